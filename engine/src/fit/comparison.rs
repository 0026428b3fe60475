//! One experiment beside its data.

use super::options::{Dataset, Free};
use crate::error::InModel;
use crate::experiment::{Plotting, RowTimes, Setup, Start};
use crate::sensitivity::SensitivityOptions;
use crate::table::{Observations, Reading};
use crate::text::short;
use crate::units::typeset;
use crate::{Diagnostic, Error, Experiment, Label, ModelFile, Outcome, Prepared};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::flatten::{Catalogue, MemberId};
use cellmlc_compiler::model::{Options, Outputs};
use cellmlc_compiler::phrase;

pub(super) struct Comparison {
    /// Gives a row at each of `times`.
    pub plain: Prepared,
    /// The same with derivatives. None where they must come from differences.
    pub exact: Option<Prepared>,
    /// The indices of the free parameters that this experiment has, in the order in which it varies them.
    pub parameters: Vec<usize>,
    /// Rising, and each once.
    pub times: Vec<f64>,
    pub series: Vec<Series>,
}

/// One column of data.
pub(super) struct Series {
    pub label: Label,
    /// Among the experiment's `vars`.
    pub variable: usize,
    /// In the order of the table's rows.
    pub points: Vec<Point>,
    /// Whether the weights come from standard deviations.
    pub has_deviations: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    /// Among the comparison's times.
    pub row: usize,
    pub value: f64,
    pub weight: f64,
}

impl Dataset {
    /// Compiles only what tells the model's time, and the values that the free parameters start from.
    pub(super) fn survey(&self, file: &ModelFile, free: &[Free]) -> Result<Setup, Error> {
        self.refuse_other_results()?;
        let catalogue = self.experiment.catalogue(file);
        let names = free.iter().map(|free| free.name.clone()).filter(|name| catalogue.has(name));
        let options = Options { outputs: Outputs::Named(names.collect()), ..Options::default() };
        // With an end, a model without derivatives may be a formula in time.
        let experiment =
            Experiment { t_end: self.experiment.t_end.clone().or(Some(1.into())), ..self.experiment.clone() };
        Setup::compile(file, &experiment, options)
    }

    fn refuse_other_results(&self) -> Result<(), Error> {
        let experiment = &self.experiment;
        let options = [
            ("measure", !experiment.measures.is_empty()),
            ("per_beat", experiment.per_beat.is_some()),
            ("sensitivity", experiment.sensitivity.is_wanted()),
            ("vary", !experiment.varied.is_empty()),
            ("x", experiment.plot_x.is_some()),
            ("dt", matches!(experiment.row_times, RowTimes::Every(_))),
            ("intervals", experiment.chosen.rows),
        ];
        let Some((name, _)) = options.into_iter().find(|&(_, is_given)| is_given) else { return Ok(()) };
        Err(Error::usage(phrase![
            Mention::option(name),
            " cannot go with a fit, which compares variables at the times of the data"
        ]))
    }

    fn observations(&self, survey: &Setup, messages: &mut Vec<Diagnostic>) -> Result<Observations, Error> {
        let model = &survey.model;
        let find = |name: &String| model.catalogue.find(name).in_model(&model.files);
        let Some(time) = model.time_column() else {
            return Err(Error::usage("a fit compares courses in time, but the model has no variable of integration"));
        };
        let chosen: Vec<_> = self.experiment.variables.iter().map(find).collect::<Result<_, _>>()?;
        let imposed: Vec<_> = self.experiment.protocols.names().map(find).collect::<Result<_, _>>()?;
        let mut reading = Reading::new(&self.table, &model.catalogue)?;
        // A recording's heading often has a remark in brackets.
        reading.is_lenient = true;
        let observations = reading.observations(find(&time.name)?, &chosen, &imposed)?;
        messages.append(&mut reading.messages);
        Ok(observations)
    }

    /// The rows with values, within the span that the experiment gives.
    fn rows_in_span(
        &self,
        survey: &Setup,
        data: &Observations,
        messages: &mut Vec<Diagnostic>,
    ) -> Result<Vec<usize>, Error> {
        let start = survey.start(&[])?;
        let end = if self.experiment.t_end.is_some() { start.span()?.end } else { f64::INFINITY };
        let has_value = |&row: &usize| data.columns.iter().any(|column| !column.values[row].is_nan());
        let (within, outside): (Vec<_>, Vec<_>) =
            (0..data.times.len()).filter(has_value).partition(|&row| (start.time..=end).contains(&data.times[row]));
        let earliest = outside.iter().map(|&row| data.times[row]).fold(start.time, f64::min);
        let title = self.table.title();
        if earliest < start.time && self.experiment.t_start.is_none() {
            let fault =
                format!("the times in {title} begin at {earliest}, before the run does at {}: pass ", start.time);
            return Err(Error::usage(phrase![fault, Mention::with_value("t_start", earliest)]));
        }
        if !within.iter().any(|&row| data.times[row] > start.time) {
            return Err(Error::usage(format!(
                "{title} has no data within the run, after its start at {}",
                short(start.time)
            )));
        }
        if !outside.is_empty() {
            messages.push(Diagnostic::note(format!(
                "{} row(s) of {title} lie outside the run, and are left out",
                outside.len()
            )));
        }
        Ok(within)
    }

    /// A warning for each protocol that does nothing until the data have ended, as when their times are in other units.
    fn protocols_beyond(&self, start: &Start, end: f64) -> Result<Vec<Diagnostic>, Error> {
        let protocols = &self.experiment.protocols;
        let mut first_changes = Vec::new();
        for (name, steps) in protocols.clamps.iter().filter(|(_, steps)| steps.len() > 1) {
            let [_, duration] = steps[0].values(name, start)?;
            first_changes.push((name, start.time + duration));
        }
        for (name, pulses) in &protocols.trains {
            first_changes.push((name, pulses.values(name, start)?.start));
        }
        for ((name, _), trace) in protocols.traces.iter().zip(&start.setup.traces) {
            let change = trace.points().windows(2).find(|pair| pair[0].1 != pair[1].1);
            first_changes.extend(change.map(|pair| (name, pair[0].0)));
        }

        let mut warnings = Vec::new();
        for name in protocols.names() {
            let own = first_changes.iter().filter(|(other, _)| *other == name);
            let first = own.map(|&(_, time)| time).reduce(f64::min);
            if let Some(first) = first.filter(|&first| first > end && self.experiment.t_end.is_none()) {
                let units = &start.setup.time_units.name;
                warnings.push(Diagnostic::warning(format!(
                    "{} ends at {}, before `{name}` first changes at {}; if its times are in other units, put those in \
                     the heading, as in `time (s)`",
                    self.table.title(),
                    with_units(end, units),
                    with_units(first, units)
                )));
            }
        }
        Ok(warnings)
    }
}

impl Comparison {
    pub fn new(
        dataset: &Dataset,
        survey: &Setup,
        free: &[Free],
        messages: &mut Vec<Diagnostic>,
    ) -> Result<Self, Error> {
        let catalogue = &survey.model.catalogue;
        let data = dataset.observations(survey, messages)?;
        let rows = dataset.rows_in_span(survey, &data, messages)?;
        let mut times: Vec<_> = rows.iter().map(|&row| data.times[row]).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let (variables, series) = all_series(&data, &rows, &times, catalogue);
        let end = times[times.len() - 1];
        messages.extend(dataset.protocols_beyond(&survey.start(&[])?, end)?);

        let parameters: Vec<_> = (0..free.len()).filter(|&index| catalogue.has(&free[index].name)).collect();
        let varied: Vec<_> = parameters.iter().map(|&index| free[index].name.clone()).collect();
        let experiment = Experiment {
            t_end: Some(end.into()),
            row_times: RowTimes::Listed(times.clone()),
            variables: variables.into_iter().map(|member| catalogue.member_name(member)).collect(),
            omits_rows: false,
            plotting: Plotting::No,
            verifies: false,
            varied,
            is_fitted: true,
            ..dataset.experiment.clone()
        };
        let plain = survey.file.prepare(&experiment)?;
        Ok(Self { exact: with_derivatives(&survey.file, experiment)?, plain, parameters, times, series })
    }

    /// Those of all the free parameters' values that this experiment has.
    pub fn own_values(&self, values: &[f64]) -> Vec<f64> {
        self.parameters.iter().map(|&index| values[index]).collect()
    }

    /// Each series' weighted differences from the data, one after the other.
    pub fn residuals(&self, outcome: &Outcome) -> Result<Vec<f64>, Error> {
        let mut residuals = Vec::with_capacity(self.point_count());
        for series in &self.series {
            let course = column(outcome, 1 + series.variable);
            if let Some(point) = series.points.iter().find(|point| !course[point.row].is_finite()) {
                let time = self.times[point.row];
                let fault = format!("`{}` is not a finite number at time {}", series.label.name, short(time));
                return Err(Error::solver(Diagnostic::error(fault), time));
            }
            residuals.extend(series.points.iter().map(|point| point.weight * (course[point.row] - point.value)));
        }
        Ok(residuals)
    }

    /// Their derivatives by one of its own parameters, from an outcome of `exact`. None where any does not exist.
    pub fn derivatives(&self, outcome: &Outcome, parameter: usize) -> Option<Vec<f64>> {
        let first = 1 + self.plain.columns.len() + parameter;
        let mut derivatives = Vec::with_capacity(self.point_count());
        for series in &self.series {
            let course = column(outcome, first + series.variable * self.parameters.len());
            derivatives.extend(series.points.iter().map(|point| point.weight * course[point.row]));
        }
        derivatives.iter().all(|derivative| derivative.is_finite()).then_some(derivatives)
    }

    pub fn point_count(&self) -> usize {
        self.series.iter().map(|series| series.points.len()).sum()
    }
}

pub(super) fn with_units(value: f64, units: &str) -> String {
    match units {
        "" | "dimensionless" => short(value),
        units => format!("{} {}", short(value), typeset(units)),
    }
}

fn column(outcome: &Outcome, index: usize) -> &[f64] {
    outcome.table().columns()[index].numbers().unwrap_or_default()
}

/// None for a built library or a solver that has no sensitivities.
fn with_derivatives(file: &ModelFile, experiment: Experiment) -> Result<Option<Prepared>, Error> {
    if experiment.varied.is_empty() {
        return Ok(None);
    }
    let sensitivity = SensitivityOptions { parameters: experiment.varied.clone(), ..SensitivityOptions::default() };
    let experiment = Experiment { sensitivity, ..experiment };
    if experiment.check_sensitivity(file).is_err() {
        return Ok(None);
    }
    file.prepare(&experiment).map(Some)
}

/// The variables to report, each once, and the columns of data with any values in these rows.
fn all_series(
    data: &Observations,
    rows: &[usize],
    times: &[f64],
    catalogue: &Catalogue,
) -> (Vec<MemberId>, Vec<Series>) {
    let mut variables = Vec::new();
    let mut all = Vec::new();
    for observed in &data.columns {
        let point = |&row: &usize| Point {
            row: times.partition_point(|&time| time < data.times[row]),
            value: observed.values[row],
            weight: observed.deviations.as_ref().map_or(1.0, |deviations| 1.0 / deviations[row]),
        };
        let points: Vec<_> = rows.iter().map(point).filter(|point| !point.value.is_nan()).collect();
        if points.is_empty() {
            continue;
        }
        let variable = variables.iter().position(|&known| known == observed.member).unwrap_or(variables.len());
        if variable == variables.len() {
            variables.push(observed.member);
        }
        let label = Label::new(&catalogue.member_name(observed.member), &catalogue[observed.member].units);
        all.push(Series { label, variable, points, has_deviations: observed.deviations.is_some() });
    }
    (variables, all)
}

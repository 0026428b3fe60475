//! The residuals of all datasets and their derivatives, at any values of the free parameters.

use super::comparison::{Comparison, Series};
use super::parameter::Parameter;
use crate::dense::{difference, dot, times};
use crate::{Diagnostic, Error, ErrorKind, Monitor, Outcome, Prepared, Status};
use cellmlc_runtime::Settings;
use std::ops::Range;

pub(super) struct Objective {
    pub parameters: Vec<Parameter>,
    pub comparisons: Vec<Comparison>,
    /// The loosest relative tolerance of the experiments.
    pub tolerance: f64,
    /// The length of the weighted data, as one vector.
    data_length: f64,
}

/// One set of values that has been tried.
#[derive(Clone, Debug)]
pub(super) struct Trial {
    pub values: Vec<f64>,
    /// Weighted, by dataset, then by column, then by row.
    pub residuals: Vec<f64>,
    /// The sum of their squares.
    pub cost: f64,
    /// Their derivatives by each parameter.
    pub jacobian: Vec<Vec<f64>>,
    /// Whether any of those come from differences.
    pub has_differences: bool,
    /// The worst of the runs.
    pub status: Status,
    pub messages: Vec<Diagnostic>,
}

/// One dataset's part of a trial.
struct Part {
    residuals: Vec<f64>,
    /// By each of its own parameters, where they are known.
    derivatives: Vec<Option<Vec<f64>>>,
    status: Status,
    messages: Vec<Diagnostic>,
}

/// A series, with its place among the residuals.
pub(super) struct Placed<'a> {
    /// Counted from 0.
    pub dataset: usize,
    pub comparison: &'a Comparison,
    pub series: &'a Series,
    pub range: Range<usize>,
}

/// Does runs, and ends those that take too many steps. Steps are counted, not timed, so that results can be repeated.
pub(super) struct Runner<'a> {
    monitor: &'a mut dyn Monitor,
    /// The work of a run is how often it asks whether to stop.
    most_work: u64,
    work: u64,
    pub greatest_work: u64,
}

impl<'a> Runner<'a> {
    pub fn new(monitor: &'a mut dyn Monitor, most_work: u64) -> Self {
        Self { monitor, most_work, work: 0, greatest_work: 0 }
    }

    fn run(&mut self, prepared: &Prepared, values: &[f64]) -> Result<Outcome, Error> {
        // A short run may never ask.
        if self.monitor.is_cancelled() {
            return Err(Error::cancelled());
        }
        self.work = 0;
        let result = prepared.run(values, self);
        self.greatest_work = self.greatest_work.max(self.work);
        if self.work > self.most_work {
            return Err(Error::new(ErrorKind::Solver, vec![Diagnostic::error("the run takes too many steps")]));
        }
        result
    }
}

impl Monitor for Runner<'_> {
    fn is_cancelled(&mut self) -> bool {
        self.work += 1;
        self.work > self.most_work || self.monitor.is_cancelled()
    }
}

/// Whether only the values are at fault, as when the solver fails or a duration is negative.
pub(super) fn is_bad_point(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Solver | ErrorKind::Usage)
}

/// None for a bad point.
pub(super) fn unless_bad<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if is_bad_point(&error) => Ok(None),
        result => result.map(Some),
    }
}

impl Objective {
    pub fn new(parameters: Vec<Parameter>, comparisons: Vec<Comparison>) -> Self {
        let tolerances = comparisons.iter().map(|comparison| comparison.plain.setup.experiment.relative_tolerance);
        let tolerance = tolerances.map(|given| given.unwrap_or(Settings::DEFAULT_TOLERANCE)).fold(0.0, f64::max);
        let points = comparisons.iter().flat_map(|comparison| &comparison.series).flat_map(|series| &series.points);
        let data_length = points.map(|point| (point.weight * point.value).powi(2)).sum::<f64>().sqrt();
        Self { parameters, comparisons, tolerance, data_length }
    }

    pub fn point_count(&self) -> usize {
        self.comparisons.iter().map(Comparison::point_count).sum()
    }

    /// The length of the change in the residuals if every value moves by the solver's tolerance.
    pub fn resolution(&self) -> f64 {
        self.tolerance * self.data_length
    }

    pub fn all_series(&self) -> Vec<Placed<'_>> {
        let mut all: Vec<Placed> = Vec::new();
        for (dataset, comparison) in self.comparisons.iter().enumerate() {
            for series in &comparison.series {
                let first = all.last().map_or(0, |last| last.range.end);
                all.push(Placed { dataset, comparison, series, range: first..first + series.points.len() });
            }
        }
        all
    }

    pub fn residuals(&self, values: &[f64], runner: &mut Runner) -> Result<Vec<f64>, Error> {
        let mut residuals = Vec::new();
        for comparison in &self.comparisons {
            residuals.extend(plain_part(comparison, values, runner)?.residuals);
        }
        Ok(residuals)
    }

    /// None if the cost is above `ceiling`, which spares the differences.
    pub fn trial_below(&self, values: &[f64], ceiling: f64, runner: &mut Runner) -> Result<Option<Trial>, Error> {
        let mut parts = Vec::new();
        let mut cost = 0.0;
        for comparison in &self.comparisons {
            let part = part(comparison, values, runner)?;
            cost += dot(&part.residuals, &part.residuals);
            if cost > ceiling {
                return Ok(None);
            }
            parts.push(part);
        }
        let mut trial = Trial {
            values: values.to_vec(),
            residuals: Vec::new(),
            cost,
            jacobian: vec![Vec::new(); values.len()],
            has_differences: false,
            status: Status::Ok,
            messages: Vec::new(),
        };
        for (comparison, part) in self.comparisons.iter().zip(parts) {
            self.add_part(&mut trial, comparison, part, runner)?;
        }
        Ok(Some(trial))
    }

    pub fn trial(&self, values: &[f64], runner: &mut Runner) -> Result<Trial, Error> {
        let too_large =
            || Error::new(ErrorKind::Solver, vec![Diagnostic::error("the residuals are too large to square")]);
        self.trial_below(values, f64::MAX, runner)?.ok_or_else(too_large)
    }

    fn add_part(
        &self,
        trial: &mut Trial,
        comparison: &Comparison,
        part: Part,
        runner: &mut Runner,
    ) -> Result<(), Error> {
        for (&parameter, known) in comparison.parameters.iter().zip(part.derivatives) {
            trial.has_differences |= known.is_none();
            let derivatives = match known {
                Some(derivatives) => derivatives,
                None => self.differences(comparison, &trial.values, &part.residuals, parameter, runner)?,
            };
            append(&mut trial.jacobian[parameter], derivatives);
        }
        append(&mut trial.residuals, part.residuals);
        // A dataset does not depend on the parameters that only others define.
        for column in &mut trial.jacobian {
            column.resize(trial.residuals.len(), 0.0);
        }
        trial.status = trial.status.max(part.status);
        trial.messages.extend(part.messages);
        Ok(())
    }

    /// Central differences, or one-sided ones beside a bound or a bad point.
    fn differences(
        &self,
        comparison: &Comparison,
        values: &[f64],
        residuals: &[f64],
        index: usize,
        runner: &mut Runner,
    ) -> Result<Vec<f64>, Error> {
        let parameter = &self.parameters[index];
        let value = values[index];
        let own_size = if parameter.is_positive() { value } else { value.abs().max(parameter.start.abs()) };
        let size = [own_size, parameter.start.abs()].into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        // This step balances the solver's error against that of the formula.
        let step = self.tolerance.cbrt() * size;
        let mut side = |offset: f64| {
            let mut moved = values.to_vec();
            moved[index] = parameter.bounds.clamp(value + offset);
            let found = unless_bad(plain_part(comparison, &moved, runner))?;
            Ok::<_, Error>(found.map_or_else(|| (value, residuals.to_vec()), |part| (moved[index], part.residuals)))
        };
        let (low, below) = side(-step)?;
        let (high, above) = side(step)?;
        if high == low {
            let fault = format!("the model cannot be solved on either side of `{}` = {value}", parameter.label.name);
            return Err(Error::new(ErrorKind::Solver, vec![Diagnostic::error(fault)]));
        }
        Ok(times(1.0 / (high - low), &difference(&above, &below)))
    }
}

/// Without a copy where it is the first.
fn append(all: &mut Vec<f64>, more: Vec<f64>) {
    if all.is_empty() { *all = more } else { all.extend(more) }
}

/// With the exact derivatives that there are.
fn part(comparison: &Comparison, values: &[f64], runner: &mut Runner) -> Result<Part, Error> {
    let Some(exact) = &comparison.exact else { return plain_part(comparison, values, runner) };
    let Some(outcome) = unless_bad(runner.run(exact, &comparison.own_values(values)))? else {
        return plain_part(comparison, values, runner);
    };
    let derivatives: Vec<_> =
        (0..comparison.parameters.len()).map(|own| comparison.derivatives(&outcome, own)).collect();
    if derivatives.iter().any(Option::is_none) {
        // That run's doubts are about the derivatives that it lacks.
        return Ok(Part { derivatives, ..plain_part(comparison, values, runner)? });
    }
    Ok(Part {
        residuals: comparison.residuals(&outcome)?,
        derivatives,
        status: outcome.status(),
        messages: outcome.messages,
    })
}

fn plain_part(comparison: &Comparison, values: &[f64], runner: &mut Runner) -> Result<Part, Error> {
    let outcome = runner.run(&comparison.plain, &comparison.own_values(values))?;
    Ok(Part {
        residuals: comparison.residuals(&outcome)?,
        derivatives: vec![None; comparison.parameters.len()],
        status: outcome.status(),
        messages: outcome.messages,
    })
}

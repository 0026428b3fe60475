//! What a fit gives.

use super::descent::Stop;
use super::doubts::Verdict;
use super::objective::Objective;
use super::starts::{Ending, Searched};
use super::uncertainty::Uncertainty;
use crate::table::Cells;
use crate::{Diagnostic, Figure, Label, Table};

/// The results of a fit.
#[derive(Clone, Debug)]
pub struct FitOutcome {
    table: Table,
    correlations: Table,
    starts: Table,
    points: Points,
    residual: f64,
    stop: Stop,
    pub(super) figure: Option<Figure>,
    pub(super) messages: Vec<Diagnostic>,
}

/// Each value of the data.
#[derive(Clone, Debug, Default)]
struct Points {
    /// The dataset's number, the variable and the count of each series.
    series: Vec<(usize, String, usize)>,
    time_units: String,
    times: Vec<f64>,
    data: Vec<f64>,
    /// Without their weights.
    residuals: Vec<f64>,
    weights: Vec<f64>,
}

fn numbers(name: &str, values: impl IntoIterator<Item = f64>) -> (Label, Cells) {
    (Label::new(name, ""), Cells::Numbers(values.into_iter().collect()))
}

fn texts<S: Into<String>>(name: &str, texts: impl IntoIterator<Item = S>) -> (Label, Cells) {
    (Label::new(name, ""), Cells::Texts(texts.into_iter().map(Into::into).collect()))
}

impl FitOutcome {
    pub(super) fn new(objective: &Objective, searched: &Searched, uncertainty: Uncertainty, verdict: Verdict) -> Self {
        let best = &searched.best.best;
        let parameters = || objective.parameters.iter();
        let names = || texts("parameter", parameters().map(|parameter| &parameter.label.name));
        let table = Table::of_columns([
            names(),
            numbers("value", best.values.iter().copied()),
            numbers("standard_error", uncertainty.standard_errors),
            texts("units", parameters().map(|parameter| &parameter.label.units)),
            numbers("start", parameters().map(|parameter| parameter.start)),
            numbers("low", parameters().map(|parameter| parameter.bounds.low)),
            numbers("high", parameters().map(|parameter| parameter.bounds.high)),
            texts("status", verdict.statuses),
        ]);
        let correlations =
            parameters().zip(uncertainty.correlations).map(|(parameter, row)| numbers(&parameter.label.name, row));
        Self {
            table,
            correlations: Table::of_columns([names()].into_iter().chain(correlations)),
            starts: table_of_starts(objective, &searched.endings),
            points: Points::new(objective, &best.residuals),
            residual: (best.cost / objective.point_count() as f64).sqrt(),
            stop: searched.best.stop,
            figure: None,
            messages: verdict.messages,
        }
    }

    /// A row for each free parameter, in the order given: `parameter`, `value`, `standard_error`, `units`, `start`, `low`,
    /// `high` and `status`. [`Experiment::load_parameters`](crate::Experiment::load_parameters) takes it as it is.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The fitted values, in the order given.
    pub fn values(&self) -> &[f64] {
        self.table.numbers("value").unwrap_or_default()
    }

    /// Of each value. Infinite where the data say nothing of it, and NaN where it is on a bound.
    pub fn standard_errors(&self) -> &[f64] {
        self.table.numbers("standard_error").unwrap_or_default()
    }

    /// Between the values' errors: the column `parameter`, then one for each.
    pub fn correlations(&self) -> &Table {
        &self.correlations
    }

    /// The root mean square of the weighted residuals.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// Why the search that found these values stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// A row for each start: `start` from 1, `residual`, `trials`, `stop`, and the values that it ended with.
    pub fn starts(&self) -> &Table {
        &self.starts
    }

    /// A row for each value of the data: `dataset` from 1, `variable`, `time`, `data`, `fit`, `residual` and `weight`.
    /// The residual is the fit less the data, in the model's units.
    pub fn residuals(&self) -> Table {
        let Points { series, time_units, times, data, residuals, weights } = &self.points;
        let each = || series.iter().flat_map(|(dataset, name, count)| std::iter::repeat_n((*dataset, name), *count));
        Table::of_columns([
            numbers("dataset", each().map(|(dataset, _)| dataset as f64)),
            texts("variable", each().map(|(_, name)| name)),
            (Label::new("time", time_units), Cells::Numbers(times.clone())),
            numbers("data", data.iter().copied()),
            numbers("fit", data.iter().zip(residuals).map(|(data, residual)| data + residual)),
            numbers("residual", residuals.iter().copied()),
            numbers("weight", weights.iter().copied()),
        ])
    }

    /// The data, the fit and the residuals, if an experiment was to [plot](crate::Experiment::plot).
    pub fn figure(&self) -> Option<&Figure> {
        self.figure.as_ref()
    }

    /// The warnings and notes.
    pub fn messages(&self) -> &[Diagnostic] {
        &self.messages
    }
}

impl Points {
    fn new(objective: &Objective, weighted: &[f64]) -> Self {
        let mut all =
            Self { time_units: objective.comparisons[0].plain.setup.time_units.name.clone(), ..Self::default() };
        for placed in objective.all_series() {
            all.series.push((placed.dataset + 1, placed.series.label.name.clone(), placed.range.len()));
            for (point, residual) in placed.series.points.iter().zip(&weighted[placed.range]) {
                all.times.push(placed.comparison.times[point.row]);
                all.data.push(point.value);
                all.residuals.push(residual / point.weight);
                all.weights.push(point.weight);
            }
        }
        all
    }
}

fn table_of_starts(objective: &Objective, endings: &[Ending]) -> Table {
    let count = objective.point_count() as f64;
    let mut columns = vec![
        numbers("start", endings.iter().map(|ending| (ending.start + 1) as f64)),
        numbers("residual", endings.iter().map(|ending| (ending.cost / count).sqrt())),
        numbers("trials", endings.iter().map(|ending| ending.trials as f64)),
        texts("stop", endings.iter().map(|ending| ending.stop.map_or("failed", Stop::name))),
    ];
    for (index, parameter) in objective.parameters.iter().enumerate() {
        columns.push((
            parameter.label.clone(),
            Cells::Numbers(endings.iter().map(|ending| ending.values[index]).collect()),
        ));
    }
    Table::of_columns(columns)
}

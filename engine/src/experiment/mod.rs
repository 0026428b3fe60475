//! What is to be done to a model, as plain data, and the steps that make it ready to run.

mod changes;
mod idle;
mod loaded;
mod prepared;
mod protocol;
mod quantity;
mod setup;
mod times;

pub use prepared::Prepared;
pub use protocol::Pulses;
pub use quantity::Quantity;
pub(crate) use quantity::{Constants, TimeUnits};
pub(crate) use setup::{Setup, Start};
pub(crate) use times::{Grid, RowTimes, RowWindow, Span};

use crate::plot::{Appearance, PlotSize};
use crate::sensitivity::SensitivityOptions;
use crate::settle::SettleOptions;
use crate::{SavedState, Solver, Table};
use protocol::{Protocols, Step};
use serde::{Deserialize, Serialize};

/// What to do to a model, and what to report of it. Each method has the name of the command line's flag.
///
/// A name is `component.variable`, or the variable's alone where that is unique. Values are in the units of the
/// variable that is named. Nothing is checked until the experiment is [prepared](crate::ModelFile::prepare).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Experiment {
    pub(crate) t_start: Option<Quantity>,
    pub(crate) t_end: Option<Quantity>,
    pub(crate) solver: Solver,
    pub(crate) relative_tolerance: Option<f64>,
    pub(crate) absolute_tolerance: Option<f64>,
    pub(crate) max_step: Option<Quantity>,
    pub(crate) step: Option<Quantity>,
    pub(crate) definitions: Vec<(String, Quantity)>,
    pub(crate) values: Vec<(String, Quantity)>,
    pub(crate) loaded_parameters: Vec<Table>,
    pub(crate) varied: Vec<String>,
    /// What varies is being fitted. The fit judges its effect, over all its experiments.
    pub(crate) is_fitted: bool,
    pub(crate) protocols: Protocols,
    pub(crate) saved_state: Option<SavedState>,
    pub(crate) settling: SettleOptions,
    pub(crate) variables: Vec<String>,
    pub(crate) row_times: RowTimes,
    pub(crate) omits_rows: bool,
    pub(crate) measures: Vec<String>,
    /// The variable whose beats each get a row of measures.
    pub(crate) per_beat: Option<String>,
    pub(crate) plotting: Plotting,
    /// The variable on a figure's horizontal axis, in place of time.
    pub(crate) plot_x: Option<String>,
    pub(crate) appearance: Appearance,
    pub(crate) verifies: bool,
    /// The states at the end count as results.
    pub(crate) keeps_final_state: bool,
    pub(crate) row_window: RowWindow,
    pub(crate) chosen: Chosen,
    #[serde(default)]
    pub(crate) sensitivity: SensitivityOptions,
}

/// Which options were given, of those that have a default. Even at that value, they override a SED-ML file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Chosen {
    pub solver: bool,
    pub rows: bool,
}

/// Whether a run is followed for a figure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Plotting {
    #[default]
    No,
    /// A model without derivatives gives its one row in place of a figure.
    IfPossible,
    Required,
}

impl Experiment {
    /// The model as it stands, for as long as its metadata says, with 1,001 rows of its states.
    pub fn new() -> Self {
        Self::default()
    }

    /// When to start. The default is the initial value of the model's time, or 0.
    pub fn t_start(mut self, time: impl Into<Quantity>) -> Self {
        self.t_start = Some(time.into());
        self
    }

    /// When to stop.
    pub fn t_end(mut self, time: impl Into<Quantity>) -> Self {
        self.t_end = Some(time.into());
        self
    }

    /// The integration method.
    pub fn solver(mut self, solver: Solver) -> Self {
        self.solver = solver;
        self.chosen.solver = true;
        self
    }

    /// The error allowed in a step, as a share of each state. The default is 1e-7.
    pub fn rtol(mut self, tolerance: f64) -> Self {
        self.relative_tolerance = Some(tolerance);
        self
    }

    /// The absolute tolerance, as in [`Options::absolute_tolerance`](crate::Options::absolute_tolerance).
    pub fn atol(mut self, tolerance: f64) -> Self {
        self.absolute_tolerance = Some(tolerance);
        self
    }

    /// The longest step of an adaptive solver. Stimuli are found without it.
    pub fn max_step(mut self, step: impl Into<Quantity>) -> Self {
        self.max_step = Some(step.into());
        self
    }

    /// The step of a fixed-step solver.
    pub fn step(mut self, step: impl Into<Quantity>) -> Self {
        self.step = Some(step.into());
        self
    }

    /// Adds a variable, which other expressions and results can name. A plain number makes a parameter.
    pub fn define(mut self, name: impl Into<String>, expression: impl Into<Quantity>) -> Self {
        self.definitions.push((name.into(), expression.into()));
        self
    }

    /// Gives a parameter or a computed variable another value, or a state another initial value. In an expression,
    /// `name` itself means what the model gives, so that `set("IKr", "IKr/2")` blocks half of that current.
    pub fn set(mut self, name: impl Into<String>, value: impl Into<Quantity>) -> Self {
        self.values.push((name.into(), value.into()));
        self
    }

    /// Leaves the value of a parameter or an initial value to each [run](Prepared::run), in the order of these calls.
    pub fn vary(mut self, name: impl Into<String>) -> Self {
        self.varied.push(name.into());
        self
    }

    /// Replaces a variable with a train of pulses. Trains on one variable add up.
    pub fn pace(mut self, name: impl Into<String>, pulses: Pulses) -> Self {
        self.protocols.trains.push((name.into(), pulses));
        self
    }

    /// Replaces a variable with levels that each last for a duration, from the start of the run. For the membrane
    /// potential, that is a voltage clamp. The last level holds afterwards.
    pub fn steps<L, D>(mut self, name: impl Into<String>, steps: impl IntoIterator<Item = (L, D)>) -> Self
    where
        L: Into<Quantity>,
        D: Into<Quantity>,
    {
        let step = |(level, duration): (L, D)| Step { level: level.into(), duration: duration.into() };
        self.protocols.clamps.push((name.into(), steps.into_iter().map(step).collect()));
        self
    }

    /// Replaces a variable with a recorded trace, joined by straight lines. For a state, that is a clamp. The table has
    /// the time, and one more column or one with the variable's name. Units in its headings are converted.
    pub fn input(mut self, name: impl Into<String>, trace: Table) -> Self {
        self.protocols.traces.push((name.into(), trace));
        self
    }

    /// Holds each value of this [`input`](Self::input) until the next one.
    pub fn hold(mut self, name: impl Into<String>) -> Self {
        self.protocols.held.push(name.into());
        self
    }

    /// Starts from these states, before any settling.
    pub fn load_state(mut self, state: SavedState) -> Self {
        self.saved_state = Some(state);
        self
    }

    /// Pre-paces: first repeats this period until the states at its start stop changing, then runs from there.
    ///
    /// `"auto"` takes the period of the stimulus, and without one goes to the limit cycle or the equilibrium.
    pub fn settle(mut self, period: impl Into<Quantity>) -> Self {
        self.settling.period = Some(period.into());
        self
    }

    /// How near to its limit each state must settle, as a share of its size. The default is 100 times `rtol`.
    pub fn settle_tol(mut self, tolerance: f64) -> Self {
        self.settling.tolerance = Some(tolerance);
        self
    }

    /// Stops settling after this many periods. The default is 5,000.
    pub fn max_periods(mut self, count: u64) -> Self {
        self.settling.most_periods = Some(count);
        self
    }

    /// Adds variables to report: names, patterns such as `membrane.*`, or `all`. The default is the states.
    pub fn vars<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.variables.extend(names.into_iter().map(Into::into));
        self
    }

    /// Reports `count + 1` evenly spaced rows.
    pub fn intervals(mut self, count: u64) -> Self {
        self.row_times = RowTimes::Intervals(count);
        self.chosen.rows = true;
        self
    }

    /// Reports a row after each `interval`, and one at the end.
    pub fn dt(mut self, interval: impl Into<Quantity>) -> Self {
        self.row_times = RowTimes::Every(interval.into());
        self.chosen.rows = true;
        self
    }

    /// Reports no rows, which is quicker where only measures, a figure or the final state are wanted.
    pub fn without_rows(mut self) -> Self {
        self.omits_rows = true;
        self
    }

    /// Says that the [final state](crate::Outcome::final_state) will be used. A change that reaches only states which are
    /// not reported then earns no warning.
    pub fn save_state(mut self) -> Self {
        self.keeps_final_state = true;
        self
    }

    /// Adds a measure of a variable or an expression, such as `apd90(V)`, or `max(i_Kr)@400:800` with a window.
    pub fn measure(mut self, measure: impl Into<String>) -> Self {
        self.measures.push(measure.into());
        self
    }

    /// Takes the measures over each beat of this variable, for a [table of beats](crate::Outcome::beats) in place of one
    /// row. A sweep then has a row for each beat of each run.
    pub fn per_beat(mut self, name: impl Into<String>) -> Self {
        self.per_beat = Some(name.into());
        self
    }

    /// Follows the variables step by step for a [figure](crate::Outcome::figure), whatever the times of the rows.
    pub fn plot(mut self) -> Self {
        self.plotting = Plotting::Required;
        self
    }

    /// Like `plot`, but a model without derivatives gives its row in place of an error.
    #[doc(hidden)]
    pub fn preview(mut self) -> Self {
        self.plotting = Plotting::IfPossible;
        self
    }

    /// Plots against this variable in place of time.
    pub fn x(mut self, name: impl Into<String>) -> Self {
        self.plot_x = Some(name.into());
        self
    }

    /// Makes the figure's horizontal axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.appearance.log_x = true;
        self
    }

    /// Makes the figure's vertical axes logarithmic.
    pub fn log_y(mut self) -> Self {
        self.appearance.log_y = true;
        self
    }

    /// The size of the figure's picture. The default is 900 pixels wide, and as high as its panels need.
    pub fn plot_size(mut self, size: PlotSize) -> Self {
        self.appearance.size = Some(size);
        self
    }

    /// Solves again a hundred times tighter, and reports the [error](crate::Outcome::discrepancies) of each result.
    pub fn verify(mut self) -> Self {
        self.verifies = true;
        self
    }
}

//! How a caller follows long work, and stops it.

use crate::{Diagnostic, Label};
use std::fmt;

/// Follows a run, a sweep or a fit, on the thread that started it. `&mut ()` is a monitor that does nothing.
pub trait Monitor {
    /// Called often, so it must be quick.
    fn progress(&mut self, _progress: Progress) {}

    /// Asked every few steps. True ends the work with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    fn is_cancelled(&mut self) -> bool {
        false
    }

    /// A warning or a note, as soon as it arises. The outcome has it too.
    fn message(&mut self, _diagnostic: &Diagnostic) {}

    /// The columns of a run, before its first row.
    fn columns(&mut self, _labels: &[Label]) {}

    /// A row of a run, as soon as the solver has passed its time.
    fn row(&mut self, _values: &[f64]) -> RowUse {
        RowUse::Keep
    }
}

impl Monitor for () {}

/// What a monitor wants done with a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowUse {
    /// Put it in the outcome's table.
    Keep,
    /// Nothing: the monitor has dealt with it, so that a run of any length takes constant memory.
    Taken,
    /// Give no more rows, but finish the run for its other results.
    Enough,
}

/// How far the work has come. It displays as a short label.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub task: Task,
    /// How much of that is done, from 0 to 1.
    pub share: f64,
}

/// A stage of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Repeating a period before the run.
    #[non_exhaustive]
    Settling {
        /// The present one, counted from 1.
        period: u64,
        /// How many there will be at most.
        most: u64,
    },
    /// The run itself.
    Running,
    /// The run again, for measures that need its whole course.
    Measuring,
    /// The run again with tighter tolerances.
    Verifying,
    /// The runs of a sweep.
    #[non_exhaustive]
    Sweeping {
        /// How many are done.
        done: u64,
        /// How many there are.
        count: u64,
    },
    /// The searches of a fit.
    #[non_exhaustive]
    Fitting {
        /// From how many starts the search has ended.
        done: u64,
        /// How many starts there are.
        count: u64,
        /// How many sets of values have been tried in all.
        trials: u64,
    },
}

impl fmt::Display for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.task {
            Task::Settling { period, most } => write!(formatter, "settling, period {period} of at most {most}"),
            Task::Running => formatter.write_str("running"),
            Task::Measuring => formatter.write_str("measuring"),
            Task::Verifying => formatter.write_str("verifying"),
            Task::Sweeping { done, count } => write!(formatter, "{done} of {count} runs"),
            Task::Fitting { count: 1, trials, .. } => write!(formatter, "fitting, trial {trials}"),
            Task::Fitting { done, count, trials } => write!(formatter, "{done} of {count} starts, trial {trials}"),
        }
    }
}

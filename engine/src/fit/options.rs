//! What is to be fitted to what, as plain data.

use crate::{Experiment, Table};

/// Which parameters to fit to which data, by least squares. Each method has the name of the command line's flag.
///
/// Nothing is checked until the fit is [prepared](crate::ModelFile::prepare_fit).
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Fit {
    pub(super) datasets: Vec<Dataset>,
    pub(super) free: Vec<Free>,
    pub(super) weights: Vec<(String, f64)>,
    pub(super) starts: Option<u64>,
    pub(super) seed: u64,
    pub(super) threads: Option<u64>,
    pub(super) most_trials: Option<u64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Free {
    pub name: String,
    pub bounds: Option<Bounds>,
}

/// Either may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub fn clamp(self, value: f64) -> f64 {
        value.clamp(self.low, self.high)
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }
}

/// A recording, with the experiment that reproduces it.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Dataset {
    pub(super) experiment: Experiment,
    pub(super) table: Table,
    pub(super) weights: Vec<(String, f64)>,
}

impl Dataset {
    /// The table has the time, then columns headed by variables, with NaN where a value is missing. Units in its
    /// headings are converted. A column `sd(NAME)` gives the standard deviation of each value of `NAME`.
    ///
    /// The experiment's `vars`, if it has any, choose among the columns. It runs until the last time of the data.
    pub fn new(experiment: Experiment, table: Table) -> Self {
        Self { experiment, table, weights: Vec::new() }
    }

    /// Like [`Fit::weight`], for this dataset alone. The two multiply.
    pub fn weight(mut self, name: impl Into<String>, weight: f64) -> Self {
        self.weights.push((name.into(), weight));
        self
    }
}

impl Fit {
    /// With no data and no parameters yet, and one start.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a dataset. All of them share the free parameters.
    pub fn data(mut self, dataset: Dataset) -> Self {
        self.datasets.push(dataset);
        self
    }

    /// Fits a parameter or an initial value, starting from its value in the experiment. If that is positive, it cannot
    /// become negative.
    pub fn free(mut self, name: impl Into<String>) -> Self {
        self.free.push(Free { name: name.into(), bounds: None });
        self
    }

    /// The same within bounds, which may be infinite.
    pub fn free_between(mut self, name: impl Into<String>, low: f64, high: f64) -> Self {
        self.free.push(Free { name: name.into(), bounds: Some(Bounds { low, high }) });
        self
    }

    /// Multiplies the residuals of a variable before they are squared. The best weight is one over the standard
    /// deviation of its noise. Where no weight is given at all, each of several variables is divided by the standard
    /// deviation of its data.
    pub fn weight(mut self, name: impl Into<String>, weight: f64) -> Self {
        self.weights.push((name.into(), weight));
        self
    }

    /// Searches from this many starts, and keeps the best result. All but the first are random.
    pub fn starts(mut self, count: u64) -> Self {
        self.starts = Some(count);
        self
    }

    /// The same seed gives the same starts.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// How many starts to follow at a time. The default is one for each core. The results do not depend on it.
    pub fn threads(mut self, count: u64) -> Self {
        self.threads = Some(count);
        self
    }

    /// Gives up a start after trying this many sets of values. The default is 100, and 50 more for each parameter.
    pub fn max_trials(mut self, count: u64) -> Self {
        self.most_trials = Some(count);
        self
    }
}

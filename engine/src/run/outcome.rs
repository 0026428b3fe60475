//! What a run gives.

use super::Discrepancy;
use crate::{Diagnostic, Figure, Label, Measured, SavedState, Settled, Statistics, Table};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Whether a run's numbers can be trusted. Of several, a run has the one that is listed last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// Nothing is in doubt.
    Ok,
    /// The tolerances did not bound the error, or a tighter run gave other numbers.
    Inaccurate,
    /// A measure has no value.
    Undefined,
    /// The states did not settle. The measures are still given.
    Unsettled,
    /// The solver failed.
    Failed,
}

impl Status {
    pub(crate) const ALL: &[Self] = &[Self::Ok, Self::Inaccurate, Self::Undefined, Self::Unsettled, Self::Failed];

    /// As a sweep's `status` column has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Inaccurate => "inaccurate",
            Self::Undefined => "undefined",
            Self::Unsettled => "unsettled",
            Self::Failed => "failed",
        }
    }
}

/// The results of one run.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) table: Table,
    pub(crate) measures: Vec<Measured>,
    pub(crate) settled: Option<Settled>,
    pub(crate) status: Status,
    pub(crate) messages: Vec<Diagnostic>,
    pub(crate) statistics: Statistics,
    pub(crate) figure: Option<Figure>,
    pub(crate) discrepancies: Vec<Discrepancy>,
    state_labels: Arc<[Label]>,
    pub(crate) final_time: f64,
    pub(crate) final_states: Vec<f64>,
}

impl Outcome {
    pub(super) fn new(state_labels: Arc<[Label]>, settled: Option<Settled>) -> Self {
        let is_unsettled = settled.as_ref().is_some_and(|settled| !settled.is_settled());
        Self {
            table: Table::default(),
            measures: Vec::new(),
            settled,
            status: if is_unsettled { Status::Unsettled } else { Status::Ok },
            messages: Vec::new(),
            statistics: Statistics::default(),
            figure: None,
            discrepancies: Vec::new(),
            state_labels,
            final_time: f64::NAN,
            final_states: Vec::new(),
        }
    }

    pub(crate) fn lower_status(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    /// The rows that the monitor did not take: the time, then the variables.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The same, without a copy.
    pub fn into_table(self) -> Table {
        self.table
    }

    /// In the order in which they were asked for.
    pub fn measures(&self) -> &[Measured] {
        &self.measures
    }

    /// The value of the measure that was asked for with this text, if it has one.
    pub fn measure(&self, text: &str) -> Option<f64> {
        self.measures.iter().find(|measured| measured.label.name == text.trim())?.value()
    }

    /// How the settling went, if there was any.
    pub fn settled(&self) -> Option<&Settled> {
        self.settled.as_ref()
    }

    /// Whether the numbers can be trusted. The messages say why not.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The warnings and notes.
    pub fn messages(&self) -> &[Diagnostic] {
        &self.messages
    }

    /// The solver's counts, without those of settling.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// The course of the variables, if the experiment was to [plot](crate::Experiment::plot) them.
    pub fn figure(&self) -> Option<&Figure> {
        self.figure.as_ref()
    }

    /// The error of each column and measure, if the experiment was to [verify](crate::Experiment::verify) them.
    pub fn discrepancies(&self) -> &[Discrepancy] {
        &self.discrepancies
    }

    /// The states at the end, from which another run can start.
    pub fn final_state(&self) -> SavedState {
        SavedState::new(&self.state_labels, self.final_time, &self.final_states)
    }
}

//! What a run gives.

use super::Discrepancy;
use crate::measure::BeatRows;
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
    /// Long and short beats alternate, or high and low ones, so a measure of the last beat tells only half.
    Alternans,
    /// The pacing ended long before the run did, so the last beat is an old one.
    PacingEnded,
    /// The last beat of a paced cell came with no stimulus.
    ExtraBeat,
    /// A stimulus drew no action potential, as in 2:1 block or when an S2 comes too early.
    MissedBeat,
    /// A measure has no value.
    Undefined,
    /// The states did not settle. The measures are still given.
    Unsettled,
    /// The solver failed.
    Failed,
}

impl Status {
    pub(crate) const ALL: &[Self] = &[
        Self::Ok,
        Self::Inaccurate,
        Self::Alternans,
        Self::PacingEnded,
        Self::ExtraBeat,
        Self::MissedBeat,
        Self::Undefined,
        Self::Unsettled,
        Self::Failed,
    ];

    /// As a sweep's `status` column has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Inaccurate => "inaccurate",
            Self::Alternans => "alternans",
            Self::PacingEnded => "pacing-ended",
            Self::ExtraBeat => "extra-beat",
            Self::MissedBeat => "missed-beat",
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
    /// Whether the first column is the time.
    pub(crate) has_time: bool,
    pub(crate) measures: Vec<Measured>,
    pub(crate) beats: Option<BeatRows>,
    pub(crate) settled: Option<Settled>,
    /// Without what is in doubt of single beats.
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
            has_time: false,
            measures: Vec::new(),
            beats: None,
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

    /// The same, where the other results are still wanted. The outcome then has no rows.
    pub fn take_table(&mut self) -> Table {
        std::mem::take(&mut self.table)
    }

    /// Whether the table starts with a column of time. A model without derivatives has none.
    pub fn has_time(&self) -> bool {
        self.has_time
    }

    /// In the order in which they were asked for. Those of each beat are in [`beats`](Self::beats).
    pub fn measures(&self) -> &[Measured] {
        &self.measures
    }

    /// The value of the measure that was asked for with this text, if it has one.
    pub fn measure(&self, text: &str) -> Option<f64> {
        self.measures.iter().find(|measured| measured.label.name == text.trim())?.value()
    }

    /// A row for each beat, if the experiment was to measure [per beat](crate::Experiment::per_beat).
    pub fn beats(&self) -> Option<&Table> {
        self.beats.as_ref().map(|beats| &beats.table)
    }

    /// The measures in one row, or in one for each beat.
    pub(crate) fn rows_of_measures(&self) -> &[Vec<Measured>] {
        self.beats.as_ref().map_or(std::slice::from_ref(&self.measures), |beats| &beats.rows)
    }

    /// How the settling went, if there was any.
    pub fn settled(&self) -> Option<&Settled> {
        self.settled.as_ref()
    }

    /// Whether the numbers can be trusted. The messages say why not.
    pub fn status(&self) -> Status {
        self.beats.as_ref().map_or(self.status, |beats| beats.status.max(self.status))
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

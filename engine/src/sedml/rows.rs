//! What the runs of a task have given so far.

use crate::{Diagnostic, Monitor, Severity};
use std::collections::HashSet;
use std::ops::Range;
use std::path::PathBuf;

/// A scan could give a different warning for each of its runs.
const MOST_MESSAGES: usize = 100;

pub(super) struct Rows {
    pub columns: Vec<Vec<f64>>,
    pub runs: Vec<Run>,
    pub messages: Messages,
}

/// One simulation.
pub(super) struct Run {
    pub rows: Range<usize>,
    /// The values of the ranges that tell it from the others.
    pub caption: String,
}

impl Rows {
    pub fn new(column_count: usize) -> Self {
        Self { columns: vec![Vec::new(); column_count], runs: Vec::new(), messages: Messages::default() }
    }

    pub fn count(&self) -> usize {
        self.runs.last().map_or(0, |run| run.rows.end)
    }

    pub fn append(&mut self, later: Self) {
        let offset = self.count();
        for (column, more) in self.columns.iter_mut().zip(later.columns) {
            column.extend(more);
        }
        let moved = |run: Run| Run { rows: offset + run.rows.start..offset + run.rows.end, caption: run.caption };
        self.runs.extend(later.runs.into_iter().map(moved));
        self.messages.extend(later.messages.list());
    }
}

/// Each message once, however many runs or models give it.
#[derive(Default)]
pub(super) struct Messages {
    list: Vec<Diagnostic>,
    seen: HashSet<(String, Option<PathBuf>, Option<usize>)>,
    /// Counted apart, so that notes cannot crowd out a warning.
    note_count: usize,
    warning_count: usize,
    is_unlimited: bool,
}

impl Messages {
    pub fn unlimited() -> Self {
        Self { is_unlimited: true, ..Self::default() }
    }

    pub fn extend(&mut self, messages: &[Diagnostic]) {
        for message in messages {
            let is_note = message.severity() == Severity::Note;
            let count = if is_note { &mut self.note_count } else { &mut self.warning_count };
            let room = if self.is_unlimited { usize::MAX } else { MOST_MESSAGES };
            let key = (message.message().to_owned(), message.file().map(Into::into), message.line());
            if *count > room || !self.seen.insert(key) {
                continue;
            }
            *count += 1;
            self.list.push(if *count <= room {
                message.clone()
            } else if is_note {
                Diagnostic::note(format!("there are more notes than these {room}"))
            } else {
                Diagnostic::warning(format!("there are more warnings than these {room}"))
            });
        }
    }

    /// Passes the new ones on.
    pub fn tell(&mut self, messages: &[Diagnostic], monitor: &mut dyn Monitor) {
        let known = self.list.len();
        self.extend(messages);
        for message in &self.list[known..] {
            monitor.message(message);
        }
    }

    pub fn list(&self) -> &[Diagnostic] {
        &self.list
    }

    pub fn into_list(self) -> Vec<Diagnostic> {
        self.list
    }
}

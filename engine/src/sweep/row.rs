//! One run's row of the results, written and read back.

use crate::table::{inert, line, push_number};
use crate::{Label, Status};
use serde::{Deserialize, Serialize};

/// The results of one run of a sweep. Where each beat has a row, it is that of the first, and carries the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub(super) run: u64,
    /// From the table.
    pub(super) texts: Vec<String>,
    /// The parameters, then the results.
    pub(super) numbers: Vec<f64>,
    pub(super) status: Status,
    pub(super) message: String,
    /// The solver's. A file does not hold them.
    pub(super) steps: u64,
    pub(super) later_beats: Vec<Row>,
    /// Its lines in the file of traces, if there is one.
    pub(super) trace: String,
}

pub(super) fn header<'a>(texts: impl Iterator<Item = &'a str>, numbers: &'a [Label]) -> Vec<String> {
    let numbers = numbers.iter().map(|label| &*label.name);
    ["run"].into_iter().chain(texts).chain(numbers).chain(["status", "message", "setup"]).map(inert).collect()
}

impl Row {
    /// Itself, then the rows of the later beats.
    pub(super) fn of_run(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(&self.later_beats)
    }

    pub(super) fn to_lines(&self, setup: &str) -> Vec<u8> {
        self.of_run().flat_map(|row| row.to_line(setup)).collect()
    }

    fn to_line(&self, setup: &str) -> Vec<u8> {
        let mut text = self.run.to_string().into_bytes();
        if !self.texts.is_empty() {
            text.push(b',');
            text.extend(line(self.texts.iter().map(|name| inert(name))));
            text.pop();
        }
        for &number in &self.numbers {
            text.push(b',');
            push_number(&mut text, number);
        }
        text.push(b',');
        text.extend(line([self.status.name(), &inert(&self.message), setup]));
        text
    }

    /// The row and its setup.
    pub(super) fn from_cells(cells: &[String], text_count: usize) -> Option<(Self, &str)> {
        let [run, middle @ .., status, message, setup] = cells else { return None };
        let (texts, numbers) = middle.split_at_checked(text_count)?;
        let row = Self {
            run: run.parse().ok()?,
            texts: texts.to_vec(),
            numbers: numbers.iter().map(|number| number.parse().ok()).collect::<Option<_>>()?,
            status: *Status::ALL.iter().find(|known| known.name() == status)?,
            message: message.clone(),
            steps: 0,
            later_beats: Vec::new(),
            trace: String::new(),
        };
        Some((row, setup))
    }
}

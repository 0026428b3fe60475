//! One run's row of the results, written and read back.

use crate::rows::{inert, push_number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Ok,
    /// A measure has no value.
    Undefined,
    Unsettled,
    Failed,
}

impl Status {
    pub const ALL: [Self; 4] = [Self::Ok, Self::Undefined, Self::Unsettled, Self::Failed];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Undefined => "undefined",
            Self::Unsettled => "unsettled",
            Self::Failed => "failed",
        }
    }
}

pub struct Row {
    pub run: u64,
    /// The parameters, the measures, and the number of periods if the sweep settles.
    pub numbers: Vec<f64>,
    pub status: Status,
    pub message: String,
}

pub fn header<'a>(numbers: impl Iterator<Item = &'a str>) -> Vec<String> {
    ["run"].into_iter().chain(numbers).chain(["status", "message", "setup"]).map(inert).collect()
}

/// One line of CSV, whatever the cells hold.
pub fn line(cells: impl IntoIterator<Item = impl AsRef<str>>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    writer.write_record(cells.into_iter().map(|cell| cell.as_ref().replace(char::is_control, " ")))?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

impl Row {
    pub fn to_line(&self, setup: &str) -> std::io::Result<Vec<u8>> {
        let mut start = self.run.to_string().into_bytes();
        for &number in &self.numbers {
            start.push(b',');
            push_number(&mut start, number);
        }
        start.push(b',');
        Ok([start, line([self.status.name(), &inert(&self.message), setup])?].concat())
    }

    /// The row and its setup.
    pub fn from_cells(cells: &[String]) -> Option<(Self, &str)> {
        let [run, numbers @ .., status, message, setup] = cells else { return None };
        let row = Self {
            run: run.parse().ok()?,
            numbers: numbers.iter().map(|number| number.parse().ok()).collect::<Option<_>>()?,
            status: Status::ALL.into_iter().find(|known| known.name() == status)?,
            message: message.clone(),
        };
        Some((row, setup))
    }
}

//! Messages that point into the file that a table came from.

use super::{Cells, Table, numbers};
use crate::Error;
use cellmlc_compiler::diagnostic::Phrase;
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Origin {
    pub path: PathBuf,
    pub header_line: Option<usize>,
    /// Of each row. There is at least one.
    pub lines: Vec<usize>,
    pub columns: Vec<ColumnOrigin>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ColumnOrigin {
    /// From 1, with the file's empty columns counted.
    pub number: usize,
    /// How its first missing value was written.
    pub first_gap: Option<String>,
    #[serde(default)]
    pub units_above: Option<UnitsAbove>,
}

/// Units on a line that was passed over as a title.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct UnitsAbove {
    pub line: usize,
    pub units: String,
}

impl Table {
    /// The file that it was read from.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.origin.as_ref().map(|origin| &*origin.path)
    }

    /// How a message refers to it.
    pub(crate) fn title(&self) -> String {
        self.path().map_or("the table".to_owned(), |path| format!("`{}`", path.display()))
    }

    pub(crate) fn has_header(&self) -> bool {
        self.origin.as_ref().is_none_or(|origin| origin.header_line.is_some())
    }

    pub(crate) fn column_number(&self, column: usize) -> usize {
        self.origin.as_ref().map_or(column + 1, |origin| origin.columns[column].number)
    }

    pub(super) fn units_above(&self, column: usize) -> Option<&UnitsAbove> {
        self.origin.as_ref()?.columns[column].units_above.as_ref()
    }

    pub(crate) fn fault_in_header(&self, cause: impl Into<Phrase>) -> Error {
        match &self.origin {
            Some(origin) => fault_at(&origin.path, origin.header_line.unwrap_or(origin.lines[0]), cause),
            None => Error::usage(phrase!["in the table, ", cause]),
        }
    }

    pub(crate) fn fault_in_row(&self, row: usize, cause: impl Into<Phrase>) -> Error {
        match &self.origin {
            Some(origin) => fault_at(&origin.path, origin.lines[row], cause),
            None => Error::usage(phrase![format!("in row {} of the table, ", row + 1), cause]),
        }
    }

    /// The numbers of a column, with NaN where one is missing. Any other cell is refused.
    pub(crate) fn numbers_with_gaps(&self, column: usize) -> Result<&[f64], Error> {
        match &self.columns[column] {
            Cells::Numbers(numbers) => match numbers.iter().position(|number| number.is_infinite()) {
                Some(row) => Err(self.not_a_number(row, column, None)),
                None => Ok(numbers),
            },
            Cells::Texts(texts) => {
                let is_fault = |text: &String| numbers::value(text).is_none() && !numbers::is_gap(text);
                let row = texts.iter().position(is_fault).unwrap_or(0);
                Err(self.not_a_number(row, column, texts.get(row).map(String::as_str)))
            }
        }
    }

    pub(crate) fn refuse_gaps(&self, column: usize) -> Result<(), Error> {
        let Some(row) = self.numbers_with_gaps(column)?.iter().position(|number| number.is_nan()) else {
            return Ok(());
        };
        let written = self.origin.as_ref().and_then(|origin| origin.columns[column].first_gap.as_deref());
        Err(self.not_a_number(row, column, written))
    }

    fn not_a_number(&self, row: usize, column: usize, written: Option<&str>) -> Error {
        let number = self.column_number(column);
        let cause = match written {
            None => format!("`{}` is not a finite number", self.labels[column].name),
            Some("") => format!("column {number} is empty"),
            Some(cell) if numbers::has_leading_digit(cell) => format!(
                "`{}` in column {number} is not a finite number; write it without separators of thousands, and put \
                 units in the heading",
                shown(cell)
            ),
            Some(cell) => format!("`{}` in column {number} is not a finite number", shown(cell)),
        };
        self.fault_in_row(row, cause)
    }
}

pub(super) fn fault_at(path: &Path, line: usize, cause: impl Into<Phrase>) -> Error {
    Error::file(phrase![format!("`{}`, line {line}: ", path.display()), cause])
}

/// The start of a cell, fit for a message.
pub(super) fn shown(cell: &str) -> String {
    crate::text::one_line(&cell.chars().take(40).collect::<String>())
}

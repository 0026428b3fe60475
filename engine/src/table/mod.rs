//! Tables by columns: the results of runs and sweeps, and the data that users supply.

mod cells;
mod numbers;
mod read;
mod text;
mod trace;
mod write;

pub use numbers::DecimalMark;
pub(crate) use text::read_text;
pub(crate) use trace::trace_points;
pub use write::RowWriter;
pub(crate) use write::{inert, line, push_number};

use crate::text::one_line;
use crate::{Compiled, Error};
use cellmlc_compiler::diagnostic::Phrase;
use cellmlc_compiler::model::Column;
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::{Path, PathBuf};

/// What a column, a measure or a curve is. It displays as `name (units)`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// A variable's name, or a measure as it was written.
    pub name: String,
    /// The name of its units, as the model has it. Empty where that is not known.
    pub units: String,
}

impl Label {
    pub(crate) fn new(name: &str, units: &str) -> Self {
        Self { name: one_line(name), units: one_line(units) }
    }

    pub(crate) fn of(column: &Column) -> Self {
        Self::new(&column.name, &column.units)
    }

    /// With the names exactly as the model has them, since saved states are matched by these.
    pub(crate) fn of_states(model: &Compiled) -> Vec<Self> {
        model.state_columns().into_iter().map(|column| Self { name: column.name, units: column.units }).collect()
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} ({})", self.name, self.units)
    }
}

/// The content of a column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cells {
    /// NaN stands for a value that there is not.
    Numbers(Vec<f64>),
    /// Such as names and messages.
    Texts(Vec<String>),
}

impl Cells {
    fn count(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    pub(crate) fn numbers(&self) -> Option<&[f64]> {
        match self {
            Self::Numbers(numbers) => Some(numbers),
            Self::Texts(_) => None,
        }
    }
}

/// Named columns of equal length, each of numbers or of text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Table {
    labels: Vec<Label>,
    columns: Vec<Cells>,
    origin: Option<Origin>,
}

/// Where in a file a table was, for messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Origin {
    path: PathBuf,
    header_line: Option<usize>,
    /// Of each row. There is at least one.
    lines: Vec<usize>,
}

impl Table {
    /// A table of numbers, from the name and the values of each column.
    pub fn new<S: AsRef<str>>(columns: impl IntoIterator<Item = (S, Vec<f64>)>) -> Result<Self, Error> {
        let labelled = |(name, values): (S, _)| (Label::new(name.as_ref(), ""), Cells::Numbers(values));
        let table = Self::of_columns(columns.into_iter().map(labelled));
        match table.columns.iter().position(|cells| cells.count() != table.row_count()) {
            None => Ok(table),
            Some(column) => Err(Error::usage(format!(
                "the column `{}` has {} values, but `{}` has {}",
                table.labels[column].name,
                table.columns[column].count(),
                table.labels[0].name,
                table.row_count()
            ))),
        }
    }

    pub(crate) fn of_columns(columns: impl IntoIterator<Item = (Label, Cells)>) -> Self {
        let (labels, columns) = columns.into_iter().unzip();
        Self { labels, columns, origin: None }
    }

    /// Columns of numbers, with no rows yet.
    pub(crate) fn with_labels(labels: impl IntoIterator<Item = Label>) -> Self {
        Self::of_columns(labels.into_iter().map(|label| (label, Cells::Numbers(Vec::new()))))
    }

    /// Of each column, in order.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// How many rows there are.
    pub fn row_count(&self) -> usize {
        self.columns.first().map_or(0, Cells::count)
    }

    /// The column of numbers with this name. A variable's own name is enough where only one column has it.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        self.columns[self.position(name)?].numbers()
    }

    /// The column of text with this name.
    pub fn texts(&self, name: &str) -> Option<&[String]> {
        match &self.columns[self.position(name)?] {
            Cells::Texts(texts) => Some(texts),
            Cells::Numbers(_) => None,
        }
    }

    /// The index of the column that a name means.
    pub fn position(&self, name: &str) -> Option<usize> {
        if let Some(exact) = self.labels.iter().position(|label| label.name == name) {
            return Some(exact);
        }
        let has_component = |label: &Label| label.name.strip_suffix(name).is_some_and(|start| start.ends_with('.'));
        let first = self.labels.iter().position(has_component)?;
        (self.labels.iter().rposition(has_component) == Some(first)).then_some(first)
    }

    #[doc(hidden)]
    pub fn columns(&self) -> &[Cells] {
        &self.columns
    }

    pub(crate) fn numbers_in_row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.columns.iter().filter_map(Cells::numbers).map(move |numbers| numbers[row])
    }

    /// Adds a value to each column of numbers.
    #[inline]
    pub(crate) fn push_numbers(&mut self, mut values: impl Iterator<Item = f64>) -> Result<(), Error> {
        for cells in &mut self.columns {
            if let Cells::Numbers(numbers) = cells {
                numbers.try_reserve(1).map_err(|_| Error::usage("there is not enough memory for so many rows"))?;
                numbers.extend(values.next());
            }
        }
        Ok(())
    }

    /// Adds a value to each column of text.
    pub(crate) fn push_texts(&mut self, mut values: impl Iterator<Item = String>) {
        for cells in &mut self.columns {
            if let Cells::Texts(texts) = cells {
                texts.extend(values.next());
            }
        }
    }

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

    /// Refuses what no file could hold: a table without rows, or with a number that is not finite.
    pub(crate) fn check_as_input(&self) -> Result<(), Error> {
        if self.row_count() == 0 {
            return Err(Error::usage("the table has no rows"));
        }
        for (label, cells) in self.labels.iter().zip(&self.columns) {
            if let Some(row) = cells.numbers().unwrap_or_default().iter().position(|value| !value.is_finite()) {
                return Err(self.fault_in_row(row, format!("`{}` is not a finite number", label.name)));
            }
        }
        Ok(())
    }
}

fn fault_at(path: &Path, line: usize, cause: impl Into<Phrase>) -> Error {
    Error::file(phrase![format!("`{}`, line {line}: ", path.display()), cause])
}

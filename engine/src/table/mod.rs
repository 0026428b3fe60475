//! Tables by columns: the results of runs and sweeps, and the data that users supply.

mod cells;
mod header;
mod heading;
mod numbers;
mod observations;
mod origin;
mod parameter_values;
mod read;
mod reading;
mod stream;
mod text;
mod trace;
mod write;

pub use numbers::DecimalMark;
pub(crate) use observations::Observations;
pub(crate) use reading::Reading;
pub use stream::RowStream;
pub(crate) use text::read_text;
pub(crate) use trace::trace_points;
pub use write::RowWriter;
pub(crate) use write::{inert, line, push_number};

use crate::text::one_line;
use crate::{Compiled, Error};
use cellmlc_compiler::model::Column;
use origin::Origin;
use serde::{Deserialize, Serialize};
use std::fmt;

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

    /// The name of some units as a paper prints it, such as `µA/µF`.
    #[doc(hidden)]
    pub fn typeset(units: &str) -> String {
        crate::units::typeset(units)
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

impl Table {
    /// A table of numbers, from the name and the values of each column.
    pub fn new<S: AsRef<str>>(columns: impl IntoIterator<Item = (S, Vec<f64>)>) -> Result<Self, Error> {
        Self::of_cells(columns.into_iter().map(|(name, values)| (name, "", Cells::Numbers(values))))
    }

    /// From the name, the units and the content of each column.
    #[doc(hidden)]
    pub fn of_cells<S: AsRef<str>, U: AsRef<str>>(
        columns: impl IntoIterator<Item = (S, U, Cells)>,
    ) -> Result<Self, Error> {
        let labelled = |(name, units, cells): (S, U, _)| (Label::new(name.as_ref(), units.as_ref()), cells);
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

    /// Gives up the content of each column without a copy. The labels stay, with no rows.
    #[doc(hidden)]
    pub fn take_columns(&mut self) -> Vec<Cells> {
        self.origin = None;
        self.columns.iter_mut().map(|cells| std::mem::replace(cells, Cells::Numbers(Vec::new()))).collect()
    }

    /// Makes room for this many rows, so that none is moved later, and too many are refused before they are computed.
    pub(crate) fn reserve_rows(&mut self, count: usize) -> Result<(), Error> {
        const SURELY_AVAILABLE: usize = 1 << 24;
        let refuse = |_| Error::usage(format!("there is not enough memory for {count} rows"));
        // A system that promises more memory than it has judges each request alone, so it is asked for the whole.
        let total = count.saturating_mul(self.columns.len());
        if total > SURELY_AVAILABLE {
            let mut whole = Vec::<f64>::new();
            whole.try_reserve_exact(total).map_err(refuse)?;
            std::hint::black_box(&mut whole);
        }
        for cells in &mut self.columns {
            if let Cells::Numbers(numbers) = cells {
                numbers.try_reserve_exact(count).map_err(refuse)?;
            }
        }
        Ok(())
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
}

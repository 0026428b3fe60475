//! Tables as people and spreadsheets save them. What could be read in two ways is refused.
//!
//! A cell that is no number is a fault only once its column is needed as numbers.

use super::cells::{self, Row, Rows};
use super::header::{Header, first_of_data};
use super::origin::{ColumnOrigin, Origin, fault_at, shown};
use super::{Cells, DecimalMark, Label, Table, numbers, read_text};
use crate::Error;
use cellmlc_compiler::diagnostic::{Mention, Phrase};
use cellmlc_compiler::phrase;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
enum HeaderIs {
    Required,
    Optional,
}

struct Fault {
    line: usize,
    cause: Phrase,
}

impl Fault {
    fn at(line: usize, cause: impl Into<Phrase>) -> Self {
        Self { line, cause: cause.into() }
    }
}

/// A file's rows, with the place where its data start.
struct Sheet {
    separator: u8,
    split: Rows,
    first: usize,
}

impl Table {
    /// Reads a table with a header, in any usual encoding and with any usual separator. `decimal` is needed only for
    /// numbers such as `1,234` that leave the mark in doubt. An empty cell among numbers is NaN.
    pub fn read(path: impl AsRef<Path>, decimal: Option<DecimalMark>) -> Result<Self, Error> {
        Self::read_file(path.as_ref(), HeaderIs::Required, decimal)
    }

    /// The same for a recorded trace, whose two columns need no header.
    pub fn read_trace(path: impl AsRef<Path>, decimal: Option<DecimalMark>) -> Result<Self, Error> {
        Self::read_file(path.as_ref(), HeaderIs::Optional, decimal)
    }

    fn read_file(path: &Path, need: HeaderIs, mark: Option<DecimalMark>) -> Result<Self, Error> {
        let table = Sheet::of(&read_text(path)?, need).and_then(|sheet| sheet.to_table(path, need, mark));
        table.map_err(|fault| fault_at(path, fault.line, fault.cause))
    }
}

impl Sheet {
    fn of(text: &str, need: HeaderIs) -> Result<Self, Fault> {
        let sheet = Self::with_separator(text, cells::separator(text))?;
        let has_one_name = sheet.split.rows[..sheet.first].last().is_some_and(|row| row.written == 1);
        if sheet.separator == b',' && need == HeaderIs::Required && has_one_name {
            // In a single column, a comma can only be a decimal one.
            let is_single = |lines: &Self| lines.data().last().is_some_and(Row::is_numeric);
            return Ok(Self::with_separator(text, b'\t').ok().filter(is_single).unwrap_or(sheet));
        }
        Ok(sheet)
    }

    fn with_separator(text: &str, separator: u8) -> Result<Self, Fault> {
        let split = cells::split(text, separator);
        match first_of_data(&split.rows) {
            Some(first) => Ok(Self { separator, split, first }),
            None => Err(Fault::at(split.rows.last().map_or(1, |row| row.line), "the file has no row of numbers")),
        }
    }

    /// There is at least one row.
    fn data(&self) -> &[Row] {
        &self.split.rows[self.first..]
    }

    fn to_table(&self, path: &Path, need: HeaderIs, mark: Option<DecimalMark>) -> Result<Table, Fault> {
        let data = self.data();
        let header = Header::find(&self.split, self.first);
        if header.is_none() && need == HeaderIs::Required {
            return Err(Fault::at(data[0].line, "expected a header above this line, with a name for each column"));
        }
        let model_row = header.as_ref().map_or(&data[0], |header| &header.names);
        let is_used = |&column: &usize| data.iter().chain([model_row]).any(|row| !row.cell(column).is_empty());
        let used: Vec<_> = (0..model_row.cells.len()).filter(is_used).collect();
        let columns: Vec<_> = used.iter().map(|&column| self.column(column)).collect();
        self.check_widths(model_row)?;
        let numeric: Vec<_> = used.iter().zip(&columns).filter(|(_, cells)| cells.numbers().is_some()).collect();
        self.check_marks(&numeric.iter().map(|(column, _)| **column).collect::<Vec<_>>(), mark)?;

        let label = |&column: &usize| header.as_ref().map_or(Label::new("", ""), |header| header.label(column));
        let column_origin = |&column: &usize| ColumnOrigin {
            number: column + 1,
            first_gap: data.iter().map(|row| row.cell(column)).find(|cell| numbers::is_gap(cell)).map(str::to_owned),
            units_above: header.as_ref().and_then(|header| header.units_above(&self.split.rows, column)),
        };
        let origin = Origin {
            path: path.to_owned(),
            header_line: header.as_ref().map(|header| header.names.line),
            lines: data.iter().map(|row| row.line).collect(),
            columns: used.iter().map(column_origin).collect(),
        };
        Ok(Table { labels: used.iter().map(label).collect(), columns, origin: Some(origin) })
    }

    fn column(&self, column: usize) -> Cells {
        let cells = || self.data().iter().map(|row| row.cell(column));
        match cells().map(|cell| numbers::value(cell).or_else(|| numbers::is_gap(cell).then_some(f64::NAN))).collect() {
            Some(numbers) => Cells::Numbers(numbers),
            None => Cells::Texts(cells().map(str::to_owned).collect()),
        }
    }

    /// A row may leave off remarks at its end, but if it lacks a number, the others may be in the wrong columns.
    fn check_widths(&self, model_row: &Row) -> Result<(), Fault> {
        let data = self.data();
        let most = model_row.cells.len();
        let is_remark = |column: usize| {
            let mut filled = data.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).peekable();
            self.separator != b' ' && filled.peek().is_some() && filled.all(|cell| numbers::value(cell).is_none())
        };
        let fewest = (0..most).rfind(|&column| !is_remark(column)).map_or(0, |last| last + 1);
        let Some(row) = data.iter().find(|row| row.written < fewest || row.cells.len() > most) else { return Ok(()) };
        let hint = if self.separator == b',' && row.cells.len() > most {
            "; with decimal commas, separate the cells by semicolons or tabs"
        } else {
            ""
        };
        let margin = row.indent().min(model_row.indent());
        let cause = format!(
            "it has {} cell(s), starting with `{}`, but line {} has {}{hint}",
            row.cells.len() - margin,
            shown(row.cell(margin)),
            model_row.line,
            most - margin
        );
        Err(Fault::at(row.line, cause))
    }

    /// A file has one decimal mark, and some number in it or `given` must show that it does not separate thousands.
    fn check_marks(&self, columns: &[usize], given: Option<DecimalMark>) -> Result<(), Fault> {
        let marked = || self.data().iter().flat_map(|row| columns.iter().filter_map(|&column| Marked::of(row, column)));
        let (decimal, reason) = match (given, marked().find(|number| !numbers::may_be_grouped(number.text))) {
            (Some(mark), _) => (mark, phrase![Mention::option("decimal"), " says"]),
            (None, Some(proof)) => (proof.mark, format!("`{}` on line {} shows", proof.text, proof.line).into()),
            (None, None) => {
                // Semicolons come from countries where a point separates thousands.
                let doubtful = marked().find(|number| number.mark == DecimalMark::Comma || self.separator == b';');
                return doubtful.map_or(Ok(()), |number| Err(number.ambiguity()));
            }
        };
        let Some(other) = marked().find(|number| number.mark != decimal) else { return Ok(()) };
        let found = format!("`{}` has a {}, but ", other.text, other.mark.name());
        Err(Fault::at(other.line, phrase![found, reason, " that the decimal mark is a ", decimal.name()]))
    }
}

/// A number with a point or a comma.
struct Marked<'a> {
    line: usize,
    text: &'a str,
    mark: DecimalMark,
}

impl<'a> Marked<'a> {
    fn of(row: &'a Row, column: usize) -> Option<Self> {
        let text = row.cell(column);
        Some(Self { line: row.line, text, mark: numbers::mark(text)? })
    }

    fn ambiguity(&self) -> Fault {
        let name = self.mark.name();
        let other = format!(" if that is a decimal {name}, or else write `{}`", self.text.replace(['.', ','], ""));
        let start = format!("`{}` is ambiguous: pass ", self.text);
        Fault::at(self.line, phrase![start, Mention::with_value("decimal", name), other])
    }
}

//! Tables of numbers, as people and spreadsheets save them. What could be read in two ways is refused.

use super::cells::{self, Row};
use super::{Cells, DecimalMark, Label, Origin, Table, fault_at, numbers, read_text};
use crate::Error;
use cellmlc_compiler::diagnostic::{Mention, Phrase};
use cellmlc_compiler::phrase;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
enum Header {
    Required,
    Optional,
}

/// A line, and what is wrong with it.
type Fault = (usize, Phrase);

impl Table {
    /// Reads a table with a header, in any usual encoding and with any usual separator. `decimal` is needed only for
    /// numbers such as `1,234` that leave the mark in doubt.
    pub fn read(path: impl AsRef<Path>, decimal: Option<DecimalMark>) -> Result<Self, Error> {
        Self::read_file(path.as_ref(), Header::Required, decimal)
    }

    /// The same for a recorded trace, whose two columns need no header.
    pub fn read_trace(path: impl AsRef<Path>, decimal: Option<DecimalMark>) -> Result<Self, Error> {
        Self::read_file(path.as_ref(), Header::Optional, decimal)
    }

    fn read_file(path: &Path, header: Header, mark: Option<DecimalMark>) -> Result<Self, Error> {
        Self::parse(path, &read_text(path)?, header, mark).map_err(|(line, cause)| fault_at(path, line, cause))
    }

    fn parse(path: &Path, text: &str, need: Header, mark: Option<DecimalMark>) -> Result<Self, Fault> {
        let mut separator = cells::separator(text);
        let mut rows = cells::split(text, separator);
        let has_one_name = |first: usize| first > 0 && rows[first - 1].cells.len() == 1;
        if separator == b',' && need == Header::Required && has_one_name(first_of_numbers(&rows)?) {
            // In a single column, a comma can only be a decimal one.
            let whole_lines = cells::split(text, b'\t');
            if whole_lines.last().is_some_and(|row| row.cells[0].contains(',') && row.is_numeric()) {
                separator = b'\t';
                rows = whole_lines;
            }
        }
        let first = first_of_numbers(&rows)?;
        let data = &rows[first..];
        // A title in the first column may stand above a table that starts further right.
        let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let header = rows[..first].last().filter(|row| row.filled().count() > 1 || data[0].filled().count() == 1);
        let margin = data.iter().chain(header).map(indent).min().unwrap_or(0);
        let model_row = header.unwrap_or(&data[0]);
        if header.is_none() && need == Header::Required {
            return Err((data[0].line, "expected a header above this line, with a name for each column".into()));
        }
        let width = model_row.cells.len() - margin;
        let mut columns = vec![Vec::new(); width];
        for row in data {
            let cells = &row.cells[margin..];
            if cells.len() != width {
                return Err((row.line, wrong_width(cells, width, model_row.line, separator).into()));
            }
            for (column, cell) in cells.iter().enumerate() {
                let value =
                    numbers::value(cell).ok_or_else(|| (row.line, not_a_number(cell, margin + column).into()))?;
                columns[column].push(value);
            }
        }
        check_marks(data, separator, mark)?;
        let label = |column: usize| Label::new(header.map_or("", |row| &row.cells[margin + column]), "");
        let origin = Origin {
            path: path.to_owned(),
            header_line: header.map(|row| row.line),
            lines: data.iter().map(|row| row.line).collect(),
        };
        Ok(Self {
            labels: (0..width).map(label).collect(),
            columns: columns.into_iter().map(Cells::Numbers).collect(),
            origin: Some(origin),
        })
    }
}

/// Where the data start. Damaged rows at their top count, so that they are not passed over as a title.
fn first_of_numbers(rows: &[Row]) -> Result<usize, Fault> {
    let is_data = |row: &Row| {
        row.filled().any(|cell| numbers::value(cell).is_some()) || row.filled().all(numbers::is_meant_as_number)
    };
    let sound = rows.iter().position(Row::is_numeric).or_else(|| rows.iter().rposition(is_data));
    let sound = sound.ok_or((rows.last().map_or(1, |row| row.line), "the file has no row of numbers".into()))?;
    Ok(rows[..sound].iter().rposition(|row| !is_data(row)).map_or(0, |above| above + 1))
}

fn wrong_width(cells: &[String], width: usize, model_line: usize, separator: u8) -> String {
    let hint = if separator == b',' && cells.len() > width {
        "; with decimal commas, separate the cells by semicolons or tabs"
    } else {
        ""
    };
    format!(
        "it has {} cell(s), starting with `{}`, but line {model_line} has {width}{hint}",
        cells.len(),
        shown(&cells[0])
    )
}

fn not_a_number(cell: &str, column: usize) -> String {
    let hint =
        if numbers::has_leading_digit(cell) { "; write it without units or separators of thousands" } else { "" };
    match cell {
        "" => format!("column {} is empty", column + 1),
        _ => format!("`{}` in column {} is not a finite number{hint}", shown(cell), column + 1),
    }
}

fn shown(cell: &str) -> String {
    cell.chars().take(40).map(|symbol| if symbol.is_control() { ' ' } else { symbol }).collect()
}

/// A file has one decimal mark, and some number in it or `given` must show that it does not separate thousands.
fn check_marks(data: &[Row], separator: u8, given: Option<DecimalMark>) -> Result<(), Fault> {
    let marked =
        || data.iter().flat_map(|row| row.filled().filter_map(|cell| Some((row.line, cell, numbers::mark(cell)?))));
    let proof = marked().find(|(_, cell, _)| !numbers::may_be_grouped(cell));
    let (decimal, reason) = match (given, proof) {
        (Some(mark), _) => (mark, phrase![Mention::option("decimal"), " says"]),
        (None, Some((line, cell, mark))) => (mark, format!("`{cell}` on line {line} shows").into()),
        // Semicolons come from countries where a point separates thousands.
        (None, None) => match marked().find(|&(_, _, mark)| mark == DecimalMark::Comma || separator == b';') {
            None => return Ok(()),
            Some((line, cell, mark)) => {
                let remedy = Mention::with_value("decimal", mark.name());
                let other =
                    format!(" if that is a decimal {}, or else write `{}`", mark.name(), cell.replace(['.', ','], ""));
                return Err((line, phrase![format!("`{cell}` is ambiguous: pass "), remedy, other]));
            }
        },
    };
    let Some((line, cell, mark)) = marked().find(|&(_, _, mark)| mark != decimal) else { return Ok(()) };
    let found = format!("`{cell}` has a {}, but ", mark.name());
    Err((line, phrase![found, reason, " that the decimal mark is a ", decimal.name()]))
}

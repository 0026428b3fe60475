//! Tables of numbers, as people and spreadsheets save them. What could be read in two ways is refused.

mod cells;
mod numbers;
mod text;

pub use numbers::Mark;
pub use text::read_text;

use crate::failure::Failure;
use cells::Row;
use std::path::{Path, PathBuf};

pub struct Sheet {
    pub path: PathBuf,
    /// Its line, and a name for each column.
    pub header: Option<(usize, Vec<String>)>,
    pub width: usize,
    /// Of each row. There is at least one.
    pub lines: Vec<usize>,
    values: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Header {
    Required,
    Optional,
}

/// A line, and what is wrong with it.
type Fault = (usize, String);

pub fn fault_at(path: &Path, line: usize, cause: impl std::fmt::Display) -> Failure {
    Failure::file(format!("`{}`, line {line}: {cause}", path.display()))
}

impl Sheet {
    pub fn read(path: &Path, header: Header, mark: Option<Mark>) -> Result<Self, Failure> {
        Self::parse(path, &read_text(path)?, header, mark).map_err(|(line, cause)| fault_at(path, line, cause))
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    fn parse(path: &Path, text: &str, need: Header, mark: Option<Mark>) -> Result<Self, Fault> {
        let mut separator = cells::separator(text);
        let mut rows = cells::split(text, separator);
        let has_one_name = |first: usize| first > 0 && rows[first - 1].cells.len() == 1;
        if separator == b',' && need == Header::Required && has_one_name(first_of_numbers(&rows)?) {
            // In a single column, a comma can only be a decimal one.
            let whole_lines = cells::split(text, b'\t');
            if whole_lines.last().is_some_and(|row| row.cells[0].contains(',') && row.is_numeric()) {
                (separator, rows) = (b'\t', whole_lines);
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
        let mut values = Vec::with_capacity(width * data.len());
        for row in data {
            let cells = &row.cells[margin..];
            if cells.len() != width {
                return Err((row.line, wrong_width(cells, width, model_row.line, separator)));
            }
            for (column, cell) in cells.iter().enumerate() {
                values.push(numbers::value(cell).ok_or_else(|| (row.line, not_a_number(cell, margin + column)))?);
            }
        }
        check_marks(data, separator, mark)?;
        Ok(Self {
            path: path.to_owned(),
            header: header.map(|row| (row.line, row.cells[margin..].to_vec())),
            width,
            lines: data.iter().map(|row| row.line).collect(),
            values,
        })
    }
}

/// Where the data start. Damaged rows at their top count, so that they are not passed over as a title.
fn first_of_numbers(rows: &[Row]) -> Result<usize, Fault> {
    let is_data = |row: &Row| {
        row.filled().any(|cell| numbers::value(cell).is_some()) || row.filled().all(numbers::is_meant_as_number)
    };
    let sound = rows.iter().position(Row::is_numeric).or_else(|| rows.iter().rposition(is_data));
    let sound = sound.ok_or((rows.last().map_or(1, |row| row.line), "the file has no row of numbers".to_owned()))?;
    Ok(rows[..sound].iter().rposition(|row| !is_data(row)).map_or(0, |above| above + 1))
}

fn wrong_width(cells: &[String], width: usize, model_line: usize, separator: u8) -> String {
    let hint = match separator == b',' && cells.len() > width {
        true => "; with decimal commas, separate the cells by semicolons or tabs",
        false => "",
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
fn check_marks(data: &[Row], separator: u8, given: Option<Mark>) -> Result<(), Fault> {
    let marked =
        || data.iter().flat_map(|row| row.filled().filter_map(|cell| Some((row.line, cell, numbers::mark(cell)?))));
    let proof = marked().find(|(_, cell, _)| !numbers::may_be_grouped(cell));
    let (decimal, reason) = match (given, proof) {
        (Some(mark), _) => (mark, "`--decimal` says".to_owned()),
        (None, Some((line, cell, mark))) => (mark, format!("`{cell}` on line {line} shows")),
        // Semicolons come from countries where a point separates thousands.
        (None, None) => match marked().find(|&(_, _, mark)| mark == Mark::Comma || separator == b';') {
            None => return Ok(()),
            Some((line, cell, mark)) => {
                let (name, whole) = (mark.name(), cell.replace(['.', ','], ""));
                let cause = format!(
                    "`{cell}` is ambiguous: pass `--decimal {name}` if that is a decimal {name}, or else write `{whole}`"
                );
                return Err((line, cause));
            }
        },
    };
    marked().find(|&(_, _, mark)| mark != decimal).map_or(Ok(()), |(line, cell, mark)| {
        let (mark, decimal) = (mark.name(), decimal.name());
        Err((line, format!("`{cell}` has a {mark}, but {reason} that the decimal mark is a {decimal}")))
    })
}

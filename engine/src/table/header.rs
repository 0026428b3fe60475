//! Finds where a table's data start, and the names and units above them.

use super::cells::{Row, Rows};
use super::heading::Heading;
use super::origin::UnitsAbove;
use super::{Label, numbers};
use crate::units;

pub(super) struct Header {
    pub names: Row,
    /// A row of its own, below the names.
    units: Option<Row>,
}

impl Header {
    /// That of the data which start at `rows[first]`. It may be a comment, as NumPy writes it.
    pub fn find(Rows { rows, comments }: &Rows, first: usize) -> Option<Self> {
        let data = &rows[first];
        let above: Vec<_> = rows[..first].iter().filter(|row| !is_rule(row)).collect();
        let fits = |header: &Self| header.names.cells.len() == data.cells.len() && !is_data(&header.names);
        let in_comment = || {
            let comment = comments.iter().rfind(|row| row.line < data.line)?;
            Some(Self { names: comment.clone(), units: None }).filter(fits)
        };
        // Among data with text, such a caption could be a row that has lost its numbers.
        let above_caption = || {
            let header = (0..above.len()).rev().find_map(|end| Self::at_end_of(&above[..end], data));
            header.filter(|header| data.is_numeric() && fits(header))
        };
        Self::at_end_of(&above, data).or_else(in_comment).or_else(above_caption)
    }

    fn at_end_of(rows: &[&Row], data: &Row) -> Option<Self> {
        // A title in the first column may stand above a table that starts further right.
        let is_wide_enough = |row: &Row| row.cells.len() > 1 || data.filled().count() == 1;
        let (&lowest, higher) = rows.split_last()?;
        match higher.last().filter(|names| is_wide_enough(names) && !is_data(names) && are_units_of(lowest, names)) {
            Some(&names) => Some(Self { names: names.clone(), units: Some(lowest.clone()) }),
            None => is_wide_enough(lowest).then(|| Self { names: lowest.clone(), units: None }),
        }
    }

    /// The units that a higher row of the same width gives to a column. That row may be the true header.
    pub fn units_above(&self, rows: &[Row], column: usize) -> Option<UnitsAbove> {
        let higher = rows.iter().take_while(|row| row.line < self.names.line);
        let stated = |row: &Row| {
            let label = Label::new(row.cell(column), "");
            let units = Heading::of(&label).units.unwrap_or(&label.name);
            units::read(units).map(|_| UnitsAbove { line: row.line, units: units.to_owned() })
        };
        higher.filter(|row| row.cells.len() == self.names.cells.len() && !is_data(row)).filter_map(stated).last()
    }

    pub fn label(&self, column: usize) -> Label {
        let units = self.units.as_ref().map_or("", |row| without_brackets(row.cell(column)));
        let name = self.names.cell(column).replace('（', "(").replace('）', ")");
        Label::new(&name, if units == "-" { "" } else { units })
    }
}

/// Whether it only underlines the header. A single `-` stands for no units.
fn is_rule(row: &Row) -> bool {
    row.filled().all(|cell| cell.len() > 1 && cell.chars().all(|symbol| "-=_:+ ".contains(symbol)))
}

fn without_brackets(cell: &str) -> &str {
    let inside = |[opening, closing]: [char; 2]| cell.strip_prefix(opening)?.strip_suffix(closing);
    [['(', ')'], ['[', ']']].into_iter().find_map(inside).unwrap_or(cell).trim()
}

/// Whether `row` holds the units of `names`, rather than names such as `h` and `m` below a title.
fn are_units_of(row: &Row, names: &Row) -> bool {
    let is_below_names =
        (0..row.cells.len()).all(|column| row.cell(column).is_empty() || !names.cell(column).is_empty());
    let is_units = |cell: &str| cell == "-" || without_brackets(cell) != cell || units::read(cell).is_some();
    let may_be_name = |cell: &str| cell.len() == 1 && !matches!(cell, "s" | "-");
    let is_title = |cell: &str| cell.contains(' ') && row.filled().all(may_be_name);
    // Units that are not understood must not hide those that are.
    let has_time = row.filled().any(|cell| matches!(cell, "s" | "ms" | "sec" | "msec")) && names.filled().count() > 1;
    is_below_names && !names.filled().any(is_title) && (row.filled().all(is_units) || has_time)
}

fn is_data(row: &Row) -> bool {
    // Units such as `1/s` start with a digit too.
    let is_reciprocal = |cell: &str| cell.strip_prefix("1/").is_some_and(|rest| !numbers::has_leading_digit(rest));
    row.count_numbers() > 0
        || row.filled().any(numbers::stands_for_number)
        || row.filled().all(|cell| numbers::has_leading_digit(cell) && !is_reciprocal(cell))
}

/// Where the data start. Damaged rows at their top count, so that they are not passed over as a title.
pub(super) fn first_of_data(rows: &[Row]) -> Option<usize> {
    let top_of_block = |index: usize| rows[..index].iter().rposition(|row| !is_data(row)).map_or(0, |above| above + 1);
    let most = rows.iter().map(Row::count_numbers).max()?;
    if most == 0 {
        return rows.iter().rposition(is_data).map(top_of_block);
    }
    // A row of several numbers alone is data. With text among the data, remarks such as `Temperature,37` look like it,
    // but have no header.
    let plain = rows.iter().position(|row| row.is_numeric() && row.count_numbers() >= most.min(2));
    let has_header = |index: usize| index > 0 && rows[index - 1].cells.len() >= rows[index].cells.len();
    let starts_block = |&index: &usize| is_data(&rows[index]) && (index == 0 || !is_data(&rows[index - 1]));
    let is_fullest =
        |&start: &usize| rows[start..].iter().take_while(|row| is_data(row)).any(|row| row.count_numbers() == most);
    let mut blocks = (0..rows.len()).filter(starts_block).filter(is_fullest);
    let start = plain
        .map(top_of_block)
        .or_else(|| blocks.clone().find(|&start| has_header(start)))
        .or_else(|| blocks.next())?;
    Some(with_bare_names(rows, start))
}

/// Rows between a header and its data that have a name, but whose numbers are all missing, are data too.
fn with_bare_names(rows: &[Row], start: usize) -> usize {
    let data = &rows[start];
    let is_bare = |row: &Row| !data.is_numeric() && row.written == data.written && row.cells.len() < data.cells.len();
    let header = rows[..start].iter().rposition(|row| !is_bare(row));
    header.filter(|&header| rows[header].cells.len() >= data.cells.len()).map_or(start, |header| header + 1)
}

//! Numbers with a decimal point or a decimal comma.

use cellmlc_compiler::read::number::real;

/// What stands between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `0.5`
    Point,
    /// `0,5`
    Comma,
}

impl DecimalMark {
    fn symbol(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    pub(super) fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }
}

/// The value of a cell, taking either mark as the decimal one.
pub fn value(cell: &str) -> Option<f64> {
    if cell.starts_with(',') || cell.ends_with(',') {
        return None;
    }
    real(cell).or_else(|| real(&cell.replace(',', ".").replace('\u{2212}', "-"))).filter(|value| value.is_finite())
}

pub fn mark(cell: &str) -> Option<DecimalMark> {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().find(|mark| cell.contains(mark.symbol()))
}

/// Whether the mark might separate thousands, as in `1,234`.
pub fn may_be_grouped(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '\u{2212}']).split_once(['.', ',']).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len())
            && !head.starts_with('0')
            && tail.len() == 3
            && tail.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// Whether a cell says that a value is missing.
pub fn is_gap(cell: &str) -> bool {
    ["", "-", "NaN", "nan", "NA", "n/a", "N/A", "#N/A", "null", "NULL"].contains(&cell)
}

/// Whether a cell is what programs write in place of a number.
pub fn stands_for_number(cell: &str) -> bool {
    ["NaN", "nan", "inf", "-inf", "Inf", "-Inf", "NA", "n/a", "N/A", "#N/A", "#DIV/0!", "#VALUE!"].contains(&cell)
}

pub fn has_leading_digit(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '\u{2212}', '.']).starts_with(|first: char| first.is_ascii_digit())
}

//! Splits text into rows of cells, at whichever separator it uses.

use super::numbers::value;

/// Where two fit a file equally well, the earlier is taken.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// This much of a file is enough to tell its separator.
const SAMPLE_BYTES: usize = 1 << 16;

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end.
    pub cells: Vec<String>,
    /// How many cells were written, with those empty ones.
    pub written: usize,
}

pub struct Rows {
    pub rows: Vec<Row>,
    /// Lines that start with `# `, without that.
    pub comments: Vec<Row>,
}

impl Row {
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn count_numbers(&self) -> usize {
        self.filled().filter(|cell| value(cell).is_some()).count()
    }

    pub fn is_numeric(&self) -> bool {
        self.filled().all(|cell| value(cell).is_some())
    }

    /// How many empty cells it starts with.
    pub fn indent(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }
}

/// The separator that gives the most rows of several cells with numbers, or else one that the last line has.
pub fn separator(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let sample =
        if sample.len() < text.len() { sample.rsplit_once('\n').map_or(sample, |(whole, _)| whole) } else { text };
    let merits = SEPARATORS.map(|separator| (merit(&split(sample, separator).rows), separator));
    if let Some((1.., best)) = merits.into_iter().rev().max_by_key(|&(merit, _)| merit) {
        return best;
    }
    // A comma may be a decimal one, so it comes after the others.
    let last_line = sample.trim_end().lines().next_back().unwrap_or_default();
    b"\t;".iter().copied().find(|&separator| last_line.contains(char::from(separator))).unwrap_or(b',')
}

/// A row of numbers alone counts twice. One with text too counts only if the last row is divided, since a title such as
/// `Batch 2` is one.
fn merit(rows: &[Row]) -> usize {
    let is_divided = |row: &&Row| row.filled().count() > 1;
    let of_mixed_row = usize::from(rows.last().filter(is_divided).is_some());
    let with_numbers = rows.iter().filter(is_divided).filter(|row| row.count_numbers() > 0);
    with_numbers.map(|row| if row.is_numeric() { 2 } else { of_mixed_row }).sum()
}

/// Leaves out blank rows.
pub fn split(text: &str, separator: u8) -> Rows {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut split = Rows { rows: Vec::new(), comments: Vec::new() };
    // Records of any length, read from a string, cannot fail.
    for mut row in reader.records().flatten().filter_map(|record| row(&record, text, separator)) {
        // `#N/A` is no comment, and neither is the heading `#` of a first column.
        if let Some(rest) = row.cells[0].strip_prefix("# ") {
            row.cells[0] = trim(rest).to_owned();
            split.comments.push(row);
        } else if row.cells[0] == "#" && (separator == b' ' || row.cells.len() == 1 || row.count_numbers() > 0) {
            row.cells.remove(0);
            split.comments.push(row);
        } else {
            split.rows.push(row);
        }
    }
    split
}

fn row(record: &csv::StringRecord, text: &str, separator: u8) -> Option<Row> {
    let position = record.position()?;
    // The reader's position is before the empty lines that it skipped.
    let skipped = text.as_bytes().get(position.byte() as usize..)?.iter().take_while(|&&byte| byte == b'\n').count();
    let trimmed = record.iter().map(trim);
    let mut cells = if separator == b' ' { words(trimmed) } else { trimmed.map(str::to_owned).collect() };
    let written = cells.len();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
    Some(Row { line: position.line() as usize + skipped, cells, written })
}

/// Between spaces, units in brackets belong to the word before them, unless that is in brackets too.
fn words<'a>(parts: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for part in parts.filter(|part| !part.is_empty()) {
        let continues = |word: &&mut String| {
            let is_open = word.matches(['(', '[']).count() > word.matches([')', ']']).count();
            is_open || part.starts_with(['(', '[']) && !word.ends_with([')', ']']) && value(word).is_none()
        };
        match words.last_mut().filter(continues) {
            Some(word) => *word += &format!(" {part}"),
            None => words.push(part.to_owned()),
        }
    }
    words
}

fn trim(cell: &str) -> &str {
    let is_padding = |symbol: char| symbol.is_whitespace() || matches!(symbol, '\u{200b}' | '\u{feff}');
    let cell = cell.trim_matches(is_padding);
    cell.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(cell).trim_matches(is_padding)
}

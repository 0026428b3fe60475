//! Splits text into rows of cells, at whichever separator it uses.

use super::numbers::value;

const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// This much of a file is enough to tell its separator.
const SAMPLE_BYTES: usize = 1 << 16;

pub struct Row {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub fn is_numeric(&self) -> bool {
        self.filled().all(|cell| value(cell).is_some())
    }
}

/// The separator that gives the most rows of several numbers, or else one that the last line has.
pub fn separator(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let merit =
        |separator| split(sample, separator).iter().filter(|row| row.filled().count() > 1 && row.is_numeric()).count();
    let last_line = sample.trim_end().lines().next_back().unwrap_or_default();
    match SEPARATORS.into_iter().rev().map(|separator| (merit(separator), separator)).max_by_key(|entry| entry.0) {
        Some((1.., best)) => best,
        // A comma may be a decimal one, so it comes after the others.
        _ => b"\t;".iter().copied().find(|&separator| last_line.contains(char::from(separator))).unwrap_or(b','),
    }
}

/// Leaves out blank rows and comments.
pub fn split(text: &str, separator: u8) -> Vec<Row> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        let position = record.position()?;
        // The reader's position is before the empty lines that it skipped.
        let skipped = text.as_bytes().get(position.byte() as usize..)?.iter().take_while(|&&byte| byte == b'\n');
        let kept = record.iter().map(trim).filter(|cell| separator != b' ' || !cell.is_empty());
        let mut cells: Vec<_> = kept.map(str::to_owned).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        // `#N/A` is no comment.
        let is_comment = cells[0] == "#" || cells[0].starts_with("# ");
        (!is_comment).then(|| Row { line: position.line() as usize + skipped.count(), cells })
    };
    // Records of any length, read from a string, cannot fail.
    reader.records().flatten().filter_map(row).collect()
}

fn trim(cell: &str) -> &str {
    let is_padding = |symbol: char| symbol.is_whitespace() || matches!(symbol, '\u{200b}' | '\u{feff}');
    let cell = cell.trim_matches(is_padding);
    cell.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(cell).trim_matches(is_padding)
}

//! Numbers and tables as text for people.

pub use cellmlc_compiler::expression::split;

/// No column is padded to more characters than this.
const WIDEST_COLUMN: usize = 200;

/// Rows in aligned columns, each line indented by two spaces. Columns from `first_numeric` on are aligned to the right.
pub fn aligned(rows: &[Vec<String>], first_numeric: usize) -> String {
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.len()), 0);
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().clamp(*width, WIDEST_COLUMN);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (index, (cell, &width)) in row.iter().zip(&widths).enumerate() {
            let cell = one_line(cell);
            line += &if index < first_numeric { format!("  {cell:<width$}") } else { format!("  {cell:>width$}") };
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

/// Without control characters, which a terminal would obey and SVG forbids.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Six significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs());
    if is_plain { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// Indented JSON with a line end. JSON allows the control characters above ASCII as they are, but a terminal does not.
pub fn json(value: &serde_json::Value) -> String {
    let mut text = String::new();
    for symbol in format!("{value:#}\n").chars() {
        if symbol.is_control() && symbol != '\n' {
            text += &format!("\\u{:04x}", u32::from(symbol));
        } else {
            text.push(symbol);
        }
    }
    text
}

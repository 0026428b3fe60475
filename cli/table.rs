//! Text in aligned columns, for people.

/// Each line is indented by two spaces. Columns from `first_numeric` on are aligned to the right.
pub fn table(rows: &[Vec<String>], first_numeric: usize) -> String {
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let line = |row: &Vec<String>| {
        let cell = |(index, (cell, &width)): (usize, (&String, &usize))| {
            let (cell, width) = (cell.replace(char::is_control, " "), width.min(200));
            if index < first_numeric { format!("  {cell:<width$}") } else { format!("  {cell:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// How a command that reports facts writes them.
#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Text,
    Json,
}

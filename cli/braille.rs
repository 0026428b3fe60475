//! A small plot for a terminal, in Braille characters of two by four dots.

use cellmlc_engine::plot::{Curve, Extent, Figure, Point, unit_steps};
use cellmlc_engine::text::short;

const MOST_COLUMNS: usize = 100;
const LABEL_WIDTH: usize = 12;
/// The character with no dots.
const BLANK: u32 = 0x2800;
/// The bit of each dot, by column and row.
const DOTS: [[u32; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

/// The first `count` curves, one above the other.
pub fn draw(figure: &Figure, count: usize) -> String {
    let terminal_width = usize::from(console::Term::stdout().size().1);
    let width = terminal_width.clamp(2 * LABEL_WIDTH + 20, MOST_COLUMNS) - LABEL_WIDTH - 3;
    let curves = &figure.curves[..count.min(figure.curves.len())];
    let Some(x_extent) = Extent::of(curves.iter().flat_map(Curve::points).map(|(x, _)| x)) else {
        return String::new();
    };
    let height = if curves.len() == 1 { 10 } else { 6 };
    let mut text: String = curves.iter().filter_map(|curve| panel(curve, x_extent, width, height)).collect();
    let from = short(x_extent.least);
    let to = short(x_extent.greatest);
    let room = width.saturating_sub(from.len() + to.len());
    text += &format!("{:LABEL_WIDTH$} └{}\n", "", "─".repeat(width));
    text + &format!("{:LABEL_WIDTH$}  {from}{:^room$}{to}\n\n", "", figure.x.to_string())
}

/// `width` and `height` are in characters.
fn panel(curve: &Curve, x_extent: Extent, width: usize, height: usize) -> Option<String> {
    let y_extent = Extent::of(curve.points().map(|(_, y)| y))?;
    let last_column = (2 * width - 1) as f64;
    let last_row = (4 * height - 1) as f64;
    let place = |&(x, y): &Point| (last_column * share(x, x_extent), last_row * (1.0 - share(y, y_extent)));
    let mut characters = vec![vec![0; width]; height];
    for stroke in &curve.strokes {
        let starts = stroke.first().into_iter().chain(stroke);
        for (from, to) in starts.map(place).zip(stroke.iter().map(place)) {
            for (x, y) in unit_steps(from, to) {
                let column = x.round() as usize;
                let row = y.round() as usize;
                characters[row / 4][column / 2] |= DOTS[column % 2][row % 4];
            }
        }
    }

    let mut text = format!("{:LABEL_WIDTH$}  {}\n", "", curve.label);
    for (row, dots) in characters.iter().enumerate() {
        let axis = match row {
            0 => format!("{:>LABEL_WIDTH$} ┤", short(y_extent.greatest)),
            _ if row == height - 1 => format!("{:>LABEL_WIDTH$} ┤", short(y_extent.least)),
            _ => format!("{:LABEL_WIDTH$} │", ""),
        };
        let line: String = dots.iter().copied().map(character).collect();
        text += &format!("{axis}{}\n", line.trim_end());
    }
    Some(text)
}

/// A constant is in the middle.
fn share(value: f64, extent: Extent) -> f64 {
    if extent.width() == 0.0 { 0.5 } else { ((value - extent.least) / extent.width()).clamp(0.0, 1.0) }
}

fn character(dots: u32) -> char {
    char::from_u32(BLANK + dots).filter(|_| dots != 0).unwrap_or(' ')
}

//! A small plot for a terminal, in Braille characters of two by four dots.

use cellmlc_engine::plot::{Curve, Figure, extent};
use cellmlc_engine::text::short;

const MOST_COLUMNS: usize = 100;
const LABEL_WIDTH: usize = 12;
/// The bit of each dot, by column and row.
const DOTS: [[u32; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

/// The first `count` curves, one above the other.
pub fn draw(figure: &Figure, count: usize) -> String {
    let terminal_width = usize::from(console::Term::stdout().size().1);
    let width = terminal_width.clamp(2 * LABEL_WIDTH + 20, MOST_COLUMNS) - LABEL_WIDTH - 3;
    let curves = &figure.curves[..count.min(figure.curves.len())];
    let Some(x_extent) = extent(curves, |point| point.0) else { return String::new() };
    let height = if curves.len() == 1 { 10 } else { 6 };
    let mut text: String = curves.iter().filter_map(|curve| panel(curve, x_extent, width, height)).collect();
    let from = short(x_extent.0);
    let to = short(x_extent.1);
    let room = width.saturating_sub(from.len() + to.len());
    text += &format!("{:LABEL_WIDTH$} └{}\n", "", "─".repeat(width));
    text + &format!("{:LABEL_WIDTH$}  {from}{:^room$}{to}\n\n", "", figure.x.to_string())
}

fn panel(curve: &Curve, x_extent: (f64, f64), width: usize, height: usize) -> Option<String> {
    let (least, greatest) = extent(std::slice::from_ref(curve), |point| point.1)?;
    let scale = |value: f64, (from, to): (f64, f64), dots: usize| {
        (dots - 1) as f64 * if from == to { 0.5 } else { ((value - from) / (to - from)).clamp(0.0, 1.0) }
    };
    let place = |&(x, y): &(f64, f64)| (scale(x, x_extent, 2 * width), scale(y, (greatest, least), 4 * height));
    let mut cells = vec![0; width * height];
    for stroke in &curve.strokes {
        let starts = stroke.first().into_iter().chain(stroke);
        for (from, to) in starts.map(place).zip(stroke.iter().map(place)) {
            let count = (to.0 - from.0).abs().max((to.1 - from.1).abs()).ceil().max(1.0);
            for share in (1..=count as u32).map(|index| f64::from(index) / count) {
                let [x, y] = [from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)]
                    .map(|dot| dot.round() as usize);
                cells[y / 4 * width + x / 2] |= DOTS[x % 2][y % 4];
            }
        }
    }
    let line = |(row, cells): (usize, &[u32])| {
        let tick = [(0, greatest), (height - 1, least)].into_iter().find(|tick| tick.0 == row);
        let (label, axis) = tick.map_or((String::new(), '│'), |(_, value)| (short(value), '┤'));
        let symbol = |&bits: &u32| char::from_u32(0x2800 + bits).filter(|_| bits != 0).unwrap_or(' ');
        format!("{label:>LABEL_WIDTH$} {axis}{}\n", cells.iter().map(symbol).collect::<String>().trim_end())
    };
    Some(format!(
        "{:LABEL_WIDTH$}  {}\n{}",
        "",
        curve.label,
        cells.chunks(width).enumerate().map(line).collect::<String>()
    ))
}

//! The names of curves, in rows above their panel.

use super::font::Font;
use super::layout::SMALL_TEXT;
use super::panels::Drawn;
use super::scene::{Anchor, Pen, Scene, Text};
use super::{Marker, Point};

const ROW_HEIGHT: f64 = 19.0;
const KEY_LENGTH: f64 = 22.0;
const GAP_AFTER_KEY: f64 = 5.0;
const GAP_AFTER_ENTRY: f64 = 16.0;
/// Of a longer ramp of colours, this many are named.
const MOST_ENTRIES: usize = 12;

#[derive(Default)]
pub(super) struct Legend<'a> {
    entries: Vec<Entry<'a>>,
}

struct Entry<'a> {
    /// None for the heading.
    key: Option<&'a Drawn<'a>>,
    text: String,
    row: usize,
    indent: f64,
}

impl<'a> Legend<'a> {
    pub fn new(heading: Option<String>, curves: &'a [Drawn<'a>], width: f64, font: &Font) -> Self {
        let named = named_curves(curves).into_iter().map(|drawn| (Some(drawn), drawn.name().to_owned()));
        let mut entries = Vec::new();
        let mut row = 0;
        let mut indent = 0.0;
        for (key, text) in heading.map(|text| (None, text)).into_iter().chain(named) {
            let length = font.width(&text, SMALL_TEXT) + key.map_or(0.0, |_| KEY_LENGTH + GAP_AFTER_KEY);
            if indent > 0.0 && indent + length > width {
                row += 1;
                indent = 0.0;
            }
            entries.push(Entry { key, text, row, indent });
            indent += length + GAP_AFTER_ENTRY;
        }
        Self { entries }
    }

    pub fn height(&self) -> f64 {
        self.entries.last().map_or(0.0, |entry| (entry.row + 1) as f64 * ROW_HEIGHT)
    }

    pub fn draw(&self, scene: &mut Scene, (left, top): Point) {
        for entry in &self.entries {
            let mut x = left + entry.indent;
            let y = top + (entry.row as f64 + 0.4) * ROW_HEIGHT;
            if let Some(Drawn { colour, style, .. }) = entry.key {
                let pen = Pen { colour: *colour, width: style.width.max(2.0), line: style.line };
                scene.line([(x, y), (x + KEY_LENGTH, y)], pen);
                if style.marker != Marker::None {
                    scene.marker((x + KEY_LENGTH / 2.0, y), style, *colour);
                }
                x += KEY_LENGTH + GAP_AFTER_KEY;
            }
            scene.text(Text::new(&entry.text, (x, y + 0.35 * SMALL_TEXT), SMALL_TEXT, Anchor::Start));
        }
    }
}

fn named_curves<'a>(curves: &'a [Drawn<'a>]) -> Vec<&'a Drawn<'a>> {
    let is_ramp = curves.iter().all(|drawn| drawn.curve.style.colour.is_none());
    let stride = if is_ramp { curves.len().saturating_sub(1).div_ceil(MOST_ENTRIES - 1).max(1) } else { 1 };
    let is_named = |index: usize| index.is_multiple_of(stride) || index + 1 == curves.len();
    let named = curves.iter().enumerate().filter(|(index, drawn)| is_named(*index) && !drawn.name().is_empty());
    named.map(|(_, drawn)| drawn).collect()
}

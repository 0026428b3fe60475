//! Named numbers as horizontal bars, the largest first.

use super::axis::Axis;
use super::font::Font;
use super::layout::{
    AXIS_PEN, DEFAULT_WIDTH, GRID_PEN, LARGE_TEXT, LEAST_FRAME_SIDE, LINE_OF_TEXT, MARGIN, RIGHT_MARGIN, SMALL_TEXT,
    TICK_LENGTH, X_TICK_SPACING,
};
use super::scene::{Anchor, Item, Scene, Text};
use super::style::DISTINCT_COLOURS;
use super::{Extent, Figure, MOST_CURVES, PlotSize};
use crate::{Error, Label};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;

const DEFAULT_ROW_HEIGHT: f64 = 24.0;
const LEAST_ROW_HEIGHT: f64 = 6.0;
/// As a share of its row.
const BAR_HEIGHT: f64 = 0.7;
/// For the numbers and the title of an axis.
const ROOM_BELOW: f64 = TICK_LENGTH + 2.0 * LINE_OF_TEXT + 2.0 * MARGIN;

/// One panel of bars.
#[derive(Clone, Debug)]
pub(crate) struct Ranking {
    /// What the lengths are.
    label: Label,
    bars: Vec<(String, f64)>,
}

impl Figure {
    /// A panel for each label, with the largest of its named numbers. One that is NaN has no bar.
    pub(crate) fn of_rankings(panels: Vec<(Label, Vec<(String, f64)>)>, size: Option<PlotSize>) -> Self {
        let mut figure = Self::new(Label::new("", ""), Vec::new());
        figure.appearance.size = size;
        for (label, mut bars) in panels {
            let count = bars.len();
            bars.retain(|(_, value)| value.is_finite());
            bars.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            bars.truncate(MOST_CURVES);
            figure.note_omitted(&format!("bars of `{}`", label.name), bars.len(), count);
            figure.rankings.push(Ranking { label, bars });
        }
        figure
    }
}

pub(super) fn scene(figure: &Figure, font: &Font) -> Result<Scene, Error> {
    let rankings = &figure.rankings;
    let rows = rankings.iter().map(|ranking| ranking.bars.len().max(1)).sum::<usize>() as f64;
    let outside_rows = MARGIN + rankings.len() as f64 * ROOM_BELOW;
    let natural = PlotSize::on_screen(DEFAULT_WIDTH, (outside_rows + rows * DEFAULT_ROW_HEIGHT).ceil(), 1.0);
    let size = figure.appearance.size.unwrap_or(natural);
    let row_height = (size.height - outside_rows) / rows;
    let text_size = SMALL_TEXT.min(row_height);
    let names = rankings.iter().flat_map(|ranking| &ranking.bars).map(|(name, _)| font.width(name, text_size));
    let left = 2.0 * MARGIN + names.fold(RIGHT_MARGIN, f64::max);
    let width = size.width - left - RIGHT_MARGIN;
    if row_height < LEAST_ROW_HEIGHT || width < LEAST_FRAME_SIDE {
        let fault = format!(" leaves too little room for {rows} bar(s) with their names");
        return Err(Error::usage(phrase![Mention::option("plot_size"), fault]));
    }

    let mut scene = Scene { size, items: Vec::new() };
    let mut top = MARGIN;
    for ranking in rankings {
        let bottom = top + row_height * ranking.bars.len().max(1) as f64;
        let axis = Axis::new(Extent::of(ranking.bars.iter().map(|&(_, value)| value).chain([0.0])), false, 0.03);
        let place = |share: f64| left + share * width;
        for tick in axis.ticks(width / X_TICK_SPACING).iter().filter(|tick| !tick.text.is_empty()) {
            let x = place(tick.share);
            scene.line([(x, top), (x, bottom)], GRID_PEN);
            scene.line([(x, bottom), (x, bottom + TICK_LENGTH)], AXIS_PEN);
            scene.text(Text::new(&tick.text, (x, bottom + TICK_LENGTH + SMALL_TEXT + 1.0), SMALL_TEXT, Anchor::Middle));
        }
        let zero = place(axis.share(0.0));
        for (row, (name, value)) in ranking.bars.iter().enumerate() {
            let middle = top + (row as f64 + 0.5) * row_height;
            let [upper, lower] = [-0.5, 0.5].map(|side| middle + side * BAR_HEIGHT * row_height);
            let end = place(axis.share(*value));
            let corners = vec![(zero, upper), (end, upper), (end, lower), (zero, lower)];
            scene.items.push(Item::Polygon { corners, colour: DISTINCT_COLOURS[usize::from(*value < 0.0)] });
            scene.text(Text::new(name, (left - MARGIN, middle + 0.35 * text_size), text_size, Anchor::End));
        }
        scene.line([(zero, top), (zero, bottom)], AXIS_PEN);
        scene.line([(left, bottom), (place(1.0), bottom)], AXIS_PEN);
        let title = axis.title(&ranking.label);
        let title_size = LARGE_TEXT.min(width / font.width(&title, 1.0));
        let baseline = bottom + TICK_LENGTH + 2.0 * LINE_OF_TEXT;
        scene.text(Text::new(&title, (place(0.5), baseline), title_size, Anchor::Middle));
        top = bottom + ROOM_BELOW;
    }
    Ok(scene)
}

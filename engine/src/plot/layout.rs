//! Places a figure's panels one above the other, over a common horizontal axis.

use super::axis::Axis;
use super::font::Font;
use super::legend::Legend;
use super::panels::{Drawn, Panel, panels};
use super::scene::{Anchor, Pen, Scene, Text};
use super::{Colour, Extent, Figure, Marker, PlotSize, Point, Style};
use crate::Error;
use crate::units::typeset;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;

/// Lengths are in pixels of a picture of the default size.
pub(super) const SMALL_TEXT: f64 = 14.0;
pub(super) const LARGE_TEXT: f64 = 15.5;
pub(super) const LINE_OF_TEXT: f64 = 19.0;
pub(super) const MARGIN: f64 = 8.0;
pub(super) const RIGHT_MARGIN: f64 = 24.0;
pub(super) const TICK_LENGTH: f64 = 5.0;
/// Between the ticks that have numbers, at least.
const Y_TICK_SPACING: f64 = 24.0;
pub(super) const X_TICK_SPACING: f64 = 70.0;
const GAP_BETWEEN_PANELS: f64 = 14.0;
pub(super) const DEFAULT_WIDTH: f64 = 900.0;
const DEFAULT_FRAME_HEIGHT: f64 = 175.0;
const SOLE_FRAME_HEIGHT: f64 = 380.0;
pub(super) const LEAST_FRAME_SIDE: f64 = 30.0;
/// With more panels, the lowest is too far away for its numbers to serve all.
const MOST_PANELS_SHARING_NUMBERS: usize = 4;
pub(super) const AXIS_PEN: Pen = Pen::solid(Colour([40; 3]), 1.0);
pub(super) const GRID_PEN: Pen = Pen::solid(Colour([232; 3]), 1.0);

/// The rectangle within a panel's axes.
#[derive(Clone, Copy)]
struct Frame {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

impl Frame {
    fn x(&self, share: f64) -> f64 {
        self.left + share * self.width
    }

    fn y(&self, share: f64) -> f64 {
        self.top + (1.0 - share) * self.height
    }
}

struct Layout<'a> {
    figure: &'a Figure,
    font: &'a Font,
    panels: &'a [Panel<'a>],
    x_axis: Axis,
    y_axes: Vec<Axis>,
}

pub(super) fn scene(figure: &Figure, font: &Font) -> Result<Scene, Error> {
    let panels = panels(figure);
    let appearance = &figure.appearance;
    let extent = |curves: &[Drawn], coordinate: fn(Point) -> f64| {
        let points = curves.iter().flat_map(|drawn| drawn.curve.points());
        Extent::of(points.filter(|&point| appearance.shows(point)).map(coordinate))
    };
    let x_extent = panels.iter().filter_map(|panel| extent(&panel.curves, |point| point.0)).reduce(Extent::join);
    let has_markers = panels.iter().flat_map(|panel| &panel.curves).any(|drawn| drawn.style.marker != Marker::None);
    let x_axis = Axis::new(x_extent, appearance.log_x, if has_markers { 0.03 } else { 0.0 });
    let y_axis = |panel: &Panel| Axis::new(extent(&panel.curves, |point| point.1), appearance.log_y, 0.05);
    Layout { figure, font, x_axis, y_axes: panels.iter().map(y_axis).collect(), panels: &panels }.draw()
}

impl<'a> Layout<'a> {
    fn draw(&self) -> Result<Scene, Error> {
        let given_size = self.figure.appearance.size;
        let width = given_size.map_or(DEFAULT_WIDTH, |size| size.width);
        // The heights depend on how the legends wrap, and so on the left margin, which depends on the heights.
        let (_, rough_frame) = self.measure(width, MARGIN + 4.0 * LINE_OF_TEXT);
        let (height, mut frame) = self.measure(width, self.left_margin(rough_frame.height));
        if frame.width.min(frame.height) < LEAST_FRAME_SIDE {
            let fault = format!(" leaves too little room for {} panel(s) with their legends", self.panels.len());
            return Err(Error::usage(phrase![Mention::option("plot_size"), fault]));
        }

        let size = given_size.unwrap_or(PlotSize::on_screen(width, height, 1.0));
        let mut scene = Scene { size, items: Vec::new() };
        self.draw_across(&mut scene, &self.figure.title, frame, MARGIN + LARGE_TEXT);
        for (index, panel) in self.panels.iter().enumerate() {
            let legend = self.legend(index, frame.width);
            legend.draw(&mut scene, (frame.left, frame.top));
            frame.top += legend.height();
            self.draw_axes(&mut scene, index, frame);
            self.draw_y_title(&mut scene, index, frame);
            for drawn in &panel.curves {
                self.draw_curve(&mut scene, drawn, &self.y_axes[index], frame);
            }
            frame.top += frame.height + self.room_below(index);
        }
        self.draw_across(&mut scene, &self.x_axis.title(&self.figure.x), frame, height - MARGIN - 2.0);
        Ok(scene)
    }

    /// The picture's height, and the first panel's frame as if it had no legend.
    fn measure(&self, width: f64, left: f64) -> (f64, Frame) {
        let count = self.panels.len().max(1) as f64;
        let frame_width = width - left - RIGHT_MARGIN;
        let top = MARGIN + if self.figure.title.is_empty() { 2.0 } else { 1.5 * LINE_OF_TEXT };
        let around =
            (0..self.panels.len()).map(|index| self.legend(index, frame_width).height() + self.room_below(index));
        let outside_frames = top + around.sum::<f64>() + LINE_OF_TEXT;
        let natural = outside_frames + if count == 1.0 { SOLE_FRAME_HEIGHT } else { count * DEFAULT_FRAME_HEIGHT };
        let height = self.figure.appearance.size.map_or(natural.ceil(), |size| size.height);
        (height, Frame { left, top, width: frame_width, height: (height - outside_frames) / count })
    }

    fn left_margin(&self, frame_height: f64) -> f64 {
        let needed = |(index, axis): (usize, &Axis)| {
            let ticks = axis.ticks(frame_height / Y_TICK_SPACING);
            let numbers = ticks.iter().map(|tick| self.font.width(&tick.text, SMALL_TEXT)).fold(0.0, f64::max);
            self.y_title(index, frame_height).len() as f64 * LINE_OF_TEXT + numbers
        };
        2.0 * MARGIN + TICK_LENGTH + self.y_axes.iter().enumerate().map(needed).fold(0.0, f64::max)
    }

    fn has_x_numbers(&self, index: usize) -> bool {
        index + 1 == self.panels.len() || self.panels.len() > MOST_PANELS_SHARING_NUMBERS
    }

    fn room_below(&self, index: usize) -> f64 {
        GAP_BETWEEN_PANELS + if self.has_x_numbers(index) { LINE_OF_TEXT } else { 0.0 }
    }

    /// Whether the vertical axis names the quantity. If not, it has only the units, and the legend has the names.
    fn axis_has_name(&self, index: usize) -> bool {
        self.figure.curves.len() == 1 || self.panels[index].has_series()
    }

    fn legend(&self, index: usize, width: f64) -> Legend<'a> {
        let panel = &self.panels[index];
        if !panel.has_series() {
            let is_needed = !self.axis_has_name(index);
            return if is_needed { Legend::new(None, &panel.curves, width, self.font) } else { Legend::default() };
        }
        let has_same_series =
            |other: &Panel| other.curves.iter().map(Drawn::name).eq(panel.curves.iter().map(Drawn::name));
        if self.panels[..index].last().is_some_and(has_same_series) {
            return Legend::default();
        }
        let heading = self.figure.series_label.as_ref().map(|label| match &*label.units {
            "" | "dimensionless" => format!("{}:", label.name),
            units => format!("{} ({}):", label.name, typeset(units)),
        });
        Legend::new(heading, &panel.curves, width, self.font)
    }

    /// In two lines if it is longer than the axis.
    fn y_title(&self, index: usize, length: f64) -> Vec<String> {
        let label = self.panels[index].label;
        let axis = &self.y_axes[index];
        let units = axis.units(label);
        if !self.axis_has_name(index) {
            vec![units]
        } else if units.is_empty() || self.font.width(&axis.title(label), LARGE_TEXT) <= length {
            vec![axis.title(label)]
        } else {
            vec![label.name.clone(), format!("({units})")]
        }
    }

    /// The size of a title that must fit into `length`.
    fn fitting_size(&self, text: &str, length: f64) -> f64 {
        LARGE_TEXT.min(length / self.font.width(text, 1.0))
    }

    fn draw_across(&self, scene: &mut Scene, text: &str, frame: Frame, baseline: f64) {
        let size = self.fitting_size(text, frame.width + RIGHT_MARGIN);
        scene.text(Text::new(text, (frame.x(0.5), baseline), size, Anchor::Middle));
    }

    fn draw_y_title(&self, scene: &mut Scene, index: usize, frame: Frame) {
        for (number, line) in self.y_title(index, frame.height).iter().enumerate() {
            let at = (MARGIN + 0.75 * LARGE_TEXT + number as f64 * LINE_OF_TEXT, frame.y(0.5));
            let size = self.fitting_size(line, frame.height + GAP_BETWEEN_PANELS);
            scene.text(Text { is_vertical: true, ..Text::new(line, at, size, Anchor::Middle) });
        }
    }

    fn draw_axes(&self, scene: &mut Scene, index: usize, frame: Frame) {
        let left = frame.left;
        let bottom = frame.y(0.0);
        for tick in self.y_axes[index].ticks(frame.height / Y_TICK_SPACING) {
            let y = frame.y(tick.share);
            let length = if tick.text.is_empty() { TICK_LENGTH / 2.0 } else { TICK_LENGTH };
            scene.line([(left - length, y), (left, y)], AXIS_PEN);
            if !tick.text.is_empty() {
                scene.line([(left, y), (frame.x(1.0), y)], GRID_PEN);
                scene.text(Text::new(
                    &tick.text,
                    (left - length - 3.0, y + 0.35 * SMALL_TEXT),
                    SMALL_TEXT,
                    Anchor::End,
                ));
            }
        }
        for tick in self.x_axis.ticks(frame.width / self.x_tick_spacing(frame)) {
            let x = frame.x(tick.share);
            let length = if tick.text.is_empty() { TICK_LENGTH / 2.0 } else { TICK_LENGTH };
            scene.line([(x, bottom), (x, bottom + length)], AXIS_PEN);
            if !tick.text.is_empty() {
                scene.line([(x, frame.top), (x, bottom)], GRID_PEN);
            }
            if self.has_x_numbers(index) {
                // A long number at the right end moves in, so that it is not cut.
                let x = x.min(scene.size.width - self.font.width(&tick.text, SMALL_TEXT) / 2.0 - 1.0);
                scene.text(Text::new(&tick.text, (x, bottom + length + SMALL_TEXT + 1.0), SMALL_TEXT, Anchor::Middle));
            }
        }
        scene.line([(left, frame.top), (left, bottom), (frame.x(1.0), bottom)], AXIS_PEN);
    }

    /// Long numbers need more room.
    fn x_tick_spacing(&self, frame: Frame) -> f64 {
        let ticks = self.x_axis.ticks(frame.width / X_TICK_SPACING);
        ticks.iter().map(|tick| 1.4 * self.font.width(&tick.text, SMALL_TEXT)).fold(X_TICK_SPACING, f64::max)
    }

    fn draw_curve(&self, scene: &mut Scene, drawn: &Drawn, y_axis: &Axis, frame: Frame) {
        let Drawn { curve, colour, style } = *drawn;
        let place = |&(x, y): &Point| (frame.x(self.x_axis.share(x)), frame.y(y_axis.share(y)));
        let is_hidden = |point: &Point| !self.figure.appearance.shows(*point);
        for part in curve.strokes.iter().flat_map(|stroke| stroke.split(is_hidden)) {
            let points: Vec<_> = part.iter().map(place).collect();
            scene.line(&points[..], Pen { colour, width: style.width, line: style.line });
            // A point between two gaps would not show without a marker.
            let needs_dot = points.len() == 1 && style.marker == Marker::None;
            let style = if needs_dot {
                Style { marker: Marker::Circle, marker_size: 2.0 * style.width, ..style }
            } else {
                style
            };
            for &point in &points {
                scene.marker(point, &style, colour);
            }
        }
    }
}

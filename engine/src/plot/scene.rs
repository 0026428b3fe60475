//! A picture as lines, shapes and text. The origin is at the top left.

use super::font::Font;
use super::{Colour, LineStyle, Marker, PlotSize, Point, Style};
use crate::text::one_line;

pub(super) struct Scene {
    pub size: PlotSize,
    /// From the back to the front, on white.
    pub items: Vec<Item>,
}

pub(super) enum Item {
    /// With round caps and joints.
    Line {
        points: Vec<Point>,
        pen: Pen,
    },
    Disc {
        centre: Point,
        radius: f64,
        colour: Colour,
    },
    Polygon {
        corners: Vec<Point>,
        colour: Colour,
    },
    Text(Text),
}

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub line: LineStyle,
}

/// One line, in black.
pub(super) struct Text {
    pub content: String,
    /// On the baseline.
    pub at: Point,
    pub size: f64,
    pub anchor: Anchor,
    /// Whether it reads from the bottom up.
    pub is_vertical: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, line: LineStyle::Solid }
    }

    pub fn dashes(&self) -> impl Iterator<Item = f64> {
        self.line.dashes().iter().map(|length| length * self.width)
    }
}

impl Text {
    pub fn new(content: &str, at: Point, size: f64, anchor: Anchor) -> Self {
        Self { content: one_line(content), at, size, anchor, is_vertical: false }
    }

    /// The matrix `[a, b, c, d, e, f]` that takes a point (x, y) of the text, in multiples of its size from its start
    /// and with y upwards, to (ax + cy + e, bx + dy + f) in the scene.
    pub fn placement(&self, font: &Font) -> [f32; 6] {
        let before_anchor = font.width(&self.content, self.size)
            * match self.anchor {
                Anchor::Start => 0.0,
                Anchor::Middle => 0.5,
                Anchor::End => 1.0,
            };
        let (x, y) = self.at;
        let matrix = if self.is_vertical {
            [0.0, -self.size, -self.size, 0.0, x, y + before_anchor]
        } else {
            [self.size, 0.0, 0.0, -self.size, x - before_anchor, y]
        };
        matrix.map(|entry| entry as f32)
    }
}

impl Scene {
    pub fn line(&mut self, points: impl Into<Vec<Point>>, pen: Pen) {
        let points = points.into();
        if points.len() > 1 && pen.line != LineStyle::None && pen.width > 0.0 {
            self.items.push(Item::Line { points, pen });
        }
    }

    pub fn text(&mut self, text: Text) {
        if !text.content.is_empty() {
            self.items.push(Item::Text(text));
        }
    }

    pub fn marker(&mut self, centre: Point, style: &Style, colour: Colour) {
        let radius = style.marker_size / 2.0;
        let around = |offsets: &[Point]| -> Vec<Point> {
            offsets.iter().map(|(x, y)| (centre.0 + radius * x, centre.1 + radius * y)).collect()
        };
        let polygon = |offsets: &[Point]| Item::Polygon { corners: around(offsets), colour };
        let bar = |x: f64, y: f64| Item::Line { points: around(&[(x, y), (-x, -y)]), pen: Pen::solid(colour, 1.3) };
        match style.marker {
            Marker::None => {}
            Marker::Automatic | Marker::Circle => self.items.push(Item::Disc { centre, radius, colour }),
            Marker::Square => self.items.push(polygon(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)])),
            Marker::Diamond => self.items.push(polygon(&[(0.0, -1.25), (1.25, 0.0), (0.0, 1.25), (-1.25, 0.0)])),
            Marker::Triangle => self.items.push(polygon(&[(0.0, -1.4), (1.2, 0.7), (-1.2, 0.7)])),
            Marker::Plus => self.items.extend([bar(1.2, 0.0), bar(0.0, 1.2)]),
            Marker::Cross => self.items.extend([bar(0.9, 0.9), bar(0.9, -0.9)]),
        }
    }
}

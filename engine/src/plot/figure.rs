//! What a plot shows, as plain data.

use super::ranking::Ranking;
use super::{Line, Picture, PlotSize, Point, Stroke, Style};
use crate::{Diagnostic, Error, Label};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Curves over a common horizontal axis, thinned to what a picture can show.
#[derive(Clone, Debug)]
pub struct Figure {
    #[doc(hidden)]
    pub title: String,
    #[doc(hidden)]
    pub x: Label,
    /// Curves with one label share a panel, whose vertical axis that label names.
    #[doc(hidden)]
    pub curves: Vec<Curve>,
    /// What the names of the series are values of, if anything.
    #[doc(hidden)]
    pub series_label: Option<Label>,
    #[doc(hidden)]
    pub appearance: Appearance,
    /// Of a run: those of the horizontal axis and of every variable.
    #[doc(hidden)]
    pub extremes: Vec<(Label, Extremes)>,
    /// What the picture had no room for.
    pub(crate) omissions: Vec<String>,
    /// If there are any, they are drawn in place of curves.
    pub(crate) rankings: Vec<Ranking>,
}

/// The choices that do not depend on the data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Appearance {
    /// Whether the horizontal axis is logarithmic.
    pub log_x: bool,
    /// Whether the vertical ones are.
    pub log_y: bool,
    /// The default grows with the number of panels.
    pub size: Option<PlotSize>,
}

/// The course of one result.
#[derive(Clone, Debug)]
pub struct Curve {
    /// What it shows.
    pub label: Label,
    /// Tells it from other curves with that label, in the legend: a run, or `data` and `fit`.
    pub series: Option<String>,
    /// Its parts, with gaps between them.
    pub strokes: Vec<Stroke>,
    /// How it is drawn.
    pub style: Style,
}

/// A variable's course in four numbers.
#[derive(Clone, Copy, Debug)]
pub struct Extremes {
    /// At the start.
    pub first: f64,
    /// At the end.
    pub last: f64,
    /// Anywhere, between rows too.
    pub least: f64,
    /// Likewise.
    pub greatest: f64,
}

/// The least and the greatest of some numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    /// The lower end.
    pub least: f64,
    /// The upper end.
    pub greatest: f64,
}

impl Extent {
    /// None if there are no values.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        values.into_iter().map(|value| Self { least: value, greatest: value }).reduce(Self::join)
    }

    /// The one that covers both.
    pub fn join(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }

    /// From the least to the greatest.
    pub fn width(self) -> f64 {
        self.greatest - self.least
    }
}

impl Curve {
    /// Joins the points in their order. One that is not finite leaves a gap.
    pub fn new(label: Label, points: impl IntoIterator<Item = Point>) -> Self {
        let mut line = Line::anywhere();
        for point in points {
            line.push(point);
        }
        Self::of_line(label, line)
    }

    pub(crate) fn of_line(label: Label, line: Line) -> Self {
        Self { label, series: None, strokes: line.into_strokes(), style: Style::default() }
    }

    /// Those of all its strokes.
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.strokes.iter().flatten().copied()
    }
}

impl Appearance {
    /// A logarithmic axis has no place for zero or less.
    pub(super) fn shows(&self, (x, y): Point) -> bool {
        (x > 0.0 || !self.log_x) && (y > 0.0 || !self.log_y)
    }
}

impl Figure {
    /// With no title, and linear axes.
    #[doc(hidden)]
    pub fn new(x: Label, curves: Vec<Curve>) -> Self {
        Self {
            title: String::new(),
            x,
            curves,
            series_label: None,
            appearance: Appearance::default(),
            extremes: Vec::new(),
            omissions: Vec::new(),
            rankings: Vec::new(),
        }
    }

    /// Draws it in a file whose name ends in `.pdf`, `.svg` or `.png`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Picture::new(path.as_ref())?.draw(self)
    }

    /// Says what the picture leaves out, if anything.
    pub fn note(&self) -> Option<Diagnostic> {
        let mut omissions = self.omissions.clone();
        let hidden = self.curves.iter().find(|curve| !curve.points().all(|point| self.appearance.shows(point)));
        if let Some(curve) = hidden {
            let name = &curve.label.name;
            omissions.push(format!("leaves out points of `{name}` at zero or below, which a logarithmic axis lacks"));
        }
        (!omissions.is_empty()).then(|| Diagnostic::note(format!("the plot {}", omissions.join("; it "))))
    }

    /// Records that there were `count` of these `things`, of which it has the first `shown`.
    pub(crate) fn note_omitted(&mut self, things: &str, shown: usize, count: usize) {
        if count > shown {
            self.omissions.push(format!("shows the first {shown} {things}, and leaves out {}", count - shown));
        }
    }
}

//! Plots of runs and sweeps, as pictures and in the terminal.

pub mod braille;
mod picture;
mod recording;
mod thin;

pub use recording::Recording;
pub use thin::Line;

use crate::destination::Destination;
use crate::failure::Failure;
use crate::terminal::say;
use cellmlc_compiler::model::Column;
use std::io::Write;
use std::path::{Path, PathBuf};
use thin::{Point, Stroke};

/// More could not be read in one picture.
pub const MOST_CURVES: usize = 24;

#[derive(Clone)]
pub struct Label {
    pub name: String,
    pub units: String,
}

pub struct Curve {
    pub label: Label,
    pub strokes: Vec<Stroke>,
}

pub struct Figure {
    pub x: Label,
    pub curves: Vec<Curve>,
    /// How many curves there were beyond `MOST_CURVES`.
    pub left_out: usize,
}

/// A picture's file. It is opened before the work starts, so that a wrong path costs no time.
pub struct Picture {
    destination: Destination,
    is_svg: bool,
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub fn picture_path(text: &str) -> Result<PathBuf, &'static str> {
    let is_known = |path: &PathBuf| has_extension(path, "svg") || has_extension(path, "png");
    Some(PathBuf::from(text)).filter(is_known).ok_or("the name must end in .svg or .png")
}

impl Picture {
    pub fn open(path: &Path) -> Result<Self, Failure> {
        Ok(Self { destination: Destination::open(Some(path))?, is_svg: has_extension(path, "svg") })
    }

    /// The picture of a run that is not whole replaces no other.
    pub fn draw(mut self, figure: &Figure, is_whole: bool) -> Result<(), Failure> {
        if figure.left_out > 0 {
            say(format_args!(
                "note: the plot shows the first {MOST_CURVES} curves, and leaves out {}",
                figure.left_out
            ));
        }
        let bytes = if self.is_svg { picture::svg(figure) } else { picture::png(figure) };
        self.destination.write_all(&bytes.map_err(|error| Failure::file(format!("cannot draw the plot: {error}")))?)?;
        if is_whole { self.destination.finish() } else { self.destination.keep_partial("the plot so far is") }
    }
}

impl Label {
    /// Control characters are not allowed in SVG, and would be obeyed by a terminal.
    pub fn new(name: &str, units: &str) -> Self {
        Self { name: name.replace(char::is_control, " "), units: units.replace(char::is_control, " ") }
    }

    pub fn of(column: &Column) -> Self {
        Self::new(&column.name, &column.units)
    }
}

impl std::fmt::Display for Label {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} ({})", self.name, self.units)
    }
}

/// The least and greatest of one coordinate.
fn extent<'a>(curves: impl IntoIterator<Item = &'a Curve>, coordinate: fn(&Point) -> f64) -> Option<(f64, f64)> {
    let values = curves.into_iter().flat_map(|curve| curve.strokes.iter().flatten()).map(coordinate);
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// Six significant digits, for people.
pub fn short(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&f64::abs(rounded)) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

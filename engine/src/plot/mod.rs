//! Figures of runs and sweeps, and their pictures.

mod picture;
mod recording;
mod thin;

pub(crate) use recording::Recording;
pub(crate) use thin::Line;
pub use thin::{Point, Stroke};

use crate::output::OutputFile;
use crate::{Diagnostic, Error, Label};
use std::path::Path;

/// More could not be read in one picture.
pub(crate) const MOST_CURVES: usize = 24;

/// The course of one result.
#[derive(Clone, Debug)]
pub struct Curve {
    /// What it shows.
    pub label: Label,
    /// Its parts, with gaps between them.
    pub strokes: Vec<Stroke>,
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

/// Curves over a common horizontal axis, thinned to what a picture can show.
#[derive(Clone, Debug)]
pub struct Figure {
    #[doc(hidden)]
    pub x: Label,
    #[doc(hidden)]
    pub curves: Vec<Curve>,
    /// Of a run: those of the horizontal axis and of every variable.
    #[doc(hidden)]
    pub extremes: Vec<(Label, Extremes)>,
    /// How many curves there were beyond `MOST_CURVES`.
    pub(crate) left_out: usize,
}

impl Figure {
    /// Draws it in a file whose name ends in `.svg` or `.png`, with one panel for each unit.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Picture::new(path.as_ref())?.draw(self)
    }

    /// Says so if there were more curves than a picture holds.
    pub fn note(&self) -> Option<Diagnostic> {
        let note = format!("the plot shows the first {MOST_CURVES} curves, and leaves out {}", self.left_out);
        (self.left_out > 0).then(|| Diagnostic::note(note))
    }
}

#[derive(Clone, Copy)]
enum Format {
    Svg,
    Png,
}

/// A picture's file. It is checked before the work starts, so that a wrong path costs no time.
pub struct Picture {
    file: OutputFile,
    format: Format,
}

impl Picture {
    /// The ending of the name chooses the format.
    pub fn new(path: &Path) -> Result<Self, Error> {
        let format = match path.extension().map(|ending| ending.to_ascii_lowercase()) {
            Some(ending) if ending == "svg" => Format::Svg,
            Some(ending) if ending == "png" => Format::Png,
            _ => return Err(Error::usage(format!("the name `{}` must end in .svg or .png", path.display()))),
        };
        Ok(Self { file: OutputFile::new(path)?, format })
    }

    /// Where it goes.
    pub fn file(&self) -> &OutputFile {
        &self.file
    }

    /// Draws the figure of a whole result.
    pub fn draw(self, figure: &Figure) -> Result<(), Error> {
        self.paint(figure)?.finish()
    }

    /// The picture of a run that is not whole replaces no other. Returns a note that says where it is.
    pub fn draw_partial(self, figure: &Figure) -> Result<Option<Diagnostic>, Error> {
        self.paint(figure)?.keep_partial("the plot so far is")
    }

    fn paint(mut self, figure: &Figure) -> Result<OutputFile, Error> {
        let bytes = match self.format {
            Format::Svg => picture::svg(figure),
            Format::Png => picture::png(figure),
        };
        self.file.write(&bytes.map_err(|error| Error::file(format!("cannot draw the plot: {error}")))?)?;
        Ok(self.file)
    }
}

/// The least and greatest of one coordinate.
pub fn extent<'a>(curves: impl IntoIterator<Item = &'a Curve>, coordinate: fn(&Point) -> f64) -> Option<(f64, f64)> {
    let values = curves.into_iter().flat_map(|curve| curve.strokes.iter().flatten()).map(coordinate);
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

//! Figures of runs and sweeps, and their pictures.
//!
//! A [`Figure`] is plain data. `panels` groups its curves, `layout` turns those into a `Scene` of lines and text, and
//! `svg`, `png` and `pdf` each write that scene.

mod axis;
mod figure;
mod font;
mod layout;
mod legend;
mod panels;
mod pdf;
mod png;
mod ranking;
mod recording;
mod scene;
mod size;
mod style;
mod svg;
mod thin;

pub use figure::{Appearance, Curve, Extent, Extremes, Figure};
pub(crate) use recording::Recording;
pub use size::PlotSize;
pub use style::{Colour, LineStyle, Marker, Style};
pub(crate) use thin::Line;
pub use thin::{Point, Stroke, unit_steps};

use crate::output::OutputFile;
use crate::{Diagnostic, Error};
use std::path::Path;

/// More variables or measures could not be read in one picture.
pub(crate) const MOST_CURVES: usize = 24;

#[derive(Clone, Copy)]
enum Format {
    Pdf,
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
            Some(ending) if ending == "pdf" => Format::Pdf,
            Some(ending) if ending == "svg" => Format::Svg,
            Some(ending) if ending == "png" => Format::Png,
            _ => return Err(Error::usage(format!("the name `{}` must end in .pdf, .svg or .png", path.display()))),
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
        let font = font::Font::load()?;
        let lay_out = if figure.rankings.is_empty() { layout::scene } else { ranking::scene };
        let scene = lay_out(figure, &font)?;
        let bytes = match self.format {
            Format::Pdf => pdf::encode(&scene, &font)?,
            Format::Svg => svg::encode(&scene),
            Format::Png => png::encode(&scene, &font)?,
        };
        self.file.write(&bytes)?;
        Ok(self.file)
    }
}

fn cannot_draw(cause: impl std::fmt::Display) -> Error {
    Error::file(format!("cannot draw the plot: {cause}"))
}

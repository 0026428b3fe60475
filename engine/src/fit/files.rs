//! The files that a front end writes of a fit.

use super::{FitOutcome, PreparedFit, Stop};
use crate::output::{self, OutputFile};
use crate::plot::Picture;
use crate::table::RowWriter;
use crate::{Diagnostic, Error, Table};
use std::path::Path;

/// They are checked before the search, so that a wrong path costs no time.
pub struct FitFiles {
    values: Option<OutputFile>,
    residuals: Option<OutputFile>,
    picture: Option<Picture>,
}

impl FitFiles {
    /// Refuses paths that are inputs of the fit, or the same as each other.
    pub fn open(
        fit: &PreparedFit,
        values: Option<OutputFile>,
        residuals: Option<&Path>,
        plot: Option<&Path>,
    ) -> Result<Self, Error> {
        for path in [values.as_ref().and_then(OutputFile::file), residuals, plot].into_iter().flatten() {
            fit.protect_inputs(path)?;
        }
        let files = Self {
            values,
            residuals: residuals.map(OutputFile::new).transpose()?,
            picture: plot.map(Picture::new).transpose()?,
        };
        output::keep_apart(files.all())?;
        Ok(files)
    }

    fn all(&self) -> impl Iterator<Item = &OutputFile> {
        [self.values.as_ref(), self.residuals.as_ref(), self.picture.as_ref().map(Picture::file)].into_iter().flatten()
    }

    /// Whether any is a regular file.
    pub fn has_file(&self) -> bool {
        self.all().any(|output| output.file().is_some())
    }

    /// A failure of one does not cost the others, and the results of a cancelled fit replace no older ones. Returns notes
    /// on where those went, and on what the picture leaves out.
    pub fn write(self, outcome: &FitOutcome) -> Result<Vec<Diagnostic>, Error> {
        let is_whole = outcome.stop() != Stop::Cancelled;
        let write = |file: OutputFile, table: &Table, subject: &str| {
            let file = table.write_unfinished(RowWriter::new(file))?;
            if is_whole { file.finish().map(|()| None) } else { file.keep_partial(subject) }
        };
        let mut results = Vec::new();
        results.extend(self.values.map(|file| write(file, outcome.table(), "the best values so far are")));
        results.extend(self.residuals.map(|file| write(file, &outcome.residuals(), "their residuals are")));
        if let Some((picture, figure)) = self.picture.zip(outcome.figure()) {
            results.push(if is_whole {
                picture.draw(figure).map(|()| figure.note())
            } else {
                picture.draw_partial(figure)
            });
        }
        results.into_iter().filter_map(Result::transpose).collect()
    }
}

//! What a SED-ML file gives, and the folder that it is written to.

use crate::output::{self, OutputFile};
use crate::table::RowWriter;
use crate::{Diagnostic, Error, Figure, Table};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use std::path::{Path, PathBuf};

/// The results of a SED-ML file or an archive.
#[derive(Clone, Debug)]
pub struct SedmlOutcome {
    pub(super) outputs: Vec<SedmlOutput>,
    pub(super) messages: Vec<Diagnostic>,
    pub(super) inputs: Vec<PathBuf>,
}

/// A report or a plot. In a file without those, the states of a task.
#[derive(Clone, Debug)]
pub struct SedmlOutput {
    pub(super) stem: String,
    pub(super) id: String,
    pub(super) table: Table,
    pub(super) figure: Option<Figure>,
}

impl SedmlOutcome {
    /// In the order of the files and their outputs.
    pub fn outputs(&self) -> &[SedmlOutput] {
        &self.outputs
    }

    /// The output with this `STEM/ID`. The id is enough where only one output has it.
    pub fn output(&self, name: &str) -> Option<&SedmlOutput> {
        let mut found = self.outputs.iter().filter(|output| output.id == name || output.name() == name);
        found.next().filter(|_| found.next().is_none())
    }

    /// The warnings and notes.
    pub fn messages(&self) -> &[Diagnostic] {
        &self.messages
    }

    /// Writes `STEM/ID.csv` in the folder for each output, and a picture beside that for each plot. `pictures` is their
    /// ending: `svg`, `png` or `pdf`. Gives the paths.
    pub fn write(&self, folder: impl AsRef<Path>, pictures: &str) -> Result<Vec<PathBuf>, Error> {
        check_picture_ending(pictures)?;
        let path = |output: &SedmlOutput, ending: &str| folder.as_ref().join(format!("{}.{ending}", output.name()));
        for output in &self.outputs {
            output::protect(&path(output, "csv"), self.inputs.iter().map(PathBuf::as_path))?;
            create_folder(&folder.as_ref().join(&output.stem))?;
        }
        // The numbers come first, so that a failure to draw cannot cost them.
        let mut written = Vec::new();
        for output in &self.outputs {
            output.write_table(&path(output, "csv"))?;
            written.push(path(output, "csv"));
        }
        for output in &self.outputs {
            let Some(figure) = &output.figure else { continue };
            figure.save(path(output, pictures))?;
            written.push(path(output, pictures));
        }
        Ok(written)
    }
}

impl SedmlOutput {
    /// `STEM/ID`, where `STEM` is the SED-ML file's name without its ending.
    pub fn name(&self) -> String {
        format!("{}/{}", self.stem, self.id)
    }

    /// As the SED-ML file has it.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// A report's columns have its labels, and a plot's the ids of its data generators.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// That of a plot.
    pub fn figure(&self) -> Option<&Figure> {
        self.figure.as_ref()
    }

    fn write_table(&self, path: &Path) -> Result<(), Error> {
        let mut writer = RowWriter::new(OutputFile::new(path)?);
        writer.header(self.table.labels());
        let mut values = Vec::new();
        for row in 0..self.table.row_count() {
            values.clear();
            values.extend(self.table.numbers_in_row(row));
            writer.push(&values)?;
        }
        writer.into_file()?.finish()
    }
}

/// Makes a folder for results, unless it is there.
pub fn create_folder(folder: &Path) -> Result<(), Error> {
    let failure = |cause| Error::io(format_args!("cannot make the folder `{}`", folder.display()), &cause);
    std::fs::create_dir_all(folder).map_err(failure)
}

/// Refuses an ending that is no format of ours.
pub fn check_picture_ending(ending: &str) -> Result<(), Error> {
    if ["svg", "png", "pdf"].contains(&ending) {
        return Ok(());
    }
    let rule =
        format!(" must be `svg`, `png` or `pdf` for a SED-ML file, whose plots name their own files; not `{ending}`");
    Err(Error::usage(phrase![Mention::option("plot"), rule]))
}

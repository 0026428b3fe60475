//! SED-ML files and COMBINE archives. Each run of a task becomes an [`Experiment`].
//!
//! A [`study`] is one SED-ML file with its changed [`models`]. Its [`plan`] says what each task must report, [`tasks`]
//! runs the repeats, and [`generators`] computes the outputs from their rows.

mod algorithm;
mod archive;
mod data;
mod figure;
mod generators;
mod info;
mod models;
mod outcome;
mod outline;
mod overrides;
mod plan;
mod rows;
mod save;
mod shape;
mod simulate;
mod study;
mod tasks;
mod writing;

pub use info::SedmlInfo;
pub use outcome::{SedmlOutcome, SedmlOutput, check_picture_ending, create_folder};

use crate::{Diagnostic, Error, Experiment, ModelSource, Monitor, Severity};
use archive::Archive;
use cellmlc_compiler::read::sedml::is_sedml;
use cellmlc_compiler::read::{Disk, Files, Input};
use plan::Plan;
use rows::Messages;
use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
use study::{Shelf, Study};

/// A message with its place in a SED-ML file.
type Fault = cellmlc_compiler::diagnostic::Diagnostic;

/// A SED-ML file, or those of a COMBINE archive, with the models read and changed as it says.
pub struct SedmlFile {
    path: PathBuf,
    studies: Vec<Study>,
    warnings: Vec<Diagnostic>,
}

impl SedmlFile {
    /// Reads a SED-ML file or an archive, which is told by its content. The source's
    /// [`import_map`](ModelSource::import_map) also finds the models that it names by a web address.
    pub fn open(source: impl Into<ModelSource>) -> Result<Self, Error> {
        let source = source.into();
        let (path, files) = place_of(&source);
        let cannot_read = |cause| Error::io(format_args!("cannot read `{}`", path.display()), &cause);
        let bytes = content_of(&source).map_err(cannot_read)?;
        let import_map = &source.import_map;
        let mut file = Self { path: path.to_owned(), studies: Vec::new(), warnings: Vec::new() };
        if !archive::is_zip(&bytes) {
            file.studies.push(Study::read(&Shelf { path, files, import_map }, &bytes)?);
            return Ok(file);
        }
        let archive = Archive::open(path, bytes, import_map, &mut file.warnings)?;
        let mut stems = HashSet::new();
        for (path, bytes) in archive.experiments()? {
            let mut study = Study::read(&Shelf { path: &path, files: &archive, import_map }, &bytes)?;
            let stem = study.stem.clone();
            let mut count = 1;
            while !stems.insert(study.stem.to_lowercase()) {
                count += 1;
                study.stem = format!("{stem}_{count}");
            }
            if count > 1 {
                let note =
                    format!("the results of `{}` go by `{}`, since its name is taken", path.display(), study.stem);
                file.warnings.push(Diagnostic::note(note));
            }
            file.studies.push(study);
        }
        Ok(file)
    }

    /// Whether a source is a SED-ML file or a zip archive, and so no model.
    pub fn recognises(source: &ModelSource) -> bool {
        // A pipe could be read only once.
        let can_be_read_again = match source.input() {
            Input::Path(path) => path.is_file(),
            _ => true,
        };
        can_be_read_again && content_of(source).is_ok_and(|bytes| archive::is_zip(&bytes) || is_sedml(&bytes))
    }

    /// The errors and warnings that a run would give before it simulates, and those of checking each model.
    pub(crate) fn check(source: &ModelSource) -> Vec<Diagnostic> {
        let mut found = Messages::unlimited();
        match Self::open(source.clone()) {
            Ok(file) => {
                found.extend(&file.warnings);
                for study in &file.studies {
                    study.check(&mut found);
                }
            }
            Err(error) => found.extend(error.diagnostics()),
        }
        found.into_list().into_iter().filter(|message| message.severity() != Severity::Note).collect()
    }

    /// Runs the tasks that the outputs need, on all cores.
    ///
    /// What `overrides` says of the solver, the times, the rows, values and protocols wins over the file. With
    /// `Experiment::new()` the file runs as it stands. The outputs are the file's, so options that choose results are
    /// refused.
    pub fn run(&self, overrides: &Experiment, monitor: &mut dyn Monitor) -> Result<SedmlOutcome, Error> {
        overrides::check(overrides)?;
        let plans: Vec<_> = self.studies.iter().map(|study| Plan::new(study, overrides)).collect::<Result<_, _>>()?;
        let mut messages = Messages::default();
        messages.tell(&self.warnings, monitor);
        let mut outputs = Vec::new();
        for plan in &plans {
            messages.tell(&plan.messages, monitor);
            let results = tasks::run_all(plan, monitor)?;
            for rows in &results {
                messages.tell(rows.messages.list(), monitor);
            }
            let mut remarks = Vec::new();
            outputs.extend(generators::outputs(plan, results, &mut remarks));
            messages.tell(&remarks, monitor);
        }
        let inputs = self.studies.iter().flat_map(|study| study.inputs.iter().cloned());
        let inputs = inputs.chain([self.path.clone()]).collect();
        Ok(SedmlOutcome { outputs, messages: messages.into_list(), inputs })
    }

    /// Lists the models, simulations, tasks and outputs.
    pub fn info(&self) -> SedmlInfo {
        SedmlInfo::of(&self.studies)
    }

    /// The file's name without its ending, which suits a folder of its results.
    pub fn stem(&self) -> String {
        stem_of(&self.path)
    }
}

impl fmt::Debug for SedmlFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SedmlFile").field("path", &self.path).finish_non_exhaustive()
    }
}

/// A source's path, and where the files beside it are.
fn place_of(source: &ModelSource) -> (&Path, &dyn Files) {
    match source.input() {
        Input::Path(path) | Input::Bytes(path, _) => (path, &Disk),
        Input::Among(path, files) => (path, files),
    }
}

fn content_of(source: &ModelSource) -> std::io::Result<Vec<u8>> {
    match source.input() {
        Input::Bytes(_, bytes) => Ok(bytes.to_vec()),
        Input::Path(path) => Disk.read(path),
        Input::Among(path, files) => files.read(path),
    }
}

/// It never leads to another folder, as the stem `..` of `...sedml` would.
fn stem_of(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let stem = stem.trim_start_matches(['.', '<']).trim_end_matches('>');
    if stem.is_empty() { "experiment".to_owned() } else { crate::text::one_line(stem) }
}

//! A model as a file for other tools: CellML 2.0, source code, or equations for a paper.

use crate::error::InModel;
use crate::experiment::Setup;
use crate::output::{self, OutputFile};
use crate::{Compiled, Diagnostic, Driver, Error, Experiment, ModelFile, Quantity, SavedState, Table};
use cellmlc_compiler::diagnostic::list;
use cellmlc_compiler::export::{self, Format, Subject};
use cellmlc_compiler::model::{Description, Options, Outputs};
use std::path::{Path, PathBuf};

/// What to change in a model as it is exported. Each method has the name of the command line's flag.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Export {
    changes: Experiment,
}

impl Export {
    /// The model as it is.
    pub fn new() -> Self {
        Self::default()
    }

    /// Changes a parameter, an initial value or a computed variable, as [`Experiment::set`] does.
    pub fn set(mut self, name: impl Into<String>, value: impl Into<Quantity>) -> Self {
        self.changes = self.changes.set(name, value);
        self
    }

    /// Adds a variable, as [`Experiment::define`] does.
    pub fn define(mut self, name: impl Into<String>, expression: impl Into<Quantity>) -> Self {
        self.changes = self.changes.define(name, expression);
        self
    }

    /// Takes fitted values, as [`Experiment::load_parameters`] does.
    pub fn load_parameters(mut self, table: Table) -> Self {
        self.changes = self.changes.load_parameters(table);
        self
    }

    /// Makes these the initial values, so that the exported model starts settled.
    pub fn load_state(mut self, state: SavedState) -> Self {
        self.changes = self.changes.load_state(state);
        self
    }
}

/// A file that [`ModelFile::export`] has written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// Where it is.
    pub path: PathBuf,
    /// Where the compiler had to assume something, and what the file does not keep.
    pub warnings: Vec<Diagnostic>,
}

impl ModelFile {
    /// Writes the model to `path`, whose ending chooses the format: `.cellml`, `.py`, `.c`, `.m` or `.tex`.
    pub fn export(&self, path: impl AsRef<Path>, export: &Export) -> Result<Exported, Error> {
        let path = path.as_ref();
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let format = format_of(path, &name)?;
        let flattened = self.flattened()?;
        let options = export.changes.complete(self, Options { outputs: Outputs::Available, ..Options::default() })?;
        let mut setup = Setup::new(self, &export.changes, self.compile(&options)?)?;

        let saved_state = export.changes.saved_state.as_ref().and_then(SavedState::path);
        output::protect(path, setup.inputs().chain(saved_state))?;
        let file = OutputFile::new(path)?;

        let initial_values = setup.bare_driver().initial_values_mut().to_vec();
        let saved_states = setup.saved_states.take();
        let mut driver = setup.bare_driver();
        let parameters = driver.parameters_mut().to_vec();
        let own_initial_values = driver.initial_values_mut().to_vec();
        let subject = Subject {
            input: self.source().input(),
            import_map: &self.source().import_map,
            flattened,
            options: &options,
            model: &setup.model,
            description: &describe(&setup.model, &mut driver, saved_states.as_deref()),
            parameters: &parameters,
            initial_values: &initial_values,
            own_initial_values: &own_initial_values,
            name: &name,
        };
        let written = export::write(format, &subject).in_model(self.files())?;
        file.write_whole(written.text.as_bytes())?;

        let mut warnings = setup.warnings;
        warnings.extend(written.warnings.into_iter().map(|warning| Diagnostic::of_model(warning, self.files())));
        Ok(Exported { path: path.to_owned(), warnings })
    }
}

/// With the values at the start of a run from the saved states, which are NaN where one is set.
fn describe(model: &Compiled, driver: &mut Driver, saved_states: Option<&[f64]>) -> Description {
    let mut description = model.describe(driver);
    let Some(saved_states) = saved_states else { return description };
    let first = |(&saved, &own): (&f64, &f64)| if saved.is_nan() { own } else { saved };
    let states: Vec<_> = saved_states.iter().zip(driver.states()).map(first).collect();
    let mut outputs = vec![0.0; model.program.layout().outputs];
    driver.outputs(model.clock.start, &states, &mut outputs);
    let entries = description.states.iter_mut().chain(&mut description.variables);
    for (entry, value) in entries.zip(states.into_iter().chain(outputs)) {
        entry.value = value.is_finite().then_some(value);
    }
    description
}

fn format_of(path: &Path, name: &str) -> Result<Format, Error> {
    let refuse = |why: &str| Error::usage(format!("cannot export to `{}`: {why}", path.display()));
    let Some(format) = Format::of_path(path) else {
        let endings = list(Format::ENDINGS.iter().map(|(ending, _)| format!(".{ending}")));
        return Err(refuse(&format!("the ending chooses the format, among {endings}")));
    };
    format.objection_to(name).map_or(Ok(format), |why| Err(refuse(why)))
}

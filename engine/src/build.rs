//! A model as a shared library or an object file, with its C header.

use crate::error::InModel;
use crate::experiment::Setup;
use crate::output::{self, OutputFile};
use crate::{Diagnostic, Error, Experiment, ModelFile, Quantity, SavedState, Table};
use cellmlc_compiler::amend::Amendments;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::library::{Linking, check_header_replaceable, symbol_prefix};
use cellmlc_compiler::model::Options;
use cellmlc_compiler::phrase;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// How to build a library. Each method has the name of the command line's flag.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Build {
    /// What changes in the model.
    changes: Experiment,
    is_object: bool,
    prefix: Option<String>,
    soname: Option<String>,
    is_native: bool,
    externals: Vec<String>,
    cell_outputs: Vec<String>,
}

impl Build {
    /// A shared library for any processor of this architecture, whose symbols start with `cellml_`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Changes a default, or makes a parameter of a computed or missing constant.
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

    /// Makes these the initial values, so that a host starts from a settled cell.
    pub fn load_state(mut self, state: SavedState) -> Self {
        self.changes = self.changes.load_state(state);
        self
    }

    /// Makes an object file to link into a program, as is done for a path that ends in `.o`.
    pub fn object(mut self) -> Self {
        self.is_object = true;
        self
    }

    /// What the C symbols start with.
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = Some(prefix.into());
        self
    }

    /// The file name under which programs look for the library, whatever path they were linked with.
    pub fn soname(mut self, name: impl Into<String>) -> Self {
        self.soname = Some(name.into());
        self
    }

    /// Uses all of this machine's instructions, so that the library may not run on another.
    pub fn cpu_native(mut self) -> Self {
        self.is_native = true;
        self
    }

    /// Lets the host supply this variable, for each cell, in place of its equation.
    pub fn external(mut self, name: impl Into<String>) -> Self {
        self.externals.push(name.into());
        self
    }

    /// Has each step give this variable or expression, for each cell. For an external state `V`, `rate(V)` is what its
    /// equation in the model gives.
    pub fn cell_output(mut self, name: impl Into<String>) -> Self {
        self.cell_outputs.push(name.into());
        self
    }

    fn linking(&self, path: &Path) -> Result<Linking, Error> {
        let is_object = self.is_object || path.extension().is_some_and(|ending| ending == "o");
        let Some(name) = &self.soname else { return Ok(if is_object { Linking::Object } else { Linking::Shared }) };
        let refuse = |reason| Error::usage(phrase![Mention::with_value("soname", name), ": ", reason]);
        if is_object {
            return Err(refuse("an object file has no such name, only a shared library"));
        }
        name.parse().map(Linking::Named).map_err(refuse)
    }

    fn symbol_prefix(&self) -> Result<&str, Error> {
        let text = self.prefix.as_deref().unwrap_or("cellml");
        let rule = ": expected a C identifier that starts with a letter, and not with `cellmlc`";
        symbol_prefix(text).ok_or_else(|| Error::usage(phrase![Mention::with_value("prefix", text), rule]))
    }
}

/// A library that has been written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Library {
    /// The shared library or the object file.
    pub path: PathBuf,
    /// Its C header, which documents the functions.
    pub header: PathBuf,
    /// Where the compiler had to assume something.
    pub warnings: Vec<Diagnostic>,
}

impl ModelFile {
    /// Writes a library to `path`, and its header beside it with the ending `.h`. That replaces only a header that
    /// cellmlc wrote. Linking needs a C compiler.
    pub fn build(&self, path: impl AsRef<Path>, build: &Build) -> Result<Library, Error> {
        let path = path.as_ref();
        let prefix = build.symbol_prefix()?;
        let linking = build.linking(path)?;
        let header = path.with_extension("h");
        if header == path {
            return Err(Error::usage("the output's name must not end in .h, since the header goes beside it"));
        }
        let overrides = build.externals.iter().cloned().zip((0..).map(Override::External)).collect();
        let amendments = Amendments { expressions: build.cell_outputs.clone(), ..Amendments::default() };
        let options = Options { overrides, amendments, cell_outputs: build.cell_outputs.clone(), ..Options::default() };
        let options = build.changes.complete(self, options)?;
        let (model, plan) =
            self.flattened()?.compile_for_library(options, build.is_native).map_err(Error::of_report)?;
        let setup = Setup::new(self, &build.changes, Arc::new(model))?;

        let saved_state = build.changes.saved_state.as_ref().and_then(SavedState::path);
        for output in [path, &header] {
            output::protect(output, setup.inputs().chain(saved_state))?;
        }
        check_header_replaceable(&header).in_model(self.files())?;
        let mut binary_file = OutputFile::new(path)?;
        let mut header_file = OutputFile::new(&header)?;
        let built = plan.build(&setup.model, &mut setup.bare_driver(), prefix, linking).in_model(self.files())?;

        binary_file.write(&built.binary)?;
        header_file.write(built.header.as_bytes())?;
        binary_file.finish()?;
        header_file.finish()?;
        Ok(Library { path: path.to_owned(), header, warnings: setup.warnings })
    }
}

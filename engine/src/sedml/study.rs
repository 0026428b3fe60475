//! One SED-ML file, with everything that it names read and checked.

use super::algorithm::Method;
use super::models::{self, ChangedModel};
use super::plan::Plan;
use super::rows::Messages;
use super::shape::{self, Shape};
use super::{Fault, data, stem_of};
use crate::error::InModel;
use crate::{Diagnostic, Error, Experiment};
use cellmlc_compiler::diagnostic::Sources;
use cellmlc_compiler::read::sedml::syntax::{Address, Document};
use cellmlc_compiler::read::{Files, ImportMap, sedml};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A SED-ML file's path, and where the files that it names are found.
pub(super) struct Shelf<'a> {
    pub path: &'a Path,
    pub files: &'a dyn Files,
    pub import_map: &'a ImportMap,
}

impl Shelf<'_> {
    pub fn read(&self, address: &Address) -> Result<(PathBuf, Vec<u8>), Fault> {
        address.read(self.path, self.import_map, self.files)
    }
}

/// Its lists have the order of the document's.
pub(super) struct Study {
    /// The name of the folder of its results.
    pub stem: String,
    pub sources: Arc<Sources>,
    pub document: Document,
    pub data: Vec<Vec<f64>>,
    pub models: Vec<ChangedModel>,
    /// By simulation.
    pub methods: Vec<Method>,
    /// By task.
    pub shapes: Vec<Shape>,
    /// The files that results must not be written over.
    pub inputs: Vec<PathBuf>,
}

impl Study {
    pub fn read(shelf: &Shelf, bytes: &[u8]) -> Result<Self, Error> {
        let mut sources = Sources::default();
        let document = sedml::read(shelf.path, bytes, &mut sources);
        let sources = Arc::new(sources);
        let document = document.map_err(|faults| Error::of_model(faults, &sources))?;
        let methods = document.simulations.iter().map(Method::of).collect::<Result<_, _>>().in_model(&sources)?;
        let mut inputs = Vec::new();
        let mut data = Vec::new();
        for source in &document.data {
            let (path, bytes) = shelf.read(&source.file).in_model(&sources)?;
            data.push(data::column(source, bytes).in_model(&sources)?);
            inputs.push(path);
        }
        let shapes = shape::of_tasks(&document, &data).in_model(&sources)?;
        let models = models::change_all(&document, &data, shelf, &sources)?;
        inputs.extend(models.iter().flat_map(|model| model.file.files().paths()).map(Path::to_owned));
        Ok(Self { stem: stem_of(shelf.path), sources, document, data, models, methods, shapes, inputs })
    }

    pub fn refuse(&self, fault: Fault) -> Error {
        Error::of_model(vec![fault], &self.sources)
    }

    pub fn warning(&self, fault: Fault) -> Diagnostic {
        Diagnostic::of_model(fault.into_warning(), &self.sources)
    }

    pub fn check(&self, found: &mut Messages) {
        for model in &self.models {
            found.extend(&model.file.source().check());
        }
        match Plan::new(self, &Experiment::new()) {
            Ok(plan) => found.extend(&plan.messages),
            Err(error) => found.extend(error.diagnostics()),
        }
    }
}

//! A model that has been read, and can be compiled for any experiment.

use crate::experiment::TimeUnits;
use crate::{Compiled, Error, ModelSource};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::Sources;
use cellmlc_compiler::flatten::Catalogue;
use cellmlc_compiler::model::{Flattened, Options};
use std::fmt;
use std::sync::Arc;

/// A model that has been read and flattened once, or a built library that has been opened. Clones share it.
#[derive(Clone)]
pub struct ModelFile(Arc<Shared>);

struct Shared {
    source: ModelSource,
    content: Content,
}

enum Content {
    Equations(Box<Flattened>),
    Library(Arc<Compiled>),
}

impl ModelFile {
    /// Reads a CellML file with its imports, or opens a built library, which runs that library's code. `source` is a
    /// path or a [`ModelSource`].
    pub fn open(source: impl Into<ModelSource>) -> Result<Self, Error> {
        let source = source.into();
        let content = match source.library() {
            Some(path) => Compiled::open_library(path).map(Arc::new).map(Content::Library),
            None => Flattened::read(source.input(), &source.import_map).map(Box::new).map(Content::Equations),
        };
        let content = content.map_err(Error::of_report)?;
        Ok(Self(Arc::new(Shared { source, content })))
    }

    /// Where it came from, which can be checked.
    pub fn source(&self) -> &ModelSource {
        &self.0.source
    }

    /// The name of a variable's units, if the model has that variable.
    pub fn units(&self, name: &str) -> Option<&str> {
        let catalogue = self.catalogue();
        Some(&catalogue[catalogue.find(name).ok()?].units)
    }

    pub(crate) fn catalogue(&self) -> &Catalogue {
        match &self.0.content {
            Content::Equations(flattened) => &flattened.flat.catalogue,
            Content::Library(model) => &model.catalogue,
        }
    }

    pub(crate) fn files(&self) -> &Arc<Sources> {
        match &self.0.content {
            Content::Equations(flattened) => &flattened.files,
            Content::Library(model) => &model.files,
        }
    }

    pub(crate) fn time_units(&self) -> TimeUnits {
        match &self.0.content {
            Content::Equations(flattened) => {
                let flat = &flattened.flat;
                let name = flat.time.map(|time| flat.catalogue.main(time).units.clone());
                TimeUnits { name: name.unwrap_or_default(), seconds: flat.seconds_per_time_unit }
            }
            Content::Library(model) => TimeUnits::of(model),
        }
    }

    /// The equations, which a library does not have.
    pub(crate) fn flattened(&self) -> Result<&Flattened, Error> {
        match &self.0.content {
            Content::Equations(flattened) => Ok(flattened),
            Content::Library(_) => {
                Err(Error::usage("a library holds no equations: name the model that it was built from"))
            }
        }
    }

    pub(crate) fn compile(&self, options: &Options) -> Result<Arc<Compiled>, Error> {
        match &self.0.content {
            Content::Equations(flattened) => flattened.compile(options).map(Arc::new).map_err(Error::of_report),
            Content::Library(model) => match options.overrides.iter().find(|(_, change)| *change != Override::Settable)
            {
                None => Ok(model.clone()),
                Some((name, _)) => Err(Error::usage(format!(
                    "`{name}` cannot be replaced in a built library: name the model that it was built from"
                ))),
            },
        }
    }
}

impl fmt::Debug for ModelFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("ModelFile").field(self.source()).finish()
    }
}

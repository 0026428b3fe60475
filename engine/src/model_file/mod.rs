//! A model that has been read, and can be compiled for any experiment.

mod cache;

use crate::error::InModel;
use crate::{Compiled, Error, ModelSource};
use cache::Cache;
use cellmlc_compiler::amend::Amendments;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::Sources;
use cellmlc_compiler::flatten::Catalogue;
use cellmlc_compiler::model::{Flattened, Options};
use std::fmt;
use std::sync::Arc;

/// A model that has been read and flattened once, or a built library that has been opened. Clones share it.
///
/// It keeps what it has compiled, so experiments that differ only in their times and the numbers that they set are quick
/// to prepare.
#[derive(Clone)]
pub struct ModelFile(Arc<Shared>);

struct Shared {
    source: ModelSource,
    content: Content,
    cache: Cache,
}

enum Content {
    Equations(Box<Flattened>),
    Library(Arc<Compiled>),
}

impl ModelFile {
    /// Reads a CellML file with its imports, or opens a built library, which runs that library's code. `source` is a
    /// path or a [`ModelSource`].
    pub fn open(source: impl Into<ModelSource>) -> Result<Self, Error> {
        let source = source.into().with_library_read()?;
        let (content, source) = match source.library() {
            Some(bytes) => {
                (Compiled::open_library(source.location(), bytes).map(Arc::new).map(Content::Library), source)
            }
            None => source.record(|input, map| Flattened::read(input, map).map(Box::new).map(Content::Equations)),
        };
        let content = content.map_err(Error::of_report)?;
        Ok(Self(Arc::new(Shared { source, content, cache: Cache::default() })))
    }

    /// Its files as they were read, which can be checked and serialised.
    pub fn source(&self) -> &ModelSource {
        &self.0.source
    }

    /// The name of a variable's units, if the model has that variable.
    pub fn units(&self, name: &str) -> Option<&str> {
        self.units_of(name).ok()
    }

    /// The same, with an error that suggests names.
    #[doc(hidden)]
    pub fn units_of(&self, name: &str) -> Result<&str, Error> {
        let catalogue = self.catalogue();
        Ok(&catalogue[catalogue.find(name).in_model(self.files())?].units)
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
            Content::Equations(flattened) => self.0.cache.compile(flattened, options),
            Content::Library(model) => match first_change(options) {
                None => Ok(model.clone()),
                Some(change) => {
                    Err(Error::usage(format!("{change} in a built library: name the model that it was built from")))
                }
            },
        }
    }
}

/// What these options ask for that needs the equations.
fn first_change(options: &Options) -> Option<String> {
    let Amendments { definitions, replacements, protocols, expressions } = &options.amendments;
    let overridden = options.overrides.iter().filter(|(_, change)| *change != Override::Settable).map(|(name, _)| name);
    let amended = replacements.iter().map(|(name, _)| name).chain(protocols.iter().map(|(name, _)| name));
    let replaced = overridden.chain(amended).map(|name| format!("`{name}` cannot be replaced"));
    let added =
        definitions.iter().map(|(name, _)| name).chain(expressions).map(|name| format!("`{name}` cannot be computed"));
    replaced.chain(added).next()
}

impl fmt::Debug for ModelFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("ModelFile").field(self.source()).finish()
    }
}

//! Where a model comes from, and the check of what is found there.

use crate::{Diagnostic, Error};
use cellmlc_compiler::diagnostic::{self as compiler, Code, Severity, Sources};
use cellmlc_compiler::read::{Documents, ImportMap, InMemory, Input, read, read_limited};
use cellmlc_compiler::validate::validate;
use cellmlc_compiler::{library, limits, solvability};
use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A model's file or text, and where to look for its imports.
#[derive(Clone)]
pub struct ModelSource {
    path: PathBuf,
    content: Content,
    pub(crate) import_map: ImportMap,
}

#[derive(Clone)]
enum Content {
    OnDisk,
    /// Of the top file alone.
    Bytes(Arc<[u8]>),
    InMemory(InMemory),
}

impl ModelSource {
    /// A CellML file, or a library from [`ModelFile::build`](crate::ModelFile::build).
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), content: Content::OnDisk, import_map: ImportMap::default() }
    }

    /// CellML text. Its imports are relative to the working directory.
    pub fn text(text: &str) -> Self {
        Self::bytes("<text>", text.as_bytes())
    }

    /// The content of a file that need not exist. Its imports are on the disk, relative to `path`.
    pub fn bytes(path: impl Into<PathBuf>, bytes: &[u8]) -> Self {
        Self { content: Content::Bytes(bytes.into()), ..Self::path(path) }
    }

    /// The same, with the content from a reader such as a pipe.
    pub fn read(path: impl Into<PathBuf>, reader: impl std::io::Read) -> Result<Self, Error> {
        let path = path.into();
        let cannot_read = |cause| Error::io(format_args!("cannot read `{}`", path.display()), &cause);
        let bytes = read_limited(reader, 0).map_err(cannot_read)?;
        Ok(Self::bytes(path, &bytes))
    }

    /// One of several files, each a path with its content. They hold its imports too: the disk is not read.
    pub fn among<P, C>(path: impl Into<PathBuf>, files: impl IntoIterator<Item = (P, C)>) -> Self
    where
        P: AsRef<Path>,
        C: AsRef<[u8]>,
    {
        let mut held = InMemory::default();
        for (path, content) in files {
            held.insert(path.as_ref(), content.as_ref());
        }
        Self { content: Content::InMemory(held), ..Self::path(path) }
    }

    /// Looks in `folder` for the imports whose address starts with `prefix`.
    #[must_use]
    pub fn import_map(mut self, prefix: impl Into<String>, folder: impl Into<PathBuf>) -> Self {
        self.import_map.0.push((prefix.into(), folder.into()));
        self
    }

    /// Every fault against the CellML specification. The model is valid if none is an error. Inconsistent units and
    /// equations that cannot be solved are warnings.
    pub fn check(&self) -> Vec<Diagnostic> {
        let mut files = Sources::default();
        let faults = match read(self.input(), &self.import_map, &mut files) {
            Ok(documents) => examine(&documents),
            Err(fault) => vec![fault],
        };
        let files = Arc::new(files);
        faults.into_iter().map(|fault| Diagnostic::of_model(fault, &files)).collect()
    }

    pub(crate) fn input(&self) -> Input<'_> {
        match &self.content {
            Content::OnDisk => Input::Path(&self.path),
            Content::Bytes(bytes) => Input::Bytes(&self.path, bytes),
            Content::InMemory(files) => Input::Among(&self.path, files),
        }
    }

    /// Its path, if it is plainly a built library.
    pub(crate) fn library(&self) -> Option<&Path> {
        let is_library = matches!(self.content, Content::OnDisk) && library::is_library(&self.path);
        is_library.then_some(&self.path)
    }
}

impl<P: AsRef<Path>> From<P> for ModelSource {
    fn from(path: P) -> Self {
        Self::path(path.as_ref())
    }
}

impl fmt::Debug for ModelSource {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ModelSource").field("path", &self.path).finish_non_exhaustive()
    }
}

/// The validator's findings and, for a valid model, what would keep it from being run.
fn examine(documents: &Documents) -> Vec<compiler::Diagnostic> {
    let mut faults = validate(documents);
    if faults.iter().any(|fault| fault.severity == Severity::Error) {
        return faults;
    }
    let most = faults.len() + limits::DIAGNOSTICS;
    let mut known: HashSet<_> = faults.iter().map(|fault| (fault.code, fault.at)).collect();
    for obstacle in solvability(documents) {
        let is_new = match obstacle.code {
            // The validator has compared the units of every connection, and has its own word for ignored `math`.
            Code::IncompatibleUnits => false,
            Code::InvalidMath if known.contains(&(Code::WrongNamespace, obstacle.at)) => false,
            code => known.insert((code, obstacle.at)),
        };
        if is_new && faults.len() < most {
            faults.push(if obstacle.code == Code::Limit { obstacle } else { obstacle.into_warning() });
        }
    }
    faults
}

//! Where a model comes from, and the check of what is found there.

mod snapshot;

use crate::{Diagnostic, Error, SedmlFile};
use cellmlc_compiler::diagnostic::{self as compiler, Code, Severity, Sources};
use cellmlc_compiler::read::{Disk, Documents, ImportMap, InMemory, Input, read, read_limited};
use cellmlc_compiler::validate::validate;
use cellmlc_compiler::{library, limits, solvability};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use snapshot::{Recorder, Snapshot};
use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A model's file or text, and where to look for its imports.
///
/// It is serialised with the content of every file that it needs, for a process that has this release and another disk.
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
    Read(Arc<Contents>),
}

/// All that a model was read from.
#[derive(Clone, Serialize, Deserialize)]
enum Contents {
    Files(Snapshot),
    Library(Vec<u8>),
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
    /// equations that cannot be solved are warnings. For a SED-ML file or an archive, also all that would keep it from
    /// being run.
    pub fn check(&self) -> Vec<Diagnostic> {
        let mut files = Sources::default();
        let faults = match read(self.input(), &self.import_map, &mut files) {
            Ok(documents) => examine(&documents),
            Err(fault) if fault.code == Code::NotCellml && SedmlFile::recognises(self) => {
                return SedmlFile::check(self);
            }
            Err(fault) => vec![fault],
        };
        let files = Arc::new(files);
        faults.into_iter().map(|fault| Diagnostic::of_model(fault, &files)).collect()
    }

    /// The path of its top file, or the name that stands for one in messages.
    pub fn location(&self) -> &Path {
        &self.path
    }

    pub(crate) fn input(&self) -> Input<'_> {
        match &self.content {
            Content::OnDisk => Input::Path(&self.path),
            Content::Bytes(bytes) => Input::Bytes(&self.path, bytes),
            Content::InMemory(files) => Input::Among(&self.path, files),
            Content::Read(contents) => match &**contents {
                Contents::Files(snapshot) => Input::Among(&self.path, snapshot),
                Contents::Library(bytes) => Input::Bytes(&self.path, bytes),
            },
        }
    }

    /// Takes in the content of what is plainly a built library.
    pub(crate) fn with_library_read(self) -> Result<Self, Error> {
        if !matches!(self.content, Content::OnDisk) || !library::is_library(&self.path) {
            return Ok(self);
        }
        let cannot_read = |cause| Error::io(format_args!("cannot read `{}`", self.path.display()), &cause);
        let bytes = std::fs::read(&self.path).map_err(cannot_read)?;
        Ok(self.with_contents(Contents::Library(bytes)))
    }

    /// The content of a built library that has been read.
    pub(crate) fn library(&self) -> Option<&[u8]> {
        let Content::Read(contents) = &self.content else { return None };
        let Contents::Library(bytes) = &**contents else { return None };
        Some(bytes)
    }

    /// Gives what `reader` makes of the files, and a source that holds them.
    pub(crate) fn record<T>(&self, reader: impl FnOnce(Input, &ImportMap) -> T) -> (T, Self) {
        let recorder = match self.input() {
            Input::Path(_) => Recorder::new(&Disk, None),
            Input::Bytes(path, bytes) => Recorder::new(&Disk, Some((path, bytes))),
            Input::Among(_, files) => Recorder::new(files, None),
        };
        let result = reader(Input::Among(&self.path, &recorder), &self.import_map);
        (result, self.with_contents(Contents::Files(recorder.into_snapshot())))
    }

    fn with_contents(&self, contents: Contents) -> Self {
        Self { content: Content::Read(Arc::new(contents)), ..self.clone() }
    }
}

/// A source as it is serialised.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    path: Cow<'a, Path>,
    import_map: Cow<'a, [(String, PathBuf)]>,
    contents: Cow<'a, Contents>,
}

impl Serialize for ModelSource {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let source = self.clone().with_library_read().map_err(serde::ser::Error::custom)?;
        let Content::Read(contents) = &source.content else {
            // A fault is found again by whoever opens it.
            let (_, recorded) = source.record(|input, map| read(input, map, &mut Sources::default()).is_ok());
            return recorded.serialize(serializer);
        };
        let import_map = Cow::Borrowed(&*self.import_map.0);
        Stored { path: Cow::Borrowed(&self.path), import_map, contents: Cow::Borrowed(contents) }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ModelSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        Ok(Self {
            path: stored.path.into_owned(),
            content: Content::Read(Arc::new(stored.contents.into_owned())),
            import_map: ImportMap(stored.import_map.into_owned()),
        })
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

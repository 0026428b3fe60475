//! Bytes to one located syntax tree for each file of a model. All XML and all file access stay here.

mod decode;
mod files;
mod identify;
mod locate;
pub mod math;
mod mathml;
mod model;
pub mod number;
pub mod sedml;
pub mod syntax;
pub mod tree;
mod xml;

pub use decode::decode;
pub use files::{Disk, Files, InMemory, read_limited};
pub use locate::ImportMap;
pub(crate) use model::named;
pub(crate) use number::not_a_number;

use crate::diagnostic::{Code, Diagnostic, FileId, Location, Source, Sources};
use crate::{limits, stack};
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};

/// Missing imports that get a hint. Each costs a listing of its folder.
const HINTED_IMPORTS: usize = 20;

/// Where a model comes from.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    /// A file on the disk.
    Path(&'a Path),
    /// Imports are on the disk, relative to the path, which need not exist.
    Bytes(&'a Path, &'a [u8]),
    /// One of these files, which hold its imports too.
    Among(&'a Path, &'a dyn Files),
}

#[derive(Debug)]
pub struct Document {
    pub tree: tree::Tree,
    pub model: syntax::Model,
}

/// A model's file and all that it imports.
#[derive(Debug, Default)]
pub struct Documents {
    documents: FxHashMap<FileId, Document>,
    /// Faults of XML that leave the content clear.
    pub tolerated: Vec<Diagnostic>,
}

impl Documents {
    /// Every file that could be read, the top one first.
    pub fn files(&self) -> Vec<FileId> {
        let mut files: Vec<_> = self.documents.keys().copied().collect();
        files.sort();
        files
    }
}

impl Drop for Documents {
    /// Expressions are dropped by recursion.
    fn drop(&mut self) {
        stack::with_room(|| self.documents.clear());
    }
}

impl std::ops::Index<FileId> for Documents {
    type Output = Document;
    fn index(&self, file: FileId) -> &Document {
        &self.documents[&file]
    }
}

/// Fails only if the top file cannot be read: each import keeps its own failure.
pub fn read(input: Input, import_map: &ImportMap, sources: &mut Sources) -> Result<Documents, Diagnostic> {
    let files = if let Input::Among(_, files) = input { files } else { &Disk };
    let mut loader = Loader {
        files,
        sources,
        import_map,
        seen: FxHashMap::default(),
        bytes: 0,
        usage: xml::Usage::default(),
        missing: 0,
        result: Documents::default(),
    };
    let (path, bytes) = match input {
        Input::Bytes(path, bytes) => (path, Ok(bytes.to_vec())),
        Input::Path(path) | Input::Among(path, _) => (path, files.read(path)),
    };
    match bytes {
        Ok(bytes) => stack::with_room(|| loader.add(path, bytes, None)).map(|_| loader.result),
        Err(error) => {
            let file = loader.sources.add(Source::new(path.to_owned(), String::new(), None));
            let message = format!("cannot read `{}`: {error}", path.display());
            Err(Diagnostic::error(Code::Unreadable, message).at(Location { file, offset: 0 }))
        }
    }
}

struct Loader<'a> {
    files: &'a dyn Files,
    sources: &'a mut Sources,
    import_map: &'a ImportMap,
    /// By canonical path, so that a file is read once.
    seen: FxHashMap<PathBuf, Result<FileId, Diagnostic>>,
    bytes: usize,
    usage: xml::Usage,
    /// Imports that name no file.
    missing: usize,
    result: Documents,
}

impl Loader<'_> {
    fn add(&mut self, path: &Path, bytes: Vec<u8>, imported_at: Option<Location>) -> Result<FileId, Diagnostic> {
        self.bytes += bytes.len();
        let is_too_large = self.bytes > limits::FILE_BYTES;
        let binary_format = identify::binary_format(&bytes);
        let text = if is_too_large || binary_format.is_some() { String::new() } else { decode(bytes) };
        let file = self.sources.add(Source::new(path.to_owned(), text, imported_at));
        let (text, start) = (&self.sources[file].text, Location { file, offset: 0 });
        let not_cellml = |what: &str| Diagnostic::error(Code::NotCellml, format!("`{}` is {what}", path.display()));
        let parsed = if is_too_large {
            let message = format!("the model's files are larger than the limit of {} MiB", limits::FILE_BYTES >> 20);
            Err(Diagnostic::error(Code::Limit, message).at(start))
        } else if let Some(format) = binary_format.or_else(|| identify::text_format(text)) {
            Err(not_cellml(format).at(start))
        } else {
            xml::parse(file, text, &mut self.usage, &mut self.result.tolerated).and_then(
                |tree| match identify::version(&tree) {
                    Ok(version) => Ok((tree, version)),
                    Err(what) => Err(not_cellml(&what).at(tree.root().at())),
                },
            )
        };
        if let Ok(canonical) = self.files.identify(path) {
            self.seen.insert(canonical, parsed.as_ref().map(|_| file).map_err(Clone::clone));
        }
        let (tree, version) = parsed?;
        self.sources.set_version(file, version.as_str());
        let model = model::read(tree.root(), version, |href, element| self.import(path, href, element.at()));
        self.result.documents.insert(file, Document { tree, model });
        Ok(file)
    }

    fn import(&mut self, importer: &Path, href: &str, at: Location) -> Result<FileId, Diagnostic> {
        let path = self.import_map.locate(importer, href).map_err(|fault| fault.at(at))?;
        let not_found = |reason: &dyn std::fmt::Display| {
            let message = format!("cannot read the import `{}`: {reason}", path.display());
            Diagnostic::error(Code::ImportNotFound, message).at(at)
        };
        let canonical = self.files.identify(&path).map_err(|error| {
            self.missing += 1;
            if self.missing > HINTED_IMPORTS {
                not_found(&error)
            } else {
                locate::hint_at_neighbour(not_found(&error), &path, self.files)
            }
        })?;
        if let Some(known) = self.seen.get(&canonical) {
            return known.clone();
        }
        if self.sources.import_chain(at.file).count() >= limits::IMPORT_DEPTH {
            let message = format!("imports nest deeper than the limit of {}", limits::IMPORT_DEPTH);
            return Err(Diagnostic::error(Code::Limit, message).at(at));
        }
        let bytes = if self.bytes > limits::FILE_BYTES { Ok(Vec::new()) } else { self.files.read(&path) };
        self.add(&path, bytes.map_err(|error| not_found(&error))?, Some(at))
    }
}

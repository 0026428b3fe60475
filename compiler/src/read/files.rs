//! Where the bytes of a model's files come from: the disk, or memory.

use crate::limits;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

pub trait Files: Send + Sync {
    /// A file's content. It may be cut once it is longer than `limits::FILE_BYTES`.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// The one name that all paths to a file have. Fails for what cannot be imported.
    fn identify(&self, path: &Path) -> io::Result<PathBuf>;

    /// The names of the files in a folder, for hints at a misspelt one.
    fn names_in(&self, folder: &Path) -> Vec<String>;
}

pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let file = std::fs::File::open(path)?;
        read_limited(&file, file.metadata()?.len() as usize)
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        let canonical = path.canonicalize()?;
        // A pipe or a device could keep the reader waiting for ever.
        if canonical.is_file() { Ok(canonical) } else { Err(io::Error::other("it is not a regular file")) }
    }

    fn names_in(&self, folder: &Path) -> Vec<String> {
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
    }
}

/// Reads one byte more than a model may have, at most.
pub fn read_limited(reader: impl Read, expected_bytes: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected_bytes.min(limits::FILE_BYTES) + 1);
    reader.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Files that are held in memory. No path leads out of them.
#[derive(Clone, Default)]
pub struct InMemory(BTreeMap<PathBuf, Arc<[u8]>>);

impl InMemory {
    pub fn insert(&mut self, path: &Path, content: impl Into<Arc<[u8]>>) {
        self.0.insert(without_dots(path), content.into());
    }

    fn content(&self, path: &Path) -> io::Result<&[u8]> {
        let missing = || io::Error::new(io::ErrorKind::NotFound, "it is not among the files that were given");
        self.0.get(&without_dots(path)).map(|content| &**content).ok_or_else(missing)
    }
}

impl Files for InMemory {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.content(path).map(<[u8]>::to_vec)
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        self.content(path).map(|_| without_dots(path))
    }

    fn names_in(&self, folder: &Path) -> Vec<String> {
        let folder = without_dots(folder);
        let paths = self.0.keys().filter(|path| path.parent() == Some(&folder));
        paths.filter_map(|path| Some(path.file_name()?.to_str()?.to_owned())).collect()
    }
}

/// Drops each `.`, and each `..` with the folder before it.
fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => _ = plain.pop(),
            other => plain.push(other),
        }
    }
    plain
}

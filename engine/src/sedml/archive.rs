//! A COMBINE archive, read in memory. Its entries have paths under the archive's own, as if it were a folder.

use super::Fault;
use crate::error::InModel;
use crate::{Diagnostic, Error};
use cellmlc_compiler::diagnostic::{Code, Location, Source, Sources};
use cellmlc_compiler::limits;
use cellmlc_compiler::read::sedml::{is_sedml, read_manifest};
use cellmlc_compiler::read::{Disk, Files, ImportMap, read_limited};
use std::collections::{BTreeMap, HashSet};
use std::io::{self, Cursor};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use zip::ZipArchive;

const MOST_ENTRIES: usize = 10_000;
/// Of the entries that are used. The others are never unpacked.
const MOST_UNPACKED_BYTES: u64 = 512 << 20;
pub(super) const MANIFEST: &str = "manifest.xml";

pub(super) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

pub(super) struct Archive<'a> {
    path: &'a Path,
    /// Each name with its index in the zip file.
    entries: BTreeMap<PathBuf, usize>,
    /// The folders of this map are all that can be read outside the archive.
    import_map: &'a ImportMap,
    unpacker: Mutex<Unpacker>,
}

struct Unpacker {
    zip: ZipArchive<Cursor<Vec<u8>>>,
    unpacked: HashSet<usize>,
    bytes: u64,
}

impl<'a> Archive<'a> {
    pub fn open(
        path: &'a Path,
        bytes: Vec<u8>,
        import_map: &'a ImportMap,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Error> {
        if bytes.len() > limits::FILE_BYTES {
            return Err(refusal(
                Code::Limit,
                path,
                format!("is larger than the limit of {} MiB", limits::FILE_BYTES >> 20),
            ));
        }
        let damaged = |cause| refusal(Code::NotCellml, path, format!("is damaged or cut short: {cause}"));
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        if zip.len() > MOST_ENTRIES {
            return Err(refusal(Code::Limit, path, format!("has more entries than the limit of {MOST_ENTRIES}")));
        }
        let mut entries = BTreeMap::new();
        for index in 0..zip.len() {
            let name = zip.by_index_raw(index).map_err(damaged)?.name().replace('\\', "/");
            if name.ends_with('/') {
                continue;
            }
            let Some(inner) = confined(Path::new(&name)) else {
                return Err(refusal(
                    Code::Unreadable,
                    path,
                    format!("has the entry `{name}`, which names a file outside it"),
                ));
            };
            if !is_litter(&inner) && entries.insert(inner, index).is_some() {
                warnings
                    .push(Diagnostic::warning(format!("the archive has `{name}` twice, and the later one is used")));
            }
        }
        let unpacker = Mutex::new(Unpacker { zip, unpacked: HashSet::new(), bytes: 0 });
        Ok(Self { path, entries, import_map, unpacker })
    }

    /// The SED-ML files that are masters, or all of them if none is.
    pub fn experiments(&self) -> Result<Vec<(PathBuf, Vec<u8>)>, Error> {
        let mut found = self.listed_masters()?;
        if !found.is_empty() {
            return Ok(found);
        }
        let listed = self.listed(|_| true)?;
        for name in self.entries.keys() {
            let path = self.path.join(name);
            let ending = name.extension().unwrap_or_default().to_ascii_lowercase();
            let is_declared = ending == "sedml" || listed.iter().any(|(known, _)| *known == path);
            if is_declared || ending == "xml" {
                let bytes = self.content(&path)?;
                if is_declared || is_sedml(&bytes) {
                    found.push((path, bytes));
                }
            }
        }
        if found.is_empty() {
            return Err(refusal(
                Code::NotCellml,
                self.path,
                "holds no SED-ML file: unpack it, and name the model inside".to_owned(),
            ));
        }
        Ok(found)
    }

    fn listed_masters(&self) -> Result<Vec<(PathBuf, Vec<u8>)>, Error> {
        self.listed(|is_master| is_master)
    }

    /// The SED-ML files in the manifest that are `wanted`, by whether they are masters.
    fn listed(&self, wanted: fn(bool) -> bool) -> Result<Vec<(PathBuf, Vec<u8>)>, Error> {
        let manifest = self.path.join(MANIFEST);
        if self.identify(&manifest).is_err() {
            return Ok(Vec::new());
        }
        let mut sources = Sources::default();
        let entries = read_manifest(&manifest, &self.content(&manifest)?, &mut sources);
        let sources = Arc::new(sources);
        let mut found: Vec<(PathBuf, Vec<u8>)> = Vec::new();
        for entry in entries.in_model(&sources)? {
            let is_named_so = entry.location.text.ends_with(".sedml");
            let is_wanted = (entry.is_sedml || is_named_so) && wanted(entry.is_master);
            if !is_wanted || is_litter(Path::new(&entry.location.text)) {
                continue;
            }
            let (path, bytes) = entry.location.read(&manifest, &ImportMap::default(), self).in_model(&sources)?;
            let path = self.identify(&path).unwrap_or(path);
            if found.iter().all(|(known, _)| *known != path) {
                found.push((path, bytes));
            }
        }
        Ok(found)
    }

    fn content(&self, path: &Path) -> Result<Vec<u8>, Error> {
        self.read(path).map_err(|cause| Error::io(format_args!("cannot read `{}`", path.display()), &cause))
    }

    /// The name and the index of an entry, or None for a file in a mapped folder.
    fn entry(&self, path: &Path) -> io::Result<Option<(&Path, usize)>> {
        let within = |folder: &Path| confined(path.strip_prefix(folder).ok()?);
        let is_mapped = || self.import_map.0.iter().any(|(_, folder)| within(folder).is_some());
        match within(self.path) {
            Some(name) => match self.entries.get_key_value(&name) {
                Some((name, &index)) => Ok(Some((name, index))),
                None => Err(io::Error::new(io::ErrorKind::NotFound, "it is not in the archive")),
            },
            None if !path.starts_with(self.path) && is_mapped() => Ok(None),
            None => Err(io::Error::other("it is outside the archive")),
        }
    }
}

impl Files for Archive<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.entry(path)? {
            Some((_, index)) => self.unpacker.lock().unwrap_or_else(PoisonError::into_inner).unpack(index),
            None => Disk.read(path),
        }
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        match self.entry(path)? {
            Some((name, _)) => Ok(self.path.join(name)),
            None => Disk.identify(path),
        }
    }

    fn names_in(&self, folder: &Path) -> Vec<String> {
        let folder = folder.strip_prefix(self.path).ok().and_then(confined);
        let inside = self.entries.keys().filter(|name| name.parent() == folder.as_deref());
        inside.filter_map(|name| Some(name.file_name()?.to_str()?.to_owned())).collect()
    }
}

impl Unpacker {
    /// The size that an entry claims gives a quick refusal, and the size that it turns out to have is checked too.
    fn unpack(&mut self, index: usize) -> io::Result<Vec<u8>> {
        let exceeds =
            |what: &str, limit: u64| io::Error::other(format!("{what} to more than the limit of {} MiB", limit >> 20));
        let entry = self.zip.by_index(index)?;
        let most = limits::FILE_BYTES as u64;
        let claimed = entry.size();
        let bytes = if claimed > most { Vec::new() } else { read_limited(entry, claimed as usize)? };
        if claimed.max(bytes.len() as u64) > most {
            return Err(exceeds("it unpacks", most));
        }
        if self.unpacked.insert(index) {
            self.bytes += bytes.len() as u64;
        }
        if self.bytes > MOST_UNPACKED_BYTES {
            return Err(exceeds("the archive unpacks", MOST_UNPACKED_BYTES));
        }
        Ok(bytes)
    }
}

fn refusal(code: Code, path: &Path, what: String) -> Error {
    let mut sources = Sources::default();
    let file = sources.add(Source::new(path.to_owned(), String::new(), None));
    let fault = Fault::error(code, format!("the zip archive `{}` {what}", path.display()));
    Error::of_model(vec![fault.at(Location { file, offset: 0 })], &Arc::new(sources))
}

/// A relative path without its dots, unless it leaves the folder that it starts in.
pub(super) fn confined(path: &Path) -> Option<PathBuf> {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::Normal(name) => plain.push(name),
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => _ = plain.pop(),
            _ => return None,
        }
    }
    Some(plain)
}

/// What macOS adds to an archive has the endings of the real files.
fn is_litter(name: &Path) -> bool {
    name.iter().any(|part| part == "__MACOSX" || part.as_encoded_bytes().starts_with(b"._"))
}

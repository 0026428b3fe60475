//! The files of a model as they were read, so that it can be read again on any machine.

use cellmlc_compiler::read::Files;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each answer that the reader got, by the path that it asked for. So links and `..` need no disk to be resolved again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Snapshot {
    contents: BTreeMap<PathBuf, Answer<Vec<u8>>>,
    identities: BTreeMap<PathBuf, Answer<PathBuf>>,
}

type Answer<T> = Result<T, String>;

fn replay<T: Clone>(answers: &BTreeMap<PathBuf, Answer<T>>, path: &Path) -> io::Result<T> {
    let answer = answers.get(path).ok_or_else(|| io::Error::other("it was not read with the model"))?;
    answer.clone().map_err(io::Error::other)
}

fn record<T: Clone>(answers: &mut BTreeMap<PathBuf, Answer<T>>, path: &Path, answer: &io::Result<T>) {
    answers.insert(path.to_owned(), answer.as_ref().cloned().map_err(io::Error::to_string));
}

impl Files for Snapshot {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        replay(&self.contents, path)
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        replay(&self.identities, path)
    }

    fn names_in(&self, _folder: &Path) -> Vec<String> {
        Vec::new()
    }
}

/// Passes each question on to other files, and keeps the answer.
pub(super) struct Recorder<'a> {
    files: &'a dyn Files,
    /// The top file, where its content is not to come from `files`.
    top: Option<(&'a Path, &'a [u8])>,
    snapshot: Mutex<Snapshot>,
}

impl<'a> Recorder<'a> {
    pub fn new(files: &'a dyn Files, top: Option<(&'a Path, &'a [u8])>) -> Self {
        Self { files, top, snapshot: Mutex::default() }
    }

    pub fn into_snapshot(self) -> Snapshot {
        std::mem::take(&mut self.lock())
    }

    fn lock(&self) -> MutexGuard<'_, Snapshot> {
        self.snapshot.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Files for Recorder<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let content = match self.top {
            Some((top, bytes)) if top == path => Ok(bytes.to_vec()),
            _ => self.files.read(path),
        };
        record(&mut self.lock().contents, path, &content);
        content
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        let identity = self.files.identify(path);
        record(&mut self.lock().identities, path, &identity);
        identity
    }

    fn names_in(&self, folder: &Path) -> Vec<String> {
        self.files.names_in(folder)
    }
}

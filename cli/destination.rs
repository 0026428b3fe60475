//! Where results go. A file is written beside its place and moved there when it is whole, so that a good one is never
//! replaced by half of another.

use crate::failure::Failure;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub enum Destination {
    Stdout(io::Stdout),
    /// A pipe or a device, which cannot be replaced.
    Stream(File),
    File(NamedTempFile, PathBuf),
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::file(format!("cannot write `{}`: {error}", path.display()))
}

/// Refuses to write results over a file that they are made from.
pub fn protect(output: Option<&Path>, input: &Path) -> Result<(), Failure> {
    match output.and_then(|path| path.canonicalize().ok()) {
        Some(output) if input.canonicalize().is_ok_and(|input| input == output) => {
            Err(Failure::usage(format!("`{}` is an input, so the results cannot be written to it", input.display())))
        }
        _ => Ok(()),
    }
}

impl Destination {
    /// No path, or `-`, is standard output.
    pub fn open(path: Option<&Path>) -> Result<Self, Failure> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else { return Ok(Self::Stdout(io::stdout())) };
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) || is_descriptor(path) {
            return File::options()
                .append(true)
                .open(path)
                .map(Self::Stream)
                .map_err(|error| cannot_write(path, error));
        }
        // Through a link, the file that it points to is replaced.
        let target =
            if path.is_symlink() { path.canonicalize().unwrap_or_else(|_| path.to_owned()) } else { path.to_owned() };
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let create = |path: &Path| File::options().write(true).create_new(true).open(path);
        let file = tempfile::Builder::new()
            .prefix(".cellmlc-")
            .make_in(folder, create)
            .map_err(|error| cannot_write(path, error))?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions()).map_err(|error| cannot_write(path, error))?;
        }
        Ok(Self::File(file, target))
    }

    /// Puts a whole result in its place.
    pub fn finish(mut self) -> Result<(), Failure> {
        self.flush()?;
        match self {
            Self::File(file, path) => file.persist(&path).map(drop).map_err(|error| cannot_write(&path, error.error)),
            _ => Ok(()),
        }
    }

    /// Keeps the start of a result. Where a file is in its place already, that stays, and the start goes into
    /// `FILE.partial`. Returns a note that says where it is.
    pub fn keep_partial(self) -> Result<Option<String>, Failure> {
        let Self::File(file, mut path) = self else { return self.finish().map(|()| None) };
        if path.exists() {
            path.as_mut_os_string().push(".partial");
        }
        let note = format!("note: the rows so far are in `{}`", path.display());
        Self::File(file, path).finish().map(|()| Some(note))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout(stdout) => stdout.write(bytes),
            Self::Stream(file) => file.write(bytes),
            Self::File(file, _) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Self::Stdout(stdout) = self { stdout.flush() } else { Ok(()) }
    }
}

/// Whether a path names one of this process's open files, as `/dev/stdout` does.
fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|prefix| path.starts_with(prefix))
}

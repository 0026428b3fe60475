//! Where results go. A file is written beside its place and moved there when it is whole, so that a good one is never
//! replaced by half of another.

use crate::failure::Failure;
use crate::terminal::say;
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

pub fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Failure {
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

/// Refuses to write two results to one file.
pub fn keep_apart(outputs: &[Option<&Path>]) -> Result<(), Failure> {
    let place = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let paths: Vec<_> = outputs.iter().flatten().filter(|path| is_file(path)).filter_map(|path| place(path)).collect();
    match (0..paths.len()).find(|&index| paths[..index].contains(&paths[index])) {
        Some(index) => {
            Err(Failure::usage(format!("two results cannot both be written to `{}`", paths[index].display())))
        }
        None => Ok(()),
    }
}

/// Whether a path means a regular file, present or to come, and not a stream.
pub fn is_file(path: &Path) -> bool {
    path != Path::new("-") && !is_descriptor(path) && fs::metadata(path).ok().is_none_or(|existing| existing.is_file())
}

pub fn partial_path(path: &Path) -> PathBuf {
    path.with_added_extension("partial")
}

impl Destination {
    /// No path, or `-`, is standard output.
    pub fn open(path: Option<&Path>) -> Result<Self, Failure> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else { return Ok(Self::Stdout(io::stdout())) };
        if !is_file(path) {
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
        if let Ok(existing) = fs::metadata(path) {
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
    /// `FILE.partial`. A note that starts with `subject` says where it is.
    pub fn keep_partial(self, subject: &str) -> Result<(), Failure> {
        let Self::File(file, path) = self else { return self.finish() };
        let path = if path.exists() { partial_path(&path) } else { path };
        let note = format!("note: {subject} in `{}`", path.display());
        Self::File(file, path).finish().map(|()| say(note))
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

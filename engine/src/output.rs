//! Every file that results go to is written here.
//!
//! A file is written beside its place and moved there when it is whole, so that a good one is never replaced by half of
//! another. Otherwise it behaves like a shell's redirection: links are followed, a read-only file is refused, and a
//! file that is replaced keeps its owner and permissions.

use crate::{Diagnostic, Error};
use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// A result that is being written.
pub struct OutputFile {
    /// As the user gave it.
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    /// A pipe, a device or an open descriptor, which cannot be replaced.
    Stream(Box<dyn Write + Send>),
    /// The draft is made at the first write, so that nothing is left if the process ends before that.
    File { place: Place, draft: Option<NamedTempFile> },
}

impl OutputFile {
    /// Fails now if the file could not be written later, so that a wrong path costs no time.
    pub fn new(path: &Path) -> Result<Self, Error> {
        let sink = Sink::open(path).map_err(|cause| cannot_write(path, &cause))?;
        Ok(Self { path: path.to_owned(), sink })
    }

    /// Results that go to a stream of the caller's, which `name` stands for in messages.
    pub fn stream(name: &str, stream: impl Write + Send + 'static) -> Self {
        Self { path: name.into(), sink: Sink::Stream(Box::new(stream)) }
    }

    /// The regular file that will be written, if it is one.
    pub fn file(&self) -> Option<&Path> {
        self.place().map(|place| &*place.0)
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        match &self.sink {
            Sink::Stream(_) => None,
            Sink::File { place, .. } => Some(place),
        }
    }

    /// Adds to the result.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let written = match &mut self.sink {
            Sink::Stream(stream) => stream.write_all(bytes),
            Sink::File { draft: Some(draft), .. } => draft.as_file_mut().write_all(bytes),
            Sink::File { place, draft } => {
                place.draft().and_then(|new| draft.insert(new).as_file_mut().write_all(bytes))
            }
        };
        written.map_err(|cause| cannot_write(&self.path, &cause))
    }

    /// Puts a whole result in its place.
    pub fn finish(self) -> Result<(), Error> {
        let finished = match self.sink {
            Sink::Stream(mut stream) => stream.flush(),
            Sink::File { place, draft } => draft.map_or_else(|| place.draft(), Ok).and_then(|draft| place.adopt(draft)),
        };
        finished.map_err(|cause| cannot_write(&self.path, &cause))
    }

    /// Writes a result and puts it in its place.
    pub fn write_whole(mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write(bytes)?;
        self.finish()
    }

    /// Keeps the start of a result. Where a file is in its place already, that stays, and the start goes into
    /// `FILE.partial`. Returns a note that starts with `subject` and says where it is.
    pub fn keep_partial(mut self, subject: &str) -> Result<Option<Diagnostic>, Error> {
        let Sink::File { place, draft } = &mut self.sink else { return self.finish().map(|()| None) };
        if draft.is_none() {
            return Ok(None);
        }
        if place.exists() {
            *place = place.partial().map_err(|cause| cannot_write(&place.0, &cause))?;
        }
        let note = Diagnostic::note(format!("{subject} in `{}`", place.0.display()));
        self.finish().map(|()| Some(note))
    }
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        let target = follow_links(path)?;
        if let Some(descriptor) = descriptor(&target) {
            return Ok(Self::Stream(Box::new(duplicate(descriptor)?)));
        }
        if fs::metadata(&target).is_ok_and(|existing| !existing.is_file()) {
            return Ok(Self::Stream(Box::new(File::options().append(true).open(target)?)));
        }
        let place = Place::writable(target)?;
        drop(place.draft()?);
        Ok(Self::File { place, draft: None })
    }
}

/// The path of a regular file, present or to come, that is not a link.
#[derive(Clone)]
pub(crate) struct Place(pub PathBuf);

impl Place {
    fn writable(path: PathBuf) -> io::Result<Self> {
        if let Ok(existing) = fs::metadata(&path) {
            // The superuser could open it, but a rename would replace it for anyone.
            if existing.permissions().readonly() {
                return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
            }
            if !existing.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            File::options().write(true).open(&path)?;
        }
        Ok(Self(path))
    }

    pub fn exists(&self) -> bool {
        self.0.exists()
    }

    /// Where the start of a result goes while an older, whole one is here.
    pub fn partial(&self) -> io::Result<Self> {
        Self::writable(follow_links(&self.0.with_added_extension("partial"))?)
    }

    fn folder(&self) -> &Path {
        folder_of(&self.0)
    }

    /// Opens `path` for a result that will come here. If a file is here now, that one gets its owner and permissions.
    pub fn open_successor(&self, path: &Path, options: &mut fs::OpenOptions) -> io::Result<File> {
        let Ok(existing) = fs::metadata(&self.0) else { return options.open(path) };
        // From its first moment, nobody may open it who could not open the old one.
        let file = options.mode(existing.mode() & 0o700).open(path)?;
        inherit(&file, &existing);
        Ok(file)
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let create = |path: &Path| self.open_successor(path, File::options().write(true).create_new(true));
        tempfile::Builder::new().prefix(".cellmlc-").make_in(self.folder(), create)
    }

    fn adopt(&self, draft: NamedTempFile) -> io::Result<()> {
        self.replace_with(draft.as_file(), draft.path())?;
        draft.keep().map(drop).map_err(|failure| failure.error)
    }

    /// Moves a whole file here. Without the sync, a crash could leave the new name with no content and the old content
    /// with no name.
    pub fn replace_with(&self, file: &File, path: &Path) -> io::Result<()> {
        match file.sync_all() {
            Err(cause) if !matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
                Err(cause)
            }
            _ => fs::rename(path, &self.0),
        }
    }
}

/// Only the superuser can give a file away, and some file systems have no permissions, so failures are passed over.
fn inherit(file: &File, existing: &Metadata) {
    if fchown(file, Some(existing.uid()), Some(existing.gid())).is_err() {
        let _ = fchown(file, None, Some(existing.gid()));
    }
    let _ = file.set_permissions(existing.permissions());
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a chain of links ends, whether or not a file is there. It stops at the name of an open descriptor.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if !path.is_symlink() || descriptor(&path).is_some() {
            return Ok(path);
        }
        path = path.parent().unwrap_or(Path::new("")).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// The number of the open descriptor that a path such as `/dev/fd/1` names.
fn descriptor(path: &Path) -> Option<RawFd> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let own_descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    (folder_of(path).canonicalize().ok()? == own_descriptors).then_some(number)
}

/// Opening the name again would give a position of its own, and write over what others write to the same file.
fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: the call touches no memory, and fails for a number that is not open.
    let copy = unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) };
    if copy < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}

pub(crate) fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("cannot write `{}`", path.display()), cause)
}

/// Refuses to write results over a file that they are made from.
pub fn protect<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Error> {
    let Ok(output) = output.canonicalize() else { return Ok(()) };
    match inputs.into_iter().find(|input| input.canonicalize().is_ok_and(|input| input == output)) {
        Some(input) => {
            Err(Error::usage(format!("`{}` is an input, so the results cannot be written to it", input.display())))
        }
        None => Ok(()),
    }
}

/// Refuses to write two results to one file.
pub fn keep_apart<'a>(outputs: impl IntoIterator<Item = &'a OutputFile>) -> Result<(), Error> {
    let mut taken = Vec::new();
    for path in outputs.into_iter().filter_map(OutputFile::file) {
        let identity = (folder_of(path).canonicalize().ok(), path.file_name());
        if taken.contains(&identity) {
            return Err(Error::usage(format!("two results cannot both be written to `{}`", path.display())));
        }
        taken.push(identity);
    }
    Ok(())
}

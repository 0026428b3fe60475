//! Has the system's loader map a private copy of a library.
//!
//! The loader gives back a library that is open already if its path or its file is the same, so a rebuilt library would
//! run as the old one. And code that is mapped from the user's file would change, or vanish, when that is overwritten.

use libloading::Library;
use std::io::{self, Write};
use std::path::Path;

/// # Safety
/// This runs the library's initialisers.
pub unsafe fn load_copy(bytes: &[u8]) -> Result<Library, String> {
    // Memory comes first, since the temporary folder may forbid execution.
    #[cfg(target_os = "linux")]
    if let Ok((_file, path)) = memory::file_with(bytes)
        // SAFETY: the caller wants the code run.
        && let Ok(library) = unsafe { load(&path) }
    {
        return Ok(library);
    }
    let file = temporary_file_with(bytes).map_err(|error| format!("no temporary copy can be made: {error}"))?;
    // SAFETY: the caller wants the code run.
    unsafe { load(file.path()) }
}

/// # Safety
/// This runs the library's initialisers.
unsafe fn load(copy: &Path) -> Result<Library, String> {
    // SAFETY: the caller wants the code run.
    let outcome = unsafe { Library::new(copy) };
    // The copy's name means nothing to the user.
    outcome.map_err(|error| error.to_string().replace(&format!("{}: ", copy.display()), ""))
}

fn temporary_file_with(bytes: &[u8]) -> io::Result<tempfile::NamedTempFile> {
    let mut file = tempfile::Builder::new().prefix("cellmlc-").rand_bytes(20).tempfile()?;
    file.write_all(bytes)?;
    Ok(file)
}

#[cfg(target_os = "linux")]
mod memory {
    use std::fs::File;
    use std::io::{self, Write};
    use std::os::fd::FromRawFd;
    use std::path::PathBuf;
    use std::sync::atomic::{AtomicU64, Ordering};

    /// A file in memory, and a path that leads to it while it is open.
    pub fn file_with(bytes: &[u8]) -> io::Result<(File, PathBuf)> {
        // SAFETY: the name is a C string.
        let descriptor = unsafe { libc::memfd_create(c"cellmlc-library".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, and nothing else owns it.
        let mut file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all(bytes)?;
        Ok((file, format!("/proc/self/fd/{}{descriptor}", fresh_detour()).into()))
    }

    /// Descriptors are used again, but the loader must never see one path twice. So this spells a serial number in
    /// binary, with parts of a path that lead nowhere.
    fn fresh_detour() -> String {
        static SERIAL: AtomicU64 = AtomicU64::new(1);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        format!("{serial:b}").replace('1', "./").replace('0', "/")
    }
}

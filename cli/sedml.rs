//! `cellmlc run` for a SED-ML file or a COMBINE archive: a folder of tables and pictures.

use crate::failure::Failure;
use crate::interrupt;
use crate::terminal::say;
use crate::watcher::Watcher;
use cellmlc::{Experiment, SedmlFile};
use cellmlc_engine::sedml::{check_picture_ending, create_folder};
use std::path::{Path, PathBuf};

/// `pictures` is their ending.
pub fn run(
    file: &SedmlFile,
    overrides: &Experiment,
    output: Option<&Path>,
    pictures: Option<&Path>,
) -> Result<(), Failure> {
    if output.is_some_and(|path| path.as_os_str() == "-") {
        return Err(Failure::Usage("a SED-ML file gives several files, so `-o` must name a folder"));
    }
    let pictures = pictures.map_or("svg".into(), Path::to_string_lossy);
    check_picture_ending(&pictures)?;
    let folder = output.map_or_else(|| default_folder(file), Path::to_owned);
    let is_new = !folder.exists();
    create_folder(&folder)?;
    interrupt::watch(true);
    let outcome = file.run(overrides, &mut Watcher::new());
    if outcome.is_err() && is_new {
        // It is empty, and to leave it would do no harm.
        let _ = std::fs::remove_dir(&folder);
    }
    let written = outcome?.write(&folder, &pictures)?;
    if output.is_none() {
        say(format_args!("note: {} file(s) of results are in `{}`", written.len(), folder.display()));
    }
    Ok(())
}

/// A file with no ending has the name that its folder would get.
fn default_folder(file: &SedmlFile) -> PathBuf {
    let stem = file.stem();
    if Path::new(&stem).is_file() { format!("{stem}_results").into() } else { stem.into() }
}

//! Runs the system's C compiler as a linker, on files in a folder of their own. Nothing from a model or its file name
//! reaches the command line.

use crate::codegen::object::Objects;
use crate::diagnostic::{Code, Diagnostic};
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Linking {
    /// A shared library that programs know by the path that they were linked with.
    Shared,
    /// A shared library that programs know by this name.
    Named(Soname),
    /// One relocatable object file.
    Object,
}

/// The file name under which programs look for a shared library, whatever path they were linked with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Soname(String);

impl std::str::FromStr for Soname {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._+-".contains(c);
        if text.is_empty() || !text.chars().all(is_plain) {
            return Err("expected a file name of letters, digits and `._+-`, such as libmodel.so");
        }
        Ok(Self(text.to_owned()))
    }
}

const SHARED: [&str; 6] =
    ["-shared", "-Wl,--gc-sections", "-Wl,-z,defs,-z,now", "-Wl,--strip-debug", "-Wl,--as-needed", "-lm"];
const OBJECT: [&str; 3] = ["-r", "-nostdlib", "-Wl,--strip-debug"];

pub fn link(objects: &Objects, linking: &Linking) -> Result<Vec<u8>, Diagnostic> {
    let folder = tempfile::tempdir().map_err(folder_failure)?;
    let linked = folder.path().join("linked");
    let mut arguments = vec![
        add_file(folder.path(), "model.o", &objects.model)?,
        add_file(folder.path(), "support.o", &objects.support)?,
        "-o".into(),
        linked.clone().into(),
        "-Wl,-z,noexecstack".into(),
    ];
    if *linking == Linking::Object {
        arguments.extend(OBJECT.map(OsString::from));
    } else {
        let exports = format!("{{ global: {}; local: *; }};\n", objects.exports.join("; "));
        let mut script = OsString::from("--version-script=");
        script.push(add_file(folder.path(), "exports.map", exports.as_bytes())?);
        // `-Wl,` would split the path at a comma.
        arguments.extend(["-Xlinker".into(), script]);
        arguments.extend(SHARED.map(OsString::from));
    }
    if let Linking::Named(Soname(name)) = linking {
        arguments.push(format!("-Wl,-soname={name}").into());
    }
    run_compiler(&arguments)?;
    fs::read(linked).map_err(folder_failure)
}

/// Returns the file's path.
fn add_file(folder: &Path, name: &str, bytes: &[u8]) -> Result<OsString, Diagnostic> {
    let path = folder.join(name);
    fs::write(&path, bytes).map_err(folder_failure)?;
    Ok(path.into())
}

fn folder_failure(error: std::io::Error) -> Diagnostic {
    Diagnostic::error(Code::Build, format!("cannot use a temporary folder for linking: {error}"))
}

/// As for make, `CC` may hold arguments too, and its paths are relative to the working directory.
fn run_compiler(arguments: &[OsString]) -> Result<(), Diagnostic> {
    let setting = std::env::var("CC").unwrap_or_default();
    let compiler = if setting.trim().is_empty() { "cc" } else { &setting };
    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or(compiler));
    let cannot_run = |reason: &dyn std::fmt::Display| {
        Diagnostic::error(Code::Build, format!("linking needs a C compiler, and `{compiler}` cannot be run: {reason}"))
            .hint("install one, such as gcc or clang, or name it in the environment variable CC")
    };
    let outcome =
        command.args(words).args(arguments).stdin(Stdio::null()).output().map_err(|error| cannot_run(&error))?;
    if outcome.status.success() {
        return Ok(());
    }
    // POSIX lets a system report a program that it could not start in this way, and emulators do.
    if outcome.status.code() == Some(127) && outcome.stderr.is_empty() {
        return Err(cannot_run(&outcome.status));
    }
    let said = String::from_utf8_lossy(&outcome.stderr);
    let message = format!("`{compiler}` could not link the library ({})\n{}", outcome.status, said.trim());
    Err(Diagnostic::error(Code::Build, message))
}

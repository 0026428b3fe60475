//! Runs the system's C compiler as a linker, in a folder of its own. Its command line is fixed: nothing from a model
//! or a file name reaches it.

use crate::codegen::object::Objects;
use crate::diagnostic::{Code, Diagnostic};
use std::fs;
use std::process::{Command, Stdio};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linking {
    Shared,
    /// One relocatable object file.
    Object,
}

const SHARED: [&str; 7] = [
    "-shared",
    "-Wl,--version-script=exports.map",
    "-Wl,--gc-sections",
    "-Wl,-z,defs,-z,now",
    "-Wl,--strip-debug",
    "-Wl,--as-needed",
    "-lm",
];
const OBJECT: [&str; 3] = ["-r", "-nostdlib", "-Wl,--strip-debug"];

pub fn link(objects: &Objects, linking: Linking) -> Result<Vec<u8>, Diagnostic> {
    let failed = |error: std::io::Error| {
        Diagnostic::error(Code::Build, format!("cannot use a temporary folder for linking: {error}"))
    };
    let folder = tempfile::tempdir().map_err(failed)?;
    let exports = format!("{{ global: {}; local: *; }};\n", objects.exports.join("; "));
    for (name, bytes) in
        [("model.o", &objects.model[..]), ("support.o", &objects.support), ("exports.map", exports.as_bytes())]
    {
        fs::write(folder.path().join(name), bytes).map_err(failed)?;
    }
    // As for make, CC may hold arguments too.
    let compiler =
        std::env::var("CC").ok().filter(|compiler| !compiler.trim().is_empty()).unwrap_or_else(|| "cc".to_owned());
    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words).args(["model.o", "support.o", "-o", "linked", "-Wl,-z,noexecstack"]);
    command.args(if linking == Linking::Shared { &SHARED[..] } else { &OBJECT });
    let outcome = command.current_dir(folder.path()).stdin(Stdio::null()).output().map_err(|error| {
        Diagnostic::error(Code::Build, format!("linking needs a C compiler, and `{compiler}` cannot be run: {error}"))
            .hint("install one, such as gcc or clang, or name it in the environment variable CC")
    })?;
    if !outcome.status.success() {
        let said = String::from_utf8_lossy(&outcome.stderr);
        return Err(Diagnostic::error(
            Code::Build,
            format!("`{compiler}` could not link the library ({})\n{}", outcome.status, said.trim()),
        ));
    }
    fs::read(folder.path().join("linked")).map_err(failed)
}

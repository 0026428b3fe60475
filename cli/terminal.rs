//! Messages for people, on standard error.

use std::io::{IsTerminal, Write};

/// Unlike `eprintln!`, does not panic when standard error is closed.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn has_colour() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|terminal| terminal == "dumb");
    !is_set("NO_COLOR") && !is_dumb && std::io::stderr().is_terminal()
}

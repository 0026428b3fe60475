//! Messages for people, on standard error.

use cellmlc_compiler::diagnostic::Mention;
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

/// How messages name an option or a command.
pub fn as_flag(mention: &Mention) -> String {
    let (name, key, value) = match mention {
        Mention::Command(name) => return format!("cellmlc {name}"),
        Mention::Option { name, key, value } => (name.replace('_', "-"), key, value),
    };
    match (key, value) {
        // The prime of a higher derivative would open a quotation in a shell.
        (Some(key), Some(value)) if key.contains('\'') => format!("--{name} \"{key}={value}\""),
        (Some(key), Some(value)) => format!("--{name} {key}={value}"),
        (None, Some(value)) => format!("--{name} {value}"),
        (_, None) => format!("--{name}"),
    }
}

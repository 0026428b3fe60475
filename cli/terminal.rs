//! Text for people. Messages go to standard error, and nothing from a file or its name can steer the terminal.

use crate::failure::Failure;
use cellmlc::Diagnostic;
use cellmlc_engine::diagnostic::{Mention, Style, printable};
use std::io::Write;

/// Of a model's warnings, before a run.
const WARNINGS_SHOWN: usize = 5;

pub fn style() -> Style {
    Style { colour: console::colors_enabled_stderr(), wording: as_flag }
}

/// How messages name an option or a command.
fn as_flag(mention: &Mention) -> String {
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

/// Unlike `eprintln!`, does not panic when standard error is closed.
fn write_line(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn say(text: impl std::fmt::Display) {
    write_line(&printable(&text.to_string()));
}

pub fn show(diagnostic: &Diagnostic) {
    write_line(&style().render(diagnostic));
}

pub fn show_all(diagnostics: &[Diagnostic]) {
    write_line(&style().render_all(diagnostics));
}

/// Shows the first few of those about the model, and all the others.
pub fn show_warnings(warnings: &[Diagnostic]) {
    let (of_model, others): (Vec<_>, Vec<_>) = warnings.iter().partition(|warning| warning.code().is_some());
    for warning in of_model.iter().take(WARNINGS_SHOWN) {
        show(warning);
    }
    if of_model.len() > WARNINGS_SHOWN {
        say(format_args!("note: there are {} more warnings", of_model.len() - WARNINGS_SHOWN));
    }
    for other in others {
        show(other);
    }
}

/// Writes a result to standard output.
pub fn print(text: &str) -> Result<(), Failure> {
    Ok(crate::flags::open_output(None)?.write_whole(text.as_bytes())?)
}

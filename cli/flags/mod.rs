//! The flags that several commands share, each group translated into the engine's types.

mod design;
mod experiment;
mod model;
mod plot;
mod sensitivity;
mod solving;

pub use design::DesignArgs;
pub use experiment::{ExperimentArgs, RowArgs};
pub use model::{ImportArgs, ModelArgs, Opened};
pub use plot::AppearanceArgs;
pub use sensitivity::SensitivityArgs;
pub use solving::{SolvingArgs, solver_parser};

use crate::failure::Failure;
use cellmlc_engine::output::OutputFile;
use std::path::Path;

/// How a command that reports facts writes them.
#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
pub enum ReportFormat {
    Text,
    Json,
}

/// How a command that gives rows writes them.
#[derive(clap::ValueEnum, Clone, Copy, Debug)]
pub enum RowFormat {
    Csv,
}

/// No path, or `-`, is standard output.
pub fn open_output(path: Option<&Path>) -> Result<OutputFile, Failure> {
    match path.filter(|path| path.as_os_str() != "-") {
        Some(path) => Ok(OutputFile::new(path)?),
        None => Ok(OutputFile::stream("standard output", std::io::stdout())),
    }
}

/// Splits `NAME=…`. `form` is what was expected.
pub fn named<'a>(text: &'a str, form: &str) -> Result<(String, &'a str), String> {
    let (name, rest) = text.split_once('=').ok_or_else(|| format!("expected {form}"))?;
    Ok((name.trim().to_owned(), rest))
}

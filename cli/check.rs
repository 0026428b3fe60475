//! `cellmlc check`: every fault of each model, and a verdict.

use crate::failure::Failure;
use crate::flags::ImportArgs;
use crate::terminal::{self, say};
use cellmlc::{Diagnostic, Severity};
use cellmlc_engine::text;
use std::path::PathBuf;

/// Diagnostics of one model that are shown as text.
const SHOWN: usize = 50;

const EXAMPLES: &str = "\
The exit status is 0 if every model is valid, and 1 if not. Inconsistent units and equations that cannot be solved
are warnings, which count only with --strict.

Examples:
  cellmlc check model.cellml
  cellmlc check --strict models/*.cellml
  cellmlc check model.cellml --format json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// CellML 1.0, 1.1 or 2.0 files, SED-ML files or COMBINE archives, or - for standard input
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// How to report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    imports: ImportArgs,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
enum Format {
    /// Excerpts of the source on standard error, and a verdict for each model on standard output
    Text,
    /// One object on standard output
    Json,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let mut entries = Vec::new();
    let mut has_failed = false;
    let mut written = Ok(());
    for path in &args.models {
        let diagnostics = args.imports.source(path)?.check();
        has_failed |= diagnostics.iter().any(|found| args.strict || found.severity() == Severity::Error);
        if args.format == Format::Json {
            entries.extend(diagnostics.iter().map(|found| terminal::style().to_json(found)));
            continue;
        }
        show(&diagnostics);
        if written.is_ok() {
            let name = text::one_line(&path.display().to_string());
            written = terminal::print(&format!("{name}: {}\n", verdict(&diagnostics)));
        }
    }
    if args.format == Format::Json {
        written = terminal::print(&text::json(&serde_json::json!({ "diagnostics": entries })));
    }
    // The verdict stands whether or not anyone reads to the end.
    match written {
        Err(failure) if !failure.is_closed_pipe() => Err(failure),
        _ if has_failed => Err(Failure::Invalid),
        _ => Ok(()),
    }
}

/// Where not all fit, errors go before warnings.
fn show(diagnostics: &[Diagnostic]) {
    let mut shown: Vec<_> = diagnostics.iter().collect();
    if shown.len() > SHOWN {
        shown.sort_by_key(|found| found.severity());
    }
    for found in shown.iter().take(SHOWN) {
        terminal::show(found);
        say("");
    }
    if shown.len() > SHOWN {
        say(format_args!("note: {} more are not shown; `--format json` lists them", shown.len() - SHOWN));
        if let Some(rest) = shown[SHOWN..].iter().find(|found| found.code() == Some("too-many-faults")) {
            say(format_args!("note: beyond those, {}", rest.message()));
        }
    }
}

fn verdict(diagnostics: &[Diagnostic]) -> String {
    let errors = diagnostics.iter().filter(|found| found.severity() == Severity::Error).count();
    let counted = |count: usize, noun: &str| match count {
        0 => String::new(),
        1 => format!(", 1 {noun}"),
        _ => format!(", {count} {noun}s"),
    };
    let word = if errors == 0 { "valid" } else { "invalid" };
    format!("{word}{}{}", counted(errors, "error"), counted(diagnostics.len() - errors, "warning"))
}

//! `cellmlc check`: every fault of each model, and a verdict.

use crate::failure::Failure;
use crate::imports::ImportArgs;
use crate::terminal::{has_colour, say};
use cellmlc_compiler::diagnostic::{Code, Diagnostic, Severity, Sources, render, to_json};
use cellmlc_compiler::read::{ImportMap, read};
use cellmlc_compiler::validate::validate;
use cellmlc_compiler::{limits, solvability};
use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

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
    /// CellML 1.0, 1.1 or 2.0 files, or - for standard input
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
    let import_map = args.imports.map();
    let (mut entries, mut has_failed, mut written) = (Vec::new(), false, Ok(()));
    for path in &args.models {
        let mut sources = Sources::default();
        let diagnostics = examine(path, &import_map, &mut sources);
        let diagnostics: Vec<_> = diagnostics.iter().map(|found| found.worded(crate::terminal::as_flag)).collect();
        has_failed |= diagnostics.iter().any(|found| args.strict || found.severity == Severity::Error);
        if args.format == Format::Json {
            entries.extend(diagnostics.iter().map(|found| to_json(found, &sources)));
        } else {
            show(&diagnostics, &sources);
            written =
                written.and_then(|()| writeln!(std::io::stdout(), "{}: {}", path.display(), verdict(&diagnostics)));
        }
    }
    if args.format == Format::Json {
        let text = format!("{:#}\n", serde_json::json!({ "diagnostics": entries }));
        written = std::io::stdout().write_all(text.as_bytes());
    }
    // The verdict stands whether or not anyone reads to the end.
    match written.map_err(Failure::from) {
        Ok(()) | Err(Failure::ClosedPipe) if has_failed => Err(Failure::Model(String::new())),
        outcome => outcome,
    }
}

fn examine(path: &Path, import_map: &ImportMap, sources: &mut Sources) -> Vec<Diagnostic> {
    let documents = match crate::loading::with_input(path, |input| read(input, import_map, sources)) {
        Ok(documents) => documents,
        Err(fault) => return vec![fault],
    };
    let mut diagnostics = validate(&documents);
    if diagnostics.iter().all(|found| found.severity == Severity::Warning) {
        let mut known: HashSet<_> = diagnostics.iter().map(|found| (found.code, found.at)).collect();
        let is_new = |found: &Diagnostic| match found.code {
            // The validator has compared the units of every connection, and has its own word for ignored `math`.
            Code::IncompatibleUnits => false,
            Code::InvalidMath if known.contains(&(Code::WrongNamespace, found.at)) => false,
            code => known.insert((code, found.at)),
        };
        let obstacles = solvability(&documents).into_iter().filter(is_new).take(limits::DIAGNOSTICS);
        diagnostics.extend(obstacles.map(|found| if found.code == Code::Limit { found } else { found.into_warning() }));
    }
    diagnostics
}

/// Where not all fit, errors go before warnings.
fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    let mut shown: Vec<_> = diagnostics.iter().collect();
    if shown.len() > SHOWN {
        shown.sort_by_key(|found| found.severity);
    }
    for found in shown.iter().take(SHOWN) {
        say(format_args!("{}\n", render(found, sources, has_colour())));
    }
    if shown.len() > SHOWN {
        say(format_args!("note: {} more are not shown; `--format json` lists them", shown.len() - SHOWN));
        if let Some(rest) = shown[SHOWN..].iter().find(|found| found.code == Code::TooManyFaults) {
            say(format_args!("note: beyond those, {}", rest.message));
        }
    }
}

fn verdict(diagnostics: &[Diagnostic]) -> String {
    let errors = diagnostics.iter().filter(|found| found.severity == Severity::Error).count();
    let counted = |count: usize, noun: &str| match count {
        0 => String::new(),
        1 => format!(", 1 {noun}"),
        _ => format!(", {count} {noun}s"),
    };
    let word = if errors == 0 { "valid" } else { "invalid" };
    format!("{word}{}{}", counted(errors, "error"), counted(diagnostics.len() - errors, "warning"))
}

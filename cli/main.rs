//! The `cellmlc` executable. Each subcommand has its file.

mod bench;
mod build;
mod check;
mod completions;
mod destination;
mod experiment;
mod failure;
mod grid;
mod heap;
mod imports;
mod info;
mod interrupt;
mod loading;
mod measure;
mod plot;
mod progress;
mod rows;
mod run;
mod sheet;
mod solving;
mod sweep;
mod table;
mod terminal;
mod time;

use clap::{CommandFactory, Parser};
use std::process::ExitCode;

const AFTER_HELP: &str = "\
Exit status: 0 done, 1 the model or a file is at fault, 2 usage, 3 the solver failed.

Examples:
  cellmlc run model.cellml --t-end 500
  cellmlc check model.cellml
  cellmlc help run";

/// Compiles CellML models to native code, and runs them
#[derive(Parser, Debug)]
#[command(name = "cellmlc", version, after_help = AFTER_HELP)]
enum Command {
    /// Simulate a model, and write its variables as CSV
    Run(run::Args),
    /// Run a model with many sets of parameters, and write a row of measures for each
    Sweep(sweep::Args),
    /// Check models against their CellML specification
    Check(check::Args),
    /// Show a model's states and parameters, and what the compiler found in it
    Info(info::Args),
    /// Compile a model to a shared library or an object file, with a C header
    Build(build::Args),
    /// Time the compiler and the solvers on a model, and measure their errors
    Bench(bench::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
}

fn main() -> ExitCode {
    heap::prefer_huge_pages();
    let outcome = match Command::parse() {
        Command::Run(args) => run::execute(args),
        Command::Sweep(args) => sweep::execute(args),
        Command::Check(args) => check::execute(args),
        Command::Bench(args) => bench::execute(args),
        Command::Build(args) => build::execute(args),
        Command::Completions(args) => completions::execute(args, Command::command()),
        Command::Info(args) => info::execute(args),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

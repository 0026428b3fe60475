//! The `cellmlc` executable. Each subcommand has its file.

mod bench;
mod braille;
mod build;
mod check;
mod completions;
mod export;
mod failure;
mod fit;
mod flags;
mod heap;
mod info;
mod interrupt;
mod run;
mod sedml;
mod summary;
mod sweep;
mod terminal;
mod watcher;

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
#[command(name = "cellmlc", version, after_help = AFTER_HELP, defer = true)]
enum Command {
    /// Simulate a model and write its variables as CSV, or run a SED-ML file or a COMBINE archive
    Run(run::Args),
    /// Run a model with many sets of parameters, and write a row of measures for each
    Sweep(sweep::Args),
    /// Fit parameters to a recording by least squares, and write their values and standard errors
    Fit(fit::Args),
    /// Check models against their CellML specification
    Check(check::Args),
    /// Show a model's states and parameters, and what the compiler found in it
    Info(info::Args),
    /// Compile a model to a shared library or an object file, with a C header
    Build(build::Args),
    /// Write a model as source code for other tools, or as equations for a paper
    Export(export::Args),
    /// Time the compiler and the solvers on a model, and measure their errors
    Bench(bench::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
}

fn main() -> ExitCode {
    heap::prefer_huge_pages();
    let outcome = match parse() {
        Command::Run(args) => run::execute(args),
        Command::Sweep(args) => sweep::execute(args),
        Command::Fit(args) => fit::execute(args),
        Command::Check(args) => check::execute(args),
        Command::Bench(args) => bench::execute(args),
        Command::Build(args) => build::execute(args),
        Command::Export(args) => export::execute(args),
        Command::Completions(args) => completions::execute(args, Command::command()),
        Command::Info(args) => info::execute(args),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

/// Ends the process after help, or a mistake in the arguments.
fn parse() -> Command {
    Command::try_parse().unwrap_or_else(|error| {
        // The parser's message repeats the argument, which a shell may have taken from a file's name.
        let has_control = |argument: std::ffi::OsString| argument.to_string_lossy().contains(char::is_control);
        if error.use_stderr() && std::env::args_os().any(has_control) {
            terminal::say(error.render().to_string().trim_end());
            std::process::exit(error.exit_code());
        }
        error.exit()
    })
}

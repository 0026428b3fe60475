//! `cellmlc bench`: where the time goes, and what accuracy each solver buys with it.

use crate::failure::Failure;
use crate::flags::{ModelArgs, ReportFormat, SolvingArgs, solver_parser};
use crate::terminal;
use crate::watcher::Watcher;
use cellmlc::Solver;
use cellmlc_engine::{bench, text};

const EXAMPLES: &str = "\
The error is the greatest difference of any state from a run at --rtol 1e-11, as a share of that state's range.

Examples:
  cellmlc bench model.cellml --t-end 10s
  cellmlc bench model.cellml --t-end 1000 --solver bdf --solver rush-larsen --step 0.01 --format json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// A solver to measure; repeat it to compare several
    #[arg(long, value_name = "S", value_parser = solver_parser(), default_value = Solver::default().name())]
    solver: Vec<Solver>,
    #[command(flatten)]
    solving: SolvingArgs,
    /// How to report
    #[arg(long, value_enum, default_value_t = ReportFormat::Text)]
    format: ReportFormat,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let experiment = args.solving.add_to(args.model.experiment(None)?);
    let mut watcher = Watcher::new();
    // Drawing it would be timed too.
    watcher.hide_bar();
    let benchmark = bench::bench(&args.model.open()?, &experiment, &args.solver, &mut watcher)?;
    terminal::print(&match args.format {
        ReportFormat::Text => benchmark.to_string(),
        ReportFormat::Json => text::json(&serde_json::json!(benchmark)),
    })?;
    Ok(benchmark.check()?)
}

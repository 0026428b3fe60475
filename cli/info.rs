//! `cellmlc info`: what is in a model, and what the compiler found.

use crate::failure::Failure;
use crate::flags::{ModelArgs, ReportFormat};
use crate::terminal;
use cellmlc_engine::text;

const EXAMPLES: &str = "\
Examples:
  cellmlc info model.cellml
  cellmlc info model.cellml --equations
  cellmlc info model.cellml --format json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Print the flattened equations, in the order in which they are solved
    #[arg(long)]
    equations: bool,
    /// How to report
    #[arg(long, value_enum, default_value_t = ReportFormat::Text)]
    format: ReportFormat,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let info = args.model.open()?.info(&args.model.experiment())?;
    terminal::show_warnings(info.warnings());
    let equations = args.equations.then(|| info.equations()).transpose()?;
    terminal::print(&match (args.format, equations) {
        (ReportFormat::Text, None) => info.to_string(),
        (ReportFormat::Text, Some(equations)) => equations.iter().map(|line| text::one_line(line) + "\n").collect(),
        (ReportFormat::Json, None) => info.to_json(),
        (ReportFormat::Json, Some(equations)) => {
            let mut json = info.json_value();
            json["equations"] = equations.into();
            text::json(&json)
        }
    })
}

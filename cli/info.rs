//! `cellmlc info`: what is in a model, and what the compiler found.

use crate::failure::Failure;
use crate::flags::{ModelArgs, Opened, ReportFormat};
use crate::terminal;
use cellmlc::SedmlFile;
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
    let file = match args.model.open_any()? {
        Opened::Model(file) => file,
        Opened::Sedml(file) => return describe_sedml(&args, &file),
    };
    let info = file.info(&args.model.experiment(None)?)?;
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

fn describe_sedml(args: &Args, file: &SedmlFile) -> Result<(), Failure> {
    if args.equations || !args.model.set.is_empty() || !args.model.define.is_empty() {
        return Err(Failure::Usage("`--equations`, `--set` and `--define` need a model, and this is SED-ML"));
    }
    terminal::print(&match args.format {
        ReportFormat::Text => file.info().to_string(),
        ReportFormat::Json => file.info().to_json(),
    })
}

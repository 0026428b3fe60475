//! `cellmlc export`: a model as a file for other tools.

use crate::failure::Failure;
use crate::flags::ModelArgs;
use crate::{interrupt, terminal};
use cellmlc::{Export, SavedState};
use std::path::PathBuf;

const EXAMPLES: &str = "\
The ending of the output chooses the format:
  .cellml  one file of CellML 2.0, with the imports in it
  .py      Python with NumPy, for SciPy
  .c       C99, with the core functions of a built library
  .m       MATLAB and Octave
  .tex     the equations and the parameters, for a paper

Examples:
  cellmlc export model.cellml -o cell.py
  cellmlc export model.cellml -o blocked.m --set g_Kr=0.05 --load-state settled.json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Make the states that `run --save-state` wrote the initial values
    #[arg(long, value_name = "FILE")]
    load_state: Option<PathBuf>,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let file = args.model.open()?;
    interrupt::watch(true);
    let exported = file.export(&args.output, &args.export()?);
    if interrupt::is_requested() {
        interrupt::end_process();
    }
    terminal::show_warnings(&exported?.warnings);
    Ok(())
}

impl Args {
    fn export(&self) -> Result<Export, Failure> {
        let mut export = Export::new();
        for (name, value) in &self.model.set {
            export = export.set(name, &**value);
        }
        for (name, value) in &self.model.define {
            export = export.define(name, &**value);
        }
        for table in self.model.parameter_tables(None)? {
            export = export.load_parameters(table);
        }
        if let Some(path) = &self.load_state {
            export = export.load_state(SavedState::read(path)?);
        }
        Ok(export)
    }
}

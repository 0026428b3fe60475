//! `cellmlc build`: a model as a shared library or an object file, with its C header.

use crate::failure::Failure;
use crate::flags::ModelArgs;
use crate::{interrupt, terminal};
use cellmlc::{Build, SavedState};
use cellmlc_engine::text::split;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The header, which documents the functions, is written beside the output with the extension .h. It replaces only a
header that cellmlc wrote.

Examples:
  cellmlc build model.cellml -o libmodel.so
  cellmlc build model.cellml -o atrial.o --prefix atrial
  cellmlc build model.cellml -o libcell.so --cpu native --external membrane.V --cell-output membrane.i_ion";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The library or object file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write an object file to link into a program, as is done for a FILE that ends in .o
    #[arg(long)]
    object: bool,
    /// What the C symbols start with
    #[arg(long, value_name = "NAME", default_value = "cellml")]
    prefix: String,
    /// The file name under which programs look for the library, whatever path they were linked with
    #[arg(long, value_name = "NAME")]
    soname: Option<String>,
    /// The processors that the code must run on
    #[arg(long, value_enum, default_value_t = Cpu::Generic)]
    cpu: Cpu,
    /// Let the host supply this variable, for each cell, in place of its equation
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    external: Vec<String>,
    /// Have each step give this variable or expression, for each cell, as in 'rate(V)'
    #[arg(long, value_name = "NAME")]
    cell_output: Vec<String>,
    /// Make the states that `run --save-state` wrote the initial values
    #[arg(long, value_name = "FILE")]
    load_state: Option<PathBuf>,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
enum Cpu {
    /// Any of this architecture
    Generic,
    /// Those with this machine's instructions
    Native,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    if args.output.as_os_str() == "-" {
        return Err(Failure::Usage("the output needs a file name, since the header goes beside it"));
    }
    let file = args.model.open()?;
    interrupt::watch(true);
    let library = file.build(&args.output, &args.build()?);
    if interrupt::is_requested() {
        interrupt::end_process();
    }
    terminal::show_warnings(&library?.warnings);
    Ok(())
}

impl Args {
    fn build(&self) -> Result<Build, Failure> {
        let mut build = Build::new().prefix(&self.prefix);
        for (name, value) in &self.model.set {
            build = build.set(name, &**value);
        }
        for (name, value) in &self.model.define {
            build = build.define(name, &**value);
        }
        for table in self.model.parameter_tables(None)? {
            build = build.load_parameters(table);
        }
        if let Some(path) = &self.load_state {
            build = build.load_state(SavedState::read(path)?);
        }
        for name in &self.external {
            build = build.external(name);
        }
        for name in self.cell_output.iter().flat_map(|list| split(list, ',')) {
            build = build.cell_output(name);
        }
        if let Some(name) = &self.soname {
            build = build.soname(name);
        }
        if self.object {
            build = build.object();
        }
        if self.cpu == Cpu::Native {
            build = build.cpu_native();
        }
        Ok(build)
    }
}

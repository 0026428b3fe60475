//! `cellmlc build`: a model as a shared library or an object file, with its C header.

use crate::destination::{self, Destination};
use crate::failure::Failure;
use crate::loading::ModelArgs;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::library::{Linking, symbol_prefix};
use cellmlc_compiler::model::Options;
use std::io::Write;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The header, which documents the functions, is written beside the output with the extension .h.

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
    #[arg(long, value_name = "NAME", default_value = "cellml", value_parser = prefix)]
    prefix: String,
    /// The processors that the code must run on
    #[arg(long, value_enum, default_value_t = Cpu::Generic)]
    cpu: Cpu,
    /// Let the host supply this variable, for each cell, in place of its equation
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    external: Vec<String>,
    /// Have each step give this variable, for each cell
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    cell_output: Vec<String>,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
enum Cpu {
    /// Any of this architecture
    Generic,
    /// Those with this machine's instructions
    Native,
}

fn prefix(text: &str) -> Result<String, &'static str> {
    symbol_prefix(text)
        .map(str::to_owned)
        .ok_or("expected a C identifier that starts with a letter, and not with `cellmlc`")
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let header_path = args.output.with_extension("h");
    if header_path == args.output || args.output.as_os_str() == "-" {
        return Err(Failure::usage(
            "the output needs a file name that does not end in .h, since the header goes beside it",
        ));
    }
    let overrides = args.external.iter().cloned().zip((0..).map(Override::External)).collect();
    let options =
        args.model.complete(Options { overrides, cell_outputs: args.cell_output.clone(), ..Options::default() });
    let (model, plan) = args.model.flatten()?.compile_for_library(options, args.cpu == Cpu::Native)?;
    let loaded = args.model.adopt(model)?;
    for input in loaded.model.files.paths() {
        [&args.output, &header_path].into_iter().try_for_each(|output| destination::protect(Some(output), input))?;
    }
    let mut simulation = loaded.model.bare_simulation();
    loaded.apply(&mut simulation);
    let is_object = args.object || args.output.extension().is_some_and(|extension| extension == "o");
    let linking = if is_object { Linking::Object } else { Linking::Shared };
    let built =
        plan.build(&loaded.model, &mut simulation, &args.prefix, linking).map_err(|fault| loaded.refuse(&fault))?;

    let (mut binary, mut header) = (Destination::open(Some(&args.output))?, Destination::open(Some(&header_path))?);
    binary.write_all(&built.binary)?;
    header.write_all(built.header.as_bytes())?;
    binary.finish().and_then(|()| header.finish())
}

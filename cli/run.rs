//! `cellmlc run`: one simulation, streamed as CSV.

use crate::destination::{self, Destination};
use crate::failure::Failure;
use crate::grid::{Grid, GridArgs, SpanArgs};
use crate::loading::{Loaded, ModelArgs};
use crate::rows::Rows;
use crate::solving::{self, AccuracyArgs};
use crate::terminal::say;
use cellmlc_compiler::diagnostic::Severity;
use cellmlc_compiler::model::{Options, Outputs, Reader};
use cellmlc_runtime::{Method, Simulation, Statistics};
use std::path::PathBuf;

const EXAMPLES: &str = "\
A name is component.variable, or the variable's alone where that is unique.

Examples:
  cellmlc run model.cellml --t-end 500
  cellmlc run model.cellml --t-end 2s --dt 0.1 --vars 'membrane.*' -o out.csv
  cellmlc run model.cellml --t-end 500 --set sodium.g_max=8 --solver rush-larsen --step 0.01";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    span: SpanArgs,
    #[command(flatten)]
    grid: GridArgs,
    /// The variables to write: names, patterns such as 'membrane.*', or all [default: the states]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    vars: Vec<String>,
    /// The integration method
    #[arg(long, value_name = "S", value_parser = solving::method_parser(), default_value = Method::default().name())]
    solver: Method,
    #[command(flatten)]
    accuracy: AccuracyArgs,
    /// Write to FILE, which is replaced only by a whole result
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the solver's counts on standard error
    #[arg(long)]
    stats: bool,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    args.accuracy.check_step(&[args.solver])?;
    let outputs = if args.vars.is_empty() { Outputs::Default } else { Outputs::Named(args.vars.clone()) };
    let loaded = args.model.load(Options { outputs, parts: solving::parts(&[args.solver]), ..Options::default() })?;
    let model = &loaded.model;
    model.files.paths().try_for_each(|input| destination::protect(args.output.as_deref(), input))?;
    let grid = args.grid.resolve(model, args.span.resolve(model)?)?;
    let mut simulation = loaded.simulation(&args.accuracy.settings(args.solver, model)?);
    let columns = if args.vars.is_empty() {
        model.default_columns()
    } else {
        model.columns(&args.vars).map_err(|fault| loaded.refuse(&fault))?
    };
    let mut reader = Reader::new(model, model.time_column().into_iter().chain(columns).collect());

    let mut rows =
        Rows::new(Destination::open(args.output.as_deref())?, reader.columns().iter().map(|column| &*column.name))?;
    let outcome = write_rows(&loaded, &mut simulation, &mut reader, grid, &mut rows);
    model.explain_chatter(&simulation).into_iter().for_each(|warning| say(loaded.render(&warning)));
    if args.stats {
        say(describe(simulation.statistics()));
    }
    match outcome {
        Ok(()) => rows.finish()?.finish()?,
        Err(Failure::Solver(text)) => {
            let note = match rows.finish().map_err(Failure::from).and_then(Destination::keep_partial) {
                Ok(note) => note,
                Err(Failure::Model(error)) => Some(error),
                Err(_) => None,
            };
            return Err(Failure::Solver([text].into_iter().chain(note).collect::<Vec<_>>().join("\n")));
        }
        Err(other) => return Err(other),
    }
    // The process is about to end, which frees these sooner.
    std::mem::forget((simulation, loaded));
    Ok(())
}

fn write_rows(
    loaded: &Loaded,
    simulation: &mut Simulation,
    reader: &mut Reader,
    grid: Grid,
    rows: &mut Rows<Destination>,
) -> Result<(), Failure> {
    simulation.start(grid.span.start).map_err(|error| loaded.solver_failure(simulation, &error))?;
    let mut has_warned = vec![false; reader.columns().len()];
    for t in grid.times() {
        simulation.advance(t, grid.span.end).map_err(|error| loaded.solver_failure(simulation, &error))?;
        let row = reader.read(simulation, t);
        rows.push(row)?;
        let Some(column) = row.iter().zip(&has_warned).position(|(value, has_warned)| value.is_nan() && !has_warned)
        else {
            continue;
        };
        let diagnostic = loaded.model.explain_nan(simulation, &reader.columns()[column], t);
        if diagnostic.severity == Severity::Error {
            return Err(Failure::Solver(loaded.render(&diagnostic)));
        }
        say(loaded.render(&diagnostic));
        // One warning serves for all that are NaN at this time.
        reader
            .read(simulation, t)
            .iter()
            .zip(&mut has_warned)
            .for_each(|(value, has_warned)| *has_warned |= value.is_nan());
    }
    Ok(())
}

fn describe(counts: Statistics) -> String {
    let Statistics { steps, rejections, rate_evaluations, jacobians, factorisations, linear_solves, events, restarts } =
        counts;
    format!(
        "steps: {steps}\nrejections: {rejections}\nrate evaluations: {rate_evaluations}\njacobians: {jacobians}\n\
         factorisations: {factorisations}\nlinear solves: {linear_solves}\nevents: {events}\nrestarts: {restarts}"
    )
}

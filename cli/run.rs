//! `cellmlc run`: one simulation, streamed as CSV or summed up for a terminal.

use crate::destination::{self, Destination};
use crate::experiment::{Experiment, ExperimentArgs, Start, Stepping, Stop, saved_state};
use crate::failure::Failure;
use crate::grid::{Grid, GridArgs};
use crate::interrupt;
use crate::measure::Value;
use crate::plot::{self, Picture, Recording, braille};
use crate::progress::Progress;
use crate::rows::Rows;
use crate::table::table;
use crate::terminal::say;
use cellmlc_compiler::diagnostic::Severity;
use cellmlc_compiler::model::{Column, Reader};
use cellmlc_runtime::{Simulation, Statistics};
use std::io::{IsTerminal, Write};
use std::path::PathBuf;

/// How many of `--vars` a terminal shows as plots.
const MOST_TERMINAL_PLOTS: usize = 3;

const EXAMPLES: &str = "\
A name is component.variable, or the variable's alone where that is unique.

Examples:
  cellmlc run model.cellml --t-end 500
  cellmlc run model.cellml --t-end 2s --dt 0.1 --vars 'membrane.*' -o out.csv --plot out.svg
  cellmlc run model.cellml --t-end 500 --set sodium.g_max=8 --solver rush-larsen --step 0.01
  cellmlc run model.cellml --t-end 500 --pace i_stim=-30,10,2,500 --settle 500 --measure 'apd90(V)'";

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
pub enum Format {
    Csv,
}

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    experiment: ExperimentArgs,
    /// Write the states at the end of the run to FILE
    #[arg(long, value_name = "FILE")]
    save_state: Option<PathBuf>,
    /// The variables to write: names, patterns such as 'membrane.*', or all [default: the states]
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Results")]
    vars: Vec<String>,
    #[command(flatten, next_help_heading = "Results")]
    grid: GridArgs,
    /// Write to FILE, which is replaced only by a whole result
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write rows even to a terminal, in place of a plot and a summary
    #[arg(long)]
    format: Option<Format>,
    /// Draw the variables in an SVG or PNG file
    #[arg(long, value_name = "FILE", value_parser = plot::picture_path)]
    plot: Option<PathBuf>,
    /// Plot against this variable in place of time
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// Print the solver's counts on standard error
    #[arg(long)]
    stats: bool,
}

/// One simulation under way.
struct Run<'a> {
    experiment: &'a Experiment,
    start: Start<'a>,
    simulation: Simulation,
    stepping: Stepping<'a>,
    recording: Option<Recording>,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let is_on_terminal = args.output.is_none() && std::io::stdout().is_terminal();
    let is_for_people = is_on_terminal && args.format.is_none();
    let read: Vec<_> = args.vars.iter().chain(&args.x).cloned().collect();
    let experiment = args.experiment.prepare(&read, &[], is_for_people || args.plot.is_some())?;
    args.protect_inputs(&experiment)?;
    let (model, loaded) = (experiment.model(), &experiment.loaded);
    let (grid, columns) = (args.grid.resolve(model, experiment.span)?, experiment.columns(&args.vars)?);
    let recording = args.recording(&experiment, &columns, is_for_people)?;

    interrupt::watch(args.output.as_ref().is_some_and(|path| destination::is_file(path)));
    let mut out = Destination::open(args.output.as_deref())?;
    let picture = args.plot.as_deref().map(Picture::open).transpose()?;
    let state_file = args.save_state.as_deref().map(|path| Destination::open(Some(path))).transpose()?;
    let mut run = Run::new(&experiment, recording).map_err(|stop| stop.into_failure(loaded))?;

    let writes_rows = !is_for_people && experiment.measures.is_empty();
    let outcome = if writes_rows {
        // Rows on the terminal would tear the bar.
        run.stepping.progress = Progress::new(!is_on_terminal);
        let reader = Reader::new(model, model.time_column().into_iter().chain(columns.clone()).collect());
        let mut rows = Rows::new(&mut out, reader.columns().iter().map(|column| &*column.name))?;
        let outcome = run.write_rows(reader, grid, &mut rows, picture.is_some() || state_file.is_some());
        let flushed = rows.finish().map(drop).or_else(ignore_closed_pipe).map_err(Stop::Output);
        outcome.and(flushed).map(|()| Vec::new())
    } else {
        run.measure()
    };
    let Run { mut simulation, mut recording, stepping, .. } = run;
    drop(stepping);
    model.explain_chatter(&simulation).into_iter().for_each(|warning| say(loaded.render(&warning)));
    if args.stats {
        say(describe(simulation.statistics()));
    }

    if let (Some(recording), Ok(_)) = (&mut recording, &outcome) {
        recording.observe_now(&mut simulation);
    }
    let summary = recording.as_ref().filter(|_| is_for_people).map(Recording::summary);
    let figure = recording.map(Recording::into_figure);
    if let (Some(figure), Some(summary)) = (&figure, summary) {
        write!(out, "{}{summary}", braille::draw(figure, args.vars.len().clamp(1, MOST_TERMINAL_PLOTS)))?;
    } else if is_for_people && outcome.is_ok() {
        out.write_all(values_table(&experiment, columns, &mut simulation).as_bytes())?;
    }
    let drawn = picture.zip(figure).map_or(Ok(()), |(picture, figure)| picture.draw(&figure, outcome.is_ok()));
    let values = match outcome {
        Ok(values) => values,
        Err(Stop::Output(error)) => return Err(error.into()),
        Err(stop) => {
            let kept = if writes_rows { out.keep_partial("the rows so far are") } else { Ok(()) };
            [drawn, kept].into_iter().filter_map(Result::err).for_each(|failure| _ = failure.report());
            return Err(stop.into_failure(loaded));
        }
    };
    let saved = state_file.map_or(Ok(()), |file| saved_state::save(model, &mut simulation, file));
    write_measures(&experiment, &values, is_for_people, &mut out)?;
    let written = out.finish();
    // The process is about to end, which frees these sooner.
    std::mem::forget((simulation, experiment));
    drawn.and(saved).and(written)
}

impl Args {
    fn protect_inputs(&self, experiment: &Experiment) -> Result<(), Failure> {
        let outputs = [&self.output, &self.plot, &self.save_state].map(Option::as_deref);
        outputs.iter().try_for_each(|&output| self.experiment.protect_inputs(experiment.model(), output))?;
        destination::keep_apart(&outputs)?;
        // A state may be saved over the one that the run started from.
        self.experiment.load_state.iter().try_for_each(|state| destination::protect(outputs[0], state))
    }

    fn recording(
        &self,
        experiment: &Experiment,
        columns: &[Column],
        is_for_people: bool,
    ) -> Result<Option<Recording>, Failure> {
        let model = experiment.model();
        if self.plot.is_none() && !is_for_people {
            if self.x.is_some() {
                say("note: `--x` has no effect without `--plot`");
            }
            if !self.vars.is_empty() && !experiment.measures.is_empty() {
                say("note: the measures are written in place of the rows of `--vars`");
            }
            return Ok(None);
        }
        let x = match (model.time_column(), &self.x) {
            (None, None) if self.plot.is_none() => return Ok(None),
            (None, _) => {
                return Err(Failure::usage("a model without derivatives has no course to plot; `sweep` can vary it"));
            }
            (Some(time), None) => time,
            (Some(_), Some(name)) => model.column(name).map_err(|fault| experiment.loaded.refuse(&fault))?,
        };
        let curves = columns.iter().filter(|column| columns.len() == 1 || column.name != x.name).cloned().collect();
        Ok(Some(Recording::new(model, x, curves, experiment.span)))
    }
}

impl<'a> Run<'a> {
    fn new(experiment: &'a Experiment, recording: Option<Recording>) -> Result<Self, Stop> {
        let mut stepping = Stepping::new(experiment.model(), Progress::new(true));
        let start = experiment.find_start(&[], &mut stepping)?;
        stepping.progress.clear();
        if let Some(settled) = &start.settled {
            say(format_args!("{}: {settled}", if settled.unrest.is_some() { "warning" } else { "note" }));
        }
        Ok(Self { experiment, simulation: experiment.simulation(&start), start, stepping, recording })
    }

    fn measure(&mut self) -> Result<Vec<Value>, Stop> {
        let Self { experiment, start, simulation, stepping, recording } = self;
        experiment.measure(simulation, start, stepping, |simulation| record(recording, simulation))
    }

    /// With `has_other_results`, the run goes on when nobody reads the rows any more.
    fn write_rows(
        &mut self,
        mut reader: Reader,
        grid: Grid,
        rows: &mut Rows<&mut Destination>,
        has_other_results: bool,
    ) -> Result<(), Stop> {
        let Self { experiment, start, simulation, stepping, recording } = self;
        let end = grid.span.end;
        experiment.begin(simulation, start, stepping)?;
        record(recording, simulation);
        let mut has_warned = vec![false; reader.columns().len()];
        for t in grid.times() {
            stepping.advance(simulation, t, end, |simulation| record(recording, simulation))?;
            let row = reader.read(simulation, t);
            match rows.push(row) {
                Ok(()) => {}
                Err(error) if has_other_results => {
                    ignore_closed_pipe(error).map_err(Stop::Output)?;
                    return stepping.advance(simulation, end, end, |simulation| record(recording, simulation));
                }
                Err(error) => return Err(Stop::Output(error)),
            }
            let Some(column) =
                row.iter().zip(&has_warned).position(|(value, has_warned)| value.is_nan() && !has_warned)
            else {
                continue;
            };
            let diagnostic = experiment.model().explain_nan(simulation, &reader.columns()[column], t);
            if diagnostic.severity == Severity::Error {
                return Err(Stop::Solver(diagnostic));
            }
            stepping.progress.clear();
            say(experiment.loaded.render(&diagnostic));
            // One warning serves for all that are NaN at this time.
            let row = reader.read(simulation, t);
            row.iter().zip(&mut has_warned).for_each(|(value, has_warned)| *has_warned |= value.is_nan());
        }
        Ok(())
    }
}

#[inline(always)]
fn record(recording: &mut Option<Recording>, simulation: &mut Simulation) {
    if let Some(recording) = recording {
        recording.observe(simulation);
    }
}

fn ignore_closed_pipe(error: std::io::Error) -> std::io::Result<()> {
    if error.kind() == std::io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
}

/// What a terminal shows of a model without derivatives.
fn values_table(experiment: &Experiment, columns: Vec<Column>, simulation: &mut Simulation) -> String {
    let mut reader = Reader::new(experiment.model(), columns.clone());
    let row = |(column, &value): (Column, &f64)| vec![column.name, column.units, plot::short(value)];
    let rows = columns.into_iter().zip(reader.read(simulation, experiment.span.end)).map(row);
    table(&[["variable", "units", "value"].map(str::to_owned).to_vec()].into_iter().chain(rows).collect::<Vec<_>>(), 2)
}

fn write_measures(
    experiment: &Experiment,
    values: &[Value],
    is_for_people: bool,
    out: &mut Destination,
) -> Result<(), Failure> {
    if values.is_empty() {
        return Ok(());
    }
    experiment.undefined(values).for_each(|why| say(format_args!("warning: {why}")));
    let (labels, numbers): (Vec<_>, Vec<_>) =
        experiment.measure_labels().zip(values.iter().map(|value| *value.as_ref().unwrap_or(&f64::NAN))).unzip();
    if is_for_people {
        let rows =
            labels.into_iter().zip(numbers).map(|(label, value)| vec![label.name, label.units, plot::short(value)]);
        return Ok(write!(out, "\n{}", table(&rows.collect::<Vec<_>>(), 2))?);
    }
    let mut rows = Rows::new(out, labels.iter().map(|label| &*label.name))?;
    rows.push(&numbers)?;
    Ok(rows.finish().map(drop)?)
}

pub fn describe(counts: Statistics) -> String {
    let Statistics { steps, rejections, rate_evaluations, jacobians, factorisations, linear_solves, events, restarts } =
        counts;
    format!(
        "steps: {steps}\nrejections: {rejections}\nrate evaluations: {rate_evaluations}\njacobians: {jacobians}\n\
         factorisations: {factorisations}\nlinear solves: {linear_solves}\nevents: {events}\nrestarts: {restarts}"
    )
}

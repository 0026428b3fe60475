//! `cellmlc sweep`: many runs of one compiled model, a row of CSV for each.

mod chart;
mod design;
mod results;
mod row;
mod sampling;
mod setup;
mod workers;

use crate::destination;
use crate::experiment::{Experiment, ExperimentArgs, Stepping, Stop};
use crate::failure::Failure;
use crate::grid::GridArgs;
use crate::interrupt;
use crate::measure::Measure;
use crate::plot::{self, Picture};
use crate::progress::Progress;
use crate::run::Format;
use crate::terminal::say;
use chart::Chart;
use design::{Design, DesignArgs};
use results::Results;
use row::{Row, Status};
use std::io::IsTerminal;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cellmlc sweep model.cellml --t-end 1000 --grid g_K=0.1:0.3:11 --settle 1000 --measure 'apd90(V)' --plot apd.svg
  cellmlc sweep model.cellml --t-end 1000 --table cells.csv --measure 'max(V)' -o out.csv --resume
  cellmlc sweep model.cellml --t-end 1000 --sample g_K=lognormal:0.28:0.2 --samples 1000 --shard 3/10";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    experiment: ExperimentArgs,
    #[command(flatten)]
    design: DesignArgs,
    /// Also report the final values of these variables [default, without --measure: the states]
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Results")]
    vars: Vec<String>,
    /// Write to FILE, a row at a time
    #[arg(short, long, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Keep the rows that FILE has already, and do the rest
    #[arg(long, requires = "output", help_heading = "Results")]
    resume: bool,
    /// Draw the measures in an SVG or PNG file
    #[arg(long, value_name = "FILE", value_parser = plot::picture_path, help_heading = "Results")]
    plot: Option<PathBuf>,
    /// Plot against this parameter or measure [default: the last grid's parameter, or else the first]
    #[arg(long, value_name = "NAME", requires = "plot", help_heading = "Results")]
    x: Option<String>,
    /// How many runs to do at a time [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=4096), help_heading = "Results")]
    threads: Option<u64>,
    /// Print the counts of the runs and of the solver's steps on standard error
    #[arg(long, help_heading = "Results")]
    stats: bool,
    #[command(flatten, next_help_heading = "Accepted as for run, with no effect on a sweep")]
    row_times: GridArgs,
    /// A sweep always writes CSV
    #[arg(long)]
    format: Option<Format>,
}

/// What is gathered from the rows as they go by.
struct Tally {
    by_status: [u64; Status::ALL.len()],
    chart: Option<Chart>,
}

impl Tally {
    fn add(&mut self, row: &Row) {
        self.by_status[row.status as usize] += 1;
        self.chart.iter_mut().for_each(|chart| chart.add(row));
    }

    fn done(&self) -> u64 {
        self.by_status.iter().sum()
    }

    fn warn(&self) {
        let troubled =
            Status::ALL.into_iter().zip(self.by_status).filter(|&(status, count)| status != Status::Ok && count > 0);
        let counts: Vec<_> = troubled.map(|(status, count)| format!("{count} {}", status.name())).collect();
        if !counts.is_empty() {
            let gaps = if self.chart.is_some() { ", and the plot has gaps there" } else { "" };
            say(format_args!(
                "warning: of {} runs, {}; the `message` column says why{gaps}",
                self.done(),
                counts.join(", ")
            ));
        }
    }
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let design = args.design.resolve(args.experiment.drive.decimal)?;
    let experiment = args.prepare(&design)?;
    let chart = args.plot.as_ref().map(|_| Chart::new(&experiment, &design, args.x.as_deref())).transpose()?;
    let measures = experiment.measures.iter().map(|(measure, _)| &*measure.text);
    let periods = experiment.settling.map(|_| "periods");
    let header = row::header(design.names.iter().map(String::as_str).chain(measures).chain(periods));
    let setup = setup::of(&experiment, &args.experiment.model.path);

    interrupt::watch(args.output.as_ref().is_some_and(|path| destination::is_file(path)));
    let picture = args.plot.as_deref().map(Picture::open).transpose()?;
    let mut results = Results::open(args.output.as_deref(), args.resume)?;
    let mut tally = Tally { by_status: Default::default(), chart };
    let (kept, count) = (results.catch_up(&header, &design, &setup, |row| tally.add(row))?, design.count());
    if kept > 0 {
        say(format_args!("note: {kept} of {count} runs are done already"));
    }

    let threads =
        args.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64));
    // Rows on the terminal would tear the bar, and show the progress themselves.
    let (mut progress, mut steps) = (Progress::new(args.output.is_some() || !std::io::stdout().is_terminal()), 0);
    let mut is_read = true;
    let work = |position| {
        let (row, steps) = run(&experiment, &design, design.run_at(position))?;
        Ok((row.to_line(&setup)?, row, steps))
    };
    let outcome = workers::in_order(kept..count, threads, work, |(line, row, steps_of_run)| {
        match if is_read { results.write(&line) } else { Ok(()) } {
            // The plot is still wanted when nobody reads the rows any more.
            Err(Failure::ClosedPipe) if picture.is_some() => is_read = false,
            written => written?,
        }
        tally.add(&row);
        steps += steps_of_run;
        progress
            .show((tally.done() - kept) as f64 / (count - kept) as f64, || format!("{} of {count} runs", tally.done()));
        Ok(())
    });
    drop(progress);
    tally.warn();
    if args.stats {
        say(format_args!("runs: {}\nthreads: {threads}\nsteps: {steps}", tally.done() - kept));
    }
    if outcome.is_err() {
        results.say_how_to_resume();
    }
    outcome?;
    match results.finish() {
        Ok(()) | Err(Failure::ClosedPipe) => {}
        Err(failure) => return Err(failure),
    }
    picture.zip(tally.chart).map_or(Ok(()), |(picture, chart)| picture.draw(&chart.into_figure(), true))
}

impl Args {
    fn prepare(&self, design: &Design) -> Result<Experiment, Failure> {
        let mut experiment =
            self.experiment.prepare(&self.vars, &design.names, false).map_err(|failure| match &failure {
                Failure::Usage(text) => {
                    // A hint on a later line may name a heading that is not at fault.
                    let message = text.lines().next().unwrap_or_default();
                    design.blame_table(|_, name| message.contains(&format!("`{name}`")), text).unwrap_or(failure)
                }
                _ => failure,
            })?;
        let given: Vec<_> = experiment.loaded.values().iter().map(|(setting, _)| setting).collect();
        for (index, setting) in experiment.varied.iter().enumerate() {
            let mut earlier = experiment.varied[..index].iter().chain(given.iter().copied());
            if earlier.any(|other| other.column().source == setting.column().source) {
                let cause = format!("`{}` is given in more than one way", setting.column().name);
                return Err(design.blame_table(|column, _| column == index, &cause).unwrap_or(Failure::usage(cause)));
            }
        }
        if !self.vars.is_empty() || experiment.measures.is_empty() {
            let columns = experiment.columns(&self.vars)?;
            experiment.measures.extend(columns.into_iter().map(|column| (Measure::final_value(&column.name), column)));
        }
        let outputs = [self.output.as_deref(), self.plot.as_deref()];
        for output in outputs {
            self.experiment.protect_inputs(experiment.model(), output)?;
            let mut inputs = self.design.table.iter().chain(&self.experiment.load_state);
            inputs.try_for_each(|input| destination::protect(output, input))?;
        }
        destination::keep_apart(&outputs).map(|()| experiment)
    }
}

/// Returns the number of the solver's steps too.
fn run(experiment: &Experiment, design: &Design, run: u64) -> Result<(Row, u64), Failure> {
    let (parameters, model) = (design.values(run), experiment.model());
    let mut stepping = Stepping::new(model, Progress::new(false));
    let (mut status, mut messages, mut periods, mut steps) = (Status::Ok, Vec::new(), f64::NAN, 0);
    let outcome = experiment.find_start(&parameters, &mut stepping).and_then(|start| {
        if let Some(settled) = &start.settled {
            periods = settled.periods as f64;
            if settled.unrest.is_some() {
                status = Status::Unsettled;
                messages.push(settled.to_string());
            }
        }
        let mut simulation = experiment.simulation(&start);
        let values = experiment.measure(&mut simulation, &start, &mut stepping, |_| {});
        messages.extend(model.explain_chatter(&simulation).map(|warning| warning.message.clone()));
        steps = simulation.statistics().steps;
        values
    });
    let mut numbers = parameters.clone();
    match outcome {
        Ok(values) => {
            if status == Status::Ok && values.iter().any(Result::is_err) {
                status = Status::Undefined;
            }
            messages.extend(experiment.undefined(&values));
            numbers.extend(values.into_iter().map(|value| value.unwrap_or(f64::NAN)));
        }
        Err(Stop::Solver(diagnostic)) => {
            status = Status::Failed;
            messages.push(diagnostic.message.clone());
            numbers.extend(experiment.measures.iter().map(|_| f64::NAN));
        }
        Err(stop) => return Err(stop.into_failure(&experiment.loaded)),
    }
    numbers.extend(experiment.settling.map(|_| periods));
    Ok((Row { run, numbers, status, message: messages.join("; ") }, steps))
}

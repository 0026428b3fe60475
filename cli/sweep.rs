//! `cellmlc sweep`: many runs of one compiled model, a row of CSV for each.

use crate::failure::Failure;
use crate::flags::{AppearanceArgs, DesignArgs, ExperimentArgs, RowArgs, RowFormat, SensitivityArgs, open_output};
use crate::watcher::Watcher;
use crate::{interrupt, terminal};
use cellmlc::{Experiment, Sweep};
use cellmlc_engine::output::{self, OutputFile};
use cellmlc_engine::plot::Picture;
use cellmlc_engine::text::split;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  cellmlc sweep model.cellml --t-end 1000 --grid g_K=0.1:0.3:11 --settle 1000 --measure 'apd90(V)' --plot apd.svg
  cellmlc sweep model.cellml --t-end 500 --grid g_K=0.01:1:5:log --vars V --traces traces.csv --plot overlay.pdf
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
    #[arg(long, value_name = "A,B", help_heading = "Results")]
    vars: Vec<String>,
    #[command(flatten)]
    sensitivity: SensitivityArgs,
    /// Write to FILE, a row at a time
    #[arg(short, long, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Also write the course of --vars in each run to FILE, in the columns run, time and variables
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    traces: Option<PathBuf>,
    /// Keep the rows that FILE has already, and do the rest
    #[arg(long, requires = "output", help_heading = "Results")]
    resume: bool,
    /// Draw the measures, or overlay the runs of --traces, in a PDF, SVG or PNG file
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    /// Plot against this parameter or measure [default: the last grid's parameter, or else the first]
    #[arg(long, value_name = "NAME", requires = "plot", help_heading = "Results")]
    x: Option<String>,
    #[command(flatten, next_help_heading = "Results")]
    appearance: AppearanceArgs,
    /// How many runs to do at a time [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Results")]
    threads: Option<u64>,
    /// Print the counts of the runs and of the solver's steps on standard error
    #[arg(long, help_heading = "Results")]
    stats: bool,
    #[command(flatten, next_help_heading = "The rows of --traces")]
    row_times: RowArgs,
    /// A sweep always writes CSV
    #[arg(long, help_heading = "Results")]
    format: Option<RowFormat>,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let sweep = args.sweep()?;
    let prepared = args.experiment.model.open()?.prepare_sweep(&args.experiment()?, &sweep)?;
    terminal::show_warnings(prepared.warnings());
    for path in [&args.output, &args.plot].into_iter().flatten() {
        prepared.protect_inputs(path)?;
    }
    let results = open_output(args.output.as_deref())?;
    let picture = args.plot.as_deref().map(Picture::new).transpose()?;
    let traces = args.traces.as_deref().map(OutputFile::new).transpose()?;
    output::keep_apart([Some(&results), picture.as_ref().map(Picture::file), traces.as_ref()].into_iter().flatten())?;
    interrupt::watch(results.file().is_some() || traces.is_some());

    let mut watcher = Watcher::new();
    if args.output.is_none() && std::io::stdout().is_terminal() {
        watcher.hide_bar();
    }
    let outcome = prepared.collector(Some(results), false, &mut watcher)?.run(&mut watcher)?;
    watcher.clear();
    if args.stats {
        let effort = outcome.effort;
        terminal::say(format_args!("runs: {}\nthreads: {}\nsteps: {}", effort.runs, effort.threads, effort.steps));
    }
    if let Some((picture, figure)) = picture.zip(outcome.figure()) {
        interrupt::watch(true);
        terminal::show_warnings(figure.note().as_slice());
        picture.draw(figure)?;
    }
    Ok(())
}

impl Args {
    fn experiment(&self) -> Result<Experiment, Failure> {
        let mut experiment = self.experiment.experiment()?.vars(self.vars.iter().flat_map(|list| split(list, ',')));
        experiment = self.sensitivity.add_to(experiment);
        if self.plot.is_some() {
            experiment = self.appearance.add_to(experiment.plot());
        }
        if self.traces.is_some() {
            experiment = self.row_times.add_to(experiment);
        }
        if let Some(name) = &self.x {
            experiment = experiment.x(name);
        }
        Ok(experiment)
    }

    fn sweep(&self) -> Result<Sweep, Failure> {
        let mut sweep = self.design.sweep(self.experiment.protocols.decimal)?;
        if let Some(count) = self.threads {
            sweep = sweep.threads(count);
        }
        if let Some(path) = &self.traces {
            sweep = sweep.traces(if path.as_os_str() == "-" { Path::new("/dev/stdout") } else { path });
        }
        if self.resume {
            sweep = sweep.resume();
        }
        Ok(sweep)
    }
}

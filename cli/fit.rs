//! `cellmlc fit`: the values of parameters that bring a model nearest to a recording.

use crate::failure::Failure;
use crate::flags::{AppearanceArgs, ExperimentArgs, RowFormat, named, open_output};
use crate::watcher::Watcher;
use crate::{interrupt, terminal};
use cellmlc::{Dataset, Fit, FitOutcome, Table};
use cellmlc_engine::fit::FitFiles;
use cellmlc_engine::table::Cells;
use cellmlc_engine::text::{aligned, short, split};
use std::io::IsTerminal;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cellmlc fit model.cellml --data recording.csv --free k,x0 -o fitted.csv --plot fit.svg
  cellmlc fit model.cellml --data clamp.csv --input V=clamp.csv --free g=0.01:10,V_half=-60:20 --starts 20
  cellmlc run model.cellml --load-parameters fitted.csv --t-end 1000";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("measure", |flag| flag.hide(true)), mut_arg("per_beat", |flag| flag.hide(true)))]
#[command(mut_arg("t_end", |flag| flag.help("Leave out the data after this time [default: their last]")))]
pub struct Args {
    #[command(flatten)]
    experiment: ExperimentArgs,
    /// The recording: a table with the time, then columns headed by variables
    #[arg(long, value_name = "FILE", help_heading = "Fitting")]
    data: PathBuf,
    /// The parameters or initial values to fit, each with or without bounds. A bound may be left empty. Without bounds,
    /// one that starts above zero cannot become negative
    #[arg(long, value_name = "A,B=LOW:HIGH", required = true, value_parser = free_list, help_heading = "Fitting")]
    free: Vec<FreeList>,
    /// Fit only these variables. A single one also takes a sole column with any other heading [default: all columns]
    #[arg(long, value_name = "A,B", help_heading = "Fitting")]
    vars: Vec<String>,
    /// Multiply a variable's residuals by W, at best one over its noise [default: from the spread of its data]
    #[arg(long, value_name = "NAME=W", value_parser = weight, value_delimiter = ',', help_heading = "Fitting")]
    weight: Vec<(String, f64)>,
    /// Search from the model's values and N - 1 random ones, and keep the best
    #[arg(long, value_name = "N", help_heading = "Fitting")]
    starts: Option<u64>,
    /// The same seed gives the same starts [default: 0]
    #[arg(long, value_name = "S", requires = "starts", help_heading = "Fitting")]
    seed: Option<u64>,
    /// How many starts to follow at a time [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Fitting")]
    threads: Option<u64>,
    /// Give up a start after trying N sets of values [default: 100, and 50 more for each parameter]
    #[arg(long, value_name = "N", help_heading = "Fitting")]
    max_trials: Option<u64>,
    /// Write the values to FILE, which --load-parameters takes
    #[arg(short, long, value_name = "FILE", help_heading = "Results")]
    output: Option<PathBuf>,
    /// Also write each value of the data with the fit and the residual to FILE
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    residuals: Option<PathBuf>,
    /// Draw the data, the fit and the residuals in a PDF, SVG or PNG file
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    plot: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Results")]
    appearance: AppearanceArgs,
    /// Write CSV even to a terminal
    #[arg(long, help_heading = "Results")]
    format: Option<RowFormat>,
    /// Print where each start ended on standard error
    #[arg(long, help_heading = "Results")]
    stats: bool,
}

/// Each name, with its lower and upper bound.
type FreeList = Vec<(String, Option<(f64, f64)>)>;

fn number(text: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|value: &f64| !value.is_nan()).ok_or_else(|| format!("`{text}` is not a number"))
}

fn free_list(text: &str) -> Result<FreeList, String> {
    let bound = |text: &str, open: f64| if text.trim().is_empty() { Ok(open) } else { number(text) };
    let free = |part: &str| {
        let Some((name, bounds)) = part.split_once('=') else { return Ok((part.trim().to_owned(), None)) };
        let (low, high) =
            bounds.split_once(':').ok_or("expected NAME or NAME=LOW:HIGH; --set gives a starting value")?;
        Ok((name.trim().to_owned(), Some((bound(low, f64::NEG_INFINITY)?, bound(high, f64::INFINITY)?))))
    };
    split(text, ',').into_iter().map(free).collect()
}

fn weight(text: &str) -> Result<(String, f64), String> {
    let (name, value) = named(text, "NAME=W")?;
    Ok((name, number(value)?))
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let prepared = args.experiment.model.open()?.prepare_fit(&args.fit()?)?;
    terminal::show_warnings(prepared.warnings());
    let is_for_reading = args.output.is_none() && args.format.is_none() && std::io::stdout().is_terminal();
    let values = (!is_for_reading).then(|| open_output(args.output.as_deref())).transpose()?;
    let files = FitFiles::open(&prepared, values, args.residuals.as_deref(), args.plot.as_deref())?;
    interrupt::watch(files.has_file());

    let result = prepared.run(&mut Watcher::new());
    if let Some(outcome) = result.as_ref().map_or_else(|error| error.partial_fit(), Some) {
        let written = files.write(outcome);
        args.show(outcome, is_for_reading)?;
        terminal::show_warnings(&written?);
    }
    Ok(result.map(drop)?)
}

impl Args {
    fn fit(&self) -> Result<Fit, Failure> {
        let mut experiment = self.experiment.experiment()?.vars(self.vars.iter().flat_map(|list| split(list, ',')));
        if self.plot.is_some() {
            experiment = self.appearance.add_to(experiment.plot());
        }
        let table = Table::read_trace(&self.data, self.experiment.protocols.decimal)?;
        let mut fit = Fit::new().data(Dataset::new(experiment, table)).seed(self.seed.unwrap_or(0));
        for (name, bounds) in self.free.iter().flatten() {
            fit = match *bounds {
                Some((low, high)) => fit.free_between(name, low, high),
                None => fit.free(name),
            };
        }
        for (name, weight) in &self.weight {
            fit = fit.weight(name, *weight);
        }
        if let Some(count) = self.starts {
            fit = fit.starts(count);
        }
        if let Some(count) = self.threads {
            fit = fit.threads(count);
        }
        if let Some(count) = self.max_trials {
            fit = fit.max_trials(count);
        }
        Ok(fit)
    }

    fn show(&self, outcome: &FitOutcome, shows_values: bool) -> Result<(), Failure> {
        if self.stats {
            terminal::say(for_reading(outcome.starts()).trim_end());
        }
        if shows_values { terminal::print(&for_reading(outcome.table())) } else { Ok(()) }
    }
}

fn for_reading(table: &Table) -> String {
    let cell = |cells: &Cells, row: usize| match cells {
        Cells::Numbers(numbers) => short(numbers[row]),
        Cells::Texts(texts) => texts[row].clone(),
    };
    let mut rows = vec![table.labels().iter().map(|label| label.name.clone()).collect()];
    rows.extend((0..table.row_count()).map(|row| table.columns().iter().map(|cells| cell(cells, row)).collect()));
    aligned(&rows, 1)
}

//! `cellmlc run`: one simulation, streamed as CSV or summed up for a terminal.

use crate::failure::Failure;
use crate::flags::{AppearanceArgs, ExperimentArgs, Opened, RowArgs, RowFormat, SensitivityArgs, open_output};
use crate::terminal::{self, say};
use crate::watcher::Watcher;
use crate::{interrupt, summary};
use cellmlc::{Diagnostic, Error, Experiment, Label, Monitor, Outcome, Prepared, Progress, RowUse, SedmlFile};
use cellmlc_engine::output::{self, OutputFile};
use cellmlc_engine::plot::Picture;
use cellmlc_engine::table::{RowStream, RowWriter};
use cellmlc_engine::text::split;
use std::io::IsTerminal;
use std::path::PathBuf;

/// How many of `--vars` a terminal shows as plots.
const MOST_TERMINAL_PLOTS: usize = 3;

const EXAMPLES: &str = "\
A name is component.variable, or the variable's alone where that is unique.

Examples:
  cellmlc run model.cellml --t-end 500
  cellmlc run model.cellml --t-end 2s --dt 0.1 --vars 'membrane.*' -o out.csv --plot out.svg
  cellmlc run model.cellml --t-end 500 --set sodium.g_max=8 --solver rush-larsen --step 0.01
  cellmlc run model.cellml --t-end 500 --pace i_stim=-30,10,2,500 --settle 500 --measure 'apd90(V)'
  cellmlc run model.cellml --t-end 500 --measure 'apd90(V)' --sensitivity '*.g_*' --relative --plot ranked.svg
  cellmlc run experiment.omex -o results";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    experiment: ExperimentArgs,
    /// Write the states at the end of the run to FILE
    #[arg(long, value_name = "FILE")]
    save_state: Option<PathBuf>,
    /// Write this run as SED-ML, with the model's files, to the COMBINE archive FILE
    #[arg(long, value_name = "FILE")]
    save_experiment: Option<PathBuf>,
    /// The variables to write: names, patterns such as 'membrane.*', or all [default: the states]
    #[arg(long, value_name = "A,B", help_heading = "Results")]
    vars: Vec<String>,
    #[command(flatten)]
    sensitivity: SensitivityArgs,
    #[command(flatten, next_help_heading = "Results")]
    row_times: RowArgs,
    /// Write to FILE, which is replaced only by a whole result. For SED-ML, the folder of the results
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Head each column with its units too, so that the file can drive a model with other units
    #[arg(long)]
    units: bool,
    /// Write rows even to a terminal, in place of a plot and a summary
    #[arg(long)]
    format: Option<RowFormat>,
    /// Draw the variables in a PDF, SVG or PNG file. For SED-ML, the format alone: svg, png or pdf
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Plot against this variable in place of time
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    #[command(flatten)]
    appearance: AppearanceArgs,
    /// Print the solver's counts on standard error
    #[arg(long)]
    stats: bool,
}

/// What goes to standard output, or to the file of `-o`.
#[derive(Clone, Copy, PartialEq)]
enum Report {
    Rows,
    Measures,
    /// Small plots and tables, for a terminal.
    Summary,
}

/// Where the results go.
struct Outputs {
    main: OutputFile,
    picture: Option<Picture>,
    state: Option<OutputFile>,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let is_on_terminal = args.output.is_none() && std::io::stdout().is_terminal();
    let has_measures = !args.experiment.measure.is_empty() || args.experiment.per_beat.is_some();
    let report = match args.format {
        // A summary has no place for the sensitivities of rows.
        None if is_on_terminal && (has_measures || !args.sensitivity.is_wanted()) => Report::Summary,
        _ if has_measures => Report::Measures,
        _ => Report::Rows,
    };
    let file = match args.experiment.model.open_any()? {
        Opened::Model(file) => file,
        Opened::Sedml(file) => return args.run_sedml(&file),
    };
    let prepared = file.prepare(&args.experiment(report)?)?;
    terminal::show_warnings(prepared.warnings());
    args.note_idle_flags(report);
    let Outputs { main, picture, state } = args.open_outputs(&prepared)?;
    interrupt::watch(main.file().is_some());
    if let Some(path) = &args.save_experiment {
        let others = [Some(&main), picture.as_ref().map(Picture::file), state.as_ref()];
        output::keep_apart(others.into_iter().flatten().chain([&OutputFile::new(path)?]))?;
        prepared.save_experiment(path)?;
    }

    let mut streamer = Streamer {
        watcher: Watcher::new(),
        writes_rows: report == Report::Rows,
        failure: None,
        rows: RowStream::new(RowWriter::new(main).with_units(args.units.then(|| file.clone()))),
        is_on_terminal,
        has_other_results: picture.is_some() || state.is_some(),
    };
    let result = prepared.run(&[], &mut streamer);
    let writer = streamer.into_writer()?;
    // The process is about to end, which frees these sooner.
    std::mem::forget((prepared, file));

    let outcome = match result {
        Ok(outcome) => outcome,
        Err(error) => {
            if let Some(partial) = error.partial_outcome() {
                args.keep_partial(partial, report, writer, picture);
            }
            return Err(error.into());
        }
    };
    args.show_counts(&outcome);
    let written = args.write_report(&outcome, report, writer).and_then(OutputFile::finish);
    save_files(&outcome, picture, state)?;
    Ok(written?)
}

impl Args {
    fn variables(&self) -> impl Iterator<Item = &str> {
        self.vars.iter().flat_map(|list| split(list, ','))
    }

    /// What the flags say, wherever the results go.
    fn options(&self) -> Result<Experiment, Failure> {
        let mut experiment = self.row_times.add_to(self.experiment.experiment()?).vars(self.variables());
        experiment = self.sensitivity.add_to(experiment);
        if self.save_state.is_some() {
            experiment = experiment.save_state();
        }
        if let Some(name) = &self.x {
            experiment = experiment.x(name);
        }
        Ok(experiment)
    }

    fn experiment(&self, report: Report) -> Result<Experiment, Failure> {
        let mut experiment = self.options()?;
        if report != Report::Rows {
            experiment = experiment.without_rows();
        }
        if self.plot.is_some() {
            experiment = self.appearance.add_to(experiment.plot());
        } else if report == Report::Summary {
            experiment = experiment.preview();
        }
        Ok(experiment)
    }

    fn run_sedml(&self, file: &SedmlFile) -> Result<(), Failure> {
        if self.stats || self.units || self.save_experiment.is_some() {
            return Err(Failure::Usage("`--stats`, `--units` and `--save-experiment` cannot go with a SED-ML file"));
        }
        crate::sedml::run(file, &self.options()?, self.output.as_deref(), self.plot.as_deref())
    }

    fn note_idle_flags(&self, report: Report) {
        if self.plot.is_some() || report == Report::Summary {
            return;
        }
        if self.x.is_some() {
            say("note: `--x` has no effect without `--plot`");
        }
        if !self.vars.is_empty() && report == Report::Measures {
            say("note: the measures are written in place of the rows of `--vars`");
        }
    }

    fn open_outputs(&self, prepared: &Prepared) -> Result<Outputs, Failure> {
        for path in [&self.output, &self.plot, &self.save_state].into_iter().flatten() {
            prepared.protect_inputs(path)?;
        }
        // Only a state may be saved over the one that the run started from.
        for path in [&self.output, &self.plot].into_iter().flatten() {
            output::protect(path, self.experiment.load_state.as_deref())?;
        }
        let main = open_output(self.output.as_deref())?;
        let picture = self.plot.as_deref().map(Picture::new).transpose()?;
        let state = self.save_state.as_deref().map(|path| open_output(Some(path))).transpose()?;
        output::keep_apart([Some(&main), picture.as_ref().map(Picture::file), state.as_ref()].into_iter().flatten())?;
        Ok(Outputs { main, picture, state })
    }

    fn show_counts(&self, outcome: &Outcome) {
        if self.stats {
            say(summary::counts(outcome.statistics()));
        }
    }

    /// Adds what was not streamed. The file is still to be finished.
    fn write_report(&self, outcome: &Outcome, report: Report, mut writer: RowWriter) -> Result<OutputFile, Error> {
        let measures = outcome.measures();
        if report == Report::Measures && !measures.is_empty() {
            writer.header(measures.iter().map(|measured| measured.label()));
            writer.push(&measures.iter().map(|measured| measured.value().unwrap_or(f64::NAN)).collect::<Vec<_>>())?;
        }
        if let Some(beats) = outcome.beats().filter(|_| report == Report::Measures) {
            writer.header(beats.labels());
            for row in summary::rows_of(beats) {
                writer.push(&row)?;
            }
        }
        let mut file = writer.into_file()?;
        if report == Report::Summary {
            let text = summary::course(outcome, self.variables().count().clamp(1, MOST_TERMINAL_PLOTS))
                + &summary::measures(outcome);
            file.write(text.as_bytes())?;
        }
        Ok(file)
    }

    /// Keeps the rows and the plot of a run that ended early, and says where they are.
    fn keep_partial(&self, outcome: &Outcome, report: Report, writer: RowWriter, picture: Option<Picture>) {
        self.show_counts(outcome);
        let rows = self.write_report(outcome, report, writer).and_then(|file| file.keep_partial("the rows so far are"));
        let plot = picture.zip(outcome.figure()).map(|(picture, figure)| picture.draw_partial(figure));
        for kept in plot.into_iter().chain([rows]) {
            match kept {
                Ok(Some(note)) => terminal::show(&note),
                Ok(None) => {}
                Err(error) => _ = Failure::from(error).report(),
            }
        }
    }
}

/// A failure of one does not cost the other.
fn save_files(outcome: &Outcome, picture: Option<Picture>, state: Option<OutputFile>) -> Result<(), Failure> {
    if picture.is_some() || state.is_some() {
        interrupt::watch(true);
    }
    let saved = state.map_or(Ok(()), |file| file.write_whole(outcome.final_state().to_json().as_bytes()));
    if let Some((picture, figure)) = picture.zip(outcome.figure()) {
        terminal::show_warnings(figure.note().as_slice());
        picture.draw(figure)?;
    }
    Ok(saved?)
}

/// Writes each row as it comes.
struct Streamer {
    watcher: Watcher,
    writes_rows: bool,
    rows: RowStream,
    /// Of the writer. It ends the run.
    failure: Option<Failure>,
    is_on_terminal: bool,
    /// Whether the run is still wanted when nobody reads the rows any more.
    has_other_results: bool,
}

impl Streamer {
    fn into_writer(self) -> Result<RowWriter, Failure> {
        let (writer, written) = self.rows.finish();
        let last_failure = written.err().and_then(|error| fatal(error, self.has_other_results));
        self.failure.or(last_failure).map_or(Ok(writer), Err)
    }
}

/// The failure that an error of the rows' writer means for the run, if any.
fn fatal(error: Error, has_other_results: bool) -> Option<Failure> {
    Some(Failure::from(error)).filter(|failure| !(failure.is_closed_pipe() && has_other_results))
}

impl Monitor for Streamer {
    fn progress(&mut self, progress: Progress) {
        self.watcher.progress(progress);
    }

    fn is_cancelled(&mut self) -> bool {
        self.failure.is_some() || self.watcher.is_cancelled()
    }

    fn message(&mut self, diagnostic: &Diagnostic) {
        self.watcher.message(diagnostic);
    }

    fn columns(&mut self, labels: &[Label]) {
        if !self.writes_rows {
            return;
        }
        if self.is_on_terminal {
            self.watcher.hide_bar();
        }
        self.rows.header(labels);
    }

    fn row(&mut self, values: &[f64]) -> RowUse {
        if !self.writes_rows {
            return RowUse::Keep;
        }
        let Err(error) = self.rows.push(values) else { return RowUse::Taken };
        self.failure = fatal(error, self.has_other_results);
        RowUse::Enough
    }
}

//! Takes a sweep's rows in order, wherever they were computed, and makes its file, table and figure of them.

use super::chart::Chart;
use super::traces::{Resuming, Traces};
use super::{PreparedSweep, Results, Row, row, setup, workers};
use crate::output::{self, OutputFile};
use crate::table::Cells;
use crate::{Diagnostic, Error, Figure, Label, Monitor, Progress, Status, Table, Task};
use std::collections::BTreeMap;
use std::io::ErrorKind::BrokenPipe;
use std::ops::Range;

/// How many rows each thread may leave waiting behind a slow run. With their traces they are far larger.
const LEAD_OF_ROWS: u64 = 512;
const LEAD_OF_TRACES: u64 = 16;

/// The results of a sweep.
#[derive(Clone, Debug)]
pub struct SweepOutcome {
    table: Table,
    figure: Option<Figure>,
    pub(super) messages: Vec<Diagnostic>,
    #[doc(hidden)]
    pub effort: Effort,
    /// The names of the columns that were varied, with the one that changes fastest last.
    #[doc(hidden)]
    pub parameters: Vec<String>,
    /// The names of the columns of the measures.
    #[doc(hidden)]
    pub measures: Vec<String>,
    /// Of the time and the variables in a file of traces.
    #[doc(hidden)]
    pub trace_units: Vec<String>,
}

/// What it took to compute the rows that were not there already.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub runs: u64,
    pub threads: u64,
    pub steps: u64,
}

impl SweepOutcome {
    /// A row for each run or beat: `run`, the texts of its table, the parameters, the measures, `status` and `message`.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The same, without a copy.
    pub fn into_table(self) -> Table {
        self.table
    }

    /// The measures against a parameter, or else the traces, if the experiment was to [plot](crate::Experiment::plot) them.
    pub fn figure(&self) -> Option<&Figure> {
        self.figure.as_ref()
    }

    /// The warnings and notes about the sweep as a whole.
    pub fn messages(&self) -> &[Diagnostic] {
        &self.messages
    }
}

/// A sweep under way.
pub struct Collector<'a> {
    sweep: &'a PreparedSweep,
    results: Option<Results>,
    traces: Option<Traces<'a>>,
    /// The `setup` column of the file.
    setup: String,
    gathered: Gathered<'a>,
    /// How many runs the file had already.
    resumed: u64,
    effort: Effort,
    messages: Vec<Diagnostic>,
}

/// What is made of the rows as they go by.
struct Gathered<'a> {
    table: Option<Table>,
    chart: Option<Chart<'a>>,
    by_status: BTreeMap<Status, u64>,
}

impl Gathered<'_> {
    fn add(&mut self, row: &Row) -> Result<(), Error> {
        let worst = row.of_run().map(|row| row.status).fold(Status::Ok, Status::max);
        *self.by_status.entry(worst).or_default() += 1;
        row.of_run().try_for_each(|row| self.add_line(row))
    }

    fn add_line(&mut self, row: &Row) -> Result<(), Error> {
        if let Some(chart) = &mut self.chart {
            chart.add(row);
        }
        if let Some(table) = &mut self.table {
            table.push_numbers([row.run as f64].iter().chain(&row.numbers).copied())?;
            table.push_texts(row.texts.iter().cloned().chain([row.status.name().to_owned(), row.message.clone()]));
        }
        Ok(())
    }

    /// Counts the runs that are not `ok`.
    fn warning(&self) -> Option<Diagnostic> {
        let troubled = self.by_status.iter().filter(|(status, _)| **status != Status::Ok);
        let counts: Vec<_> = troubled.map(|(status, count)| format!("{count} {}", status.name())).collect();
        let done: u64 = self.by_status.values().sum();
        let gaps = if self.chart.is_some() { ", and the plot has gaps there" } else { "" };
        let message = format!("of {done} runs, {}; the `message` column says why{gaps}", counts.join(", "));
        (!counts.is_empty()).then(|| Diagnostic::warning(message))
    }
}

impl PreparedSweep {
    fn trace_units(&self) -> Vec<String> {
        super::traces::labels(&self.prepared).into_iter().map(|label| label.units).collect()
    }

    /// Opens the results, and takes in those that are there if the sweep resumes. Without `keeps_table`, a sweep of
    /// any length takes constant memory.
    #[doc(hidden)]
    pub fn collector(
        &self,
        output: Option<OutputFile>,
        keeps_table: bool,
        monitor: &mut dyn Monitor,
    ) -> Result<Collector<'_>, Error> {
        let traces = self.sweep.traces.as_deref().map(OutputFile::new).transpose()?;
        for path in output.iter().chain(&traces).filter_map(OutputFile::file) {
            self.protect_inputs(path)?;
        }
        output::keep_apart(output.iter().chain(&traces))?;
        let mut traces = traces.map(|file| Resuming::new(self, file)).transpose()?;
        let labels = self.labels();
        let table = keeps_table.then(|| empty_table(self.design.text_headings(), &labels));
        let mut gathered = Gathered { table, chart: self.chart()?, by_status: BTreeMap::new() };
        let mut results = Results::open(output, self.sweep.resumes)?;
        let mut setup = String::new();
        let mut resumed = 0;
        if let Some(results) = &mut results {
            setup = setup::of(&self.prepared, &self.design.values(1))?;
            let header = row::header(self.design.text_headings(), &labels);
            resumed = results.catch_up(&header, self, &setup, |row| {
                if let Some(traces) = &mut traces {
                    traces.keep(row)?;
                }
                gathered.add(row)
            })?;
        }
        let mut collector = Collector {
            sweep: self,
            results,
            traces: traces.map(Resuming::finish).transpose()?,
            setup,
            gathered,
            resumed,
            effort: Effort::default(),
            messages: Vec::new(),
        };
        if resumed > 0 {
            let note = format!("{resumed} of {} runs are done already", self.design.count());
            collector.report(Some(Diagnostic::note(note)), monitor);
        }
        Ok(collector)
    }
}

impl Collector<'_> {
    /// The positions of the runs that are still to be done.
    pub fn pending(&self) -> Range<u64> {
        self.resumed + self.effort.runs..self.sweep.design.count()
    }

    /// How far the sweep has come.
    pub fn progress(&self) -> Progress {
        let Range { start: done, end: count } = self.pending();
        Progress {
            task: Task::Sweeping { done, count },
            share: self.effort.runs as f64 / (count - self.resumed) as f64,
        }
    }

    /// Takes the row of the first pending run.
    pub fn accept(&mut self, row: &Row) -> Result<(), Error> {
        if let Some(traces) = &mut self.traces {
            traces.add(row)?;
        }
        let has_other_results = self.gathered.chart.is_some() || self.traces.is_some();
        if let Some(results) = &mut self.results {
            match results.write(&row.to_lines(&self.setup)) {
                // Those are still wanted when nobody reads the rows any more.
                Err(error) if error.io_kind() == Some(BrokenPipe) && has_other_results => self.results = None,
                written => written?,
            }
        }
        self.effort.runs += 1;
        self.effort.steps += row.steps;
        self.gathered.add(row)
    }

    /// Does the pending runs on this machine's cores.
    pub fn run(mut self, monitor: &mut dyn Monitor) -> Result<SweepOutcome, Error> {
        self.effort.threads = self.sweep.sweep.threads.unwrap_or_else(workers::cores);
        let sweep = self.sweep;
        let lead = if self.traces.is_some() { LEAD_OF_TRACES } else { LEAD_OF_ROWS };
        let result = sweep.deliver_rows(self.pending(), self.effort.threads, lead, monitor, |row| {
            self.accept(&row)?;
            Ok(self.progress())
        });
        self.finish(result, monitor)
    }

    /// `result` says whether all the pending rows have been accepted.
    pub fn finish(mut self, result: Result<(), Error>, monitor: &mut dyn Monitor) -> Result<SweepOutcome, Error> {
        self.report(self.gathered.warning(), monitor);
        if let Err(error) = result {
            self.report(self.results.as_ref().and_then(Results::how_to_resume), monitor);
            return Err(error);
        }
        let overlay = self.traces.map_or(Ok(None), Traces::finish)?;
        match self.results.map_or(Ok(()), Results::finish) {
            Err(error) if error.io_kind() != Some(BrokenPipe) => Err(error),
            _ => Ok(SweepOutcome {
                table: self.gathered.table.unwrap_or_default(),
                figure: self.gathered.chart.map(Chart::into_figure).or(overlay),
                messages: self.messages,
                effort: self.effort,
                parameters: self.sweep.design.names.clone(),
                trace_units: self.sweep.trace_units(),
                measures: self.sweep.prepared.measure_labels().map(|label| label.name).collect(),
            }),
        }
    }

    fn report(&mut self, message: Option<Diagnostic>, monitor: &mut dyn Monitor) {
        if let Some(message) = message {
            monitor.message(&message);
            self.messages.push(message);
        }
    }
}

fn empty_table<'a>(texts: impl Iterator<Item = &'a str>, labels: &[Label]) -> Table {
    let of_numbers = |label: &Label| (label.clone(), Cells::Numbers(Vec::new()));
    let of_texts = |name: &str| (Label::new(name, ""), Cells::Texts(Vec::new()));
    let mut columns = vec![of_numbers(&Label::new("run", ""))];
    columns.extend(texts.map(of_texts));
    columns.extend(labels.iter().map(of_numbers));
    columns.extend(["status", "message"].map(of_texts));
    Table::of_columns(columns)
}

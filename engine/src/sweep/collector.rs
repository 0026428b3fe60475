//! Takes a sweep's rows in order, wherever they were computed, and makes its file, table and figure of them.

use super::chart::Chart;
use super::{PreparedSweep, Results, Row, row, setup, workers};
use crate::output::OutputFile;
use crate::table::Cells;
use crate::{Diagnostic, Error, Figure, Label, Monitor, Progress, Status, Table, Task};
use std::collections::BTreeMap;
use std::io::ErrorKind::BrokenPipe;
use std::ops::Range;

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
}

/// What it took to compute the rows that were not there already.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub runs: u64,
    pub threads: u64,
    pub steps: u64,
}

impl SweepOutcome {
    /// A row for each run: `run`, the parameters, the measures, `status` and `message`.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The same, without a copy.
    pub fn into_table(self) -> Table {
        self.table
    }

    /// The measures against a parameter, if the experiment was to [plot](crate::Experiment::plot) them.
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
    /// The `setup` column of the file.
    setup: String,
    gathered: Gathered,
    /// How many rows the file had already.
    resumed: u64,
    effort: Effort,
    messages: Vec<Diagnostic>,
}

/// What is made of the rows as they go by.
struct Gathered {
    table: Option<Table>,
    chart: Option<Chart>,
    by_status: BTreeMap<Status, u64>,
}

impl Gathered {
    fn add(&mut self, row: &Row) -> Result<(), Error> {
        *self.by_status.entry(row.status).or_default() += 1;
        if let Some(chart) = &mut self.chart {
            chart.add(row);
        }
        if let Some(table) = &mut self.table {
            table.push_numbers([row.run as f64].iter().chain(&row.numbers).copied())?;
            table.push_texts([row.status.name().to_owned(), row.message.clone()].into_iter());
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
    /// Opens the results, and takes in those that are there if the sweep resumes. Without `keeps_table`, a sweep of
    /// any length takes constant memory.
    #[doc(hidden)]
    pub fn collector(
        &self,
        output: Option<OutputFile>,
        keeps_table: bool,
        monitor: &mut dyn Monitor,
    ) -> Result<Collector<'_>, Error> {
        if let Some(path) = output.as_ref().and_then(OutputFile::file) {
            self.protect_inputs(path)?;
        }
        let labels = self.labels();
        let table = keeps_table.then(|| empty_table(&labels));
        let mut gathered = Gathered { table, chart: self.chart()?, by_status: BTreeMap::new() };
        let mut results = Results::open(output, self.sweep.resumes)?;
        let mut setup = String::new();
        let mut resumed = 0;
        if let Some(results) = &mut results {
            setup = setup::of(&self.prepared, &self.design.values(1))?;
            resumed = results.catch_up(&row::header(&labels), &self.design, &setup, |row| gathered.add(row))?;
        }
        let mut collector = Collector {
            sweep: self,
            results,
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
        if let Some(results) = &mut self.results {
            match results.write(&row.to_line(&self.setup)) {
                // The figure is still wanted when nobody reads the rows any more.
                Err(error) if error.io_kind() == Some(BrokenPipe) && self.gathered.chart.is_some() => {
                    self.results = None
                }
                written => written?,
            }
        }
        self.effort.runs += 1;
        self.effort.steps += row.steps;
        self.gathered.add(row)
    }

    /// Does the pending runs on this machine's cores.
    pub fn run(mut self, monitor: &mut dyn Monitor) -> Result<SweepOutcome, Error> {
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
        self.effort.threads = self.sweep.sweep.threads.unwrap_or_else(cores);
        let sweep = self.sweep;
        let work = |position, monitor: &mut dyn Monitor| sweep.row(position, monitor);
        let result = workers::in_order(self.pending(), self.effort.threads, monitor, work, |row| {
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
        match self.results.map_or(Ok(()), Results::finish) {
            Err(error) if error.io_kind() != Some(BrokenPipe) => Err(error),
            _ => Ok(SweepOutcome {
                table: self.gathered.table.unwrap_or_default(),
                figure: self.gathered.chart.map(Chart::into_figure),
                messages: self.messages,
                effort: self.effort,
                parameters: self.sweep.design.names.clone(),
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

fn empty_table(labels: &[Label]) -> Table {
    let numbers = [Label::new("run", "")].into_iter().chain(labels.iter().cloned());
    let texts = ["status", "message"].map(|name| (Label::new(name, ""), Cells::Texts(Vec::new())));
    Table::of_columns(numbers.map(|label| (label, Cells::Numbers(Vec::new()))).chain(texts))
}

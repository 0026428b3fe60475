//! The parameter sets of a sweep: every combination of a table's rows, random samples and the points of grids.

use super::grid::Grid;
use super::parameter_table::ParameterTable;
use super::sampling::{Distribution, Sampler};
use crate::error::InModel;
use crate::experiment::Setup;
use crate::{Diagnostic, Error, ModelFile, Table};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::flatten::Catalogue;
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::PathBuf;

/// Beyond this, a reader of the results could not tell the runs' numbers apart.
const MOST_RUNS: u64 = 1 << 53;
const MOST_THREADS: u64 = 4096;

/// The parameter sets of a sweep, and where its rows go. Each method has the name of the command line's flag.
///
/// There is a run for every combination: the table changes slowest, then the samples, and the last grid fastest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Sweep {
    pub(super) table: Option<Table>,
    distributions: Vec<(String, Distribution)>,
    samples: Option<u64>,
    is_latin_hypercube: bool,
    seed: u64,
    grids: Vec<(String, Grid)>,
    shard: Shard,
    pub(super) threads: Option<u64>,
    pub(super) output: Option<PathBuf>,
    pub(super) traces: Option<PathBuf>,
    pub(super) resumes: bool,
}

/// The runs `part`, `part + parts` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Shard {
    part: u64,
    parts: u64,
}

impl Default for Shard {
    fn default() -> Self {
        Self { part: 1, parts: 1 }
    }
}

impl Sweep {
    /// Nothing varies yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a parameter `count` evenly spaced values, both ends included.
    pub fn grid(mut self, name: impl Into<String>, from: f64, to: f64, count: u64) -> Self {
        self.grids.push((name.into(), Grid::Even { from, to, count }));
        self
    }

    /// The same with evenly spaced logarithms, so that each value is a fixed multiple of the one before.
    pub fn grid_log(mut self, name: impl Into<String>, from: f64, to: f64, count: u64) -> Self {
        self.grids.push((name.into(), Grid::Logarithmic { from, to, count }));
        self
    }

    /// A grid of these values.
    pub fn grid_of(mut self, name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        self.grids.push((name.into(), Grid::Listed(values.into_iter().collect())));
        self
    }

    /// A run for each row. A column of numbers is headed by a parameter's name, with units if they are not the
    /// model's. Columns of text are carried into the results.
    pub fn table(mut self, table: Table) -> Self {
        self.table = Some(table);
        self
    }

    /// Gives a parameter random values. [`samples`](Self::samples) says how many.
    pub fn sample(mut self, name: impl Into<String>, distribution: Distribution) -> Self {
        self.distributions.push((name.into(), distribution));
        self
    }

    /// How many random sets to draw.
    pub fn samples(mut self, count: u64) -> Self {
        self.samples = Some(count);
        self
    }

    /// Spreads the samples: each parameter gets one in each of as many equally likely intervals.
    pub fn latin_hypercube(mut self) -> Self {
        self.is_latin_hypercube = true;
        self
    }

    /// The same seed gives the same samples on any machine. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Does only the runs `part`, `part + parts` and so on, where `part` is from 1 to `parts`.
    pub fn shard(mut self, part: u64, parts: u64) -> Self {
        self.shard = Shard { part, parts };
        self
    }

    /// How many runs to do at a time. The default is one for each core. The results do not depend on it.
    pub fn threads(mut self, count: u64) -> Self {
        self.threads = Some(count);
        self
    }

    /// Also writes the rows to a CSV file, each as soon as it is due.
    pub fn output(mut self, path: impl Into<PathBuf>) -> Self {
        self.output = Some(path.into());
        self
    }

    /// Also writes the course of each run to a CSV file: `run`, the time and the experiment's `vars`, at the times of
    /// its rows. A [plot](crate::Experiment::plot) then overlays these, in place of the measures.
    pub fn traces(mut self, path: impl Into<PathBuf>) -> Self {
        self.traces = Some(path.into());
        self
    }

    /// Keeps the rows that the output has already, and does the rest.
    pub fn resume(mut self) -> Self {
        self.resumes = true;
        self
    }

    fn check(&self) -> Result<(), Error> {
        let refuse = |option, name: &str, why: &str| {
            Error::usage(phrase![Mention::option(option), format!(" of `{name}`: {why}")])
        };
        for (name, grid) in &self.grids {
            grid.check().map_err(|why| refuse("grid", name, why))?;
        }
        for (name, distribution) in &self.distributions {
            distribution.check().map_err(|why| refuse("sample", name, why))?;
        }
        if self.distributions.is_empty() == self.samples.is_some() || self.samples == Some(0) {
            let rule = " go together, and there must be at least one sample";
            return Err(Error::usage(phrase![Mention::option("sample"), " and ", Mention::option("samples"), rule]));
        }
        if !(1..=self.shard.parts).contains(&self.shard.part) {
            return Err(Error::usage(phrase![Mention::option("shard"), " takes part K of N, with K from 1 to N"]));
        }
        if self.threads.is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads)) {
            return Err(Error::usage(phrase![
                Mention::option("threads"),
                format!(" must be from 1 to {MOST_THREADS}")
            ]));
        }
        Ok(())
    }
}

/// Parameters that change together.
#[derive(Clone, PartialEq)]
pub(super) struct Factor {
    pub source: Source,
    /// Among `Design::names`.
    pub parameters: Range<usize>,
    /// How many levels it has, and for how many runs in a row it stays at each.
    pub count: u64,
    stride: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Table,
    Samples,
    Grid,
    LogarithmicGrid,
}

impl Factor {
    pub fn level(&self, run: u64) -> u64 {
        (run - 1) / self.stride % self.count
    }

    pub fn is_grid(&self) -> bool {
        matches!(self.source, Source::Grid | Source::LogarithmicGrid)
    }
}

/// A sweep's runs, numbered.
pub(super) struct Design {
    /// Those of the table, then the sampled ones, then those of the grids.
    pub names: Vec<String>,
    sweep: Sweep,
    table: ParameterTable,
    sampler: Sampler,
    /// Of all shards.
    total: u64,
}

impl Design {
    pub fn new(sweep: &Sweep, catalogue: &Catalogue) -> Result<Self, Error> {
        sweep.check()?;
        let table = match &sweep.table {
            Some(table) => ParameterTable::new(table, catalogue)?,
            None => ParameterTable::none(),
        };
        let headings = table.parameters.iter().map(|parameter| &parameter.name);
        let sampled = sweep.distributions.iter().map(|(name, _)| name);
        let names: Vec<_> = headings.chain(sampled).chain(sweep.grids.iter().map(|(name, _)| name)).cloned().collect();
        if names.is_empty() {
            let [grid, table, sample] = ["grid", "table", "sample"].map(Mention::option);
            return Err(Error::usage(phrase!["a sweep needs ", grid, ", ", table, " or ", sample]));
        }
        let sampler = Sampler {
            seed: sweep.seed,
            count: sweep.samples.unwrap_or(1),
            is_latin_hypercube: sweep.is_latin_hypercube,
        };
        let counts = [table.row_count as u64, sampler.count];
        let total = sweep.grids.iter().map(|(_, grid)| grid.count()).chain(counts).fold(1, u64::saturating_mul);
        if total > MOST_RUNS {
            return Err(Error::usage("the sweep has too many runs to count"));
        }
        Ok(Self { names, sweep: sweep.clone(), table, sampler, total })
    }

    /// How many runs this shard has.
    pub fn count(&self) -> u64 {
        let Shard { part, parts } = self.sweep.shard;
        self.total.saturating_sub(part - 1).div_ceil(parts)
    }

    /// The number of this shard's run at `position`. Runs are numbered from 1, over all shards.
    pub fn run_at(&self, position: u64) -> u64 {
        self.sweep.shard.part + position * self.sweep.shard.parts
    }

    /// In the order of `names`.
    pub fn values(&self, run: u64) -> Vec<f64> {
        // The run's number is read as digits, of which the last grid has the lowest.
        let mut rest = run - 1;
        let mut fastest = Vec::new();
        for (_, grid) in self.sweep.grids.iter().rev() {
            fastest.push(grid.value(rest % grid.count()));
            rest /= grid.count();
        }
        let sample = rest % self.sampler.count;
        let row = (rest / self.sampler.count) as usize;
        let mut values: Vec<_> = self.table.parameters.iter().map(|parameter| parameter.values[row]).collect();
        for (parameter, (_, distribution)) in self.sweep.distributions.iter().enumerate() {
            values.push(distribution.quantile(self.sampler.share(parameter as u64, sample)));
        }
        values.extend(fastest.iter().rev());
        values
    }

    /// Of the table's columns of text.
    pub fn text_headings(&self) -> impl Iterator<Item = &str> {
        self.table.names.iter().map(|names| &*names.heading)
    }

    /// What those hold for a run.
    pub fn texts(&self, run: u64) -> impl Iterator<Item = &str> {
        let row = (run - 1) / (self.total / self.table.row_count as u64);
        self.table.names.iter().map(move |names| &*names.texts[row as usize])
    }

    /// The warnings and notes about the table.
    pub fn messages(&self) -> &[Diagnostic] {
        &self.table.messages
    }

    /// The table, the samples and each grid, from the slowest to the fastest.
    pub fn factors(&self) -> Vec<Factor> {
        let table = (Source::Table, self.table.parameters.len(), self.table.row_count as u64);
        let samples = (Source::Samples, self.sweep.distributions.len(), self.sampler.count);
        let grids = self.sweep.grids.iter().map(|(_, grid)| (grid.source(), 1, grid.count()));
        let mut factors = Vec::new();
        let mut first = 0;
        let mut stride = self.total;
        for (source, parameters, count) in [table, samples].into_iter().chain(grids) {
            stride /= count;
            factors.push(Factor { source, parameters: first..first + parameters, count, stride });
            first += parameters;
        }
        factors
    }

    /// Refuses a name that the model does not have.
    pub fn check_names(&self, file: &ModelFile, catalogue: &Catalogue) -> Result<(), Error> {
        for (parameter, name) in self.names.iter().enumerate() {
            catalogue.find(name).in_model(file.files()).map_err(|error| self.blame(parameter, error))?;
        }
        Ok(())
    }

    /// Refuses two names for one variable.
    pub fn check_distinct(&self, setup: &Setup) -> Result<(), Error> {
        for (parameter, setting) in setup.varied.iter().enumerate() {
            let mut earlier = setup.varied[..parameter].iter().chain(setup.given.iter().map(|(setting, _)| setting));
            if earlier.any(|other| other.column().source == setting.column().source) {
                let error = Error::usage(format!("`{}` is given in more than one way", setting.column().name));
                return Err(self.blame(parameter, error));
            }
        }
        Ok(())
    }

    /// Points at the table's header, if the error is about a variable that it names.
    pub fn blame_table(&self, catalogue: &Catalogue, error: Error) -> Error {
        let subject = error.diagnostics().iter().find_map(|diagnostic| diagnostic.fault()?.subject.as_ref());
        let is_subject =
            |name: &String| catalogue.find(name).is_ok_and(|id| Some(&catalogue.member_name(id)) == subject);
        match self.names.iter().position(is_subject) {
            Some(parameter) => self.blame(parameter, error),
            None => error,
        }
    }

    /// An error about one of `names`, with its place if it heads a column of the table.
    fn blame(&self, parameter: usize, error: Error) -> Error {
        let Some((table, parameter)) = self.sweep.table.as_ref().zip(self.table.parameters.get(parameter)) else {
            return error;
        };
        let number = table.column_number(parameter.column);
        table.fault_in_header(format!("the heading of column {number} cannot be used")).caused_by(error)
    }
}

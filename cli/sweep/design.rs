//! The parameter sets of a sweep: every combination of a table's rows, random samples and the points of grids.

use super::sampling::{Distribution, Sampler};
use crate::failure::Failure;
use crate::sheet::{Header, Mark, Sheet, fault_at};
use cellmlc_compiler::read::number::real;
use std::path::PathBuf;

/// Beyond this, a reader of the results could not tell the runs' numbers apart.
const MOST_RUNS: u64 = 1 << 53;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Parameter sets")]
pub struct DesignArgs {
    /// COUNT evenly spaced values, both ends included. Several grids give every combination
    #[arg(long, value_name = "NAME=FROM:TO:COUNT", value_parser = grid, required_unless_present_any = ["table", "sample"])]
    grid: Vec<(String, Grid)>,
    /// A table with a column for each parameter, headed by its name, and a row for each run
    #[arg(long, value_name = "FILE")]
    pub table: Option<PathBuf>,
    /// Random values: NAME=uniform:LOW:HIGH or NAME=lognormal:MEDIAN:SIGMA
    #[arg(long, value_name = "NAME=DISTRIBUTION", value_parser = distribution, requires = "samples")]
    sample: Vec<(String, Distribution)>,
    /// How many random sets to draw
    #[arg(long, value_name = "N", requires = "sample", value_parser = clap::value_parser!(u64).range(1..=MOST_RUNS))]
    samples: Option<u64>,
    /// Spread the samples: each parameter gets one in each of N equally likely intervals
    #[arg(long, requires = "sample")]
    latin_hypercube: bool,
    /// The same seed gives the same samples
    #[arg(long, value_name = "S", requires = "sample", default_value = "0")]
    seed: u64,
    /// Do only runs K, K + N, K + 2N and so on, where K is from 1 to N
    #[arg(long, value_name = "K/N", value_parser = shard, default_value = "1/1", hide_default_value = true)]
    shard: (u64, u64),
}

#[derive(Clone, Copy, Debug)]
struct Grid {
    from: f64,
    to: f64,
    count: u64,
}

fn number(text: &str) -> Result<f64, String> {
    real(text).filter(|value| value.is_finite()).ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// Splits `NAME=A:B:C`.
fn fields(text: &str) -> Option<(String, [&str; 3])> {
    let (name, fields) = text.split_once('=')?;
    Some((name.trim().to_owned(), fields.split(':').map(str::trim).collect::<Vec<_>>().try_into().ok()?))
}

fn grid(text: &str) -> Result<(String, Grid), String> {
    let (name, [from, to, count]) = fields(text).ok_or("expected NAME=FROM:TO:COUNT")?;
    let count = count.parse().ok().filter(|&count| count > 0).ok_or("COUNT must be a whole number, at least 1")?;
    match (number(from)?, number(to)?) {
        (from, to) if count == 1 && from != to => {
            Err("one value cannot include both ends: make FROM and TO equal".into())
        }
        (from, to) if !(to - from).is_finite() => Err("the range is too wide".into()),
        (from, to) => Ok((name, Grid { from, to, count })),
    }
}

fn distribution(text: &str) -> Result<(String, Distribution), String> {
    const FORMS: &str = "expected NAME=uniform:LOW:HIGH or NAME=lognormal:MEDIAN:SIGMA";
    let (name, [kind, first, second]) = fields(text).ok_or(FORMS)?;
    let distribution = match (kind, number(first)?, number(second)?) {
        ("uniform", low, high) if low <= high => Distribution::Uniform { low, high },
        ("uniform", ..) => return Err("LOW must not be greater than HIGH".into()),
        ("lognormal", median, sigma) if median != 0.0 && sigma >= 0.0 => Distribution::LogNormal { median, sigma },
        ("lognormal", ..) => return Err("MEDIAN must not be zero, nor SIGMA negative".into()),
        _ => return Err(FORMS.into()),
    };
    if distribution.quantile(1.0).is_finite() { Ok((name, distribution)) } else { Err("the range is too wide".into()) }
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let parsed = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    parsed.filter(|(part, parts)| (1..=*parts).contains(part)).ok_or("expected K/N, with K from 1 to N")
}

impl Grid {
    fn value(self, index: u64) -> f64 {
        if index == 0 || index + 1 == self.count {
            return if index == 0 { self.from } else { self.to };
        }
        let (size, spacing) = (self.from.abs().max(self.to.abs()), (self.to - self.from) / (self.count - 1) as f64);
        let value = self.from + index as f64 * spacing;
        // Gives 0.3 in place of 0.30000000000000004, and 0 in place of 1e-17.
        let decimals = (11.0 - libm::log10(size).floor()).clamp(0.0, 400.0) as usize;
        let tidy = format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0;
        if (tidy - value).abs() <= 4.0 * f64::EPSILON * size { tidy } else { value }
    }
}

pub struct Design {
    /// Those of the table, then the sampled ones, then those of the grids.
    pub names: Vec<String>,
    table: Option<Sheet>,
    sampler: Sampler,
    distributions: Vec<Distribution>,
    grids: Vec<Grid>,
    /// Of all shards.
    total: u64,
    shard: (u64, u64),
}

impl DesignArgs {
    pub fn resolve(&self, mark: Option<Mark>) -> Result<Design, Failure> {
        let table = self.table.as_deref().map(|path| Sheet::read(path, Header::Required, mark)).transpose()?;
        let mut names = Vec::new();
        if let Some(Sheet { path, header: Some((line, headings)), .. }) = &table {
            if let Some(column) = headings.iter().position(String::is_empty) {
                return Err(fault_at(path, *line, format!("column {} has no name", column + 1)));
            }
            names.clone_from(headings);
        }
        names.extend(self.sample.iter().map(|(name, _)| name).chain(self.grid.iter().map(|(name, _)| name)).cloned());
        let sampler =
            Sampler { seed: self.seed, count: self.samples.unwrap_or(1), is_latin_hypercube: self.latin_hypercube };
        let grids: Vec<_> = self.grid.iter().map(|(_, grid)| *grid).collect();
        let counts = [table.as_ref().map_or(1, |table| table.lines.len() as u64), sampler.count];
        let total = grids.iter().map(|grid| grid.count).chain(counts).fold(1, u64::saturating_mul);
        if total > MOST_RUNS {
            return Err(Failure::usage("the sweep has too many runs to count"));
        }
        let distributions = self.sample.iter().map(|(_, distribution)| *distribution).collect();
        Ok(Design { names, table, sampler, distributions, grids, total, shard: self.shard })
    }
}

impl Design {
    /// How many runs this shard has.
    pub fn count(&self) -> u64 {
        self.total.saturating_sub(self.shard.0 - 1).div_ceil(self.shard.1)
    }

    /// The number of this shard's run at `position`. Runs are numbered from 1, over all shards.
    pub fn run_at(&self, position: u64) -> u64 {
        self.shard.0 + position * self.shard.1
    }

    /// The last grid changes fastest, and the table slowest.
    pub fn values(&self, run: u64) -> Vec<f64> {
        let (mut rest, mut values) = (run - 1, Vec::with_capacity(self.names.len()));
        for grid in self.grids.iter().rev() {
            values.push(grid.value(rest % grid.count));
            rest /= grid.count;
        }
        for (parameter, distribution) in self.distributions.iter().enumerate().rev() {
            values.push(distribution.quantile(self.sampler.share(parameter as u64, rest % self.sampler.count)));
        }
        if let Some(table) = &self.table {
            values.extend(table.row((rest / self.sampler.count) as usize).iter().rev());
        }
        values.reverse();
        values
    }

    /// The parameter that changes fastest, and over how many runs it goes through its values. None without a grid.
    pub fn last_grid(&self) -> Option<(usize, u64)> {
        self.grids.last().map(|grid| (self.names.len() - 1, grid.count))
    }

    /// The fault of the table's header, if it has a name that `is_at_fault`.
    pub fn blame_table(&self, is_at_fault: impl Fn(usize, &str) -> bool, cause: &str) -> Option<Failure> {
        let Sheet { path, header, .. } = self.table.as_ref()?;
        let (line, headings) = header.as_ref()?;
        let column = headings.iter().enumerate().position(|(column, name)| is_at_fault(column, name))?;
        Some(fault_at(path, *line, format!("the heading of column {} cannot be used\n{cause}", column + 1)))
    }
}

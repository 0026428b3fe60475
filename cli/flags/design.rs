//! The parameter sets of a sweep.

use super::named;
use crate::failure::Failure;
use cellmlc::{DecimalMark, Distribution, Sweep, Table};
use std::path::PathBuf;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Parameter sets")]
pub struct DesignArgs {
    /// COUNT evenly spaced values, both ends included; with :log, evenly spaced logarithms. Several grids give every combination
    #[arg(long, value_name = "NAME=FROM:TO:COUNT[:log]", value_parser = grid, required_unless_present_any = ["table", "sample"])]
    grid: Vec<(String, Grid)>,
    /// A table with a column for each parameter, headed by its name, and a row for each run
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Random values: NAME=uniform:LOW:HIGH or NAME=lognormal:MEDIAN:SIGMA
    #[arg(long, value_name = "NAME=DISTRIBUTION", value_parser = distribution, requires = "samples")]
    sample: Vec<(String, Distribution)>,
    /// How many random sets to draw
    #[arg(long, value_name = "N", requires = "sample")]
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
    is_logarithmic: bool,
}

fn number(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// Splits `NAME=A:B:C`.
fn fields<'a>(text: &'a str, form: &str) -> Result<(String, [&'a str; 3]), String> {
    let (name, fields) = named(text, form)?;
    let fields: Vec<_> = fields.split(':').map(str::trim).collect();
    Ok((name, fields.try_into().map_err(|_| format!("expected {form}"))?))
}

fn grid(text: &str) -> Result<(String, Grid), String> {
    let without_log = text.trim_end().strip_suffix(":log");
    let (name, [from, to, count]) =
        fields(without_log.unwrap_or(text), "NAME=FROM:TO:COUNT or NAME=FROM:TO:COUNT:log")?;
    let count = count.parse().map_err(|_| "COUNT must be a whole number, at least 1")?;
    Ok((name, Grid { from: number(from)?, to: number(to)?, count, is_logarithmic: without_log.is_some() }))
}

fn distribution(text: &str) -> Result<(String, Distribution), String> {
    const FORMS: &str = "NAME=uniform:LOW:HIGH or NAME=lognormal:MEDIAN:SIGMA";
    let (name, [kind, first, second]) = fields(text, FORMS)?;
    let distribution = match kind {
        "uniform" => Distribution::Uniform { low: number(first)?, high: number(second)? },
        "lognormal" => Distribution::LogNormal { median: number(first)?, sigma: number(second)? },
        _ => return Err(format!("expected {FORMS}")),
    };
    Ok((name, distribution))
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let parsed = text.split_once('/').and_then(|(part, parts)| part.parse().ok().zip(parts.parse().ok()));
    parsed.ok_or("expected K/N, with K from 1 to N")
}

impl DesignArgs {
    /// Reads the table too.
    pub fn sweep(&self, decimal: Option<DecimalMark>) -> Result<Sweep, Failure> {
        let (part, parts) = self.shard;
        let mut sweep = Sweep::new().seed(self.seed).shard(part, parts);
        if let Some(path) = &self.table {
            sweep = sweep.table(Table::read(path, decimal)?);
        }
        for (name, distribution) in &self.sample {
            sweep = sweep.sample(name, *distribution);
        }
        if let Some(count) = self.samples {
            sweep = sweep.samples(count);
        }
        if self.latin_hypercube {
            sweep = sweep.latin_hypercube();
        }
        for (name, grid) in &self.grid {
            let Grid { from, to, count, is_logarithmic } = *grid;
            sweep =
                if is_logarithmic { sweep.grid_log(name, from, to, count) } else { sweep.grid(name, from, to, count) };
        }
        Ok(sweep)
    }
}

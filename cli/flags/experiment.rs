//! What `run` and `sweep` share: a model with its protocol, its first states and its measures.

use super::{ModelArgs, SolvingArgs, named, solver_parser};
use crate::failure::Failure;
use cellmlc::{DecimalMark, Experiment, Pulses, SavedState, SettleMethod, Solver, Table};
use cellmlc_engine::text::split;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;

#[derive(clap::Args, Debug)]
pub struct ExperimentArgs {
    #[command(flatten)]
    pub model: ModelArgs,
    /// The integration method [default: bdf]
    #[arg(long, value_name = "S", value_parser = solver_parser())]
    solver: Option<Solver>,
    #[command(flatten)]
    solving: SolvingArgs,
    /// Solve again a hundred times tighter, and report the error of each column or measure
    #[arg(long)]
    verify: bool,
    /// Report a measure of a variable or an expression, as in 'apd90(V)' or 'max(i_Kr)@400:800': final, min, max,
    /// amplitude, time_of_min, time_of_max, mean, integral, max_rate, period, eads, or apd90 with any percentage
    #[arg(long, value_name = "M(EXPR)[@FROM:TO]")]
    pub measure: Vec<String>,
    /// Write a row for each beat of this variable: its time, cycle length, diastolic interval and measures
    #[arg(long, value_name = "NAME")]
    pub per_beat: Option<String>,
    /// Start from the states that --save-state wrote
    #[arg(long, value_name = "FILE")]
    pub load_state: Option<PathBuf>,
    #[command(flatten)]
    pub protocols: ProtocolArgs,
    #[command(flatten)]
    settling: SettleArgs,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Pacing and clamping")]
pub struct ProtocolArgs {
    /// Replace a variable or a state with the trace in FILE: columns of time and value, joined by straight lines
    #[arg(long, value_name = "NAME=FILE", value_parser = input)]
    input: Vec<(String, PathBuf)>,
    /// Hold each value of this --input until the next one
    #[arg(long, value_name = "NAME")]
    hold: Vec<String>,
    /// Replace a variable with a train of pulses. A period of 0 gives one pulse. Trains on one variable add up
    #[arg(long, value_name = "NAME=AMPLITUDE,START,DURATION,PERIOD[,COUNT]", value_parser = pulses)]
    pace: Vec<(String, Pulses)>,
    /// Clamp a variable to levels that each last for a duration. The last level holds afterwards
    #[arg(long, value_name = "NAME=LEVEL:DURATION,...", value_parser = steps)]
    steps: Vec<(String, Steps)>,
    /// The decimal mark of the tables, for numbers such as 1,234 that leave it in doubt
    #[arg(long, value_name = "MARK", value_parser = mark_parser())]
    pub decimal: Option<DecimalMark>,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Settling (pre-pacing)")]
struct SettleArgs {
    /// First repeat this period until the states at its start stop changing, then run from there. `auto` takes the
    /// period of the stimulus, or without one finds the limit cycle or the equilibrium
    #[arg(long, value_name = "PERIOD", allow_hyphen_values = true)]
    settle: Option<String>,
    /// Pre-pace for exactly this many periods, settled or not
    #[arg(long, value_name = "N", requires = "settle")]
    periods: Option<u64>,
    /// Skip periods by extrapolation, or simulate every one [default: accelerate]
    #[arg(long, value_name = "METHOD", requires = "settle", value_parser = settle_method_parser())]
    settle_method: Option<SettleMethod>,
    /// How near to its limit each state must come, as a share of its size [default: 100 times --rtol]
    #[arg(long, value_name = "R", requires = "settle", allow_hyphen_values = true)]
    settle_tol: Option<f64>,
    /// Stop settling after this many periods [default: 5000]
    #[arg(long, value_name = "N", requires = "settle")]
    max_periods: Option<u64>,
}

#[derive(clap::Args, Debug)]
pub struct RowArgs {
    /// The time between rows
    #[arg(long, value_name = "DT", conflicts_with = "intervals", allow_hyphen_values = true)]
    dt: Option<String>,
    /// Write N + 1 evenly spaced rows [default: 1000]
    #[arg(long, value_name = "N")]
    intervals: Option<u64>,
}

fn input(text: &str) -> Result<(String, PathBuf), String> {
    named(text, "NAME=FILE").map(|(name, path)| (name, path.into()))
}

fn pulses(text: &str) -> Result<(String, Pulses), String> {
    const FORM: &str = "NAME=AMPLITUDE,START,DURATION,PERIOD[,COUNT]";
    let (name, fields) = named(text, FORM)?;
    match split(fields, ',')[..] {
        [amplitude, start, duration, period] => Ok((name, Pulses::new(amplitude, start, duration, period))),
        [amplitude, start, duration, period, count] => {
            Ok((name, Pulses::new(amplitude, start, duration, period).count(count)))
        }
        _ => Err(format!("expected {FORM}")),
    }
}

/// Each level with its duration.
type Steps = Vec<(String, String)>;

fn steps(text: &str) -> Result<(String, Steps), String> {
    const FORM: &str = "NAME=LEVEL:DURATION,LEVEL:DURATION,...";
    let (name, list) = named(text, FORM)?;
    let parts = split(list, ',');
    let step = |(index, part): (usize, &&str)| match split(part, ':')[..] {
        [level, duration] => Ok((level.to_owned(), duration.to_owned())),
        // The last level holds anyway.
        [level] if index + 1 == parts.len() => Ok((level.to_owned(), "0".to_owned())),
        _ => Err(format!("expected {FORM}")),
    };
    Ok((name, parts.iter().enumerate().map(step).collect::<Result<_, _>>()?))
}

fn mark_parser() -> impl TypedValueParser<Value = DecimalMark> {
    let mark = |name: String| if name == "comma" { DecimalMark::Comma } else { DecimalMark::Point };
    PossibleValuesParser::new(["point", "comma"]).map(mark)
}

impl ExperimentArgs {
    /// Reads the traces and the saved state too.
    pub fn experiment(&self) -> Result<Experiment, Failure> {
        let mut experiment = self.solving.add_to(self.model.experiment(self.protocols.decimal)?);
        if let Some(solver) = self.solver {
            experiment = experiment.solver(solver);
        }
        experiment = self.protocols.add_to(experiment)?;
        experiment = self.settling.add_to(experiment);
        for measure in self.measure.iter().flat_map(|list| split(list, ',')) {
            experiment = experiment.measure(measure);
        }
        if let Some(name) = &self.per_beat {
            experiment = experiment.per_beat(name);
        }
        if let Some(path) = &self.load_state {
            experiment = experiment.load_state(SavedState::read(path)?);
        }
        if self.verify {
            experiment = experiment.verify();
        }
        Ok(experiment)
    }
}

impl ProtocolArgs {
    fn add_to(&self, mut experiment: Experiment) -> Result<Experiment, Failure> {
        for (name, path) in &self.input {
            experiment = experiment.input(name, Table::read_trace(path, self.decimal)?);
        }
        for name in &self.hold {
            experiment = experiment.hold(name);
        }
        for (name, pulses) in &self.pace {
            experiment = experiment.pace(name, pulses.clone());
        }
        for (name, steps) in &self.steps {
            experiment = experiment.steps(name, steps.clone());
        }
        Ok(experiment)
    }
}

fn settle_method_parser() -> impl TypedValueParser<Value = SettleMethod> {
    let names = SettleMethod::ALL.iter().map(|method| method.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<SettleMethod>())
}

impl SettleArgs {
    fn add_to(&self, mut experiment: Experiment) -> Experiment {
        if let Some(period) = self.settle.as_deref() {
            experiment = experiment.settle(period);
        }
        if let Some(count) = self.periods {
            experiment = experiment.periods(count);
        }
        if let Some(method) = self.settle_method {
            experiment = experiment.settle_method(method);
        }
        if let Some(tolerance) = self.settle_tol {
            experiment = experiment.settle_tol(tolerance);
        }
        if let Some(count) = self.max_periods {
            experiment = experiment.max_periods(count);
        }
        experiment
    }
}

impl RowArgs {
    pub fn add_to(&self, experiment: Experiment) -> Experiment {
        match (self.dt.as_deref(), self.intervals) {
            (Some(interval), _) => experiment.dt(interval),
            (None, Some(count)) => experiment.intervals(count),
            (None, None) => experiment,
        }
    }
}

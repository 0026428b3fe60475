//! `--settle`: repeats one period until the states at its start stop changing.
//!
//! A small change per period proves little, since a slow state may have thousands of such changes ahead. So the change
//! is also averaged over windows of periods, and the way that it shrinks gives the distance that is left.

use super::{Stepping, Stop};
use crate::failure::Failure;
use crate::grid::Span;
use crate::time::Time;
use cellmlc_compiler::model::{Model, Source};
use cellmlc_runtime::{Settings, Simulation};
use std::collections::VecDeque;

/// The default tolerance, in relative tolerances of the solver.
const SOLVER_TOLERANCES: f64 = 100.0;
/// Movement of this share of the tolerance over a whole window cannot be told from the solver's error.
const NOISE_SHARE: f64 = 0.01;
/// A state that dies away is compared with this share of the greatest size that it has had.
const SMALLEST_SHARE: f64 = 1e-6;
/// A window is this many times shorter than all the periods before it.
const WINDOWS: u64 = 8;
/// While a fast mode fades, one window can hide a slow one.
const QUIET_WINDOWS: u32 = 2;
const LONGEST_CYCLE: usize = 8;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Settling")]
pub struct SettleArgs {
    /// First repeat this period until the states at its start stop changing, then run from there
    #[arg(long, value_name = "PERIOD", allow_hyphen_values = true)]
    settle: Option<Time>,
    /// How near to its limit each state must come, as a share of its size [default: 100 times --rtol]
    #[arg(long, value_name = "R", requires = "settle", allow_hyphen_values = true)]
    settle_tol: Option<f64>,
    /// Stop settling after this many periods
    #[arg(long, value_name = "N", requires = "settle", default_value = "5000", value_parser = clap::value_parser!(u64).range(1..))]
    max_periods: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Settling {
    pub period: Span,
    pub tolerance: f64,
    pub most_periods: u64,
}

pub struct Settled {
    pub periods: u64,
    /// Why the states did not settle, if they did not.
    pub unrest: Option<String>,
}

impl SettleArgs {
    pub fn resolve(&self, model: &Model, start: f64, settings: &Settings) -> Result<Option<Settling>, Failure> {
        let Some(period) = self.settle else { return Ok(None) };
        if model.program.layout().states == 0 {
            return Err(Failure::usage("`--settle` needs a model with states"));
        }
        let end = start + period.resolve(model)?;
        if end <= start || !end.is_finite() {
            return Err(Failure::usage("the period of `--settle` must be greater than zero"));
        }
        let tolerance = self.settle_tol.unwrap_or((SOLVER_TOLERANCES * settings.relative_tolerance).min(1e-2));
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Failure::usage("`--settle-tol` must be between 0 and 1"));
        }
        Ok(Some(Settling { period: Span { start, end }, tolerance, most_periods: self.max_periods }))
    }
}

impl Settling {
    /// Takes a simulation that has started, and leaves it at the end of the last period.
    pub fn settle(&self, simulation: &mut Simulation, stepping: &mut Stepping) -> Result<Settled, Stop> {
        let mut history = History::new(simulation.states());
        let mut periods = 0;
        loop {
            periods += 1;
            stepping.label("settling", self.period, periods - 1, self.most_periods);
            history.shrink_sizes();
            stepping.run_to(simulation, self.period.end, self.period.end, |simulation| {
                history.follow_sizes(simulation.states())
            })?;
            history.push(simulation.states());
            if periods >= history.window_end && history.close_window(periods, self.tolerance) >= QUIET_WINDOWS {
                return Ok(Settled { periods, unrest: None });
            }
            if periods == self.most_periods {
                return Ok(Settled { periods, unrest: Some(history.unrest(stepping.model, self.tolerance)) });
            }
            let outcome = simulation.continue_from(self.period.start, &history.recent[0]);
            stepping.explain(simulation, outcome)?;
        }
    }
}

struct History {
    /// The states at the ends of the last periods, the latest first.
    recent: VecDeque<Vec<f64>>,
    /// The greatest size of each state in this period, and ever.
    sizes: Vec<f64>,
    greatest_sizes: Vec<f64>,
    /// The present window: its first states, and the periods at which it starts and ends.
    window_states: Vec<f64>,
    window_start: u64,
    window_end: u64,
    /// Of the last window: each state's change per period, and the number of periods.
    speeds: Vec<f64>,
    last_length: f64,
    quiet_windows: u32,
}

impl History {
    fn new(states: &[f64]) -> Self {
        let sizes: Vec<_> = states.iter().map(|state| state.abs()).collect();
        Self {
            recent: VecDeque::from([states.to_vec()]),
            greatest_sizes: sizes.clone(),
            sizes,
            window_states: states.to_vec(),
            window_start: 0,
            window_end: 1,
            speeds: vec![0.0; states.len()],
            last_length: 1.0,
            quiet_windows: 0,
        }
    }

    fn shrink_sizes(&mut self) {
        for (size, greatest) in self.sizes.iter_mut().zip(&mut self.greatest_sizes) {
            *greatest = greatest.max(*size);
            *size = (SMALLEST_SHARE * *greatest).max(f64::MIN_POSITIVE);
        }
    }

    #[inline(always)]
    fn follow_sizes(&mut self, states: &[f64]) {
        for (size, state) in self.sizes.iter_mut().zip(states) {
            *size = if state.abs() > *size { state.abs() } else { *size };
        }
    }

    fn push(&mut self, states: &[f64]) {
        self.recent.truncate(LONGEST_CYCLE);
        self.recent.push_front(states.to_vec());
    }

    /// The state that has changed most over the last `periods`, and by what share of its size.
    fn greatest_change(&self, periods: usize) -> (usize, f64) {
        let change = |state: usize| (self.recent[0][state] - self.recent[periods][state]).abs() / self.sizes[state];
        (0..self.sizes.len()).map(|state| (state, change(state))).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Returns how many windows in a row have been quiet.
    fn close_window(&mut self, periods: u64, tolerance: f64) -> u32 {
        let length = (periods - self.window_start) as f64;
        let mut is_quiet = self.greatest_change(1).1 <= tolerance;
        for (state, last_speed) in self.speeds.iter_mut().enumerate() {
            let (moved, allowed) = (self.recent[0][state] - self.window_states[state], tolerance * self.sizes[state]);
            let speed = moved / length;
            // A speed that decays as exp(-decay × periods) has speed / decay left to go.
            let decay = (*last_speed / speed).ln() / ((length + self.last_length) / 2.0);
            let has_turned = *last_speed / speed < 0.0;
            is_quiet &= moved.abs() <= NOISE_SHARE * allowed
                || if has_turned { moved.abs() <= allowed } else { speed.abs() <= decay * allowed };
            *last_speed = speed;
        }
        self.window_states.copy_from_slice(&self.recent[0]);
        (self.window_start, self.window_end, self.last_length) =
            (periods, periods + (periods / WINDOWS).max(1), length);
        self.quiet_windows = if is_quiet { self.quiet_windows + 1 } else { 0 };
        self.quiet_windows
    }

    fn unrest(&self, model: &Model, tolerance: f64) -> String {
        let ((state, change), longest) = (self.greatest_change(1), self.recent.len() - 1);
        let name = model.columns_where(|source| source == Source::State(state)).pop().map(|column| column.name);
        let changes = format!("`{}` changes by {change:.1e} of its size in a period", name.unwrap_or_default());
        let is_cycle = |&periods: &usize| change > tolerance && self.greatest_change(periods).1 <= 0.01 * change;
        let course: Vec<_> = self.recent.iter().map(|states| states[state]).collect();
        match (2..=longest).find(is_cycle) {
            Some(2) => format!("alternans, in which the states repeat every 2 periods; {changes}"),
            Some(periods) => format!("the states repeat every {periods} periods; {changes}"),
            None if course.is_sorted() || course.iter().rev().is_sorted() => format!("drift, in which {changes}"),
            None if change <= tolerance => format!("slow drift, or the solver's own error; {changes}"),
            None => format!("the states follow no pattern of this period; {changes}"),
        }
    }
}

impl std::fmt::Display for Settled {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.unrest {
            None => write!(formatter, "settled after {} periods", self.periods),
            Some(unrest) => write!(formatter, "did not settle in {} periods: {unrest}", self.periods),
        }
    }
}

//! Pre-pacing: repeats one period until the states at its start stop changing.
//!
//! A small change per period proves little, since a slow state may have thousands of such changes ahead. So the change
//! is also averaged over windows of periods, and the way that it shrinks gives the distance that is left.

use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::{Compiled, Diagnostic, Driver, Error, Quantity, Task};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::model::Source;
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};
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
const DEFAULT_MOST_PERIODS: u64 = 5000;

/// As the experiment gives them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SettleOptions {
    pub period: Option<Quantity>,
    pub tolerance: Option<f64>,
    pub most_periods: Option<u64>,
}

/// How one run is to be settled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settling {
    pub period: Span,
    pub tolerance: f64,
    pub most_periods: u64,
}

/// How the settling before a run went. It displays as a sentence.
#[derive(Clone, Debug, PartialEq)]
pub struct Settled {
    periods: u64,
    convergence: Convergence,
}

#[derive(Clone, Debug, PartialEq)]
enum Convergence {
    Settled,
    /// The states repeat after this many periods. Two is alternans.
    Cycle(usize, Change),
    Drift(Change),
    /// The change is within the tolerance, but does not shrink.
    SlowDrift(Change),
    Irregular(Change),
}

/// The state that changes most in a period, and by what share of its size.
#[derive(Clone, Debug, PartialEq)]
struct Change {
    state: String,
    share: f64,
}

impl Settled {
    /// How many periods were simulated.
    pub fn periods(&self) -> u64 {
        self.periods
    }

    /// Whether the states stopped changing.
    pub fn is_settled(&self) -> bool {
        self.convergence == Convergence::Settled
    }

    pub(crate) fn to_diagnostic(&self) -> Diagnostic {
        if self.is_settled() { Diagnostic::note(self.to_string()) } else { Diagnostic::warning(self.to_string()) }
    }
}

impl Settling {
    /// None if the experiment does not settle.
    pub fn of(start: &Start) -> Result<Option<Self>, Error> {
        let options = &start.setup.experiment.settling;
        let settle = Mention::option("settle");
        let Some(period) = &options.period else {
            if *options == SettleOptions::default() {
                return Ok(None);
            }
            return Err(Error::usage(phrase!["the options of settling need ", settle]));
        };
        if start.setup.model.program.layout().states == 0 {
            return Err(Error::usage(phrase![settle, " needs a model with states"]));
        }
        let Ok(period) = Span::new(start.time, start.time + start.time_of("settle", period)?) else {
            return Err(Error::usage(phrase!["the period of ", settle, " must be greater than zero"]));
        };
        let tolerance = options.tolerance.unwrap_or((SOLVER_TOLERANCES * start.settings.relative_tolerance).min(1e-2));
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::usage(phrase![Mention::option("settle_tol"), " must be between 0 and 1"]));
        }
        let most_periods = options.most_periods.unwrap_or(DEFAULT_MOST_PERIODS);
        if most_periods == 0 {
            return Err(Error::usage(phrase![Mention::option("max_periods"), " must be at least 1"]));
        }
        Ok(Some(Self { period, tolerance, most_periods }))
    }

    /// Takes a driver that has started, and leaves it at the end of the last period.
    pub fn settle(&self, driver: &mut Driver, stepping: &mut Stepping) -> Result<Settled, Error> {
        let mut history = History::new(driver.states());
        let mut periods = 0;
        loop {
            periods += 1;
            stepping.begin(Task::Settling { period: periods, most: self.most_periods }, self.period);
            history.shrink_sizes();
            stepping
                .run_to(driver, self.period.end, self.period.end, |driver| history.follow_sizes(driver.states()))?;
            history.push(driver.states());
            if periods >= history.window_end && history.close_window(periods, self.tolerance) >= QUIET_WINDOWS {
                return Ok(Settled { periods, convergence: Convergence::Settled });
            }
            if periods == self.most_periods {
                return Ok(Settled { periods, convergence: history.pattern(stepping.model, self.tolerance) });
            }
            let result = driver.continue_from(self.period.start, &history.recent[0]);
            stepping.explain(driver, result)?;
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
            let moved = self.recent[0][state] - self.window_states[state];
            let allowed = tolerance * self.sizes[state];
            let speed = moved / length;
            // A speed that decays as exp(-decay × periods) has speed / decay left to go.
            let decay = (*last_speed / speed).ln() / ((length + self.last_length) / 2.0);
            let has_turned = *last_speed / speed < 0.0;
            is_quiet &= moved.abs() <= NOISE_SHARE * allowed
                || if has_turned { moved.abs() <= allowed } else { speed.abs() <= decay * allowed };
            *last_speed = speed;
        }
        self.window_states.copy_from_slice(&self.recent[0]);
        self.window_start = periods;
        self.window_end = periods + (periods / WINDOWS).max(1);
        self.last_length = length;
        self.quiet_windows = if is_quiet { self.quiet_windows + 1 } else { 0 };
        self.quiet_windows
    }

    /// What the states do in place of settling.
    fn pattern(&self, model: &Compiled, tolerance: f64) -> Convergence {
        let (state, share) = self.greatest_change(1);
        let name = model.columns_where(|source| source == Source::State(state)).pop().map(|column| column.name);
        let change = Change { state: name.unwrap_or_default(), share };
        let is_cycle = |&periods: &usize| share > tolerance && self.greatest_change(periods).1 <= 0.01 * share;
        let course: Vec<_> = self.recent.iter().map(|states| states[state]).collect();
        match (2..self.recent.len()).find(is_cycle) {
            Some(periods) => Convergence::Cycle(periods, change),
            None if course.is_sorted() || course.iter().rev().is_sorted() => Convergence::Drift(change),
            None if share <= tolerance => Convergence::SlowDrift(change),
            None => Convergence::Irregular(change),
        }
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "`{}` changes by {:.1e} of its size in a period", self.state, self.share)
    }
}

impl std::fmt::Display for Settled {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let pattern = match &self.convergence {
            Convergence::Settled => return write!(formatter, "settled after {} periods", self.periods),
            Convergence::Cycle(2, change) => format!("alternans, in which the states repeat every 2 periods; {change}"),
            Convergence::Cycle(periods, change) => format!("the states repeat every {periods} periods; {change}"),
            Convergence::Drift(change) => format!("drift, in which {change}"),
            Convergence::SlowDrift(change) => format!("slow drift, or the solver's own error; {change}"),
            Convergence::Irregular(change) => format!("the states follow no pattern of this period; {change}"),
        };
        write!(formatter, "did not settle in {} periods: {pattern}", self.periods)
    }
}

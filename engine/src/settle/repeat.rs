//! Repeats one period until the states at its start stop changing.
//!
//! A small change per period proves little, since a slow state may have thousands of such changes ahead. So the change
//! is also averaged over windows of periods, and the way that it shrinks gives the distance that is left.

use super::Found;
use super::map::{Lap, PeriodMap};
use super::report::{Change, Convergence, state_name};
use crate::run::Stepping;
use crate::{Compiled, Error, Task};
use std::collections::VecDeque;

/// Movement of this share of the tolerance over a whole window cannot be told from the solver's error,
pub(super) const NOISE_SHARE: f64 = 0.01;
/// unless its speed is steady to this share, and greater than so many tolerances of the state's swing in a period. The
/// solver's error is far less than the swing. Rounding can give a steady speed too, up to this share of the size.
const STEADY_SHARE: f64 = 0.1;
const CREEP_TOLERANCES: f64 = 10.0;
const ROUNDING_SPEED: f64 = 1e-12;
/// A window is this many times shorter than all the periods before it.
const WINDOWS: u64 = 8;
/// While a fast mode fades, one window can hide a slow one.
const QUIET_WINDOWS: u32 = 2;
/// A very slow one shows only when the fast mode has fallen far below the tolerance. So states that settle soon are
/// watched for so many times as long, up to this period.
const WATCH_FACTOR: u64 = 3;
const LONGEST_WATCH: u64 = 128;
const LONGEST_CYCLE: usize = 8;

pub(super) struct Repetition {
    tolerance: f64,
    periods: u64,
    last_lap: Option<Lap>,
    /// The states at the ends of the last periods, the latest first.
    recent: VecDeque<Vec<f64>>,
    /// The greatest size of each state in the last period, and ever.
    sizes: Vec<f64>,
    greatest_sizes: Vec<f64>,
    window: Window,
    quiet_windows: u32,
    /// Where the states first seemed settled, while they are being watched.
    candidate: Option<Found>,
}

struct Window {
    first_states: Vec<f64>,
    /// The periods at which it starts and ends.
    start: u64,
    end: u64,
    /// Of the window before: each state's change per period, and the number of periods.
    last_speeds: Vec<f64>,
    last_length: f64,
}

impl Repetition {
    pub fn new(states: &[f64], tolerance: f64) -> Self {
        let sizes: Vec<_> = states.iter().map(|state| state.abs()).collect();
        let last_speeds = vec![0.0; states.len()];
        Self {
            tolerance,
            periods: 0,
            last_lap: None,
            recent: VecDeque::from([states.to_vec()]),
            greatest_sizes: sizes.clone(),
            sizes,
            window: Window { first_states: states.to_vec(), start: 0, end: 1, last_speeds, last_length: 1.0 },
            quiet_windows: 0,
            candidate: None,
        }
    }

    pub fn periods(&self) -> u64 {
        self.periods
    }

    pub fn last_lap(&self) -> Option<&Lap> {
        self.last_lap.as_ref()
    }

    pub fn greatest_sizes(&self) -> &[f64] {
        &self.greatest_sizes
    }

    pub fn seems_settled(&self) -> bool {
        self.candidate.is_some()
    }

    pub fn count_out(&mut self, map: &mut impl PeriodMap, count: u64, stepping: &mut Stepping) -> Result<Found, Error> {
        while self.periods < count && self.repeat(map, count, stepping)? {}
        Ok(self.found(Convergence::Counted))
    }

    /// Simulates one more period, and gives the result if that is the last.
    pub fn advance(
        &mut self,
        map: &mut impl PeriodMap,
        most: u64,
        stepping: &mut Stepping,
    ) -> Result<Option<Found>, Error> {
        if !self.repeat(map, most, stepping)? {
            return Ok(Some(self.found(Convergence::Lost)));
        }
        if self.periods >= self.window.end {
            self.close_window();
        }
        let is_watched_enough =
            |found: &mut Found| self.periods >= (WATCH_FACTOR * found.periods).min(LONGEST_WATCH).min(most);
        if let Some(found) = self.candidate.take_if(is_watched_enough) {
            return Ok(Some(found));
        }
        Ok((self.periods >= most).then(|| self.found(self.pattern(stepping.model))))
    }

    /// False if the period has no end.
    fn repeat(&mut self, map: &mut impl PeriodMap, most: u64, stepping: &mut Stepping) -> Result<bool, Error> {
        let task = Task::Settling { period: self.periods + 1, most };
        let Some(lap) = map.apply(&self.recent[0], task, stepping)? else { return Ok(false) };
        self.periods += 1;
        self.sizes = lap.envelope.sizes(&self.greatest_sizes);
        lap.envelope.raise(&mut self.greatest_sizes);
        self.recent.truncate(LONGEST_CYCLE);
        self.recent.push_front(lap.end.clone());
        self.last_lap = Some(lap);
        Ok(true)
    }

    fn found(&self, convergence: Convergence) -> Found {
        Found { states: self.recent[0].clone(), periods: self.periods, convergence }
    }

    /// The state that has changed most over the last `periods`, and by what share of its size.
    fn greatest_change(&self, periods: usize) -> (usize, f64) {
        let change = |state: usize| (self.recent[0][state] - self.recent[periods][state]).abs() / self.sizes[state];
        (0..self.sizes.len()).map(|state| (state, change(state))).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    fn close_window(&mut self) {
        let length = (self.periods - self.window.start) as f64;
        let ends = self.recent[0].iter().zip(&self.window.first_states);
        let speeds: Vec<_> = ends.map(|(last, first)| (last - first) / length).collect();
        let is_near = |state: usize| self.is_near_limit(state, speeds[state], length);
        let is_creeping = (0..speeds.len()).any(|state| self.is_creeping(state, speeds[state], length));
        let is_still = self.greatest_change(1).1 <= self.tolerance && !is_creeping;
        let is_quiet = is_still && (0..speeds.len()).all(is_near);
        self.window = Window {
            first_states: self.recent[0].clone(),
            start: self.periods,
            end: self.periods + (self.periods / WINDOWS).max(1),
            last_speeds: speeds,
            last_length: length,
        };
        self.quiet_windows = if is_quiet { self.quiet_windows + 1 } else { 0 };
        if self.candidate.as_ref().is_some_and(|found| !is_still || self.has_left(&found.states)) {
            self.candidate = None;
        }
        if self.candidate.is_none() && self.quiet_windows >= QUIET_WINDOWS {
            self.candidate = Some(self.found(Convergence::Settled));
        }
    }

    fn has_left(&self, states: &[f64]) -> bool {
        let is_far = |state: usize| (self.recent[0][state] - states[state]).abs() > 2.0 * self.allowed(state);
        (0..states.len()).any(is_far)
    }

    fn allowed(&self, state: usize) -> f64 {
        self.tolerance * self.sizes[state]
    }

    /// A speed that falls as exp(-decay × periods) has speed / decay left to go.
    fn decay(&self, state: usize, speed: f64, length: f64) -> f64 {
        (self.window.last_speeds[state] / speed).ln() / ((length + self.window.last_length) / 2.0)
    }

    fn is_near_limit(&self, state: usize, speed: f64, length: f64) -> bool {
        let moved = (speed * length).abs();
        let allowed = self.allowed(state);
        let has_turned = self.window.last_speeds[state] / speed < 0.0;
        moved <= NOISE_SHARE * allowed
            || if has_turned { moved <= allowed } else { speed.abs() <= self.decay(state, speed, length) * allowed }
    }

    /// Whether a state moves steadily, however slowly, with far more than the tolerance left to go.
    fn is_creeping(&self, state: usize, speed: f64, length: f64) -> bool {
        let swing = self.last_lap.as_ref().map_or(0.0, |lap| lap.swing(state));
        let least_speed = (CREEP_TOLERANCES * self.tolerance * swing).max(ROUNDING_SPEED * self.sizes[state]);
        let is_steady = (self.window.last_speeds[state] / speed - 1.0).abs() <= STEADY_SHARE;
        let is_far = speed.abs() > CREEP_TOLERANCES * self.decay(state, speed, length) * self.allowed(state);
        speed.abs() > least_speed && is_steady && is_far
    }

    /// What the states do in place of settling.
    fn pattern(&self, model: &Compiled) -> Convergence {
        let (state, share) = self.greatest_change(1);
        let change = Change { state: state_name(model, state), share };
        let is_cycle = |&periods: &usize| share > self.tolerance && self.greatest_change(periods).1 <= 0.01 * share;
        let course: Vec<_> = self.recent.iter().map(|states| states[state]).collect();
        match (2..self.recent.len()).find(is_cycle) {
            Some(periods) => Convergence::Cycle(periods, change),
            None if course.is_sorted() || course.iter().rev().is_sorted() => Convergence::Drift(change),
            None if share <= self.tolerance => Convergence::SlowDrift(change),
            None => Convergence::Irregular(change),
        }
    }
}

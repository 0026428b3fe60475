//! A limit cycle's period map, which goes from one crossing of a section to the next like it.

use super::conserved::Rates;
use super::flow::Flow;
use super::map::{Envelope, Lap, PeriodMap};
use crate::experiment::Start;
use crate::run::Stepping;
use crate::{Error, Task};

/// A lap that takes this many times longer or shorter than the last is of another rhythm.
const PERIOD_CHANGE: f64 = 2.0;
/// A state oscillates if it swings by this share of its size.
const LEAST_SWING: f64 = 1e-3;

/// Where one state rises through the middle of its range, having been in the lowest quarter of it.
#[derive(Clone, Copy)]
pub(super) struct Section {
    state: usize,
    level: f64,
    low: f64,
    has_been_low: bool,
}

#[derive(Clone)]
pub(super) struct Crossing {
    pub elapsed: f64,
    pub states: Vec<f64>,
}

impl Section {
    pub fn through(state: usize, envelope: &Envelope) -> Self {
        let at = |share: f64| envelope.lowest[state] + share * envelope.swing(state);
        Self { state, level: at(0.5), low: at(0.25), has_been_low: false }
    }

    /// Looks at the step that has just been taken.
    pub fn crossing(&mut self, flow: &mut Flow) -> Option<Crossing> {
        let value = flow.driver.states()[self.state];
        self.has_been_low |= value < self.low;
        if !self.has_been_low || value < self.level {
            return None;
        }
        self.has_been_low = false;
        let (elapsed, states) = flow.locate(|_, states| states[self.state] >= self.level);
        Some(Crossing { elapsed, states })
    }
}

pub(super) fn first_to_oscillate(lap: &Lap) -> Option<usize> {
    (0..lap.start.len()).find(|&state| lap.swing(state) > LEAST_SWING * lap.envelope.size(state))
}

pub(super) struct ReturnMap {
    flow: Flow,
    section: Section,
    /// How many crossings a period has, and how long the last one took.
    count: usize,
    period: f64,
    /// Those of the last lap.
    crossings: Vec<Crossing>,
}

impl ReturnMap {
    pub fn new(flow: Flow, section: Section, count: usize, period: f64) -> Self {
        Self { flow, section, count, period, crossings: Vec::new() }
    }

    /// The states at which the first state that oscillates is least, which do not depend on the section, and the least
    /// period. None if the states are not on a cycle.
    pub fn describe(
        &mut self,
        states: &[f64],
        tolerance: f64,
        start: &Start,
        stepping: &mut Stepping,
    ) -> Result<Option<(Vec<f64>, f64)>, Error> {
        let task = Task::Settling { period: 1, most: 1 };
        let Some(lap) = self.apply(states, task, stepping)? else { return Ok(None) };
        let is_back = |crossing: &&Crossing| {
            let is_near =
                |state: usize| (crossing.states[state] - states[state]).abs() <= tolerance * lap.envelope.size(state);
            (0..states.len()).all(is_near)
        };
        let period = self.crossings.iter().find(is_back).map_or(self.period, |crossing| crossing.elapsed);
        let state = first_to_oscillate(&lap).unwrap_or(self.section.state);
        self.flow.restart(states, 2.0 * period, task, stepping)?;
        Ok(Some((self.trough(state, period, start, stepping)?, period)))
    }

    fn trough(&mut self, state: usize, period: f64, start: &Start, stepping: &mut Stepping) -> Result<Vec<f64>, Error> {
        let mut rates = Rates::of(start);
        let mut is_rising = |time: f64, states: &[f64]| rates.at(time, states)[state] >= 0.0;
        let mut lowest = self.flow.driver.states().to_vec();
        while self.flow.elapsed() < period {
            self.flow.step(stepping)?;
            let step_start = self.flow.driver.step_start();
            // The step's start comes after any reset.
            let mut least = self.flow.driver.states_at(step_start).to_vec();
            if !is_rising(step_start, &least) && is_rising(self.flow.driver.time(), self.flow.driver.states()) {
                least = self.flow.locate(&mut is_rising).1;
            } else if !is_rising(step_start, &least) {
                continue;
            }
            if least[state] < lowest[state] {
                lowest = least;
            }
        }
        Ok(lowest)
    }
}

impl PeriodMap for ReturnMap {
    fn apply(&mut self, states: &[f64], task: Task, stepping: &mut Stepping) -> Result<Option<Lap>, Error> {
        let longest = PERIOD_CHANGE * self.period;
        self.flow.restart(states, longest, task, stepping)?;
        self.section.has_been_low = false;
        self.crossings.clear();
        let mut envelope = Envelope::empty(states.len());
        while self.crossings.len() < self.count {
            if self.flow.elapsed() >= longest {
                return Ok(None);
            }
            self.flow.step(stepping)?;
            envelope.include(self.flow.driver.states());
            self.crossings.extend(self.section.crossing(&mut self.flow));
        }
        let Some(last) = self.crossings.last().filter(|last| PERIOD_CHANGE * last.elapsed >= self.period) else {
            return Ok(None);
        };
        self.period = last.elapsed;
        Ok(Some(Lap { start: states.to_vec(), end: last.states.clone(), envelope }))
    }

    fn fork(&self, start: &Start) -> Self {
        Self::new(Flow::new(start, start.settings, self.flow.quiet()), self.section, self.count, self.period)
    }

    fn sample_times(&self, start: &Start) -> Vec<f64> {
        vec![start.time.min(self.flow.quiet().end)]
    }
}

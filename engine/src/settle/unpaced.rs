//! Follows a model without a stimulus from its start, until it is at rest or on a limit cycle.
//!
//! The model is integrated, and no equation is solved for the steady state. So conserved totals are kept, and of several
//! attractors the right one is reached.

use super::conserved::Rates;
use super::cycle::{Crossing, ReturnMap, Section};
use super::flow::Flow;
use super::map::{Envelope, SMALLEST_SHARE};
use super::repeat::Repetition;
use super::report::{Convergence, Kind, Settled, state_name};
use super::{Settling, stability};
use crate::dense::{difference, greatest, shares};
use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::{Error, Task};
use cellmlc_runtime::{Method, Settings};

/// The course is looked at in rounds. The first has this many steps, and each has half as many again as the last.
const FIRST_ROUND: u64 = 400;
/// The steps that stand for one period, for the limit on periods.
const STEPS_PER_PERIOD: u64 = 400;
/// The states are at rest once they have stayed put this many times longer than they took to arrive.
const REST_FACTOR: f64 = 1e4;
/// Where the solver cannot take long steps, so many steps and so many times as long must do.
const STEPS_AT_REST: u64 = 20_000;
const LEAST_REST_FACTOR: f64 = 10.0;
/// The search ends after this many times the length of the run.
const LONGEST_SEARCH: f64 = 1e16;
/// A state oscillates if its path in a round is this many times as long as its range.
const LEAST_PATH: f64 = 3.0;
/// Crossings that are this near, as a share of the states' sizes, may be one point of a cycle.
const NEAR_RETURN: f64 = 0.05;
const MOST_CROSSINGS_IN_CYCLE: usize = 200;

struct Search<'a> {
    settling: &'a Settling,
    flow: Flow,
    /// Any time that is not absurd for the model.
    scale: f64,
    /// The time and the periods that passed before the flow's last restart.
    earlier: f64,
    periods: u64,
    steps: u64,
    greatest_sizes: Vec<f64>,
    rest: Rest,
}

/// The states have stayed near these since this time and step.
struct Rest {
    states: Vec<f64>,
    time: f64,
    step: u64,
    /// The state that last moved away.
    mover: usize,
}

/// What one round saw.
struct Round {
    envelope: Envelope,
    /// How far each state went, up and down.
    paths: Vec<f64>,
    crossings: Vec<Crossing>,
}

/// The drive is constant over `quiet`.
pub(super) fn settle(
    settling: &Settling,
    start: &mut Start,
    quiet: Span,
    scale: f64,
    stepping: &mut Stepping,
) -> Result<Settled, Error> {
    let flow = Flow::new(start, long_steps(start), quiet);
    let states = start.states.clone().unwrap_or_else(|| flow.driver.states().to_vec());
    let mut search = Search {
        settling,
        flow,
        scale,
        earlier: 0.0,
        periods: 0,
        steps: 0,
        greatest_sizes: states.iter().map(|state| state.abs()).collect(),
        rest: Rest { states: states.clone(), time: 0.0, step: 0, mover: 0 },
    };
    search.flow.restart(&states, scale, search.task(), stepping)?;
    let (states, settled) = search.run(start, stepping)?;
    start.states = Some(states);
    Ok(settled)
}

/// Only an implicit solver with no limit on its step can wait for a state that is very slow.
pub(super) fn long_steps(start: &Start) -> Settings {
    let has_jacobian = start.setup.model.program.functions().jacobian.is_some();
    match start.settings.method {
        _ if !has_jacobian => start.settings,
        method if method.needs_jacobian() => Settings { max_step: f64::INFINITY, ..start.settings },
        _ => Settings { method: Method::Bdf, max_step: f64::INFINITY, ..start.settings },
    }
}

impl Search<'_> {
    fn run(&mut self, start: &Start, stepping: &mut Stepping) -> Result<(Vec<f64>, Settled), Error> {
        let mut section = None;
        let mut steps = FIRST_ROUND;
        loop {
            let round = self.observe(steps, section, stepping)?;
            let states = self.flow.driver.states().to_vec();
            if self.is_at_rest() {
                let time = self.flow.driver.step_start();
                let is_unstable = stability::is_unstable(&mut Rates::of(start), time, &states, &self.sizes(&states));
                let convergence = if is_unstable { Convergence::UnstableEquilibrium } else { Convergence::Settled };
                return Ok((states, Settled::new(Kind::Equilibrium, 0, convergence, None)));
            }
            if self.is_exhausted() {
                let restless = Convergence::Restless(state_name(stepping.model, self.rest.mover), self.elapsed());
                return Ok((states, Settled::new(Kind::Unknown, self.periods, restless, None)));
            }
            let sizes = round.envelope.sizes(&self.greatest_sizes);
            if let Some(section) = section
                && let Some(cycle) = recurrence(&round.crossings, &sizes)
                && let Some(result) = self.settle_cycle(section, cycle, start, stepping)?
            {
                return Ok(result);
            }
            section = self.best_section(&round, &sizes);
            steps += steps / 2;
        }
    }

    fn task(&self) -> Task {
        let most = self.settling.most_periods;
        Task::Settling { period: (self.periods + self.steps / STEPS_PER_PERIOD + 1).min(most), most }
    }

    fn elapsed(&self) -> f64 {
        self.earlier + self.flow.elapsed()
    }

    fn sizes(&self, states: &[f64]) -> Vec<f64> {
        let size = |(state, greatest): (&f64, &f64)| state.abs().max(SMALLEST_SHARE * greatest).max(f64::MIN_POSITIVE);
        states.iter().zip(&self.greatest_sizes).map(size).collect()
    }

    fn is_at_rest(&self) -> bool {
        let factor = self.elapsed() / self.rest.time.max(self.scale);
        factor >= REST_FACTOR || self.steps - self.rest.step >= STEPS_AT_REST && factor >= LEAST_REST_FACTOR
    }

    fn is_exhausted(&self) -> bool {
        self.periods.max(self.steps / STEPS_PER_PERIOD) >= self.settling.most_periods
            || self.rest.time >= LONGEST_SEARCH * self.scale
    }

    fn observe(&mut self, steps: u64, mut section: Option<Section>, stepping: &mut Stepping) -> Result<Round, Error> {
        let mut last = self.flow.driver.states().to_vec();
        let mut round =
            Round { envelope: Envelope::empty(last.len()), paths: vec![0.0; last.len()], crossings: Vec::new() };
        for _ in 0..steps {
            self.flow.step(stepping)?;
            self.steps += 1;
            let states = self.flow.driver.states();
            round.envelope.include(states);
            for (state, path) in round.paths.iter_mut().enumerate() {
                *path += (states[state] - last[state]).abs();
                self.greatest_sizes[state] = self.greatest_sizes[state].max(states[state].abs());
            }
            last.copy_from_slice(states);
            self.follow_rest(&last);
            round.crossings.extend(section.as_mut().and_then(|section| section.crossing(&mut self.flow)));
            if self.is_at_rest() || self.is_exhausted() {
                break;
            }
        }
        Ok(round)
    }

    fn follow_rest(&mut self, states: &[f64]) {
        let has_moved = |&state: &usize| {
            let size = states[state].abs().max(SMALLEST_SHARE * self.greatest_sizes[state]);
            (states[state] - self.rest.states[state]).abs() > self.settling.tolerance * size
        };
        if let Some(mover) = (0..states.len()).find(has_moved) {
            self.rest.states.copy_from_slice(states);
            self.rest.time = self.elapsed();
            self.rest.step = self.steps;
            self.rest.mover = mover;
        }
    }

    /// Of the states that swing widely, the one that goes up and down least often.
    fn best_section(&self, round: &Round, sizes: &[f64]) -> Option<Section> {
        let turns = |state: usize| round.paths[state] / round.envelope.swing(state);
        let share = |state: usize| round.envelope.swing(state) / sizes[state];
        let oscillates = |&state: &usize| turns(state) >= LEAST_PATH && share(state) > 10.0 * self.settling.tolerance;
        let candidates: Vec<_> = (0..sizes.len()).filter(oscillates).collect();
        let widest = candidates.iter().map(|&state| share(state)).reduce(f64::max)?;
        let wide = || candidates.iter().copied().filter(|&state| share(state) >= 0.3 * widest);
        let fewest = wide().map(turns).reduce(f64::min)?;
        wide().find(|&state| turns(state) <= 1.5 * fewest).map(|state| Section::through(state, &round.envelope))
    }

    /// None if the search must go on, from where this has left it.
    fn settle_cycle(
        &mut self,
        section: Section,
        cycle: Cycle,
        start: &Start,
        stepping: &mut Stepping,
    ) -> Result<Option<(Vec<f64>, Settled)>, Error> {
        let Cycle { mut count, mut period, mut states } = cycle;
        let mut settling = *self.settling;
        let mut has_regrouped = false;
        loop {
            let flow = Flow::new(start, start.settings, self.flow.quiet());
            let mut map = ReturnMap::new(flow, section, count, period);
            let found = settling.converge(&mut map, Repetition::new(&states, settling.tolerance), start, stepping)?;
            self.periods += found.periods;
            self.earlier += period * found.periods as f64;
            states = found.states;
            if let Convergence::Cycle(periods, _) = found.convergence
                && !has_regrouped
            {
                // The cycle has doubled since it was first seen, or the like.
                has_regrouped = true;
                count *= periods;
                period *= periods as f64;
                settling.most_periods = settling.most_periods.div_ceil(periods as u64);
                continue;
            }
            if found.convergence != Convergence::Lost
                && let Some((states, period)) = map.describe(&states, 10.0 * settling.tolerance, start, stepping)?
            {
                return Ok(Some((
                    states,
                    Settled::new(Kind::LimitCycle(period), self.periods, found.convergence, None),
                )));
            }
            self.earlier = self.elapsed();
            self.flow.restart(&states, self.earlier, self.task(), stepping)?;
            return Ok(None);
        }
    }
}

/// A guess at a cycle: its crossings, its period, and the states at its last crossing.
struct Cycle {
    count: usize,
    period: f64,
    states: Vec<f64>,
}

/// The fewest crossings after which the states come back about as near as they ever do, twice running.
fn recurrence(crossings: &[Crossing], sizes: &[f64]) -> Option<Cycle> {
    let last = crossings.len().checked_sub(1)?;
    let distance = |later: usize, count: usize| {
        greatest(&shares(&difference(&crossings[later].states, &crossings[later - count].states), sizes))
    };
    // Within a burst, one spike is much like the next, so every crossing of the later half must come back.
    let miss =
        |count: usize| (last.div_ceil(2).max(count)..=last).map(|later| distance(later, count)).fold(0.0, f64::max);
    let misses: Vec<_> = (1..=(last / 2).min(MOST_CROSSINGS_IN_CYCLE)).map(miss).collect();
    let least = misses.iter().copied().reduce(f64::min)?;
    let count = 1 + misses.iter().position(|&miss| miss <= NEAR_RETURN.min(3.0 * least + 1e-5))?;
    let period = crossings[last].elapsed - crossings[last - count].elapsed;
    Some(Cycle { count, period, states: crossings[last].states.clone() })
}

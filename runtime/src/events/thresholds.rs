//! Chooses the side for states that lie exactly on a threshold.
//!
//! `x < a` and `x > a` leave out one point, where a `piecewise` may give a rate of zero or none. That value holds for no
//! length of time if the flow on both sides goes the same way (Filippov, "Differential Equations with Discontinuous
//! Righthand Sides", 1988), so the states are then moved past the threshold, by a few roundings.

use super::watch::Crossing;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::Stepper;
use crate::support::crossing::Switch;

/// No state is moved by more than this share of its size, or of 1 if it is zero.
const LONGEST_MOVE: f64 = 1e-12;
/// The search for the shortest move starts with one rounding of a state, or with this for one that is zero.
const SHORTEST_MOVE: f64 = 1e-30;
/// A move is this many times the shortest, so that it also leaves thresholds that differ by a rounding.
const MARGIN: f64 = 4.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    /// The value on the threshold stands: it leads off the right way, or nothing flows.
    Stands,
    /// The flow pushes the states onto the threshold, and not through it.
    Rests,
    /// `Thresholds::trial` holds the states on the side that they go to.
    Passes,
}

/// How a flow leaves a threshold.
#[derive(Clone, Copy)]
struct Departure {
    /// The sign that the level takes.
    side: f64,
    /// The time that it takes to get clear.
    duration: f64,
}

/// A time and states at which a switch's level is zero.
#[derive(Clone, Copy)]
struct Contact<'a> {
    t: f64,
    states: &'a [f64],
    switch: usize,
}

pub struct Thresholds {
    /// The switches on whose thresholds the states rest, until the flow on one side turns.
    resting: Vec<usize>,
    held_modes: Vec<f64>,
    levels: Vec<f64>,
    trial: Vec<f64>,
    /// The rates on one side of a threshold, and anywhere else.
    flow: Vec<f64>,
    other_flow: Vec<f64>,
}

fn longest_move(value: f64) -> f64 {
    if value == 0.0 { LONGEST_MOVE } else { LONGEST_MOVE * value.abs() }
}

fn moved(value: f64, rate: f64, duration: f64) -> f64 {
    let longest = longest_move(value);
    value + (rate * duration).max(-longest).min(longest)
}

impl Contact<'_> {
    /// Puts in `trial` the states after `duration` at these rates.
    fn follow(&self, rates: &[f64], duration: f64, trial: &mut [f64]) {
        for ((trial, &state), &rate) in trial.iter_mut().zip(self.states).zip(rates) {
            *trial = moved(state, rate, duration);
        }
    }

    fn departure(
        &self,
        problem: &mut Problem,
        rates: &[f64],
        trial: &mut [f64],
        levels: &mut [f64],
    ) -> Option<Departure> {
        let mut level_after = |duration: f64| {
            self.follow(rates, duration, trial);
            problem.levels(moved(self.t, 1.0, duration), trial, levels);
            levels[self.switch]
        };
        if rates.iter().any(|rate| !rate.is_finite()) {
            return None;
        }
        let moving = || self.states.iter().zip(rates).chain([(&self.t, &1.0)]).filter(|(_, rate)| **rate != 0.0);
        let shortest = moving().map(|(value, rate)| (f64::EPSILON * value.abs()).max(SHORTEST_MOVE) / rate.abs());
        let longest = moving().map(|(&value, rate)| longest_move(value) / rate.abs()).fold(0.0, f64::max);
        let mut duration = shortest.fold(f64::INFINITY, f64::min).max(f64::MIN_POSITIVE);
        while duration < longest.min(1e100) {
            let level = level_after(duration);
            if level != 0.0 {
                return (!level.is_nan()).then_some(Departure { side: level.signum(), duration: MARGIN * duration });
            }
            duration *= 16.0;
        }
        None
    }
}

impl Thresholds {
    pub fn new(problem: &Problem) -> Self {
        let layout = problem.layout();
        Self {
            resting: Vec::with_capacity(layout.state_switches.len()),
            held_modes: vec![0.0; layout.modes],
            levels: vec![0.0; layout.state_switches.len()],
            trial: vec![0.0; layout.states],
            flow: vec![0.0; layout.states],
            other_flow: vec![0.0; layout.states],
        }
    }

    /// Call this once the modes are locked at an event, with the switch that has crossed if one has. True if the states
    /// have been moved, and the modes locked again.
    pub fn pass_through(&mut self, problem: &mut Problem, t: f64, states: &mut Vector, crossed: Option<usize>) -> bool {
        let switches = 0..self.levels.len();
        let is_on_threshold = |problem: &Problem, switch: usize| {
            let kind = Switch::ALL[problem.layout().state_switches[switch].1 as usize];
            problem.locked_levels()[switch] == 0.0 && matches!(kind, Switch::Negative | Switch::NotPositive)
        };
        // One relation alone leaves no point out, unless an equality beside it catches states that land there.
        let is_shared = switches.clone().filter(|&switch| is_on_threshold(problem, switch)).count() > 1;
        self.resting.clear();
        let mut has_moved = false;
        for switch in switches {
            if !(is_shared || crossed == Some(switch)) || !is_on_threshold(problem, switch) {
                continue;
            }
            match self.judge(problem, Contact { t, states: states.values(), switch }) {
                Verdict::Rests if is_shared => self.resting.push(switch),
                Verdict::Rests | Verdict::Stands => {}
                Verdict::Passes => {
                    states.values_mut().copy_from_slice(&self.trial);
                    has_moved = true;
                }
            }
            problem.lock_state_switches(t, states.values());
        }
        has_moved
    }

    #[inline(always)]
    pub fn is_resting(&self) -> bool {
        !self.resting.is_empty()
    }

    /// The time in the last step, from `start` to `end`, at which the flow begins to pass a threshold that the states
    /// rest on.
    #[cold]
    pub fn find_release(
        &mut self,
        problem: &mut Problem,
        stepper: &mut dyn Stepper,
        [start, end]: [f64; 2],
        scratch: &mut Vector,
    ) -> Option<Crossing> {
        let mut released_at = |elapsed: f64| {
            stepper.interpolate(problem, elapsed, scratch);
            let t = problem.time(elapsed);
            for index in 0..self.resting.len() {
                let switch = self.resting[index];
                problem.levels(t, scratch.values(), &mut self.levels);
                let contact = Contact { t, states: scratch.values(), switch };
                if self.levels[switch] == 0.0 && self.judge(problem, contact) == Verdict::Passes {
                    return Some(switch);
                }
            }
            None
        };
        let mut crossing = Crossing { before: start, after: end, switch: released_at(end)? };
        for _ in 0..40 {
            let middle = 0.5 * (crossing.before + crossing.after);
            match released_at(middle) {
                _ if middle <= crossing.before || middle >= crossing.after => break,
                Some(switch) => crossing = Crossing { after: middle, switch, ..crossing },
                None => crossing.before = middle,
            }
        }
        Some(crossing)
    }

    /// Leaves the modes as they were.
    fn judge(&mut self, problem: &mut Problem, contact: Contact) -> Verdict {
        let Contact { t, states, switch } = contact;
        self.held_modes.copy_from_slice(problem.modes());
        // The relation has its other value on one of the two sides, and so may the switches that read it.
        let mode = problem.layout().state_switches[switch].0 as usize;
        problem.modes_mut()[mode] = 1.0 - self.held_modes[mode];
        problem.lock_state_switches_but(Some(switch), t, states);
        problem.rates_at(t, states, &mut self.flow);
        problem.modes_mut().copy_from_slice(&self.held_modes);
        let Some(departure) = contact.departure(problem, &self.flow, &mut self.trial, &mut self.levels) else {
            return Verdict::Stands;
        };

        problem.rates_at(t, states, &mut self.other_flow);
        let side_on_threshold = self.side_of_other_flow(problem, contact);
        if side_on_threshold == Some(departure.side) {
            return Verdict::Stands;
        }
        let has_no_rates = self.other_flow.iter().any(|rate| !rate.is_finite());
        let behind = self.side_of_flow_after(problem, contact, -departure.duration);
        let ahead = self.side_of_flow_after(problem, contact, departure.duration);
        let is_through = behind == Some(departure.side) && ahead == Some(departure.side);
        if (is_through || has_no_rates) && self.move_off(problem, contact, departure) {
            return Verdict::Passes;
        }
        if side_on_threshold.is_none() && behind == Some(departure.side) { Verdict::Rests } else { Verdict::Stands }
    }

    fn side_of_other_flow(&mut self, problem: &mut Problem, contact: Contact) -> Option<f64> {
        let departure = contact.departure(problem, &self.other_flow, &mut self.trial, &mut self.levels)?;
        Some(departure.side)
    }

    /// The side towards which the states flow at the point that `flow` takes them to.
    fn side_of_flow_after(&mut self, problem: &mut Problem, contact: Contact, duration: f64) -> Option<f64> {
        let t = moved(contact.t, 1.0, duration);
        contact.follow(&self.flow, duration, &mut self.trial);
        problem.lock_state_switches(t, &self.trial);
        problem.rates_at(t, &self.trial, &mut self.other_flow);
        problem.modes_mut().copy_from_slice(&self.held_modes);
        self.side_of_other_flow(problem, contact)
    }

    /// Time stays where it is, so states go backwards to leave a threshold that outruns them.
    fn move_off(&mut self, problem: &mut Problem, contact: Contact, departure: Departure) -> bool {
        for duration in [departure.duration, -departure.duration] {
            contact.follow(&self.flow, duration, &mut self.trial);
            problem.levels(contact.t, &self.trial, &mut self.levels);
            if self.levels[contact.switch] * departure.side > 0.0 {
                return true;
            }
        }
        false
    }
}

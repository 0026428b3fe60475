//! How fast the time of an event moves with each parameter.
//!
//! A switch changes when its level g(t, y, p) meets a threshold, so that time moves at τ = -(g_y S + g_p) / (dg/dt).

use super::follower::Follower;
use super::{Course, SETBACKS};
use crate::events::watch::Crossing;
use crate::lanes::Vector;
use crate::problem::Problem;

/// The slope of the dense output is taken over this share of the step.
const SLOPE_SHARE: f64 = 1e-4;
/// A level grazes its threshold if the tolerances of the states leave its slope there uncertain by this share.
const GRAZING_SHARE: f64 = 1e-2;
/// Over a very short step, a bend of this share of the tolerance may be rounding.
const LEAST_BEND: f64 = 0.1;

/// The part of the work array that events change: the segments of traces, then the modes.
#[derive(Clone)]
pub struct Slots(Vec<f64>);

impl Slots {
    pub fn of(problem: &Problem) -> Self {
        let layout = problem.layout();
        Self(problem.work[layout.first_segment()..layout.shared_size()].to_vec())
    }

    /// Returns those that it replaces.
    pub fn put_in(&self, problem: &mut Problem) -> Self {
        let replaced = Self::of(problem);
        let first = problem.layout().first_segment();
        problem.work[first..][..self.0.len()].copy_from_slice(&self.0);
        replaced
    }

    pub fn modes(&self, problem: &Problem) -> &[f64] {
        &self.0[self.0.len() - problem.layout().modes..]
    }

    /// These modes, with the segments of `other`.
    pub fn with_segments_of(&self, other: &Self, problem: &Problem) -> Self {
        let segments = self.0.len() - problem.layout().modes;
        Self([&other.0[..segments], &self.0[segments..]].concat())
    }

    pub fn has_segments_of(&self, other: &Self, problem: &Problem) -> bool {
        // The lines of ramps come last, and change no rate.
        let segments = problem.layout().lines_of_ramps().start - problem.layout().first_segment();
        self.0[..segments] == other.0[..segments]
    }
}

/// The slots that follow from `base` when some modes are `imposed`. Another switch changes only if that moves its level
/// from where `levels` has it.
pub fn slots_with(
    course: &mut Course,
    t: f64,
    states: &[f64],
    base: &Slots,
    levels: &[f64],
    imposed: &[(usize, f64)],
) -> Slots {
    let derivatives = course.derivatives;
    let problem = &mut *course.problem;
    let present = base.put_in(problem);
    for &(mode, value) in imposed {
        problem.modes_mut()[mode] = value;
    }
    // A level reads only earlier modes, so each round settles at least one more.
    for _ in 0..derivatives.triggers.len() {
        let moved = derivatives.levels.evaluated(problem, t, states);
        let mut has_changed = false;
        for (mode, trigger) in derivatives.triggers.iter().enumerate() {
            if !trigger.acts || imposed.iter().any(|&(other, _)| other == mode) {
                continue;
            }
            let is_moved = moved[mode] != levels[mode];
            let value = if is_moved { trigger.switch.mode(moved[mode]) } else { base.modes(problem)[mode] };
            has_changed |= value != problem.modes()[mode];
            problem.modes_mut()[mode] = value;
        }
        if !has_changed {
            break;
        }
    }
    present.put_in(problem)
}

/// The rates with the slots that `slots_with` gives.
pub fn rates_with(
    course: &mut Course,
    t: f64,
    states: &[f64],
    base: &Slots,
    levels: &[f64],
    imposed: &[(usize, f64)],
) -> Vec<f64> {
    let present = slots_with(course, t, states, base, levels, imposed).put_in(course.problem);
    let mut rates = vec![0.0; states.len()];
    course.problem.rates_at(t, states, &mut rates);
    present.put_in(course.problem);
    rates
}

/// The course as it arrives at an event, with the old modes.
pub struct Arrival {
    pub time: f64,
    pub states: Vec<f64>,
    pub slots: Slots,
    pub rates: Vec<f64>,
    /// What the tolerances of stiff states have added to the rates.
    pub rate_errors: Vec<f64>,
    /// The levels at the event, then their gradients just before it.
    pub levels: Vec<f64>,
    /// The mode of the switch on states whose crossing was located.
    pub crossed: Option<usize>,
    /// The modes of those whose levels are nearly level, so that they only graze a threshold that they meet here.
    pub grazing: Vec<usize>,
}

impl Arrival {
    /// `step` is the whole of the states' last step, if it has a dense output.
    pub fn new(
        follower: &mut Follower,
        course: &mut Course,
        time: f64,
        crossing: Option<Crossing>,
        step: Option<[f64; 2]>,
    ) -> Self {
        let derivatives = course.derivatives;
        let size = course.states.values().len();
        let last = crossing.filter(|_| step.is_some()).map_or(course.elapsed, |crossing| crossing.before);
        let mut elapsed = last;
        let mut before = Vector::zeros(size);
        let mut rates = vec![0.0; size];
        for setback in SETBACKS {
            elapsed = last - setback * step.map_or(0.0, |[start, _]| last - start);
            course.states_at(elapsed, &mut before);
            course.problem.rates_at(course.problem.time(elapsed), before.values(), &mut rates);
            if rates.iter().all(|rate| rate.is_finite()) {
                break;
            }
        }
        let mut arrival = Self {
            time,
            states: course.states.values().to_vec(),
            slots: Slots::of(course.problem),
            rates,
            rate_errors: vec![0.0; size],
            levels: derivatives.levels.evaluated(course.problem, time, course.states.values()),
            crossed: crossing.map(|crossing| course.problem.layout().state_switches[crossing.switch].0 as usize),
            grazing: Vec::new(),
        };
        if let Some(step) = step.filter(|_| crossing.is_some()) {
            let modes = derivatives.triggers.len();
            let earlier = derivatives.levels.evaluated(course.problem, course.problem.time(elapsed), before.values());
            arrival.levels[modes..].copy_from_slice(&earlier[modes..]);
            arrival.find_rate_errors(follower, course, elapsed, step);
            arrival.grazing = arrival.find_grazing(course, elapsed, step);
        }
        arrival
    }

    /// The rate of a stiff state magnifies its error, so there the slope of the dense output is the better one. With d
    /// their difference, α (αI - J)⁻¹ d is the part of d that is not stiff.
    fn find_rate_errors(&mut self, follower: &mut Follower, course: &mut Course, elapsed: f64, [start, end]: [f64; 2]) {
        let reach = SLOPE_SHARE * (end - start);
        let times = [(elapsed - reach).max(start), (elapsed + reach).min(end)];
        if !follower.system.is_factored || times[1] <= times[0] {
            return;
        }
        let [mut earlier, mut later, mut difference, mut mild] = [(); 4].map(|()| Vector::zeros(self.rates.len()));
        course.stepper.interpolate(course.problem, times[0], &mut earlier);
        course.stepper.interpolate(course.problem, times[1], &mut later);
        difference.values_mut().copy_from_slice(&self.rates);
        difference.fill_by(|group, rate| rate - (later[group] - earlier[group]) * (1.0 / (times[1] - times[0])));
        let matrix = &mut follower.system.matrix;
        matrix.solve(course.problem, &difference, &mut mild);
        difference.fill_by(|group, whole| whole - mild[group] * matrix.alpha());
        if difference.is_finite() {
            self.rate_errors.copy_from_slice(difference.values());
        }
    }

    /// The rate at which a level changes.
    pub fn slope(&self, course: &Course, mode: usize) -> f64 {
        let rates: Vec<_> = self.rates.iter().zip(&self.rate_errors).map(|(rate, error)| rate - error).collect();
        course.derivatives.levels.slope(&self.levels, mode, &rates)
    }

    /// An error δ in the level changes its slope g' at the threshold by δ g'' / g'.
    fn find_grazing(&self, course: &mut Course, elapsed: f64, [start, end]: [f64; 2]) -> Vec<usize> {
        let levels = &course.derivatives.levels;
        let further_end = if elapsed - start > end - elapsed { start } else { end };
        let mut states = Vector::zeros(self.states.len());
        course.stepper.interpolate(course.problem, further_end, &mut states);
        let levels_there = levels.evaluated(course.problem, course.problem.time(further_end), states.values());
        let distance = further_end - elapsed;
        let grazes = |&mode: &usize| {
            let slope = self.slope(course, mode);
            let bend = (levels_there[mode] - self.levels[mode] - slope * distance).abs();
            let error = levels.uncertainty(&self.levels, mode, course.tolerances.weights.values());
            let curvature = 2.0 * (bend - LEAST_BEND * error) / (distance * distance);
            error * curvature > GRAZING_SHARE * slope * slope
        };
        course.problem.layout().state_switches.iter().map(|&(mode, _)| mode as usize).filter(grazes).collect()
    }
}

//! The jump of the sensitivities at an event (Fröhlich et al. 2017, Bioinformatics 33:1049).
//!
//! If the event's time moves at τ, the states just before it move at D = S + f⁻ τ. Resets and constraints map D as they
//! map the states, and after the event S = D - f⁺ τ.
//!
//! Switches that change together may move at different speeds. A change of the parameter then parts them, in one order
//! if it rises and in the other if it falls. The derivative exists if both orders give the same jump.

use super::derivatives::add_multiple;
use super::follower::Follower;
use super::shifts::{Slots, slots_with};
use super::{Course, Differentiated, Loss, LossCause, Moves, ROUNDING};
use crate::events::resets::Round;
use crate::lanes::Vector;
use crate::support::crossing::Switch;

pub use super::shifts::Arrival;

/// A switch has reached its threshold by itself if it would do so within this share of the time.
const SAME_INSTANT: f64 = 1e-9;
/// Speeds and jumps that differ by less than this share are the same.
const SAME_SHIFT: f64 = 1e-6;
/// The rates jump if the change would move a state by this share of its tolerance in one step.
const JUMP: f64 = 0.3;
/// Each Newton step restores one more derivative of a constraint.
const MOST_RESTORING_STEPS: usize = 8;

/// A switch that has reached its threshold, and has not merely been carried over it by another.
struct Cause {
    mode: usize,
    is_reset: bool,
    /// τ, by parameter.
    shifts: Vec<f64>,
}

/// The causes that move at one speed.
struct Group {
    shift: f64,
    modes: Vec<usize>,
    has_reset: bool,
    has_corner_of_trace: bool,
}

/// What happens at one instant. The course has the states and the modes after it.
pub struct Passage<'a, 'b> {
    pub course: &'a mut Course<'b>,
    pub time: f64,
    pub rounds: &'a [Round],
    pub start_shifts: Vec<f64>,
}

impl Passage<'_, '_> {
    /// Takes the derivatives of the first states across the resets at the start, and to a fixed time.
    pub fn leave_start(&mut self, follower: &mut Follower) {
        let shifts = self.start_shifts.clone();
        let states = self.course.states.values();
        let values = follower.values.values_mut();
        self.apply_resets(values, &shifts);
        self.restore_constraints(values, &shifts, states);
        let rates = self.rates(states);
        add_motion(values, -1.0, &rates, &shifts);
        self.lose_unbounded(follower);
    }

    /// `values` are the sensitivities on arrival, and `step` is the length of the last step. Returns τ by parameter.
    pub fn cross(&mut self, follower: &mut Follower, arrival: &Arrival, step: f64) -> Vec<f64> {
        let mut causes = self.causes(follower, arrival, step);
        let mut shifts = vec![0.0; follower.width()];
        let is_moving = causes.iter().flat_map(|cause| &cause.shifts).any(|&shift| shift != 0.0);
        if !is_moving && self.rounds.is_empty() && self.course.derivatives.constrained_states.is_empty() {
            return shifts;
        }
        let states = self.course.states.values();
        let mut rates = self.rates(states);
        // A `piecewise` may have no value at one instant. The jump is then made when the next event ends that instant.
        if rates.iter().any(|rate| !rate.is_finite()) {
            rates.clone_from(&arrival.rates);
        }
        self.settle_doubts(follower, &mut causes, arrival, &rates, step);

        let before = follower.values.clone();
        let mut parted = Vec::new();
        for parameter in (0..follower.losses.len()).filter(|&parameter| follower.losses[parameter].is_none()) {
            let groups = self.groups(&causes, arrival, parameter);
            match &groups[..] {
                [] => {}
                [only] => shifts[parameter] = only.shift,
                _ => parted.push((parameter, groups)),
            }
        }
        let values = follower.values.values_mut();
        add_motion(values, 1.0, &without_errors(&arrival.rates, arrival), &shifts);
        self.apply_resets(values, &shifts);
        self.restore_constraints(values, &shifts, states);
        add_motion(values, -1.0, &without_errors(&rates, arrival), &shifts);
        for (parameter, groups) in parted {
            shifts[parameter] = f64::NAN;
            self.cross_in_both_orders(follower, &before, arrival, &rates, parameter, groups);
        }
        follower.clear_lost();
        self.lose_unbounded(follower);
        shifts
    }

    fn rates(&mut self, states: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; states.len()];
        self.course.problem.rates_at(self.time, states, &mut rates);
        rates
    }

    fn causes(&self, follower: &Follower, arrival: &Arrival, step: f64) -> Vec<Cause> {
        let Course { problem, derivatives, .. } = &*self.course;
        let mut causes = Vec::new();
        for (mode, trigger) in derivatives.triggers.iter().enumerate().filter(|(_, trigger)| trigger.acts) {
            let old = arrival.slots.modes(problem)[mode];
            let level = arrival.levels[mode];
            let has_crossed = arrival.crossed == Some(mode) || !trigger.switch.keeps(old, level);
            // A reset is applied again at any event in the instant after its own.
            let may_be_reset = trigger.switch == Switch::Sign && !self.rounds.is_empty();
            if !has_crossed && !may_be_reset && problem.modes()[mode] == old {
                continue;
            }
            let slope = arrival.slope(self.course, mode);
            let distance = (level - trigger.switch.threshold(old, level)).abs();
            let is_near = slope != 0.0 && distance <= slope.abs() * SAME_INSTANT * self.time.abs().max(step);
            if !has_crossed && !is_near {
                continue;
            }
            let mut shifts = vec![0.0; follower.width()];
            derivatives.levels.changes(&arrival.levels, mode, follower.moves(), &mut shifts);
            for (shift, size) in shifts.iter_mut().zip(&follower.sizes).filter(|(change, _)| **change != 0.0) {
                *shift /= -slope;
                // The first pulse of a train does not move with the period, but for rounding.
                if shift.abs() * size.max(1.0) <= ROUNDING * self.time.abs() {
                    *shift = 0.0;
                }
            }
            causes.push(Cause { mode, is_reset: trigger.switch == Switch::Sign, shifts });
        }
        causes
    }

    /// The time of a grazing contact has no derivative. That matters only if something jumps there.
    fn settle_doubts(
        &self,
        follower: &mut Follower,
        causes: &mut [Cause],
        arrival: &Arrival,
        rates: &[f64],
        step: f64,
    ) {
        let weights = self.course.tolerances.weights.values();
        let jumps = |state: usize| {
            let reset = self.course.states.values()[state] - arrival.states[state];
            let drift = step * (rates[state] - arrival.rates[state]);
            (reset.abs() + drift.abs()) * weights[state] > JUMP
        };
        let has_jump = (0..rates.len()).any(jumps);
        for Cause { mode, is_reset, shifts } in causes {
            let matters = has_jump || *is_reset && !self.rounds.is_empty();
            let is_grazing = arrival.grazing.contains(mode);
            for (parameter, shift) in shifts.iter_mut().enumerate().take(follower.losses.len()) {
                if shift.is_finite() && (*shift == 0.0 || !is_grazing) {
                    continue;
                }
                *shift = 0.0;
                if matters {
                    follower.lose(parameter, Loss { time: self.time, cause: LossCause::Grazing(*mode) });
                }
            }
        }
    }

    /// In the order in which they come when the parameter rises.
    fn groups(&self, causes: &[Cause], arrival: &Arrival, parameter: usize) -> Vec<Group> {
        let mut groups = Vec::new();
        if !Slots::of(self.course.problem).has_segments_of(&arrival.slots, self.course.problem) {
            groups.push(Group { shift: 0.0, modes: Vec::new(), has_reset: false, has_corner_of_trace: true });
        }
        for cause in causes {
            let shift = cause.shifts[parameter];
            let is_same = |group: &Group| (group.shift - shift).abs() <= SAME_SHIFT * shift.abs();
            let index = groups.iter().position(is_same).unwrap_or(groups.len());
            if index == groups.len() {
                groups.push(Group { shift, modes: Vec::new(), has_reset: false, has_corner_of_trace: false });
            }
            groups[index].modes.push(cause.mode);
            groups[index].has_reset |= cause.is_reset && !self.rounds.is_empty();
        }
        groups.sort_by(|a, b| a.shift.total_cmp(&b.shift));
        groups
    }

    fn cross_in_both_orders(
        &mut self,
        follower: &mut Follower,
        before: &Vector,
        arrival: &Arrival,
        last_rates: &[f64],
        parameter: usize,
        mut groups: Vec<Group>,
    ) {
        let mode = groups.iter().filter(|group| group.shift != 0.0).find_map(|group| group.modes.first());
        let loss = Loss { time: self.time, cause: LossCause::Coincidence(mode.copied().unwrap_or(0)) };
        // The resets were found for all their causes together, so they cannot be taken apart.
        if !self.rounds.is_empty() && groups.iter().filter(|group| group.has_reset).count() != 1 {
            return follower.lose(parameter, loss);
        }
        let rising = self.cross_in_order(before, arrival, last_rates, &groups);
        groups.reverse();
        let falling = self.cross_in_order(before, arrival, last_rates, &groups);
        let fastest = groups.iter().map(|group| group.shift.abs()).fold(0.0, f64::max);
        let width = follower.width();
        for (state, last_rate) in last_rates.iter().enumerate() {
            let index = state * width + parameter;
            let size = (arrival.rates[state].abs() + last_rate.abs()) * fastest + rising[index].abs();
            let is_same = (rising[index] - falling[index]).abs() <= SAME_SHIFT * size;
            if !is_same {
                return follower.lose(parameter, loss);
            }
            follower.values.values_mut()[index] = rising[index];
        }
    }

    /// The sensitivities after the groups have come one by one. Only those of their own parameter mean anything.
    fn cross_in_order(&mut self, before: &Vector, arrival: &Arrival, last_rates: &[f64], groups: &[Group]) -> Vec<f64> {
        let last_slots = Slots::of(self.course.problem);
        let mut values = before.values().to_vec();
        let mut states = &arrival.states[..];
        let mut base = arrival.slots.clone();
        let mut rates = arrival.rates.clone();
        let all_modes = groups.iter().flat_map(|group| &group.modes);
        let mut imposed: Vec<_> = all_modes.map(|&mode| (mode, base.modes(self.course.problem)[mode])).collect();
        for (index, group) in groups.iter().enumerate() {
            let shifts = vec![group.shift; self.start_shifts.len()];
            add_motion(&mut values, 1.0, &without_errors(&rates, arrival), &shifts);
            for (mode, value) in imposed.iter_mut().filter(|(mode, _)| group.modes.contains(mode)) {
                *value = last_slots.modes(self.course.problem)[*mode];
            }
            if group.has_corner_of_trace {
                base = base.with_segments_of(&last_slots, self.course.problem);
            }
            if group.has_reset {
                self.apply_resets(&mut values, &shifts);
                states = self.course.states.values();
            }
            let is_last = index + 1 == groups.len();
            if !is_last {
                slots_with(self.course, self.time, states, &base, &arrival.levels, &imposed)
                    .put_in(self.course.problem);
            }
            self.restore_constraints(&mut values, &shifts, states);
            rates = if is_last { last_rates.to_vec() } else { self.rates(states) };
            last_slots.put_in(self.course.problem);
            add_motion(&mut values, -1.0, &without_errors(&rates, arrival), &shifts);
        }
        values
    }

    fn apply_resets(&mut self, values: &mut [f64], shifts: &[f64]) {
        let resets = &self.course.derivatives.resets;
        for round in self.rounds {
            let present = self.course.problem.modes().to_vec();
            self.course.problem.modes_mut().copy_from_slice(&round.modes);
            let numbers = resets.evaluated(self.course.problem, self.time, &round.states);
            self.course.problem.modes_mut().copy_from_slice(&present);
            let targets = &self.course.problem.layout().resets;
            let rows = round.winners.iter().map(|&reset| (reset, targets[reset] as usize));
            self.assign(resets, &numbers, rows, values, shifts);
        }
    }

    /// A change of the parameter may break a constraint that holds without it, so this does not wait for a reset.
    fn restore_constraints(&mut self, values: &mut [f64], shifts: &[f64], states: &[f64]) {
        let derivatives = self.course.derivatives;
        if derivatives.constrained_states.is_empty() {
            return;
        }
        let numbers = derivatives.restored.evaluated(self.course.problem, self.time, states);
        for _ in 0..MOST_RESTORING_STEPS {
            let rows = derivatives.constrained_states.iter().map(|&state| state as usize).enumerate();
            self.assign(&derivatives.restored, &numbers, rows, values, shifts);
        }
    }

    /// Gives states the derivatives of rows, all at once. `targets` has each row with its state.
    fn assign(
        &self,
        rows: &Differentiated,
        numbers: &[f64],
        targets: impl Iterator<Item = (usize, usize)>,
        values: &mut [f64],
        shifts: &[f64],
    ) {
        let old = values.to_vec();
        let moves = Moves { states: &old, time: shifts, start_time: &self.start_shifts };
        for (row, state) in targets {
            rows.changes(numbers, row, moves, &mut values[state * shifts.len()..][..shifts.len()]);
        }
    }

    fn lose_unbounded(&self, follower: &mut Follower) {
        let width = follower.width();
        follower.clear_lost();
        while let Some(index) = follower.values.first_not_finite() {
            if index % width < follower.losses.len() {
                follower.lose(index % width, Loss { time: self.time, cause: LossCause::Unbounded(index / width) });
            }
            follower.values.values_mut()[index] = 0.0;
        }
    }
}

fn without_errors(rates: &[f64], arrival: &Arrival) -> Vec<f64> {
    rates.iter().zip(&arrival.rate_errors).map(|(rate, error)| rate - error).collect()
}

/// Adds `sign × f τ`.
pub fn add_motion(values: &mut [f64], sign: f64, rates: &[f64], shifts: &[f64]) {
    for (of_state, rate) in values.chunks_exact_mut(shifts.len()).zip(rates) {
        add_multiple(of_state, sign * rate, shifts);
    }
}

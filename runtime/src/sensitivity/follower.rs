//! Solves for the sensitivities by backward differentiation formulas, behind the stepper of the states.
//!
//! The equation is linear, so a step is one factorisation and one solve for all parameters, with no iteration (the
//! staggered direct method: Caracotsios and Stewart 1985, Comput. Chem. Eng. 9:359). It has its own length, order and
//! error test, and reads the states from their dense output. So the states are those of a run without sensitivities.

use super::accuracy::Accuracy;
use super::system::LinearSystem;
use super::{Course, Derivatives, Loss, LossCause, Moves, Seed, check_corners, width_for};
use crate::lanes::{Lanes, Vector, singly, widest};
use crate::problem::Problem;
use crate::solver::control::{rough_exp2, rough_log2, smaller};
use crate::solver::history::{Basis, HIGHEST_ORDER, History};

/// Steps aim at 2^this of the tolerance. The other constants named `LOG` are the log2 of a ratio of steps.
const LOG_TARGET: f64 = -2.65;
/// By order. Formulas of high order are unstable on steps that keep growing fast.
const LOG_GREATEST_GROWTH: [f64; HIGHEST_ORDER] = [3.0, 1.5, 1.0, 0.7, 0.5];
/// By how much a higher order must do better to be taken.
const LOG_RAISING_BIAS: f64 = 0.1;
const LOG_GREATEST_SHRINKAGE: f64 = -7.0;
/// Below 1, so that noise in the error estimate does not make the step swing.
const SHRINKAGE_GAIN: f64 = 0.7;
/// A step is made this many times longer than planned, if it then reaches the end of the states' step.
const STRETCH: f64 = 1.2;
/// The history is dropped after this many failures in a row: the slopes have jumped.
const MOST_FAILURES: u32 = 3;
/// What is left before an event is extrapolated if it is less than this share of the last step.
const SLIVER: f64 = 0.01;
/// Within this factor of the shortest step, a sensitivity may be running away, and must not raise its own tolerance.
const NEARLY_SHORTEST: f64 = 1e4;
/// In tolerances.
const NEGLIGIBLE_JUMP: f64 = 0.01;
const MOST_FORCED_STEPS: u32 = 1000;

/// In steps.
const BETWEEN_TOLERANCES: u32 = 4;
const BETWEEN_CORNER_CHECKS: u32 = 8;
/// Noise is measured after a failure, but no more often than this, and besides once in so many steps.
const LEAST_BETWEEN_NOISE_CHECKS: u32 = 16;
const MOST_BETWEEN_NOISE_CHECKS: u32 = 128;
/// To measure it, the states are moved by this share of their tolerance, within these shares of their size.
const NOISE_SHARE: f64 = 0.01;
const LEAST_NOISE: f64 = 4.0 * f64::EPSILON;
const GREATEST_NOISE: f64 = 1e-4;

/// What lies at the end of the course that is known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// More will follow before the sensitivities are wanted there.
    Open,
    /// They are wanted there.
    Stop,
    /// A switch on states, which has cut a step short.
    Crossing,
}

pub struct Follower {
    /// The sensitivities at `now`, on the stepper's clock.
    pub values: Vector,
    now: f64,
    pub losses: Vec<Option<Loss>>,
    /// The size of each parameter, or 1 where it is zero.
    pub(super) sizes: Vec<f64>,
    pub(super) system: LinearSystem,
    pub(super) accuracy: Accuracy,
    history: History,
    /// Zero while there is no history to go on from.
    step: f64,
    order: usize,
    /// The order of the last step.
    dense_order: usize,
    steps_at_order: usize,
    /// Since the last accepted step.
    failures: u32,
    steps: u32,
    steps_since_event: u32,
    attempts_since_noise_check: u32,
    /// Those that could not be made short enough, since the last that was of an ordinary length.
    forced_steps: u32,
    states: Vector,
    predicted: Vector,
    trial: Vector,
    correction: Vector,
}

fn shortest_step(now: f64) -> f64 {
    16.0 * f64::EPSILON * now + 1e-45
}

/// The log2 of the factor on the step that would bring this squared norm of the error to the target.
#[inline(always)]
fn log_ratio_for(error: f64, order: usize) -> f64 {
    (LOG_TARGET - 0.5 * rough_log2(error)) * (1.0 / (order + 1) as f64)
}

impl Follower {
    pub fn new(problem: &Problem, derivatives: &Derivatives) -> Self {
        let states = problem.layout().states;
        let width = width_for(derivatives.parameters);
        let zeros = || Vector::zeros(states * width);
        Self {
            values: zeros(),
            now: 0.0,
            losses: vec![None; derivatives.parameters],
            sizes: Vec::new(),
            system: LinearSystem::new(problem, derivatives, width),
            accuracy: Accuracy::new(states, width),
            history: History::new(&zeros()),
            step: 0.0,
            order: 1,
            dense_order: 1,
            steps_at_order: 0,
            failures: 0,
            steps: 0,
            steps_since_event: 0,
            attempts_since_noise_check: 0,
            forced_steps: 0,
            states: Vector::zeros(states),
            predicted: zeros(),
            trial: zeros(),
            correction: zeros(),
        }
    }

    pub fn width(&self) -> usize {
        self.system.start_shifts.len()
    }

    pub fn start_shifts(&self) -> &[f64] {
        &self.system.start_shifts
    }

    /// The arguments of a function at a fixed time.
    pub fn moves(&self) -> Moves<'_> {
        Moves { states: self.values.values(), time: &[], start_time: self.start_shifts() }
    }

    /// Where its last step ended.
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Whether there is room for a whole step before `end`.
    #[inline(always)]
    pub fn is_step_due(&self, end: f64) -> bool {
        end > self.now && end - self.now >= self.step
    }

    fn is_idle(&self) -> bool {
        self.values.is_empty() || !self.system.is_live.contains(&true)
    }

    /// Forgets the past. The caller then sets the values.
    pub fn start(&mut self, seed: &Seed) {
        self.system.start_shifts[..seed.start_shifts.len()].copy_from_slice(&seed.start_shifts);
        self.system.is_factored = false;
        self.set_losses(&seed.losses);
        self.sizes = seed.values.iter().map(|&value| if value == 0.0 { 1.0 } else { value.abs() }).collect();
        self.accuracy.start(seed);
        self.steps = 0;
        self.attempts_since_noise_check = LEAST_BETWEEN_NOISE_CHECKS;
        self.restart(0.0);
    }

    pub fn set_losses(&mut self, losses: &[Option<Loss>]) {
        self.losses.copy_from_slice(losses);
        for (is_live, loss) in self.system.is_live.iter_mut().zip(losses) {
            *is_live = loss.is_none();
        }
    }

    /// Goes on from the present values, with no history.
    pub fn restart(&mut self, elapsed: f64) {
        self.now = elapsed;
        self.step = 0.0;
        self.steps_since_event = 0;
    }

    /// Whether the history must be dropped, now that an event has changed the values from these. A change that is far
    /// within the tolerances, as at a switch between branches that meet, is undone.
    pub fn has_jumped_from(&mut self, old: &Vector) -> bool {
        let jump = self.accuracy.squared_norm(|group| self.values[group] - old[group]);
        if self.step == 0.0 || jump > NEGLIGIBLE_JUMP * NEGLIGIBLE_JUMP {
            return true;
        }
        self.values.copy_from_slice(old);
        false
    }

    /// Goes on with its history, though the slopes may have jumped.
    pub fn note_event(&mut self) {
        self.steps_since_event = 0;
    }

    /// Gives up a parameter. Its sensitivities are zero from here on, so that they cost no steps.
    pub fn lose(&mut self, parameter: usize, loss: Loss) {
        self.losses[parameter].get_or_insert(loss);
        self.system.is_live[parameter] = false;
        self.system.start_shifts[parameter] = 0.0;
        self.clear_lost();
        self.step = 0.0;
    }

    pub fn clear_lost(&mut self) {
        let width = self.width();
        for of_state in self.values.values_mut().chunks_exact_mut(width) {
            for (value, _) in of_state.iter_mut().zip(&self.losses).filter(|(_, loss)| loss.is_some()) {
                *value = 0.0;
            }
        }
    }

    /// Takes a step towards `end`, which is in the course.
    pub fn step(&mut self, course: &mut Course, end: f64, kind: End) {
        let remaining = end - self.now;
        let last_step = self.history.times[0] - self.history.times[1];
        let is_sliver =
            kind == End::Crossing && self.step > 0.0 && self.steps_since_event > 0 && remaining < SLIVER * last_step;
        if self.is_idle() || is_sliver || remaining <= shortest_step(self.now) {
            return self.extrapolate(end);
        }
        widest(
            #[inline(always)]
            || self.advance(course, end, kind),
        );
        self.steps += 1;
        self.steps_since_event += 1;
        if self.steps_since_event == 1 || self.steps.is_multiple_of(BETWEEN_CORNER_CHECKS) {
            let states = std::mem::replace(&mut self.states, Vector::zeros(0));
            let t = course.problem.time(self.now);
            check_corners(self, course, t, states.values(), false);
            self.states = states;
        }
    }

    /// Moves on by a distance that is too short for a step.
    pub fn extrapolate(&mut self, elapsed: f64) {
        if self.step > 0.0 && elapsed != self.now {
            self.history.move_newest(self.dense_order, elapsed);
            self.history.evaluate(self.dense_order, elapsed, &mut self.values);
            self.set_order(self.order.min(self.dense_order));
        }
        self.now = elapsed;
    }

    /// The sensitivities at a time within its last step.
    pub fn interpolate(&self, elapsed: f64, values: &mut Vector) {
        if elapsed >= self.now || self.is_idle() || self.steps_since_event == 0 {
            return values.copy_from_slice(&self.values);
        }
        widest(
            #[inline(always)]
            || self.history.evaluate(self.dense_order, elapsed, values),
        );
    }

    fn begin(&mut self, course: &mut Course, step: f64) {
        course.states_at(self.now, &mut self.states);
        self.system.evaluate(course, course.problem.time(self.now), &self.states);
        self.system.slopes(course.problem, &self.values, &mut self.trial);
        self.history.start(&self.values, &self.trial);
        self.history.times.fill(self.now);
        self.accuracy.follow(&self.values, course.tolerances);
        self.step = step;
        self.dense_order = 1;
        self.set_order(1);
    }

    #[inline(always)]
    fn set_order(&mut self, order: usize) {
        self.order = order;
        self.steps_at_order = 0;
    }

    #[inline(always)]
    fn advance(&mut self, course: &mut Course, end: f64, kind: End) {
        self.failures = 0;
        let remaining = end - self.now;
        while !self.is_idle() {
            if self.step == 0.0 {
                self.accuracy.raise_peaks(&self.values);
                self.begin(course, remaining);
            }
            let reach = if self.failures == 0 { STRETCH * self.step } else { self.step };
            let t = match kind {
                _ if remaining <= reach => end,
                End::Open => self.now + self.step,
                End::Stop | End::Crossing => self.now + remaining / (remaining / self.step).ceil(),
            };
            let is_accepted = match self.order {
                1 => self.attempt::<1>(course, t),
                2 => self.attempt::<2>(course, t),
                3 => self.attempt::<3>(course, t),
                4 => self.attempt::<4>(course, t),
                _ => self.attempt::<5>(course, t),
            };
            if is_accepted {
                return;
            }
        }
    }

    /// True if the step to `t` is accepted. Either way it chooses the next step and order.
    #[inline(always)]
    fn attempt<const ORDER: usize>(&mut self, course: &mut Course, t: f64) -> bool {
        let basis = self.history.basis(t, ORDER + 2);
        let alpha = basis.alpha(ORDER);
        self.predict::<ORDER>(&basis);
        let is_finite = self.system.evaluate_on_course(course, t, basis.gaps[0], &mut self.states);
        self.system.solve(course.problem, alpha, &mut self.trial);
        let groups = self.correction.iter_mut().zip(&*self.trial).zip(&*self.predicted);
        for ((correction, &trial), &predicted) in singly(groups) {
            *correction = trial - predicted;
        }

        let scale = basis.correction_per_error(ORDER).powi(-2);
        let mut error = self.correction_size() * scale;
        self.attempts_since_noise_check += 1;
        let patience = if error <= 1.0 { MOST_BETWEEN_NOISE_CHECKS } else { LEAST_BETWEEN_NOISE_CHECKS };
        if self.attempts_since_noise_check >= patience && error.is_finite() && is_finite {
            self.measure_noise::<ORDER>(course, &basis, t);
            error = self.correction_size() * scale;
        }
        if (error > 1.0 || error.is_nan()) && !self.recover::<ORDER>(course, &basis, error) {
            return false;
        }

        self.choose_next::<ORDER>(&basis, smaller(error, 1.0));
        self.history.extend::<ORDER>(t, &basis, &self.correction, &self.trial);
        std::mem::swap(&mut self.values, &mut self.trial);
        self.dense_order = ORDER;
        self.now = t;
        if self.steps.is_multiple_of(BETWEEN_TOLERANCES) || ORDER < 3 {
            if basis.gaps[0] > NEARLY_SHORTEST * shortest_step(t) {
                self.accuracy.raise_peaks(&self.values);
                self.forced_steps = 0;
            }
            self.accuracy.follow(&self.values, course.tolerances);
        }
        true
    }

    /// The formula is S' = α S - b. This leaves b in `trial`.
    #[inline(always)]
    fn predict<const ORDER: usize>(&mut self, basis: &Basis) {
        let alpha = basis.alpha(ORDER);
        let weights: [f64; ORDER] = std::array::from_fn(|j| alpha * basis.values[j] - basis.slopes[j]);
        let results = self.predicted.iter_mut().zip(self.trial.iter_mut());
        for (terms, (predicted, known)) in singly(self.history.differences.iter().zip(results)) {
            let mut value_sum = terms[ORDER] * basis.values[ORDER];
            let mut known_sum = terms[0] * alpha;
            for j in 1..ORDER {
                value_sum = value_sum + terms[j] * basis.values[j];
                known_sum = known_sum + terms[j] * weights[j];
            }
            *predicted = terms[0] + value_sum;
            *known = known_sum;
        }
    }

    #[inline(always)]
    fn correction_size(&self) -> f64 {
        let correction = &self.correction[..];
        self.accuracy.squared_norm(|group| correction[group])
    }

    /// Solves the step again with the states and the time off by a little, in random directions. Of two opposite samples
    /// the smaller counts, since one of them may have passed a corner.
    #[cold]
    fn measure_noise<const ORDER: usize>(&mut self, course: &mut Course, basis: &Basis, t: f64) {
        self.attempts_since_noise_check = 0;
        let result = self.trial.clone();
        let mut noise = self.trial.clone();
        noise.fill(Lanes::splat(f64::INFINITY));
        let mut states = self.states.clone();
        let salt = self.steps as usize;
        for direction in [1.0, -1.0] {
            let sign = |index: usize| direction * random_sign(index + salt);
            let exact = self.states.values().iter().zip(course.tolerances.weights.values());
            for (index, (moved, (&state, weight))) in states.values_mut().iter_mut().zip(exact).enumerate() {
                let distance = (NOISE_SHARE / weight).min(GREATEST_NOISE * state.abs()).max(LEAST_NOISE * state.abs());
                *moved = state + sign(index) * distance;
            }
            self.predict::<ORDER>(basis);
            for (index, known) in self.trial.values_mut().iter_mut().enumerate() {
                *known *= 1.0 + sign(index) * LEAST_NOISE;
            }
            if !self.system.evaluate(course, course.problem.time(t) * (1.0 + direction * LEAST_NOISE), &states) {
                continue;
            }
            self.system.solve(course.problem, basis.alpha(ORDER), &mut self.trial);
            noise.fill_by(|group, least| (self.trial[group] - result[group]).abs().min(least));
        }
        self.trial = result;
        self.accuracy.set_floors(&noise);
        self.accuracy.follow(&self.values, course.tolerances);
    }

    /// After a failed error test. True if the step must be accepted all the same.
    #[cold]
    fn recover<const ORDER: usize>(&mut self, course: &mut Course, basis: &Basis, error: f64) -> bool {
        let step = basis.gaps[0];
        let shortest = shortest_step(self.now);
        if self.step <= shortest {
            return self.force(course, step);
        }
        self.failures += 1;
        let log_ratio = if error.is_finite() { log_ratio_for(error, ORDER) } else { LOG_GREATEST_SHRINKAGE };
        let least_log_ratio = if ORDER == 1 { LOG_GREATEST_SHRINKAGE } else { LOG_GREATEST_SHRINKAGE / 2.0 };
        self.step = (step.min(self.step) * rough_exp2(log_ratio.max(least_log_ratio)).min(0.9)).max(shortest);
        let most_failures = if self.steps_since_event == 0 { MOST_FAILURES - 1 } else { MOST_FAILURES };
        if self.failures == most_failures && self.history.times[1] < self.now {
            self.begin(course, self.step);
        } else if ORDER > 1 && log_ratio_for(self.error_below::<ORDER>(basis), ORDER - 1) > log_ratio {
            self.set_order(ORDER - 1);
        }
        false
    }

    /// No step is short enough, as at a corner where a sensitivity leaves zero. The step stands unless one leaps.
    fn force(&mut self, course: &Course, step: f64) -> bool {
        self.forced_steps += 1;
        let width = self.width();
        let mut has_lost = false;
        for index in 0..self.correction.values().len() {
            let error = self.correction.values()[index];
            let is_stuck = self.forced_steps > MOST_FORCED_STEPS && error.abs() > self.accuracy.tolerance(index);
            let is_live = self.system.is_live.get(index % width) == Some(&true);
            if is_live && (is_stuck || self.accuracy.is_leap(index, error, step, course.tolerances)) {
                let loss = Loss { time: course.problem.time(self.now), cause: LossCause::Unbounded(index / width) };
                self.lose(index % width, loss);
                has_lost = true;
            }
        }
        if !has_lost {
            self.accuracy.allow(&self.correction);
            self.accuracy.follow(&self.values, course.tolerances);
        }
        !has_lost
    }

    /// The squared norm of the error that the step would have had with one order less.
    #[inline(always)]
    fn error_below<const ORDER: usize>(&self, basis: &Basis) -> f64 {
        let scale = 1.0 / basis.values[ORDER];
        let factor = basis.error_factor(ORDER - 1);
        let differences = &self.history.differences;
        self.accuracy.squared_norm(|group| (differences[group][ORDER] + self.correction[group] * scale) * factor)
    }

    /// The same with one order more.
    #[inline(always)]
    fn error_above<const ORDER: usize>(&self, basis: &Basis) -> f64 {
        let scale = 1.0 / basis.values[ORDER + 1];
        let factor = basis.error_factor(ORDER + 1) / basis.gaps[ORDER + 1];
        let differences = &self.history.differences;
        self.accuracy.squared_norm(|group| (self.correction[group] * scale - differences[group][ORDER + 1]) * factor)
    }

    #[inline(always)]
    fn choose_next<const ORDER: usize>(&mut self, basis: &Basis, error: f64) {
        let mut log_ratio = log_ratio_for(error, ORDER);
        self.steps_at_order += 1;
        if self.steps_at_order > ORDER {
            self.steps_at_order = 0;
            let mut below = f64::MIN;
            let mut above = f64::MIN;
            if ORDER > 1 {
                below = log_ratio_for(self.error_below::<ORDER>(basis), ORDER - 1);
            }
            if ORDER < HIGHEST_ORDER {
                above = log_ratio_for(self.error_above::<ORDER>(basis), ORDER + 1) - LOG_RAISING_BIAS;
            }
            if below > log_ratio || above > log_ratio {
                log_ratio = below.max(above);
                self.set_order(if below > above { ORDER - 1 } else { ORDER + 1 });
            }
        }
        let log_growth = if self.failures == 0 { LOG_GREATEST_GROWTH[self.order - 1] } else { 0.0 };
        let ratio =
            rough_exp2(if log_ratio < 0.0 { SHRINKAGE_GAIN * log_ratio } else { smaller(log_ratio, log_growth) });
        // A step that the states cut short says nothing against the one that was planned.
        let is_cut_short = ratio > 1.0 && basis.gaps[0] * ratio < self.step;
        if !is_cut_short {
            self.step = (basis.gaps[0] * ratio).max(shortest_step(self.now));
        }
    }
}

/// 1 or -1, from a hash of the number.
fn random_sign(number: usize) -> f64 {
    let mixed = (number as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    if (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 63 == 0 { 1.0 } else { -1.0 }
}

//! Backward differentiation formulas of orders 1 to 5 with fully variable coefficients (Hairer, Nørsett and Wanner,
//! "Solving Ordinary Differential Equations I", III.5).
//!
//! A step predicts the states y and their slope y' from the history, then finds the correction e for which
//! y' + α e = f(t, y + e).
//!
//! `cohort` repeats the arithmetic of ordinary steps to the bit, so a change here needs the same change there.

use super::control::{self, BadEvaluation, rough_exp2, rough_log2, smaller};
use super::history::{Basis, HIGHEST_ORDER, History};
use super::noise::{AcceptedStep, Scheme};
use super::reuse::{Renewal, Reuse};
use super::{Stepper, Tolerances};
use crate::error::SolverError;
use crate::lanes::{Vector, singly, widest};
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::settings::Settings;

/// Steps aim at 2^this of the tolerance. The other constants named `LOG` are the log2 of a ratio of steps.
pub const LOG_TARGET: f64 = -2.65;
pub const LOG_LEAST_GROWTH: f64 = 0.2;
pub const LOG_LEAST_SHRINKAGE: f64 = -0.1;
/// By order. Formulas of high order are unstable on steps that keep growing fast.
pub const LOG_GREATEST_GROWTH: [f64; HIGHEST_ORDER] = [3.0, 1.5, 1.0, 0.7, 0.5];
/// For some steps after a failure, growth is no faster than at the highest order. In a stiff state, a change of step
/// hides the error of a low order for a while, and fast growth would fail again and again.
pub const CAUTIOUS_STEPS: usize = 12;
/// By how much a higher order must do better to be taken.
pub const LOG_RAISING_BIAS: f64 = 0.1;
/// Below 1, so that noise in the error estimate does not make the step swing.
pub const SHRINKAGE_GAIN: f64 = 0.7;
/// The error that Newton's method may leave, as a share of the tolerance.
pub const NEWTON_TOLERANCE: f64 = 0.2;
pub const NEWTON_ITERATIONS: u32 = 4;
pub const DIVERGENT_RATE: f64 = 0.9;
/// How much the step shrinks when Newton's method fails with a fresh Jacobian, and at most after an error test.
const NEWTON_SHRINKAGE: f64 = 0.25;
pub const GREATEST_SHRINKAGE: f64 = 0.1;
/// And at least, after a first failed error test and after later ones.
pub const LEAST_SHRINKAGE_AFTER_ERROR: f64 = 0.9;
const LEAST_SHRINKAGE_AFTER_ERRORS: f64 = 0.4;
/// After a switch, the rates are compared with the history at these shares of the next step. A pulse that starts at the
/// switch shows over more than two decades of time, so one of them falls in it.
const NEAR_PROBES: [f64; 3] = [3.8e-7, 3.8e-5, 3.8e-3];
const FAR_PROBE: f64 = 0.38;

pub struct Bdf {
    pub history: History,
    pub matrix: IterationMatrix,
    pub reuse: Reuse,
    bad: BadEvaluation,
    /// Zero until the first step after a restart.
    pub step: f64,
    pub max_step: f64,
    pub order: usize,
    /// The order of the last step.
    pub dense_order: usize,
    pub steps_at_order: usize,
    /// Since the last accepted step.
    pub failures: usize,
    /// How many of the `CAUTIOUS_STEPS` are left.
    pub cautious_steps: usize,
    trial: Vector,
    slopes: Vector,
    rates: Vector,
    correction: Vector,
    residual: Vector,
    change: Vector,
}

/// The log2 of the factor on the step that would bring this squared norm of the error to the target.
#[inline(always)]
fn log_ratio_for(error: f64, order: usize) -> f64 {
    (LOG_TARGET - 0.5 * rough_log2(error)) * (1.0 / (order + 1) as f64)
}

/// Whether Newton's method may stop after a change of this squared norm, when `share` of that is still to come.
#[inline(always)]
fn is_converged(size: f64, share: f64) -> bool {
    size * (share * share) <= NEWTON_TOLERANCE * NEWTON_TOLERANCE
}

impl Bdf {
    pub fn new(problem: &Problem, settings: &Settings) -> Self {
        let size = problem.layout().states;
        let zeros = || Vector::zeros(size);
        Self {
            history: History::new(&zeros()),
            matrix: IterationMatrix::new(problem),
            reuse: Reuse::NEW,
            bad: BadEvaluation::new(size),
            step: 0.0,
            max_step: settings.max_step,
            order: 1,
            dense_order: 1,
            steps_at_order: 0,
            failures: 0,
            cautious_steps: 0,
            trial: zeros(),
            slopes: zeros(),
            rates: zeros(),
            correction: zeros(),
            residual: zeros(),
            change: zeros(),
        }
    }

    fn begin(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        stop: f64,
        states: &Vector,
    ) -> Result<(), SolverError> {
        control::first_rates(problem, tolerances, 0.0, states, &mut self.rates)?;
        let probes = [&mut self.trial, &mut self.slopes];
        self.step = control::first_step(problem, tolerances, stop, [states, &self.rates], probes).min(self.max_step);
        self.history.start(states, &self.rates);
        self.set_order(1);
        // With the second derivative, the first step is one of the trapezoidal rule. Steps of order 1 all err one way.
        if self.slopes.is_finite() {
            self.history.start_bending(&self.slopes);
            self.set_order(2);
        }
        self.dense_order = 1;
        self.failures = 0;
        self.cautious_steps = 0;
        self.reuse = Reuse::NEW;
        Ok(())
    }

    #[inline(always)]
    fn set_order(&mut self, order: usize) {
        self.order = order;
        self.steps_at_order = 0;
    }

    /// True if the step to `t` is accepted. Either way it chooses the next step and order.
    #[inline(always)]
    fn attempt<const ORDER: usize>(&mut self, problem: &mut Problem, tolerances: &mut Tolerances, t: f64) -> bool {
        let basis = self.history.basis(t, ORDER + 2);
        let step = basis.gaps[0];
        let alpha = basis.alpha(ORDER);
        self.history.predict::<ORDER>(&basis, &mut self.trial, &mut self.slopes);
        let Some(correction_size) = self.correct(problem, tolerances, t, step, alpha) else {
            self.recover_from_newton(problem, tolerances, t, step);
            return false;
        };
        let error = correction_size / basis.correction_per_error(ORDER).powi(2);
        if error > 1.0 {
            self.recover_from_error::<ORDER>(tolerances, &basis, error);
            return false;
        }
        self.choose_next::<ORDER>(tolerances, &basis, error);
        self.history.extend::<ORDER>(t, &basis, &self.correction, &self.trial);
        self.dense_order = ORDER;
        true
    }

    /// Newton's method on the correction. Returns its squared norm, if the iteration converges.
    #[inline(always)]
    fn correct(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        t: f64,
        step: f64,
        alpha: f64,
    ) -> Option<f64> {
        problem.rates(t, self.trial.values(), self.rates.values_mut());
        let renewal = self.reuse.plan(alpha);
        if renewal == Renewal::JacobianAndFactors {
            if !self.rates.is_finite() {
                return None;
            }
            self.matrix.update(problem, t, step, &self.trial, &tolerances.weights);
        }
        if renewal != Renewal::Nothing {
            self.matrix.factor(problem, alpha);
        }
        let damping = self.reuse.damping(alpha);
        // Slices of one length need no bounds checks in the loops.
        let groups = tolerances.weights.len();
        let rates = &self.rates[..groups];
        let slopes = &self.slopes[..groups];
        for (group, residual) in singly(self.residual[..groups].iter_mut().enumerate()) {
            *residual = (rates[group] - slopes[group]) * damping;
        }
        self.matrix.solve(problem, &self.residual, &mut self.correction);
        let correction = &self.correction[..groups];
        let size = tolerances.squared_norm(|group| correction[group]);
        if !size.is_finite() {
            return None;
        }
        for (trial, &correction) in singly(self.trial[..groups].iter_mut().zip(correction)) {
            *trial = *trial + correction;
        }
        if is_converged(size, self.reuse.expected_rate(damping)) {
            return Some(size);
        }
        self.iterate(problem, tolerances, t, alpha, size)
    }

    /// The iterations after the first, whose change had this squared norm.
    #[inline(always)]
    fn iterate(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        t: f64,
        alpha: f64,
        mut size: f64,
    ) -> Option<f64> {
        let damping = self.reuse.damping(alpha);
        for _ in 1..NEWTON_ITERATIONS {
            problem.rates(t, self.trial.values(), self.rates.values_mut());
            self.residual.fill_by(|group, _| {
                (self.rates[group] - self.slopes[group] - self.correction[group] * alpha) * damping
            });
            self.matrix.solve(problem, &self.residual, &mut self.change);
            let next_size = tolerances.squared_norm(|group| self.change[group]);
            let rate = (next_size / size).sqrt();
            if rate.is_nan() || rate >= DIVERGENT_RATE {
                return None;
            }
            self.reuse.observe(rate, damping);
            self.trial.fill_by(|group, trial| trial + self.change[group]);
            self.correction.fill_by(|group, correction| correction + self.change[group]);
            if is_converged(next_size, rate / (1.0 - rate)) {
                return Some(tolerances.squared_norm(|group| self.correction[group]));
            }
            size = next_size;
        }
        None
    }

    #[cold]
    fn recover_from_newton(&mut self, problem: &mut Problem, tolerances: &Tolerances, t: f64, step: f64) {
        let is_unlocked = self.bad.note(problem, &tolerances.absolute, t, &self.trial, &self.rates);
        if !is_unlocked && (self.reuse.is_fresh() || !self.rates.is_finite()) {
            self.step = NEWTON_SHRINKAGE * step;
            self.lower_order_if_stuck();
        }
        self.reuse.discard();
    }

    fn lower_order_if_stuck(&mut self) {
        self.failures += 1;
        if self.failures >= 2 {
            self.set_order((self.order - 1).max(1));
        }
    }

    /// The squared norm of the error that the step would have had with one order less.
    #[inline(always)]
    fn error_below<const ORDER: usize>(&self, tolerances: &Tolerances, basis: &Basis) -> f64 {
        let scale = 1.0 / basis.values[ORDER];
        let factor = basis.error_factor(ORDER - 1);
        tolerances
            .squared_norm(|group| (self.history.differences[group][ORDER] + self.correction[group] * scale) * factor)
    }

    /// The same with one order more.
    #[inline(always)]
    fn error_above<const ORDER: usize>(&self, tolerances: &Tolerances, basis: &Basis) -> f64 {
        let scale = 1.0 / basis.values[ORDER + 1];
        let factor = basis.error_factor(ORDER + 1) / basis.gaps[ORDER + 1];
        tolerances.squared_norm(|group| {
            (self.correction[group] * scale - self.history.differences[group][ORDER + 1]) * factor
        })
    }

    #[inline(always)]
    fn recover_from_error<const ORDER: usize>(&mut self, tolerances: &Tolerances, basis: &Basis, error: f64) {
        let mut log_ratio = log_ratio_for(error, ORDER);
        if ORDER > 1 && self.failures == 0 {
            let below = log_ratio_for(self.error_below::<ORDER>(tolerances, basis), ORDER - 1);
            if below > log_ratio {
                log_ratio = smaller(below, LOG_LEAST_SHRINKAGE);
                self.set_order(ORDER - 1);
            }
        }
        self.cautious_steps = CAUTIOUS_STEPS;
        let greatest_ratio =
            if self.failures == 0 { LEAST_SHRINKAGE_AFTER_ERROR } else { LEAST_SHRINKAGE_AFTER_ERRORS };
        self.step = basis.gaps[0] * rough_exp2(log_ratio).clamp(GREATEST_SHRINKAGE, greatest_ratio);
        self.lower_order_if_stuck();
    }

    #[inline(always)]
    fn choose_next<const ORDER: usize>(&mut self, tolerances: &Tolerances, basis: &Basis, error: f64) {
        let mut log_ratio = log_ratio_for(error, ORDER);
        self.steps_at_order += 1;
        if self.steps_at_order > ORDER {
            self.steps_at_order = ORDER.div_ceil(2);
            let mut below = f64::MIN;
            let mut above = f64::MIN;
            if ORDER > 1 {
                below = log_ratio_for(self.error_below::<ORDER>(tolerances, basis), ORDER - 1);
            }
            if ORDER < HIGHEST_ORDER {
                above = log_ratio_for(self.error_above::<ORDER>(tolerances, basis), ORDER + 1) - LOG_RAISING_BIAS;
            }
            if below > log_ratio || above > log_ratio {
                log_ratio = if below > above { below } else { above };
                self.set_order(if below > above { ORDER - 1 } else { ORDER + 1 });
            }
        }
        let has_failed = self.failures > 0;
        self.failures = 0;
        let growth_order = if self.cautious_steps > 0 { HIGHEST_ORDER } else { self.order };
        self.cautious_steps = self.cautious_steps.saturating_sub(1);
        // A step that stays as it is keeps its factors.
        let ratio = match log_ratio {
            ..LOG_LEAST_SHRINKAGE => rough_exp2(SHRINKAGE_GAIN * log_ratio),
            LOG_LEAST_GROWTH.. if !has_failed => rough_exp2(smaller(log_ratio, LOG_GREATEST_GROWTH[growth_order - 1])),
            _ => 1.0,
        };
        // A step that a stop cut short says nothing against the one that was planned.
        let is_cut_short = ratio > 1.0 && basis.gaps[0] * ratio < self.step;
        if !is_cut_short {
            self.step = smaller(basis.gaps[0] * ratio, self.max_step);
        }
    }

    /// Whether the rates, `distance` ahead, would by then have taken the states off the history by their tolerance.
    fn leaves_history(&mut self, problem: &mut Problem, tolerances: &Tolerances, distance: f64) -> bool {
        let t = self.history.times[0] + distance;
        self.history.evaluate_with_slopes(self.dense_order, t, &mut self.trial, &mut self.slopes);
        problem.rates(t, self.trial.values(), self.rates.values_mut());
        self.residual.fill_by(|group, _| (self.rates[group] - self.slopes[group]) * distance);
        if tolerances.squared_norm(|group| self.residual[group]) <= 1.0 {
            return false;
        }
        // A stiff state turns a small error into a large rate. α (α - J)⁻¹ takes that back, and leaves the others.
        self.matrix.solve(problem, &self.residual, &mut self.change);
        let drift = tolerances.squared_norm(|group| self.change[group] * self.reuse.alpha());
        drift.is_nan() || drift > 1.0
    }

    #[inline(always)]
    fn advance(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        if self.step == 0.0 {
            tolerances.restart(states);
            self.begin(problem, tolerances, stop, states)?;
        }
        let now = self.history.times[0];
        loop {
            if control::is_too_short(self.step, now) {
                return Err(self.bad.give_up(problem, now, states, tolerances.worst(&self.correction)));
            }
            let t = control::end_of_step(now, self.step, stop);
            let is_accepted = match self.order {
                1 => self.attempt::<1>(problem, tolerances, t),
                2 => self.attempt::<2>(problem, tolerances, t),
                3 => self.attempt::<3>(problem, tolerances, t),
                4 => self.attempt::<4>(problem, tolerances, t),
                _ => self.attempt::<5>(problem, tolerances, t),
            };
            if is_accepted {
                std::mem::swap(states, &mut self.trial);
                let accepted = AcceptedStep { elapsed: t, states, rates: &self.rates };
                tolerances.follow_step(problem, Scheme::Implicit(&mut self.matrix), accepted);
                self.reuse.step_taken();
                self.bad.forget();
                return Ok(t);
            }
            problem.statistics.rejections += 1;
            tolerances.note_rejection(&self.correction);
        }
    }
}

impl Stepper for Bdf {
    fn restart(&mut self, _: &Vector) {
        self.step = 0.0;
    }

    fn step(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        widest(
            #[inline(always)]
            || self.advance(problem, tolerances, stop, states),
        )
    }

    fn interpolate(&mut self, _: &mut Problem, elapsed: f64, states: &mut Vector) {
        widest(
            #[inline(always)]
            || self.history.evaluate(self.dense_order, elapsed, states),
        );
    }

    fn cut(&mut self, elapsed: f64) {
        self.history.move_newest(self.dense_order, elapsed);
        self.set_order(self.order.min(self.dense_order));
    }

    fn can_go_on(&mut self, problem: &mut Problem, tolerances: &Tolerances, room: f64) -> bool {
        let reach = self.step.min(room);
        for share in NEAR_PROBES {
            if self.leaves_history(problem, tolerances, share * reach) {
                return false;
            }
        }
        if self.leaves_history(problem, tolerances, FAR_PROBE * reach) {
            self.step = FAR_PROBE * reach;
        }
        true
    }

    fn polynomial(&self) -> Option<(&History, usize)> {
        Some((&self.history, self.dense_order))
    }

    fn as_bdf(&mut self) -> Option<&mut Bdf> {
        Some(self)
    }

    fn hardest_state(&self, tolerances: &Tolerances) -> Option<usize> {
        Some(tolerances.worst(&self.correction))
    }
}

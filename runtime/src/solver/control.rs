//! What the adaptive steppers share: the first step, the approach to a stop, and giving up.

use super::Tolerances;
use crate::error::{Cause, SolverError};
use crate::lanes::Vector;
use crate::problem::Problem;

/// Below this, a fifth power of the step would underflow.
pub const SHORTEST_STEP: f64 = 1e-50;

/// Evaluates the rates at the start of a step, where they must be finite.
pub fn first_rates(
    problem: &mut Problem,
    tolerances: &Tolerances,
    elapsed: f64,
    states: &Vector,
    rates: &mut Vector,
) -> Result<(), SolverError> {
    problem.rates(elapsed, states.values(), rates.values_mut());
    if rates.is_finite() {
        return Ok(());
    }
    problem.unlock(&tolerances.absolute);
    problem.rates(elapsed, states.values(), rates.values_mut());
    match rates.first_not_finite() {
        Some(state) => Err(problem.failure(elapsed, Cause::RateNotFinite(state), states)),
        None => Ok(()),
    }
}

/// A step over which Euler's method would just about meet the tolerance, from a probe of the second derivative
/// (Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I", II.4). It leaves that derivative in
/// `accelerations`.
pub fn first_step(
    problem: &mut Problem,
    tolerances: &Tolerances,
    longest: f64,
    [states, rates]: [&Vector; 2],
    [probe, accelerations]: [&mut Vector; 2],
) -> f64 {
    let speed = tolerances.squared_norm(|group| rates[group]).sqrt();
    let reach = (1e-6 * longest).min(100.0 / speed).max(SHORTEST_STEP);
    probe.fill_by(|group, _| states[group] + rates[group] * reach);
    problem.rates(reach, probe.values(), accelerations.values_mut());
    accelerations.fill_by(|group, probed| (probed - rates[group]) * (1.0 / reach));
    let acceleration = tolerances.squared_norm(|group| accelerations[group] * reach).sqrt() / reach;
    let step = if acceleration.is_finite() { (0.5 / acceleration).sqrt().min(1e-3 * longest) } else { reach };
    step.max(1e6 * SHORTEST_STEP)
}

/// Where a step of about `step` ends. Two even steps before a stop are better than a long one and a sliver.
#[inline(always)]
pub fn end_of_step(now: f64, step: f64, stop: f64) -> f64 {
    let remaining = stop - now;
    if remaining <= step {
        stop
    } else if remaining < 2.0 * step {
        now + 0.5 * remaining
    } else {
        now + step
    }
}

#[inline(always)]
pub fn is_too_short(step: f64, now: f64) -> bool {
    step < SHORTEST_STEP + 4.0 * f64::EPSILON * now
}

/// One instruction, where `f64::min` takes four for the sake of NaN.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// About log2(x) for x > 0, to 0.01. Step sizes need no more, and libm's powers would cost a tenth of a step.
#[inline(always)]
pub fn rough_log2(x: f64) -> f64 {
    let fraction = f64::from_bits(x.to_bits() & MANTISSA | 1f64.to_bits()) - 1.0;
    let exponent = (x.to_bits() >> 52) as i64 - 1023;
    exponent as f64 + fraction * (LOG2_TERMS[0] + LOG2_TERMS[1] * fraction)
}

/// About 2^x for |x| < 1000, to 0.3%.
#[inline(always)]
pub fn rough_exp2(x: f64) -> f64 {
    let biased = (x + 1023.0) as i64;
    let fraction = x + 1023.0 - biased as f64;
    f64::from_bits((biased as u64) << 52) * (1.0 + fraction * (EXP2_TERMS[0] + EXP2_TERMS[1] * fraction))
}

/// Of x and x² in log2(1 + x) and in 2^x, from 0 to 1.
pub const LOG2_TERMS: [f64; 2] = [1.3466, -0.3466];
pub const EXP2_TERMS: [f64; 2] = [0.6565, 0.3435];
const MANTISSA: u64 = (1 << 52) - 1;

/// The last evaluation of the rates that was not finite, kept to explain a failure.
pub struct BadEvaluation {
    found: Option<BadRate>,
    states: Vector,
}

#[derive(Clone, Copy)]
struct BadRate {
    elapsed: f64,
    state: usize,
}

impl BadEvaluation {
    pub fn new(states: usize) -> Self {
        Self { found: None, states: Vector::zeros(states) }
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        self.found = None;
    }

    /// True if the step is worth trying again as it is, now that evaluations are lenient.
    #[cold]
    pub fn note(
        &mut self,
        problem: &mut Problem,
        absolute: &Vector,
        elapsed: f64,
        states: &Vector,
        rates: &Vector,
    ) -> bool {
        let Some(state) = rates.first_not_finite() else { return false };
        if !states.is_finite() {
            return false;
        }
        self.found = Some(BadRate { elapsed, state });
        self.states.copy_from_slice(states);
        problem.unlock(absolute)
    }

    /// The error for a step that has become too short.
    #[cold]
    pub fn give_up(&self, problem: &Problem, now: f64, states: &Vector, hardest_state: usize) -> SolverError {
        match self.found {
            Some(BadRate { elapsed, state }) => problem.failure(elapsed, Cause::RateNotFinite(state), &self.states),
            None => problem.failure(now, Cause::StepTooShort(hardest_state), states),
        }
    }
}

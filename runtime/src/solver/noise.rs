//! The rounding noise in each state, below which no tolerance can be met however short the step.
//!
//! A state that starts at zero has a tiny tolerance, but its rate may be a difference of large numbers, or follow
//! another state whose rate is. An error r in the rates moves the states of an implicit step by (αI - J)⁻¹ r, and an
//! error δ in the states acts as r = α δ. So one solve with the step's own factors, on errors of the size of a rounding
//! and of random signs, carries the noise along any chain of states. It also keeps what cancels, such as the noise of
//! a fast flux in the sum of its two sides, which a bound from |J| would not.
//!
//! No floor outlasts its cause: while one is in force, it is measured again and again.

use crate::lanes::{Lanes, Vector};
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::program::Evaluation;

/// The floor is this many times the noise, which an error estimate of high order magnifies.
const MARGIN: f64 = 100.0;
/// A floor is in force if it is more than this share of its state's tolerance.
const SHARE_IN_FORCE: f64 = 0.1;
/// A floor falls to no less than this share in one measurement, in case the random errors happened to cancel.
const MEMORY: f64 = 0.5;
/// Noise from the states is measured after each rejection, after each step while it is in force, and this often besides.
const STEPS_BETWEEN_STATE_CHECKS: u32 = 64;
/// Noise from the arithmetic costs dozens of steps to measure. So that waits for this many rejections beyond the usual,
/// and twice as many after each time that it finds nothing.
const FIRST_PATIENCE: f64 = 12.0;
const USUAL_REJECTIONS_PER_STEP: f64 = 0.1;
const STEPS_BETWEEN_ARITHMETIC_CHECKS: u32 = 32;

#[derive(Clone, Copy)]
pub struct AcceptedStep<'a> {
    /// At the end of the step.
    pub elapsed: f64,
    pub states: &'a Vector,
    /// Anywhere in the step.
    pub rates: &'a Vector,
}

pub struct Noise {
    /// The least absolute tolerance of each state.
    pub floor: Vector,
    /// From the rounding of the states themselves.
    from_states: Source,
    /// From the rounding within the rates, as in (1 + x) - 1, of which the Jacobian shows nothing.
    from_arithmetic: Source,
    excess_rejections: f64,
    patience: f64,
    signs: RandomSigns,
    rate_errors: Vector,
    response: Vector,
}

struct Source {
    floor: Vector,
    steps_to_check: u32,
}

impl Source {
    /// Takes in how far one sample of the noise moved the states. Returns whether the floor is in force.
    fn update(&mut self, response: &Vector, weights: &Vector) -> bool {
        let mut greatest_share = Lanes::ZERO;
        if response.is_finite() {
            self.floor.fill_by(|group, old| (response[group].abs() * MARGIN).max(old * MEMORY));
            for (&floor, &weight) in self.floor.iter().zip(weights.iter()) {
                greatest_share = greatest_share.max(floor * weight);
            }
        }
        let is_in_force = greatest_share.greatest() > SHARE_IN_FORCE;
        if !is_in_force {
            self.floor.fill(Lanes::ZERO);
        }
        is_in_force
    }
}

impl Noise {
    pub fn new(states: usize) -> Self {
        let zeros = || Vector::zeros(states);
        Self {
            floor: zeros(),
            from_states: Source { floor: zeros(), steps_to_check: 0 },
            from_arithmetic: Source { floor: zeros(), steps_to_check: 0 },
            excess_rejections: 0.0,
            patience: FIRST_PATIENCE,
            signs: RandomSigns::FIRST,
            rate_errors: zeros(),
            response: zeros(),
        }
    }

    /// Forgets the past, so that a run does not depend on those before it.
    pub fn start(&mut self) {
        for floor in [&mut self.floor, &mut self.from_states.floor, &mut self.from_arithmetic.floor] {
            floor.fill(Lanes::ZERO);
        }
        self.from_states.steps_to_check = 1;
        self.from_arithmetic.steps_to_check = u32::MAX;
        self.excess_rejections = 0.0;
        self.patience = FIRST_PATIENCE;
        self.signs = RandomSigns::FIRST;
    }

    /// Measuring waits for the next accepted step, since a rejected one may have its Jacobian from absurd states.
    pub fn note_rejection(&mut self) {
        self.from_states.steps_to_check = 1;
        self.excess_rejections += 1.0;
        if self.excess_rejections > self.patience {
            self.from_arithmetic.steps_to_check = 1;
        }
    }

    #[inline(always)]
    pub fn note_step(
        &mut self,
        problem: &mut Problem,
        matrix: &mut IterationMatrix,
        step: AcceptedStep,
        weights: &Vector,
    ) {
        let excess = self.excess_rejections - USUAL_REJECTIONS_PER_STEP;
        self.excess_rejections = if excess > 0.0 { excess } else { 0.0 };
        self.from_states.steps_to_check -= 1;
        self.from_arithmetic.steps_to_check -= 1;
        if self.from_states.steps_to_check == 0 {
            self.measure_from_states(problem, matrix, step, weights);
        }
        if self.from_arithmetic.steps_to_check == 0 {
            self.measure_from_arithmetic(problem, matrix, step, weights);
        }
    }

    #[inline(never)]
    fn measure_from_states(
        &mut self,
        problem: &mut Problem,
        matrix: &mut IterationMatrix,
        step: AcceptedStep,
        weights: &Vector,
    ) {
        let per_size = f64::EPSILON * matrix.alpha();
        let states_and_rates = step.states.values().iter().zip(step.rates.values());
        for (error, (&state, &rate)) in self.rate_errors.values_mut().iter_mut().zip(states_and_rates) {
            // A state that stands still is rounded the same way in every step.
            *error = if rate == 0.0 { 0.0 } else { state * per_size * self.signs.next() };
        }
        matrix.solve(problem, &self.rate_errors, &mut self.response);
        let is_in_force = self.from_states.update(&self.response, weights);
        self.from_states.steps_to_check = if is_in_force { 1 } else { STEPS_BETWEEN_STATE_CHECKS };
        self.combine_sources();
    }

    #[cold]
    fn measure_from_arithmetic(
        &mut self,
        problem: &mut Problem,
        matrix: &mut IterationMatrix,
        step: AcceptedStep,
        weights: &Vector,
    ) {
        let point = Evaluation {
            time: problem.time(step.elapsed),
            states: step.states.values(),
            rates: step.rates.values(),
            work: &problem.work,
        };
        self.rate_errors.fill(Lanes::ZERO);
        problem.program.origin().sample_rounding(point, &mut || self.signs.next(), self.rate_errors.values_mut());
        matrix.solve(problem, &self.rate_errors, &mut self.response);
        if self.from_arithmetic.update(&self.response, weights) {
            self.from_arithmetic.steps_to_check = STEPS_BETWEEN_ARITHMETIC_CHECKS;
            self.patience = FIRST_PATIENCE;
        } else {
            self.from_arithmetic.steps_to_check = u32::MAX;
            self.patience *= 2.0;
        }
        self.excess_rejections = 0.0;
        self.combine_sources();
    }

    fn combine_sources(&mut self) {
        self.floor.fill_by(|group, _| self.from_states.floor[group].max(self.from_arithmetic.floor[group]));
    }
}

/// Numbers of either sign whose size is from 0.5 to 1, from a linear congruential generator.
struct RandomSigns(u64);

impl RandomSigns {
    const FIRST: Self = Self(1);

    fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let centred = f64::from((self.0 >> 32) as i32) / 2f64.powi(32);
        centred + 0.5f64.copysign(centred)
    }
}

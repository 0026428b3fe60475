//! The rounding noise in each state, below which no tolerance can be met however short the step.
//!
//! A state that starts at zero has a tiny tolerance, but its rate may be a difference of large numbers, or follow
//! another state whose rate is. An error r in the rates moves the states of an implicit step by (αI - J)⁻¹ r, and an
//! error δ in the states acts as r = α δ. So one solve with the step's own factors, on errors of the size of a rounding
//! and of random signs, carries the noise along any chain of states. It also keeps what cancels, such as the noise of
//! a fast flux in the sum of its two sides, which a bound from |J| would not.
//!
//! No floor outlasts its cause: while one is in force, it is measured again and again.

use crate::lanes::{Lanes, Vector, greatest};
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::program::Evaluation;

/// The floor is this many times the noise, which an error estimate of high order magnifies.
pub const MARGIN: f64 = 100.0;
/// A floor is in force if it is more than this share of its state's tolerance.
pub const SHARE_IN_FORCE: f64 = 0.1;
/// A floor falls to no less than this share in one measurement, in case the random errors happened to cancel.
const MEMORY: f64 = 0.25;
/// Noise from the states is measured after each rejection, after each step while it is in force, and this often besides.
pub const STEPS_BETWEEN_STATE_CHECKS: usize = 64;
/// Noise from the arithmetic is measured this often while it is in force.
const STEPS_BETWEEN_ARITHMETIC_CHECKS: usize = 32;
/// That costs dozens of steps, so otherwise it waits for a sign: this many rejections beyond the usual,
pub const SUSPECT_REJECTIONS: f64 = 12.0;
pub const USUAL_REJECTIONS_PER_STEP: f64 = 0.1;
/// or this many steps that cover less than this share of the way to the next stop.
pub const SUSPECT_STEPS: f64 = 256.0;
pub const SUSPECT_SHARE_OF_WAY: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct AcceptedStep<'a> {
    /// At the end of the step.
    pub elapsed: f64,
    pub states: &'a Vector,
    /// Anywhere in the step.
    pub rates: &'a Vector,
}

/// How a step turns errors in the rates into errors in the states.
pub enum Scheme<'a> {
    /// With the step's factors.
    Implicit(&'a mut IterationMatrix),
    Explicit {
        length: f64,
    },
}

pub struct Noise {
    /// The least absolute tolerance of each state.
    pub floor: Vector,
    /// From the rounding of the states themselves, as the Jacobian shows it.
    pub from_states: Source,
    /// From all rounding within the rates, such as that of (1 + x) - 1, of which the Jacobian shows nothing.
    pub from_arithmetic: Source,
    pub symptoms: Symptoms,
    pub signs: RandomSigns,
    rate_errors: Vector,
    response: Vector,
}

pub struct Source {
    floor: Vector,
    pub steps_to_check: usize,
}

impl Source {
    /// Takes in how far one sample of the noise moved the states. Returns whether the floor is in force.
    fn update(&mut self, response: &Vector, weights: &Vector) -> bool {
        self.floor.fill_by(|group, old| (response[group].abs() * MARGIN).max(old * MEMORY));
        let shares = self.floor.iter().zip(weights.iter()).map(|(&floor, &weight)| floor * weight);
        let is_in_force = response.is_finite() && greatest(shares) > SHARE_IN_FORCE;
        if !is_in_force {
            self.floor.fill(Lanes::ZERO);
        }
        is_in_force
    }
}

/// Noise makes steps fail, or holds them short with hardly a rejection.
pub struct Symptoms {
    /// Multiplies the rejections and steps that are suspect. It doubles with each measurement that finds nothing.
    pub patience: f64,
    pub excess_rejections: f64,
    /// Since `counted_from`, on the model's clock.
    pub steps: f64,
    pub counted_from: f64,
}

impl Symptoms {
    const NONE: Self = Self { patience: 1.0, excess_rejections: 0.0, steps: 0.0, counted_from: 0.0 };

    /// Returns whether they call for a measurement.
    #[inline(always)]
    fn note_step(&mut self, problem: &Problem, elapsed: f64) -> bool {
        let excess = self.excess_rejections - USUAL_REJECTIONS_PER_STEP;
        self.excess_rejections = if excess > 0.0 { excess } else { 0.0 };
        if self.steps == 0.0 {
            self.counted_from = problem.time(elapsed);
        }
        self.steps += 1.0;
        if self.steps >= self.patience * SUSPECT_STEPS {
            self.steps = 0.0;
            let now = problem.time(elapsed);
            if now - self.counted_from < SUSPECT_SHARE_OF_WAY * (problem.latest - now) {
                return true;
            }
        }
        self.excess_rejections > self.patience * SUSPECT_REJECTIONS
    }
}

impl Noise {
    pub fn new(states: usize) -> Self {
        let zeros = || Vector::zeros(states);
        Self {
            floor: zeros(),
            from_states: Source { floor: zeros(), steps_to_check: 0 },
            from_arithmetic: Source { floor: zeros(), steps_to_check: 0 },
            symptoms: Symptoms::NONE,
            signs: RandomSigns::FIRST,
            rate_errors: zeros(),
            response: zeros(),
        }
    }

    /// Forgets the past, so that a run does not depend on those before it.
    pub fn start(&mut self) {
        self.restart();
        self.from_arithmetic.steps_to_check = usize::MAX;
        self.symptoms = Symptoms::NONE;
        self.signs = RandomSigns::FIRST;
    }

    /// Drops the floors where the rates have jumped, since their noise may be another now.
    pub fn restart(&mut self) {
        for floor in [&mut self.floor, &mut self.from_states.floor, &mut self.from_arithmetic.floor] {
            floor.fill(Lanes::ZERO);
        }
        self.from_states.steps_to_check = 1;
    }

    pub fn has_floor(&self) -> bool {
        greatest(self.floor.iter().copied()) != 0.0
    }

    /// Measuring waits for the next accepted step, since a rejected one may have its Jacobian from absurd states.
    pub fn note_rejection(&mut self) {
        self.from_states.steps_to_check = 1;
        self.symptoms.excess_rejections += 1.0;
    }

    #[inline(always)]
    pub fn note_step(&mut self, problem: &mut Problem, mut scheme: Scheme, step: AcceptedStep, weights: &Vector) {
        if let Scheme::Implicit(matrix) = &mut scheme {
            self.from_states.steps_to_check -= 1;
            if self.from_states.steps_to_check == 0 {
                self.measure_from_states(problem, matrix, step, weights);
            }
        }
        self.from_arithmetic.steps_to_check -= 1;
        let is_suspect = self.symptoms.note_step(problem, step.elapsed);
        if is_suspect || self.from_arithmetic.steps_to_check == 0 {
            self.measure_from_arithmetic(problem, scheme, step, weights);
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
    fn measure_from_arithmetic(&mut self, problem: &mut Problem, scheme: Scheme, step: AcceptedStep, weights: &Vector) {
        let point = Evaluation {
            time: problem.time(step.elapsed),
            states: step.states.values(),
            rates: step.rates.values(),
            work: &problem.work,
        };
        self.rate_errors.fill(Lanes::ZERO);
        problem.program.origin().sample_rounding(point, &mut || self.signs.next(), self.rate_errors.values_mut());
        match scheme {
            Scheme::Implicit(matrix) => matrix.solve(problem, &self.rate_errors, &mut self.response),
            Scheme::Explicit { length } => self.response = explicit_response(problem, step, length, &self.rate_errors),
        }
        let is_in_force = self.from_arithmetic.update(&self.response, weights);
        self.from_arithmetic.steps_to_check = if is_in_force { STEPS_BETWEEN_ARITHMETIC_CHECKS } else { usize::MAX };
        let patience = if is_in_force { 1.0 } else { 2.0 * self.symptoms.patience };
        self.symptoms = Symptoms { patience, ..Symptoms::NONE };
        self.combine_sources();
    }

    fn combine_sources(&mut self) {
        self.floor.fill_by(|group, _| self.from_states.floor[group].max(self.from_arithmetic.floor[group]));
    }
}

/// An explicit step moves the states by about Σ (hJ)ᵏ h r / (k + 1)!. This gives the greatest term for each state, with
/// differences of the rates in place of J.
fn explicit_response(problem: &mut Problem, step: AcceptedStep, length: f64, rate_errors: &Vector) -> Vector {
    const TERMS: u32 = 8;
    let [mut term, mut response, mut moved, mut rates, mut moved_rates] = [(); 5].map(|()| rate_errors.clone());
    problem.rates(step.elapsed, step.states.values(), rates.values_mut());
    term.fill_by(|_, error| error * length);
    response.fill_by(|group, _| term[group].abs());
    for divisor in 2..=TERMS {
        moved.fill_by(|group, _| step.states[group] + term[group]);
        problem.rates(step.elapsed, moved.values(), moved_rates.values_mut());
        term.fill_by(|group, _| (moved_rates[group] - rates[group]) * (length / f64::from(divisor)));
        if !term.is_finite() {
            break;
        }
        response.fill_by(|group, old| term[group].abs().max(old));
    }
    response
}

/// Numbers of either sign whose size is from 0.5 to 1, from a linear congruential generator.
pub struct RandomSigns(pub u64);

impl RandomSigns {
    const FIRST: Self = Self(1);
    pub const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
    /// 2^-32
    pub const SCALE: f64 = 1.0 / 4_294_967_296.0;

    fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(Self::MULTIPLIER).wrapping_add(1);
        let centred = f64::from((self.0 >> 32) as i32) * Self::SCALE;
        centred + 0.5f64.copysign(centred)
    }
}

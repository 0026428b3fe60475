//! The equations as `ode_solvers` sees them, and its integration of them.

use super::Step;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::Tolerances;
use crate::solver::control::BadEvaluation;
use ode_solvers::{DVector, Dop853, Dopri5, OutputType, System};
use std::cell::RefCell;
use std::collections::VecDeque;

const BATCH_STEPS: usize = 16;
const BATCH_ATTEMPTS: u32 = 100;
const SAFETY_FACTOR: f64 = 0.9;

#[derive(Clone, Copy)]
pub enum Order {
    Fifth,
    Eighth,
}

/// What to integrate across, from time zero, and how.
#[derive(Clone, Copy)]
pub struct Span {
    pub length: f64,
    pub first_step: f64,
    pub longest_step: f64,
    pub tolerance: f64,
}

impl Span {
    /// One step, whatever its error.
    pub fn one_step(length: f64) -> Self {
        Self { length, first_step: length, longest_step: length, tolerance: 1e30 }
    }
}

/// What `ode_solvers` gives. The first point is the start. A failure shows as a lack of further ones.
pub struct Solution {
    pub times: Vec<f64>,
    pub points: Vec<DVector<f64>>,
    pub rejections: u32,
}

impl Order {
    /// The evaluations of one step. The slope at its start is that at the end of the one before.
    fn new_stages(self) -> usize {
        match self {
            Self::Fifth => 6,
            Self::Eighth => 12,
        }
    }

    /// Gives a point for each step, or else points at this `spacing` from the method's dense output.
    pub fn solve(
        self,
        system: impl System<f64, DVector<f64>>,
        start: DVector<f64>,
        span: Span,
        spacing: Option<f64>,
    ) -> Solution {
        // The crate's test for stiffness is off: the driver sees slow progress.
        const STEPS_BETWEEN_STIFFNESS_TESTS: u32 = u32::MAX;
        macro_rules! run {
            ($method:ident, beta: $beta:expr, shrinkage: $shrinkage:expr, growth: $growth:expr) => {{
                let mut method = $method::from_param(
                    system,
                    0.0,
                    span.length,
                    spacing.unwrap_or(span.length),
                    start,
                    span.tolerance,
                    span.tolerance,
                    SAFETY_FACTOR,
                    $beta,
                    $shrinkage,
                    $growth,
                    span.longest_step,
                    span.first_step,
                    BATCH_ATTEMPTS,
                    STEPS_BETWEEN_STIFFNESS_TESTS,
                    if spacing.is_some() { OutputType::Dense } else { OutputType::Sparse },
                );
                let rejections = method.integrate().map_or(0, |statistics| statistics.rejected_steps);
                Solution { times: method.x_out().clone(), points: method.y_out().clone(), rejections }
            }};
        }
        match self {
            Self::Fifth => run!(Dopri5, beta: 0.04, shrinkage: 0.2, growth: 10.0),
            Self::Eighth => run!(Dop853, beta: 0.0, shrinkage: 0.333, growth: 6.0),
        }
    }
}

/// A point is the states, each divided by its scale, and then the time since the start of the integration.
pub struct Scaled {
    scales: Vec<f64>,
    relative_tolerance: f64,
    absolute_tolerances: Vector,
    /// Of the last evaluation.
    pub states: Vector,
    pub rates: Vector,
    pub bad: BadEvaluation,
}

impl Scaled {
    pub fn new(size: usize) -> Self {
        Self {
            scales: vec![1.0; size],
            relative_tolerance: 0.0,
            absolute_tolerances: Vector::zeros(size),
            states: Vector::zeros(size),
            rates: Vector::zeros(size),
            bad: BadEvaluation::new(size),
        }
    }

    /// Chooses the scales for the next integration. Powers of two scale without rounding.
    pub fn follow(&mut self, tolerances: &Tolerances) {
        for (scale, absolute) in self.scales.iter_mut().zip(tolerances.absolute.values()) {
            *scale = (absolute / tolerances.relative).log2().floor().exp2();
        }
        self.relative_tolerance = tolerances.relative;
        self.absolute_tolerances.copy_from_slice(&tolerances.absolute);
        self.bad.forget();
    }

    /// The error that is allowed in a state of this value.
    pub fn tolerance(&self, state: usize, value: f64) -> f64 {
        self.relative_tolerance * value.abs() + self.absolute_tolerances.values()[state]
    }

    pub fn starting_point(&self, states: &Vector) -> DVector<f64> {
        let scaled = states.values().iter().zip(&self.scales).map(|(state, scale)| state / scale);
        DVector::from_vec(scaled.chain([0.0]).collect())
    }

    pub fn unscale(&self, point: &[f64], states: &mut Vector) {
        unscale(point, &self.scales, states);
    }

    /// The slopes at a point of an integration that starts at the time `start`.
    pub fn slopes(&mut self, problem: &mut Problem, start: f64, point: &[f64], slopes: &mut [f64]) {
        let size = self.scales.len();
        let elapsed = start + point[size];
        unscale(point, &self.scales, &mut self.states);
        problem.rates(elapsed, self.states.values(), self.rates.values_mut());
        if !self.rates.is_finite()
            && self.bad.note(problem, &self.absolute_tolerances, elapsed, &self.states, &self.rates)
        {
            problem.rates(elapsed, self.states.values(), self.rates.values_mut());
        }
        for ((slope, rate), scale) in slopes.iter_mut().zip(self.rates.values()).zip(&self.scales) {
            *slope = rate / scale;
        }
        slopes[size] = 1.0;
    }

    /// A few steps from these states at the time `start`. Their ends count from there.
    pub fn integrate(
        &mut self,
        order: Order,
        problem: &mut Problem,
        start: f64,
        states: &Vector,
        span: Span,
    ) -> VecDeque<Step> {
        let point = self.starting_point(states);
        let mut accepted = Vec::with_capacity(BATCH_STEPS);
        let evaluator = RefCell::new(Evaluator { scaled: self, problem, start, slopes: Vec::new() });
        let batch = Batch { evaluator, order, accepted: &mut accepted };
        let Solution { times, points, rejections } = order.solve(batch, point, span, None);
        problem.statistics.rejections += u64::from(rejections);
        let ends = times.windows(2).zip(points.into_iter().skip(1));
        ends.zip(accepted)
            .map(|((times, scaled), stages)| Step { end: times[1], length: times[1] - times[0], scaled, stages })
            .collect()
    }
}

fn unscale(point: &[f64], scales: &[f64], states: &mut Vector) {
    for ((state, scaled), scale) in states.values_mut().iter_mut().zip(point).zip(scales) {
        *state = scaled * scale;
    }
}

struct Evaluator<'a> {
    scaled: &'a mut Scaled,
    problem: &'a mut Problem,
    start: f64,
    /// The slope at the start of the step at hand, and then those of every attempt at it.
    slopes: Vec<f64>,
}

/// Keeps the stages of each step, and ends the integration after `BATCH_STEPS`.
struct Batch<'a> {
    evaluator: RefCell<Evaluator<'a>>,
    order: Order,
    accepted: &'a mut Vec<Vec<f64>>,
}

impl System<f64, DVector<f64>> for Batch<'_> {
    fn system(&self, _: f64, point: &DVector<f64>, slopes: &mut DVector<f64>) {
        let evaluator = &mut *self.evaluator.borrow_mut();
        evaluator.scaled.slopes(evaluator.problem, evaluator.start, point.as_slice(), slopes.as_mut_slice());
        evaluator.slopes.extend_from_slice(slopes.as_slice());
    }

    fn solout(&mut self, _: f64, point: &DVector<f64>, _: &DVector<f64>) -> bool {
        let slopes = &mut self.evaluator.get_mut().slopes;
        let width = point.len();
        let last_attempt = slopes.len() - width * self.order.new_stages();
        self.accepted.push([&slopes[..width], &slopes[last_attempt..]].concat());
        slopes.drain(..slopes.len() - width);
        self.accepted.len() == BATCH_STEPS
    }
}

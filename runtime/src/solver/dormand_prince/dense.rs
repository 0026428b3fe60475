//! The method's own dense output across one step: a polynomial of degree 4 for DOPRI5, and 7 for DOP853.
//!
//! `ode_solvers` gives it only on an even grid that is fixed before the integration. So the step is replayed on a grid
//! with enough points to determine the polynomial. The replay is fed the slopes that the step had, and evaluates only
//! the three stages that DOP853 adds for its dense output.

use super::Step;
use super::scaled::{Order, Scaled, Span};
use crate::lanes::{Lanes, Vector};
use crate::problem::Problem;
use ode_solvers::{DVector, System};
use std::cell::RefCell;
use std::slice::ChunksExact;

/// A step is cut into at most this many parts for the sake of its dense output.
const MOST_PARTS: usize = 4;
/// Where in a step the defect is measured.
const PROBES: [f64; 2] = [0.25, 0.625];
/// In tolerances. The defect is about ten times the error that it shows.
const GREATEST_DEFECT: f64 = 40.0;
/// Below this relative size, a defect is the rounding of the polynomial's derivative.
const ROUNDING: f64 = 1e-12;

/// Polynomials across equal parts of a step. There are none if no such are accurate.
pub struct Interpolant {
    parts: Vec<Polynomial>,
}

impl Interpolant {
    pub fn new(
        order: Order,
        step: &Step,
        start_time: f64,
        start_states: &Vector,
        scaled: &mut Scaled,
        problem: &mut Problem,
    ) -> Self {
        let mut fitter = Fitter { order, start_time, start_states, scaled, problem };
        let mut parts = fitter.fit(std::slice::from_ref(step));
        let mut count = 2;
        while parts.is_none() && count <= MOST_PARTS {
            parts = fitter.fit_in_parts(step.length, count);
            count *= 2;
        }
        Self { parts: parts.unwrap_or_default() }
    }

    pub fn is_accurate(&self) -> bool {
        !self.parts.is_empty()
    }

    /// The states at this share of the step.
    pub fn evaluate(&self, share: f64, states: &mut Vector) {
        let position = share * self.parts.len() as f64;
        let part = (position as usize).min(self.parts.len() - 1);
        self.parts[part].evaluate(position - part as f64, states);
    }
}

struct Fitter<'a> {
    order: Order,
    start_time: f64,
    start_states: &'a Vector,
    scaled: &'a mut Scaled,
    problem: &'a mut Problem,
}

impl Fitter<'_> {
    /// Takes the step again, as this many shorter ones.
    fn fit_in_parts(&mut self, length: f64, count: usize) -> Option<Vec<Polynomial>> {
        let span = Span { length, ..Span::one_step(length / count as f64) };
        let mut steps = self.scaled.integrate(self.order, self.problem, self.start_time, self.start_states, span);
        if steps.len() != count {
            return None;
        }
        self.fit(steps.make_contiguous())
    }

    /// A polynomial for each of these steps in a row, if all are accurate.
    fn fit(&mut self, steps: &[Step]) -> Option<Vec<Polynomial>> {
        let mut start = self.scaled.starting_point(self.start_states);
        let mut polynomials = Vec::new();
        let mut time = self.start_time;
        for step in steps {
            let polynomial = self.replay(step, start, time)?;
            if !self.is_accurate(&polynomial, time, step.length) {
                return None;
            }
            polynomials.push(polynomial);
            time += step.length;
            // The last coordinate is the time since the start, which is now this step's end.
            start = step.scaled.clone();
            start[step.scaled.len() - 1] = 0.0;
        }
        Some(polynomials)
    }

    /// None if a stage leaves the domain of the rates.
    fn replay(&mut self, step: &Step, start: DVector<f64>, start_time: f64) -> Option<Polynomial> {
        // A power of two, so that the grid reaches the end without rounding.
        let intervals = match self.order {
            Order::Fifth => 4,
            Order::Eighth => 8,
        };
        let known = step.stages.chunks_exact(start.len());
        let source = RefCell::new(Source { known, scaled: self.scaled, problem: self.problem });
        let replay = Replay { source, start_time, length: step.length };
        let grid = self.order.solve(replay, start, Span::one_step(1.0), Some(1.0 / intervals as f64)).points;

        let mut differences = vec![self.start_states.clone(); intervals + 1];
        for (states, point) in differences.iter_mut().zip(&grid) {
            self.scaled.unscale(point.as_slice(), states);
        }
        if grid.len() != differences.len() || !differences.iter().all(Vector::is_finite) {
            return None;
        }
        take_differences(&mut differences);
        Some(Polynomial { differences })
    }

    /// DOPRI5's dense output has the order of its error estimate, so the step's control covers it. DOP853's is not
    /// controlled, and near the limit of stability it is off by hundreds of tolerances. Its defect, h (p′ − f(p)),
    /// shows that.
    fn is_accurate(&mut self, polynomial: &Polynomial, start_time: f64, length: f64) -> bool {
        if matches!(self.order, Order::Fifth) {
            return true;
        }
        let mut states = self.start_states.clone();
        let mut changes = states.clone();
        let mut rates = states.clone();
        for share in PROBES {
            polynomial.evaluate_with_derivative(share, &mut states, &mut changes);
            self.problem.rates(start_time + share * length, states.values(), rates.values_mut());
            for (index, state) in states.values().iter().enumerate() {
                let defect = changes.values()[index] - length * rates.values()[index];
                let allowed = GREATEST_DEFECT * self.scaled.tolerance(index, *state) + ROUNDING * state.abs();
                if defect.is_nan() || defect.abs() > allowed {
                    return false;
                }
            }
        }
        true
    }
}

/// In Newton's form: with s in intervals of the grid, y(s) = Σₖ (s choose k) Δᵏy₀.
struct Polynomial {
    /// Δᵏy₀, from k = 0.
    differences: Vec<Vector>,
}

impl Polynomial {
    /// The states at this share of the step.
    fn evaluate(&self, share: f64, states: &mut Vector) {
        let intervals = self.differences.len() - 1;
        states.copy_from_slice(&self.differences[intervals]);
        for k in (0..intervals).rev() {
            self.add_term(k, share, states);
        }
    }

    /// The same, and their derivatives by the share.
    fn evaluate_with_derivative(&self, share: f64, states: &mut Vector, derivatives: &mut Vector) {
        let intervals = self.differences.len() - 1;
        states.copy_from_slice(&self.differences[intervals]);
        derivatives.fill(Lanes::ZERO);
        for k in (0..intervals).rev() {
            let slope_of_factor = intervals as f64 / (k + 1) as f64;
            derivatives.fill_by(|group, higher| states[group] * slope_of_factor + higher * self.factor(k, share));
            self.add_term(k, share, states);
        }
    }

    /// One step of Horner's rule.
    fn add_term(&self, k: usize, share: f64, sum: &mut Vector) {
        let factor = self.factor(k, share);
        sum.fill_by(|group, higher| self.differences[k][group] + higher * factor);
    }

    /// (s choose k + 1) / (s choose k)
    fn factor(&self, k: usize, share: f64) -> f64 {
        let position = share * (self.differences.len() - 1) as f64;
        (position - k as f64) / (k + 1) as f64
    }
}

/// Turns values on an even grid into their forward differences at its start.
fn take_differences(values: &mut [Vector]) {
    for order in 1..values.len() {
        for index in (order..values.len()).rev() {
            let (earlier, later) = values.split_at_mut(index);
            later[0].fill_by(|group, value| value - earlier[index - 1][group]);
        }
    }
}

struct Source<'a> {
    /// The slopes that have not been replayed yet.
    known: ChunksExact<'a, f64>,
    scaled: &'a mut Scaled,
    problem: &'a mut Problem,
}

/// The step with its length as the unit of time, since the crate compares the times of its grid with fixed margins.
struct Replay<'a> {
    source: RefCell<Source<'a>>,
    start_time: f64,
    length: f64,
}

impl System<f64, DVector<f64>> for Replay<'_> {
    fn system(&self, _: f64, point: &DVector<f64>, slopes: &mut DVector<f64>) {
        let source = &mut *self.source.borrow_mut();
        match source.known.next() {
            Some(known) => slopes.copy_from_slice(known),
            None => source.scaled.slopes(source.problem, self.start_time, point.as_slice(), slopes.as_mut_slice()),
        }
        *slopes *= self.length;
    }
}

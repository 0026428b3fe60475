//! The linear equation S' = J S + F at one point of the states' course, and its implicit step.

use super::derivatives::{Derivatives, add_multiple};
use super::{Course, SETBACKS};
use crate::lanes::Vector;
use crate::linear::IterationMatrix;
use crate::problem::Problem;

/// A state that is below zero by fewer absolute tolerances than this may be read as zero.
const OVERSHOOT: f64 = 100.0;

pub struct LinearSystem {
    /// The entries of J, then those of F.
    coefficients: Vector,
    /// The row and column of each entry of F.
    forcing: Vec<(usize, usize)>,
    /// Those of each entry of J that is infinite or undefined, as that of √x is at zero. It does no harm while the
    /// sensitivities of x are zero, and is held as zero.
    undefined: Vec<(usize, usize)>,
    pub matrix: IterationMatrix,
    pub is_factored: bool,
    /// The derivative of the start time by each parameter.
    pub start_shifts: Vec<f64>,
    /// By parameter: whether it is still followed.
    pub is_live: Vec<bool>,
    /// For the results of a `Differentiated`.
    pub scratch: Vec<f64>,
}

impl LinearSystem {
    pub fn new(problem: &Problem, derivatives: &Derivatives, width: usize) -> Self {
        let layout = problem.layout();
        let forcing = derivatives.forcing.entries().map(|(_, row, column)| (row, column - layout.states));
        Self {
            coefficients: Vector::zeros(layout.pattern.columns.len() + derivatives.forcing.columns.len()),
            forcing: forcing.collect(),
            undefined: Vec::new(),
            matrix: IterationMatrix::new(problem),
            is_factored: false,
            start_shifts: vec![0.0; width],
            is_live: vec![true; derivatives.parameters],
            scratch: Vec::new(),
        }
    }

    /// Takes J and F at a time on the model's clock. False if some entry was not finite.
    #[inline(always)]
    pub fn evaluate(&mut self, course: &mut Course, t: f64, states: &Vector) -> bool {
        course.problem.statistics.jacobians += 1;
        course.derivatives.coefficients(course.problem, t, states.values(), self.coefficients.values_mut());
        self.undefined.clear();
        let is_finite = self.coefficients.is_finite();
        if !is_finite {
            self.repair(course, t, states);
        }
        is_finite
    }

    /// The same at the end of a step of this length, with `states` as scratch space.
    #[inline(always)]
    pub fn evaluate_on_course(&mut self, course: &mut Course, end: f64, step: f64, states: &mut Vector) -> bool {
        for setback in SETBACKS {
            let elapsed = end - setback * step;
            course.states_at(elapsed, states);
            if self.evaluate(course, course.problem.time(elapsed), states) {
                return true;
            }
        }
        course.states_at(end, states);
        self.evaluate(course, course.problem.time(end), states)
    }

    #[cold]
    fn repair(&mut self, course: &mut Course, t: f64, states: &Vector) {
        if self.coefficients.values().iter().any(|entry| entry.is_nan()) {
            let lift = |(&state, &tolerance): (&f64, &f64)| {
                if (-OVERSHOOT * tolerance..0.0).contains(&state) { 0.0 } else { state }
            };
            let lifted: Vec<_> = states.values().iter().zip(course.tolerances.absolute.values()).map(lift).collect();
            course.derivatives.coefficients(course.problem, t, &lifted, self.coefficients.values_mut());
        }
        for (position, row, column) in course.problem.layout().pattern.entries() {
            let entry = &mut self.coefficients.values_mut()[position];
            if !entry.is_finite() {
                *entry = 0.0;
                self.undefined.push((row, column));
            }
        }
    }

    #[inline(always)]
    fn jacobian_size(&self) -> usize {
        self.coefficients.values().len() - self.forcing.len()
    }

    #[inline(always)]
    fn add_forcing(&self, sums: &mut [f64]) {
        let width = self.start_shifts.len();
        let entries = &self.coefficients.values()[self.jacobian_size()..];
        for (&(row, after_states), &entry) in self.forcing.iter().zip(entries) {
            match after_states.checked_sub(2) {
                Some(parameter) if self.is_live[parameter] => sums[row * width + parameter] += entry,
                Some(_) => {}
                None => add_multiple(&mut sums[row * width..][..width], entry, &self.start_shifts),
            }
        }
    }

    /// J S + F. One that is not finite is given as zero, and left to the first step.
    pub fn slopes(&self, problem: &Problem, values: &Vector, slopes: &mut Vector) {
        let width = self.start_shifts.len();
        let slopes = slopes.values_mut();
        slopes.fill(0.0);
        for (position, row, column) in problem.layout().pattern.entries() {
            if let Some(of_state) = values.values().get(column * width..(column + 1) * width) {
                add_multiple(&mut slopes[row * width..], self.coefficients.values()[position], of_state);
            }
        }
        self.add_forcing(slopes);
        for slope in slopes.iter_mut().filter(|slope| !slope.is_finite()) {
            *slope = 0.0;
        }
    }

    /// Replaces b with the S for which α S - b = J S + F. It is NaN where an undefined entry counts.
    #[inline(always)]
    pub fn solve(&mut self, problem: &mut Problem, alpha: f64, sides: &mut Vector) {
        self.add_forcing(sides.values_mut());
        let jacobian = &self.coefficients.values()[..self.jacobian_size()];
        self.matrix.entries_mut().copy_from_slice(jacobian);
        self.matrix.factor(problem, alpha);
        self.is_factored = true;
        self.matrix.solve_many(problem, sides);
        let width = self.start_shifts.len();
        let values = sides.values_mut();
        for &(row, column) in &self.undefined {
            for parameter in 0..width {
                if values[column * width + parameter] != 0.0 {
                    values[row * width + parameter] = f64::NAN;
                }
            }
        }
    }
}

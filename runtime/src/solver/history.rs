//! The recent past of a BDF run, as a polynomial in Newton's form:
//! P(t) = Σ D_j (t - t_0) ... (t - t_{j-1}), with t_0 the newest time and D_j = y[t_0, ..., t_j].

use super::control::smaller;
use crate::lanes::{Lanes, Vector, WIDTH, singly};

pub const HIGHEST_ORDER: usize = 5;
/// Order k predicts with D_0 to D_k, and keeps D_{k+1} to judge order k + 1.
pub const TERMS: usize = HIGHEST_ORDER + 2;
/// Even steps of the highest order give (1 + 1/2 + ... + 1/5) × 6 = 13.7.
pub const MOST_CORRECTION_PER_ERROR: f64 = 14.0;

pub struct History {
    pub times: [f64; TERMS],
    /// For each group of states, D_0, D_1 and so on.
    pub differences: Vec<[Lanes; TERMS]>,
}

/// The basis polynomials of a history at one time.
#[derive(Clone, Copy)]
pub struct Basis {
    /// t - t_j
    pub gaps: [f64; TERMS],
    /// (t - t_0) ... (t - t_{j-1}), and its derivative.
    pub values: [f64; TERMS + 1],
    pub slopes: [f64; TERMS + 1],
}

impl Basis {
    /// Adding e to the predicted states adds α e to the slope of the polynomial of this order through them.
    #[inline(always)]
    pub fn alpha(&self, order: usize) -> f64 {
        self.slopes[order] / self.values[order]
    }

    /// By how much the correction of a step of this order exceeds its local error.
    ///
    /// That grows without bound as steps shrink, but only on a smooth course. Steps shrink fastest at a corner or a steep
    /// sigmoid, where the older points say nothing, so it is held to what even steps give.
    #[inline(always)]
    pub fn correction_per_error(&self, order: usize) -> f64 {
        smaller(self.alpha(order) * self.gaps[order], MOST_CORRECTION_PER_ERROR)
    }

    /// The local error of a step of this order, for each unit of D_{order+1}.
    #[inline(always)]
    pub fn error_factor(&self, order: usize) -> f64 {
        self.values[order] / self.alpha(order)
    }
}

impl History {
    pub fn new(states: &Vector) -> Self {
        Self { times: [0.0; TERMS], differences: vec![[Lanes::ZERO; TERMS]; states.len()] }
    }

    /// The first time counts twice, with the rates as D_1.
    pub fn start(&mut self, states: &Vector, rates: &Vector) {
        self.times = [0.0; TERMS];
        for (group, terms) in self.differences.iter_mut().enumerate() {
            *terms = [Lanes::ZERO; TERMS];
            terms[0] = states[group];
            terms[1] = rates[group];
        }
    }

    /// After `start`: the first time counts three times, with half the second derivatives as D_2.
    pub fn start_bending(&mut self, accelerations: &Vector) {
        for (terms, &acceleration) in self.differences.iter_mut().zip(accelerations.iter()) {
            terms[2] = acceleration * 0.5;
        }
    }

    #[inline(always)]
    pub fn basis(&self, t: f64, terms: usize) -> Basis {
        let mut basis = Basis { gaps: [0.0; TERMS], values: [1.0; TERMS + 1], slopes: [0.0; TERMS + 1] };
        for j in 0..terms.min(TERMS) {
            basis.gaps[j] = t - self.times[j];
            basis.values[j + 1] = basis.values[j] * basis.gaps[j];
            basis.slopes[j + 1] = basis.slopes[j] * basis.gaps[j] + basis.values[j];
        }
        basis
    }

    #[inline(always)]
    pub fn predict<const ORDER: usize>(&self, basis: &Basis, states: &mut Vector, slopes: &mut Vector) {
        for ((terms, state), slope) in singly(self.differences.iter().zip(states.iter_mut()).zip(slopes.iter_mut())) {
            let mut value_sum = terms[ORDER] * basis.values[ORDER];
            let mut slope_sum = terms[ORDER] * basis.slopes[ORDER];
            for j in (1..ORDER).rev() {
                value_sum = value_sum + terms[j] * basis.values[j];
                slope_sum = slope_sum + terms[j] * basis.slopes[j];
            }
            *state = terms[0] + value_sum;
            *slope = slope_sum;
        }
    }

    /// Adds the point that lies `correction` from the prediction at `t`.
    #[inline(always)]
    pub fn extend<const ORDER: usize>(&mut self, t: f64, basis: &Basis, correction: &Vector, states: &Vector) {
        let scale = 1.0 / basis.values[ORDER + 1];
        let groups = self.differences.iter_mut().zip(correction.iter()).zip(states.iter());
        for ((terms, &correction), &state) in singly(groups) {
            terms[ORDER + 1] = correction * scale;
            for j in (0..ORDER).rev() {
                terms[j + 1] = terms[j + 1] + terms[j + 2] * basis.gaps[j + 1];
            }
            terms[0] = state;
        }
        self.times = std::array::from_fn(|j| if j == 0 { t } else { self.times[j - 1] });
    }

    #[inline(always)]
    pub fn evaluate(&self, order: usize, t: f64, states: &mut Vector) {
        for (terms, state) in singly(self.differences.iter().zip(states.iter_mut())) {
            *state = (0..order).rev().fold(terms[order], |sum, j| terms[j] + sum * (t - self.times[j]));
        }
    }

    /// One state at several times, rounded as `evaluate` would.
    #[inline(always)]
    pub fn evaluate_one<const N: usize>(&self, order: usize, state: usize, times: [f64; N]) -> [f64; N] {
        let terms = &self.differences[state / WIDTH];
        let term = |j: usize| terms[j].0[state % WIDTH];
        let mut sums = [term(order); N];
        for j in (0..order).rev() {
            sums = std::array::from_fn(|index| term(j) + sums[index] * (times[index] - self.times[j]));
        }
        sums
    }

    /// `predict`, for an order that is known only at run time.
    pub fn evaluate_with_slopes(&self, order: usize, t: f64, states: &mut Vector, slopes: &mut Vector) {
        let basis = self.basis(t, order);
        self.evaluate(order, t, states);
        for (terms, slope) in self.differences.iter().zip(slopes.iter_mut()) {
            *slope = (1..=order).fold(Lanes::ZERO, |sum, j| sum + terms[j] * basis.slopes[j]);
        }
    }

    /// Moves the newest time to `t`. The polynomial stays the same.
    pub fn move_newest(&mut self, order: usize, t: f64) {
        for terms in &mut self.differences {
            let mut carried = terms[order];
            let distance = t - self.times[0];
            // y[t, t_0 .. t_{j-1}] by Horner's rule, from which y[t, t_1 .. t_j] follows.
            for j in (0..order).rev() {
                let old = terms[j];
                terms[j] = old + carried * distance;
                carried = old + carried * (t - self.times[j]);
            }
        }
        self.times[0] = t;
    }
}

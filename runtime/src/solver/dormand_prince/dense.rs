//! The method's own dense output across one step: a polynomial of degree 4 for DOPRI5, and 7 for DOP853.
//!
//! `ode_solvers` gives it only on an even grid that is fixed before the integration. So the step is replayed on a grid
//! with enough points to determine the polynomial. The replay is fed the slopes that the step had, and evaluates only
//! the three stages that DOP853 adds for its dense output.

use super::Step;
use super::scaled::{Order, Scaled, Span};
use crate::lanes::Vector;
use crate::problem::Problem;
use ode_solvers::{DVector, System};
use std::cell::RefCell;
use std::slice::ChunksExact;

/// In Newton's form: with s in intervals of the grid, y(s) = Σₖ (s choose k) Δᵏy₀.
pub struct Interpolant {
    /// Δᵏy₀, from k = 0.
    differences: Vec<Vector>,
    is_finite: bool,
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
        // A power of two, so that the grid reaches the end without rounding.
        let intervals = match order {
            Order::Fifth => 4,
            Order::Eighth => 8,
        };
        let start = scaled.starting_point(start_states);
        let source = RefCell::new(Source { known: step.stages.chunks_exact(start.len()), scaled, problem });
        let replay = Replay { source, start_time, length: step.length };
        let grid = order.solve(replay, start, Span::one_step(1.0), Some(1.0 / intervals as f64)).points;

        let mut differences = vec![start_states.clone(); intervals + 1];
        for (states, point) in differences.iter_mut().zip(&grid) {
            scaled.unscale(point.as_slice(), states);
        }
        let is_finite = grid.len() == differences.len() && differences.iter().all(Vector::is_finite);
        take_differences(&mut differences);
        Self { differences, is_finite }
    }

    pub fn is_finite(&self) -> bool {
        self.is_finite
    }

    /// The states at this share of the step.
    pub fn evaluate(&self, share: f64, states: &mut Vector) {
        let intervals = self.differences.len() - 1;
        let position = share * intervals as f64;
        states.copy_from_slice(&self.differences[intervals]);
        for k in (0..intervals).rev() {
            let factor = (position - k as f64) / (k + 1) as f64;
            states.fill_by(|group, higher| self.differences[k][group] + higher * factor);
        }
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

//! The Jacobian, and the factors of αI - J.

use super::pivoting::PivotingLu;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::program::Layout;

/// A pivot this much smaller than α has lost too many digits to cancellation.
pub const SMALLEST_PIVOT: f64 = 1e-7;

pub struct IterationMatrix {
    jacobian: Vector,
    alpha: f64,
    factors: Vec<f64>,
    /// Made when it is first needed.
    pivoting: Option<Box<PivotingLu>>,
    is_pivoting: bool,
    /// For finite differences: the shifted states, the rates, and the shifted rates.
    probes: [Vector; 3],
}

#[inline(always)]
fn are_pivots_sound(reciprocals: &[f64], alpha: f64) -> bool {
    let largest = 1.0 / (SMALLEST_PIVOT * alpha);
    // Unlike `all`, this has no early exit, and so runs in vectors.
    reciprocals.iter().fold(true, |are_sound, reciprocal| are_sound & (reciprocal.abs() <= largest))
}

impl IterationMatrix {
    pub fn new(problem: &Problem) -> Self {
        let Layout { states, pattern, .. } = problem.layout();
        Self {
            jacobian: Vector::zeros(pattern.columns.len()),
            alpha: 0.0,
            factors: vec![0.0; problem.program.elimination().map_or(0, |elimination| elimination.work_size())],
            pivoting: None,
            is_pivoting: false,
            probes: std::array::from_fn(|_| Vector::zeros(*states)),
        }
    }

    pub fn entries(&self) -> &[f64] {
        self.jacobian.values()
    }

    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        self.jacobian.values_mut()
    }

    /// As `Elimination` lays them out, unless the pivots had to be chosen.
    #[inline(always)]
    pub fn fixed_order_factors(&self) -> Option<&[f64]> {
        (!self.is_pivoting).then_some(&self.factors)
    }

    #[inline(always)]
    pub fn update(&mut self, problem: &mut Problem, elapsed: f64, step: f64, states: &Vector, weights: &Vector) {
        problem.jacobian(elapsed, states.values(), self.jacobian.values_mut());
        if !self.jacobian.is_finite() {
            self.replace_infinite_entries(problem, elapsed, step, states, weights);
        }
    }

    /// An exact derivative can be infinite where the rates are fine, as that of √x is at zero. Such entries become
    /// slopes over one tolerance, which is the distance that matters to the solver.
    #[cold]
    fn replace_infinite_entries(
        &mut self,
        problem: &mut Problem,
        elapsed: f64,
        step: f64,
        states: &Vector,
        weights: &Vector,
    ) {
        let program = problem.program.clone();
        let pattern = &program.layout().pattern;
        let entries = self.jacobian.values_mut();
        let [shifted, rates, shifted_rates] = &mut self.probes;
        problem.rates(elapsed, states.values(), rates.values_mut());
        let mut first = 0;
        while let Some(position) = (first..entries.len()).find(|&position| !entries[position].is_finite()) {
            let column = pattern.columns[position] as usize;
            let is_time = column == states.values().len();
            let distance = if is_time { 1e-3 * step } else { 1.0 / weights.values()[column] };
            let mut shifted_time = elapsed;
            shifted.copy_from_slice(states);
            if is_time {
                shifted_time += distance;
            } else {
                shifted.values_mut()[column] += distance;
            }
            problem.rates(shifted_time, shifted.values(), shifted_rates.values_mut());
            for (position, row, _) in pattern.entries().filter(|&(_, _, other)| other == column) {
                let slope = (shifted_rates.values()[row] - rates.values()[row]) / distance;
                if !entries[position].is_finite() {
                    entries[position] = if slope.is_finite() { slope } else { 0.0 };
                }
            }
            first = position;
        }
    }

    #[inline(always)]
    pub fn factor(&mut self, problem: &mut Problem, alpha: f64) {
        problem.statistics.factorisations += 1;
        self.alpha = alpha;
        let jacobian = self.jacobian.values();
        let Layout { states, pattern, .. } = problem.layout();
        self.is_pivoting = true;
        if let Some(elimination) = problem.program.elimination() {
            elimination.factor(alpha, pattern, jacobian, &mut self.factors);
            self.is_pivoting = !are_pivots_sound(&self.factors[..*states], alpha);
        }
        if self.is_pivoting {
            if self.pivoting.is_none() {
                self.pivoting = PivotingLu::new(pattern).map(Box::new);
            }
            if let Some(lu) = &mut self.pivoting {
                lu.factor(alpha, jacobian);
            }
        }
    }

    /// That of the factors.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// Gives NaN if the matrix is singular.
    #[inline(always)]
    pub fn solve(&mut self, problem: &mut Problem, right_side: &Vector, x: &mut Vector) {
        problem.statistics.linear_solves += 1;
        match (problem.program.elimination(), &mut self.pivoting) {
            (Some(elimination), _) if !self.is_pivoting => {
                elimination.solve(&mut self.factors, right_side.values(), x.values_mut())
            }
            (_, Some(lu)) => lu.solve(right_side.values(), x.values_mut()),
            (_, None) => x.values_mut().fill(f64::NAN),
        }
    }
}

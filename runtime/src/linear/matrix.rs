//! The Jacobian, and the factors of αI - J.

use super::Pattern;
use super::pivoting::PivotingLu;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::program::Layout;

/// A pivot this much smaller than α has lost too many digits to cancellation.
const SMALLEST_PIVOT: f64 = 1e-7;

pub struct IterationMatrix {
    jacobian: Vector,
    factors: Vec<f64>,
    /// Made when it is first needed.
    pivoting: Option<Box<PivotingLu>>,
    is_pivoting: bool,
    /// For finite differences: the shifted states, the rates, and the shifted rates.
    probes: [Vector; 3],
}

impl IterationMatrix {
    pub fn new(problem: &Problem) -> Self {
        let Layout { states, pattern, .. } = problem.layout();
        Self {
            jacobian: Vector::zeros(pattern.columns.len()),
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
        let (pattern, entries) = (&program.layout().pattern, self.jacobian.values_mut());
        let [shifted, rates, shifted_rates] = &mut self.probes;
        problem.rates(elapsed, states.values(), rates.values_mut());
        let mut first = 0;
        while let Some(position) = (first..entries.len()).find(|&position| !entries[position].is_finite()) {
            let column = pattern.columns[position] as usize;
            let distance = weights.values().get(column).map_or(1e-3 * step, |weight| 1.0 / weight);
            shifted.copy_from_slice(states);
            let later = shifted.values_mut().get_mut(column).map(|state| *state += distance).map_or(distance, |()| 0.0);
            problem.rates(elapsed + later, shifted.values(), shifted_rates.values_mut());
            for (position, row, _) in pattern.entries().filter(|entry| entry.2 == column) {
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
        let (program, jacobian) = (&problem.program, self.jacobian.values());
        let Layout { states, pattern, .. } = program.layout();
        self.is_pivoting = program.elimination().is_none_or(|elimination| {
            elimination.factor(alpha, pattern, jacobian, &mut self.factors);
            let largest = 1.0 / (SMALLEST_PIVOT * alpha);
            !self.factors[..*states]
                .iter()
                .fold(true, |are_sound, reciprocal| are_sound & (reciprocal.abs() <= largest))
        });
        if self.is_pivoting {
            if self.pivoting.is_none() {
                self.pivoting = PivotingLu::new(pattern).map(Box::new);
            }
            self.pivoting.iter_mut().for_each(|lu| lu.factor(alpha, jacobian));
        }
    }

    /// For each state, how far the rounding of the states that drive it can move it in this step.
    pub fn roundings<'a>(
        &'a self,
        pattern: &'a Pattern,
        states: &'a [f64],
        step: f64,
    ) -> impl Iterator<Item = f64> + 'a {
        (0..states.len()).map(move |row| {
            let (mut drive, mut decay) = (0.0, 1.0 / step);
            for (position, column) in pattern.row(row).filter(|entry| entry.1 < states.len()) {
                let entry = self.entries()[position].abs();
                if column == row { decay += entry } else { drive += entry * states[column].abs() }
            }
            f64::EPSILON * drive / decay
        })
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

//! Solves with many right-hand sides at once, which lie side by side in vectors.

use super::{Elimination, IterationMatrix};
use crate::lanes::{Lanes, Vector};
use crate::problem::Problem;

impl IterationMatrix {
    /// Replaces each right-hand side with its solution. `sides` has the same whole number of groups for each state.
    #[inline(always)]
    pub fn solve_many(&mut self, problem: &mut Problem, sides: &mut Vector) {
        let Some((elimination, factors)) = problem.program.elimination().zip(self.fixed_order_factors()) else {
            return self.solve_in_turn(problem, sides);
        };
        problem.statistics.linear_solves += 1;
        let groups = sides.len() / elimination.order.len();
        let mut first = 0;
        while first < groups {
            first += match groups - first {
                1 => substitute::<1>(elimination, factors, &mut sides[first..], groups),
                3 => substitute::<3>(elimination, factors, &mut sides[first..], groups),
                _ => substitute::<2>(elimination, factors, &mut sides[first..], groups),
            };
        }
    }

    #[cold]
    fn solve_in_turn(&mut self, problem: &mut Problem, sides: &mut Vector) {
        let size = problem.layout().states;
        let width = sides.values().len() / size;
        let mut side = Vector::zeros(size);
        let mut solution = Vector::zeros(size);
        for column in 0..width {
            for (entry, row) in side.values_mut().iter_mut().zip(sides.values().chunks_exact(width)) {
                *entry = row[column];
            }
            self.solve(problem, &side, &mut solution);
            for (&entry, row) in solution.values().iter().zip(sides.values_mut().chunks_exact_mut(width)) {
                row[column] = entry;
            }
        }
    }
}

/// Solves for the first `GROUPS` of each state, which lie `stride` apart. Returns that number.
#[inline(always)]
fn substitute<const GROUPS: usize>(plan: &Elimination, factors: &[f64], x: &mut [Lanes], stride: usize) -> usize {
    let lower = &factors[plan.first_lower()..];
    let upper = &factors[plan.first_upper()..];
    let read = |x: &[Lanes], row: usize| -> [Lanes; GROUPS] {
        let groups = &x[row * stride..row * stride + GROUPS];
        std::array::from_fn(|group| groups[group])
    };
    let subtract = |rest: [Lanes; GROUPS], factor: f64, known: [Lanes; GROUPS]| -> [Lanes; GROUPS] {
        std::array::from_fn(|group| rest[group] - known[group] * factor)
    };
    for row in plan.order.iter().map(|&row| row as usize) {
        let mut rest = read(x, row);
        for (position, column) in plan.lower.row(row) {
            rest = subtract(rest, lower[position], read(x, column));
        }
        x[row * stride..row * stride + GROUPS].copy_from_slice(&rest);
    }
    for row in plan.order.iter().rev().map(|&row| row as usize) {
        let own = read(x, row);
        let mut rest = std::array::from_fn(|group| own[group] * factors[row]);
        for (position, column) in plan.upper.row(row).rev() {
            rest = subtract(rest, upper[position], read(x, column));
        }
        x[row * stride..row * stride + GROUPS].copy_from_slice(&rest);
    }
    GROUPS
}

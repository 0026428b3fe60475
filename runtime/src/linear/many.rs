//! Solves with many right-hand sides at once, which lie side by side in vectors.

use super::{Elimination, IterationMatrix};
use crate::lanes::{Lanes, Vector, singly};
use crate::problem::Problem;

impl IterationMatrix {
    /// Replaces each right-hand side with its solution. `sides` has the same whole number of groups for each state.
    #[inline(always)]
    pub fn solve_many(&mut self, problem: &mut Problem, sides: &mut Vector) {
        let Some((elimination, factors)) = problem.program.elimination().zip(self.fixed_order_factors()) else {
            return self.solve_in_turn(problem, sides);
        };
        problem.statistics.linear_solves += 1;
        match sides.len() / elimination.order.len() {
            1 => substitute::<1>(elimination, factors, sides.as_chunks_mut().0),
            2 => substitute::<2>(elimination, factors, sides.as_chunks_mut().0),
            3 => substitute::<3>(elimination, factors, sides.as_chunks_mut().0),
            4 => substitute::<4>(elimination, factors, sides.as_chunks_mut().0),
            groups => substitute_long_rows(elimination, factors, sides, groups),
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

/// A row stays in registers while the others are taken from it.
#[inline(always)]
fn substitute<const GROUPS: usize>(plan: &Elimination, factors: &[f64], x: &mut [[Lanes; GROUPS]]) {
    let lower = &factors[plan.first_lower()..];
    let upper = &factors[plan.first_upper()..];
    let subtract = |rest: [Lanes; GROUPS], factor: f64, known: [Lanes; GROUPS]| -> [Lanes; GROUPS] {
        std::array::from_fn(|group| rest[group] - known[group] * factor)
    };
    for row in plan.order.iter().map(|&row| row as usize) {
        let mut rest = x[row];
        for (factor, column) in plan.lower.entries_of_row(row, lower) {
            rest = subtract(rest, factor, x[column]);
        }
        x[row] = rest;
    }
    for row in plan.order.iter().rev().map(|&row| row as usize) {
        let mut rest = std::array::from_fn(|group| x[row][group] * factors[row]);
        for (factor, column) in plan.upper.entries_of_row(row, upper).rev() {
            rest = subtract(rest, factor, x[column]);
        }
        x[row] = rest;
    }
}

/// The same for rows of any number of groups.
#[inline(always)]
fn substitute_long_rows(plan: &Elimination, factors: &[f64], x: &mut [Lanes], groups: usize) {
    let span = |row: usize| row * groups..(row + 1) * groups;
    let subtract = |x: &mut [Lanes], row: usize, factor: f64, column: usize| {
        let Ok([rest, known]) = x.get_disjoint_mut([span(row), span(column)]) else {
            unreachable!("the triangles have no diagonal")
        };
        for (rest, &known) in singly(rest.iter_mut().zip(&*known)) {
            *rest = *rest - known * factor;
        }
    };
    for row in plan.order.iter().map(|&row| row as usize) {
        for (factor, column) in plan.lower.entries_of_row(row, &factors[plan.first_lower()..]) {
            subtract(x, row, factor, column);
        }
    }
    for row in plan.order.iter().rev().map(|&row| row as usize) {
        for own in singly(x[span(row)].iter_mut()) {
            *own = *own * factors[row];
        }
        for (factor, column) in plan.upper.entries_of_row(row, &factors[plan.first_upper()..]).rev() {
            subtract(x, row, factor, column);
        }
    }
}

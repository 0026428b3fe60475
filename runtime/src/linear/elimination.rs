//! A sparse LU whose order and fill are fixed before the run. Pivots are on the diagonal, where αI puts weight.

use super::Pattern;
use crate::support::Function;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Past this many multiplications for each state, a supernodal factorisation is faster.
const MOST_OPERATIONS_PER_STATE: usize = 4000;

/// The factors are stored as the reciprocal of each state's pivot, then the entries of `lower`, then those of
/// `upper`. A = L D U, stored as L D without its diagonal times D⁻¹, and U: both triangles have a unit diagonal.
#[derive(Debug)]
pub struct Elimination {
    /// The states in the order of their pivots.
    pub order: Vec<u32>,
    /// By state. Each row is in pivot order.
    pub lower: Pattern,
    pub upper: Pattern,
    /// Multiplications in one factorisation.
    pub operations: usize,
    pub compiled: Option<CompiledElimination>,
}

/// Straight-line code for `Elimination::factor` and `solve`. Their work array starts with the factors.
#[derive(Clone, Copy, Debug)]
pub struct CompiledElimination {
    /// Takes α as its time and the Jacobian as its input.
    pub factor: Function,
    pub solve: Function,
    pub work_size: usize,
}

/// Adds the sorted `extra` to the sorted `set`, and takes out `own` and `pivot`.
fn absorb(set: &mut Vec<u32>, extra: &[u32], own: u32, pivot: u32) {
    if let Ok(at) = set.binary_search(&pivot) {
        set.remove(at);
    }
    for &new in extra.iter().filter(|&&new| new != own) {
        if let Err(at) = set.binary_search(&new) {
            set.insert(at, new);
        }
    }
}

impl Elimination {
    /// Orders the pivots by Markowitz's rule: next is the one that costs least. None if the factors would be too full.
    pub fn plan(pattern: &Pattern) -> Option<Self> {
        let size = pattern.row_count();
        let (mut rows, mut columns) = (vec![Vec::new(); size], vec![Vec::new(); size]);
        for (_, row, column) in pattern.entries().filter(|&(_, row, column)| column != row && column < size) {
            rows[row].push(column as u32);
            columns[column].push(row as u32);
        }
        let cost = |rows: &[Vec<u32>], columns: &[Vec<u32>], state: u32| {
            rows[state as usize].len() * columns[state as usize].len()
        };
        let mut queue: BinaryHeap<_> =
            (0..size as u32).map(|state| Reverse((cost(&rows, &columns, state), state))).collect();
        let (mut lower, mut upper, mut rank) = (vec![Vec::new(); size], vec![Vec::new(); size], vec![usize::MAX; size]);
        let (mut order, mut operations) = (Vec::with_capacity(size), 0);
        while let Some(Reverse((queued_cost, pivot))) = queue.pop() {
            if rank[pivot as usize] != usize::MAX || queued_cost != cost(&rows, &columns, pivot) {
                continue;
            }
            let (right, below) =
                (std::mem::take(&mut rows[pivot as usize]), std::mem::take(&mut columns[pivot as usize]));
            operations += queued_cost + right.len() + below.len();
            if operations > MOST_OPERATIONS_PER_STATE * size {
                return None;
            }
            for &row in &below {
                absorb(&mut rows[row as usize], &right, row, pivot);
                lower[row as usize].push(pivot);
            }
            right.iter().for_each(|&column| absorb(&mut columns[column as usize], &below, column, pivot));
            queue.extend(below.iter().chain(&right).map(|&state| Reverse((cost(&rows, &columns, state), state))));
            (rank[pivot as usize], upper[pivot as usize]) = (order.len(), right);
            order.push(pivot);
        }
        upper.iter_mut().for_each(|row| row.sort_by_key(|&column| rank[column as usize]));
        Some(Self {
            order,
            lower: Pattern::from_rows(lower),
            upper: Pattern::from_rows(upper),
            operations,
            compiled: None,
        })
    }

    pub fn first_lower(&self) -> usize {
        self.order.len()
    }

    pub fn first_upper(&self) -> usize {
        self.first_lower() + self.lower.columns.len()
    }

    pub fn factor_count(&self) -> usize {
        self.first_upper() + self.upper.columns.len()
    }

    /// The factors, and after them one row of scratch space with a place for the time column.
    pub(super) fn work_size(&self) -> usize {
        self.compiled.map_or(self.factor_count() + self.order.len() + 1, |compiled| compiled.work_size)
    }

    #[inline(always)]
    pub(super) fn factor(&self, alpha: f64, pattern: &Pattern, jacobian: &[f64], work: &mut [f64]) {
        assert!(jacobian.len() >= pattern.columns.len() && work.len() >= self.work_size());
        match self.compiled {
            // SAFETY: the arrays have the sizes that the code was generated for.
            Some(compiled) => unsafe {
                (compiled.factor)(alpha, jacobian.as_ptr(), work.as_mut_ptr(), std::ptr::null_mut())
            },
            None => self.factor_by_rows(alpha, pattern, jacobian, work),
        }
    }

    #[inline(always)]
    pub(super) fn solve(&self, work: &mut [f64], right_side: &[f64], x: &mut [f64]) {
        assert!(right_side.len().min(x.len()) >= self.order.len() && work.len() >= self.work_size());
        match self.compiled {
            // SAFETY: as in `factor`.
            Some(compiled) => unsafe { (compiled.solve)(0.0, right_side.as_ptr(), work.as_mut_ptr(), x.as_mut_ptr()) },
            None => self.solve_by_rows(work, right_side, x),
        }
    }

    fn factor_by_rows(&self, alpha: f64, pattern: &Pattern, jacobian: &[f64], work: &mut [f64]) {
        let (reciprocals, rest) = work.split_at_mut(self.first_lower());
        let (lower, rest) = rest.split_at_mut(self.lower.columns.len());
        let (upper, scattered) = rest.split_at_mut(self.upper.columns.len());
        for row in self.order.iter().map(|&row| row as usize) {
            pattern.row(row).for_each(|(position, column)| scattered[column] = -jacobian[position]);
            scattered[row] += alpha;
            for (position, pivot) in self.lower.row(row) {
                let entry = std::mem::take(&mut scattered[pivot]);
                self.upper.row(pivot).for_each(|(position, column)| scattered[column] -= entry * upper[position]);
                lower[position] = entry * reciprocals[pivot];
            }
            reciprocals[row] = 1.0 / std::mem::take(&mut scattered[row]);
            self.upper.row(row).for_each(|(position, column)| {
                upper[position] = std::mem::take(&mut scattered[column]) * reciprocals[row]
            });
        }
    }

    fn solve_by_rows(&self, factors: &[f64], right_side: &[f64], x: &mut [f64]) {
        let (lower, upper) = (&factors[self.first_lower()..], &factors[self.first_upper()..]);
        for row in self.order.iter().map(|&row| row as usize) {
            x[row] =
                self.lower.row(row).fold(right_side[row], |sum, (position, column)| sum - lower[position] * x[column]);
        }
        for row in self.order.iter().rev().map(|&row| row as usize) {
            x[row] = self
                .upper
                .row(row)
                .fold(x[row] * factors[row], |sum, (position, column)| sum - upper[position] * x[column]);
        }
    }
}

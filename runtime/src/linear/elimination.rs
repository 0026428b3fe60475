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

/// Where the part of the matrix that is still to be eliminated has entries off its diagonal. Each list is sorted.
struct Remainder {
    rows: Vec<Vec<u32>>,
    columns: Vec<Vec<u32>>,
}

/// The states that have an entry to the right of a pivot, and below it.
struct Neighbours {
    right: Vec<u32>,
    below: Vec<u32>,
}

impl Remainder {
    fn new(pattern: &Pattern) -> Self {
        let size = pattern.row_count();
        let mut remainder = Self { rows: vec![Vec::new(); size], columns: vec![Vec::new(); size] };
        for (_, row, column) in pattern.entries() {
            if column != row && column < size {
                remainder.rows[row].push(column as u32);
                remainder.columns[column].push(row as u32);
            }
        }
        remainder
    }

    /// The multiplications that this pivot would take.
    fn cost(&self, state: u32) -> usize {
        self.rows[state as usize].len() * self.columns[state as usize].len()
    }

    /// Takes out the pivot's row and column, and adds the fill.
    fn eliminate(&mut self, pivot: u32) -> Neighbours {
        let right = std::mem::take(&mut self.rows[pivot as usize]);
        let below = std::mem::take(&mut self.columns[pivot as usize]);
        for &row in &below {
            absorb(&mut self.rows[row as usize], &right, row, pivot);
        }
        for &column in &right {
            absorb(&mut self.columns[column as usize], &below, column, pivot);
        }
        Neighbours { right, below }
    }
}

impl Elimination {
    /// Orders the pivots by Markowitz's rule: next is the one that costs least. None if the factors would be too full.
    pub fn plan(pattern: &Pattern) -> Option<Self> {
        let size = pattern.row_count();
        let mut remainder = Remainder::new(pattern);
        let mut queue: BinaryHeap<_> = (0..size as u32).map(|state| Reverse((remainder.cost(state), state))).collect();
        let mut lower = vec![Vec::new(); size];
        let mut upper = vec![Vec::new(); size];
        let mut order = Vec::with_capacity(size);
        let mut place_in_order = vec![None; size];
        let mut operations = 0;
        while let Some(Reverse((cost, pivot))) = queue.pop() {
            // A state is queued again whenever its cost changes.
            let is_outdated = place_in_order[pivot as usize].is_some() || cost != remainder.cost(pivot);
            if is_outdated {
                continue;
            }
            let Neighbours { right, below } = remainder.eliminate(pivot);
            operations += cost + right.len() + below.len();
            if operations > MOST_OPERATIONS_PER_STATE * size {
                return None;
            }
            queue.extend(below.iter().chain(&right).map(|&state| Reverse((remainder.cost(state), state))));
            for &row in &below {
                lower[row as usize].push(pivot);
            }
            upper[pivot as usize] = right;
            place_in_order[pivot as usize] = Some(order.len());
            order.push(pivot);
        }
        for row in &mut upper {
            row.sort_by_key(|&column| place_in_order[column as usize]);
        }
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
            // SAFETY: the code reads the Jacobian and writes the work array, whose sizes were just checked.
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
            // SAFETY: the code stays within a value for each state and the work array, which were just checked.
            Some(compiled) => unsafe { (compiled.solve)(0.0, right_side.as_ptr(), work.as_mut_ptr(), x.as_mut_ptr()) },
            None => self.solve_by_rows(work, right_side, x),
        }
    }

    fn factor_by_rows(&self, alpha: f64, pattern: &Pattern, jacobian: &[f64], work: &mut [f64]) {
        let (reciprocals, rest) = work.split_at_mut(self.first_lower());
        let (lower, rest) = rest.split_at_mut(self.lower.columns.len());
        let (upper, scattered) = rest.split_at_mut(self.upper.columns.len());
        for row in self.order.iter().map(|&row| row as usize) {
            for (position, column) in pattern.row(row) {
                scattered[column] = -jacobian[position];
            }
            scattered[row] += alpha;
            for (position, pivot) in self.lower.row(row) {
                let entry = std::mem::take(&mut scattered[pivot]);
                for (position, column) in self.upper.row(pivot) {
                    scattered[column] -= entry * upper[position];
                }
                lower[position] = entry * reciprocals[pivot];
            }
            reciprocals[row] = 1.0 / std::mem::take(&mut scattered[row]);
            for (position, column) in self.upper.row(row) {
                upper[position] = std::mem::take(&mut scattered[column]) * reciprocals[row];
            }
        }
    }

    fn solve_by_rows(&self, factors: &[f64], right_side: &[f64], x: &mut [f64]) {
        let lower = &factors[self.first_lower()..];
        let upper = &factors[self.first_upper()..];
        for row in self.order.iter().map(|&row| row as usize) {
            let terms = self.lower.row(row).map(|(position, column)| lower[position] * x[column]);
            x[row] = terms.fold(right_side[row], |rest, term| rest - term);
        }
        for row in self.order.iter().rev().map(|&row| row as usize) {
            let terms = self.upper.row(row).map(|(position, column)| upper[position] * x[column]);
            x[row] = terms.fold(x[row] * factors[row], |rest, term| rest - term);
        }
    }
}

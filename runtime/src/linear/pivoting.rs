//! `faer`'s sparse LU with partial pivoting: for when a fixed pivot goes bad, and for systems with much fill.

use super::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};

/// Our rows are `faer`'s columns, so it factors the transpose.
pub struct PivotingLu {
    structure: SymbolicSparseColMat<usize>,
    entries: Vec<Entry>,
    values: Vec<f64>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    memory: MemBuffer,
    is_factored: bool,
}

/// An entry of αI - J.
struct Entry {
    column: usize,
    /// In the Jacobian, which may lack the diagonal.
    position: Option<usize>,
    is_diagonal: bool,
}

/// The entries of a row in order, without the time column.
fn row_entries(pattern: &Pattern, row: usize) -> Vec<Entry> {
    let mut entries: Vec<_> = pattern
        .row(row)
        .filter(|&(_, column)| column < pattern.row_count())
        .map(|(position, column)| Entry { column, position: Some(position), is_diagonal: column == row })
        .collect();
    if let Err(at) = entries.binary_search_by_key(&row, |entry| entry.column) {
        entries.insert(at, Entry { column: row, position: None, is_diagonal: true });
    }
    entries
}

impl PivotingLu {
    pub fn new(pattern: &Pattern) -> Option<Self> {
        let size = pattern.row_count();
        let mut starts = vec![0];
        let mut entries = Vec::new();
        for row in 0..size {
            entries.extend(row_entries(pattern, row));
            starts.push(entries.len());
        }
        let columns = entries.iter().map(|entry| entry.column).collect();
        let structure = SymbolicSparseColMat::new_checked(size, size, starts, None, columns);
        let symbolic = factorize_symbolic_lu(structure.as_ref(), Default::default()).ok()?;
        let to_factor = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let to_solve = symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq);
        let memory = MemBuffer::try_new(to_factor.or(to_solve)).ok()?;
        Some(Self {
            structure,
            values: vec![0.0; entries.len()],
            entries,
            symbolic,
            numeric: NumericLu::new(),
            memory,
            is_factored: false,
        })
    }

    pub fn factor(&mut self, alpha: f64, jacobian: &[f64]) {
        for (value, entry) in self.values.iter_mut().zip(&self.entries) {
            let shift = if entry.is_diagonal { alpha } else { 0.0 };
            *value = shift - entry.position.map_or(0.0, |position| jacobian[position]);
        }
        if self.values.iter().any(|value| !value.is_finite()) {
            self.is_factored = false;
            return;
        }
        let matrix = SparseColMatRef::new(self.structure.as_ref(), &self.values);
        let stack = MemStack::new(&mut self.memory);
        let outcome =
            self.symbolic.factorize_numeric_lu(&mut self.numeric, matrix, Par::Seq, stack, Default::default());
        self.is_factored = outcome.is_ok();
    }

    /// Gives NaN if the matrix is singular.
    pub fn solve(&mut self, right_side: &[f64], x: &mut [f64]) {
        if !self.is_factored {
            x.fill(f64::NAN);
            return;
        }
        x.copy_from_slice(right_side);
        let x = MatMut::from_column_major_slice_mut(x, right_side.len(), 1);
        // SAFETY: `is_factored` says that `factor` computed `numeric` from `symbolic`.
        let factors = unsafe { LuRef::new_unchecked(&self.symbolic, &self.numeric) };
        factors.solve_transpose_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut self.memory));
    }
}

//! `faer`'s sparse LU with partial pivoting: for when a fixed pivot goes bad, and for systems with much fill.

use super::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};

/// Our rows are `faer`'s columns, so it factors the transpose.
pub struct PivotingLu {
    structure: SymbolicSparseColMat<usize>,
    /// For each entry, its position in the Jacobian if it has one, and whether it is on the diagonal.
    sources: Vec<(Option<usize>, bool)>,
    values: Vec<f64>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    memory: MemBuffer,
    is_factored: bool,
}

impl PivotingLu {
    pub fn new(pattern: &Pattern) -> Option<Self> {
        let size = pattern.row_count();
        let (mut starts, mut columns, mut sources) = (vec![0], Vec::new(), Vec::new());
        for row in 0..size {
            let mut entries: Vec<_> = pattern
                .row(row)
                .filter(|entry| entry.1 < size)
                .map(|(position, column)| (column, Some(position)))
                .collect();
            if let Err(at) = entries.binary_search_by_key(&row, |entry| entry.0) {
                entries.insert(at, (row, None));
            }
            columns.extend(entries.iter().map(|entry| entry.0));
            sources.extend(entries.iter().map(|&(column, position)| (position, column == row)));
            starts.push(columns.len());
        }
        let structure = SymbolicSparseColMat::new_checked(size, size, starts, None, columns);
        let symbolic = factorize_symbolic_lu(structure.as_ref(), Default::default()).ok()?;
        let needs = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let memory =
            MemBuffer::try_new(needs.or(symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq))).ok()?;
        Some(Self {
            structure,
            values: vec![0.0; sources.len()],
            sources,
            symbolic,
            numeric: NumericLu::new(),
            memory,
            is_factored: false,
        })
    }

    pub fn factor(&mut self, alpha: f64, jacobian: &[f64]) {
        for (value, &(position, is_diagonal)) in self.values.iter_mut().zip(&self.sources) {
            *value = if is_diagonal { alpha } else { 0.0 } - position.map_or(0.0, |position| jacobian[position]);
        }
        let matrix = SparseColMatRef::new(self.structure.as_ref(), &self.values);
        let stack = MemStack::new(&mut self.memory);
        let factor = || {
            self.symbolic.factorize_numeric_lu(&mut self.numeric, matrix, Par::Seq, stack, Default::default()).is_ok()
        };
        self.is_factored = self.values.iter().all(|value| value.is_finite()) && { factor }();
    }

    /// Gives NaN if the matrix is singular.
    pub fn solve(&mut self, right_side: &[f64], x: &mut [f64]) {
        if !self.is_factored {
            return x.fill(f64::NAN);
        }
        x.copy_from_slice(right_side);
        let x = MatMut::from_column_major_slice_mut(x, right_side.len(), 1);
        // SAFETY: `numeric` was just computed from `symbolic`.
        let factors = unsafe { LuRef::new_unchecked(&self.symbolic, &self.numeric) };
        factors.solve_transpose_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut self.memory));
    }
}

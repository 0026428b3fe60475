//! The linear systems of the stiff solvers: (αI - J) x = b, with J the sparse Jacobian.

mod elimination;
mod many;
mod matrix;
mod pivoting;

pub use elimination::{CompiledElimination, Elimination};
pub(crate) use matrix::{IterationMatrix, SMALLEST_PIVOT};

use serde::{Deserialize, Serialize};

/// Where a sparse matrix has entries, in compressed rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pattern {
    /// One more than there are rows.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Pattern {
    pub fn from_rows<R: IntoIterator<Item = u32>>(rows: impl IntoIterator<Item = R>) -> Self {
        let mut pattern = Self { starts: vec![0], columns: Vec::new() };
        for row in rows {
            pattern.columns.extend(row);
            pattern.starts.push(pattern.columns.len() as u32);
        }
        pattern
    }

    pub fn row_count(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    /// The value and the column of each entry of a row.
    #[inline(always)]
    pub fn entries_of_row<'a>(
        &'a self,
        row: usize,
        values: &'a [f64],
    ) -> impl DoubleEndedIterator<Item = (f64, usize)> {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        values[range.clone()].iter().zip(&self.columns[range]).map(|(&value, &column)| (value, column as usize))
    }

    /// The position and the column of each entry of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> + Clone + '_ {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        range.clone().zip(self.columns[range].iter().map(|&column| column as usize))
    }

    /// The position, row and column of every entry.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        (0..self.row_count()).flat_map(|row| self.row(row).map(move |(position, column)| (position, row, column)))
    }
}

//! Gaussian elimination with partial pivoting, for implicit blocks. Matrices are stored by rows.

/// A pivot below this share of the largest entry of its row may be rounding error, and is examined.
const SMALL_PIVOT: f64 = 1e-6;
/// Pivots with a larger relative error may have been chosen badly, because the unknowns are in unrelated units.
const INACCURATE_PIVOT: f64 = 1e-10;
/// A pivot with a larger relative error cannot be told from zero, so the matrix is taken as singular.
const LOST_PIVOT: f64 = 1e-3;
const BALANCING_SWEEPS: usize = 50;

/// Overwrites `matrix` with its factors, and `swaps` with the row that each pivot came from. False if a pivot is zero
/// or not finite.
pub fn factor(matrix: &mut [f64], swaps: &mut [f64]) -> bool {
    weigh_rows(matrix, swaps, |_| 1.0);
    eliminate(matrix, swaps, |_, _| {})
}

/// The reciprocal of the largest entry of each row, since equations come in unrelated units.
#[inline]
fn weigh_rows(matrix: &[f64], weights: &mut [f64], column_scale: impl Fn(usize) -> f64) {
    let rows = matrix.chunks_exact(weights.len().max(1));
    for (weight, row) in weights.iter_mut().zip(rows) {
        let sizes = row.iter().enumerate().map(|(column, entry)| entry.abs() * column_scale(column));
        *weight = 1.0 / sizes.fold(f64::MIN_POSITIVE, f64::max);
    }
}

/// Until a row is used, its entry of `swaps` holds its weight. `note` gets the number and weighted size of each pivot.
#[inline]
fn eliminate(matrix: &mut [f64], swaps: &mut [f64], mut note: impl FnMut(usize, f64)) -> bool {
    let size = swaps.len();
    for k in 0..size {
        let weighted = |row: usize| matrix[row * size + k].abs() * swaps[row];
        let best = (k + 1..size).fold(k, |best, row| if weighted(row) > weighted(best) { row } else { best });
        note(k, weighted(best));
        for column in 0..size {
            matrix.swap(k * size + column, best * size + column);
        }
        swaps[best] = swaps[k];
        swaps[k] = best as f64;
        let (above, below) = matrix.split_at_mut((k + 1) * size);
        let pivot_row = &above[k * size + k..];
        if pivot_row[0] == 0.0 || !pivot_row[0].is_finite() {
            return false;
        }
        for row in below.chunks_exact_mut(size).filter(|row| row[k] != 0.0) {
            let multiplier = row[k] / pivot_row[0];
            for (entry, above) in row[k..].iter_mut().zip(pivot_row) {
                *entry -= multiplier * above;
            }
            row[k] = multiplier;
        }
    }
    true
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn solve(factors: &[f64], swaps: &[f64], x: &mut [f64]) {
    let size = swaps.len();
    for (k, &swap) in swaps.iter().enumerate() {
        x.swap(k, swap as usize);
    }
    for k in 0..size {
        x[k] -= dot(&factors[k * size..][..k], x);
    }
    for k in (0..size).rev() {
        let row = &factors[k * size..][k..size];
        x[k] = (x[k] - dot(&row[1..], &x[k + 1..])) / row[0];
    }
}

/// The doubles that `solve_block` needs: the right-hand sides, the matrix, and the rest of a `Block`.
pub const fn block_size(size: usize, sides: usize) -> usize {
    size * (sides + 2 * size + 4)
}

/// Replaces the right-hand sides at the start of `block` with solutions. They are NaN if the matrix is singular, or
/// so nearly singular that rounding would decide them.
pub fn solve_block(block: &mut [f64], size: usize, sides: usize) {
    let (sides, rest) = block.split_at_mut(size * sides);
    let (factors, rest) = rest.split_at_mut(size * size);
    let (matrix, rest) = rest.split_at_mut(size * size);
    let (swaps, rest) = rest.split_at_mut(size);
    let (pivots, rest) = rest.split_at_mut(size);
    let (by_row, by_column) = rest.split_at_mut(size);
    matrix.copy_from_slice(factors);
    let mut block = Block { size, matrix, factors, swaps, pivots, by_row, by_column: &mut by_column[..size] };
    if !block.factor_if_regular() {
        sides.fill(f64::NAN);
        return;
    }
    for side in sides.chunks_exact_mut(size) {
        solve(block.factors, block.swaps, side);
    }
}

struct Block<'a> {
    size: usize,
    matrix: &'a [f64],
    factors: &'a mut [f64],
    swaps: &'a mut [f64],
    /// The weighted size of each pivot.
    pivots: &'a mut [f64],
    /// Scratch space.
    by_row: &'a mut [f64],
    by_column: &'a mut [f64],
}

impl Block<'_> {
    fn factor_if_regular(&mut self) -> bool {
        self.by_column.fill(1.0);
        let plain_error = self.factor();
        if plain_error <= INACCURATE_PIVOT {
            return true;
        }
        self.balance();
        self.factors.copy_from_slice(self.matrix);
        let balanced_error = self.factor();
        if balanced_error <= plain_error || plain_error > LOST_PIVOT {
            return balanced_error <= LOST_PIVOT;
        }
        self.factors.copy_from_slice(self.matrix);
        factor(self.factors, self.swaps)
    }

    /// Takes the scale of each column from `by_column`. Returns the largest relative error of a small pivot.
    fn factor(&mut self) -> f64 {
        weigh_rows(self.matrix, self.swaps, |column| self.by_column[column]);
        let scaled_by_column = |k: usize, weighted: f64| self.pivots[k] = weighted * self.by_column[k];
        if !eliminate(self.factors, self.swaps, scaled_by_column) {
            return f64::INFINITY;
        }
        let mut largest: f64 = 0.0;
        for k in 0..self.size {
            if self.pivots[k] < SMALL_PIVOT {
                let error = self.pivot_error(k);
                largest = largest.max(if error.is_nan() { f64::INFINITY } else { error });
            }
        }
        largest
    }

    /// Pivot k is wᵀ A v, where w is row k of L⁻¹ and v is column k of U⁻¹ times the pivot. Rounding changes A by
    /// about ε |L| |U|, and so the pivot by ε |w|ᵀ |L| |U| |v|. No scaling of rows or columns alters that share of it.
    fn pivot_error(&mut self, k: usize) -> f64 {
        let row = |index: usize| &self.factors[index * self.size..][..=k];
        let w = &mut self.by_row[..=k];
        w.fill(0.0);
        w[k] = 1.0;
        for i in (1..=k).rev() {
            let weight = w[i];
            if weight != 0.0 {
                for (earlier, multiplier) in w[..i].iter_mut().zip(row(i)) {
                    *earlier -= weight * multiplier;
                }
            }
        }
        // From here on, w holds |w|ᵀ |L|.
        for i in 0..=k {
            let weight = w[i].abs();
            w[i] = weight;
            if weight != 0.0 {
                for (earlier, multiplier) in w[..i].iter_mut().zip(row(i)) {
                    *earlier += weight * multiplier.abs();
                }
            }
        }
        let v = &mut self.by_column[..=k];
        v[k] = 1.0;
        let mut bound = 0.0;
        for i in (0..k).rev() {
            v[i] = -dot(&row(i)[i + 1..], &v[i + 1..]) / row(i)[i];
            if w[i] != 0.0 {
                bound += w[i] * row(i)[i..].iter().zip(&v[i..]).map(|(u, v)| (u * v).abs()).sum::<f64>();
            }
        }
        f64::EPSILON * bound / row(k)[k].abs()
    }

    /// Leaves in `by_column` the powers of two that, with others for the rows, bring the entries nearest to 1 in the
    /// least squares of their logarithms. Up to one common factor, the result is the same in any units.
    fn balance(&mut self) {
        let size = self.size;
        self.by_column.fill(0.0);
        for _ in 0..BALANCING_SWEEPS {
            for row in 0..size {
                self.by_row[row] = -mean_exponent(self.matrix[row * size..][..size].iter(), self.by_column);
            }
            let mut change: f64 = 0.0;
            for column in 0..size {
                let exponent = -mean_exponent(self.matrix[column..].iter().step_by(size), self.by_row);
                change = change.max((exponent - self.by_column[column]).abs());
                self.by_column[column] = exponent;
            }
            if change < 0.1 {
                break;
            }
        }
        for exponent in self.by_column.iter_mut() {
            *exponent = f64::from_bits(((exponent.clamp(-500.0, 500.0) + 1023.0) as u64) << 52);
        }
    }
}

/// The mean binary exponent of the entries that are not zero, each shifted by its own amount.
fn mean_exponent<'a>(entries: impl Iterator<Item = &'a f64>, shifts: &[f64]) -> f64 {
    let mut sum = 0.0;
    let mut count: f64 = 0.0;
    for (entry, shift) in entries.zip(shifts).filter(|(entry, _)| **entry != 0.0) {
        sum += (entry.abs().to_bits() >> 52) as f64 - 1023.0 + shift;
        count += 1.0;
    }
    sum / count.max(1.0)
}

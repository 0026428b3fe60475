//! Gaussian elimination with partial pivoting, for implicit blocks. Matrices are stored by rows.

/// Overwrites `matrix` with its factors, and `swaps` with the row that each pivot came from. False if it is singular.
pub fn factor(matrix: &mut [f64], swaps: &mut [f64]) -> bool {
    let size = swaps.len();
    // Until a row is used its entry of `swaps` holds its scale, since equations come in unrelated units.
    for (scale, row) in swaps.iter_mut().zip(matrix.chunks_exact(size.max(1))) {
        *scale = 1.0 / row.iter().fold(f64::MIN_POSITIVE, |largest, entry| entry.abs().max(largest));
    }
    for k in 0..size {
        let weight = |row: usize| matrix[row * size + k].abs() * swaps[row];
        let best = (k + 1..size).fold(k, |best, row| if weight(row) > weight(best) { row } else { best });
        for column in 0..size {
            matrix.swap(k * size + column, best * size + column);
        }
        (swaps[best], swaps[k]) = (swaps[k], best as f64);
        let (above, below) = matrix.split_at_mut((k + 1) * size);
        let pivot_row = &above[k * size + k..];
        if pivot_row[0] == 0.0 || !pivot_row[0].is_finite() {
            return false;
        }
        for row in below.chunks_exact_mut(size).filter(|row| row[k] != 0.0) {
            let multiplier = row[k] / pivot_row[0];
            row[k..].iter_mut().zip(pivot_row).for_each(|(entry, above)| *entry -= multiplier * above);
            row[k] = multiplier;
        }
    }
    true
}

pub fn solve(factors: &[f64], swaps: &[f64], x: &mut [f64]) {
    let size = swaps.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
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

/// The doubles that `solve_block` needs: the right-hand sides, the matrix, and the swaps.
pub const fn block_size(size: usize, sides: usize) -> usize {
    size * (sides + size + 1)
}

/// Replaces the right-hand sides at the start of `block` with solutions, which are NaN if the matrix is singular.
pub fn solve_block(block: &mut [f64], size: usize, sides: usize) {
    let (sides, rest) = block.split_at_mut(size * sides);
    let (matrix, swaps) = rest.split_at_mut(size * size);
    if factor(matrix, swaps) {
        sides.chunks_exact_mut(size).for_each(|side| solve(matrix, swaps, side));
    } else {
        sides.fill(f64::NAN);
    }
}

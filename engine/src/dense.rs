//! Vectors and small square matrices.

/// A matrix is squared this often for its spectral radius, which leaves an error of about 1e-8.
const SQUARINGS: i32 = 30;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums, so that the additions need not wait for each other.
    let mut sums = [0.0; 4];
    for (a, b) in a.chunks_exact(4).zip(b.chunks_exact(4)) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let whole = a.len() / 4 * 4;
    sums.iter().sum::<f64>() + a[whole..].iter().zip(&b[whole..]).map(|(a, b)| a * b).sum::<f64>()
}

pub(crate) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The greatest size of an entry. NaN counts as infinite.
pub(crate) fn greatest(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| if entry.is_nan() { f64::INFINITY } else { entry.abs() }).fold(0.0, f64::max)
}

pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, vector: &[f64]) {
    for (sum, entry) in sum.iter_mut().zip(vector) {
        *sum += factor * entry;
    }
}

pub(crate) fn times(factor: f64, vector: &[f64]) -> Vec<f64> {
    vector.iter().map(|entry| factor * entry).collect()
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Each entry as a share of its size.
pub(crate) fn shares(vector: &[f64], sizes: &[f64]) -> Vec<f64> {
    vector.iter().zip(sizes).map(|(entry, size)| entry / size).collect()
}

/// Takes from a vector its parts along an orthonormal basis, and returns their sizes. One pass would leave rounding
/// errors along the basis that are large beside a small remainder.
pub(crate) fn orthogonalise(vector: &mut [f64], basis: &[Vec<f64>]) -> Vec<f64> {
    let mut parts = vec![0.0; basis.len()];
    for _ in 0..2 {
        for (part, direction) in parts.iter_mut().zip(basis) {
            let along = dot(vector, direction);
            add_multiple(vector, -along, direction);
            *part += along;
        }
    }
    parts
}

#[derive(Clone)]
pub(crate) struct Matrix {
    rows: Vec<Vec<f64>>,
}

impl Matrix {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self { rows: (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect() }
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        self.rows[row][column]
    }

    /// `diagonal` × I + `factor` × self
    pub fn shifted(&self, diagonal: f64, factor: f64) -> Self {
        let identity = |row: usize, column: usize| if row == column { diagonal } else { 0.0 };
        Self::from_fn(self.rows.len(), |row, column| identity(row, column) + factor * self.rows[row][column])
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::from_fn(self.rows.len(), |row, column| self.rows[row][column] + other.rows[row][column])
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|row| dot(row, vector)).collect()
    }

    pub fn product(&self, other: &Self) -> Self {
        let combine = |row: &Vec<f64>| {
            let mut sum = vec![0.0; row.len()];
            for (&factor, other_row) in row.iter().zip(&other.rows) {
                add_multiple(&mut sum, factor, other_row);
            }
            sum
        };
        Self { rows: self.rows.iter().map(combine).collect() }
    }

    pub fn greatest_entry(&self) -> f64 {
        self.rows.iter().map(|row| greatest(row)).fold(0.0, f64::max)
    }

    /// The greatest size of an eigenvalue, as the limit of ‖Aⁿ‖^(1/n).
    pub fn spectral_radius(&self) -> f64 {
        let mut power = self.clone();
        let mut logarithm = 0.0;
        for squarings in 0..=SQUARINGS {
            let size = power.greatest_entry();
            if size == 0.0 || size.is_infinite() {
                return size;
            }
            logarithm += size.ln() / 2.0_f64.powi(squarings);
            power = power.shifted(0.0, 1.0 / size);
            power = power.product(&power);
        }
        logarithm.exp()
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let rights = right.iter().map(|&entry| vec![entry]).collect();
        self.eliminate(rights).concat()
    }

    /// self⁻¹ × other
    pub fn divide_into(&self, other: &Self) -> Self {
        Self { rows: self.eliminate(other.rows.clone()) }
    }

    /// Gauss-Jordan elimination with pivoting. A singular matrix gives numbers that are not finite.
    fn eliminate(&self, rights: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let size = self.rows.len();
        let mut rows: Vec<_> = self.rows.iter().zip(rights).map(|(row, right)| [&row[..], &right].concat()).collect();
        for column in 0..size {
            let best = (column..size).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()));
            rows.swap(column, best.unwrap_or(column));
            let pivot = times(1.0 / rows[column][column], &rows[column]);
            for row in &mut rows {
                let factor = -row[column];
                add_multiple(row, factor, &pivot);
            }
            rows[column] = pivot;
        }
        rows.into_iter().map(|row| row[size..].to_vec()).collect()
    }
}

//! The period map made linear about one lap, on the few directions that a period does not wipe out.
//!
//! With M the derivative of the map and r the change in one period, the change in m periods is (I + M + … + Mᵐ⁻¹) r.
//! M is known on a Krylov basis, at the cost of one period for each direction. All vectors are in shares of `scales`.

use super::map::Lap;
use crate::dense::{Matrix, add_multiple, difference, dot, greatest, length, orthogonalise, shares, times};

/// The basis is enough once it solves (I - M) d = seed to this share. A mode whose multiplier is near 1 or beyond cannot
/// have a greater share in the seed than this, and be missed.
const RESIDUAL: f64 = 1e-3;
/// Keeps I - M regular where a multiplier is exactly 1.
const SHIFT: f64 = 1.0 + 1e-9;
/// No jump is longer than 2 to this power, in periods.
const MOST_DOUBLINGS: usize = 20;
/// A power of M that is this small has taken every mode to its limit.
const FADED: f64 = 1e-6;

pub(super) struct Linear {
    pub about: Lap,
    pub scales: Vec<f64>,
    /// Orthonormal directions that would change a conserved total, or a state that the model holds still.
    barred: Vec<Vec<f64>>,
    basis: Vec<Vec<f64>>,
    /// M times each vector of the basis.
    images: Vec<Vec<f64>>,
}

/// A number of periods to be skipped.
pub(super) struct Jump {
    pub periods: u64,
    pub reaches_limit: bool,
    pub change: Vec<f64>,
    /// The change that is expected in the second period after it.
    pub later_change: Vec<f64>,
    /// I + M + … over the jump, on the basis.
    sum: Matrix,
}

impl Linear {
    /// `gradients` are those of the conserved totals.
    pub fn new(about: Lap, scales: Vec<f64>, gradients: &[Vec<f64>]) -> Self {
        let count = scales.len();
        let unit = |state: usize| (0..count).map(|other| f64::from(other == state)).collect::<Vec<_>>();
        let still = (0..count).filter(|&state| about.swing(state) == 0.0).map(unit);
        let scaled = |gradient: &Vec<f64>| gradient.iter().zip(&scales).map(|(weight, scale)| weight * scale).collect();
        let mut barred: Vec<Vec<f64>> = Vec::new();
        for mut direction in still.chain(gradients.iter().map(scaled)) {
            let whole = length(&direction);
            orthogonalise(&mut direction, &barred);
            if length(&direction) > 1e-8 * whole {
                barred.push(times(1.0 / length(&direction), &direction));
            }
        }
        Self { about, scales, barred, basis: Vec::new(), images: Vec::new() }
    }

    pub fn dimension(&self) -> usize {
        self.basis.len()
    }

    /// A change of the states in the terms of this map, without its barred part.
    pub fn scaled(&self, change: &[f64]) -> Vec<f64> {
        let mut scaled = shares(change, &self.scales);
        orthogonalise(&mut scaled, &self.barred);
        scaled
    }

    /// The direction that the basis most lacks for following `seed`, if any.
    pub fn next_direction(&self, seed: &[f64]) -> Option<Vec<f64>> {
        if self.basis.len() + self.barred.len() >= seed.len() {
            return None;
        }
        let solution = self.matrix().shifted(SHIFT, -1.0).solve(&self.coordinates(seed));
        let mut residual = self.one_more_period(seed, &solution);
        orthogonalise(&mut residual, &self.basis);
        orthogonalise(&mut residual, &self.barred);
        (length(&residual) > RESIDUAL * length(seed)).then(|| times(1.0 / length(&residual), &residual))
    }

    pub fn add(&mut self, direction: Vec<f64>, image: Vec<f64>) {
        self.basis.push(direction);
        self.images.push(image);
    }

    /// Broyden's update, so that M takes the start of one lap to that of another as the map does.
    pub fn learn(&mut self, first: &Lap, second: &Lap) {
        let moved = self.coordinates(&self.scaled(&difference(&second.start, &first.start)));
        let response = self.scaled(&difference(&second.end, &first.end));
        let miss = self.one_more_period(&response, &times(-1.0, &moved));
        for (image, part) in self.images.iter_mut().zip(&moved) {
            add_multiple(image, part / dot(&moved, &moved), &miss);
        }
    }

    /// The greatest factor by which a period multiplies a small disturbance, in the long run.
    pub fn leading_multiplier(&self) -> f64 {
        self.matrix().spectral_radius()
    }

    /// The longest jump, of `most` periods or fewer, that stays within `radius`. `change` is that of the next period.
    pub fn jump(&self, change: &[f64], radius: f64, most: u64) -> Jump {
        let start = self.coordinates(change);
        let fits = |stride: &Stride| {
            stride.periods <= most && greatest(&self.one_more_period(change, &stride.sum.apply(&start))) <= radius
        };
        let matrix = self.matrix();
        let mut best = Stride { periods: 0, power: matrix.shifted(1.0, 0.0), sum: matrix.shifted(0.0, 0.0) };
        let mut next = Stride { periods: 1, power: matrix.clone(), sum: best.power.clone() };
        let mut strides = Vec::new();
        while strides.len() <= MOST_DOUBLINGS && !best.has_faded() && fits(&next) {
            best = next;
            next = best.then(&best);
            strides.push(best.clone());
        }
        for stride in strides.iter().rev().skip(1) {
            let longer = best.then(stride);
            if !best.has_faded() && fits(&longer) {
                best = longer;
            }
        }
        let later = matrix.apply(&best.power.apply(&start));
        Jump {
            periods: best.periods + 1,
            reaches_limit: best.has_faded(),
            change: self.one_more_period(change, &best.sum.apply(&start)),
            later_change: self.one_more_period(&vec![0.0; change.len()], &later),
            sum: best.sum,
        }
    }

    /// How far a jump would have been off, had the change in each of its periods been off by `miss`.
    pub fn error_of(&self, jump: &Jump, miss: &[f64]) -> f64 {
        greatest(&self.one_more_period(miss, &jump.sum.apply(&self.coordinates(miss))))
    }

    fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        self.basis.iter().map(|direction| dot(direction, vector)).collect()
    }

    /// `change` + M d, for the d that has these coordinates.
    fn one_more_period(&self, change: &[f64], coordinates: &[f64]) -> Vec<f64> {
        let mut sum = change.to_vec();
        for (&part, image) in coordinates.iter().zip(&self.images) {
            add_multiple(&mut sum, part, image);
        }
        sum
    }

    fn matrix(&self) -> Matrix {
        Matrix::from_fn(self.basis.len(), |row, column| dot(&self.basis[row], &self.images[column]))
    }
}

/// For m periods: Mᵐ, and I + M + … + Mᵐ⁻¹.
#[derive(Clone)]
struct Stride {
    periods: u64,
    power: Matrix,
    sum: Matrix,
}

impl Stride {
    fn then(&self, later: &Self) -> Self {
        Self {
            periods: self.periods + later.periods,
            power: self.power.product(&later.power),
            sum: self.sum.plus(&self.power.product(&later.sum)),
        }
    }

    fn has_faded(&self) -> bool {
        self.power.greatest_entry() <= FADED
    }
}

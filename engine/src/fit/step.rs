//! The best step within the bounds and a trust region, by the linearised residuals (Levenberg-Marquardt).

use super::options::Bounds;
use crate::dense::{Matrix, dot, length};

/// Added to a unit diagonal. It keeps a step out of the directions that the derivatives are too coarse to show.
const RIDGE: f64 = 1e-11;
/// A step of this share of the radius is near enough to the edge of the trust region.
pub(super) const NEAR_EDGE: f64 = 0.9;
/// The damping is sought over this ratio, by so many halvings of its logarithm.
const RANGE_OF_DAMPING: f64 = 1e30;
const MOST_HALVINGS: u32 = 16;

/// The cost near a point: ‖r + Jδ‖² = ‖r‖² + 2 gᵀδ + δᵀHδ, with g = Jᵀr and H = JᵀJ.
pub(super) struct Quadratic {
    gradient: Vec<f64>,
    curvature: Vec<Vec<f64>>,
    /// How far each coordinate may move.
    room: Vec<Bounds>,
}

/// The products of each column with each.
pub(super) fn gram(columns: &[impl AsRef<[f64]>]) -> Vec<Vec<f64>> {
    let mut products = vec![vec![0.0; columns.len()]; columns.len()];
    for (row, one) in columns.iter().enumerate() {
        for (column, other) in columns[..=row].iter().enumerate() {
            let product = dot(one.as_ref(), other.as_ref());
            products[row][column] = product;
            products[column][row] = product;
        }
    }
    products
}

impl Quadratic {
    /// `slopes` are those of each parameter by its coordinate. None if a number is too large.
    pub fn new(residuals: &[f64], jacobian: &[Vec<f64>], slopes: &[f64], room: Vec<Bounds>) -> Option<Self> {
        let gradient: Vec<_> =
            jacobian.iter().zip(slopes).map(|(column, slope)| slope * dot(column, residuals)).collect();
        let mut curvature = gram(jacobian);
        for (row, row_slope) in curvature.iter_mut().zip(slopes) {
            for (entry, slope) in row.iter_mut().zip(slopes) {
                *entry *= row_slope * slope;
            }
        }
        let is_finite = gradient.iter().chain(curvature.iter().flatten()).all(|entry| entry.is_finite());
        is_finite.then_some(Self { gradient, curvature, room })
    }

    /// By how much a step should lower the cost.
    pub fn gain(&self, step: &[f64]) -> f64 {
        let bent: Vec<_> = self.curvature.iter().map(|row| dot(row, step)).collect();
        -2.0 * dot(&self.gradient, step) - dot(step, &bent)
    }

    /// What the Gauss-Newton step should gain. It is zero at a minimum, whatever the scales of the coordinates.
    pub fn remaining_gain(&self) -> f64 {
        self.gain(&self.damped_step(0.0))
    }

    pub fn step_within(&self, radius: f64) -> Vec<f64> {
        let full = self.damped_step(0.0);
        if length(&full) <= radius {
            return full;
        }
        // With this much damping no step can be too long.
        let mut enough = length(&self.gradient) / radius;
        let mut too_little = enough / RANGE_OF_DAMPING;
        let mut best = self.damped_step(enough);
        for _ in 0..MOST_HALVINGS {
            if length(&best) >= NEAR_EDGE * radius {
                break;
            }
            let damping = enough.sqrt() * too_little.sqrt();
            let step = self.damped_step(damping);
            if length(&step) <= radius {
                enough = damping;
                best = step;
            } else {
                too_little = damping;
            }
        }
        best
    }

    /// Lowers the cost plus `damping` × ‖δ‖². It heads for the minimum, and holds each coordinate that meets a bound.
    fn damped_step(&self, damping: f64) -> Vec<f64> {
        let mut step = vec![0.0; self.gradient.len()];
        let mut moving: Vec<_> = (0..step.len()).filter(|&index| self.can_descend(index)).collect();
        loop {
            let rest = self.way_to_minimum(&step, &moving, damping);
            let limit = |place: usize| {
                if rest[place] < 0.0 { self.room[moving[place]].low } else { self.room[moving[place]].high }
            };
            let share = |place: usize| ((limit(place) - step[moving[place]]) / rest[place]).abs();
            let shares = (0..moving.len()).map(|place| (place, share(place), limit(place)));
            let blocked = shares.filter(|&(_, share, _)| share < 1.0).min_by(|a, b| a.1.total_cmp(&b.1));
            for (&index, rest) in moving.iter().zip(&rest) {
                step[index] += blocked.map_or(1.0, |(_, share, _)| share) * rest;
            }
            let Some((place, _, limit)) = blocked else { return step };
            step[moving.remove(place)] = limit;
        }
    }

    fn can_descend(&self, index: usize) -> bool {
        let room = if self.gradient[index] > 0.0 { self.room[index].low } else { self.room[index].high };
        self.curvature[index][index].is_normal() && room != 0.0
    }

    /// From `step`, in the `moving` coordinates alone.
    fn way_to_minimum(&self, step: &[f64], moving: &[usize], damping: f64) -> Vec<f64> {
        let sizes: Vec<_> = moving.iter().map(|&index| (self.curvature[index][index] + damping).sqrt()).collect();
        let scaled = Matrix::from_fn(moving.len(), |row, column| {
            if row == column {
                1.0 + RIDGE
            } else {
                self.curvature[moving[row]][moving[column]] / sizes[row] / sizes[column]
            }
        });
        let slope = |index: usize| self.gradient[index] + dot(&self.curvature[index], step) + damping * step[index];
        let downhill: Vec<_> = moving.iter().zip(&sizes).map(|(&index, size)| -slope(index) / size).collect();
        scaled.solve(&downhill).iter().zip(&sizes).map(|(entry, size)| entry / size).collect()
    }
}

//! The error that each sensitivity may have in a step.
//!
//! It is judged by the sensitivity's own size, as a state's is. The usual scale, state ÷ parameter, says nothing where
//! either is zero or tiny.

use super::Seed;
use crate::lanes::{Lanes, Vector, each_group, greatest, singly};
use crate::solver::Tolerances;

/// A sensitivity may be off by so many relative tolerances of its size, and so many of the greatest that it has had.
const OF_SIZE: f64 = 30.0;
const OF_PEAK: f64 = 0.1;
/// Both are this much less for a `Seed` that is strict.
const STRICT_SHARE: f64 = 1.0 / 30.0;
/// One that starts at zero has no size yet. It may be off by this share of its state's tolerance, for a change of the
/// parameter by its value or by 1, whichever is more.
const OF_STATE: f64 = 1e-8;
/// A floor is this many times the error that it was found from.
const MARGIN: f64 = 100.0;
/// A floor falls to no less than this share in one measurement, in case the random errors happened to cancel.
const MEMORY: f64 = 0.25;
/// A change of more than this share of its peak in next to no time shows that a sensitivity is unbounded,
const LEAP: f64 = 1e-3;
/// and so does this slope.
const ABSURD_SLOPE: f64 = 1e60;

pub struct Accuracy {
    /// The reciprocal of each tolerance.
    weights: Vector,
    peaks: Vector,
    /// What the errors of the states leave uncertain, however short the step.
    floors: Vector,
    /// By parameter: 1 / max(|value|, 1)
    per_parameter: Vector,
    is_strict: bool,
}

impl Accuracy {
    pub fn new(states: usize, width: usize) -> Self {
        let zeros = || Vector::zeros(states * width);
        Self {
            weights: zeros(),
            peaks: zeros(),
            floors: zeros(),
            per_parameter: Vector::zeros(width),
            is_strict: false,
        }
    }

    /// Forgets the past.
    pub fn start(&mut self, seed: &Seed) {
        self.is_strict = seed.is_strict;
        self.peaks.fill(Lanes::ZERO);
        self.floors.fill(Lanes::ZERO);
        self.per_parameter.fill(Lanes::splat(1.0));
        for (scale, value) in self.per_parameter.values_mut().iter_mut().zip(&seed.values) {
            *scale = 1.0 / value.abs().max(1.0);
        }
    }

    #[inline(always)]
    pub fn raise_peaks(&mut self, values: &Vector) {
        for (peak, value) in singly(self.peaks.iter_mut().zip(values.iter())) {
            *peak = value.abs().max(*peak);
        }
    }

    /// Sets the tolerances for a step from these sensitivities.
    #[inline(always)]
    pub fn follow(&mut self, values: &Vector, of_states: &Tolerances) {
        let relative = if self.is_strict { STRICT_SHARE * of_states.relative } else { of_states.relative };
        let of_size = OF_SIZE * relative;
        let of_peak = OF_PEAK * relative;
        let mut index = 0;
        for &state_weight in of_states.weights.values() {
            let of_state = OF_STATE / state_weight;
            for &scale in singly(self.per_parameter.iter()) {
                let least = self.floors[index] + scale * of_state;
                let tolerance = values[index].abs() * of_size + self.peaks[index] * of_peak + least;
                self.weights[index] = Lanes::splat(1.0) / tolerance;
                index += 1;
            }
        }
    }

    /// The square of the greatest of the errors that `group` gives, each in its tolerance. It is NaN if any error is.
    #[inline(always)]
    pub fn squared_norm(&self, mut group: impl FnMut(usize) -> Lanes) -> f64 {
        let weights = &self.weights[..];
        greatest(each_group(weights.len()).map(|index| (group(index) * weights[index]).squared()))
    }

    pub fn tolerance(&self, index: usize) -> f64 {
        1.0 / self.weights.values()[index]
    }

    /// Takes in how far a sample of noise moved a step's result.
    pub fn set_floors(&mut self, noise: &Vector) {
        for (floor, noise) in self.floors.values_mut().iter_mut().zip(noise.values()) {
            *floor = if noise.is_finite() { (MARGIN * noise.abs()).max(MEMORY * *floor) } else { 0.0 };
        }
    }

    /// Allows the errors of a step that cannot be made any shorter.
    pub fn allow(&mut self, errors: &Vector) {
        self.floors.fill_by(|group, floor| (errors[group].abs() * MARGIN).max(floor));
    }

    /// Whether the error of such a step is more than a jump in the slope would give.
    pub fn is_leap(&self, index: usize, error: f64, step: f64, of_states: &Tolerances) -> bool {
        let width = self.per_parameter.values().len();
        let of_state = self.per_parameter.values()[index % width] / of_states.weights.values()[index / width];
        let peak = self.peaks.values()[index];
        let is_large = peak > 0.0 && error.abs() > (LEAP * peak).max(of_state);
        is_large || error.is_nan() || error.abs() > ABSURD_SLOPE * step
    }
}

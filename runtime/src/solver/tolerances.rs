//! The weights by which errors in states of very different sizes are compared.

use crate::lanes::{Lanes, Vector};
use crate::settings::Settings;

/// Without an absolute tolerance, a state is followed to the relative tolerance down to this share of the greatest
/// size that it has had.
const SMALLEST_SHARE: f64 = 1e-4;
/// The size assumed for a state that starts at zero, unless another state starts smaller.
const UNKNOWN_SIZE: f64 = 1e-6;
const SMALLEST_SIZE: f64 = 1e-30;

pub struct Tolerances {
    pub relative: f64,
    pub absolute: Vector,
    /// 1 / (relative × |state| + absolute)
    pub weights: Vector,
    given: Option<f64>,
    /// The absolute tolerance for each unit of a state's greatest size.
    per_size: f64,
    per_state: f64,
}

impl Tolerances {
    pub fn new(states: usize, settings: &Settings) -> Self {
        let (relative, given) = (settings.relative_tolerance, settings.absolute_tolerance);
        let mut absolute = Vector::zeros(states);
        absolute.fill(Lanes::splat(1.0));
        let per_size = if given.is_some() { 0.0 } else { SMALLEST_SHARE * relative };
        Self {
            relative,
            absolute,
            weights: Vector::zeros(states),
            given,
            per_size,
            per_state: 1.0 / states.max(1) as f64,
        }
    }

    pub fn start(&mut self, states: &Vector) {
        let sizes = || states.values().iter().map(|state| state.abs());
        let unknown = sizes().filter(|&size| size > 0.0).fold(UNKNOWN_SIZE, f64::min);
        for (absolute, size) in self.absolute.values_mut().iter_mut().zip(sizes()) {
            *absolute =
                self.given.unwrap_or(self.per_size * if size > 0.0 { size } else { unknown }.max(SMALLEST_SIZE));
        }
        self.follow(states);
    }

    #[inline(always)]
    pub fn follow(&mut self, states: &Vector) {
        for ((weight, absolute), state) in self.weights.iter_mut().zip(self.absolute.iter_mut()).zip(states.iter()) {
            *absolute = (state.abs() * self.per_size).max(*absolute);
            *weight = Lanes::splat(1.0) / (state.abs() * self.relative + *absolute);
        }
    }

    /// The mean square of the weighted values, which `group` gives four at a time.
    #[inline(always)]
    pub fn mean_square(&self, mut group: impl FnMut(usize) -> Lanes) -> f64 {
        let sum = self
            .weights
            .iter()
            .enumerate()
            .fold(Lanes::ZERO, |sum, (index, &weight)| sum + (group(index) * weight).squared());
        sum.sum() * self.per_state
    }

    /// The state whose weighted value is greatest.
    pub fn worst(&self, values: &Vector) -> usize {
        let weighted = values.values().iter().zip(self.weights.values()).map(|(value, weight)| (value * weight).abs());
        weighted.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }
}

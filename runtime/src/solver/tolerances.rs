//! The weights by which errors in states of very different sizes are compared.

use crate::lanes::{Lanes, Vector};
use crate::program::Layout;
use crate::settings::Settings;

/// Without an absolute tolerance, a state is followed to the relative tolerance down to this share of the greatest
/// size that it has had.
const SMALLEST_SHARE: f64 = 1e-4;
/// A given absolute tolerance counts only up to this many relative tolerances of that size. Otherwise a small state
/// could lie wholly within it, and be wrong with no sign.
const LOOSEST_SHARE: f64 = 100.0;
/// The size assumed for a state that starts at zero, unless another state starts smaller.
const UNKNOWN_SIZE: f64 = 1e-10;
const SMALLEST_SIZE: f64 = 1e-30;
const SMALLEST_LOGARITHMIC_SIZE: f64 = 1e-200;
/// A predictor of high order magnifies rounding errors about this much.
const ROUNDINGS: f64 = 100.0;
/// Each rejected step adds 1 to the strain, and each accepted one takes this off.
const STRAIN_RELIEF: f64 = 0.4;
const GREATEST_STRAIN: f64 = 25.0;
/// No rounding error that a small state picks up from states near 1 is greater than this.
const GREATEST_NOISE: f64 = 1e-13;

pub struct Tolerances {
    pub relative: f64,
    pub absolute: Vector,
    /// 1 / (relative × |state| + absolute)
    pub weights: Vector,
    /// What each absolute tolerance would be from the greatest size alone.
    from_size: Vector,
    given: f64,
    per_size: f64,
    /// The states whose logarithm the model takes. Their present size counts, however far it has fallen: each has
    /// next to nothing in `reprieve`, where the others have infinity.
    logarithmic: Vec<u32>,
    reprieve: Vector,
    per_state: f64,
    strain: f64,
}

impl Tolerances {
    pub fn new(layout: &Layout, settings: &Settings) -> Self {
        let (relative, given) = (settings.relative_tolerance, settings.absolute_tolerance);
        let mut ones = Vector::zeros(layout.states);
        ones.fill(Lanes::splat(1.0));
        Self {
            relative,
            absolute: ones.clone(),
            weights: ones.clone(),
            from_size: ones.clone(),
            given: given.unwrap_or(f64::INFINITY),
            per_size: relative * if given.is_some() { LOOSEST_SHARE } else { SMALLEST_SHARE },
            logarithmic: layout.logarithmic.clone(),
            reprieve: ones,
            strain: 0.0,
            per_state: 1.0 / layout.states.max(1) as f64,
        }
    }

    pub fn start(&mut self, states: &Vector) {
        let sizes = || states.values().iter().map(|state| state.abs());
        let unknown = sizes().filter(|&size| size > 0.0).fold(UNKNOWN_SIZE, f64::min);
        for (absolute, size) in self.from_size.values_mut().iter_mut().zip(sizes()) {
            *absolute = self.per_size * if size > 0.0 { size } else { unknown }.max(SMALLEST_SIZE);
        }
        self.strain = 0.0;
        self.reprieve.values_mut().fill(f64::INFINITY);
        for &state in self.logarithmic.iter().filter(|&&state| states.values()[state as usize] > 0.0) {
            self.reprieve.values_mut()[state as usize] = SMALLEST_LOGARITHMIC_SIZE;
        }
        self.follow(states);
    }

    #[inline(always)]
    pub fn follow(&mut self, states: &Vector) {
        self.strain = if self.strain > STRAIN_RELIEF { self.strain - STRAIN_RELIEF } else { 0.0 };
        let groups = self.weights.len();
        let (states, reprieve) = (&states[..groups], &self.reprieve[..groups]);
        let (from_size, absolute) = (&mut self.from_size[..groups], &mut self.absolute[..groups]);
        for (group, weight) in self.weights.iter_mut().enumerate() {
            let size = states[group].abs();
            from_size[group] = (size * self.per_size).max(from_size[group]);
            absolute[group] = from_size[group]
                .min(Lanes::splat(self.given))
                .min(size * (LOOSEST_SHARE * self.relative) + reprieve[group]);
            *weight = Lanes::splat(1.0) / (size * self.relative + absolute[group]);
        }
    }

    /// Notes a step that failed with these errors. A state can be smaller than the rounding error of its rate, and then
    /// no step is short enough. So each absolute tolerance is kept above the rounding that the Jacobian shows, and if
    /// steps still go on failing, that of the worst state is raised.
    #[cold]
    pub fn note_rejection(&mut self, errors: &Vector, roundings: impl Iterator<Item = f64>) {
        for (floor, rounding) in self.from_size.values_mut().iter_mut().zip(roundings) {
            *floor = floor.max((ROUNDINGS * rounding).min(GREATEST_NOISE));
        }
        self.strain += 1.0;
        if self.strain > GREATEST_STRAIN {
            let state = self.worst(errors);
            let raised = (100.0 / self.weights.values()[state]).min(GREATEST_NOISE);
            for floor in [&mut self.from_size.values_mut()[state], &mut self.reprieve.values_mut()[state]] {
                *floor = floor.max(raised);
            }
            self.strain = 0.5 * GREATEST_STRAIN;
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

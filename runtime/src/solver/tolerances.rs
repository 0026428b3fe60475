//! The error that each state may have in a step, and the norm in which errors of very different sizes are compared.

use super::noise::{AcceptedStep, Noise, Scheme};
use crate::lanes::{Lanes, Vector, each_group, greatest};
use crate::problem::Problem;
use crate::program::Layout;
use crate::settings::Settings;

/// Without an absolute tolerance, a state is followed to the relative tolerance down to this share of its peak, which
/// is the greatest size that it has had.
const DEFAULT_SHARE_OF_PEAK: f64 = 1e-4;
/// A given absolute tolerance counts only up to this many relative tolerances of the peak. Otherwise a small state
/// could lie wholly within it, and be wrong with no sign.
pub const GREATEST_SHARE_OF_PEAK: f64 = 100.0;
/// The peak assumed for a state that starts at zero, unless another state starts smaller.
const ASSUMED_PEAK: f64 = 1e-10;
const SMALLEST_PEAK: f64 = 1e-30;
const SMALLEST_LOGARITHMIC_TOLERANCE: f64 = 1e-200;

/// In a root mean square over n states, one state may be off by √n tolerances. The norm allows it as much, up to this n.
const MOST_SHARING_STATES: usize = 16;

/// Rejections are frequent while there are more than this many for each accepted step.
pub const TOLERABLE_REJECTIONS_PER_STEP: f64 = 0.4;
/// After this many rejections beyond those, the tolerance of the worst state is multiplied by `LOOSENING`.
pub const MOST_EXCESS_REJECTIONS: f64 = 25.0;
const LOOSENING: f64 = 100.0;
/// No rounding error that a small state picks up from numbers near 1 is greater than this.
const LOOSEST_UNEXPLAINED_TOLERANCE: f64 = 1e-13;

pub struct Tolerances {
    pub relative: f64,
    pub absolute: Vector,
    /// 1 / (relative × |state| + absolute)
    pub weights: Vector,
    /// Infinite if the settings give none.
    pub given_absolute: f64,
    /// The absolute tolerance for each unit of a state's peak.
    pub per_peak: f64,
    /// What each absolute tolerance would be from the peak alone.
    pub from_peak: Vector,
    /// The states whose logarithm the model takes.
    logarithmic: Vec<u32>,
    /// An absolute tolerance exceeds a share of its state's present size by this at most. That is next to nothing for
    /// a logarithmic state, whose digits count however far it has fallen, and no limit for the others.
    pub greatest_excess: Vector,
    pub noise: Noise,
    pub excess_rejections: f64,
    /// 1 / min(states, `MOST_SHARING_STATES`)
    pub squared_norm_scale: f64,
}

impl Tolerances {
    pub fn new(layout: &Layout, settings: &Settings) -> Self {
        let share_of_peak = match settings.absolute_tolerance {
            Some(_) => GREATEST_SHARE_OF_PEAK,
            None => DEFAULT_SHARE_OF_PEAK,
        };
        // The padding is 1 too, so that its weights are finite.
        let mut ones = Vector::zeros(layout.states);
        ones.fill(Lanes::splat(1.0));
        Self {
            relative: settings.relative_tolerance,
            absolute: ones.clone(),
            weights: ones.clone(),
            given_absolute: settings.absolute_tolerance.unwrap_or(f64::INFINITY),
            per_peak: settings.relative_tolerance * share_of_peak,
            from_peak: ones.clone(),
            logarithmic: layout.logarithmic.clone(),
            greatest_excess: ones,
            noise: Noise::new(layout.states),
            excess_rejections: 0.0,
            squared_norm_scale: 1.0 / layout.states.clamp(1, MOST_SHARING_STATES) as f64,
        }
    }

    /// Forgets the past, for a run that starts from these states.
    pub fn start(&mut self, states: &Vector) {
        let sizes = || states.values().iter().map(|state| state.abs());
        let assumed_peak = sizes().filter(|&size| size > 0.0).fold(ASSUMED_PEAK, f64::min);
        for (tolerance, size) in self.from_peak.values_mut().iter_mut().zip(sizes()) {
            let peak = if size > 0.0 { size } else { assumed_peak };
            *tolerance = self.per_peak * peak.max(SMALLEST_PEAK);
        }
        self.greatest_excess.values_mut().fill(f64::INFINITY);
        for &state in &self.logarithmic {
            if states.values()[state as usize] > 0.0 {
                self.greatest_excess.values_mut()[state as usize] = SMALLEST_LOGARITHMIC_TOLERANCE;
            }
        }
        self.noise.start();
        self.excess_rejections = 0.0;
        self.follow(states);
    }

    /// For a stepper that starts afresh from these states.
    pub(super) fn restart(&mut self, states: &Vector) {
        self.noise.restart();
        self.follow(states);
    }

    /// Sets the tolerances for a step from these states.
    #[inline(always)]
    pub fn follow(&mut self, states: &Vector) {
        let excess = self.excess_rejections - TOLERABLE_REJECTIONS_PER_STEP;
        self.excess_rejections = if excess > 0.0 { excess } else { 0.0 };
        self.weigh(states);
    }

    /// The part of `follow` that does not count a step.
    #[inline(always)]
    pub fn weigh(&mut self, states: &Vector) {
        // Slices of one length need no bounds checks in the loop.
        let groups = self.weights.len();
        let states = &states[..groups];
        let greatest_excess = &self.greatest_excess[..groups];
        let noise_floor = &self.noise.floor[..groups];
        let from_peak = &mut self.from_peak[..groups];
        let absolute = &mut self.absolute[..groups];
        let weights = &mut self.weights[..groups];
        let per_peak = self.per_peak;
        let relative = self.relative;
        let given_absolute = Lanes::splat(self.given_absolute);
        for group in each_group(groups) {
            let size = states[group].abs();
            from_peak[group] = (size * per_peak).max(from_peak[group]);
            let from_size = size * (GREATEST_SHARE_OF_PEAK * relative) + greatest_excess[group];
            let wanted = from_peak[group].min(given_absolute).min(from_size);
            absolute[group] = wanted.max(noise_floor[group]);
            weights[group] = Lanes::splat(1.0) / (size * relative + absolute[group]);
        }
    }

    /// Like `follow`, and keeps each tolerance above its state's rounding noise.
    #[inline(always)]
    pub(super) fn follow_step(&mut self, problem: &mut Problem, scheme: Scheme, step: AcceptedStep) {
        self.noise.note_step(problem, scheme, step, &self.weights);
        self.follow(step.states);
    }

    /// Notes a step that failed with these errors. Noise that cannot be measured, as in the arithmetic of a built
    /// library, shows only as steps that go on failing. The tolerance of the worst state is then raised.
    #[cold]
    pub(super) fn note_rejection(&mut self, errors: &Vector) {
        self.noise.note_rejection();
        self.excess_rejections += 1.0;
        if self.excess_rejections > MOST_EXCESS_REJECTIONS {
            let state = self.worst(errors);
            let raised = (LOOSENING / self.weights.values()[state]).min(LOOSEST_UNEXPLAINED_TOLERANCE);
            for limits in [&mut self.from_peak, &mut self.greatest_excess] {
                limits.values_mut()[state] = limits.values()[state].max(raised);
            }
            self.excess_rejections = 0.5 * MOST_EXCESS_REJECTIONS;
        }
    }

    /// The square of the norm of the errors that `group` gives four at a time, which a step keeps within 1. It is NaN if
    /// any error is.
    ///
    /// The norm is that of the worst state. In a mean, the error of a few states would hide among many quiet ones.
    #[inline(always)]
    pub fn squared_norm(&self, mut group: impl FnMut(usize) -> Lanes) -> f64 {
        let weights = &self.weights[..];
        let squares = each_group(weights.len()).map(|index| (group(index) * weights[index]).squared());
        greatest(squares) * self.squared_norm_scale
    }

    /// The relative tolerance at which a root mean square allows no state more error than `squared_norm` does.
    pub(super) fn relative_for_mean(&self) -> f64 {
        let dilution = self.weights.values().len().max(1) as f64 * self.squared_norm_scale;
        (self.relative / dilution.sqrt()).max(Settings::TIGHTEST_TOLERANCE)
    }

    /// The state whose weighted value is greatest.
    pub fn worst(&self, values: &Vector) -> usize {
        let weighted = values.values().iter().zip(self.weights.values()).map(|(value, weight)| (value * weight).abs());
        weighted.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(state, _)| state)
    }
}

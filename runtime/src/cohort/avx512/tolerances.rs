//! `solver::tolerances`, while no noise floor is in force.

use super::history::History;
use super::transfer::{Transfer, fill_lane};
use super::wide::{Mask, Wide};
use crate::solver::tolerances::{
    self as single, GREATEST_SHARE_OF_PEAK, MOST_EXCESS_REJECTIONS, TOLERABLE_REJECTIONS_PER_STEP,
};

pub struct Tolerances {
    relative: Wide,
    given_absolute: Wide,
    per_peak: Wide,
    squared_norm_scale: Wide,
    excess_rejections: Wide,
    from_peak: Vec<Wide>,
    greatest_excess: Vec<Wide>,
    pub weights: Vec<Wide>,
}

impl Tolerances {
    pub fn new(states: usize) -> Self {
        Self {
            relative: Wide::ZERO,
            given_absolute: Wide::ZERO,
            per_peak: Wide::ZERO,
            squared_norm_scale: Wide::ZERO,
            excess_rejections: Wide::ZERO,
            from_peak: vec![Wide::ZERO; states],
            greatest_excess: vec![Wide::ZERO; states],
            weights: vec![Wide::ZERO; states],
        }
    }

    /// Takes what no step changes, or what follows from the rest.
    #[inline(always)]
    pub fn load(&mut self, lane: usize, single: &single::Tolerances) {
        self.relative.0[lane] = single.relative;
        self.given_absolute.0[lane] = single.given_absolute;
        self.per_peak.0[lane] = single.per_peak;
        self.squared_norm_scale.0[lane] = single.squared_norm_scale;
        fill_lane(&mut self.greatest_excess, lane, single.greatest_excess.values());
        fill_lane(&mut self.weights, lane, single.weights.values());
    }

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, single: &mut single::Tolerances) {
        transfer.number(&mut self.excess_rejections, &mut single.excess_rejections);
        transfer.numbers(&mut self.from_peak, single.from_peak.values_mut());
    }

    #[inline(always)]
    pub fn squared_norm(&self, errors: &[Wide]) -> Wide {
        let mut worst = Wide::ZERO;
        for (&error, &weight) in errors.iter().zip(&self.weights) {
            worst = worst.greater_size((error * weight).squared());
        }
        self.norm_of_worst(worst)
    }

    /// The squared norm, from the greatest square of a weighted error.
    #[inline(always)]
    pub fn norm_of_worst(&self, worst: Wide) -> Wide {
        worst.to_six_digits() * self.squared_norm_scale
    }

    /// Where one more rejection would loosen no tolerance.
    #[inline(always)]
    pub fn bears_rejection(&self) -> Mask {
        (self.excess_rejections + 1.0).at_most(MOST_EXCESS_REJECTIONS)
    }

    /// The history has the accepted steps. In the other lanes its states, and so the weights, are as they were.
    #[inline(always)]
    pub fn conclude(&mut self, accepted: Mask, rejected: Mask, history: &History) {
        let excess = self.excess_rejections;
        self.excess_rejections.set(rejected, excess + 1.0);
        self.excess_rejections.set(accepted, (excess - TOLERABLE_REJECTIONS_PER_STEP).max(0.0));
        let per_size = self.relative * GREATEST_SHARE_OF_PEAK;
        let limits = self.from_peak.iter_mut().zip(&self.greatest_excess);
        for ((weight, terms), (from_peak, &greatest_excess)) in
            self.weights.iter_mut().zip(&history.differences).zip(limits)
        {
            let size = terms[0].abs();
            *from_peak = (size * self.per_peak).max(*from_peak);
            let absolute = from_peak.min(self.given_absolute).min(size * per_size + greatest_excess);
            *weight = (size * self.relative + absolute).reciprocal();
        }
    }
}

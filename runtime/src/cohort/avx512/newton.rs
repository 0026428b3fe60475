//! The corrector of `solver::bdf` with the rules of `solver::reuse`, for steps in which it converges.

use super::equations::Equations;
use super::tolerances::Tolerances;
use super::transfer::Transfer;
use super::wide::{Mask, Wide, greatest_size};
use crate::linear::SMALLEST_PIVOT;
use crate::program::Layout;
use crate::solver::bdf::{Bdf, DIVERGENT_RATE, NEWTON_ITERATIONS, NEWTON_TOLERANCE};
use crate::solver::reuse::*;

/// What the iterations have shown of the Jacobian.
#[derive(Clone, Copy)]
struct Convergence {
    drift: Wide,
    is_stale: Mask,
}

pub struct Newton {
    age: Wide,
    /// That of the factors.
    pub alpha: Wide,
    known: Convergence,
    /// With the attempt at hand, which counts only in the lanes that conclude it.
    observed: Convergence,
    jacobian: Vec<Wide>,
    new_jacobian: Vec<Wide>,
    pub trial: Vec<Wide>,
    pub slopes: Vec<Wide>,
    pub rates: Vec<Wide>,
    pub correction: Vec<Wide>,
    residual: Vec<Wide>,
    change: Vec<Wide>,
}

/// The step at hand.
#[derive(Clone, Copy)]
pub struct Attempt {
    /// On the model's clock.
    pub time: Wide,
    pub alpha: Wide,
    /// Those in which all has been ordinary so far.
    pub lanes: Mask,
}

#[inline(always)]
fn is_converged(size: Wide, share: Wide) -> Mask {
    (size * share.squared()).at_most(NEWTON_TOLERANCE * NEWTON_TOLERANCE)
}

impl Newton {
    pub fn new(layout: &Layout) -> Self {
        let by_state = || vec![Wide::ZERO; layout.states];
        let by_entry = || vec![Wide::ZERO; layout.pattern.columns.len()];
        let convergence = Convergence { drift: Wide::ZERO, is_stale: Mask::NONE };
        Self {
            age: Wide::ZERO,
            alpha: Wide::ZERO,
            known: convergence,
            observed: convergence,
            jacobian: by_entry(),
            new_jacobian: by_entry(),
            trial: by_state(),
            slopes: by_state(),
            rates: by_state(),
            correction: by_state(),
            residual: by_state(),
            change: by_state(),
        }
    }

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, bdf: &mut Bdf) {
        transfer.number(&mut self.age, &mut bdf.reuse.age);
        transfer.number(&mut self.alpha, &mut bdf.reuse.alpha);
        transfer.number(&mut self.known.drift, &mut bdf.reuse.drift);
        transfer.flag(&mut self.known.is_stale, &mut bdf.reuse.is_stale);
        transfer.numbers(&mut self.jacobian, bdf.matrix.entries_mut());
    }

    /// Corrects the prediction in `trial`. Returns the squared norm of the correction.
    #[inline(always)]
    pub fn correct(&mut self, attempt: &mut Attempt, equations: &mut Equations, tolerances: &Tolerances) -> Wide {
        equations.rates(attempt.time, &self.trial, &mut self.rates);
        self.renew(attempt, equations);
        self.observed = self.known;
        let damping = self.alpha * 2.0 / (self.alpha + attempt.alpha);
        for ((residual, &rate), &slope) in self.residual.iter_mut().zip(&self.rates).zip(&self.slopes) {
            *residual = (rate - slope) * damping;
        }
        equations.solve(&self.residual, &mut self.correction);
        let size = tolerances.squared_norm(&self.correction);
        attempt.lanes &= size.below(f64::INFINITY);
        for (trial, &correction) in self.trial.iter_mut().zip(&self.correction) {
            *trial = *trial + correction;
        }
        let expected_rate = ((damping - 1.0).abs() + self.known.drift * (self.age + AGE_AT_BIRTH)).min(1.0);
        let mut unconverged = attempt.lanes & !is_converged(size, expected_rate);
        if !unconverged.any() {
            return size;
        }
        let mut last_size = size;
        for _ in 1..NEWTON_ITERATIONS {
            let next_size = self.iterate(unconverged, attempt, damping, equations, tolerances);
            let rate = (next_size / last_size).sqrt();
            attempt.lanes &= !unconverged | rate.below(DIVERGENT_RATE);
            self.observe(unconverged, rate, damping);
            unconverged &= attempt.lanes & !is_converged(next_size, rate / (Wide::from(1.0) - rate));
            if !unconverged.any() {
                break;
            }
            last_size = next_size;
        }
        let size = tolerances.squared_norm(&self.correction);
        attempt.lanes &= !unconverged & size.below(f64::INFINITY);
        size
    }

    /// A simulation that takes the step again then finds nothing left to renew, and so the same factors.
    #[inline(always)]
    fn renew(&mut self, attempt: &mut Attempt, equations: &mut Equations) {
        let mut renewed = attempt.lanes & (self.known.is_stale | self.age.at_least(OLDEST_JACOBIAN));
        if renewed.any() {
            equations.jacobian(attempt.time, &self.trial, &mut self.new_jacobian);
            let greatest = greatest_size(&self.new_jacobian).greater_size(greatest_size(&self.rates));
            attempt.lanes &= !renewed | greatest.below(f64::INFINITY);
            renewed &= attempt.lanes;
            for (entry, &new) in self.jacobian.iter_mut().zip(&self.new_jacobian) {
                entry.set(renewed, new);
            }
            self.age.set(renewed, 0.0);
            self.known.is_stale &= !renewed;
        }
        let is_mismatched = (attempt.alpha - self.alpha).abs().above(attempt.alpha * GREATEST_MISMATCH);
        let factored = renewed | attempt.lanes & is_mismatched;
        if factored.any() {
            self.alpha.set(factored, attempt.alpha);
            // The other lanes get the factors that they had.
            let reciprocals = equations.factor(self.alpha, &self.jacobian);
            attempt.lanes &= greatest_size(reciprocals).at_most((self.alpha * SMALLEST_PIVOT).reciprocal());
        }
    }

    /// One more iteration in these lanes. Returns the squared norm of its change.
    #[inline(always)]
    fn iterate(
        &mut self,
        lanes: Mask,
        attempt: &Attempt,
        damping: Wide,
        equations: &mut Equations,
        tolerances: &Tolerances,
    ) -> Wide {
        equations.rates(attempt.time, &self.trial, &mut self.residual);
        let known = self.slopes.iter().zip(&self.correction);
        for ((residual, rate), (&slope, &correction)) in self.residual.iter_mut().zip(&mut self.rates).zip(known) {
            rate.set(lanes, *residual);
            *residual = (*residual - slope - correction * attempt.alpha) * damping;
        }
        equations.solve(&self.residual, &mut self.change);
        for ((trial, correction), &change) in self.trial.iter_mut().zip(&mut self.correction).zip(&self.change) {
            trial.set(lanes, *trial + change);
            correction.set(lanes, *correction + change);
        }
        tolerances.squared_norm(&self.change)
    }

    #[inline(always)]
    fn observe(&mut self, lanes: Mask, rate: Wide, damping: Wide) {
        let Convergence { drift, is_stale } = &mut self.observed;
        let from_age = rate - (damping - 1.0).abs();
        drift.set(lanes, (from_age / (self.age + AGE_AT_BIRTH)).max(*drift * DRIFT_MEMORY).max(LEAST_DRIFT));
        *is_stale = *is_stale | lanes & from_age.above(SLOWEST_RATE);
    }

    #[inline(always)]
    pub fn conclude(&mut self, accepted: Mask, rejected: Mask) {
        let Convergence { drift, is_stale } = self.observed;
        self.known.is_stale = self.known.is_stale | (accepted | rejected) & is_stale;
        self.known.drift.set(rejected, drift);
        self.known.drift.set(accepted, (drift * DRIFT_GROWTH).min(1.0));
        self.age.set(accepted, self.age + 1.0);
    }
}

//! When BDF renews its Jacobian and its factors, and when one Newton iteration is enough.
//!
//! The rate of convergence has two parts: one from factors that were made for another α, which is known, and one that
//! grows with the Jacobian's age, which is measured whenever a step takes a second iteration.

use super::control::smaller;

/// In steps.
pub const OLDEST_JACOBIAN: f64 = 20.0;
/// A Jacobian whose own part of the rate is above this is renewed.
pub const SLOWEST_RATE: f64 = 0.02;
/// Factors serve while α is within this share of theirs.
pub const GREATEST_MISMATCH: f64 = 0.1;
/// Even a new Jacobian is taken at the predicted states, which counts as this much age.
pub const AGE_AT_BIRTH: f64 = 0.25;
const FIRST_DRIFT: f64 = 0.02;
pub const LEAST_DRIFT: f64 = 1e-5;
/// An estimate of the drift at most halves with each measurement, and grows with each step so that it is measured again.
pub const DRIFT_MEMORY: f64 = 0.5;
pub const DRIFT_GROWTH: f64 = 1.03;

#[derive(Clone, Copy, PartialEq)]
pub enum Renewal {
    Nothing,
    Factors,
    JacobianAndFactors,
}

pub struct Reuse {
    /// Steps since the Jacobian was evaluated.
    pub age: f64,
    pub is_stale: bool,
    /// The α of the factors.
    pub alpha: f64,
    /// By how much the rate grows with each step of the Jacobian's age.
    pub drift: f64,
}

impl Reuse {
    pub const NEW: Self = Self { age: 0.0, is_stale: true, alpha: 0.0, drift: 1.0 };

    pub fn discard(&mut self) {
        self.is_stale = true;
        self.drift = self.drift.max(FIRST_DRIFT);
    }

    #[inline(always)]
    pub fn is_fresh(&self) -> bool {
        self.age == 0.0
    }

    /// That of the factors.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// What to renew for an attempt with this α. From here on it counts as renewed.
    #[inline(always)]
    pub fn plan(&mut self, alpha: f64) -> Renewal {
        if self.is_stale || self.age >= OLDEST_JACOBIAN {
            self.age = 0.0;
            self.is_stale = false;
            self.alpha = alpha;
            Renewal::JacobianAndFactors
        } else if (alpha - self.alpha).abs() > GREATEST_MISMATCH * alpha {
            self.alpha = alpha;
            Renewal::Factors
        } else {
            Renewal::Nothing
        }
    }

    /// With factors for another α, stiff states want the Newton step as it is and the others want it scaled by the
    /// ratio. This lies between.
    #[inline(always)]
    pub fn damping(&self, alpha: f64) -> f64 {
        2.0 * self.alpha / (self.alpha + alpha)
    }

    #[inline(always)]
    pub fn expected_rate(&self, damping: f64) -> f64 {
        smaller((1.0 - damping).abs() + self.drift * (self.age + AGE_AT_BIRTH), 1.0)
    }

    /// Takes in a measured rate of convergence.
    #[inline(always)]
    pub fn observe(&mut self, rate: f64, damping: f64) {
        let from_age = rate - (1.0 - damping).abs();
        self.drift = (from_age / (self.age + AGE_AT_BIRTH)).max(DRIFT_MEMORY * self.drift).max(LEAST_DRIFT);
        self.is_stale |= from_age > SLOWEST_RATE;
    }

    #[inline(always)]
    pub fn step_taken(&mut self) {
        self.age += 1.0;
        self.drift = smaller(self.drift * DRIFT_GROWTH, 1.0);
    }
}

//! Interval arithmetic. Rounding is monotone, so bounds computed in the usual rounding enclose the values that the
//! same operations give at any point between them.

use super::operation::{Binary, Unary};
use core::f64::consts::{FRAC_PI_2, PI, TAU};

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// Nothing is known: the range holds a pole, or leaves the function's domain.
const UNKNOWN: Interval = Interval::point(f64::NAN);

impl Interval {
    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    fn between(a: f64, b: f64) -> Self {
        match a.partial_cmp(&b) {
            Some(core::cmp::Ordering::Greater) => Self { low: b, high: a },
            Some(_) => Self { low: a, high: b },
            None => UNKNOWN,
        }
    }

    fn hull(self, other: Self) -> Self {
        Self { low: Binary::Min.apply(self.low, other.low), high: Binary::Max.apply(self.high, other.high) }
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    /// Whether `phase + k × period` is inside for some whole k.
    fn holds_phase(self, phase: f64, period: f64) -> bool {
        Unary::Floor.apply((self.low - phase) / period) != Unary::Floor.apply((self.high - phase) / period)
    }

    pub fn unary(self, operation: Unary) -> Self {
        if self.is_point() {
            return Self::point(operation.apply(self.low));
        }
        let ends = Self::between(operation.apply(self.low), operation.apply(self.high));
        let wave = |crest: f64| Self {
            low: if self.holds_phase(crest + PI, TAU) { -1.0 } else { ends.low },
            high: if self.holds_phase(crest, TAU) { 1.0 } else { ends.high },
        };
        match operation {
            _ if ends.low.is_nan() => UNKNOWN,
            Unary::Abs | Unary::Cosh if self.holds_zero() => Self { low: operation.apply(0.0), high: ends.high },
            Unary::Sin => wave(FRAC_PI_2),
            Unary::Cos => wave(0.0),
            Unary::Tan if self.holds_phase(FRAC_PI_2, PI) => UNKNOWN,
            // x! rises from its minimum at 0.4616.
            Unary::Factorial if self.low < 0.47 => UNKNOWN,
            _ => ends,
        }
    }

    pub fn square(self) -> Self {
        let magnitude = self.unary(Unary::Abs);
        Self { low: magnitude.low * magnitude.low, high: magnitude.high * magnitude.high }
    }

    pub fn binary(self, operation: Binary, other: Self) -> Self {
        if self.is_point() && other.is_point() {
            return Self::point(operation.apply(self.low, other.low));
        }
        let along = |x| Self::between(operation.apply(x, other.low), operation.apply(x, other.high));
        let corners = || along(self.low).hull(along(self.high));
        match operation {
            Binary::Div if other.holds_zero() => UNKNOWN,
            Binary::Pow if self.low < 0.0 && !other.is_point() => UNKNOWN,
            Binary::Pow if self.holds_zero() => corners().hull(along(0.0)),
            Binary::Rem => UNKNOWN,
            Binary::Equal => Self { low: 0.0, high: f64::from(!(self.high < other.low || other.high < self.low)) },
            _ if operation.is_relation() && !(self.is_finite() && other.is_finite()) => Self { low: 0.0, high: 1.0 },
            _ => corners(),
        }
    }

    pub fn select(self, then: Self, otherwise: Self) -> Self {
        if !self.is_point() {
            return then.hull(otherwise);
        }
        if self.low != 0.0 { then } else { otherwise }
    }
}

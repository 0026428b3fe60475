//! Units reduced to a scale and powers of base units. `flatten` converts with them and `validate` compares them.

mod glossary;
mod resolve;
mod standard;
pub mod time;

pub use glossary::Glossary;
pub use resolve::{Resolver, Scope};
pub use standard::{STANDARD_NAMES, standard};

use std::sync::Arc;

const EXPONENT_TOLERANCE: f64 = 1e-9;

/// A base unit and its exponent.
type Power = (Arc<str>, f64);

/// A value `v` in these units is `multiplier × 10^decade × v + shift` in base units.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// Powers of base units, sorted by name, none of them zero. Base units of one name are the same in every file.
    pub dimensions: Vec<Power>,
    pub multiplier: f64,
    /// Kept apart from the multiplier so that prefixes combine without rounding.
    pub decade: f64,
    pub shift: f64,
}

/// `to = factor × from + offset`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub factor: f64,
    pub offset: f64,
}

impl Conversion {
    pub const IDENTITY: Self = Self { factor: 1.0, offset: 0.0 };
    /// Between units of different dimensions.
    pub const IMPOSSIBLE: Self = Self { factor: f64::NAN, offset: 0.0 };

    pub fn is_possible(self) -> bool {
        !self.factor.is_nan()
    }

    #[inline]
    pub fn apply(self, value: f64) -> f64 {
        if self.offset == 0.0 { self.factor * value } else { self.factor * value + self.offset }
    }

    pub fn invert(self, value: f64) -> f64 {
        (value - self.offset) / self.factor
    }
}

impl Unit {
    pub const DIMENSIONLESS: Self = Self { dimensions: Vec::new(), multiplier: 1.0, decade: 0.0, shift: 0.0 };

    pub fn base(name: &str) -> Self {
        Self { dimensions: vec![(name.into(), 1.0)], ..Self::DIMENSIONLESS }
    }

    /// `self × other^exponent`. Offsets drop out.
    pub fn times_power(&self, other: &Unit, exponent: f64) -> Unit {
        let mut dimensions = self.dimensions.clone();
        for (base, power) in &other.dimensions {
            match dimensions.binary_search_by(|(known, _)| known.cmp(base)) {
                Ok(at) => dimensions[at].1 += power * exponent,
                Err(at) => dimensions.insert(at, (base.clone(), power * exponent)),
            }
        }
        dimensions.retain(|(_, power)| power.abs() > EXPONENT_TOLERANCE);
        let multiplier = self.multiplier * other.multiplier.powf(exponent);
        Unit { dimensions, multiplier, decade: self.decade + other.decade * exponent, shift: 0.0 }
    }

    /// Whether the powers are numbers, and few enough to keep working with.
    pub fn is_tractable(&self) -> bool {
        self.dimensions.len() <= crate::limits::BASE_UNITS && self.dimensions.iter().all(|(_, power)| power.is_finite())
    }

    pub fn has_dimensions_of(&self, other: &Unit) -> bool {
        let same = |(a, b): (&Power, &Power)| a.0 == b.0 && (a.1 - b.1).abs() <= EXPONENT_TOLERANCE;
        self.dimensions.len() == other.dimensions.len() && self.dimensions.iter().zip(&other.dimensions).all(same)
    }

    /// How many of `other` make one of these, dimensions aside.
    pub fn ratio_to(&self, other: &Unit) -> f64 {
        let ratio = self.multiplier / other.multiplier * power_of_ten(self.decade - other.decade);
        if (ratio - 1.0).abs() < 1e-14 { 1.0 } else { ratio }
    }

    pub fn conversion_to(&self, other: &Unit) -> Option<Conversion> {
        let offset = (self.shift - other.shift) / (other.multiplier * power_of_ten(other.decade));
        let offset = if self.shift == other.shift { 0.0 } else { offset };
        self.has_dimensions_of(other).then(|| Conversion { factor: self.ratio_to(other), offset })
    }

    /// The dimensions in base units, such as `metre second^-1`.
    pub fn describe_dimensions(&self) -> String {
        let power = |(base, power): &Power| if *power == 1.0 { base.to_string() } else { format!("{base}^{power}") };
        if self.dimensions.is_empty() {
            return "dimensionless".to_owned();
        }
        self.dimensions.iter().map(power).collect::<Vec<_>>().join(" ")
    }
}

/// Correctly rounded for the exponents that prefixes make.
fn power_of_ten(exponent: f64) -> f64 {
    if exponent < 0.0 { 1.0 / 10f64.powf(-exponent) } else { 10f64.powf(exponent) }
}

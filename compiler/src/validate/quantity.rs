//! The units of a term in an equation, kept both reduced and in the names that the model uses.

use crate::units::Unit;

/// Distinct names of units beyond which a product is shown in base units.
const NAMES_SHOWN: usize = 12;
/// Scales that differ by less are one scale, written with rounded multipliers.
const SCALE_TOLERANCE: f64 = 1e-6;

#[derive(Clone)]
pub struct Quantity<'a> {
    unit: Unit,
    /// Names of units with their powers.
    names: Option<Vec<(&'a str, f64)>>,
    scale: Scale,
}

#[derive(Clone, Copy)]
enum Scale {
    Fixed,
    /// One piece of a `piecewise` is in units this many times as large. That is a fault only once the term meets
    /// another, since a second `piecewise` may switch with it and make up for it.
    Varies(f64),
    Unknown,
}

pub enum Difference {
    Dimensions,
    /// How many of the second units make one of the first.
    Scale(f64),
    /// The same between the pieces of a `piecewise`.
    Pieces(f64),
}

impl<'a> Quantity<'a> {
    pub fn dimensionless() -> Self {
        Self { unit: Unit::DIMENSIONLESS, names: Some(Vec::new()), scale: Scale::Fixed }
    }

    pub fn named(name: &'a str, unit: Unit) -> Self {
        Self {
            unit,
            names: Some(if name == "dimensionless" { Vec::new() } else { vec![(name, 1.0)] }),
            scale: Scale::Fixed,
        }
    }

    /// `self × other^exponent`. None if that has too many base units to follow.
    pub fn times_power(self, other: &Self, exponent: f64) -> Option<Self> {
        let names = self.names.zip(other.names.as_ref()).map(|(mut names, others)| {
            for &(name, power) in others {
                match names.iter_mut().find(|(known, _)| *known == name) {
                    Some((_, known)) => *known += power * exponent,
                    None => names.push((name, power * exponent)),
                }
            }
            names.retain(|(_, power)| *power != 0.0);
            names
        });
        let scale = match (self.scale, other.scale) {
            (scale, Scale::Fixed) => scale,
            (Scale::Fixed, Scale::Varies(factor)) => Scale::Varies(factor.powf(exponent)),
            _ => Scale::Unknown,
        };
        let unit = self.unit.times_power(&other.unit, exponent);
        unit.is_tractable().then(|| Self { unit, names: names.filter(|names| names.len() <= NAMES_SHOWN), scale })
    }

    pub fn difference(&self, other: &Self) -> Option<Difference> {
        if !self.unit.has_dimensions_of(&other.unit) {
            return Some(Difference::Dimensions);
        }
        let ratio = self.unit.ratio_to(&other.unit);
        match (self.scale, other.scale) {
            (Scale::Fixed, Scale::Fixed) => ((ratio - 1.0).abs() > SCALE_TOLERANCE).then_some(Difference::Scale(ratio)),
            (Scale::Fixed, Scale::Varies(factor)) | (Scale::Varies(factor), Scale::Fixed) => {
                Some(Difference::Pieces(factor))
            }
            _ => None,
        }
    }

    /// These units, knowing that another piece of the same `piecewise` has `factor` times as large ones.
    pub fn varying_by(self, factor: f64) -> Self {
        Self { scale: Scale::Varies(factor), ..self }
    }

    pub fn describe(&self) -> String {
        let power = |&(name, power): &(&str, f64)| {
            if power == 1.0 { name.to_owned() } else { format!("{name}^{}", rounded(power)) }
        };
        match self.names.as_deref() {
            None => self.unit.describe_dimensions(),
            Some([]) => "dimensionless".to_owned(),
            Some(names) => names.iter().map(power).collect::<Vec<_>>().join(" "),
        }
    }

    /// What the first has that the second lacks, in base units.
    pub fn describe_ratio(&self, other: &Self) -> String {
        self.unit.times_power(&other.unit, -1.0).describe_dimensions()
    }
}

/// A factor or a power without the noise of its last digits.
pub fn rounded(value: f64) -> String {
    let value = format!("{value:.6e}").parse().unwrap_or(value);
    if (1e-4..1e7).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

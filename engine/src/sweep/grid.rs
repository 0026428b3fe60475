//! The values that one parameter of a sweep steps through.

use super::design::Source;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Grid {
    Even { from: f64, to: f64, count: u64 },
    Logarithmic { from: f64, to: f64, count: u64 },
    Listed(Vec<f64>),
}

impl Grid {
    pub fn check(&self) -> Result<(), &'static str> {
        match self {
            _ if self.count() == 0 => Err("there must be at least one value"),
            Self::Even { from, to, count: 1 } | Self::Logarithmic { from, to, count: 1 } if from != to => {
                Err("one value cannot include both ends: make them equal")
            }
            Self::Even { from, to, .. } | Self::Logarithmic { from, to, .. } if !(to - from).is_finite() => {
                Err("the range is too wide, or not made of numbers")
            }
            Self::Logarithmic { from, to, .. } if *from == 0.0 || *to == 0.0 || from.signum() != to.signum() => {
                Err("the ends of a logarithmic grid must have one sign, and neither can be zero")
            }
            Self::Listed(values) if values.iter().any(|value| !value.is_finite()) => Err("a value is not finite"),
            _ => Ok(()),
        }
    }

    pub fn source(&self) -> Source {
        if matches!(self, Self::Logarithmic { .. }) { Source::LogarithmicGrid } else { Source::Grid }
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Even { count, .. } | Self::Logarithmic { count, .. } => *count,
            Self::Listed(values) => values.len() as u64,
        }
    }

    pub fn value(&self, index: u64) -> f64 {
        match *self {
            Self::Listed(ref values) => values[index as usize],
            Self::Even { from, .. } | Self::Logarithmic { from, .. } if index == 0 => from,
            Self::Even { to, count, .. } | Self::Logarithmic { to, count, .. } if index + 1 == count => to,
            Self::Even { from, to, count } => {
                let spacing = (to - from) / (count - 1) as f64;
                tidy(from + index as f64 * spacing, from.abs().max(to.abs()))
            }
            Self::Logarithmic { from, to, count } => {
                let [first, last] = [from, to].map(|end| libm::log10(end.abs()));
                let value = libm::exp10(first + (last - first) * index as f64 / (count - 1) as f64).copysign(from);
                // The rounding of the logarithm grows with it.
                tidy(value, value.abs() * (1.0 + first.abs().max(last.abs())))
            }
        }
    }
}

/// Gives 0.3 in place of 0.30000000000000004, and 0 in place of 1e-17, where rounding at this `size` explains that.
fn tidy(value: f64, size: f64) -> f64 {
    let decimals = (11.0 - libm::log10(size).floor()).clamp(0.0, 400.0) as usize;
    let rounded = format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0;
    if (rounded - value).abs() <= 4.0 * f64::EPSILON * size { rounded } else { value }
}

//! The units of a model's variable of integration, and the units in which users may give a time.

use super::Unit;

/// Each with its length in seconds.
const UNITS: [(&str, f64); 8] =
    [("ns", 1e-9), ("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", 86400.0)];

#[derive(Clone, Debug)]
pub struct TimeUnits {
    pub name: String,
    /// None if they are not a time.
    pub seconds: Option<f64>,
}

impl TimeUnits {
    /// How many seconds a unit such as `ms` is.
    pub fn seconds_in(unit: &str) -> Option<f64> {
        UNITS.iter().find(|(name, _)| *name == unit).map(|(_, seconds)| *seconds)
    }

    /// What turns a duration or a frequency in `unit` into one that counts in these units. None for other quantities,
    /// and where nothing needs to change.
    pub fn factor_for(&self, unit: &Unit) -> Option<f64> {
        let [(base, exponent)] = &unit.dimensions[..] else { return None };
        if &**base != "second" {
            return None;
        }
        let seconds = (unit.multiplier * 10_f64.powf(unit.decade)).powf(1.0 / exponent);
        Some(self.convert(1.0, seconds)?.powf(*exponent)).filter(|factor| *factor != 1.0)
    }

    /// `count` times a unit of so many `seconds`, in these units.
    pub fn convert(&self, count: f64, seconds: f64) -> Option<f64> {
        let ratio = seconds / self.seconds?;
        let whole = |ratio: f64| if (ratio - ratio.round()).abs() <= 1e-12 * ratio { ratio.round() } else { ratio };
        // Dividing by 1000 is exact where multiplying by 0.001 is not.
        Some(if ratio >= 1.0 { count * whole(ratio) } else { count / whole(1.0 / ratio) })
    }
}

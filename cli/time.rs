//! Times on the command line, which may have units.

use crate::failure::Failure;
use cellmlc_compiler::model::Model;
use cellmlc_compiler::read::number::real;

/// Longer names first, since `s` ends several.
const UNITS: [(&str, f64); 8] =
    [("min", 60.0), ("ms", 1e-3), ("us", 1e-6), ("µs", 1e-6), ("ns", 1e-9), ("s", 1.0), ("h", 3600.0), ("d", 86400.0)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    value: f64,
    /// How many seconds its unit is. None for the model's own units.
    unit: Option<f64>,
}

impl std::str::FromStr for Time {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let with_unit = UNITS.iter().find_map(|&(name, seconds)| Some((text.strip_suffix(name)?, Some(seconds))));
        let (number, unit) = with_unit.unwrap_or((text, None));
        let value = real(number.trim()).filter(|value| value.is_finite());
        Ok(Self {
            value: value.ok_or("expected a number, with or without one of the units ns, us, ms, s, min, h and d")?,
            unit,
        })
    }
}

impl Time {
    /// The value, if it has no unit.
    pub fn plain(self) -> Option<f64> {
        self.in_units(None)
    }

    /// Another time in the same unit.
    pub fn with_value(self, value: f64) -> Self {
        Self { value, ..self }
    }

    /// In the units of the model's variable of integration.
    pub fn resolve(self, model: &Model) -> Result<f64, Failure> {
        self.in_units(model.clock.seconds_per_unit).ok_or_else(|| {
            let units = model.time_column().map_or_else(String::new, |time| time.units);
            Failure::usage(format!("the model's variable of integration is in `{units}`, which is not a time: give the number without a unit"))
        })
    }

    fn in_units(self, seconds_per_unit: Option<f64>) -> Option<f64> {
        let Some(unit) = self.unit else { return Some(self.value) };
        // Dividing by 1000 is exact where multiplying by 0.001 is not.
        let ratio = unit / seconds_per_unit?;
        let whole = |ratio: f64| if (ratio - ratio.round()).abs() <= 1e-12 * ratio { ratio.round() } else { ratio };
        Some(if ratio >= 1.0 { self.value * whole(ratio) } else { self.value / whole(1.0 / ratio) })
    }
}

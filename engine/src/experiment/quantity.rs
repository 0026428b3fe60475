//! Numbers as users give them. A time may have a unit.

use crate::{Compiled, Error};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use cellmlc_compiler::read::number::real;
use serde::{Deserialize, Serialize};

/// Each with its length in seconds. Longer names come first, since `s` ends several.
const UNITS: [(&str, f64); 8] =
    [("min", 60.0), ("ms", 1e-3), ("us", 1e-6), ("µs", 1e-6), ("ns", 1e-9), ("s", 1.0), ("h", 3600.0), ("d", 86400.0)];

/// A value or a time in an experiment: a number in the model's units, or text. A time in text may have one of the
/// units `ns`, `us`, `ms`, `s`, `min`, `h` and `d`, as in `"2s"`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quantity(Written);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Written {
    Number(f64),
    Text(String),
}

impl From<f64> for Quantity {
    fn from(number: f64) -> Self {
        Self(Written::Number(number))
    }
}

impl From<i32> for Quantity {
    fn from(number: i32) -> Self {
        f64::from(number).into()
    }
}

impl From<String> for Quantity {
    fn from(text: String) -> Self {
        Self(Written::Text(text))
    }
}

impl From<&str> for Quantity {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl std::fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Written::Number(number) => number.fmt(formatter),
            Written::Text(text) => text.fmt(formatter),
        }
    }
}

impl Quantity {
    /// `option` is the one that it was given for.
    pub(crate) fn number(&self, option: &'static str) -> Result<f64, Error> {
        let number = match &self.0 {
            Written::Number(number) => Some(*number),
            Written::Text(text) => real(text.trim()),
        };
        let refuse =
            || Error::usage(phrase![format!("`{self}` in "), Mention::option(option), " is not a finite number"]);
        number.filter(|number| number.is_finite()).ok_or_else(refuse)
    }

    /// In the units of the model's variable of integration.
    pub(crate) fn time(&self, option: &'static str, units: &TimeUnits) -> Result<f64, Error> {
        let Written::Text(text) = &self.0 else { return self.number(option) };
        let with_unit = UNITS.iter().find_map(|&(name, seconds)| Some((text.strip_suffix(name)?, Some(seconds))));
        let (digits, unit) = with_unit.unwrap_or((text, None));
        let Some(number) = real(digits.trim()).filter(|number| number.is_finite()) else {
            let expected = ": expected a number, with or without one of the units ns, us, ms, s, min, h and d";
            return Err(Error::usage(phrase![Mention::with_value(option, text), expected]));
        };
        let Some(seconds) = unit else { return Ok(number) };
        units.convert(number, seconds).ok_or_else(|| {
            Error::usage(format!(
                "the model's variable of integration is in `{}`, which is not a time: give the number without a unit",
                units.name
            ))
        })
    }
}

/// The units of a model's variable of integration.
#[derive(Clone, Debug)]
pub(crate) struct TimeUnits {
    pub name: String,
    /// None if they are not a time.
    pub seconds: Option<f64>,
}

impl TimeUnits {
    pub fn of(model: &Compiled) -> Self {
        let name = model.time_column().map(|time| time.units);
        Self { name: name.unwrap_or_default(), seconds: model.clock.seconds_per_unit }
    }

    /// How many seconds a unit such as `ms` is.
    pub fn seconds_in(unit: &str) -> Option<f64> {
        UNITS.iter().find(|(name, _)| *name == unit).map(|(_, seconds)| *seconds)
    }

    /// `count` times a unit of so many `seconds`, in these units.
    pub fn convert(&self, count: f64, seconds: f64) -> Option<f64> {
        let ratio = seconds / self.seconds?;
        let whole = |ratio: f64| if (ratio - ratio.round()).abs() <= 1e-12 * ratio { ratio.round() } else { ratio };
        // Dividing by 1000 is exact where multiplying by 0.001 is not.
        Some(if ratio >= 1.0 { count * whole(ratio) } else { count / whole(1.0 / ratio) })
    }
}

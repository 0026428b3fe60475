//! From units that a file names to those of a model's variable.

use super::text::read;
use crate::Label;
use cellmlc_compiler::flatten::{Catalogue, MemberId};
use cellmlc_compiler::units::{Conversion, Unit};

/// Models round units such as mmHg. A definition that is further from its name than this contradicts it.
const NAME_TOLERANCE: f64 = 0.01;

/// The units of one variable.
pub(crate) struct ModelUnits<'a> {
    catalogue: &'a Catalogue,
    /// Empty where they are not known.
    pub name: &'a str,
    /// By the model's definition, or by their name where there is none.
    meaning: Option<Unit>,
}

/// Why there is no conversion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    NotUnderstood,
    /// The model does not say what its units are.
    Undefined,
    /// One has no dimension, and the other has.
    Dimensionless,
    OtherDimension,
    /// The model defines its units as something other than their name says, so either could be meant.
    Misnamed,
}

/// Takes numbers into a variable's units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Converter(Conversion);

impl Converter {
    pub const IDENTITY: Self = Self(Conversion::IDENTITY);

    pub fn apply(self, value: f64) -> f64 {
        let Conversion { factor, offset } = self.0;
        let whole = |ratio: f64| Some(ratio.round()).filter(|whole| (ratio - whole).abs() <= 1e-12 * ratio);
        // Dividing by 1000 is exact where multiplying by 0.001 is not.
        let scaled = match whole(1.0 / factor) {
            Some(divisor) if factor < 1.0 => value / divisor,
            _ => value * whole(factor).unwrap_or(factor),
        };
        if offset == 0.0 { scaled } else { scaled + offset }
    }
}

impl<'a> ModelUnits<'a> {
    pub fn of(catalogue: &'a Catalogue, member: MemberId) -> Self {
        let name = &catalogue[member].units;
        let meaning = catalogue.glossary.of_member(member.index()).or_else(|| read(name));
        Self { catalogue, name, meaning }
    }

    /// `text` is the name of these units, or symbols such as `mmol/L`, or the name of other units of the model.
    pub fn converter_from(&self, text: &str) -> Result<Converter, Mismatch> {
        if text == self.name {
            return Ok(Converter::IDENTITY);
        }
        let by_symbols = read(text);
        let by_model = self.catalogue.glossary.named(text);
        if by_symbols.is_none() && by_model.is_none() {
            return Err(Mismatch::NotUnderstood);
        }
        let own = self.meaning.as_ref().ok_or(Mismatch::Undefined)?;
        let usable = |conversion: &Conversion| conversion.factor.is_normal() && conversion.offset.is_finite();
        let from = |unit: &Option<Unit>| unit.as_ref()?.conversion_to(own).filter(usable);
        let is_misnamed = read(self.name).is_some_and(|named| !is_near(&named, own));
        match (from(&by_model), from(&by_symbols)) {
            (Some(conversion), None) => Ok(Converter(conversion)),
            (Some(conversion), Some(other)) if (conversion.factor / other.factor - 1.0).abs() <= NAME_TOLERANCE => {
                Ok(Converter(conversion))
            }
            (Some(_), Some(_)) => Err(Mismatch::Misnamed),
            // Another spelling of the name is the same units, however the model defines them.
            _ if self.is_spelt(by_symbols.as_ref()) => Ok(Converter::IDENTITY),
            _ if is_misnamed => Err(Mismatch::Misnamed),
            (None, Some(conversion)) => Ok(Converter(conversion)),
            (None, None) if own.dimensions.is_empty() => Err(Mismatch::Dimensionless),
            (None, None) => Err(Mismatch::OtherDimension),
        }
    }

    fn is_spelt(&self, unit: Option<&Unit>) -> bool {
        let conversion = read(self.name).zip(unit).and_then(|(named, unit)| unit.conversion_to(&named));
        conversion == Some(Conversion::IDENTITY)
    }

    /// Completes "… is in `UNITS`, ".
    pub fn explain(&self, mismatch: Mismatch) -> String {
        let name = self.name;
        match mismatch {
            Mismatch::NotUnderstood => format!("which are not units that are understood; the model has `{name}`"),
            Mismatch::Undefined if name.is_empty() => "but the variable's own units are not known".to_owned(),
            Mismatch::Undefined => format!("but the model does not say what its `{name}` are"),
            Mismatch::Dimensionless | Mismatch::OtherDimension => {
                format!("which cannot be converted into the model's `{name}`")
            }
            Mismatch::Misnamed => {
                format!("but the model defines these or its `{name}` as something other than their name says")
            }
        }
    }
}

/// A result's units as text that needs no model: their name if that says what they are, or else SI base units.
pub(crate) fn portable(catalogue: &Catalogue, label: &Label) -> String {
    let member = catalogue.find(&label.name).ok().filter(|&member| catalogue[member].units == label.units);
    let of_member = member.and_then(|member| catalogue.glossary.of_member(member.index()));
    let Some(meaning) = of_member.or_else(|| catalogue.glossary.named(&label.units)) else {
        return label.units.clone();
    };
    let says_so = |text: &str| read(text).is_some_and(|named| is_near(&named, &meaning));
    let in_base_units = format!("{:e} {}", meaning.ratio_to(&Unit::DIMENSIONLESS), meaning.describe_dimensions());
    let needs_spelling_out = !says_so(&label.units) && meaning.shift == 0.0 && says_so(&in_base_units);
    if needs_spelling_out { in_base_units.trim_start_matches("1e0 ").to_owned() } else { label.units.clone() }
}

fn is_near(one: &Unit, other: &Unit) -> bool {
    one.has_dimensions_of(other) && (one.ratio_to(other) - 1.0).abs() <= NAME_TOLERANCE
}

//! The units and prefixes that people write, as symbols and as words.

use cellmlc_compiler::units::{Unit, standard};

pub(super) struct Prefix {
    symbol: &'static str,
    word: &'static str,
    decade: f64,
}

const PREFIXES: [Prefix; 12] = [
    Prefix { symbol: "a", word: "atto", decade: -18.0 },
    Prefix { symbol: "f", word: "femto", decade: -15.0 },
    Prefix { symbol: "p", word: "pico", decade: -12.0 },
    Prefix { symbol: "n", word: "nano", decade: -9.0 },
    Prefix { symbol: "µ", word: "micro", decade: -6.0 },
    Prefix { symbol: "m", word: "milli", decade: -3.0 },
    Prefix { symbol: "c", word: "centi", decade: -2.0 },
    Prefix { symbol: "d", word: "deci", decade: -1.0 },
    Prefix { symbol: "h", word: "hecto", decade: 2.0 },
    Prefix { symbol: "k", word: "kilo", decade: 3.0 },
    Prefix { symbol: "M", word: "mega", decade: 6.0 },
    Prefix { symbol: "G", word: "giga", decade: 9.0 },
];

/// Only prefixes that are in use are known, so that `MV`, `dV` and `pK` are not taken for units.
const SMALL: &str = "afpnµm";
const SMALL_OR_KILO: &str = "afpnµmk";

struct Known {
    symbol: &'static str,
    /// In any case, and in the plural too.
    words: &'static [&'static str],
    prefixes: &'static str,
    /// A multiple of a product of CellML's standard units.
    multiplier: f64,
    powers: &'static [(&'static str, f64)],
}

macro_rules! known_units {
    ($($symbol:literal $words:tt $prefixes:expr => $multiplier:expr, $($name:literal ^ $power:literal),*;)*) => {
        const KNOWN: &[Known] = &[$(Known {
            symbol: $symbol,
            words: &$words,
            prefixes: $prefixes,
            multiplier: $multiplier,
            powers: &[$(($name, $power)),*],
        }),*];
    };
}

known_units! {
    "s" ["second", "sec"] "pnµm" => 1.0, "second"^1.0;
    "min" ["minute", "min"] "" => 60.0, "second"^1.0;
    "h" ["hour", "hr"] "" => 3600.0, "second"^1.0;
    "d" ["day"] "" => 86400.0, "second"^1.0;
    "week" ["week"] "" => 604800.0, "second"^1.0;
    "Hz" ["hertz", "hz"] "mkMG" => 1.0, "hertz"^1.0;
    "bpm" ["bpm"] "" => 1.0 / 60.0, "hertz"^1.0;
    "V" ["volt"] SMALL_OR_KILO => 1.0, "volt"^1.0;
    "A" ["ampere", "amp"] SMALL => 1.0, "ampere"^1.0;
    "F" ["farad"] SMALL => 1.0, "farad"^1.0;
    "S" ["siemens"] SMALL => 1.0, "siemens"^1.0;
    "Ω" ["ohm"] "mkMG" => 1.0, "ohm"^1.0;
    "C" ["coulomb"] SMALL => 1.0, "coulomb"^1.0;
    "mol" ["mole", "mol"] SMALL_OR_KILO => 1.0, "mole"^1.0;
    "M" ["molar"] SMALL => 1.0, "mole"^1.0, "litre"^-1.0;
    "L" ["litre", "liter", "l"] "afpnµmcd" => 1.0, "litre"^1.0;
    "m" ["metre", "meter"] "pnµmcdk" => 1.0, "metre"^1.0;
    "g" ["gram"] SMALL_OR_KILO => 1.0, "gram"^1.0;
    "K" ["kelvin"] "" => 1.0, "kelvin"^1.0;
    "°C" ["celsius", "degc", "ºc", "℃"] "" => 1.0, "celsius"^1.0;
    "N" ["newton"] SMALL_OR_KILO => 1.0, "newton"^1.0;
    "Pa" ["pascal"] "mhkMG" => 1.0, "pascal"^1.0;
    "bar" ["bar"] "m" => 1e5, "pascal"^1.0;
    "mmHg" ["mmhg"] "" => 133.322387415, "pascal"^1.0;
    "cmH₂O" ["cmh2o"] "" => 98.0665, "pascal"^1.0;
    "J" ["joule"] SMALL_OR_KILO => 1.0, "joule"^1.0;
    "W" ["watt"] SMALL_OR_KILO => 1.0, "watt"^1.0;
    "kat" ["katal"] SMALL => 1.0, "katal"^1.0;
    "rad" ["radian"] "m" => 1.0, "radian"^1.0;
    "%" ["percent"] "" => 0.01, "dimensionless"^1.0;
    "1" ["dimensionless", "unitless"] "" => 1.0, "dimensionless"^1.0;
}

/// One unit with its prefix.
pub(super) struct Symbol {
    /// As a paper prints it.
    pub text: String,
    pub unit: Unit,
}

impl Known {
    fn is_spelt(&self, text: &str) -> bool {
        let lower = text.to_lowercase();
        let singular = lower.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(&lower);
        text == self.symbol || self.words.iter().any(|&word| word == lower || word == singular)
    }

    fn with(&self, prefix: Option<&Prefix>) -> Symbol {
        let mut units = self.powers.iter().filter_map(|&(name, power)| Some((standard(name)?, power)));
        // The first is taken whole, since a product would lose the offset of degrees Celsius.
        let first = units.next().map_or(Unit::DIMENSIONLESS, |(unit, _)| unit);
        let mut unit = units.fold(first, |product, (unit, power)| product.times_power(&unit, power));
        unit.multiplier *= self.multiplier;
        unit.decade += prefix.map_or(0.0, |prefix| prefix.decade);
        Symbol { text: format!("{}{}", prefix.map_or("", |prefix| prefix.symbol), self.symbol), unit }
    }
}

impl Prefix {
    fn strip_from<'a>(&self, text: &'a str) -> impl Iterator<Item = &'a str> {
        let has_word = text.get(..self.word.len()).is_some_and(|start| start.eq_ignore_ascii_case(self.word));
        let after_word = has_word.then(|| &text[self.word.len()..]);
        // A `u` or a Greek mu stands for the micro sign.
        let after_symbol =
            if self.symbol == "µ" { text.strip_prefix(['µ', 'μ', 'u']) } else { text.strip_prefix(self.symbol) };
        after_word.into_iter().chain(after_symbol)
    }
}

pub(super) fn is_prefix_word(text: &str) -> bool {
    PREFIXES.iter().any(|prefix| prefix.word.eq_ignore_ascii_case(text))
}

/// Reads `mV`, `millivolts` and mixtures such as `microA` and `msec`.
pub(super) fn symbol(text: &str) -> Option<Symbol> {
    let text = if text == "mv" { "mV".to_owned() } else { text.replace('\u{2126}', "Ω") };
    if let Some(known) = KNOWN.iter().find(|known| known.is_spelt(&text)) {
        return Some(known.with(None));
    }
    for prefix in &PREFIXES {
        for rest in prefix.strip_from(&text) {
            if let Some(known) =
                KNOWN.iter().find(|known| known.prefixes.contains(prefix.symbol) && known.is_spelt(rest))
            {
                return Some(known.with(Some(prefix)));
            }
        }
    }
    None
}

//! The one reader of units that are written as text: `µA/µF`, `mmol L-1`, `1/(mV*ms)`, `microA_per_cm2`.
//!
//! Whatever follows a `/` or a `per` divides, up to the end of its brackets.

use super::symbols::{Symbol, is_prefix_word, symbol};
use cellmlc_compiler::units::{Unit, standard};

const LONGEST_TEXT: usize = 200;
const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
const PRODUCT_SIGNS: [char; 9] = [' ', '\u{a0}', '_', '*', '·', '⋅', '×', '.', '-'];

struct Factor {
    symbol: Symbol,
    exponent: f64,
}

/// What the text means, if it is understood.
pub(crate) fn read(text: &str) -> Option<Unit> {
    Some(match &factors(text)?[..] {
        [only] if only.exponent == 1.0 => only.symbol.unit.clone(),
        several => several
            .iter()
            .fold(Unit::DIMENSIONLESS, |product, factor| product.times_power(&factor.symbol.unit, factor.exponent)),
    })
    .filter(|unit| unit.is_tractable() && unit.ratio_to(&Unit::DIMENSIONLESS).is_normal())
}

pub(crate) fn is_time(text: &str) -> bool {
    read(text).zip(standard("second")).is_some_and(|(unit, second)| unit.has_dimensions_of(&second))
}

/// The name of a model's units as a paper prints it. One of CellML's own, or one that is not understood, stays.
pub(crate) fn typeset(name: &str) -> String {
    let Some(factors) = factors(name).filter(|_| standard(name).is_none()) else {
        return name.to_owned();
    };
    let side = |sign: f64| -> Vec<String> {
        let on_side = factors.iter().filter(|factor| factor.exponent * sign > 0.0 && factor.symbol.text != "1");
        on_side.map(|factor| factor.symbol.text.clone() + &exponent_text(factor.exponent.abs())).collect()
    };
    let above = side(1.0);
    let above = if above.is_empty() { "1".to_owned() } else { above.join("·") };
    match &side(-1.0)[..] {
        [] => above,
        [below] => format!("{above}/{below}"),
        below => format!("{above}/({})", below.join("·")),
    }
}

fn exponent_text(exponent: f64) -> String {
    match exponent {
        1.0 => String::new(),
        _ if exponent.fract() == 0.0 => superscript(exponent as i32),
        _ => format!("^{exponent}"),
    }
}

pub(crate) fn superscript(number: i32) -> String {
    let raised = |digit: char| digit.to_digit(10).map_or('⁻', |digit| SUPERSCRIPTS[digit as usize]);
    number.to_string().chars().map(raised).collect()
}

fn factors(text: &str) -> Option<Vec<Factor>> {
    if text.len() > LONGEST_TEXT {
        return None;
    }
    let plain = with_plain_exponents(text);
    let mut parser = Parser { rest: &plain };
    let factors = parser.product()?;
    parser.rest.is_empty().then_some(factors)
}

/// `s⁻¹` and `s**-1` become `s^-1`.
fn with_plain_exponents(text: &str) -> String {
    let mut plain = String::new();
    let mut was_raised = false;
    for character in text.trim().replace("**", "^").replace('\u{2212}', "-").chars() {
        let digit = SUPERSCRIPTS.iter().position(|&raised| raised == character);
        let lowered = digit.and_then(|digit| char::from_digit(digit as u32, 10)).or((character == '⁻').then_some('-'));
        if lowered.is_some() && !was_raised {
            plain.push('^');
        }
        was_raised = lowered.is_some();
        plain.push(lowered.unwrap_or(character));
    }
    plain
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    /// Up to a closing bracket or the end.
    fn product(&mut self) -> Option<Vec<Factor>> {
        let mut factors = Vec::new();
        let mut sign = 1.0;
        let mut is_complete = false;
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            if self.skip("/") || self.skip_word("per") {
                sign = -1.0;
                is_complete = false;
            } else {
                let power = self.power()?;
                factors.extend(power.into_iter().map(|factor| Factor { exponent: sign * factor.exponent, ..factor }));
                is_complete = true;
            }
            self.rest = self.rest.trim_start_matches(PRODUCT_SIGNS);
        }
        is_complete.then_some(factors)
    }

    fn power(&mut self) -> Option<Vec<Factor>> {
        let leading = self.named_exponent([("square", 2.0), ("cubic", 3.0)]);
        let mut factors = if self.skip("(") {
            let inner = self.product()?;
            self.skip(")").then_some(inner)?
        } else {
            vec![Factor { symbol: self.scale().or_else(|| self.symbol())?, exponent: 1.0 }]
        };
        let exponent = leading * self.exponent()?;
        for factor in &mut factors {
            factor.exponent *= exponent;
        }
        Some(factors)
    }

    /// The number in `1/s`, `1e-3 mol` or `10^-3 mol`. The one in `20 mV` is a value, not a unit.
    fn scale(&mut self) -> Option<Symbol> {
        let text = self.number().filter(|text| !text.starts_with('-'))?;
        if text != "1" && !text.contains(['e', 'E']) && !self.rest.starts_with("10^") {
            return None;
        }
        let multiplier = text.parse().ok()?;
        self.rest = &self.rest[text.len()..];
        Some(Symbol { text: text.to_owned(), unit: Unit { multiplier, ..Unit::DIMENSIONLESS } })
    }

    fn symbol(&mut self) -> Option<Symbol> {
        if self.skip("cmH2O") {
            return symbol("cmH2O");
        }
        let mut word = self.take_word().to_owned();
        if is_prefix_word(&word) {
            self.rest = self.rest.trim_start_matches(PRODUCT_SIGNS);
            word += self.take_word();
        }
        symbol(&word)
    }

    /// As in `cm^2`, `cm2`, `s-1`, `s^(-1)` and `cm_squared`.
    fn exponent(&mut self) -> Option<f64> {
        let closing = [("^(", ")"), ("^{", "}"), ("^", "")].into_iter().find(|(opening, _)| self.skip(opening));
        let Some(text) = self.number() else {
            return closing.is_none().then(|| self.named_exponent([("squared", 2.0), ("cubed", 3.0)]));
        };
        self.rest = &self.rest[text.len()..];
        text.parse().ok().filter(|_| self.skip(closing.map_or("", |(_, closing)| closing)))
    }

    fn named_exponent(&mut self, names: [(&str, f64); 2]) -> f64 {
        let mut ahead = Parser { rest: self.rest.trim_start_matches([' ', '_']) };
        let Some((_, exponent)) = names.into_iter().find(|(name, _)| ahead.skip_word(name)) else { return 1.0 };
        self.rest = ahead.rest.trim_start_matches([' ', '_']);
        exponent
    }

    /// The longest number that comes next.
    fn number(&self) -> Option<&'a str> {
        let length = self.rest.find(|next: char| !matches!(next, '0'..='9' | '.' | '-' | 'e' | 'E'));
        let mut starts = (1..=length.unwrap_or(self.rest.len())).rev().map(|end| &self.rest[..end]);
        starts.find(|text| text.ends_with(|last: char| last.is_ascii_digit()) && text.parse::<f64>().is_ok())
    }

    fn take_word(&mut self) -> &'a str {
        let length = self.rest.find(|next: char| !next.is_alphabetic() && !matches!(next, '°' | '℃' | '%'));
        let (word, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        self.rest = rest;
        word
    }

    fn skip_word(&mut self, word: &str) -> bool {
        let mut ahead = Parser { rest: self.rest };
        let is_next = ahead.take_word().eq_ignore_ascii_case(word);
        if is_next {
            self.rest = ahead.rest;
        }
        is_next
    }

    fn skip(&mut self, text: &str) -> bool {
        let rest = self.rest.strip_prefix(text);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::{read, typeset};

    #[test]
    fn spellings_have_their_sizes() {
        let cases = [
            ("V", "millivolts", 1e3),
            ("µA/µF", "picoA_per_picoF", 1.0),
            ("μA/cm²", "A m-2", 1e-2),
            ("mmol/L", "mM", 1.0),
            ("umol.l^-1", "nanomolar", 1e3),
            ("1/ms", "Hz", 1e3),
            ("s⁻¹", "per_min", 60.0),
            ("1/(mV*ms)", "per_volt_per_second", 1e6),
            ("J/mol K", "millijoule_per_mole_kelvin", 1e3),
            ("milli_siemens_per_cm_squared", "S/m**2", 10.0),
            ("cubic micrometre", "fL", 1.0),
            ("kPa", "mmHg", 7.500615758),
            ("1e-3 mol m^-3", "uM", 1.0),
            ("10^-3 s", "msec", 1.0),
            ("%", "1", 0.01),
            ("MOhm", "1/nS", 1e-3),
        ];
        for (from, to, factor) in cases {
            let conversion = read(from).expect(from).conversion_to(&read(to).expect(to)).expect(from);
            assert!((conversion.factor / factor - 1.0).abs() < 1e-9, "{from} in {to}: {conversion:?}");
        }
        assert_eq!(read("°C").unwrap().conversion_to(&read("K").unwrap()).unwrap().apply(37.0), 310.15);
    }

    #[test]
    fn other_words_are_no_units() {
        for text in [
            "", "a.u.", "MV", "pH", "Na", "mV/", "(mV", "mV)", "m^", "20 mV", "2", "0e0 V", "-1", "1e999", "milli",
            "cell 3",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn names_are_typeset() {
        let cases = [
            ("microA_per_microF", "µA/µF"),
            ("millimolar", "mM"),
            ("uA_per_cm2", "µA/cm²"),
            ("per_mV_ms", "1/(mV·ms)"),
            ("millivolt/millisecond", "mV/ms"),
            ("flux_units", "flux_units"),
        ];
        for (name, text) in cases {
            assert_eq!(typeset(name), text);
        }
    }
}

//! Numbers as CellML writes them.

use crate::diagnostic::{Code, Diagnostic};

/// A decimal number with an optional sign and exponent. Rust's own parser also takes `inf` and `nan`, which are
/// possible variable names.
pub fn real(text: &str) -> Option<f64> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-.eE".contains(&byte);
    if text.bytes().all(is_numeric) { text.parse().ok() } else { None }
}

/// A number in another base, as MathML's `base` attribute allows. Where `e` is no digit it may bring an exponent,
/// which is in that base and gives a power of it.
pub fn in_base(text: &str, base: u32) -> Option<f64> {
    if base == 10 {
        return real(text);
    }
    if !(2..=36).contains(&base) {
        return None;
    }
    match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) if !'e'.is_digit(base) && !exponent.contains('.') => {
            Some(positional(mantissa, base)? * f64::from(base).powf(positional(exponent, base)?))
        }
        _ => positional(text, base),
    }
}

/// Digits with an optional sign and point.
fn positional(text: &str, base: u32) -> Option<f64> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let radix = f64::from(base);
    let mut value = 0.0;
    for digit in whole.chars().chain(fraction.chars()) {
        value = value * radix + f64::from(digit.to_digit(base)?);
    }
    Some(sign * value / radix.powi(fraction.len() as i32))
}

/// `role` says what the text is, such as "the exponent of a unit".
pub(crate) fn not_a_number(text: &str, role: &str) -> Diagnostic {
    let fault = Diagnostic::error(Code::InvalidNumber, format!("`{text}`, {role}, is not a number"));
    match real(&text.replace(',', ".")) {
        Some(_) => fault.hint("CellML numbers have a decimal point, and no commas"),
        None => fault,
    }
}

/// For the content of a `cn`.
pub(crate) fn not_in_base(text: &str, base: u32) -> Diagnostic {
    match base {
        10 => not_a_number(text, "the content of a `cn`"),
        2..=36 => {
            let message = format!("`{text}`, the content of a `cn`, is not a number in base {base}");
            Diagnostic::error(Code::InvalidNumber, message)
        }
        _ => Diagnostic::error(Code::InvalidNumber, "the base of a `cn` must be from 2 to 36"),
    }
}

/// The SI prefixes and their powers of ten. 1.x spells `deka`, and 2.0 `deca`.
pub const PREFIXES: [(&str, i8); 21] = [
    ("yotta", 24),
    ("zetta", 21),
    ("exa", 18),
    ("peta", 15),
    ("tera", 12),
    ("giga", 9),
    ("mega", 6),
    ("kilo", 3),
    ("hecto", 2),
    ("deca", 1),
    ("deka", 1),
    ("deci", -1),
    ("centi", -2),
    ("milli", -3),
    ("micro", -6),
    ("nano", -9),
    ("pico", -12),
    ("femto", -15),
    ("atto", -18),
    ("zepto", -21),
    ("yocto", -24),
];

/// The power of ten of an SI prefix, given by name or as a number.
pub fn prefix(text: &str) -> Option<f64> {
    PREFIXES.iter().find(|(name, _)| *name == text).map(|&(_, power)| f64::from(power)).or_else(|| real(text))
}

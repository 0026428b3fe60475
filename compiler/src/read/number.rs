//! Numbers as CellML writes them.

/// A decimal number with an optional sign and exponent. Rust's own parser also takes `inf` and `nan`, which are
/// possible variable names.
pub fn real(text: &str) -> Option<f64> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-.eE".contains(&byte);
    text.bytes().all(is_numeric).then(|| text.parse().ok())?
}

/// A number in another base, as MathML's `base` attribute allows.
pub fn in_base(text: &str, base: u32) -> Option<f64> {
    if base == 10 {
        return real(text);
    }
    let (sign, digits) = text.strip_prefix('-').map_or((1.0, text.trim_start_matches('+')), |digits| (-1.0, digits));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if !(2..=36).contains(&base) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let radix = f64::from(base);
    let mut all = whole.chars().chain(fraction.chars());
    let value = all.try_fold(0.0, |value, digit| Some(value * radix + f64::from(digit.to_digit(base)?)))?;
    Some(sign * value / radix.powi(fraction.len() as i32))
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

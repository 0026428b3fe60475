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

/// The power of ten of an SI prefix, given by name or as a number.
pub fn prefix(text: &str) -> Option<f64> {
    const LARGE: [&str; 8] = ["kilo", "mega", "giga", "tera", "peta", "exa", "zetta", "yotta"];
    const SMALL: [&str; 8] = ["milli", "micro", "nano", "pico", "femto", "atto", "zepto", "yocto"];
    let thousands = |names: [&str; 8]| names.iter().position(|name| *name == text).map(|at| 3.0 * (at + 1) as f64);
    match text {
        "hecto" => Some(2.0),
        "deka" | "deca" => Some(1.0),
        "deci" => Some(-1.0),
        "centi" => Some(-2.0),
        _ => thousands(LARGE).or(thousands(SMALL).map(|power| -power)).or_else(|| real(text)),
    }
}

//! Cuts an expression into numbers, words and signs.

use super::fault;
use crate::diagnostic::Diagnostic;
use crate::units::time::TimeUnits;
use std::ops::Range;

/// Longer ones first, since some start with others.
const SIGNS: [&str; 15] = ["**", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "<", ">", "(", ")", ","];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Time {
        count: f64,
        seconds: f64,
    },
    /// A name, a function or a keyword.
    Word(&'a str),
    Sign(&'static str),
    End,
}

/// Each with its place. The last is `End`.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Diagnostic> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let (token, length) =
            first_token(rest).map_err(|(fault, length)| fault.quoting(text, start..start + length))?;
        tokens.push((token, start..start + length));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}

/// The token or the fault, with its length.
fn first_token(text: &str) -> Result<(Token<'_>, usize), (Diagnostic, usize)> {
    if let Some(sign) = SIGNS.into_iter().find(|sign| text.starts_with(sign)) {
        return Ok((Token::Sign(sign), sign.len()));
    }
    let digits = number_length(text);
    if digits > 0 {
        let Some(value) = text[..digits].parse().ok().filter(|value: &f64| value.is_finite()) else {
            return Err((fault(format!("`{}` is not a finite number", &text[..digits])), digits));
        };
        let after = text[digits..].trim_start();
        let unit = &after[..word_length(after)];
        if let Some(seconds) = TimeUnits::seconds_in(unit) {
            return Ok((Token::Time { count: value, seconds }, text.len() - after.len() + unit.len()));
        }
        // CellML 1.x lets a name start with a digit.
        if word_length(&text[digits..]) == 0 || digits > word_length(text) {
            return Ok((Token::Number(value), digits));
        }
    }
    match word_length(text) {
        0 => Err(stray(text.chars().next().unwrap_or_default())),
        length => Ok((Token::Word(&text[..length]), length)),
    }
}

/// Digits with an optional point and exponent. Zero if the text starts with no number.
fn number_length(text: &str) -> usize {
    let digits_from = |start: usize| start + text[start..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits_from(0);
    if text[end..].starts_with('.') {
        end = digits_from(end + 1);
    }
    if !text[..end].contains(|symbol: char| symbol.is_ascii_digit()) {
        return 0;
    }
    let Some(exponent) = text[end..].strip_prefix(['e', 'E']) else { return end };
    let first_digit = end + 1 + usize::from(exponent.starts_with(['+', '-']));
    if digits_from(first_digit) > first_digit { digits_from(first_digit) } else { end }
}

/// A name may have its components before it, and the primes of a higher derivative after it.
fn word_length(text: &str) -> usize {
    let is_inside = |symbol: char| symbol.is_alphanumeric() || matches!(symbol, '_' | '.' | '\'');
    text.find(|symbol| !is_inside(symbol)).unwrap_or(text.len())
}

fn stray(symbol: char) -> (Diagnostic, usize) {
    let error = fault(format!("`{symbol}` has no meaning in an expression"));
    let hint = match symbol {
        '=' => "`==` compares two values",
        '&' => "write `and`",
        '|' => "write `or`",
        '!' => "write `not`",
        '%' => "`rem(a, b)` is the remainder",
        '?' => "write `if … then … else …`",
        '[' | '{' => "group with round brackets",
        '\u{2212}' | '\u{2013}' => "write the minus sign as `-`",
        _ => "the operators are + - * / ^ < <= > >= == != and or not",
    };
    (error.hint(hint), symbol.len_utf8())
}

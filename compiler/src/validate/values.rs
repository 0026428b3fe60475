//! The formats of attribute values.

use crate::diagnostic::{Code, Diagnostic, list};
use crate::read::syntax::Version;
use crate::read::{not_a_number, number};

#[derive(Clone, Copy)]
pub enum Value {
    Identifier,
    /// The name of something else. The pass that looks it up says if it is unknown.
    Reference,
    Choice(&'static [&'static str]),
    Real,
    Integer,
    Prefix,
    /// Left to another pass.
    Unchecked,
}

/// What is wrong with `text` as the value of the attribute `name`.
pub fn fault(value: Value, name: &str, text: &str, version: Version) -> Option<Diagnostic> {
    let trimmed = text.trim();
    let invalid = |expected: &str| Diagnostic::error(Code::InvalidValue, format!("`{name}` is `{text}`, {expected}"));
    let fault = match value {
        Value::Unchecked => return None,
        Value::Identifier => identifier_fault(trimmed, version).map(|reason| {
            Diagnostic::error(Code::InvalidIdentifier, format!("`{text}` is not a valid identifier: it {reason}"))
        }),
        Value::Reference => {
            trimmed.is_empty().then(|| Diagnostic::error(Code::InvalidValue, format!("`{name}` is empty")))
        }
        Value::Choice(choices) => (!choices.contains(&trimmed))
            .then(|| invalid(&format!("but its values are {}", list(choices))).suggest(trimmed, choices)),
        Value::Real => number::real(trimmed).is_none().then(|| not_a_number(text, &format!("the {name}"))),
        Value::Integer => (!is_integer(trimmed)).then(|| invalid("which is not an integer")),
        Value::Prefix => {
            let other_spelling = if version == Version::V2_0 { "deka" } else { "deca" };
            let names = number::PREFIXES.iter().map(|(name, _)| *name).filter(|name| *name != other_spelling);
            (!is_integer(trimmed) && !names.clone().any(|name| name == trimmed))
                .then(|| invalid("which is neither an integer nor the name of a prefix").suggest(trimmed, names))
        }
    };
    // 1.x does not say how a real number is written.
    let may_be_padded = matches!(value, Value::Real) && version != Version::V2_0;
    let padding = || invalid("with white space around it").hint(format!("write `{name}=\"{trimmed}\"`"));
    fault.or_else(|| (trimmed != text && !may_be_padded).then(padding))
}

pub fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Why a name is no identifier, as the end of a sentence that starts with "it".
pub fn identifier_fault(name: &str, version: Version) -> Option<String> {
    if let Some(stray) = name.chars().find(|c| !c.is_ascii_alphanumeric() && *c != '_') {
        return Some(format!("has `{stray}`, where only ASCII letters, digits and `_` are allowed"));
    }
    let reason = match version {
        _ if name.is_empty() => "is empty",
        Version::V1_0 if name.bytes().all(|byte| byte == b'_') => "needs a letter or a digit",
        Version::V1_1 if name.starts_with(|c: char| c.is_ascii_digit()) => "starts with a digit",
        Version::V1_1 if !name.contains(|c: char| c.is_ascii_alphabetic()) => "needs a letter",
        Version::V2_0 if !name.starts_with(|c: char| c.is_ascii_alphabetic()) => "must start with a letter",
        _ => return None,
    };
    Some(reason.to_owned())
}

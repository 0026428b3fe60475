//! Statements and comments as lines of a readable length.

use super::Language;

const WIDTH: usize = 100;
const INDENT: &str = "    ";

/// `target = value`, in a function's body.
pub fn assignment(language: &Language, target: &str, value: &str, remark: &str) -> String {
    let start = format!("{INDENT}{target} = ");
    let pieces = break_up(value, WIDTH.saturating_sub(start.len()));
    let lines: Vec<_> = pieces.iter().map(|piece| piece.trim_start()).collect();
    let mut value = lines.join(&format!("{}\n{INDENT}{INDENT}", language.continuation));
    if breaks_outside_brackets(&lines) {
        let [open, close] = language.long_value;
        value = format!("{open}{value}{close}");
    }
    with_remark(language, format!("{start}{value}{}", language.terminator), remark)
}

fn breaks_outside_brackets(lines: &[&str]) -> bool {
    let mut opened = 0;
    let mut closed = 0;
    for line in &lines[..lines.len() - 1] {
        opened += line.matches('(').count();
        closed += line.matches(')').count();
        if opened == closed {
            return true;
        }
    }
    false
}

pub fn statement(text: &str) -> String {
    format!("{INDENT}{text}")
}

pub fn with_remark(language: &Language, line: String, remark: &str) -> String {
    if remark.is_empty() { line } else { format!("{line}  {} {}", language.comment, inert(remark)) }
}

/// Lines of their own, in a function's body.
pub fn comment(language: &Language, text: &str) -> String {
    let text = inert(text);
    let lines: Vec<_> =
        break_up(&text, WIDTH).iter().map(|line| format!("{INDENT}{} {}", language.comment, line.trim())).collect();
    lines.join("\n")
}

/// A model's text, reduced to characters that cannot end a comment or prolong it in any of the languages.
pub fn inert(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() || "_.,'@ +-*/^()<=>".contains(c) { c } else { '_' }).collect()
}

/// Breaks before operators and after commas, within as few brackets as it can. A line of arithmetic is a quarter full at least.
fn break_up(mut text: &str, mut room: usize) -> Vec<&str> {
    let mut pieces = Vec::new();
    while text.len() > room {
        let Some(place) = best_break(text, room) else { break };
        let (piece, rest) = text.split_at(place);
        pieces.push(piece);
        text = rest;
        room = WIDTH - 2 * INDENT.len();
    }
    pieces.push(text);
    pieces
}

fn best_break(text: &str, room: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut depth = 0;
    let mut best = None;
    for (place, &byte) in bytes.iter().enumerate().skip(1) {
        if place > room && best.is_some() {
            break;
        }
        depth += i32::from(bytes[place - 1] == b'(') - i32::from(bytes[place - 1] == b')');
        let tightness = match &bytes[place..] {
            _ if byte == b' ' && bytes[place - 1] == b',' => 0,
            [b' ', b'?' | b':' | b'&' | b'|', ..] => 1,
            [b' ', b'+' | b'-', b' ', ..] => 2,
            [b' ', b'*' | b'/', b' ', ..] => 3,
            _ => continue,
        };
        let cost = (tightness > 1 && place < room / 4, depth, tightness);
        if best.is_none_or(|(least, _)| cost <= least) {
            best = Some((cost, place));
        }
    }
    best.map(|(_, place)| place)
}

//! Changes to a file, most of which leave its XML well-formed.

use cellmlc_compiler::read::math::Operator;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

const VALUES: [&str; 12] = ["", "0", "1", "-1", "2", "0.5", "1e308", "1e999", "1e-320", "in", "out", "public"];
const LEAVES: [&str; 6] = ["<true/>", "<pi/>", "<infinity/>", "<notanumber/>", "<piecewise/>", "<diff/>"];

/// Changes the first `size` bytes, and gives their new number.
pub fn in_place(data: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
    // Changes to bytes test the reader, but seldom get past it. An archive gets no others.
    let text = std::str::from_utf8(&data[..size]).ok().filter(|_| !seed.is_multiple_of(5));
    match text.and_then(|text| mutate(text, seed)).filter(|text| text.len() <= most) {
        Some(text) => {
            data[..text.len()].copy_from_slice(text.as_bytes());
            text.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, most),
    }
}

fn mutate(text: &str, seed: u32) -> Option<String> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed.into());
    let elements = elements(text);
    let terms: Vec<_> = elements.iter().filter(|span| is_term(&text[span.start..])).cloned().collect();
    let pool = if random.random_bool(0.6) { &terms } else { &elements };
    let target = pool.choose(random)?.clone();
    let own = &text[target.clone()];
    let other = &text[pool.choose(random)?.clone()];
    let operator = Operator::ALL.choose(random)?;
    let (span, new) = match random.random_range(0..10) {
        0 => (target, String::new()),
        1 => (target, format!("{own}{other}")),
        2 | 3 => (target, other.to_owned()),
        4 => {
            let second = if *operator.arity().end() > 1 { other } else { "" };
            (target, format!("<apply><{}/>{own}{second}</apply>", operator.name()))
        }
        5 => {
            let piece = format!("<piece>{other}<apply><lt/>{own}{other}</apply></piece>");
            (target, format!("<piecewise>{piece}<otherwise>{own}</otherwise></piecewise>"))
        }
        6 => (target, LEAVES.choose(random)?.to_string()),
        choice => {
            let values = values(text);
            let new = if choice == 7 { VALUES.choose(random)? } else { &text[values.choose(random)?.clone()] };
            (values.choose(random)?.clone(), new.to_owned())
        }
    };
    Some([&text[..span.start], &new, &text[span.end..]].concat())
}

fn is_term(element: &str) -> bool {
    ["<apply", "<ci", "<cn", "<piecewise"].iter().any(|start| element.starts_with(start))
}

fn elements(text: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut open = Vec::new();
    for (start, _) in text.match_indices('<') {
        let Some(tag) = text[start..].split_inclusive('>').next() else { break };
        match tag.as_bytes() {
            [_, b'?' | b'!', ..] => {}
            [_, b'/', ..] => found.extend(open.pop().map(|first| first..start + tag.len())),
            [.., b'/', b'>'] => found.push(start..start + tag.len()),
            _ => open.push(start),
        }
    }
    found
}

/// The values of attributes other than namespaces, and the content of `ci` and `cn`.
fn values(text: &str) -> Vec<Range<usize>> {
    let quoted = text.match_indices("=\"").filter_map(|(at, _)| Some(at + 2..at + 2 + text[at + 2..].find('"')?));
    let tokens = text.match_indices("</c").filter_map(|(end, _)| Some(text[..end].rfind('>')? + 1..end));
    quoted.chain(tokens).filter(|span| !span.is_empty() && !text[span.clone()].starts_with("http")).collect()
}

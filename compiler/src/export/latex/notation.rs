//! The printer's table for LaTeX, and a model's text and names as LaTeX sets them.
//!
//! Lines break only outside fractions, cases and stretched brackets. So each of those has a plain form too, for what
//! would be wider than the page.

use crate::export::names::is_among;
use crate::export::printer::{Binding, Kind, Notation, Operation, Printed, Spelling};
use crate::graph::print;
use crate::graph::{Binary, Unary};

/// In characters, the most that cannot be broken.
const WIDEST: usize = 72;
const CASES: &str = r"\begin{cases}";
const ROW_END: &str = r"\\ ";
const WIDE_ROW_END: &str = r"\\[2.5ex]";
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon \
    phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega";

pub const LATEX: Notation = Notation {
    spell,
    number,
    bracket: |text| enclosed(text, width(text), ["(", ")"]),
    element: |_, _| unreachable!("the equations are set as written, unsolved"),
    deepest: 60,
    longest: 20_000,
};

fn spell(operation: Operation, operands: &[Printed]) -> Spelling {
    use Binding::*;
    let widths: Vec<_> = operands.iter().map(|operand| width(&operand.text)).collect();
    let widest = widths.iter().copied().max().unwrap_or(0);
    let between = |fences| Spelling::closed(enclosed("#1", widest, fences));
    let call = |name: &str| {
        let arguments = if operands.len() == 1 { "#1" } else { r"#1,\allowbreak #2" };
        let arguments = enclosed(arguments, widths.iter().sum(), ["(", ")"]);
        Spelling::closed(format!(r"\operatorname{{{name}}}\mathopen{{}}{arguments}"))
    };
    match operation {
        Operation::Unary(Unary::Neg) => Spelling::usual(operation, ""),
        Operation::Unary(Unary::Abs) => between([r"\lvert ", r"\rvert "]),
        Operation::Unary(Unary::Floor) => between([r"\lfloor ", r"\rfloor "]),
        Operation::Unary(Unary::Sqrt) if widest <= WIDEST => {
            Spelling { binding: Power, ..Spelling::closed(r"\sqrt{#1}") }
        }
        Operation::Unary(Unary::Factorial) => Spelling::open("#1!", [Atom; 2], Power),
        Operation::Unary(Unary::Log) => call("ln"),
        Operation::Unary(Unary::Log10) => call(r"log_{10}"),
        Operation::Unary(function) => call(&format!("{function:?}").to_lowercase()),
        Operation::Binary(Binary::Mul) => Spelling::open(r"#1 \cdot #2", [Product, Power], Product),
        Operation::Binary(Binary::Div) if widest <= WIDEST => {
            Spelling { binding: Power, ..Spelling::closed(r"\frac{#1}{#2}") }
        }
        Operation::Binary(Binary::Div) => Spelling::open(r"#1 \mathbin/ #2", [Product, Atom], Product),
        Operation::Binary(Binary::Pow) | Operation::WholePower if widths[1] <= WIDEST / 2 => {
            Spelling::open("#1^{#2}", [Atom, Choice], Power)
        }
        Operation::Binary(Binary::Pow) | Operation::WholePower => call("pow"),
        Operation::Binary(function @ (Binary::Rem | Binary::Min | Binary::Max)) => {
            call(&format!("{function:?}").to_lowercase())
        }
        Operation::Binary(Binary::LessEq) => Spelling::relation(r"\le"),
        Operation::Binary(Binary::Equal) => Spelling::relation("="),
        Operation::GreaterEq => Spelling::relation(r"\ge"),
        Operation::NotEqual => Spelling::relation(r"\ne"),
        Operation::Finite => Spelling::open(r"#1 + 0 \cdot #1", [Product; 2], Sum),
        Operation::Not => Spelling::open(r"\text{not } #1", [Atom; 2], Relation),
        Operation::And => Spelling::open(r"#1 \text{ and }\allowbreak #2", [Relation; 2], Logic),
        Operation::Or => Spelling::open(r"#1 \text{ or }\allowbreak #2", [Relation; 2], Logic),
        Operation::Choose => choice(operands),
        Operation::Binary(_) | Operation::Greater => Spelling::usual(operation, ""),
    }
}

/// Further pieces join the same cases.
fn choice(operands: &[Printed]) -> Spelling {
    let [condition, then, otherwise] = [0, 1, 2].map(|index| &operands[index].text);
    let last = format!(r" \displaystyle {otherwise} & \text{{otherwise}} \end{{cases}}");
    let further = otherwise.strip_prefix(CASES).filter(|_| operands[2].binding == Binding::Choice);
    let gap = if then.contains(r"\frac") || otherwise.contains(r"\frac") { WIDE_ROW_END } else { ROW_END };
    let cases = format!(r"{CASES} \displaystyle {then} & \text{{if }} {condition} {gap}{}", further.unwrap_or(&last));
    if width(&cases) <= WIDEST {
        return Spelling { binding: Binding::Choice, ..Spelling::closed(cases) };
    }
    let prose = r"\text{if }#1\allowbreak\text{ then }#2\penalty-500 \text{ else }#3";
    Spelling::open(prose, [Binding::Logic; 2], Binding::Choice)
}

fn enclosed(text: &str, width: usize, [open, close]: [&str; 2]) -> String {
    let is_tall = text.contains(['#', '^']) || text.contains(r"\frac") || text.contains(CASES);
    match (width <= WIDEST, is_tall) {
        (true, true) => format!(r"\left{open}{text}\right{close}"),
        (true, false) => format!("{open}{text}{close}"),
        (false, _) => format!(r"\Bigl{open}{text}\Bigr{close}"),
    }
}

/// Roughly, in characters. What is stacked takes the room of its widest part in each column.
fn width(text: &str) -> usize {
    #[derive(Default)]
    struct Group {
        columns: [usize; 2],
        column: usize,
        current: usize,
    }
    let text = text
        .replace(CASES, "{xxx")
        .replace(r"\end{cases}", "}")
        .replace(WIDE_ROW_END, "|")
        .replace(ROW_END, "|")
        .replace("}{", "|");
    let mut outer = Vec::new();
    let mut group = Group::default();
    let mut rest = &*text;
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        if "|&}".contains(first) {
            group.columns[group.column] = group.columns[group.column].max(std::mem::take(&mut group.current));
            group.column = usize::from(first == '&');
        }
        match first {
            '{' => outer.push(std::mem::take(&mut group)),
            '}' => {
                let inner = std::mem::replace(&mut group, outer.pop().unwrap_or_default());
                group.current += inner.columns[0] + inner.columns[1];
            }
            '\\' => {
                let (command, after) =
                    rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
                group.current += usize::from(is_among(GREEK, command) || is_among("cdot times le ge ne", command));
                rest = after;
            }
            '+' | '-' | '=' | '<' | '>' => group.current += 2,
            '_' | '^' | ' ' | '|' => {}
            _ => group.current += 1,
        }
    }
    group.current
}

fn number(value: f64) -> Printed {
    let digits = print::number(value);
    let (text, binding) = match digits.split_once('e') {
        _ if value.is_nan() => (r"\text{undefined}".to_owned(), Binding::Atom),
        _ if value.is_infinite() => (r"\infty ".to_owned(), Binding::Atom),
        _ if value == std::f64::consts::PI => (r"\pi ".to_owned(), Binding::Atom),
        Some(("1", exponent)) => (format!("10^{{{exponent}}}"), Binding::Power),
        Some((mantissa, exponent)) => (format!(r"{mantissa} \times 10^{{{exponent}}}"), Binding::Product),
        None => (digits, Binding::Atom),
    };
    Printed::new(text, binding, Kind::Number(value))
}

/// An identifier, with what follows its first underscore as a subscript.
pub fn symbol(identifier: &str) -> String {
    let word = |word: &str, font: &str| match word {
        "pi" => r"\mathrm{pi}".to_owned(),
        _ if is_among(GREEK, word) => format!(r"\{word} "),
        _ if word.len() == 1 && font == "mathit" => word.to_owned(),
        _ => format!(r"\{font}{{{word}}}"),
    };
    let words: Vec<_> = identifier.split('_').collect();
    match words[..] {
        _ if words.contains(&"") => format!(r"\mathit{{{}}}", identifier.replace('_', r"\_")),
        [stem, _, ..] => {
            let subscripts: Vec<_> = words[1..].iter().map(|part| word(part, "mathrm")).collect();
            format!("{}_{{{}}}", word(stem, "mathit"), subscripts.join(","))
        }
        _ => word(identifier, "mathit"),
    }
}

/// A model's text, which may break at underscores and full stops. What is not plain ASCII is given by its code.
pub fn text(text: &str) -> String {
    let escape = |c: char| match c {
        '_' => r"\_\allowbreak{}".to_owned(),
        '.' | '/' => format!(r"{c}\allowbreak{{}}"),
        '#' | '$' | '%' | '&' | '{' | '}' => format!(r"\{c}"),
        _ if c.is_ascii_alphanumeric() || " ,:;()+-=@'".contains(c) => c.to_string(),
        _ => format!("(U+{:04X})", u32::from(c)),
    };
    text.chars().map(escape).collect()
}

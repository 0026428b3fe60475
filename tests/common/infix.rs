//! Infix notation to MathML. `x'` is a derivative by `t`, `if(a, b, c)` a `piecewise`, and `name(...)` the MathML
//! operator of that name.

use std::iter::Peekable;

/// Loosest first.
const LEVELS: [&[(&str, &str)]; 7] = [
    &[("=", "eq")],
    &[("||", "or")],
    &[("&&", "and")],
    &[("<", "lt"), ("<=", "leq"), (">", "gt"), (">=", "geq"), ("==", "eq"), ("!=", "neq")],
    &[("+", "plus"), ("-", "minus")],
    &[("*", "times"), ("/", "divide")],
    &[("^", "power")],
];

type Tokens<'a> = Peekable<std::vec::IntoIter<&'a str>>;

pub fn mathml(text: &str) -> String {
    let mut tokens = tokens(text).into_iter().peekable();
    let result = expression(&mut tokens, 0);
    assert_eq!(tokens.next(), None, "in {text}");
    result
}

fn tokens(text: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let is_number = rest.starts_with(|c: char| c.is_ascii_digit());
        let is_inside = |&(at, c): &(usize, char)| {
            c.is_alphanumeric() || "_.'".contains(c) || is_number && c == '-' && rest[..at].ends_with('e')
        };
        let word = rest.char_indices().take_while(is_inside).count();
        let is_pair = ["<=", ">=", "==", "!=", "&&", "||"].iter().any(|pair| rest.starts_with(pair));
        let (token, after) = rest.split_at(if word > 0 { word } else { 1 + usize::from(is_pair) });
        found.push(token);
        rest = after.trim_start();
    }
    found
}

fn expression(tokens: &mut Tokens, level: usize) -> String {
    let Some(operators) = LEVELS.get(level) else { return atom(tokens) };
    let mut left = expression(tokens, level + 1);
    while let Some((_, name)) = operators.iter().find(|(symbol, _)| tokens.peek() == Some(symbol)) {
        tokens.next();
        left = format!("<apply><{name}/>{left}{}</apply>", expression(tokens, level + 1));
    }
    left
}

/// Up to the closing bracket.
fn arguments(tokens: &mut Tokens) -> Vec<String> {
    let mut found = vec![expression(tokens, 1)];
    while tokens.next() == Some(",") {
        found.push(expression(tokens, 1));
    }
    found
}

fn atom(tokens: &mut Tokens) -> String {
    match tokens.next().expect("an operand") {
        "(" => arguments(tokens).concat(),
        "-" => format!("<apply><minus/>{}</apply>", expression(tokens, LEVELS.len() - 1)),
        constant @ ("pi" | "exponentiale" | "true" | "false" | "infinity" | "notanumber") => format!("<{constant}/>"),
        number if number.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("<cn cellml:units='dimensionless'>{number}</cn>")
        }
        name if tokens.next_if_eq(&"(").is_some() => call(name, &arguments(tokens)),
        name => match name.matches('\'').count() {
            0 => format!("<ci>{name}</ci>"),
            order => {
                let degree =
                    if order > 1 { format!("<degree>{}</degree>", mathml(&order.to_string())) } else { String::new() };
                format!("<apply><diff/><bvar><ci>t</ci>{degree}</bvar><ci>{}</ci></apply>", name.trim_end_matches('\''))
            }
        },
    }
}

fn call(name: &str, arguments: &[String]) -> String {
    let piece = |pair: &[String]| match pair {
        [condition, value] => format!("<piece>{value}{condition}</piece>"),
        last => format!("<otherwise>{}</otherwise>", last[0]),
    };
    match (name, arguments) {
        ("if", _) => format!("<piecewise>{}</piecewise>", arguments.chunks(2).map(piece).collect::<String>()),
        ("root", [x, degree]) => format!("<apply><root/><degree>{degree}</degree>{x}</apply>"),
        ("log", [x, base]) => format!("<apply><log/><logbase>{base}</logbase>{x}</apply>"),
        _ => format!("<apply><{name}/>{}</apply>", arguments.concat()),
    }
}

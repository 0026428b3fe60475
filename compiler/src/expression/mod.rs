//! The infix expressions that users write, such as `IKr/(1+(dose/IC50)^h)`.

mod parse;
mod tokens;

use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::{Catalogue, operators};
use crate::graph::{Graph, NodeId};
use crate::read::math::Operator;
use crate::units::time::TimeUnits;
use std::ops::Range;

/// In postfix order, so that nothing that walks it needs recursion.
#[derive(Clone, Debug)]
pub struct Expression {
    text: String,
    terms: Vec<Term>,
}

#[derive(Clone, Debug)]
struct Term {
    kind: Kind,
    /// In the text.
    place: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Number(f64),
    /// So many of a unit that is so many seconds long.
    Time {
        count: f64,
        seconds: f64,
    },
    Name(String),
    Rate(String),
    /// Takes this many operands.
    Apply(Operator, usize),
    /// Takes a condition and two values.
    If,
}

/// What the names of an expression mean.
pub trait Scope {
    fn graph(&mut self) -> &mut Graph;
    fn catalogue(&self) -> &Catalogue;
    fn value(&mut self, name: &str) -> Result<NodeId, Diagnostic>;

    fn rate(&mut self, name: &str) -> Result<NodeId, Diagnostic> {
        Err(fault(format!("the rate of `{name}` changes during a run, and only parameters can be used here")))
    }

    /// Of an option that is a time. Only that may have numbers such as `2s`, and its durations are converted.
    fn time_units(&self) -> Option<&TimeUnits> {
        None
    }
}

pub fn fault(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::InvalidExpression, message)
}

/// Names that have a value unless the model has a variable of that name.
pub(crate) fn constant(name: &str) -> Option<f64> {
    match name {
        "pi" => Some(std::f64::consts::PI),
        "exponentiale" => Some(std::f64::consts::E),
        "true" => Some(1.0),
        "false" => Some(0.0),
        _ => None,
    }
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        Ok(Self { text: text.to_owned(), terms: parse::parse(text)? })
    }

    /// Text that is the name of a variable means that variable, even if it could be read as a quotient.
    pub fn parse_among(text: &str, catalogue: &Catalogue) -> Result<Self, Diagnostic> {
        if catalogue.has(text) {
            let name = Term { kind: Kind::Name(text.trim().to_owned()), place: 0..text.len() };
            return Ok(Self { text: text.to_owned(), terms: vec![name] });
        }
        Self::parse(text)
    }

    /// Those that it uses, also inside `rate`, in order and with repeats.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().filter_map(|term| match &term.kind {
            Kind::Name(name) | Kind::Rate(name) => Some(&**name),
            _ => None,
        })
    }

    /// Its terms, each after its operands.
    pub(crate) fn postfix(&self) -> impl Iterator<Item = &Kind> {
        self.terms.iter().map(|term| &term.kind)
    }

    /// Whether it is a name and no more.
    pub fn is_name(&self) -> bool {
        matches!(self.terms[..], [Term { kind: Kind::Name(_), .. }])
    }

    /// Adds it to the scope's graph.
    pub fn lower(&self, scope: &mut dyn Scope) -> Result<NodeId, Diagnostic> {
        let mut stack = Vec::new();
        for term in &self.terms {
            let node = lower_term(&term.kind, &mut stack, scope);
            stack.push(node.map_err(|fault| fault.quoting(&self.text, term.place.clone()))?);
        }
        Ok(stack[0])
    }

    /// The name of its units, where they are plainly those of its variables. `units_of` gives a variable's.
    pub fn units(&self, units_of: impl Fn(&str) -> Option<String>, time: &str) -> Option<String> {
        let mut stack = Vec::new();
        for term in &self.terms {
            let units = match &term.kind {
                Kind::Number(_) | Kind::Time { .. } => Units::OfNumber,
                Kind::Name(name) => units_of(name).map_or(Units::Unknown, Units::Named),
                Kind::Rate(name) => {
                    units_of(name).map_or(Units::Unknown, |units| Units::Named(format!("{units}/{time}")))
                }
                Kind::If => Units::common(&take(&mut stack, 3)[1..]),
                Kind::Apply(operator, count) => Units::of(*operator, &take(&mut stack, *count)),
            };
            stack.push(units);
        }
        match stack.pop()? {
            Units::Named(name) if !name.is_empty() => Some(name),
            _ => None,
        }
    }
}

/// What a variable is multiplied by within a time, if it is a duration or a frequency in other units.
pub fn time_factor(catalogue: &Catalogue, name: &str, units: &TimeUnits) -> Option<f64> {
    units.factor_for(&catalogue.glossary.of_member(catalogue.find(name).ok()?.index())?)
}

fn take<T>(stack: &mut Vec<T>, count: usize) -> Vec<T> {
    stack.split_off(stack.len() - count)
}

fn lower_term(kind: &Kind, stack: &mut Vec<NodeId>, scope: &mut dyn Scope) -> Result<NodeId, Diagnostic> {
    Ok(match kind {
        Kind::Number(value) => scope.graph().constant(*value),
        Kind::Time { count, seconds } => {
            let Some(units) = scope.time_units() else {
                return Err(fault(
                    "only an option that is a time takes a unit: give the number in the variable's own units",
                ));
            };
            let value = units.convert(*count, *seconds).ok_or_else(|| {
                let name = &units.name;
                fault(format!("the model's variable of integration is in `{name}`, which is not a time: give the number without a unit"))
            })?;
            scope.graph().constant(value)
        }
        Kind::Name(name) => match (scope.value(name), constant(name)) {
            (Err(_), Some(value)) => scope.graph().constant(value),
            (found, _) => {
                let factor = scope.time_units().and_then(|units| time_factor(scope.catalogue(), name, units));
                scope.graph().affine(factor.unwrap_or(1.0), found?, 0.0)
            }
        },
        Kind::Rate(name) => scope.rate(name)?,
        Kind::If => {
            let operands = take(stack, 3);
            scope.graph().select(operands[0], operands[1], operands[2])
        }
        Kind::Apply(operator, count) => {
            let mut operands = take(stack, *count);
            if operators::takes_booleans(*operator) {
                for operand in &mut operands {
                    *operand = scope.graph().truth(*operand);
                }
            }
            operators::apply(scope.graph(), *operator, &operands)
        }
    })
}

#[derive(Clone, PartialEq)]
enum Units {
    /// A number takes the units of what it is added to, and leaves those of what it multiplies.
    OfNumber,
    Named(String),
    Unknown,
}

impl Units {
    fn of(operator: Operator, operands: &[Self]) -> Self {
        use Operator::{Abs, Divide, Max, Min, Minus, Plus, Times};
        match (operator, operands) {
            (Plus | Minus | Min | Max | Abs, _) => Self::common(operands),
            (Times, [Self::OfNumber, units]) | (Times | Divide, [units, Self::OfNumber]) => units.clone(),
            _ if operands.iter().all(|units| *units == Self::OfNumber) => Self::OfNumber,
            _ => Self::Unknown,
        }
    }

    fn common(operands: &[Self]) -> Self {
        let mut others = operands.iter().filter(|units| **units != Self::OfNumber);
        match others.next() {
            None => Self::OfNumber,
            Some(first) if others.all(|other| other == first) => first.clone(),
            Some(_) => Self::Unknown,
        }
    }
}

/// The parts of a list of expressions, split at each `separator` outside parentheses.
pub fn split(text: &str, separator: char) -> Vec<&str> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut depth = 0_usize;
    for (index, symbol) in text.char_indices() {
        match symbol {
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            _ if symbol == separator && depth == 0 => {
                parts.push(text[start..index].trim());
                start = index + symbol.len_utf8();
            }
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}

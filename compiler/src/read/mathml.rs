//! Content MathML to expressions.

use super::math::{Expression, Kind, Operator};
use super::model::not_a_number;
use super::number;
use super::tree::{Element, Namespace};
use crate::diagnostic::{Code, Diagnostic, Suggestions};
use crate::limits;
use rustc_hash::FxHashMap;
use std::cell::{Cell, OnceCell};

pub struct MathReader<'a> {
    pub component: &'a str,
    pub variables: &'a FxHashMap<String, u32>,
    pub faults: &'a Faults,
}

/// Keeps the time and memory that one file's faults take within bounds.
#[derive(Default)]
pub struct Faults {
    pub suggestions: Suggestions,
    count: Cell<usize>,
    /// Stands for every fault past the limit.
    excess: OnceCell<Diagnostic>,
}

impl Faults {
    fn keep(&self, fault: Diagnostic, element: Element) -> Kind {
        self.count.set(self.count.get() + 1);
        if self.count.get() <= limits::FAULTY_TERMS {
            return Kind::Invalid(fault);
        }
        let message = || format!("the mathematics has more faults than the limit of {}", limits::FAULTY_TERMS);
        Kind::Invalid(self.excess.get_or_init(|| Diagnostic::error(Code::Limit, message()).at(element.at())).clone())
    }
}

type Read<T> = Result<T, Diagnostic>;

/// The children that are mathematics, not metadata or extensions.
fn parts(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> + Clone {
    parent.children().filter(move |child| {
        (child.namespace() == Namespace::MathMl || child.namespace() == parent.namespace())
            && !matches!(child.name(), "annotation" | "annotation-xml")
    })
}

fn invalid(element: Element, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::InvalidMath, message).at(element.at())
}

fn exactly<const N: usize>(parent: Element<'_>) -> Read<[Element<'_>; N]> {
    let mut found = parts(parent);
    let children = std::array::from_fn(|_| found.next().unwrap_or(parent));
    match parts(parent).count() {
        count if count == N => Ok(children),
        count => Err(invalid(parent, format!("`{}` needs {N} child element(s), and has {count}", parent.name()))),
    }
}

/// Refuses an element that has no place in an ODE model, saying what it stands for.
fn unsupported(element: Element) -> Diagnostic {
    let name = element.name();
    let meaning = match name {
        "partialdiff" | "grad" | "divergence" | "curl" | "laplacian" => "makes this a partial differential equation",
        "csymbol" => "refers to a function or script outside the model",
        "matrix" | "matrixrow" | "vector" | "selector" | "determinant" | "transpose" | "list" | "set" => {
            "needs matrices or vectors"
        }
        "int" => "makes this an integral equation",
        "sum" | "product" => "needs indexed variables",
        _ => return invalid(element, format!("`{name}` is not a MathML element that can stand here")),
    };
    let message =
        format!("`{name}` {meaning}; only ordinary differential and algebraic equations in scalars can be run");
    Diagnostic::error(Code::Unsupported, message).at(element.at())
}

impl MathReader<'_> {
    pub fn statements<'a>(&'a self, math: Element<'a>) -> impl Iterator<Item = Expression> + 'a {
        parts(math).map(|element| self.expression(element))
    }

    fn expression(&self, element: Element) -> Expression {
        Expression {
            at: element.at(),
            kind: self.kind(element).unwrap_or_else(|fault| self.faults.keep(fault, element)),
        }
    }

    fn kind(&self, element: Element) -> Read<Kind> {
        let constant = |value| Ok(Kind::Number { value, units: None });
        match element.name() {
            "apply" | "reln" => self.apply(element),
            "ci" => self.variable(element).map(Kind::Variable),
            "cn" => Ok(Kind::Number { value: number(element)?, units: element.attribute("units").map(Box::from) }),
            "piecewise" => self.piecewise(element),
            "semantics" => self.kind(exactly::<1>(element)?[0]),
            "pi" => constant(std::f64::consts::PI),
            "exponentiale" => constant(std::f64::consts::E),
            "eulergamma" => constant(std::f64::consts::EULER_GAMMA),
            "infinity" => constant(f64::INFINITY),
            "notanumber" => constant(f64::NAN),
            "true" => Ok(Kind::Boolean(true)),
            "false" => Ok(Kind::Boolean(false)),
            _ => Err(unsupported(element)),
        }
    }

    fn variable(&self, element: Element) -> Read<u32> {
        // MathML lets a name be wrapped in presentation markup.
        let name = parts(element).next().filter(|child| child.name() == "mi").unwrap_or(element).text();
        self.variables.get(name).copied().ok_or_else(|| {
            let message = format!("component `{}` has no variable `{name}`", self.component);
            let fault = Diagnostic::error(Code::UnknownVariable, message).at(element.at());
            self.faults.suggestions.add(fault, name, self.variables.keys())
        })
    }

    fn apply(&self, element: Element) -> Read<Kind> {
        let mut children = parts(element);
        let head = children.next().ok_or_else(|| invalid(element, "`apply` is empty"))?;
        let Some(operator) = Operator::from_name(head.name()) else {
            return match head.name() {
                "diff" => self.derivative(element),
                // An `apply` around a lone value is a pair of brackets.
                "apply" | "piecewise" | "ci" | "cn" if children.next().is_none() => self.kind(head),
                "apply" | "piecewise" | "ci" | "cn" => Err(invalid(element, "`apply` must start with an operator")),
                _ => Err(unsupported(head)),
            };
        };
        let mut operands = Vec::with_capacity(2);
        let mut qualifier = None;
        for child in children {
            match (operator, child.name(), &qualifier) {
                (Operator::Root, "degree", None) | (Operator::Log, "logbase", None) => {
                    qualifier = Some(self.expression(exactly::<1>(child)?[0]));
                }
                _ => operands.push(self.expression(child)),
            }
        }
        if !operator.arity().contains(&operands.len()) {
            return Err(invalid(element, format!("`{}` cannot take {} operand(s)", operator.name(), operands.len())));
        }
        operands.extend(qualifier);
        Ok(Kind::Apply(operator, operands))
    }

    fn derivative(&self, element: Element) -> Read<Kind> {
        let inner = parts(element).filter(|child| child.name() == "bvar").flat_map(parts);
        let outer = parts(element).skip(1).filter(|child| child.name() != "bvar");
        let is_degree = |child: &Element| child.name() == "degree";
        let degrees: Vec<_> = inner.clone().chain(outer.clone()).filter(is_degree).collect();
        let bound: Vec<_> = inner.filter(|child| !is_degree(child)).collect();
        let operands: Vec<_> = outer.filter(|child| !is_degree(child)).collect();
        let (&[by], &[of], 0..=1) = (&bound[..], &operands[..], degrees.len()) else {
            return Err(invalid(element, "`diff` needs one `bvar` with one variable, and one operand"));
        };
        let order = match degrees.first() {
            None => 1,
            Some(&degree) => match self.kind(exactly::<1>(degree)?[0])? {
                Kind::Number { value, .. } if (1..=limits::DERIVATIVE_ORDER).any(|n| f64::from(n) == value) => {
                    value as u32
                }
                _ => {
                    let most = limits::DERIVATIVE_ORDER;
                    let message = format!("the order of a derivative must be a whole number from 1 to {most}");
                    return Err(Diagnostic::error(Code::Unsupported, message).at(degree.at()));
                }
            },
        };
        Ok(Kind::Derivative { of: Box::new(self.expression(of)), by: self.variable(by)?, order })
    }

    fn piecewise(&self, element: Element) -> Read<Kind> {
        let (mut pieces, mut otherwise) = (Vec::new(), None);
        for child in parts(element) {
            match (child.name(), &otherwise) {
                ("piece", _) => pieces.push(exactly::<2>(child)?.map(|part| self.expression(part))),
                ("otherwise", None) => otherwise = Some(Box::new(self.expression(exactly::<1>(child)?[0]))),
                _ => return Err(invalid(child, "`piecewise` holds only `piece` elements and one `otherwise`")),
            }
        }
        Ok(Kind::Piecewise(pieces, otherwise))
    }
}

fn number(element: Element) -> Read<f64> {
    let first = element.text();
    let second = element.children().find(|child| child.name() == "sep").map(Element::tail);
    let base = element.attribute("base").map_or(Some(10), |base| base.parse().ok()).unwrap_or(0);
    let part = |text| number::in_base(text, base);
    let value = match (element.attribute("type").unwrap_or("real"), second) {
        ("e-notation", Some(exponent)) => {
            // Read as one decimal number where possible, so that it is rounded once.
            let decimal = (base == 10).then(|| number::real(&format!("{first}e{exponent}"))).flatten();
            decimal.or_else(|| Some(part(first)? * f64::from(base).powf(part(exponent)?)))
        }
        ("rational", Some(denominator)) => part(first).zip(part(denominator)).map(|(above, below)| above / below),
        ("real" | "integer" | "double" | "e-notation" | "rational", None) => part(first),
        (kind, _) => {
            let message = format!("this `cn` of type `{kind}` is not a real number");
            return Err(Diagnostic::error(Code::InvalidNumber, message).at(element.at()));
        }
    };
    let written = || second.map_or(first.to_owned(), |second| format!("{first}<sep/>{second}"));
    value.ok_or_else(|| not_a_number(&written(), "the content of a `cn`").at(element.at()))
}

//! Content MathML to expressions.

mod markup;

pub(super) use markup::is_term;

use super::math::{Expression, Kind, Operator};
use super::number;
use super::tree::Element;
use crate::diagnostic::{Code, Diagnostic, Location, Severity, Suggestions};
use crate::limits;
use rustc_hash::FxHashMap;
use std::cell::{Cell, OnceCell, RefCell};

pub struct MathReader<'a> {
    pub component: &'a str,
    pub variables: &'a FxHashMap<String, u32>,
    pub faults: &'a Faults,
    /// About text that was passed over.
    pub warnings: RefCell<Vec<Diagnostic>>,
    /// CellML gives no `csymbol` a meaning.
    pub apply_symbol: Option<ApplySymbol<'a>>,
}

/// Gives the meaning of a `csymbol` with these operands.
pub type ApplySymbol<'a> = &'a dyn Fn(Element, Vec<Expression>) -> Result<Kind, Diagnostic>;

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
        if self.has_room() {
            return Kind::Invalid(fault);
        }
        let excess = self.excess.get_or_init(|| {
            let message = format!("the mathematics has more faults than the limit of {}", limits::FAULTY_TERMS);
            Diagnostic::error(Code::Limit, message).at(element.at())
        });
        Kind::Invalid(excess.clone())
    }

    /// Counts one more fault.
    fn has_room(&self) -> bool {
        self.count.set(self.count.get() + 1);
        self.count.get() <= limits::FAULTY_TERMS
    }
}

type Read<T> = Result<T, Diagnostic>;

/// The children that are mathematics, not metadata or extensions.
fn parts(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> + Clone {
    parent.children().filter(move |&child| markup::is_part(child, parent))
}

fn invalid(element: Element, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::InvalidMath, message).at(element.at())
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
        let fault = self.check_markup(math).err();
        let fault = fault.map(|fault| Expression { at: math.at(), kind: self.faults.keep(fault, math) });
        fault.into_iter().chain(parts(math).map(|element| self.expression(element)))
    }

    /// Refuses an element that holds anything which reading its parts would drop.
    fn check_markup(&self, element: Element) -> Read<()> {
        self.check_text(element.text(), element, element.at())?;
        for child in element.children() {
            markup::check_foreign(child, element)?;
            self.check_text(child.tail(), element, child.at())?;
        }
        Ok(())
    }

    fn check_text(&self, text: &str, parent: Element, at: Location) -> Read<()> {
        if text.is_empty() {
            return Ok(());
        }
        let fault = markup::stray_text(text, parent).at(at);
        if fault.severity == Severity::Error {
            return Err(fault);
        }
        if self.faults.has_room() {
            self.warnings.borrow_mut().push(fault);
        }
        Ok(())
    }

    /// For an operator, a constant or a separator.
    fn check_empty(&self, element: Element) -> Read<()> {
        self.check_markup(element)?;
        let Some(child) = parts(element).next() else { return Ok(()) };
        let name = element.name();
        let fault = invalid(child, format!("`{name}` must be empty, but holds `{}`", child.name()));
        Err(fault.hint(format!("write `<{name}/>`, and put what belongs to it after it")))
    }

    /// For a `ci` or `cn`, whose text is its content. Returns its one part, if it has one with the name `allowed`.
    fn check_token<'e>(&self, token: Element<'e>, allowed: &str) -> Read<Option<Element<'e>>> {
        let mut found = None;
        for child in token.children() {
            markup::check_foreign(child, token)?;
            if !markup::is_part(child, token) {
                if !child.tail().is_empty() {
                    return Err(invalid(child, format!("`{}` splits the text of a `{}`", child.name(), token.name())));
                }
            } else if child.name() == allowed && found.is_none() {
                found = Some(child);
            } else {
                return Err(invalid(child, format!("this `{}` has no meaning in `{}`", child.name(), token.name())));
            }
        }
        Ok(found)
    }

    fn exactly<'e, const N: usize>(&self, parent: Element<'e>) -> Read<[Element<'e>; N]> {
        self.check_markup(parent)?;
        let count = parts(parent).count();
        if count != N {
            return Err(invalid(parent, format!("`{}` needs {N} child element(s), and has {count}", parent.name())));
        }
        let mut children = parts(parent);
        Ok(std::array::from_fn(|_| children.next().unwrap_or(parent)))
    }

    fn only_part<'e>(&self, parent: Element<'e>) -> Read<Element<'e>> {
        self.exactly(parent).map(|[only]| only)
    }

    fn expression(&self, element: Element) -> Expression {
        Expression {
            at: element.at(),
            kind: self.kind(element).unwrap_or_else(|fault| self.faults.keep(fault, element)),
        }
    }

    fn kind(&self, element: Element) -> Read<Kind> {
        match element.name() {
            "apply" | "reln" => self.apply(element),
            "ci" => self.variable(element).map(Kind::Variable),
            "cn" => self.number(element),
            "piecewise" => self.piecewise(element),
            "semantics" => self.kind(self.only_part(element)?),
            _ => self.constant(element),
        }
    }

    fn constant(&self, element: Element) -> Read<Kind> {
        let number = |value| Kind::Number { value, units: None };
        let kind = match element.name() {
            "pi" => number(std::f64::consts::PI),
            "exponentiale" => number(std::f64::consts::E),
            "eulergamma" => number(std::f64::consts::EULER_GAMMA),
            "infinity" => number(f64::INFINITY),
            "notanumber" => number(f64::NAN),
            "true" => Kind::Boolean(true),
            "false" => Kind::Boolean(false),
            _ => return Err(unsupported(element)),
        };
        self.check_empty(element)?;
        Ok(kind)
    }

    fn number(&self, element: Element) -> Read<Kind> {
        let separator = self.check_token(element, "sep")?;
        if let Some(separator) = separator {
            self.check_empty(separator)?;
        }
        let value = number_value(element, separator.map(Element::tail))?;
        Ok(Kind::Number { value, units: element.attribute("units").map(Box::from) })
    }

    fn variable(&self, element: Element) -> Read<u32> {
        // MathML lets a name be wrapped in presentation markup.
        let name = match self.check_token(element, "mi")? {
            Some(wrapper) => {
                self.check_markup(element)?;
                if let Some(child) = wrapper.children().next() {
                    return Err(invalid(child, format!("this `{}` has no meaning in `mi`", child.name())));
                }
                wrapper.text()
            }
            None => element.text(),
        };
        self.variables.get(name).copied().ok_or_else(|| {
            let message = format!("component `{}` has no variable `{name}`", self.component);
            let fault = Diagnostic::error(Code::UnknownVariable, message).at(element.at());
            self.faults.suggestions.add(fault, name, self.variables.keys())
        })
    }

    fn apply(&self, element: Element) -> Read<Kind> {
        self.check_markup(element)?;
        let mut children = parts(element);
        let head = children.next().ok_or_else(|| invalid(element, "`apply` is empty"))?;
        if let Some(apply_symbol) = self.apply_symbol.filter(|_| head.name() == "csymbol") {
            return apply_symbol(head, children.map(|child| self.expression(child)).collect());
        }
        let Some(operator) = Operator::from_name(head.name()) else {
            return match head.name() {
                "diff" => self.check_empty(head).and_then(|()| self.derivative(element)),
                // An `apply` around a lone value is a pair of brackets.
                "apply" | "piecewise" | "ci" | "cn" if children.next().is_none() => self.kind(head),
                "apply" | "piecewise" | "ci" | "cn" => Err(invalid(element, "`apply` must start with an operator")),
                _ => Err(unsupported(head)),
            };
        };
        self.check_empty(head)?;
        let mut operands = Vec::with_capacity(2);
        let mut qualifier = None;
        for child in children {
            match (operator, child.name(), &qualifier) {
                (Operator::Root, "degree", None) | (Operator::Log, "logbase", None) => {
                    qualifier = Some(self.expression(self.only_part(child)?));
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
        let mut degrees = Vec::new();
        let mut bound = Vec::new();
        let mut operands = Vec::new();
        for child in parts(element).skip(1) {
            match child.name() {
                "degree" => degrees.push(child),
                "bvar" => {
                    self.check_markup(child)?;
                    degrees.extend(parts(child).filter(|part| part.name() == "degree"));
                    bound.extend(parts(child).filter(|part| part.name() != "degree"));
                }
                _ => operands.push(child),
            }
        }
        let malformed = || invalid(element, "`diff` needs one `bvar` with one variable, and one operand");
        let (&[by], &[of]) = (&bound[..], &operands[..]) else { return Err(malformed()) };
        if by.name() != "ci" || degrees.len() > 1 {
            return Err(malformed());
        }
        let mut order = 1;
        let mut degree = None;
        if let Some(&wrapper) = degrees.first() {
            let number = self.only_part(wrapper)?;
            let kind = self.kind(number)?;
            order = derivative_order(&kind, wrapper)?;
            degree = Some(Box::new(Expression { at: number.at(), kind }));
        }
        Ok(Kind::Derivative { of: Box::new(self.expression(of)), by: self.variable(by)?, order, degree })
    }

    fn piecewise(&self, element: Element) -> Read<Kind> {
        self.check_markup(element)?;
        let mut pieces = Vec::new();
        let mut otherwise = None;
        for child in parts(element) {
            match (child.name(), &otherwise) {
                ("piece", _) => pieces.push(self.exactly(child)?.map(|part| self.expression(part))),
                ("otherwise", None) => otherwise = Some(Box::new(self.expression(self.only_part(child)?))),
                _ => return Err(invalid(child, "`piecewise` holds only `piece` elements and one `otherwise`")),
            }
        }
        Ok(Kind::Piecewise(pieces, otherwise))
    }
}

fn derivative_order(degree: &Kind, element: Element) -> Read<u32> {
    let most = limits::DERIVATIVE_ORDER;
    match *degree {
        Kind::Number { value, .. } if (1..=most).any(|order| f64::from(order) == value) => Ok(value as u32),
        _ => {
            let message = format!("the order of a derivative must be a whole number from 1 to {most}");
            Err(Diagnostic::error(Code::Unsupported, message).at(element.at()))
        }
    }
}

/// `second` is the text after the separator.
fn number_value(element: Element, second: Option<&str>) -> Read<f64> {
    let first = element.text();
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
    value.ok_or_else(|| number::not_in_base(&written(), base).at(element.at()))
}

//! Dimension and scale checking of equations, after appendix C.3.6 of CellML 1.1. No version makes a mismatch
//! invalid, so all of these are warnings.

use super::exponents::Constants;
use super::file::Component;
use super::quantity::{Difference, Quantity, rounded};
use super::report::Report;
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::read::math::{Expression, Kind, Operator};
use crate::read::syntax::Initial;
use crate::read::tree::Element;
use crate::units::Resolver;
use rustc_hash::FxHashSet;

pub fn check<'a>(component: &Component<'a>, has_appendix: bool, resolver: &mut Resolver<'a>, report: &mut Report) {
    let is_bare = |element: &Element| element.name() == "cn" && element.attribute("units").is_none();
    let bare_numbers = component.element.descendants().filter(is_bare).map(Element::at).collect();
    let mut pass =
        Pass { component, constants: Constants::new(component.syntax), bare_numbers, has_appendix, resolver, report };
    let syntax = component.syntax;
    for equation in &syntax.equations {
        pass.term(equation);
    }
    for (index, variable) in syntax.variables.iter().enumerate() {
        if let Some(Initial::Variable(source)) = variable.initial
            && let (Some(own), Some(other)) = (pass.variable(index), pass.variable(source as usize))
            && let Some(Difference::Dimensions) = own.difference(&other)
        {
            pass.agree(&format!("`{}` and its initial value", variable.name), variable.at, &own, &other);
        }
    }
    for reset in &syntax.resets {
        for (name, value) in [(&reset.variable, &reset.reset_value), (&reset.test_variable, &reset.test_value)] {
            let Some(value) = value else { continue };
            let own = component.variable(name).and_then(|index| pass.variable(index));
            if let (Some(own), Some(other)) = (own, pass.number(value, "reset")) {
                pass.agree(&format!("`{name}` and its value in this reset"), value.at, &own, &other);
            }
        }
    }
}

#[derive(Clone)]
enum Term<'a> {
    Number(Quantity<'a>),
    Boolean,
}

/// Methods give None for a term whose units cannot be known, or that has a fault. Nothing is said about those.
struct Pass<'f, 'a> {
    component: &'f Component<'a>,
    constants: Constants<'a>,
    /// Each `cn` that lacks units. The syntax tree has it just like a constant such as `pi`.
    bare_numbers: FxHashSet<Location>,
    /// Whether the file's specification has the appendix to cite.
    has_appendix: bool,
    resolver: &'f mut Resolver<'a>,
    report: &'f mut Report,
}

impl<'a> Pass<'_, 'a> {
    fn warn(&mut self, at: Location, message: String, hint: Option<String>) {
        let mut fault = Diagnostic::warning(Code::UnitsMismatch, message).at(at);
        if let Some(hint) = hint {
            fault = fault.hint(hint);
        }
        self.report.add(if self.has_appendix { fault.rule("C.3.6") } else { fault });
    }

    fn units(&mut self, name: &'a str, at: Location) -> Option<Quantity<'a>> {
        Some(Quantity::named(name, self.resolver.resolve(self.component.scope, name, at).ok()?))
    }

    fn variable(&mut self, index: usize) -> Option<Quantity<'a>> {
        let variable = &self.component.syntax.variables[index];
        self.units(&variable.units, variable.at)
    }

    /// `subject` names the two things that should have the same units.
    fn agree(&mut self, subject: &str, at: Location, first: &Quantity, second: &Quantity) -> bool {
        let Some(difference) = first.difference(second) else { return true };
        let a = first.describe();
        let b = second.describe();
        let (message, hint) = match difference {
            Difference::Dimensions => (
                format!("{subject} have different dimensions: `{a}` and `{b}`"),
                format!("in base units, the first is the second times `{}`", first.describe_ratio(second)),
            ),
            Difference::Scale(ratio) => (
                format!("{subject} differ in scale: 1 `{a}` is {} `{b}`", rounded(ratio)),
                "values are converted across connections, but never inside an equation".to_owned(),
            ),
            Difference::Pieces(ratio) => (
                format!(
                    "{subject} cannot always agree: the pieces of a `piecewise` differ in scale by {}",
                    rounded(ratio)
                ),
                "give every piece the same units".to_owned(),
            ),
        };
        self.warn(at, message, Some(hint));
        false
    }

    fn term(&mut self, expression: &'a Expression) -> Option<Term<'a>> {
        match &expression.kind {
            Kind::Number { units: Some(name), .. } => self.units(name, expression.at).map(Term::Number),
            Kind::Number { units: None, .. } if self.bare_numbers.contains(&expression.at) => None,
            Kind::Number { units: None, .. } => Some(Term::Number(Quantity::dimensionless())),
            Kind::Boolean(_) => Some(Term::Boolean),
            Kind::Variable(index) => self.variable(*index as usize).map(Term::Number),
            Kind::Apply(operator, operands) => self.apply(*operator, operands, expression.at),
            Kind::Piecewise(pieces, otherwise) => self.piecewise(pieces, otherwise.as_deref()),
            Kind::Derivative { of, by, order, degree } => {
                if let Some(degree) = degree {
                    self.dimensionless(degree, "degree");
                }
                let of = self.number(of, "diff")?;
                let by = self.variable(*by as usize)?;
                of.times_power(&by, -f64::from(*order)).map(Term::Number)
            }
            Kind::Invalid(_) => None,
        }
    }

    fn number(&mut self, operand: &'a Expression, user: &str) -> Option<Quantity<'a>> {
        match self.term(operand)? {
            Term::Number(quantity) => Some(quantity),
            Term::Boolean => {
                self.warn(operand.at, format!("`{user}` needs a number, but this is true or false"), None);
                None
            }
        }
    }

    fn boolean(&mut self, operand: &'a Expression, user: &str) {
        if let Some(Term::Number(_)) = self.term(operand) {
            self.warn(operand.at, format!("`{user}` needs a condition, but this is a number"), None);
        }
    }

    fn dimensionless(&mut self, operand: &'a Expression, user: &str) {
        let Some(quantity) = self.number(operand, user) else { return };
        let pure = Quantity::dimensionless();
        let hint = match quantity.difference(&pure) {
            None => return,
            Some(Difference::Dimensions) => format!("in base units that is `{}`", quantity.describe_ratio(&pure)),
            Some(Difference::Scale(ratio)) => {
                format!("the dimensions cancel, but leave a factor of {}", rounded(ratio))
            }
            Some(Difference::Pieces(ratio)) => {
                format!("the pieces of a `piecewise` differ in scale by {}", rounded(ratio))
            }
        };
        let message = format!("`{user}` needs a dimensionless value here, but this is in `{}`", quantity.describe());
        self.warn(operand.at, message, Some(hint));
    }

    fn apply(&mut self, operator: Operator, operands: &'a [Expression], at: Location) -> Option<Term<'a>> {
        use Operator::*;
        let name = operator.name();
        match operator {
            Plus | Minus | Min | Max | Rem | Abs | Floor | Ceiling => self.common(name, operands).map(Term::Number),
            Lt | Leq | Gt | Geq => {
                self.common(name, operands);
                Some(Term::Boolean)
            }
            Eq | Neq => {
                self.equality(name, operands, at);
                Some(Term::Boolean)
            }
            And | Or | Xor | Not | Implies | Equivalent => {
                for operand in operands {
                    self.boolean(operand, name);
                }
                Some(Term::Boolean)
            }
            Times | Divide | Quotient => {
                let mut product = Some(Quantity::dimensionless());
                for (position, operand) in operands.iter().enumerate() {
                    let exponent = if operator == Times || position == 0 { 1.0 } else { -1.0 };
                    let factor = self.number(operand, name);
                    product = product.and_then(|product| product.times_power(&factor?, exponent));
                }
                product.map(Term::Number)
            }
            Power | Root => self.power(operator, operands.first()?, operands.get(1)).map(Term::Number),
            _ => {
                for operand in operands {
                    self.dimensionless(operand, name);
                }
                Some(Term::Number(Quantity::dimensionless()))
            }
        }
    }

    /// The units that all the operands share.
    fn common(&mut self, name: &str, operands: &'a [Expression]) -> Option<Quantity<'a>> {
        let mut shared = None;
        let mut is_sound = true;
        for operand in operands {
            match (self.number(operand, name), &shared) {
                (Some(next), Some(first)) if is_sound => {
                    is_sound = self.agree(&format!("the operands of `{name}`"), operand.at, first, &next);
                }
                (next @ Some(_), None) => shared = next,
                _ => {}
            }
        }
        shared.filter(|_| is_sound)
    }

    fn equality(&mut self, name: &str, sides: &'a [Expression], at: Location) {
        let subject = match sides.first().and_then(|side| self.label(side)) {
            Some(label) if name == "eq" => format!("{label} and what it equals"),
            _ => format!("the sides of `{name}`"),
        };
        let terms: Vec<_> = sides.iter().filter_map(|side| self.term(side)).collect();
        for pair in terms.windows(2) {
            let agree = match pair {
                [Term::Number(first), Term::Number(second)] => self.agree(&subject, at, first, second),
                [Term::Boolean, Term::Boolean] => true,
                _ => {
                    self.warn(at, format!("{subject} differ: one is a number, the other true or false"), None);
                    false
                }
            };
            if !agree {
                return;
            }
        }
    }

    fn label(&self, side: &Expression) -> Option<String> {
        match &side.kind {
            Kind::Variable(index) => Some(format!("`{}`", self.component.syntax.variables[*index as usize].name)),
            Kind::Derivative { of, .. } if matches!(of.kind, Kind::Variable(_)) => {
                Some(format!("the derivative of {}", self.label(of)?))
            }
            _ => None,
        }
    }

    fn power(
        &mut self,
        operator: Operator,
        base: &'a Expression,
        second: Option<&'a Expression>,
    ) -> Option<Quantity<'a>> {
        let base = self.number(base, operator.name());
        if let Some(second) = second {
            self.dimensionless(second, operator.name());
        }
        let base = base?;
        if base.difference(&Quantity::dimensionless()).is_none() {
            return Some(base);
        }
        let value = second.map_or(Some(2.0), |second| self.constants.value(second))?;
        Quantity::dimensionless().times_power(&base, if operator == Operator::Root { 1.0 / value } else { value })
    }

    fn piecewise(&mut self, pieces: &'a [[Expression; 2]], otherwise: Option<&'a Expression>) -> Option<Term<'a>> {
        for [_, condition] in pieces {
            self.boolean(condition, "piece");
        }
        // A piece that marks a case as impossible cannot be given units.
        let is_marker =
            |value: &&Expression| matches!(value.kind, Kind::Number { value, units: None } if !value.is_finite());
        let values = pieces.iter().map(|[value, _]| value).chain(otherwise).filter(|value| !is_marker(value));
        let terms: Vec<_> = values.filter_map(|value| Some((value.at, self.term(value)?))).collect();
        let ((_, first), rest) = terms.split_first()?;
        let mut result = first.clone();
        for (at, term) in rest {
            match (first, term) {
                (Term::Boolean, Term::Boolean) => {}
                (Term::Number(first), Term::Number(next)) => match next.difference(first) {
                    None => {}
                    Some(Difference::Scale(ratio) | Difference::Pieces(ratio)) => {
                        result = Term::Number(first.clone().varying_by(ratio));
                    }
                    Some(Difference::Dimensions) => {
                        self.agree("the pieces of `piecewise`", *at, first, next);
                        return None;
                    }
                },
                _ => {
                    self.warn(*at, "one piece of `piecewise` is a number, another true or false".to_owned(), None);
                    return None;
                }
            }
        }
        Some(result)
    }
}

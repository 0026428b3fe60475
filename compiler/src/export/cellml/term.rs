//! Mathematics in the operators of CellML 2.0, each with as many operands as every tool reads.

use super::draft::VariableRef;
use super::units::DIMENSIONLESS;
use crate::flatten::operators::gives_boolean;
use crate::graph::Unary;
use crate::limits;
use crate::read::math::Operator::{self, *};

/// The factorial of the next whole number is too large for a double.
const LARGEST_FACTORIAL: u32 = 170;

#[derive(Clone)]
pub enum Term {
    /// With the name of its units.
    Number(f64, String),
    /// The name of a MathML element, such as `pi` or `true`.
    Constant(&'static str),
    Variable(VariableRef),
    Derivative {
        of: VariableRef,
        by: VariableRef,
    },
    /// `Root` and `Log` have their degree or base, if any, as a second operand.
    Apply(Operator, Vec<Term>),
    /// Value and condition of each piece, then `otherwise`.
    Piecewise(Vec<[Term; 2]>, Option<Box<Term>>),
}

impl Term {
    pub const NAN: Self = Self::Constant("notanumber");

    /// A number that has no units.
    pub fn plain(value: f64) -> Self {
        match value {
            std::f64::consts::PI => Self::Constant("pi"),
            std::f64::consts::E => Self::Constant("exponentiale"),
            _ => Self::Number(value, DIMENSIONLESS.to_owned()),
        }
    }

    pub fn piecewise(pieces: Vec<[Term; 2]>, otherwise: Option<Term>) -> Self {
        if pieces.is_empty() {
            otherwise.unwrap_or(Self::NAN)
        } else {
            Self::Piecewise(pieces, otherwise.map(Box::new))
        }
    }

    /// The value of a number, or of a number with a sign before it.
    pub fn literal(&self) -> Option<f64> {
        match self {
            Self::Number(value, _) => Some(*value),
            Self::Apply(Minus, operands) if operands.len() == 1 => operands[0].literal().map(|value| -value),
            _ => None,
        }
    }

    /// Visits this term and then all inside it.
    pub fn visit(&mut self, action: &mut impl FnMut(&mut Term)) {
        action(self);
        let (listed, last): (&mut [Term], _) = match self {
            Self::Apply(_, operands) => (operands, None),
            Self::Piecewise(pieces, otherwise) => (pieces.as_flattened_mut(), otherwise.as_deref_mut()),
            _ => return,
        };
        for part in listed.iter_mut().chain(last) {
            part.visit(action);
        }
    }

    fn into_boolean(self) -> Self {
        match self {
            Self::Constant("true" | "false") => self,
            Self::Apply(operator, _) if gives_boolean(operator) => self,
            number => Self::Apply(Neq, vec![number, Self::plain(0.0)]),
        }
    }
}

/// Writes what 2.0 lacks in terms of what it has. That repeats operands, so nested terms could grow without bound.
#[derive(Default)]
pub struct Operators {
    repeated_terms: usize,
    /// A factorial has been written as a table.
    pub has_tabulated: bool,
}

impl Operators {
    pub fn is_over_limit(&self) -> bool {
        self.repeated_terms > limits::ELEMENTS
    }

    /// The reader has checked the number of operands.
    pub fn apply(&mut self, operator: Operator, mut operands: Vec<Term>) -> Term {
        match (operator, operands.len()) {
            (Plus | Times | Min | Max, 1) => operands.remove(0),
            (And | Or | Xor, 1) => operands.remove(0).into_boolean(),
            (Eq | Lt | Leq | Gt | Geq | Equivalent, 3..) => self.chain(operator, operands),
            (Equivalent, _) => Term::Apply(Not, vec![Term::Apply(Xor, operands)]),
            (Implies, _) => {
                let premise = operands.remove(0);
                operands.insert(0, Term::Apply(Not, vec![premise]));
                Term::Apply(Or, operands)
            }
            (Quotient, _) => self.quotient(operands),
            (Factorial, _) => self.factorial(operands.remove(0)),
            _ => Term::Apply(operator, operands),
        }
    }

    fn repeat(&mut self, term: &mut Term) -> Term {
        if self.is_over_limit() {
            return Term::NAN;
        }
        term.visit(&mut |_| self.repeated_terms += 1);
        term.clone()
    }

    /// a < b < c is a < b and b < c.
    fn chain(&mut self, relation: Operator, mut operands: Vec<Term>) -> Term {
        let mut pairs = Vec::new();
        for second in 1..operands.len() {
            let pair = vec![self.repeat(&mut operands[second - 1]), self.repeat(&mut operands[second])];
            pairs.push(self.apply(relation, pair));
        }
        Term::Apply(And, pairs)
    }

    /// (a - rem(a, b)) / b is whole but for rounding, so the nearest whole number is taken.
    fn quotient(&mut self, mut operands: Vec<Term>) -> Term {
        let dividend = self.repeat(&mut operands[0]);
        let divisor = self.repeat(&mut operands[1]);
        let multiple = Term::Apply(Minus, vec![dividend, Term::Apply(Rem, operands)]);
        let ratio = Term::Apply(Divide, vec![multiple, divisor]);
        Term::Apply(Floor, vec![Term::Apply(Plus, vec![ratio, Term::plain(0.5)])])
    }

    fn factorial(&mut self, mut operand: Term) -> Term {
        let value = |whole: f64| Term::plain(Unary::Factorial.apply(whole));
        if let Some(number) = operand.literal() {
            return value(number);
        }
        self.has_tabulated = true;
        let mut pieces = Vec::new();
        for whole in (0..=LARGEST_FACTORIAL).map(f64::from) {
            pieces.push([value(whole), Term::Apply(Eq, vec![self.repeat(&mut operand), Term::plain(whole)])]);
        }
        Term::piecewise(pieces, Some(Term::NAN))
    }
}

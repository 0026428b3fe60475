//! One operation on operands that are already text, in any language. It adds brackets, and puts the operands in the
//! order in which people write them. Nothing is reassociated, so the text computes what the graph does.

use crate::graph::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Unary(Unary),
    Binary(Binary),
    Greater,
    GreaterEq,
    NotEqual,
    /// The exponent is a whole number from 2.
    WholePower,
    /// The operand if it is finite, else NaN.
    Finite,
    Not,
    And,
    Or,
    /// Condition, then, otherwise.
    Choose,
}

/// How tightly a text holds together, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Binding {
    Choice,
    Logic,
    Relation,
    Sum,
    Product,
    Power,
    Atom,
}

/// How a language writes an operation.
pub struct Spelling {
    /// `#1` to `#3` stand for the operands.
    pub pattern: String,
    /// An operand that is looser than this is put in brackets.
    pub least: [Binding; 3],
    pub binding: Binding,
}

impl Spelling {
    /// A pattern that encloses its operands.
    pub fn closed(pattern: impl Into<String>) -> Self {
        Self { pattern: pattern.into(), least: [Binding::Choice; 3], binding: Binding::Atom }
    }

    pub fn open(pattern: impl Into<String>, [left, right]: [Binding; 2], binding: Binding) -> Self {
        Self { pattern: pattern.into(), least: [left, right, Binding::Choice], binding }
    }

    pub fn relation(symbol: &str) -> Self {
        Self::open(format!("#1 {symbol} #2"), [Binding::Sum; 2], Binding::Relation)
    }

    /// As C writes it, with `prefix` before the name of a function. Each language's table has what differs.
    pub fn usual(operation: Operation, prefix: &str) -> Self {
        use Binding::*;
        match operation {
            Operation::Unary(Unary::Neg) => Self::open("-#1", [Product; 2], Product),
            Operation::Unary(function) => {
                Self::closed(format!("{prefix}{}(#1)", format!("{function:?}").to_lowercase()))
            }
            Operation::Binary(Binary::Add) => Self::open("#1 + #2", [Sum, Product], Sum),
            Operation::Binary(Binary::Sub) => Self::open("#1 - #2", [Sum, Product], Sum),
            Operation::Binary(Binary::Mul) => Self::open("#1 * #2", [Product, Power], Product),
            Operation::Binary(Binary::Div) => Self::open("#1 / #2", [Product, Power], Product),
            Operation::Binary(Binary::Pow) | Operation::WholePower => Self::closed(format!("{prefix}pow(#1, #2)")),
            Operation::Binary(Binary::Rem) => Self::closed(format!("{prefix}fmod(#1, #2)")),
            Operation::Binary(Binary::Min) => Self::closed(format!("{prefix}minimum(#1, #2)")),
            Operation::Binary(Binary::Max) => Self::closed(format!("{prefix}maximum(#1, #2)")),
            Operation::Binary(Binary::Less | Binary::Below) => Self::relation("<"),
            Operation::Binary(Binary::LessEq) => Self::relation("<="),
            Operation::Binary(Binary::Equal) => Self::relation("=="),
            Operation::Greater => Self::relation(">"),
            Operation::GreaterEq => Self::relation(">="),
            Operation::NotEqual => Self::relation("!="),
            Operation::Finite => Self::closed("finite_or_nan(#1)"),
            Operation::Not => Self::open("!#1", [Atom; 2], Relation),
            Operation::And => Self::open("#1 && #2", [Relation; 2], Logic),
            Operation::Or => Self::open("#1 || #2", [Relation; 2], Logic),
            Operation::Choose => Self::open("#1 ? #2 : #3", [Logic; 2], Choice),
        }
    }
}

/// A language's table for expressions.
pub struct Notation {
    pub spell: fn(Operation, &[Printed]) -> Spelling,
    /// Of a number that is not negative.
    pub number: fn(f64) -> Printed,
    pub bracket: fn(&str) -> String,
    /// An entry of an array, counted from 0.
    pub element: fn(&str, usize) -> String,
    /// A part that has more levels of brackets, or more bytes, gets a name of its own.
    pub deepest: usize,
    pub longest: usize,
}

/// What is known of a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Number(f64),
    /// Of numbers and parameters.
    Constant,
    Varying,
    /// True or false, with its last operation.
    Truth(TruthForm),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TruthForm {
    And,
    Or,
    Other,
}

#[derive(Clone, Debug)]
pub struct Printed {
    pub text: String,
    pub binding: Binding,
    pub kind: Kind,
    /// Whether the last operation is a multiplication.
    is_multiplication: bool,
}

impl Printed {
    pub fn new(text: impl Into<String>, binding: Binding, kind: Kind) -> Self {
        Self { text: text.into(), binding, kind, is_multiplication: false }
    }

    pub fn atom(text: impl Into<String>, kind: Kind) -> Self {
        Self::new(text, Binding::Atom, kind)
    }

    pub fn is_truth(&self) -> bool {
        matches!(self.kind, Kind::Truth(_))
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.kind, Kind::Number(_) | Kind::Constant)
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind, Kind::Number(_))
    }

    /// Its negative, if that only takes the removal of a sign.
    fn without_sign(&self) -> Option<Self> {
        let text = self.text.strip_prefix('-').filter(|_| self.binding == Binding::Product)?;
        let kind = if let Kind::Number(value) = self.kind { Kind::Number(-value) } else { self.kind };
        Some(Self { text: text.to_owned(), kind, ..*self })
    }
}

impl Notation {
    pub fn constant(&self, value: f64) -> Printed {
        let size = (self.number)(value.abs());
        if value < 0.0 { Printed::new(format!("-{}", size.text), Binding::Product, Kind::Number(value)) } else { size }
    }

    /// `operands` may be numbers or truths, whichever the operation takes.
    pub fn apply(&self, operation: Operation, mut operands: Vec<Printed>) -> Printed {
        if operation == Operation::Choose {
            return self.choose(operands);
        }
        operands = operands.into_iter().map(|operand| self.as_number(operand)).collect();
        let operation = arrange(operation, &mut operands);
        self.spell_out(operation, operands)
    }

    /// 1 for true and 0 for false.
    pub fn as_number(&self, value: Printed) -> Printed {
        if !value.is_truth() {
            return value;
        }
        self.spell_out(Operation::Choose, vec![value, self.constant(1.0), self.constant(0.0)])
    }

    /// The graph has logic as choices between 0 and 1.
    fn choose(&self, mut operands: Vec<Printed>) -> Printed {
        if !operands[0].is_truth() {
            operands[0] = self.spell_out(Operation::NotEqual, vec![operands[0].clone(), self.constant(0.0)]);
        }
        let taking = |indices: &[usize]| indices.iter().map(|&index| operands[index].clone()).collect();
        match (operands[1].kind, operands[2].kind) {
            (Kind::Number(1.0), Kind::Number(0.0)) => operands[0].clone(),
            (Kind::Number(0.0), Kind::Number(1.0)) => self.spell_out(Operation::Not, taking(&[0])),
            (Kind::Truth(_), Kind::Number(0.0)) => self.spell_out(Operation::And, taking(&[0, 1])),
            (Kind::Number(1.0), Kind::Truth(_)) => self.spell_out(Operation::Or, taking(&[0, 2])),
            _ => {
                let [then, otherwise] = [1, 2].map(|index| self.as_number(operands[index].clone()));
                self.spell_out(Operation::Choose, vec![operands[0].clone(), then, otherwise])
            }
        }
    }

    fn spell_out(&self, operation: Operation, operands: Vec<Printed>) -> Printed {
        let Spelling { pattern, least, binding } = (self.spell)(operation, &operands);
        let kind = kind_of(operation, &operands);
        let mut parts = pattern.split('#');
        let mut text = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let index = usize::from(part.as_bytes()[0] - b'1');
            let operand = &operands[index];
            let continues_chain = operand.kind == kind && operand.binding == Binding::Logic;
            let is_loose = operand.binding < least[index] && !continues_chain;
            let doubles_sign = operand.text.starts_with('-') && text.trim_end().ends_with(['-', '+']);
            text += &if is_loose || doubles_sign { (self.bracket)(&operand.text) } else { operand.text.clone() };
            text += &part[1..];
        }
        Printed { text, binding, kind, is_multiplication: operation == Operation::Binary(Binary::Mul) }
    }
}

fn kind_of(operation: Operation, operands: &[Printed]) -> Kind {
    match operation {
        Operation::And => Kind::Truth(TruthForm::And),
        Operation::Or => Kind::Truth(TruthForm::Or),
        Operation::Binary(relation) if relation.is_relation() => Kind::Truth(TruthForm::Other),
        Operation::Greater | Operation::GreaterEq | Operation::NotEqual | Operation::Not => {
            Kind::Truth(TruthForm::Other)
        }
        _ if operands.iter().all(Printed::is_constant) => Kind::Constant,
        _ => Kind::Varying,
    }
}

/// The graph orders the operands of a sum or a product by age, and has only `<` and `<=`. Returns the operation that
/// gives the same result on the operands as they are left.
fn arrange(operation: Operation, operands: &mut [Printed]) -> Operation {
    let (Operation::Binary(binary), [left, right]) = (operation, operands) else { return operation };
    let is_limit_first = left.is_constant() && !right.is_constant() || left.is_number();
    match binary {
        Binary::Add | Binary::Sub => {
            let continues_sum = right.binding == Binding::Sum && left.binding != Binding::Sum;
            let is_offset_first = left.is_number() && (is_name(right) || left.text.starts_with('-'));
            if binary == Binary::Add && (continues_sum || is_offset_first) {
                std::mem::swap(left, right);
            }
            let Some(unsigned) = right.without_sign() else { return operation };
            *right = unsigned;
            Operation::Binary(if binary == Binary::Add { Binary::Sub } else { Binary::Add })
        }
        Binary::Mul => {
            let is_coefficient_last = right.is_number() || right.is_constant() && !left.is_constant();
            let starts_product = left.binding != Binding::Product || left.is_number() && right.is_multiplication;
            if starts_product && (right.is_multiplication || is_coefficient_last) {
                std::mem::swap(left, right);
            }
            operation
        }
        Binary::Less | Binary::Below | Binary::LessEq if is_limit_first => {
            std::mem::swap(left, right);
            if binary == Binary::LessEq { Operation::GreaterEq } else { Operation::Greater }
        }
        _ => operation,
    }
}

fn is_name(printed: &Printed) -> bool {
    printed.binding == Binding::Atom && !printed.text.ends_with(')')
}

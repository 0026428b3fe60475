//! The mathematics of the syntax tree.

use crate::diagnostic::{Diagnostic, Location};

#[derive(Debug)]
pub struct Expression {
    pub at: Location,
    pub kind: Kind,
}

impl Expression {
    /// The expressions directly inside this one, whose values it needs.
    pub fn parts(&self) -> impl Iterator<Item = &Expression> {
        let (listed, last): (&[Expression], _) = match &self.kind {
            Kind::Apply(_, operands) => (operands, None),
            Kind::Piecewise(pieces, otherwise) => (pieces.as_flattened(), otherwise.as_deref()),
            Kind::Derivative { of, .. } => (&[], Some(&**of)),
            _ => (&[], None),
        };
        listed.iter().chain(last)
    }
}

#[derive(Debug)]
pub enum Kind {
    /// A `cn`, or a constant such as `pi`, which has no units.
    Number {
        value: f64,
        units: Option<Box<str>>,
    },
    Boolean(bool),
    /// An index into the component's variables.
    Variable(u32),
    /// The operands suit the operator. `Root` and `Log` have their degree or base, if any, as a second operand.
    Apply(Operator, Vec<Expression>),
    /// Value and condition of each piece, then `otherwise`.
    Piecewise(Vec<[Expression; 2]>, Option<Box<Expression>>),
    Derivative {
        of: Box<Expression>,
        by: u32,
        order: u32,
        /// The number that gives the order, if it is written.
        degree: Option<Box<Expression>>,
    },
    /// MathML that is broken, or that says something other than an ODE.
    Invalid(Diagnostic),
}

const MANY: usize = usize::MAX;

macro_rules! operators {
    ($($least:literal ..= $most:tt => $($variant:ident $name:literal),*;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operator {
            $($($variant,)*)*
        }

        impl Operator {
            pub const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($($name => Some(Self::$variant),)*)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $($(Self::$variant => $name,)*)*
                }
            }

            /// How many operands the operator can take, qualifiers aside.
            pub fn arity(self) -> std::ops::RangeInclusive<usize> {
                match self {
                    $($(Self::$variant)|* => $least..=$most,)*
                }
            }
        }
    };
}

operators! {
    1..=MANY => Plus "plus", Times "times", Min "min", Max "max", And "and", Or "or", Xor "xor";
    2..=MANY => Eq "eq", Lt "lt", Leq "leq", Gt "gt", Geq "geq", Equivalent "equivalent";
    1..=2 => Minus "minus";
    2..=2 => Divide "divide", Power "power", Rem "rem", Quotient "quotient", Neq "neq", Implies "implies";
    1..=1 => Root "root", Log "log", Ln "ln", Exp "exp", Abs "abs", Floor "floor", Ceiling "ceiling",
        Factorial "factorial", Not "not",
        Sin "sin", Cos "cos", Tan "tan", Sec "sec", Csc "csc", Cot "cot",
        Sinh "sinh", Cosh "cosh", Tanh "tanh", Sech "sech", Csch "csch", Coth "coth",
        Arcsin "arcsin", Arccos "arccos", Arctan "arctan", Arcsec "arcsec", Arccsc "arccsc", Arccot "arccot",
        Arcsinh "arcsinh", Arccosh "arccosh", Arctanh "arctanh", Arcsech "arcsech", Arccsch "arccsch", Arccoth "arccoth";
}

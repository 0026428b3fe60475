//! Python with NumPy, for SciPy's solvers.

use super::equations::Equations;
use super::{Language, in_parentheses, indexed_from_zero, real, routine};
use crate::diagnostic::Diagnostic;
use crate::export::names::is_among;
use crate::export::printer::{Binding, Notation, Operation, Printed, Spelling};
use crate::export::{Subject, Written};
use crate::graph::{Binary, Unary};
use crate::model::Entry;

const RESERVED: &str = "False None True and as assert async await break class continue def del elif else except finally \
    for from global if import in is lambda nonlocal not or pass raise return try while with yield \
    np len STATES VARIABLES t states parameters cases result";

const PYTHON: Language = Language {
    name: "Python",
    notation: Notation {
        spell,
        number: |value| real(value, "np.inf", "np.nan"),
        bracket: in_parentheses,
        element: indexed_from_zero,
        deepest: 50,
        longest: 2000,
    },
    is_reserved: |name| is_among(RESERVED, name),
    has_resets: false,
    comment: "#",
    declaration: "",
    terminator: "",
    long_value: ["(", ")"],
    continuation: "",
    // Python's own numbers raise exceptions where NumPy's give infinity or NaN.
    constant: "np.float64(@VALUE@)",
    zeros: "@ARRAY@ = [0.0] * @LENGTH@",
    solve: "@ARRAY@ = _solve_linear(@ARRAY@, @SIZE@, @SIDES@)",
    function: "def @NAME@(x):\n@BODY@\n    return result\n\n\n",
    helpers: include_str!("templates/helpers.py.in"),
};

fn spell(operation: Operation, _: &[Printed]) -> Spelling {
    use Binding::*;
    match operation {
        Operation::Unary(
            inverse @ (Unary::Asin | Unary::Acos | Unary::Atan | Unary::Asinh | Unary::Acosh | Unary::Atanh),
        ) => Spelling::closed(format!("np.arc{}(#1)", &format!("{inverse:?}")[1..])),
        Operation::Unary(Unary::Factorial) => Spelling::closed("_factorial(#1)"),
        Operation::Binary(Binary::Pow) | Operation::WholePower => Spelling::open("#1**#2", [Atom; 2], Power),
        Operation::Finite => Spelling::closed("_finite_or_nan(#1)"),
        Operation::Not => Spelling::open("~#1", [Atom; 2], Power),
        Operation::And => Spelling::open("#1 & #2", [Power; 2], Logic),
        Operation::Or => Spelling::open("#1 | #2", [Power; 2], Logic),
        Operation::Choose => Spelling::closed("np.where(#1, #2, #3)"),
        _ => Spelling::usual(operation, "np."),
    }
}

pub fn write(subject: &Subject) -> Result<Written, Diagnostic> {
    let equations = Equations::new(subject, &PYTHON)?;
    let description = subject.description;
    let names =
        |entries: &[Entry]| PYTHON.table(entries.iter().map(|entry| (string(&entry.name) + ",", &*entry.units)));
    let defaults = description.parameters.iter().zip(subject.parameters).map(|(entry, &value)| {
        (format!("{}: {},", string(&entry.name), PYTHON.notation.constant(value).text), &*entry.units)
    });
    let bodies = [
        ("INITIAL_STATES", &*routine::initial_states(&equations)),
        ("RATES", &routine::array(&equations, &equations.rates)),
        ("VARIABLES", &routine::array(&equations, &equations.variables)),
        ("JACOBIAN", &routine::jacobian(&equations, |[row, column, _]| format!("result[{row}, {column}]"))),
        ("CONDITIONS", &routine::array(&equations, &equations.conditions.on_time)),
        ("STATE_CONDITIONS", &routine::array(&equations, &equations.conditions.on_states)),
    ];
    let others = [
        ("NAME", &*string(&description.name)),
        ("TIME_UNITS", &string(description.time.as_ref().map_or("", |time| &time.units))),
        ("STATE_NAMES", &names(&description.states)),
        ("VARIABLE_NAMES", &names(&description.variables)),
        ("DEFAULTS", &PYTHON.table(defaults)),
        ("CONDITION_COUNT", &equations.conditions.on_time.len().to_string()),
        ("STATE_CONDITION_COUNT", &equations.conditions.on_states.len().to_string()),
    ];
    Ok(PYTHON.complete(include_str!("templates/model.py.in"), equations, &bodies, &others))
}

fn string(text: &str) -> String {
    let escape = |c: char| match c {
        ' '..='~' if c != '"' && c != '\\' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

//! MATLAB and Octave: one function, which returns the others in a structure.

use super::equations::Equations;
use super::{Language, in_parentheses, real, routine};
use crate::diagnostic::Diagnostic;
use crate::export::names::{identifier, is_among};
use crate::export::printer::{Binding, Notation, Operation, Printed, Spelling};
use crate::export::{Subject, Written};
use crate::graph::{Binary, Unary};
use crate::model::Entry;

/// The keywords of both, and what the equations use.
const RESERVED: &str = "arguments break case catch classdef continue do else elseif end end_try_catch \
    end_unwind_protect endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor \
    endproperties endspmd endswitch endwhile enumeration events for function global if methods otherwise parfor \
    persistent properties return spmd switch try until unwind_protect unwind_protect_cleanup while \
    Inf NaN varargin zeros abs sqrt floor fix exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh \
    check_states choose real_or_nan finite_or_nan factorial_of fmod minimum maximum solve_linear parameter_values \
    t states parameters result";
/// What else the file defines or calls. A file of such a name would take its place.
const OTHER_FUNCTIONS: &str = "initial_states rates variables jacobian time_conditions state_conditions \
    next_switch_time first_change solve solve_piece within_step missed_stretch finite_or_zero defaults_table \
    all any cell diag diff double endsWith eps error fieldnames find gamma \
    iscell isempty isequaln isfinite isnan isreal isvector linspace lu max min mod nargin numel ode15s odeset repmat \
    native2unicode reshape sign size strcmp sum uint8";

const MATLAB: Language = Language {
    name: "MATLAB",
    notation: Notation {
        spell,
        number: |value| real(value, "Inf", "NaN"),
        bracket: in_parentheses,
        element: |array, index| format!("{array}({})", index + 1),
        // MATLAB reads 32 levels.
        deepest: 24,
        longest: 2000,
    },
    is_reserved: |name| is_among(RESERVED, name),
    has_resets: false,
    comment: "%",
    declaration: "",
    terminator: ";",
    long_value: ["", ""],
    continuation: " ...",
    constant: "@VALUE@",
    zeros: "@ARRAY@ = zeros(@LENGTH@, 1);",
    solve: "@ARRAY@ = solve_linear(@ARRAY@, @SIZE@, @SIDES@);",
    function: "function result = @NAME@(x)\n@BODY@\nend\n\n",
    helpers: include_str!("templates/helpers.m.in"),
};

fn spell(operation: Operation, _: &[Printed]) -> Spelling {
    use Binding::*;
    use Unary::{Acos, Acosh, Asin, Atanh, Log, Log10, Sqrt};
    match operation {
        // Outside their domains these are complex.
        Operation::Unary(Sqrt | Log | Log10 | Asin | Acos | Acosh | Atanh) => {
            Spelling::closed(format!("real_or_nan({})", Spelling::usual(operation, "").pattern))
        }
        Operation::Binary(Binary::Pow) => Spelling::open("real_or_nan(#1^#2)", [Atom; 2], Atom),
        Operation::WholePower => Spelling::open("#1^#2", [Atom; 2], Power),
        Operation::Unary(Unary::Trunc) => Spelling::closed("fix(#1)"),
        Operation::Unary(Unary::Factorial) => Spelling::closed("factorial_of(#1)"),
        Operation::NotEqual => Spelling::relation("~="),
        Operation::Not => Spelling::open("~#1", [Atom; 2], Relation),
        Operation::Choose => Spelling::closed("choose(#1, #2, #3)"),
        _ => Spelling::usual(operation, ""),
    }
}

/// A function is called by the name of its file.
pub fn objection_to(name: &str) -> Option<&'static str> {
    if identifier(name) != name {
        return Some(
            "MATLAB calls a file by its name, which needs a letter and then up to 53 letters, digits or underscores",
        );
    }
    let is_taken = is_among(RESERVED, name) || is_among(OTHER_FUNCTIONS, name) || name.contains("_quotient");
    is_taken.then_some(
        "MATLAB calls a file by its name, and this one would hide a keyword or a function that it needs; \
         add something to it, such as `_model`",
    )
}

pub fn write(subject: &Subject) -> Result<Written, Diagnostic> {
    let equations = Equations::new(subject, &MATLAB)?;
    let description = subject.description;
    let names = |entries: &[Entry]| MATLAB.table(entries.iter().map(|entry| (string(&entry.name), &*entry.units)));
    let defaults = description.parameters.iter().zip(subject.parameters).map(|(entry, &value)| {
        (format!("{}, {}", string(&entry.name), MATLAB.notation.constant(value).text), &*entry.units)
    });
    let jacobian_entry = |[row, column, _]: [usize; 3]| format!("result({}, {})", row + 1, column + 1);
    let bodies = [
        ("INITIAL_STATES", &*routine::initial_states(&equations)),
        ("RATES", &routine::array(&equations, &equations.rates)),
        ("VARIABLES", &routine::array(&equations, &equations.variables)),
        ("JACOBIAN", &routine::jacobian(&equations, jacobian_entry)),
        ("CONDITIONS", &routine::array(&equations, &equations.conditions.on_time)),
        ("STATE_CONDITIONS", &routine::array(&equations, &equations.conditions.on_states)),
    ];
    let others = [
        ("FUNCTION", subject.name),
        ("NAME", &string(&description.name)),
        ("TIME_UNITS", &string(description.time.as_ref().map_or("", |time| &time.units))),
        ("STATE_NAMES", &names(&description.states)),
        ("VARIABLE_NAMES", &names(&description.variables)),
        ("DEFAULTS", &MATLAB.table(defaults)),
        ("STATE_COUNT", &description.states.len().to_string()),
        ("PARAMETER_COUNT", &description.parameters.len().to_string()),
        ("VARIABLE_COUNT", &description.variables.len().to_string()),
        ("CONDITION_COUNT", &equations.conditions.on_time.len().to_string()),
        ("STATE_CONDITION_COUNT", &equations.conditions.on_states.len().to_string()),
    ];
    Ok(MATLAB.complete(include_str!("templates/model.m.in"), equations, &bodies, &others))
}

fn string(text: &str) -> String {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return format!("'{}'", text.replace('\'', "''"));
    }
    let bytes: Vec<_> = text.bytes().map(|byte| byte.to_string()).collect();
    format!("native2unicode(uint8([{}]), 'UTF-8')", bytes.join(" "))
}

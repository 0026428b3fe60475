//! C99 with libm, under the names of a built library's functions.

use super::equations::Equations;
use super::{Language, in_parentheses, indexed_from_zero, layout, real, routine};
use crate::diagnostic::Diagnostic;
use crate::export::names::is_among;
use crate::export::printer::{Notation, Operation, Printed, Spelling};
use crate::export::{Subject, Written};
use crate::graph::Unary;
use crate::model::Entry;
use cellmlc_runtime::support::MOST_RESET_ROUNDS;
use cellmlc_runtime::support::library::ABI_VERSION;

/// Keywords up to C23, the macros of compilers and of the headers that are included, and what the functions use.
const RESERVED: &str = "alignas alignof asm auto bool break case char const constexpr continue default do double else \
    enum extern false float for goto if inline int long nullptr register restrict return short signed sizeof static \
    static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned void volatile while \
    linux unix i386 sun NULL NAN INFINITY HUGE MAXFLOAT DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS X_TLOSS \
    math_errhandling errno \
    fabs sqrt floor trunc exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh tgamma pow fmod \
    power minimum maximum finite_or_nan solve_linear status time_conditions conditions_differ reset_values \
    reset_states default_parameters jacobian_rows jacobian_columns description size_t int32_t \
    t states parameters given_parameters work result";
const MACRO_PREFIXES: &str = "CELLML_ cellml_ FP_ MATH_ HUGE_VAL SNAN INT8_ INT16_ INT32_ INT64_ INT_ INTMAX_ INTPTR_ \
    UINT PTRDIFF_ SIZE_ SIG_ATOMIC_ WCHAR_ WINT_";
/// The macros of math.h are these after `M_`, some with a suffix for their type.
const CONSTANTS: &str = "E LOG2E LOG10E LN2 LN10 PI PI_2 PI_4 1_PI 2_PI 2_SQRTPI SQRT2 SQRT1_2";

const C: Language = Language {
    name: "C",
    notation: Notation {
        spell,
        number: |value| real(value, "INFINITY", "NAN"),
        bracket: in_parentheses,
        element: indexed_from_zero,
        deepest: 50,
        longest: 2000,
    },
    is_reserved,
    has_resets: true,
    comment: "//",
    declaration: "const double ",
    terminator: ";",
    long_value: ["", ""],
    continuation: "",
    constant: "@VALUE@",
    zeros: "double @ARRAY@[@LENGTH@] = {0};",
    solve: "solve_linear(@ARRAY@, @SIZE@, @SIDES@);",
    function: "static inline double @NAME@(double x)\n{\n@BODY@\n    return result;\n}\n\n",
    helpers: include_str!("templates/helpers.c.in"),
};

fn is_reserved(name: &str) -> bool {
    let is_constant = |rest: &str| is_among(CONSTANTS, rest.split(['f', 'l']).next().unwrap_or(rest));
    is_among(RESERVED, name)
        || MACRO_PREFIXES.split_ascii_whitespace().any(|prefix| name.starts_with(prefix))
        || name.strip_prefix("M_").is_some_and(is_constant)
}

fn spell(operation: Operation, _: &[Printed]) -> Spelling {
    match operation {
        Operation::Unary(Unary::Abs) => Spelling::closed("fabs(#1)"),
        Operation::Unary(Unary::Factorial) => Spelling::closed("tgamma(1.0 + (#1))"),
        Operation::WholePower => Spelling::closed("power(#1, #2)"),
        _ => Spelling::usual(operation, ""),
    }
}

pub fn write(subject: &Subject) -> Result<Written, Diagnostic> {
    let equations = Equations::new(subject, &C)?;
    let description = subject.description;
    let bodies = [
        ("INITIAL_STATES", &*routine::initial_states(&equations)),
        ("RATES", &routine::array(&equations, &equations.rates)),
        ("VARIABLES", &routine::array(&equations, &equations.variables)),
        ("JACOBIAN", &routine::jacobian(&equations, |[.., entry]| indexed_from_zero("result", entry))),
        ("CONDITIONS", &routine::array(&equations, &equations.conditions.on_time)),
        ("SWITCHES", &routine::array(&equations, &equations.conditions.levels)),
        ("RESETS", &routine::array(&equations, &equations.resets)),
    ];

    let mut rows = vec![0];
    let mut columns = Vec::new();
    for gradient in &equations.jacobian {
        columns.extend(gradient.iter().map(|&(column, _)| column as usize));
        rows.push(columns.len());
    }
    let reset_states: Vec<_> = equations.analysis.resets.iter().map(|(state, _)| state.index()).collect();
    let counts = [
        ("STATE", description.states.len()),
        ("PARAMETER", description.parameters.len()),
        ("VARIABLE", description.variables.len()),
        ("JACOBIAN", columns.len()),
        ("CONDITION", equations.conditions.on_time.len()),
        ("SWITCH", equations.conditions.levels.len()),
        ("RESET", reset_states.len()),
    ];
    let counts = counts.map(|(name, count)| format!("#define CELLML_{name}_COUNT {count}"));
    let label = |entry: &Entry| format!("{} ({})", entry.name, entry.units);
    let labels: Vec<_> = description.parameters.iter().map(label).collect();
    let values = subject.parameters.iter().map(|&value| C.notation.constant(value).text + ",");
    let others = [
        ("NAME", &*layout::inert(&description.name)),
        ("COUNTS", &counts.join("\n")),
        ("DEFAULTS", &C.table(values.zip(labels.iter().map(String::as_str)))),
        ("ROWS", &integers(&rows)),
        ("COLUMNS", &integers(&columns)),
        ("RESET_STATES", &integers(&reset_states)),
        ("ABI_VERSION", &ABI_VERSION.to_string()),
        ("RESET_ROUNDS", &MOST_RESET_ROUNDS.to_string()),
        ("DESCRIPTION", &string_lines(&serde_json::json!(description).to_string())),
    ];
    Ok(C.complete(include_str!("templates/model.c.in"), equations, &bodies, &others))
}

fn integers(values: &[usize]) -> String {
    let line = |values: &[usize]| values.iter().fold("   ".to_owned(), |line, value| format!("{line} {value},"));
    values.chunks(16).map(line).collect::<Vec<_>>().join("\n")
}

/// JSON as a string literal, with a line for each object.
fn string_lines(json: &str) -> String {
    let escape = |byte: u8| match byte {
        // Two question marks could start a trigraph.
        b'"' | b'\\' | b'?' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    let line = |piece: &str| format!("    \"{}\"", piece.bytes().map(escape).collect::<String>());
    json.split_inclusive("},").map(line).collect::<Vec<_>>().join("\n")
}

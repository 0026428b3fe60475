//! A model as source code. Each language has a table, and a template into which the bodies of its functions go.

pub mod c;
mod conditions;
mod equations;
mod layout;
pub mod matlab;
mod order;
pub mod python;
mod repairs;
mod routine;

use super::printer::{Kind, Notation, Printed};
use super::{Subject, Written, fill};
use crate::diagnostic::{Code, Diagnostic, list};
use crate::graph::print::number;
use equations::Equations;

/// A language's table.
struct Language {
    /// For messages.
    name: &'static str,
    notation: Notation,
    is_reserved: fn(&str) -> bool,
    /// Whether its template has functions for resets.
    has_resets: bool,
    comment: &'static str,
    /// Before the name of a new variable.
    declaration: &'static str,
    terminator: &'static str,
    /// Around a value whose lines break outside any bracket.
    long_value: [&'static str; 2],
    /// At the end of a line that goes on.
    continuation: &'static str,
    /// A variable's value where that is the number `@VALUE@`.
    constant: &'static str,
    /// Makes `@ARRAY@` with `@LENGTH@` zeros.
    zeros: &'static str,
    /// `@ARRAY@` has `@SIDES@` right-hand sides of `@SIZE@` entries, then the matrix by rows. Solutions replace those sides.
    solve: &'static str,
    /// `@NAME@` of `x`, whose `@BODY@` sets `result`.
    function: &'static str,
    /// What the file needs only if it calls them. Each starts with a line `@name@`, and calls no other.
    helpers: &'static str,
}

impl Language {
    /// The definitions of the helpers that these bodies call, and of the functions that repair 0/0 points.
    fn support(&self, equations: &Equations, bodies: &[(&str, &str)]) -> String {
        let repairs: String = equations.repairs.iter().map(|repair| routine::repair(equations, repair)).collect();
        let is_called = |name: &str| {
            let call = format!("{name}(");
            bodies.iter().any(|(_, body)| body.contains(&call)) || repairs.contains(&call)
        };
        let parts: Vec<_> = self.helpers.split('@').skip(1).collect();
        let called = parts.chunks_exact(2).filter(|helper| is_called(helper[0]));
        called.map(|helper| helper[1].strip_prefix('\n').unwrap_or(helper[1])).collect::<String>() + &repairs
    }

    /// A template with these bodies, its other parts, and the parts that all languages have.
    fn complete(
        &self,
        template: &str,
        equations: Equations,
        bodies: &[(&str, &str)],
        others: &[(&str, &str)],
    ) -> Written {
        let support = self.support(&equations, bodies);
        let samples = equations.conditions.samples().to_string();
        let start_time = self.notation.constant(equations.start_time).text;
        let common = [
            ("SUPPORT", &*support),
            ("SAMPLES", &samples),
            ("START_TIME", &start_time),
            ("VERSION", env!("CARGO_PKG_VERSION")),
        ];
        Written { text: fill(template, &[bodies, others, &common].concat()), warnings: equations.warnings }
    }

    /// The lines of a list, each with its units in a comment.
    fn table<'a>(&self, rows: impl Iterator<Item = (String, &'a str)>) -> String {
        let lines: Vec<_> = rows.map(|(row, units)| layout::with_remark(self, format!("    {row}"), units)).collect();
        lines.join("\n")
    }

    fn refuse_resets(&self, subject: &Subject, equations: &Equations) -> Result<(), Diagnostic> {
        let analysis = equations.analysis;
        let Some((_, first)) = analysis.resets.first().filter(|_| !self.has_resets) else { return Ok(()) };
        let is_like_first = |reset: &crate::flatten::Reset| reset.restores_constraints == first.restores_constraints;
        let mut names: Vec<_> = (analysis.resets.iter().filter(|(_, reset)| is_like_first(reset)))
            .map(|(state, _)| &subject.description.states[state.index()].name)
            .collect();
        names.dedup();
        let what = if first.restores_constraints { "the constraint that ties" } else { "the resets of" };
        let message =
            format!("{what} {} cannot be exported to {}, whose solvers would pass over them", list(names), self.name);
        let hint = "a `.c` file has `cellml_apply_resets` for a solver to call";
        Err(Diagnostic::error(Code::Unsupported, message).at(first.at).hint(hint))
    }
}

/// A number that is not negative, in a form that no language takes for an integer.
fn real(value: f64, infinity: &str, nan: &str) -> Printed {
    let digits = number(value);
    let text = match value {
        f64::INFINITY => infinity.to_owned(),
        _ if value.is_nan() => nan.to_owned(),
        _ if digits.contains(['.', 'e']) => digits,
        _ => digits + ".0",
    };
    Printed::atom(text, Kind::Number(value))
}

fn in_parentheses(text: &str) -> String {
    format!("({text})")
}

fn indexed_from_zero(array: &str, index: usize) -> String {
    format!("{array}[{index}]")
}

//! In 1.x an equation may determine only variables that belong to its component: those with no `in` interface.

use super::file::Component;
use super::report::Report;
use crate::diagnostic::{Code, Diagnostic, list};
use crate::read::math::{Expression, Kind, Operator};
use rustc_hash::FxHashSet;

/// A variable's index, and whether its derivative is meant.
pub type Term = (u32, bool);

pub fn check(component: &Component, report: &mut Report) {
    let variables = &component.syntax.variables;
    let is_input = |(index, _): Term| variables[index as usize].is_input;
    let equations = component.syntax.equations.iter().filter_map(|equation| match &equation.kind {
        Kind::Apply(Operator::Eq, sides) => Some((equation, lone_term(sides.first()?))),
        _ => None,
    });
    let subjects: FxHashSet<Term> = equations.clone().filter_map(|(_, subject)| subject).collect();
    let is_open = |term: Term| {
        let has_value = !term.1 && variables[term.0 as usize].initial.is_some();
        !is_input(term) && !has_value && !subjects.contains(&term)
    };
    for (equation, subject) in equations {
        let Some(terms) = terms(equation).filter(|terms| !terms.is_empty()) else { continue };
        // An equation has no direction, so `input = own` is fine where nothing else gives `own` its value.
        let modified = match subject.filter(|&subject| is_input(subject)) {
            Some(subject) if !terms.iter().copied().any(is_open) => vec![subject],
            None if terms.iter().copied().all(is_input) => terms,
            _ => continue,
        };
        let mut modified: Vec<_> = modified.into_iter().map(|(index, _)| index as usize).collect();
        modified.sort_unstable();
        modified.dedup();
        let names = list(modified.iter().map(|&index| &variables[index].name));
        let message = format!("this equation would modify {names}, which `{}` takes as input", component.name());
        let fault = Diagnostic::error(Code::InputModified, message).rule("4.4.4").at(equation.at);
        let fault = fault.related(variables[modified[0]].at, "declared with an `in` interface");
        report.add(fault.hint("move the equation to the component that the variable comes from"));
    }
}

fn lone_term(expression: &Expression) -> Option<Term> {
    match &expression.kind {
        Kind::Variable(index) => Some((*index, false)),
        Kind::Derivative { of, .. } => lone_term(of).map(|(index, _)| (index, true)),
        _ => None,
    }
}

/// None if a part of the expression could not be read.
pub fn terms(expression: &Expression) -> Option<Vec<Term>> {
    let mut terms = Vec::new();
    collect(expression, false, &mut terms)?;
    Some(terms)
}

fn collect(expression: &Expression, is_derivative: bool, terms: &mut Vec<Term>) -> Option<()> {
    match expression.kind {
        Kind::Variable(index) => terms.push((index, is_derivative)),
        Kind::Invalid(_) => return None,
        _ => {
            let is_derivative = is_derivative || matches!(expression.kind, Kind::Derivative { .. });
            for part in expression.parts() {
                collect(part, is_derivative, terms)?;
            }
        }
    }
    Some(())
}

//! Says which few variables and equations are at fault when a model has too few equations or too many.

use super::matching::{Incidence, Matching, Status, Symbol};
use crate::diagnostic::{Code, Diagnostic, Mention, list};
use crate::flatten::FlatModel;
use crate::graph::VariableId;
use crate::phrase;

const MOST_PLACES: usize = 3;

/// For a symbol that no equation determines.
pub fn undetermined(model: &FlatModel, incidence: &Incidence, matching: &Matching, symbol: Symbol) -> Diagnostic {
    let variable = symbol.variable();
    let name = model.leaf_name(symbol.leaf());
    let declared = &model.variables[variable.index()];
    // Implicit equations that mention it could have determined it, instead of what they do determine.
    let shared: Vec<_> = incidence
        .equations(symbol)
        .filter(|&equation| matching.is_implicit(equation) && matching.unknown_of[equation] != incidence.left(equation))
        .collect();
    let partners: Vec<_> = shared.iter().filter_map(|&equation| matching.unknown_of[equation]).collect();
    let message = match partners.len() {
        0 if symbol.is_derivative() => format!("`{name}` is used, but no equation gives it"),
        0 => format!("`{name}` has no value: it has neither an initial value nor an equation"),
        count => {
            let names = std::iter::once(&symbol).chain(&partners).map(|symbol| model.leaf_name(symbol.leaf()));
            format!("the {} unknowns {} have only {count} equation(s) between them", count + 1, list(names))
        }
    };
    let mut fault = Diagnostic::error(Code::Underdetermined, message).at(declared.at);
    if let Some(equation) = incidence.equations(symbol).min() {
        fault = fault.related(model.equations[equation].at, "it is needed here");
    }
    if symbol.is_derivative() {
        return fault;
    }
    let has_value = |other: VariableId| {
        let index = Symbol::value(other).index();
        other != variable
            && (matching.equation_of[index].is_some()
                || matches!(matching.status[index], Status::Valued | Status::Known))
    };
    let catalogue = &model.catalogue;
    let namesake = catalogue
        .named(&catalogue.main(variable).name)
        .iter()
        .take(100)
        .map(|&id| catalogue[id].variable)
        .find(|&other| has_value(other));
    let supply = phrase![Mention::with_entry("set", name, "VALUE"), " supplies a value"];
    match (declared.broken_connection, namesake) {
        (Some(broken), _) => {
            let broken = &model.faults[broken.index()];
            if let Some(at) = broken.at {
                fault = fault.related(at, &broken.message);
            }
            fault.hint(broken.hint.clone().unwrap_or(supply))
        }
        (None, Some(other)) => {
            let other = catalogue.name(other);
            fault.hint(phrase![
                format!("`{other}` has the same name and has a value: is a connection missing? Or "),
                supply
            ])
        }
        (None, None) if declared.has_no_source => {
            fault.hint(phrase!["it is an input, but nothing is connected to give it a value; ", supply])
        }
        (None, None) => fault.hint(supply),
    }
}

/// For an equation that has nothing left to determine.
pub fn surplus(model: &FlatModel, incidence: &Incidence, matching: &Matching, equation: usize) -> Diagnostic {
    let name = |symbol: Symbol| model.leaf_name(symbol.leaf());
    let at = |equation: usize| model.equations[equation].at;
    let left = incidence.left(equation);
    if let Some((left, first)) = left.and_then(|left| Some((left, matching.equation_of[left.index()]?))) {
        return Diagnostic::error(Code::Overdetermined, format!("`{}` is given by two equations", name(left)))
            .at(at(equation))
            .related(at(first), "the other equation")
            .hint("remove one; or, if the two are meant to determine another variable, remove that variable's initial value");
    }
    let rivals = matching.rivals(equation);
    let candidates = matching.candidates(&rivals);
    let unknowns: Vec<_> = rivals.iter().filter_map(|&rival| matching.unknown_of[rival]).map(name).collect();
    let is_state =
        |symbol: &Symbol| !symbol.is_derivative() && incidence.is_used(Symbol::derivative(symbol.variable()));
    let states: Vec<_> = incidence.symbols(equation).filter(is_state).collect();
    let fault = if unknowns.is_empty() && !states.is_empty() && (candidates.is_empty() || left.is_some()) {
        let message = format!(
            "this equation constrains {}, but other equations already give the rates, and leave nothing to adjust",
            list(states.iter().copied().map(name))
        );
        let derivatives =
            states.iter().filter_map(|state| incidence.equations(Symbol::derivative(state.variable())).min());
        let fault = Diagnostic::error(Code::HighIndex, message)
            .hint("remove this equation, or the initial value of the variable that is meant to adjust to it");
        derivatives.take(MOST_PLACES).fold(fault, |fault, other| fault.related(at(other), "the derivative is here"))
    } else if !candidates.is_empty() {
        let message = format!(
            "this equation could determine any of {}, and all of them have a value",
            list(candidates.into_iter().map(name))
        );
        Diagnostic::error(Code::Overdetermined, message)
            .hint("remove the initial value of the one that it is meant to determine")
    } else if unknowns.is_empty() {
        Diagnostic::error(
            Code::Overdetermined,
            "this equation has nothing to determine: all its variables are given elsewhere",
        )
    } else {
        Diagnostic::error(Code::Overdetermined, format!("{} equations determine only {}", rivals.len(), list(unknowns)))
    };
    rivals[1..]
        .iter()
        .take(MOST_PLACES)
        .fold(fault.at(at(equation)), |fault, &rival| fault.related(at(rival), "together with this"))
}

/// Warnings for equations that determine a variable which the modeller may not have meant.
pub fn doubts(model: &FlatModel, incidence: &Incidence, matching: &Matching) -> Vec<Diagnostic> {
    let name = |symbol: Symbol| model.leaf_name(symbol.leaf());
    let doubt = |(equation, unknown): (usize, Symbol)| {
        let [left, right] = incidence.sides[equation];
        let is_ambiguous = || {
            model.equations[equation].is_reversed
                && left == Some(unknown)
                && matching.status[unknown.index()] == Status::Valued
                && !matching.candidates(&[equation]).is_empty()
        };
        let is_guess = matching.doubtful.contains(&unknown);
        let message = match left.filter(|&left| matching.keeps_value(left)) {
            Some(left) if right != Some(unknown) && !unknown.is_derivative() && !is_guess => {
                format!(
                    "`{}` keeps its initial value, and this equation is solved for `{}`, which has none",
                    name(left),
                    name(unknown)
                )
            }
            _ if is_guess || is_ambiguous() => {
                format!("this equation is solved for `{}`, whose initial value is taken as a guess", name(unknown))
            }
            _ if may_be_constraint(incidence, matching, equation, unknown) => {
                format!(
                    "this equation is solved for `{}`, which nothing else uses; if it is a constraint on the states, \
                     remove the initial value of the variable that is meant to adjust to it",
                    name(unknown)
                )
            }
            _ => return None,
        };
        Some(Diagnostic::warning(Code::SolvedBackwards, message).at(model.equations[equation].at))
    };
    matching.pairs().filter_map(doubt).collect()
}

/// Whether an equation between states has given way at a variable with a value, and so has no effect on them.
/// x² + y² = L² is solved for L if the pendulum's tension has an initial value.
fn may_be_constraint(incidence: &Incidence, matching: &Matching, equation: usize, unknown: Symbol) -> bool {
    let is_state =
        |symbol: &Symbol| !symbol.is_derivative() && incidence.is_used(Symbol::derivative(symbol.variable()));
    matching.status(unknown) == Status::Valued
        && matching.is_implicit(equation)
        && incidence.equations(unknown).count() == 1
        && incidence.symbols(equation).filter(is_state).count() > 1
}

//! Variables that the user gives a value or a course, in place of what the model says.

use super::matching::{Incidence, Matching, Status, Symbol};
use crate::diagnostic::{Code, Diagnostic, Mention};
use crate::flatten::{FlatModel, MemberId};
use crate::graph::{Graph, NodeId, Slot};
use crate::phrase;

/// Values are in the units of the member that was named, and times in those of the variable of integration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Override {
    /// Make it a parameter, or let its initial value be set if it is a state.
    Settable,
    /// A protocol: an expression in time and first values that is constant between its jumps.
    Course(NodeId),
    /// The recorded trace with this number.
    Trace(u32),
    /// The value with this number that a library's host supplies.
    External(u32),
}

impl Override {
    /// The value and its rate of change, for all but `Settable`.
    pub(super) fn course(self, graph: &mut Graph) -> Option<[NodeId; 2]> {
        let zero = graph.constant(0.0);
        match self {
            Self::Settable => None,
            Self::External(index) => Some([graph.slot(Slot::External(index)), zero]),
            Self::Trace(index) => Some([graph.segment(index), graph.slot(Slot::Segment(3 * index + 2))]),
            Self::Course(value) => Some([value, zero]),
        }
    }
}

/// Matches the equations that remain once the overridden variables are known.
pub(super) fn rematch<'a>(
    model: &FlatModel,
    incidence: &'a Incidence,
    original: &Matching,
    overrides: &[(MemberId, Override)],
    equations: &[usize],
) -> Result<Matching<'a>, Diagnostic> {
    let mut status = original.status.clone();
    let mut explicit = Vec::new();
    let mut implicit = Vec::new();
    for &(member, change) in overrides {
        let variable = model.catalogue[member].variable;
        check_settable(model, overrides, member, change)?;
        let replaced = [Symbol::value(variable), Symbol::derivative(variable)];
        for symbol in replaced.into_iter().take(if change == Override::Settable { 1 } else { 2 }) {
            status[symbol.index()] = Status::Known;
            match original.equation_of[symbol.index()] {
                Some(equation) if incidence.left(equation) == Some(symbol) => explicit.push(equation),
                Some(equation) => implicit.push(equation),
                None => {}
            }
        }
        // The equation of a computed variable whose rate is used determines nothing until the index is reduced.
        if change != Override::Settable && incidence.is_used(Symbol::derivative(variable)) {
            let defines = |&&equation: &&usize| incidence.left(equation) == Some(Symbol::value(variable));
            explicit.extend(original.surplus.iter().filter(defines));
        }
    }
    let without = |removed: &[usize]| {
        Matching::new(
            incidence,
            status.clone(),
            equations.iter().copied().filter(|equation| !removed.contains(equation)).collect(),
        )
    };
    // An implicit equation stays if it has another unknown to determine: then the override supplied a missing value.
    let matching = without(&explicit);
    let promotes = |&symbol: &Symbol| original.keeps_value(symbol);
    let has_found_other_use = matching.surplus.is_empty() && !matching.unknown_of.iter().flatten().any(promotes);
    Ok(if implicit.is_empty() || has_found_other_use { matching } else { without(&[explicit, implicit].concat()) })
}

fn check_settable(
    model: &FlatModel,
    overrides: &[(MemberId, Override)],
    member: MemberId,
    change: Override,
) -> Result<(), Diagnostic> {
    let variable = model.catalogue[member].variable;
    let refusal = |why: &str| {
        let name = model.catalogue.member_name(member);
        let fault = Diagnostic::error(Code::NotSettable, format!("`{name}` cannot be set: {why}"));
        fault.at(model.variables[variable.index()].at).about(name)
    };
    if !model.catalogue[member].conversion.is_possible() {
        return Err(refusal("its units cannot be converted to those of the variable that it is connected to"));
    }
    if Some(variable) == model.time {
        let hint = phrase![Mention::option("t_start"), " gives its first value"];
        return Err(refusal("it is the variable of integration").hint(hint));
    }
    let of_variable = overrides.iter().filter(|(other, _)| model.catalogue[*other].variable == variable);
    if change != Override::Settable && of_variable.count() > 1 {
        return Err(refusal("it is given in more than one way"));
    }
    Ok(())
}

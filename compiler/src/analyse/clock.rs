//! Finds the time of a model that has no derivative to name it.

use super::matching::{Incidence, Matching, Status, Symbol};
use super::{Override, unknowns};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::{FlatModel, MemberId};
use crate::graph::VariableId;

/// Makes the model a formula in time, if one variable that the equations leave without a value is a time, by its name
/// or else by its units.
pub fn assume_time(flat: &mut FlatModel, overrides: &[(MemberId, Override)]) {
    if flat.time.is_some() {
        return;
    }
    let incidence = Incidence::new(flat);
    let Ok((mut status, _)) = unknowns::classify(flat, &incidence) else { return };
    for &(member, _) in overrides {
        status[Symbol::value(flat.catalogue[member].variable).index()] = Status::Known;
    }
    let lacks_value = |symbol: Symbol| matches!(status[symbol.index()], Status::Unknown | Status::Unconnected);
    let is_candidate = |&variable: &VariableId| {
        let symbol = Symbol::value(variable);
        let defines = |equation| incidence.left(equation) == Some(symbol) && incidence.right(equation).is_none();
        lacks_value(symbol) && incidence.is_used(symbol) && !incidence.equations(symbol).any(defines)
    };
    let is_named_time = |&variable: &VariableId| {
        ["t", "time"].iter().any(|name| flat.catalogue.main(variable).name.eq_ignore_ascii_case(name))
    };
    let is_in_time_units = |&variable: &VariableId| flat.variables[variable.index()].seconds_per_unit.is_some();
    let candidates: Vec<_> = flat.catalogue.variable_ids().filter(is_candidate).collect();
    let mut times: Vec<_> = candidates.iter().copied().filter(is_named_time).collect();
    if times.is_empty() {
        times.extend(candidates.iter().copied().filter(is_in_time_units));
    }
    let [time] = times[..] else { return };

    // The equations may determine it after all, as t² = 4 does.
    let solved_count = |status: Vec<Status>| {
        let matching = Matching::new(&incidence, status, (0..flat.equations.len()).collect());
        matching.pairs().filter(|&(_, unknown)| lacks_value(unknown)).count()
    };
    let mut with_time = status.clone();
    with_time[Symbol::value(time).index()] = Status::Known;
    if solved_count(with_time) < solved_count(status.clone()) {
        return;
    }
    let declared = &flat.variables[time.index()];
    if !is_named_time(&time) {
        let message =
            format!("`{}` has no value and is in units of time, so it is taken as time", flat.catalogue.name(time));
        flat.warnings.push(Diagnostic::warning(Code::Underdetermined, message).at(declared.at));
    }
    flat.seconds_per_time_unit = declared.seconds_per_unit;
    flat.time = Some(time);
}

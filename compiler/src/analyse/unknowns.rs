//! The steps of the analysis: which variables are states, and which equation determines which of the others.

use super::builder::Builder;
use super::incidence::symbols_in;
use super::index::{self, Chain, Replacement, Structure};
use super::matching::{Incidence, Matching, Status, Symbol};
use super::{Analysis, Override, constraints, faults, overrides, start};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::{FlatModel, MemberId};
use crate::graph::{Uses, VariableId, Walker};
use rustc_hash::FxHashSet;

/// How often equations that depend on others are replaced, since a replacement can bring more to light.
const REPLACEMENT_ROUNDS: u32 = 3;

pub fn analyse(flat: FlatModel, overrides: &[(MemberId, Override)]) -> Result<Analysis, Vec<Diagnostic>> {
    analyse_within(flat, overrides, REPLACEMENT_ROUNDS)
}

fn analyse_within(
    mut flat: FlatModel,
    overrides: &[(MemberId, Override)],
    rounds: u32,
) -> Result<Analysis, Vec<Diagnostic>> {
    let equations = distinct_equations(&mut flat);
    let incidence = Incidence::new(&flat);
    let (status, is_state) = classify(&flat, &incidence)?;
    let mut matching = Matching::new(&incidence, status, equations.clone());
    if !overrides.is_empty() {
        // A parameter of a constraint must not pass for a computed variable, which could not be set.
        Structure::find(&flat, &incidence, &mut matching, &is_state);
        matching =
            overrides::rematch(&flat, &incidence, &matching, overrides, &equations).map_err(|fault| vec![fault])?;
    }
    if rounds > 0 {
        let replacements = index::replacements(&mut flat, &matching);
        if let Some(analysis) = analyse_with(&replacements, &flat, overrides, rounds - 1) {
            return Ok(analysis);
        }
    }
    match index::reduce(&mut flat, &incidence, &mut matching, &is_state, overrides).map_err(|fault| vec![fault])? {
        None => solve(flat, &incidence, matching, &is_state, &[], overrides),
        Some(reduced) => {
            let incidence = Incidence::new(&flat);
            let matching = Matching::new(&incidence, reduced.status, reduced.equations);
            solve(flat, &incidence, matching, &reduced.is_state, &reduced.chains, overrides)
        }
    }
}

/// None if there is nothing to replace, or if the combinations hide no constraint: their blocks are then just singular.
fn analyse_with(
    replacements: &[Replacement],
    flat: &FlatModel,
    overrides: &[(MemberId, Override)],
    rounds: u32,
) -> Option<Analysis> {
    if replacements.is_empty() {
        return None;
    }
    let mut flat = flat.clone();
    for replacement in replacements {
        flat.equations[replacement.index] = replacement.equation;
    }
    let mut analysis = analyse_within(flat, overrides, rounds).ok()?;
    let sound =
        analysis.definitions.iter().filter(|definition| !analysis.flat.graph.uses(definition.value).any(Uses::FAULT));
    let determined: FxHashSet<_> = sound.map(|definition| definition.unknown).collect();
    for replacement in replacements.iter().filter(|replacement| replacement.is_combination) {
        if !replacement.unknowns.iter().all(|unknown| determined.contains(unknown)) {
            return None;
        }
        // A combination has the parameters of several equations, and was never meant to determine one of them.
        let at = Some(replacement.equation.at);
        analysis.flat.warnings.retain(|warning| warning.code != Code::SolvedBackwards || warning.at != at);
        for constraint in analysis.constraints.iter_mut().filter(|constraint| constraint.at == replacement.equation.at)
        {
            constraint.determines.clone_from(&replacement.unknowns);
        }
    }
    Some(analysis)
}

/// For a system of index 1.
fn solve(
    mut flat: FlatModel,
    incidence: &Incidence,
    mut matching: Matching,
    is_state: &[bool],
    chains: &[Chain],
    overrides: &[(MemberId, Override)],
) -> Result<Analysis, Vec<Diagnostic>> {
    let mut walker = Walker::default();
    matching.promote_on_the_left(|index| {
        let equation = flat.equations[index];
        symbols_in(&flat, &mut walker, &[if equation.is_reversed { equation.right } else { equation.left }])
    });
    let doubts = faults::doubts(&flat, incidence, &matching);
    flat.warnings.extend(doubts);

    let solution = Builder::new(&mut flat, incidence, &matching, overrides).build(is_state, chains)?;
    let literal = |variable: VariableId| flat.graph.value(flat.variables[variable.index()].initial?);
    let external = |&(id, _): &(MemberId, Override)| {
        let member = &flat.catalogue[id];
        (id, literal(member.variable).map_or(0.0, |value| member.conversion.apply(value)))
    };
    let mut analysis = Analysis {
        externals: overrides
            .iter()
            .filter(|(_, change)| matches!(change, Override::External(_)))
            .map(external)
            .collect(),
        trace_count: overrides.iter().filter(|(_, change)| matches!(change, Override::Trace(_))).count(),
        start_time: flat.time.and_then(literal).unwrap_or(0.0),
        states: solution.states,
        parameters: solution.parameters,
        roles: solution.roles,
        values: solution.values,
        blocks: solution.blocks,
        definitions: solution.definitions,
        resets: solution.resets,
        root_count: solution.root_count,
        constraints: Vec::new(),
        drift: None,
        flat,
    };
    constraints::add(&mut analysis, chains, &solution.constraint_sides);
    start::resolve(&mut analysis, |variable| {
        let symbol = Symbol::value(variable);
        matching.equation_of[symbol.index()].is_some_and(|equation| incidence.left(equation) != Some(symbol))
    });
    constraints::check_start(&mut analysis);
    Ok(analysis)
}

fn distinct_equations(flat: &mut FlatModel) -> Vec<usize> {
    let mut seen = FxHashSet::default();
    let mut distinct = Vec::with_capacity(flat.equations.len());
    for (index, equation) in flat.equations.iter().enumerate() {
        if equation.left != equation.right && seen.insert((equation.left, equation.right)) {
            distinct.push(index);
        } else {
            flat.tolerated
                .push(Diagnostic::error(Code::Overdetermined, "an equation says nothing new").at(equation.at));
        }
    }
    distinct
}

/// The status of each symbol, and whether each variable is a state. A variable that only resets change is a state
/// whose rate is zero.
pub(super) fn classify(flat: &FlatModel, incidence: &Incidence) -> Result<(Vec<Status>, Vec<bool>), Vec<Diagnostic>> {
    let mut status = vec![Status::Unknown; 2 * flat.variables.len()];
    let has_rate = |variable| incidence.is_used(Symbol::derivative(variable));
    let mut is_state: Vec<bool> = flat.catalogue.variable_ids().map(has_rate).collect();
    for reset in flat.resets.iter().filter(|reset| !has_rate(reset.variable)) {
        if is_given_by_equation(flat, incidence, reset.variable) || Some(reset.variable) == flat.time {
            let name = flat.catalogue.name(reset.variable);
            let message = format!("`{name}` cannot be reset: it is not a state, and has an equation");
            return Err(vec![Diagnostic::error(Code::InvalidReset, message).at(reset.at)]);
        }
        is_state[reset.variable.index()] = true;
        status[Symbol::derivative(reset.variable).index()] = Status::Known;
    }
    for (id, variable) in flat.catalogue.variable_ids().zip(&flat.variables) {
        status[Symbol::value(id).index()] = match variable.initial {
            _ if is_state[id.index()] || Some(id) == flat.time => Status::Known,
            Some(_) => Status::Valued,
            None if variable.has_no_source || variable.broken_connection.is_some() => Status::Unconnected,
            None => Status::Unknown,
        };
    }
    Ok((status, is_state))
}

/// Whether a variable stands alone in an equation that is not needed for another, as `y + z = x` may be for `y`.
fn is_given_by_equation(flat: &FlatModel, incidence: &Incidence, variable: VariableId) -> bool {
    let stands_alone = |symbol| incidence.equations(symbol).filter(move |&index| incidence.left(index) == Some(symbol));
    let has_initial_value = |variable: VariableId| flat.variables[variable.index()].initial.is_some();
    let lacks_source = |other: Symbol| {
        let has_value = has_initial_value(other.variable()) || Some(other.variable()) == flat.time;
        (other.is_derivative() || !has_value) && stands_alone(other).next().is_none()
    };
    stands_alone(Symbol::value(variable))
        .any(|equation| !has_initial_value(variable) || !incidence.symbols(equation).any(lacks_source))
}

//! Leaves one source for each variable, as the analysis chose it. Stricter tools refuse a model in which a variable
//! has no value or two, even where nothing needs it.

use super::draft::{Draft, Equation, Initial, Variable, VariableRef};
use super::omissions::Omission;
use super::start::Start;
use super::term::Term;
use crate::analyse::{Analysis, BlockKind, Origins, Role};
use crate::diagnostic::Code;
use crate::flatten::FlatModel;
use crate::graph::{Leaf, Node, NodeId, Uses, VariableId};
use crate::read::math::Operator;
use crate::units::Conversion;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn leave_out_variables(draft: &mut Draft, analysis: &Analysis) {
    for set in analysis.flat.catalogue.variable_ids().filter(|&set| !analysis.is_available(set)) {
        for member in draft.sets[set.index()].clone() {
            draft[member].is_left_out = true;
        }
    }
    let mains: Vec<_> = draft.sets.iter().filter_map(|set| set.first().copied()).collect();
    for main in mains {
        if draft[main].is_left_out {
            draft.omissions.add(Omission::Variable, draft.full_name(main));
        }
    }
}

/// `flat` and `origins` are of the model as it was read. `set_variables` were given a number.
pub fn leave_out_equations(
    draft: &mut Draft,
    flat: &FlatModel,
    origins: &Origins,
    analysis: &Analysis,
    set_variables: &[VariableId],
) {
    let solved = &analysis.flat;
    let sides = |model: &FlatModel, index: usize| [model.equations[index].left, model.equations[index].right];
    let pairs = analysis.blocks.iter().flat_map(|block| &block.equations);
    let unknowns: FxHashMap<[NodeId; 2], Leaf> = pairs.map(|&(index, leaf)| (sides(solved, index), leaf)).collect();
    let is_faulty = |value: NodeId| solved.graph.uses(value).any(Uses::FAULT);
    let faulty: FxHashSet<_> =
        analysis.definitions.iter().filter(|it| is_faulty(it.value)).map(|it| it.unknown).collect();
    let overruled = set_variables.iter().filter_map(|&variable| origins.source(Leaf::Variable(variable)));
    let overruled: FxHashSet<_> = overruled.map(|source| source.equation).collect();
    let surplus = solved.tolerated.iter().filter(|fault| fault.code == Code::Overdetermined);
    let surplus: FxHashSet<_> = surplus.filter_map(|fault| fault.at).collect();

    let mut seen = FxHashSet::default();
    for equation in std::mem::take(&mut draft.equations) {
        if matches!(equation.sides[0], Term::Variable(left) if draft[left].is_left_out) {
            continue;
        }
        if let Some(origin) = equation.origin {
            let unknown = unknowns.get(&sides(flat, origin));
            let is_repeated = !seen.insert(sides(flat, origin));
            if unknown.map_or(overruled.contains(&origin), |unknown| faulty.contains(unknown)) {
                continue;
            }
            let is_idle = unknown.is_none() && constant_given(flat, origin).is_none();
            if is_repeated || is_idle && surplus.contains(&flat.equations[origin].at) {
                draft.omissions.add(Omission::RepeatedEquation, &draft.components[equation.component].name);
                continue;
            }
        }
        draft.equations.push(equation);
    }
}

/// The variable of an equation such as `k = 3`, which the analysis takes for a parameter.
fn constant_given(flat: &FlatModel, equation: usize) -> Option<VariableId> {
    let equation = flat.equations[equation];
    match flat.graph[equation.left] {
        Node::Leaf(Leaf::Variable(variable)) if flat.graph.value(equation.right).is_some() => Some(variable),
        _ => None,
    }
}

/// Writes the values that a run starts from, and takes away the initial values that have no effect.
pub fn give_values(draft: &mut Draft, analysis: &Analysis, start: &Start) {
    let flat = &analysis.flat;
    let constants: FxHashSet<_> = (0..flat.equations.len()).filter_map(|index| constant_given(flat, index)).collect();
    let lone = |side: &Term| if let Term::Variable(variable) = side { Some(draft[*variable].set) } else { None };
    let alone: FxHashSet<_> = draft.equations.iter().flat_map(|equation| &equation.sides).filter_map(lone).collect();
    let overruled = overruled_by_equations(draft, analysis);

    for set in flat.catalogue.variable_ids() {
        let role = analysis.roles[set.index()];
        let is_constant = matches!(role, Role::Parameter(_)) && constants.contains(&set) && alone.contains(&set);
        if draft.sets[set.index()].is_empty() {
            if start.value_of(set).is_some() {
                draft.omissions.add(Omission::SavedValue, flat.catalogue.name(set));
            }
        } else if role == Role::Time {
            if take_initial_value(draft, set).is_some() && analysis.start_time != 0.0 {
                draft
                    .omissions
                    .add(Omission::StartTime, format!("{} = {}", flat.catalogue.name(set), analysis.start_time));
            }
        } else if is_constant || overruled.contains(&set) {
            if let Some((holder, _)) = take_initial_value(draft, set).filter(|(holder, _)| !draft[*holder].is_left_out)
            {
                draft.omissions.add(Omission::InitialValue, draft.full_name(holder));
            }
        } else if let Some(value) = start.value_of(set) {
            give_value(draft, set, value);
        }
    }
    give_inherited_values(draft, start);
}

/// A number replaces an initial value that names a variable, and becomes the guess of a root.
fn give_inherited_values(draft: &mut Draft, start: &Start) {
    let nonlinear = start.analysis.blocks.iter().filter(|block| block.kind == BlockKind::Nonlinear);
    let roots: FxHashSet<_> = nonlinear.flat_map(|block| &block.equations).map(|&(_, unknown)| unknown).collect();
    for (set, value) in start.inherited_values() {
        let has_initial_value = draft.sets[set.index()].iter().any(|&member| draft[member].initial.is_some());
        let is_root = roots.contains(&Leaf::Variable(set)) && !draft.sets[set.index()].is_empty();
        if has_initial_value || is_root {
            give_value(draft, set, value);
        }
    }
}

/// The variables that an equation determines, and whose initial value is of no use even as a guess.
fn overruled_by_equations(draft: &Draft, analysis: &Analysis) -> FxHashSet<VariableId> {
    let named = |variable: &Variable| match variable.initial {
        Some(Initial::Variable(other)) => Some(draft[other].set),
        _ => None,
    };
    let named: FxHashSet<_> = draft.variables.iter().filter_map(named).collect();
    let mut overruled = FxHashSet::default();
    for block in analysis.blocks.iter().filter(|block| block.kind != BlockKind::Nonlinear) {
        for &(_, unknown) in &block.equations {
            // An initial value that names the unknown of an implicit equation may take that one's own.
            match unknown {
                Leaf::Variable(set) if block.kind == BlockKind::Explicit || !named.contains(&set) => {
                    overruled.insert(set);
                }
                _ => {}
            }
        }
    }
    overruled
}

fn take_initial_value(draft: &mut Draft, set: VariableId) -> Option<(VariableRef, Initial)> {
    let holder = *draft.sets[set.index()].iter().find(|&&member| draft[member].initial.is_some())?;
    Some((holder, draft[holder].initial.take()?))
}

/// A value that has not changed stays where it was written, in the units that it has there.
fn give_value(draft: &mut Draft, set: VariableId, value: f64) {
    let (holder, value) = match take_initial_value(draft, set) {
        Some((holder, Initial::Number(written))) if draft[holder].conversion.invert(written) == value => {
            (holder, written)
        }
        _ => (draft.main(set), value),
    };
    draft[holder].initial = Some(Initial::Number(value));
}

/// A connection of CellML 2.0 only scales, so an equation adds the offset between units such as kelvin and celsius.
pub fn write_offsets(draft: &mut Draft) {
    for variable in (0..draft.variables.len()).map(VariableRef::new) {
        let Variable { conversion: Conversion { factor, offset }, component, is_left_out, .. } = draft[variable];
        if offset == 0.0 || is_left_out {
            continue;
        }
        let name = format!("{}_without_offset", draft[variable].name);
        let conversion = Conversion { factor, offset: 0.0 };
        let unshifted = draft.find_or_add(Variable { name, conversion, ..draft[variable].clone() });
        let shift = |term: Term, offset: f64, draft: &Draft| {
            Term::Apply(Operator::Plus, vec![term, Term::Number(offset, draft[variable].units.clone())])
        };
        draft[unshifted].initial = match draft[variable].initial.take() {
            None => draft[unshifted].initial,
            Some(Initial::Number(value)) => Some(Initial::Number(value - offset)),
            Some(Initial::Variable(other)) => {
                let name = format!("{}_initial", draft[unshifted].name);
                let set = draft.new_set();
                let start = draft.add(Variable::new(component, &name, draft[variable].units.clone(), set));
                draft.equate(start, shift(Term::Variable(other), -offset, draft));
                Some(Initial::Variable(start))
            }
        };
        draft.detach(variable);
        // An offset does not change a rate, and the state is the variable that is connected.
        for side in draft.equations.iter_mut().flat_map(|Equation { sides, .. }| sides) {
            side.visit(&mut |term| match term {
                Term::Derivative { of, .. } if *of == variable => *of = unshifted,
                Term::Derivative { by, .. } if *by == variable => *by = unshifted,
                _ => {}
            });
        }
        draft.equate(variable, shift(Term::Variable(unshifted), offset, draft));
    }
}

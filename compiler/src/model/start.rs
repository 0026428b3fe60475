//! Finds, without compiling, what would stop a run at its first instant: singular blocks and inconsistent initial
//! values.

use super::explain::singular_block;
use crate::analyse::{Analysis, BlockKind};
use crate::diagnostic::{Code, Diagnostic};
use crate::graph::interpret::Interpreter;
use crate::graph::print::number;
use crate::graph::{Leaf, Node, NodeId, Slot, Uses};

/// The value of each node that `roots` reach.
fn evaluate(analysis: &Analysis, roots: &[NodeId], leaf: &dyn Fn(Leaf) -> f64) -> Vec<f64> {
    let graph = &analysis.flat.graph;
    let mut interpreter = Interpreter::new(graph);
    interpreter.run(&graph.cone(roots, |_| true), leaf, &mut vec![f64::NAN; analysis.root_count]);
    interpreter.values
}

/// The first constraint that the initial values contradict. `leaf` gives the time and the slots.
pub(super) fn inconsistency(analysis: &Analysis, leaf: &dyn Fn(Leaf) -> f64) -> Option<Diagnostic> {
    if analysis.constraints.is_empty() {
        return None;
    }
    let roots = analysis
        .constraints
        .iter()
        .flat_map(|constraint| [constraint.is_violated, constraint.sides[0], constraint.sides[1]]);
    let values = evaluate(analysis, &roots.collect::<Vec<_>>(), leaf);
    let violated = analysis.constraints.iter().find(|constraint| values[constraint.is_violated.index()] != 0.0)?;
    Some(analysis.inconsistency(violated, violated.sides.map(|side| number(values[side.index()]))))
}

/// With the model's own parameters and initial values.
pub(super) fn faults(analysis: &Analysis) -> Vec<Diagnostic> {
    let given = |leaf| match leaf {
        Leaf::Time => analysis.start_time,
        Leaf::Slot(Slot::Parameter(index)) => analysis.parameters[index as usize].value,
        Leaf::Slot(Slot::Initial(state)) => analysis.states[state.index()].default,
        _ => f64::NAN,
    };
    let mut faults = Vec::from_iter(inconsistency(analysis, &given));
    if analysis.blocks.iter().all(|block| block.kind != BlockKind::Linear) {
        return faults;
    }
    let graph = &analysis.flat.graph;
    let initials: Vec<_> = analysis.states.iter().map(|state| state.initial).collect();
    let at_start = evaluate(analysis, &initials, &given);
    let leaf =
        |leaf| if let Leaf::State(state) = leaf { at_start[initials[state.index()].index()] } else { given(leaf) };
    let linear = analysis.blocks.iter().filter(|block| block.kind == BlockKind::Linear);
    let first_unknowns: rustc_hash::FxHashMap<_, _> = linear.map(|block| (block.equations[0].1, block)).collect();
    let mut systems = Vec::new();
    for definition in analysis.definitions.iter().filter(|definition| !graph.uses(definition.value).any(Uses::FAULT)) {
        if let (Node::Solution([system], _), Some(block)) =
            (graph[definition.value], first_unknowns.get(&definition.unknown))
        {
            systems.push((system, *block, definition.at));
        }
    }
    let values = evaluate(analysis, &systems.iter().map(|(system, ..)| *system).collect::<Vec<_>>(), &leaf);
    for (system, block, at) in systems {
        if values[system.index()].is_nan()
            && graph.operands(system).iter().all(|operand| values[operand.index()].is_finite())
        {
            let message = format!("at the start, {}", singular_block(analysis, block));
            faults.push(Diagnostic::error(Code::Underdetermined, message).at(at));
        }
    }
    faults
}

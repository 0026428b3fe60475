//! Resolves initial values that name other variables.

use super::{Analysis, Role};
use crate::diagnostic::{Code, Diagnostic, list};
use crate::graph::{Leaf, Node, NodeId, Rewriter, Unary, Uses, VariableId, Walker};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Replaces every `Leaf::Start`. `is_implicit` tells whether a variable's equation does not have it alone on the left.
pub fn resolve(analysis: &mut Analysis, is_implicit: impl Fn(VariableId) -> bool) {
    let graph = &analysis.flat.graph;
    let initials = analysis.flat.variables.iter().filter_map(|variable| variable.initial);
    let mut pending = referenced(
        analysis,
        &mut Walker::default(),
        &initials.filter(|&node| graph.uses(node).any(Uses::START)).collect::<Vec<_>>(),
    );
    if pending.is_empty() {
        return;
    }
    let count = analysis.values.len();
    let mut needs = DiGraph::<(), ()>::new();
    (0..count).for_each(|_| _ = needs.add_node(()));
    let (mut sources, mut walker) = (vec![None; count], Walker::default());
    while let Some(variable) = pending.pop() {
        if sources[variable.index()].is_none() {
            let source = source(analysis, variable, is_implicit(variable));
            sources[variable.index()] = Some(source);
            for other in referenced(analysis, &mut walker, &[source]) {
                needs.add_edge(NodeIndex::new(variable.index()), NodeIndex::new(other.index()), ());
                pending.push(other);
            }
        }
    }
    let (mut at_start, mut later) = (Rewriter::default(), Rewriter::default());
    for group in kosaraju_scc(&needs) {
        let variables = || group.iter().map(|node| VariableId::new(node.index()));
        let cycle = (group.len() > 1 || needs.contains_edge(group[0], group[0])).then(|| {
            let message = format!(
                "the initial values of {} depend on themselves",
                list(variables().map(|id| analysis.flat.catalogue.name(id)))
            );
            analysis.flat.fault_node(
                Diagnostic::error(Code::NoInitialValue, message).at(analysis.flat.variables[group[0].index()].at),
            )
        });
        let graph = &mut analysis.flat.graph;
        for variable in variables() {
            let Some(source) = sources[variable.index()] else { continue };
            let mut value = [cycle.unwrap_or(source)];
            at_start.rewrite(graph, &mut value, |_, _| true, |graph, node, operands| graph.rebuild(node, operands));
            let (value, leaf) = (graph.unary(Unary::Frozen, value[0]), graph.leaf(Leaf::Start(variable)));
            at_start.set(leaf, value);
            later.set(leaf, value);
            if let Role::State(state) = analysis.roles[variable.index()] {
                at_start.set(graph.leaf(Leaf::State(state)), value);
            }
        }
    }
    analysis.map_expressions(|graph, roots| {
        roots.iter_mut().for_each(|root| *root = later.substitute(graph, *root, Uses::START))
    });
}

/// The variables whose first values these expressions need at the start of a run.
fn referenced(analysis: &Analysis, walker: &mut Walker, roots: &[NodeId]) -> Vec<VariableId> {
    let graph = &analysis.flat.graph;
    let variable = |node| match graph[node] {
        Node::Leaf(Leaf::Start(variable)) => Some(variable),
        Node::Leaf(Leaf::State(state)) => Some(analysis.states[state.index()].variable),
        _ => None,
    };
    let cone = walker.cone(graph, roots, |node| graph.uses(node).any(Uses::START) || graph.uses(node).any(Uses::STATE));
    cone.into_iter().filter_map(variable).collect()
}

/// The expression that gives a variable's first value.
fn source(analysis: &mut Analysis, variable: VariableId, is_implicit: bool) -> NodeId {
    let (declared, value) = (&analysis.flat.variables[variable.index()], analysis.values[variable.index()]);
    match (analysis.roles[variable.index()], declared.initial) {
        (Role::State(state), _) => analysis.states[state.index()].initial,
        (_, Some(initial)) if is_implicit && analysis.flat.graph.varies(value) => {
            let name = analysis.flat.catalogue.name(variable);
            let message = format!(
                "initial values that name `{name}` take its own initial value, which its implicit equation may contradict"
            );
            analysis.flat.warnings.push(Diagnostic::warning(Code::AssumedInitialValue, message).at(declared.at));
            initial
        }
        _ => value,
    }
}

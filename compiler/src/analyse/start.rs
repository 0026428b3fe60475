//! Resolves initial values that name other variables.

use super::{Analysis, BlockKind, Role};
use crate::diagnostic::{Code, Diagnostic, list};
use crate::graph::{Graph, Leaf, Node, NodeId, Rewriter, Unary, Uses, VariableId, Walker};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// The variables whose first values are needed, in groups that need each other. Each group comes after those it needs.
struct Order {
    groups: Vec<Group>,
    /// By variable: the expression for its first value, if that is needed.
    sources: Vec<Option<NodeId>>,
}

struct Group {
    variables: Vec<VariableId>,
    is_cycle: bool,
}

/// Replaces every `Leaf::Start`. `is_implicit` tells whether a variable's equation does not have it alone on the left.
pub fn resolve(analysis: &mut Analysis, is_implicit: impl Fn(VariableId) -> bool) {
    let initials = analysis.flat.variables.iter().filter_map(|variable| variable.initial);
    let naming: Vec<_> = initials.filter(|&node| analysis.flat.graph.uses(node).any(Uses::START)).collect();
    let named = referenced(analysis, &mut Walker::default(), &naming);
    if named.is_empty() {
        return;
    }
    // Where a root depends on the initial value that names it, its guess breaks the circle.
    let cycles = order(analysis, &named, &[]).groups.into_iter().filter(|group| group.is_cycle);
    let has_guess = |&variable: &VariableId| {
        let is_state = matches!(analysis.roles[variable.index()], Role::State(_));
        !is_state && is_implicit(variable) && analysis.flat.variables[variable.index()].initial.is_some()
    };
    let mut guessed: Vec<_> = cycles.flat_map(|group| group.variables).filter(has_guess).collect();
    guessed.extend(given_twice(analysis).filter(has_guess));
    let order = order(analysis, &named, &guessed);
    guessed.sort();
    guessed.dedup();
    for variable in guessed.into_iter().filter(|variable| order.sources[variable.index()].is_some()) {
        warn_of_guess(analysis, variable);
    }
    substitute(analysis, &order);
}

/// The variables that an equation such as `t = k` is solved backwards for, where the value varies. That needs no guess,
/// so an initial value on `k` is a second statement of where it starts.
fn given_twice(analysis: &Analysis) -> impl Iterator<Item = VariableId> {
    let graph = &analysis.flat.graph;
    let rearranged = analysis.blocks.iter().filter(|block| block.kind == BlockKind::Rearranged);
    rearranged.flat_map(|block| &block.equations).filter_map(|&(equation, unknown)| {
        let Leaf::Variable(variable) = unknown else { return None };
        let is_alone = graph[analysis.flat.equations[equation].right] == Node::Leaf(unknown);
        (is_alone && graph.varies(analysis.values[variable.index()])).then_some(variable)
    })
}

/// The first value of each of `guessed` is its own initial value.
fn order(analysis: &Analysis, named: &[VariableId], guessed: &[VariableId]) -> Order {
    let count = analysis.values.len();
    let mut needs = DiGraph::<(), ()>::new();
    for _ in 0..count {
        needs.add_node(());
    }
    let mut sources = vec![None; count];
    let mut walker = Walker::default();
    let mut pending = named.to_vec();
    while let Some(variable) = pending.pop() {
        if sources[variable.index()].is_some() {
            continue;
        }
        let source = match (analysis.roles[variable.index()], analysis.flat.variables[variable.index()].initial) {
            (Role::State(state), _) => analysis.states[state.index()].initial,
            (_, Some(guess)) if guessed.contains(&variable) => guess,
            _ => analysis.values[variable.index()],
        };
        sources[variable.index()] = Some(source);
        for other in referenced(analysis, &mut walker, &[source]) {
            needs.add_edge(NodeIndex::new(variable.index()), NodeIndex::new(other.index()), ());
            pending.push(other);
        }
    }
    let group = |nodes: Vec<NodeIndex>| Group {
        is_cycle: nodes.len() > 1 || needs.contains_edge(nodes[0], nodes[0]),
        variables: nodes.iter().map(|node| VariableId::new(node.index())).collect(),
    };
    Order { groups: kosaraju_scc(&needs).into_iter().map(group).collect(), sources }
}

fn substitute(analysis: &mut Analysis, order: &Order) {
    let mut at_start = Rewriter::default();
    let mut later = Rewriter::default();
    for group in &order.groups {
        let fault = group.is_cycle.then(|| cycle_fault(analysis, &group.variables));
        let graph = &mut analysis.flat.graph;
        for &variable in &group.variables {
            let Some(source) = order.sources[variable.index()] else { continue };
            let mut value = [fault.unwrap_or(source)];
            at_start.rewrite(graph, &mut value, |_, _| true, Graph::rebuild);
            let value = graph.unary(Unary::Frozen, value[0]);
            let leaf = graph.leaf(Leaf::Start(variable));
            at_start.set(leaf, value);
            later.set(leaf, value);
            if let Role::State(state) = analysis.roles[variable.index()] {
                at_start.set(graph.leaf(Leaf::State(state)), value);
            }
        }
    }
    analysis.map_expressions(|graph, roots| {
        for root in roots {
            *root = later.substitute(graph, *root, Uses::START);
        }
    });
}

fn cycle_fault(analysis: &mut Analysis, variables: &[VariableId]) -> NodeId {
    let names = list(variables.iter().map(|&variable| analysis.flat.catalogue.name(variable)));
    let fault = Diagnostic::error(Code::NoInitialValue, format!("the initial values of {names} depend on themselves"));
    analysis.flat.fault_node(fault.at(analysis.flat.variables[variables[0].index()].at))
}

fn warn_of_guess(analysis: &mut Analysis, variable: VariableId) {
    let name = analysis.flat.catalogue.name(variable);
    let message = format!(
        "initial values that name `{name}` take its own initial value, which its implicit equation may contradict"
    );
    let at = analysis.flat.variables[variable.index()].at;
    analysis.flat.warnings.push(Diagnostic::warning(Code::AssumedInitialValue, message).at(at));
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

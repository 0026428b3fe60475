//! Finds the corners and jumps that are no switches. A run that stays on one has no sensitivities.

use super::nonlinear;
use crate::graph::{Binary, Graph, Node, NodeId, SystemKind, Unary, Uses};
use rustc_hash::FxHashSet;

/// The nodes that have one, and for each what is zero there.
pub fn find(graph: &mut Graph, roots: &[NodeId]) -> (Vec<NodeId>, Vec<NodeId>) {
    let mut origins = Vec::new();
    let mut levels = Vec::new();
    let mut seen = FxHashSet::default();
    let mut pending = roots.to_vec();
    while let Some(node) = pending.pop() {
        if !seen.insert(node) {
            continue;
        }
        pending.extend(parts(graph, node));
        // What a block remembers has no value outside it.
        if let Some(level) = level(graph, node).filter(|&level| !graph.uses(level).any(Uses::ARGUMENT)) {
            origins.push(node);
            levels.push(level);
        }
    }
    (origins, levels)
}

/// The nodes whose corners are this one's too.
fn parts(graph: &mut Graph, node: NodeId) -> Vec<NodeId> {
    match graph[node] {
        // A corner within a relation changes nothing until the relation does.
        Node::Binary(operation, _) if operation.is_relation() => Vec::new(),
        Node::System(_) => {
            let system = graph.system(node);
            let SystemKind::Nonlinear(residuals) = &system.kind else { return system.operands.clone() };
            // Its operands include the guesses and the sizes of its terms, on which the root does not depend.
            let mut equations = residuals.outputs[..system.size].to_vec();
            nonlinear::at_root(graph, node, &mut equations);
            equations
        }
        _ => graph.operands(node).to_vec(),
    }
}

fn level(graph: &mut Graph, node: NodeId) -> Option<NodeId> {
    match graph[node] {
        Node::Unary(Unary::Abs, [x]) => Some(x),
        Node::Unary(Unary::Floor | Unary::Trunc, [x]) if !graph.varies(x) => Some(graph.sub(x, node)),
        Node::Binary(Binary::Rem, _) if !graph.varies(node) => Some(node),
        Node::Binary(Binary::Min | Binary::Max | Binary::Less | Binary::LessEq | Binary::Equal, [x, y]) if x != y => {
            Some(graph.sub(x, y))
        }
        _ => None,
    }
}

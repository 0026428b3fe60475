//! When each part of a piecewise expression is in use, as far as conditions on time alone decide that.

use super::switches::Watched;
use super::timed_switches;
use crate::graph::{Graph, Leaf, Node, NodeId, Slot};
use rustc_hash::FxHashMap;

/// For each node of the locked roots' `cone`, a condition that holds whenever the roots need its value.
pub fn in_use(graph: &mut Graph, switches: &[Watched], roots: &[NodeId], cone: &[NodeId]) -> FxHashMap<NodeId, NodeId> {
    let is_scheduled = scheduled_nodes(graph, switches, roots);
    let always = graph.constant(1.0);
    let mut conditions: FxHashMap<_, _> = roots.iter().map(|&root| (root, always)).collect();
    for &node in cone.iter().rev() {
        let own = conditions[&node];
        let uses = match graph[node] {
            Node::Select([condition, then, otherwise]) if is_scheduled[condition.index()] => {
                let opposite = graph.not(condition);
                vec![(then, graph.and(condition, own)), (otherwise, graph.and(opposite, own))]
            }
            _ => graph.operands(node).iter().map(|&operand| (operand, own)).collect(),
        };
        for (operand, condition) in uses {
            let known = conditions.entry(operand).or_insert(condition);
            if *known != condition {
                *known = graph.or(*known, condition);
            }
        }
    }
    conditions
}

/// By node: whether it changes only at events that are known before the solver steps.
fn scheduled_nodes(graph: &Graph, switches: &[Watched], roots: &[NodeId]) -> Vec<bool> {
    let is_timed = timed_switches(graph, switches);
    let mut is_scheduled = vec![false; graph.node_count()];
    for node in graph.cone(roots, |_| true) {
        is_scheduled[node.index()] = match graph[node] {
            Node::Leaf(Leaf::Slot(Slot::Mode(mode))) => is_timed[mode as usize],
            _ if !graph.varies(node) => true,
            Node::Leaf(_) | Node::System(_) => false,
            _ => graph.operands(node).iter().all(|operand| is_scheduled[operand.index()]),
        };
    }
    is_scheduled
}

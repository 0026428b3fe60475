//! Lets the driver follow the root of each nonlinear block from step to step, whether the rates need it or only the
//! outputs do.

use super::nonlinear;
use super::switches::Switches;
use crate::graph::{Binary, Graph, Node, NodeId, Residuals, SystemKind};
use cellmlc_runtime::BlockMemory;
use cellmlc_runtime::support::crossing::Switch;
use cellmlc_runtime::support::newton::memory;
use rustc_hash::FxHashSet;

/// Adds the switches of every block that `roots` reach and whose inputs vary. So the levels solve each of them.
pub fn follow(graph: &mut Graph, switches: &mut Switches, roots: &[NodeId]) -> Vec<BlockMemory> {
    let mut followed = Vec::new();
    let mut seen = FxHashSet::default();
    for node in graph.cone(roots, |node| graph.varies(node)) {
        if !matches!(graph[node], Node::System(_)) {
            continue;
        }
        if let SystemKind::Nonlinear(residuals) = graph.system(node).kind.clone()
            && seen.insert(residuals.first_root)
        {
            watch(graph, switches, node, &residuals);
            let length = memory::kept_size(nonlinear::shape(graph, node));
            followed.push(BlockMemory { start: residuals.first_root, length });
        }
    }
    followed
}

/// Watches each condition on the unknowns, and for the end of the branch.
fn watch(graph: &mut Graph, switches: &mut Switches, system: NodeId, residuals: &Residuals) {
    let shape = nonlinear::shape(graph, system);
    let mut root = [graph.solution(system, 0)];
    switches.lock(graph, &mut root);

    let mut conditions = residuals.outputs[shape.first_condition_output()..][..shape.conditions].to_vec();
    nonlinear::at_root(graph, system, &mut conditions);
    let known = switches.all.len();
    switches.lock(graph, &mut conditions);
    for watched in &mut switches.all[known..] {
        watched.origin = Some(system);
    }

    let is_found = graph.binary(Binary::Equal, root[0], root[0]);
    let level = graph.affine(-2.0, is_found, 1.0);
    switches.watch(graph, Switch::Negative, level, None);
}

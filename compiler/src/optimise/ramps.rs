//! Finds the states that move in straight lines between events, as timers, phases and held values do.
//!
//! Error control sees nothing in such a state, so a pulse that is a function of it could be stepped over. The driver
//! keeps each one's line as a segment, like a trace's. That makes the pulse a function of time, with stops of its own.

use super::switches::{Switches, landmarks};
use crate::graph::{Graph, Leaf, Node, NodeId, Rewriter, Uses};
use rustc_hash::FxHashSet;

/// Adds the stops of all functions of ramps in the locked rates and the levels. Returns the states that those read.
/// Their segments are numbered from `first_segment`.
pub fn add_stops(graph: &mut Graph, switches: &mut Switches, rates: &[NodeId], first_segment: usize) -> Vec<u32> {
    let is_steady = |&rate: &NodeId| !graph.uses(rate).any(Uses::CONTINUOUS);
    let is_ramp: Vec<_> = rates.iter().map(is_steady).collect();
    if !is_ramp.contains(&true) {
        return Vec::new();
    }
    let roots: Vec<_> = rates.iter().copied().chain(switches.all.iter().map(|watched| watched.level)).collect();
    let mut stops = Vec::new();
    for node in functions_of_ramps(graph, &roots, &is_ramp) {
        stops.extend(landmarks(graph, node));
    }

    let levels: Vec<_> = stops.iter().map(|&(_, level)| level).collect();
    let mut ramps = Vec::new();
    let mut forecast = Rewriter::default();
    for node in graph.cone(&levels, |node| graph.uses(node).any(Uses::STATE)) {
        if let Node::Leaf(Leaf::State(state)) = graph[node] {
            let line = graph.segment((first_segment + ramps.len()) as u32);
            forecast.set(node, line);
            ramps.push(state.0);
        }
    }
    for (switch, level) in stops {
        let level = forecast.substitute(graph, level, Uses::STATE);
        switches.add_forecast(graph, switch, level);
    }
    ramps
}

/// The nodes that read a ramp and no other state, each after its operands.
fn functions_of_ramps(graph: &Graph, roots: &[NodeId], is_ramp: &[bool]) -> Vec<NodeId> {
    let mut found = Vec::new();
    let mut is_found = FxHashSet::default();
    for node in graph.cone(roots, |node| graph.uses(node).any(Uses::STATE)) {
        let is_foreseen = |operand: &NodeId| is_found.contains(operand) || !graph.uses(*operand).any(Uses::STATE);
        let reads_only_ramps = match graph[node] {
            Node::Leaf(Leaf::State(state)) => is_ramp[state.index()],
            Node::Unary(..) | Node::Binary(..) | Node::Select(_) => graph.operands(node).iter().all(is_foreseen),
            _ => false,
        };
        if reads_only_ramps {
            is_found.insert(node);
            found.push(node);
        }
    }
    found
}

//! Derivatives of expressions along a direction, and so by time.

use super::Analysis;
use crate::graph::{Graph, Leaf, Node, NodeId, Rewriter, Uses};
use crate::optimise::differentiate::gradients;

/// The distance along the direction. No system has this many arguments.
const DISTANCE: Leaf = Leaf::Argument(u32::MAX);

/// How fast each root changes while each leaf changes at the rate that `speed` gives it, if any. All such leaves have
/// one of the `flags`. This takes one sweep, however many leaves move. Jumps count for nothing.
pub fn directional(
    graph: &mut Graph,
    roots: &[NodeId],
    flags: Uses,
    mut speed: impl FnMut(&mut Graph, Leaf) -> Option<NodeId>,
) -> Vec<NodeId> {
    let distance = graph.leaf(DISTANCE);
    let zero = graph.constant(0.0);
    // Each leaf x becomes x + distance × speed. The way back puts the distance to zero, and shares the old nodes.
    let mut back = Rewriter::default();
    let mut moved = roots.to_vec();
    let is_inside = |graph: &Graph, node| graph.uses(node).any(flags);
    Rewriter::default().rewrite(graph, &mut moved, is_inside, |graph, node, operands| {
        let image = match graph[node] {
            Node::Leaf(leaf) => match speed(graph, leaf).filter(|&speed| speed != zero) {
                Some(speed) => {
                    let step = graph.mul(distance, speed);
                    graph.add(node, step)
                }
                None => node,
            },
            _ => graph.rebuild(node, operands),
        };
        back.set(image, node);
        image
    });
    let slopes = gradients(graph, &moved, Uses::ARGUMENT, &|leaf| (leaf == DISTANCE).then_some(0));
    let slope = |gradient: &Vec<(u32, NodeId)>| gradient.first().map_or(zero, |&(_, slope)| slope);
    slopes.iter().map(|gradient| back.substitute(graph, slope(gradient), Uses::ARGUMENT)).collect()
}

impl Analysis {
    /// The derivative by time of each expression, such as the value of a computed variable.
    pub fn time_derivatives(&mut self, expressions: &[NodeId]) -> Vec<NodeId> {
        let states = &self.states;
        directional(&mut self.flat.graph, expressions, Uses::CONTINUOUS, |graph, leaf| match leaf {
            Leaf::Time => Some(graph.constant(1.0)),
            Leaf::State(state) => Some(states[state.index()].rate),
            _ => None,
        })
    }
}

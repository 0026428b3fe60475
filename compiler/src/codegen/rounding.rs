//! How rounding changes the values of expressions, by Monte Carlo arithmetic: each result is disturbed by about one
//! rounding, at random, and the disturbances are carried on. Unlike a bound, a sample keeps what cancels.

use crate::graph::interpret::Interpreter;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Unary};

/// Disturbances are magnified by this while they are carried, so that they stand clear of the true rounding.
const MAGNIFICATION: f64 = 4096.0;

/// One sample of the error in each root. `interpreter` has the values of `order`, in which operands come first.
///
/// Only what follows from the leaves that are `moving` is disturbed. The rest is rounded the same way every time, which
/// is no noise.
pub fn sample(
    graph: &Graph,
    interpreter: &Interpreter,
    order: &[NodeId],
    roots: &[NodeId],
    is_moving: &dyn Fn(Leaf) -> bool,
    random: &mut dyn FnMut() -> f64,
) -> Vec<f64> {
    let value = |node: NodeId| interpreter.values[node.index()];
    // None for a node that does not move.
    let mut errors: Vec<Option<f64>> = vec![None; graph.node_count()];
    for &node in order {
        let disturbed = |operand: NodeId| value(operand) + errors[operand.index()].unwrap_or(0.0);
        let mut rounded = |result: f64| {
            let error = result - value(node) + MAGNIFICATION * f64::EPSILON * random() * value(node);
            // A disturbance can cross the edge of a function's domain.
            Some(if error.is_finite() { error } else { 0.0 })
        };
        errors[node.index()] = match graph[node] {
            Node::Leaf(leaf) if is_moving(leaf) => rounded(value(node)),
            _ if graph.operands(node).iter().all(|operand| errors[operand.index()].is_none()) => None,
            Node::Select([condition, then, otherwise]) => {
                let taken = if value(condition) == 0.0 { otherwise } else { then };
                errors[taken.index()]
            }
            Node::Unary(Unary::Floor | Unary::Trunc | Unary::Frozen, _) => None,
            Node::Binary(operation, _) if operation.is_relation() => None,
            Node::Unary(operation, [x]) => rounded(operation.apply(disturbed(x))),
            Node::Binary(Binary::Rem, [x, _]) => errors[x.index()],
            Node::Binary(operation, [x, y]) => rounded(operation.apply(disturbed(x), disturbed(y))),
            _ => rounded(value(node)),
        };
    }
    roots.iter().map(|root| errors[root.index()].unwrap_or(0.0) / MAGNIFICATION).collect()
}

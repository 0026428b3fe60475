//! Many published models guard a 0/0 point with a very narrow window, inside which they give its limit. Once the point
//! is repaired the two branches are one smooth function, so the window's edges are no switches.

use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Unary, Walker};
use rustc_hash::FxHashSet;

const WIDEST_GUARD: f64 = 2.5e-5;

/// Rewrites the condition of each such guard with relations that are never watched.
pub fn unwatch(graph: &mut Graph, roots: &mut [NodeId], repairs: &[NodeId]) {
    if repairs.is_empty() {
        return;
    }
    let (repairs, mut walker): (FxHashSet<_>, _) = (repairs.iter().copied().collect(), Walker::default());
    Rewriter::default().rewrite(graph, roots, Graph::varies, |graph, node, operands| {
        if let Node::Select([condition, _, outside]) = graph[node]
            && is_narrow_window(graph, condition)
            && walker.cone(graph, &[outside], |node| is_product(graph, node)).iter().any(|node| repairs.contains(node))
        {
            let condition = unwatched(graph, operands[0]);
            return graph.select(condition, operands[1], operands[2]);
        }
        graph.rebuild(node, operands)
    });
}

fn is_product(graph: &Graph, node: NodeId) -> bool {
    matches!(graph[node], Node::Binary(Binary::Mul | Binary::Div, _) | Node::Unary(Unary::Neg, _) | Node::Select(_))
}

fn inequality(graph: &Graph, node: NodeId) -> Option<[NodeId; 2]> {
    if let Node::Binary(Binary::Less | Binary::LessEq, sides) = graph[node] { Some(sides) } else { None }
}

/// |u| < a, or a < u and u < b.
fn is_narrow_window(graph: &Graph, condition: NodeId) -> bool {
    let between =
        |[low, u]: [NodeId; 2], [v, high]: [NodeId; 2]| Some(graph.value(high)? - graph.value(low)?).filter(|_| u == v);
    let width = || match graph[condition] {
        Node::Select([first, second, otherwise]) if graph.value(otherwise) == Some(0.0) => {
            let (first, second) = (inequality(graph, first)?, inequality(graph, second)?);
            between(first, second).or(between(second, first))
        }
        _ => {
            let [size, reach] = inequality(graph, condition)?;
            Some(2.0 * graph.value(reach)?).filter(|_| matches!(graph[size], Node::Unary(Unary::Abs, _)))
        }
    };
    width().is_some_and(|width| width <= WIDEST_GUARD)
}

fn unwatched(graph: &mut Graph, condition: NodeId) -> NodeId {
    match graph[condition] {
        Node::Binary(_, [x, y]) => graph.binary(Binary::Below, x, y),
        Node::Select([first, second, _]) => {
            let [first, second] = [first, second].map(|part| unwatched(graph, part));
            graph.and(first, second)
        }
        _ => condition,
    }
}

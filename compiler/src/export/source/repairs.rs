//! The quotients that the compiler takes by their series near a 0/0 point, as functions of the file.

use super::equations::Equations;
use crate::graph::print::print;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Rewriter, Unary};

/// What stands for `x` in a repair.
pub const ARGUMENT: Leaf = Leaf::Argument(0);

pub struct Repair {
    pub name: String,
    /// The quotient that it stands for.
    pub meaning: String,
    pub body: NodeId,
}

/// Has a node written as a call, if it is such a quotient of one expression. True if it is one in any form.
pub fn adopt(equations: &mut Equations, node: NodeId) -> bool {
    let Some(argument) = argument_of(&equations.graph, node) else { return false };
    let Some(body) = as_function(&mut equations.graph, node, argument) else { return true };
    if !equations.repairs.iter().any(|repair| repair.body == body) {
        let graph = &equations.graph;
        let quotient = graph.operands(body)[2];
        let function = |&node: &NodeId| match graph[node] {
            Node::Unary(function, _) if function != Unary::Neg => Some(format!("{function:?}").to_lowercase()),
            _ => None,
        };
        let function = graph.cone(&[quotient], |_| true).iter().find_map(function).unwrap_or_default();
        let name = equations.names.claim(&format!("{function}_quotient"));
        equations.repairs.push(Repair { name, meaning: print(graph, quotient, &|_| "x".to_owned()), body });
    }
    let repair = equations.repairs.iter().find(|repair| repair.body == body);
    equations.vocabulary.calls.extend(repair.map(|repair| (node, (repair.name.clone(), argument))));
    true
}

/// The x of `Graph::near_zero`.
fn argument_of(graph: &Graph, node: NodeId) -> Option<NodeId> {
    let Node::Select([is_near, ..]) = graph[node] else { return None };
    let Node::Binary(Binary::Below, [size, reach]) = graph[is_near] else { return None };
    let Node::Unary(Unary::Abs, [x]) = graph[size] else { return None };
    graph.value(reach).filter(|&reach| reach > 0.0).map(|_| x)
}

/// None if the node reads anything but through `argument`.
fn as_function(graph: &mut Graph, node: NodeId, argument: NodeId) -> Option<NodeId> {
    let parts = graph.cone(&[node], |part| part != argument);
    if parts.iter().any(|&part| matches!(graph[part], Node::Leaf(_))) {
        return None;
    }
    let mut rewriter = Rewriter::default();
    rewriter.set(argument, graph.leaf(ARGUMENT));
    let mut body = [node];
    rewriter.rewrite(graph, &mut body, |_, _| true, Graph::rebuild);
    Some(body[0])
}

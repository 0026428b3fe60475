//! Splits expressions that are linear in the `Leaf::Argument`s.

use super::{Binary, Graph, Leaf, Node, NodeId, Unary, Uses, Walker};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The coefficient of each argument, and under `None` the rest. What is absent is zero.
pub type LinearForm = BTreeMap<Option<u32>, NodeId>;

/// None if any root is not linear.
pub fn linear_forms(graph: &mut Graph, walker: &mut Walker, roots: &[NodeId]) -> Option<Vec<LinearForm>> {
    let has_argument = |graph: &Graph, node| graph.uses(node).any(Uses::ARGUMENT);
    let mut forms: FxHashMap<NodeId, LinearForm> = FxHashMap::default();
    let form_of = |forms: &FxHashMap<NodeId, LinearForm>, node| {
        forms.get(&node).cloned().unwrap_or_else(|| [(None, node)].into())
    };
    let zero = graph.constant(0.0);
    for node in walker.cone(graph, roots, |node| has_argument(graph, node)) {
        let map = |x, change: &mut dyn FnMut(NodeId) -> NodeId| -> LinearForm {
            form_of(&forms, x).into_iter().map(|(key, term)| (key, change(term))).collect()
        };
        let merge = |x, y, combine: &mut dyn FnMut(NodeId, NodeId) -> NodeId| -> LinearForm {
            let (x, y) = (form_of(&forms, x), form_of(&forms, y));
            let term = |form: &LinearForm, key| form.get(key).copied().unwrap_or(zero);
            x.keys().chain(y.keys()).map(|key| (*key, combine(term(&x, key), term(&y, key)))).collect()
        };
        // A zero here is a missing term, not a value, so it stays zero.
        let scale = |graph: &mut Graph, operation, term, by| {
            if term == zero { zero } else { graph.binary(operation, term, by) }
        };
        let form = match graph[node] {
            Node::Leaf(Leaf::Argument(index)) => [(Some(index), graph.constant(1.0))].into(),
            Node::Unary(Unary::Neg, [x]) => map(x, &mut |term| graph.neg(term)),
            Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
                merge(x, y, &mut |x, y| graph.binary(operation, x, y))
            }
            Node::Binary(operation @ (Binary::Mul | Binary::Div), [x, y]) if !has_argument(graph, y) => {
                map(x, &mut |term| scale(graph, operation, term, y))
            }
            Node::Binary(Binary::Mul, [x, y]) if !has_argument(graph, x) => {
                map(y, &mut |term| scale(graph, Binary::Mul, term, x))
            }
            Node::Select([condition, x, y]) if !has_argument(graph, condition) => {
                merge(x, y, &mut |x, y| graph.select(condition, x, y))
            }
            _ => return None,
        };
        forms.insert(node, form);
    }
    Some(roots.iter().map(|&root| form_of(&forms, root)).collect())
}

//! Splits expressions that are linear in the `Leaf::Argument`s.

use super::{Binary, Graph, Leaf, Node, NodeId, Unary, Uses, Walker};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A coefficient that cancels to this share of its terms is their rounding error.
const CANCELLED: f64 = 8.0 * f64::EPSILON;

/// The coefficient of each argument, and under `None` the rest. What is absent is zero.
pub type LinearForm = BTreeMap<Option<u32>, NodeId>;

/// None if any root is not linear.
pub fn linear_forms(graph: &mut Graph, walker: &mut Walker, roots: &[NodeId]) -> Option<Vec<LinearForm>> {
    let cone = walker.cone(graph, roots, |node| graph.uses(node).any(Uses::ARGUMENT));
    let mut splitter = Splitter { zero: graph.constant(0.0), graph, forms: FxHashMap::default() };
    for node in cone {
        let form = splitter.split(node)?;
        splitter.forms.insert(node, form);
    }
    Some(roots.iter().map(|&root| splitter.form(root)).collect())
}

struct Splitter<'a> {
    graph: &'a mut Graph,
    forms: FxHashMap<NodeId, LinearForm>,
    zero: NodeId,
}

impl Splitter<'_> {
    fn form(&self, node: NodeId) -> LinearForm {
        self.forms.get(&node).cloned().unwrap_or_else(|| [(None, node)].into())
    }

    fn split(&mut self, node: NodeId) -> Option<LinearForm> {
        let is_free = |node| !self.graph.uses(node).any(Uses::ARGUMENT);
        Some(match self.graph[node] {
            Node::Leaf(Leaf::Argument(index)) => [(Some(index), self.graph.constant(1.0))].into(),
            Node::Unary(Unary::Neg, [x]) => self.map(x, Graph::neg),
            Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => self.sum(operation, x, y),
            Node::Binary(operation @ (Binary::Mul | Binary::Div), [x, y]) if is_free(y) => self.scale(operation, x, y),
            Node::Binary(Binary::Mul, [x, y]) if is_free(x) => self.scale(Binary::Mul, y, x),
            Node::Select([condition, x, y]) if is_free(condition) => {
                self.merge(x, y, |graph, _, x, y| graph.select(condition, x, y))
            }
            _ => return None,
        })
    }

    fn map(&mut self, node: NodeId, change: impl Fn(&mut Graph, NodeId) -> NodeId) -> LinearForm {
        self.form(node).into_iter().map(|(key, term)| (key, change(self.graph, term))).collect()
    }

    fn scale(&mut self, operation: Binary, node: NodeId, by: NodeId) -> LinearForm {
        // A zero here is a missing term, not a value, so it stays zero.
        let zero = self.zero;
        self.map(node, |graph, term| if term == zero { zero } else { graph.binary(operation, term, by) })
    }

    /// In 0.1 × 3 a - 0.3 a the coefficient is zero. Left at 6e-17, it would hide that nothing determines a.
    fn sum(&mut self, operation: Binary, x: NodeId, y: NodeId) -> LinearForm {
        let zero = self.zero;
        self.merge(x, y, |graph, argument, x, y| {
            let sum = graph.binary(operation, x, y);
            if argument.is_none() || x == zero || y == zero || graph.varies(sum) {
                return sum;
            }
            let [size, term_size] = [sum, x].map(|value| graph.unary(Unary::Abs, value));
            let noise = graph.with_number(Binary::Mul, term_size, CANCELLED);
            let is_noise = graph.binary(Binary::Below, size, noise);
            graph.select(is_noise, zero, sum)
        })
    }

    fn merge(
        &mut self,
        x: NodeId,
        y: NodeId,
        combine: impl Fn(&mut Graph, Option<u32>, NodeId, NodeId) -> NodeId,
    ) -> LinearForm {
        let [x, y] = [x, y].map(|node| self.form(node));
        let term = |form: &LinearForm, key| form.get(&key).copied().unwrap_or(self.zero);
        x.keys().chain(y.keys()).map(|&key| (key, combine(self.graph, key, term(&x, key), term(&y, key)))).collect()
    }
}

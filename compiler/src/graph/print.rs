//! Expressions as people write them.

use super::{Binary, Graph, Leaf, Node, NodeId, Unary};

/// Longer expressions are cut short. This also bounds the recursion.
const MOST_NODES: usize = 3000;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Choice,
    Or,
    And,
    Relation,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

pub fn print(graph: &Graph, node: NodeId, name: &dyn Fn(Leaf) -> String) -> String {
    Printer { graph, name, budget: MOST_NODES }.operand(node, Binding::Choice)
}

/// The shortest digits that read back exactly, with an exponent where that is easier to read.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

struct Printer<'a> {
    graph: &'a Graph,
    name: &'a dyn Fn(Leaf) -> String,
    budget: usize,
}

impl Printer<'_> {
    fn operand(&mut self, node: NodeId, least: Binding) -> String {
        if self.budget == 0 {
            return "...".to_owned();
        }
        self.budget -= 1;
        let (text, binding) = self.bare(node);
        if binding < least { format!("({text})") } else { text }
    }

    fn infix(&mut self, [x, y]: [NodeId; 2], symbol: &str, binding: Binding, right: Binding) -> (String, Binding) {
        (format!("{}{symbol}{}", self.operand(x, binding), self.operand(y, right)), binding)
    }

    fn call(&mut self, name: &str, operands: &[NodeId]) -> (String, Binding) {
        let operands: Vec<_> = operands.iter().map(|&operand| self.operand(operand, Binding::Choice)).collect();
        (format!("{}({})", name.to_lowercase(), operands.join(", ")), Binding::Atom)
    }

    /// The base and exponent of a power that was multiplied out.
    fn power(&self, node: NodeId, depth: u32) -> (NodeId, u32) {
        match self.graph[node] {
            Node::Binary(Binary::Mul, [x, y]) if depth > 0 => {
                match (self.power(x, depth - 1), self.power(y, depth - 1)) {
                    ((base, m), (other, n)) if base == other => (base, m + n),
                    _ if x == y => (x, 2),
                    _ => (node, 1),
                }
            }
            _ => (node, 1),
        }
    }

    fn is_boolean(&self, node: NodeId) -> bool {
        let is_truth_value = |node| matches!(self.graph.value(node), Some(0.0 | 1.0));
        let mut node = node;
        loop {
            node = match self.graph[node] {
                Node::Binary(operation, _) => return operation.is_relation(),
                Node::Select([_, x, y]) if is_truth_value(x) && is_truth_value(y) => return true,
                Node::Select([_, x, y]) if is_truth_value(y) => x,
                Node::Select([_, x, y]) if is_truth_value(x) => y,
                _ => return false,
            }
        }
    }

    fn bare(&mut self, node: NodeId) -> (String, Binding) {
        use Binding::*;
        let graph = self.graph;
        match graph[node] {
            Node::Constant(bits) => {
                (number(f64::from_bits(bits)), if f64::from_bits(bits) < 0.0 { Sign } else { Atom })
            }
            Node::Leaf(leaf) => ((self.name)(leaf), Atom),
            Node::Unary(Unary::Neg, [x]) => (format!("-{}", self.operand(x, Product)), Product),
            Node::Unary(Unary::Log, operands) => self.call("ln", &operands),
            Node::Unary(operation, operands) => self.call(&format!("{operation:?}"), &operands),
            Node::Binary(operation, operands) => match (operation, self.power(node, 5)) {
                (Binary::Mul, (base, exponent @ 2..)) => (format!("{}^{exponent}", self.operand(base, Atom)), Power),
                (Binary::Add, _) => self.infix(operands, " + ", Sum, Sum),
                (Binary::Sub, _) => self.infix(operands, " - ", Sum, Product),
                (Binary::Mul, _) => self.infix(operands, " * ", Product, Product),
                (Binary::Div, _) => self.infix(operands, " / ", Product, Sign),
                (Binary::Pow, _) => (self.infix(operands, "^", Atom, Atom).0, Power),
                (Binary::Less | Binary::Below, _) => self.infix(operands, " < ", Relation, Sum),
                (Binary::LessEq, _) => self.infix(operands, " <= ", Relation, Sum),
                (Binary::Equal, _) => self.infix(operands, " == ", Relation, Sum),
                (Binary::Rem | Binary::Min | Binary::Max, _) => self.call(&format!("{operation:?}"), &operands),
            },
            Node::Select([condition, x, y]) => match (graph.value(x), graph.value(y)) {
                (Some(0.0), Some(1.0)) => self.call("not", &[condition]),
                (_, Some(0.0)) if self.is_boolean(x) => self.infix([condition, x], " and ", And, And),
                (Some(1.0), _) if self.is_boolean(y) => self.infix([condition, y], " or ", Or, Or),
                _ => {
                    let condition = self.operand(condition, Or);
                    let x = self.operand(x, Or);
                    let y = self.operand(y, Choice);
                    (format!("if {condition} then {x} else {y}"), Choice)
                }
            },
            Node::System(_) | Node::Solution(..) => ("solution".to_owned(), Atom),
        }
    }
}

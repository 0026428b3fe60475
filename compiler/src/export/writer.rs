//! Expressions of the graph as text. Parts that are shared, or too large for the language, get names of their own.

use super::names::Names;
use super::printer::{Kind, Notation, Operation, Printed};
use crate::graph::{Binary, Graph, Node, NodeId, Uses};
use rustc_hash::FxHashMap;

/// The graph multiplies out whole powers up to 16, which takes this many levels.
const POWER_DEPTH: u32 = 5;
/// In an equation as its author wrote it, a part may be repeated until it takes this share of the longest text.
const REPEATED_SHARE: usize = 6;

/// The nodes that are not written out.
#[derive(Default)]
pub struct Vocabulary {
    /// Every leaf must be among them.
    pub named: FxHashMap<NodeId, Printed>,
    /// Each is a function of the file, and its argument.
    pub calls: FxHashMap<NodeId, (String, NodeId)>,
}

/// What must be computed before an expression.
pub enum Step {
    Assign {
        name: String,
        value: Printed,
    },
    /// The array gets the solutions of a linear system, whose operands these are.
    Solve {
        array: String,
        system: NodeId,
        operands: Vec<Printed>,
    },
}

/// A node as it is written.
enum Form<'a> {
    Number(f64),
    Operation(Operation),
    WholePower(u32),
    Call(&'a str),
    System,
    Solution(usize),
}

pub struct Writer<'a> {
    graph: &'a Graph,
    notation: &'a Notation,
    vocabulary: &'a Vocabulary,
    names: Names,
    /// How a name that is made up here is written.
    style: fn(&str) -> String,
    use_counts: FxHashMap<NodeId, u32>,
    printed: FxHashMap<NodeId, Printed>,
    steps: Vec<Step>,
}

impl<'a> Writer<'a> {
    pub fn new(
        graph: &'a Graph,
        notation: &'a Notation,
        vocabulary: &'a Vocabulary,
        names: Names,
        style: fn(&str) -> String,
    ) -> Self {
        let use_counts = FxHashMap::default();
        Self { graph, notation, vocabulary, names, style, use_counts, printed: FxHashMap::default(), steps: Vec::new() }
    }

    /// Must come first for all that will be written. `is_definition` has a root written out though it is named.
    /// Returns the named nodes that are newly reached.
    pub fn announce(&mut self, root: NodeId, is_definition: bool) -> Vec<NodeId> {
        let mut pending = if is_definition { self.form(root).1 } else { vec![root] };
        let mut reached = Vec::new();
        while let Some(node) = pending.pop() {
            let count = self.use_counts.entry(node).or_default();
            *count += 1;
            if *count > 1 {
                continue;
            }
            if self.is_named(node) {
                reached.push(node);
            } else {
                pending.extend(self.form(node).1);
            }
        }
        reached
    }

    /// The text of a number. The steps that it needs are left for `take_steps`.
    pub fn write(&mut self, root: NodeId, is_definition: bool) -> Printed {
        let mut pending = if is_definition { self.form(root).1 } else { vec![root] };
        pending.reverse();
        while let Some(&node) = pending.last() {
            if self.known(node).is_some() {
                pending.pop();
                continue;
            }
            let waiting = pending.len();
            pending.extend(self.form(node).1.into_iter().rev().filter(|&operand| self.known(operand).is_none()));
            if pending.len() == waiting {
                let printed = self.combine(node);
                let printed = self.name_if_needed(node, printed);
                self.printed.insert(node, printed);
            }
        }
        let printed = match self.known(root) {
            Some(printed) if !is_definition => printed.clone(),
            _ => self.combine(root),
        };
        self.notation.as_number(printed)
    }

    pub fn take_steps(&mut self) -> Vec<Step> {
        std::mem::take(&mut self.steps)
    }

    fn is_named(&self, node: NodeId) -> bool {
        self.vocabulary.named.contains_key(&node)
    }

    fn known(&self, node: NodeId) -> Option<&Printed> {
        self.vocabulary.named.get(&node).or_else(|| self.printed.get(&node))
    }

    /// With its operands.
    fn form(&self, node: NodeId) -> (Form<'a>, Vec<NodeId>) {
        let graph = self.graph;
        if let Some((function, argument)) = self.vocabulary.calls.get(&node) {
            return (Form::Call(function), vec![*argument]);
        }
        if let (base, exponent @ 2..) = self.power(node, POWER_DEPTH) {
            return (Form::WholePower(exponent), vec![base]);
        }
        if let Some((operation, operands)) = self.idiom(node) {
            return (Form::Operation(operation), operands);
        }
        let form = match graph[node] {
            Node::Constant(bits) => Form::Number(f64::from_bits(bits)),
            Node::Leaf(_) => unreachable!("every leaf is named"),
            Node::Unary(operation, _) => Form::Operation(Operation::Unary(operation)),
            Node::Binary(operation, _) => Form::Operation(Operation::Binary(operation)),
            Node::Select(_) => Form::Operation(Operation::Choose),
            Node::System(_) => Form::System,
            Node::Solution(_, index) => Form::Solution(index as usize),
        };
        (form, graph.operands(node).to_vec())
    }

    /// The base and the exponent of a power that was multiplied out.
    fn power(&self, node: NodeId, depth: u32) -> (NodeId, u32) {
        let Node::Binary(Binary::Mul, factors) = self.graph[node] else { return (node, 1) };
        let as_power =
            |factor| if depth == 0 || self.is_named(factor) { (factor, 1) } else { self.power(factor, depth - 1) };
        match factors.map(as_power) {
            [(base, first), (other, second)] if base == other => (base, first + second),
            _ => (node, 1),
        }
    }

    /// An operation that the graph makes of others.
    fn idiom(&self, node: NodeId) -> Option<(Operation, Vec<NodeId>)> {
        let graph = self.graph;
        match graph[node] {
            // x + 0 × x
            Node::Binary(Binary::Add, [x, nothing]) => {
                let Node::Binary(Binary::Mul, factors) = graph[nothing] else { return None };
                let has_zero = factors.iter().any(|&factor| graph.value(factor) == Some(0.0));
                (has_zero && factors.contains(&x) && graph.value(x).is_none()).then(|| (Operation::Finite, vec![x]))
            }
            Node::Select([condition, then, otherwise]) => {
                let Node::Binary(Binary::Equal, sides) = graph[condition] else { return None };
                let is_negation = graph.value(then) == Some(0.0) && graph.value(otherwise) == Some(1.0);
                is_negation.then(|| (Operation::NotEqual, sides.to_vec()))
            }
            _ => None,
        }
    }

    /// The node's operands are known.
    fn combine(&mut self, node: NodeId) -> Printed {
        let notation = self.notation;
        let (form, operands) = self.form(node);
        let mut operands: Vec<_> = operands.iter().filter_map(|&operand| self.known(operand).cloned()).collect();
        match form {
            Form::Number(value) => notation.constant(value),
            Form::Operation(operation) => notation.apply(operation, operands),
            Form::WholePower(exponent) => {
                operands.push(Printed::atom(exponent.to_string(), Kind::Number(f64::from(exponent))));
                notation.apply(Operation::WholePower, operands)
            }
            Form::Call(function) => {
                Printed::atom(format!("{function}({})", notation.as_number(operands.remove(0)).text), Kind::Varying)
            }
            Form::Solution(index) => Printed::atom((notation.element)(&operands[0].text, index), Kind::Varying),
            Form::System => {
                let array = self.names.next("block");
                let operands = operands.into_iter().map(|operand| notation.as_number(operand)).collect();
                self.steps.push(Step::Solve { array: array.clone(), system: node, operands });
                Printed::atom(array, Kind::Varying)
            }
        }
    }

    fn name_if_needed(&mut self, node: NodeId, printed: Printed) -> Printed {
        if matches!(self.graph[node], Node::Constant(_) | Node::System(_) | Node::Solution(..)) {
            return printed;
        }
        let Notation { deepest, longest, .. } = *self.notation;
        let may_repeat = self.graph.uses(node).any(Uses::SYMBOL) || printed.is_truth();
        let is_brief = may_repeat && printed.text.len() <= longest / REPEATED_SHARE;
        let is_shared = self.use_counts.get(&node).is_some_and(|&count| count > 1);
        if printed.text.len() <= longest && depth(&printed.text) <= deepest && (is_brief || !is_shared) {
            return printed;
        }
        let value = self.notation.as_number(printed);
        let name = (self.style)(&self.names.next("w"));
        let named = Printed::atom(&name, if value.is_constant() { Kind::Constant } else { Kind::Varying });
        self.steps.push(Step::Assign { name, value });
        named
    }
}

/// The most levels of brackets.
fn depth(text: &str) -> usize {
    let mut level = 0usize;
    let mut deepest = 0;
    for byte in text.bytes() {
        match byte {
            b'(' | b'{' => level += 1,
            b')' | b'}' => level = level.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(level);
    }
    deepest
}

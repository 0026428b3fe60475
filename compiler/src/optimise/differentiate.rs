//! Sparse symbolic gradients. Inside a tree of nodes that are used once, derivatives are accumulated in reverse;
//! between such trees they are carried forwards. Each branch of a selection has its own gradient, so that a NaN in
//! the branch not taken stays out.

use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Rewriter, System, SystemKind, Unary, Uses};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Columns in order, each with its derivative. What is absent is zero.
pub type Gradient = Vec<(u32, NodeId)>;

/// The gradient of each root by the leaves that `column` numbers, all of which have one of the `flags`.
pub fn gradients(
    graph: &mut Graph,
    roots: &[NodeId],
    flags: Uses,
    column: &dyn Fn(Leaf) -> Option<u32>,
) -> Vec<Gradient> {
    let is_step = |graph: &Graph, node| match graph[node] {
        Node::Binary(operation, _) => operation.is_relation(),
        Node::Unary(operation, _) => matches!(operation, Unary::Floor | Unary::Trunc),
        _ => false,
    };
    let cone = graph.cone(roots, |node| graph.uses(node).any(flags) && !is_step(graph, node));
    let is_inner = inner_nodes(graph, roots, &cone);
    // Whether each node depends on a column.
    let mut is_active = vec![false; graph.node_count()];
    let mut differentiator = Differentiator {
        gradients: vec![Vec::new()],
        place: vec![0; graph.node_count()],
        systems: FxHashMap::default(),
        graph,
    };
    for &node in &cone {
        let graph = &mut *differentiator.graph;
        let own_column = if let Node::Leaf(leaf) = graph[node] { column(leaf) } else { None };
        is_active[node.index()] =
            own_column.is_some() || graph.operands(node).iter().any(|operand| is_active[operand.index()]);
        if is_inner[node.index()] || !is_active[node.index()] {
            continue;
        }
        let gradient = match graph[node] {
            Node::Leaf(_) => Vec::from_iter(own_column.map(|column| (column, graph.constant(1.0)))),
            Node::Select(operands) => differentiator.of_selection(operands),
            Node::System(_) => {
                differentiator.prepare_system(node);
                continue;
            }
            Node::Solution([system], row) => differentiator.of_solution(system, row as usize),
            _ => differentiator.of_tree(node, &is_active, &is_inner),
        };
        differentiator.place[node.index()] = differentiator.gradients.len() as u32;
        differentiator.gradients.push(gradient);
    }
    roots.iter().map(|&root| differentiator.gradient(root).to_vec()).collect()
}

/// Marks the nodes inside trees, which need no gradient of their own: arithmetic whose one use is in more arithmetic.
fn inner_nodes(graph: &Graph, roots: &[NodeId], cone: &[NodeId]) -> Vec<bool> {
    let mut is_inner: Vec<_> = graph.use_counts(roots, cone).into_iter().map(|count| count == 1).collect();
    for &node in cone {
        if !matches!(graph[node], Node::Unary(..) | Node::Binary(..)) {
            is_inner[node.index()] = false;
            for operand in graph.operands(node) {
                is_inner[operand.index()] = false;
            }
        }
    }
    for root in roots {
        is_inner[root.index()] = false;
    }
    is_inner
}

/// `weight × node`
#[derive(Clone, Copy)]
struct Weighted {
    node: NodeId,
    weight: NodeId,
}

/// The linear system for the derivatives of a system's solutions.
struct SystemDerivatives {
    system: NodeId,
    /// The column of each right-hand side.
    columns: Vec<u32>,
}

/// A dx = b, where each row of b is the differential of a weighted sum.
struct Linearised {
    right_sides: Vec<Vec<Weighted>>,
    /// The row and column of each entry of A.
    positions: Vec<(u32, u32)>,
    entries: Vec<NodeId>,
}

struct Differentiator<'a> {
    graph: &'a mut Graph,
    /// The first is empty, and serves every node that has no place.
    gradients: Vec<Gradient>,
    /// By node, in `gradients`.
    place: Vec<u32>,
    systems: FxHashMap<NodeId, SystemDerivatives>,
}

impl Differentiator<'_> {
    fn gradient(&self, node: NodeId) -> &[(u32, NodeId)] {
        &self.gradients[self.place.get(node.index()).map_or(0, |&place| place as usize)]
    }

    /// The gradient of Σ weight × node, with the weights held fixed.
    fn combine(&mut self, terms: &[Weighted]) -> Gradient {
        let mut entries = Vec::new();
        for term in terms {
            entries.extend(self.gradient(term.node).iter().map(|&(column, entry)| (column, term.weight, entry)));
        }
        entries.sort_by_key(|&(column, ..)| column);
        let mut sum: Gradient = Vec::with_capacity(entries.len());
        for (column, weight, entry) in entries {
            let product = self.graph.mul(weight, entry);
            match sum.last_mut() {
                Some((last, total)) if *last == column => *total = self.graph.add(*total, product),
                _ => sum.push((column, product)),
            }
        }
        sum
    }

    fn of_tree(&mut self, root: NodeId, is_active: &[bool], is_inner: &[bool]) -> Gradient {
        let mut stack = vec![Weighted { node: root, weight: self.graph.constant(1.0) }];
        let mut ends = Vec::new();
        while let Some(Weighted { node, weight }) = stack.pop() {
            for side in 0..self.graph.operands(node).len() {
                let operand = self.graph.operands(node)[side];
                if !is_active[operand.index()] {
                    continue;
                }
                let term = Weighted { node: operand, weight: chain(self.graph, node, side, weight) };
                if is_inner[operand.index()] {
                    stack.push(term);
                } else {
                    ends.push(term);
                }
            }
        }
        ends.sort_by_key(|end| end.node);
        let mut terms: Vec<Weighted> = Vec::with_capacity(ends.len());
        for end in ends {
            match terms.last_mut() {
                Some(last) if last.node == end.node => last.weight = self.graph.add(last.weight, end.weight),
                _ => terms.push(end),
            }
        }
        self.combine(&terms)
    }

    fn of_selection(&mut self, [condition, then, otherwise]: [NodeId; 3]) -> Gradient {
        let zero = self.graph.constant(0.0);
        let mut pairs: BTreeMap<u32, [NodeId; 2]> = BTreeMap::new();
        for (side, branch) in [then, otherwise].into_iter().enumerate() {
            for &(column, entry) in self.gradient(branch) {
                pairs.entry(column).or_insert([zero; 2])[side] = entry;
            }
        }
        pairs
            .into_iter()
            .map(|(column, [then, otherwise])| (column, self.graph.select(condition, then, otherwise)))
            .collect()
    }

    /// Adds the system that `of_solution` reads.
    fn prepare_system(&mut self, node: NodeId) {
        let size = self.graph.system(node).size;
        let Linearised { right_sides, positions, entries } = linearise(self.graph, node);
        let rows: Vec<Gradient> = right_sides.iter().map(|terms| self.combine(terms)).collect();
        let mut columns: Vec<u32> = rows.iter().flatten().map(|&(column, _)| column).collect();
        columns.sort_unstable();
        columns.dedup();
        let mut operands = vec![self.graph.constant(0.0); size * columns.len()];
        for (row, gradient) in rows.iter().enumerate() {
            for &(column, entry) in gradient {
                let side = columns.partition_point(|&other| other < column);
                operands[side * size + row] = entry;
            }
        }
        operands.extend(entries);
        let system = self.graph.add_system(System { size, operands, kind: SystemKind::Linear(positions.into()) });
        self.systems.insert(node, SystemDerivatives { system, columns });
    }

    fn of_solution(&mut self, system: NodeId, row: usize) -> Gradient {
        let size = self.graph.system(system).size;
        let derivatives = &self.systems[&system];
        let entry = |(side, &column)| (column, self.graph.solution(derivatives.system, side * size + row));
        derivatives.columns.iter().enumerate().map(entry).collect()
    }
}

/// By the implicit function theorem, r(x, p) = 0 gives (∂r/∂x) dx = -(∂r/∂p) dp.
fn linearise(graph: &mut Graph, node: NodeId) -> Linearised {
    let system = graph.system(node);
    let size = system.size;
    let operands = system.operands.clone();
    let kind = system.kind.clone();
    let solutions: Vec<_> = (0..size).map(|index| graph.solution(node, index)).collect();
    let mut result = Linearised { right_sides: vec![Vec::new(); size], positions: Vec::new(), entries: Vec::new() };
    match kind {
        SystemKind::Linear(positions) => {
            let one = graph.constant(1.0);
            for (side, &operand) in result.right_sides.iter_mut().zip(&operands) {
                side.push(Weighted { node: operand, weight: one });
            }
            for (&(row, column), &entry) in positions.iter().zip(&operands[size..]) {
                let weight = graph.neg(solutions[column as usize]);
                result.right_sides[row as usize].push(Weighted { node: entry, weight });
                result.positions.push((row, column));
                result.entries.push(entry);
            }
        }
        SystemKind::Nonlinear(residuals) => {
            let argument = |leaf| if let Leaf::Argument(index) = leaf { Some(index) } else { None };
            let partials = gradients(graph, &residuals.outputs[..size], Uses::ARGUMENT, &argument);
            // The guesses stand in for the held values, which no derivative depends on.
            let inputs = &operands;
            let mut at_root = Rewriter::default();
            for (index, &value) in (0..).zip(solutions.iter().chain(inputs)) {
                at_root.set(graph.leaf(Leaf::Argument(index)), value);
            }
            for (row, gradient) in partials.into_iter().enumerate() {
                for (column, partial) in gradient {
                    let partial = at_root.substitute(graph, partial, Uses::ARGUMENT);
                    if let Some(input) = (column as usize).checked_sub(size) {
                        result.right_sides[row].push(Weighted { node: inputs[input], weight: graph.neg(partial) });
                    } else {
                        result.positions.push((row as u32, column));
                        result.entries.push(partial);
                    }
                }
            }
        }
    }
    result
}

/// `weight` times the derivative of `node` by one of its operands.
fn chain(graph: &mut Graph, node: NodeId, side: usize, weight: NodeId) -> NodeId {
    let zero = graph.constant(0.0);
    let one = graph.constant(1.0);
    let partial = match (graph[node], side) {
        (Node::Unary(operation, [x]), _) => slope(graph, operation, x, node),
        (Node::Binary(Binary::Sub, _), 1) => graph.neg(one),
        (Node::Binary(Binary::Add | Binary::Sub, _), _) | (Node::Binary(Binary::Rem, _), 0) => one,
        (Node::Binary(Binary::Mul, operands), _) => operands[1 - side],
        (Node::Binary(Binary::Div, [_, y]), _) => {
            let reciprocal = graph.reciprocal(y);
            let scaled = graph.mul(weight, reciprocal);
            let by = if side == 0 { one } else { graph.neg(node) };
            return graph.mul(scaled, by);
        }
        // y x^(y-1) is finite at x = 0, where y x^y / x is not.
        (Node::Binary(Binary::Pow, [x, y]), 0) => {
            let lower = graph.sub(y, one);
            let power = graph.binary(Binary::Pow, x, lower);
            graph.mul(y, power)
        }
        (Node::Binary(Binary::Pow, [x, _]), _) => {
            let logarithm = graph.unary(Unary::Log, x);
            graph.mul(node, logarithm)
        }
        (Node::Binary(Binary::Rem, [x, y]), _) => {
            let difference = graph.sub(node, x);
            graph.div(difference, y)
        }
        (Node::Binary(operation @ (Binary::Min | Binary::Max), [x, y]), _) => {
            let is_less = graph.binary(Binary::Below, x, y);
            let is_taken_if_less = (operation == Binary::Min) == (side == 0);
            return if is_taken_if_less {
                graph.select(is_less, weight, zero)
            } else {
                graph.select(is_less, zero, weight)
            };
        }
        _ => zero,
    };
    graph.mul(weight, partial)
}

/// The derivative of `value = operation(x)`.
fn slope(graph: &mut Graph, operation: Unary, x: NodeId, value: NodeId) -> NodeId {
    // a + b z²
    let quadratic = |graph: &mut Graph, a, b, z| {
        let square = graph.mul(z, z);
        graph.affine(b, square, a)
    };
    let over = |graph: &mut Graph, number, z| {
        let number = graph.constant(number);
        graph.div(number, z)
    };
    // number / √(a + b x²)
    let over_root = |graph: &mut Graph, number, a, b| {
        let inner = quadratic(graph, a, b, x);
        let root = graph.unary(Unary::Sqrt, inner);
        over(graph, number, root)
    };
    match operation {
        Unary::Floor | Unary::Trunc | Unary::Frozen => graph.constant(0.0),
        Unary::Neg => graph.constant(-1.0),
        Unary::Abs => {
            let is_negative = graph.with_number(Binary::Below, x, 0.0);
            let down = graph.constant(-1.0);
            let up = graph.constant(1.0);
            graph.select(is_negative, down, up)
        }
        Unary::Sqrt => over(graph, 0.5, value),
        Unary::Exp => value,
        Unary::Log => over(graph, 1.0, x),
        Unary::Log10 => over(graph, std::f64::consts::LOG10_E, x),
        Unary::Sin => graph.unary(Unary::Cos, x),
        Unary::Cos => {
            let sine = graph.unary(Unary::Sin, x);
            graph.neg(sine)
        }
        Unary::Tan => quadratic(graph, 1.0, 1.0, value),
        Unary::Sinh => graph.unary(Unary::Cosh, x),
        Unary::Cosh => graph.unary(Unary::Sinh, x),
        Unary::Tanh => quadratic(graph, 1.0, -1.0, value),
        Unary::Asin => over_root(graph, 1.0, 1.0, -1.0),
        Unary::Acos => over_root(graph, -1.0, 1.0, -1.0),
        Unary::Asinh => over_root(graph, 1.0, 1.0, 1.0),
        Unary::Acosh => over_root(graph, 1.0, -1.0, 1.0),
        Unary::Atan | Unary::Atanh => {
            let below = quadratic(graph, 1.0, if operation == Unary::Atan { 1.0 } else { -1.0 }, x);
            graph.reciprocal(below)
        }
        // libm has no digamma function. This central difference is good to about 1e-10.
        Unary::Factorial => {
            const STEP: f64 = 1.0 / 131_072.0;
            let [above, below] = [STEP, -STEP].map(|step| {
                let near = graph.with_number(Binary::Add, x, step);
                graph.unary(Unary::Factorial, near)
            });
            let difference = graph.sub(above, below);
            graph.affine(0.5 / STEP, difference, 0.0)
        }
    }
}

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
    let mut counts = graph.use_counts(roots, &cone);
    let is_arithmetic = |graph: &Graph, node| matches!(graph[node], Node::Unary(..) | Node::Binary(..));
    let whole = cone
        .iter()
        .filter(|&&node| !is_arithmetic(graph, node))
        .flat_map(|node| graph.operands(*node).iter().chain([node]));
    whole.chain(roots).for_each(|node| counts[node.index()] += 2);
    let mut is_active = vec![false; graph.node_count()];
    let mut this = Differentiator {
        gradients: vec![Vec::new(); cone.len() + 1],
        place: vec![0; graph.node_count()],
        systems: Default::default(),
        graph,
    };
    for (index, &node) in cone.iter().enumerate() {
        let is_column = matches!(this.graph[node], Node::Leaf(leaf) if column(leaf).is_some());
        is_active[node.index()] =
            is_column || this.graph.operands(node).iter().any(|operand| is_active[operand.index()]);
        if counts[node.index()] == 1 || !is_active[node.index()] {
            continue;
        }
        this.gradients[index + 1] = match this.graph[node] {
            Node::Leaf(leaf) => column(leaf).map(|column| (column, this.graph.constant(1.0))).into_iter().collect(),
            Node::Select(operands) => this.of_selection(operands),
            Node::System(_) => this.prepare_system(node),
            Node::Solution([system], row) => this.of_solution(system, row as usize),
            _ => this.of_tree(node, &|node| is_active[node.index()], &|node| counts[node.index()] == 1),
        };
        this.place[node.index()] = index as u32 + 1;
    }
    roots.iter().map(|&root| this.gradient(root).to_vec()).collect()
}

struct Differentiator<'a> {
    graph: &'a mut Graph,
    /// The first is empty, and serves every node that has no place.
    gradients: Vec<Gradient>,
    place: Vec<u32>,
    /// For each system, the linear system for its derivatives, and the column of each right-hand side.
    systems: FxHashMap<NodeId, (NodeId, Vec<u32>)>,
}

impl Differentiator<'_> {
    fn gradient(&self, node: NodeId) -> &[(u32, NodeId)] {
        &self.gradients[self.place.get(node.index()).map_or(0, |&place| place as usize)]
    }

    /// The gradient of Σ weight × node, with the weights held fixed.
    fn combine(&mut self, terms: &[(NodeId, NodeId)]) -> Gradient {
        let mut entries: Vec<_> = terms
            .iter()
            .flat_map(|&(node, weight)| self.gradient(node).iter().map(move |&(column, entry)| (column, weight, entry)))
            .collect();
        entries.sort_by_key(|entry| entry.0);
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

    fn of_tree(
        &mut self,
        root: NodeId,
        is_active: &dyn Fn(NodeId) -> bool,
        is_inner: &dyn Fn(NodeId) -> bool,
    ) -> Gradient {
        let mut stack = vec![(root, self.graph.constant(1.0))];
        let mut ends: Vec<(NodeId, NodeId)> = Vec::new();
        while let Some((node, weight)) = stack.pop() {
            for side in 0..self.graph.operands(node).len() {
                let operand = self.graph.operands(node)[side];
                if is_active(operand) {
                    let weight = chain(self.graph, node, side, weight);
                    if is_inner(operand) { &mut stack } else { &mut ends }.push((operand, weight));
                }
            }
        }
        ends.sort_by_key(|end| end.0);
        ends.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            if is_same {
                kept.1 = self.graph.add(kept.1, next.1);
            }
            is_same
        });
        self.combine(&ends)
    }

    fn of_selection(&mut self, [condition, then, otherwise]: [NodeId; 3]) -> Gradient {
        let zero = self.graph.constant(0.0);
        let mut pairs: BTreeMap<u32, [NodeId; 2]> = BTreeMap::new();
        for (side, branch) in [then, otherwise].into_iter().enumerate() {
            self.gradient(branch)
                .iter()
                .for_each(|&(column, entry)| pairs.entry(column).or_insert([zero; 2])[side] = entry);
        }
        pairs
            .into_iter()
            .map(|(column, [then, otherwise])| (column, self.graph.select(condition, then, otherwise)))
            .collect()
    }

    /// By the implicit function theorem, r(x, p) = 0 gives (∂r/∂x) dx = -(∂r/∂p) dp.
    fn prepare_system(&mut self, node: NodeId) -> Gradient {
        let system = self.graph.system(node);
        let (size, operands, kind) = (system.size, system.operands.clone(), system.kind.clone());
        let solutions: Vec<_> = (0..size).map(|index| self.graph.solution(node, index)).collect();
        let mut right_sides: Vec<Vec<(NodeId, NodeId)>> = vec![Vec::new(); size];
        let mut matrix: Vec<((u32, u32), NodeId)> = Vec::new();
        match kind {
            SystemKind::Linear(positions) => {
                let one = self.graph.constant(1.0);
                right_sides.iter_mut().zip(&operands).for_each(|(side, &operand)| side.push((operand, one)));
                for (&(row, column), &entry) in positions.iter().zip(&operands[size..]) {
                    right_sides[row as usize].push((entry, self.graph.neg(solutions[column as usize])));
                    matrix.push(((row, column), entry));
                }
            }
            SystemKind::Nonlinear(residuals) => {
                let argument = |leaf| if let Leaf::Argument(index) = leaf { Some(index) } else { None };
                let partials = gradients(self.graph, &residuals.outputs[..size], Uses::ARGUMENT, &argument);
                let mut at_root = Rewriter::default();
                for (index, &value) in (0..).zip(solutions.iter().chain(&operands[..operands.len() - size])) {
                    at_root.set(self.graph.leaf(Leaf::Argument(index)), value);
                }
                for (row, (column, partial)) in
                    partials.into_iter().enumerate().flat_map(|(row, all)| all.into_iter().map(move |one| (row, one)))
                {
                    let partial = at_root.substitute(self.graph, partial, Uses::ARGUMENT);
                    match (column as usize).checked_sub(size) {
                        Some(input) => right_sides[row].push((operands[input], self.graph.neg(partial))),
                        None => matrix.push(((row as u32, column), partial)),
                    }
                }
            }
        }
        let rows: Vec<Gradient> = right_sides.iter().map(|terms| self.combine(terms)).collect();
        let mut columns: Vec<u32> = rows.iter().flatten().map(|entry| entry.0).collect();
        columns.sort_unstable();
        columns.dedup();
        let mut operands = vec![self.graph.constant(0.0); size * columns.len()];
        for (row, gradient) in rows.iter().enumerate() {
            gradient.iter().for_each(|&(column, entry)| {
                operands[columns.partition_point(|&other| other < column) * size + row] = entry
            });
        }
        operands.extend(matrix.iter().map(|entry| entry.1));
        let kind = SystemKind::Linear(matrix.iter().map(|entry| entry.0).collect());
        self.systems.insert(node, (self.graph.add_system(System { size, operands, kind }), columns));
        Vec::new()
    }

    fn of_solution(&mut self, system: NodeId, row: usize) -> Gradient {
        let (size, (derivatives, columns)) = (self.graph.system(system).size, &self.systems[&system]);
        columns
            .iter()
            .enumerate()
            .map(|(side, &column)| (column, self.graph.solution(*derivatives, side * size + row)))
            .collect()
    }
}

/// `weight` times the derivative of `node` by one of its operands.
fn chain(graph: &mut Graph, node: NodeId, side: usize, weight: NodeId) -> NodeId {
    let (zero, one) = (graph.constant(0.0), graph.constant(1.0));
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
            let (then, otherwise) =
                if (operation == Binary::Min) == (side == 0) { (weight, zero) } else { (zero, weight) };
            return graph.select(is_less, then, otherwise);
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
    let over_root = |graph: &mut Graph, number, a, b| {
        let inner = quadratic(graph, a, b, x);
        let root = graph.unary(Unary::Sqrt, inner);
        over(graph, number, root)
    };
    match operation {
        Unary::Floor | Unary::Trunc | Unary::Frozen => graph.constant(0.0),
        Unary::Neg => graph.constant(-1.0),
        Unary::Abs => {
            let (is_negative, down, up) =
                (graph.with_number(Binary::Below, x, 0.0), graph.constant(-1.0), graph.constant(1.0));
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

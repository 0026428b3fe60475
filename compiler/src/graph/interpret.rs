//! Evaluates nodes one by one: for work done once, to explain a NaN, and as the oracle for generated code.

use super::{Graph, Leaf, Node, NodeId, SystemKind};
use cellmlc_runtime::support::{dense, newton};
use rustc_hash::FxHashMap;

pub struct Interpreter<'a> {
    graph: &'a Graph,
    /// By node.
    pub values: Vec<f64>,
    solutions: FxHashMap<NodeId, Vec<f64>>,
    /// For the residuals of nonlinear systems.
    inner: Option<Box<Interpreter<'a>>>,
    walker: super::Walker,
}

impl<'a> Interpreter<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let values = vec![0.0; graph.node_count()];
        Self { graph, values, solutions: FxHashMap::default(), inner: None, walker: Default::default() }
    }

    /// Evaluates `order`, in which each node comes after its operands. `last_roots` is the memory of all
    /// nonlinear systems.
    pub fn run(&mut self, order: &[NodeId], leaf: &dyn Fn(Leaf) -> f64, last_roots: &mut [f64]) {
        for &id in order {
            let value = |node: NodeId| self.values[node.index()];
            self.values[id.index()] = match self.graph[id] {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Leaf(which) => leaf(which),
                Node::Unary(operation, [x]) => operation.apply(value(x)),
                Node::Binary(operation, [x, y]) => operation.apply(value(x), value(y)),
                Node::Select([condition, then, otherwise]) => {
                    value(if value(condition) != 0.0 { then } else { otherwise })
                }
                Node::Solution([system], index) => self.solutions[&system][index as usize],
                Node::System(_) => self.solve(id, last_roots),
            };
        }
    }

    /// Keeps the system's solutions, and returns the first.
    fn solve(&mut self, id: NodeId, last_roots: &mut [f64]) -> f64 {
        let graph = self.graph;
        let system = self.graph.system(id);
        let size = system.size;
        let operands: Vec<f64> = system.operands.iter().map(|operand| self.values[operand.index()]).collect();
        let mut block;
        match &system.kind {
            SystemKind::Linear(positions) => {
                let (sides, entries) = operands.split_at(operands.len() - positions.len());
                block = sides.to_vec();
                block.resize(dense::block_size(size, sides.len() / size), 0.0);
                for (&(row, column), &entry) in positions.iter().zip(entries) {
                    block[sides.len() + row as usize * size + column as usize] = entry;
                }
                dense::solve_block(&mut block, size, sides.len() / size);
                block.truncate(sides.len());
            }
            SystemKind::Nonlinear(residuals) => {
                let inputs = operands.len() - size;
                block = vec![0.0; newton::block_size(size, inputs)];
                block[size..][..operands.len()].copy_from_slice(&operands);
                let order = self.walker.cone(graph, &residuals.outputs, |_| true);
                let inner = self.inner.get_or_insert_with(|| Box::new(Interpreter::new(graph)));
                let shape = newton::Shape::of_block(&block, size);
                let memory = &mut last_roots[residuals.first_root..][..shape.memory_size()];
                newton::solve(&mut block, shape, memory, &mut |arguments, outputs| {
                    let argument =
                        |leaf| if let Leaf::Argument(index) = leaf { arguments[index as usize] } else { f64::NAN };
                    inner.run(&order, &argument, &mut []);
                    for (output, node) in outputs.iter_mut().zip(&residuals.outputs) {
                        *output = inner.values[node.index()];
                    }
                });
                block.truncate(size);
            }
        }
        let first = block[0];
        self.solutions.insert(id, block);
        first
    }
}

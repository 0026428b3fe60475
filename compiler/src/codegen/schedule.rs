//! Orders a function's nodes into a tape.
//!
//! A call spills every float register, so nodes that need one are sorted by depth, and each depth makes one call for
//! each kernel, on arguments that lie side by side. A value that is needed far from where it is made goes through
//! memory, which leaves the register allocator little to do.

use super::tape::{Call, Kernel, Operand, Operation, Piece, Place, Step, Tape};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, SystemKind, Unary};
use crate::optimise::tune::exact_nodes;
use cellmlc_runtime::support::{dense, newton};
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeMap;

/// A value stays in a register for this many steps.
pub const REGISTER_REACH: usize = 28;
/// Longer pieces are split, so that compile time stays linear.
const LONGEST_PIECE: usize = 900;

pub const UNITS: [f64; 3] = [0.0, 1.0, -1.0];

/// What the target can do without a call.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub fuses: bool,
    pub rounds: bool,
}

/// Where a function finds what it does not compute.
pub struct Context<'a> {
    pub graph: &'a Graph,
    pub abilities: Abilities,
    /// The nodes for `UNITS`.
    pub units: [NodeId; 3],
    pub leaf: &'a dyn Fn(Leaf) -> Operand,
    /// The place of a node that was computed beforehand.
    pub resident: &'a dyn Fn(NodeId) -> Option<Place>,
    /// For the nonlinear system with this first root: the work slot of that root, and the number of its function.
    pub system: &'a dyn Fn(usize) -> (u32, usize),
}

#[derive(Clone)]
struct Pending {
    operation: Operation,
    operands: SmallVec<[NodeId; 4]>,
    /// The node that it computes.
    node: Option<NodeId>,
}

#[derive(Clone, Copy, Default)]
struct Status {
    is_available: bool,
    is_spilled: bool,
    home: Option<Operand>,
    /// The piece and the position at which it is computed.
    position: (u32, u32),
    /// Its step, counted from 1, once that is known.
    step: u32,
}

struct Scheduler<'a> {
    context: &'a Context<'a>,
    is_exact: Vec<bool>,
    use_counts: Vec<u32>,
    status: Vec<Status>,
    pieces: Vec<(Vec<Pending>, Vec<Call>)>,
    tape: Tape,
}

pub fn schedule(context: &Context, roots: &[(NodeId, Place)]) -> Tape {
    let graph = context.graph;
    let nodes: Vec<_> = roots.iter().map(|root| root.0).collect();
    let cone = graph.cone(&nodes, |node| (context.resident)(node).is_none());
    let mut scheduler = Scheduler {
        context,
        is_exact: exact_nodes(graph, &cone),
        use_counts: graph.use_counts(&nodes, &cone),
        status: vec![Status::default(); graph.node_count()],
        pieces: vec![Default::default()],
        tape: Tape::default(),
    };
    for stage in scheduler.stages(&cone) {
        scheduler.call(&stage);
    }
    roots.iter().for_each(|&(node, place)| scheduler.store(node, place));
    scheduler.finish()
}

impl Scheduler<'_> {
    fn kernel(&self, node: NodeId) -> Option<Kernel> {
        match self.context.graph[node] {
            Node::Unary(Unary::Neg | Unary::Abs | Unary::Sqrt | Unary::Frozen, _) => None,
            Node::Unary(Unary::Floor | Unary::Trunc, _) if self.context.abilities.rounds => None,
            Node::Unary(operation, _) => Some(Kernel::Unary(operation)),
            Node::Binary(operation @ (Binary::Pow | Binary::Rem), _) => Some(Kernel::Binary(operation)),
            _ => None,
        }
    }

    /// The nodes that need a call, in groups that need only earlier groups.
    fn stages(&self, cone: &[NodeId]) -> Vec<Vec<NodeId>> {
        let graph = self.context.graph;
        let (mut depths, mut stages) = (vec![0u32; graph.node_count()], Vec::<Vec<NodeId>>::new());
        for &node in cone {
            let mut depth = graph.operands(node).iter().map(|operand| depths[operand.index()]).max().unwrap_or(0);
            if self.kernel(node).is_some() || matches!(graph[node], Node::System(_)) {
                stages.resize_with(stages.len().max(depth as usize + 1), Vec::new);
                stages[depth as usize].push(node);
                depth += 1;
            }
            depths[node.index()] = depth;
        }
        stages
    }

    fn reserve(&mut self, count: usize) -> u32 {
        self.tape.scratch_size += count;
        (self.tape.scratch_size - count) as u32
    }

    fn settle(&mut self, node: NodeId, home: Operand) {
        self.status[node.index()] = Status { is_available: true, home: Some(home), ..Status::default() };
    }

    fn end_piece(&mut self, calls: Vec<Call>) {
        self.pieces.last_mut().into_iter().for_each(|piece| piece.1.extend(&calls));
        self.pieces.push(Default::default());
    }

    fn call(&mut self, stage: &[NodeId]) {
        let graph = self.context.graph;
        let (mut groups, mut calls) = (BTreeMap::<Kernel, Vec<NodeId>>::new(), Vec::new());
        for &node in stage {
            match self.kernel(node) {
                Some(kernel) => groups.entry(kernel).or_default().push(node),
                None => calls.push(self.prepare_system(node)),
            }
        }
        for (kernel, nodes) in groups {
            let count = nodes.len() as u32;
            let (input, output) =
                (self.reserve(nodes.len() * graph.operands(nodes[0]).len()), self.reserve(nodes.len()));
            for (index, node) in (0..).zip(nodes) {
                (0..)
                    .zip(graph.operands(node))
                    .for_each(|(side, &operand)| self.store(operand, Place::Scratch(input + side * count + index)));
                self.settle(node, Operand::Memory(Place::Scratch(output + index)));
            }
            calls.push(Call::Map { kernel, input, output, count });
        }
        self.end_piece(calls);
    }

    fn prepare_system(&mut self, node: NodeId) -> Call {
        let system = self.context.graph.system(node);
        let (size, operands) = (system.size as u32, &system.operands);
        let (block, offsets, call): (_, Vec<u32>, _) = match &system.kind {
            SystemKind::Linear(positions) => {
                let matrix = (operands.len() - positions.len()) as u32;
                let block = self.reserve(dense::block_size(system.size, (matrix / size) as usize));
                if positions.len() < system.size * system.size {
                    let value = self.literal(0.0);
                    self.end_piece(vec![Call::Fill {
                        start: Place::Scratch(block + matrix),
                        count: size * size,
                        value,
                    }]);
                }
                let offsets = (0..matrix).chain(positions.iter().map(|&(row, column)| matrix + row * size + column));
                (block, offsets.collect(), Call::Linear { block, size, sides: matrix / size })
            }
            SystemKind::Nonlinear(equations) => {
                let inputs = operands.len() as u32 - size;
                let block = self.reserve(newton::block_size(system.size, inputs as usize));
                let (last_root, residuals) = (self.context.system)(equations.first_root);
                (
                    block,
                    (size..2 * size + inputs).collect(),
                    Call::Nonlinear { block, size, inputs, last_root, residuals },
                )
            }
        };
        for (&operand, offset) in operands.iter().zip(offsets) {
            // The solver overwrites its block, so that is no home for a value.
            self.compute(operand);
            self.push(Pending {
                operation: Operation::Store(Place::Scratch(block + offset)),
                operands: smallvec![operand],
                node: None,
            });
        }
        self.settle(node, Operand::Memory(Place::Scratch(block)));
        call
    }

    fn literal(&mut self, value: f64) -> Place {
        self.tape.literals.push(value);
        Place::Literal(self.tape.literals.len() as u32 - 1)
    }

    fn store(&mut self, node: NodeId, place: Place) {
        self.compute(node);
        self.push(Pending { operation: Operation::Store(place), operands: smallvec![node], node: None });
        let status = &mut self.status[node.index()];
        if !status.is_spilled {
            status.home.get_or_insert(Operand::Memory(place));
        }
    }

    /// Whether a node needs no step, in which case it is given its home.
    fn is_available(&mut self, node: NodeId) -> bool {
        if self.status[node.index()].is_available {
            return true;
        }
        let home = match ((self.context.resident)(node), self.context.graph[node]) {
            (Some(place), _) => Operand::Memory(place),
            (_, Node::Constant(bits)) => Operand::Memory(self.literal(f64::from_bits(bits))),
            (_, Node::Leaf(leaf)) => (self.context.leaf)(leaf),
            (_, Node::Solution([system], index)) => match self.status[system.index()].home {
                Some(Operand::Memory(Place::Scratch(block))) => Operand::Memory(Place::Scratch(block + index)),
                _ => unreachable!("a system is solved in an earlier stage"),
            },
            _ => return false,
        };
        self.settle(node, home);
        true
    }

    fn compute(&mut self, root: NodeId) {
        if self.is_available(root) {
            return;
        }
        let mut stack = vec![self.form(root)];
        while let Some(top) = stack.last() {
            match top.operands.iter().copied().find(|&operand| !self.is_available(operand)) {
                Some(operand) => stack.push(self.form(operand)),
                None => stack.pop().into_iter().for_each(|pending| self.push(pending)),
            }
        }
    }

    fn form(&self, node: NodeId) -> Pending {
        let (graph, [zero, one, minus_one]) = (self.context.graph, self.context.units);
        let is_resident = |node| (self.context.resident)(node).is_some();
        let product = |operand: NodeId| match graph[operand] {
            Node::Binary(Binary::Mul, factors) if self.use_counts[operand.index()] == 1 && !is_resident(operand) => {
                (self.context.abilities.fuses && !self.is_exact[node.index()]).then_some(factors)
            }
            _ => None,
        };
        let (operation, operands) = match graph[node] {
            Node::Binary(relation, [x, y]) if relation.is_relation() => {
                (Operation::Select(relation), smallvec![x, y, one, zero])
            }
            Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
                match (product(x), product(y), operation == Binary::Sub) {
                    (_, Some([a, b]), is_sub) => {
                        (Operation::MulAdd { negates_product: is_sub, negates_addend: false }, smallvec![a, b, x])
                    }
                    (Some([a, b]), _, is_sub) => {
                        (Operation::MulAdd { negates_product: false, negates_addend: is_sub }, smallvec![a, b, y])
                    }
                    _ => (Operation::Binary(operation), smallvec![x, y]),
                }
            }
            Node::Binary(operation, [x, y]) => (Operation::Binary(operation), smallvec![x, y]),
            // One instruction, where Cranelift's negation takes three.
            Node::Unary(Unary::Neg, [x]) => (Operation::Binary(Binary::Mul), smallvec![x, minus_one]),
            Node::Unary(operation, [x]) => (Operation::Unary(operation), smallvec![x]),
            Node::Select([condition, then, otherwise]) => match graph[condition] {
                Node::Binary(relation, [x, y]) if relation.is_relation() && !is_resident(condition) => {
                    (Operation::Select(relation), smallvec![x, y, then, otherwise])
                }
                _ => (Operation::Select(Binary::Equal), smallvec![condition, zero, otherwise, then]),
            },
            _ => unreachable!("these nodes are available without a step"),
        };
        Pending { operation, operands, node: Some(node) }
    }

    fn push(&mut self, pending: Pending) {
        if pending.node.is_some() && self.pieces.last().is_some_and(|piece| piece.0.len() >= LONGEST_PIECE) {
            self.end_piece(Vec::new());
        }
        let piece = self.pieces.len() - 1;
        let position = (piece as u32, self.pieces[piece].0.len() as u32);
        for operand in &pending.operands {
            let status = &mut self.status[operand.index()];
            status.is_spilled |= status.home.is_none() && !is_in_reach(status.position, position);
        }
        if let Some(node) = pending.node {
            self.status[node.index()] = Status { is_available: true, position, ..Status::default() };
        }
        self.pieces[piece].0.push(pending);
    }

    fn finish(mut self) -> Tape {
        for (piece, (pendings, calls)) in (0..).zip(std::mem::take(&mut self.pieces)) {
            let mut steps = Vec::with_capacity(pendings.len() * 5 / 4);
            for (index, Pending { operation, operands, node }) in (0..).zip(pendings) {
                let operand = |side: usize| {
                    let status = self.status[operands.get(side)?.index()];
                    let is_computed = status.step > 0;
                    if is_computed && is_in_reach(status.position, (piece, index)) {
                        Some(Operand::Step(status.step - 1))
                    } else {
                        status.home
                    }
                };
                steps.push(Step {
                    operation,
                    operands: std::array::from_fn(|side| operand(side).unwrap_or(Operand::Time)),
                });
                let Some(node) = node else { continue };
                self.status[node.index()].step = steps.len() as u32;
                if self.status[node.index()].is_spilled {
                    let (place, value) = (Place::Scratch(self.reserve(1)), Operand::Step(steps.len() as u32 - 1));
                    self.status[node.index()].home = Some(Operand::Memory(place));
                    steps.push(Step {
                        operation: Operation::Store(place),
                        operands: [value, Operand::Time, Operand::Time, Operand::Time],
                    });
                }
            }
            self.tape.pieces.push(Piece { steps, calls });
        }
        self.tape
    }
}

fn is_in_reach(made: (u32, u32), used: (u32, u32)) -> bool {
    made.0 == used.0 && (used.1 - made.1) as usize <= REGISTER_REACH
}

//! Orders a function's nodes into a tape.
//!
//! A call spills every float register, so nodes that need one are sorted by depth, and each depth makes one call for
//! each kernel, on arguments that lie side by side. A value that is needed far from where it is made goes through
//! memory, which leaves the register allocator little to do.

use super::tape::{Call, Kernel, Operand, Operation, Piece, Place, REGISTER_REACH, Step, Tape, TapeId};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, SystemKind, Unary};
use crate::optimise::tune::exact_nodes;
use cellmlc_runtime::support::{dense, newton};
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeMap;

/// Longer pieces are split, so that compile time stays linear.
const LONGEST_PIECE: usize = 900;

/// The constants that the scheduler may need beside a function's own.
#[derive(Clone, Copy)]
pub struct Units {
    zero: NodeId,
    one: NodeId,
    minus_one: NodeId,
}

impl Units {
    pub fn new(graph: &mut Graph) -> Self {
        Self { zero: graph.constant(0.0), one: graph.constant(1.0), minus_one: graph.constant(-1.0) }
    }
}

/// What the target can do without a call.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub fuses: bool,
    pub rounds: bool,
    pub exponentiates: bool,
}

/// What the call that solves a nonlinear system needs beside its block.
pub struct NonlinearSystem {
    /// A work slot.
    pub last_root: u32,
    pub residuals: TapeId,
}

/// Where a function finds what it does not compute.
pub struct Context<'a> {
    pub graph: &'a Graph,
    pub abilities: Abilities,
    pub units: Units,
    pub leaf: &'a dyn Fn(Leaf) -> Operand,
    /// The place of a node that was computed beforehand.
    pub resident: &'a dyn Fn(NodeId) -> Option<Place>,
    /// The nonlinear system with this first root.
    pub system: &'a dyn Fn(usize) -> NonlinearSystem,
}

/// A step whose operands have no places yet.
#[derive(Clone)]
struct Pending {
    operation: Operation,
    operands: SmallVec<[NodeId; 4]>,
    /// The node that it computes.
    node: Option<NodeId>,
}

struct PendingPiece {
    steps: Vec<Pending>,
    calls: Vec<Call>,
}

/// Of a pending step.
#[derive(Clone, Copy, Default)]
struct Position {
    piece: u32,
    index: u32,
}

impl Position {
    /// Whether a value that is made here is still in its register there.
    fn reaches(self, there: Position) -> bool {
        self.piece == there.piece && (there.index - self.index) as usize <= REGISTER_REACH
    }
}

/// What is known of a node.
#[derive(Clone, Copy, Default)]
struct Status {
    is_available: bool,
    is_spilled: bool,
    /// Where it can be read at any later time.
    home: Option<Operand>,
    position: Position,
    /// Its step in the finished piece.
    step: Option<u32>,
}

struct Scheduler<'a> {
    context: &'a Context<'a>,
    is_exact: Vec<bool>,
    use_counts: Vec<u32>,
    status: Vec<Status>,
    pieces: Vec<PendingPiece>,
    /// The piece after those, which is being filled.
    open_steps: Vec<Pending>,
    tape: Tape,
}

pub fn schedule(context: &Context, roots: &[(NodeId, Place)]) -> Tape {
    let graph = context.graph;
    let nodes: Vec<_> = roots.iter().map(|&(node, _)| node).collect();
    let cone = graph.cone(&nodes, |node| (context.resident)(node).is_none());
    let mut scheduler = Scheduler {
        context,
        is_exact: exact_nodes(graph, &cone),
        use_counts: graph.use_counts(&nodes, &cone),
        status: vec![Status::default(); graph.node_count()],
        pieces: Vec::new(),
        open_steps: Vec::new(),
        tape: Tape::default(),
    };
    for stage in scheduler.stages(&cone) {
        scheduler.call(&stage);
    }
    for &(node, place) in roots {
        scheduler.store(node, place);
    }
    scheduler.end_piece(Vec::new());
    scheduler.finish()
}

impl Scheduler<'_> {
    fn kernel(&self, node: NodeId) -> Option<Kernel> {
        match self.context.graph[node] {
            Node::Unary(Unary::Neg | Unary::Abs | Unary::Sqrt | Unary::Frozen, _) => None,
            Node::Unary(Unary::Floor | Unary::Trunc, _) if self.context.abilities.rounds => None,
            Node::Unary(Unary::Exp, _) if self.context.abilities.exponentiates => None,
            Node::Unary(operation, _) => Some(Kernel::Unary(operation)),
            Node::Binary(operation @ (Binary::Pow | Binary::Rem), _) => Some(Kernel::Binary(operation)),
            _ => None,
        }
    }

    /// The nodes that need a call, in groups that need only earlier groups.
    fn stages(&self, cone: &[NodeId]) -> Vec<Vec<NodeId>> {
        let graph = self.context.graph;
        let mut depths = vec![0u32; graph.node_count()];
        let mut stages: Vec<Vec<NodeId>> = Vec::new();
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

    fn settle(&mut self, node: NodeId, home: Operand) {
        self.status[node.index()] = Status { is_available: true, home: Some(home), ..Status::default() };
    }

    fn end_piece(&mut self, calls: Vec<Call>) {
        self.pieces.push(PendingPiece { steps: std::mem::take(&mut self.open_steps), calls });
    }

    /// Ends the piece with the calls that compute the nodes of a stage.
    fn call(&mut self, stage: &[NodeId]) {
        let mut groups: BTreeMap<Kernel, Vec<NodeId>> = BTreeMap::new();
        let mut calls = Vec::new();
        for &node in stage {
            match self.kernel(node) {
                Some(kernel) => groups.entry(kernel).or_default().push(node),
                None => calls.push(self.prepare_system(node)),
            }
        }
        for (kernel, nodes) in groups {
            calls.push(self.prepare_map(kernel, &nodes));
        }
        self.end_piece(calls);
    }

    /// The input has the first operands of all the nodes, then all the second.
    fn prepare_map(&mut self, kernel: Kernel, nodes: &[NodeId]) -> Call {
        let graph = self.context.graph;
        let count = nodes.len() as u32;
        let input = self.tape.reserve(nodes.len() * graph.operands(nodes[0]).len());
        let output = self.tape.reserve(nodes.len());
        for (index, &node) in (0..).zip(nodes) {
            for (side, &operand) in (0..).zip(graph.operands(node)) {
                self.store(operand, Place::Scratch(input + side * count + index));
            }
            self.settle(node, Operand::Memory(Place::Scratch(output + index)));
        }
        Call::Map { kernel, input, output, count }
    }

    /// The solution will be at the start of the system's block.
    fn prepare_system(&mut self, node: NodeId) -> Call {
        let block = self.tape.scratch_size as u32;
        let system = self.context.graph.system(node);
        let call = match &system.kind {
            SystemKind::Linear(positions) => self.prepare_linear(system.size, &system.operands, positions),
            SystemKind::Nonlinear(equations) => {
                self.prepare_nonlinear(system.size, &system.operands, equations.first_root)
            }
        };
        self.settle(node, Operand::Memory(Place::Scratch(block)));
        call
    }

    /// The operands are the right-hand sides, and then the entries of the matrix at these rows and columns.
    fn prepare_linear(&mut self, unknowns: usize, operands: &[NodeId], positions: &[(u32, u32)]) -> Call {
        let size = unknowns as u32;
        let side_entries = (operands.len() - positions.len()) as u32;
        let sides = side_entries / size;
        let block = self.tape.reserve(dense::block_size(unknowns, sides as usize));
        let matrix = block + side_entries;
        if positions.len() < unknowns * unknowns {
            let value = self.tape.add_literal(0.0);
            self.end_piece(vec![Call::Fill { start: Place::Scratch(matrix), count: size * size, value }]);
        }
        let entries = positions.iter().map(|&(row, column)| matrix + row * size + column);
        self.fill_block(operands, (block..matrix).chain(entries));
        Call::Linear { block, size, sides }
    }

    /// The operands are a guess for each unknown, and then the inputs. They follow the room for the solution.
    fn prepare_nonlinear(&mut self, unknowns: usize, operands: &[NodeId], first_root: usize) -> Call {
        let size = unknowns as u32;
        let inputs = operands.len() as u32 - size;
        let block = self.tape.reserve(newton::block_size(unknowns, inputs as usize));
        self.fill_block(operands, block + size..);
        let NonlinearSystem { last_root, residuals } = (self.context.system)(first_root);
        Call::Nonlinear { block, size, inputs, last_root, residuals }
    }

    /// A solver overwrites its block, so that is no home for a value.
    fn fill_block(&mut self, operands: &[NodeId], places: impl Iterator<Item = u32>) {
        for (&operand, place) in operands.iter().zip(places) {
            self.copy(operand, Place::Scratch(place));
        }
    }

    fn copy(&mut self, node: NodeId, place: Place) {
        self.compute(node);
        self.push(Pending { operation: Operation::Store(place), operands: smallvec![node], node: None });
    }

    /// Copies a node to a place where it stays.
    fn store(&mut self, node: NodeId, place: Place) {
        self.copy(node, place);
        let status = &mut self.status[node.index()];
        if !status.is_spilled {
            status.home.get_or_insert(Operand::Memory(place));
        }
    }

    /// Gives a node its home if it needs no step. False if it still needs one.
    fn locate(&mut self, node: NodeId) -> bool {
        if self.status[node.index()].is_available {
            return true;
        }
        let home = match ((self.context.resident)(node), self.context.graph[node]) {
            (Some(place), _) => Operand::Memory(place),
            (_, Node::Constant(bits)) => Operand::Memory(self.tape.add_literal(f64::from_bits(bits))),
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

    /// Adds the steps that a node still needs, depth first.
    fn compute(&mut self, root: NodeId) {
        if self.locate(root) {
            return;
        }
        let mut stack = vec![self.form(root)];
        while let Some(top) = stack.last() {
            if let Some(missing) = self.locate_until_missing(&top.operands) {
                stack.push(self.form(missing));
            } else if let Some(ready) = stack.pop() {
                self.push(ready);
            }
        }
    }

    fn locate_until_missing(&mut self, operands: &[NodeId]) -> Option<NodeId> {
        operands.iter().copied().find(|&operand| !self.locate(operand))
    }

    fn is_resident(&self, node: NodeId) -> bool {
        (self.context.resident)(node).is_some()
    }

    /// The step that computes a node.
    fn form(&self, node: NodeId) -> Pending {
        let graph = self.context.graph;
        let Units { zero, one, minus_one } = self.context.units;
        let step = |operation, operands: &[NodeId]| Pending { operation, operands: operands.into(), node: Some(node) };
        match graph[node] {
            Node::Binary(relation, [x, y]) if relation.is_relation() => {
                step(Operation::Select(relation), &[x, y, one, zero])
            }
            Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
                let is_difference = operation == Binary::Sub;
                if let Some([a, b]) = self.fusable_factors(y, node) {
                    step(Operation::MulAdd { negates_product: is_difference, negates_addend: false }, &[a, b, x])
                } else if let Some([a, b]) = self.fusable_factors(x, node) {
                    step(Operation::MulAdd { negates_product: false, negates_addend: is_difference }, &[a, b, y])
                } else {
                    step(Operation::Binary(operation), &[x, y])
                }
            }
            Node::Binary(operation, [x, y]) => step(Operation::Binary(operation), &[x, y]),
            // One instruction, where Cranelift's negation takes three.
            Node::Unary(Unary::Neg, [x]) => step(Operation::Binary(Binary::Mul), &[x, minus_one]),
            Node::Unary(operation, [x]) => step(Operation::Unary(operation), &[x]),
            Node::Select([condition, then, otherwise]) => match graph[condition] {
                Node::Binary(relation, [x, y]) if relation.is_relation() && !self.is_resident(condition) => {
                    step(Operation::Select(relation), &[x, y, then, otherwise])
                }
                _ => step(Operation::Select(Binary::Equal), &[condition, zero, otherwise, then]),
            },
            _ => unreachable!("these nodes are available without a step"),
        }
    }

    /// The factors of a term, if it is a product that can be fused with this sum.
    fn fusable_factors(&self, term: NodeId, sum: NodeId) -> Option<[NodeId; 2]> {
        let Node::Binary(Binary::Mul, factors) = self.context.graph[term] else { return None };
        let may_fuse = self.context.abilities.fuses && !self.is_exact[sum.index()];
        (may_fuse && self.use_counts[term.index()] == 1 && !self.is_resident(term)).then_some(factors)
    }

    fn push(&mut self, pending: Pending) {
        if pending.node.is_some() && self.open_steps.len() >= LONGEST_PIECE {
            self.end_piece(Vec::new());
        }
        let position = Position { piece: self.pieces.len() as u32, index: self.open_steps.len() as u32 };
        for operand in &pending.operands {
            let status = &mut self.status[operand.index()];
            status.is_spilled |= status.home.is_none() && !status.position.reaches(position);
        }
        if let Some(node) = pending.node {
            self.status[node.index()] = Status { is_available: true, position, ..Status::default() };
        }
        self.open_steps.push(pending);
    }

    /// Gives each operand its place, and stores each value that is needed out of reach.
    fn finish(mut self) -> Tape {
        for (piece, PendingPiece { steps: pendings, calls }) in (0..).zip(std::mem::take(&mut self.pieces)) {
            let mut steps = Vec::with_capacity(pendings.len() * 5 / 4);
            for (index, Pending { operation, operands, node }) in (0..).zip(pendings) {
                let position = Position { piece, index };
                let number = steps.len() as u32;
                steps.push(Step::new(operation, operands.iter().map(|&operand| self.operand(operand, position))));
                let Some(node) = node else { continue };
                let status = &mut self.status[node.index()];
                status.step = Some(number);
                if status.is_spilled {
                    let place = Place::Scratch(self.tape.reserve(1));
                    status.home = Some(Operand::Memory(place));
                    steps.push(Step::new(Operation::Store(place), [Operand::Step(number)]));
                }
            }
            self.tape.pieces.push(Piece { steps, calls });
        }
        self.tape
    }

    /// Where a step at this position finds a node.
    fn operand(&self, node: NodeId, position: Position) -> Operand {
        let status = &self.status[node.index()];
        match (status.step, status.home) {
            (Some(step), _) if status.position.reaches(position) => Operand::Step(step),
            (_, Some(home)) => home,
            _ => unreachable!("a value that is used out of reach is spilled"),
        }
    }
}

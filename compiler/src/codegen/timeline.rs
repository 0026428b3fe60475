//! The table from which `cellmlc_runtime::support::timeline` finds the next change of the switches on time.

use super::tape::{Call, Piece, Tape};
use crate::graph::{Graph, Leaf, Node, NodeId, Walker};
use cellmlc_runtime::support::crossing::Switch;
use cellmlc_runtime::support::timeline::{BINARY, COPY, REGISTER_SIZE, SELECT, SLOT, TIME, UNARY};
use rustc_hash::FxHashMap;

pub struct TimeSwitch {
    pub switch: Switch,
    pub mode_slot: u32,
    pub level: NodeId,
    pub slope: NodeId,
}

/// `slot` gives the work slot of a leaf other than time, or of a node that does not vary.
pub fn tape(graph: &Graph, switches: &[TimeSwitch], slot: &mut dyn FnMut(NodeId) -> u32) -> Tape {
    let mut walker = Walker::default();
    let mut timeline = Vec::new();
    let mut most_registers = 0;
    for switch in switches {
        let mut listing = Listing { graph, slot, instructions: Vec::new(), registers: FxHashMap::default() };
        let level_end = listing.compute(switch.level, &mut walker);
        let slope_end = listing.compute(switch.slope, &mut walker);
        most_registers = listing.instructions.len().max(most_registers);
        timeline.push([switch.switch as u32, switch.mode_slot, level_end, slope_end]);
        timeline.append(&mut listing.instructions);
    }
    let pieces = vec![Piece::of_call(Call::NextSwitch { registers: 0 })];
    Tape { pieces, timeline, scratch_size: REGISTER_SIZE * most_registers, ..Tape::default() }
}

/// The instructions of one switch. Each is a code and three operands, and writes the register of its own number.
struct Listing<'a> {
    graph: &'a Graph,
    slot: &'a mut dyn FnMut(NodeId) -> u32,
    instructions: Vec<[u32; 4]>,
    registers: FxHashMap<NodeId, u32>,
}

impl Listing<'_> {
    /// Leaves the root's value in the last register, and returns how many instructions there are then.
    fn compute(&mut self, root: NodeId, walker: &mut Walker) -> u32 {
        let graph = self.graph;
        for node in walker.cone(graph, &[root], |node| graph.varies(node) && !self.registers.contains_key(&node)) {
            let code = match graph[node] {
                Node::Leaf(Leaf::Time) => TIME,
                Node::Unary(operation, _) => UNARY + operation as u32,
                Node::Binary(operation, _) => BINARY + operation as u32,
                Node::Select(_) => SELECT,
                _ => continue,
            };
            let mut instruction = [code, 0, 0, 0];
            for (field, &operand) in instruction[1..].iter_mut().zip(graph.operands(node)) {
                *field = self.register(operand);
            }
            self.push(node, instruction);
        }
        let result = self.register(root);
        if result as usize + 1 != self.instructions.len() {
            self.instructions.push([COPY, result, 0, 0]);
        }
        self.instructions.len() as u32
    }

    /// The register of a node. One that has none yet is read from the work array.
    fn register(&mut self, node: NodeId) -> u32 {
        if let Some(&register) = self.registers.get(&node) {
            return register;
        }
        let slot = (self.slot)(node);
        self.push(node, [SLOT, slot, 0, 0])
    }

    fn push(&mut self, node: NodeId, instruction: [u32; 4]) -> u32 {
        let register = self.instructions.len() as u32;
        self.registers.insert(node, register);
        self.instructions.push(instruction);
        register
    }
}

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
    let (mut timeline, mut longest, mut walker) = (Vec::new(), 0, Walker::default());
    for switch in switches {
        let mut instructions: Vec<[u32; 4]> = Vec::new();
        let mut registers: FxHashMap<NodeId, u32> = FxHashMap::default();
        let counts = [switch.level, switch.slope].map(|root| {
            for node in walker.cone(graph, &[root], |node| graph.varies(node) && !registers.contains_key(&node)) {
                let operands = graph
                    .operands(node)
                    .iter()
                    .map(|&operand| register(&mut registers, &mut instructions, operand, slot));
                let operands: Vec<_> = operands.chain([0; 3]).collect();
                let code = match graph[node] {
                    Node::Leaf(Leaf::Time) => TIME,
                    Node::Unary(operation, _) => UNARY + operation as u32,
                    Node::Binary(operation, _) => BINARY + operation as u32,
                    Node::Select(_) => SELECT,
                    _ => continue,
                };
                registers.insert(node, instructions.len() as u32);
                instructions.push([code, operands[0], operands[1], operands[2]]);
            }
            let result = register(&mut registers, &mut instructions, root, slot);
            if result as usize + 1 != instructions.len() {
                instructions.push([COPY, result, 0, 0]);
            }
            instructions.len() as u32
        });
        longest = instructions.len().max(longest);
        timeline.push([switch.switch as u32, switch.mode_slot, counts[0], counts[1]]);
        timeline.append(&mut instructions);
    }
    let pieces = vec![Piece { steps: Vec::new(), calls: vec![Call::NextSwitch { registers: 0 }] }];
    Tape { pieces, timeline, scratch_size: REGISTER_SIZE * longest, ..Tape::default() }
}

/// The register of a node. One that has none yet is read from the work array.
fn register(
    registers: &mut FxHashMap<NodeId, u32>,
    instructions: &mut Vec<[u32; 4]>,
    node: NodeId,
    slot: &mut dyn FnMut(NodeId) -> u32,
) -> u32 {
    *registers.entry(node).or_insert_with(|| {
        instructions.push([SLOT, slot(node), 0, 0]);
        instructions.len() as u32 - 1
    })
}

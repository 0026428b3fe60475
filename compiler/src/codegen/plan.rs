//! Lays out the work array, hoists all that depends only on parameters into it, and schedules each function.

use super::schedule::{Abilities, Context, UNITS, schedule};
use super::tape::{Call, Operand, Piece, Place, Tape};
use super::timeline::{self, TimeSwitch};
use crate::analyse::Analysis;
use crate::graph::{Graph, Leaf, Node, NodeId, Residuals, Slot, SystemKind, Walker};
use crate::optimise::Expressions;
use cellmlc_runtime::support::{Function, STEP_SLOT};
use cellmlc_runtime::{Functions, Layout};
use std::sync::Arc;

/// The work slot that a leaf reads.
pub fn slot_index(layout: &Layout, slot: Slot) -> usize {
    match slot {
        Slot::Step => STEP_SLOT,
        Slot::Parameter(index) => Layout::FIRST_PARAMETER + index as usize,
        Slot::Initial(state) => layout.first_initial() + state.index(),
        Slot::External(index) => layout.first_external() + index as usize,
        Slot::Segment(index) => layout.first_segment() + index as usize,
        Slot::Mode(index) => layout.first_mode() + index as usize,
    }
}

/// The tape of each of `Functions`, in the order of its fields.
pub type DriverTapes = [Option<usize>; 7];

pub fn functions(tapes: DriverTapes, address: impl Fn(usize) -> Function) -> Functions {
    let [rates, jacobian, levels, timeline, outputs, resets, rush_larsen] = tapes.map(|tape| tape.map(&address));
    Functions { rates, jacobian, levels, timeline, outputs, resets, rush_larsen }
}

/// After the slots of `Layout` come the last roots of nonlinear systems, then the constants, then scratch space.
pub struct Planner<'a> {
    graph: &'a Graph,
    abilities: Abilities,
    units: [NodeId; 3],
    pub layout: Layout,
    first_constant: usize,
    /// The nodes that are computed once, in the order of their slots.
    pub constants: Vec<NodeId>,
    /// By node.
    constant_slots: Vec<Option<u32>>,
    pub tapes: Vec<Tape>,
    /// The first root and the tape of each nonlinear system's residuals.
    residuals: rustc_hash::FxHashMap<usize, usize>,
    walker: Walker,
}

impl<'a> Planner<'a> {
    pub fn new(analysis: &'a mut Analysis, expressions: &Expressions, abilities: Abilities) -> Self {
        let units = UNITS.map(|value| analysis.flat.graph.constant(value));
        let on_states = (0..).zip(&expressions.switches).zip(&expressions.slopes).filter(|(_, slope)| slope.is_none());
        let layout = Layout {
            states: analysis.states.len(),
            parameters: analysis.parameters.len(),
            externals: analysis.externals.len(),
            traces: analysis.trace_count,
            modes: expressions.switches.len(),
            outputs: expressions.outputs.len(),
            work_size: 0,
            pattern: expressions.locked.pattern.clone(),
            state_switches: on_states.map(|((mode, watched), _)| (mode, watched.switch as u8)).collect(),
            resets: analysis.resets.iter().map(|(state, _)| state.0).collect(),
            logarithmic: expressions.logarithmic.clone(),
            followed_blocks: expressions.followed_blocks.clone(),
        };
        let graph = &analysis.flat.graph;
        Self {
            graph,
            abilities,
            units,
            first_constant: layout.shared_size() + analysis.root_count,
            layout,
            constants: Vec::new(),
            constant_slots: vec![None; graph.node_count()],
            tapes: Vec::new(),
            residuals: Default::default(),
            walker: Walker::default(),
        }
    }

    pub fn first_constant(&self) -> usize {
        self.first_constant
    }

    fn hoist(&mut self, node: NodeId) -> u32 {
        *self.constant_slots[node.index()].get_or_insert_with(|| {
            self.constants.push(node);
            (self.first_constant + self.constants.len() - 1) as u32
        })
    }

    /// The functions that the driver calls.
    pub fn add_driver_functions(&mut self, expressions: &Expressions) -> DriverTapes {
        let (locked, switches) = (&expressions.locked, || expressions.switches.iter().zip(&expressions.slopes));
        let levels: Vec<_> =
            switches().filter(|(_, slope)| slope.is_none()).map(|(watched, _)| watched.level).collect();
        [
            self.add(&locked.rates, Precision::Fused),
            self.add(&locked.jacobian, Precision::Fused),
            self.add(&levels, Precision::AsWritten),
            self.add_timeline(expressions),
            self.add(&expressions.outputs, Precision::AsWritten),
            self.add(&expressions.resets, Precision::AsWritten),
            self.add(&locked.rush_larsen, Precision::Fused),
        ]
    }

    fn add_timeline(&mut self, expressions: &Expressions) -> Option<usize> {
        let first_mode = self.layout.first_mode() as u32;
        let all = (first_mode..).zip(&expressions.switches).zip(&expressions.slopes);
        let timed = all.filter_map(|((mode_slot, watched), &slope)| {
            Some(TimeSwitch { switch: watched.switch, mode_slot, level: watched.level, slope: slope? })
        });
        let (graph, timed) = (self.graph, Some(timed.collect::<Vec<_>>()).filter(|timed| !timed.is_empty())?);
        let tape = timeline::tape(graph, &timed, &mut |node| match graph[node] {
            Node::Leaf(Leaf::Slot(slot)) => slot_index(&self.layout, slot) as u32,
            _ => self.hoist(node),
        });
        Some(self.push(tape))
    }

    pub fn push(&mut self, tape: Tape) -> usize {
        self.tapes.push(tape);
        self.tapes.len() - 1
    }

    /// A function that writes these values to its output. None if there are none.
    pub fn add(&mut self, values: &[NodeId], precision: Precision) -> Option<usize> {
        let tape = (!values.is_empty()).then(|| self.schedule(values, precision, None))?;
        Some(self.push(tape))
    }

    /// The same across cells, whose externals follow their states in the input. None if the values need a system solved.
    pub fn add_across_cells(&mut self, values: &[NodeId], cells: usize, is_wide: bool) -> Option<usize> {
        let graph = self.graph;
        let has_system = self
            .walker
            .cone(graph, values, |node| graph.varies(node))
            .into_iter()
            .any(|node| matches!(graph[node], Node::System(_)));
        (!has_system && !values.is_empty()).then_some(())?;
        let own = self.abilities;
        if is_wide {
            self.abilities = Abilities { fuses: true, rounds: true };
        }
        let tape = self.schedule(values, Precision::Fused, Some(cells));
        self.abilities = own;
        Some(self.push(Tape { is_wide, scratch_size: tape.scratch_size + super::wide::SPILL_SLOTS, ..tape }))
    }

    fn schedule(&mut self, values: &[NodeId], precision: Precision, cells: Option<usize>) -> Tape {
        let graph = self.graph;
        let cone = self.walker.cone(graph, values, |node| graph.varies(node));
        for &node in values.iter().chain(cone.iter().flat_map(|&node| graph.operands(node))) {
            if !graph.varies(node) && !matches!(graph[node], Node::Constant(_) | Node::Leaf(_)) {
                self.hoist(node);
            }
        }
        self.add_residuals(&cone);
        let roots: Vec<_> = values.iter().copied().zip((0..).map(Place::Output)).collect();
        let resident = |node: NodeId| self.constant_slots[node.index()].map(Place::Work);
        Tape { cells, ..self.schedule_roots(&roots, precision, cells.is_some(), &resident) }
    }

    /// A function that computes the constants, and writes the initial states to its output. It must come last.
    pub fn add_initialiser(&mut self, initial_states: &[NodeId]) -> usize {
        let constants = self.constants.iter().copied().zip((self.first_constant as u32..).map(Place::Work));
        let roots: Vec<_> = constants.chain(initial_states.iter().copied().zip((0..).map(Place::Output))).collect();
        let cone = self.graph.cone(&roots.iter().map(|root| root.0).collect::<Vec<_>>(), |_| true);
        self.add_residuals(&cone);
        let mut tape = self.schedule_roots(&roots, Precision::AsWritten, false, &|_| None);
        let (start, value) = (self.layout.shared_size() as u32, Place::Literal(tape.literals.len() as u32));
        let forget_roots = Call::Fill { start: Place::Work(start), count: self.first_constant as u32 - start, value };
        tape.literals.push(f64::NAN);
        tape.pieces.insert(0, Piece { steps: Vec::new(), calls: vec![forget_roots] });
        self.push(tape)
    }

    fn add_residuals(&mut self, cone: &[NodeId]) {
        let graph = self.graph;
        let systems =
            cone.iter().filter(|&&node| matches!(graph[node], Node::System(_))).map(|&node| &graph.system(node).kind);
        let nonlinear = systems.filter_map(|kind| {
            if let SystemKind::Nonlinear(residuals) = kind { Some::<&Arc<Residuals>>(residuals) } else { None }
        });
        for residuals in nonlinear {
            if !self.residuals.contains_key(&residuals.first_root) {
                let roots: Vec<_> = residuals.outputs.iter().copied().zip((0..).map(Place::Output)).collect();
                let tape = self.schedule_roots(&roots, Precision::AsWritten, false, &|_| None);
                let number = self.push(tape);
                self.residuals.insert(residuals.first_root, number);
            }
        }
    }

    fn schedule_roots(
        &self,
        roots: &[(NodeId, Place)],
        precision: Precision,
        is_across_cells: bool,
        resident: &dyn Fn(NodeId) -> Option<Place>,
    ) -> Tape {
        let leaf = |leaf| match leaf {
            Leaf::State(state) => Operand::Memory(Place::Input(state.0)),
            Leaf::Argument(index) => Operand::Memory(Place::Input(index)),
            Leaf::Slot(Slot::External(index)) if is_across_cells => {
                Operand::Memory(Place::Input(self.layout.states as u32 + index))
            }
            Leaf::Slot(slot) => Operand::Memory(Place::Work(slot_index(&self.layout, slot) as u32)),
            Leaf::Time => Operand::Time,
            _ => unreachable!("analysis replaces the flat leaves, and what has a fault is not compiled"),
        };
        let system = |first_root: usize| ((self.layout.shared_size() + first_root) as u32, self.residuals[&first_root]);
        let abilities = Abilities { fuses: self.abilities.fuses && precision == Precision::Fused, ..self.abilities };
        schedule(
            &Context { graph: self.graph, abilities, units: self.units, leaf: &leaf, resident, system: &system },
            roots,
        )
    }

    /// Places scratch space, once every function has been added. Residuals run while their caller's is in use.
    pub fn place_scratch(&mut self) {
        let start = (self.first_constant + self.constants.len()).next_multiple_of(8);
        let end = |tape: &Tape| tape.scratch_start + tape.scratch_size * tape.cells.unwrap_or(1);
        self.tapes.iter_mut().for_each(|tape| tape.scratch_start = start);
        let callers_end = self.tapes.iter().map(end).max().unwrap_or(start);
        self.residuals.values().for_each(|&number| self.tapes[number].scratch_start = callers_end);
        self.layout.work_size = self.tapes.iter().map(end).max().unwrap_or(start);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// Every operation is rounded, as the interpreter does it.
    AsWritten,
    /// Multiplications and additions may be fused.
    Fused,
}

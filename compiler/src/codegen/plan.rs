//! Lays out the work array, hoists all that depends only on parameters into it, and schedules each function.

use super::schedule::{Abilities, Context, NonlinearSystem, Units, schedule};
use super::tape::{Call, Operand, Piece, Place, Tape, TapeId};
use super::timeline::{self, TimeSwitch};
use super::wide;
use crate::analyse::Analysis;
use crate::graph::{Graph, Leaf, Node, NodeId, Slot, SystemKind, Walker};
use crate::optimise::Expressions;
use cellmlc_runtime::support::library::CACHE_LINE_DOUBLES;
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::support::{Function, STEP_SLOT};
use cellmlc_runtime::{Functions, Layout};
use rustc_hash::FxHashMap;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// Every operation is rounded, as the interpreter does it.
    AsWritten,
    /// Multiplications and additions may be fused.
    Fused,
}

/// The tape of each of `Functions`.
pub struct DriverTapes {
    pub rates: Option<TapeId>,
    pub jacobian: Option<TapeId>,
    pub levels: Option<TapeId>,
    pub timeline: Option<TapeId>,
    pub outputs: Option<TapeId>,
    pub resets: Option<TapeId>,
    pub rush_larsen: Option<TapeId>,
}

impl DriverTapes {
    pub fn functions(&self, address: impl Fn(TapeId) -> Function) -> Functions {
        Functions {
            rates: self.rates.map(&address),
            jacobian: self.jacobian.map(&address),
            levels: self.levels.map(&address),
            timeline: self.timeline.map(&address),
            outputs: self.outputs.map(&address),
            resets: self.resets.map(&address),
            rush_larsen: self.rush_larsen.map(&address),
        }
    }
}

/// Each value with its place in the output.
fn as_outputs(values: &[NodeId]) -> Vec<(NodeId, Place)> {
    values.iter().copied().zip((0..).map(Place::Output)).collect()
}

/// After the slots of `Layout` come the last roots of nonlinear systems, then the constants, then scratch space.
pub struct Planner<'a> {
    graph: &'a Graph,
    abilities: Abilities,
    units: Units,
    pub layout: Layout,
    first_constant: usize,
    /// The nodes that are computed once, in the order of their slots.
    pub constants: Vec<NodeId>,
    /// By node.
    constant_slots: Vec<Option<u32>>,
    pub tapes: Vec<Tape>,
    /// The tape of each nonlinear system's residuals, by its first root.
    residuals: FxHashMap<usize, TapeId>,
    walker: Walker,
}

impl<'a> Planner<'a> {
    pub fn new(analysis: &'a mut Analysis, expressions: &Expressions, abilities: Abilities) -> Self {
        let units = Units::new(&mut analysis.flat.graph);
        let on_states = (0..).zip(&expressions.switches).zip(&expressions.slopes).filter(|(_, slope)| slope.is_none());
        let layout = Layout {
            states: analysis.states.len(),
            parameters: analysis.parameters.len(),
            externals: analysis.externals.len(),
            traces: analysis.trace_count + expressions.ramps.len(),
            modes: expressions.switches.len(),
            outputs: expressions.outputs.len(),
            work_size: 0,
            pattern: expressions.locked.pattern.clone(),
            state_switches: on_states.map(|((mode, watched), _)| (mode, watched.switch as u8)).collect(),
            resets: analysis.resets.iter().map(|(state, _)| state.0).collect(),
            logarithmic: expressions.logarithmic.clone(),
            followed_blocks: expressions.followed_blocks.clone(),
            ramps: expressions.ramps.clone(),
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
        let locked = &expressions.locked;
        let switches = expressions.switches.iter().zip(&expressions.slopes);
        let levels: Vec<_> = switches.filter(|(_, slope)| slope.is_none()).map(|(watched, _)| watched.level).collect();
        DriverTapes {
            rates: self.add(&locked.rates, Precision::Fused),
            jacobian: self.add(&locked.jacobian, Precision::Fused),
            levels: self.add(&levels, Precision::AsWritten),
            timeline: self.add_timeline(expressions),
            outputs: self.add(&expressions.outputs, Precision::AsWritten),
            resets: self.add(&expressions.resets, Precision::AsWritten),
            rush_larsen: self.add(&locked.rush_larsen, Precision::Fused),
        }
    }

    fn add_timeline(&mut self, expressions: &Expressions) -> Option<TapeId> {
        let mode_slots = self.layout.first_mode() as u32..;
        let all = mode_slots.zip(&expressions.switches).zip(&expressions.slopes);
        let timed: Vec<_> = all
            .filter_map(|((mode_slot, watched), &slope)| {
                Some(TimeSwitch { switch: watched.switch, mode_slot, level: watched.level, slope: slope? })
            })
            .collect();
        if timed.is_empty() {
            return None;
        }
        let graph = self.graph;
        let tape = timeline::tape(graph, &timed, &mut |node| match graph[node] {
            Node::Leaf(Leaf::Slot(slot)) => slot_index(&self.layout, slot) as u32,
            _ => self.hoist(node),
        });
        Some(self.push(tape))
    }

    fn push(&mut self, tape: Tape) -> TapeId {
        self.tapes.push(tape);
        TapeId(self.tapes.len() - 1)
    }

    /// A function that writes these values to its output. None if there are none.
    pub fn add(&mut self, values: &[NodeId], precision: Precision) -> Option<TapeId> {
        if values.is_empty() {
            return None;
        }
        let cone = self.varying_cone(values);
        let tape = self.schedule_hoisted(values, &cone, self.abilities_for(precision), None);
        Some(self.push(tape))
    }

    /// The same across cells, whose externals follow their states in the input. None if the values need a system
    /// solved, or the architecture has no such vectors.
    pub fn add_across_cells(&mut self, values: &[NodeId], level: Level) -> Option<TapeId> {
        let abilities = if level == Level::Portable { self.abilities } else { wide::abilities(level)? };
        let cone = self.varying_cone(values);
        if values.is_empty() || cone.iter().any(|&node| matches!(self.graph[node], Node::System(_))) {
            return None;
        }
        let mut tape = self.schedule_hoisted(values, &cone, abilities, Some(level));
        if tape.is_wide() {
            wide::make_room(&mut tape, self.layout.states);
        }
        Some(self.push(tape))
    }

    fn abilities_for(&self, precision: Precision) -> Abilities {
        Abilities { fuses: self.abilities.fuses && precision == Precision::Fused, ..self.abilities }
    }

    /// The nodes behind these values that change in the course of a simulation.
    fn varying_cone(&mut self, values: &[NodeId]) -> Vec<NodeId> {
        let graph = self.graph;
        self.walker.cone(graph, values, |node| graph.varies(node))
    }

    /// A tape that computes the varying `cone` of the values, and reads all else from the constants.
    fn schedule_hoisted(
        &mut self,
        values: &[NodeId],
        cone: &[NodeId],
        abilities: Abilities,
        across_cells: Option<Level>,
    ) -> Tape {
        let graph = self.graph;
        for &node in values.iter().chain(cone.iter().flat_map(|&node| graph.operands(node))) {
            if !graph.varies(node) && !matches!(graph[node], Node::Constant(_) | Node::Leaf(_)) {
                self.hoist(node);
            }
        }
        self.add_residuals(cone);
        let resident = |node: NodeId| self.constant_slots[node.index()].map(Place::Work);
        self.schedule(&as_outputs(values), abilities, across_cells, &resident)
    }

    /// A tape that reads no constants, and rounds as the interpreter does.
    fn schedule_whole(&self, roots: &[(NodeId, Place)]) -> Tape {
        self.schedule(roots, self.abilities_for(Precision::AsWritten), None, &|_| None)
    }

    /// A function that computes the constants, and writes the initial states to its output. It must come last.
    pub fn add_initialiser(&mut self, initial_states: &[NodeId]) -> TapeId {
        let constant_places = (self.first_constant as u32..).map(Place::Work);
        let roots: Vec<_> =
            self.constants.iter().copied().zip(constant_places).chain(as_outputs(initial_states)).collect();
        let cone = self.graph.cone(&[&self.constants, initial_states].concat(), |_| true);
        self.add_residuals(&cone);
        let mut tape = self.schedule_whole(&roots);
        let first_root = self.layout.shared_size() as u32;
        let forget_roots = Call::Fill {
            start: Place::Work(first_root),
            count: self.first_constant as u32 - first_root,
            value: tape.add_literal(f64::NAN),
        };
        tape.pieces.insert(0, Piece::of_call(forget_roots));
        self.push(tape)
    }

    /// Adds the residuals of each nonlinear system in the cone that has none yet.
    fn add_residuals(&mut self, cone: &[NodeId]) {
        let graph = self.graph;
        for &node in cone {
            if matches!(graph[node], Node::System(_))
                && let SystemKind::Nonlinear(residuals) = &graph.system(node).kind
                && !self.residuals.contains_key(&residuals.first_root)
            {
                let tape = self.schedule_whole(&as_outputs(&residuals.outputs));
                let tape = self.push(tape);
                self.residuals.insert(residuals.first_root, tape);
            }
        }
    }

    fn schedule(
        &self,
        roots: &[(NodeId, Place)],
        abilities: Abilities,
        across_cells: Option<Level>,
        resident: &dyn Fn(NodeId) -> Option<Place>,
    ) -> Tape {
        let leaf = |leaf| match leaf {
            Leaf::State(state) => Operand::Memory(Place::Input(state.0)),
            Leaf::Argument(index) => Operand::Memory(Place::Input(index)),
            Leaf::Slot(Slot::External(index)) if across_cells.is_some() => {
                Operand::Memory(Place::Input(self.layout.states as u32 + index))
            }
            Leaf::Slot(slot) => Operand::Memory(Place::Work(slot_index(&self.layout, slot) as u32)),
            Leaf::Time => Operand::Time,
            _ => unreachable!("analysis replaces the flat leaves, and what has a fault is not compiled"),
        };
        let system = |first_root: usize| NonlinearSystem {
            last_root: (self.layout.shared_size() + first_root) as u32,
            residuals: self.residuals[&first_root],
        };
        let context =
            Context { graph: self.graph, abilities, units: self.units, leaf: &leaf, resident, system: &system };
        Tape { across_cells, ..schedule(&context, roots) }
    }

    /// Places scratch space, once every function has been added.
    pub fn place_scratch(&mut self) {
        let start = (self.first_constant + self.constants.len()).next_multiple_of(CACHE_LINE_DOUBLES);
        let end_of_all = |tapes: &[Tape]| tapes.iter().map(Tape::scratch_end).max().unwrap_or(start);
        for tape in &mut self.tapes {
            tape.scratch_start = start;
        }
        // Residuals run while their caller's scratch space is in use.
        let callers_end = end_of_all(&self.tapes);
        for residuals in self.residuals.values() {
            self.tapes[residuals.0].scratch_start = callers_end;
        }
        self.layout.work_size = end_of_all(&self.tapes);
    }
}

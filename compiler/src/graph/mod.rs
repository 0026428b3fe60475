//! The expression graph that every stage after `read` shares: one arena, in which equal expressions are one node
//! and every node comes after its operands.

mod build;
pub mod interpret;
pub mod linear;
pub mod print;
mod walk;

pub use cellmlc_runtime::support::operation::{Binary, Unary};
pub use walk::{Rewriter, Walker};

use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Declares a typed index.
macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use index_type;

index_type!(NodeId);
index_type!(
    /// A set of connected variables.
    VariableId
);
index_type!(StateId);
index_type!(SystemId);
index_type!(
    /// A diagnostic that stands in for a value. It stops a run only if the run needs that value.
    FaultId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a double.
    Constant(u64),
    Leaf(Leaf),
    Unary(Unary, [NodeId; 1]),
    Binary(Binary, [NodeId; 2]),
    /// Condition, then, otherwise. A NaN in the branch not taken stays out of the result.
    Select([NodeId; 3]),
    /// Has no value of its own: `Solution` reads it.
    System(SystemId),
    Solution([NodeId; 1], u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Leaf {
    // In the flat equations.
    Variable(VariableId),
    Derivative(VariableId),
    /// The variable's value at the start of the run.
    Start(VariableId),
    Fault(FaultId),
    /// A disturbance of a differentiated constraint. The analysis finds its effect, and then puts it to zero.
    Impulse(u32),

    // After analysis.
    Time,
    State(StateId),
    Slot(Slot),
    /// An unknown or an input, inside the residuals of a nonlinear system.
    Argument(u32),
}

/// A value that the caller or the driver puts into the work array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    Parameter(u32),
    /// Replaces a state's initial value, unless it is NaN.
    Initial(StateId),
    /// Supplied by a library's host at any time.
    External(u32),
    /// The time, value or slope of the current segment of a trace.
    Segment(u32),
    Mode(u32),
    /// The length of a fixed step.
    Step,
}

#[derive(Clone, Debug)]
pub struct System {
    pub size: usize,
    pub operands: Vec<NodeId>,
    pub kind: SystemKind,
}

#[derive(Clone, Debug)]
pub enum SystemKind {
    /// The operands are the right-hand sides, one after another, then the matrix entries at these (row, column)s.
    Linear(Arc<[(u32, u32)]>),
    /// The operands are the inputs, then the guesses.
    Nonlinear(Arc<Residuals>),
}

/// The equations of a nonlinear system, in terms of `Leaf::Argument`: the unknowns, the inputs, then held values.
#[derive(Debug)]
pub struct Residuals {
    /// Where its memory starts, in that of all systems.
    pub first_root: usize,
    /// As `newton::Shape` describes them.
    pub outputs: Vec<NodeId>,
}

bitflags::bitflags! {
    /// What a node's value depends on.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Uses: u8 {
        const TIME = 1 << 0;
        /// A state, or anything else whose future is unknown.
        const STATE = 1 << 1;
        /// A slot that changes only at events.
        const MODE = 1 << 2;
        const FAULT = 1 << 3;
        const SYMBOL = 1 << 4;
        const START = 1 << 5;
        const ARGUMENT = 1 << 6;
        const IMPULSE = 1 << 7;
        const CONTINUOUS = Self::TIME.bits() | Self::STATE.bits();
        const VARYING = Self::CONTINUOUS.bits() | Self::MODE.bits() | Self::ARGUMENT.bits();
    }
}

impl Uses {
    pub const NOTHING: Self = Self::empty();

    pub fn any(self, flags: Self) -> bool {
        self.intersects(flags)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    uses: Vec<Uses>,
    /// Equal nodes are found through their newest operand, which lists its first few such users here. That keeps the
    /// search near the nodes at hand, where a large hash table would miss the cache each time. Node 0 uses no other,
    /// so it marks a free place.
    users: Vec<[NodeId; 4]>,
    /// The nodes that have no operands, or found that list full.
    others: FxHashMap<Node, NodeId>,
    systems: Vec<System>,
}

impl std::ops::Index<NodeId> for Graph {
    type Output = Node;
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Graph {
    pub fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(nodes),
            uses: Vec::with_capacity(nodes),
            users: Vec::with_capacity(nodes),
            others: FxHashMap::with_capacity_and_hasher(nodes / 4, Default::default()),
            systems: Vec::new(),
        }
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn uses(&self, id: NodeId) -> Uses {
        self.uses[id.index()]
    }

    pub fn varies(&self, id: NodeId) -> bool {
        self.uses(id).any(Uses::VARYING)
    }

    pub fn value(&self, id: NodeId) -> Option<f64> {
        match self[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The system of a `Node::System`.
    pub fn system(&self, id: NodeId) -> &System {
        match self[id] {
            Node::System(system) => &self.systems[system.index()],
            _ => unreachable!("only a system has solutions"),
        }
    }

    pub fn operands(&self, id: NodeId) -> &[NodeId] {
        self.operands_of(&self[id])
    }

    fn operands_of<'a>(&'a self, node: &'a Node) -> &'a [NodeId] {
        match node {
            Node::Constant(_) | Node::Leaf(_) => &[],
            Node::Unary(_, operands) | Node::Solution(operands, _) => operands,
            Node::Binary(_, operands) => operands,
            Node::Select(operands) => operands,
            Node::System(system) => &self.systems[system.index()].operands,
        }
    }

    fn intern(&mut self, node: Node) -> NodeId {
        const FREE: NodeId = NodeId(0);
        let next = NodeId::new(self.nodes.len());
        let newest = self.operands_of(&node).iter().copied().max();
        let place = newest.and_then(|newest| {
            self.users[newest.index()].iter_mut().find(|user| **user == FREE || self.nodes[user.index()] == node)
        });
        let id = match place {
            Some(user) if *user != FREE => *user,
            Some(free) => {
                *free = next;
                next
            }
            None => *self.others.entry(node).or_insert(next),
        };
        if id == next {
            self.users.push([FREE; 4]);
            self.uses.push(self.find_uses(&node));
            self.nodes.push(node);
        }
        id
    }

    fn find_uses(&self, node: &Node) -> Uses {
        let inherited = self.operands_of(node).iter().fold(Uses::NOTHING, |all, &operand| all | self.uses(operand));
        match node {
            Node::Leaf(Leaf::Variable(_) | Leaf::Derivative(_)) => Uses::SYMBOL,
            Node::Leaf(Leaf::Start(_)) => Uses::START,
            Node::Leaf(Leaf::Fault(_)) => Uses::FAULT,
            Node::Leaf(Leaf::Impulse(_)) => Uses::IMPULSE,
            Node::Leaf(Leaf::Time) => Uses::TIME,
            Node::Leaf(Leaf::State(_) | Leaf::Slot(Slot::External(_))) => Uses::STATE,
            Node::Leaf(Leaf::Slot(Slot::Segment(_) | Slot::Mode(_) | Slot::Step)) => Uses::MODE,
            Node::Leaf(Leaf::Argument(_)) => Uses::ARGUMENT,
            Node::Unary(Unary::Frozen, _) => inherited - Uses::VARYING,
            // Interval arithmetic cannot look into a system, so the timeline must not try.
            Node::System(_) if inherited.any(Uses::VARYING) => inherited | Uses::STATE,
            _ => inherited,
        }
    }

    /// The straight line in time whose start, value and slope are in this segment's slots.
    pub fn segment(&mut self, index: u32) -> NodeId {
        let time = self.leaf(Leaf::Time);
        let [start, value, slope] = [0, 1, 2].map(|part| self.slot(Slot::Segment(3 * index + part)));
        let elapsed = self.sub(time, start);
        let change = self.mul(slope, elapsed);
        self.add(value, change)
    }

    /// Adds a system, whose solutions `solution` then reads.
    pub fn add_system(&mut self, system: System) -> NodeId {
        self.systems.push(system);
        self.intern(Node::System(SystemId::new(self.systems.len() - 1)))
    }

    pub fn solution(&mut self, system: NodeId, index: usize) -> NodeId {
        self.intern(Node::Solution([system], index as u32))
    }
}

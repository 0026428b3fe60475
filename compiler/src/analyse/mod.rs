//! The flat equations to explicit expressions: states are taken from the derivatives, and equations are matched to
//! unknowns, sorted into blocks and solved.

mod blocks;
mod builder;
mod clock;
mod constraints;
mod derivative;
mod faults;
mod incidence;
mod index;
mod matching;
mod origins;
mod overrides;
mod start;
mod unknowns;

pub use clock::assume_time;
pub use constraints::Constraint;
pub use origins::Origins;
pub use overrides::Override;
pub use unknowns::analyse;

use crate::diagnostic::{Diagnostic, Location};
use crate::flatten::{FlatModel, MemberId, Reset};
use crate::graph::{Graph, Leaf, Node, NodeId, StateId, Uses, VariableId};

/// Every expression here is in time, states and slots, and in faults where a value is missing.
#[derive(Debug)]
pub struct Analysis {
    pub flat: FlatModel,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    /// The variable that each external replaces, with the value that it has until the host gives one.
    pub externals: Vec<(MemberId, f64)>,
    pub trace_count: usize,
    /// By variable.
    pub roles: Vec<Role>,
    pub values: Vec<NodeId>,
    pub blocks: Vec<Block>,
    pub definitions: Vec<Definition>,
    pub resets: Vec<(StateId, Reset)>,
    /// The doubles that all nonlinear systems keep in the work array.
    pub root_count: usize,
    pub start_time: f64,
    /// What must hold between the states of a system of index above 1.
    pub constraints: Vec<Constraint>,
    /// Ceases to be negative when the solver has drifted from a constraint.
    pub drift: Option<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Time,
    State(StateId),
    Parameter(usize),
    Computed,
    /// Added to reduce the index, and never reported.
    Auxiliary,
    /// Has no value and no equation.
    Undefined,
}

#[derive(Debug)]
pub struct State {
    pub variable: VariableId,
    pub rate: NodeId,
    pub initial: NodeId,
    /// What `Slot::Initial` holds unless it is set. NaN where the initial value is computed.
    pub default: f64,
}

#[derive(Debug)]
pub struct Parameter {
    pub variable: VariableId,
    pub value: f64,
}

#[derive(Debug)]
pub struct Block {
    pub kind: BlockKind,
    /// Indices into the flat equations, and the unknown that each is matched to.
    pub equations: Vec<(usize, Leaf)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Explicit,
    Rearranged,
    Linear,
    Nonlinear,
}

/// The expression that an equation became, for saying where something comes from.
#[derive(Debug)]
pub struct Definition {
    pub value: NodeId,
    pub unknown: Leaf,
    pub at: Location,
}

impl Analysis {
    /// Lets `change` replace all the expressions at once.
    pub fn map_expressions<T>(&mut self, change: impl FnOnce(&mut Graph, &mut [NodeId]) -> T) -> T {
        let mut places: Vec<&mut NodeId> =
            self.definitions.iter_mut().map(|definition| &mut definition.value).collect();
        places.extend(&mut self.values);
        places.extend(self.states.iter_mut().flat_map(|state| [&mut state.rate, &mut state.initial]));
        places.extend(
            self.resets
                .iter_mut()
                .flat_map(|(_, reset)| [&mut reset.test_variable, &mut reset.test_value, &mut reset.new_value]),
        );
        for constraint in &mut self.constraints {
            places.extend(&mut constraint.sides);
            places.push(&mut constraint.is_violated);
        }
        places.extend(&mut self.drift);
        let mut roots: Vec<NodeId> = places.iter().map(|place| **place).collect();
        let result = change(&mut self.flat.graph, &mut roots);
        for (place, root) in places.into_iter().zip(roots) {
            *place = root;
        }
        result
    }

    /// Whether a variable can be computed.
    pub fn is_available(&self, variable: VariableId) -> bool {
        !self.flat.graph.uses(self.values[variable.index()]).any(Uses::FAULT)
    }

    /// The faults that stop a run which reports these variables.
    pub fn blocking_faults(&self, reported: impl Iterator<Item = VariableId>) -> Vec<Diagnostic> {
        let graph = &self.flat.graph;
        let mut roots: Vec<_> = self.states.iter().flat_map(|state| [state.rate, state.initial]).collect();
        roots
            .extend(self.resets.iter().flat_map(|(_, reset)| [reset.test_variable, reset.test_value, reset.new_value]));
        roots.extend(reported.map(|variable| self.values[variable.index()]));
        let fault = |node| {
            if let Node::Leaf(Leaf::Fault(fault)) = graph[node] {
                Some(self.flat.faults[fault.index()].clone())
            } else {
                None
            }
        };
        let mut found: Vec<_> =
            graph.cone(&roots, |node| graph.uses(node).any(Uses::FAULT)).into_iter().filter_map(fault).collect();
        found.sort_by_key(|fault| fault.at);
        found.dedup();
        found
    }
}

//! Which equation gives each variable, for those who change a model before it is analysed.

use super::matching::{Incidence, Matching, Symbol};
use super::unknowns::classify;
use crate::flatten::FlatModel;
use crate::graph::{Leaf, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Origins {
    sources: FxHashMap<Leaf, Source>,
    states: FxHashSet<VariableId>,
}

#[derive(Clone, Copy)]
pub struct Source {
    pub equation: usize,
    /// It is one of several implicit equations that are solved together, so it is no more this variable's than theirs.
    pub is_shared: bool,
}

impl Origins {
    /// Empty for a model that the analysis will refuse.
    pub fn find(flat: &FlatModel) -> Self {
        let mut origins = Self::default();
        let incidence = Incidence::new(flat);
        let Ok((status, is_state)) = classify(flat, &incidence) else { return origins };
        let mut seen = FxHashSet::default();
        let mut distinct = Vec::new();
        for (index, equation) in flat.equations.iter().enumerate() {
            if seen.insert((equation.left, equation.right)) {
                distinct.push(index);
            }
        }
        let matching = Matching::new(&incidence, status, distinct);
        for block in matching.blocks() {
            for &equation in &block {
                let Some(unknown) = matching.unknown_of[equation] else { continue };
                let is_shared = block.len() > 1 && incidence.left(equation) != Some(unknown);
                origins.sources.insert(unknown.leaf(), Source { equation, is_shared });
            }
        }
        origins.states = flat.catalogue.variable_ids().filter(|variable| is_state[variable.index()]).collect();
        // A computed variable whose rate is used passes for a state until the index is reduced.
        for &equation in &matching.surplus {
            let Some(variable) = incidence.left(equation).filter(|left| !left.is_derivative()).map(Symbol::variable)
            else {
                continue;
            };
            if flat.variables[variable.index()].initial.is_none() && origins.states.remove(&variable) {
                origins.sources.insert(Leaf::Variable(variable), Source { equation, is_shared: false });
            }
        }
        origins
    }

    pub fn is_state(&self, variable: VariableId) -> bool {
        self.states.contains(&variable)
    }

    /// Of a variable or a derivative. None if no equation gives it.
    pub fn source(&self, leaf: Leaf) -> Option<Source> {
        self.sources.get(&leaf).copied()
    }
}

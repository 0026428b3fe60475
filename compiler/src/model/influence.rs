//! What a variable's value can depend on.

use super::{Model, Source};
use crate::analyse::Analysis;
use crate::graph::{Leaf, Node, NodeId, Uses, VariableId, Walker};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::{Arc, Mutex};

/// What the results that were last asked about need. A loop of runs asks the same each time, and the search takes
/// longer than all the rest of preparing a run.
#[derive(Default)]
pub(super) struct LastNeeds(Mutex<Option<Arc<Needs>>>);

struct Needs {
    results: Vec<String>,
    uses_initial_values: bool,
    variables: FxHashSet<VariableId>,
}

impl LastNeeds {
    /// It never waits for the lock, whose holder may be gone after a fork.
    fn get_or_find(
        &self,
        results: &[&str],
        uses_initial_values: bool,
        find: impl FnOnce() -> FxHashSet<VariableId>,
    ) -> Arc<Needs> {
        let last = self.0.try_lock().ok().and_then(|last| last.clone());
        if let Some(last) =
            last.filter(|last| last.results == results && last.uses_initial_values == uses_initial_values)
        {
            return last;
        }
        let results = results.iter().map(|&name| name.to_owned()).collect();
        let needs = Arc::new(Needs { results, uses_initial_values, variables: find() });
        if let Ok(mut last) = self.0.try_lock() {
            *last = Some(needs.clone());
        }
        needs
    }
}

impl Model {
    /// Whether a variable keeps one value through a run. For a library, only a parameter is known to.
    pub fn is_constant(&self, name: &str) -> bool {
        let Ok(member) = self.catalogue.find(name) else { return false };
        let variable = self.catalogue[member].variable.index();
        match (self.sources[variable], self.compiled()) {
            (Source::Parameter(_), _) => true,
            (Source::Output(_), Some(compiled)) => {
                !compiled.analysis.flat.graph.varies(compiled.analysis.values[variable])
            }
            _ => false,
        }
    }

    /// Those of `causes` that no equation leads from to any of `results`. Without `uses_initial_values` the states start
    /// from saved ones. None is found in a library, or where constraints tie the states together.
    pub fn without_effect<'a>(&self, causes: &[&'a str], results: &[&str], uses_initial_values: bool) -> Vec<&'a str> {
        let Some(compiled) = self.compiled() else { return Vec::new() };
        let analysis = &compiled.analysis;
        if causes.is_empty() || !analysis.constraints.is_empty() {
            return Vec::new();
        }
        let variable = |name: &str| Some(self.catalogue[self.catalogue.find(name).ok()?].variable);
        let find = || needed_by(analysis, results.iter().filter_map(|name| variable(name)), uses_initial_values);
        let reached = &compiled.last_needs.get_or_find(results, uses_initial_values, find).variables;
        causes.iter().copied().filter(|name| variable(name).is_some_and(|cause| !reached.contains(&cause))).collect()
    }
}

/// These variables, and all that they need.
fn needed_by(
    analysis: &Analysis,
    results: impl Iterator<Item = VariableId>,
    uses_initial_values: bool,
) -> FxHashSet<VariableId> {
    let flat = &analysis.flat;
    let mut expressions: FxHashMap<VariableId, Vec<NodeId>> = FxHashMap::default();
    for &(equation, unknown) in analysis.blocks.iter().flat_map(|block| &block.equations) {
        if let Leaf::Variable(variable) | Leaf::Derivative(variable) = unknown {
            let equation = flat.equations[equation];
            expressions.entry(variable).or_default().extend([equation.left, equation.right]);
        }
    }
    for reset in &flat.resets {
        expressions.entry(reset.variable).or_default().extend([reset.test_variable, reset.test_value, reset.new_value]);
    }
    let mut starts: FxHashMap<_, _> = flat.catalogue.variable_ids().zip(&flat.variables).collect();
    if !uses_initial_values {
        for state in &analysis.states {
            starts.remove(&state.variable);
        }
    }

    let mut reached = FxHashSet::default();
    let mut pending: Vec<_> = results.collect();
    let mut walker = Walker::default();
    let has_names =
        |node| [Uses::SYMBOL, Uses::START, Uses::FAULT].into_iter().any(|uses| flat.graph.uses(node).any(uses));
    while let Some(variable) = pending.pop() {
        if !reached.insert(variable) {
            continue;
        }
        let mut roots = expressions.remove(&variable).unwrap_or_default();
        roots.extend(starts.get(&variable).and_then(|declared| declared.initial));
        for node in walker.cone(&flat.graph, &roots, has_names) {
            match flat.graph[node] {
                Node::Leaf(Leaf::Variable(used) | Leaf::Derivative(used)) => pending.push(used),
                Node::Leaf(Leaf::Start(used)) => {
                    pending.push(used);
                    // Even saved states leave what is computed from the model's own initial values.
                    pending.extend(named_in(analysis, flat.variables[used.index()].initial));
                }
                Node::Leaf(Leaf::Fault(fault)) => pending.extend(flat.rate_stand_ins.get(&fault)),
                _ => {}
            }
        }
    }
    reached
}

fn named_in(analysis: &Analysis, initial: Option<NodeId>) -> Vec<VariableId> {
    let graph = &analysis.flat.graph;
    let named = |node| if let Node::Leaf(Leaf::Start(variable)) = graph[node] { Some(variable) } else { None };
    graph.cone(initial.as_slice(), |node| graph.uses(node).any(Uses::START)).into_iter().filter_map(named).collect()
}

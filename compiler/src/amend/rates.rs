//! `rate(NAME)`: the derivative by time of any variable.

use super::replacements::with_leaf_replaced;
use super::scope::Amender;
use crate::analyse::Analysis;
use crate::diagnostic::Diagnostic;
use crate::expression::fault;
use crate::flatten::Origin;
use crate::graph::{FaultId, Leaf, NodeId, Rewriter, Uses, VariableId};
use std::sync::Arc;

/// Ends the name of the variable that holds the rate of a state which something else gives.
pub const RATE_SUFFIX: &str = "@rate";

/// The rates of computed variables follow by the chain rule, once the equations are solved. Until then a fault stands
/// for each, and it stays if the rate turns out to need itself.
#[derive(Default)]
pub struct PendingRates(Vec<(VariableId, FaultId)>);

impl Amender<'_> {
    pub fn rate(&mut self, variable: VariableId) -> Result<NodeId, Diagnostic> {
        if let Some(&known) = self.rates.get(&variable) {
            return Ok(known);
        }
        let name = self.flat.catalogue.name(variable);
        if self.flat.time.is_none() {
            return Err(fault(format!("`{name}` has no rate: the model has no time")));
        }
        let derivative = Leaf::Derivative(variable);
        let leaf = match self.origins().source(derivative) {
            Some(_) if !self.imposed.contains(&variable) => derivative,
            Some(source) if source.is_shared => {
                return Err(fault(format!("`{name}` is replaced, and its rate has no equation of its own")));
            }
            Some(source) => Leaf::Variable(self.keep_rate_equation(variable, source.equation)),
            None => {
                let circle = self.flat.add_fault(fault(format!("the rate of `{name}` is needed to compute itself")));
                self.pending_rates.0.push((variable, circle));
                Leaf::Fault(circle)
            }
        };
        let rate = self.flat.graph.leaf(leaf);
        self.rates.insert(variable, rate);
        Ok(rate)
    }

    /// A clamp or a host drops a state's equation. A copy still gives the rate that the state would have, which for a
    /// membrane potential is the total current over the capacitance.
    fn keep_rate_equation(&mut self, state: VariableId, equation: usize) -> VariableId {
        let rate = self.flat.add_variable(state, 1, RATE_SUFFIX, Origin::Declared);
        Arc::make_mut(&mut self.flat.catalogue).hide(rate);
        let copy = with_leaf_replaced(self.flat, equation, Leaf::Derivative(state), Leaf::Variable(rate));
        self.add_equation(copy);
        rate
    }
}

impl PendingRates {
    /// Puts each rate in the place of its fault, those first that others need.
    pub fn resolve(mut self, analysis: &mut Analysis) {
        while let Some((index, rate)) = self.next_known(analysis) {
            let (variable, stand_in) = self.0.swap_remove(index);
            analysis.flat.rate_stand_ins.insert(stand_in, variable);
            analysis.map_expressions(|graph, roots| {
                let mut rewriter = Rewriter::default();
                rewriter.set(graph.leaf(Leaf::Fault(stand_in)), rate);
                for root in roots {
                    *root = rewriter.substitute(graph, *root, Uses::FAULT);
                }
            });
        }
    }

    /// The first of the rates that needs none of those that are pending.
    fn next_known(&self, analysis: &mut Analysis) -> Option<(usize, NodeId)> {
        let stand_ins: Vec<_> = self.0.iter().map(|&(_, fault)| analysis.flat.graph.leaf(Leaf::Fault(fault))).collect();
        self.0.iter().enumerate().find_map(|(index, (variable, _))| {
            let value = analysis.values[variable.index()];
            let rate = analysis.time_derivatives(&[value])[0];
            let graph = &mut analysis.flat.graph;
            let faulty = graph.cone(&[value, rate], |node| graph.uses(node).any(Uses::FAULT));
            if faulty.iter().any(|node| stand_ins.contains(node)) {
                return None;
            }
            // The rate of a value that is missing is missing for the same reason.
            Some((index, if graph.uses(value).any(Uses::FAULT) { value } else { rate }))
        })
    }
}

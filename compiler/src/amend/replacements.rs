//! Variables that get a user's expression in place of their value, in which their own name means the old value.

use super::cannot_set;
use super::scope::{Amender, Moment};
use crate::diagnostic::Diagnostic;
use crate::flatten::{Equation, FlatModel, MemberId, Origin, unconvert};
use crate::graph::{Leaf, Rewriter, Uses, VariableId};
use std::sync::Arc;

/// Ends the name of the variable that holds what the model gives a replaced one.
pub const ORIGINAL_SUFFIX: &str = "@model";

impl Amender<'_> {
    pub fn replace(&mut self, member: MemberId, text: &str) -> Result<(), Diagnostic> {
        let expression = self.parse(text)?;
        let variable = self.flat.catalogue[member].variable;
        let conversion = self.flat.catalogue[member].conversion;
        if Some(variable) == self.flat.time {
            return Err(cannot_set(self.flat, member, "it is the variable of integration"));
        }
        if !conversion.is_possible() {
            let why = "its units cannot be converted to those of the variable that it is connected to";
            return Err(cannot_set(self.flat, member, why));
        }
        let is_state = self.origins().is_state(variable);
        let catalogue = &self.flat.catalogue;
        let is_own = |name| catalogue.find(name).is_ok_and(|named| catalogue[named].variable == variable);
        let original = expression.names().any(is_own).then(|| self.add_original(variable));
        if !is_state {
            self.hand_over_equation(member, original)?;
        }

        let mut scope = self.scope(if is_state { Moment::Start } else { Moment::Always });
        scope.original = original.map(|original| (variable, original));
        let value = expression.lower(&mut scope)?;
        let value = unconvert(&mut self.flat.graph, conversion, value);
        let declared = &mut self.flat.variables[variable.index()];
        declared.initial = is_state.then_some(value);
        declared.has_no_source = false;
        declared.broken_connection = None;
        if !is_state {
            self.equate(variable, value);
        }
        Ok(())
    }

    fn add_original(&mut self, variable: VariableId) -> VariableId {
        let original = self.flat.add_variable(variable, 0, ORIGINAL_SUFFIX, Origin::Declared);
        self.flat.variables[original.index()].initial = self.flat.variables[variable.index()].initial;
        Arc::make_mut(&mut self.flat.catalogue).hide(original);
        original
    }

    /// The equation that gave a variable gives its original from now on. Without an original, it is dropped.
    fn hand_over_equation(&mut self, member: MemberId, original: Option<VariableId>) -> Result<(), Diagnostic> {
        let old = Leaf::Variable(self.flat.catalogue[member].variable);
        let Some(source) = self.origins().source(old) else { return Ok(()) };
        if source.is_shared {
            let why = "it is solved for together with other variables, and has no equation of its own";
            return Err(cannot_set(self.flat, member, why));
        }
        self.dropped_equations.push(source.equation);
        if let Some(original) = original {
            let equation = with_leaf_replaced(self.flat, source.equation, old, Leaf::Variable(original));
            self.add_equation(equation);
        }
        Ok(())
    }
}

/// A copy of one of the model's equations.
pub fn with_leaf_replaced(flat: &mut FlatModel, equation: usize, old: Leaf, new: Leaf) -> Equation {
    let equation = flat.equations[equation];
    let graph = &mut flat.graph;
    let mut rewriter = Rewriter::default();
    let old = graph.leaf(old);
    rewriter.set(old, graph.leaf(new));
    let left = rewriter.substitute(graph, equation.left, Uses::SYMBOL);
    let right = rewriter.substitute(graph, equation.right, Uses::SYMBOL);
    Equation { left, right, ..equation }
}

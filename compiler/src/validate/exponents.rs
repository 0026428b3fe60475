//! The values of constant exponents, on which the units of a power depend.

use super::ownership;
use crate::flatten::operators;
use crate::graph::{Graph, NodeId};
use crate::read::math::{Expression, Kind, Operator};
use crate::read::syntax::{Component, Initial};

/// How many definitions are followed one inside another.
const DEEPEST_DEFINITION: usize = 4;

#[derive(Clone, Copy)]
enum Source<'a> {
    Value(f64),
    Equation(&'a Expression),
    /// It varies, comes from another component, or is being evaluated.
    Unknown,
}

/// Evaluates what depends only on numbers and on the constants of one component.
pub struct Constants<'a> {
    component: &'a Component,
    /// By variable. Found when the first variable is met in an exponent.
    sources: Option<Vec<Source<'a>>>,
    depth: usize,
    /// Folds constants just as a run does.
    graph: Graph,
}

impl<'a> Constants<'a> {
    pub fn new(component: &'a Component) -> Self {
        Self { component, sources: None, depth: 0, graph: Graph::default() }
    }

    /// None unless the expression is constant and finite.
    pub fn value(&mut self, expression: &Expression) -> Option<f64> {
        let node = self.fold(expression)?;
        self.graph.value(node).filter(|value| value.is_finite())
    }

    fn fold(&mut self, expression: &Expression) -> Option<NodeId> {
        match &expression.kind {
            Kind::Number { value, .. } => Some(self.graph.constant(*value)),
            Kind::Boolean(value) => Some(self.graph.constant(f64::from(*value))),
            Kind::Variable(index) => self.variable(*index as usize).map(|value| self.graph.constant(value)),
            Kind::Apply(operator, operands) => {
                let operands = operands.iter().map(|operand| self.fold(operand)).collect::<Option<Vec<_>>>()?;
                Some(operators::apply(&mut self.graph, *operator, &operands))
            }
            Kind::Piecewise(pieces, otherwise) => {
                for [value, condition] in pieces {
                    if self.value(condition)? != 0.0 {
                        return self.fold(value);
                    }
                }
                self.fold(otherwise.as_deref()?)
            }
            Kind::Derivative { .. } | Kind::Invalid(_) => None,
        }
    }

    fn variable(&mut self, index: usize) -> Option<f64> {
        let source = self.sources()[index];
        let definition = match source {
            Source::Value(value) => return Some(value),
            Source::Equation(definition) if self.depth < DEEPEST_DEFINITION => definition,
            _ => return None,
        };
        self.sources()[index] = Source::Unknown;
        self.depth += 1;
        let value = self.value(definition);
        self.depth -= 1;
        self.sources()[index] = value.map_or(Source::Unknown, Source::Value);
        value
    }

    fn sources(&mut self) -> &mut [Source<'a>] {
        self.sources.get_or_insert_with(|| sources(self.component))
    }
}

fn sources(component: &Component) -> Vec<Source<'_>> {
    let mut sources = vec![Source::Unknown; component.variables.len()];
    for (source, variable) in sources.iter_mut().zip(&component.variables) {
        if let Some(Initial::Number(value)) = variable.initial
            && !variable.is_input
        {
            *source = Source::Value(value);
        }
    }
    for equation in &component.equations {
        if let Kind::Apply(Operator::Eq, sides) = &equation.kind
            && let Kind::Variable(index) = sides[0].kind
        {
            sources[index as usize] = Source::Equation(&sides[1]);
        }
    }
    let terms = component.equations.iter().filter_map(ownership::terms).flatten();
    let differentiated = terms.filter(|&(_, is_rate)| is_rate).map(|(index, _)| index);
    let reset = component.resets.iter().filter_map(|reset| component.variable_index.get(&reset.variable).copied());
    for index in differentiated.chain(reset) {
        sources[index as usize] = Source::Unknown;
    }
    sources
}

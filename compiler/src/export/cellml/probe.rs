//! The values of a model at a few points, without compiling it.

use crate::analyse::Analysis;
use crate::graph::interpret::Interpreter;
use crate::graph::{Leaf, NodeId, Slot};

/// As in a run, the roots of nonlinear equations are followed from one point to the next.
pub struct Probe<'a> {
    analysis: &'a Analysis,
    parameters: Vec<f64>,
    /// By state. NaN where the model computes one.
    initial_values: Vec<f64>,
    order: Vec<NodeId>,
    interpreter: Interpreter<'a>,
    roots: Vec<f64>,
}

pub struct Point {
    /// By variable.
    pub values: Vec<f64>,
    /// By state.
    pub states: Vec<f64>,
    pub rates: Vec<f64>,
}

impl<'a> Probe<'a> {
    pub fn new(analysis: &'a Analysis, parameters: Vec<f64>, initial_values: Vec<f64>) -> Self {
        let graph = &analysis.flat.graph;
        let rates = analysis.states.iter().map(|state| state.rate);
        let wanted: Vec<_> = analysis.values.iter().copied().chain(rates).collect();
        Self {
            analysis,
            parameters,
            initial_values,
            order: graph.cone(&wanted, |_| true),
            interpreter: Interpreter::new(graph),
            roots: vec![f64::NAN; analysis.root_count],
        }
    }

    /// With the values that the model's own text gives.
    pub fn as_written(analysis: &'a Analysis) -> Self {
        let parameters = analysis.parameters.iter().map(|parameter| parameter.value).collect();
        Self::new(analysis, parameters, analysis.states.iter().map(|state| state.default).collect())
    }

    pub fn start(&mut self, time: f64) -> Point {
        let initials: Vec<_> = self.analysis.states.iter().map(|state| state.initial).collect();
        self.evaluate(&self.analysis.flat.graph.cone(&initials, |_| true), time, &[]);
        let states = initials.iter().map(|initial| self.interpreter.values[initial.index()]).collect();
        self.move_to(time, states)
    }

    pub fn move_to(&mut self, time: f64, states: Vec<f64>) -> Point {
        self.evaluate(&self.order.clone(), time, &states);
        let value = |node: NodeId| self.interpreter.values[node.index()];
        Point {
            values: self.analysis.values.iter().copied().map(value).collect(),
            rates: self.analysis.states.iter().map(|state| value(state.rate)).collect(),
            states,
        }
    }

    fn evaluate(&mut self, order: &[NodeId], time: f64, states: &[f64]) {
        let leaf = |leaf| match leaf {
            Leaf::Time => time,
            Leaf::State(state) => states.get(state.index()).copied().unwrap_or(f64::NAN),
            Leaf::Slot(Slot::Parameter(index)) => self.parameters[index as usize],
            Leaf::Slot(Slot::Initial(state)) => self.initial_values[state.index()],
            _ => f64::NAN,
        };
        self.interpreter.run(order, &leaf, &mut self.roots);
    }
}

/// Whether two values are equal, or both undefined.
pub fn is_same(first: f64, second: f64) -> bool {
    first == second || first.is_nan() && second.is_nan()
}

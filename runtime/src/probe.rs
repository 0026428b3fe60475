//! The parts of a step by themselves: for benchmarks, and for callers with a solver of their own.

use crate::events::trace::Trace;
use crate::lanes::Vector;
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::simulation::Simulation;
use std::sync::Arc;

/// Evaluates at the time and states that a simulation has reached.
pub struct Probe {
    problem: Problem,
    matrix: IterationMatrix,
    alpha: f64,
    states: Vector,
    rates: Vector,
    solution: Vector,
    weights: Vector,
}

impl Probe {
    /// `step` is the step that the iteration matrix is made for.
    pub fn new(simulation: &Simulation, step: f64) -> Self {
        let mut problem = Problem::new(simulation.program().clone());
        problem.work.copy_from_slice(simulation.work());
        problem.epoch = simulation.time();
        let zeros = Vector::zeros(simulation.states().len());
        let (mut states, mut weights) = (zeros.clone(), zeros.clone());
        states.values_mut().copy_from_slice(simulation.states());
        weights.values_mut().fill(1e8);
        Self {
            matrix: IterationMatrix::new(&problem),
            problem,
            alpha: 1.0 / step,
            states,
            rates: zeros.clone(),
            solution: zeros,
            weights,
        }
    }

    /// Evaluates at this time and these states from now on, with every switch as they set it.
    pub fn move_to(&mut self, t: f64, states: &[f64], traces: &[Arc<Trace>]) {
        let first_segment = self.problem.layout().first_segment();
        for (slots, trace) in self.problem.work[first_segment..].chunks_exact_mut(3).zip(traces) {
            slots.copy_from_slice(&trace.segment(t).0);
        }
        self.problem.epoch = t;
        self.states.values_mut().copy_from_slice(states);
        self.problem.lock_time_switches(t, t);
        self.problem.lock_state_switches(t, states);
    }

    pub fn rates(&mut self) -> &[f64] {
        self.problem.rates(0.0, self.states.values(), self.rates.values_mut());
        self.rates.values()
    }

    /// The entries of the layout's pattern.
    pub fn jacobian(&mut self) -> &[f64] {
        self.matrix.update(&mut self.problem, 0.0, 1.0 / self.alpha, &self.states, &self.weights);
        self.matrix.entries()
    }

    /// Factors I / step - J, with the last Jacobian.
    pub fn factor(&mut self) {
        self.matrix.factor(&mut self.problem, self.alpha);
    }

    /// Solves with the last factors, for the last rates.
    pub fn solve(&mut self) -> &[f64] {
        self.matrix.solve(&mut self.problem, &self.rates, &mut self.solution);
        self.solution.values()
    }
}

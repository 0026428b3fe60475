//! The parts of a step by themselves: for benchmarks, and for callers with a solver of their own.

use crate::events::branches::Branches;
use crate::events::ramps;
use crate::events::trace::Trace;
use crate::lanes::Vector;
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::simulation::Simulation;
use crate::support::newton::memory::Control;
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
        ramps::forget(&mut problem);
        // Roots are followed from the simulation's, and the conditions inside their blocks are not held.
        Branches::new(simulation.layout()).set_control(&mut problem, Control::Event);
        let zeros = Vector::zeros(simulation.states().len());
        let mut states = zeros.clone();
        states.values_mut().copy_from_slice(simulation.states());
        let mut weights = zeros.clone();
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
        self.problem.enter_segments(t, traces);
        self.problem.epoch = t;
        self.states.values_mut().copy_from_slice(states);
        self.problem.lock_time_switches(t, t);
        self.problem.lock_state_switches(t, states);
    }

    /// The first time in `(t, horizon]` at which a switch on time changes, or the next corner of a trace if that is
    /// sooner. Infinity if there is neither. Evaluations need a `move_to` after this.
    pub fn next_event(&mut self, t: f64, horizon: f64, traces: &[Arc<Trace>]) -> f64 {
        let corner = self.problem.enter_segments(t, traces);
        self.problem.lock_time_switches(t, horizon.min(corner)).min(corner)
    }

    /// For each reset, 1 if its test variable is above the test value, and otherwise 0.
    pub fn reset_sides(&mut self) -> Vec<f64> {
        let mut values = vec![0.0; 3 * self.problem.layout().resets.len()];
        self.problem.resets(self.problem.epoch, self.states.values(), &mut values);
        values.chunks_exact(3).map(|reset| f64::from(reset[0] > reset[1])).collect()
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

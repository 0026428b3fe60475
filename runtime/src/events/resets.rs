//! CellML 2.0 resets. One is active where its test variable equals its test value.

use crate::error::{Cause, SolverError};
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::Tolerances;
use crate::support::MOST_RESET_ROUNDS;

pub struct Resets {
    /// The state of each reset.
    targets: Vec<usize>,
    /// The test variable, test value and new value of each.
    values: Vec<f64>,
    /// How nearly each test must hold at the present instant.
    slack: Vec<f64>,
    /// Whether any test held exactly when the resets were last looked at.
    is_any_held: bool,
}

impl Resets {
    pub fn new(problem: &Problem) -> Self {
        let targets: Vec<_> = problem.layout().resets.iter().map(|&state| state as usize).collect();
        Self { values: vec![0.0; 3 * targets.len()], slack: vec![0.0; targets.len()], targets, is_any_held: false }
    }

    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
    }

    fn gap(&self, reset: usize) -> f64 {
        self.values[3 * reset] - self.values[3 * reset + 1]
    }

    /// An event is known only to lie between two instants, so a test holds if it is as near to holding as it moves
    /// between them. Call this with the modes from before the event, so that a jump does not count as movement.
    pub fn measure_slack(&mut self, problem: &mut Problem, before: (f64, &Vector), after: (f64, &Vector)) {
        problem.resets(before.0, before.1.values(), &mut self.values);
        (0..self.targets.len()).for_each(|reset| self.slack[reset] = self.gap(reset));
        problem.resets(after.0, after.1.values(), &mut self.values);
        (0..self.targets.len()).for_each(|reset| self.slack[reset] = 2.0 * (self.gap(reset) - self.slack[reset]).abs());
    }

    /// For each state, the active reset of lowest order, with its new value.
    fn winners(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let is_active = |&reset: &usize| {
            self.gap(reset).abs() <= self.slack[reset] + 4.0 * f64::EPSILON * self.values[3 * reset].abs()
        };
        let mut last_target = None;
        let is_first = move |&reset: &usize| last_target.replace(self.targets[reset]) != Some(self.targets[reset]);
        (0..self.targets.len()).filter(is_active).filter(is_first).map(|reset| (reset, self.values[3 * reset + 2]))
    }

    /// Applies the active resets together, again and again until nothing changes. True if anything did.
    pub fn apply(&mut self, problem: &mut Problem, t: f64, states: &mut Vector) -> Result<bool, SolverError> {
        let failure = |cause, states: &Vector| Err(SolverError { time: t, cause, states: states.values().to_vec() });
        let mut round = 0;
        loop {
            problem.resets(t, states.values(), &mut self.values);
            if let Some((reset, _)) = self.winners().find(|winner| !winner.1.is_finite()) {
                return failure(Cause::ResetNotFinite(reset), states);
            }
            let change = |&(reset, new): &(usize, f64)| {
                std::mem::replace(&mut states.values_mut()[self.targets[reset]], new) != new
            };
            match self.winners().filter(change).last() {
                Some((reset, _)) if round == MOST_RESET_ROUNDS => return failure(Cause::ResetLoop(reset), states),
                Some(_) => problem.lock_state_switches(t, states.values()),
                None => break,
            }
            round += 1;
        }
        self.slack.fill(0.0);
        self.is_any_held = (0..self.targets.len()).any(|reset| self.gap(reset) == 0.0);
        Ok(round > 0)
    }

    /// A test that holds over a whole step would act at every instant of it, which no ODE can follow.
    #[inline]
    pub fn check_held(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        elapsed: f64,
        states: &Vector,
    ) -> Result<(), SolverError> {
        if !self.is_any_held {
            return Ok(());
        }
        problem.resets(problem.time(elapsed), states.values(), &mut self.values);
        self.is_any_held = (0..self.targets.len()).any(|reset| self.gap(reset) == 0.0);
        let is_violated = |&(reset, new): &(usize, f64)| {
            let state = self.targets[reset];
            self.gap(reset) == 0.0 && (new - states.values()[state]).abs() * tolerances.weights.values()[state] > 1.0
        };
        self.winners()
            .find(is_violated)
            .map_or(Ok(()), |(reset, _)| Err(problem.failure(elapsed, Cause::ResetHeld(reset), states)))
    }
}

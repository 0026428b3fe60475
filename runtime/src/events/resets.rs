//! CellML 2.0 resets. One is active where its test variable equals its test value.

use crate::error::{Cause, SolverError};
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::Tolerances;
use crate::support::MOST_RESET_ROUNDS;
use std::ops::Range;

/// What `Functions::resets` gives for each reset.
#[derive(Clone, Copy)]
struct Values {
    test_variable: f64,
    test_value: f64,
    new_value: f64,
}

/// The resets that were applied together, and the states and modes that they read.
pub struct Round {
    pub winners: Vec<usize>,
    pub states: Vec<f64>,
    pub modes: Vec<f64>,
}

pub struct Resets {
    /// The state of each reset. Those of one state are together, lowest order first.
    targets: Vec<usize>,
    /// Three for each reset, as in `Values`.
    values: Vec<f64>,
    /// How nearly each test must hold at the present instant.
    slack: Vec<f64>,
    /// Whether any test held exactly when the resets were last looked at.
    is_any_held: bool,
    /// For the sensitivities, if there are any.
    rounds: Option<Vec<Round>>,
}

impl Resets {
    pub fn new(problem: &Problem) -> Self {
        let targets: Vec<_> = problem.layout().resets.iter().map(|&state| state as usize).collect();
        Self {
            values: vec![0.0; 3 * targets.len()],
            slack: vec![0.0; targets.len()],
            targets,
            is_any_held: false,
            rounds: None,
        }
    }

    pub fn keep_rounds(&mut self) {
        self.rounds = Some(Vec::new());
    }

    /// Those since the last call.
    pub fn take_rounds(&mut self) -> Vec<Round> {
        self.rounds.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// A reset that changes no state may still change its sensitivities, so the last round counts too.
    fn note_round(&mut self, problem: &Problem, states: &Vector) {
        let Some(mut rounds) = self.rounds.take() else { return };
        let winners: Vec<_> = self.winners().collect();
        if !winners.is_empty() {
            rounds.push(Round { winners, states: states.values().to_vec(), modes: problem.modes().to_vec() });
        }
        self.rounds = Some(rounds);
    }

    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
    }

    pub fn is_any_held(&self) -> bool {
        self.is_any_held
    }

    fn all(&self) -> Range<usize> {
        0..self.targets.len()
    }

    fn values(&self, reset: usize) -> Values {
        let values = &self.values[3 * reset..];
        Values { test_variable: values[0], test_value: values[1], new_value: values[2] }
    }

    fn gap(&self, reset: usize) -> f64 {
        let values = self.values(reset);
        values.test_variable - values.test_value
    }

    /// An event is known only to lie between two instants, so a test holds if it is as near to holding as it moves
    /// between them. Call this with the modes from before the event, so that a jump does not count as movement.
    pub fn measure_slack(&mut self, problem: &mut Problem, before: (f64, &Vector), after: (f64, &Vector)) {
        problem.resets(before.0, before.1.values(), &mut self.values);
        for reset in self.all() {
            self.slack[reset] = self.gap(reset);
        }
        problem.resets(after.0, after.1.values(), &mut self.values);
        for reset in self.all() {
            let earlier_gap = self.slack[reset];
            self.slack[reset] = 2.0 * (self.gap(reset) - earlier_gap).abs();
        }
    }

    fn is_active(&self, reset: usize) -> bool {
        let rounding = 4.0 * f64::EPSILON * self.values(reset).test_variable.abs();
        self.gap(reset).abs() <= self.slack[reset] + rounding
    }

    pub fn is_any_active(&mut self, problem: &mut Problem, t: f64, states: &Vector) -> bool {
        problem.resets(t, states.values(), &mut self.values);
        self.all().any(|reset| self.is_active(reset))
    }

    /// For each state, the active reset of lowest order.
    fn winners(&self) -> impl Iterator<Item = usize> + '_ {
        let is_outranked = |reset: usize| {
            let mut lower_orders = (0..reset).rev().take_while(|&other| self.targets[other] == self.targets[reset]);
            lower_orders.any(|other| self.is_active(other))
        };
        self.all().filter(move |&reset| self.is_active(reset) && !is_outranked(reset))
    }

    /// Gives each state its winner's new value. Returns the last reset that changed anything.
    fn assign(&self, states: &mut [f64]) -> Option<usize> {
        let mut last_change = None;
        for reset in self.winners() {
            let new_value = self.values(reset).new_value;
            let state = &mut states[self.targets[reset]];
            if *state != new_value {
                last_change = Some(reset);
            }
            *state = new_value;
        }
        last_change
    }

    /// Applies the active resets together, again and again until nothing changes. True if anything did.
    pub fn apply(&mut self, problem: &mut Problem, t: f64, states: &mut Vector) -> Result<bool, SolverError> {
        let failure = |cause, states: &Vector| Err(SolverError { time: t, cause, states: states.values().to_vec() });
        let mut round = 0;
        loop {
            problem.resets(t, states.values(), &mut self.values);
            if let Some(reset) = self.winners().find(|&reset| !self.values(reset).new_value.is_finite()) {
                return failure(Cause::ResetNotFinite(reset), states);
            }
            self.note_round(problem, states);
            let Some(reset) = self.assign(states.values_mut()) else { break };
            if round == MOST_RESET_ROUNDS {
                return failure(Cause::ResetLoop(reset), states);
            }
            problem.lock_state_switches(t, states.values());
            round += 1;
        }
        self.slack.fill(0.0);
        self.note_held_tests();
        Ok(round > 0)
    }

    fn note_held_tests(&mut self) {
        self.is_any_held = self.all().any(|reset| self.gap(reset) == 0.0);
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
        self.note_held_tests();
        let is_violated = |&reset: &usize| {
            let state = self.targets[reset];
            let change = self.values(reset).new_value - states.values()[state];
            self.gap(reset) == 0.0 && change.abs() * tolerances.weights.values()[state] > 1.0
        };
        match self.winners().find(is_violated) {
            Some(reset) => Err(problem.failure(elapsed, Cause::ResetHeld(reset), states)),
            None => Ok(()),
        }
    }
}

//! The course of the states, as far back as the sensitivities still need it. Times are on the stepper's clock.

use super::Derivatives;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::history::History;
use crate::solver::{Stepper, Tolerances};

/// The sensitivities fall no more steps behind than this, so they pass over nothing that the states have resolved.
const MOST_KEPT_STEPS: usize = 3;

pub struct Course<'a> {
    pub problem: &'a mut Problem,
    pub derivatives: &'a Derivatives,
    pub stepper: &'a mut dyn Stepper,
    pub tolerances: &'a Tolerances,
    pub trail: &'a Trail,
    /// The end of the last step, and the states there.
    pub elapsed: f64,
    pub states: &'a Vector,
}

impl Course<'_> {
    #[inline(always)]
    pub fn states_at(&mut self, elapsed: f64, states: &mut Vector) {
        if elapsed == self.elapsed {
            states.copy_from_slice(self.states);
        } else if let Some(step) = self.trail.steps().iter().find(|step| elapsed <= step.history.times[0]) {
            step.history.evaluate(step.order, elapsed, states);
        } else {
            self.stepper.interpolate(self.problem, elapsed, states);
        }
    }
}

/// The dense output of the steps before the last, oldest first.
pub struct Trail {
    /// The first `count` are in use.
    room: [KeptStep; MOST_KEPT_STEPS],
    count: usize,
}

struct KeptStep {
    history: History,
    order: usize,
}

impl Trail {
    pub fn new(states: &Vector) -> Self {
        Self { room: std::array::from_fn(|_| KeptStep { history: History::new(states), order: 0 }), count: 0 }
    }

    fn steps(&self) -> &[KeptStep] {
        &self.room[..self.count]
    }

    /// Drops the steps that end no later than this.
    #[inline(always)]
    pub fn forget_until(&mut self, elapsed: f64) {
        let passed = self.steps().iter().take_while(|step| step.history.times[0] <= elapsed).count();
        for index in passed..self.count {
            self.room.swap(index - passed, index);
        }
        self.count -= passed;
    }

    /// False if there is no room.
    #[inline(always)]
    pub fn keep(&mut self, history: &History, order: usize) -> bool {
        let Some(step) = self.room.get_mut(self.count) else { return false };
        step.history.times = history.times;
        step.history.differences.copy_from_slice(&history.differences);
        step.order = order;
        self.count += 1;
        true
    }
}

//! The adaptive explicit methods of `ode_solvers`.
//!
//! That crate integrates a whole interval and keeps every step, so it is run for a few steps at a time. It has one
//! absolute tolerance, so each state is scaled by its own. Version 0.6 gives DOP853's twelfth stage the time of the
//! step's start instead of its end, so time is passed as one more state.

mod dense;
mod scaled;

use super::control;
use super::noise::{AcceptedStep, Scheme};
use super::{Stepper, Tolerances};
use crate::error::SolverError;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::settings::{Method, Settings};
use dense::Interpolant;
use ode_solvers::DVector;
use scaled::{Order, Scaled, Span};
use std::collections::VecDeque;

/// The first step is this many times that of Euler's method.
const FIRST_STEP_FACTOR: f64 = 30.0;

/// A step that `ode_solvers` has accepted.
struct Step {
    /// On the stepper's clock.
    end: f64,
    length: f64,
    /// The scaled states at its end.
    scaled: DVector<f64>,
    /// The scaled slopes of its stages, one after another, from its start to its end.
    stages: Vec<f64>,
}

pub struct DormandPrince {
    order: Order,
    max_step: f64,
    now: f64,
    /// Zero until the first step after a restart.
    next_length: f64,
    /// The last step that the driver was given, and where it starts.
    last_step: Option<Step>,
    start_time: f64,
    start_states: Vector,
    /// Across the last step, once the driver has looked into it.
    interpolant: Option<Interpolant>,
    /// Steps that have been computed but not yet handed to the driver, and the stop that they were computed for.
    ahead: VecDeque<Step>,
    ahead_stop: f64,
    scaled: Scaled,
}

impl DormandPrince {
    pub fn new(problem: &Problem, settings: &Settings) -> Self {
        let size = problem.layout().states;
        Self {
            order: if settings.method == Method::Dop853 { Order::Eighth } else { Order::Fifth },
            max_step: settings.max_step,
            now: 0.0,
            next_length: 0.0,
            last_step: None,
            start_time: 0.0,
            start_states: Vector::zeros(size),
            interpolant: None,
            ahead: VecDeque::new(),
            ahead_stop: 0.0,
            scaled: Scaled::new(size),
        }
    }

    fn first_length(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        stop: f64,
        states: &Vector,
    ) -> Result<f64, SolverError> {
        let mut rates = states.clone();
        control::first_rates(problem, tolerances, 0.0, states, &mut rates)?;
        let probes = [&mut self.scaled.states, &mut self.scaled.rates];
        Ok(FIRST_STEP_FACTOR * control::first_step(problem, tolerances, stop, [states, &rates], probes))
    }

    fn compute_ahead(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &Vector,
    ) -> Result<(), SolverError> {
        if self.next_length == 0.0 {
            tolerances.restart(states);
            self.next_length = self.first_length(problem, tolerances, stop, states)?;
        }
        self.scaled.follow(tolerances);
        let span = Span {
            length: stop - self.now,
            first_step: self.next_length.min(self.max_step),
            longest_step: self.max_step,
            tolerance: tolerances.relative_for_mean(),
        };
        let earlier_rejections = problem.statistics.rejections;
        self.ahead = self.scaled.integrate(self.order, problem, self.now, states, span);
        for _ in earlier_rejections..problem.statistics.rejections {
            tolerances.noise.note_rejection();
        }
        self.ahead_stop = stop;

        let longest = self.ahead.iter().map(|step| step.length).fold(0.0, f64::max);
        let mut has_arrived = false;
        for step in &mut self.ahead {
            has_arrived = step.end >= span.length * (1.0 - 4.0 * f64::EPSILON);
            step.end = if has_arrived { stop } else { self.now + step.end };
        }
        if has_arrived {
            return Ok(());
        }
        if control::is_too_short(longest, self.now) {
            self.ahead.clear();
            return Err(self.scaled.bad.give_up(problem, self.now, states, tolerances.worst(&self.scaled.rates)));
        }
        self.next_length = self.ahead.back().map_or(longest, |step| step.length);
        Ok(())
    }

    /// A shorter step of the same method, which is as accurate as the step itself.
    fn step_to(&mut self, problem: &mut Problem, elapsed: f64, states: &mut Vector) {
        let span = Span::one_step(elapsed - self.start_time);
        let steps = self.scaled.integrate(self.order, problem, self.start_time, &self.start_states, span);
        if let Some(step) = steps.back() {
            self.scaled.unscale(step.scaled.as_slice(), states);
        }
    }
}

impl Stepper for DormandPrince {
    fn restart(&mut self, _: &Vector) {
        self.next_length = 0.0;
        self.cut(0.0);
    }

    fn step(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        self.start_time = self.now;
        self.start_states.copy_from_slice(states);
        self.last_step = None;
        self.interpolant = None;
        if self.ahead.is_empty() || stop != self.ahead_stop {
            self.compute_ahead(problem, tolerances, stop, states)?;
        }
        self.last_step = self.ahead.pop_front();
        if let Some(step) = &self.last_step {
            self.scaled.unscale(step.scaled.as_slice(), states);
            self.now = step.end;
        }
        let accepted = AcceptedStep { elapsed: self.now, states, rates: &self.scaled.rates };
        tolerances.follow_step(problem, Scheme::Explicit { length: self.now - self.start_time }, accepted);
        Ok(self.now)
    }

    fn interpolate(&mut self, problem: &mut Problem, elapsed: f64, states: &mut Vector) {
        states.copy_from_slice(&self.start_states);
        let Some(step) = self.last_step.as_ref().filter(|_| elapsed > self.start_time) else { return };
        if elapsed >= step.end {
            return self.scaled.unscale(step.scaled.as_slice(), states);
        }
        let interpolant = self.interpolant.get_or_insert_with(|| {
            Interpolant::new(self.order, step, self.start_time, &self.start_states, &mut self.scaled, problem)
        });
        let share = (elapsed - self.start_time) / (step.end - self.start_time);
        if interpolant.is_accurate() {
            interpolant.evaluate(share, states);
        } else {
            self.step_to(problem, elapsed, states);
        }
        problem.relock();
    }

    fn cut(&mut self, elapsed: f64) {
        self.now = elapsed;
        self.ahead.clear();
    }

    fn hardest_state(&self, tolerances: &Tolerances) -> Option<usize> {
        Some(tolerances.worst(&self.scaled.rates))
    }
}

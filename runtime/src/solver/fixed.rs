//! Methods with a fixed step: forward Euler, Rush-Larsen, and the classical Runge-Kutta method of `ode_solvers`.

use super::{Stepper, Tolerances, control};
use crate::error::{Cause, SolverError};
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::settings::{Method, Settings};
use ode_solvers::{DVector, Rk4, System};
use std::cell::RefCell;

pub struct FixedStep {
    method: Method,
    step: f64,
    /// Steps end on multiples of `step` after this time, so that rounding does not add up.
    anchor: f64,
    count: f64,
    /// The times and states at the two ends of the last step.
    start_time: f64,
    end_time: f64,
    start: Vector,
    end: Vector,
}

/// The problem on a clock that starts with the step.
struct Shifted<'a> {
    problem: RefCell<&'a mut Problem>,
    start_time: f64,
}

impl System<f64, DVector<f64>> for Shifted<'_> {
    fn system(&self, t: f64, states: &DVector<f64>, rates: &mut DVector<f64>) {
        self.problem.borrow_mut().rates(self.start_time + t, states.as_slice(), rates.as_mut_slice());
    }
}

fn runge_kutta(problem: &mut Problem, now: f64, step: f64, start: &Vector, end: &mut Vector) {
    let shifted = Shifted { problem: RefCell::new(problem), start_time: now };
    let mut method = Rk4::new(shifted, 0.0, DVector::from_column_slice(start.values()), step, step);
    match method.integrate().ok().and(method.y_out().last()) {
        Some(states) => end.values_mut().copy_from_slice(states.as_slice()),
        None => end.values_mut().fill(f64::NAN),
    }
}

impl FixedStep {
    pub fn new(problem: &Problem, settings: &Settings) -> Self {
        let zeros = || Vector::zeros(problem.layout().states);
        Self {
            method: settings.method,
            step: settings.max_step,
            anchor: 0.0,
            count: 0.0,
            start_time: 0.0,
            end_time: 0.0,
            start: zeros(),
            end: zeros(),
        }
    }

    /// False if the new states are not finite.
    fn attempt(&mut self, problem: &mut Problem, now: f64, step: f64) -> bool {
        match self.method {
            Method::Rk4 => runge_kutta(problem, now, step, &self.start, &mut self.end),
            Method::RushLarsen => problem.rush_larsen(now, step, self.start.values(), self.end.values_mut()),
            _ => {
                problem.rates(now, self.start.values(), self.end.values_mut());
                self.end.fill_by(|group, rate| self.start[group] + rate * step);
            }
        }
        self.end.is_finite()
    }
}

impl Stepper for FixedStep {
    fn restart(&mut self, _: &Vector) {
        self.cut(0.0);
    }

    fn step(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        const SLIVER: f64 = 1e-9;
        self.count += 1.0;
        let now = self.end_time;
        let mut next = self.anchor + self.count * self.step;
        if next >= stop - SLIVER * self.step {
            next = stop;
            self.anchor = stop;
            self.count = 0.0;
        }
        self.start.copy_from_slice(states);
        let mut is_finite = self.attempt(problem, now, next - now);
        if !is_finite && problem.unlock(&tolerances.absolute) {
            is_finite = self.attempt(problem, now, next - now);
        }
        if !is_finite {
            let state = self.end.first_not_finite().unwrap_or(0);
            if now == 0.0 {
                control::first_rates(problem, tolerances, now, states, &mut self.end)?;
            }
            return Err(problem.failure(now, Cause::StateNotFinite(state), states));
        }
        states.copy_from_slice(&self.end);
        self.start_time = now;
        self.end_time = next;
        Ok(next)
    }

    fn interpolate(&mut self, problem: &mut Problem, elapsed: f64, states: &mut Vector) {
        if self.method == Method::Rk4 && elapsed > self.start_time {
            runge_kutta(problem, self.start_time, elapsed - self.start_time, &self.start, states);
            if states.is_finite() {
                return;
            }
        }
        let share = (elapsed - self.start_time) / (self.end_time - self.start_time);
        states.fill_by(|group, _| self.start[group] + (self.end[group] - self.start[group]) * share);
    }

    fn cut(&mut self, elapsed: f64) {
        self.end_time = elapsed;
        self.anchor = elapsed;
        self.count = 0.0;
    }

    fn can_go_on(&mut self, _: &mut Problem, _: &Tolerances, _: f64) -> bool {
        true
    }

    fn hardest_state(&self, _: &Tolerances) -> Option<usize> {
        None
    }
}

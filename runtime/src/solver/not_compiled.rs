//! Stands in for a stepper whose function the program lacks. Without it, the stepper would go on with stale numbers.

use super::{Stepper, Tolerances};
use crate::error::{Cause, SolverError};
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::settings::Method;

pub struct NotCompiled(pub Method);

impl Stepper for NotCompiled {
    fn restart(&mut self, _: &Vector) {}

    fn step(
        &mut self,
        problem: &mut Problem,
        _: &mut Tolerances,
        _: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        Err(problem.failure(0.0, Cause::NotCompiledFor(self.0), states))
    }

    fn interpolate(&mut self, _: &mut Problem, _: f64, _: &mut Vector) {
        unreachable!("no step is ever taken")
    }

    fn cut(&mut self, _: f64) {}

    fn hardest_state(&self, _: &Tolerances) -> Option<usize> {
        None
    }
}

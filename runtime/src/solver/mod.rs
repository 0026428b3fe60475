//! The steppers. Each advances smooth equations by one step; the driver does the rest.

pub(crate) mod bdf;
pub(crate) mod control;
mod dormand_prince;
mod fixed;
pub(crate) mod history;
pub(crate) mod noise;
mod not_compiled;
pub(crate) mod reuse;
mod rosenbrock;
pub(crate) mod tolerances;

pub use tolerances::Tolerances;

use crate::error::SolverError;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::settings::{Method, Settings};

/// Times are on the problem's `elapsed` clock.
pub trait Stepper: Send {
    /// Forgets the past, and starts from these states at time zero.
    fn restart(&mut self, states: &Vector);

    /// Takes one step, which ends at `stop` at the latest and then exactly there. Leaves the new states in `states`,
    /// which holds the old ones, and returns the new time.
    fn step(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError>;

    /// The states at a time within the last step.
    fn interpolate(&mut self, problem: &mut Problem, elapsed: f64, states: &mut Vector);

    /// Ends the last step early, or at its end, where the modes have changed but the rates have not jumped.
    fn cut(&mut self, elapsed: f64);

    /// After a `cut` at a switch: whether the step that was planned still suits the equations, whose new piece may
    /// rise and fall again between its samples. `room` is the time up to the next event. If not, the driver restarts.
    fn can_go_on(&mut self, _problem: &mut Problem, _tolerances: &Tolerances, _room: f64) -> bool {
        false
    }

    /// The dense output of the last step with its order, if it has this form.
    fn polynomial(&self) -> Option<(&history::History, usize)> {
        None
    }

    /// The only stepper whose steps a cohort can take.
    fn as_bdf(&mut self) -> Option<&mut bdf::Bdf> {
        None
    }

    /// The state that most limits the step.
    fn hardest_state(&self, tolerances: &Tolerances) -> Option<usize>;
}

pub fn stepper(problem: &Problem, settings: &Settings) -> Box<dyn Stepper> {
    if !problem.program.is_compiled_for(settings.method) {
        return Box::new(not_compiled::NotCompiled(settings.method));
    }
    match settings.method {
        Method::Bdf => Box::new(bdf::Bdf::new(problem, settings)),
        Method::Rosenbrock => Box::new(rosenbrock::Rosenbrock::new(problem, settings)),
        Method::Dopri5 | Method::Dop853 => Box::new(dormand_prince::DormandPrince::new(problem, settings)),
        Method::Rk4 | Method::Euler | Method::RushLarsen => Box::new(fixed::FixedStep::new(problem, settings)),
    }
}

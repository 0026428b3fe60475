//! The span of a run, and how closely it is followed.

use cellmlc::{Experiment, Solver};
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub fn solver_parser() -> impl TypedValueParser<Value = Solver> {
    PossibleValuesParser::new(Solver::ALL.iter().map(|solver| solver.name())).try_map(|name| name.parse::<Solver>())
}

#[derive(clap::Args, Debug)]
pub struct SolvingArgs {
    /// When to stop, in the model's units or with a unit, as in 2s [default: from the model's metadata]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    t_end: Option<String>,
    /// When to start [default: the initial value of the model's time, or 0]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    t_start: Option<String>,
    /// Relative tolerance of the adaptive solvers [default: 1e-7]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rtol: Option<f64>,
    /// Absolute tolerance, capped for each state at 100 times --rtol of its greatest size [default: from that size]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    atol: Option<f64>,
    /// The longest step of an adaptive solver. Stimuli are found without it
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    max_step: Option<String>,
    /// The step of rk4, euler and rush-larsen
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    step: Option<String>,
}

impl SolvingArgs {
    pub fn add_to(&self, mut experiment: Experiment) -> Experiment {
        if let Some(time) = self.t_end.as_deref() {
            experiment = experiment.t_end(time);
        }
        if let Some(time) = self.t_start.as_deref() {
            experiment = experiment.t_start(time);
        }
        if let Some(tolerance) = self.rtol {
            experiment = experiment.rtol(tolerance);
        }
        if let Some(tolerance) = self.atol {
            experiment = experiment.atol(tolerance);
        }
        if let Some(step) = self.max_step.as_deref() {
            experiment = experiment.max_step(step);
        }
        if let Some(step) = self.step.as_deref() {
            experiment = experiment.step(step);
        }
        experiment
    }
}

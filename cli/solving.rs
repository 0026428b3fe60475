//! The flags that choose a solver and its tolerances.

use crate::failure::Failure;
use crate::time::Time;
use cellmlc_compiler::model::Model;
use cellmlc_compiler::optimise::Parts;
use cellmlc_runtime::{Method, Settings};
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.map(Method::name)).map(|name| Method::from_name(&name).unwrap_or_default())
}

/// What must be compiled for these solvers.
pub fn parts(methods: &[Method]) -> Parts {
    Parts {
        jacobian: methods.iter().any(|method| method.needs_jacobian()),
        rush_larsen: methods.contains(&Method::RushLarsen),
        ..Parts::default()
    }
}

#[derive(clap::Args, Debug)]
pub struct AccuracyArgs {
    /// Relative tolerance of the adaptive solvers
    #[arg(long, value_name = "R", default_value = "1e-7", allow_hyphen_values = true)]
    rtol: f64,
    /// Absolute tolerance [default: for each state, from the greatest size that it reaches]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    atol: Option<f64>,
    /// The longest step of an adaptive solver. Stimuli are found without it
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    max_step: Option<Time>,
    /// The step of rk4, euler and rush-larsen
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    step: Option<Time>,
}

impl AccuracyArgs {
    /// Refuses a `--step` that none of the solvers would use, and the lack of one that is needed.
    pub fn check_step(&self, methods: &[Method]) -> Result<(), Failure> {
        match (methods.iter().find(|method| method.has_fixed_step()), self.step) {
            (Some(method), None) => Err(Failure::usage(format!("the solver `{}` needs `--step H`", method.name()))),
            (None, Some(_)) => {
                Err(Failure::usage("`--step` is for rk4, euler and rush-larsen; an adaptive solver takes `--max-step`"))
            }
            _ => Ok(()),
        }
    }

    pub fn settings(&self, method: Method, model: &Model) -> Result<Settings, Failure> {
        let resolve = |step: Option<Time>| step.map_or(Ok(f64::INFINITY), |step| step.resolve(model));
        let max_step = resolve(self.max_step)?.min(resolve(self.step.filter(|_| method.has_fixed_step()))?);
        let settings = Settings { method, relative_tolerance: self.rtol, absolute_tolerance: self.atol, max_step };
        settings.check().map(|()| settings).map_err(Failure::usage)
    }
}

//! The choice of a solver and its tolerances.

use crate::Error;
use cellmlc_compiler::diagnostic::list;
use cellmlc_compiler::optimise::Parts;
use cellmlc_runtime::{Method, Settings};
use serde::{Deserialize, Serialize};

/// An integration method. The last three need a fixed step. It parses from its [`name`](Self::name).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Solver {
    /// Backward differentiation formulas of variable order, for stiff models.
    #[default]
    Bdf,
    /// A Rosenbrock method of order 5, for stiff models.
    Rosenbrock,
    /// The explicit Dormand-Prince method of order 5.
    Dopri5,
    /// The explicit Dormand-Prince method of order 8.
    Dop853,
    /// The classical Runge-Kutta method.
    Rk4,
    /// Forward Euler.
    Euler,
    /// Exponential steps for gates, and forward Euler for the other states.
    RushLarsen,
}

impl Solver {
    /// Every solver.
    pub const ALL: &[Self] =
        &[Self::Bdf, Self::Rosenbrock, Self::Dopri5, Self::Dop853, Self::Rk4, Self::Euler, Self::RushLarsen];

    /// Its name on the command line, such as `rush-larsen`.
    pub fn name(self) -> &'static str {
        self.method().name()
    }

    pub(crate) fn method(self) -> Method {
        match self {
            Self::Bdf => Method::Bdf,
            Self::Rosenbrock => Method::Rosenbrock,
            Self::Dopri5 => Method::Dopri5,
            Self::Dop853 => Method::Dop853,
            Self::Rk4 => Method::Rk4,
            Self::Euler => Method::Euler,
            Self::RushLarsen => Method::RushLarsen,
        }
    }

    /// What must be compiled for these solvers.
    pub(crate) fn parts(solvers: &[Self]) -> Parts {
        Parts {
            jacobian: solvers.iter().any(|solver| solver.method().needs_jacobian()),
            rush_larsen: solvers.contains(&Self::RushLarsen),
            ..Parts::default()
        }
    }
}

impl std::str::FromStr for Solver {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|solver| solver.name() == name).ok_or_else(|| {
            let known = list(Self::ALL.iter().map(|solver| solver.name()));
            Error::usage(format!("there is no solver `{name}`: the solvers are {known}"))
        })
    }
}

/// How a [`Model`](crate::Model) is solved. The defaults are those of the command line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options(Settings);

impl Options {
    /// Chooses the method.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self(Settings { method: solver.method(), ..self.0 })
    }

    /// The error allowed in a step, as a share of each state.
    #[must_use]
    pub fn relative_tolerance(self, relative_tolerance: f64) -> Self {
        Self(Settings { relative_tolerance, ..self.0 })
    }

    /// The error allowed in a step however small a state is. It is capped for each state at 100 relative tolerances of
    /// that state's greatest size, so that no state lies wholly within it. Without it each state has its own.
    #[must_use]
    pub fn absolute_tolerance(self, tolerance: f64) -> Self {
        Self(Settings { absolute_tolerance: Some(tolerance), ..self.0 })
    }

    /// The step of a fixed-step method, or the longest step of an adaptive one.
    #[must_use]
    pub fn step(self, max_step: f64) -> Self {
        Self(Settings { max_step, ..self.0 })
    }

    pub(crate) fn settings(&self) -> Result<Settings, Error> {
        self.0.check().map_err(Error::usage)?;
        Ok(self.0)
    }
}

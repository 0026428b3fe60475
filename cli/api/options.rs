use crate::{Error, ErrorKind};
use cellmlc_runtime::{Method, Settings};

/// An integration method. The last three need [`Options::step`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// How to solve. The defaults are those of the command line.
///
/// ```
/// use cellmlc::{Options, Solver};
///
/// let tight = Options::default().relative_tolerance(1e-10);
/// let fixed = Options::default().solver(Solver::RushLarsen).step(0.01);
/// # assert_ne!(tight, fixed);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options(Settings);

impl Options {
    /// Chooses the method.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        let method = match solver {
            Solver::Bdf => Method::Bdf,
            Solver::Rosenbrock => Method::Rosenbrock,
            Solver::Dopri5 => Method::Dopri5,
            Solver::Dop853 => Method::Dop853,
            Solver::Rk4 => Method::Rk4,
            Solver::Euler => Method::Euler,
            Solver::RushLarsen => Method::RushLarsen,
        };
        Self(Settings { method, ..self.0 })
    }

    /// The error allowed in a step, as a share of each state.
    #[must_use]
    pub fn relative_tolerance(self, relative_tolerance: f64) -> Self {
        Self(Settings { relative_tolerance, ..self.0 })
    }

    /// The error allowed in a step whatever a state's size. Without it each state has its own, from its greatest size.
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
        self.0.check().map(|()| self.0).map_err(|message| Error::new(ErrorKind::Usage, message))
    }
}

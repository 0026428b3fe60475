//! The choice of solver and its tolerances.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Bdf,
    Rosenbrock,
    Dopri5,
    Dop853,
    Rk4,
    Euler,
    RushLarsen,
}

impl Method {
    pub const ALL: [Self; 7] =
        [Self::Bdf, Self::Rosenbrock, Self::Dopri5, Self::Dop853, Self::Rk4, Self::Euler, Self::RushLarsen];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bdf => "bdf",
            Self::Rosenbrock => "rosenbrock",
            Self::Dopri5 => "dopri5",
            Self::Dop853 => "dop853",
            Self::Rk4 => "rk4",
            Self::Euler => "euler",
            Self::RushLarsen => "rush-larsen",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name() == name)
    }

    pub fn needs_jacobian(self) -> bool {
        matches!(self, Self::Bdf | Self::Rosenbrock)
    }

    pub fn has_fixed_step(self) -> bool {
        matches!(self, Self::Rk4 | Self::Euler | Self::RushLarsen)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub method: Method,
    pub relative_tolerance: f64,
    /// None gives each state its own, from the size that the state reaches.
    pub absolute_tolerance: Option<f64>,
    /// The longest step, which a fixed-step method always takes.
    pub max_step: f64,
}

impl Settings {
    pub const DEFAULT_TOLERANCE: f64 = 1e-7;
    /// Tighter tolerances are lost in rounding.
    pub const TIGHTEST_TOLERANCE: f64 = 1e-14;

    /// Says what is wrong with the settings, if anything is.
    pub fn check(&self) -> Result<(), String> {
        if !(Self::TIGHTEST_TOLERANCE..1.0).contains(&self.relative_tolerance) {
            return Err(format!(
                "the relative tolerance must be at least {:e}, and less than 1",
                Self::TIGHTEST_TOLERANCE
            ));
        }
        if self.absolute_tolerance.is_some_and(|tolerance| !(1e-100..f64::INFINITY).contains(&tolerance)) {
            return Err("the absolute tolerance must be a finite number, and at least 1e-100".into());
        }
        if self.max_step.is_nan() || self.max_step <= 0.0 {
            return Err("a step must be longer than zero".into());
        }
        if self.method.has_fixed_step() && self.max_step.is_infinite() {
            return Err(format!("the solver `{}` needs a step", self.method.name()));
        }
        Ok(())
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            relative_tolerance: Self::DEFAULT_TOLERANCE,
            absolute_tolerance: None,
            max_step: f64::INFINITY,
        }
    }
}

//! Settling as an experiment asks for it.

use crate::{Error, Experiment, Quantity};
use cellmlc_compiler::diagnostic::list;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SettleOptions {
    /// It may be `auto`.
    pub period: Option<Quantity>,
    pub count: Option<u64>,
    pub method: Option<SettleMethod>,
    pub tolerance: Option<f64>,
    pub most_periods: Option<u64>,
}

impl SettleOptions {
    pub fn is_wanted(&self) -> bool {
        self.period.is_some()
    }

    pub fn is_auto(&self) -> bool {
        self.is_wanted() && self.given_period().is_none()
    }

    /// None if it is to be found.
    pub fn given_period(&self) -> Option<&Quantity> {
        self.period.as_ref().filter(|period| period.to_string().trim() != "auto")
    }
}

/// How the settled states are found. It parses from its [`name`](Self::name).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SettleMethod {
    /// Skips periods by extrapolation, and falls back on repetition where the result would be in doubt.
    #[default]
    Accelerate,
    /// Simulates every period.
    Repeat,
}

impl SettleMethod {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Accelerate, Self::Repeat];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Accelerate => "accelerate",
            Self::Repeat => "repeat",
        }
    }
}

impl std::str::FromStr for SettleMethod {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
            let known = list(Self::ALL.iter().map(|method| method.name()));
            Error::usage(format!("there is no method of settling `{name}`: the methods are {known}"))
        })
    }
}

impl Experiment {
    /// Pre-paces for exactly this many periods, whether or not the states have then stopped changing.
    pub fn periods(mut self, count: u64) -> Self {
        self.settling.count = Some(count);
        self
    }

    /// How the settled states are found.
    pub fn settle_method(mut self, method: SettleMethod) -> Self {
        self.settling.method = Some(method);
        self
    }
}

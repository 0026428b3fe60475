//! A compiled model with the names of its variables: what the engine works with.

mod columns;
mod describe;
mod explain;
mod influence;
mod pipeline;
mod sensitivity;
mod start;

pub use columns::{Column, Reader, Setting};
pub use describe::{Description, Entry};
pub use pipeline::{Flattened, Options, Outputs, Report, Timings, solvability};
pub use sensitivity::SensitivityReader;

use crate::analyse::Analysis;
use crate::diagnostic::{Diagnostic, Sources};
use crate::flatten::Catalogue;
use crate::graph::NodeId;
use crate::optimise::switches::Watched;
use cellmlc_runtime::Program;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Where a run finds the value of a variable. Built libraries store this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Time,
    State(usize),
    Parameter(usize),
    /// In the program's outputs.
    Output(usize),
    /// The model gives it no value, or it was not asked for.
    Unavailable,
}

/// What is known of a model's time. Built libraries store this.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    pub start: f64,
    /// From the model's simulation metadata.
    pub end: Option<f64>,
    pub seconds_per_unit: Option<f64>,
}

pub struct Model {
    pub program: Arc<Program>,
    pub catalogue: Arc<Catalogue>,
    /// By variable.
    pub sources: Vec<Source>,
    pub clock: Clock,
    pub warnings: Vec<Diagnostic>,
    /// Faults that leave the mathematics clear.
    pub tolerated: Vec<Diagnostic>,
    pub files: Arc<Sources>,
    pub timings: Timings,
    origin: Origin,
}

enum Origin {
    Compiled(Compiled),
    Library(Box<Description>),
}

/// What the compiler found, kept to describe the model, export it and explain its failures.
pub(crate) struct Compiled {
    pub analysis: Arc<Analysis>,
    pub switches: Vec<Watched>,
    pub is_timed: Vec<bool>,
    repairs: Vec<NodeId>,
    is_gate: Vec<bool>,
    /// The node of each corner that the sensitivities look out for.
    corners: Vec<NodeId>,
    last_needs: influence::LastNeeds,
}

impl Model {
    pub(crate) fn compiled(&self) -> Option<&Compiled> {
        match &self.origin {
            Origin::Compiled(compiled) => Some(compiled),
            Origin::Library(_) => None,
        }
    }
}

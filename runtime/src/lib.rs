//! Solvers, events and vector maths for compiled models. Knows nothing of XML or Cranelift.
#![allow(missing_docs, reason = "this crate is internal")]
#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code, unused_imports, reason = "there is no cohort"))]

pub mod cohort;
mod error;
mod events;
mod lanes;
pub mod linear;
mod probe;
mod problem;
mod program;
pub mod sensitivity;
mod settings;
mod simulation;
mod solver;
pub mod support;

pub use error::{Cause, SolverError};
pub use events::trace::Trace;
pub use linear::Pattern;
pub use probe::Probe;
pub use problem::Statistics;
pub use program::{BlockMemory, Evaluation, Layout, Origin, Program};
pub use settings::{Method, Settings};
pub use simulation::Simulation;
pub use support::Functions;

/// `support` as an object file, which built libraries are linked with.
pub const SUPPORT_OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/support.o"));

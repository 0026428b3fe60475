//! Compiles CellML models to native code, and simulates them.
//!
//! ```
//! use cellmlc::{Model, Options};
//!
//! let model = Model::load("models/hodgkin_huxley_1952.cellml")?;
//! let mut simulation = model.simulation(&Options::default())?;
//! let rows = simulation.record(20.0, 200, &["membrane.V"])?;
//! assert!(rows.iter().any(|row| row[1] > 0.0), "the stimulus gives an action potential");
//!
//! // Go on from there, with another voltage.
//! simulation.set("membrane.V", -90.0)?;
//! simulation.run_to(20.1)?;
//! assert!(simulation.get("membrane.V")? < -80.0);
//! # Ok::<(), cellmlc::Error>(())
//! ```
//!
//! A name is `component.variable`, or the variable's alone where that is unique. Each is read and set in its own
//! units, and times are in the units of the model's variable of integration.
#![warn(missing_docs)]

mod error;
mod model;
mod options;
mod simulation;

pub use error::{Error, ErrorKind};
pub use model::{Model, Variable};
pub use options::{Options, Solver};
pub use simulation::Simulation;

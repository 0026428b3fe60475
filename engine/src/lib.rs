//! Experiments on compiled models: protocols, settling, measures, sweeps, fits, tables and plots.
//!
//! Every front end describes an [`Experiment`] and runs it here. This crate knows no flag, terminal, signal or exit
//! status. The names at its root are the stable API, which the package `cellmlc` re-exports. The public modules serve
//! the project's own front ends, and may change in any release.

pub mod bench;
mod build;
mod dense;
pub mod diagnostic;
mod drive;
mod error;
mod experiment;
mod export;
pub mod fit;
mod info;
mod measure;
mod model;
mod model_file;
mod monitor;
mod options;
pub mod output;
pub mod plot;
mod run;
mod saved_state;
pub mod sedml;
mod sensitivity;
mod settle;
mod simulation;
mod source;
pub mod sweep;
pub mod table;
pub mod text;
mod units;

pub use build::{Build, Library};
pub use cellmlc_runtime::Statistics;
pub use diagnostic::{Diagnostic, Severity};
pub use error::{Error, ErrorKind};
pub use experiment::{Experiment, Prepared, Pulses, Quantity};
pub use export::{Export, Exported};
pub use fit::{Dataset, Fit, FitOutcome, PreparedFit, Stop};
pub use info::Info;
pub use measure::Measured;
pub use model::{Model, Variable};
pub use model_file::ModelFile;
pub use monitor::{Monitor, Progress, RowUse, Task};
pub use options::{Options, Solver};
pub use plot::{Figure, PlotSize};
pub use run::{Discrepancy, Outcome, Status};
pub use saved_state::SavedState;
pub use sedml::{SedmlFile, SedmlInfo, SedmlOutcome, SedmlOutput};
pub use settle::{SettleMethod, Settled};
pub use simulation::Simulation;
pub use source::ModelSource;
pub use sweep::{Distribution, PreparedSweep, Sweep, SweepOutcome};
pub use table::{DecimalMark, Label, Table};

/// The compiler's model: machine code, with the names of its variables.
type Compiled = cellmlc_compiler::model::Model;
/// The runtime's loop over steps and events.
type Driver = cellmlc_runtime::Simulation;

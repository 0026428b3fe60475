//! `cellmlc._native`: Python's values to the engine's types, and back. The package in `python/cellmlc` gives it its
//! signatures and its documentation.

mod diagnostic;
mod failure;
mod fit;
mod keywords;
mod model;
mod parcel;
mod run;
mod sedml;
mod simulation;
mod state;
mod sweep;
mod table;
mod value;
mod watcher;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        diagnostic::Diagnostic,
        fit::{FitOutcome, PreparedFit},
        model::{Info, ModelFile, check},
        run::Outcome,
        sedml::SedmlFile,
        simulation::Simulation,
        state::SavedState,
        sweep::{SweepOutcome, Worker},
        table::{Numbers, Table, unit_symbols},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

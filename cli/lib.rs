//! Compiles CellML models to native code, and simulates them.
//!
//! A name is `component.variable`, or the variable's alone where that is unique. Each is read and set in its own
//! units, and times are in the units of the model's variable of integration.
//!
//! # Experiments
//!
//! A [`ModelFile`] is read once. An [`Experiment`] says what to do to it, in the words of the command line's flags.
//!
//! ```
//! use cellmlc::{Experiment, ModelFile, Pulses, Status, Sweep};
//!
//! let cell = ModelFile::open("models/luo_rudy_1991.cellml")?;
//! let paced = Experiment::new().t_end(500).pace("i_stim", Pulses::new(-25.5, 10, 2, 500)).measure("apd90(V)");
//! let outcome = cell.run(&paced)?;
//! assert_eq!(outcome.status(), Status::Ok);
//! assert_eq!(outcome.table().numbers("membrane.V").unwrap().len(), 1001);
//!
//! // Less potassium current gives a longer action potential.
//! let blocked = cell.sweep(&paced, &Sweep::new().grid("g_K", 0.282, 0.2, 3))?;
//! assert!(blocked.table().numbers("apd90(V)").unwrap().is_sorted());
//! # Ok::<(), cellmlc::Error>(())
//! ```
//!
//! [`ModelFile::prepare`] compiles once for many runs, which a [`Monitor`] can follow and cancel.
//! [`ModelSource::check`] validates a model, [`ModelFile::build`] writes a library for C, and [`ModelFile::export`]
//! writes the model for other tools.
//!
//! A [`Fit`] finds the values of parameters that bring the model nearest to recordings.
//!
//! ```
//! use cellmlc::{Dataset, Experiment, Fit, ModelFile};
//!
//! let channel = ModelFile::open("models/beattie_2018.cellml")?;
//! let clamp = Experiment::new().steps("V", [(20, 1000), (-50, 500)]).t_end(1500).vars(["I_Kr"]);
//! let recording = channel.run(&clamp.clone().set("g", 0.5))?.into_table();
//! let outcome = channel.fit(&Fit::new().data(Dataset::new(clamp, recording)).free("g"))?;
//! assert!((outcome.values()[0] - 0.5).abs() < 1e-5);
//! # Ok::<(), cellmlc::Error>(())
//! ```
//!
//! A [`SedmlFile`] runs a SED-ML file or a COMBINE archive, and gives a table for each of its outputs.
//!
//! ```
//! let file = cellmlc::SedmlFile::open("examples/potassium_block.sedml")?;
//! let outcome = file.run(&cellmlc::Experiment::new(), &mut ())?;
//! assert_eq!(outcome.output("peaks").unwrap().table().row_count(), 4);
//! # Ok::<(), cellmlc::Error>(())
//! ```
//!
//! # Steering a simulation
//!
//! A [`Simulation`] can be stopped, changed and continued. Any number of threads may simulate one [`Model`].
//!
//! ```
//! use cellmlc::{Model, Options, Solver};
//!
//! let model = Model::load("models/hodgkin_huxley_1952.cellml")?;
//! let mut simulation = model.simulation(&Options::default().solver(Solver::RushLarsen).step(0.01))?;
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
//! ```
//! use cellmlc::{Model, Options};
//!
//! let model = Model::load("models/lorenz_1963.cellml")?;
//! assert_eq!(model.states().len(), 3);
//! let last_x = |x: f64| {
//!     let mut simulation = model.simulation(&Options::default().relative_tolerance(1e-10))?;
//!     simulation.set("x", x)?;
//!     simulation.run_to(1.0)?;
//!     simulation.get("x")
//! };
//! let (a, b) = std::thread::scope(|scope| (scope.spawn(|| last_x(1.0)).join().unwrap(), last_x(2.0)));
//! assert_ne!(a?, b?);
//! # Ok::<(), cellmlc::Error>(())
//! ```
//!
//! # Features
//!
//! `cli`, a default feature, builds the executable. Without it the package brings no argument parser, progress bar or
//! signal handling.

#[doc(inline)]
pub use cellmlc_engine::{
    Build, Dataset, DecimalMark, Diagnostic, Discrepancy, Distribution, Error, ErrorKind, Experiment, Export, Exported,
    Figure, Fit, FitOutcome, Info, Label, Library, Measured, Model, ModelFile, ModelSource, Monitor, Options, Outcome,
    PlotSize, Prepared, PreparedFit, PreparedSweep, Progress, Pulses, Quantity, RowUse, SavedState, SedmlFile,
    SedmlInfo, SedmlOutcome, SedmlOutput, SettleMethod, Settled, Severity, Simulation, Solver, Statistics, Status,
    Stop, Sweep, SweepOutcome, Table, Task, Variable,
};

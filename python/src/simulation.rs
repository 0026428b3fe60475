//! A simulation that Python steers.

use crate::diagnostic::warning_lines;
use crate::failure::{Failure, Result, detached};
use crate::keywords::Request;
use crate::state::SavedState;
use crate::table::{Numbers, Table};
use crate::value::Value;
use crate::watcher::watched;
use cellmlc::ModelFile;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::{Mutex, MutexGuard, TryLockError};

#[pyclass(frozen, module = "cellmlc._native")]
pub struct Simulation(Mutex<cellmlc::Simulation>);

impl Simulation {
    pub fn new(py: Python<'_>, file: &ModelFile, mut request: Request) -> Result<Self> {
        let simulation = watched(py, request.progress.take(), |it| Ok(file.simulation(&request.experiment, it)?))?;
        Ok(Self(Mutex::new(simulation)))
    }

    /// Waiting could last for ever: in a signal's handler, a function that shows progress, or the child of a fork.
    fn lock(&self) -> Result<MutexGuard<'_, cellmlc::Simulation>> {
        self.0.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => Failure::usage("the simulation is busy: give each thread its own"),
            TryLockError::Poisoned(_) => Failure::usage("the simulation cannot be used after an internal error"),
        })
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        action: impl FnOnce(&mut cellmlc::Simulation) -> std::result::Result<T, cellmlc::Error> + Send,
    ) -> Result<T> {
        detached(py, || Ok(action(&mut *self.lock()?)?))
    }
}

fn given<'py>(keyword: &'static str, object: Bound<'py, PyAny>) -> Value<'static, 'py> {
    Value { keyword, object }
}

#[pymethods]
impl Simulation {
    fn time(&self) -> Result<f64> {
        Ok(self.lock()?.time())
    }

    fn run(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<Py<Table>> {
        let mut request = Request::new(keywords)?;
        let table = watched(py, request.progress.take(), |it| Ok(self.lock()?.go_on(&request.experiment, it)?))?;
        Ok(Table::wrap(py, table)?)
    }

    fn run_to(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<()> {
        let Request { experiment, progress, .. } = Request::new(keywords)?;
        watched(py, progress, |it| Ok(self.lock()?.go_on(&experiment.without_rows(), it).map(drop)?))
    }

    fn get(&self, py: Python<'_>, name: Bound<'_, PyAny>) -> Result<f64> {
        let name = given("name", name).text()?;
        self.with(py, |simulation| simulation.get(&name))
    }

    fn set(&self, py: Python<'_>, name: Bound<'_, PyAny>, value: Bound<'_, PyAny>) -> Result<()> {
        let name = given("name", name).text()?;
        let value = given("value", value).number()?;
        self.with(py, |simulation| simulation.set(&name, value))
    }

    fn restart(&self) -> Result<()> {
        self.lock()?.restart();
        Ok(())
    }

    fn states(&self, py: Python<'_>) -> Result<Numbers> {
        self.with(py, cellmlc::Simulation::states).map(Numbers::from)
    }

    fn save_state(&self, py: Python<'_>) -> Result<SavedState> {
        self.with(py, cellmlc::Simulation::save_state).map(SavedState)
    }

    fn load_state(&self, py: Python<'_>, state: Bound<'_, PyAny>) -> Result<()> {
        let state = given("state", state).saved_state()?;
        self.with(py, |simulation| simulation.load_state(&state))
    }

    fn restore(&self, py: Python<'_>, state: Bound<'_, PyAny>) -> Result<()> {
        let state = given("state", state).saved_state()?;
        self.with(py, |simulation| simulation.restore(&state))
    }

    fn rates(&self, py: Python<'_>, t: Bound<'_, PyAny>, states: Bound<'_, PyAny>) -> Result<Numbers> {
        let t = given("t", t).number()?;
        let states = given("states", states).numbers()?;
        self.with(py, |simulation| simulation.rates(t, &states)).map(Numbers::from)
    }

    /// A row for each rate, one after another.
    fn jacobian(&self, py: Python<'_>, t: Bound<'_, PyAny>, states: Bound<'_, PyAny>) -> Result<Numbers> {
        let t = given("t", t).number()?;
        let states = given("states", states).numbers()?;
        self.with(py, |simulation| simulation.jacobian(t, &states)).map(Numbers::from)
    }

    /// As JSON.
    fn statistics(&self) -> Result<String> {
        Ok(serde_json::json!(self.lock()?.statistics()).to_string())
    }

    /// Those that have not been taken before.
    fn take_warnings(&self) -> Result<Vec<String>> {
        Ok(warning_lines(&self.lock()?.take_messages()))
    }
}

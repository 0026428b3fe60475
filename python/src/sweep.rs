//! Sweeps: on this machine's cores, or in batches that Python hands to an executor's workers.

use crate::diagnostic::{Diagnostic, warning_lines, wrap_all};
use crate::failure::{Failure, Result, detached};
use crate::keywords::Request;
use crate::parcel;
use crate::table::Table;
use crate::watcher::{Watcher, watched};
use cellmlc::{Experiment, Figure, ModelFile, ModelSource, Monitor, PreparedSweep, Sweep};
use cellmlc_engine::output::{self, OutputFile};
use cellmlc_engine::plot::Picture;
use cellmlc_engine::sweep::{Collector, Row};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

pub fn sweep(py: Python<'_>, file: &ModelFile, mut request: Request) -> Result<SweepOutcome> {
    let (outcome, messages) = watched(py, request.progress.take(), |watcher| sweep_and_write(file, &request, watcher))?;
    let effort = outcome.effort;
    Ok(SweepOutcome {
        statistics: vec![("runs", effort.runs), ("threads", effort.threads), ("steps", effort.steps)],
        parameters: outcome.parameters.clone(),
        measures: outcome.measures.clone(),
        trace_units: outcome.trace_units.clone(),
        table: Table::wrap(py, outcome.into_table())?,
        messages,
    })
}

/// With all the messages.
fn sweep_and_write(
    file: &ModelFile,
    request: &Request,
    watcher: &mut Watcher,
) -> Result<(cellmlc::SweepOutcome, Vec<cellmlc::Diagnostic>)> {
    let prepared = file.prepare_sweep(&request.experiment, &request.sweep)?;
    for path in [&request.output, &request.plot].into_iter().flatten() {
        prepared.protect_inputs(path)?;
    }
    let rows = request.output.as_deref().map(OutputFile::new).transpose()?;
    let picture = request.plot.as_deref().map(Picture::new).transpose()?;
    output::keep_apart([rows.as_ref(), picture.as_ref().map(Picture::file)].into_iter().flatten())?;

    let mut collector = prepared.collector(rows, true, watcher)?;
    if let Some(executor) = &request.executor {
        let plan = parcel::pack(&(file.source(), &request.experiment, &request.sweep))?;
        gather(&mut collector, executor, &plan, watcher)?;
    }
    let outcome = collector.run(watcher)?;
    if let Some((picture, figure)) = picture.zip(outcome.figure()) {
        picture.draw(figure)?;
    }
    let note = outcome.figure().and_then(Figure::note);
    let messages = prepared.warnings().iter().chain(outcome.messages()).cloned().chain(note).collect();
    Ok((outcome, messages))
}

/// Takes the rows that an executor gives. If it stops early without an exception, the rest are still pending.
fn gather(collector: &mut Collector, executor: &Py<PyAny>, plan: &[u8], watcher: &mut Watcher) -> Result<()> {
    let pending = collector.pending();
    let batches = Python::attach(|py| {
        let arguments = (executor, PyBytes::new(py, plan), pending.start, pending.end);
        py.import("cellmlc._executors")?.call_method1("batches", arguments).map(Bound::unbind)
    })?;
    let result = accept_batches(collector, &batches, watcher);
    Python::attach(|py| batches.call_method0(py, "close"))?;
    result
}

fn accept_batches(collector: &mut Collector, batches: &Py<PyAny>, watcher: &mut Watcher) -> Result<()> {
    let next_batch = |py: Python<'_>| -> PyResult<Option<PyBackedBytes>> {
        let batch = batches.bind(py).try_iter()?.next().transpose()?;
        batch.map(|batch| Ok(batch.extract()?)).transpose()
    };
    while let Some(batch) = Python::attach(next_batch)? {
        // An empty one only says that the workers are still busy.
        let rows: Vec<Row> = if batch.is_empty() { Vec::new() } else { parcel::unpack(&batch)? };
        for row in &rows {
            collector.accept(row)?;
        }
        watcher.progress(collector.progress());
        if watcher.is_cancelled() {
            return Err(Failure::usage("the sweep was cancelled"));
        }
    }
    Ok(())
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct SweepOutcome {
    #[pyo3(get)]
    table: Py<Table>,
    #[pyo3(get)]
    statistics: Vec<(&'static str, u64)>,
    #[pyo3(get)]
    parameters: Vec<String>,
    #[pyo3(get)]
    measures: Vec<String>,
    #[pyo3(get)]
    trace_units: Vec<String>,
    messages: Vec<cellmlc::Diagnostic>,
}

#[pymethods]
impl SweepOutcome {
    fn warnings(&self) -> Vec<String> {
        warning_lines(&self.messages)
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        wrap_all(&self.messages)
    }
}

/// A sweep as an executor's worker has it: compiled from its plan, with no use of the disk.
#[pyclass(frozen, module = "cellmlc._native")]
pub struct Worker(PreparedSweep);

#[pymethods]
impl Worker {
    #[staticmethod]
    fn compile(py: Python<'_>, plan: &[u8]) -> Result<Self> {
        detached(py, || {
            let (source, experiment, sweep): (ModelSource, Experiment, Sweep) = parcel::unpack(plan)?;
            Ok(Self(ModelFile::open(source)?.prepare_sweep(&experiment, &sweep)?))
        })
    }

    /// The rows of the runs at the positions from `start` to before `stop`.
    fn rows(&self, py: Python<'_>, start: u64, stop: u64) -> Result<Vec<u8>> {
        watched(py, Some(false.into_py_any(py)?), |watcher| parcel::pack(&self.0.rows(start..stop, watcher)?))
    }
}

//! One run, and its results.

use crate::diagnostic::{Diagnostic, warning_lines, wrap_all};
use crate::failure::Result;
use crate::keywords::Request;
use crate::state::SavedState;
use crate::table::Table;
use crate::watcher::watched;
use cellmlc::{Figure, ModelFile, Monitor, Prepared};
use cellmlc_engine::output::{self, OutputFile};
use cellmlc_engine::plot::Picture;
use cellmlc_engine::table::RowWriter;
use pyo3::prelude::*;

pub fn run(py: Python<'_>, file: &ModelFile, mut request: Request) -> Result<Outcome> {
    let (outcome, notes) = watched(py, request.progress.take(), |watcher| run_and_write(file, &request, watcher))?;
    Ok(Outcome::new(py, outcome, notes)?)
}

/// With the messages that the outcome does not have.
fn run_and_write(
    file: &ModelFile,
    request: &Request,
    monitor: &mut dyn Monitor,
) -> Result<(cellmlc::Outcome, Vec<cellmlc::Diagnostic>)> {
    let prepared = file.prepare(&request.experiment)?;
    let files = Files::open(file, &prepared, request)?;
    let outcome = prepared.run(&[], monitor)?;
    files.write(&outcome)?;
    let notes = prepared.warnings().iter().cloned().chain(outcome.figure().and_then(Figure::note)).collect();
    Ok((outcome, notes))
}

/// They are checked before the run, so that a wrong path costs no time.
struct Files {
    rows: Option<RowWriter>,
    picture: Option<Picture>,
    state: Option<OutputFile>,
}

impl Files {
    fn open(file: &ModelFile, prepared: &Prepared, request: &Request) -> Result<Self> {
        for path in [&request.output, &request.plot, &request.save_state].into_iter().flatten() {
            prepared.protect_inputs(path)?;
        }
        for path in [&request.output, &request.plot].into_iter().flatten() {
            output::protect(path, request.load_state.as_deref())?;
        }
        let rows = request.output.as_deref().map(OutputFile::new).transpose()?;
        let picture = request.plot.as_deref().map(Picture::new).transpose()?;
        let state = request.save_state.as_deref().map(OutputFile::new).transpose()?;
        output::keep_apart([rows.as_ref(), picture.as_ref().map(Picture::file), state.as_ref()].into_iter().flatten())?;
        if let Some(path) = &request.save_experiment {
            let others = [rows.as_ref(), picture.as_ref().map(Picture::file), state.as_ref()];
            output::keep_apart(others.into_iter().flatten().chain([&OutputFile::new(path)?]))?;
            prepared.save_experiment(path)?;
        }
        let rows = rows.map(|rows| RowWriter::new(rows).with_units(request.has_units.then(|| file.clone())));
        Ok(Self { rows, picture, state })
    }

    /// A failure of one does not cost the others.
    fn write(self, outcome: &cellmlc::Outcome) -> Result<()> {
        let rows = self.rows.map_or(Ok(()), |writer| outcome.beats().unwrap_or(outcome.table()).write_with(writer));
        let state = self.state.map_or(Ok(()), |file| file.write_whole(outcome.final_state().to_json().as_bytes()));
        let picture = self.picture.zip(outcome.figure()).map_or(Ok(()), |(picture, figure)| picture.draw(figure));
        Ok(rows.and(state).and(picture)?)
    }
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct Outcome {
    #[pyo3(get)]
    table: Py<Table>,
    /// Without its table.
    outcome: cellmlc::Outcome,
    notes: Vec<cellmlc::Diagnostic>,
}

impl Outcome {
    pub fn new(py: Python<'_>, mut outcome: cellmlc::Outcome, notes: Vec<cellmlc::Diagnostic>) -> PyResult<Self> {
        Ok(Self { table: Table::wrap(py, outcome.take_table())?, outcome, notes })
    }

    fn messages(&self) -> impl Iterator<Item = &cellmlc::Diagnostic> {
        self.notes.iter().chain(self.outcome.messages())
    }
}

#[pymethods]
impl Outcome {
    fn warnings(&self) -> Vec<String> {
        warning_lines(self.messages())
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        wrap_all(self.messages())
    }

    fn beats(&self, py: Python<'_>) -> PyResult<Option<Py<Table>>> {
        self.outcome.beats().map(|beats| Table::wrap(py, beats.clone())).transpose()
    }

    fn has_time(&self) -> bool {
        self.outcome.has_time()
    }

    fn status(&self) -> &'static str {
        self.outcome.status().name()
    }

    /// The name, the units and the value of each.
    fn measures(&self) -> Vec<(&str, &str, f64)> {
        let measures = self.outcome.measures().iter();
        measures.map(|it| (&*it.label().name, &*it.label().units, it.value().unwrap_or(f64::NAN))).collect()
    }

    /// The name, the error and its share of each.
    fn discrepancies(&self) -> Vec<(&str, f64, f64)> {
        self.outcome.discrepancies().iter().map(|it| (&*it.label.name, it.error, it.share)).collect()
    }

    /// Whether it settled, after how many periods of what length, and that in words.
    fn settled(&self) -> Option<(bool, u64, Option<f64>, String)> {
        self.outcome
            .settled()
            .map(|settled| (settled.is_settled(), settled.periods(), settled.period(), settled.to_string()))
    }

    /// As JSON.
    fn statistics(&self) -> String {
        serde_json::json!(self.outcome.statistics()).to_string()
    }

    fn final_state(&self) -> SavedState {
        SavedState(self.outcome.final_state())
    }
}

//! A SED-ML file or a COMBINE archive, and its results.

use crate::diagnostic::{Diagnostic, warning_lines, wrap_all};
use crate::failure::{Result, detached};
use crate::keywords::Request;
use crate::model::model_source;
use crate::table::Table;
use crate::value::Value;
use crate::watcher::watched;
use cellmlc_engine::sedml::{check_picture_ending, create_folder};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Each table with its name, then the warnings, and all the messages.
type Results = (Vec<(String, Py<Table>)>, Vec<String>, Vec<Diagnostic>);

#[pyclass(frozen, module = "cellmlc._native")]
pub struct SedmlFile(cellmlc::SedmlFile);

#[pymethods]
impl SedmlFile {
    #[staticmethod]
    fn open(py: Python<'_>, source: Bound<'_, PyAny>, import_map: Option<Bound<'_, PyAny>>) -> Result<Self> {
        let source = model_source(source, import_map)?;
        detached(py, || Ok(Self(cellmlc::SedmlFile::open(source)?)))
    }

    /// As JSON.
    fn info(&self) -> String {
        self.0.info().to_json()
    }

    fn summary(&self) -> String {
        self.0.info().to_string()
    }

    fn run(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>, plot: Bound<'_, PyAny>) -> Result<Results> {
        let pictures = Value { keyword: "plot", object: plot }.text()?;
        check_picture_ending(&pictures)?;
        let mut request = Request::new(keywords)?;
        let outcome = watched(py, request.progress.take(), |watcher| {
            request.output.as_deref().map(create_folder).transpose()?;
            let outcome = self.0.run(&request.experiment, watcher)?;
            if let Some(folder) = &request.output {
                outcome.write(folder, &pictures)?;
            }
            Ok(outcome)
        })?;
        let mut tables = Vec::new();
        for output in outcome.outputs() {
            tables.push((output.name(), Table::wrap(py, output.table().clone())?));
        }
        Ok((tables, warning_lines(outcome.messages()), wrap_all(outcome.messages())))
    }
}

//! A model that has been read, and all that can be done to it.

use crate::diagnostic::{Diagnostic, warning_lines, wrap_all};
use crate::failure::{Result, detached};
use crate::fit::PreparedFit;
use crate::keywords::{self, Request};
use crate::parcel;
use crate::run::{self, Outcome};
use crate::simulation::Simulation;
use crate::sweep::{self, SweepOutcome};
use crate::value::Value;
use cellmlc::ModelSource;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use std::path::PathBuf;

/// From a path, from CellML text, or from the bytes of a file.
pub fn model_source(source: Bound<'_, PyAny>, import_map: Option<Bound<'_, PyAny>>) -> Result<ModelSource> {
    let given = Value { keyword: "source", object: source };
    let is_markup = |text: &String| text.trim_start_matches('\u{feff}').trim_start().starts_with('<');
    let mut source = if let Ok(bytes) = given.object.cast::<PyBytes>() {
        ModelSource::bytes("<text>", bytes.as_bytes())
    } else if let Some(text) = given.text().ok().filter(is_markup) {
        ModelSource::text(text.trim_start())
    } else {
        ModelSource::path(given.path().map_err(|_| given.refuse("a path, or CellML as text or bytes"))?)
    };
    if let Some(object) = import_map {
        for (prefix, folder) in (Value { keyword: "import_map", object }).entries()? {
            source = source.import_map(prefix, folder.path()?);
        }
    }
    Ok(source)
}

#[pyfunction]
pub fn check(
    py: Python<'_>,
    source: Bound<'_, PyAny>,
    import_map: Option<Bound<'_, PyAny>>,
) -> Result<Vec<Diagnostic>> {
    let source = model_source(source, import_map)?;
    detached(py, || Ok(wrap_all(&source.check())))
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct ModelFile(cellmlc::ModelFile);

#[pymethods]
impl ModelFile {
    #[staticmethod]
    fn open(py: Python<'_>, source: Bound<'_, PyAny>, import_map: Option<Bound<'_, PyAny>>) -> Result<Self> {
        let source = model_source(source, import_map)?;
        detached(py, || Ok(Self(cellmlc::ModelFile::open(source)?)))
    }

    /// With every file that was read.
    fn pack(&self) -> Result<Vec<u8>> {
        parcel::pack(self.0.source())
    }

    #[staticmethod]
    fn unpack(py: Python<'_>, bytes: &[u8]) -> Result<Self> {
        detached(py, || Ok(Self(cellmlc::ModelFile::open(parcel::unpack::<ModelSource>(bytes)?)?)))
    }

    fn path(&self) -> PathBuf {
        self.0.source().location().to_owned()
    }

    fn units(&self, name: Bound<'_, PyAny>) -> Result<String> {
        Ok(self.0.units_of(&Value { keyword: "name", object: name }.text()?)?.to_owned())
    }

    fn check(&self, py: Python<'_>) -> Result<Vec<Diagnostic>> {
        detached(py, || Ok(wrap_all(&self.0.source().check())))
    }

    fn info(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<Info> {
        let request = Request::new(keywords)?;
        detached(py, || Ok(Info(self.0.info(&request.experiment)?)))
    }

    fn run(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<Outcome> {
        run::run(py, &self.0, Request::new(keywords)?)
    }

    fn sweep(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<SweepOutcome> {
        sweep::sweep(py, &self.0, Request::new(keywords)?)
    }

    fn prepare_fit(&self, keywords: &Bound<'_, PyDict>, datasets: Vec<Bound<'_, PyDict>>) -> Result<PreparedFit> {
        PreparedFit::new(&self.0, keywords, &datasets)
    }

    fn simulation(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<Simulation> {
        Simulation::new(py, &self.0, Request::new(keywords)?)
    }

    /// The library, its header, and the warnings.
    fn build(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<(PathBuf, PathBuf, Vec<String>)> {
        let (build, path) = keywords::build(keywords)?;
        let library = detached(py, || Ok(self.0.build(path, &build)?))?;
        Ok((library.path, library.header, warning_lines(&library.warnings)))
    }

    /// The file, and the warnings.
    fn export(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>) -> Result<(PathBuf, Vec<String>)> {
        let (export, path) = keywords::export(keywords)?;
        let exported = detached(py, || Ok(self.0.export(path, &export)?))?;
        Ok((exported.path, warning_lines(&exported.warnings)))
    }
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct Info(cellmlc::Info);

#[pymethods]
impl Info {
    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn equations(&self, py: Python<'_>) -> Result<Vec<String>> {
        detached(py, || Ok(self.0.equations()?))
    }

    fn warnings(&self) -> Vec<String> {
        warning_lines(self.0.warnings())
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        wrap_all(self.0.warnings())
    }
}

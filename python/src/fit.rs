//! Fits, and their residuals for other optimisers.

use crate::diagnostic::{Diagnostic, warning_lines, wrap_all};
use crate::failure::{Failure, Result, detached};
use crate::keywords::Request;
use crate::table::{Numbers, Table};
use crate::value::{TableSource, Value, for_each_keyword};
use crate::watcher::watched;
use cellmlc::{Dataset, ErrorKind, Fit, ModelFile, Monitor};
use cellmlc_engine::fit::FitFiles;
use cellmlc_engine::output::OutputFile;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::mem::take;
use std::path::PathBuf;

/// Takes a keyword out of those that describe an experiment.
fn remove<'py>(keywords: &Bound<'py, PyDict>, keyword: &'static str) -> Result<Option<Value<'static, 'py>>> {
    let object = keywords.call_method1("pop", (keyword, keywords.py().None()))?;
    Ok((!object.is_none()).then_some(Value { keyword, object }))
}

fn weights(value: &Value) -> Result<Vec<(String, f64)>> {
    value.entries()?.into_iter().map(|(name, weight)| Ok((name, weight.number()?))).collect()
}

/// `keywords` are `data`, `weight` and those of an experiment.
fn dataset(keywords: &Bound<'_, PyDict>) -> Result<Dataset> {
    let data = remove(keywords, "data")?.ok_or_else(|| Failure::usage("a fit needs `data`"))?;
    let own_weights = remove(keywords, "weight")?.as_ref().map(weights).transpose()?.unwrap_or_default();
    let request = Request::new(keywords)?;
    let table = match data.table("data_columns", data.keyword)? {
        TableSource::File(path) => cellmlc::Table::read_trace(path, request.decimal)?,
        TableSource::Given(table) => table,
    };
    let dataset = Dataset::new(request.experiment, table);
    Ok(own_weights.into_iter().fold(dataset, |dataset, (name, weight)| dataset.weight(name, weight)))
}

fn add_free(fit: Fit, value: &Value) -> Result<Fit> {
    const BOUNDS: &str = "(low, high) or None for each name";
    if !value.object.hasattr("items")? {
        let names = value.texts()?;
        if names.iter().any(|name| name.contains('=')) {
            return Err(value.refuse("bounds in a dict, as in {\"k\": (0.1, 10)}"));
        }
        return Ok(names.into_iter().fold(fit, Fit::free));
    }
    let bound = |bound: Value, open: f64| if bound.object.is_none() { Ok(open) } else { bound.number() };
    value.entries()?.into_iter().try_fold(fit, |fit, (name, bounds)| {
        if bounds.object.is_none() {
            return Ok(fit.free(name));
        }
        let [low, high] = bounds.fields(BOUNDS)?;
        Ok(fit.free_between(name, bound(low, f64::NEG_INFINITY)?, bound(high, f64::INFINITY)?))
    })
}

fn add_to_fit(fit: Fit, value: &Value) -> Result<Fit> {
    Ok(match value.keyword {
        "free" => add_free(fit, value)?,
        "weight" => weights(value)?.into_iter().fold(fit, |fit, (name, weight)| fit.weight(name, weight)),
        "starts" => fit.starts(value.count()?),
        "seed" => fit.seed(value.count()?),
        "threads" => fit.threads(value.count()?),
        "max_trials" => fit.max_trials(value.count()?),
        _ => return Err(value.unknown()),
    })
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct PreparedFit(cellmlc::PreparedFit);

impl PreparedFit {
    pub fn new(file: &ModelFile, keywords: &Bound<'_, PyDict>, datasets: &[Bound<'_, PyDict>]) -> Result<Self> {
        let mut fit = Fit::new();
        for_each_keyword(keywords, |value| {
            fit = add_to_fit(take(&mut fit), &value)?;
            Ok(())
        })?;
        for own in datasets {
            fit = fit.data(dataset(&own.copy()?)?);
        }
        detached(keywords.py(), || Ok(Self(file.prepare_fit(&fit)?)))
    }

    /// None for values at which the model cannot be solved.
    fn at<T: Send>(
        &self,
        values: Bound<'_, PyAny>,
        work: impl FnOnce(&[f64], &mut dyn Monitor) -> std::result::Result<T, cellmlc::Error> + Send,
    ) -> Result<Option<T>> {
        let py = values.py();
        let values = Value { keyword: "values", object: values }.numbers()?;
        let has_right_count = values.len() == self.0.start().len();
        watched(py, Some(false.into_py_any(py)?), |watcher| match work(&values, watcher) {
            Err(error) if has_right_count && matches!(error.kind(), ErrorKind::Solver | ErrorKind::Usage) => Ok(None),
            result => Ok(Some(result?)),
        })
    }
}

#[pymethods]
impl PreparedFit {
    /// `keywords` are `output`, `residuals`, `plot` and `progress`. After Ctrl-C, `keep` gets the best so far, with the
    /// exception.
    fn run(&self, py: Python<'_>, keywords: &Bound<'_, PyDict>, keep: Bound<'_, PyAny>) -> Result<FitOutcome> {
        let path =
            |keyword| -> Result<Option<PathBuf>> { remove(keywords, keyword)?.map(|value| value.path()).transpose() };
        let values = path("output")?.as_deref().map(OutputFile::new).transpose()?;
        let files = FitFiles::open(&self.0, values, path("residuals")?.as_deref(), path("plot")?.as_deref())?;
        let mut partial = None;
        let result = watched(py, Request::new(keywords)?.progress, |watcher| {
            let result = self.0.run(watcher);
            let outcome = match &result {
                Ok(outcome) => outcome,
                Err(error) => error.partial_fit().ok_or_else(|| error.clone())?,
            };
            let notes = files.write(outcome)?;
            let messages = [self.0.warnings(), outcome.messages(), &notes].concat();
            result.map(|outcome| FitOutcome { outcome, messages: messages.clone() }).map_err(|error| {
                partial = error.partial_fit().cloned().map(|outcome| FitOutcome { outcome, messages });
                error.into()
            })
        });
        if let (Err(Failure::Python(exception)), Some(partial)) = (&result, partial) {
            keep.call1((partial, exception.value(py)))?;
        }
        result
    }

    fn residuals(&self, values: Bound<'_, PyAny>) -> Result<Option<Numbers>> {
        self.at(values, |values, monitor| Ok(self.0.residuals(values, monitor)?.into()))
    }

    /// The Jacobian comes column by column.
    fn residuals_and_jacobian(&self, values: Bound<'_, PyAny>) -> Result<Option<(Numbers, Numbers)>> {
        self.at(values, |values, monitor| {
            let (residuals, jacobian) = self.0.residuals_and_jacobian(values, monitor)?;
            Ok((residuals.into(), jacobian.concat().into()))
        })
    }

    fn residual_count(&self) -> usize {
        self.0.residual_count()
    }

    fn parameters(&self) -> Vec<String> {
        self.0.parameters().into_iter().map(|label| label.name).collect()
    }

    fn start(&self) -> Vec<f64> {
        self.0.start()
    }

    fn bounds(&self) -> Vec<(f64, f64)> {
        self.0.bounds()
    }

    fn warnings(&self) -> Vec<String> {
        warning_lines(self.0.warnings())
    }
}

#[pyclass(frozen, module = "cellmlc._native")]
pub struct FitOutcome {
    outcome: cellmlc::FitOutcome,
    messages: Vec<cellmlc::Diagnostic>,
}

#[pymethods]
impl FitOutcome {
    /// Of the values, their correlations, the starts and the residuals.
    fn tables(&self, py: Python<'_>) -> PyResult<Vec<Py<Table>>> {
        let outcome = &self.outcome;
        let tables =
            [outcome.table().clone(), outcome.correlations().clone(), outcome.starts().clone(), outcome.residuals()];
        tables.into_iter().map(|table| Table::wrap(py, table)).collect()
    }

    fn residual(&self) -> f64 {
        self.outcome.residual()
    }

    fn stop(&self) -> &'static str {
        self.outcome.stop().name()
    }

    fn warnings(&self) -> Vec<String> {
        warning_lines(&self.messages)
    }

    fn diagnostics(&self) -> Vec<Diagnostic> {
        wrap_all(&self.messages)
    }
}

//! The engine's errors as Python's exceptions, and the one way into the engine that lets other threads run.

use crate::diagnostic::{STYLE, wrap_all};
use crate::run::Outcome;
use cellmlc::ErrorKind;
use pyo3::import_exception;
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};

import_exception!(cellmlc._errors, InternalError);
import_exception!(cellmlc._errors, UsageError);
import_exception!(cellmlc._errors, WrongTypeError);

pub enum Failure {
    Engine(cellmlc::Error),
    Python(PyErr),
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Python(UsageError::new_err(message.into()))
    }
}

impl From<cellmlc::Error> for Failure {
    fn from(error: cellmlc::Error) -> Self {
        Self::Engine(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Python(error) => error,
            Failure::Engine(error) => Python::attach(|py| exception(py, error).map_or_else(|e| e, PyErr::from_value)),
        }
    }
}

fn exception(py: Python<'_>, mut error: cellmlc::Error) -> PyResult<Bound<'_, PyAny>> {
    let class = match error.kind() {
        ErrorKind::Model => "ModelError",
        ErrorKind::Usage => "UsageError",
        ErrorKind::Solver => "SolverError",
        ErrorKind::File => "FileError",
        _ => "Error",
    };
    let rendered = STYLE.render_all(error.diagnostics());
    let text = rendered.strip_prefix("error: ").unwrap_or(&rendered);
    let partial = error.take_partial_outcome().map(|outcome| Outcome::new(py, outcome, Vec::new())).transpose()?;
    let arguments = (class, text, wrap_all(error.diagnostics()), error.time(), partial);
    py.import("cellmlc._errors")?.call_method1("from_native", arguments)
}

/// Does some work without the interpreter's lock. A panic becomes an ordinary exception.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(InternalError::new_err(format!("a fault in cellmlc itself: {}", cause.unwrap_or("a panic"))).into())
    })
}

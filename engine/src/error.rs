//! The one error type of every front end.

use crate::diagnostic::Style;
use crate::{Diagnostic, FitOutcome, Outcome};
use cellmlc_compiler::diagnostic::{self as compiler, Code, Phrase, Sources};
use cellmlc_compiler::model::Report;
use std::sync::Arc;
use std::{fmt, io};

/// What is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model, or one of its files.
    Model,
    /// A name, value, time or option that the caller gave.
    Usage,
    /// The equations could not be followed any further.
    Solver,
    /// A table or a saved state that could not be read, or results that could not be written.
    File,
    /// Nothing: the [`Monitor`](crate::Monitor) cancelled the work.
    Cancelled,
}

/// Displays as the command line's messages do, with the place in the model where there is one.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", Style::RUST.render_all(self.diagnostics()))]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    diagnostics: Vec<Diagnostic>,
    time: Option<f64>,
    io_kind: Option<io::ErrorKind>,
    partial_outcome: Option<Outcome>,
    partial_fit: Option<FitOutcome>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, diagnostics: Vec<Diagnostic>) -> Self {
        Self(Box::new(Details {
            kind,
            diagnostics,
            time: None,
            io_kind: None,
            partial_outcome: None,
            partial_fit: None,
        }))
    }

    pub(crate) fn usage(message: impl Into<Phrase>) -> Self {
        Self::new(ErrorKind::Usage, vec![Diagnostic::error(message)])
    }

    pub(crate) fn file(message: impl Into<Phrase>) -> Self {
        Self::new(ErrorKind::File, vec![Diagnostic::error(message)])
    }

    /// `failure` says what could not be done, as in "cannot write `a.csv`".
    pub(crate) fn io(failure: impl fmt::Display, cause: &io::Error) -> Self {
        let mut error = Self::file(format!("{failure}: {cause}"));
        error.0.io_kind = Some(cause.kind());
        error
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, vec![Diagnostic::error("the work was cancelled")])
    }

    pub(crate) fn solver(explanation: Diagnostic, time: f64) -> Self {
        let mut error = Self::new(ErrorKind::Solver, vec![explanation]);
        error.0.time = Some(time);
        error
    }

    /// A name that does not fit the model is the caller's fault, and all else the model's.
    pub(crate) fn of_model(faults: Vec<compiler::Diagnostic>, files: &Arc<Sources>) -> Self {
        let is_usage = faults
            .iter()
            .all(|fault| matches!(fault.code, Code::UnknownName | Code::NotSettable | Code::InvalidExpression));
        let kind = if is_usage { ErrorKind::Usage } else { ErrorKind::Model };
        Self::new(kind, faults.into_iter().map(|fault| Diagnostic::of_model(fault, files)).collect())
    }

    pub(crate) fn of_report(report: Report) -> Self {
        Self::of_model(report.diagnostics, &report.files)
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Adds the diagnostics of the error that led to this one.
    pub(crate) fn caused_by(mut self, cause: Error) -> Self {
        self.0.diagnostics.extend(cause.0.diagnostics);
        self
    }

    pub(crate) fn with_partial_outcome(mut self, outcome: Outcome) -> Self {
        self.0.partial_outcome = Some(outcome);
        self
    }

    pub(crate) fn with_partial_fit(mut self, outcome: FitOutcome) -> Self {
        self.0.partial_fit = Some(outcome);
        self
    }

    /// What is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The messages. There is at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.diagnostics
    }

    /// The model's time at which the solver failed.
    pub fn time(&self) -> Option<f64> {
        self.0.time
    }

    /// What the system said of a file that could not be read or written.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    /// The rows, the figure and the counts of a run up to where it failed or was cancelled.
    pub fn partial_outcome(&self) -> Option<&Outcome> {
        self.0.partial_outcome.as_ref()
    }

    /// The same, without a copy. The error then has none.
    pub fn take_partial_outcome(&mut self) -> Option<Outcome> {
        self.0.partial_outcome.take()
    }

    /// The best values that a fit had found when it was cancelled.
    pub fn partial_fit(&self) -> Option<&FitOutcome> {
        self.0.partial_fit.as_ref()
    }
}

/// Turns the compiler's answer to a question about a model into the engine's.
pub(crate) trait InModel<T> {
    fn in_model(self, files: &Arc<Sources>) -> Result<T, Error>;
}

impl<T> InModel<T> for Result<T, compiler::Diagnostic> {
    fn in_model(self, files: &Arc<Sources>) -> Result<T, Error> {
        self.map_err(|fault| Error::of_model(vec![fault], files))
    }
}

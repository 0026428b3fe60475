//! Follows the engine's work for Python: Ctrl-C, and a display of progress.

use crate::failure::{Failure, Result, detached};
use cellmlc::{Monitor, Progress};
use pyo3::prelude::*;
use std::time::{Duration, Instant};

/// Between visits to the interpreter. Shorter work never takes its lock.
const INTERVAL: Duration = Duration::from_millis(50);

pub struct Watcher {
    /// The keyword `progress`.
    choice: Option<Py<PyAny>>,
    display: Display,
    last_visit: Instant,
    latest: Option<Progress>,
    /// What a signal's handler or the display raised. It cancels the work.
    exception: Option<PyErr>,
}

enum Display {
    Unopened,
    Open(Py<PyAny>),
    /// This thread gets no signals and shows nothing, so it need not wait for the lock again.
    Needless,
}

/// Like `detached`, for work that can be followed and cancelled.
pub fn watched<T: Send>(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&mut Watcher) -> Result<T> + Send,
) -> Result<T> {
    let mut watcher = Watcher {
        choice: progress,
        display: Display::Unopened,
        last_visit: Instant::now(),
        latest: None,
        exception: None,
    };
    let result = detached(py, || work(&mut watcher));
    if let Display::Open(display) = &watcher.display {
        display.call_method0(py, "close")?;
    }
    watcher.exception.map_or(result, |exception| Err(Failure::Python(exception)))
}

impl Watcher {
    fn visit(&mut self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        if let Display::Unopened = self.display {
            let display = py.import("cellmlc._progress")?.call_method1("open_display", (&self.choice,))?;
            self.display = if display.is_none() { Display::Needless } else { Display::Open(display.unbind()) };
        }
        if let (Display::Open(display), Some(progress)) = (&self.display, self.latest) {
            display.call_method1(py, "show", (progress.share, progress.to_string()))?;
        }
        Ok(())
    }
}

impl Monitor for Watcher {
    fn progress(&mut self, progress: Progress) {
        self.latest = Some(progress);
    }

    fn is_cancelled(&mut self) -> bool {
        let is_due = !matches!(self.display, Display::Needless) && self.last_visit.elapsed() >= INTERVAL;
        if is_due && self.exception.is_none() {
            self.exception = Python::try_attach(|py| self.visit(py)).and_then(PyResult::err);
            self.last_visit = Instant::now();
        }
        self.exception.is_some()
    }
}

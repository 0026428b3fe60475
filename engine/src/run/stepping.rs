//! The one loop that takes a driver forward, so that every run can be watched and cancelled.

use crate::experiment::Span;
use crate::{Compiled, Diagnostic, Driver, Error, Monitor, Progress, Task};
use cellmlc_runtime::SolverError;

/// A tick is a step or a row.
const TICKS_BETWEEN_POLLS: u32 = 16;
const TICKS_BETWEEN_REPORTS: u32 = 512;

pub(crate) struct Stepping<'a> {
    pub model: &'a Compiled,
    pub monitor: &'a mut dyn Monitor,
    messages: Vec<Diagnostic>,
    ticks: u32,
    /// What is being done, and the times that it covers.
    task: Task,
    span: Span,
}

impl<'a> Stepping<'a> {
    pub fn new(model: &'a Compiled, monitor: &'a mut dyn Monitor) -> Self {
        let span = Span { start: 0.0, end: 1.0 };
        Self { model, monitor, messages: Vec::new(), ticks: 0, task: Task::Running, span }
    }

    pub fn begin(&mut self, task: Task, span: Span) {
        self.task = task;
        self.span = span;
    }

    /// Tells the monitor, and keeps the message for the outcome.
    pub fn report(&mut self, message: Diagnostic) {
        self.monitor.message(&message);
        self.messages.push(message);
    }

    pub fn into_messages(self) -> Vec<Diagnostic> {
        self.messages
    }

    #[inline(always)]
    pub fn explain(&self, driver: &Driver, result: Result<(), SolverError>) -> Result<(), Error> {
        result.map_err(|error| explain(self.model, driver, &error))
    }

    /// Steps until `t` is within the last step, never past `end`. An event that is due at `t` stays due.
    #[inline(always)]
    pub fn run_to(
        &mut self,
        driver: &mut Driver,
        t: f64,
        end: f64,
        mut after_step: impl FnMut(&mut Driver),
    ) -> Result<(), Error> {
        while driver.time() < t {
            let result = driver.step(end);
            self.explain(driver, result)?;
            after_step(driver);
            self.tick(driver.time())?;
        }
        Ok(())
    }

    /// Like `run_to`, but whatever is due at `t` has then happened.
    #[inline(always)]
    pub fn advance(
        &mut self,
        driver: &mut Driver,
        t: f64,
        end: f64,
        after_step: impl FnMut(&mut Driver),
    ) -> Result<(), Error> {
        self.run_to(driver, t, end, after_step)?;
        if driver.time() == t {
            let result = driver.advance(t, end);
            self.explain(driver, result)?;
        }
        self.tick(t)
    }

    #[inline(always)]
    fn tick(&mut self, t: f64) -> Result<(), Error> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(TICKS_BETWEEN_POLLS) { self.poll(t) } else { Ok(()) }
    }

    #[inline(never)]
    fn poll(&mut self, t: f64) -> Result<(), Error> {
        if self.ticks.is_multiple_of(TICKS_BETWEEN_REPORTS) {
            let of_span = (t - self.span.start) / self.span.length();
            let share = match self.task {
                Task::Settling { period, most } => ((period - 1) as f64 + of_span) / most as f64,
                _ => of_span,
            };
            self.monitor.progress(Progress { task: self.task, share });
        }
        if self.monitor.is_cancelled() { Err(Error::cancelled()) } else { Ok(()) }
    }
}

/// A solver's failure in the model's terms.
#[cold]
pub(crate) fn explain(model: &Compiled, driver: &Driver, error: &SolverError) -> Error {
    Error::solver(Diagnostic::of_model(model.explain(driver, error), &model.files), error.time)
}

/// Warnings for where the tolerances have not bounded the error, since the driver's start.
pub(crate) fn doubts(model: &Compiled, driver: &Driver) -> Vec<Diagnostic> {
    model.explain_chatter(driver).into_iter().map(|doubt| Diagnostic::of_model(doubt, &model.files)).collect()
}

//! The one loop that takes a driver forward, so that every run can be watched and cancelled.

use super::Seat;
use crate::experiment::Span;
use crate::{Compiled, Diagnostic, Driver, Error, Monitor, Progress, Task};
use cellmlc_runtime::SolverError;
use cellmlc_runtime::cohort::Leap;

/// A tick is a step or a row.
const TICKS_BETWEEN_POLLS: u32 = 16;
const TICKS_BETWEEN_REPORTS: u32 = 512;
/// A leap of fewer steps costs more than it saves. Each one in a row doubles the steps before the next, up to the limit.
const SHORTEST_GAINFUL_LEAP: usize = 4;
const MOST_STEPS_BETWEEN_LEAPS: usize = 256;

/// Follows a driver's steps, one by one or by leaps.
pub(crate) trait Observer {
    /// Takes in the driver's last step.
    fn observe(&mut self, driver: &mut Driver);

    /// Says what it needs of the steps after `now`. False if it must see each of them.
    fn plan_leap(&self, now: f64, leap: &mut Leap) -> bool;

    fn observe_leap(&mut self, leap: &Leap);
}

pub(crate) struct Stepping<'a> {
    pub model: &'a Compiled,
    pub monitor: &'a mut dyn Monitor,
    seat: Option<Seat<'a>>,
    messages: Vec<Diagnostic>,
    ticks: u32,
    /// What is being done, and the times that it covers.
    task: Task,
    span: Span,
}

impl<'a> Stepping<'a> {
    pub fn new(model: &'a Compiled, monitor: &'a mut dyn Monitor) -> Self {
        let span = Span { start: 0.0, end: 1.0 };
        Self { model, monitor, seat: None, messages: Vec::new(), ticks: 0, task: Task::Running, span }
    }

    pub fn with_seat(self, seat: Option<Seat<'a>>) -> Self {
        Self { seat, ..self }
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
        result.map_err(|error| self.failure(driver, &error))
    }

    /// The clock starts again with each period of settling, so the time alone would point at the wrong beat.
    #[cold]
    fn failure(&self, driver: &Driver, error: &SolverError) -> Error {
        let mut fault = self.model.explain(driver, error);
        if matches!(self.task, Task::Settling { .. }) {
            fault =
                fault.with_sentence("This was while settling, which may have taken the states far from their start");
        }
        Error::solver(Diagnostic::of_model(fault, &self.model.files), error.time)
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
            self.step(driver, end, &mut after_step)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&mut self, driver: &mut Driver, end: f64, mut after_step: impl FnMut(&mut Driver)) -> Result<(), Error> {
        let result = driver.step(end);
        self.explain(driver, result)?;
        after_step(driver);
        self.tick(driver.time())
    }

    /// `run_to` the end itself. A run that has a seat takes most of the steps in its cohort.
    pub fn run_to_end(&mut self, driver: &mut Driver, end: f64, observer: &mut impl Observer) -> Result<(), Error> {
        let Some(seat) = self.seat else { return self.run_to(driver, end, end, |driver| observer.observe(driver)) };
        let mut leap = Leap::default();
        let mut steps_between_leaps = 1;
        let mut steps_since_leap = 0;
        while driver.time() < end {
            self.step(driver, end, |driver| observer.observe(driver))?;
            steps_since_leap += 1;
            if steps_since_leap < steps_between_leaps || driver.time() >= end {
                continue;
            }
            steps_since_leap = 0;
            leap.until = end;
            let has_leapt = observer.plan_leap(driver.time(), &mut leap) && seat.leap(driver, &mut leap);
            if has_leapt {
                observer.observe_leap(&leap);
                self.tick_by(leap.step_count as u32, driver.time())?;
            }
            let has_gained = has_leapt && leap.step_count >= SHORTEST_GAINFUL_LEAP;
            steps_between_leaps = if has_gained { 1 } else { MOST_STEPS_BETWEEN_LEAPS.min(2 * steps_between_leaps) };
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
        self.tick_by(1, t)
    }

    #[inline(always)]
    fn tick_by(&mut self, count: u32, t: f64) -> Result<(), Error> {
        self.ticks = self.ticks.wrapping_add(count);
        let has_passed_multiple = |interval: u32| self.ticks % interval < count;
        if !has_passed_multiple(TICKS_BETWEEN_POLLS) {
            return Ok(());
        }
        self.poll(t, has_passed_multiple(TICKS_BETWEEN_REPORTS))
    }

    #[inline(never)]
    fn poll(&mut self, t: f64, reports: bool) -> Result<(), Error> {
        if reports {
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

//! One run of a prepared experiment: settle, follow the course, measure, verify.

mod outcome;
mod rows;
mod seat;
mod stepping;
mod verify;

pub use outcome::{Outcome, Status};
pub(crate) use rows::RowReader;
pub(crate) use seat::{Seat, serve_in_cohort};
pub(crate) use stepping::{Observer, Stepping, doubts, explain};
pub use verify::Discrepancy;
pub(crate) use verify::tighten;

use crate::experiment::{Grid, Plotting, Start};
use crate::measure::{self, BeatRows, Measured, Measuring};
use crate::plot::Recording;
use crate::sensitivity::{self, SensitivityCurves};
use crate::{Diagnostic, Driver, Error, Monitor, Prepared, RowUse, Table, Task};
use cellmlc_runtime::cohort::Leap;
use cellmlc_runtime::sensitivity::Loss;

pub(crate) fn run(
    prepared: &Prepared,
    values: &[f64],
    seat: Option<Seat>,
    monitor: &mut dyn Monitor,
) -> Result<Outcome, Error> {
    let setup = &prepared.setup;
    let mut stepping = Stepping::new(&setup.model, monitor).with_seat(seat);
    let mut start = setup.start(values)?;
    let grid = prepared.grid(&start, start.span()?)?;
    let settled = start.settle(&mut stepping)?;
    start.seed_sensitivities(settled.as_ref(), &mut stepping)?;

    let mut course = Course::new(prepared, &start, grid)?;
    let mut outcome = Outcome::new(prepared.state_labels.clone(), settled);
    outcome.has_time = setup.has_time();
    let result = course.complete(&mut outcome, &mut stepping);
    for doubt in doubts(&setup.model, &course.driver) {
        outcome.lower_status(Status::Inaccurate);
        stepping.report(doubt);
    }
    let losses = course.losses.as_deref().unwrap_or(course.driver.sensitivity_losses());
    if losses.iter().any(Option::is_some) {
        outcome.lower_status(Status::Undefined);
    }
    for warning in setup.explain_losses(losses, false) {
        stepping.report(warning);
    }
    outcome.statistics = course.driver.statistics();
    outcome.final_time = course.driver.time();
    outcome.final_states = course.driver.states().to_vec();
    outcome.figure = course.observers.recording.map(Recording::into_figure);
    if let Some((curves, figure)) = course.sensitivity_curves.zip(outcome.figure.as_mut()) {
        curves.add_to(figure);
    }
    outcome.figure = sensitivity::ranked(&start, &outcome.measures).or(outcome.figure.take());
    outcome.messages = stepping.into_messages();
    match result {
        Ok(()) => Ok(outcome),
        Err(error) => {
            outcome.lower_status(Status::Failed);
            Err(error.with_partial_outcome(outcome))
        }
    }
}

/// A run under way.
struct Course<'a> {
    prepared: &'a Prepared,
    start: &'a Start<'a>,
    grid: Grid<'a>,
    driver: Driver,
    observers: Observers<'a>,
    sensitivity_curves: Option<SensitivityCurves>,
    /// By parameter, once the measures have been differentiated.
    losses: Option<Vec<Option<Loss>>>,
}

/// What sees every step.
struct Observers<'a> {
    measuring: Measuring<'a>,
    recording: Option<Recording>,
}

impl Observer for Observers<'_> {
    #[inline(always)]
    fn observe(&mut self, driver: &mut Driver) {
        self.measuring.observe(driver);
        if let Some(recording) = &mut self.recording {
            recording.observe(driver);
        }
    }

    fn plan_leap(&self, now: f64, leap: &mut Leap) -> bool {
        self.recording.is_none() && self.measuring.plan_leap(now, leap)
    }

    fn observe_leap(&mut self, leap: &Leap) {
        self.measuring.observe_leap(leap);
    }
}

impl Observers<'_> {
    /// At the start no step has been taken, and at the end a reset may have followed the last.
    fn observe_instant(&mut self, driver: &mut Driver) {
        if let Some(recording) = &mut self.recording {
            recording.observe_now(driver);
        }
    }
}

impl<'a> Course<'a> {
    fn new(prepared: &'a Prepared, start: &'a Start<'a>, grid: Grid<'a>) -> Result<Self, Error> {
        let model = &prepared.setup.model;
        let appearance = prepared.setup.experiment.appearance;
        let observers = Observers {
            measuring: Measuring::new(start, &prepared.measures, grid.span)?,
            recording: prepared
                .plot_x
                .as_ref()
                .map(|x| Recording::new(model, x, &prepared.columns, grid.span, appearance)),
        };
        Ok(Self { prepared, start, grid, driver: start.driver(), observers, sensitivity_curves: None, losses: None })
    }

    fn complete(&mut self, outcome: &mut Outcome, stepping: &mut Stepping) -> Result<(), Error> {
        let experiment = &self.prepared.setup.experiment;
        let has_row_for_figure = experiment.plotting == Plotting::IfPossible && self.prepared.plot_x.is_none();
        let gives_rows = !experiment.omits_rows || has_row_for_figure;
        self.follow(gives_rows.then_some(&mut outcome.table), stepping)?;
        let rows = self.measure(stepping)?;
        if self.observers.measuring.is_per_beat() {
            self.report_beats(rows, outcome, stepping)?;
        } else {
            outcome.measures = rows.into_iter().flatten().collect();
            for doubt in measure::doubts(&outcome.measures) {
                outcome.lower_status(doubt.status);
                stepping.report(Diagnostic::warning(doubt.why));
            }
        }
        if experiment.verifies {
            let checks_columns = gives_rows || self.prepared.plot_x.is_some() || self.prepared.measures.is_empty();
            verify::verify(self.prepared, self.start, self.grid, checks_columns, outcome, stepping)?;
        }
        Ok(())
    }

    fn report_beats(
        &self,
        rows: Vec<Vec<Measured>>,
        outcome: &mut Outcome,
        stepping: &mut Stepping,
    ) -> Result<(), Error> {
        if rows.is_empty() {
            outcome.lower_status(Status::Undefined);
            stepping.report(Diagnostic::warning(self.observers.measuring.why_no_beats()));
        }
        let beats = outcome.beats.insert(BeatRows::new(self.prepared.measure_labels(), rows)?);
        if let Some(warning) = &beats.warning {
            stepping.report(Diagnostic::warning(warning.clone()));
        }
        Ok(())
    }

    /// Goes from the start to the end, with rows if there is a table for them.
    fn follow(&mut self, table: Option<&mut Table>, stepping: &mut Stepping) -> Result<(), Error> {
        let span = self.grid.span;
        let rows = table.map(|table| {
            let reader = RowReader::with_time(&self.prepared.setup.model, &self.prepared.columns)
                .with_sensitivities(self.start, &self.prepared.columns);
            *table = Table::with_labels(reader.labels());
            self.sensitivity_curves = SensitivityCurves::of(self.prepared, table.labels());
            stepping.monitor.columns(table.labels());
            (reader, table)
        });
        stepping.begin(Task::Running, span);
        if rows.is_some() {
            self.start.begin(&mut self.driver, stepping)?;
        } else {
            self.start.begin_without_seed(&mut self.driver, stepping)?;
        }
        self.observers.observe_instant(&mut self.driver);
        if let Some((mut reader, table)) = rows {
            for t in self.grid.times() {
                stepping.advance(&mut self.driver, t, span.end, |driver| self.observers.observe(driver))?;
                let row = reader.read(&mut self.driver, t, stepping)?;
                if let Some(curves) = &mut self.sensitivity_curves {
                    curves.add_row(row);
                }
                match stepping.monitor.row(row) {
                    RowUse::Keep => {
                        if table.row_count() == 0 {
                            table.reserve_rows(self.grid.row_count())?;
                        }
                        table.push_numbers(row.iter().copied())?;
                    }
                    RowUse::Taken => {}
                    RowUse::Enough => break,
                }
            }
        }
        stepping.run_to_end(&mut self.driver, span.end, &mut self.observers)?;
        stepping.advance(&mut self.driver, span.end, span.end, |_| {})?;
        self.observers.observe_instant(&mut self.driver);
        Ok(())
    }

    /// One row, or one for each beat. The driver is at the end.
    fn measure(&mut self, stepping: &mut Stepping) -> Result<Vec<Vec<Measured>>, Error> {
        let span = self.grid.span;
        let labels: Vec<_> = self.prepared.measure_labels().collect();
        let mut rows = self.observers.measuring.finish(&labels, &mut self.driver, &mut |after_step| {
            let mut again = self.start.driver();
            self.start.begin_without_seed(&mut again, stepping)?;
            stepping.begin(Task::Measuring, span);
            stepping.run_to(&mut again, span.end, span.end, after_step)
        })?;
        self.losses = measure::add_sensitivities(&mut rows, self.start, &self.prepared.measures, span, stepping)?;
        Ok(rows)
    }
}

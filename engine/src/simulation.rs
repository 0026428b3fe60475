//! A simulation that the caller steers: run on, change, read, and run on again.

use crate::error::InModel;
use crate::experiment::{Constants, Grid, RowTimes, Setup, Span, TimeUnits};
use crate::run::{RowReader, Stepping};
use crate::{
    Compiled, Diagnostic, Driver, Error, Experiment, Label, ModelFile, Monitor, Quantity, SavedState, Statistics,
    Table, Task,
};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::model::{Options, Outputs, Source};
use cellmlc_compiler::optimise::Parts;
use cellmlc_compiler::phrase;
use cellmlc_runtime::{Probe, Trace};
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

/// One course of a model through time. It can be stopped, changed and continued.
pub struct Simulation {
    model: Arc<Compiled>,
    driver: Driver,
    traces: Vec<Arc<Trace>>,
    start_time: f64,
    /// None for the model's initial values.
    first_states: Option<Vec<f64>>,
    /// The time that has been reached, or None at the start.
    reached: Option<f64>,
    /// The states to go on from, after a change.
    edited: Option<Vec<f64>>,
    /// Kept until a change, since the driver cannot go on from it.
    failure: Option<Error>,
    /// Those of settling, and of values that were NaN.
    warnings: Vec<Diagnostic>,
    /// The code and the line of each that `take_messages` has given.
    shown_doubts: BTreeSet<(Option<&'static str>, Option<usize>)>,
    /// Evaluates at other states, with the present parameters.
    probe: Option<Probe>,
}

impl fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Simulation").field("time", &self.time()).finish_non_exhaustive()
    }
}

impl ModelFile {
    /// A simulation at the start of an experiment: with its solver, values and protocols, and from its saved state,
    /// settled if it says so. The caller chooses the end and the results later.
    pub fn simulation(&self, experiment: &Experiment, monitor: &mut dyn Monitor) -> Result<Simulation, Error> {
        let parts = Parts { jacobian: true, rush_larsen: true, ..Parts::default() };
        let setup =
            Setup::compile(self, experiment, Options { outputs: Outputs::Available, parts, ..Options::default() })?;
        let mut stepping = Stepping::new(&setup.model, monitor);
        for warning in &setup.warnings {
            stepping.report(warning.clone());
        }
        let mut start = setup.start(&[])?;
        start.settle(&mut stepping)?;
        Ok(Simulation {
            traces: setup.traces.clone(),
            start_time: start.time,
            warnings: stepping.into_messages(),
            first_states: start.states.clone(),
            ..Simulation::new(setup.model.clone(), start.driver())
        })
    }
}

impl Simulation {
    pub(crate) fn new(model: Arc<Compiled>, driver: Driver) -> Self {
        Self {
            start_time: model.clock.start,
            model,
            driver,
            traces: Vec::new(),
            first_states: None,
            reached: None,
            edited: None,
            failure: None,
            warnings: Vec::new(),
            shown_doubts: BTreeSet::new(),
            probe: None,
        }
    }

    /// The time that has been reached. After a solver's failure it is the last time with good values.
    pub fn time(&self) -> f64 {
        self.reached.unwrap_or(self.start_time)
    }

    /// Changes a parameter or a state, from now on. At the start, initial values that are computed from it follow.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let setting = self.model.setting(name).in_model(&self.model.files)?;
        if !value.is_finite() {
            return Err(Error::usage(format!("the value for `{name}` is not finite")));
        }
        match (self.states_to_edit(), setting.column().source) {
            (Some(states), Source::State(index)) => states[index] = setting.stored(value),
            _ => setting.apply(&mut self.driver, value),
        }
        self.failure = None;
        self.probe = None;
        Ok(())
    }

    /// The value of any variable now.
    pub fn get(&mut self, name: &str) -> Result<f64, Error> {
        let mut reader = self.reader(&[name])?;
        self.resume_unless_failed()?;
        let now = self.time();
        let mut monitor = ();
        let mut stepping = Stepping::new(&self.model, &mut monitor);
        let value = reader.read(&mut self.driver, now, &mut stepping)?[0];
        let messages = stepping.into_messages();
        self.keep_warnings(messages);
        Ok(value)
    }

    /// Advances to a time that is not before the present one.
    pub fn run_to(&mut self, t_end: f64) -> Result<(), Error> {
        self.run(t_end, 1, &[], &mut ()).map(drop)
    }

    /// Advances to `t_end`, and returns `intervals + 1` evenly spaced rows from now on: the time, then these variables.
    pub fn record(&mut self, t_end: f64, intervals: usize, names: &[&str]) -> Result<Vec<Vec<f64>>, Error> {
        let table = self.run(t_end, intervals, names, &mut ())?;
        Ok((0..table.row_count()).map(|row| table.numbers_in_row(row).collect()).collect())
    }

    /// Like [`record`](Self::record), but gives a table with units, and can be followed and cancelled. After a
    /// cancellation the simulation can go on from where it is.
    pub fn run(
        &mut self,
        t_end: f64,
        intervals: usize,
        names: &[&str],
        monitor: &mut dyn Monitor,
    ) -> Result<Table, Error> {
        let grid = Grid::even(self.span_to(t_end)?, intervals as u64)?;
        let reader = self.reader(names)?;
        self.follow(grid, reader, monitor)
    }

    /// Like [`run`](Self::run), with the `t_end`, the `vars` and the `dt` or `intervals` of an experiment. Its other
    /// options were fixed when the simulation was made, and must not be given.
    pub fn go_on(&mut self, experiment: &Experiment, monitor: &mut dyn Monitor) -> Result<Table, Error> {
        let Experiment { t_end, variables, row_times, omits_rows, chosen, .. } = experiment.clone();
        let usable = Experiment { t_end, variables, row_times, omits_rows, chosen, ..Experiment::new() };
        let Some(t_end) = usable.t_end.as_ref().filter(|_| usable == *experiment) else {
            let rule = ", and takes no other options than those of its rows";
            return Err(Error::usage(phrase!["to go on, a simulation needs ", Mention::option("t_end"), rule]));
        };
        let t_end = self.time_of("t_end", t_end)?;
        let span = self.span_to(t_end)?;
        let grid = match &usable.row_times {
            _ if usable.omits_rows || span.length() == 0.0 => Grid::instant(span),
            RowTimes::Intervals(count) => Grid::even(span, *count)?,
            RowTimes::Every(step) => Grid::with_step(span, self.time_of("dt", step)?)?,
            RowTimes::Listed(times) => Grid::listed(span, times)?,
        };
        let columns = match &usable.variables[..] {
            _ if usable.omits_rows => Vec::new(),
            [] => self.model.default_columns(),
            patterns => self.model.columns(patterns).in_model(&self.model.files)?,
        };
        self.follow(grid, RowReader::new(&self.model, columns), monitor)
    }

    fn span_to(&self, end: f64) -> Result<Span, Error> {
        let start = self.time();
        if (start..f64::INFINITY).contains(&end) {
            return Ok(Span { start, end });
        }
        Err(Error::usage(format!("cannot run from {start} to {end}")))
    }

    /// With the present parameters.
    fn time_of(&mut self, option: &'static str, time: &Quantity) -> Result<f64, Error> {
        if let Some(time) = time.plain() {
            return Ok(time);
        }
        let parameters = self.driver.parameters_mut().to_vec();
        let initial_values = self.driver.initial_values_mut().to_vec();
        let at_start = || {
            let mut driver = self.model.bare_simulation();
            driver.set_traces(self.traces.clone());
            driver.parameters_mut().copy_from_slice(&parameters);
            driver.initial_values_mut().copy_from_slice(&initial_values);
            driver.prepare(self.start_time);
            driver
        };
        let name = self.model.time_column().map(|time| time.units).unwrap_or_default();
        let units = TimeUnits { name, seconds: self.model.clock.seconds_per_unit };
        time.evaluate(option, &mut Constants::new(&self.model, &at_start, Some(&units)))
    }

    fn follow(&mut self, grid: Grid, mut reader: RowReader, monitor: &mut dyn Monitor) -> Result<Table, Error> {
        let span = grid.span;
        self.resume()?;

        let time = self.model.time_column().map_or_else(|| Label::new("time", ""), |time| Label::of(&time));
        let mut table = Table::with_labels([time].into_iter().chain(reader.labels()));
        table.reserve_rows(grid.row_count())?;
        let model = self.model.clone();
        let mut stepping = Stepping::new(&model, monitor);
        stepping.begin(Task::Running, span);
        let result = grid.times().try_for_each(|t| {
            self.advance(t, span.end, &mut stepping)?;
            let values = reader.read(&mut self.driver, t, &mut stepping)?;
            table.push_numbers([t].iter().chain(values).copied())
        });
        if result.is_err() && self.driver.time() > self.time() {
            self.reached = Some(self.driver.time());
        }
        self.keep_warnings(stepping.into_messages());
        result.map(|()| table)
    }

    /// Goes back to the start. Parameters, and initial values that were set at the start, stay as they were set.
    pub fn restart(&mut self) {
        self.reached = None;
        self.edited = None;
        self.failure = None;
    }

    /// The states now, in the order of [`Model::states`](crate::Model::states).
    pub fn states(&mut self) -> Result<Vec<f64>, Error> {
        self.resume_unless_failed()?;
        Ok(self.driver.states().to_vec())
    }

    /// The states now, by name.
    pub fn save_state(&mut self) -> Result<SavedState, Error> {
        let states = self.states()?;
        Ok(SavedState::new(&Label::of_states(&self.model), self.time(), &states))
    }

    /// Gives the states the values that were saved. The time stays as it is.
    pub fn load_state(&mut self, saved: &SavedState) -> Result<(), Error> {
        let states = saved.match_to(&self.model, &[], &mut self.warnings)?;
        if self.reached.is_some() {
            self.edited = Some(states);
        } else {
            self.first_states = Some(states);
        }
        self.failure = None;
        Ok(())
    }

    /// Goes back to a saved state and to its time. Parameters stay as they are.
    pub fn restore(&mut self, saved: &SavedState) -> Result<(), Error> {
        let time = saved.time().ok_or_else(|| Error::usage("the saved state has no time to go back to"))?;
        self.edited = Some(saved.match_to(&self.model, &[], &mut self.warnings)?);
        self.reached = Some(time);
        self.failure = None;
        Ok(())
    }

    /// The rates of change at any time and states, with the present parameters, for a solver of the caller's own.
    pub fn rates(&mut self, t: f64, states: &[f64]) -> Result<Vec<f64>, Error> {
        Ok(self.probe_at(t, states)?.rates().to_vec())
    }

    /// The exact derivatives of those rates by the states: a row for each rate, one after another.
    pub fn jacobian(&mut self, t: f64, states: &[f64]) -> Result<Vec<f64>, Error> {
        let program = self.model.program.clone();
        let entries = self.probe_at(t, states)?.jacobian();
        let size = states.len();
        let mut matrix = vec![0.0; size * size];
        for (position, row, column) in program.layout().pattern.entries() {
            // The column after the states' is time.
            if column < size {
                matrix[row * size + column] = entries[position];
            }
        }
        Ok(matrix)
    }

    /// The solver's counts since the simulation was made.
    pub fn statistics(&self) -> Statistics {
        self.driver.statistics()
    }

    /// Says which values are in doubt, as the command line would.
    pub fn warnings(&self) -> Vec<String> {
        let doubts = crate::run::doubts(&self.model, &self.driver);
        self.warnings.iter().chain(&doubts).map(Diagnostic::to_string).collect()
    }

    /// The warnings and notes that have arisen since the last call, for a front end that shows each once.
    #[doc(hidden)]
    pub fn take_messages(&mut self) -> Vec<Diagnostic> {
        let mut messages = std::mem::take(&mut self.warnings);
        for doubt in crate::run::doubts(&self.model, &self.driver) {
            if self.shown_doubts.insert((doubt.code(), doubt.line())) {
                messages.push(doubt);
            }
        }
        messages
    }

    fn keep_warnings(&mut self, messages: Vec<Diagnostic>) {
        // A loop of short runs could otherwise gather them without end.
        const MOST_KEPT: usize = 100;
        self.warnings.extend(messages);
        self.warnings.truncate(MOST_KEPT);
    }

    fn reader(&self, names: &[&str]) -> Result<RowReader, Error> {
        let columns: Result<_, _> = names.iter().map(|name| self.model.column(name)).collect();
        let columns = columns.in_model(&self.model.files).map_err(|error| error.with_kind(crate::ErrorKind::Usage))?;
        Ok(RowReader::new(&self.model, columns))
    }

    /// None while the states are still the model's initial values.
    fn states_to_edit(&mut self) -> Option<&mut Vec<f64>> {
        if self.reached.is_none() {
            return self.first_states.as_mut();
        }
        Some(self.edited.get_or_insert_with(|| self.driver.states().to_vec()))
    }

    fn probe_at(&mut self, t: f64, states: &[f64]) -> Result<&mut Probe, Error> {
        let count = self.driver.layout().states;
        if states.len() != count {
            return Err(Error::usage(format!("the model has {count} states, but {} were given", states.len())));
        }
        if !t.is_finite() {
            return Err(Error::usage("the time is not finite"));
        }
        if self.probe.is_none() {
            self.resume_unless_failed()?;
        }
        let probe = self.probe.get_or_insert_with(|| Probe::new(&self.driver, 1.0));
        probe.move_to(t, states, &self.traces);
        Ok(probe)
    }

    /// After a failure under way, the last good values can still be read.
    fn resume_unless_failed(&mut self) -> Result<(), Error> {
        if self.failure.is_some() && self.reached.is_some() { Ok(()) } else { self.resume() }
    }

    /// Brings the driver up to date with what has been set.
    fn resume(&mut self) -> Result<(), Error> {
        let result = match (self.reached, self.edited.take(), &self.first_states) {
            (None, _, None) => self.driver.start(self.start_time),
            (None, _, Some(states)) => self.driver.start_from(self.start_time, states),
            (Some(t), Some(states), _) => {
                self.driver.prepare(self.start_time);
                self.driver.continue_from(t, &states)
            }
            (Some(_), None, _) => return self.failure.clone().map_or(Ok(()), Err),
        };
        self.failure = result.err().map(|error| crate::run::explain(&self.model, &self.driver, &error));
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn advance(&mut self, t: f64, end: f64, stepping: &mut Stepping) -> Result<(), Error> {
        let result = stepping.advance(&mut self.driver, t, end, |_| {});
        if t > self.time() {
            self.reached = Some(if result.is_ok() { t } else { self.driver.time() });
        }
        if let Err(error) = &result
            && error.kind() == crate::ErrorKind::Solver
        {
            self.failure = Some(error.clone());
        }
        result
    }
}

use crate::{Error, ErrorKind, Model};
use cellmlc_compiler::diagnostic::{Diagnostic, Severity};
use cellmlc_compiler::model::{Reader, Source};
use cellmlc_runtime::{Settings, SolverError};

/// One course of a model through time. It can be stopped, changed and continued.
pub struct Simulation {
    model: Model,
    driver: cellmlc_runtime::Simulation,
    /// The time that has been reached, or None at the start.
    reached: Option<f64>,
    /// The states to go on from, after a change.
    edited: Option<Vec<f64>>,
    /// Kept until a change, since the driver cannot go on from it.
    failure: Option<Error>,
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Simulation").field("time", &self.time()).finish_non_exhaustive()
    }
}

impl Simulation {
    pub(crate) fn new(model: Model, settings: &Settings) -> Self {
        let driver = cellmlc_runtime::Simulation::new(model.compiled().program.clone(), settings);
        Self { model, driver, reached: None, edited: None, failure: None }
    }

    /// The time that has been reached. After a solver's failure it is the last time with good values.
    pub fn time(&self) -> f64 {
        self.reached.unwrap_or(self.model.compiled().clock.start)
    }

    /// Changes a parameter or a state, from now on. At the start, initial values that are computed from it follow.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let setting = self.model.compiled().setting(name).map_err(|fault| self.misuse(&fault))?;
        if !value.is_finite() {
            return Err(Error::new(ErrorKind::Usage, format!("the value for `{name}` is not finite")));
        }
        let states = self.reached.map(|_| self.edited.get_or_insert_with(|| self.driver.states().to_vec()));
        match (states, setting.column().source) {
            (Some(states), Source::State(index)) => states[index] = setting.stored(value),
            _ => setting.apply(&mut self.driver, value),
        }
        self.failure = None;
        Ok(())
    }

    /// The value of any variable now.
    pub fn get(&mut self, name: &str) -> Result<f64, Error> {
        let mut reader = self.reader(&[name])?;
        if self.failure.is_none() || self.reached.is_none() {
            self.resume()?;
        }
        Ok(self.read(&mut reader, self.time())?[0])
    }

    /// Advances to a time that is not before the present one.
    pub fn run_to(&mut self, t_end: f64) -> Result<(), Error> {
        self.check_end(t_end)?;
        self.resume()?;
        self.advance(t_end, t_end)
    }

    /// Advances to `t_end`, and returns `intervals + 1` evenly spaced rows from now on: the time, then these variables.
    pub fn record(&mut self, t_end: f64, intervals: usize, names: &[&str]) -> Result<Vec<Vec<f64>>, Error> {
        self.check_end(t_end)?;
        if intervals == 0 {
            return Err(Error::new(ErrorKind::Usage, "there must be at least one interval"));
        }
        let (mut reader, start) = (self.reader(names)?, self.time());
        self.resume()?;
        let times = (0..intervals).map(|index| t_end.min(start + index as f64 * (t_end - start) / intervals as f64));
        let row = |t| {
            self.advance(t, t_end)?;
            Ok([vec![t], self.read(&mut reader, t)?].concat())
        };
        times.chain([t_end]).map(row).collect()
    }

    /// Goes back to the start. Parameters, and initial values that were set at the start, stay as they were set.
    pub fn restart(&mut self) {
        (self.reached, self.edited, self.failure) = (None, None, None);
    }

    /// Says where the tolerances have not bounded the error since the last change, as the command line would.
    pub fn warnings(&self) -> Vec<String> {
        self.model.compiled().explain_chatter(&self.driver).iter().map(|warning| self.model.render(warning)).collect()
    }

    fn misuse(&self, fault: &Diagnostic) -> Error {
        Error::new(ErrorKind::Usage, self.model.render(fault))
    }

    fn check_end(&self, t_end: f64) -> Result<(), Error> {
        match (self.time()..f64::INFINITY).contains(&t_end) {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Usage, format!("cannot run from {} to {t_end}", self.time()))),
        }
    }

    fn reader(&self, names: &[&str]) -> Result<Reader, Error> {
        let columns = names.iter().map(|name| self.model.compiled().column(name).map_err(|fault| self.misuse(&fault)));
        Ok(Reader::new(self.model.compiled(), columns.collect::<Result<_, _>>()?))
    }

    /// A NaN is a value, unless it stands for equations that could not be solved.
    fn read(&mut self, reader: &mut Reader, t: f64) -> Result<Vec<f64>, Error> {
        let values = reader.read(&mut self.driver, t).to_vec();
        for (_, column) in values.iter().zip(reader.columns()).filter(|(value, _)| value.is_nan()) {
            let explained = self.model.compiled().explain_nan(&mut self.driver, column, t);
            if explained.severity == Severity::Error {
                return Err(Error::new(ErrorKind::Solver, self.model.render(&explained)));
            }
        }
        Ok(values)
    }

    /// Brings the driver up to date with what has been set.
    fn resume(&mut self) -> Result<(), Error> {
        let start = self.model.compiled().clock.start;
        let outcome = match (self.reached, self.edited.take()) {
            (None, _) => self.driver.start(start),
            (Some(t), Some(states)) => {
                self.driver.prepare(start);
                self.driver.continue_from(t, &states)
            }
            (Some(_), None) => return self.failure.clone().map_or(Ok(()), Err),
        };
        outcome.map_err(|error| self.fail(&error))
    }

    fn advance(&mut self, t: f64, end: f64) -> Result<(), Error> {
        let outcome = self.driver.advance(t, end);
        if t > self.time() {
            self.reached = Some(if outcome.is_ok() { t } else { self.driver.time() });
        }
        outcome.map_err(|error| self.fail(&error))
    }

    fn fail(&mut self, error: &SolverError) -> Error {
        let error =
            Error::new(ErrorKind::Solver, self.model.render(&self.model.compiled().explain(&self.driver, error)));
        self.failure.insert(error).clone()
    }
}

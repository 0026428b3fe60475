//! How the sensitivities of a run start, and how the times in its options move with the parameters.

use crate::experiment::Start;
use crate::run::Stepping;
use crate::settle::{Settled, Settling};
use crate::{Error, Quantity};
use cellmlc_compiler::model::{Reader, Source};
use cellmlc_runtime::sensitivity::Seed;

/// A time in an option is a formula, whose central difference over this share of the parameter is good to ten digits.
const NUDGE: f64 = 1e-5;
/// A change of a time by less than this share may be rounding.
const ROUNDING: f64 = 1e-9;

impl Start<'_> {
    /// Makes the runs from this start follow their sensitivities, if the experiment has any. `settled` says how it was
    /// settled.
    pub fn seed_sensitivities(&mut self, settled: Option<&Settled>, stepping: &mut Stepping) -> Result<(), Error> {
        if self.setup.sensitivity_parameters.is_empty() {
            return Ok(());
        }
        let mut first = self.unsettled()?;
        first.settings = self.settings;
        first.parameter_values = first.read_parameter_values();
        let seed = first.first_seed()?;
        self.seed = Some(match Settling::of(&first)?.zip(settled) {
            Some((settling, settled)) => settling.settle_seed(&first, seed, self, settled, stepping)?,
            None => seed,
        });
        self.parameter_values = first.parameter_values;
        Ok(())
    }

    fn read_parameter_values(&self) -> Vec<f64> {
        let columns = self.setup.sensitivity_parameters.iter().map(|setting| setting.column().clone()).collect();
        let mut driver = self.at_start();
        if let Some(states) = &self.states {
            driver.initial_values_mut().copy_from_slice(states);
            driver.prepare(self.time);
        }
        Reader::new(&self.setup.model, columns).read(&mut driver, self.time).to_vec()
    }

    fn first_seed(&self) -> Result<Seed, Error> {
        let parameters = &self.setup.sensitivity_parameters;
        // A saved state depends on nothing but itself. NaN leaves the others to the model.
        let mut states = Vec::new();
        for (state, saved) in self.setup.saved_states.iter().flatten().enumerate() {
            let is_own = parameters.iter().map(|setting| setting.column().source == Source::State(state));
            states.extend(is_own.map(|is_own| if saved.is_nan() { f64::NAN } else { f64::from(is_own) }));
        }
        Ok(Seed {
            values: parameters.iter().zip(&self.parameter_values).map(|(it, &value)| it.stored(value)).collect(),
            start_shifts: self.shifts_of("t_start", self.setup.experiment.t_start.as_ref())?,
            states,
            losses: vec![None; parameters.len()],
            is_strict: false,
        })
    }

    /// The derivative of a time in an option by the stored value of each parameter.
    pub fn shifts_of(&self, option: &'static str, time: Option<&Quantity>) -> Result<Vec<f64>, Error> {
        match time.filter(|time| self.setup.has_time() && !time.is_number(&self.setup.model.catalogue)) {
            Some(time) => self.shifts(|start| start.time_of(option, time)),
            None => Ok(vec![0.0; self.parameter_values.len()]),
        }
    }

    /// The same for any time that follows from the start.
    pub fn shifts(&self, time: impl Fn(&Self) -> Result<f64, Error>) -> Result<Vec<f64>, Error> {
        let mut shifts = Vec::new();
        for (index, (setting, &value)) in
            self.setup.sensitivity_parameters.iter().zip(&self.parameter_values).enumerate()
        {
            let mut shift = 0.0;
            // The second nudge is for a parameter that is zero, or too small to tell.
            let own = (value != 0.0).then_some(NUDGE * value.abs());
            for nudge in own.into_iter().chain((value.abs() < 1.0).then_some(NUDGE)) {
                let nudged_time = |value| time(&self.nudged(index, value)?);
                let (later, earlier) = match (nudged_time(value + nudge), nudged_time(value - nudge)) {
                    (Ok(later), Ok(earlier)) => (later, earlier),
                    _ if own.is_some_and(|own| own < nudge) => break,
                    _ => (f64::NAN, f64::NAN),
                };
                shift = (later - earlier) / (2.0 * nudge * setting.scale());
                if shift.is_nan() || (later - earlier).abs() > ROUNDING * later.abs() {
                    break;
                }
            }
            shifts.push(shift);
        }
        Ok(shifts)
    }

    /// This start with another value for one of the parameters.
    fn nudged(&self, parameter: usize, value: f64) -> Result<Self, Error> {
        let mut nudged = self.clone();
        nudged.nudge = Some((parameter, value));
        if let Some(time) = &self.setup.experiment.t_start {
            nudged.time = nudged.time_of("t_start", time)?;
        }
        Ok(nudged)
    }
}

//! A model that is compiled for an experiment, with all that is needed to start it.

use super::quantity::Constants;
use super::{Experiment, Quantity, Span, TimeUnits};
use crate::error::InModel;
use crate::run::Stepping;
use crate::settle::{Settled, Settling};
use crate::{Compiled, Diagnostic, Driver, Error, ModelFile, Solver};
use cellmlc_compiler::amend::ORIGINAL_SUFFIX;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::model::{Options, Setting, Source};
use cellmlc_compiler::phrase;
use cellmlc_runtime::sensitivity::Seed;
use cellmlc_runtime::{Settings, Trace};
use std::path::Path;
use std::sync::Arc;

pub(crate) struct Setup {
    pub file: ModelFile,
    pub experiment: Experiment,
    pub model: Arc<Compiled>,
    pub time_units: TimeUnits,
    /// What is the same in every run.
    pub given: Vec<(Setting, f64)>,
    /// What differs from run to run.
    pub varied: Vec<Setting>,
    /// What the results are differentiated by.
    pub sensitivity_parameters: Vec<Setting>,
    pub traces: Vec<Arc<Trace>>,
    /// NaN for those that are set.
    pub saved_states: Option<Vec<f64>>,
    /// Warnings and notes that hold for every run.
    pub warnings: Vec<Diagnostic>,
}

/// The start of one run, which can be made as often as the run must be repeated.
#[derive(Clone)]
pub(crate) struct Start<'a> {
    pub setup: &'a Setup,
    /// Of `Setup::varied`.
    values: &'a [f64],
    pub settings: Settings,
    pub time: f64,
    /// None for the model's initial values.
    pub states: Option<Vec<f64>>,
    /// The period that the states were settled with.
    pub settled_period: Option<f64>,
    /// None unless the runs from here follow sensitivities.
    pub seed: Option<Seed>,
    /// Of `Setup::sensitivity_parameters`, once there is a seed.
    pub parameter_values: Vec<f64>,
    /// One of those with another value, for finding how the options' times move with it.
    pub nudge: Option<(usize, f64)>,
}

impl Setup {
    /// `options` say what will be read, and by which solvers.
    pub fn compile(file: &ModelFile, experiment: &Experiment, options: Options) -> Result<Self, Error> {
        let model = file.compile(&experiment.complete(file, options)?)?;
        Self::new(file, experiment, model)
    }

    /// `model` has been compiled with the options of `Experiment::complete`.
    pub fn new(file: &ModelFile, experiment: &Experiment, model: Arc<Compiled>) -> Result<Self, Error> {
        if experiment.protocols.names().next().is_some() && model.time_column().is_none() {
            return Err(Error::usage("pulses, steps and traces need a model with a variable of integration"));
        }
        let setting = |name: &String| model.setting(name).in_model(&model.files);
        let mut warnings = warnings_of(&model);
        let mut given = experiment.loaded_settings(&model, &mut warnings)?;
        let mut recomputed = Vec::new();
        for (name, value) in &experiment.values {
            if value.is_number(&model.catalogue) {
                given.push((
                    setting(name)?,
                    value.evaluate("set", &mut Constants::new(&model, &|| model.bare_simulation(), None))?,
                ));
            } else {
                recomputed.extend(model.setting(name));
            }
        }
        let varied: Vec<_> = experiment.varied.iter().map(setting).collect::<Result<_, _>>()?;

        let set: Vec<_> = given.iter().map(|(setting, _)| setting).chain(&varied).chain(&recomputed).collect();
        let saved_states = experiment.saved_state.as_ref().map(|saved| saved.match_to(&model, &set, &mut warnings));
        let mut saved_states = saved_states.transpose()?;
        if let Some(states) = &mut saved_states {
            given.extend(release_recomputed(&model, &recomputed, states)?);
        }
        let time_name = model.time_column().map(|time| time.units).unwrap_or_default();
        let time_units = TimeUnits { name: time_name, seconds: model.clock.seconds_per_unit };
        Ok(Self {
            file: file.clone(),
            experiment: experiment.clone(),
            traces: experiment.protocols.resolve_traces(&model, &mut warnings)?,
            saved_states,
            model,
            time_units,
            given,
            varied,
            sensitivity_parameters: Vec::new(),
            warnings,
        })
    }

    /// The files that results must not be written over. A saved state is not among them: it may be carried forward.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        let traces = self.experiment.protocols.traces.iter().filter_map(|(_, table)| table.path());
        let parameters = self.experiment.loaded_parameters.iter().filter_map(|table| table.path());
        self.model.files.paths().chain(traces).chain(parameters)
    }

    /// A driver that serves only for the values at the start. The saved states are its initial values.
    pub fn bare_driver(&self) -> Driver {
        let mut driver = self.model.bare_simulation();
        for (initial, saved) in driver.initial_values_mut().iter_mut().zip(self.saved_states.iter().flatten()) {
            if !saved.is_nan() {
                *initial = *saved;
            }
        }
        self.equip(&mut driver, &[]);
        driver
    }

    fn equip(&self, driver: &mut Driver, values: &[f64]) {
        driver.set_traces(self.traces.clone());
        for (setting, value) in self.settings_with(values) {
            setting.apply(driver, value);
        }
    }

    fn settings_with<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = (&'a Setting, f64)> {
        let given = self.given.iter().map(|(setting, value)| (setting, *value));
        given.chain(self.varied.iter().zip(values.iter().copied()))
    }

    pub fn start<'a>(&'a self, values: &'a [f64]) -> Result<Start<'a>, Error> {
        self.check_values(values)?;
        let time = if self.has_time() { self.model.clock.start } else { 0.0 };
        let mut start = Start {
            setup: self,
            values,
            settings: Settings::default(),
            time,
            states: None,
            settled_period: None,
            seed: None,
            parameter_values: Vec::new(),
            nudge: None,
        };
        if self.has_time() {
            start.time = start.optional_time("t_start", &self.experiment.t_start)?.unwrap_or(time);
        }
        start.settings = start.settings_for(self.experiment.solver)?;
        start.states = self.saved_states.clone().map(|saved| start.complete_states(saved));
        self.experiment.protocols.check(&start)?;
        Ok(start)
    }

    pub fn has_time(&self) -> bool {
        self.model.sources.contains(&Source::Time)
    }

    fn check_values(&self, values: &[f64]) -> Result<(), Error> {
        if values.len() != self.varied.len() {
            let message =
                format!("the experiment varies {} values, but {} were given", self.varied.len(), values.len());
            return Err(Error::usage(message));
        }
        match self.varied.iter().zip(values).find(|(_, value)| !value.is_finite()) {
            Some((setting, _)) => Err(Error::usage(format!("the value for `{}` is not finite", setting.column().name))),
            None => Ok(()),
        }
    }
}

impl Start<'_> {
    /// A time that was given for an option, in this run.
    pub fn time_of(&self, option: &'static str, time: &Quantity) -> Result<f64, Error> {
        time.evaluate(option, &mut Constants::new(&self.setup.model, &|| self.at_start(), Some(&self.setup.time_units)))
    }

    /// The same for a number that is no time.
    pub fn number_of(&self, option: &'static str, number: &Quantity) -> Result<f64, Error> {
        number.evaluate(option, &mut Constants::new(&self.setup.model, &|| self.at_start(), None))
    }

    /// A driver that has computed this run's constants and initial values, and cannot step.
    pub fn at_start(&self) -> Driver {
        let mut driver = self.setup.model.bare_simulation();
        self.equip(&mut driver);
        driver.prepare(self.time);
        driver
    }

    fn equip(&self, driver: &mut Driver) {
        self.setup.equip(driver, self.values);
        if let Some((parameter, value)) = self.nudge {
            self.setup.sensitivity_parameters[parameter].apply(driver, value);
        }
    }

    /// What is set wins over what was saved.
    fn complete_states(&self, mut states: Vec<f64>) -> Vec<f64> {
        for (setting, value) in self.setup.settings_with(self.values) {
            if let Source::State(index) = setting.column().source {
                states[index] = setting.stored(value);
            }
        }
        if states.iter().any(|state| state.is_nan()) {
            for (state, computed) in states.iter_mut().zip(self.at_start().states()) {
                if state.is_nan() {
                    *state = *computed;
                }
            }
        }
        states
    }

    fn optional_time(&self, option: &'static str, time: &Option<Quantity>) -> Result<Option<f64>, Error> {
        time.as_ref().map(|time| self.time_of(option, time)).transpose()
    }

    pub fn span(&self) -> Result<Span, Error> {
        if !self.setup.has_time() {
            return Ok(Span { start: 0.0, end: 0.0 });
        }
        match self.optional_time("t_end", &self.setup.experiment.t_end)?.or(self.setup.model.clock.end) {
            Some(end) => Span::new(self.time, end),
            None => {
                let remedy = Mention::with_value("t_end", "T");
                Err(Error::usage(phrase!["the model does not say how long to run: pass ", remedy]))
            }
        }
    }

    pub fn settings_for(&self, solver: Solver) -> Result<Settings, Error> {
        let experiment = &self.setup.experiment;
        let method = solver.method();
        let mut max_step = self.optional_time("max_step", &experiment.max_step)?.unwrap_or(f64::INFINITY);
        if method.has_fixed_step() {
            max_step = max_step.min(self.optional_time("step", &experiment.step)?.unwrap_or(f64::INFINITY));
        }
        let settings = Settings {
            method,
            relative_tolerance: experiment.relative_tolerance.unwrap_or(Settings::DEFAULT_TOLERANCE),
            absolute_tolerance: experiment.absolute_tolerance,
            max_step,
        };
        settings.check().map_err(Error::usage)?;
        Ok(settings)
    }

    /// A new one for each run, so that no result can depend on what a thread did before.
    pub fn driver(&self) -> Driver {
        let mut driver = Driver::new(self.setup.model.program.clone(), &self.settings);
        self.equip(&mut driver);
        driver
    }

    /// Puts a driver at this start.
    pub fn begin(&self, driver: &mut Driver, stepping: &Stepping) -> Result<(), Error> {
        if let Some(seed) = &self.seed {
            driver.follow_sensitivities(seed.clone());
        }
        self.begin_without_seed(driver, stepping)
    }

    /// The same, where only the states are wanted. They take the same steps.
    pub fn begin_without_seed(&self, driver: &mut Driver, stepping: &Stepping) -> Result<(), Error> {
        let result = match &self.states {
            Some(states) => driver.start_from(self.time, states),
            None => driver.start(self.time),
        };
        stepping.explain(driver, result)
    }

    /// This start as it was before any settling.
    pub fn unsettled(&self) -> Result<Self, Error> {
        self.setup.start(self.values)
    }

    /// Moves this start to the settled states, if the experiment asks for that, and reports how it went.
    pub fn settle(&mut self, stepping: &mut Stepping) -> Result<Option<Settled>, Error> {
        let Some(settling) = Settling::of(self)? else { return Ok(None) };
        let settled = settling.settle(self, stepping)?;
        self.settled_period = settled.period();
        stepping.report(settled.to_diagnostic());
        Ok(Some(settled))
    }
}

impl Experiment {
    /// Refuses a step that none of the solvers would use, and the lack of one that is needed.
    pub(crate) fn check_step(&self, solvers: &[Solver]) -> Result<(), Error> {
        match (solvers.iter().find(|solver| solver.method().has_fixed_step()), &self.step) {
            (Some(solver), None) => {
                let start = format!("the solver `{}` needs ", solver.name());
                Err(Error::usage(phrase![start, Mention::with_value("step", "H")]))
            }
            (None, Some(_)) => {
                let rule = " is for rk4, euler and rush-larsen; an adaptive solver takes ";
                Err(Error::usage(phrase![Mention::option("step"), rule, Mention::option("max_step")]))
            }
            _ => Ok(()),
        }
    }
}

/// A state that is set to an expression does not start from its saved value: its own name in the expression has that
/// value. Takes those values out of `saved`, and returns where they go.
fn release_recomputed(
    model: &Compiled,
    recomputed: &[Setting],
    saved: &mut [f64],
) -> Result<Vec<(Setting, f64)>, Error> {
    let mut originals = Vec::new();
    for setting in recomputed {
        let source @ Source::State(index) = setting.column().source else { continue };
        let value = std::mem::replace(&mut saved[index], f64::NAN);
        let state = model.columns_where(|other| other == source).remove(0).name;
        let original = format!("{state}{ORIGINAL_SUFFIX}");
        if model.catalogue.has(&original) && !value.is_nan() {
            let refuse = |_| {
                Error::usage(format!(
                    "`{state}` has a computed initial value, so an expression cannot use its saved one"
                ))
            };
            originals.push((model.setting(&original).map_err(refuse)?, value));
        }
    }
    Ok(originals)
}

/// The compiler's warnings, and one note for all the faults that it passed over.
fn warnings_of(model: &Compiled) -> Vec<Diagnostic> {
    let mut warnings: Vec<_> =
        model.warnings.iter().map(|warning| Diagnostic::of_model(warning.clone(), &model.files)).collect();
    if !model.tolerated.is_empty() {
        let mut codes: Vec<_> = model.tolerated.iter().map(|fault| fault.code.as_str()).collect();
        codes.sort_unstable();
        codes.dedup();
        let summary = format!(
            "passed over {} fault(s) that the results do not depend on ({}); ",
            model.tolerated.len(),
            codes.join(", ")
        );
        warnings.push(Diagnostic::note(phrase![summary, Mention::Command("check"), " has details"]));
    }
    warnings
}

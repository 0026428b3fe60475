//! What `run` and `sweep` share: a model with its protocol, its first states and its measures.

mod drive;
pub mod saved_state;
mod settle;
mod stepping;

pub use settle::{Settled, Settling};
pub use stepping::{Stepping, Stop};

use crate::destination;
use crate::failure::Failure;
use crate::grid::{Span, SpanArgs};
use crate::loading::{Loaded, ModelArgs};
use crate::measure::{Measure, Measuring, Value};
use crate::plot::Label;
use crate::solving::{self, AccuracyArgs};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::model::{Column, Model, Options, Outputs, Setting, Source};
use cellmlc_compiler::optimise::Parts;
use cellmlc_runtime::{Method, Settings, Simulation, Trace};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args, Debug)]
pub struct ExperimentArgs {
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    span: SpanArgs,
    /// Report final, min, max, mean, period, apd90 (any percentage) or max_rate of a variable, as in 'apd90(V)'
    #[arg(long, value_name = "M(NAME)", value_delimiter = ',')]
    pub measure: Vec<Measure>,
    /// The integration method
    #[arg(long, value_name = "S", value_parser = solving::method_parser(), default_value = Method::default().name())]
    solver: Method,
    #[command(flatten)]
    accuracy: AccuracyArgs,
    #[command(flatten)]
    pub drive: drive::DriveArgs,
    #[command(flatten)]
    settle: settle::SettleArgs,
    /// Start from the states that --save-state wrote
    #[arg(long, value_name = "FILE")]
    pub load_state: Option<PathBuf>,
}

pub struct Experiment {
    pub loaded: Loaded,
    pub span: Span,
    pub settings: Settings,
    /// Those of `--input` and `--pace`.
    pub courses: Vec<(String, Override)>,
    pub traces: Vec<Arc<Trace>>,
    pub settling: Option<Settling>,
    pub saved_states: Option<Vec<f64>>,
    /// What differs from run to run.
    pub varied: Vec<Setting>,
    pub measures: Vec<(Measure, Column)>,
}

/// All that is needed to start one run, as often as it must be repeated.
pub struct Start<'a> {
    /// Of `Experiment::varied`.
    values: &'a [f64],
    /// None for the model's initial values.
    states: Option<Vec<f64>>,
    pub settled: Option<Settled>,
}

impl ExperimentArgs {
    /// `read` are the names and patterns that will be read beside the states and the measures.
    pub fn prepare(&self, read: &[String], varied: &[String], is_plotted: bool) -> Result<Experiment, Failure> {
        self.accuracy.check_step(&[self.solver])?;
        let measured = self.measure.iter().map(|measure| &measure.variable);
        let read: Vec<_> = read.iter().chain(measured).chain(self.drive.names()).cloned().collect();
        let options = |courses: &[(String, Override)]| Options {
            overrides: courses
                .iter()
                .cloned()
                .chain(varied.iter().map(|name| (name.clone(), Override::Settable)))
                .collect(),
            outputs: if read.is_empty() { Outputs::Default } else { Outputs::Named(read.clone()) },
            parts: Parts { output_stops: is_plotted || !self.measure.is_empty(), ..solving::parts(&[self.solver]) },
            ..Options::default()
        };
        let mut courses = self.drive.overrides(None)?;
        if self.drive.needs_clock() {
            // Pulses are compiled into the model, and only a compiled model knows the units of its time.
            if self.model.path == Path::new("-") {
                return Err(Failure::usage("with a model on standard input, give the times of `--pace` without units"));
            }
            let draft = self.model.compile(options(&courses))?;
            courses = self.drive.overrides(Some(&draft))?;
        }
        let loaded = self.model.load(options(&courses))?;
        let model = &loaded.model;
        if !courses.is_empty() && model.time_column().is_none() {
            return Err(Failure::usage("`--input` and `--pace` need a model with a variable of integration"));
        }
        let (span, settings) = (self.span.resolve(model)?, self.accuracy.settings(self.solver, model)?);
        let varied: Result<Vec<_>, _> = varied.iter().map(|name| model.setting(name)).collect();
        let varied = varied.map_err(|fault| loaded.refuse(&fault))?;
        let measures: Result<Vec<_>, _> =
            self.measure.iter().map(|measure| Ok((measure.clone(), model.column(&measure.variable)?))).collect();
        let set: Vec<_> = loaded.values().iter().map(|(setting, _)| setting).chain(&varied).collect();
        Ok(Experiment {
            traces: self.drive.traces(model, span)?,
            settling: self.settle.resolve(model, span.start, &settings)?,
            saved_states: self.load_state.as_deref().map(|path| saved_state::load(path, model, &set)).transpose()?,
            measures: measures.map_err(|fault| loaded.refuse(&fault))?,
            span,
            settings,
            courses,
            varied,
            loaded,
        })
    }

    /// Refuses to write over the model or a trace.
    pub fn protect_inputs(&self, model: &Model, output: Option<&Path>) -> Result<(), Failure> {
        model.files.paths().chain(self.drive.paths()).try_for_each(|input| destination::protect(output, input))
    }
}

impl Experiment {
    pub fn model(&self) -> &Model {
        &self.loaded.model
    }

    /// The variables of `--vars`. By default the states, or what replaces them if none is left.
    pub fn columns(&self, patterns: &[String]) -> Result<Vec<Column>, Failure> {
        let driven: Vec<_> = self.courses.iter().map(|(name, _)| name.clone()).collect();
        let columns = match patterns {
            [] if driven.is_empty() || self.model().program.layout().states > 0 => Ok(self.model().default_columns()),
            [] => self.model().columns(&driven),
            _ => self.model().columns(patterns),
        };
        columns.map_err(|fault| self.loaded.refuse(&fault))
    }

    pub fn measure_labels(&self) -> impl Iterator<Item = Label> {
        let time = self.model().time_column().map_or_else(String::new, |time| time.units);
        self.measures
            .iter()
            .map(move |(measure, column)| Label::new(&measure.text, &measure.units(&column.units, &time)))
    }

    /// Says why, for each measure that has no value.
    pub fn undefined(&self, values: &[Value]) -> impl Iterator<Item = String> {
        let measures = self.measures.iter().map(|(measure, _)| &measure.text);
        measures
            .zip(values)
            .filter_map(|(text, value)| Some(format!("`{text}` is undefined: {}", value.as_ref().err()?)))
    }

    /// Finds the states that a run starts from, which takes settling if that was asked for.
    pub fn find_start<'a>(&self, values: &'a [f64], stepping: &mut Stepping) -> Result<Start<'a>, Stop> {
        let mut start = Start { values, states: self.saved_states.clone(), settled: None };
        if let Some(states) = &mut start.states {
            let given = self.loaded.values().iter().map(|(setting, value)| (setting, value));
            for (setting, value) in given.chain(self.varied.iter().zip(values)) {
                if let Source::State(index) = setting.column().source {
                    states[index] = setting.stored(*value);
                }
            }
        }
        if let Some(settling) = &self.settling {
            let mut simulation = self.simulation(&start);
            self.begin(&mut simulation, &start, stepping)?;
            start.settled = Some(settling.settle(&mut simulation, stepping)?);
            start.states = Some(simulation.states().to_vec());
        }
        Ok(start)
    }

    /// Each run has its own, so that no result can depend on what a thread did before.
    pub fn simulation(&self, start: &Start) -> Simulation {
        let mut simulation = self.loaded.simulation(&self.settings);
        simulation.set_traces(self.traces.clone());
        self.varied.iter().zip(start.values).for_each(|(setting, value)| setting.apply(&mut simulation, *value));
        simulation
    }

    pub fn begin(&self, simulation: &mut Simulation, start: &Start, stepping: &mut Stepping) -> Result<(), Stop> {
        let outcome = match &start.states {
            Some(states) => simulation.start_from(self.span.start, states),
            None => simulation.start(self.span.start),
        };
        stepping.label("running", self.span, 0, 1);
        stepping.explain(simulation, outcome)
    }

    /// Runs from the start to the end, and gives the values of the measures. `observe` sees the start and each step.
    pub fn measure(
        &self,
        simulation: &mut Simulation,
        start: &Start,
        stepping: &mut Stepping,
        mut observe: impl FnMut(&mut Simulation),
    ) -> Result<Vec<Value>, Stop> {
        let (mut measuring, end) =
            (Measuring::new(self.model(), &self.measures, self.span, &self.settings), self.span.end);
        self.begin(simulation, start, stepping)?;
        observe(simulation);
        stepping.advance(simulation, end, end, |simulation| {
            measuring.observe(simulation);
            observe(simulation);
        })?;
        measuring.finish(simulation, &mut |after_step| {
            let mut again = self.simulation(start);
            self.begin(&mut again, start, stepping)?;
            stepping.progress.clear();
            stepping.label("measuring", self.span, 0, 1);
            stepping.run_to(&mut again, end, end, after_step)
        })
    }
}

//! One simulation of a model from its present state, as an experiment.

use super::algorithm::Method;
use super::models::ChangedModel;
use super::overrides;
use super::shape::spaced;
use crate::experiment::RowWindow;
use crate::table::Cells;
use crate::{Diagnostic, Error, ErrorKind, Experiment, Monitor, Outcome, Prepared, SavedState};
use cellmlc_compiler::graph::VariableId;
use cellmlc_compiler::read::sedml::syntax::Course;
use cellmlc_runtime::Settings;

/// A state's own absolute tolerance, in relative tolerances of its greatest size.
pub(super) const OWN_TOLERANCE_PER_SIZE: f64 = 1e-4;

/// A parameter's value, or the value from which a state goes on.
#[derive(Clone)]
pub(super) struct Assignment {
    /// Of the member in whose units the value is.
    pub name: String,
    pub variable: VariableId,
    pub value: f64,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Reading {
    /// A model need not have a variable for it.
    Time,
    /// A name or an expression.
    Text(String),
}

/// What tasks have done to a model. The default is the model as the file lists it.
#[derive(Clone, Default)]
pub(super) struct ModelState {
    values: Vec<Assignment>,
    /// At the end of the last simulation.
    saved: Option<SavedState>,
    pub time: Option<f64>,
}

impl ModelState {
    pub fn assign(&mut self, assignment: Assignment) {
        self.values.retain(|earlier| earlier.variable != assignment.variable);
        self.values.push(assignment);
    }
}

pub(super) struct Simulator<'a> {
    pub model: &'a ChangedModel,
    pub overrides: &'a Experiment,
}

pub(super) struct Simulated {
    /// One for each reading.
    pub columns: Vec<Vec<f64>>,
    pub row_count: usize,
    pub messages: Vec<Diagnostic>,
}

impl Simulator<'_> {
    fn time(&self, state: &ModelState) -> f64 {
        state.time.unwrap_or_else(|| self.model.outline().start_time)
    }

    /// Whether the last simulation has carried this variable on from the value that it was given.
    fn has_moved(&self, state: &ModelState, variable: VariableId) -> bool {
        state.saved.as_ref().is_some_and(|saved| saved.get(&self.model.file.catalogue().name(variable)).is_some())
    }

    /// The model as it is now. The overrides win over the tasks' values, and those over the model's.
    fn present(&self, state: &ModelState, readings: &[&Reading]) -> Experiment {
        let catalogue = self.model.file.catalogue();
        let variable_of =
            |name: &str| catalogue.has(name).then(|| catalogue.find(name).ok())?.map(|id| catalogue[id].variable);
        let mut experiment = overrides::of_model(self.overrides).save_state();
        experiment.values.retain(|(name, _)| !variable_of(name).is_some_and(|known| self.has_moved(state, known)));
        // An expression may use the value that it replaces. The engine refuses to have both.
        let numbers = experiment.values.iter().filter(|(_, value)| value.is_number(catalogue));
        let mut given: Vec<_> = numbers.filter_map(|(name, _)| variable_of(name)).collect();
        let initial = self.model.values.iter().filter(|value| !self.has_moved(state, value.variable));
        for assignment in state.values.iter().chain(initial) {
            if !given.contains(&assignment.variable) {
                given.push(assignment.variable);
                experiment = experiment.set(&assignment.name, assignment.value);
            }
        }
        if let Some(saved) = &state.saved {
            experiment = experiment.load_state(saved.clone());
        }
        experiment.vars(readings.iter().filter_map(|reading| match reading {
            Reading::Time => None,
            Reading::Text(text) => Some(text),
        }))
    }

    pub fn present_value(&self, state: &ModelState, reading: &Reading) -> Result<f64, Error> {
        let time = self.time(state);
        if *reading == Reading::Time {
            return Ok(time);
        }
        let outcome = self.model.file.run(&at_instant(self.present(state, &[reading]), time))?;
        let column = outcome.table().columns().last().and_then(Cells::numbers);
        Ok(column.and_then(|values| values.first().copied()).unwrap_or(f64::NAN))
    }

    pub fn prepare(
        &self,
        state: &ModelState,
        course: Course,
        method: &Method,
        readings: &[&Reading],
    ) -> Result<Prepared, Error> {
        let mut experiment = self.solved_by(method, self.present(state, readings));
        if state.saved.is_none() {
            experiment.settling = self.overrides.settling.clone();
        }
        let experiment = match course {
            Course::Uniform { initial_time, first_row, end, intervals } => {
                let mut course = between(experiment, initial_time, end).intervals(intervals.max(1));
                if first_row > initial_time {
                    course.row_window = RowWindow::From(first_row);
                }
                self.with_overridden_times(course)
            }
            Course::OneStep(step) => {
                let time = self.time(state);
                let mut course = between(experiment, time, time + step);
                if time + step > time {
                    course.row_window = RowWindow::From(time + step);
                }
                course
            }
            Course::SteadyState if self.model.outline().has_states() => {
                at_instant(experiment, self.time(state)).settle("auto")
            }
            Course::SteadyState => at_instant(experiment, self.time(state)),
        };
        self.model.file.prepare(&experiment)
    }

    fn solved_by(&self, method: &Method, mut experiment: Experiment) -> Experiment {
        let overrides = self.overrides;
        experiment.solver = if overrides.chosen.solver { overrides.solver } else { method.solver };
        let own_step = method.step.filter(|_| experiment.solver.method().has_fixed_step());
        experiment.step = overrides.step.clone().or(own_step.map(Into::into));
        experiment.max_step = overrides.max_step.clone().or(method.max_step.map(Into::into));
        experiment.relative_tolerance = overrides.relative_tolerance.or(method.relative_tolerance);
        let relative = experiment.relative_tolerance.unwrap_or(Settings::DEFAULT_TOLERANCE);
        let bound = method.absolute_tolerance.and_then(|bound| self.within(bound, relative));
        experiment.absolute_tolerance = overrides.absolute_tolerance.or(bound);
        experiment.verifies = overrides.verifies;
        experiment
    }

    /// An absolute tolerance within the file's bound, or None if each state's own is within it.
    fn within(&self, bound: f64, relative: f64) -> Option<f64> {
        let per_size = OWN_TOLERANCE_PER_SIZE * relative;
        (per_size * self.model.outline().largest_state.max(1.0) > bound).then_some(bound.min(per_size).max(1e-100))
    }

    fn with_overridden_times(&self, mut experiment: Experiment) -> Experiment {
        let overrides = self.overrides;
        if (overrides.t_start.is_some() || overrides.t_end.is_some()) && experiment.row_window == RowWindow::Start {
            experiment.row_window = RowWindow::Whole;
        }
        experiment.t_start = overrides.t_start.clone().or(experiment.t_start);
        experiment.t_end = overrides.t_end.clone().or(experiment.t_end);
        if overrides.chosen.rows {
            experiment.row_times = overrides.row_times.clone();
        }
        experiment
    }

    /// Takes the model to the end of the simulation.
    pub fn simulate(
        &self,
        state: &mut ModelState,
        course: Course,
        method: &Method,
        readings: &[&Reading],
        monitor: &mut dyn Monitor,
    ) -> Result<Simulated, Error> {
        let prepared = self.prepare(state, course, method, readings)?;
        let outcome = prepared.run(&[], monitor)?;
        if course == Course::SteadyState {
            check_equilibrium(&outcome)?;
        }
        let table = outcome.table();
        let mut computed = table.columns().iter().filter_map(Cells::numbers);
        let own_times = if prepared.setup.has_time() { computed.next() } else { None };
        // A model without time, and rows that are all at one time, have been computed once.
        let times = match (own_times, course) {
            (Some(times), _) if times.len() > 1 => times.to_vec(),
            (_, Course::Uniform { first_row, end, intervals, .. }) => {
                let ends = own_times.and_then(<[f64]>::first).map_or([first_row, end], |&only| [only; 2]);
                (0..=intervals).map(|row| spaced(ends[0], ends[1], intervals, row, false)).collect()
            }
            (_, Course::OneStep(step)) => vec![self.time(state) + step],
            (_, Course::SteadyState) => vec![self.time(state)],
        };
        let mut columns = Vec::new();
        for reading in readings {
            columns.push(match reading {
                Reading::Time => times.clone(),
                Reading::Text(_) => {
                    computed.next().unwrap_or_default().iter().copied().cycle().take(times.len()).collect()
                }
            });
        }
        state.time = times.last().copied();
        state.saved = Some(outcome.final_state());
        let mut values = std::mem::take(&mut state.values);
        values.retain(|value| !self.has_moved(state, value.variable));
        state.values = values;
        let messages = prepared.warnings().iter().chain(outcome.messages()).cloned().collect();
        Ok(Simulated { columns, row_count: times.len(), messages })
    }
}

fn between(experiment: Experiment, start: f64, end: f64) -> Experiment {
    if end > start { experiment.t_start(start).t_end(end) } else { at_instant(experiment, start) }
}

/// The span is never run. It only tells the engine that the model may be a formula in time.
fn at_instant(mut experiment: Experiment, time: f64) -> Experiment {
    experiment.row_window = RowWindow::Start;
    experiment.t_start(time).t_end(time + time.abs().max(1.0))
}

fn check_equilibrium(outcome: &Outcome) -> Result<(), Error> {
    match outcome.settled() {
        Some(settled) if !settled.is_settled() || settled.period().is_some() => {
            let message = format!("there is no steady state that the model comes to from its start; it {settled}");
            Err(Error::new(ErrorKind::Solver, vec![Diagnostic::error(message)]))
        }
        _ => Ok(()),
    }
}

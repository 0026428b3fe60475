//! Which tasks are to run and what each must report. All that can be refused before a simulation is refused here.

use super::simulate::{ModelState, Reading, Simulator};
use super::study::Study;
use super::{Fault, overrides};
use crate::error::InModel;
use crate::{Diagnostic, Error, Experiment, Label};
use cellmlc_compiler::diagnostic::{Code, FileId, Location, list};
use cellmlc_compiler::read::sedml::syntax::{Calculation, Course, Input, RangeKind, Reduction, TaskKind, Variable};
use std::collections::{BTreeMap, BTreeSet, HashMap};

const MOST_RUNS: u64 = 10_000_000;
/// In the tasks' results, and again in the outputs.
const MOST_NUMBERS: u64 = 200_000_000;

pub(super) struct Plan<'a> {
    pub study: &'a Study,
    pub overrides: &'a Experiment,
    pub jobs: Vec<Job>,
    /// By generator and input. Only the variables of generators that an output uses have one.
    pub sources: HashMap<(usize, usize), Source>,
    /// Whether the file has no outputs, so that each job is one.
    pub reports_states: bool,
    pub messages: Vec<Diagnostic>,
    /// The place of each task's job, and of each column in its job.
    places: HashMap<usize, usize>,
    columns: HashMap<(usize, Readings), usize>,
}

/// A task that runs from the models as they are listed.
pub(super) struct Job {
    pub task: usize,
    pub columns: Vec<(Readings, Label)>,
}

/// How a column is read from each model. The rows of any other model have NaN.
pub(super) type Readings = BTreeMap<usize, Reading>;

#[derive(Clone, Copy)]
pub(super) struct Source {
    pub job: usize,
    pub column: usize,
    pub reach: Reach,
}

/// What a variable's aggregate sums up.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    Everything,
    EachRun,
    /// The same row of all runs.
    EachRow,
}

impl<'a> Plan<'a> {
    pub fn new(study: &'a Study, overrides: &'a Experiment) -> Result<Self, Error> {
        let outputs = &study.document.outputs;
        let used: BTreeSet<_> = outputs.iter().flat_map(|output| &output.columns).map(|(_, used)| *used).collect();
        let mut plan = Self {
            study,
            overrides,
            jobs: Vec::new(),
            sources: HashMap::new(),
            reports_states: used.is_empty(),
            messages: Vec::new(),
            places: HashMap::new(),
            columns: HashMap::new(),
        };
        plan.check_changes().in_model(&study.sources)?;
        for generator in 0..study.document.generators.len() {
            plan.add_generator(generator, used.contains(&generator)).in_model(&study.sources)?;
        }
        if plan.reports_states {
            plan.add_states()?;
        }
        plan.check_size()?;
        plan.compile()?;
        plan.note_what_is_left();
        Ok(plan)
    }

    pub fn simulator(&self, model: usize) -> Simulator<'a> {
        Simulator { model: &self.study.models[model], overrides: self.overrides }
    }

    /// The model of a variable in a range of `task`, or in a change to the model `changed`.
    pub fn model_of(&self, variable: &Variable, task: usize, changed: Option<usize>) -> Result<usize, Fault> {
        let involved = &self.study.shapes[task].involved;
        let only = involved.first().copied().filter(|_| involved.len() == 1);
        variable.model.or(changed).or(only).ok_or_else(|| lacks(variable, "modelReference"))
    }

    fn check_changes(&self) -> Result<(), Fault> {
        for (index, task) in self.study.document.tasks.iter().enumerate() {
            let TaskKind::Repeated(repetition) = &task.kind else { continue };
            for range in &repetition.ranges {
                if let RangeKind::Functional(calculation) = &range.kind {
                    self.check_variables(calculation, index, None)?;
                }
            }
            for change in repetition.changes.iter().chain(repetition.subtasks.iter().flat_map(|inner| &inner.changes)) {
                self.check_variables(&change.value, index, Some(change.model))?;
                if let Some(target) = &change.target {
                    self.study.models[change.model].assignment(target, 0.0)?;
                }
            }
        }
        Ok(())
    }

    fn check_variables(&self, calculation: &Calculation, task: usize, changed: Option<usize>) -> Result<(), Fault> {
        for input in &calculation.inputs {
            let Input::Variable(variable) = input else { continue };
            if variable.reduction.is_some() {
                let message = format!("`{}` has one value here, so it cannot have an aggregate", variable.id);
                return Err(Fault::error(Code::Unsupported, message).at(variable.at));
            }
            self.study.models[self.model_of(variable, task, changed)?].reading(&variable.subject)?;
        }
        Ok(())
    }

    fn add_generator(&mut self, generator: usize, is_used: bool) -> Result<(), Fault> {
        for (place, input) in self.study.document.generators[generator].calculation.inputs.iter().enumerate() {
            let variable = match input {
                Input::Variable(variable) => variable,
                Input::Range(id, at) => return Err(super::tasks::out_of_scope(id, *at)),
                Input::Number(_) | Input::Data(..) => continue,
            };
            let task = variable.task.ok_or_else(|| lacks(variable, "taskReference"))?;
            let mut readings = Readings::new();
            let mut label = None;
            for model in self.models_read(variable, task)? {
                self.study.models[model].check_course(&variable.subject)?;
                let (reading, own_label) = self.study.models[model].reading(&variable.subject)?;
                readings.insert(model, reading);
                label.get_or_insert(own_label);
            }
            let reach =
                variable.reduction.as_ref().map(|reduction| self.reach(variable, reduction, task)).transpose()?;
            if is_used && let Some(label) = label {
                let job = self.job_of(task);
                let column = self.column_of(job, readings, label);
                self.sources
                    .insert((generator, place), Source { job, column, reach: reach.unwrap_or(Reach::Everything) });
            }
        }
        Ok(())
    }

    fn models_read(&mut self, variable: &Variable, task: usize) -> Result<BTreeSet<usize>, Fault> {
        let document = &self.study.document;
        let simulated = self.study.shapes[task].simulated_models();
        let Some(named) = variable.model else { return Ok(simulated) };
        if simulated.contains(&named) {
            return Ok(BTreeSet::from([named]));
        }
        let message = format!(
            "the task `{}` does not simulate the model `{}`",
            document.tasks[task].id, document.models[named].id
        );
        let fault = Fault::error(Code::UnknownReference, message).at(variable.at).on("modelReference");
        if simulated.len() > 1 {
            return Err(fault);
        }
        self.messages.push(self.study.warning(fault.hint("the variable is read from the task's own model")));
        Ok(simulated)
    }

    fn reach(&self, variable: &Variable, reduction: &Reduction, task: usize) -> Result<Reach, Fault> {
        let shape = &self.study.shapes[task];
        let over: BTreeSet<_> = reduction.over.iter().copied().collect();
        let plain: BTreeSet<_> = shape.plain.iter().map(|&(task, ..)| task).collect();
        let lengths: BTreeSet<_> = plain.iter().map(|&task| self.study.shapes[task].rows).collect();
        if over.is_empty() || over == &plain | &shape.repeated {
            Ok(Reach::Everything)
        } else if over == plain {
            Ok(Reach::EachRun)
        } else if over == shape.repeated && lengths.len() == 1 {
            Ok(Reach::EachRow)
        } else {
            let message = format!("the aggregate of `{}` cannot be applied to these dimensions", variable.id);
            let rule = "name all the plain tasks that its task runs, all the repeated ones, or both";
            Err(Fault::error(Code::Unsupported, message).at(variable.at).hint(rule))
        }
    }

    fn job_of(&mut self, task: usize) -> usize {
        *self.places.entry(task).or_insert_with(|| {
            self.jobs.push(Job { task, columns: Vec::new() });
            self.jobs.len() - 1
        })
    }

    fn column_of(&mut self, job: usize, readings: Readings, label: Label) -> usize {
        let columns = &mut self.jobs[job].columns;
        *self.columns.entry((job, readings.clone())).or_insert_with(|| {
            columns.push((readings, label));
            columns.len() - 1
        })
    }

    /// The time and the states of each task that is no subtask.
    fn add_states(&mut self) -> Result<(), Error> {
        let study = self.study;
        let inner = study.document.tasks.iter().flat_map(|task| match &task.kind {
            TaskKind::Repeated(repetition) => &repetition.subtasks[..],
            TaskKind::Plain { .. } => &[],
        });
        let inner: BTreeSet<_> = inner.map(|subtask| subtask.task).collect();
        for task in (0..study.document.tasks.len()).filter(|task| !inner.contains(task)) {
            let mut columns: Vec<(Readings, Label)> = Vec::new();
            for &(_, model, simulation) in &study.shapes[task].plain {
                let course = study.document.simulations[simulation].course;
                let prepared =
                    self.simulator(model).prepare(&ModelState::default(), course, &study.methods[simulation], &[])?;
                let time = (course != Course::SteadyState).then(|| (Reading::Time, study.models[model].time_label()));
                let states =
                    prepared.columns.iter().map(|column| (Reading::Text(column.name.clone()), Label::of(column)));
                for (reading, label) in time.into_iter().chain(states) {
                    match columns.iter_mut().find(|(_, known)| *known == label) {
                        Some((readings, _)) => _ = readings.insert(model, reading),
                        None => columns.push((Readings::from([(model, reading)]), label)),
                    }
                }
            }
            self.jobs.push(Job { task, columns });
        }
        if self.jobs.is_empty() {
            let fault = Fault::error(Code::MissingElement, "this SED-ML file has no task, so there is nothing to run");
            return Err(study.refuse(fault.at(Location { file: FileId::TOP, offset: 0 })));
        }
        Ok(())
    }

    fn check_size(&self) -> Result<(), Error> {
        let study = self.study;
        let exceeds = |what: &str, limit: u64, at| {
            let message = format!("with this, the file asks for more {what} than the limit of {limit}");
            Err(study.refuse(Fault::error(Code::Limit, message).at(at)))
        };
        let mut runs = 0_u64;
        let mut numbers = 0_u64;
        for job in &self.jobs {
            let shape = &study.shapes[job.task];
            runs = runs.saturating_add(shape.runs);
            numbers = numbers.saturating_add(shape.rows.saturating_mul(job.columns.len() as u64 + 1));
            if runs > MOST_RUNS {
                return exceeds("simulations", MOST_RUNS, study.document.tasks[job.task].at);
            }
            if numbers > MOST_NUMBERS {
                return exceeds("numbers", MOST_NUMBERS, study.document.tasks[job.task].at);
            }
        }
        let mut rows = vec![1; study.document.generators.len()];
        for (&(generator, _), source) in &self.sources {
            rows[generator] = study.shapes[self.jobs[source.job].task].rows.max(rows[generator]);
        }
        let mut numbers = 0_u64;
        for output in &study.document.outputs {
            let longest = output.columns.iter().map(|&(_, generator)| rows[generator]).max().unwrap_or(0);
            numbers = numbers.saturating_add(longest.saturating_mul(output.columns.len() as u64));
            if numbers > MOST_NUMBERS {
                return exceeds("numbers", MOST_NUMBERS, output.at);
            }
        }
        Ok(())
    }

    /// Finds the faults of the models before any task has cost time. The models keep their code for the runs.
    fn compile(&mut self) -> Result<(), Error> {
        let study = self.study;
        for job in &self.jobs {
            for &(task, model, simulation) in &study.shapes[job.task].plain {
                let method = &study.methods[simulation];
                let simulation = &study.document.simulations[simulation];
                let state = self.with_changed_values(job.task, model);
                let prepared =
                    self.simulator(model).prepare(&state, simulation.course, method, &job.readings_of(model));
                prepared.map_err(|error| super::tasks::in_task(error, &study.document.tasks[task].id, ""))?;
                self.messages.extend(method.notes(&simulation.id, self.overrides.chosen.solver));
                if overrides::has_times(self.overrides) && !matches!(simulation.course, Course::Uniform { .. }) {
                    let note =
                        format!("the simulation `{}` is no time course, so it keeps its own times", simulation.id);
                    self.messages.push(Diagnostic::note(note));
                }
            }
        }
        Ok(())
    }

    /// A model with some value for all that a task sets in it, which may be what it lacks.
    fn with_changed_values(&self, task: usize, model: usize) -> ModelState {
        let mut state = ModelState::default();
        for &repeated in &self.study.shapes[task].repeated {
            let TaskKind::Repeated(repetition) = &self.study.document.tasks[repeated].kind else { continue };
            let changes = repetition.changes.iter().chain(repetition.subtasks.iter().flat_map(|inner| &inner.changes));
            for target in changes.filter(|change| change.model == model).filter_map(|change| change.target.as_ref()) {
                if let Ok(assignment) = self.study.models[model].assignment(target, 1.0) {
                    state.assign(assignment);
                }
            }
        }
        state
    }

    fn note_what_is_left(&mut self) {
        let study = self.study;
        let mut idle: BTreeSet<_> = (0..study.document.tasks.len()).collect();
        for shape in self.jobs.iter().map(|job| &study.shapes[job.task]) {
            for task in shape.plain.iter().map(|(task, ..)| task).chain(&shape.repeated) {
                idle.remove(task);
            }
        }
        if !idle.is_empty() {
            let names = list(idle.iter().map(|&task| &study.document.tasks[task].id));
            self.messages
                .push(Diagnostic::note(format!("these tasks are not run, since no output uses them: {names}")));
        }
        if self.reports_states {
            self.messages
                .push(Diagnostic::note(format!("`{}` has no outputs, so each task gives its states", study.stem)));
        }
        for output in &study.document.outputs {
            let is_empty = output.columns.is_empty() && output.simplifications.is_empty();
            let remarks = if is_empty { &["it is empty, and gets no file"] } else { &output.simplifications[..] };
            if !remarks.is_empty() {
                self.messages.push(Diagnostic::note(format!("the output `{}`: {}", output.id, remarks.join("; "))));
            }
        }
    }
}

impl Job {
    pub fn readings_of(&self, model: usize) -> Vec<&Reading> {
        self.columns.iter().filter_map(|(readings, _)| readings.get(&model)).collect()
    }
}

fn lacks(variable: &Variable, attribute: &str) -> Fault {
    Fault::error(Code::MissingAttribute, format!("the variable `{}` has no `{attribute}`", variable.id)).at(variable.at)
}

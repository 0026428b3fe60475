//! Runs tasks with their repeats, changes and subtasks. What does not depend on each other runs side by side.

use super::plan::{Job, Plan};
use super::rows::{Rows, Run};
use super::shape::spaced;
use super::simulate::{Assignment, ModelState};
use super::{Fault, data};
use crate::error::InModel;
use crate::sweep::workers::in_order;
use crate::text::short;
use crate::{Diagnostic, Error, ErrorKind, Monitor, Progress, Task};
use cellmlc_compiler::diagnostic::{Code, Location};
use cellmlc_compiler::read::sedml::syntax::{Calculation, Input, RangeKind, Repetition, SetValue, TaskKind};
use std::collections::BTreeMap;

/// All rows are kept anyway, so a thread may get far ahead of a slow run.
const LEAD_PER_THREAD: u64 = 512;

/// The rows of each job.
pub(super) fn run_all(plan: &Plan, monitor: &mut dyn Monitor) -> Result<Vec<Rows>, Error> {
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
    let run = |job: usize, threads, monitor: &mut dyn Monitor| {
        let runner = Runner { plan, job: &plan.jobs[job] };
        let mut rows = Rows::new(runner.job.columns.len());
        runner.task(runner.job.task, &mut Context::default(), &mut rows, threads, monitor)?;
        Ok((job, rows))
    };
    let mut monitor = Relay { monitor, passes_progress: true };
    let can_share_work = |&job: &usize| plan.study.shapes[plan.jobs[job].task].can_share_work;
    let (shared, single): (Vec<_>, Vec<_>) = (0..plan.jobs.len()).partition(can_share_work);
    let mut results = BTreeMap::new();
    let work = |index: u64, monitor: &mut dyn Monitor| run(single[index as usize], 1, monitor);
    side_by_side(single.len() as u64, threads, &mut monitor, work, |(job, rows)| _ = results.insert(job, rows))?;
    for job in shared {
        results.extend([run(job, threads, &mut monitor)?]);
    }
    Ok(results.into_values().collect())
}

/// One piece of work alone shows its own progress.
fn side_by_side<T: Send>(
    count: u64,
    threads: u64,
    monitor: &mut dyn Monitor,
    work: impl Fn(u64, &mut dyn Monitor) -> Result<T, Error> + Sync,
    mut take: impl FnMut(T) + Send,
) -> Result<(), Error> {
    if count == 1 {
        return work(0, monitor).map(take);
    }
    let mut done = 0;
    in_order(0..count, threads, LEAD_PER_THREAD, monitor, work, |result| {
        take(result);
        done += 1;
        Ok(progress(done, count))
    })
}

fn progress(done: u64, count: u64) -> Progress {
    Progress { task: Task::Sweeping { done, count }, share: done as f64 / count as f64 }
}

/// Keeps the rows and the messages of single runs from the caller's monitor.
struct Relay<'a> {
    monitor: &'a mut dyn Monitor,
    passes_progress: bool,
}

impl Monitor for Relay<'_> {
    fn progress(&mut self, progress: Progress) {
        if self.passes_progress {
            self.monitor.progress(progress);
        }
    }

    fn is_cancelled(&mut self) -> bool {
        self.monitor.is_cancelled()
    }
}

/// Where a task stands.
#[derive(Clone, Default)]
struct Context<'a> {
    /// By model.
    states: BTreeMap<usize, ModelState>,
    /// The present values of the ranges of the enclosing tasks, the innermost last.
    ranges: Vec<(&'a str, f64)>,
    /// Of each enclosing task that has several repeats, the range that tells them apart.
    captions: Vec<(&'a str, f64)>,
    /// What the enclosing tasks have set for their present repeats, with its model.
    settings: Vec<(usize, Setting)>,
}

#[derive(Clone)]
enum Setting {
    Time(f64),
    Value(Assignment),
}

impl Context<'_> {
    fn apply(&mut self, model: usize, setting: Setting) {
        let state = self.states.entry(model).or_default();
        match setting {
            Setting::Time(time) => state.time = Some(time),
            Setting::Value(assignment) => state.assign(assignment),
        }
    }

    /// What the enclosing tasks have set stays, or a scan within a scan would undo the outer one.
    fn reset(&mut self, is_involved: impl Fn(&usize) -> bool) {
        self.states.retain(|model, _| !is_involved(model));
        for (model, setting) in self.settings.clone() {
            if is_involved(&model) {
                self.apply(model, setting);
            }
        }
    }

    fn caption(&self) -> String {
        let parts: Vec<_> = self.captions.iter().map(|(id, value)| format!("{id} = {}", short(*value))).collect();
        parts.join(", ")
    }
}

struct Runner<'a> {
    plan: &'a Plan<'a>,
    job: &'a Job,
}

/// A repeated task under way.
struct Loop<'a> {
    task: usize,
    repetition: &'a Repetition,
    /// By range and input: the values that the models' variables had before the first repeat.
    first_values: Vec<Vec<Option<f64>>>,
}

impl<'a> Runner<'a> {
    fn task(
        &self,
        task: usize,
        context: &mut Context<'a>,
        rows: &mut Rows,
        threads: u64,
        monitor: &mut dyn Monitor,
    ) -> Result<(), Error> {
        let described = &self.plan.study.document.tasks[task];
        match &described.kind {
            &TaskKind::Plain { model, simulation } => self
                .simulate(model, simulation, context, rows, monitor)
                .map_err(|error| in_task(error, &described.id, &context.caption())),
            TaskKind::Repeated(repetition) => self.repeat_all(task, repetition, context, rows, threads, monitor),
        }
    }

    fn simulate(
        &self,
        model: usize,
        simulation: usize,
        context: &mut Context,
        rows: &mut Rows,
        monitor: &mut dyn Monitor,
    ) -> Result<(), Error> {
        let study = self.plan.study;
        let simulated = self.plan.simulator(model).simulate(
            context.states.entry(model).or_default(),
            study.document.simulations[simulation].course,
            &study.methods[simulation],
            &self.job.readings_of(model),
            monitor,
        )?;
        let extent = rows.count()..rows.count() + simulated.row_count;
        let mut computed = simulated.columns.into_iter();
        for (column, (readings, _)) in rows.columns.iter_mut().zip(&self.job.columns) {
            if readings.contains_key(&model) {
                column.extend(computed.next().unwrap_or_default());
            }
            column.resize(extent.end, f64::NAN);
        }
        let caption = if extent.len() > 1 { context.caption() } else { String::new() };
        rows.runs.push(Run { rows: extent, caption });
        rows.messages.extend(&simulated.messages);
        Ok(())
    }

    fn repeat_all(
        &self,
        task: usize,
        repetition: &'a Repetition,
        context: &mut Context<'a>,
        rows: &mut Rows,
        threads: u64,
        monitor: &mut dyn Monitor,
    ) -> Result<(), Error> {
        let shape = &self.plan.study.shapes[task];
        if repetition.resets {
            context.reset(|model| shape.involved.contains(model));
        }
        let mut first_values = Vec::new();
        for range in &repetition.ranges {
            first_values.push(match &range.kind {
                RangeKind::Functional(calculation) => self.model_values(calculation, task, None, context)?,
                _ => Vec::new(),
            });
        }
        let repeating = Loop { task, repetition, first_values };
        if repetition.resets && shape.repeats > 1 {
            let start = context.clone();
            let work = |index, monitor: &mut dyn Monitor| {
                let mut context = start.clone();
                let mut rows = Rows::new(self.job.columns.len());
                self.repeat(&repeating, index, &mut context, &mut rows, (threads / shape.repeats).max(1), monitor)?;
                Ok((context, rows))
            };
            return side_by_side(shape.repeats, threads, monitor, work, |(end, more)| {
                *context = end;
                rows.append(more);
            });
        }
        for index in 0..shape.repeats {
            if monitor.is_cancelled() {
                return Err(Error::cancelled());
            }
            let passes_progress = shape.repeats == 1;
            self.repeat(&repeating, index, context, rows, threads, &mut Relay { monitor, passes_progress })?;
            if !passes_progress {
                monitor.progress(progress(index + 1, shape.repeats));
            }
        }
        Ok(())
    }

    fn repeat(
        &self,
        repeating: &Loop<'a>,
        index: u64,
        context: &mut Context<'a>,
        rows: &mut Rows,
        threads: u64,
        monitor: &mut dyn Monitor,
    ) -> Result<(), Error> {
        let study = self.plan.study;
        let Loop { task, repetition, .. } = *repeating;
        let outer_ranges = context.ranges.len();
        let outer_captions = context.captions.len();
        let outer_settings = context.settings.len();
        for (range, first_values) in repetition.ranges.iter().zip(&repeating.first_values) {
            let value = match &range.kind {
                &RangeKind::Uniform { start, end, intervals, is_logarithmic } => {
                    spaced(start, end, intervals, index, is_logarithmic)
                }
                RangeKind::Vector(values) => values[index as usize],
                RangeKind::Data(source) => study.data[*source][index as usize],
                RangeKind::Functional(calculation) => self.evaluate(calculation, first_values, context)?,
            };
            context.ranges.push((&range.id, value));
        }
        if study.shapes[task].repeats > 1 {
            context.captions.push(context.ranges[outer_ranges + repetition.counting_range]);
        }
        self.change(&repetition.changes, task, context)?;
        for subtask in &repetition.subtasks {
            self.change(&subtask.changes, task, context)?;
            self.task(subtask.task, context, rows, threads, monitor)?;
        }
        context.ranges.truncate(outer_ranges);
        context.captions.truncate(outer_captions);
        context.settings.truncate(outer_settings);
        Ok(())
    }

    /// Each change sees those before it.
    fn change(&self, changes: &[SetValue], task: usize, context: &mut Context) -> Result<(), Error> {
        let study = self.plan.study;
        for change in changes {
            let model_values = self.model_values(&change.value, task, Some(change.model), context)?;
            let value = self.evaluate(&change.value, &model_values, context)?;
            if !value.is_finite() {
                let fault = Fault::error(Code::InvalidValue, format!("this `setValue` gives {value}")).at(change.at);
                return Err(in_task(study.refuse(fault), &study.document.tasks[task].id, &context.caption()));
            }
            let setting = match &change.target {
                Some(target) => {
                    Setting::Value(study.models[change.model].assignment(target, value).in_model(&study.sources)?)
                }
                None => Setting::Time(value),
            };
            context.settings.push((change.model, setting.clone()));
            context.apply(change.model, setting);
        }
        Ok(())
    }

    /// The present value of each input that is a model's variable.
    fn model_values(
        &self,
        calculation: &Calculation,
        task: usize,
        changed: Option<usize>,
        context: &mut Context,
    ) -> Result<Vec<Option<f64>>, Error> {
        let study = self.plan.study;
        let mut values = vec![None; calculation.inputs.len()];
        for (value, input) in values.iter_mut().zip(&calculation.inputs) {
            let Input::Variable(variable) = input else { continue };
            let model = self.plan.model_of(variable, task, changed).in_model(&study.sources)?;
            let (reading, _) = study.models[model].reading(&variable.subject).in_model(&study.sources)?;
            *value =
                Some(self.plan.simulator(model).present_value(context.states.entry(model).or_default(), &reading)?);
        }
        Ok(values)
    }

    fn evaluate(
        &self,
        calculation: &Calculation,
        model_values: &[Option<f64>],
        context: &Context,
    ) -> Result<f64, Error> {
        let study = self.plan.study;
        let value = |(input, model_value): (&Input, &Option<f64>)| match input {
            Input::Number(value) => Ok(*value),
            Input::Variable(_) => Ok(model_value.unwrap_or(f64::NAN)),
            Input::Data(source, at) => data::scalar(&study.data[*source], *at),
            Input::Range(id, at) => {
                let known = context.ranges.iter().rfind(|(known, _)| known == id);
                known.map(|(_, value)| *value).ok_or_else(|| out_of_scope(id, *at))
            }
        };
        let values: Result<Vec<_>, _> = calculation.inputs.iter().zip(model_values).map(value).collect();
        Ok(calculation.formula.value(&values.in_model(&study.sources)?))
    }
}

pub(super) fn out_of_scope(range: &str, at: Location) -> Fault {
    let message = format!("the range `{range}` has a value only within its own task, and none here");
    Fault::error(Code::UnknownReference, message).at(at)
}

/// Says which run an error belongs to.
pub(super) fn in_task(error: Error, task: &str, caption: &str) -> Error {
    let place = if caption.is_empty() { String::new() } else { format!(", where {caption}") };
    let note = Diagnostic::note(format!("that is in the task `{task}`{place}"));
    error.caused_by(Error::new(ErrorKind::Model, vec![note]))
}

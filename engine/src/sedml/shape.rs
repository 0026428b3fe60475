//! What each task comes to, with its subtasks and repeats, and the values of ranges.

use super::Fault;
use cellmlc_compiler::diagnostic::Code;
use cellmlc_compiler::read::sedml::syntax::{Course, Document, RangeKind, Repetition, TaskKind};
use std::collections::BTreeSet;

#[derive(Clone, Default)]
pub(super) struct Shape {
    /// 1 for a plain task.
    pub repeats: u64,
    /// Simulations, and the rows of all of them. They stop at the greatest number.
    pub runs: u64,
    pub rows: u64,
    /// The plain tasks in it, each with its model and its simulation.
    pub plain: BTreeSet<(usize, usize, usize)>,
    /// The repeated tasks in it, itself included.
    pub repeated: BTreeSet<usize>,
    /// The models that it simulates or changes.
    pub involved: BTreeSet<usize>,
    /// Whether some of its repeats can be run side by side.
    pub can_share_work: bool,
}

impl Shape {
    pub fn simulated_models(&self) -> BTreeSet<usize> {
        self.plain.iter().map(|&(_, model, _)| model).collect()
    }
}

pub(super) fn of_tasks(document: &Document, data: &[Vec<f64>]) -> Result<Vec<Shape>, Fault> {
    let mut shapes = vec![None; document.tasks.len()];
    (0..shapes.len()).map(|task| of_task(task, document, data, &mut shapes)).collect()
}

/// The reader has limited how deep tasks nest.
fn of_task(task: usize, document: &Document, data: &[Vec<f64>], known: &mut [Option<Shape>]) -> Result<Shape, Fault> {
    if let Some(shape) = &known[task] {
        return Ok(shape.clone());
    }
    let mut shape = Shape { repeats: 1, ..Shape::default() };
    match &document.tasks[task].kind {
        &TaskKind::Plain { model, simulation } => {
            shape.runs = 1;
            shape.rows = match document.simulations[simulation].course {
                Course::Uniform { intervals, .. } => intervals.saturating_add(1),
                Course::OneStep(_) | Course::SteadyState => 1,
            };
            shape.plain.insert((task, model, simulation));
            shape.involved.insert(model);
        }
        TaskKind::Repeated(repetition) => {
            shape.repeats = repeats(repetition, data)?;
            shape.repeated.insert(task);
            shape.can_share_work = repetition.resets && shape.repeats > 1;
            shape.involved.extend(repetition.changes.iter().map(|change| change.model));
            for subtask in &repetition.subtasks {
                let inner = of_task(subtask.task, document, data, known)?;
                shape.runs = shape.runs.saturating_add(inner.runs.saturating_mul(shape.repeats));
                shape.rows = shape.rows.saturating_add(inner.rows.saturating_mul(shape.repeats));
                shape.plain.extend(inner.plain);
                shape.repeated.extend(inner.repeated);
                shape.involved.extend(inner.involved);
                shape.involved.extend(subtask.changes.iter().map(|change| change.model));
                shape.can_share_work |= inner.can_share_work;
            }
        }
    }
    known[task] = Some(shape.clone());
    Ok(shape)
}

/// All ranges go in step, so none may end before the one that counts.
fn repeats(repetition: &Repetition, data: &[Vec<f64>]) -> Result<u64, Fault> {
    let length = |kind: &RangeKind| match kind {
        RangeKind::Uniform { intervals, .. } => intervals.saturating_add(1),
        RangeKind::Vector(values) => values.len() as u64,
        RangeKind::Data(source) => data[*source].len() as u64,
        RangeKind::Functional(_) => u64::MAX,
    };
    let needed = length(&repetition.ranges[repetition.counting_range].kind).max(1);
    match repetition.ranges.iter().find(|range| length(&range.kind) < needed) {
        Some(short) => {
            let message = format!("the range `{}` has {} values, and needs {needed}", short.id, length(&short.kind));
            Err(Fault::error(Code::InvalidValue, message).at(short.at))
        }
        None => Ok(needed),
    }
}

/// One of `intervals + 1` evenly spaced values. The ends are exact.
pub(super) fn spaced(start: f64, end: f64, intervals: u64, index: u64, is_logarithmic: bool) -> f64 {
    let between = |start: f64, end: f64| start + index as f64 * (end - start) / intervals as f64;
    if index == 0 {
        start
    } else if index == intervals {
        end
    } else if is_logarithmic {
        10_f64.powf(between(start.log10(), end.log10()))
    } else {
        between(start, end)
    }
}

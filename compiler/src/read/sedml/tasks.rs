//! Tasks, and the ranges and changes of those that repeat.

use super::calculation::is_time;
use super::reader::{self, Read, Reader, expect_kind, finite, holds_only, invalid, items, number, optional, required};
use super::syntax::{Input, Range, RangeKind, Repetition, SetValue, Subtask, Task, TaskKind};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::read::number::not_a_number;
use crate::read::tree::Element;

impl<'a> Reader<'a> {
    pub fn tasks(&self) -> Vec<Task> {
        self.each(self.root, "listOfTasks", |element| {
            expect_kind(element, &["task", "repeatedTask"])?;
            let kind = if element.name() == "task" {
                holds_only(element, &[])?;
                TaskKind::Plain {
                    model: self.reference(element, "modelReference", &self.model_ids)?,
                    simulation: self.reference(element, "simulationReference", &self.simulation_ids)?,
                }
            } else {
                TaskKind::Repeated(self.repetition(element)?)
            };
            let id = required(element, "id")?;
            super::outputs::check_file_name(element, id)?;
            Ok(Task { id: id.to_owned(), at: element.at(), kind })
        })
    }

    fn repetition(&self, element: Element<'a>) -> Read<Repetition> {
        holds_only(element, &["listOfRanges", "listOfChanges", "listOfSubTasks"])?;
        let resets = reader::boolean(element, "resetModel")?;
        required(element, "resetModel")?;
        if items(element, "listOfSubTasks").next().is_none() {
            let message = format!("{} has no `subTask`", reader::describe(element));
            return Err(Diagnostic::error(Code::MissingElement, message).at(element.at()));
        }
        let mut subtasks = self.each(element, "listOfSubTasks", |subtask| {
            expect_kind(subtask, &["subTask"])?;
            holds_only(subtask, &["listOfChanges"])?;
            let order = reader::optional_number(subtask, "order")?.unwrap_or(f64::INFINITY);
            let task = self.reference(subtask, "task", &self.task_ids)?;
            Ok((order, Subtask { task, changes: self.set_values(subtask) }))
        });
        subtasks.sort_by(|(first, _), (second, _)| first.total_cmp(second));
        let (ranges, counting_range) = self.ranges(element)?;
        Ok(Repetition {
            ranges,
            counting_range,
            resets: resets == Some(true),
            changes: self.set_values(element),
            subtasks: subtasks.into_iter().map(|(_, subtask)| subtask).collect(),
        })
    }

    fn set_values(&self, parent: Element<'a>) -> Vec<SetValue> {
        self.each(parent, "listOfChanges", |element| {
            expect_kind(element, &["setValue"])?;
            let target = match optional(element, "symbol") {
                None => Some(reader::target(element, "target")?),
                Some(symbol) if is_time(symbol) => None,
                Some(_) => return Err(invalid(element, "symbol", "but the only symbol of a CellML model is the time")),
            };
            self.optional_reference(element, "range", &self.range_ids)?;
            let model = self.reference(element, "modelReference", &self.model_ids)?;
            Ok(SetValue { at: element.at(), model, target, value: self.calculation(element)? })
        })
    }

    /// Gives the one that counts the repeats too.
    fn ranges(&self, task: Element<'a>) -> Read<(Vec<Range>, usize)> {
        let elements: Vec<_> = items(task, "listOfRanges").collect();
        if elements.len() > limits::RANGES {
            let message = format!("the task has more ranges than the limit of {}", limits::RANGES);
            return Err(Diagnostic::error(Code::Limit, message).at(task.at()));
        }
        let mut faults = Vec::new();
        let own = reader::index("range", elements, &mut faults);
        if let Some(duplicate) = faults.pop() {
            return Err(duplicate);
        }
        let ranges = own.elements.iter().map(|&element| self.range(element)).collect::<Read<Vec<_>>>()?;
        let has_no_choice = ranges.len() == 1 && optional(task, "range").is_none();
        let master = if has_no_choice { 0 } else { self.reference(task, "range", &own)? };

        // A functional range is as long as the range that it follows.
        let followed = |&range: &usize| match &ranges[range].kind {
            RangeKind::Functional(_) => {
                let named = optional(own.elements[range], "range").into_iter();
                named.chain(used_ranges(&ranges[range])).find_map(|id| own.find(id))
            }
            _ => None,
        };
        let mut chain = std::iter::successors(Some(master), followed).take(ranges.len());
        let Some(counting) = chain.find(|&range| !matches!(ranges[range].kind, RangeKind::Functional(_))) else {
            return Err(invalid(task, "range", "which follows no range that has a length"));
        };
        let counting_id = ranges[counting].id.clone();
        let ranges = in_order_of_use(ranges)?;
        let counting = ranges.iter().position(|range| range.id == counting_id).unwrap_or_default();
        Ok((ranges, counting))
    }

    fn range(&self, element: Element<'a>) -> Read<Range> {
        expect_kind(element, &["uniformRange", "vectorRange", "functionalRange", "dataRange"])?;
        let kind = match element.name() {
            "uniformRange" => uniform_range(element)?,
            "vectorRange" => vector_range(element)?,
            "functionalRange" => RangeKind::Functional(self.calculation(element)?),
            _ => {
                // libSEDML has written both.
                let attribute = if optional(element, "sourceRef").is_some() { "sourceRef" } else { "sourceReference" };
                RangeKind::Data(self.data_of(element, attribute)?)
            }
        };
        Ok(Range { id: required(element, "id")?.to_owned(), at: element.at(), kind })
    }

    /// A range may name a data source, or a description that has only one.
    fn data_of(&self, range: Element<'a>, attribute: &str) -> Read<usize> {
        let id = required(range, attribute)?;
        let descriptions = items(self.root, "listOfDataDescriptions");
        let named = descriptions.filter(|&description| optional(description, "id") == Some(id));
        match named.flat_map(|description| items(description, "listOfDataSources")).collect::<Vec<_>>()[..] {
            [only] => self.reference(only, "id", &self.data_ids),
            _ => self.reference(range, attribute, &self.data_ids),
        }
    }
}

fn uniform_range(element: Element) -> Read<RangeKind> {
    let start = number(element, "start")?;
    let end = number(element, "end")?;
    let is_logarithmic = match optional(element, "type").map(str::to_ascii_lowercase).as_deref() {
        None | Some("linear") => false,
        Some("log" | "log10" | "logarithmic") => true,
        Some(_) => return Err(invalid(element, "type", "which is neither `linear` nor `log`")),
    };
    if is_logarithmic && start.min(end) <= 0.0 {
        return Err(invalid(element, if start <= 0.0 { "start" } else { "end" }, "which has no logarithm"));
    }
    Ok(RangeKind::Uniform { start, end, intervals: reader::intervals(element)?, is_logarithmic })
}

fn vector_range(element: Element) -> Read<RangeKind> {
    holds_only(element, &["value"])?;
    let value = |value: Element| {
        finite(value.text()).ok_or_else(|| not_a_number(value.text(), "a value of a range").at(value.at()))
    };
    reader::parts(element).map(value).collect::<Read<_>>().map(RangeKind::Vector)
}

fn used_ranges(range: &Range) -> impl Iterator<Item = &str> {
    let inputs = if let RangeKind::Functional(calculation) = &range.kind { &calculation.inputs[..] } else { &[] };
    inputs.iter().filter_map(|input| if let Input::Range(id, _) = input { Some(&**id) } else { None })
}

fn in_order_of_use(mut waiting: Vec<Range>) -> Read<Vec<Range>> {
    let mut ordered = Vec::new();
    while let Some(first) = waiting.first() {
        let is_ready = |range: &Range| used_ranges(range).all(|id| waiting.iter().all(|other| other.id != id));
        let Some(ready) = waiting.iter().position(is_ready) else {
            let message = format!("the range `{}` cannot be computed: the ranges that it uses form a circle", first.id);
            return Err(Diagnostic::error(Code::InvalidValue, message).at(first.at));
        };
        ordered.push(waiting.remove(ready));
    }
    Ok(ordered)
}

/// Refuses a task that contains itself, or that nests too deeply for recursion.
pub fn check_nesting(tasks: &[Task]) -> Read<()> {
    // After n rounds, these are the tasks with n levels of subtasks or more.
    let mut is_deep = vec![true; tasks.len()];
    for _ in 0..=limits::TASK_NESTING {
        let holds_deep = |task: &Task| match &task.kind {
            TaskKind::Plain { .. } => false,
            TaskKind::Repeated(repetition) => repetition.subtasks.iter().any(|subtask| is_deep[subtask.task]),
        };
        is_deep = tasks.iter().map(holds_deep).collect();
    }
    let Some(deep) = is_deep.iter().position(|&is_deep| is_deep) else { return Ok(()) };
    let message = format!(
        "the subtasks of `{}` form a circle, or nest deeper than the limit of {}",
        tasks[deep].id,
        limits::TASK_NESTING
    );
    Err(Diagnostic::error(Code::Limit, message).at(tasks[deep].at))
}

//! What is in a SED-ML file.

use super::study::Study;
use crate::text::{aligned, json, one_line};
use cellmlc_compiler::read::sedml::syntax::{Course, TaskKind};
use serde_json::{Value, json};
use std::fmt;

/// The models, simulations, tasks and outputs of a SED-ML file or an archive. It displays as a summary for people.
#[derive(Clone, Debug)]
pub struct SedmlInfo(Vec<Listing>);

#[derive(Clone, Debug)]
struct Listing {
    stem: String,
    sections: [(&'static str, Vec<Item>); 4],
}

/// The same facts for programs and for people.
#[derive(Clone, Debug)]
struct Item {
    facts: Value,
    cells: Vec<String>,
}

impl SedmlInfo {
    pub(super) fn of(studies: &[Study]) -> Self {
        let listing = |study: &Study| Listing {
            stem: study.stem.clone(),
            sections: [
                ("Models", models(study)),
                ("Simulations", simulations(study)),
                ("Tasks", tasks(study)),
                ("Outputs", outputs(study)),
            ],
        };
        Self(studies.iter().map(listing).collect())
    }

    /// All of it, as `cellmlc info --format json` writes it.
    pub fn to_json(&self) -> String {
        let mut experiments = Vec::new();
        for listing in &self.0 {
            let mut experiment = json!({ "name": listing.stem });
            for (title, items) in &listing.sections {
                experiment[title.to_lowercase()] = items.iter().map(|item| item.facts.clone()).collect();
            }
            experiments.push(experiment);
        }
        json(&json!({ "experiments": experiments }))
    }
}

impl fmt::Display for SedmlInfo {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, listing) in self.0.iter().enumerate() {
            writeln!(formatter, "{}{} (SED-ML)", if index > 0 { "\n" } else { "" }, one_line(&listing.stem))?;
            for (title, items) in listing.sections.iter().filter(|(_, items)| !items.is_empty()) {
                let rows: Vec<_> = items.iter().map(|item| item.cells.clone()).collect();
                write!(formatter, "\n{title} ({})\n{}", rows.len(), aligned(&rows, usize::MAX))?;
            }
        }
        Ok(())
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn models(study: &Study) -> Vec<Item> {
    let items = study.document.models.iter().map(|model| Item {
        facts: json!({ "id": model.id, "source": model.source.text, "changes": model.changes.len() }),
        cells: vec![model.id.clone(), model.source.text.clone(), counted(model.changes.len() as u64, "change")],
    });
    items.collect()
}

fn simulations(study: &Study) -> Vec<Item> {
    let mut items = Vec::new();
    for (simulation, method) in study.document.simulations.iter().zip(&study.methods) {
        let (mut facts, text) = match simulation.course {
            Course::Uniform { initial_time, first_row, end, intervals } => (
                json!({ "kind": "time course", "t_start": initial_time, "first_row": first_row, "t_end": end, "intervals": intervals }),
                format!(
                    "time course from {initial_time} to {end}, in {} from {first_row}",
                    counted(intervals, "interval")
                ),
            ),
            Course::OneStep(step) => (json!({ "kind": "one step", "step": step }), format!("one step of {step}")),
            Course::SteadyState => (json!({ "kind": "steady state" }), "steady state".to_owned()),
        };
        let algorithm = simulation.algorithm.map(|term| term.to_string());
        let solver = method.solver.name();
        let solved = algorithm.as_ref().map_or(solver.to_owned(), |term| format!("{solver} for {term}"));
        facts["id"] = json!(simulation.id);
        facts["algorithm"] = json!(algorithm);
        facts["solver"] = json!(solver);
        items.push(Item { facts, cells: vec![simulation.id.clone(), text, solved] });
    }
    items
}

fn tasks(study: &Study) -> Vec<Item> {
    let document = &study.document;
    let mut items = Vec::new();
    for (task, shape) in document.tasks.iter().zip(&study.shapes) {
        let (mut facts, text) = match &task.kind {
            &TaskKind::Plain { model, simulation } => {
                let model = &document.models[model].id;
                let simulation = &document.simulations[simulation].id;
                (json!({ "model": model, "simulation": simulation }), format!("{simulation} of {model}"))
            }
            TaskKind::Repeated(repetition) => {
                let subtasks: Vec<_> =
                    repetition.subtasks.iter().map(|inner| &*document.tasks[inner.task].id).collect();
                let start = if repetition.resets { "each from the start" } else { "each going on" };
                let text = format!("{} of {}, {start}", counted(shape.repeats, "repeat"), subtasks.join(", "));
                (json!({ "subtasks": subtasks, "repeats": shape.repeats, "resets": repetition.resets }), text)
            }
        };
        facts["id"] = json!(task.id);
        facts["rows"] = json!(shape.rows);
        items.push(Item { facts, cells: vec![task.id.clone(), text, counted(shape.rows, "row")] });
    }
    items
}

fn outputs(study: &Study) -> Vec<Item> {
    let items = study.document.outputs.iter().map(|output| {
        let kind = if output.plot.is_some() { "plot" } else { "report" };
        let columns: Vec<_> = output.columns.iter().map(|(heading, _)| heading).collect();
        Item {
            facts: json!({ "id": output.id, "kind": kind, "columns": columns }),
            cells: vec![output.id.clone(), kind.to_owned(), cellmlc_compiler::diagnostic::list(columns)],
        }
    });
    items.collect()
}

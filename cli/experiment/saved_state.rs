//! `--save-state` and `--load-state`. Every later release must read what this one writes.

use crate::destination::Destination;
use crate::failure::Failure;
use crate::sheet::read_text;
use crate::terminal::say;
use cellmlc_compiler::diagnostic::list;
use cellmlc_compiler::model::{Model, Reader, Setting, Source};
use cellmlc_runtime::Simulation;
use serde::{Deserialize, Serialize};
use std::io::Write;
use std::path::Path;

const FORMAT: &str = "cellmlc-state";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Label {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct Content {
    /// For the reader's information only.
    time: Option<f64>,
    states: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    name: String,
    units: String,
    value: f64,
}

#[derive(Serialize)]
struct File {
    #[serde(flatten)]
    label: Label,
    #[serde(flatten)]
    content: Content,
}

pub fn save(model: &Model, simulation: &mut Simulation, mut destination: Destination) -> Result<(), Failure> {
    let (columns, time) = (model.state_columns(), simulation.time());
    let values = Reader::new(model, columns.clone()).read(simulation, time).to_vec();
    let states =
        columns.into_iter().zip(values).map(|(column, value)| Entry { name: column.name, units: column.units, value });
    let file = File {
        label: Label { format: FORMAT.to_owned(), version: VERSION },
        content: Content { time: Some(time), states: states.collect() },
    };
    writeln!(destination, "{}", serde_json::to_string_pretty(&file).map_err(Failure::file)?)?;
    destination.finish()
}

/// The states in the simulation's order. Those that are `set` in another way may be missing, and are then NaN.
pub fn load(path: &Path, model: &Model, set: &[&Setting]) -> Result<Vec<f64>, Failure> {
    let refuse = |why: String| Failure::file(format!("cannot load the state in `{}`: {why}", path.display()));
    let mut states = vec![f64::NAN; model.program.layout().states];
    for Entry { name, units, value } in parse(&read_text(path)?).map_err(refuse)?.states {
        model.catalogue.find(&name).map_err(|fault| refuse(fault.message.clone()))?;
        let state = model.setting(&name).ok().and_then(|setting| match setting.column().source {
            Source::State(index) => Some((index, setting)),
            _ => None,
        });
        let Some((index, setting)) = state else {
            say(format_args!("note: `{name}` is not a state in this run, so its saved value is not used"));
            continue;
        };
        if units != setting.column().units {
            return Err(refuse(format!(
                "`{name}` is in `{units}`, but the model has it in `{}`",
                setting.column().units
            )));
        }
        if !std::mem::replace(&mut states[index], setting.stored(value)).is_nan() {
            return Err(refuse(format!("it gives `{name}` twice")));
        }
    }
    let is_missing = |source| {
        matches!(source, Source::State(index) if states[index].is_nan())
            && set.iter().all(|setting| setting.column().source != source)
    };
    match &model.columns_where(is_missing)[..] {
        [] => Ok(states),
        missing => Err(refuse(format!(
            "it has no value for {}; `--set` can supply one",
            list(missing.iter().map(|column| &column.name))
        ))),
    }
}

fn parse(text: &str) -> Result<Content, String> {
    let label: Label = serde_json::from_str(text).map_err(|error| format!("it is not a saved state: {error}"))?;
    match label {
        Label { format, .. } if format != FORMAT => Err(format!("its format is `{format}`, not `{FORMAT}`")),
        Label { version: VERSION, .. } => serde_json::from_str(text).map_err(|error| error.to_string()),
        Label { version, .. } => Err(format!("it has version {version}, and this cellmlc reads version {VERSION}")),
    }
}

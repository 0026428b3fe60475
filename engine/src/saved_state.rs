//! Saved states. Every later release must read what this one writes.

use crate::output::OutputFile;
use crate::table::read_text;
use crate::units::{Mismatch, ModelUnits};
use crate::{Compiled, Diagnostic, Error, Label};
use cellmlc_compiler::diagnostic::{Mention, Phrase, list};
use cellmlc_compiler::model::{Setting, Source};
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const FORMAT: &str = "cellmlc-state";
const VERSION: u64 = 1;

/// The values of a model's states by name, from which another run can start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedState {
    content: Content,
    /// The file that it was read from.
    path: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Content {
    /// For the reader's information only.
    time: Option<f64>,
    states: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Entry {
    name: String,
    units: String,
    value: f64,
}

#[derive(Serialize)]
struct File<'a> {
    #[serde(flatten)]
    header: Header,
    #[serde(flatten)]
    content: &'a Content,
}

impl SavedState {
    pub(crate) fn new(labels: &[Label], time: f64, values: &[f64]) -> Self {
        let entry =
            |(label, &value): (&Label, &f64)| Entry { name: label.name.clone(), units: label.units.clone(), value };
        let states = labels.iter().zip(values).map(entry).collect();
        Self { content: Content { time: Some(time), states }, path: None }
    }

    /// Reads a file that this or an earlier release wrote.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let content = parse(&read_text(path)?).map_err(|why| cannot_load(Some(path), why))?;
        Ok(Self { content, path: Some(path.to_owned()) })
    }

    /// Writes it as JSON. An older file is replaced only by a whole new one.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        OutputFile::new(path.as_ref())?.write_whole(self.to_json().as_bytes())
    }

    /// The text of its file.
    pub fn to_json(&self) -> String {
        let header = Header { format: FORMAT.to_owned(), version: VERSION };
        format!("{:#}\n", serde_json::json!(File { header, content: &self.content }))
    }

    /// The value of the state with this full name.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.content.states.iter().find(|entry| entry.name == name).map(|entry| entry.value)
    }

    /// When it was saved.
    pub fn time(&self) -> Option<f64> {
        self.content.time
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The states in the simulation's order. Those that are `set` in another way may be missing, and are then NaN.
    pub(crate) fn match_to(
        &self,
        model: &Compiled,
        set: &[&Setting],
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Vec<f64>, Error> {
        let refuse = |why: Phrase| cannot_load(self.path(), why);
        let mut states = vec![f64::NAN; model.program.layout().states];
        for Entry { name, units, value } in &self.content.states {
            let member = model.catalogue.find(name).map_err(|fault| refuse(fault.message.clone().into()))?;
            let Some((index, setting)) = state_named(model, name) else {
                notes.push(Diagnostic::note(format!(
                    "`{name}` is not a state in this run, so its saved value is not used"
                )));
                continue;
            };
            let own_units = ModelUnits::of(&model.catalogue, member);
            let cannot_convert = |mismatch: Mismatch| {
                refuse(format!("`{name}` is in `{units}`, {}", own_units.explain(mismatch)).into())
            };
            let converter = own_units.converter_from(units).map_err(cannot_convert)?;
            if !states[index].is_nan() {
                return Err(refuse(format!("it gives `{name}` twice").into()));
            }
            states[index] = setting.stored(converter.apply(*value));
        }
        let is_set = |source| set.iter().any(|setting| setting.column().source == source);
        let is_missing = |source| matches!(source, Source::State(index) if states[index].is_nan()) && !is_set(source);
        let missing = model.columns_where(is_missing);
        if missing.is_empty() {
            return Ok(states);
        }
        let names = list(missing.iter().map(|column| &column.name));
        Err(refuse(phrase!["it has no value for ", names, "; ", Mention::option("set"), " can supply one"]))
    }
}

fn state_named(model: &Compiled, name: &str) -> Option<(usize, Setting)> {
    let setting = model.setting(name).ok()?;
    let Source::State(index) = setting.column().source else { return None };
    Some((index, setting))
}

fn cannot_load(path: Option<&Path>, why: impl Into<Phrase>) -> Error {
    let subject = path.map_or("the saved state".to_owned(), |path| format!("the state in `{}`", path.display()));
    Error::file(phrase![format!("cannot load {subject}: "), why])
}

fn parse(text: &str) -> Result<Content, String> {
    let header: Header = serde_json::from_str(text).map_err(|error| format!("it is not a saved state: {error}"))?;
    match header {
        Header { format, .. } if format != FORMAT => Err(format!("its format is `{format}`, not `{FORMAT}`")),
        Header { version: VERSION, .. } => serde_json::from_str(text).map_err(|error| error.to_string()),
        Header { version, .. } => Err(format!("it has version {version}, and this cellmlc reads version {VERSION}")),
    }
}

//! Models with their changes applied, and the variables that targets mean in them.
//!
//! A change to what the top file says is made in its XML. A value for any other variable, such as one of an imported
//! component, is set in each experiment.

use super::outline::Outline;
use super::simulate::{Assignment, ModelState, Reading, Simulator};
use super::study::Shelf;
use super::{Fault, data};
use crate::error::InModel;
use crate::{Error, Experiment, Label, ModelFile, ModelSource};
use cellmlc_compiler::analyse::Role;
use cellmlc_compiler::diagnostic::{Code, Sources};
use cellmlc_compiler::flatten::MemberId;
use cellmlc_compiler::read::number::real;
use cellmlc_compiler::read::sedml::ModelXml;
use cellmlc_compiler::read::sedml::syntax::{Calculation, ChangeKind, Document, Input, Subject, Target};
use cellmlc_compiler::read::{self, Files};
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Models that need each other, through their sources and computed changes.
const LONGEST_CHAIN: usize = 50;

pub(super) struct ChangedModel {
    pub file: ModelFile,
    pub values: Vec<Assignment>,
    xml: ModelXml,
    /// By the text of a target.
    members: Mutex<HashMap<String, MemberId>>,
    outline: OnceLock<Outline>,
}

impl ChangedModel {
    pub fn outline(&self) -> &Outline {
        self.outline.get_or_init(|| Outline::of(&self.file))
    }

    fn role(&self, member: MemberId) -> Option<Role> {
        self.outline().role(self.file.catalogue()[member].variable)
    }

    fn member(&self, target: &Target) -> Result<MemberId, Fault> {
        let mut known = self.members.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&member) = known.get(&target.text) {
            return Ok(member);
        }
        let member = self.member_named(&self.xml.variable(target)?, target)?;
        known.insert(target.text.clone(), member);
        Ok(member)
    }

    fn member_named(&self, name: &str, target: &Target) -> Result<MemberId, Fault> {
        self.file.catalogue().find(name).map_err(|cause| {
            let fault = target.fault(format_args!("matches nothing: {}", cause.message));
            cause.hint.clone().into_iter().fold(fault, Fault::hint)
        })
    }

    pub fn assignment(&self, target: &Target, value: f64) -> Result<Assignment, Fault> {
        self.assignment_to(self.member(target)?, target, value)
    }

    /// To set a computed variable would drop its equation, which no SED-ML tool takes a change of a value to mean.
    fn assignment_to(&self, member: MemberId, target: &Target, value: f64) -> Result<Assignment, Fault> {
        let catalogue = self.file.catalogue();
        let name = catalogue.member_name(member);
        let variable = catalogue[member].variable;
        if self.role(member) == Some(Role::Time) {
            return Err(target.fault(format_args!("cannot be set: `{name}` is the time")));
        }
        if self.outline().has_equation(&self.file, variable) {
            return Err(target.fault(format_args!("cannot be set: an equation gives `{name}`")));
        }
        Ok(Assignment { name, variable, value })
    }

    /// How to read a variable of a SED-ML file, and what to call it.
    pub fn reading(&self, subject: &Subject) -> Result<(Reading, Label), Fault> {
        let catalogue = self.file.catalogue();
        let time = self.time_label();
        match subject {
            Subject::Time => Ok((Reading::Time, time)),
            Subject::Value(target) => {
                let member = self.member(target)?;
                let name = catalogue.member_name(member);
                let label = Label::new(&name, &catalogue[member].units);
                Ok((Reading::Text(name), label))
            }
            Subject::Rate { of, by } => {
                let member = self.member(of)?;
                let mut text = format!("rate({})", catalogue.member_name(member));
                let mut label = Label::new(&text, &format!("{}/{}", catalogue[member].units, time.units));
                if let Some(by) = by {
                    let clock = self.member(by)?;
                    if self.role(clock) != Some(Role::Time) {
                        return Err(by.fault("is not the time, and a rate can only be by time").on("target2"));
                    }
                    let conversion = catalogue[clock].conversion;
                    text = format!("({text}/{:e})", conversion.apply(1.0) - conversion.apply(0.0));
                    label.units = format!("{}/{}", catalogue[member].units, catalogue[clock].units);
                }
                Ok((Reading::Text(text), label))
            }
        }
    }

    /// The course of a state is not what its `initial_value` says.
    pub fn check_course(&self, subject: &Subject) -> Result<(), Fault> {
        match subject {
            Subject::Value(target)
                if target.attribute() == Some("initial_value")
                    && matches!(self.role(self.member(target)?), Some(Role::State(_))) =>
            {
                Err(target.fault("has no course: end it at the variable"))
            }
            _ => Ok(()),
        }
    }

    pub fn time_label(&self) -> Label {
        let catalogue = self.file.catalogue();
        match self.file.flattened().ok().and_then(|read| read.flat.time) {
            Some(time) => Label::new(&catalogue.name(time), &catalogue.main(time).units),
            None => Label::new("time", ""),
        }
    }
}

/// A model while it is being changed.
#[derive(Clone)]
struct Draft<'a> {
    path: PathBuf,
    /// Of its top file.
    bytes: Arc<[u8]>,
    /// In order, each with the variable's name. Those without a value have been made in the XML.
    value_changes: Vec<(&'a Target, String, Option<f64>)>,
}

struct Changer<'a> {
    document: &'a Document,
    data: &'a [Vec<f64>],
    shelf: &'a Shelf<'a>,
    sources: &'a Arc<Sources>,
    drafts: Vec<Option<Draft<'a>>>,
    /// The models that wait for another.
    waiting: Vec<usize>,
}

pub(super) fn change_all(
    document: &Document,
    data: &[Vec<f64>],
    shelf: &Shelf,
    sources: &Arc<Sources>,
) -> Result<Vec<ChangedModel>, Error> {
    let drafts = vec![None; document.models.len()];
    let mut changer = Changer { document, data, shelf, sources, drafts, waiting: Vec::new() };
    let mut models = Vec::new();
    for model in 0..document.models.len() {
        let draft = changer.draft(model)?;
        models.push(changer.open(&draft)?);
    }
    Ok(models)
}

impl<'a> Changer<'a> {
    fn draft(&mut self, index: usize) -> Result<Draft<'a>, Error> {
        if let Some(draft) = &self.drafts[index] {
            return Ok(draft.clone());
        }
        let model = &self.document.models[index];
        if self.waiting.contains(&index) || self.waiting.len() >= LONGEST_CHAIN {
            let message =
                format!("the model `{}` needs itself, or a chain of more than {LONGEST_CHAIN} models", model.id);
            return Err(Fault::error(Code::ImportCycle, message).at(model.source.at)).in_model(self.sources);
        }
        self.waiting.push(index);
        let mut draft = match model.base {
            Some(base) => self.draft(base)?,
            None => {
                let (path, bytes) = self.shelf.read(&model.source).in_model(self.sources)?;
                Draft { path, bytes: bytes.into(), value_changes: Vec::new() }
            }
        };
        if !model.changes.is_empty() {
            self.apply_changes(index, &mut draft)?;
        }
        self.waiting.pop();
        self.drafts[index] = Some(draft.clone());
        Ok(draft)
    }

    fn apply_changes(&mut self, index: usize, draft: &mut Draft<'a>) -> Result<(), Error> {
        let mut xml = self.xml(draft)?;
        for change in &self.document.models[index].changes {
            let target = &change.target;
            let value = match &change.kind {
                ChangeKind::Attribute(text) => text.clone(),
                ChangeKind::Compute(calculation) => {
                    draft.bytes = xml.to_text().into_bytes().into();
                    let value = self.compute(calculation, index, draft)?;
                    if !value.is_finite() {
                        return Err(target.fault(format_args!("cannot be set to {value}"))).in_model(self.sources);
                    }
                    format!("{value:?}").trim_end_matches(".0").to_owned()
                }
                ChangeKind::Structure(edit) => {
                    xml.edit(target, *edit, self.document).in_model(self.sources)?;
                    continue;
                }
            };
            if xml.set(target, &value).in_model(self.sources)? {
                draft.value_changes.extend(xml.variable(target).ok().map(|name| (target, name, None)));
                continue;
            }
            let name = xml.variable(target).in_model(self.sources)?;
            let Some(value) = real(&value).filter(|value| value.is_finite()) else {
                return Err(target.fault(format_args!("cannot be `{value}`, which is no number")))
                    .in_model(self.sources);
            };
            draft.value_changes.push((target, name, Some(value)));
        }
        draft.bytes = xml.to_text().into_bytes().into();
        Ok(())
    }

    /// A model's own variables have the values that the changes so far have given them.
    fn compute(&mut self, calculation: &Calculation, own: usize, so_far: &Draft<'a>) -> Result<f64, Error> {
        let mut values = Vec::new();
        for input in &calculation.inputs {
            values.push(match input {
                Input::Number(value) => *value,
                Input::Data(source, at) => data::scalar(&self.data[*source], *at).in_model(self.sources)?,
                Input::Range(id, at) => return Err(super::tasks::out_of_scope(id, *at)).in_model(self.sources),
                Input::Variable(variable) => {
                    let other =
                        variable.model.filter(|&model| model != own).map(|model| self.draft(model)).transpose()?;
                    self.first_value(other.as_ref().unwrap_or(so_far), &variable.subject)?
                }
            });
        }
        Ok(calculation.formula.value(&values))
    }

    fn first_value(&self, draft: &Draft, subject: &Subject) -> Result<f64, Error> {
        // A number in the file can be read even while the model lacks what a later change gives it.
        if let Subject::Value(target) = subject
            && draft.value_changes.iter().all(|(.., value)| value.is_none())
            && let Some(value) = self.xml(draft)?.number(target).in_model(self.sources)?
        {
            return Ok(value);
        }
        let model = self.open(draft)?;
        let (reading, _) = model.reading(subject).in_model(self.sources)?;
        Simulator { model: &model, overrides: &Experiment::new() }.present_value(&ModelState::default(), &reading)
    }

    fn xml(&self, draft: &Draft) -> Result<ModelXml, Error> {
        if let Some(xml) = ModelXml::parse(&draft.bytes) {
            return Ok(xml);
        }
        ModelFile::open(self.source(draft))?;
        Err(Error::file(format!("`{}` is not XML", draft.path.display())))
    }

    fn open(&self, draft: &Draft) -> Result<ChangedModel, Error> {
        let mut model = ChangedModel {
            file: ModelFile::open(self.source(draft))?,
            values: Vec::new(),
            xml: self.xml(draft)?,
            members: Mutex::default(),
            outline: OnceLock::new(),
        };
        let mut faults = Vec::new();
        for (target, name, value) in &draft.value_changes {
            let member = model.member_named(name, target);
            if let Ok(member) = member {
                let variable = model.file.catalogue()[member].variable;
                model.values.retain(|earlier| earlier.variable != variable);
            }
            if let Some(value) = *value {
                match member.and_then(|member| model.assignment_to(member, target, value)) {
                    Ok(assignment) => model.values.push(assignment),
                    Err(fault) => faults.push(fault),
                }
            }
        }
        if faults.is_empty() { Ok(model) } else { Err(Error::of_model(faults, self.sources)) }
    }

    fn source(&self, draft: &Draft) -> ModelSource {
        let mut files = imports_of(&draft.path, &draft.bytes, self.shelf);
        files.insert(draft.path.clone(), draft.bytes.to_vec());
        let mut source = ModelSource::among(&draft.path, files);
        for (prefix, folder) in &self.shelf.import_map.0 {
            source = source.import_map(prefix, folder);
        }
        source
    }
}

/// The files that the model with this content imports, as far as they can be read.
fn imports_of(path: &Path, bytes: &[u8], shelf: &Shelf) -> BTreeMap<PathBuf, Vec<u8>> {
    let collector = Collector { top: (path, bytes), files: shelf.files, imports: Mutex::default() };
    // Opening the model finds its faults again.
    drop(read::read(read::Input::Among(path, &collector), shelf.import_map, &mut Sources::default()));
    collector.imports.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps each file under every path by which the reader asks for it.
struct Collector<'a> {
    top: (&'a Path, &'a [u8]),
    files: &'a dyn Files,
    imports: Mutex<BTreeMap<PathBuf, Vec<u8>>>,
}

impl Files for Collector<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let (top, bytes) = self.top;
        if path == top { Ok(bytes.to_vec()) } else { self.files.read(path) }
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        let identity = self.files.identify(path)?;
        let mut imports = self.imports.lock().unwrap_or_else(PoisonError::into_inner);
        if !imports.contains_key(path) {
            imports.insert(path.to_owned(), self.read(path)?);
        }
        Ok(identity)
    }

    fn names_in(&self, _folder: &Path) -> Vec<String> {
        Vec::new()
    }
}

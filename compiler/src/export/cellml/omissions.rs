//! What the written file lacks, or has in another form, as one warning for each kind.

use crate::diagnostic::{Code, Diagnostic, list};
use crate::read::tree::{Element, Namespace};
use crate::read::{Documents, named};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Omission {
    Variable,
    RepeatedEquation,
    InitialValue,
    StartTime,
    SavedValue,
    Factorial,
    Offset,
    UndefinedUnits,
    UnusedUnits,
    Name,
    Reaction,
    Group,
    Extension,
}

impl Omission {
    fn message(self, items: &str) -> String {
        match self {
            Self::Variable => format!("left out, with their equations, since they cannot be computed: {items}"),
            Self::RepeatedEquation => format!("equations that say nothing new are left out of {items}"),
            Self::InitialValue => format!("initial values that an equation overrules are left out: {items}"),
            Self::StartTime => format!(
                "other tools refuse an initial value on time, so that of {items} is left out: start runs of the file there"
            ),
            Self::SavedValue => format!("states that only the solver has cannot be given a value in the file: {items}"),
            Self::Factorial => format!(
                "CellML 2.0 has no `factorial`, so in {items} it is a table, which has values only for whole numbers"
            ),
            Self::Offset => format!(
                "CellML 2.0 has no offsets, so {items} keep only their size, and equations convert across connections"
            ),
            Self::UndefinedUnits => format!("units without a usable definition are written as base units: {items}"),
            Self::UnusedUnits => format!("units without a usable definition, and not in use, are left out: {items}"),
            Self::Name => format!("names that clash, or that CellML 2.0 does not allow, are changed: {items}"),
            Self::Reaction => format!("the reactions of {items} are written as equations, without their roles"),
            Self::Group => format!("CellML 2.0 has no groups but encapsulation, so these are left out: {items}"),
            Self::Extension => {
                format!("CellML 2.0 has no metadata, such as authors and citations, so these are left out: {items}")
            }
        }
    }
}

#[derive(Default)]
pub struct Omissions(BTreeMap<Omission, Vec<String>>);

impl Omissions {
    pub fn add(&mut self, omission: Omission, item: impl Into<String>) {
        self.0.entry(omission).or_default().push(item.into());
    }

    pub fn add_renaming(&mut self, old: &str, new: &str) {
        if old != new {
            self.add(Omission::Name, format!("{old} -> {new}"));
        }
    }

    pub fn append(&mut self, other: Self) {
        for (omission, items) in other.0 {
            self.0.entry(omission).or_default().extend(items);
        }
    }

    /// The parts of the files that are no mathematics, and have no place in CellML 2.0.
    pub fn add_descriptions(&mut self, documents: &Documents) {
        for file in documents.files() {
            let root = documents[file].tree.root();
            for reference in named(root, "group").flat_map(|group| named(group, "relationship_ref")) {
                if reference.attribute("relationship") != Some("encapsulation") {
                    let relationship = reference.attributes().find(|attribute| attribute.name == "relationship");
                    self.add(Omission::Group, relationship.map_or("group", |attribute| attribute.value));
                }
            }
            self.add_extensions(root);
        }
    }

    fn add_extensions(&mut self, root: Element) {
        let mut parents = vec![root];
        while let Some(parent) = parents.pop() {
            for child in parent.children() {
                let is_foreign =
                    matches!(child.namespace(), Namespace::Rdf | Namespace::Metadata | Namespace::Other(_));
                if is_foreign || child.name().starts_with("annotation") {
                    self.add(Omission::Extension, child.name());
                } else {
                    parents.push(child);
                }
            }
        }
    }

    pub fn into_warnings(self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (omission, mut items) in self.0 {
            let mut seen = FxHashSet::default();
            items.retain(|item| seen.insert(item.clone()));
            warnings.push(Diagnostic::warning(Code::NotExported, omission.message(&list(items))));
        }
        warnings
    }
}

//! What each file declares, indexed by name for the passes.

use super::stray::stray_names;
use crate::diagnostic::FileId;
use crate::limits;
use crate::read::syntax::{self, Import, Imported, Model, Version};
use crate::read::tree::{Element, Namespace, Tree};
use crate::read::{Documents, named};
use crate::units::{STANDARD_NAMES, Scope};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

pub struct Files<'a> {
    files: FxHashMap<FileId, File<'a>>,
    /// Each file after those that it imports, cycles aside.
    order: Vec<FileId>,
}

pub struct File<'a> {
    pub id: FileId,
    pub version: Version,
    pub tree: &'a Tree,
    pub root: Element<'a>,
    pub model: &'a Model,
    pub components: Vec<Component<'a>>,
    /// The first component of each name.
    pub declared: FxHashMap<&'a str, Declared<'a>>,
    /// The model's own units and those that it imports.
    pub units: FxHashSet<&'a str>,
    /// A component that defines each name of units for itself.
    pub local_units: FxHashMap<&'a str, &'a str>,
    /// The parents of each encapsulated component. There is more than one only in an invalid file.
    pub parents: FxHashMap<&'a str, Vec<&'a str>>,
    /// The components that each one encapsulates.
    pub children: FxHashMap<&'a str, Vec<&'a str>>,
    /// Whether the encapsulation names a component that does not exist.
    pub has_broken_encapsulation: bool,
    /// Names on elements that are misspelt, misplaced or repeated. A use of one is not a second fault.
    pub excused: FxHashSet<&'a str>,
}

#[derive(Clone, Copy)]
pub enum Declared<'a> {
    Here(usize),
    Imported(&'a Import, &'a Imported),
}

pub struct Component<'a> {
    pub scope: Scope,
    pub element: Element<'a>,
    pub syntax: &'a syntax::Component,
    /// In the order of `syntax.variables`.
    pub variables: Vec<Element<'a>>,
    pub units: FxHashSet<&'a str>,
}

impl<'a> Files<'a> {
    pub fn new(documents: &'a Documents) -> Self {
        let mut result = Self { files: FxHashMap::default(), order: Vec::new() };
        let mut stack = vec![(FileId::TOP, false)];
        while let Some((id, is_finished)) = stack.pop() {
            if is_finished {
                result.order.push(id);
            } else if let Entry::Vacant(entry) = result.files.entry(id) {
                let file = File::new(id, &documents[id].tree, &documents[id].model);
                stack.push((id, true));
                stack.extend(file.imports().filter_map(|import| Some((*import.target.as_ref().ok()?, false))));
                entry.insert(file);
            }
        }
        result
    }

    pub fn importers_last(&self) -> impl Iterator<Item = &File<'a>> {
        self.order.iter().map(|&id| &self[id])
    }

    pub fn target(&self, import: &Import) -> Option<&File<'a>> {
        self.files.get(import.target.as_ref().ok()?)
    }

    /// The component that a name stands for, through any chain of imports.
    pub fn definition<'f>(&'f self, mut file: &'f File<'a>, mut name: &'a str) -> Option<&'f Component<'a>> {
        for _ in 0..=limits::IMPORT_DEPTH {
            match *file.declared.get(name)? {
                Declared::Here(index) => return Some(&file.components[index]),
                Declared::Imported(import, item) => {
                    file = self.target(import)?;
                    name = &item.reference;
                }
            }
        }
        None
    }
}

impl<'a> std::ops::Index<FileId> for Files<'a> {
    type Output = File<'a>;
    fn index(&self, id: FileId) -> &File<'a> {
        &self.files[&id]
    }
}

impl<'a> File<'a> {
    fn new(id: FileId, tree: &'a Tree, model: &'a Model) -> Self {
        let root = tree.root();
        let component = |(index, (element, syntax)): (u32, (Element<'a>, &'a syntax::Component))| Component {
            scope: Scope { file: id, component: Some(index) },
            element,
            syntax,
            variables: named(element, "variable").collect(),
            units: syntax.units.iter().map(|units| units.name.as_str()).collect(),
        };
        let mut file = Self {
            id,
            version: model.version,
            tree,
            root,
            model,
            components: (0..).zip(named(root, "component").zip(&model.components)).map(component).collect(),
            declared: FxHashMap::default(),
            units: model.units.iter().map(|units| units.name.as_str()).collect(),
            local_units: FxHashMap::default(),
            parents: FxHashMap::default(),
            children: FxHashMap::default(),
            has_broken_encapsulation: false,
            excused: FxHashSet::default(),
        };
        for (index, component) in model.components.iter().enumerate() {
            file.local_units.extend(component.units.iter().map(|units| (units.name.as_str(), component.name.as_str())));
            if file.declared.contains_key(component.name.as_str()) {
                file.excused.extend(component.variables.iter().map(|variable| variable.name.as_str()));
            } else {
                file.declared.insert(&component.name, Declared::Here(index));
            }
        }
        for import in &model.imports {
            file.units.extend(import.units.iter().map(|item| item.name.as_str()));
            for item in &import.components {
                file.declared.entry(&item.name).or_insert(Declared::Imported(import, item));
            }
        }
        for (parent, child) in &model.encapsulation {
            file.has_broken_encapsulation |= !file.declared.contains_key(child.as_str());
            file.parents.entry(child).or_default().push(parent);
            file.children.entry(parent).or_default().push(child);
        }
        file.excused.extend(stray_names(root, model.version));
        file
    }

    pub fn scope(&self) -> Scope {
        Scope { file: self.id, component: None }
    }

    /// The namespace of this file's CellML elements.
    pub fn namespace(&self) -> Namespace {
        self.root.namespace()
    }

    /// The number of a rule in this file's version.
    pub fn rule(&self, in_1_x: &'static str, in_2_0: &'static str) -> &'static str {
        match (self.version, in_1_x) {
            (Version::V2_0, _) => in_2_0,
            (Version::V1_1, _) => in_1_x,
            // 1.1 put a section on imported units before the one on `unit`.
            (Version::V1_0, "5.4.3.1") => "5.4.2.1",
            (Version::V1_0, "5.4.3.2") => "5.4.2.2",
            (Version::V1_0, "5.4.3.3") => "5.4.2.3",
            (Version::V1_0, "5.4.3.4") => "5.4.2.4",
            (Version::V1_0, "5.4.3.5") => "5.4.2.5",
            (Version::V1_0, "5.4.3.6") => "5.4.2.6",
            (Version::V1_0, "5.4.3.7") => "5.4.2.7",
            (Version::V1_0, _) => in_1_x,
        }
    }

    /// None in 1.0, where `import` is an unknown element.
    pub fn imports(&self) -> impl Iterator<Item = &'a Import> + use<'a> {
        let model = self.model;
        model.imports.iter().filter(|_| model.version != Version::V1_0)
    }

    pub fn is_standard_units(&self, name: &str) -> bool {
        let is_dropped = self.version == Version::V2_0 && matches!(name, "celsius" | "liter" | "meter");
        STANDARD_NAMES.contains(&name) && !is_dropped
    }
}

impl<'a> Component<'a> {
    pub fn name(&self) -> &'a str {
        &self.syntax.name
    }

    pub fn variable(&self, name: &str) -> Option<usize> {
        self.syntax.variable_index.get(name).map(|&index| index as usize)
    }

    pub fn variable_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.syntax.variables.iter().map(|variable| variable.name.as_str())
    }
}

//! Expands imports into component instances and the connections between them.

use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::limits;
use crate::read::Documents;
use crate::read::syntax::{Component, Connection, Model, Version};
use crate::units::Scope;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

pub struct Instance<'a> {
    pub component: &'a Component,
    pub scope: Scope,
    /// The name in the outermost file that mentions it.
    pub name: &'a str,
    /// The imported instance through whose encapsulation this one arrived.
    pub owner: Option<usize>,
    /// The instance that encapsulates it, according to the outermost file that says.
    pub parent: Option<usize>,
}

pub struct Link<'a> {
    pub connection: &'a Connection,
    /// None where the file has no component of that name.
    pub ends: [Option<usize>; 2],
}

#[derive(Default)]
pub struct Instances<'a> {
    pub instances: Vec<Instance<'a>>,
    pub links: Vec<Link<'a>>,
}

#[derive(Clone, Copy)]
enum Declaration {
    Local(usize),
    /// An import, and one of its components.
    Imported(usize, usize),
}

/// One file's components by name.
struct Index<'a> {
    declarations: FxHashMap<&'a str, Declaration>,
    children: FxHashMap<&'a str, Vec<&'a str>>,
    /// By the first component's name.
    connections: FxHashMap<&'a str, Vec<&'a Connection>>,
}

fn declarations(model: &Model) -> impl Iterator<Item = (&str, Location, Declaration)> {
    let local = model.components.iter().enumerate().map(|(i, item)| (&*item.name, item.at, Declaration::Local(i)));
    local.chain(model.imports.iter().enumerate().flat_map(|(i, import)| {
        import.components.iter().enumerate().map(move |(j, item)| (&*item.name, item.at, Declaration::Imported(i, j)))
    }))
}

impl<'a> Index<'a> {
    fn new(model: &'a Model) -> Result<Self, Diagnostic> {
        let mut index =
            Index { declarations: Default::default(), children: Default::default(), connections: Default::default() };
        for (name, at, declaration) in declarations(model) {
            if index.declarations.insert(name, declaration).is_some() {
                let first = declarations(model).find(|(other, ..)| *other == name).map_or(at, |(_, first, _)| first);
                let fault = Diagnostic::error(Code::DuplicateName, format!("two components are named `{name}`"));
                return Err(fault.at(at).related(first, "the other component"));
            }
        }
        for (parent, child) in &model.encapsulation {
            index.children.entry(parent).or_default().push(child);
        }
        for connection in &model.connections {
            index.connections.entry(&connection.components[0]).or_default().push(connection);
        }
        Ok(index)
    }

    /// The roots and all that they encapsulate, each with the root that brought it.
    fn closure(&self, roots: &[&'a str]) -> Vec<(&'a str, usize)> {
        let mut members: Vec<_> = roots.iter().copied().zip(0..).collect();
        let mut seen: FxHashSet<_> = roots.iter().copied().collect();
        let mut next = 0;
        while let Some(&(parent, root)) = members.get(next) {
            for &child in self.children.get(parent).into_iter().flatten() {
                if self.declarations.contains_key(child) && seen.insert(child) {
                    members.push((child, root));
                }
            }
            next += 1;
        }
        members
    }
}

struct Expander<'a> {
    documents: &'a Documents,
    indices: FxHashMap<FileId, Rc<Index<'a>>>,
    /// The imports being expanded: the file and the components asked of it.
    open: Vec<(FileId, Vec<&'a str>)>,
    terms: usize,
    result: Instances<'a>,
}

pub fn instantiate(documents: &Documents) -> Result<Instances<'_>, Diagnostic> {
    let mut expander =
        Expander { documents, indices: Default::default(), open: Vec::new(), terms: 0, result: Default::default() };
    let all: Vec<_> = declarations(&documents[FileId::TOP].model).map(|(name, ..)| name).collect();
    expander.expand(FileId::TOP, &all)?;
    Ok(expander.result)
}

impl<'a> Expander<'a> {
    fn index(&mut self, file: FileId) -> Result<Rc<Index<'a>>, Diagnostic> {
        if !self.indices.contains_key(&file) {
            let model = &self.documents[file].model;
            if let Some(fault) = model.misplaced.first() {
                return Err(fault.clone());
            }
            self.indices.insert(file, Rc::new(Index::new(model)?));
        }
        Ok(self.indices[&file].clone())
    }

    /// Instantiates some components of a file, and returns their instances.
    fn expand(&mut self, file: FileId, roots: &[&'a str]) -> Result<Vec<usize>, Diagnostic> {
        let model = &self.documents[file].model;
        let index = self.index(file)?;
        let members = index.closure(roots);
        let mut made: FxHashMap<&str, usize> = FxHashMap::default();
        // The components that are instantiated together, by import element. One asked for twice starts a new group.
        let mut groups: std::collections::BTreeMap<(usize, usize), Vec<usize>> = Default::default();
        let mut repeats: FxHashMap<(usize, &str), usize> = FxHashMap::default();
        for &(name, _) in &members {
            match index.declarations[name] {
                Declaration::Local(component) => {
                    made.insert(name, self.add(file, model, component)?);
                }
                Declaration::Imported(import, item) => {
                    let repeat =
                        repeats.entry((import, &model.imports[import].components[item].reference)).or_default();
                    let group = if model.version == Version::V2_0 { item } else { *repeat };
                    groups.entry((import, group)).or_default().push(item);
                    *repeat += 1;
                }
            }
        }
        for ((import, _), items) in groups {
            for (&item, instance) in items.iter().zip(self.import(model, import, &items)?) {
                let name = &model.imports[import].components[item].name;
                self.result.instances[instance].name = name;
                made.insert(name, instance);
            }
        }
        for &(name, root) in &members[roots.len()..] {
            self.result.instances[made[name]].owner = Some(made[roots[root]]);
        }
        for (parent, _) in &members {
            for child in index.children.get(parent).into_iter().flatten().filter_map(|child| made.get(child)) {
                self.result.instances[*child].parent = Some(made[parent]);
            }
        }
        let is_top_file = self.open.is_empty();
        let connections: Vec<&Connection> = if is_top_file {
            model.connections.iter().collect()
        } else {
            members.iter().filter_map(|(name, _)| index.connections.get(name)).flatten().copied().collect()
        };
        self.link(&connections, &index, &made)?;
        Ok(roots.iter().map(|root| made[root]).collect())
    }

    /// `made` has the instance of each component of the file that is instantiated.
    fn link(
        &mut self,
        connections: &[&'a Connection],
        index: &Index,
        made: &FxHashMap<&str, usize>,
    ) -> Result<(), Diagnostic> {
        for &connection in connections {
            self.charge(connection.variables.len() + 1, connection.at)?;
            let is_left_behind =
                |name: &String| !made.contains_key(&**name) && index.declarations.contains_key(&**name);
            if !connection.components.iter().any(is_left_behind) {
                let ends = connection.components.each_ref().map(|name| made.get(&**name).copied());
                self.result.links.push(Link { connection, ends });
            }
        }
        Ok(())
    }

    fn import(&mut self, model: &'a Model, import: usize, items: &[usize]) -> Result<Vec<usize>, Diagnostic> {
        let import = &model.imports[import];
        let target = import.target.clone()?;
        let index = self.index(target)?;
        let mut references = Vec::new();
        for item in items.iter().map(|&item| &import.components[item]) {
            if !index.declarations.contains_key(&*item.reference) {
                let message = format!("`{}` has no component `{}`", import.href, item.reference);
                return Err(Diagnostic::error(Code::UnknownComponent, message)
                    .at(item.at)
                    .suggest(&item.reference, index.declarations.keys()));
            }
            references.push(&*item.reference);
        }
        if self.open.iter().any(|(file, open)| *file == target && *open == references) {
            let message = format!("the imports form a cycle: `{}` from `{}` needs itself", references[0], import.href);
            return Err(Diagnostic::error(Code::ImportCycle, message).at(import.at));
        }
        if self.open.len() >= limits::IMPORT_DEPTH {
            let message = format!("imports nest deeper than the limit of {}", limits::IMPORT_DEPTH);
            return Err(Diagnostic::error(Code::Limit, message).at(import.at));
        }
        self.charge(items.len(), import.at)?;
        self.open.push((target, references.clone()));
        let instances = self.expand(target, &references);
        self.open.pop();
        instances
    }

    fn add(&mut self, file: FileId, model: &'a Model, index: usize) -> Result<usize, Diagnostic> {
        let component = &model.components[index];
        self.charge(component.element_count, component.at)?;
        if self.result.instances.len() >= limits::COMPONENTS {
            let message = format!("the model has more components than the limit of {}", limits::COMPONENTS);
            return Err(Diagnostic::error(Code::Limit, message).at(component.at));
        }
        let scope = Scope { file, component: Some(index as u32) };
        self.result.instances.push(Instance { component, scope, name: &component.name, owner: None, parent: None });
        Ok(self.result.instances.len() - 1)
    }

    fn charge(&mut self, terms: usize, at: Location) -> Result<(), Diagnostic> {
        self.terms += terms;
        if self.terms > limits::TERMS {
            let message = format!("with its imports the model has more terms than the limit of {}", limits::TERMS);
            return Err(Diagnostic::error(Code::Limit, message).at(at));
        }
        Ok(())
    }
}

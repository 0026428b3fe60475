//! Finds the sets of connected variables.

use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::instantiate::{Instances, Link};
use crate::flatten::{FlatModel, Member, MemberId};
use crate::graph::VariableId;
use crate::read::syntax::{self, Mapping};
use crate::units::Conversion;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

/// The variables of all instances, numbered in one sequence.
pub struct Members<'a> {
    /// By instance.
    pub first: Vec<usize>,
    /// The instance and the declaration of each member.
    pub declarations: Vec<(usize, &'a syntax::Variable)>,
}

impl<'a> Members<'a> {
    pub fn new(all: &Instances<'a>) -> Self {
        let mut members = Self { first: Vec::new(), declarations: Vec::new() };
        for (index, instance) in all.instances.iter().enumerate() {
            members.first.push(members.declarations.len());
            members.declarations.extend(instance.component.variables.iter().map(|variable| (index, variable)));
        }
        members
    }
}

/// What could not be merged.
#[derive(Default)]
pub struct Faults {
    /// The members whose partner in a connection does not exist, each with the fault.
    pub broken: Vec<(usize, Diagnostic)>,
    pub errors: Vec<Diagnostic>,
}

struct Merger<'a, 'b> {
    all: &'b Instances<'a>,
    members: &'b Members<'a>,
    model: &'b mut FlatModel,
    sets: UnionFind<usize>,
    faults: Faults,
}

/// Fills the catalogue with the members, and with a variable for each set of them.
pub fn merge<'a>(all: &Instances<'a>, members: &Members<'a>, model: &mut FlatModel) -> Faults {
    let sets = UnionFind::new(members.declarations.len());
    let mut merger = Merger { all, members, model, sets, faults: Faults::default() };
    merger.join_connected();
    merger.join_redeclared();
    merger.fill_catalogue();
    merger.faults
}

impl Merger<'_, '_> {
    fn join_connected(&mut self) {
        let mut joined = FxHashMap::default();
        for link in &self.all.links {
            for mapping in &link.connection.variables {
                match [0, 1].map(|side| self.end(link, mapping, side)) {
                    [Ok(a), Ok(b)] => {
                        self.sets.union(a, b);
                        if let Some(first) = joined.insert((a.min(b), a.max(b)), mapping.at) {
                            let fault = Diagnostic::error(Code::DuplicateName, "a connection is repeated");
                            self.model.tolerated.push(fault.at(mapping.at).related(first, "the other connection"));
                        }
                    }
                    [Ok(member), Err(fault)] | [Err(fault), Ok(member)] => self.faults.broken.push((member, fault)),
                    [Err(fault), Err(_)] => self.model.tolerated.push(fault),
                }
            }
        }
    }

    /// The member at one end of a mapping.
    fn end(&self, link: &Link, mapping: &Mapping, side: usize) -> Result<usize, Diagnostic> {
        let component = &link.connection.components[side];
        let name = &mapping.variables[side];
        let Some(instance) = link.ends[side] else {
            let message = format!("a connection names the component `{component}`, which does not exist");
            return Err(Diagnostic::error(Code::UnknownComponent, message).at(link.connection.at));
        };
        let variables = &self.all.instances[instance].component.variable_index;
        let Some(&index) = variables.get(name) else {
            let message = format!("a connection names `{component}.{name}`, which does not exist");
            return Err(Diagnostic::error(Code::UnknownVariable, message)
                .at(mapping.at)
                .suggest(name, variables.keys()));
        };
        Ok(self.members.first[instance] + index as usize)
    }

    /// A variable that is declared twice is one variable, if the declarations agree.
    fn join_redeclared(&mut self) {
        for (member, &(instance, variable)) in self.members.declarations.iter().enumerate() {
            let component = self.all.instances[instance].component;
            if component.variables.len() == component.variable_index.len() {
                continue;
            }
            let first = self.members.first[instance] + component.variable_index[&variable.name] as usize;
            if !self.sets.union(first, member) {
                continue;
            }
            let (_, other) = self.members.declarations[first];
            let message = format!("`{}` is declared twice in component `{}`", variable.name, component.name);
            let fault = Diagnostic::error(Code::DuplicateName, message)
                .at(variable.at)
                .related(other.at, "the other declaration");
            if other.units == variable.units {
                self.model.tolerated.push(fault);
            } else {
                self.faults.errors.push(fault.hint("the two have different units"));
            }
        }
    }

    /// The first member of each set is its main member for now.
    fn fill_catalogue(&mut self) {
        let mut variable_of_set = vec![None; self.members.declarations.len()];
        let catalogue = self.model.catalogue_mut();
        for (member, &(component, declared)) in self.members.declarations.iter().enumerate() {
            let next = VariableId::new(catalogue.main_members.len());
            let variable = *variable_of_set[self.sets.find_mut(member)].get_or_insert(next);
            if variable == next {
                catalogue.main_members.push(MemberId::new(member));
            }
            catalogue.members.push(Member {
                component,
                name: declared.name.clone(),
                units: declared.units.clone(),
                variable,
                conversion: Conversion::IDENTITY,
            });
        }
    }
}

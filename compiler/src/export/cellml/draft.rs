//! The model that will be written: its components, variables and equations, not yet connected.

use super::names::Names;
use super::omissions::Omissions;
use super::term::{Operators, Term};
use super::units::UnitsList;
use crate::flatten::{Catalogue, MemberId};
use crate::graph::{VariableId, index_type};
use crate::units::Conversion;
use rustc_hash::FxHashMap;

index_type!(
    /// One `variable` element.
    VariableRef
);

pub struct Draft<'a> {
    pub name: String,
    pub id: Option<&'a str>,
    pub units: UnitsList<'a>,
    pub components: Vec<Component<'a>>,
    pub component_names: Names,
    pub variables: Vec<Variable<'a>>,
    pub equations: Vec<Equation>,
    /// As the model has them. Connecting drops those that 2.0 does not allow, and adds others.
    pub mappings: Vec<[VariableRef; 2]>,
    /// The variables that are one variable of the flat model, its main member first. More sets follow the model's.
    pub sets: Vec<Vec<VariableRef>>,
    /// The set of the variable of integration.
    pub time: Option<VariableId>,
    pub of_member: FxHashMap<MemberId, VariableRef>,
    /// By set and component.
    locals: FxHashMap<(VariableId, usize), Vec<VariableRef>>,
    pub operators: Operators,
    pub omissions: Omissions,
}

#[derive(Default)]
pub struct Component<'a> {
    pub name: String,
    pub id: Option<&'a str>,
    pub parent: Option<usize>,
    pub variables: Vec<VariableRef>,
    pub names: Names,
    pub resets: Vec<Reset>,
}

#[derive(Clone)]
pub struct Variable<'a> {
    pub component: usize,
    pub name: String,
    pub id: Option<&'a str>,
    pub units: String,
    pub set: VariableId,
    /// From the units of the set's main member.
    pub conversion: Conversion,
    pub initial: Option<Initial>,
    /// It cannot be computed. A term that names it all the same is never evaluated.
    pub is_left_out: bool,
}

#[derive(Clone, Copy)]
pub enum Initial {
    Number(f64),
    Variable(VariableRef),
}

pub struct Equation {
    pub component: usize,
    pub sides: [Term; 2],
    /// Its index among the flat equations of the model as it was read.
    pub origin: Option<usize>,
}

pub struct Reset {
    pub variable: VariableRef,
    pub test_variable: VariableRef,
    pub order: i64,
    pub test_value: Term,
    pub reset_value: Term,
}

impl Variable<'_> {
    /// The main member of a set.
    pub fn new(component: usize, name: &str, units: String, set: VariableId) -> Self {
        Self {
            component,
            name: name.to_owned(),
            id: None,
            units,
            set,
            conversion: Conversion::IDENTITY,
            initial: None,
            is_left_out: false,
        }
    }
}

impl<'a> std::ops::Index<VariableRef> for Draft<'a> {
    type Output = Variable<'a>;
    fn index(&self, variable: VariableRef) -> &Variable<'a> {
        &self.variables[variable.index()]
    }
}

impl std::ops::IndexMut<VariableRef> for Draft<'_> {
    fn index_mut(&mut self, variable: VariableRef) -> &mut Self::Output {
        &mut self.variables[variable.index()]
    }
}

impl<'a> Draft<'a> {
    pub fn new(name: String, units: UnitsList<'a>, set_count: usize) -> Self {
        Self {
            name,
            id: None,
            units,
            components: Vec::new(),
            component_names: Names::default(),
            variables: Vec::new(),
            equations: Vec::new(),
            mappings: Vec::new(),
            sets: vec![Vec::new(); set_count],
            time: None,
            of_member: FxHashMap::default(),
            locals: FxHashMap::default(),
            operators: Operators::default(),
            omissions: Omissions::default(),
        }
    }

    pub fn new_set(&mut self) -> VariableId {
        self.sets.push(Vec::new());
        VariableId::new(self.sets.len() - 1)
    }

    pub fn main(&self, set: VariableId) -> VariableRef {
        self.sets[set.index()][0]
    }

    pub fn full_name(&self, variable: VariableRef) -> String {
        format!("{}.{}", self.components[self[variable].component].name, self[variable].name)
    }

    /// For a variable whose name has been taken in its component.
    pub fn push(&mut self, variable: Variable<'a>) -> VariableRef {
        let added = VariableRef::new(self.variables.len());
        self.components[variable.component].variables.push(added);
        self.variables.push(variable);
        self.join_set(added);
        added
    }

    /// Adds a variable under its name, or one like it that is free.
    pub fn add(&mut self, mut variable: Variable<'a>) -> VariableRef {
        variable.name = self.components[variable.component].names.take(&variable.name);
        self.push(variable)
    }

    /// Makes a variable a set of its own.
    pub fn detach(&mut self, variable: VariableRef) {
        let Variable { set, component, .. } = self[variable];
        self.sets[set.index()].retain(|&member| member != variable);
        self.locals.entry((set, component)).or_default().retain(|&member| member != variable);
        self[variable].set = self.new_set();
        self[variable].conversion = Conversion::IDENTITY;
        self.join_set(variable);
    }

    fn join_set(&mut self, variable: VariableRef) {
        let Variable { set, component, .. } = self[variable];
        self.sets[set.index()].push(variable);
        self.locals.entry((set, component)).or_default().push(variable);
    }

    /// The members of a set in one component.
    pub fn members_in(&self, set: VariableId, component: usize) -> &[VariableRef] {
        self.locals.get(&(set, component)).map_or(&[], Vec::as_slice)
    }

    /// The variable that has the component, set and units of this one. It is added if there is none.
    pub fn find_or_add(&mut self, wanted: Variable<'a>) -> VariableRef {
        let is_alike = |member: &&VariableRef| {
            self[**member].units == wanted.units && self[**member].conversion.offset == wanted.conversion.offset
        };
        match self.members_in(wanted.set, wanted.component).iter().find(is_alike) {
            Some(&found) => found,
            None => self.add(Variable { id: None, initial: None, ..wanted }),
        }
    }

    /// A variable of `component` that has the value of one that may be elsewhere.
    pub fn local(&mut self, component: usize, variable: VariableRef) -> VariableRef {
        if self[variable].component == component {
            return variable;
        }
        self.find_or_add(Variable { component, ..self[variable].clone() })
    }

    /// `variable = value`
    pub fn equate(&mut self, variable: VariableRef, value: Term) {
        let sides = [Term::Variable(variable), value];
        self.equations.push(Equation { component: self[variable].component, sides, origin: None });
    }
}

/// The variable that the compiler has added beside another, under that one's name with a suffix.
pub fn companion(catalogue: &Catalogue, variable: VariableId, suffix: &str) -> Option<MemberId> {
    let main = &catalogue[*catalogue.main_members.get(variable.index())?];
    let namesakes = catalogue.named(&format!("{}{suffix}", main.name));
    namesakes.iter().rev().copied().find(|&member| catalogue[member].component == main.component)
}

//! The components of a model and of its imports, copied into a draft as their authors wrote them.

use super::draft::{Component, Draft, Equation, Initial, Reset, Variable, VariableRef, companion};
use super::ids::Ids;
use super::names::identifier;
use super::omissions::Omission;
use super::term::Term;
use super::units::{DIMENSIONLESS, UnitsList, powers_of, times_power};
use crate::diagnostic::FileId;
use crate::flatten::instantiate::{Instance, Instances};
use crate::flatten::{Catalogue, FlatModel, MemberId, Origin};
use crate::graph::{Leaf, Node};
use crate::read::math::{Expression, Kind, Operator};
use crate::read::{Documents, number, syntax};
use crate::units::{Conversion, Scope};
use petgraph::unionfind::UnionFind;

struct Copier<'a, 'b> {
    draft: Draft<'a>,
    instances: &'b [Instance<'a>],
    catalogue: &'b Catalogue,
    ids: Ids<'a>,
    /// By instance, and then by the index of the declaration.
    variables: Vec<Vec<VariableRef>>,
    /// The indices of the flat equations that were written in the model, in the order in which they are met.
    origins: std::vec::IntoIter<usize>,
}

/// `flat` is the model as it was read. `catalogue` has the variables that were added to it too.
pub fn copy<'a>(documents: &'a Documents, all: &Instances<'a>, flat: &FlatModel, catalogue: &Catalogue) -> Draft<'a> {
    let mut copier = Copier {
        draft: Draft::new(identifier(&flat.name), UnitsList::new(documents), catalogue.main_members.len()),
        instances: &all.instances,
        catalogue,
        ids: Ids::new(documents),
        variables: Vec::new(),
        origins: written_equations(flat).into_iter(),
    };
    copier.draft.omissions.add_renaming(&flat.name, &copier.draft.name);
    copier.draft.id = copier.ids.take(flat.at);
    copier.top_units(&documents[FileId::TOP].model);
    copier.components();
    copier.declarations();
    copier.mappings(all);
    for component in 0..all.instances.len() {
        copier.mathematics(component);
    }
    copier.draft
}

/// All but those that flattening adds for higher derivatives.
fn written_equations(flat: &FlatModel) -> Vec<usize> {
    let is_written = |&index: &usize| match flat.graph[flat.equations[index].right] {
        Node::Leaf(Leaf::Variable(variable)) => flat.variables[variable.index()].origin == Origin::Declared,
        _ => true,
    };
    (0..flat.equations.len()).filter(is_written).collect()
}

impl<'a> Copier<'a, '_> {
    /// These come first, so that they keep their names.
    fn top_units(&mut self, top: &'a syntax::Model) {
        let scope = Scope { file: FileId::TOP, component: None };
        let own = top.units.iter().map(|units| (&units.name, units.at));
        let imported = top.imports.iter().flat_map(|import| &import.units).map(|units| (&units.name, units.at));
        for (name, at) in own.chain(imported) {
            if self.draft.units.has_meaning(scope, name, at) {
                self.draft.units.written(scope, name, at);
            } else {
                self.draft.omissions.add(Omission::UnusedUnits, name);
            }
        }
    }

    fn components(&mut self) {
        let wanted: Vec<_> = self.catalogue.components[..self.instances.len()].iter().map(|it| &*it.display).collect();
        let names = self.draft.component_names.take_all(&wanted);
        // An invalid hierarchy may have a cycle, which is cut.
        let mut trees = UnionFind::<usize>::new(self.instances.len());
        for (index, (instance, name)) in self.instances.iter().zip(names).enumerate() {
            self.draft.omissions.add_renaming(wanted[index], &name);
            let mut component = Component { name, id: self.ids.take(instance.component.at), ..Component::default() };
            if instance.parent.is_some_and(|parent| trees.union(index, parent)) {
                component.parent = instance.parent;
            }
            self.draft.components.push(component);
        }
    }

    fn declarations(&mut self) {
        let mut first_member = 0;
        for (component, instance) in self.instances.iter().enumerate() {
            self.declare(component, first_member);
            first_member += instance.component.variables.len();
        }
        for (set, main) in self.draft.sets.iter_mut().zip(&self.catalogue.main_members) {
            if let Some(place) = set.iter().position(|member| self.draft.of_member.get(main) == Some(member)) {
                set.swap(0, place);
            }
        }
        self.share_undefined_units();
        self.initial_values();
    }

    fn declare(&mut self, component: usize, first_member: usize) {
        let Instance { component: syntax, scope, .. } = self.instances[component];
        let wanted: Vec<_> = syntax.variables.iter().map(|declared| &*declared.name).collect();
        let names = self.draft.components[component].names.take_all(&wanted);
        let mut variables = Vec::new();
        for (index, (declared, name)) in syntax.variables.iter().zip(names).enumerate() {
            let member = MemberId::new(first_member + index);
            // A variable that is declared twice is written once.
            let first = syntax.variable_index[&declared.name] as usize;
            if first == index {
                let conversion = self.catalogue[member].conversion;
                let set = if conversion.is_possible() { self.catalogue[member].variable } else { self.draft.new_set() };
                let units = self.draft.units.written(scope, &declared.units, declared.at);
                let id = self.ids.take(declared.at);
                let is_left_out = !conversion.is_possible();
                let variable = Variable { id, conversion, is_left_out, ..Variable::new(component, &name, units, set) };
                self.draft.omissions.add_renaming(&declared.name, &name);
                variables.push(self.draft.push(variable));
            } else {
                variables.push(variables[first]);
            }
            self.draft.of_member.insert(member, variables[index]);
        }
        self.variables.push(variables);
    }

    /// Units of one name count as the same across a connection, even where a file does not define them.
    fn share_undefined_units(&mut self) {
        for (member, named) in self.catalogue.member_ids().zip(&self.catalogue.members) {
            let Some(&variable) = self.draft.of_member.get(&member) else { break };
            if named.conversion == Conversion::IDENTITY && named.units == self.catalogue.main(named.variable).units {
                self.draft[variable].units = self.draft[self.draft.main(named.variable)].units.clone();
            }
        }
    }

    /// One for each set. That of a 1.x input counts only if its source has none.
    fn initial_values(&mut self) {
        let mut values = Vec::new();
        for (instance, variables) in self.instances.iter().zip(&self.variables) {
            for (declared, &variable) in instance.component.variables.iter().zip(variables) {
                let initial = match declared.initial {
                    Some(syntax::Initial::Number(value)) => Initial::Number(value),
                    Some(syntax::Initial::Variable(index)) => Initial::Variable(variables[index as usize]),
                    Some(syntax::Initial::Invalid(_)) | None => continue,
                };
                values.push((declared.is_input, variable, initial));
            }
        }
        values.sort_by_key(|(is_input, ..)| *is_input);
        let mut has_value = vec![false; self.draft.sets.len()];
        for (_, variable, initial) in values {
            let set = self.draft[variable].set.index();
            if !has_value[set] {
                has_value[set] = true;
                self.draft[variable].initial = Some(initial);
            }
        }
    }

    fn mappings(&mut self, all: &Instances) {
        for link in &all.links {
            for mapping in &link.connection.variables {
                let end = |side: usize| self.named(link.ends[side]?, &mapping.variables[side]);
                if let [Some(first), Some(second)] = [0, 1].map(end) {
                    self.draft.mappings.push([first, second]);
                }
            }
        }
    }

    fn named(&self, component: usize, name: &str) -> Option<VariableRef> {
        let index = *self.instances[component].component.variable_index.get(name)?;
        Some(self.variables[component][index as usize])
    }

    /// Flattening has refused the statements, reactions and resets that are malformed.
    fn mathematics(&mut self, component: usize) {
        let syntax = self.instances[component].component;
        for statement in &syntax.equations {
            self.statement(component, statement);
        }
        for reaction in &syntax.reactions {
            self.draft.omissions.add(Omission::Reaction, &self.draft.components[component].name);
            for role in &reaction.roles {
                if let Some(sides) = self.implied_equation(component, reaction, role) {
                    self.add_equation(component, sides);
                }
            }
        }
        for reset in &syntax.resets {
            let reset = self.reset(component, reset);
            self.draft.components[component].resets.extend(reset);
        }
        if std::mem::take(&mut self.draft.operators.has_tabulated) {
            self.draft.omissions.add(Omission::Factorial, &self.draft.components[component].name);
        }
    }

    fn add_equation(&mut self, component: usize, sides: [Term; 2]) {
        self.draft.equations.push(Equation { component, sides, origin: self.origins.next() });
    }

    fn statement(&mut self, component: usize, statement: &'a Expression) {
        match &statement.kind {
            Kind::Apply(Operator::Eq, sides) => {
                for pair in sides.windows(2) {
                    let sides = [self.term(component, &pair[0]), self.term(component, &pair[1])];
                    self.add_equation(component, sides);
                }
            }
            _ => {
                for part in statement.parts() {
                    self.statement(component, part);
                }
            }
        }
    }

    /// delta = stoichiometry × rate for a reactant, and its negative for a product.
    fn implied_equation(
        &self,
        component: usize,
        reaction: &syntax::Reaction,
        role: &syntax::Role,
    ) -> Option<[Term; 2]> {
        let delta = self.named(component, role.delta_variable.as_ref()?)?;
        let stoichiometry = number::real(role.stoichiometry.as_ref()?)?;
        let rate = reaction.roles.iter().find(|role| role.role == "rate")?;
        let mut value = Term::Variable(self.named(component, &rate.variable)?);
        if stoichiometry != 1.0 {
            value = Term::Apply(Operator::Times, vec![Term::plain(stoichiometry), value]);
        }
        if role.role == "product" {
            value = Term::Apply(Operator::Minus, vec![value]);
        }
        Some([Term::Variable(delta), value])
    }

    fn reset(&mut self, component: usize, reset: &'a syntax::Reset) -> Option<Reset> {
        Some(Reset {
            variable: self.named(component, &reset.variable)?,
            test_variable: self.named(component, &reset.test_variable)?,
            order: reset.order?,
            test_value: self.term(component, reset.test_value.as_ref()?),
            reset_value: self.term(component, reset.reset_value.as_ref()?),
        })
    }

    fn term(&mut self, component: usize, expression: &'a Expression) -> Term {
        match &expression.kind {
            Kind::Number { value, units: None } => Term::plain(*value),
            Kind::Number { value, units: Some(units) } if units.is_empty() => {
                Term::Number(*value, DIMENSIONLESS.to_owned())
            }
            Kind::Number { value, units: Some(units) } => {
                Term::Number(*value, self.draft.units.written(self.instances[component].scope, units, expression.at))
            }
            Kind::Boolean(value) => Term::Constant(if *value { "true" } else { "false" }),
            Kind::Variable(index) => Term::Variable(self.variables[component][*index as usize]),
            Kind::Apply(operator, operands) => {
                let operands = operands.iter().map(|operand| self.term(component, operand)).collect();
                self.draft.operators.apply(*operator, operands)
            }
            Kind::Piecewise(pieces, otherwise) => {
                let pieces = pieces.iter().map(|piece| piece.each_ref().map(|it| self.term(component, it))).collect();
                Term::piecewise(pieces, otherwise.as_ref().map(|otherwise| self.term(component, otherwise)))
            }
            Kind::Derivative { of, by, order, .. } => {
                let by = self.variables[component][*by as usize];
                let mut term = self.term(component, of);
                for _ in 0..*order {
                    term = self.derivative(&term, by).unwrap_or(Term::NAN);
                }
                term
            }
            Kind::Invalid(_) => Term::NAN,
        }
    }

    /// Other tools solve only first-order equations, and only a variable can hold the initial value of a derivative.
    fn derivative(&mut self, term: &Term, by: VariableRef) -> Option<Term> {
        match *term {
            Term::Variable(of) => Some(Term::Derivative { of, by }),
            Term::Derivative { of, by: inner } => Some(Term::Derivative { of: self.rate_variable(of, inner)?, by }),
            _ => None,
        }
    }

    /// The variable that is d(`of`)/d(`by`), in their component and their units.
    fn rate_variable(&mut self, of: VariableRef, by: VariableRef) -> Option<VariableRef> {
        let member = companion(self.catalogue, self.draft[of].set, "'")?;
        let is_new = !self.draft.of_member.contains_key(&member);
        if is_new {
            let [of, by] = [of, by].map(|variable| self.draft.main(self.draft[variable].set));
            let main = self.rate_in_units_of(member, of, by);
            self.draft.of_member.insert(member, main);
            self.draft.omissions.add_renaming(&self.catalogue[member].name, &self.draft.variables[main.index()].name);
        }
        let rate = self.rate_in_units_of(member, of, by);
        if is_new {
            let sides = [Term::Derivative { of, by }, Term::Variable(rate)];
            self.draft.equations.push(Equation { component: self.draft[of].component, sides, origin: None });
        }
        Some(rate)
    }

    fn rate_in_units_of(&mut self, rate: MemberId, of: VariableRef, by: VariableRef) -> VariableRef {
        let [of, by] = [of, by].map(|variable| self.draft[variable].clone());
        let units = self.draft.units.product(&times_power(powers_of(&of.units), &powers_of(&by.units), -1.0));
        let conversion = Conversion { factor: of.conversion.factor / by.conversion.factor, offset: 0.0 };
        let variable = Variable::new(of.component, &format!("{}_rate", of.name), units, self.catalogue[rate].variable);
        self.draft.find_or_add(Variable { conversion, ..variable })
    }
}

//! Finds each merged variable's main member, unit factors and initial value.

mod merge;

use super::instantiate::{Instance, Instances};
use super::{FlatModel, MemberId, Origin, Variable};
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::graph::{Leaf, NodeId, VariableId};
use crate::read::Documents;
use crate::read::math::{Expression, Kind, Operator};
use crate::read::syntax::{self, Initial};
use crate::units::{Conversion, Glossary, Resolver, Scope, standard};
use merge::{Members, merge};

struct Connector<'a, 'b> {
    instances: &'b [Instance<'a>],
    first_members: Vec<usize>,
    /// The instance and the declaration of each member.
    members: Vec<(usize, &'a syntax::Variable)>,
    resolver: Resolver<'a>,
    model: &'b mut FlatModel,
    errors: Vec<Diagnostic>,
}

/// Fills the model's catalogue, variables and time. Returns the first member of each instance.
pub fn connect<'a>(
    documents: &'a Documents,
    all: &Instances<'a>,
    model: &mut FlatModel,
) -> Result<Vec<usize>, Vec<Diagnostic>> {
    let members = Members::new(all);
    let faults = merge(all, &members, model);
    let mut connector = Connector {
        instances: &all.instances,
        first_members: members.first,
        members: members.declarations,
        resolver: Resolver::new(documents),
        model,
        errors: faults.errors,
    };
    let bound = connector.choose_main_members();
    connector.choose_time(&bound);
    connector.convert_units();
    connector.declare_variables(faults.broken);
    connector.gather_values();
    connector.model.warnings.append(&mut connector.resolver.warnings);
    if connector.model.time.is_none() {
        connector.find_possible_times();
    }
    connector.gather_units(documents);
    if connector.errors.is_empty() { Ok(connector.first_members) } else { Err(connector.errors) }
}

/// Visits every derivative's bound variable.
fn visit_bound(expression: &Expression, visit: &mut impl FnMut(u32, Location)) {
    if let Kind::Derivative { by, .. } = expression.kind {
        visit(by, expression.at);
    }
    for part in expression.parts() {
        visit_bound(part, visit);
    }
}

/// The variable that is alone on the left of an equation, or whose derivative is.
fn subject(expression: &Expression) -> Option<u32> {
    match &expression.kind {
        Kind::Apply(Operator::Eq, sides) => subject(&sides[0]),
        Kind::Derivative { of, .. } => subject(of),
        Kind::Variable(index) => Some(*index),
        _ => None,
    }
}

impl<'a> Connector<'a, '_> {
    fn name(&self, member: usize) -> String {
        self.model.catalogue.member_name(MemberId::new(member))
    }

    fn variable_of(&self, member: usize) -> VariableId {
        self.model.catalogue.members[member].variable
    }

    /// The main member is the 1.x source. In 2.0 it is the one with the equation or else the value, and for the
    /// variable of integration the first. Returns each variable that is integrated over, with its first such use.
    fn choose_main_members(&mut self) -> Vec<(usize, Location)> {
        let mut has_equation = vec![false; self.members.len()];
        let mut is_bound = vec![false; self.model.catalogue.main_members.len()];
        let mut bound = Vec::new();
        for (instance, &first) in self.instances.iter().zip(&self.first_members) {
            let reset_values =
                instance.component.resets.iter().flat_map(|reset| reset.test_value.iter().chain(&reset.reset_value));
            for expression in instance.component.equations.iter().chain(reset_values) {
                visit_bound(expression, &mut |by, at| {
                    let member = first + by as usize;
                    let variable = self.variable_of(member).index();
                    if !is_bound[variable] {
                        is_bound[variable] = true;
                        bound.push((member, at));
                    }
                });
            }
            for index in instance.component.equations.iter().filter_map(subject) {
                has_equation[first + index as usize] = true;
            }
        }
        for member in 0..self.members.len() {
            let variable = self.variable_of(member).index();
            // The lowest rank wins.
            let rank = |member: usize| {
                let (instance, declared) = self.members[member];
                if is_bound[variable] {
                    (declared.is_input, self.instances[instance].scope.file != FileId::TOP, false)
                } else {
                    (declared.is_input, !has_equation[member], declared.initial.is_none())
                }
            };
            if rank(member) < rank(self.model.catalogue.main_members[variable].index()) {
                self.model.catalogue_mut().main_members[variable] = MemberId::new(member);
            }
        }
        bound
    }

    fn choose_time(&mut self, bound: &[(usize, Location)]) {
        let Some(&(first, first_at)) = bound.first() else { return };
        if let Some(&(second, at)) = bound.get(1) {
            let a = self.name(first);
            let b = self.name(second);
            let message = format!("the model has two variables of integration, `{a}` and `{b}`, and an ODE has one");
            let fault = Diagnostic::error(Code::Unsupported, message)
                .at(at)
                .related(first_at, format!("this derivative is by `{a}`"));
            self.errors.push(fault.hint("if both are the same time, connect them"));
        }
        let time = self.variable_of(first);
        self.model.time = Some(time);
        self.model.seconds_per_time_unit = self.seconds_per_unit(self.model.catalogue.main_members[time.index()]);
    }

    fn seconds_per_unit(&mut self, member: MemberId) -> Option<f64> {
        let (instance, declared) = self.members[member.index()];
        let unit = self.resolver.resolve(self.instances[instance].scope, &declared.units, declared.at).ok()?;
        Some(unit.conversion_to(&standard("second")?)?.factor)
    }

    /// Units that are resolved only for this give no warnings, so it comes last.
    fn find_possible_times(&mut self) {
        for variable in self.model.catalogue.variable_ids() {
            if self.model.variables[variable.index()].initial.is_none() {
                let seconds = self.seconds_per_unit(self.model.catalogue.main_members[variable.index()]);
                self.model.variables[variable.index()].seconds_per_unit = seconds;
            }
        }
    }

    /// Like `find_possible_times`, it gives no warnings.
    fn gather_units(&mut self, documents: &'a Documents) {
        let uses = self.members.iter();
        let uses = uses.map(|&(instance, declared)| (self.instances[instance].scope, &*declared.units, declared.at));
        let top = Scope { file: FileId::TOP, component: None };
        let defined = documents[FileId::TOP].model.units.iter().map(|units| (top, &*units.name, units.at));
        self.model.catalogue_mut().glossary = Glossary::new(&mut self.resolver, uses, defined);
    }

    fn convert_units(&mut self) {
        for member in 0..self.members.len() {
            let main = self.model.catalogue.main_members[self.variable_of(member).index()].index();
            match self.conversion(main, member) {
                Ok(conversion) => self.model.catalogue_mut().members[member].conversion = conversion,
                Err(fault) => {
                    self.model.catalogue_mut().members[member].conversion = Conversion::IMPOSSIBLE;
                    let fault = self.model.fault_node(fault);
                    self.model.unconvertible.insert(MemberId::new(member), fault);
                }
            }
        }
    }

    fn conversion(&mut self, from: usize, to: usize) -> Result<Conversion, Diagnostic> {
        let [(from_scope, source), (to_scope, target)] =
            [from, to].map(|member| (self.instances[self.members[member].0].scope, self.members[member].1));
        let has_same_name = source.units == target.units;
        if from == to
            || has_same_name
                && self.resolver.owner(from_scope, &source.units) == self.resolver.owner(to_scope, &target.units)
        {
            return Ok(Conversion::IDENTITY);
        }
        let units = (
            self.resolver.resolve(from_scope, &source.units, source.at),
            self.resolver.resolve(to_scope, &target.units, target.at),
        );
        let (from_unit, to_unit) = match units {
            (Err(fault), _) | (_, Err(fault)) if has_same_name && fault.code == Code::UnknownUnits => {
                self.model.tolerated.push(fault);
                return Ok(Conversion::IDENTITY);
            }
            (from_unit, to_unit) => (from_unit?, to_unit?),
        };
        let usable = |conversion: &Conversion| conversion.factor.is_normal() && conversion.offset.is_finite();
        from_unit.conversion_to(&to_unit).filter(usable).ok_or_else(|| {
            let a = self.name(from);
            let b = self.name(to);
            let message = format!(
                "`{a}` in `{}` is connected to `{b}` in `{}`, and the units cannot be converted",
                source.units, target.units
            );
            let dimensions = format!(
                "in base units they are {} and {}",
                from_unit.describe_dimensions(),
                to_unit.describe_dimensions()
            );
            Diagnostic::error(Code::IncompatibleUnits, message)
                .at(target.at)
                .related(source.at, "connected to this")
                .hint(dimensions)
        })
    }

    /// `broken` has the members whose partner in a connection does not exist.
    fn declare_variables(&mut self, broken: Vec<(usize, Diagnostic)>) {
        for variable in self.model.catalogue.variable_ids() {
            let main = self.model.catalogue.main_members[variable.index()];
            let declared = self.members[main.index()].1;
            let variable = Variable {
                at: declared.at,
                initial: None,
                broken_connection: None,
                has_no_source: declared.is_input,
                seconds_per_unit: None,
                origin: Origin::Declared,
            };
            self.model.variables.push(variable);
        }
        for (member, fault) in broken {
            let variable = self.variable_of(member);
            let id = self.model.add_fault(fault.clone());
            self.model.variables[variable.index()].broken_connection = Some(id);
            self.model.tolerated.push(fault);
        }
    }

    /// A value on a 1.x input counts only if the source has none.
    fn gather_values(&mut self) {
        let mut givers: Vec<Option<usize>> = vec![None; self.model.variables.len()];
        let mut with_value: Vec<usize> =
            (0..self.members.len()).filter(|&member| self.members[member].1.initial.is_some()).collect();
        with_value.sort_by_key(|&member| self.members[member].1.is_input);
        for member in with_value {
            let variable = self.variable_of(member).index();
            let declared = self.members[member].1;
            let value = self.initial_value(member);
            let giver = *givers[variable].get_or_insert(member);
            let known = *self.model.variables[variable].initial.get_or_insert(value);
            let graph = &self.model.graph;
            let agree = graph
                .value(known)
                .zip(graph.value(value))
                .map_or(known == value, |(a, b)| (a - b).abs() <= 1e-12 * a.abs());
            if giver != member {
                let message = format!(
                    "`{}` and `{}` are one variable, and both have an initial value",
                    self.name(giver),
                    self.name(member)
                );
                let fault = Diagnostic::error(Code::Overdetermined, message)
                    .at(declared.at)
                    .related(self.members[giver].1.at, "the other value");
                let gives_way = declared.is_input && !self.members[giver].1.is_input;
                if agree || gives_way {
                    self.model.tolerated.push(fault);
                } else {
                    self.model.variables[variable].initial = Some(self.model.fault_node(fault));
                }
            }
        }
    }

    /// In the units of the main member.
    fn initial_value(&mut self, member: usize) -> NodeId {
        let (instance, declared) = self.members[member];
        if let Some(&fault) = self.model.unconvertible.get(&MemberId::new(member)) {
            return fault;
        }
        let value = match &declared.initial {
            Some(Initial::Variable(index)) => {
                let other = self.first_members[instance] + *index as usize;
                if let Some(&fault) = self.model.unconvertible.get(&MemberId::new(other)) {
                    return fault;
                }
                let start = self.model.graph.leaf(Leaf::Start(self.variable_of(other)));
                let own = self.model.catalogue.members[other].conversion;
                // Like an equation, this passes the number as it is.
                if self.conversion(other, member).is_ok_and(|across| across != Conversion::IDENTITY) {
                    let name = self.name(member);
                    let source = self.members[other].1;
                    let message = format!(
                        "`{name}` in `{}` starts from `{}` in `{}`, and the number is not converted",
                        declared.units, source.name, source.units
                    );
                    self.model.warnings.push(Diagnostic::warning(Code::AssumedInitialValue, message).at(declared.at));
                }
                self.model.graph.affine(own.factor, start, own.offset)
            }
            Some(Initial::Number(value)) => self.model.graph.constant(*value),
            Some(Initial::Invalid(fault)) => return self.model.fault_node(fault.clone()),
            None => self.model.graph.constant(f64::NAN),
        };
        super::equations::unconvert(&mut self.model.graph, self.model.catalogue.members[member].conversion, value)
    }
}

//! Each instance's mathematics, reactions and resets, in terms of the merged variables.

use super::instantiate::Instance;
use super::{Equation, FlatModel, Member, MemberId, Origin, Reset, operators};
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, VariableId};
use crate::read::math::{Expression, Kind, Operator};
use crate::read::{number, syntax};
use crate::units::Conversion;
use rustc_hash::FxHashMap;

struct Lowerer<'a> {
    model: &'a mut FlatModel,
    /// The first member of the instance at hand.
    first_member: usize,
    /// The variable that stands for another's first derivative, where a higher one is used.
    reduced: FxHashMap<VariableId, VariableId>,
    errors: Vec<Diagnostic>,
}

pub fn lower(instances: &[Instance], first_members: &[usize], model: &mut FlatModel) -> Result<(), Vec<Diagnostic>> {
    let mut lowerer = Lowerer { model, first_member: 0, reduced: FxHashMap::default(), errors: Vec::new() };
    for (instance, &first_member) in instances.iter().zip(first_members) {
        let component = instance.component;
        lowerer.first_member = first_member;
        for statement in &component.equations {
            lowerer.statement(statement);
        }
        lowerer.model.warnings.extend_from_slice(&component.warnings);
        for reaction in &component.reactions {
            for role in &reaction.roles {
                if let Err(fault) = lowerer.implied_equation(component, reaction, role) {
                    lowerer.errors.push(fault);
                }
            }
        }
        for reset in &component.resets {
            match lowerer.reset(component, reset) {
                Ok(reset) => lowerer.model.resets.push(reset),
                Err(fault) => lowerer.errors.push(fault),
            }
        }
    }
    lowerer.errors.sort_by_key(|fault| fault.at);
    lowerer.errors.dedup();
    if lowerer.errors.is_empty() { Ok(()) } else { Err(lowerer.errors) }
}

/// The value that `conversion` turns into `value`.
pub fn unconvert(graph: &mut Graph, conversion: Conversion, value: NodeId) -> NodeId {
    let shifted = graph.with_number(Binary::Sub, value, conversion.offset);
    graph.with_number(Binary::Div, shifted, conversion.factor)
}

fn local(component: &syntax::Component, name: &str, at: Location) -> Result<u32, Diagnostic> {
    component.variable_index.get(name).copied().ok_or_else(|| {
        let message = format!("component `{}` has no variable `{name}`", component.name);
        Diagnostic::error(Code::UnknownVariable, message).at(at).suggest(name, component.variable_index.keys())
    })
}

impl Lowerer<'_> {
    fn member(&self, index: u32) -> &Member {
        &self.model.catalogue.members[self.first_member + index as usize]
    }

    fn unit_fault(&self, index: u32) -> Option<NodeId> {
        self.model.unconvertible.get(&MemberId::new(self.first_member + index as usize)).copied()
    }

    /// For a member that cannot be converted where there is no value for the fault to wait in.
    fn require_units(&mut self, index: u32) {
        if let Some(Node::Leaf(Leaf::Fault(fault))) = self.unit_fault(index).map(|node| self.model.graph[node]) {
            self.errors.push(self.model.faults[fault.index()].clone());
        }
    }

    /// A member that is given a value.
    fn target(&mut self, index: u32) -> &Member {
        self.require_units(index);
        self.member(index)
    }

    fn statement(&mut self, statement: &Expression) {
        match &statement.kind {
            Kind::Apply(Operator::Eq, sides) => {
                for pair in sides.windows(2) {
                    self.equation(&pair[0], &pair[1], statement.at);
                }
            }
            Kind::Apply(Operator::And, statements) => {
                for part in statements {
                    self.statement(part);
                }
            }
            Kind::Invalid(fault) => self.errors.push(fault.clone()),
            _ => self
                .errors
                .push(Diagnostic::error(Code::InvalidMath, "this statement is not an equation").at(statement.at)),
        }
    }

    fn equation(&mut self, left: &Expression, right: &Expression, at: Location) {
        let first_fault = self.model.faults.len();
        let lone_left = self.lone(left);
        let lone = lone_left.map(|lone| (lone, right)).or_else(|| Some((self.lone(right)?, left)));
        let is_reversed = lone_left.is_none() && lone.is_some();
        let (left, right) = match lone {
            Some(((leaf, conversion), other)) => {
                let value = self.expression(other);
                (leaf, unconvert(&mut self.model.graph, conversion, value))
            }
            None => (self.expression(left), self.expression(right)),
        };
        // A fault can wait until its value is needed only where it is plain which variable the equation is for.
        if lone_left.is_none() {
            self.errors.extend_from_slice(&self.model.faults[first_fault..]);
        }
        self.model.equations.push(Equation { left, right, is_reversed, at });
    }

    /// For a variable or a derivative: its leaf, and the conversion from the leaf's units.
    fn lone(&mut self, expression: &Expression) -> Option<(NodeId, Conversion)> {
        let mut inner = expression;
        let mut order = 0;
        let mut time_factor = 1.0;
        while let Kind::Derivative { of, by, order: more, .. } = &inner.kind {
            self.require_units(*by);
            inner = of;
            order += more;
            time_factor *= self.member(*by).conversion.factor.powi(*more as i32);
        }
        let Kind::Variable(index) = inner.kind else { return None };
        let Member { mut variable, conversion, .. } = *self.target(index);
        if order == 0 {
            return Some((self.model.graph.leaf(Leaf::Variable(variable)), conversion));
        }
        let conversion = Conversion { factor: conversion.factor / time_factor, offset: 0.0 };
        if Some(variable) == self.model.time {
            return None;
        }
        for _ in 1..order {
            variable = self.reduce(variable, expression.at);
        }
        Some((self.model.graph.leaf(Leaf::Derivative(variable)), conversion))
    }

    /// The variable x' with dx/dt = x'.
    fn reduce(&mut self, variable: VariableId, at: Location) -> VariableId {
        let model = &mut *self.model;
        *self.reduced.entry(variable).or_insert_with(|| {
            let added = model.add_variable(variable, 1, "'", Origin::HigherDerivative);
            model.variables[added.index()].at = at;
            model.variables[added.index()].initial = Some(model.graph.constant(0.0));
            let left = model.graph.leaf(Leaf::Derivative(variable));
            let right = model.graph.leaf(Leaf::Variable(added));
            model.equations.push(Equation { left, right, is_reversed: false, at });
            added
        })
    }

    fn variable(&mut self, index: u32) -> NodeId {
        if let Some(fault) = self.unit_fault(index) {
            return fault;
        }
        let Member { variable, conversion, .. } = *self.member(index);
        let leaf = self.model.graph.leaf(Leaf::Variable(variable));
        self.converted(leaf, conversion)
    }

    fn converted(&mut self, value: NodeId, conversion: Conversion) -> NodeId {
        if conversion == Conversion::IDENTITY {
            value
        } else {
            self.model.graph.affine(conversion.factor, value, conversion.offset)
        }
    }

    fn expression(&mut self, expression: &Expression) -> NodeId {
        match &expression.kind {
            Kind::Number { value, .. } => self.model.graph.constant(*value),
            Kind::Boolean(value) => self.model.graph.constant(f64::from(*value)),
            Kind::Variable(index) => self.variable(*index),
            Kind::Apply(operator, operands) => {
                let operands: smallvec::SmallVec<[NodeId; 4]> =
                    operands.iter().map(|operand| self.operand(*operator, operand)).collect();
                operators::apply(&mut self.model.graph, *operator, &operands)
            }
            Kind::Piecewise(pieces, otherwise) => {
                let pieces: Vec<_> =
                    pieces.iter().map(|piece| piece.each_ref().map(|part| self.expression(part))).collect();
                let last = match otherwise {
                    Some(otherwise) => self.expression(otherwise),
                    None => self.model.graph.constant(f64::NAN),
                };
                pieces
                    .iter()
                    .rev()
                    .fold(last, |rest, &[value, condition]| self.model.graph.select(condition, value, rest))
            }
            Kind::Derivative { .. } => match self.lone(expression) {
                Some((leaf, conversion)) => self.converted(leaf, conversion),
                None => {
                    let message =
                        "only the derivative of a variable, other than the variable of integration, can be run";
                    let hint = "give the expression a variable of its own, with an initial value";
                    self.model.fault_node(Diagnostic::error(Code::Unsupported, message).at(expression.at).hint(hint))
                }
            },
            Kind::Invalid(fault) => self.model.fault_node(fault.clone()),
        }
    }

    /// A number that is an operand of logic is true unless it is zero.
    fn operand(&mut self, operator: Operator, operand: &Expression) -> NodeId {
        let value = self.expression(operand);
        let is_boolean = matches!(operand.kind, Kind::Apply(inner, _) if operators::gives_boolean(inner));
        if operators::takes_booleans(operator) && !is_boolean { self.model.graph.truth(value) } else { value }
    }

    /// Section 7.5.5 of CellML 1.1: delta = stoichiometry × rate for a reactant, and its negative for a product.
    fn implied_equation(
        &mut self,
        component: &syntax::Component,
        reaction: &syntax::Reaction,
        role: &syntax::Role,
    ) -> Result<(), Diagnostic> {
        let (Some(delta), Some(stoichiometry)) = (&role.delta_variable, &role.stoichiometry) else { return Ok(()) };
        let fault = |message: String| Diagnostic::error(Code::InvalidReaction, message).at(role.at);
        let sign = match role.role.as_str() {
            "reactant" => 1.0,
            "product" => -1.0,
            other => {
                return Err(fault(format!(
                    "`{delta}` is the delta_variable of a role `{other}`, which implies no equation"
                )));
            }
        };
        let amount = number::real(stoichiometry)
            .ok_or_else(|| fault(format!("the stoichiometry `{stoichiometry}` is not a number")))?;
        let mut rates = reaction.roles.iter().filter(|role| role.role == "rate");
        let (Some(rate), None) = (rates.next(), rates.next()) else {
            return Err(fault(format!(
                "`{delta}` follows from the reaction's rate, so the reaction needs exactly one role `rate`"
            )));
        };
        let rate = self.variable(local(component, &rate.variable, rate.at)?);
        let Member { variable, conversion, .. } = *self.target(local(component, delta, role.at)?);
        let graph = &mut self.model.graph;
        let value = graph.affine(sign * amount, rate, 0.0);
        let left = graph.leaf(Leaf::Variable(variable));
        let right = unconvert(graph, conversion, value);
        self.model.equations.push(Equation { left, right, is_reversed: false, at: role.at });
        Ok(())
    }

    fn reset(&mut self, component: &syntax::Component, reset: &syntax::Reset) -> Result<Reset, Diagnostic> {
        let (Some(order), Some(test_value), Some(reset_value)) = (reset.order, &reset.test_value, &reset.reset_value)
        else {
            let message = "a reset needs a whole number as its `order`, one `test_value` and one `reset_value`";
            return Err(Diagnostic::error(Code::InvalidReset, message).at(reset.at));
        };
        let Member { variable, conversion, .. } = *self.target(local(component, &reset.variable, reset.at)?);
        let test_variable = self.variable(local(component, &reset.test_variable, reset.at)?);
        let test_value = self.expression(test_value);
        let new_value = self.expression(reset_value);
        let new_value = unconvert(&mut self.model.graph, conversion, new_value);
        Ok(Reset { variable, order, test_variable, test_value, new_value, at: reset.at, restores_constraints: false })
    }
}

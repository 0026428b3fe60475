//! A user's definitions and replaced equations, as variables and equations of the draft.

use super::draft::{Component, Draft, Initial, Variable, VariableRef, companion};
use super::omissions::Omission;
use super::term::Term;
use super::units::{DIMENSIONLESS, Powers, powers_of, times_power};
use crate::amend::{Amendments, ORIGINAL_SUFFIX, definition_order};
use crate::analyse::{Analysis, Origins};
use crate::diagnostic::Diagnostic;
use crate::expression::{self, Expression, Kind};
use crate::flatten::{Catalogue, MemberId};
use crate::graph::{Leaf, VariableId};
use crate::read::math::Operator;

/// The component of the variables that a user defines.
const DEFINITIONS: &str = "definitions";

struct Changer<'a, 'b> {
    draft: &'b mut Draft<'a>,
    analysis: &'b Analysis,
    catalogue: &'b Catalogue,
    /// Of the model as it was read.
    origins: &'b Origins,
}

/// A term with its units. A number has none until it meets a variable.
struct Quantity {
    term: Term,
    units: Option<Powers>,
}

/// Where an expression is written.
#[derive(Clone, Copy)]
struct Place {
    component: usize,
    /// A variable that is being replaced, and the one that holds what the model gives it.
    original: Option<(VariableId, VariableId)>,
}

/// `analysis` is of the model with these amendments, so they have been checked.
pub fn apply(
    draft: &mut Draft,
    amendments: &Amendments,
    analysis: &Analysis,
    origins: &Origins,
) -> Result<(), Diagnostic> {
    let catalogue = &*analysis.flat.catalogue;
    let mut changer = Changer { draft, analysis, catalogue, origins };
    changer.define_all(&amendments.definitions)?;
    for (name, text) in &amendments.replacements {
        changer.replace(catalogue.find(name)?, &Expression::parse_among(text, catalogue)?)?;
    }
    if std::mem::take(&mut draft.operators.has_tabulated) {
        draft.omissions.add(Omission::Factorial, "the expressions");
    }
    Ok(())
}

impl Changer<'_, '_> {
    fn define_all(&mut self, definitions: &[(String, String)]) -> Result<(), Diagnostic> {
        if definitions.is_empty() {
            return Ok(());
        }
        let component = self.draft.components.len();
        let name = self.draft.component_names.take(DEFINITIONS);
        self.draft.components.push(Component { name, ..Component::default() });
        let wanted: Vec<_> = definitions.iter().map(|(name, _)| name.as_str()).collect();
        let mut variables = Vec::new();
        for (old, new) in wanted.iter().zip(self.draft.components[component].names.take_all(&wanted)) {
            let member = self.catalogue.find(old)?;
            let set = self.catalogue[member].variable;
            let variable = self.draft.push(Variable::new(component, &new, DIMENSIONLESS.to_owned(), set));
            self.draft.omissions.add_renaming(old, &new);
            self.draft.of_member.insert(member, variable);
            variables.push(variable);
        }

        let parse = |(_, text): &(String, String)| Expression::parse_among(text, self.catalogue);
        let expressions: Vec<_> = definitions.iter().map(parse).collect::<Result<_, _>>()?;
        // A definition's units follow from those of the definitions that it uses.
        for index in definition_order(definitions, &expressions)? {
            let value = self.quantity(&expressions[index], Place { component, original: None })?;
            self.draft[variables[index]].units = self.draft.units.product(&value.units.unwrap_or_default());
            match value.term.literal() {
                Some(number) => self.draft[variables[index]].initial = Some(Initial::Number(number)),
                None => self.draft.equate(variables[index], value.term),
            }
        }
        Ok(())
    }

    fn replace(&mut self, member: MemberId, expression: &Expression) -> Result<(), Diagnostic> {
        let variable = self.draft.of_member[&member];
        let Variable { set, component, .. } = self.draft[variable];
        let original = companion(self.catalogue, set, ORIGINAL_SUFFIX).map(|member| self.catalogue[member].variable);
        if let Some(original) = original {
            self.counterpart(self.draft.main(set), original);
        }
        for member in self.draft.sets[set.index()].clone() {
            if let (Some(initial), Some(original)) = (self.draft[member].initial.take(), original) {
                let holder = self.counterpart(member, original);
                self.draft[holder].initial = Some(initial);
            }
        }
        let is_state = self.origins.is_state(set);
        if !is_state {
            self.hand_over_equation(set, original);
        }

        let value = self.quantity(expression, Place { component, original: original.map(|it| (set, it)) })?;
        let units = self.draft[variable].units.clone();
        let value = self.in_units(value, &powers_of(&units));
        if is_state {
            // An initial value can be the name of a variable, but not an expression.
            let name = format!("{}_initial", self.draft[variable].name);
            let own_set = self.draft.new_set();
            let start = self.draft.add(Variable::new(component, &name, units, own_set));
            self.draft.equate(start, value);
            self.draft[variable].initial = Some(Initial::Variable(start));
        } else {
            self.draft.equate(variable, value);
        }
        Ok(())
    }

    /// The member of the set `original` that has the component and the units of `variable`.
    fn counterpart(&mut self, variable: VariableRef, original: VariableId) -> VariableRef {
        let name = format!("{}_original", self.draft[variable].name);
        self.draft.find_or_add(Variable { name, set: original, ..self.draft[variable].clone() })
    }

    /// The equation that gave a variable gives its original from now on. Without an original, it is dropped.
    fn hand_over_equation(&mut self, set: VariableId, original: Option<VariableId>) {
        let Some(source) = self.origins.source(Leaf::Variable(set)) else { return };
        let Some(index) = self.draft.equations.iter().position(|it| it.origin == Some(source.equation)) else { return };
        let mut equation = self.draft.equations.remove(index);
        let Some(original) = original else { return };
        for side in &mut equation.sides {
            side.visit(&mut |term| match term {
                Term::Variable(member) if self.draft[*member].set == set => {
                    *member = self.counterpart(*member, original)
                }
                _ => {}
            });
        }
        equation.origin = None;
        self.draft.equations.insert(index, equation);
    }

    fn quantity(&mut self, expression: &Expression, place: Place) -> Result<Quantity, Diagnostic> {
        let mut stack: Vec<Quantity> = Vec::new();
        for kind in expression.postfix() {
            let quantity = match kind {
                Kind::Number(value) | Kind::Time { count: value, .. } => number(*value),
                Kind::Name(name) => match (self.catalogue.find(name), expression::constant(name)) {
                    (Err(_), Some(value)) => number(value),
                    (member, _) => self.value(member?, place),
                },
                Kind::Rate(name) => self.rate(self.catalogue.find(name)?, place.component),
                Kind::If => {
                    let mut operands = stack.split_off(stack.len() - 3);
                    let condition = operands.remove(0).term;
                    let (mut values, units) = self.in_common_units(operands);
                    Quantity { term: Term::piecewise(vec![[values.remove(0), condition]], values.pop()), units }
                }
                Kind::Apply(operator, count) => {
                    let operands = stack.split_off(stack.len() - count);
                    self.apply(*operator, operands)
                }
            };
            stack.push(quantity);
        }
        Ok(stack.remove(0))
    }

    fn value(&mut self, member: MemberId, place: Place) -> Quantity {
        let mut variable = self.draft.of_member[&member];
        if let Some((_, original)) = place.original.filter(|(replaced, _)| *replaced == self.draft[variable].set) {
            variable = self.counterpart(variable, original);
        }
        let term = Term::Variable(self.draft.local(place.component, variable));
        Quantity { term, units: Some(powers_of(&self.draft[variable].units)) }
    }

    /// By the main member of time, as in an expression.
    fn rate(&mut self, member: MemberId, component: usize) -> Quantity {
        let flat = &self.analysis.flat;
        let Some(time) = flat.time else { return number(0.0) };
        let variable = self.draft.of_member[&member];
        let Variable { set, conversion, .. } = self.draft[variable];
        let time_units = powers_of(&self.draft[self.draft.main(time)].units);
        let units = times_power(powers_of(&self.draft[variable].units), &time_units, -1.0);
        // In CellML, a derivative would make a state of a constant, and time has none.
        let term = if set == time {
            Term::Number(conversion.factor, self.draft.units.product(&units))
        } else if flat.graph.varies(self.analysis.values[set.index()]) {
            let of = self.draft.local(component, variable);
            Term::Derivative { of, by: self.draft.local(component, self.draft.main(time)) }
        } else {
            Term::Number(0.0, self.draft.units.product(&units))
        };
        Quantity { term, units: Some(units) }
    }

    fn apply(&mut self, operator: Operator, operands: Vec<Quantity>) -> Quantity {
        use Operator::*;
        let (terms, units) = match operator {
            Plus | Minus | Min | Max | Abs | Floor | Ceiling | Rem => self.in_common_units(operands),
            Eq | Neq | Lt | Leq | Gt | Geq | Quotient => (self.in_common_units(operands).0, Some(Powers::new())),
            _ => {
                let units = units_of_result(operator, &operands);
                (operands.into_iter().map(|operand| operand.term).collect(), units)
            }
        };
        Quantity { term: self.draft.operators.apply(operator, terms), units }
    }

    fn in_common_units(&mut self, operands: Vec<Quantity>) -> (Vec<Term>, Option<Powers>) {
        let units = operands.iter().find_map(|operand| operand.units.clone());
        let common = units.clone().unwrap_or_default();
        (operands.into_iter().map(|operand| self.in_units(operand, &common)).collect(), units)
    }

    /// A number takes the units of what it is added to or compared with. Nothing is converted.
    fn in_units(&mut self, quantity: Quantity, units: &Powers) -> Term {
        if quantity.units.is_some() {
            return quantity.term;
        }
        let units = self.draft.units.product(units);
        match quantity.term.literal() {
            _ if units == DIMENSIONLESS => quantity.term,
            Some(value) => Term::Number(value, units),
            None => Term::Apply(Operator::Times, vec![quantity.term, Term::Number(1.0, units)]),
        }
    }
}

fn number(value: f64) -> Quantity {
    Quantity { term: Term::plain(value), units: None }
}

/// For the operators whose operands need not have the same units.
fn units_of_result(operator: Operator, operands: &[Quantity]) -> Option<Powers> {
    operands.iter().find(|operand| operand.units.is_some())?;
    let second = operands.get(1).map(|operand| operand.term.literal());
    let exponents = match (operator, second) {
        (Operator::Times, _) => vec![1.0; operands.len()],
        (Operator::Divide, _) => vec![1.0, -1.0],
        (Operator::Power, Some(Some(exponent))) => vec![exponent],
        (Operator::Root, Some(Some(degree))) => vec![1.0 / degree],
        (Operator::Root, None) => vec![0.5],
        _ => Vec::new(),
    };
    let mut product = Powers::new();
    for (operand, exponent) in operands.iter().zip(exponents) {
        if let Some(units) = operand.units.as_ref().filter(|_| exponent.is_finite()) {
            product = times_power(product, units, exponent);
        }
    }
    Some(product)
}

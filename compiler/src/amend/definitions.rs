//! New variables: those that a user names, and those that stand for an expression to be read.

use super::scope::{Amender, Moment};
use crate::diagnostic::{Diagnostic, list};
use crate::expression::{Expression, fault};
use crate::flatten::{Catalogue, FlatModel};
use crate::graph::VariableId;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use std::sync::Arc;

/// A model's names with those of some definitions, for finding names before the model is compiled.
pub fn declare(catalogue: &Catalogue, definitions: &[(String, String)]) -> Catalogue {
    let mut catalogue = catalogue.clone();
    for (name, _) in definitions {
        catalogue.add_own_variable(name);
    }
    catalogue
}

/// Gives each definition its variable, so that they can use each other in any order.
pub fn add_variables(
    flat: &mut FlatModel,
    definitions: &[(String, String)],
) -> Result<Vec<(VariableId, Expression)>, Diagnostic> {
    let mut variables = Vec::new();
    for (index, (name, _)) in definitions.iter().enumerate() {
        check_name(name)?;
        if definitions[..index].iter().any(|(earlier, _)| earlier == name) {
            return Err(fault(format!("`{name}` is defined twice")));
        }
        variables.push(flat.add_own_variable(name));
    }
    let parse = |(_, text): &(String, String)| Expression::parse_among(text, &flat.catalogue);
    let expressions: Vec<_> = definitions.iter().map(parse).collect::<Result<_, _>>()?;
    let order = order(definitions, &expressions)?;
    Ok(order.into_iter().map(|index| (variables[index], expressions[index].clone())).collect())
}

fn check_name(name: &str) -> Result<(), Diagnostic> {
    let is_identifier = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_identifier && name != "all" && Expression::parse(name).is_ok() {
        return Ok(());
    }
    let error = fault(format!("`{name}` cannot be the name of a new variable"));
    Err(error.hint("a name has letters, digits and underscores, has no component, and is no keyword"))
}

/// Each definition after those that it uses.
pub fn order(definitions: &[(String, String)], expressions: &[Expression]) -> Result<Vec<usize>, Diagnostic> {
    let mut uses = DiGraph::<(), ()>::new();
    for _ in definitions {
        uses.add_node(());
    }
    for (user, expression) in expressions.iter().enumerate() {
        for used in expression.names().filter_map(|used| definitions.iter().position(|(name, _)| name == used)) {
            uses.add_edge(NodeIndex::new(user), NodeIndex::new(used), ());
        }
    }
    let groups = kosaraju_scc(&uses);
    if let Some(circle) = groups.iter().find(|group| group.len() > 1 || uses.contains_edge(group[0], group[0])) {
        let names = list(circle.iter().map(|node| &definitions[node.index()].0));
        let error = fault(format!("the definition of {names} goes round in a circle"));
        return Err(
            error.hint("a variable of the model that has the same name needs its component, as in `membrane.V`")
        );
    }
    Ok(groups.into_iter().flatten().map(NodeIndex::index).collect())
}

impl Amender<'_> {
    pub fn define(&mut self, variable: VariableId, expression: &Expression) -> Result<(), Diagnostic> {
        let value = expression.lower(&mut self.scope(Moment::Always))?;
        self.equate(variable, value);

        let catalogue = &self.flat.catalogue;
        let units_of = |name: &str| Some(catalogue[catalogue.find(name).ok()?].units.clone());
        let units = expression.units(units_of, &self.flat.time_units().name);
        let member = catalogue.main_members[variable.index()];
        Arc::make_mut(&mut self.flat.catalogue).members[member.index()].units = units.unwrap_or_default();
        Ok(())
    }

    /// Lets an expression be found in the catalogue by its text.
    pub fn add_readable(&mut self, text: &str) -> Result<(), Diagnostic> {
        let expression = self.parse(text)?;
        // Whoever reads a name is told if there is no such variable.
        if expression.is_name() {
            return Ok(());
        }
        let variable = self.flat.add_own_variable(text.trim());
        Arc::make_mut(&mut self.flat.catalogue).hide(variable);
        self.define(variable, &expression)
    }
}

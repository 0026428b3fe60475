//! Reading and setting variables by name, each in its own units.

use super::{Model, Source};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::MemberId;
use crate::graph::VariableId;
use crate::units::Conversion;
use cellmlc_runtime::Simulation;

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub units: String,
    pub source: Source,
    pub(super) conversion: Conversion,
}

impl Column {
    /// A value that the simulation holds, in the column's units.
    #[inline(always)]
    pub fn reported(&self, stored: f64) -> f64 {
        self.conversion.apply(stored)
    }
}

/// A parameter or an initial value.
#[derive(Clone, Debug)]
pub struct Setting(pub(super) Column);

impl Setting {
    pub fn column(&self) -> &Column {
        &self.0
    }

    /// A value in the units in which the simulation holds it.
    pub fn stored(&self, value: f64) -> f64 {
        self.0.conversion.invert(value)
    }

    /// Takes effect at the simulation's next start.
    pub fn apply(&self, simulation: &mut Simulation, value: f64) {
        match self.0.source {
            Source::State(index) => simulation.initial_values_mut()[index] = self.stored(value),
            Source::Parameter(index) => simulation.parameters_mut()[index] = self.stored(value),
            _ => {}
        }
    }
}

impl Model {
    pub(super) fn member_column(&self, id: MemberId) -> Column {
        let member = &self.catalogue[id];
        let source =
            if member.conversion.is_possible() { self.sources[member.variable.index()] } else { Source::Unavailable };
        Column {
            name: self.catalogue.member_name(id),
            units: member.units.clone(),
            source,
            conversion: member.conversion,
        }
    }

    /// The main members of the variables whose source passes `keeps`, in the order of their arrays.
    pub fn columns_where(&self, keeps: impl Fn(Source) -> bool) -> Vec<Column> {
        let kept = self.catalogue.variable_ids().filter(|id| keeps(self.sources[id.index()]));
        let mut columns: Vec<_> =
            kept.map(|id: VariableId| self.member_column(self.catalogue.main_members[id.index()])).collect();
        if columns.iter().all(|column| matches!(column.source, Source::Parameter(_))) {
            columns.sort_by_key(|column| if let Source::Parameter(index) = column.source { index } else { 0 });
        }
        columns
    }

    /// None for a model without derivatives.
    pub fn time_column(&self) -> Option<Column> {
        self.columns_where(|source| source == Source::Time).pop()
    }

    pub fn state_columns(&self) -> Vec<Column> {
        self.columns_where(|source| matches!(source, Source::State(_)))
    }

    pub fn parameter_columns(&self) -> Vec<Column> {
        self.columns_where(|source| matches!(source, Source::Parameter(_)))
    }

    /// The states. Failing those, the computed variables, and in a model without time its parameters too.
    pub fn default_columns(&self) -> Vec<Column> {
        if self.sources.contains(&Source::Time) {
            let states = self.state_columns();
            if states.is_empty() { self.columns_where(|source| matches!(source, Source::Output(_))) } else { states }
        } else {
            self.columns_where(|source| source != Source::Unavailable)
        }
    }

    /// The variable of this name. A name with a component is kept as it was given.
    pub fn column(&self, name: &str) -> Result<Column, Diagnostic> {
        let column = self.member_column(self.catalogue.find(name)?);
        if column.source == Source::Unavailable {
            return Err(Diagnostic::error(
                Code::Underdetermined,
                format!("the model gives `{}` no value", column.name),
            ));
        }
        let has_component = name.contains(['.', '/']) && self.catalogue.own(name).is_none();
        Ok(if has_component { Column { name: name.trim().replace('/', "."), ..column } } else { column })
    }

    /// The variables that these names and patterns mean. Patterns leave out time, and variables without a value.
    pub fn columns(&self, patterns: &[String]) -> Result<Vec<Column>, Diagnostic> {
        let mut columns = Vec::new();
        for pattern in patterns {
            let Some(members) = self.catalogue.find_all(pattern) else {
                columns.push(self.column(pattern)?);
                continue;
            };
            let before = columns.len();
            let matched = members.into_iter().map(|id| self.member_column(id));
            columns.extend(matched.filter(|column| !matches!(column.source, Source::Time | Source::Unavailable)));
            if columns.len() == before {
                return Err(Diagnostic::error(
                    Code::UnknownName,
                    format!("no variable with a value matches `{pattern}`"),
                ));
            }
        }
        Ok(columns)
    }

    pub fn setting(&self, name: &str) -> Result<Setting, Diagnostic> {
        let column = self.member_column(self.catalogue.find(name)?);
        match column.source {
            Source::State(_) | Source::Parameter(_) => Ok(Setting(column)),
            _ => Err(Diagnostic::error(
                Code::NotSettable,
                format!("`{}` cannot be set: it is neither a parameter nor a state", column.name),
            )),
        }
    }
}

/// Gives the values of some columns at any time within a simulation's last step.
pub struct Reader {
    columns: Vec<Column>,
    needs_outputs: bool,
    states: Vec<f64>,
    outputs: Vec<f64>,
    row: Vec<f64>,
}

impl Reader {
    pub fn new(model: &Model, columns: Vec<Column>) -> Self {
        let layout = model.program.layout();
        let needs_outputs = columns.iter().any(|column| matches!(column.source, Source::Output(_)));
        Self {
            needs_outputs,
            states: vec![0.0; layout.states],
            outputs: vec![0.0; layout.outputs],
            row: vec![0.0; columns.len()],
            columns,
        }
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn read(&mut self, simulation: &mut Simulation, t: f64) -> &[f64] {
        self.states.copy_from_slice(simulation.states_at(t));
        if self.needs_outputs {
            simulation.outputs(t, &self.states, &mut self.outputs);
        }
        for (value, column) in self.row.iter_mut().zip(&self.columns) {
            *value = column.conversion.apply(match column.source {
                Source::Time => t,
                Source::State(index) => self.states[index],
                Source::Parameter(index) => simulation.parameters_mut()[index],
                Source::Output(index) => self.outputs[index],
                Source::Unavailable => f64::NAN,
            });
        }
        &self.row
    }
}

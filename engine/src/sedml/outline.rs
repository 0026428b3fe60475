//! What is known of a model without compiling it.

use crate::ModelFile;
use cellmlc_compiler::analyse::{Role, analyse};
use cellmlc_compiler::graph::VariableId;

/// It is empty if the equations cannot be analysed, which compiling them then reports.
#[derive(Default)]
pub(super) struct Outline {
    /// By variable.
    roles: Vec<Role>,
    pub start_time: f64,
    /// The greatest size of an initial value that is a number.
    pub largest_state: f64,
}

impl Outline {
    pub fn of(file: &ModelFile) -> Self {
        let Some(analysis) = file.flattened().ok().and_then(|read| analyse(read.flat.clone(), &[]).ok()) else {
            return Self::default();
        };
        let flat = &analysis.flat;
        let initial_values = analysis.states.iter().filter_map(|state| flat.variables[state.variable.index()].initial);
        let sizes = initial_values.filter_map(|initial| flat.graph.value(initial)).map(f64::abs);
        Self { largest_state: sizes.fold(0.0, f64::max), start_time: analysis.start_time, roles: analysis.roles }
    }

    pub fn role(&self, variable: VariableId) -> Option<Role> {
        self.roles.get(variable.index()).copied()
    }

    pub fn has_states(&self) -> bool {
        self.roles.iter().any(|role| matches!(role, Role::State(_)))
    }

    /// A constant whose initial value names another variable is computed too, but by no equation.
    pub fn has_equation(&self, file: &ModelFile, variable: VariableId) -> bool {
        let is_given_by_name = file.flattened().is_ok_and(|read| {
            let initial = read.flat.variables.get(variable.index()).and_then(|declared| declared.initial);
            initial.is_some_and(|initial| read.flat.graph.value(initial).is_none())
        });
        self.role(variable) == Some(Role::Computed) && !is_given_by_name
    }
}

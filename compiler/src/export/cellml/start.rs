//! Where a run with the user's values and saved states starts. The file must start there by itself.

use super::probe::{Point, Probe, is_same};
use crate::analyse::{Analysis, Role};
use crate::export::Subject;
use crate::graph::VariableId;
use crate::model::Source;

pub struct Start<'a> {
    pub analysis: &'a Analysis,
    parameters: Vec<f64>,
    /// By state: the initial values with those that are set, and NaN where the model computes one.
    own: Vec<f64>,
    /// The same, with the saved states.
    given: Vec<f64>,
}

impl<'a> Start<'a> {
    /// `set_variables` were given a number.
    pub fn new(subject: &Subject, analysis: &'a Analysis, set_variables: &[VariableId]) -> Self {
        let given_value = |variable: VariableId| match subject.model.sources.get(variable.index())? {
            Source::Parameter(index) => Some(subject.parameters[*index]),
            Source::State(index) => Some(subject.initial_values[*index]),
            _ => None,
        };
        let parameters = analysis.parameters.iter().map(|it| given_value(it.variable).unwrap_or(it.value)).collect();
        let mut start = Self { analysis, parameters, own: Vec::new(), given: Vec::new() };
        for state in &analysis.states {
            let given = given_value(state.variable).unwrap_or(state.default);
            start.given.push(given);
            start.own.push(if set_variables.contains(&state.variable) { given } else { state.default });
        }
        start
    }

    /// That of a parameter, or the initial value of a state unless it is computed.
    pub fn value_of(&self, variable: VariableId) -> Option<f64> {
        let value = match self.analysis.roles[variable.index()] {
            Role::Parameter(index) => self.parameters[index],
            Role::State(state) => self.given[state.index()],
            _ => return None,
        };
        (!value.is_nan()).then_some(value)
    }

    /// The first point of a run, and a probe that stands there. Saved states are reached from the model's own start.
    pub fn first_point(&self) -> (Point, Probe<'a>) {
        let mut probe = Probe::new(self.analysis, self.parameters.clone(), self.own.clone());
        let own = probe.start(self.analysis.start_time);
        let first = |(&given, own): (&f64, f64)| if given.is_nan() { own } else { given };
        let states = self.given.iter().zip(own.states).map(first).collect();
        (probe.move_to(self.analysis.start_time, states), probe)
    }

    /// The first values that would be others if the saved states were simply the initial values. A run takes what is
    /// computed from initial values from the model's own, and follows each root from there.
    pub fn inherited_values(&self) -> Vec<(VariableId, f64)> {
        if self.own.iter().zip(&self.given).all(|(&own, &given)| is_same(own, given)) {
            return Vec::new();
        }
        let (in_run, _) = self.first_point();
        let afresh =
            Probe::new(self.analysis, self.parameters.clone(), self.given.clone()).start(self.analysis.start_time);
        let mut inherited = Vec::new();
        for variable in self.analysis.flat.catalogue.variable_ids() {
            let value = in_run.values[variable.index()];
            if value.is_finite() && value != afresh.values[variable.index()] {
                inherited.push((variable, value));
            }
        }
        inherited
    }
}

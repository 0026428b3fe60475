//! Sensitivities by name: which parameters they are taken by, reading them in the names' units, and why one is lost.

use super::explain::located;
use super::{Column, Model, Setting, Source};
use crate::diagnostic::{Code, Diagnostic, Mention};
use crate::flatten::{Catalogue, MemberId};
use crate::graph::{Slot, StateId};
use crate::phrase;
use cellmlc_runtime::Simulation;
use cellmlc_runtime::sensitivity::{Loss, LossCause};

/// The parameters and states that these names mean, each once. A pattern matches only parameters.
fn members(catalogue: &Catalogue, sources: &[Source], names: &[String]) -> Result<Vec<MemberId>, Diagnostic> {
    let source = |member: MemberId| {
        let member = &catalogue[member];
        if member.conversion.is_possible() { sources[member.variable.index()] } else { Source::Unavailable }
    };
    let mut found: Vec<MemberId> = Vec::new();
    for name in names {
        let meant = match catalogue.find_all(name) {
            Some(all) => all.into_iter().filter(|&member| matches!(source(member), Source::Parameter(_))).collect(),
            None => vec![catalogue.find(name)?],
        };
        if meant.is_empty() {
            return Err(Diagnostic::error(Code::UnknownName, format!("no parameter matches `{name}`")));
        }
        for member in meant {
            if !matches!(source(member), Source::Parameter(_) | Source::State(_)) {
                return Err(refusal(catalogue.member_name(member), source(member)));
            }
            if found.iter().all(|&other| catalogue[other].variable != catalogue[member].variable) {
                found.push(member);
            }
        }
    }
    Ok(found)
}

fn refusal(name: String, source: Source) -> Diagnostic {
    let message = format!("there are no sensitivities to `{name}`: it is neither a parameter nor a state");
    let fault = Diagnostic::error(Code::NotSettable, message);
    if source == Source::Time {
        return fault;
    }
    fault.hint(phrase![
        Mention::with_entry("set", name.clone(), "VALUE"),
        " makes it a parameter. Or scale it by one, with ",
        Mention::with_entry("define", "scale", "1"),
        " and ",
        Mention::with_entry("set", name.clone(), format!("{name}*scale"))
    ])
}

pub(super) fn slots(catalogue: &Catalogue, sources: &[Source], names: &[String]) -> Result<Vec<Slot>, Diagnostic> {
    let slot = |member: MemberId| match sources[catalogue[member].variable.index()] {
        Source::State(state) => Some(Slot::Initial(StateId::new(state))),
        Source::Parameter(index) => Some(Slot::Parameter(index as u32)),
        _ => None,
    };
    Ok(members(catalogue, sources, names)?.into_iter().filter_map(slot).collect())
}

impl Model {
    /// What the names in `Options::sensitivities` mean, in the order of the program's derivatives.
    pub fn sensitivity_parameters(&self, names: &[String]) -> Result<Vec<Setting>, Diagnostic> {
        let members = members(&self.catalogue, &self.sources, names)?;
        Ok(members.into_iter().map(|member| Setting(self.member_column(member))).collect())
    }

    /// Says why the sensitivities to the parameters in `names` are lost. None if the caller has said so already.
    pub fn explain_loss(&self, names: &str, loss: Loss, is_settling: bool) -> Option<Diagnostic> {
        let compiled = self.compiled()?;
        let place = match loss.cause {
            LossCause::Grazing(mode)
            | LossCause::Sliding(mode)
            | LossCause::Coincidence(mode)
            | LossCause::AtStart(mode) => compiled.switch_place(mode),
            LossCause::Corner(corner) => compiled.place_of(compiled.corners[corner]),
            LossCause::Unbounded(_) | LossCause::NotSeeded => None,
        };
        let condition = match &place {
            Some((name, _)) => format!("a condition in the equation of `{name}`"),
            None => "a condition".to_owned(),
        };
        let why = match loss.cause {
            LossCause::Grazing(_) => format!("{condition} only grazes its threshold, so a small change would miss it"),
            LossCause::Sliding(_) => format!("the states slide along the threshold of {condition}"),
            LossCause::Coincidence(_) => format!(
                "{condition} changes together with another event, and the result depends on which of them comes first"
            ),
            LossCause::AtStart(_) => format!(
                "{condition} changes at the very start, so a rise and a fall have different effects; start the run \
                 earlier, or the event later"
            ),
            LossCause::Corner(_) => format!(
                "the model stays on the edge of {condition}, or on a corner of `abs`, `min` or `max` there, so a rise \
                 and a fall may have different effects"
            ),
            LossCause::Unbounded(state) => format!("that of `{}` is infinite or undefined", self.state_name(state)),
            LossCause::NotSeeded => return None,
        };
        let when = if is_settling { " while settling,".to_owned() } else { String::new() } + &self.when(loss.time);
        let message = format!("the sensitivities to {names} cease to exist{when}, and are NaN from there on: {why}");
        Some(located(Diagnostic::warning(Code::NoSensitivity, message), place.map(|place| place.1)))
    }
}

/// Gives the derivatives of some columns within a simulation's last step, at times that never fall.
pub struct SensitivityReader {
    columns: Vec<Column>,
    parameters: Vec<Column>,
    needs_outputs: bool,
    states: Vec<f64>,
    of_states: Vec<f64>,
    of_outputs: Vec<f64>,
    row: Vec<f64>,
}

impl SensitivityReader {
    /// `parameters` are those of `Model::sensitivity_parameters`.
    pub fn new(columns: Vec<Column>, parameters: &[Setting]) -> Self {
        Self {
            needs_outputs: columns.iter().any(|column| matches!(column.source, Source::Output(_))),
            states: Vec::new(),
            of_states: Vec::new(),
            of_outputs: Vec::new(),
            row: vec![0.0; columns.len() * parameters.len()],
            parameters: parameters.iter().map(|setting| setting.column().clone()).collect(),
            columns,
        }
    }

    /// For each column, its derivative by each parameter at a fixed time. NaN for a parameter that is lost.
    pub fn read(&mut self, simulation: &mut Simulation, t: f64) -> &[f64] {
        let width = simulation.sensitivity_width();
        simulation.sensitivities_at(t).clone_into(&mut self.of_states);
        if self.needs_outputs {
            simulation.states_at(t).clone_into(&mut self.states);
            self.of_outputs.resize(simulation.layout().outputs * width, 0.0);
            simulation.output_sensitivities(t, &self.states, &mut self.of_outputs);
        }
        let losses = simulation.sensitivity_losses();
        for (column, row) in self.columns.iter().zip(self.row.chunks_exact_mut(self.parameters.len())) {
            let stored = |index: usize| match column.source {
                Source::State(state) => self.of_states[state * width + index],
                Source::Output(output) => self.of_outputs[output * width + index],
                source => f64::from(source == self.parameters[index].source),
            };
            convert(column, &self.parameters, losses, stored, row);
        }
        &self.row
    }

    /// The derivative by time of its only column, and that one's by each parameter. It needs `Parts::output_switches`.
    pub fn read_rate(&mut self, simulation: &mut Simulation, t: f64) -> (f64, &[f64]) {
        let column = &self.columns[0];
        simulation.sensitivities_at(t);
        simulation.states_at(t).clone_into(&mut self.states);
        let mut stored = vec![0.0; simulation.sensitivity_width()];
        let rate = match column.source {
            Source::State(state) => simulation.slope_sensitivities(t, &self.states, state, &mut stored),
            Source::Output(output) => {
                simulation.slope_sensitivities(t, &self.states, self.states.len() + output, &mut stored)
            }
            source => f64::from(source == Source::Time),
        };
        convert(column, &self.parameters, simulation.sensitivity_losses(), |index| stored[index], &mut self.row);
        (rate * column.conversion.factor, &self.row)
    }

    /// The second derivative by time of its only column. It needs the same.
    pub fn read_acceleration(&mut self, simulation: &mut Simulation, t: f64) -> f64 {
        let column = &self.columns[0];
        simulation.states_at(t).clone_into(&mut self.states);
        let row = match column.source {
            Source::State(state) => state,
            Source::Output(output) => self.states.len() + output,
            _ => return 0.0,
        };
        simulation.acceleration(t, &self.states, row) * column.conversion.factor
    }
}

/// Puts the derivatives of a stored value by the stored parameters into the units of their names.
fn convert(
    column: &Column,
    parameters: &[Column],
    losses: &[Option<Loss>],
    stored: impl Fn(usize) -> f64,
    row: &mut [f64],
) {
    for (index, (derivative, parameter)) in row.iter_mut().zip(parameters).enumerate() {
        let factor = column.conversion.factor / parameter.conversion.factor;
        // Adding zero turns -0 into 0.
        *derivative = if losses[index].is_some() { f64::NAN } else { stored(index) * factor + 0.0 };
    }
}

impl Setting {
    /// How much its stored value changes for each unit of its own.
    pub fn scale(&self) -> f64 {
        1.0 / self.column().conversion.factor
    }
}

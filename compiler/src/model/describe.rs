//! What the compiler found in a model: the content of `info`, and of a library's `cellml_description`.

use super::{Column, Compiled, Model, Reader, Source};
use crate::analyse::BlockKind;
use crate::graph::print::{number, print};
use crate::graph::{Leaf, NodeId, Uses};
use crate::units::Conversion;
use cellmlc_runtime::{Method, Settings, Simulation};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub units: String,
    /// At the start of a run. None if it is not finite.
    pub value: Option<f64>,
}

/// Lists of entries are in the order of their arrays. Keys may be added, but never changed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    pub name: String,
    pub cellml_version: String,
    pub time: Option<Entry>,
    pub end_time: Option<f64>,
    pub states: Vec<Entry>,
    pub parameters: Vec<Entry>,
    pub variables: Vec<Entry>,
    pub externals: Vec<Entry>,
    pub cell_outputs: Vec<String>,
    pub gates: Vec<String>,
    pub implicit_blocks: Vec<ImplicitBlock>,
    pub switches: Vec<SwitchEntry>,
    pub resets: Vec<ResetEntry>,
    /// The variables in whose equations a 0/0 point was removed.
    pub singularities: Vec<String>,
    pub unit_conversions: Vec<UnitConversion>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ImplicitBlock {
    /// `rearranged`, `linear` or `nonlinear`.
    pub kind: String,
    pub unknowns: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SwitchEntry {
    /// `time` or `states`.
    pub on: String,
    /// The variable whose equation holds it. None for a reset's test, and for the centre of a smooth pulse.
    pub equation: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ResetEntry {
    pub variable: String,
    pub order: i64,
    pub test: String,
    pub value: String,
}

/// `to = factor × from + offset`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnitConversion {
    pub from: String,
    pub to: String,
    pub from_units: String,
    pub to_units: String,
    pub factor: f64,
    pub offset: f64,
}

impl Compiled {
    fn text(&self, flat: NodeId) -> String {
        print(&self.analysis.flat.graph, flat, &|leaf| self.analysis.flat.leaf_name(leaf))
    }

    fn findings(&self) -> Description {
        let analysis = &self.analysis;
        let flat = &self.analysis.flat;
        let owners = self.owners();
        let owner = |node| Some(flat.leaf_name(analysis.definitions[*owners.get(&node)?].unknown));
        let block = |block: &crate::analyse::Block| ImplicitBlock {
            kind: format!("{:?}", block.kind).to_lowercase(),
            unknowns: block.equations.iter().map(|&(_, unknown)| flat.leaf_name(unknown)).collect(),
        };
        let switch = |(watched, &is_timed): (&crate::optimise::switches::Watched, &bool)| SwitchEntry {
            on: if is_timed { "time" } else { "states" }.to_owned(),
            equation: watched.origin.and_then(owner),
        };
        let reset = |(_, solved): &(_, crate::flatten::Reset)| {
            let written =
                flat.resets.iter().find(|reset| (reset.variable, reset.order) == (solved.variable, solved.order))?;
            let test = format!("{} == {}", self.text(written.test_variable), self.text(written.test_value));
            Some(ResetEntry {
                variable: flat.catalogue.name(written.variable),
                order: written.order,
                test,
                value: self.text(written.new_value),
            })
        };
        let conversion = |id| {
            let member = &flat.catalogue[id];
            let main = flat.catalogue.main(flat.catalogue[id].variable);
            let Conversion { factor, offset } = Some(member.conversion)
                .filter(|&conversion| conversion != Conversion::IDENTITY && conversion.is_possible())?;
            let from = flat.catalogue.name(member.variable);
            let to = flat.catalogue.member_name(id);
            Some(UnitConversion {
                from,
                to,
                from_units: main.units.clone(),
                to_units: member.units.clone(),
                factor,
                offset,
            })
        };
        let gates = analysis.states.iter().zip(&self.is_gate).filter(|(_, is_gate)| **is_gate);
        let mut singularities: Vec<_> = self.repairs.iter().copied().filter_map(owner).collect();
        singularities.dedup();
        let external = |(id, value): &(crate::flatten::MemberId, f64)| Entry {
            name: flat.catalogue.member_name(*id),
            units: flat.catalogue[*id].units.clone(),
            value: Some(*value),
        };
        Description {
            name: flat.name.clone(),
            cellml_version: flat.version.as_str().to_owned(),
            externals: analysis.externals.iter().map(external).collect(),
            gates: gates.map(|(state, _)| flat.catalogue.name(state.variable)).collect(),
            implicit_blocks: analysis
                .blocks
                .iter()
                .filter(|block| block.kind != BlockKind::Explicit)
                .map(block)
                .collect(),
            switches: self.switches.iter().zip(&self.is_timed).map(switch).collect(),
            resets: analysis.resets.iter().filter_map(reset).collect(),
            singularities,
            unit_conversions: flat.catalogue.member_ids().filter_map(conversion).collect(),
            ..Description::default()
        }
    }
}

impl Model {
    /// A simulation that serves only for the values at the start.
    pub fn bare_simulation(&self) -> Simulation {
        Simulation::new(self.program.clone(), &Settings { method: Method::Euler, max_step: 1.0, ..Settings::default() })
    }

    /// Values are those with which `simulation` starts.
    pub fn describe(&self, simulation: &mut Simulation) -> Description {
        simulation.prepare(self.clock.start);
        let mut entries = |columns: Vec<Column>| {
            let mut reader = Reader::new(self, columns.clone());
            let entry = |(column, &value): (Column, &f64)| Entry {
                name: column.name,
                units: column.units,
                value: value.is_finite().then_some(value),
            };
            columns.into_iter().zip(reader.read(simulation, self.clock.start)).map(entry).collect::<Vec<_>>()
        };
        Description {
            time: entries(self.time_column().into_iter().collect()).pop(),
            end_time: self.clock.end,
            states: entries(self.state_columns()),
            parameters: entries(self.parameter_columns()),
            variables: entries(self.columns_where(|source| matches!(source, Source::Output(_)))),
            ..match &self.origin {
                super::Origin::Compiled(compiled) => compiled.findings(),
                super::Origin::Library(description) => (**description).clone(),
            }
        }
    }

    /// The flattened equations in the order in which they are solved, a line each. None for a library.
    pub fn equations(&self) -> Option<Vec<String>> {
        let compiled = self.compiled()?;
        let analysis = &compiled.analysis;
        let flat = &compiled.analysis.flat;
        let parameter = |parameter: &crate::analyse::Parameter| {
            format!("{} = {}", flat.catalogue.name(parameter.variable), number(parameter.value))
        };
        let mut lines: Vec<_> = analysis.parameters.iter().map(parameter).collect();
        let is_usable = |unknown: Leaf| !matches!(unknown, Leaf::Variable(id) if flat.graph.uses(analysis.values[id.index()]).any(Uses::FAULT));
        for block in analysis.blocks.iter().filter(|block| is_usable(block.equations[0].1)) {
            let indent = if block.kind == BlockKind::Explicit { "" } else { "    " };
            if block.kind != BlockKind::Explicit {
                let unknowns: Vec<_> = block.equations.iter().map(|&(_, unknown)| flat.leaf_name(unknown)).collect();
                lines.push(format!(
                    "solve for {} ({}):",
                    unknowns.join(", "),
                    format!("{:?}", block.kind).to_lowercase()
                ));
            }
            let equations = block.equations.iter().map(|&(index, _)| flat.equations[index]);
            lines.extend(equations.map(|equation| {
                format!("{indent}{} = {}", compiled.text(equation.left), compiled.text(equation.right))
            }));
        }
        Some(lines)
    }
}

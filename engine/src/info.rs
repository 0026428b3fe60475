//! What is in a model, and what the compiler found.

use crate::experiment::Setup;
use crate::text::{aligned, one_line};
use crate::{Diagnostic, Error, Experiment, ModelFile, Variable};
use cellmlc_compiler::graph::print::number;
use cellmlc_compiler::model::{Description, Entry, Options, Outputs};
use cellmlc_compiler::optimise::Parts;
use std::fmt;

/// A model's variables with their values at the start, its implicit blocks, switches, resets, repaired singularities
/// and unit conversions. It displays as a summary for people.
pub struct Info {
    description: Description,
    setup: Setup,
}

impl ModelFile {
    /// Describes the model, with the values and the protocols of an experiment.
    pub fn info(&self, experiment: &Experiment) -> Result<Info, Error> {
        let parts = Parts { rush_larsen: true, ..Parts::default() };
        let setup =
            Setup::compile(self, experiment, Options { outputs: Outputs::Available, parts, ..Options::default() })?;
        Ok(Info { description: setup.model.describe(&mut setup.bare_driver()), setup })
    }
}

impl Info {
    /// The variables that are integrated or reset.
    pub fn states(&self) -> Vec<Variable> {
        self.description.states.iter().map(Variable::of).collect()
    }

    /// The constants that can be set.
    pub fn parameters(&self) -> Vec<Variable> {
        self.description.parameters.iter().map(Variable::of).collect()
    }

    /// The variables that equations give.
    pub fn computed(&self) -> Vec<Variable> {
        self.description.variables.iter().map(Variable::of).collect()
    }

    /// All of it, as `cellmlc info --format json` writes it.
    pub fn to_json(&self) -> String {
        crate::text::json(&self.json_value())
    }

    #[doc(hidden)]
    pub fn json_value(&self) -> serde_json::Value {
        serde_json::json!(self.description)
    }

    /// The flattened equations in the order in which they are solved, a line each. A library has none.
    pub fn equations(&self) -> Result<Vec<String>, Error> {
        self.setup.file.flattened()?;
        Ok(self.setup.model.equations().unwrap_or_default())
    }

    /// Where the compiler had to assume something.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.setup.warnings
    }
}

impl fmt::Debug for Info {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.description.fmt(formatter)
    }
}

impl fmt::Display for Info {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let found = &self.description;
        writeln!(formatter, "{} (CellML {})", one_line(&found.name), one_line(&found.cellml_version))?;
        for (title, rows) in variable_sections(found).into_iter().chain(finding_sections(found)) {
            if !rows.is_empty() {
                write!(formatter, "\n{title} ({})\n{}", rows.len(), aligned(&rows, usize::MAX))?;
            }
        }
        Ok(())
    }
}

/// A title, and rows of cells.
type Section = (&'static str, Vec<Vec<String>>);

fn variable_sections(found: &Description) -> Vec<Section> {
    let row = |entry: &Entry, remark: Option<String>| {
        let value = entry.value.map_or("not finite".to_owned(), number);
        [entry.name.clone(), value, entry.units.clone()].into_iter().chain(remark).collect()
    };
    let plain_rows = |entries: &[Entry]| entries.iter().map(|entry| row(entry, None)).collect();
    let time = |time| row(time, found.end_time.map(|end| format!("runs to {}", number(end))));
    let state = |state: &Entry| row(state, found.gates.contains(&state.name).then(|| "gate".to_owned()));
    vec![
        ("Variable of integration", found.time.iter().map(time).collect()),
        ("States", found.states.iter().map(state).collect()),
        ("Parameters", plain_rows(&found.parameters)),
        ("Externals", plain_rows(&found.externals)),
        ("Computed variables, at the start", plain_rows(&found.variables)),
    ]
}

fn finding_sections(found: &Description) -> Vec<Section> {
    let blocks = found.implicit_blocks.iter().map(|block| vec![block.kind.clone(), block.unknowns.join(", ")]);
    let switches = found.switches.iter().map(|switch| {
        let place = switch.equation.as_ref().map(|name| format!("in {name}"));
        vec![format!("on {}", switch.on), place.unwrap_or("a reset's test, a corner or a crest".to_owned())]
    });
    let resets = found.resets.iter().map(|reset| {
        let assignment = format!("{} = {}", reset.variable, reset.value);
        vec![assignment, format!("when {}", reset.test), format!("order {}", reset.order)]
    });
    let conversions = found.unit_conversions.iter().map(|conversion| {
        let offset = if conversion.offset == 0.0 { String::new() } else { format!(" + {}", number(conversion.offset)) };
        vec![
            format!("{} = {} * {}{offset}", conversion.to, number(conversion.factor), conversion.from),
            format!("{} from {}", conversion.to_units, conversion.from_units),
        ]
    });
    vec![
        ("Implicit blocks", blocks.collect()),
        ("Switches", switches.collect()),
        ("Resets", resets.collect()),
        ("Repaired singularities", found.singularities.iter().map(|name| vec![name.clone()]).collect()),
        ("Unit conversions", conversions.collect()),
    ]
}

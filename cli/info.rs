//! `cellmlc info`: what is in a model, and what the compiler found.

use crate::failure::Failure;
use crate::loading::ModelArgs;
use crate::table::{Format, table};
use cellmlc_compiler::graph::print::number;
use cellmlc_compiler::model::{Description, Entry, Options, Outputs};
use cellmlc_compiler::optimise::Parts;
use std::io::Write;

const EXAMPLES: &str = "\
Examples:
  cellmlc info model.cellml
  cellmlc info model.cellml --equations
  cellmlc info model.cellml --format json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Print the flattened equations, in the order in which they are solved
    #[arg(long)]
    equations: bool,
    /// How to report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let parts = Parts { rush_larsen: true, ..Parts::default() };
    let loaded = args.model.load(Options { outputs: Outputs::Available, parts, ..Options::default() })?;
    let mut simulation = loaded.model.bare_simulation();
    loaded.apply(&mut simulation);
    let description = loaded.model.describe(&mut simulation);
    let missing = || Failure::usage("a library holds no equations: name the model that it was built from");
    let equations = args.equations.then(|| loaded.model.equations().ok_or_else(missing)).transpose()?;
    let text = match (args.format, equations) {
        (Format::Text, None) => summary(&description),
        (Format::Text, Some(equations)) => {
            equations.iter().map(|line| line.replace(char::is_control, " ") + "\n").collect()
        }
        (Format::Json, equations) => {
            let mut json = serde_json::json!(description);
            equations.into_iter().for_each(|equations| json["equations"] = equations.into());
            format!("{json:#}\n")
        }
    };
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

fn summary(found: &Description) -> String {
    let entry = |entry: &Entry| {
        vec![entry.name.clone(), entry.value.map_or("not finite".to_owned(), number), entry.units.clone()]
    };
    let mut text = format!("{} (CellML {})\n", found.name.replace(char::is_control, " "), found.cellml_version);
    let mut section = |title: &str, rows: Vec<Vec<String>>| {
        if !rows.is_empty() {
            text += &format!("\n{title} ({})\n{}", rows.len(), table(&rows, usize::MAX));
        }
    };
    let ending = found.end_time.map(|end| format!("runs to {}", number(end)));
    section(
        "Variable of integration",
        found.time.iter().map(|time| entry(time).into_iter().chain(ending.clone()).collect()).collect(),
    );
    let state = |state: &Entry| {
        entry(state).into_iter().chain(found.gates.contains(&state.name).then(|| "gate".to_owned())).collect()
    };
    section("States", found.states.iter().map(state).collect());
    section("Parameters", found.parameters.iter().map(entry).collect());
    section("Externals", found.externals.iter().map(entry).collect());
    section("Computed variables, at the start", found.variables.iter().map(entry).collect());
    section(
        "Implicit blocks",
        found.implicit_blocks.iter().map(|block| vec![block.kind.clone(), block.unknowns.join(", ")]).collect(),
    );
    let place = |equation: &Option<String>| {
        equation.as_ref().map_or("a reset's test, a corner or a crest".to_owned(), |name| format!("in {name}"))
    };
    section(
        "Switches",
        found.switches.iter().map(|switch| vec![format!("on {}", switch.on), place(&switch.equation)]).collect(),
    );
    let resets = found.resets.iter();
    section(
        "Resets",
        resets
            .map(|reset| {
                vec![
                    format!("{} = {}", reset.variable, reset.value),
                    format!("when {}", reset.test),
                    format!("order {}", reset.order),
                ]
            })
            .collect(),
    );
    section("Repaired singularities", found.singularities.iter().map(|name| vec![name.clone()]).collect());
    let conversions = found.unit_conversions.iter().map(|conversion| {
        let offset = if conversion.offset == 0.0 { String::new() } else { format!(" + {}", number(conversion.offset)) };
        vec![
            format!("{} = {} * {}{offset}", conversion.to, number(conversion.factor), conversion.from),
            format!("{} from {}", conversion.to_units, conversion.from_units),
        ]
    });
    section("Unit conversions", conversions.collect());
    text
}

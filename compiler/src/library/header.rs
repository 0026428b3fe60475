//! The C header of a built library.

use crate::codegen::object::Blueprint;
use crate::model::{Description, Entry};
use cellmlc_runtime::support::library::ABI_VERSION;

const TEMPLATE: &str = include_str!("template.h");

/// Text from a model, reduced to characters that mean nothing inside a C comment.
fn inert(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() || "_.'- ".contains(c) { c } else { '_' }).collect()
}

pub fn write(description: &Description, blueprint: &Blueprint, prefix: &str) -> String {
    let entries = |entries: &[Entry]| {
        entries.iter().map(|entry| format!("{} [{}]", inert(&entry.name), inert(&entry.units))).collect::<Vec<_>>()
    };
    let arrays = [
        ("time", entries(description.time.as_slice())),
        ("states", entries(&description.states)),
        ("parameters", entries(&description.parameters)),
        ("externals", entries(&description.externals)),
        ("cell outputs", description.cell_outputs.iter().map(|name| inert(name)).collect()),
        ("variables", entries(&description.variables)),
    ];
    let mut index = format!(" * Model: {}\n", inert(&description.name));
    for (title, names) in arrays.iter().filter(|array| !array.1.is_empty()) {
        index += &format!(" *\n * {title}\n");
        index.extend(names.iter().enumerate().map(|(number, name)| format!(" * {number:5}  {name}\n")));
    }
    let counts = &blueprint.counts;
    let numbers = [
        ("ABI_VERSION", ABI_VERSION),
        ("STATE_COUNT", counts.states),
        ("PARAMETER_COUNT", counts.parameters),
        ("EXTERNAL_COUNT", counts.externals),
        ("VARIABLE_COUNT", counts.variables),
        ("WORK_SIZE", blueprint.work_size()),
    ];
    let macros: String = numbers.iter().map(|(name, number)| format!("#define CELLML_{name} {number}\n")).collect();
    let interface = TEMPLATE
        .replace("@MACROS@\n", &macros)
        .replace("cellml_", &format!("{prefix}_"))
        .replace("CELLML_", &format!("{}_", prefix.to_uppercase()));
    interface.replacen("@INDEX@\n", &index, 1)
}

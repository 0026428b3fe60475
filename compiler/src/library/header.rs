//! The C header of a built library.

use crate::codegen::object::Blueprint;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Description, Entry};
use cellmlc_runtime::support::library::ABI_VERSION;
use std::io::Read;
use std::path::Path;

const TEMPLATE: &str = include_str!("template.h");
/// How the header of every release starts.
const SIGNATURE: &[u8] = b"/* A CellML model, compiled by cellmlc.";

/// Refuses to let a new header replace a file that is not an earlier one.
pub fn check_header_replaceable(path: &Path) -> Result<(), Diagnostic> {
    if !path.exists() || is_ours(path) {
        return Ok(());
    }
    let message = format!("`{}` was not written by cellmlc, so the library's header cannot replace it", path.display());
    Err(Diagnostic::error(Code::Build, message).hint("move that file, or give the library another name"))
}

fn is_ours(path: &Path) -> bool {
    let mut start = [0; SIGNATURE.len()];
    // Opening a pipe would wait for its writer.
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == SIGNATURE
}

pub fn write(description: &Description, blueprint: &Blueprint, prefix: &str) -> String {
    // In this order, no replacement brings in text that a later one looks for.
    TEMPLATE
        .replace("@SIZES@\n", &size_macros(blueprint))
        .replace("CELLML_", &format!("{}_", prefix.to_uppercase()))
        .replace("cellml_", &format!("{prefix}_"))
        .replace("@INDEX@\n", &index(description))
}

fn size_macros(blueprint: &Blueprint) -> String {
    let counts = &blueprint.counts;
    let sizes = [
        ("STATE_COUNT", counts.states),
        ("PARAMETER_COUNT", counts.parameters),
        ("EXTERNAL_COUNT", counts.externals),
        ("VARIABLE_COUNT", counts.variables),
        ("WORK_SIZE", blueprint.work_size()),
    ];
    let definitions: String = sizes.iter().map(|(name, size)| format!("#define CELLML_{name} {size}\n")).collect();
    let removals: String = sizes.iter().map(|(name, _)| format!("#undef CELLML_{name}\n")).collect();
    format!(
        "#ifndef CELLML_MODEL_H\n\
         #define CELLML_MODEL_H\n\
         #define CELLML_ABI_VERSION {ABI_VERSION}\n\
         {definitions}\
         #else\n\
         /* Another model's prefix differs from this one's only in case, so ask the functions for these. */\n\
         {removals}\
         #endif\n"
    )
}

/// The lines of a comment that lists each array.
fn index(description: &Description) -> String {
    let with_units = |entries: &[Entry]| -> Vec<String> {
        entries.iter().map(|entry| format!("{} [{}]", inert(&entry.name), inert(&entry.units))).collect()
    };
    let arrays = [
        ("time", with_units(description.time.as_slice())),
        ("states", with_units(&description.states)),
        ("parameters", with_units(&description.parameters)),
        ("externals", with_units(&description.externals)),
        ("cell outputs", description.cell_outputs.iter().map(|name| inert(name)).collect()),
        ("variables", with_units(&description.variables)),
    ];
    let mut index = format!(" * Model: {}\n", inert(&description.name));
    for (title, names) in arrays.iter().filter(|(_, names)| !names.is_empty()) {
        index += &format!(" *\n * {title}\n");
        index.extend(names.iter().enumerate().map(|(number, name)| format!(" * {number:5}  {name}\n")));
    }
    index
}

/// Text from a model, reduced to characters that mean nothing inside a C comment.
fn inert(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() || "_.'- ".contains(c) { c } else { '_' }).collect()
}

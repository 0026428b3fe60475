//! Imports: the files that they name, and what they take from them.

use super::cycles;
use super::file::{File, Files};
use super::report::{Report, error};
use super::values::identifier_fault;
use crate::diagnostic::{Code, Diagnostic, FileId};
use crate::limits;
use crate::read::named;
use crate::read::syntax::{Import, Imported, Version};
use crate::read::tree::Namespace;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn check(file: &File, files: &Files, report: &mut Report) {
    let mut reported = FxHashSet::default();
    for (element, import) in named(file.root, "import").zip(file.imports()) {
        let mut hrefs = element.attributes().filter(|attribute| attribute.name == "href");
        if !hrefs.any(|href| href.namespace == Namespace::XLink) {
            let message = "this `import` has no `xlink:href` attribute";
            let fault = error(Code::MissingAttribute, file.rule("9.4.1.1", "2.2.1"), element, message);
            report.add(fault.hint("`xlink` must stand for the namespace `http://www.w3.org/1999/xlink`"));
            continue;
        }
        match &import.target {
            Ok(target) => check_items(file, import, &files[*target], report),
            // A broken file has one fault, however often it is imported.
            Err(fault) if !reported.insert(fault.at) => {}
            Err(fault) if fault.at == Some(import.at) && fault.code != Code::Limit => {
                report.add(fault.clone().rule(file.rule("9.4.1.3", "2.2.1.1")).on("href"));
            }
            Err(fault) => report.add(fault.clone()),
        }
    }
}

fn check_items(file: &File, import: &Import, target: &File, report: &mut Report) {
    let href = &import.href;
    if (file.version == Version::V2_0) != (target.version == Version::V2_0) {
        let own = file.version.as_str();
        let other = target.version.as_str();
        let message = format!("a CellML {own} model cannot import `{href}`, which is CellML {other}");
        let fault = Diagnostic::error(Code::ImportVersion, message).rule(file.rule("9.4.1.3", "2.2.1.3"));
        report.add(fault.at(import.at).on("href"));
    }
    let is_sound = |item: &&Imported| {
        let is_malformed = file.version == Version::V2_0 && identifier_fault(&item.reference, file.version).is_some();
        !item.reference.is_empty() && !is_malformed && !target.excused.contains(item.reference.as_str())
    };
    for item in import.components.iter().filter(is_sound) {
        let name = item.reference.as_str();
        if !target.declared.contains_key(name) {
            let fault = Diagnostic::error(Code::UnknownComponent, format!("`{href}` has no component `{name}`"));
            let fault = fault.rule(file.rule("3.4.2.3", "2.4.2.2")).at(item.at).on("component_ref");
            report.add(report.suggestions.add(fault, name, target.declared.keys()));
        }
    }
    for item in import.units.iter().filter(is_sound) {
        let name = item.reference.as_str();
        if !target.units.contains(name) {
            let fault = Diagnostic::error(Code::UnknownUnits, format!("`{href}` has no units `{name}`"));
            let fault = fault.at(item.at).on("units_ref");
            report.add(match target.local_units.get(name) {
                Some(owner) => fault
                    .rule(file.rule("9.4.1.2", "2.3.2.2"))
                    .hint(format!("they are local to the component `{owner}`, so they cannot be imported")),
                None => report.suggestions.add(fault.rule(file.rule("5.4.2.1", "2.3.2.2")), name, &target.units),
            });
        }
    }
}

pub fn check_cycles(files: &Files, report: &mut Report) {
    let mut imports: Vec<(&File, &Import, FileId)> = Vec::new();
    // The reader limits only the chain by which it first reaches a file.
    let mut depths: FxHashMap<FileId, usize> = FxHashMap::default();
    for file in files.importers_last() {
        let first = imports.len();
        imports.extend(file.imports().filter_map(|import| Some((file, import, files.target(import)?.id))));
        let below =
            imports[first..].iter().filter_map(|(_, import, target)| Some((depths.get(target)? + 1, import.at)));
        let deepest = below.max();
        if let Some((_, at)) = deepest.filter(|(depth, _)| *depth == limits::IMPORT_DEPTH + 1) {
            let message = format!("imports nest deeper than the limit of {}", limits::IMPORT_DEPTH);
            report.add(Diagnostic::error(Code::Limit, message).at(at));
        }
        depths.insert(file.id, deepest.map_or(0, |(depth, _)| depth));
    }
    imports.sort_by_key(|(_, import, _)| import.at);
    let edges: Vec<_> = imports.iter().map(|(file, _, target)| (file.id, *target)).collect();
    for cycle in cycles::find(&edges) {
        let (file, import, _) = imports[cycle[0]];
        let path = cycles::describe(cycle.iter().map(|&edge| &imports[edge].1.href));
        let fault = Diagnostic::error(Code::ImportCycle, format!("the imports form a cycle: {path}"));
        report.add(fault.rule(file.rule("9.4.1.2", "2.2.3")).at(import.at).on("href"));
    }
}

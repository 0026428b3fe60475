//! The rules of each file's CellML version, as diagnostics.
//!
//! Every pass reports one kind of fault, and says nothing about a part that another pass has reported as broken.

mod connections;
mod cycles;
mod dimensions;
mod equivalence;
mod exponents;
mod file;
mod grammar;
mod hierarchy;
mod ids;
mod imports;
mod mathml;
mod names;
mod ownership;
mod quantity;
mod reactions;
mod report;
mod stray;
mod structure;
mod units;
mod values;
mod vocabulary;

use crate::diagnostic::{Diagnostic, FileId};
use crate::read::Documents;
use crate::read::syntax::Version;
use crate::units::Resolver;
use file::Files;
use report::Report;

/// The faults of a model's files, in the order of the files and of their text. Errors break the specification.
pub fn validate(documents: &Documents) -> Vec<Diagnostic> {
    crate::stack::with_room(|| run_passes(documents))
}

fn run_passes(documents: &Documents) -> Vec<Diagnostic> {
    let files = Files::new(documents);
    let mut report = Report::default();
    let mut resolver = Resolver::new(documents);
    for fault in &documents.tolerated {
        report.add(fault.clone());
    }
    imports::check_cycles(&files, &mut report);
    let mut links = connections::Links::default();
    for file in files.importers_last() {
        structure::check(file, &mut report);
        ids::check(file, &mut report);
        imports::check(file, &files, &mut report);
        names::check(file, &mut report);
        units::check(file, &mut resolver, &mut report);
        hierarchy::check(file, &mut report);
        connections::check(file, &files, &mut links, &mut resolver, &mut report);
        for component in &file.components {
            mathml::check(file, component, &mut report);
            dimensions::check(component, file.version != Version::V2_0, &mut resolver, &mut report);
            if file.version != Version::V2_0 {
                ownership::check(component, &mut report);
                reactions::check(file, component, &mut report);
            }
        }
    }
    if files[FileId::TOP].version == Version::V2_0 {
        equivalence::check(&files, &links, &mut report);
    }
    for warning in resolver.warnings {
        report.add(warning);
    }
    report.finish()
}

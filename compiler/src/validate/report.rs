//! Collects faults, and keeps a flood of them within bounds.

use crate::diagnostic::{Code, Diagnostic, FileId, Location, Severity, Suggestions};
use crate::limits;
use crate::read::tree::Element;
use crate::units::Scope;
use rustc_hash::FxHashMap;

/// Later uses of an undefined name that are shown beside the first.
const USES_SHOWN: usize = 3;

pub fn error(code: Code, rule: &'static str, element: Element, message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(code, message).rule(rule).at(element.at())
}

#[derive(Default)]
pub struct Report {
    faults: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
    /// The fault that reports each undefined name.
    undefined: FxHashMap<(Code, Scope, String), usize>,
    pub suggestions: Suggestions,
}

impl Report {
    pub fn add(&mut self, fault: Diagnostic) {
        let count = if fault.severity == Severity::Error { &mut self.errors } else { &mut self.warnings };
        *count += 1;
        if *count <= limits::DIAGNOSTICS {
            self.faults.push(fault);
        }
    }

    /// One missing definition is one fault, however often its name is used in `scope`.
    pub fn undefined<'a>(
        &mut self,
        fault: Diagnostic,
        (scope, name): (Scope, &str),
        candidates: impl IntoIterator<Item = &'a str>,
    ) {
        let key = (fault.code, scope, name.to_owned());
        if let Some(&index) = self.undefined.get(&key) {
            if let Some(at) = fault.at.filter(|_| self.faults[index].related.len() < USES_SHOWN) {
                self.faults[index] = self.faults[index].clone().related(at, "also used here");
            }
            return;
        }
        if self.errors < limits::DIAGNOSTICS {
            self.undefined.insert(key, self.faults.len());
        }
        self.add(if fault.hint.is_some() { fault } else { self.suggestions.add(fault, name, candidates) });
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.faults.sort_by_key(|fault| (fault.at, fault.severity));
        // An imported part is met once for each of its instances.
        self.faults.dedup();
        let hidden = [self.errors, self.warnings].map(|count| count.saturating_sub(limits::DIAGNOSTICS));
        if hidden != [0, 0] {
            let message = format!("{} more errors and {} more warnings are not listed", hidden[0], hidden[1]);
            let start = Location { file: FileId::TOP, offset: 0 };
            self.faults.push(Diagnostic::warning(Code::TooManyFaults, message).at(start));
        }
        self.faults
    }
}

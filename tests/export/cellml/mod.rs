//! Export to CellML 2.0. Each file is checked, and run by itself against a closed form or against its source.

mod changes;
mod mathematics;
mod structure;
mod units;

use crate::common::*;

struct Exported {
    /// Holds only the exported file, so nothing can be imported.
    folder: Folder,
    text: String,
    outcome: Outcome,
}

/// Exports `model.cellml` of a folder, and asserts that the result is valid.
#[track_caller]
fn export_from(source: &Folder, flags: &str) -> Exported {
    let outcome = source.cellmlc(&format!("export model.cellml -o out.cellml {flags}"));
    assert!(!outcome.ok().stderr.contains("does not give the model's values"), "{}", outcome.stderr);
    let text = source.read("out.cellml");
    assert!(text.contains(r#"<model xmlns="http://www.cellml.org/cellml/2.0#""#), "{text}");
    let folder = Folder::with(&[("model.cellml", &text)]);
    folder.cellmlc("check model.cellml").ok();
    Exported { folder, text, outcome }
}

#[track_caller]
fn export(text: &str, flags: &str) -> Exported {
    export_from(&Folder::with(&[("model.cellml", text)]), flags)
}

impl Exported {
    fn run(&self, flags: &str) -> Outcome {
        self.folder.cellmlc(&format!("run model.cellml {flags}"))
    }

    #[track_caller]
    fn has(&self, parts: &[&str]) -> &Self {
        for part in parts {
            assert!(self.text.contains(part), "`{part}` is not in:\n{}", self.text);
        }
        self
    }

    #[track_caller]
    fn lacks(&self, parts: &[&str]) -> &Self {
        for part in parts {
            assert!(!self.text.contains(part), "`{part}` is in:\n{}", self.text);
        }
        self
    }

    #[track_caller]
    fn warns(&self, parts: &[&str]) -> &Self {
        self.outcome.says(0, &["warning"]).says(0, parts);
        self
    }

    /// Asserts that `check` finds no fault at all, not even in the units.
    #[track_caller]
    fn is_faultless(&self) -> &Self {
        let diagnostics = self.folder.cellmlc("check model.cellml --format json").diagnostics();
        assert!(diagnostics.is_empty(), "{diagnostics:?} in:\n{}", self.text);
        self
    }
}

/// Asserts that each column of `expected` is in `got`, to a share of its largest value.
#[track_caller]
fn assert_same_columns(got: &Outcome, expected: &Outcome, share: f64) {
    for name in expected.ok().header().split(',') {
        let [got, expected] = [got, expected].map(|outcome| outcome.column(name));
        let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        assert_eq!(got.len(), expected.len());
        for (got, expected) in got.into_iter().zip(expected) {
            assert!((got - expected).abs() <= share * size, "{name} is {got}, not {expected}");
        }
    }
}

#[test]
fn the_examples_run_as_they_did_and_export_to_the_same_text_again() {
    let mut count = 0;
    for entry in std::fs::read_dir(example("")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|ending| ending != "cellml") {
            continue;
        }
        let source = std::fs::read_to_string(&path).unwrap();
        let exported = export(&source, "");
        let flags = "--t-end 0.5 --intervals 5 --rtol 1e-9 --vars all";
        assert_same_columns(&exported.run(flags), &run(&source, flags), 1e-6);
        let again = export(&exported.text, "");
        assert_eq!(again.text, exported.text, "{}", path.display());
        assert_eq!(again.outcome.stderr, "", "{}", path.display());
        count += 1;
    }
    assert!(count >= 10);
}

#[test]
fn the_source_is_not_overwritten_and_a_model_that_cannot_run_is_refused() {
    let text = model("x", "x' = -x");
    let folder = Folder::with(&[("model.cellml", &text)]);
    folder.cellmlc("export model.cellml -o out.cellml").says(1, &["`c.x` has no initial value"]);
    assert!(!folder.path("out.cellml").exists());
    assert_ne!(folder.cellmlc("export model.cellml -o model.cellml --set x=1").status, Some(0));
    assert_eq!(folder.read("model.cellml"), text);
}

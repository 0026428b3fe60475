use cellmlc_compiler::diagnostic::{Diagnostic, Severity, Sources};
use cellmlc_compiler::read::{ImportMap, Input, read};
use cellmlc_compiler::validate::validate;

pub fn model(version: &str, body: &str) -> String {
    let uri = format!("http://www.cellml.org/cellml/{version}#");
    let others = "xmlns:xlink='http://www.w3.org/1999/xlink' xmlns:cmeta='http://www.cellml.org/metadata/1.0#' \
        xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:app='urn:app' xmlns:tool='urn:tool'";
    let body = body.replace("<math>", "<math xmlns='http://www.w3.org/1998/Math/MathML'>");
    format!("<model name='m' xmlns='{uri}' xmlns:cellml='{uri}' {others}>\n{body}\n</model>")
}

/// Validates the first of some files, given by name and text.
pub fn check_files(files: &[(&str, String)]) -> (Vec<Diagnostic>, Sources) {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let mut sources = Sources::default();
    let documents = read(Input::Path(&folder.path().join(files[0].0)), &ImportMap::default(), &mut sources);
    (documents.map_or_else(|fault| vec![fault], |documents| validate(&documents)), sources)
}

/// A valid model and the file `parts.cellml` that it may import.
pub struct Sample {
    pub version: &'static str,
    pub body: String,
    pub parts: &'static str,
}

impl Sample {
    /// The diagnostics once each text, in whichever file has it, is replaced by its partner.
    pub fn edited(&self, edits: &[(&str, &str)]) -> Vec<Diagnostic> {
        let mut files = [("top.cellml", &*self.body), ("parts.cellml", self.parts)]
            .map(|(name, body)| (name, model(self.version, body)));
        for (old, new) in edits {
            let (_, text) = files.iter_mut().find(|(_, text)| text.contains(old)).expect("the sample has the text");
            *text = text.replacen(old, &new.replace("<math>", "<math xmlns='http://www.w3.org/1998/Math/MathML'>"), 1);
        }
        check_files(&files).0
    }
}

/// `expected` is the rule, the code, and words of the message or the hint, with a space between them.
#[track_caller]
pub fn assert_only(found: &[Diagnostic], severity: Severity, expected: &str) {
    let [fault] = found else { panic!("expected only `{expected}`, found {found:#?}") };
    let [rule, code, words] = expected.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("bad expectation") };
    assert_eq!((fault.severity, fault.rule.unwrap_or("-"), fault.code.as_str()), (severity, rule, code), "{fault:#?}");
    assert!(format!("{} {}", fault.message, fault.hint.as_deref().unwrap_or("")).contains(words), "{fault:#?}");
}

/// One test for each line: `name: "old" => "new", ... gives error|warning "rule code words"`, or `gives nothing`.
macro_rules! edits {
    ($sample:expr; $($name:ident: $($old:literal => $new:literal),* gives $outcome:ident $($expected:literal)?;)*) => {
        $(#[test]
        fn $name() {
            let found = $sample.edited(&[$(($old, $new)),*]);
            edits!(@$outcome found $($expected)?);
        })*
    };
    (@nothing $found:ident) => { assert_eq!($found, []) };
    (@error $found:ident $expected:literal) => {
        crate::support::assert_only(&$found, cellmlc_compiler::diagnostic::Severity::Error, $expected)
    };
    (@warning $found:ident $expected:literal) => {
        crate::support::assert_only(&$found, cellmlc_compiler::diagnostic::Severity::Warning, $expected)
    };
}

//! The engine's messages, with options worded as keywords.

use cellmlc::Severity;
use cellmlc_engine::diagnostic::{Mention, Style};
use pyo3::prelude::*;

pub const STYLE: Style = Style { colour: false, wording: as_keyword };

fn as_keyword(mention: &Mention) -> String {
    match mention {
        Mention::Command(name) => format!("Model.{name}()"),
        Mention::Option { name, key: Some(key), value: Some(value) } => {
            format!("{name}={{{key:?}: {}}}", literal(value))
        }
        Mention::Option { name, key: None, value: Some(value) } => format!("{name}={}", literal(value)),
        Mention::Option { name, value: None, .. } => (*name).to_owned(),
    }
}

/// A number, or a placeholder such as `FILE`, stands as it is. Other text is quoted.
fn literal(value: &str) -> String {
    let is_word = value.len() > 2 && value.chars().all(|symbol| symbol.is_ascii_uppercase());
    let is_placeholder = is_word || ["T", "H", "N"].contains(&value);
    if is_placeholder || value.parse::<f64>().is_ok() { value.to_owned() } else { format!("{value:?}") }
}

/// It is rendered only if someone looks at it.
#[pyclass(frozen, module = "cellmlc._native")]
pub struct Diagnostic(cellmlc::Diagnostic);

pub fn wrap_all<'a>(diagnostics: impl IntoIterator<Item = &'a cellmlc::Diagnostic>) -> Vec<Diagnostic> {
    diagnostics.into_iter().cloned().map(Diagnostic).collect()
}

/// What goes through Python's `warnings`: each warning on one line, but only the first few of those about the model.
pub fn warning_lines<'a>(diagnostics: impl IntoIterator<Item = &'a cellmlc::Diagnostic>) -> Vec<String> {
    const MOST_WITH_CODES: usize = 10;
    let mut lines = Vec::new();
    let mut with_codes = 0;
    for warning in diagnostics.into_iter().filter(|found| found.severity() == Severity::Warning) {
        if warning.code().is_some() {
            with_codes += 1;
        }
        if warning.code().is_none() || with_codes <= MOST_WITH_CODES {
            lines.push(STYLE.summarise(warning));
        }
    }
    if with_codes > MOST_WITH_CODES {
        lines.push(format!("there are {} more warnings in `diagnostics`", with_codes - MOST_WITH_CODES));
    }
    lines
}

#[pymethods]
impl Diagnostic {
    /// As an entry of `cellmlc check --format json`.
    fn to_json(&self) -> String {
        STYLE.to_json(&self.0).to_string()
    }

    fn render(&self) -> String {
        STYLE.render(&self.0)
    }
}

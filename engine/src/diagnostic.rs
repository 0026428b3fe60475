//! Errors, warnings and notes. They stay data until a front end renders them in its own style.

use cellmlc_compiler::diagnostic::{self as compiler, Phrase, Sources, Wording};
pub use cellmlc_compiler::diagnostic::{Mention, printable};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// How much a diagnostic matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// There is no result, or the model is invalid.
    Error,
    /// A result is in doubt, or rests on an assumption.
    Warning,
    /// For the reader's information.
    Note,
}

/// One message. It displays with an excerpt of the model, if it has a place there.
#[derive(Clone)]
pub struct Diagnostic(Content);

#[derive(Clone)]
enum Content {
    OfModel(compiler::Diagnostic, Arc<Sources>),
    Plain(Severity, Phrase),
}

impl Diagnostic {
    pub(crate) fn of_model(fault: compiler::Diagnostic, files: &Arc<Sources>) -> Self {
        Self(Content::OfModel(fault, files.clone()))
    }

    pub(crate) fn error(message: impl Into<Phrase>) -> Self {
        Self(Content::Plain(Severity::Error, message.into()))
    }

    pub(crate) fn warning(message: impl Into<Phrase>) -> Self {
        Self(Content::Plain(Severity::Warning, message.into()))
    }

    pub(crate) fn note(message: impl Into<Phrase>) -> Self {
        Self(Content::Plain(Severity::Note, message.into()))
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        match &self.0 {
            Content::OfModel(fault, _) if fault.severity == compiler::Severity::Error => Severity::Error,
            Content::OfModel(..) => Severity::Warning,
            Content::Plain(severity, _) => *severity,
        }
    }

    /// What is the matter, in one sentence. The words may change in any release.
    pub fn message(&self) -> &str {
        match &self.0 {
            Content::OfModel(fault, _) => &fault.message,
            Content::Plain(_, message) => message,
        }
    }

    /// The stable code of a message about a model, such as `units-mismatch`.
    pub fn code(&self) -> Option<&'static str> {
        Some(self.fault()?.code.as_str())
    }

    /// The number of the broken rule, in the specification of the file's version.
    pub fn rule(&self) -> Option<&'static str> {
        self.fault()?.rule
    }

    /// What might mend it.
    pub fn hint(&self) -> Option<&str> {
        self.fault()?.hint.as_deref()
    }

    /// The file of the model that it points at.
    pub fn file(&self) -> Option<&Path> {
        let Content::OfModel(fault, files) = &self.0 else { return None };
        Some(&files[fault.at?.file].path)
    }

    /// The line in that file, counted from 1.
    pub fn line(&self) -> Option<usize> {
        let Content::OfModel(fault, files) = &self.0 else { return None };
        compiler::line(fault, files)
    }

    pub(crate) fn fault(&self) -> Option<&compiler::Diagnostic> {
        match &self.0 {
            Content::OfModel(fault, _) => Some(fault),
            Content::Plain(..) => None,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&Style::RUST.render(self))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Diagnostic");
        fields.field("severity", &self.severity()).field("code", &self.code()).field("message", &self.message());
        fields.finish_non_exhaustive()
    }
}

/// How a front end shows diagnostics.
#[derive(Clone, Copy)]
pub struct Style {
    /// Whether to use a terminal's colours.
    pub colour: bool,
    /// How to spell an option.
    pub wording: Wording,
}

impl Style {
    /// That of `Display`.
    pub const RUST: Self = Self { colour: false, wording: Mention::as_method };

    /// The whole message. Its only control characters are line ends and the style's own colours.
    pub fn render(self, diagnostic: &Diagnostic) -> String {
        let level = match diagnostic.severity() {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        };
        match &diagnostic.0 {
            Content::OfModel(fault, files) => compiler::render(&fault.worded(self.wording), files, self.colour),
            Content::Plain(_, message) => format!("{level}: {}", printable(&message.worded(self.wording))),
        }
    }

    /// The message on one line, with its place and its hint, but with no severity and no excerpt.
    pub fn summarise(self, diagnostic: &Diagnostic) -> String {
        let (fault, files) = match &diagnostic.0 {
            Content::OfModel(fault, files) => (fault.worded(self.wording), files),
            Content::Plain(_, message) => return printable(&message.worded(self.wording)),
        };
        let place = fault.at.map(|at| format!(" ({})", files.describe(at))).unwrap_or_default();
        let hint = fault.hint.as_deref().map(|hint| format!("; {hint}")).unwrap_or_default();
        printable(&format!("{}{place}{hint}", &*fault.message))
    }

    /// The first few of several.
    pub fn render_all(self, diagnostics: &[Diagnostic]) -> String {
        const SHOWN: usize = 10;
        let mut texts: Vec<_> = diagnostics.iter().take(SHOWN).map(|diagnostic| self.render(diagnostic)).collect();
        if diagnostics.len() > SHOWN {
            texts.push(format!("and {} more errors", diagnostics.len() - SHOWN));
        }
        texts.join("\n\n")
    }

    /// An entry of a check's report.
    pub fn to_json(self, diagnostic: &Diagnostic) -> serde_json::Value {
        match &diagnostic.0 {
            Content::OfModel(fault, files) => compiler::to_json(&fault.worded(self.wording), files),
            Content::Plain(severity, message) => serde_json::json!({
                "severity": format!("{severity:?}").to_lowercase(),
                "message": message.worded(self.wording),
            }),
        }
    }
}

//! Located messages about a model, shared by every stage.

mod code;
mod phrase;
mod render;
mod source;

use std::ops::Range;
use std::sync::Arc;

pub use code::Code;
pub use phrase::{Mention, Phrase, Wording};
pub use render::{line, printable, render, to_json};
pub use source::{FileId, Location, Source, Sources};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Arc<Details>);

#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    pub severity: Severity,
    pub code: Code,
    /// The number of the rule in the specification of the file's version.
    pub rule: Option<&'static str>,
    pub message: String,
    pub at: Option<Location>,
    /// The attribute at fault, if `at` is an element.
    pub attribute: Option<Box<str>>,
    /// Other places that take part in the fault.
    pub related: Vec<(Location, String)>,
    pub hint: Option<Phrase>,
    /// The full name of the variable that a caller named, where naming it was the fault.
    pub subject: Option<String>,
    /// An expression that a caller wrote, and the part of it that is at fault.
    pub quotation: Option<(String, Range<usize>)>,
}

impl std::ops::Deref for Diagnostic {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

impl Diagnostic {
    pub fn error(code: Code, message: impl Into<String>) -> Self {
        Self(Arc::new(Details {
            severity: Severity::Error,
            code,
            rule: None,
            message: message.into(),
            at: None,
            attribute: None,
            related: Vec::new(),
            hint: None,
            subject: None,
            quotation: None,
        }))
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::error(code, message).into_warning()
    }

    fn details(&mut self) -> &mut Details {
        Arc::make_mut(&mut self.0)
    }

    pub fn into_warning(mut self) -> Self {
        self.details().severity = Severity::Warning;
        self
    }

    pub fn at(mut self, location: Location) -> Self {
        self.details().at = Some(location);
        self
    }

    /// Narrows the place to one attribute of its element.
    pub fn on(mut self, attribute: &str) -> Self {
        self.details().attribute = Some(attribute.into());
        self
    }

    pub fn rule(mut self, rule: &'static str) -> Self {
        self.details().rule = Some(rule);
        self
    }

    pub fn related(mut self, location: Location, label: impl Into<String>) -> Self {
        self.details().related.push((location, label.into()));
        self
    }

    pub fn with_sentence(mut self, sentence: &str) -> Self {
        self.details().message += &format!(". {sentence}");
        self
    }

    pub fn hint(mut self, hint: impl Into<Phrase>) -> Self {
        self.details().hint = Some(hint.into());
        self
    }

    pub fn quoting(mut self, text: &str, part: Range<usize>) -> Self {
        self.details().quotation = Some((text.to_owned(), part));
        self
    }

    pub fn about(mut self, subject: impl Into<String>) -> Self {
        self.details().subject = Some(subject.into());
        self
    }

    /// The same, with the options in its hint spelt as a front end spells them.
    pub fn worded(&self, wording: Wording) -> Self {
        match &self.hint {
            Some(hint) => self.clone().hint(hint.worded(wording)),
            None => self.clone(),
        }
    }

    /// Hints at the candidate nearest to a misspelt name, if one is near enough.
    pub fn suggest<S: AsRef<str>>(self, name: &str, candidates: impl IntoIterator<Item = S>) -> Self {
        match nearest(name, candidates) {
            Some(candidate) => self.hint(format!("did you mean `{}`?", candidate.as_ref())),
            None => self,
        }
    }
}

/// Hints at misspelt names until an allowance of work is spent, so that a file full of faults stays quick to read.
#[derive(Debug, Default)]
pub struct Suggestions {
    spent: std::cell::Cell<usize>,
}

impl Suggestions {
    /// In pairs of characters compared.
    const ALLOWANCE: usize = 100_000_000;

    pub fn add<S: AsRef<str>>(
        &self,
        fault: Diagnostic,
        name: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Diagnostic {
        let is_affordable = |_: &S| {
            self.spent.set(self.spent.get().saturating_add((name.len() + 8).pow(2)));
            self.spent.get() < Self::ALLOWANCE
        };
        fault.suggest(name, candidates.into_iter().take_while(is_affordable))
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    const LONGEST_NAME: usize = 200;
    const MOST_CANDIDATES: usize = 20_000;
    if name.len() > LONGEST_NAME {
        return None;
    }
    let lowercase = name.to_lowercase();
    let reach = name.len().div_ceil(3).min(4);
    candidates
        .into_iter()
        .take(MOST_CANDIDATES)
        .filter(|candidate| candidate.as_ref().len().abs_diff(name.len()) <= reach && candidate.as_ref() != name)
        .map(|candidate| (strsim::osa_distance(&lowercase, &candidate.as_ref().to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= reach && *distance < name.len())
        .min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref())))
        .map(|(_, candidate)| candidate)
}

/// Names in backticks, as a sentence lists them, cut short when there are many.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 8;
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    if names.len() > SHOWN {
        let hidden = names.len() - (SHOWN - 1);
        names.truncate(SHOWN - 1);
        names.push(format!("{hidden} more"));
    }
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

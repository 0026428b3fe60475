//! A model as text for other tools: CellML 2.0, source code, and equations for a paper.

mod cellml;
mod latex;
mod names;
mod printer;
mod source;
mod writer;

use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Compiled, Description, Flattened, Model, Options};
use crate::read::{ImportMap, Input};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Cellml,
    Python,
    C,
    Matlab,
    Latex,
}

impl Format {
    pub const ENDINGS: &[(&str, Self)] =
        &[("cellml", Self::Cellml), ("py", Self::Python), ("c", Self::C), ("m", Self::Matlab), ("tex", Self::Latex)];

    pub fn of_path(path: &Path) -> Option<Self> {
        let ending = path.extension()?;
        Self::ENDINGS.iter().find(|(known, _)| ending == *known).map(|&(_, format)| format)
    }

    /// Why a file of this format cannot have this name before its ending, if it cannot.
    pub fn objection_to(self, name: &str) -> Option<&'static str> {
        match self {
            Self::Matlab => source::matlab::objection_to(name),
            _ => None,
        }
    }
}

/// What is exported.
pub struct Subject<'a> {
    /// The files that the model was read from.
    pub input: Input<'a>,
    pub import_map: &'a ImportMap,
    /// The model as it was read.
    pub flattened: &'a Flattened,
    /// What changes in it.
    pub options: &'a Options,
    /// It has been compiled with those options, and with every output that is available.
    pub model: &'a Model,
    /// With the values that the model starts from.
    pub description: &'a Description,
    /// By `Source::Parameter`.
    pub parameters: &'a [f64],
    /// By `Source::State`. NaN where the model computes one.
    pub initial_values: &'a [f64],
    /// The same without any saved states. As in a run, what is computed from initial values comes from these.
    pub own_initial_values: &'a [f64],
    /// The file's name, without its ending.
    pub name: &'a str,
}

impl<'a> Subject<'a> {
    fn compiled(&self) -> Result<&'a Compiled, Diagnostic> {
        self.model.compiled().ok_or_else(|| Diagnostic::error(Code::Library, "a library holds no equations"))
    }
}

pub struct Written {
    pub text: String,
    pub warnings: Vec<Diagnostic>,
}

pub fn write(format: Format, subject: &Subject) -> Result<Written, Diagnostic> {
    crate::stack::with_room(|| match format {
        Format::Cellml => cellml::write(subject),
        Format::Python => source::python::write(subject),
        Format::C => source::c::write(subject),
        Format::Matlab => source::matlab::write(subject),
        Format::Latex => latex::write(subject),
    })
}

/// Replaces each `@KEY@` of a template. What is put in is not searched again, for it holds a model's text.
fn fill(template: &str, parts: &[(&str, &str)]) -> String {
    let mut text = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('@') {
        text += before;
        let starting_here =
            |&(key, part): &(&str, &'_ str)| Some((part.to_owned(), after.strip_prefix(key)?.strip_prefix('@')?));
        let (part, remainder) = parts.iter().find_map(starting_here).unwrap_or(("@".to_owned(), after));
        text += &part;
        // A part with nothing to say leaves no empty line.
        let is_idle_line = part.is_empty() && text.ends_with('\n');
        rest = remainder.strip_prefix('\n').filter(|_| is_idle_line).unwrap_or(remainder);
    }
    text + rest
}

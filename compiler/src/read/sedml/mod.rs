//! SED-ML Level 1, the manifests of COMBINE archives, and the changes that SED-ML makes to a model's XML.

mod calculation;
mod manifest;
mod model_xml;
mod models;
mod outputs;
mod reader;
mod select;
mod simulations;
mod styles;
pub mod syntax;
mod tasks;
mod xpath;

pub use manifest::{Entry, read_manifest};
pub use model_xml::{ModelXml, escape};

use super::tree::Tree;
use super::{Files, ImportMap, decode, identify, locate, xml};
use crate::diagnostic::{Code, Diagnostic, Location, Mention, Source, Sources};
use crate::{limits, phrase, stack};
use reader::Reader;
use std::path::{Path, PathBuf};
use syntax::{Address, Document};

const ROOT: &str = "sedML";

/// Whether the bytes are XML with SED-ML's root element.
pub fn is_sedml(bytes: &[u8]) -> bool {
    parse(Path::new(""), bytes, &mut Sources::default()).is_ok_and(|tree| tree.root().name() == ROOT)
}

/// Fails with every fault that it finds.
pub fn read(path: &Path, bytes: &[u8], sources: &mut Sources) -> Result<Document, Vec<Diagnostic>> {
    let tree = parse(path, bytes, sources).map_err(|fault| vec![fault])?;
    stack::with_room(|| document(tree))
}

fn document(tree: Tree) -> Result<Document, Vec<Diagnostic>> {
    let root = tree.root();
    if root.name() != ROOT {
        let message = format!("the root element is `{}`, where SED-ML has `{ROOT}`", root.name());
        return Err(vec![Diagnostic::error(Code::UnexpectedElement, message).at(root.at())]);
    }
    let reader = Reader::new(root);
    reader.check_root();
    let models = reader.models();
    let simulations = reader.simulations();
    let tasks = reader.tasks();
    let data = reader.data_sources();
    let generators = reader.each(root, "listOfDataGenerators", |element| reader.generator(element));
    let outputs = reader.outputs();
    reader.finish()?;
    tasks::check_nesting(&tasks).map_err(|fault| vec![fault])?;
    Ok(Document { models, simulations, tasks, data, generators, outputs, tree })
}

/// Any XML file, within the limits of a model's.
fn parse(path: &Path, bytes: &[u8], sources: &mut Sources) -> Result<Tree, Diagnostic> {
    let is_too_large = bytes.len() > limits::FILE_BYTES;
    let binary_format = identify::binary_format(bytes);
    let text = if is_too_large || binary_format.is_some() { String::new() } else { decode(bytes.to_vec()) };
    let file = sources.add(Source::new(path.to_owned(), text, None));
    let text = &sources[file].text;
    let refuse = |code, what: &str| {
        Err(Diagnostic::error(code, format!("`{}` is {what}", path.display())).at(Location { file, offset: 0 }))
    };
    if is_too_large {
        return refuse(Code::Limit, &format!("larger than the limit of {} MiB", limits::FILE_BYTES >> 20));
    }
    if let Some(format) = binary_format.or_else(|| identify::text_format(text)) {
        return refuse(Code::Xml, format);
    }
    xml::parse(file, text, &mut xml::Usage::default(), &mut Vec::new())
}

impl Address {
    /// The path and the content of the file that the SED-ML file at `from` means. Nothing is fetched.
    pub fn read(&self, from: &Path, map: &ImportMap, files: &dyn Files) -> Result<(PathBuf, Vec<u8>), Diagnostic> {
        let text = &self.text;
        let fault = |message: String| Diagnostic::error(Code::Unreadable, message).at(self.at).on("source");
        let prefix = &text[..text.rfind(['/', '\\', ':']).map_or(0, |last| last + 1)];
        let mapping = Mention::with_entry("import_map", prefix, "DIR");
        let Ok(path) = map.locate(from, text) else {
            let message = format!("the source `{text}` is a URL, and nothing is fetched from the network");
            return Err(fault(message).hint(phrase!["download it into a folder, and pass ", mapping]));
        };
        match files.identify(&path).and_then(|_| files.read(&path)) {
            Ok(bytes) => Ok((path, bytes)),
            Err(cause) => {
                let fault = fault(format!("cannot read the source `{text}`: {cause}"));
                let is_elsewhere = text.contains(':') || text.starts_with('/') || text.starts_with("..");
                Err(if is_elsewhere {
                    fault.hint(phrase!["if the file is in another folder, pass ", mapping])
                } else {
                    locate::hint_at_neighbour(fault, &path, files)
                })
            }
        }
    }
}

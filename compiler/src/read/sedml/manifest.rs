//! The list of a COMBINE archive's files.

use super::syntax::Address;
use crate::diagnostic::{Code, Diagnostic, Sources};
use std::path::Path;

#[derive(Debug)]
pub struct Entry {
    pub location: Address,
    /// By the format that the manifest gives.
    pub is_sedml: bool,
    pub is_master: bool,
}

pub fn read_manifest(path: &Path, bytes: &[u8], sources: &mut Sources) -> Result<Vec<Entry>, Diagnostic> {
    let tree = super::parse(path, bytes, sources)?;
    let root = tree.root();
    if root.name() != "omexManifest" {
        let message = format!("the root element is `{}`, where a manifest has `omexManifest`", root.name());
        return Err(Diagnostic::error(Code::UnexpectedElement, message).at(root.at()));
    }
    let mut entries = Vec::new();
    for content in root.children().filter(|child| child.name() == "content") {
        let format = content.attribute("format").unwrap_or_default().to_ascii_lowercase();
        // Early archives write the root of the archive as `/`.
        let location = super::reader::required(content, "location")?.trim_start_matches('/');
        entries.push(Entry {
            location: Address { text: location.to_owned(), at: content.at() },
            is_sedml: format.contains("sed-ml") || format.contains("sedml"),
            is_master: super::reader::boolean(content, "master")?.unwrap_or(false),
        });
    }
    Ok(entries)
}

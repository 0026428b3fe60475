//! Names the kind of a file that is not CellML.

use super::syntax::Version;
use super::tree::{Namespace, Tree};

/// What the bytes are, if they are plainly not XML.
pub fn binary_format(bytes: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive, such as a COMBINE archive: run it as a whole, or unpack it and name the model"),
        (b"\x1f\x8b", "compressed with gzip: unpack it first"),
        (b"%PDF", "a PDF document"),
        (b"\x7fELF", "a compiled program or library"),
        (b"\x89PNG", "a PNG picture"),
        (b"version https://git-lfs", "a Git LFS pointer, not the file that it points to"),
    ];
    SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)).map(|&(_, name)| name)
}

/// What the text is, if it is plainly not XML.
pub fn text_format(text: &str) -> Option<&'static str> {
    let text = text.trim_start();
    let head = text[..text.floor_char_boundary(1000)].to_ascii_lowercase();
    let first_tag = head.split('<').find(|tag| !tag.is_empty() && !tag.starts_with("!--") && !tag.starts_with('?'));
    let is_web_page = first_tag.is_some_and(|tag| tag.starts_with("!doctype html") || tag.starts_with("html"));
    match head.as_str() {
        "" => Some("empty"),
        _ if is_web_page && head.starts_with('<') => Some(WEB_PAGE),
        _ if head.starts_with("def model") => Some("in OpenCOR's CellML Text notation: save it as CellML"),
        _ if head.starts_with("[[model]]") => Some("a Myokit model: export it as CellML"),
        _ if !head.starts_with('<') => Some("not XML"),
        _ => None,
    }
}

const WEB_PAGE: &str = "a web page (HTML): download the model file itself";

/// The CellML version of a document, or what it is instead.
pub fn version(tree: &Tree) -> Result<Version, String> {
    let root = tree.root();
    match (root.name(), root.namespace()) {
        ("model", Namespace::Cellml10) => Ok(Version::V1_0),
        ("model", Namespace::Cellml11 | Namespace::Cellml12) => Ok(Version::V1_1),
        ("model", Namespace::Cellml20) => Ok(Version::V2_0),
        ("model", Namespace::None) => Err("a `model` without a CellML namespace, so its version is unknown".into()),
        ("model", _) => Err(format!("a `model` in the namespace `{}`, which is no version of CellML", tree.root_uri)),
        ("sbml", _) => Err("an SBML model".into()),
        ("sedML", _) => Err("a SED-ML experiment: run it as a whole, or name the model that it refers to".into()),
        ("html", _) => Err(WEB_PAGE.into()),
        ("omexManifest", _) => Err("the manifest of a COMBINE archive".into()),
        (name, _) => Err(format!("XML with the root element `{name}`, where CellML has `model`")),
    }
}

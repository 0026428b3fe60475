//! The limits on XML.

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::read::tree::Namespace;

/// What a reference costs beside its text, so that empty entities cannot multiply for ever.
const REFERENCE_BYTES: usize = 16;

/// What the files of one model have used of the limits that they share.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    elements: usize,
    cellml_elements: usize,
    imports: usize,
    entity_bytes: usize,
}

impl Usage {
    /// Counts an element, at which this many namespace declarations are in force.
    pub(super) fn add_element(
        &mut self,
        namespace: Namespace,
        name: &str,
        declarations: usize,
    ) -> Result<(), Diagnostic> {
        self.elements += 1;
        if namespace.is_cellml() || namespace == Namespace::None {
            self.cellml_elements += 1;
            self.imports += usize::from(name == "import");
        }
        let counts = [
            ("elements", self.elements, limits::ELEMENTS),
            ("CellML elements", self.cellml_elements, limits::CELLML_ELEMENTS),
            ("imports", self.imports, limits::IMPORTS),
            ("namespace declarations in force", declarations, limits::NAMESPACES),
        ];
        for (what, count, limit) in counts {
            if count > limit {
                let message = format!("the model has more {what} than the limit of {limit}");
                return Err(Diagnostic::error(Code::Limit, message));
            }
        }
        Ok(())
    }

    /// Counts the text that one entity reference or default attribute adds.
    pub(super) fn add_expansion(&mut self, bytes: usize) -> Result<(), Diagnostic> {
        self.entity_bytes += bytes + REFERENCE_BYTES;
        if self.entity_bytes > limits::ENTITY_BYTES {
            return Err(too_much_expansion());
        }
        Ok(())
    }
}

fn too_much_expansion() -> Diagnostic {
    let limit = limits::ENTITY_BYTES >> 20;
    Diagnostic::error(Code::Limit, format!("the DOCTYPE's definitions expand to more than the limit of {limit} MiB"))
}

/// The start of a tag with too many attributes, which libxml2 would compare in pairs before any callback.
pub fn crowded_tag(text: &str) -> Option<usize> {
    // An attribute takes five bytes or more and holds no `<`, so such a tag covers a whole chunk.
    const CHUNK: usize = 2 * limits::ATTRIBUTES;
    let bytes = text.as_bytes();
    let mut end_of_last_with_tag = None;
    for (index, chunk) in bytes.chunks(CHUNK).enumerate() {
        if chunk.contains(&b'<') {
            end_of_last_with_tag = Some(index * CHUNK + chunk.len());
        } else if let Some(end) = end_of_last_with_tag.take() {
            let start = bytes[..end].iter().rposition(|&byte| byte == b'<')?;
            if attribute_count(&bytes[start + 1..]) > limits::ATTRIBUTES {
                return Some(start);
            }
        }
    }
    None
}

/// Counts the quoted values up to the end of the tag.
fn attribute_count(tag: &[u8]) -> usize {
    let mut open_quote = None;
    let mut count = 0;
    for &byte in tag {
        match (open_quote, byte) {
            (_, b'<') | (None, b'>' | b'!' | b'?') => break,
            (None, b'"' | b'\'') => open_quote = Some(byte),
            (Some(quote), _) if quote == byte => {
                open_quote = None;
                count += 1;
            }
            _ => {}
        }
    }
    count
}

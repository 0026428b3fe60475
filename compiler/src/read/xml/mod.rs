//! XML text to a `Tree`. `sax` runs libxml2's event parser, and `events` decides what each event means.
//!
//! Versions of libxml2 differ in what they count, and from 2.12 on they report only the first hundred faults. So
//! limits, entities and prefixes are judged from the events alone.

mod events;
mod sax;
mod usage;

pub use usage::Usage;

use super::tree::Tree;
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::limits;
use events::Reader;

/// Parses UTF-8 text. Faults that leave the content clear are added to `tolerated`.
pub fn parse(file: FileId, text: &str, usage: &mut Usage, tolerated: &mut Vec<Diagnostic>) -> Result<Tree, Diagnostic> {
    let input = text.trim_start();
    let start = Location { file, offset: (text.len() - input.len()) as u32 };
    if start.offset > 0 && input.starts_with("<?xml ") {
        let message = "the XML declaration must be at the very start of the file";
        tolerated.push(Diagnostic::error(Code::Xml, message).at(start));
    }
    if let Some(offset) = usage::crowded_tag(text) {
        let message = format!("an element has more attributes than the limit of {}", limits::ATTRIBUTES);
        return Err(Diagnostic::error(Code::Limit, message).at(Location { file, offset: offset as u32 }));
    }
    let mut reader = Reader::new(file, input.len(), usage);
    sax::run(input, start, &mut reader)?;
    reader.finish(start, tolerated)
}

fn ill_formed(at: Location) -> Diagnostic {
    Diagnostic::error(Code::Xml, "the file is not well-formed XML").at(at)
}

fn ill_formed_because(reason: &str, at: Location) -> Diagnostic {
    Diagnostic::error(Code::Xml, format!("the file is not well-formed XML: {reason}")).at(at)
}

//! Attributes of XML's type ID: `cmeta:id` in 1.x, `id` in 2.0, and MathML's `id`.

use super::file::File;
use super::report::{Report, error};
use crate::diagnostic::Code;
use crate::read::syntax::Version;
use crate::read::tree::{Attribute, Element, Namespace};
use rustc_hash::FxHashMap;

pub fn check(file: &File, report: &mut Report) {
    let is_2_0 = file.version == Version::V2_0;
    let rule = file.rule("8.5.1", "1.2.5.1.1");
    let is_id = |element: Element, attribute: &Attribute| match (attribute.name, attribute.namespace) {
        ("id", Namespace::Metadata) => !is_2_0,
        ("id", Namespace::None | Namespace::MathMl) if element.namespace() == Namespace::MathMl => true,
        ("id", Namespace::None) => is_2_0 && element.namespace() == file.namespace(),
        _ => false,
    };
    let mut seen = FxHashMap::default();
    for element in std::iter::once(file.root).chain(file.root.descendants()) {
        for Attribute { value, .. } in element.attributes().filter(|attribute| is_id(element, attribute)) {
            let id = value.trim();
            if let Some(&first) = seen.get(id) {
                let fault = error(Code::DuplicateId, rule, element, format!("the id `{id}` is used twice"));
                report.add(fault.on("id").related(first, "first used here"));
                continue;
            }
            seen.insert(id, element.at());
            if !is_xml_name(id) {
                let fault = error(Code::InvalidId, rule, element, format!("the id `{id}` is not an XML name"))
                    .hint("an id starts with a letter or `_`, and goes on with those, digits, `-` and `.`");
                // 1.x asks this of software, not of documents.
                report.add(if is_2_0 { fault } else { fault.into_warning() }.on("id"));
            }
        }
    }
}

/// The production `Name` of XML 1.1.
fn is_xml_name(text: &str) -> bool {
    let starts = |c: char| {
        matches!(c, ':' | '_' | 'A'..='Z' | 'a'..='z' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='\u{2ff}' | '\u{370}'..='\u{37d}')
            || matches!(c as u32, 0x37f..=0x1fff | 0x200c..=0x200d | 0x2070..=0x218f | 0x2c00..=0x2fef)
            || matches!(c as u32, 0x3001..=0xd7ff | 0xf900..=0xfdcf | 0xfdf0..=0xfffd | 0x10000..=0xeffff)
    };
    let continues = |c| matches!(c, '-' | '.' | '0'..='9' | '·' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}');
    text.starts_with(starts) && text.chars().all(|c| starts(c) || continues(c))
}

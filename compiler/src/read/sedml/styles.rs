//! How curves are drawn: version 4's styles, and OpenCOR's annotations. What cannot be read is left to the picture.

use super::reader::{self, Read, Reader, finite, optional, part};
use super::syntax::Style;
use crate::read::tree::Element;

/// A longer chain of base styles is a circle.
const MOST_BASES: usize = 100;

impl<'a> Reader<'a> {
    pub fn style_of(&self, curve: Element<'a>) -> Read<Style> {
        let mut chain = Vec::new();
        let mut next = self.optional_reference(curve, "style", &self.style_ids)?;
        while let Some(index) = next.filter(|_| chain.len() < MOST_BASES) {
            let style = self.style_ids.elements[index];
            chain.push(style);
            next = self.optional_reference(style, "baseStyle", &self.style_ids)?;
        }
        if chain.is_empty() {
            return Ok(reader::annotation(curve, "properties").map(annotated_style).unwrap_or_default());
        }
        let text = |name, attribute| chain.iter().find_map(|&style| optional(part(style, name)?, attribute));
        let colours = [text("line", "color"), text("marker", "fill"), text("marker", "lineColor")];
        Ok(Style {
            // Any opacity comes last.
            colour: colours.into_iter().flatten().find_map(|digits| colour(digits.trim_start_matches('#').get(..6)?)),
            line: text("line", "type").map(str::to_lowercase),
            width: text("line", "thickness").and_then(finite),
            marker: text("marker", "type").map(str::to_lowercase),
            marker_size: text("marker", "size").and_then(finite),
        })
    }
}

fn annotated_style(properties: Element) -> Style {
    let text = |name, field| property_text(property(properties, name)?, field);
    let line = text("line", "style").map(str::to_lowercase);
    let digits = text(if line.as_deref() == Some("none") { "symbol" } else { "line" }, "color");
    Style {
        // Any opacity comes first.
        colour: digits.and_then(|digits| colour(digits.get(digits.len().checked_sub(6)?..)?)),
        line,
        width: text("line", "width").and_then(finite),
        marker: text("symbol", "style").map(str::to_lowercase),
        marker_size: text("symbol", "size").and_then(finite),
    }
}

pub fn property<'a>(parent: Element<'a>, name: &str) -> Option<Element<'a>> {
    parent.children().find(|child| child.name() == name)
}

pub fn property_text<'a>(parent: Element<'a>, name: &str) -> Option<&'a str> {
    property(parent, name).map(Element::text).filter(|text| !text.is_empty())
}

fn colour(digits: &str) -> Option<[u8; 3]> {
    let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    Some([red, green, blue])
}

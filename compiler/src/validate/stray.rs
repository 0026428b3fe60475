//! Names and text that stand where the grammar has no place for them.

use super::grammar;
use crate::read::syntax::Version;
use crate::read::tree::Element;

/// The names that are declared on or inside elements which do not belong where they stand.
pub fn stray_names(root: Element<'_>, version: Version) -> Vec<&str> {
    let mut names = Vec::new();
    let mut stack = vec![(root, grammar::model(version))];
    while let Some((parent, form)) = stack.pop() {
        for child in parent.children().filter(|child| child.namespace() == root.namespace()) {
            match form.child(child.name(), version) {
                Some(form) => stack.push((child, form)),
                None => {
                    let strays = std::iter::once(child).chain(child.descendants());
                    names.extend(strays.filter_map(|stray| stray.attribute("name")));
                }
            }
        }
    }
    names
}

/// The first text that stands directly in an element, cut short.
pub fn stray_text(element: Element<'_>) -> Option<&str> {
    let mut pieces = std::iter::once(element.text()).chain(element.children().map(Element::tail));
    pieces.find(|text| !text.is_empty()).map(|text| &text[..text.floor_char_boundary(40)])
}

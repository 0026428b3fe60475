//! Text and elements inside `math` that are no part of an expression. To pass over them could change an equation.

use crate::diagnostic::{Code, Diagnostic};
use crate::read::tree::{Element, Namespace};

/// Characters that may have been meant as an operator.
const SIGNS: &str = "+-−–±*×·÷/^=";
const BYTES_SHOWN: usize = 40;

/// Whether a child is mathematics, and not metadata or an extension.
pub fn is_part(child: Element, parent: Element) -> bool {
    is_in_namespace(child, parent) && !is_annotation(child)
}

fn is_in_namespace(child: Element, parent: Element) -> bool {
    child.namespace() == Namespace::MathMl || child.namespace() == parent.namespace()
}

fn is_annotation(element: Element) -> bool {
    matches!(element.name(), "annotation" | "annotation-xml")
}

/// Whether an element is a term by its name, whatever its namespace.
pub fn is_term(element: Element) -> bool {
    matches!(element.name(), "apply" | "reln" | "ci" | "cn" | "piecewise" | "piece" | "otherwise")
}

/// Refuses a child in another namespace, unless it is plainly metadata or an extension.
pub fn check_foreign(child: Element, parent: Element) -> Result<(), Diagnostic> {
    if is_in_namespace(child, parent) || is_annotation(child) || child.namespace() == Namespace::Rdf {
        return Ok(());
    }
    let is_extension = child.namespace() != Namespace::None && !child.namespace().is_cellml();
    let is_mathematics = is_term(child)
        || matches!(child.name(), "degree" | "logbase" | "bvar" | "sep" | "pi" | "exponentiale")
        || child.descendants().any(is_term);
    if is_extension && !is_mathematics {
        return Ok(());
    }
    let message = format!("`{}` is inside `{}`, but not in MathML's namespace", child.name(), parent.name());
    Err(Diagnostic::error(Code::InvalidMath, message).at(child.at()))
}

/// For text that stands directly in `parent`: an error if it may have been meant as a term, and else a warning.
pub fn stray_text(text: &str, parent: Element) -> Diagnostic {
    let shown = &text[..text.floor_char_boundary(BYTES_SHOWN)];
    // The end of a tag that was typed twice is no division.
    let may_be_a_term = text.replace("/>", "").contains(|c: char| c.is_alphanumeric() || SIGNS.contains(c));
    if may_be_a_term {
        let message = format!("`{}` cannot hold text, but has `{shown}`", parent.name());
        Diagnostic::error(Code::InvalidMath, message).hint("a variable goes in `ci`, and a number in `cn`")
    } else {
        Diagnostic::warning(Code::InvalidMath, format!("the text `{shown}` in `{}` is ignored", parent.name()))
    }
}

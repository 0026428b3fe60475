//! The XML of a model's top file, in which targets are found and changes are made.

use super::reader::is_own;
use super::select::{Node, parent_of, select};
use super::syntax::{Document, Edit, Target};
use super::xpath::Step;
use crate::diagnostic::{Diagnostic, Sources};
use crate::read::number::real;
use crate::read::tree::{Attribute, Element, ElementId, Namespace, Tree};
use crate::stack;
use rustc_hash::FxHashSet;
use std::path::Path;

const INITIAL_VALUE: &str = "initial_value";

pub struct ModelXml {
    tree: Tree,
    /// For the lines of the elements.
    sources: Sources,
}

impl ModelXml {
    /// None if it is not XML. Reading it as a model says why.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut sources = Sources::default();
        let tree = super::parse(Path::new(""), bytes, &mut sources).ok()?;
        Some(Self { tree, sources })
    }

    /// With each element on the line where it was, so that messages still fit the file.
    pub fn to_text(&self) -> String {
        self.write(None)
    }

    fn select(&self, target: &Target, steps: &[Step]) -> Result<Vec<Node>, Diagnostic> {
        select(&self.tree, steps).ok_or_else(|| target.fault("takes too long to search for"))
    }

    /// The element that a target selects, or whose attribute it does.
    fn element(&self, target: &Target) -> Result<Option<Element<'_>>, Diagnostic> {
        let mut nodes = self.select(target, &target.path.steps)?;
        if nodes.is_empty() {
            nodes = self.select(target, target.path.element_steps())?;
        }
        match nodes[..] {
            [] | [Node::Document] => Ok(None),
            [Node::Element(id) | Node::Attribute(id, _)] => Ok(Some(self.tree.element(id))),
            _ => Err(target.fault(format_args!("matches {} places in the model, and must match one", nodes.len()))),
        }
    }

    /// The `component.variable` that a target means. A component that is only imported is not in this file, so the
    /// name may come from the path alone, and the model may lack it.
    pub fn variable(&self, target: &Target) -> Result<String, Diagnostic> {
        if let Some(other) = target.attribute().filter(|&name| name != INITIAL_VALUE) {
            return Err(target.fault(format_args!("matches no attribute `{other}` that can be used here")));
        }
        let Some(element) = self.element(target)? else {
            return target.path.variable_name().ok_or_else(|| target.fault("matches nothing in the model"));
        };
        let component = parent_of(&self.tree, element.id()).and_then(|parent| parent.attribute("name"));
        match (element.name(), component, element.attribute("name")) {
            ("variable", Some(component), Some(name)) => Ok(format!("{component}.{name}")),
            (other, ..) => Err(target.fault(format_args!("matches a `{other}`, and not a variable"))),
        }
    }

    /// A target that ends at a variable means its initial value.
    fn attribute(&self, target: &Target) -> Result<Option<(ElementId, usize, Attribute<'_>)>, Diagnostic> {
        let Some(element) = self.element(target)? else { return Ok(None) };
        let name = target.attribute().unwrap_or(INITIAL_VALUE);
        let found = element.attributes().enumerate().find(|(_, attribute)| attribute.name == name);
        Ok(found.map(|(place, attribute)| (element.id(), place, attribute)))
    }

    /// The number that the file has at a target.
    pub fn number(&self, target: &Target) -> Result<Option<f64>, Diagnostic> {
        Ok(self.attribute(target)?.and_then(|(_, _, attribute)| real(attribute.value.trim())))
    }

    /// Returns false if the file has no such attribute.
    pub fn set(&mut self, target: &Target, value: &str) -> Result<bool, Diagnostic> {
        let Some((element, place, attribute)) = self.attribute(target)? else { return Ok(false) };
        let is_sibling = |variable: Element| variable.name() == "variable" && variable.attribute("name") == Some(value);
        let names_variable = || parent_of(&self.tree, element).is_some_and(|parent| parent.children().any(is_sibling));
        if attribute.name == INITIAL_VALUE && real(value).is_none() && !names_variable() {
            return Err(
                target.fault(format_args!("cannot be `{value}`, which is no number or variable of its component"))
            );
        }
        self.tree.set_attribute(element, place, value);
        Ok(true)
    }

    /// `document` is the one that asks for it.
    pub fn edit(&mut self, target: &Target, edit: Edit, document: &Document) -> Result<(), Diagnostic> {
        let nodes = self.select(target, &target.path.steps)?;
        let are_elements = nodes.iter().all(|node| matches!(node, Node::Element(_)));
        match edit {
            _ if nodes.is_empty() => return Err(target.fault("matches nothing in the model's own file")),
            Edit::Add(_) if nodes.len() > 1 => return Err(target.fault("matches several places, and must match one")),
            Edit::Add(_) | Edit::Replace(_) if !are_elements => return Err(target.fault("must match an element")),
            _ => {}
        }
        let text = self.write(Some(Editing { nodes: nodes.into_iter().collect(), edit, source: &document.tree }));
        *self = Self::parse(text.as_bytes()).ok_or_else(|| target.fault("leaves no model that can be read"))?;
        Ok(())
    }

    fn write(&self, editing: Option<Editing>) -> String {
        let mut writer = Writer { model: self, editing, text: String::new(), line: 1 };
        stack::with_room(|| writer.element(self.tree.root(), Namespace::None, Origin::Model));
        writer.text
    }
}

struct Editing<'a> {
    nodes: FxHashSet<Node>,
    edit: Edit,
    source: &'a Tree,
}

#[derive(Clone, Copy)]
enum Origin<'a> {
    Model,
    /// Inside this `newXML`.
    New(Element<'a>),
}

struct Writer<'a> {
    model: &'a ModelXml,
    editing: Option<Editing<'a>>,
    text: String,
    line: usize,
}

impl<'a> Writer<'a> {
    fn edit_of(&self, node: Node, origin: Origin) -> Option<Edit> {
        let editing = self.editing.as_ref().filter(|_| matches!(origin, Origin::Model))?;
        editing.nodes.contains(&node).then_some(editing.edit)
    }

    fn insert(&mut self, new: ElementId, outer: Namespace) {
        let Some(new) = self.editing.as_ref().map(|editing| editing.source.element(new)) else { return };
        for child in new.children() {
            self.element(child, outer, Origin::New(new));
        }
    }

    /// New XML is meant for this model, whichever version of CellML it names, and also where it names none.
    fn namespace_of(&self, element: Element, outer: Namespace, origin: Origin) -> Namespace {
        match origin {
            Origin::New(_) if element.namespace().is_cellml() => self.model.tree.root().namespace(),
            Origin::New(new) if is_own(element, new) && element.name() == "math" => Namespace::MathMl,
            Origin::New(new) if is_own(element, new) => outer,
            _ => element.namespace(),
        }
    }

    fn element(&mut self, element: Element<'a>, outer: Namespace, origin: Origin<'a>) {
        let edit = self.edit_of(Node::Element(element.id()), origin);
        if matches!(origin, Origin::Model) {
            let line = self.model.sources.line(element.at()).max(self.line);
            self.text += &"\n".repeat(line - self.line);
            self.line = line;
        }
        match edit {
            Some(Edit::Remove) => return,
            Some(Edit::Replace(new)) => return self.insert(new, outer),
            _ => {}
        }
        let namespace = self.namespace_of(element, outer, origin);
        self.text += &format!("<{}", element.name());
        if namespace != outer {
            self.text += &format!(" xmlns=\"{}\"", namespace.uri());
        }
        for (place, attribute) in element.attributes().enumerate() {
            if self.edit_of(Node::Attribute(element.id(), place), origin).is_none() {
                self.attribute(attribute, place);
            }
        }
        self.text += &format!(">{}", escape(element.text()));
        for child in element.children() {
            self.element(child, namespace, origin);
            self.text += &escape(child.tail());
        }
        if let Some(Edit::Add(new)) = edit {
            self.insert(new, namespace);
        }
        self.text += &format!("</{}>", element.name());
    }

    fn attribute(&mut self, Attribute { namespace, name, value }: Attribute, place: usize) {
        let value = escape(value);
        let namespace = if namespace.is_cellml() { self.model.tree.root().namespace() } else { namespace };
        self.text += &match namespace {
            Namespace::None => format!(" {name}=\"{value}\""),
            _ => format!(" xmlns:n{place}=\"{}\" n{place}:{name}=\"{value}\"", namespace.uri()),
        };
    }
}

/// Text for an element, or for an attribute in double quotes. It takes one line.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\n', "&#10;")
}

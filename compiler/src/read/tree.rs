//! A file's elements in one arena, free of the XML library.

use crate::diagnostic::{FileId, Location};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    None,
    Cellml10,
    Cellml11,
    Cellml12,
    Cellml20,
    Metadata,
    MathMl,
    Rdf,
    XLink,
    /// With a hash of its name, which tells extensions apart.
    Other(u32),
}

const KNOWN_NAMESPACES: [(&str, Namespace); 9] = [
    ("", Namespace::None),
    ("http://www.w3.org/1998/Math/MathML", Namespace::MathMl),
    ("http://www.cellml.org/cellml/1.0#", Namespace::Cellml10),
    ("http://www.cellml.org/cellml/1.1#", Namespace::Cellml11),
    ("http://www.cellml.org/cellml/1.2#", Namespace::Cellml12),
    ("http://www.cellml.org/cellml/2.0#", Namespace::Cellml20),
    ("http://www.cellml.org/metadata/1.0#", Namespace::Metadata),
    ("http://www.w3.org/1999/02/22-rdf-syntax-ns#", Namespace::Rdf),
    ("http://www.w3.org/1999/xlink", Namespace::XLink),
];

impl Namespace {
    pub fn from_uri(uri: &str) -> Self {
        match KNOWN_NAMESPACES.iter().find(|(known, _)| *known == uri) {
            Some(&(_, namespace)) => namespace,
            None => Self::Other(FxBuildHasher.hash_one(uri) as u32),
        }
    }

    /// An extension's own is not kept, so it gets another that tells it apart.
    pub fn uri(self) -> String {
        match self {
            Self::Other(hash) => format!("urn:extension:{hash}"),
            _ => KNOWN_NAMESPACES.iter().filter(|(_, known)| *known == self).map(|(uri, _)| *uri).collect(),
        }
    }

    pub fn is_cellml(self) -> bool {
        matches!(self, Self::Cellml10 | Self::Cellml11 | Self::Cellml12 | Self::Cellml20)
    }
}

/// A stretch of `Tree::strings`.
#[derive(Clone, Copy, Debug, Default)]
struct Text {
    start: u32,
    end: u32,
}

#[derive(Debug)]
struct ElementData {
    namespace: Namespace,
    name: Text,
    offset: u32,
    first_attribute: u32,
    /// One past the last descendant: elements are stored in document order.
    subtree_end: u32,
    text: Text,
    tail: Text,
}

#[derive(Debug)]
pub struct Tree {
    file: FileId,
    elements: Vec<ElementData>,
    attributes: Vec<(Namespace, Text, Text)>,
    strings: String,
    /// The namespace of the root element.
    pub root_uri: String,
    /// Where the file has a DOCTYPE and processing instructions.
    pub doctype: Option<Location>,
    pub instructions: Vec<Location>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ElementId(u32);

#[derive(Clone, Copy)]
pub struct Element<'a> {
    tree: &'a Tree,
    id: ElementId,
}

#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    pub namespace: Namespace,
    pub name: &'a str,
    /// As written, padding included.
    pub value: &'a str,
}

impl Attribute<'_> {
    /// Whether this is the CellML attribute of that name, with or without a prefix.
    pub fn is(&self, name: &str) -> bool {
        self.name == name && (self.namespace == Namespace::None || self.namespace.is_cellml())
    }
}

impl Tree {
    pub fn root(&self) -> Element<'_> {
        self.element(ElementId(0))
    }

    pub fn element(&self, id: ElementId) -> Element<'_> {
        Element { tree: self, id }
    }

    /// `place` counts among the element's own attributes.
    pub(super) fn set_attribute(&mut self, element: ElementId, place: usize, value: &str) {
        let start = self.strings.len() as u32;
        self.strings.push_str(value);
        let first = self.elements[element.0 as usize].first_attribute as usize;
        let (_, _, text) = &mut self.attributes[first + place];
        *text = Text { start, end: self.strings.len() as u32 };
    }

    /// Most elements have no text.
    #[inline]
    fn trimmed(&self, text: Text) -> &str {
        if text.start == text.end { "" } else { self.string(text).trim() }
    }

    fn string(&self, text: Text) -> &str {
        &self.strings[text.start as usize..text.end as usize]
    }
}

impl<'a> Element<'a> {
    fn data(self) -> &'a ElementData {
        &self.tree.elements[self.id.0 as usize]
    }

    pub fn id(self) -> ElementId {
        self.id
    }

    pub fn namespace(self) -> Namespace {
        self.data().namespace
    }

    pub fn name(self) -> &'a str {
        self.tree.string(self.data().name)
    }

    pub fn at(self) -> Location {
        Location { file: self.tree.file, offset: self.data().offset }
    }

    /// The text before the first child, without padding.
    pub fn text(self) -> &'a str {
        self.tree.trimmed(self.data().text)
    }

    /// The text between this element's end and the next tag, without padding.
    pub fn tail(self) -> &'a str {
        self.tree.trimmed(self.data().tail)
    }

    pub fn attributes(self) -> impl Iterator<Item = Attribute<'a>> {
        let tree = self.tree;
        let next = tree.elements.get(self.id.0 as usize + 1);
        let end = next.map_or(tree.attributes.len(), |next| next.first_attribute as usize);
        tree.attributes[self.data().first_attribute as usize..end].iter().map(|&(namespace, name, value)| Attribute {
            namespace,
            name: tree.string(name),
            value: tree.string(value),
        })
    }

    /// The value of an attribute that is in no namespace or a CellML one, without padding.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.attributes().find(|found| found.is(name)).map(|found| found.value.trim())
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let end = self.data().subtree_end;
        let inside = move |index: u32| (index < end).then_some(self.tree.element(ElementId(index)));
        std::iter::successors(inside(self.id.0 + 1), move |child| inside(child.data().subtree_end))
    }

    /// Everything inside this element, in document order.
    pub fn descendants(self) -> impl Iterator<Item = Element<'a>> {
        (self.id.0 + 1..self.data().subtree_end).map(move |index| self.tree.element(ElementId(index)))
    }
}

/// Receives a parser's events.
pub(super) struct TreeBuilder {
    pub tree: Tree,
    open: Vec<u32>,
    /// The element whose tail the next text is, if the last tag was an end tag.
    just_closed: Option<u32>,
}

impl TreeBuilder {
    pub fn new(file: FileId, bytes: usize) -> Self {
        let tree = Tree {
            file,
            elements: Vec::with_capacity(bytes / 24),
            attributes: Vec::with_capacity(bytes / 48),
            strings: String::with_capacity(bytes / 2),
            root_uri: String::new(),
            doctype: None,
            instructions: Vec::new(),
        };
        Self { tree, open: Vec::new(), just_closed: None }
    }

    pub fn depth(&self) -> usize {
        self.open.len()
    }

    pub fn element_count(&self) -> usize {
        self.tree.elements.len()
    }

    fn store(&mut self, text: &str) -> Text {
        let start = self.tree.strings.len() as u32;
        self.tree.strings.push_str(text);
        Text { start, end: self.tree.strings.len() as u32 }
    }

    pub fn start(&mut self, namespace: Namespace, name: &str, offset: u32) {
        let name = self.store(name);
        let first_attribute = self.tree.attributes.len() as u32;
        self.open.push(self.tree.elements.len() as u32);
        self.tree.elements.push(ElementData {
            namespace,
            name,
            offset,
            first_attribute,
            subtree_end: 0,
            text: Text::default(),
            tail: Text::default(),
        });
        self.just_closed = None;
    }

    pub fn attribute(&mut self, namespace: Namespace, name: &str, value: &str) {
        let attribute = (namespace, self.store(name), self.store(value));
        self.tree.attributes.push(attribute);
    }

    pub fn end(&mut self) {
        self.just_closed = self.open.pop();
        if let Some(index) = self.just_closed {
            self.tree.elements[index as usize].subtree_end = self.tree.elements.len() as u32;
        }
    }

    pub fn text(&mut self, piece: &str) {
        let text = match (self.just_closed, self.open.last()) {
            (Some(index), _) => &mut self.tree.elements[index as usize].tail,
            (None, Some(&index)) => &mut self.tree.elements[index as usize].text,
            (None, None) => return,
        };
        if text.start == text.end {
            if piece.bytes().all(|byte| byte <= b' ') {
                return;
            }
            text.start = self.tree.strings.len() as u32;
        }
        self.tree.strings.push_str(piece);
        text.end = self.tree.strings.len() as u32;
    }
}

//! Finds what an XPath selects in a tree.

use super::xpath::{Axis, Step, Test, XPath};
use crate::read::tree::{Attribute, Element, ElementId, Tree};
use rustc_hash::FxHashSet;
use std::cell::Cell;

/// A search ends when it has looked at this many nodes.
const MOST_VISITS: usize = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Document,
    Element(ElementId),
    /// With its place among the element's attributes.
    Attribute(ElementId, usize),
}

/// None if the search would take too long.
pub fn select(tree: &Tree, steps: &[Step]) -> Option<Vec<Node>> {
    let search = Search { tree, visits: Cell::new(0) };
    let found = search.follow(Node::Document, steps);
    (search.visits.get() < MOST_VISITS).then_some(found)
}

pub fn parent_of(tree: &Tree, element: ElementId) -> Option<Element<'_>> {
    let mut ancestor = tree.root();
    loop {
        // Elements are numbered in document order.
        let child = ancestor.children().take_while(|child| child.id() <= element).last()?;
        if child.id() == element {
            return Some(ancestor);
        }
        ancestor = child;
    }
}

struct Search<'a> {
    tree: &'a Tree,
    visits: Cell<usize>,
}

impl<'a> Search<'a> {
    fn follow(&self, start: Node, steps: &[Step]) -> Vec<Node> {
        let mut nodes = vec![start];
        for step in steps {
            let mut seen = FxHashSet::default();
            nodes = nodes.into_iter().flat_map(|node| self.step(node, step)).collect();
            nodes.retain(|&node| seen.insert(node));
        }
        nodes
    }

    fn step(&self, from: Node, step: &Step) -> Vec<Node> {
        if self.visits.get() >= MOST_VISITS {
            return Vec::new();
        }
        let mut nodes = self.along(from, step.axis);
        self.visits.set(self.visits.get() + nodes.len() * (1 + step.predicates.len()) + 1);
        nodes.retain(|&node| step.name.is_none() || self.name(node) == step.name.as_deref());
        for test in &step.predicates {
            let count = nodes.len();
            let passing =
                nodes.into_iter().zip(1..).filter(|&(node, position)| self.passes(node, test, position, count));
            nodes = passing.map(|(node, _)| node).collect();
        }
        nodes
    }

    fn along(&self, from: Node, axis: Axis) -> Vec<Node> {
        let node = |element: Element| Node::Element(element.id());
        let root = self.tree.root();
        match (axis, from) {
            (Axis::Itself, _) => vec![from],
            (Axis::DescendantOrSelf, _) => [vec![from], self.along(from, Axis::Descendant)].concat(),
            (Axis::Child, Node::Document) => vec![node(root)],
            (Axis::Descendant, Node::Document) => self.along(node(root), Axis::DescendantOrSelf),
            (Axis::Child, Node::Element(id)) => self.tree.element(id).children().map(node).collect(),
            (Axis::Descendant, Node::Element(id)) => self.tree.element(id).descendants().map(node).collect(),
            (Axis::Attribute, Node::Element(id)) => {
                (0..self.tree.element(id).attributes().count()).map(|place| Node::Attribute(id, place)).collect()
            }
            (Axis::Parent, Node::Element(id)) => vec![parent_of(self.tree, id).map_or(Node::Document, node)],
            (Axis::Parent, Node::Attribute(id, _)) => vec![Node::Element(id)],
            _ => Vec::new(),
        }
    }

    fn passes(&self, node: Node, test: &Test, position: usize, count: usize) -> bool {
        let passes = |inner: &Test| self.passes(node, inner, position, count);
        let follow = |path: &XPath| self.follow(if path.is_absolute { Node::Document } else { node }, &path.steps);
        match test {
            Test::Position(wanted) => position == *wanted,
            Test::Last => position == count,
            Test::Any(tests) => tests.iter().any(passes),
            Test::All(tests) => tests.iter().all(passes),
            Test::Not(inner) => !passes(inner),
            Test::Exists(path) => !follow(path).is_empty(),
            Test::Text(path, is_equal, text) => {
                follow(path).into_iter().any(|found| (self.text(found) == text.trim()) == *is_equal)
            }
            Test::LocalName(name) => self.name(node) == Some(name),
        }
    }

    fn attribute(&self, element: ElementId, place: usize) -> Option<Attribute<'a>> {
        self.tree.element(element).attributes().nth(place)
    }

    fn name(&self, node: Node) -> Option<&'a str> {
        match node {
            Node::Document => None,
            Node::Element(id) => Some(self.tree.element(id).name()),
            Node::Attribute(id, place) => self.attribute(id, place).map(|attribute| attribute.name),
        }
    }

    fn text(&self, node: Node) -> &'a str {
        match node {
            Node::Document => "",
            Node::Element(id) => self.tree.element(id).text(),
            Node::Attribute(id, place) => self.attribute(id, place).map_or("", |attribute| attribute.value.trim()),
        }
    }
}

//! The groups of 1.x and the encapsulation of 2.0.

use super::cycles;
use super::file::File;
use super::names::Reference;
use super::report::{Report, error};
use super::structure::is_extension;
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::limits;
use crate::read::named;
use crate::read::syntax::Version;
use crate::read::tree::{Element, Namespace};
use rustc_hash::FxHashMap;

pub fn check(file: &File, report: &mut Report) {
    let container = if file.version == Version::V2_0 { "encapsulation" } else { "group" };
    let mut seen = FxHashMap::default();
    for element in named(file.root, container).flat_map(references) {
        let reference = Reference::attribute(element, "component", file.rule("6.4.3.3", "2.14.1.1"));
        let name = reference.component(file, report).filter(|_| file.version == Version::V2_0);
        if let Some(name) = name
            && let Some(first) = seen.insert(name, element.at())
        {
            let message = format!("the component `{name}` appears twice in the encapsulation");
            report.add(error(Code::InvalidHierarchy, "2.14.1.2", element, message).related(first, "also here"));
        }
    }
    if file.version != Version::V2_0 {
        check_groups(file, report);
    }
}

fn references(container: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    container
        .descendants()
        .filter(move |found| found.name() == "component_ref" && found.namespace() == container.namespace())
}

/// Groups with the same relationship make up one hierarchy.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Relationship<'a> {
    namespace: Namespace,
    kind: &'a str,
    name: Option<&'a str>,
}

impl Relationship<'_> {
    fn is(&self, kind: &str) -> bool {
        self.namespace == Namespace::None && self.kind == kind
    }
}

fn check_groups(file: &File, report: &mut Report) {
    let mut hierarchies: FxHashMap<Relationship, Vec<Element>> = FxHashMap::default();
    for group in named(file.root, "group") {
        let relationships = relationships(file, group, report);
        if let Some(nesting) = relationships.iter().find(|found| found.is("encapsulation") || found.is("containment")) {
            let is_childless = |top: &Element| top.children().all(|child| child.namespace() != top.namespace());
            for top in named(group, "component_ref").filter(is_childless) {
                let message = format!("a `component_ref` at the top of a group for {} needs a child", nesting.kind);
                report.add(error(Code::InvalidHierarchy, "6.4.3.2", top, message));
            }
        }
        if relationships.len() > limits::GROUP_RELATIONSHIPS {
            let message =
                format!("this group has more relationships than the limit of {}", limits::GROUP_RELATIONSHIPS);
            report.add(Diagnostic::error(Code::Limit, message).at(group.at()));
            continue;
        }
        for relationship in relationships {
            hierarchies.entry(relationship).or_default().push(group);
        }
    }
    let mut faults: Vec<_> = hierarchies.iter().flat_map(|(kind, groups)| hierarchy_faults(kind, groups)).collect();
    // A group with several relationships has each of its faults once.
    faults.sort_by_key(|fault| (fault.at, fault.severity));
    faults.dedup_by_key(|fault| fault.at);
    for fault in faults {
        report.add(fault);
    }
}

fn relationships<'a>(file: &File, group: Element<'a>, report: &mut Report) -> Vec<Relationship<'a>> {
    let mut seen: FxHashMap<Relationship, Location> = FxHashMap::default();
    let mut found = Vec::new();
    for element in named(group, "relationship_ref") {
        for attribute in element.attributes().filter(|attribute| attribute.name == "relationship") {
            let namespace = if is_extension(file, attribute.namespace) { attribute.namespace } else { Namespace::None };
            let relationship = Relationship { namespace, kind: attribute.value, name: element.attribute("name") };
            if relationship.is("encapsulation") && relationship.name.is_some() {
                let fault = error(Code::InvalidHierarchy, "6.4.2.4", element, "an encapsulation cannot have a name");
                report.add(fault.on("name"));
            } else if let Some(first) = seen.insert(relationship, element.at()) {
                let message = format!("this group has the relationship `{}` twice", relationship.kind);
                report.add(error(Code::InvalidHierarchy, "6.4.2.5", element, message).related(first, "also here"));
            } else {
                found.push(relationship);
            }
        }
    }
    found
}

fn hierarchy_faults<'a>(relationship: &Relationship, groups: &[Element<'a>]) -> Vec<Diagnostic> {
    let fault = |element, message: String| error(Code::InvalidHierarchy, "6.4.3.2", element, message);
    let name_of = |element: Element<'a>| element.attribute("component").filter(|name| !name.is_empty());
    let kind = relationship.kind;
    let mut as_parent = FxHashMap::default();
    let mut as_child = FxHashMap::default();
    let mut edges = Vec::new();
    let mut sources = Vec::new();
    let mut faults = Vec::new();
    for &group in groups {
        for (element, parent) in references(group).filter_map(|element| Some((element, name_of(element)?))) {
            if named(element, "component_ref").next().is_some()
                && let Some(first) = as_parent.insert(parent, element.at())
            {
                let message = format!("the children of `{parent}` in the {kind} hierarchy are listed in two places");
                faults.push(fault(element, message).related(first, "also here"));
            }
            for (element, child) in named(element, "component_ref").filter_map(|child| Some((child, name_of(child)?))) {
                if let Some((first, first_group)) = as_child.insert(child, (element.at(), group.id())) {
                    let message = format!("`{child}` is a child twice in the {kind} hierarchy");
                    let fault = fault(element, message).related(first, "also here");
                    // Two groups can be read as two hierarchies, and only those of encapsulation must not overlap.
                    let may_overlap = first_group != group.id() && !relationship.is("encapsulation");
                    faults.push(if may_overlap { fault.into_warning() } else { fault });
                }
                edges.push((parent, child));
                sources.push(element);
            }
        }
    }
    for cycle in cycles::find(&edges) {
        let path = cycles::describe(cycle.iter().map(|&edge| edges[edge].0));
        faults.push(fault(sources[cycle[0]], format!("the {kind} hierarchy has a cycle: {path}")));
    }
    faults
}

//! The ids of models, components and variables, by which annotations in other files refer to them.

use crate::diagnostic::Location;
use crate::read::tree::{Element, Namespace};
use crate::read::{Documents, named};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Ids<'a> {
    by_place: FxHashMap<Location, &'a str>,
    taken: FxHashSet<&'a str>,
}

impl<'a> Ids<'a> {
    pub fn new(documents: &'a Documents) -> Self {
        let mut by_place = FxHashMap::default();
        for file in documents.files() {
            let root = documents[file].tree.root();
            let variables = named(root, "component").flat_map(|component| named(component, "variable"));
            let elements = std::iter::once(root).chain(named(root, "component")).chain(variables);
            by_place.extend(elements.filter_map(|element| Some((element.at(), id_of(element)?))));
        }
        Self { by_place, taken: FxHashSet::default() }
    }

    /// The id of the element at a place, unless an earlier element has it.
    pub fn take(&mut self, at: Location) -> Option<&'a str> {
        let id = *self.by_place.get(&at)?;
        self.taken.insert(id).then_some(id)
    }
}

/// The `cmeta:id` of 1.x or the `id` of 2.0, if it is an XML name in ASCII.
fn id_of(element: Element<'_>) -> Option<&str> {
    let mut attributes = element.attributes();
    let id = attributes.find(|it| it.name == "id" && matches!(it.namespace, Namespace::Metadata | Namespace::None))?;
    let starts_well = id.value.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    let is_name = starts_well && id.value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    is_name.then_some(id.value)
}

//! What all parts of the SED-ML reader share: ids, lists, attributes, and the faults so far.

use super::syntax::{Address, Target};
use super::xpath::XPath;
use crate::diagnostic::{Code, Diagnostic, Suggestions};
use crate::limits;
use crate::read::number::real;
use crate::read::tree::{Element, Namespace};
use rustc_hash::FxHashMap;
use std::cell::RefCell;

pub type Read<T> = Result<T, Diagnostic>;

const NEWEST_VERSION: u64 = 5;
const LISTS: [&str; 8] = [
    "listOfModels",
    "listOfSimulations",
    "listOfTasks",
    "listOfDataDescriptions",
    "listOfDataGenerators",
    "listOfOutputs",
    "listOfStyles",
    "listOfAlgorithmParameters",
];

/// The things of one kind, by id.
pub struct Index<'a> {
    noun: &'static str,
    places: FxHashMap<&'a str, usize>,
    pub elements: Vec<Element<'a>>,
}

impl Index<'_> {
    pub fn find(&self, id: &str) -> Option<usize> {
        self.places.get(id.strip_prefix('#').unwrap_or(id)).copied()
    }
}

pub struct Reader<'a> {
    pub root: Element<'a>,
    pub model_ids: Index<'a>,
    pub simulation_ids: Index<'a>,
    pub task_ids: Index<'a>,
    pub data_ids: Index<'a>,
    pub generator_ids: Index<'a>,
    pub style_ids: Index<'a>,
    /// Those of all tasks. Two tasks may use one id.
    pub range_ids: Index<'a>,
    pub suggestions: Suggestions,
    faults: RefCell<Vec<Diagnostic>>,
}

impl<'a> Reader<'a> {
    pub fn new(root: Element<'a>) -> Self {
        let mut faults = Vec::new();
        let mut unique = |noun, elements| index(noun, elements, &mut faults);
        let inner = |outer, list| items(root, outer).flat_map(move |parent| items(parent, list)).collect();
        Self {
            root,
            model_ids: unique("model", items(root, "listOfModels").collect()),
            simulation_ids: unique("simulation", items(root, "listOfSimulations").collect()),
            task_ids: unique("task", items(root, "listOfTasks").collect()),
            data_ids: unique("data source", inner("listOfDataDescriptions", "listOfDataSources")),
            generator_ids: unique("data generator", items(root, "listOfDataGenerators").collect()),
            style_ids: unique("style", items(root, "listOfStyles").collect()),
            range_ids: index("range", inner("listOfTasks", "listOfRanges"), &mut Vec::new()),
            suggestions: Suggestions::default(),
            faults: RefCell::new(faults),
        }
    }

    /// The versions differ only in what they add, and files mix them, so all are read alike.
    pub fn check_root(&self) {
        let number = |name| self.root.attribute(name).and_then(|text| text.parse::<u64>().ok());
        let level = number("level").unwrap_or(1);
        let version = number("version").unwrap_or(1);
        if level > 1 || version > NEWEST_VERSION {
            let message = format!(
                "this is SED-ML Level {level} Version {version}; Level 1 is read up to Version {NEWEST_VERSION}"
            );
            self.report(Diagnostic::error(Code::Unsupported, message).at(self.root.at()));
        }
        self.keep(holds_only(self.root, &LISTS));
    }

    pub fn report(&self, fault: Diagnostic) {
        let mut faults = self.faults.borrow_mut();
        if faults.len() < limits::DIAGNOSTICS {
            faults.push(fault);
        }
    }

    pub fn keep<T>(&self, result: Read<T>) -> Option<T> {
        result.map_err(|fault| self.report(fault)).ok()
    }

    /// The items of a list that can be read. The others are reported, which makes the whole file fail.
    pub fn each<T>(&self, parent: Element<'a>, list: &'a str, mut read: impl FnMut(Element<'a>) -> Read<T>) -> Vec<T> {
        items(parent, list).filter_map(|element| self.keep(read(element))).collect()
    }

    pub fn finish(self) -> Result<(), Vec<Diagnostic>> {
        let mut faults = self.faults.into_inner();
        faults.sort_by_key(|fault| fault.at);
        if faults.is_empty() { Ok(()) } else { Err(faults) }
    }

    pub fn reference(&self, element: Element, attribute: &str, index: &Index) -> Read<usize> {
        let id = required(element, attribute)?;
        index.find(id).ok_or_else(|| {
            let message = format!("{} names the {} `{id}`, which the file lacks", describe(element), index.noun);
            let fault = Diagnostic::error(Code::UnknownReference, message).at(element.at()).on(attribute);
            self.suggestions.add(fault, id, index.places.keys())
        })
    }

    pub fn optional_reference(&self, element: Element, attribute: &str, index: &Index) -> Read<Option<usize>> {
        optional(element, attribute).map(|_| self.reference(element, attribute, index)).transpose()
    }
}

pub fn index<'a>(noun: &'static str, elements: Vec<Element<'a>>, faults: &mut Vec<Diagnostic>) -> Index<'a> {
    let mut places = FxHashMap::default();
    for (place, &element) in elements.iter().enumerate() {
        let Some(id) = optional(element, "id") else { continue };
        let first = *places.entry(id).or_insert(place);
        if first != place && faults.len() < limits::DIAGNOSTICS {
            let fault = Diagnostic::error(Code::DuplicateId, format!("two {noun}s have the id `{id}`"));
            faults.push(fault.at(element.at()).on("id").related(elements[first].at(), "the other one"));
        }
    }
    Index { noun, places, elements }
}

/// Whether an element is SED-ML's, and no extension.
pub fn is_own(element: Element, parent: Element) -> bool {
    let is_of_version = |version| {
        element.namespace() == Namespace::from_uri(&format!("http://sed-ml.org/sed-ml/level1/version{version}"))
    };
    element.namespace() == parent.namespace()
        || element.namespace() == Namespace::None
        || element.namespace() == Namespace::from_uri("http://sed-ml.org/")
        || (1..=NEWEST_VERSION).any(is_of_version)
}

/// The children that are SED-ML's, without notes and annotations.
pub fn parts(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    parent.children().filter(move |&child| is_own(child, parent) && !matches!(child.name(), "notes" | "annotation"))
}

pub fn part<'a>(parent: Element<'a>, name: &str) -> Option<Element<'a>> {
    parts(parent).find(|child| child.name() == name)
}

pub fn items<'a>(parent: Element<'a>, list: &'a str) -> impl Iterator<Item = Element<'a>> {
    parts(parent).filter(move |child| child.name() == list).flat_map(parts)
}

/// The element of this name in the annotations.
pub fn annotation<'a>(parent: Element<'a>, name: &str) -> Option<Element<'a>> {
    let annotations = parent.children().filter(|child| child.name() == "annotation");
    annotations.flat_map(Element::children).find(|child| child.name() == name)
}

/// Refuses a child that would otherwise be passed over.
pub fn holds_only(parent: Element, names: &[&str]) -> Read<()> {
    match parts(parent).find(|child| !names.contains(&child.name())) {
        Some(child) => {
            let message = format!("`{}` has no meaning in {}", child.name(), describe(parent));
            Err(Diagnostic::error(Code::UnexpectedElement, message).at(child.at()).suggest(child.name(), names))
        }
        None => Ok(()),
    }
}

/// Refuses an item of a list that is none of the `kinds`.
pub fn expect_kind(element: Element, kinds: &[&str]) -> Read<()> {
    if kinds.contains(&element.name()) { Ok(()) } else { Err(unsupported(element, kinds)) }
}

pub fn unsupported(element: Element, kinds: &[&str]) -> Diagnostic {
    let known = crate::diagnostic::list(kinds);
    let message = format!("{} is not supported: what can stand here is {known}", describe(element));
    Diagnostic::error(Code::Unsupported, message).at(element.at())
}

pub fn describe(element: Element) -> String {
    match optional(element, "id") {
        Some(id) => format!("the {} `{id}`", element.name()),
        None => format!("this `{}`", element.name()),
    }
}

/// An empty attribute counts as none.
pub fn optional<'a>(element: Element<'a>, attribute: &str) -> Option<&'a str> {
    element.attribute(attribute).filter(|text| !text.is_empty())
}

pub fn required<'a>(element: Element<'a>, attribute: &str) -> Read<&'a str> {
    optional(element, attribute).ok_or_else(|| {
        Diagnostic::error(Code::MissingAttribute, format!("{} has no `{attribute}`", describe(element)))
            .at(element.at())
    })
}

/// `what` goes on from "the attribute is X, ".
pub fn invalid(element: Element, attribute: &str, what: &str) -> Diagnostic {
    let value = element.attribute(attribute).unwrap_or_default();
    let message = format!("the `{attribute}` of {} is `{value}`, {what}", describe(element));
    Diagnostic::error(Code::InvalidValue, message).at(element.at()).on(attribute)
}

pub fn finite(text: &str) -> Option<f64> {
    real(text).filter(|value| value.is_finite())
}

pub fn number(element: Element, attribute: &str) -> Read<f64> {
    finite(required(element, attribute)?).ok_or_else(|| invalid(element, attribute, "which is not a finite number"))
}

pub fn optional_number(element: Element, attribute: &str) -> Read<Option<f64>> {
    optional(element, attribute).map(|_| number(element, attribute)).transpose()
}

pub fn count(element: Element, attribute: &str) -> Read<u64> {
    match number(element, attribute)? {
        value if value >= 0.0 && value.fract() == 0.0 => Ok(value as u64),
        _ => Err(invalid(element, attribute, "which is not a whole number from 0 up")),
    }
}

/// The attribute was renamed in version 4, and counts intervals under either name.
pub fn intervals(element: Element) -> Read<u64> {
    let has_old_name = optional(element, "numberOfSteps").is_none() && optional(element, "numberOfPoints").is_some();
    count(element, if has_old_name { "numberOfPoints" } else { "numberOfSteps" })
}

pub fn boolean(element: Element, attribute: &str) -> Read<Option<bool>> {
    match optional(element, attribute).map(str::to_ascii_lowercase).as_deref() {
        None => Ok(None),
        Some("true" | "1") => Ok(Some(true)),
        Some("false" | "0") => Ok(Some(false)),
        Some(_) => Err(invalid(element, attribute, "which is neither `true` nor `false`")),
    }
}

pub fn source(element: Element) -> Read<Address> {
    Ok(Address { text: required(element, "source")?.to_owned(), at: element.at() })
}

pub fn target(element: Element, attribute: &str) -> Read<Target> {
    let text = required(element, attribute)?;
    match XPath::parse(text) {
        Ok(path) => Ok(Target { text: text.to_owned(), at: element.at(), path }),
        Err(cause) => {
            let message = format!("the target `{text}` cannot be read as an XPath: {cause}");
            Err(Diagnostic::error(Code::InvalidTarget, message).at(element.at()).on(attribute))
        }
    }
}

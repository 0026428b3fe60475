//! Holds each CellML element against its form in the grammar: attributes, children, text and namespaces.

use super::file::File;
use super::grammar::{self, Count, Form};
use super::report::{Report, error};
use super::stray::stray_text;
use super::values;
use crate::diagnostic::{Code, Diagnostic, list, nearest};
use crate::read::syntax::Version;
use crate::read::tree::{Attribute, Element, Namespace};

pub fn check(file: &File, report: &mut Report) {
    if file.version == Version::V2_0 {
        let doctype = file.tree.doctype.iter().map(|at| (at, "a DOCTYPE"));
        for (at, what) in doctype.chain(file.tree.instructions.iter().map(|at| (at, "a processing instruction"))) {
            let message = format!("a CellML 2.0 file cannot have {what}");
            report.add(Diagnostic::error(Code::UnexpectedElement, message).rule("1.2.2.2").at(*at));
        }
    }
    Walk { file, report }.element(file.root, grammar::model(file.version));
}

/// Whether 1.x leaves a namespace to applications.
pub fn is_extension(file: &File, namespace: Namespace) -> bool {
    match namespace {
        Namespace::Other(_) => true,
        Namespace::XLink => file.version == Version::V1_0,
        _ => namespace.is_cellml() && namespace != file.namespace(),
    }
}

struct Walk<'w, 'a> {
    file: &'w File<'a>,
    report: &'w mut Report,
}

impl Walk<'_, '_> {
    fn is_2_0(&self) -> bool {
        self.file.version == Version::V2_0
    }

    fn own(&self, rule: &'static str) -> &'static str {
        self.file.rule(rule, rule)
    }

    fn element(&mut self, element: Element, form: &'static Form) {
        self.attributes(element, form);
        if let Some(text) = stray_text(element) {
            let message = format!("`{}` cannot hold text, but has `{text}`", form.name);
            self.report.add(error(Code::UnexpectedText, self.file.rule("2.4.4", "1.2.3.2"), element, message));
        }
        let version = self.file.version;
        // A child that is misspelt or in the wrong namespace is not reported as missing too.
        let mut meant = Vec::new();
        for child in element.children() {
            let expected = if child.name() == "math" { Namespace::MathMl } else { self.file.namespace() };
            match form.child(child.name(), version).filter(|_| child.namespace() == expected) {
                Some(form) if form.is_math() => {}
                Some(form) => self.element(child, form),
                None if self.is_welcome_guest(child, form) => {}
                None => {
                    let names = || form.children(version).map(|(child, _)| child.name);
                    let is_known = !grammar::parents_of(child.name(), version).is_empty();
                    let near = names().find(|name| *name == child.name());
                    let near = near.or_else(|| nearest(child.name(), names().filter(|_| !is_known)));
                    meant.extend(near.filter(|near| !meant.contains(near)));
                    self.report.add(self.unexpected_element(child, form, near));
                }
            }
        }
        for (child, count) in form.children(version).filter(|(child, _)| !meant.contains(&child.name)) {
            self.count(element, form, child, count);
        }
    }

    fn count(&mut self, element: Element, form: &Form, child: &Form, count: Count) {
        let (needs_one, rule_against_more) = match count {
            Count::Any => return,
            Count::AtLeastOne => (true, None),
            Count::AtMostOne(rule) => (false, Some(rule)),
            Count::One => (true, Some(form.rule)),
        };
        let namespace = if child.is_math() { Namespace::MathMl } else { element.namespace() };
        let mut found = element.children().filter(|found| found.name() == child.name && found.namespace() == namespace);
        match (found.next(), rule_against_more) {
            (None, _) if needs_one => {
                let message = format!("this `{}` has no `{}`", form.name, child.name);
                self.report.add(error(Code::MissingElement, form.rule, element, message));
            }
            (Some(first), Some(rule)) => {
                for extra in found {
                    let message = format!("`{}` can have only one `{}`", form.name, child.name);
                    let fault = error(Code::UnexpectedElement, rule, extra, message);
                    self.report.add(fault.related(first.at(), "the first one"));
                }
            }
            _ => {}
        }
    }

    /// Whether a child is metadata or an extension that may stand here. Checks its content if so.
    fn is_welcome_guest(&mut self, child: Element, parent: &Form) -> bool {
        if self.is_2_0() {
            return false;
        }
        if is_extension(self.file, child.namespace()) {
            let is_lookalike = child.namespace().is_cellml() || child.name() == "math";
            if is_lookalike && parent.child(child.name(), self.file.version).is_some() {
                let message =
                    format!("this `{}` is not in the namespace that this CellML version has for it", child.name());
                let fault = error(Code::WrongNamespace, "2.4.3", child, message).into_warning();
                self.report.add(fault.hint(match child.name() {
                    "math" => "its equations are ignored: MathML's namespace is `http://www.w3.org/1998/Math/MathML`",
                    _ => "it is read as CellML here, but other tools will ignore it as an extension",
                }));
            } else {
                self.extension(child);
            }
            return true;
        }
        let is_metadata = child.namespace() == Namespace::Rdf && child.name() == "RDF";
        if let Some(text) = stray_text(child).filter(|_| is_metadata) {
            let message = format!("`rdf:RDF` holds only descriptions, but has the text `{text}`");
            self.report.add(error(Code::UnexpectedText, "8.4.2.1", child, message));
        }
        is_metadata
    }

    fn extension(&mut self, extension: Element) {
        let cellml = self.file.namespace();
        let mut all = std::iter::once(extension).chain(extension.descendants());
        let fault = all.find_map(|element| {
            if element.namespace() == cellml {
                return Some((element, format!("the CellML element `{}` is inside an extension", element.name())));
            }
            // Mathematics may be quoted in an extension, numbers with units included.
            let is_quoted = element.namespace() == Namespace::MathMl;
            let attribute = element.attributes().find(|attribute| attribute.namespace == cellml && !is_quoted)?;
            Some((element, format!("the CellML attribute `{}` is on an extension element", attribute.name)))
        });
        if let Some((element, message)) = fault {
            self.report.add(error(Code::WrongNamespace, "2.4.3", element, message));
        }
    }

    fn unexpected_element(&self, child: Element, parent: &Form, near: Option<&str>) -> Diagnostic {
        let name = child.name();
        let version = self.file.version;
        let namespace = child.namespace();
        let cellml = self.file.namespace();
        let foreign_rule = self.file.rule(parent.rule, "1.2.4.1");
        if near == Some(name) {
            let uri = if name == "math" { "http://www.w3.org/1998/Math/MathML" } else { &self.file.tree.root_uri };
            let message = format!("this `{name}` is in the wrong namespace");
            return error(Code::WrongNamespace, foreign_rule, child, message).hint(format!("add `xmlns=\"{uri}\"`"));
        }
        let misplaced =
            |rule| error(Code::UnexpectedElement, rule, child, format!("`{}` cannot hold `{name}`", parent.name));
        if namespace != cellml && (namespace, name) != (Namespace::MathMl, "math") {
            return misplaced(foreign_rule).hint(match namespace {
                Namespace::MathMl => "mathematics goes inside `math`",
                _ if self.is_2_0() => "CellML 2.0 has no metadata or extension elements: keep them in another file",
                Namespace::None => "an extension element needs a namespace of its own",
                _ => "metadata goes inside `rdf:RDF`",
            });
        }
        let homes = grammar::parents_of(name, version);
        if !homes.is_empty() || name == "model" {
            let fault = misplaced(self.own(parent.rule));
            return if homes.is_empty() {
                fault
            } else {
                fault.hint(format!("`{name}` has its place in {}", list(homes)))
            };
        }
        let message = format!("CellML {} has no element `{name}`", version.as_str());
        let fault = error(Code::UnexpectedElement, self.file.rule("2.4.2", parent.rule), child, message);
        match (version_hint(name, version), near) {
            (Some(hint), _) => fault.hint(hint),
            (None, Some(near)) => fault.hint(format!("did you mean `{near}`?")),
            (None, None) => fault,
        }
    }

    fn attributes(&mut self, element: Element, form: &Form) {
        let is_present =
            |name| element.attributes().any(|found| found.name == name && found.namespace == Namespace::None);
        let mut absent: Vec<_> = form.attributes.iter().filter(|expected| !is_present(expected.name)).collect();
        for attribute in element.attributes() {
            let expected = form.attributes.iter().find(|expected| expected.name == attribute.name);
            if let Some(expected) = expected.filter(|_| attribute.namespace == Namespace::None) {
                if let Some(fault) = values::fault(expected.value, expected.name, attribute.value, self.file.version) {
                    self.report.add(fault.rule(self.own(expected.value_rule)).at(element.at()).on(expected.name));
                }
            } else if !self.is_welcome_attribute(attribute, form) {
                let near = nearest(attribute.name, absent.iter().map(|expected| expected.name));
                let near = expected.map(|expected| expected.name).or(near);
                absent.retain(|expected| Some(expected.name) != near);
                self.report.add(self.unexpected_attribute(element, attribute, form, near).on(attribute.name));
            } else if attribute.name == "relationship" {
                // A relationship that an application defines.
                absent.retain(|expected| expected.name != "relationship");
            }
        }
        for (name, rule) in absent.iter().filter_map(|expected| Some((expected.name, expected.required_by?))) {
            let message = format!("this `{}` has no `{name}` attribute", form.name);
            self.report.add(error(Code::MissingAttribute, self.own(rule), element, message));
        }
    }

    fn is_welcome_attribute(&self, attribute: Attribute, form: &Form) -> bool {
        match (attribute.namespace, attribute.name) {
            // The pass on imports asks for the right namespace.
            (_, "href") if form.name == "import" => true,
            (Namespace::XLink, "type") if form.name == "import" => attribute.value == "simple",
            (Namespace::None, "id") => self.is_2_0(),
            _ if self.is_2_0() => false,
            (Namespace::XLink, "title" | "role" | "arcrole" | "show" | "actuate") if form.name == "import" => true,
            (Namespace::Metadata, "id") => true,
            (namespace, _) => is_extension(self.file, namespace),
        }
    }

    fn unexpected_attribute(&self, element: Element, found: Attribute, form: &Form, near: Option<&str>) -> Diagnostic {
        let name = found.name;
        if found.namespace != Namespace::None {
            let message = format!("`{}` cannot have the attribute `{name}` in this namespace", form.name);
            let rule = self.file.rule(if found.namespace.is_cellml() { "2.4.2" } else { "2.4.3" }, "1.2.4.2");
            let fault = error(Code::UnexpectedAttribute, rule, element, message);
            let is_own = near == Some(name) || name == "id" && self.is_2_0();
            return if is_own { fault.hint(format!("write `{name}` without a prefix")) } else { fault };
        }
        let has_imports = self.file.version != Version::V1_0;
        let rule = match (form.name, name) {
            ("component", "component_ref") if has_imports => "3.4.2.4",
            ("units", "base_units") => "5.4.1.4",
            ("units", "units_ref") if has_imports => "5.4.2.2",
            _ => "2.4.2",
        };
        let message = format!("`{}` cannot have the attribute `{name}` here", form.name);
        let fault = error(Code::UnexpectedAttribute, self.file.rule(rule, "1.2.2.2"), element, message);
        match (version_hint(name, self.file.version), near) {
            (Some(hint), _) => fault.hint(hint),
            (None, Some(near)) => fault.hint(format!("did you mean `{near}`?")),
            (None, None) => fault,
        }
    }
}

/// Advice on an element or attribute that belongs to another version.
fn version_hint(name: &str, version: Version) -> Option<&'static str> {
    Some(match (name, version == Version::V2_0) {
        ("import", false) => "imports need CellML 1.1: change the namespace to `http://www.cellml.org/cellml/1.1#`",
        ("reset", false) => "resets need CellML 2.0",
        ("encapsulation", false) => {
            "CellML 1.x has a `group` with `<relationship_ref relationship=\"encapsulation\"/>`"
        }
        ("interface", false) => "CellML 1.x has `public_interface` and `private_interface`",
        ("component_1" | "component_2", false) => "CellML 1.x names the components in `map_components`",
        ("id", false) => "CellML 1.x has `cmeta:id`",
        ("group", true) => "CellML 2.0 has `encapsulation`, and no other groups",
        ("map_components", true) => "CellML 2.0 names the components on the `connection`",
        ("reaction", true) => "CellML 2.0 has no reactions: write their equations in `math`",
        ("when", true) => "the final CellML 2.0 has `test_variable`, `test_value` and `reset_value`",
        ("public_interface" | "private_interface", true) => "CellML 2.0 has `interface`, without a direction",
        ("base_units", true) => "in CellML 2.0, `units` without children are base units",
        ("offset", true) => "CellML 2.0 has no offsets",
        _ => return None,
    })
}

//! Declarations of components and variables, and the references to components, variables and units.

use super::file::{Component, File};
use super::report::{Report, error};
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::read::syntax::Version;
use crate::read::tree::Element;
use crate::read::{named, not_a_number, number};
use crate::units::STANDARD_NAMES;
use rustc_hash::FxHashMap;

pub fn check(file: &File, report: &mut Report) {
    let own = file.model.components.iter().map(|item| (item.at, item.name.as_str(), file.rule("3.4.2.2", "2.7.1.2")));
    let imported = file.imports().flat_map(|import| &import.components);
    let imported = imported.map(|item| (item.at, item.name.as_str(), file.rule("3.4.2.2", "2.4.1.2")));
    check_unique("component", own.chain(imported), report);
    for component in &file.components {
        let rule = file.rule("3.4.3.2", "2.8.1.1.2");
        check_unique("variable", component.syntax.variables.iter().map(|item| (item.at, &*item.name, rule)), report);
        for &variable in &component.variables {
            let units = Reference::attribute(variable, "units", file.rule("3.4.3.3", "2.8.1.2.1"));
            units.check_units(file, Some(component), report);
            check_initial_value(file, component, variable, report);
            if file.version != Version::V2_0 {
                check_input(variable, report);
            }
        }
        for reset in named(component.element, "reset").filter(|_| file.version == Version::V2_0) {
            Reference::attribute(reset, "variable", "2.9.1.1.1").variable(file, component, report);
            Reference::attribute(reset, "test_variable", "2.9.1.2.1").variable(file, component, report);
        }
    }
}

/// Each declaration comes with the rule that it breaks if its name is taken.
pub fn check_unique<'a>(
    what: &str,
    declarations: impl Iterator<Item = (Location, &'a str, &'static str)>,
    report: &mut Report,
) {
    let mut declarations: Vec<_> = declarations.filter(|(_, name, _)| !name.is_empty()).collect();
    declarations.sort_by_key(|(at, ..)| *at);
    let mut seen = FxHashMap::default();
    for (at, name, rule) in declarations {
        if let Some(&first) = seen.get(name) {
            let fault = Diagnostic::error(Code::DuplicateName, format!("the {what} name `{name}` is declared twice"));
            report.add(fault.rule(rule).at(at).on("name").related(first, "first declared here"));
        } else {
            seen.insert(name, at);
        }
    }
}

fn check_initial_value(file: &File, component: &Component, variable: Element, report: &mut Report) {
    let Some(written) = variable.attributes().find(|attribute| attribute.is("initial_value")) else { return };
    let text = written.value.trim();
    let rule = file.rule("3.4.3.7", "2.8.2.2.1");
    let role = format!("the initial value of `{}`", variable.attribute("name").unwrap_or_default());
    let is_number = number::real(text).is_some();
    let is_variable = !text.is_empty() && component.variable(text).is_some();
    let fault = if text.is_empty() {
        Diagnostic::error(Code::InvalidNumber, format!("{role} is empty")).hint("give a number, or drop the attribute")
    } else if file.version == Version::V2_0 && text != written.value {
        Diagnostic::error(Code::InvalidValue, format!("{role} has white space around it"))
    } else if is_number {
        return;
    } else if file.version == Version::V1_0 && is_variable {
        not_a_number(text, &role).hint("an initial value can name a variable only from CellML 1.1 on")
    } else if file.version != Version::V1_0
        && (is_variable || text.starts_with(|c: char| c.is_alphabetic() || c == '_'))
    {
        Reference::attribute(variable, "initial_value", rule).variable(file, component, report);
        return;
    } else {
        not_a_number(text, &role)
    };
    report.add(fault.rule(rule).at(variable.at()).on("initial_value"));
}

fn check_input(variable: Element, report: &mut Report) {
    let name = variable.attribute("name").unwrap_or_default();
    let inputs = ["public_interface", "private_interface"].map(|side| variable.attribute(side) == Some("in"));
    if inputs == [true, true] {
        let fault =
            error(Code::InterfaceMismatch, "3.4.3.6", variable, format!("both interfaces of `{name}` are `in`"));
        report.add(fault.on("private_interface").hint("a variable takes its value from one side only"));
    }
    if inputs.contains(&true) && variable.attribute("initial_value").is_some() {
        let message = format!("`{name}` has an `in` interface, so it cannot have an initial value");
        let fault = error(Code::InputModified, "3.4.3.8", variable, message).on("initial_value");
        report.add(fault.hint("move the value to the variable that it is connected to"));
    }
}

/// A use of a name. An empty one is a missing attribute or `ci` content, which is reported elsewhere.
pub struct Reference<'a> {
    pub name: &'a str,
    element: Element<'a>,
    attribute: Option<&'static str>,
    rule: &'static str,
}

impl<'a> Reference<'a> {
    pub fn attribute(element: Element<'a>, attribute: &'static str, rule: &'static str) -> Self {
        Self { name: element.attribute(attribute).unwrap_or_default(), element, attribute: Some(attribute), rule }
    }

    pub fn text(element: Element<'a>, rule: &'static str) -> Self {
        Self { name: element.text(), element, attribute: None, rule }
    }

    fn is_excused(&self, file: &File) -> bool {
        self.name.is_empty() || file.excused.contains(self.name)
    }

    fn fault(&self, code: Code, message: String) -> Diagnostic {
        let fault = error(code, self.rule, self.element, message);
        match self.attribute {
            Some(attribute) => fault.on(attribute),
            None => fault,
        }
    }

    /// The name, if the file declares such a component.
    pub fn component(&self, file: &File, report: &mut Report) -> Option<&'a str> {
        let name = self.name;
        let is_known = !name.is_empty() && file.declared.contains_key(name);
        if !is_known && !self.is_excused(file) {
            let fault = self.fault(Code::UnknownComponent, format!("the model has no component `{name}`"));
            report.undefined(fault, (file.scope(), name), file.declared.keys().copied());
        }
        is_known.then_some(name)
    }

    /// The index of the variable, if `component`, which is in `file`, has it.
    pub fn variable(&self, file: &File, component: &Component, report: &mut Report) -> Option<usize> {
        let name = self.name;
        let index = component.variable(name).filter(|_| !name.is_empty());
        if index.is_none() && !self.is_excused(file) {
            let message = format!("component `{}` has no variable `{name}`", component.name());
            let fault = self.fault(Code::UnknownVariable, message);
            report.undefined(fault, (component.scope, name), component.variable_names());
        }
        index
    }

    pub fn check_units(&self, file: &File, component: Option<&Component>, report: &mut Report) {
        let name = self.name;
        let is_local = component.is_some_and(|component| component.units.contains(name));
        if is_local || file.units.contains(name) || self.is_excused(file) || file.is_standard_units(name) {
            return;
        }
        let mut fault = self.fault(Code::UnknownUnits, format!("the units `{name}` are not defined"));
        if let Some(owner) = file.local_units.get(name) {
            fault = fault.hint(format!("only the component `{owner}` has them: move them up to the model"));
        } else if name == "celsius" {
            fault = fault.hint("CellML 2.0 has no `celsius`: use `kelvin`");
        }
        let local = component.into_iter().flat_map(|component| &component.units);
        let standard = STANDARD_NAMES.iter().filter(|name| file.is_standard_units(name));
        report.undefined(fault, (file.scope(), name), local.chain(&file.units).chain(standard).copied());
    }
}

//! Definitions of units.

use super::cycles;
use super::file::{Component, File};
use super::names::{Reference, check_unique};
use super::report::{Report, error};
use crate::diagnostic::{Code, Diagnostic};
use crate::read::syntax::Version;
use crate::read::tree::Element;
use crate::read::{named, number};
use crate::units::Resolver;

pub fn check<'a>(file: &File<'a>, resolver: &mut Resolver<'a>, report: &mut Report) {
    check_scope(file, None, resolver, report);
    for component in file.components.iter().filter(|_| file.version != Version::V2_0) {
        check_scope(file, Some(component), resolver, report);
    }
}

/// The units of one component, or else those of the model.
fn check_scope<'a>(
    file: &File<'a>,
    component: Option<&Component<'a>>,
    resolver: &mut Resolver<'a>,
    report: &mut Report,
) {
    let (parent, scope) = component.map_or((file.root, file.scope()), |component| (component.element, component.scope));
    let name_of = |units: Element<'a>| units.attribute("name").unwrap_or_default();
    let own = named(parent, "units").map(|units| (units.at(), name_of(units), file.rule("5.4.1.2", "2.5.1.2")));
    let imported = file.imports().take_while(|_| component.is_none()).flat_map(|import| &import.units);
    let declarations: Vec<_> =
        own.chain(imported.map(|item| (item.at, item.name.as_str(), file.rule("5.4.1.2", "2.3.1.2")))).collect();
    for &(at, name, _) in declarations.iter().filter(|(_, name, _)| file.is_standard_units(name)) {
        let message = format!("`{name}` is the name of standard units, which cannot be defined again");
        report
            .add(Diagnostic::error(Code::DuplicateName, message).rule(file.rule("5.4.1.2", "2.5.2")).at(at).on("name"));
    }
    check_unique("units", declarations.iter().copied(), report);

    let mut edges = Vec::new();
    let mut sources = Vec::new();
    for units in named(parent, "units") {
        for unit in named(units, "unit") {
            let reference = Reference::attribute(unit, "units", file.rule("5.4.3.2", "2.6.1.1"));
            reference.check_units(file, component, report);
            if !reference.name.is_empty() && !file.is_standard_units(reference.name) {
                edges.push((name_of(units), reference.name));
                sources.push(unit);
            }
        }
        if file.version != Version::V2_0 {
            check_content(file, units, report);
        }
    }
    for cycle in cycles::find(&edges) {
        let path = cycles::describe(cycle.iter().map(|&edge| edges[edge].0));
        let message = format!("units are defined in terms of themselves, in a cycle: {path}");
        report.add(error(Code::UnitsCycle, file.rule("5.4.3.2", "2.6.1.3"), sources[cycle[0]], message).on("units"));
    }
    // The resolver's other faults have been reported above, with their rules.
    let faults = declarations.iter().filter_map(|&(at, name, _)| resolver.resolve(scope, name, at).err());
    if let Some(fault) = faults.filter(|fault| fault.code == Code::Limit).min_by_key(|fault| fault.at) {
        report.add(fault);
    }
}

/// The 1.x rules on base units and offsets.
fn check_content(file: &File, units: Element, report: &mut Report) {
    let name = units.attribute("name").unwrap_or_default();
    let count = named(units, "unit").count();
    let has_stray_child = units.children().any(|child| child.namespace() == units.namespace());
    let fault = |message: String| error(Code::InvalidUnits, "5.4.1.1", units, message);
    match units.attribute("base_units") {
        Some("yes") if count > 0 => report.add(fault(format!("`{name}` are base units, so they cannot have a `unit`"))),
        None | Some("no") if count == 0 && !has_stray_child => report.add(
            fault(format!("the units `{name}` have an empty definition"))
                .hint("add a `unit`, or `base_units=\"yes\"` for a new dimension"),
        ),
        _ => {}
    }
    for unit in named(units, "unit") {
        let differs = |name, default| unit.attribute(name).and_then(number::real).is_some_and(|value| value != default);
        let clash = match () {
            _ if !differs("offset", 0.0) => continue,
            _ if count > 1 => "must be the only one in its `units`",
            _ if differs("exponent", 1.0) => "must have the exponent 1",
            _ => continue,
        };
        let message = format!("a `unit` with an offset {clash}");
        report.add(error(Code::InvalidUnits, file.rule("5.4.3.7", ""), unit, message).on("offset"));
    }
}

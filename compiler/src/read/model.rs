//! Elements to the syntax tree.

use super::math::{Expression, Kind};
use super::mathml::{Faults, MathReader, is_term};
use super::number::{self, not_a_number};
use super::syntax::*;
use super::tree::{Element, Namespace};
use crate::diagnostic::{Code, Diagnostic, FileId};
use rustc_hash::FxHashMap;

/// `load` finds the file that an import names.
pub fn read(
    root: Element,
    version: Version,
    mut load: impl FnMut(&str, Element) -> Result<FileId, Diagnostic>,
) -> Model {
    let faults = Faults::default();
    let mut encapsulation = Vec::new();
    let groups = named(root, "group").filter(|group| named(*group, "relationship_ref").any(is_encapsulation));
    for group in groups.chain(named(root, "encapsulation")) {
        for parent in group.descendants().filter(|element| is_cellml(*element, "component_ref")) {
            let pair = |child| (text(parent, "component"), text(child, "component"));
            encapsulation.extend(named(parent, "component_ref").map(pair));
        }
    }
    Model {
        version,
        name: text(root, "name"),
        at: root.at(),
        imports: named(root, "import").map(|element| import(element, &mut load)).collect(),
        units: named(root, "units").map(|element| units(element, version)).collect(),
        components: named(root, "component").map(|element| component(element, version, &faults)).collect(),
        connections: named(root, "connection").map(connection).collect(),
        encapsulation,
        ending_value: ending_value(root),
        misplaced: misplaced(root),
    }
}

fn is_cellml(element: Element, name: &str) -> bool {
    (element.namespace().is_cellml() || element.namespace() == Namespace::None) && element.name() == name
}

/// `math` whose namespace declaration was forgotten is still meant as mathematics.
fn is_math(element: Element) -> bool {
    element.name() == "math" && (element.namespace() == Namespace::MathMl || is_cellml(element, "math"))
}

/// In any other namespace, even a misspelling of MathML's, the specification makes it an extension to be ignored.
fn is_foreign_math(element: &Element) -> bool {
    element.name() == "math" && !is_math(*element) && element.children().any(|child| child.name() == "apply")
}

fn foreign_math_warning(math: Element) -> Diagnostic {
    let message = "these equations are ignored, because their `math` is not in MathML's namespace";
    let warning = Diagnostic::warning(Code::InvalidMath, message).at(math.at());
    warning.hint("the namespace is `http://www.w3.org/1998/Math/MathML`")
}

pub(crate) fn named<'a>(parent: Element<'a>, name: &'a str) -> impl Iterator<Item = Element<'a>> {
    parent.children().filter(move |child| is_cellml(*child, name))
}

fn text(element: Element, attribute: &str) -> String {
    element.attribute(attribute).unwrap_or_default().to_owned()
}

fn is_encapsulation(relationship: Element) -> bool {
    relationship.attribute("relationship") == Some("encapsulation")
}

fn ending_value(root: Element) -> Option<f64> {
    let metadata = root.children().filter(|child| child.namespace() == Namespace::Rdf);
    metadata.flat_map(Element::descendants).find_map(|element| {
        let attribute = element.attributes().find(|attribute| attribute.name == "endingValue");
        let text = if element.name() == "endingValue" { element.text() } else { attribute?.value.trim() };
        number::real(text).filter(|value| value.is_finite())
    })
}

/// To pass over these would change the results in silence.
fn misplaced(root: Element) -> Vec<Diagnostic> {
    let in_model = root.children().filter(|child| {
        is_math(*child) && child.children().next().is_some()
            || child.namespace() == Namespace::MathMl && is_term(*child)
            || is_cellml(*child, "reset")
            || is_cellml(*child, "reaction")
    });
    let fault = |element: Element| {
        Diagnostic::error(Code::InvalidMath, format!("`{}` has no meaning outside a component", element.name()))
            .at(element.at())
    };
    in_model.map(fault).collect()
}

fn import(element: Element, load: &mut impl FnMut(&str, Element) -> Result<FileId, Diagnostic>) -> Import {
    let href = element.attributes().find(|attribute| attribute.name == "href").map_or("", |href| href.value.trim());
    let items = |kind, reference| {
        let item =
            |item: Element| Imported { at: item.at(), name: text(item, "name"), reference: text(item, reference) };
        named(element, kind).map(item).collect()
    };
    Import {
        at: element.at(),
        href: href.to_owned(),
        target: load(href, element),
        components: items("component", "component_ref"),
        units: items("units", "units_ref"),
    }
}

fn units(element: Element, version: Version) -> Units {
    let is_empty = named(element, "unit").next().is_none();
    Units {
        at: element.at(),
        name: text(element, "name"),
        is_base: is_empty && (version == Version::V2_0 || element.attribute("base_units") == Some("yes")),
        factors: named(element, "unit").map(unit_factor).collect(),
    }
}

fn unit_factor(element: Element) -> Result<UnitFactor, Diagnostic> {
    let value = |name: &str, parse: fn(&str) -> Option<f64>, default| match element.attribute(name) {
        None => Ok(default),
        Some(text) => parse(text).ok_or_else(|| not_a_number(text, &format!("the {name} of a unit")).at(element.at())),
    };
    Ok(UnitFactor {
        units: text(element, "units"),
        prefix: value("prefix", number::prefix, 0.0)?,
        exponent: value("exponent", number::real, 1.0)?,
        multiplier: value("multiplier", number::real, 1.0)?,
        offset: value("offset", number::real, 0.0)?,
    })
}

fn component(element: Element, version: Version, faults: &Faults) -> Component {
    let name = text(element, "name");
    let mut variable_index = FxHashMap::default();
    for (index, variable) in named(element, "variable").enumerate() {
        variable_index.entry(text(variable, "name")).or_insert(index as u32);
    }
    let math = MathReader {
        component: &name,
        variables: &variable_index,
        faults,
        warnings: Default::default(),
        apply_symbol: None,
    };
    let variables = named(element, "variable").map(|element| variable(element, &math)).collect();
    let roles = named(element, "reaction").flat_map(roles).map(|(_, role)| role);
    let mut equations: Vec<_> =
        std::iter::once(element).chain(roles).flat_map(|parent| statements(parent, &math)).collect();
    equations.extend(unread_mathematics(element));
    let resets = named(element, "reset").map(|element| reset(element, &math)).collect();
    let mut warnings = math.warnings.into_inner();
    warnings.extend(element.children().filter(is_foreign_math).map(foreign_math_warning));
    Component {
        at: element.at(),
        units: named(element, "units").map(|element| units(element, version)).collect(),
        variables,
        equations,
        reactions: named(element, "reaction").map(reaction).collect(),
        resets,
        warnings,
        element_count: element.descendants().size_hint().0 + 1,
        name,
        variable_index,
    }
}

/// A statement that is a fault, if a component has mathematics anywhere but in its `math`, roles and resets.
fn unread_mathematics(component: Element) -> Option<Expression> {
    let is_own = |element: Element| is_cellml(element, element.name()) || element.namespace() == Namespace::MathMl;
    let mut parents = vec![component];
    while let Some(parent) = parents.pop() {
        let takes_math =
            parent.id() == component.id() || matches!(parent.name(), "role" | "test_value" | "reset_value");
        for child in parent.children().filter(|&child| is_own(child) && !(takes_math && is_math(child))) {
            if is_term(child) {
                let message = format!("this `{}` is not inside the `math` of a component, role or reset", child.name());
                let fault = Diagnostic::error(Code::InvalidMath, message).at(child.at());
                return Some(Expression { at: child.at(), kind: Kind::Invalid(fault) });
            }
            parents.push(child);
        }
    }
    None
}

fn statements<'a>(parent: Element<'a>, math: &'a MathReader) -> impl Iterator<Item = Expression> + 'a {
    parent.children().filter(|child| is_math(*child)).flat_map(|element| math.statements(element))
}

fn variable(element: Element, math: &MathReader) -> Variable {
    let siblings = math.variables;
    let name = text(element, "name");
    let initial = |text: &str| match (number::real(text), siblings.get(text)) {
        (Some(value), _) => Initial::Number(value),
        (None, Some(&index)) => Initial::Variable(index),
        (None, None) if text.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
            let message = format!("`{text}`, the initial value of `{name}`, is no variable of this component");
            let fault = Diagnostic::error(Code::UnknownVariable, message).at(element.at());
            Initial::Invalid(math.faults.suggestions.add(fault, text, siblings.keys()))
        }
        (None, None) => {
            Initial::Invalid(not_a_number(text, &format!("the initial value of `{name}`")).at(element.at()))
        }
    };
    Variable {
        at: element.at(),
        units: text(element, "units"),
        initial: element.attribute("initial_value").filter(|text| !text.is_empty()).map(initial),
        is_input: ["public_interface", "private_interface"].iter().any(|side| element.attribute(side) == Some("in")),
        name,
    }
}

fn roles(reaction: Element<'_>) -> impl Iterator<Item = (Element<'_>, Element<'_>)> {
    named(reaction, "variable_ref").flat_map(|reference| named(reference, "role").map(move |role| (reference, role)))
}

fn reaction(element: Element) -> Reaction {
    let role = |(reference, role): (Element, Element)| Role {
        at: role.at(),
        variable: text(reference, "variable"),
        role: text(role, "role"),
        delta_variable: role.attribute("delta_variable").map(str::to_owned),
        stoichiometry: role.attribute("stoichiometry").map(str::to_owned),
    };
    Reaction { at: element.at(), roles: roles(element).map(role).collect() }
}

fn reset(element: Element, math: &MathReader) -> Reset {
    let only_expression = |name| {
        let mut all = named(element, name).flat_map(|parent| statements(parent, math));
        match (all.next(), all.next()) {
            (Some(fault @ Expression { kind: Kind::Invalid(_), .. }), _) => Some(fault),
            (only, None) => only,
            _ => None,
        }
    };
    Reset {
        at: element.at(),
        variable: text(element, "variable"),
        test_variable: text(element, "test_variable"),
        order: element.attribute("order").and_then(|order| order.parse().ok()),
        test_value: only_expression("test_value"),
        reset_value: only_expression("reset_value"),
    }
}

fn connection(element: Element) -> Connection {
    let ends = named(element, "map_components").next().unwrap_or(element);
    let mapping =
        |map: Element| Mapping { at: map.at(), variables: [text(map, "variable_1"), text(map, "variable_2")] };
    Connection {
        at: ends.at(),
        components: [text(ends, "component_1"), text(ends, "component_2")],
        variables: named(element, "map_variables").map(mapping).collect(),
    }
}

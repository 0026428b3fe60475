//! The attributes and children that each CellML element may have, with the rules that say so.

use super::values::Value::{self, Choice, Identifier, Integer, Prefix, Real, Reference, Unchecked};
use crate::read::syntax::Version;

/// An element in one context: `units` in an `import` has another form than `units` in a `model`.
pub struct Form {
    pub name: &'static str,
    /// The rule that lists the element's content.
    pub rule: &'static str,
    pub attributes: &'static [AttributeForm],
    pub children: &'static [(&'static Form, Count)],
}

pub struct AttributeForm {
    pub name: &'static str,
    /// The rule that demands the attribute, if one does.
    pub required_by: Option<&'static str>,
    pub value: Value,
    pub value_rule: &'static str,
}

#[derive(Clone, Copy)]
pub enum Count {
    Any,
    AtLeastOne,
    /// With the rule that says so.
    AtMostOne(&'static str),
    One,
}

use Count::{Any, AtLeastOne, AtMostOne, One};

impl Form {
    /// `math` is the one child in MathML's namespace, and has a pass of its own.
    pub fn is_math(&self) -> bool {
        self.name == "math"
    }

    pub fn children(&self, version: Version) -> impl Iterator<Item = (&'static Form, Count)> + use<> {
        self.children.iter().copied().filter(move |(child, _)| version != Version::V1_0 || child.name != "import")
    }

    pub fn child(&self, name: &str, version: Version) -> Option<&'static Form> {
        self.children(version).map(|(child, _)| child).find(|child| child.name == name)
    }
}

pub fn model(version: Version) -> &'static Form {
    if version == Version::V2_0 { &v2::MODEL } else { &v1::MODEL }
}

/// The elements that may hold one called `name`.
pub fn parents_of(name: &str, version: Version) -> Vec<&'static str> {
    let mut forms = vec![model(version)];
    let mut next = 0;
    while let Some(&form) = forms.get(next) {
        next += 1;
        for (child, _) in form.children(version) {
            if !forms.iter().any(|known| std::ptr::eq(*known, child)) {
                forms.push(child);
            }
        }
    }
    forms.iter().filter(|form| form.child(name, version).is_some()).map(|form| form.name).collect()
}

const fn required(name: &'static str, rule: &'static str, value: Value, value_rule: &'static str) -> AttributeForm {
    AttributeForm { name, required_by: Some(rule), value, value_rule }
}

const fn optional(name: &'static str, value: Value, value_rule: &'static str) -> AttributeForm {
    AttributeForm { name, required_by: None, value, value_rule }
}

/// `FORM = "element" by "rule" { attributes } [ children ]`
macro_rules! forms {
    ($($form:ident = $name:literal by $rule:literal { $($attribute:expr),* } [$($child:ident $count:expr),*];)*) => {
        $(pub static $form: Form =
            Form { name: $name, rule: $rule, attributes: &[$($attribute),*], children: &[$((&$child, $count)),*] };)*
    };
}

/// CellML 1.0 and 1.1, with the rule numbers of 1.1.
mod v1 {
    use super::*;

    const INTERFACE: Value = Choice(&["in", "out", "none"]);
    const YES_OR_NO: Value = Choice(&["yes", "no"]);
    const ROLES: Value = Choice(&["reactant", "product", "catalyst", "activator", "inhibitor", "modifier", "rate"]);

    forms! {
        MODEL = "model" by "3.4.1.1" {
            required("name", "3.4.1.1", Identifier, "3.4.1.2")
        } [IMPORT Any, UNITS Any, COMPONENT Any, GROUP Any, CONNECTION Any];
        IMPORT = "import" by "9.4.1.1" {} [IMPORTED_UNITS Any, IMPORTED_COMPONENT Any];
        IMPORTED_UNITS = "units" by "5.4.1.1" {
            required("name", "5.4.1.1", Identifier, "5.4.1.2"),
            required("units_ref", "5.4.1.1", Reference, "5.4.2.1")
        } [];
        IMPORTED_COMPONENT = "component" by "3.4.2.1" {
            required("name", "3.4.2.1", Identifier, "3.4.2.2"),
            required("component_ref", "3.4.2.1", Reference, "3.4.2.3")
        } [];
        UNITS = "units" by "5.4.1.1" {
            required("name", "5.4.1.1", Identifier, "5.4.1.2"),
            optional("base_units", YES_OR_NO, "5.4.1.3")
        } [UNIT Any];
        UNIT = "unit" by "5.4.3.1" {
            required("units", "5.4.3.1", Reference, "5.4.3.2"),
            optional("prefix", Prefix, "5.4.3.3"),
            optional("exponent", Real, "5.4.3.4"),
            optional("multiplier", Real, "5.4.3.5"),
            optional("offset", Real, "5.4.3.6")
        } [];
        COMPONENT = "component" by "3.4.2.1" {
            required("name", "3.4.2.1", Identifier, "3.4.2.2")
        } [UNITS Any, VARIABLE Any, REACTION Any, MATH Any];
        VARIABLE = "variable" by "3.4.3.1" {
            required("name", "3.4.3.1", Identifier, "3.4.3.2"),
            required("units", "3.4.3.1", Reference, "3.4.3.3"),
            optional("public_interface", INTERFACE, "3.4.3.4"),
            optional("private_interface", INTERFACE, "3.4.3.5"),
            optional("initial_value", Unchecked, "3.4.3.7")
        } [];
        MATH = "math" by "4.4.1.1" {} [];
        CONNECTION = "connection" by "3.4.4.1" {} [MAP_COMPONENTS One, MAP_VARIABLES AtLeastOne];
        MAP_COMPONENTS = "map_components" by "3.4.5.1" {
            required("component_1", "3.4.5.1", Reference, "3.4.5.2"),
            required("component_2", "3.4.5.1", Reference, "3.4.5.3")
        } [];
        MAP_VARIABLES = "map_variables" by "3.4.6.1" {
            required("variable_1", "3.4.6.1", Reference, "3.4.6.2"),
            required("variable_2", "3.4.6.1", Reference, "3.4.6.3")
        } [];
        GROUP = "group" by "6.4.1.1" {} [RELATIONSHIP_REF AtLeastOne, COMPONENT_REF AtLeastOne];
        RELATIONSHIP_REF = "relationship_ref" by "6.4.2.1" {
            required("relationship", "6.4.2.1", Choice(&["encapsulation", "containment"]), "6.4.2.2"),
            optional("name", Identifier, "6.4.2.3")
        } [];
        COMPONENT_REF = "component_ref" by "6.4.3.1" {
            required("component", "6.4.3.1", Reference, "6.4.3.3")
        } [COMPONENT_REF Any];
        REACTION = "reaction" by "7.4.1.1" {
            optional("reversible", YES_OR_NO, "7.4.1.2")
        } [VARIABLE_REF AtLeastOne];
        VARIABLE_REF = "variable_ref" by "7.4.2.1" {
            required("variable", "7.4.2.1", Reference, "7.4.2.2")
        } [ROLE AtLeastOne];
        ROLE = "role" by "7.4.3.1" {
            required("role", "7.4.3.1", ROLES, "7.4.3.2"),
            optional("direction", Choice(&["forward", "reverse", "both"]), "7.4.3.4"),
            optional("stoichiometry", Real, "7.4.3.6"),
            optional("delta_variable", Reference, "7.4.3.7")
        } [MATH Any];
    }
}

mod v2 {
    use super::*;

    forms! {
        MODEL = "model" by "2.1.2" {
            required("name", "2.1.1", Identifier, "2.1.1.1")
        } [IMPORT Any, UNITS Any, COMPONENT Any, ENCAPSULATION AtMostOne("2.1.3"), CONNECTION Any];
        IMPORT = "import" by "2.2.2" {} [IMPORTED_UNITS Any, IMPORTED_COMPONENT Any];
        IMPORTED_UNITS = "units" by "1.2.2.2" {
            required("name", "2.3.1", Identifier, "2.3.1.1"),
            required("units_ref", "2.3.2", Identifier, "2.3.2.1")
        } [];
        IMPORTED_COMPONENT = "component" by "1.2.2.2" {
            required("name", "2.4.1", Identifier, "2.4.1.1"),
            required("component_ref", "2.4.2", Identifier, "2.4.2.1")
        } [];
        UNITS = "units" by "2.5.3" {
            required("name", "2.5.1", Identifier, "2.5.1.1")
        } [UNIT Any];
        UNIT = "unit" by "1.2.2.2" {
            required("units", "2.6.1", Reference, "2.6.1.1"),
            optional("prefix", Prefix, "2.6.2.1"),
            optional("multiplier", Real, "2.6.2.2"),
            optional("exponent", Real, "2.6.2.3")
        } [];
        COMPONENT = "component" by "2.7.2" {
            required("name", "2.7.1", Identifier, "2.7.1.1")
        } [VARIABLE Any, RESET Any, MATH Any];
        VARIABLE = "variable" by "1.2.2.2" {
            required("name", "2.8.1.1", Identifier, "2.8.1.1.1"),
            required("units", "2.8.1.2", Reference, "2.8.1.2.1"),
            optional("interface", Choice(&["public", "private", "public_and_private", "none"]), "2.8.2.1.1"),
            optional("initial_value", Unchecked, "2.8.2.2.1")
        } [];
        RESET = "reset" by "2.9.2" {
            required("variable", "2.9.1.1", Reference, "2.9.1.1.1"),
            required("test_variable", "2.9.1.2", Reference, "2.9.1.2.1"),
            required("order", "2.9.1.3", Integer, "2.9.1.3.1")
        } [TEST_VALUE One, RESET_VALUE One];
        TEST_VALUE = "test_value" by "2.10.1" {} [MATH One];
        RESET_VALUE = "reset_value" by "2.11.1" {} [MATH One];
        MATH = "math" by "2.12.1" {} [];
        ENCAPSULATION = "encapsulation" by "2.13.1" {} [COMPONENT_REF Any];
        COMPONENT_REF = "component_ref" by "2.14.2" {
            required("component", "2.14.1", Reference, "2.14.1.1")
        } [COMPONENT_REF Any];
        CONNECTION = "connection" by "2.15.5" {
            required("component_1", "2.15.1", Reference, "2.15.1.1"),
            required("component_2", "2.15.2", Reference, "2.15.2.1")
        } [MAP_VARIABLES Any];
        MAP_VARIABLES = "map_variables" by "1.2.2.2" {
            required("variable_1", "2.16.1", Reference, "2.16.1.1"),
            required("variable_2", "2.16.2", Reference, "2.16.2.1")
        } [];
    }
}

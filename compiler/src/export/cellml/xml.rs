//! A finished draft as text. Every name in it is an identifier, so nothing needs escaping.

use super::draft::{Component, Draft, Equation, Initial, Reset, VariableRef};
use super::term::Term;
use super::units::{Definition, Factor};
use crate::read::math::Operator;
use crate::read::number::PREFIXES;
use crate::read::tree::Namespace;
use std::collections::BTreeMap;

/// Deeper elements are indented no further, which keeps the text in proportion to the model.
const DEEPEST_INDENT: usize = 40;

struct Writer<'a, 'b> {
    draft: &'b Draft<'a>,
    /// By variable.
    interfaces: Vec<Interface>,
    text: String,
    depth: usize,
}

#[derive(Clone, Copy, Default)]
struct Interface {
    is_public: bool,
    is_private: bool,
}

pub fn write(draft: &Draft) -> String {
    let mut writer = Writer { draft, interfaces: interfaces(draft), text: String::new(), depth: 0 };
    let namespace = Namespace::Cellml20.uri();
    writer.line(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    let names = format!(r#"name="{}"{}"#, draft.name, optional("id", draft.id));
    writer.open(&format!(r#"model xmlns="{namespace}" xmlns:cellml="{namespace}" {names}"#));
    for definition in &draft.units.definitions {
        writer.units(definition);
    }
    let mut equations = vec![Vec::new(); draft.components.len()];
    for equation in &draft.equations {
        equations[equation.component].push(equation);
    }
    for component in component_order(draft) {
        writer.component(&draft.components[component], &equations[component]);
    }
    writer.encapsulation();
    writer.connections();
    writer.close("model");
    writer.text
}

/// In 2.0 the first of the variables that are time gives a run its units of time, where 1.x takes their source.
fn component_order(draft: &Draft) -> Vec<usize> {
    let mut order: Vec<_> = (0..draft.components.len()).collect();
    if let Some(time) = draft.time {
        let source = draft[draft.main(time)].component;
        let first = draft.sets[time.index()].iter().map(|&member| draft[member].component).fold(source, usize::min);
        order[first..=source].rotate_right(1);
    }
    order
}

fn interfaces(draft: &Draft) -> Vec<Interface> {
    let mut interfaces = vec![Interface::default(); draft.variables.len()];
    for &[first, second] in &draft.mappings {
        for [own, other] in [[first, second], [second, first]] {
            if draft.components[draft[other].component].parent == Some(draft[own].component) {
                interfaces[own.index()].is_private = true;
            } else {
                interfaces[own.index()].is_public = true;
            }
        }
    }
    interfaces
}

fn optional(attribute: &str, value: Option<impl std::fmt::Display>) -> String {
    value.map_or(String::new(), |value| format!(r#" {attribute}="{value}""#))
}

/// The shortest text that gives the same double. CellML has no word for infinity in an attribute.
fn real(value: f64) -> String {
    if value.is_infinite() {
        format!("{}e999", value.signum())
    } else if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

impl Writer<'_, '_> {
    fn line(&mut self, line: &str) {
        self.text.extend(std::iter::repeat_n("  ", self.depth.min(DEEPEST_INDENT)));
        self.text.push_str(line);
        self.text.push('\n');
    }

    fn open(&mut self, tag: &str) {
        self.line(&format!("<{tag}>"));
        self.depth += 1;
    }

    fn close(&mut self, name: &str) {
        self.depth -= 1;
        self.line(&format!("</{name}>"));
    }

    fn units(&mut self, Definition { name, factors }: &Definition) {
        if factors.is_empty() {
            return self.line(&format!(r#"<units name="{name}"/>"#));
        }
        self.open(&format!(r#"units name="{name}""#));
        for &Factor { ref units, prefix, exponent, multiplier } in factors {
            let prefix_name = PREFIXES.iter().find(|(_, power)| i32::from(*power) == prefix);
            let prefix_text = prefix_name.map_or(prefix.to_string(), |(name, _)| (*name).to_owned());
            let prefix = optional("prefix", (prefix != 0).then_some(prefix_text));
            let exponent = optional("exponent", (exponent != 1.0).then(|| real(exponent)));
            let multiplier = optional("multiplier", (multiplier != 1.0).then(|| real(multiplier)));
            self.line(&format!(r#"<unit units="{units}"{prefix}{exponent}{multiplier}/>"#));
        }
        self.close("units");
    }

    fn component(&mut self, component: &Component, equations: &[&Equation]) {
        self.open(&format!(r#"component name="{}"{}"#, component.name, optional("id", component.id)));
        for &variable in &component.variables {
            if !self.draft[variable].is_left_out {
                self.variable(variable);
            }
        }
        if !equations.is_empty() {
            self.open_math();
            for equation in equations {
                self.apply(Operator::Eq, &equation.sides);
            }
            self.close("math");
        }
        for reset in &component.resets {
            self.reset(reset);
        }
        self.close("component");
    }

    fn variable(&mut self, reference: VariableRef) {
        let variable = &self.draft[reference];
        let initial = match variable.initial {
            Some(Initial::Number(value)) => Some(real(value)),
            Some(Initial::Variable(other)) if !self.draft[other].is_left_out => Some(self.draft[other].name.clone()),
            _ => None,
        };
        let interface = match self.interfaces[reference.index()] {
            Interface { is_public: true, is_private: true } => Some("public_and_private"),
            Interface { is_public: true, .. } => Some("public"),
            Interface { is_private: true, .. } => Some("private"),
            _ => None,
        };
        let rest = [optional("initial_value", initial), optional("interface", interface), optional("id", variable.id)];
        self.line(&format!(r#"<variable name="{}" units="{}"{}/>"#, variable.name, variable.units, rest.concat()));
    }

    fn reset(&mut self, reset: &Reset) {
        let variable = &self.draft[reset.variable].name;
        let test_variable = &self.draft[reset.test_variable].name;
        self.open(&format!(r#"reset variable="{variable}" test_variable="{test_variable}" order="{}""#, reset.order));
        for (element, value) in [("test_value", &reset.test_value), ("reset_value", &reset.reset_value)] {
            self.open(element);
            self.open_math();
            self.term(value);
            self.close("math");
            self.close(element);
        }
        self.close("reset");
    }

    fn open_math(&mut self) {
        self.open(&format!(r#"math xmlns="{}""#, Namespace::MathMl.uri()));
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Number(value, units) => self.number(*value, units),
            Term::Constant(name) => self.line(&format!("<{name}/>")),
            Term::Variable(of) | Term::Derivative { of, .. } if self.draft[*of].is_left_out => self.term(&Term::NAN),
            Term::Variable(variable) => self.line(&format!("<ci>{}</ci>", self.draft[*variable].name)),
            Term::Derivative { of, by } => {
                let [of, by] = [of, by].map(|variable| &self.draft[*variable].name);
                self.line(&format!("<apply><diff/><bvar><ci>{by}</ci></bvar><ci>{of}</ci></apply>"));
            }
            Term::Apply(operator, operands) => self.apply(*operator, operands),
            Term::Piecewise(pieces, otherwise) => {
                self.open("piecewise");
                for piece in pieces {
                    self.wrap("piece", piece);
                }
                if let Some(otherwise) = otherwise {
                    self.wrap("otherwise", std::slice::from_ref(otherwise));
                }
                self.close("piecewise");
            }
        }
    }

    fn number(&mut self, value: f64, units: &str) {
        let infinity = Term::Constant("infinity");
        match value {
            f64::INFINITY => self.term(&infinity),
            f64::NEG_INFINITY => self.apply(Operator::Minus, &[infinity]),
            _ if value.is_nan() => self.term(&Term::NAN),
            _ => self.line(&match real(value).split_once('e') {
                Some((digits, power)) => {
                    format!(r#"<cn cellml:units="{units}" type="e-notation">{digits}<sep/>{power}</cn>"#)
                }
                None => format!(r#"<cn cellml:units="{units}">{value}</cn>"#),
            }),
        }
    }

    fn apply(&mut self, operator: Operator, operands: &[Term]) {
        self.open(&format!("apply><{}/", operator.name()));
        let (operands, qualifier) = match operator {
            Operator::Root | Operator::Log => operands.split_at(1),
            _ => (operands, &[][..]),
        };
        if !qualifier.is_empty() {
            self.wrap(if operator == Operator::Root { "degree" } else { "logbase" }, qualifier);
        }
        for operand in operands {
            self.term(operand);
        }
        self.close("apply");
    }

    fn wrap(&mut self, element: &str, terms: &[Term]) {
        self.open(element);
        for term in terms {
            self.term(term);
        }
        self.close(element);
    }

    fn encapsulation(&mut self) {
        let components = &self.draft.components;
        let mut children = vec![Vec::new(); components.len()];
        for (child, component) in components.iter().enumerate() {
            if let Some(parent) = component.parent {
                children[parent].push(child);
            }
        }
        let is_top = |&index: &usize| components[index].parent.is_none() && !children[index].is_empty();
        let tops: Vec<_> = (0..components.len()).filter(is_top).collect();
        if tops.is_empty() {
            return;
        }
        self.open("encapsulation");
        let mut open = vec![tops.iter()];
        while let Some(siblings) = open.last_mut() {
            let Some(&next) = siblings.next() else {
                open.pop();
                self.close(if open.is_empty() { "encapsulation" } else { "component_ref" });
                continue;
            };
            let tag = format!(r#"component_ref component="{}""#, components[next].name);
            if children[next].is_empty() {
                self.line(&format!("<{tag}/>"));
            } else {
                self.open(&tag);
                open.push(children[next].iter());
            }
        }
    }

    /// Two components have at most one connection.
    fn connections(&mut self) {
        let draft = self.draft;
        let mut connections: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for mut mapping in draft.mappings.iter().copied() {
            mapping.sort_by_key(|&variable| draft[variable].component);
            connections.entry(mapping.map(|variable| draft[variable].component)).or_default().push(mapping);
        }
        for (ends, mappings) in connections {
            let [first, second] = ends.map(|component| &draft.components[component].name);
            self.open(&format!(r#"connection component_1="{first}" component_2="{second}""#));
            for mapping in mappings {
                let [first, second] = mapping.map(|variable| &draft[variable].name);
                self.line(&format!(r#"<map_variables variable_1="{first}" variable_2="{second}"/>"#));
            }
            self.close("connection");
        }
    }
}

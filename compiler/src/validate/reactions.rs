//! The reactions of 1.x.

use super::file::{Component, File};
use super::mathml::maths;
use super::names::Reference;
use super::ownership;
use super::report::{Report, error};
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::read::math::{Expression, Kind, Operator};
use crate::read::tree::Element;
use crate::read::{named, syntax};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn check<'a>(file: &File<'a>, component: &Component<'a>, report: &mut Report) {
    if component.syntax.reactions.is_empty() {
        return;
    }
    let mut pass =
        Pass { file, component, report, deltas: FxHashMap::default(), implied: Vec::new(), has_stray_math: false };
    for reaction in named(component.element, "reaction") {
        pass.reaction(reaction);
    }
    if !pass.has_stray_math {
        pass.implied_equations();
    }
}

/// For each of the `implied` variables that has one, an equation that has it alone on the left, or that has it and
/// nothing else to determine.
fn competing_equations(component: &syntax::Component, implied: &FxHashSet<u32>) -> FxHashMap<u32, Location> {
    let subject = |equation: &Expression| match &equation.kind {
        Kind::Apply(Operator::Eq, sides) if let Kind::Variable(index) = sides[0].kind => Some(index),
        _ => None,
    };
    let mut definition_counts = vec![0; component.variables.len()];
    for index in component.equations.iter().filter_map(subject) {
        definition_counts[index as usize] += 1;
    }
    let mut found = FxHashMap::default();
    for equation in &component.equations {
        let own = subject(equation);
        if let Some(variable) = own.filter(|variable| implied.contains(variable)) {
            found.insert(variable, equation.at);
            continue;
        }
        let is_given = |&(variable, is_rate): &ownership::Term| {
            let declared = &component.variables[variable as usize];
            let is_own = own == Some(variable);
            let has_other_equation = definition_counts[variable as usize] > usize::from(is_own);
            let keeps_value = declared.initial.is_some() && !is_own;
            !is_rate && (implied.contains(&variable) || declared.is_input || keeps_value || has_other_equation)
        };
        let terms = ownership::terms(equation).filter(|terms| terms.iter().all(is_given)).unwrap_or_default();
        found.extend(
            terms.iter().filter(|term| implied.contains(&term.0)).map(|&(variable, _)| (variable, equation.at)),
        );
    }
    found
}

fn fault(rule: &'static str, element: Element, message: impl Into<String>) -> Diagnostic {
    error(Code::InvalidReaction, rule, element, message)
}

fn is_rate(role: &Element) -> bool {
    role.attribute("role") == Some("rate")
}

struct Pass<'f, 'a> {
    file: &'f File<'a>,
    component: &'f Component<'a>,
    report: &'f mut Report,
    /// The role that has each `delta_variable` of the component.
    deltas: FxHashMap<&'a str, Location>,
    /// The variables whose equation a role implies, each with that role.
    implied: Vec<(u32, Element<'a>)>,
    /// Whether a role has mathematics that does not concern it.
    has_stray_math: bool,
}

impl<'a> Pass<'_, 'a> {
    fn reaction(&mut self, reaction: Element<'a>) {
        let mut participants = FxHashMap::default();
        for participant in named(reaction, "variable_ref") {
            let reference = Reference::attribute(participant, "variable", "7.4.2.2");
            let variable = reference.variable(self.file, self.component, self.report).map(|_| reference.name);
            if let Some(name) = variable
                && let Some(first) = participants.insert(name, participant.at())
            {
                let message = format!("`{}` takes part in this reaction twice", reference.name);
                self.report.add(fault("7.4.2.2", participant, message).related(first, "also here"));
            }
            self.roles_of(participant);
            for role in named(participant, "role") {
                self.direction(role, reaction.attribute("reversible") == Some("no"));
                self.role(role, variable);
            }
        }
        let mut rates =
            named(reaction, "variable_ref").filter_map(|participant| named(participant, "role").find(is_rate));
        if let Some(first) = rates.next() {
            for extra in rates {
                let fault = fault("7.4.3.3", extra, "a reaction can have only one rate");
                self.report.add(fault.related(first.at(), "the first one"));
            }
            return;
        }
        let mut roles = named(reaction, "variable_ref").flat_map(|participant| named(participant, "role"));
        let implies_equation =
            |role: &Element| role.attribute("delta_variable").and(role.attribute("stoichiometry")).is_some();
        if let Some(role) = roles.find(implies_equation) {
            let message = "`delta_variable` with `stoichiometry` needs a variable with the role `rate`";
            self.report.add(fault("7.4.3.8", role, message));
        }
    }

    fn roles_of(&mut self, participant: Element) {
        let rate = named(participant, "role").find(is_rate);
        let mut seen = FxHashMap::default();
        for role in named(participant, "role") {
            let Some(kind) = role.attribute("role") else { continue };
            let direction = role.attribute("direction").unwrap_or("forward");
            if let Some(first) = seen.insert((kind, direction), role.at()) {
                let message = format!("this variable has the role `{kind}` twice in the direction `{direction}`");
                self.report.add(fault("7.4.3.5", role, message).related(first, "also here"));
            } else if let Some(rate) = rate.filter(|rate| rate.id() != role.id()) {
                let fault = fault("7.4.3.3", role, "the rate of a reaction cannot have another role");
                self.report.add(fault.related(rate.at(), "made the rate here"));
            }
        }
    }

    fn direction(&mut self, role: Element, is_irreversible: bool) {
        let subject = match (role.attribute("direction"), role.attribute("role")) {
            (Some("reverse" | "both"), Some(kind @ ("rate" | "reactant" | "product"))) => format!("a {kind}"),
            (Some("reverse" | "both"), _) if is_irreversible => "a role in an irreversible reaction".to_owned(),
            _ => return,
        };
        self.report
            .add(fault("7.4.3.5", role, format!("the direction of {subject} must be `forward`")).on("direction"));
    }

    /// `variable` is the one that has the role, if it exists.
    fn role(&mut self, role: Element<'a>, variable: Option<&'a str>) {
        let reference = Reference::attribute(role, "delta_variable", "7.4.3.7");
        let delta = reference.variable(self.file, self.component, self.report).map(|_| reference.name);
        if let Some(name) = delta
            && let Some(first) = self.deltas.insert(name, role.at())
        {
            let message = format!("`{}` is the `delta_variable` of two roles", reference.name);
            self.report.add(fault("7.4.3.7", role, message).on("delta_variable").related(first, "also here"));
        }
        let [has_delta, has_stoichiometry] =
            ["delta_variable", "stoichiometry"].map(|name| role.attribute(name).is_some());
        let has_math = maths(role).next().is_some();
        let kind = role.attribute("role").unwrap_or_default();
        let changes = matches!(kind, "reactant" | "product");
        let is_summary = self.file.children.contains_key(self.component.name());
        let (rule, message) = match kind {
            "rate" if has_delta || has_stoichiometry => {
                ("7.4.3.3", "a rate cannot have a `delta_variable` or a `stoichiometry`")
            }
            "catalyst" | "activator" | "inhibitor" | "modifier" if has_delta => {
                ("7.4.3.8", "only a reactant or a product can have a `delta_variable`")
            }
            _ if is_summary && (has_delta || has_math && (changes || kind == "rate")) => {
                ("7.4.1.3", "a reaction in a component that encapsulates others cannot define its rate or its changes")
            }
            _ if has_delta && has_stoichiometry && has_math => (
                "7.4.3.8",
                "`delta_variable` with `stoichiometry` implies an equation, so this role cannot have `math`",
            ),
            _ if has_delta && !has_stoichiometry && !has_math => {
                ("7.4.3.8", "a role with a `delta_variable` needs a `stoichiometry` or `math`")
            }
            _ if has_delta && has_stoichiometry => {
                let variable = delta.and_then(|name| self.component.variable(name));
                return self.implied.extend(variable.map(|index| (index as u32, role)));
            }
            _ if has_math => return self.relevance(role, if has_delta { delta } else { variable }),
            _ => return,
        };
        self.report.add(fault(rule, role, message));
    }

    /// Section 7.5.5: mathematics anywhere in the component must not repeat or contradict what a role implies.
    fn implied_equations(&mut self) {
        let component = self.component.syntax;
        let equations = competing_equations(component, &self.implied.iter().map(|&(variable, _)| variable).collect());
        for &(variable, role) in &self.implied {
            if let Some(&equation) = equations.get(&variable) {
                let name = &component.variables[variable as usize].name;
                let message = format!("`{name}` has an equation, and this role's `stoichiometry` implies another");
                self.report.add(fault("7.5.5", role, message).on("delta_variable").related(equation, "the equation"));
            }
        }
    }

    fn relevance(&mut self, role: Element, subject: Option<&str>) {
        let Some(subject) = subject else { return };
        let mut names =
            maths(role).flat_map(Element::descendants).filter(|element| element.name() == "ci").map(Element::text);
        // An unknown name may be the subject, misspelt.
        if !names.any(|name| name == subject || self.component.variable(name).is_none()) {
            self.has_stray_math = true;
            self.report.add(fault("7.4.3.9", role, format!("the mathematics of this role must involve `{subject}`")));
        }
    }
}

//! The content of `math`: MathML's own grammar, and what CellML adds to it.

use super::file::{Component, File};
use super::names::Reference;
use super::report::{Report, error};
use super::stray::stray_text;
use super::structure::is_extension;
use super::values::{self, Value, is_integer};
use super::vocabulary::{self, Class};
use crate::diagnostic::{Code, Diagnostic};
use crate::read::math::Operator;
use crate::read::syntax::Version;
use crate::read::tree::{Element, Namespace};
use crate::read::{named, number};

pub fn check(file: &File, component: &Component, report: &mut Report) {
    let is_2_0 = file.version == Version::V2_0;
    let mut walk = Walk { file, component, report, is_2_0 };
    for math in maths(component.element) {
        walk.math(math);
    }
    let outer = if is_2_0 { "reset" } else { "reaction" };
    let inner: &[&str] = if is_2_0 { &["test_value", "reset_value"] } else { &["role"] };
    for holder in named(component.element, outer).flat_map(Element::descendants) {
        for math in maths(holder).filter(|_| inner.contains(&holder.name())) {
            walk.math(math);
            if is_2_0 {
                walk.expect_children(math, 1);
            }
        }
    }
}

pub fn maths(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    parts(parent).filter(|child| child.name() == "math")
}

fn parts(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> + Clone {
    parent.children().filter(|child| child.namespace() == Namespace::MathMl)
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

struct Walk<'w, 'a> {
    file: &'w File<'a>,
    component: &'w Component<'a>,
    report: &'w mut Report,
    is_2_0: bool,
}

impl Walk<'_, '_> {
    fn fault(&self, element: Element, message: impl Into<String>) -> Diagnostic {
        error(Code::InvalidMath, self.file.rule("4.4.1.1", "2.12.1"), element, message)
    }

    fn invalid(&mut self, element: Element, message: impl Into<String>) {
        self.report.add(self.fault(element, message));
    }

    fn math(&mut self, math: Element) {
        self.surface(math);
        for child in parts(math) {
            self.value(child, math);
        }
    }

    /// The class of an element that this version allows. Reports any other.
    fn admit(&mut self, element: Element) -> Option<Class> {
        let name = element.name();
        let class = vocabulary::class(name).filter(|_| !self.is_2_0 || vocabulary::is_in_2_0(name));
        if class.is_some() {
            self.surface(element);
            return class;
        }
        let message = match vocabulary::class(name) {
            Some(_) => format!("CellML 2.0 does not allow the MathML element `{name}`"),
            None => format!("`{name}` is not an element of content MathML"),
        };
        let fault = error(Code::InvalidMath, self.file.rule("4.4.1.1", "2.12.2"), element, message);
        self.report.add(match name {
            "sqrt" => fault.hint("a square root is `root`"),
            "mod" => fault.hint("a remainder is `rem`"),
            "asin" | "acos" | "atan" => fault.hint(format!("did you mean `arc{}`?", &name[1..])),
            _ if vocabulary::class(name).is_some() => fault,
            _ => self.report.suggestions.add(fault, name, vocabulary::common_names()),
        });
        None
    }

    /// An element's attributes, its text, and its children from other namespaces.
    fn surface(&mut self, element: Element) {
        let name = element.name();
        let cellml = self.file.namespace();
        for attribute in element.attributes() {
            let fault = |rule| {
                let message = format!("`{name}` cannot have the attribute `{}`", attribute.name);
                error(Code::UnexpectedAttribute, rule, element, message).on(attribute.name)
            };
            match attribute.namespace {
                _ if (name, attribute.name) == ("cn", "units") => {}
                Namespace::None | Namespace::MathMl if vocabulary::has_attribute(name, attribute.name) => {}
                Namespace::XLink => {}
                Namespace::Metadata if attribute.name == "id" && !self.is_2_0 => {
                    let fault = error(Code::UnexpectedAttribute, "8.4.1", element, "MathML cannot have a `cmeta:id`");
                    self.report.add(fault.on("id").hint("use MathML's own `id`, without a prefix"));
                }
                namespace if !self.is_2_0 && is_extension(self.file, namespace) => {}
                namespace if namespace == cellml => self.report.add(fault(self.file.rule("2.4.2", "1.2.2.2"))),
                _ => self.report.add(fault(self.file.rule("4.4.1.1", "2.12.1"))),
            }
        }
        if matches!(name, "annotation" | "annotation-xml") {
            return;
        }
        if let Some(text) = stray_text(element).filter(|_| !matches!(name, "ci" | "cn" | "csymbol")) {
            let fault = self.fault(element, format!("`{name}` cannot hold text, but has `{text}`"));
            self.report.add(fault.hint("a variable goes in `ci`, and a number in `cn`"));
        }
        for child in element.children().filter(|child| child.namespace() != Namespace::MathMl) {
            if self.is_2_0 || !is_extension(self.file, child.namespace()) {
                self.invalid(child, format!("`{}` is inside `math`, but not in MathML's namespace", child.name()));
            }
        }
    }

    /// An element that must stand for a value.
    fn value(&mut self, element: Element, parent: Element) {
        let name = element.name();
        let inside = parent.name();
        match self.admit(element) {
            None => {}
            Some(class @ (Class::Container | Class::Constant)) => self.content(element, class),
            Some(Class::Scalar(_) | Class::Operator) => {
                self.invalid(element, format!("the operator `{name}` must be the first child of an `apply`"));
            }
            Some(Class::Qualifier | Class::Part) => {
                let rule = self.file.rule("4.4.1.1", if name == "degree" { "2.12.6" } else { "2.12.1" });
                self.report.add(self.fault(element, format!("`{name}` has no meaning in this `{inside}`")).rule(rule));
            }
        }
    }

    /// An element in the parts of MathML beyond scalars, whose arrangement is not checked.
    fn anything(&mut self, element: Element) {
        if let Some(class) = self.admit(element) {
            self.content(element, class);
        }
    }

    fn anything_in<'e>(&mut self, elements: impl Iterator<Item = Element<'e>>) {
        for element in elements {
            self.anything(element);
        }
    }

    fn content(&mut self, element: Element, class: Class) {
        match (element.name(), class) {
            ("apply" | "reln", _) => self.apply(element),
            ("ci", _) => self.variable(element),
            ("cn", _) => self.number(element),
            ("piecewise", _) => self.piecewise(element),
            ("semantics", _) => self.semantics(element),
            ("annotation" | "annotation-xml", _) => {}
            ("sep", _) | (_, Class::Scalar(_) | Class::Operator | Class::Constant) => self.expect_children(element, 0),
            _ => self.anything_in(parts(element)),
        }
    }

    fn expect_children(&mut self, element: Element, expected: usize) {
        let name = element.name();
        let count = parts(element).count();
        if count != expected && is_whole(element) {
            self.invalid(element, format!("`{name}` must hold {}, but has {count}", counted(expected, "element")));
        }
    }

    /// An element that wraps a fixed number of values.
    fn wrapper(&mut self, element: Element, expected: usize) {
        self.surface(element);
        self.expect_children(element, expected);
        for child in parts(element) {
            self.value(child, element);
        }
    }

    fn apply(&mut self, apply: Element) {
        let mut rest = parts(apply);
        let Some(head) = rest.next() else {
            if is_whole(apply) {
                self.invalid(apply, "`apply` is empty");
            }
            return;
        };
        let name = head.name();
        let class = self.admit(head);
        if let Some(class) = class {
            self.content(head, class);
        }
        // MathML can apply a named or computed function, but CellML 2.0 has none.
        let may_be_function = !self.is_2_0 && !matches!(name, "cn" | "piecewise");
        match class {
            Some(Class::Scalar(operator)) => self.operands(apply, name, operator.arity(), Some(operator)),
            Some(Class::Operator) if name == "diff" => self.operands(apply, name, 1..=1, None),
            Some(Class::Container | Class::Constant) if rest.clone().next().is_none() => {}
            Some(Class::Container) if may_be_function => self.anything_in(rest),
            None | Some(Class::Operator) => self.anything_in(rest),
            Some(_) => {
                if is_whole(apply) {
                    self.invalid(apply, format!("`apply` must start with an operator, but starts with `{name}`"));
                }
                self.anything_in(rest);
            }
        }
    }

    /// The rest of an `apply` of a scalar operator, or else of `diff`.
    fn operands(
        &mut self,
        apply: Element,
        name: &str,
        arity: std::ops::RangeInclusive<usize>,
        operator: Option<Operator>,
    ) {
        let mut count = 0;
        let mut has_qualifier = false;
        let mut has_bvar = false;
        let mut is_sound = is_whole(apply);
        for child in parts(apply).skip(1) {
            match (operator, child.name()) {
                (Some(Operator::Root) | None, "degree") | (Some(Operator::Log), "logbase") if !has_qualifier => {
                    has_qualifier = true;
                    self.wrapper(child, 1);
                }
                (None, "bvar") if !has_bvar => {
                    has_bvar = true;
                    self.bound_variable(child, &mut has_qualifier);
                }
                // An operator on any number of operands can range over a set.
                (Some(_), "bvar" | "condition" | "domainofapplication" | "lowlimit" | "uplimit")
                    if !self.is_2_0 && *arity.end() > 2 =>
                {
                    is_sound = false;
                    self.anything(child);
                }
                (_, other) => {
                    count += 1;
                    is_sound &= matches!(vocabulary::class(other), Some(Class::Container | Class::Constant));
                    self.value(child, apply);
                }
            }
        }
        if is_sound && operator.is_none() && !has_bvar && (self.is_2_0 || count > 1) {
            self.invalid(apply, "`diff` needs a `bvar` that names the variable of integration");
        } else if is_sound && !arity.contains(&count) {
            let expected = match (*arity.start(), *arity.end()) {
                (least, most) if least == most => counted(least, "operand"),
                (least, usize::MAX) => format!("at least {}", counted(least, "operand")),
                (least, most) => format!("{least} or {most} operands"),
            };
            self.invalid(apply, format!("`{name}` takes {expected}, but has {count}"));
        }
    }

    fn bound_variable(&mut self, bvar: Element, has_degree: &mut bool) {
        self.surface(bvar);
        let mut variables = Vec::new();
        for child in parts(bvar) {
            if child.name() == "degree" && !*has_degree {
                *has_degree = true;
                self.wrapper(child, 1);
            } else {
                variables.push(child.name());
                self.value(child, bvar);
            }
        }
        // In 1.x a value of another kind is a matter of units, as `true` is anywhere else.
        let is_one = if self.is_2_0 { variables == ["ci"] } else { variables.len() == 1 };
        let is_value = |name: &&str| matches!(vocabulary::class(name), Some(Class::Container | Class::Constant));
        if !is_one && is_whole(bvar) && variables.iter().all(is_value) {
            self.invalid(bvar, "`bvar` must hold one `ci`");
        }
    }

    fn piecewise(&mut self, piecewise: Element) {
        let mut has_otherwise = false;
        for child in parts(piecewise) {
            match child.name() {
                "piece" => self.wrapper(child, 2),
                "otherwise" if !has_otherwise => {
                    has_otherwise = true;
                    self.wrapper(child, 1);
                }
                _ if self.admit(child).is_none() => {}
                _ => self.invalid(child, "`piecewise` holds only `piece` elements and one `otherwise`"),
            }
        }
    }

    fn semantics(&mut self, semantics: Element) {
        let mut children = parts(semantics);
        match children.next() {
            Some(first) if vocabulary::class(first.name()) != Some(Class::Part) => self.anything(first),
            _ => self.invalid(semantics, "`semantics` must start with the expression that it annotates"),
        }
        for child in children {
            if self.admit(child).is_some() && !child.name().starts_with("annotation") {
                self.invalid(child, "only annotations can follow the first child of `semantics`");
            }
        }
    }

    fn variable(&mut self, ci: Element) {
        let rule = self.file.rule("4.4.2.1", "2.12.3");
        if ci.text().is_empty() || parts(ci).next().is_some() {
            self.report.add(self.fault(ci, "`ci` must hold the name of a variable, and nothing else").rule(rule));
        } else {
            Reference::text(ci, rule).variable(self.file, self.component, self.report);
        }
    }

    fn number(&mut self, cn: Element) {
        let file = self.file;
        let rule = self.file.rule("4.4.3.2", "2.12.4.1");
        match cn.attributes().find(|found| found.name == "units" && found.namespace == file.namespace()) {
            Some(units) => match values::fault(Value::Reference, "units", units.value, file.version) {
                Some(fault) => self.report.add(fault.rule(rule).at(cn.at()).on("units")),
                None => Reference::attribute(cn, "units", rule).check_units(file, Some(self.component), self.report),
            },
            None => {
                let message = "this `cn` has no `cellml:units` attribute";
                let fault = error(Code::MissingAttribute, file.rule("4.4.3.1", "2.12.4"), cn, message);
                let hint = if cn.attributes().any(|found| found.name == "units") {
                    format!("`units` needs a prefix that stands for `{}`", file.tree.root_uri)
                } else {
                    "a pure number has `cellml:units=\"dimensionless\"`".to_owned()
                };
                self.report.add(fault.hint(hint));
            }
        }
        if let Some(fault) = self.number_fault(cn) {
            self.report.add(fault.rule(file.rule("4.4.1.1", "2.12.5")).at(cn.at()));
        }
    }

    fn number_fault(&self, cn: Element) -> Option<Diagnostic> {
        let fault = |message: String| Some(Diagnostic::error(Code::InvalidNumber, message));
        let kind = cn.attribute("type").unwrap_or("real");
        let base = match cn.attribute("base").map_or(Ok(10), str::parse) {
            Ok(10) => 10,
            _ if self.is_2_0 => return fault("CellML 2.0 allows only numbers in base 10".into()),
            Ok(base @ 2..=36) => base,
            _ => return fault("the base of a `cn` must be from 2 to 36".into()),
        };
        // For each part between `sep`s, whether it must be whole.
        let expected: &[bool] = match kind {
            "real" => &[false],
            "e-notation" => &[false, true],
            _ if self.is_2_0 => {
                return fault(format!("CellML 2.0 has the types `real` and `e-notation`, not `{kind}`"));
            }
            "integer" => &[true],
            "rational" => &[true, true],
            "complex-cartesian" | "complex-polar" => &[false, false],
            "constant" => return None,
            _ => return fault(format!("MathML 2.0 has no `cn` of type `{kind}`")),
        };
        let texts: Vec<_> = std::iter::once(cn.text()).chain(parts(cn).map(Element::tail)).collect();
        if texts.len() != expected.len() || parts(cn).any(|child| child.name() != "sep") {
            let content = if expected.len() == 1 { "one number" } else { "two numbers with `<sep/>` between them" };
            return fault(format!("a `cn` of type `{kind}` must hold {content}"));
        }
        texts.iter().zip(expected).find_map(|(&text, &is_whole)| {
            let has_fraction = if base == 10 { !is_integer(text) } else { text.contains('.') };
            match number::in_base(text, base) {
                None => Some(number::not_in_base(text, base)),
                Some(_) if is_whole && has_fraction => {
                    fault(format!("`{text}` in a `cn` of type `{kind}` must be an integer"))
                }
                Some(_) if kind == "e-notation" && base == 10 && text.contains(['e', 'E']) => {
                    fault(format!("`{text}` has an exponent, and another follows the `sep`"))
                }
                Some(_) => None,
            }
        })
    }
}

/// False if a child was lost to stray text or a wrong namespace, after which counting children says nothing new.
fn is_whole(element: Element) -> bool {
    let is_counted = |child: Element| matches!(child.namespace(), Namespace::MathMl | Namespace::Other(_));
    stray_text(element).is_none() && element.children().all(is_counted)
}

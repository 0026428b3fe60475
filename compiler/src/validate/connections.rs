//! Connections: their ends, and the interfaces and units of the variables that they join.

use super::file::{Component, Declared, File, Files};
use super::names::Reference;
use super::report::{Report, error};
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::read::named;
use crate::read::syntax::Version;
use crate::read::tree::Element;
use crate::units::Resolver;
use rustc_hash::FxHashMap;

/// The mappings that are sound, for the rules that reach across files.
#[derive(Default)]
pub struct Links<'a> {
    /// By the file and name of the first component.
    pub from: FxHashMap<(FileId, &'a str), Vec<Link<'a>>>,
    /// In 1.x, the component that gives each `in` variable its value, and the mapping that says so.
    sources: FxHashMap<(FileId, &'a str, usize), (&'a str, Location)>,
}

pub struct Link<'a> {
    pub at: Location,
    pub to: &'a str,
    pub variables: [usize; 2],
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Public,
    Private,
}

/// A variable at one end of a mapping.
#[derive(Clone, Copy)]
struct End<'f, 'a> {
    /// What the connection's file calls the component.
    alias: &'a str,
    component: &'f Component<'a>,
    variable: usize,
}

impl<'a> End<'_, 'a> {
    fn element(&self) -> Element<'a> {
        self.component.variables[self.variable]
    }

    fn name(&self) -> String {
        format!("{}.{}", self.alias, self.component.syntax.variables[self.variable].name)
    }
}

pub fn check<'a>(
    file: &File<'a>,
    files: &Files<'a>,
    links: &mut Links<'a>,
    resolver: &mut Resolver<'a>,
    report: &mut Report,
) {
    let mut pass = Pass { file, files, links, resolver, report, pairs: FxHashMap::default() };
    for connection in named(file.root, "connection") {
        pass.connection(connection);
    }
}

struct Pass<'f, 'a> {
    file: &'f File<'a>,
    files: &'f Files<'a>,
    links: &'f mut Links<'a>,
    resolver: &'f mut Resolver<'a>,
    report: &'f mut Report,
    /// The first connection between each two components.
    pairs: FxHashMap<[&'a str; 2], Location>,
}

impl<'f, 'a> Pass<'f, 'a> {
    fn connection(&mut self, connection: Element<'a>) {
        let file = self.file;
        let files = self.files;
        let header = named(connection, "map_components").next().unwrap_or(connection);
        let aliases =
            [("component_1", "3.4.5.2", "2.15.1.1"), ("component_2", "3.4.5.3", "2.15.2.1")].map(|(name, old, new)| {
                Reference::attribute(header, name, file.rule(old, new)).component(file, self.report)
            });
        let sides = aliases[0].zip(aliases[1]).and_then(|(first, second)| self.sides(header, [first, second]));
        let components = aliases.map(|alias| Some((alias?, files.definition(file, alias?)?)));
        let mut mapped = FxHashMap::default();
        for mapping in named(connection, "map_variables") {
            let mut end = |index: usize, attribute, rule| {
                let (alias, component) = components[index]?;
                let reference = Reference::attribute(mapping, attribute, rule);
                let variable = reference.variable(&files[component.scope.file], component, self.report)?;
                Some(End { alias, component, variable })
            };
            let first = end(0, "variable_1", file.rule("3.4.6.2", "2.16.1.1"));
            let second = end(1, "variable_2", file.rule("3.4.6.3", "2.16.2.1"));
            let (Some(first), Some(second), Some(sides)) = (first, second, sides) else { continue };
            if let Some(earlier) = mapped.insert([first.variable, second.variable], mapping.at()) {
                let message = format!("`{}` and `{}` are connected twice", first.name(), second.name());
                let fault = error(Code::DuplicateConnection, file.rule("3.4.6.4", "2.16.3"), mapping, message);
                self.report.add(fault.related(earlier, "also here"));
            } else {
                self.mapping(mapping, [first, second], sides);
            }
        }
    }

    /// The interfaces by which two components see each other. None if the connection cannot stand.
    fn sides(&mut self, header: Element, [first, second]: [&'a str; 2]) -> Option<[Side; 2]> {
        let file = self.file;
        if first == second {
            let message = format!("the component `{first}` is connected to itself");
            self.report.add(error(Code::InvalidConnection, file.rule("3.4.5.4", "2.15.3"), header, message));
            return None;
        }
        let earlier = *self.pairs.entry([first.min(second), first.max(second)]).or_insert(header.at());
        if earlier != header.at() {
            let message = format!("`{first}` and `{second}` have two connections");
            let fault = error(Code::DuplicateConnection, file.rule("3.4.5.4", "2.15.4"), header, message);
            self.report.add(fault.related(earlier, "the first one").hint("put all their `map_variables` in one"));
            return None;
        }
        // Where the hierarchy itself is at fault, nothing follows from it.
        let parent = |name| match file.parents.get(name).map(Vec::as_slice) {
            None => Some(None),
            Some(&[parent]) if parent != name && file.declared.contains_key(parent) => Some(Some(parent)),
            Some(_) => None,
        };
        let parents = [parent(first)?, parent(second)?];
        match parents {
            [Some(a), Some(b)] if [a, b] == [second, first] => None,
            [_, Some(parent)] if parent == first => Some([Side::Private, Side::Public]),
            [Some(parent), _] if parent == second => Some([Side::Public, Side::Private]),
            // One of the two may be the child whose name is misspelt.
            [None, _] | [_, None] if file.has_broken_encapsulation => None,
            [a, b] if a == b => Some([Side::Public, Side::Public]),
            // In 2.0 the rule is about mappings, and a connection may have none.
            _ if file.version == Version::V2_0 && named(header, "map_variables").next().is_none() => None,
            _ => {
                let place =
                    |parent: Option<&str>| parent.map_or("at the top".into(), |name| format!("inside `{name}`"));
                let message = format!(
                    "`{first}` and `{second}` are hidden from each other: one is {}, the other {}",
                    place(parents[0]),
                    place(parents[1])
                );
                let fault = error(Code::InvalidConnection, file.rule("3.4.6.4", "3.10.8"), header, message);
                let hint =
                    "only siblings, or a parent and its child, can connect: pass the variables through the parents";
                self.report.add(fault.hint(hint));
                None
            }
        }
    }

    fn mapping(&mut self, mapping: Element, ends: [End<'f, 'a>; 2], sides: [Side; 2]) {
        self.check_units(mapping, ends);
        // Interfaces of different versions cannot be compared, and such an import is a fault of its own.
        let is_2_0 = self.file.version == Version::V2_0;
        if ends.iter().any(|end| (self.files[end.component.scope.file].version == Version::V2_0) != is_2_0) {
            return;
        }
        if is_2_0 {
            self.check_available(mapping, ends[0], sides[0], ends[1].alias);
            self.check_available(mapping, ends[1], sides[1], ends[0].alias);
            let link = Link { at: mapping.at(), to: ends[1].alias, variables: ends.map(|end| end.variable) };
            self.links.from.entry((self.file.id, ends[0].alias)).or_default().push(link);
        } else {
            self.check_direction(mapping, ends, sides);
        }
    }

    fn check_available(&mut self, mapping: Element, end: End, side: Side, other: &str) {
        let needed = if side == Side::Public { "public" } else { "private" };
        let wanted = match end.element().attribute("interface") {
            None if end.element().attribute(&format!("{needed}_interface")).is_some() => return,
            None | Some("none") => needed,
            Some(present @ ("public" | "private")) if present != needed => "public_and_private",
            Some(_) => return,
        };
        let message = format!("`{}` needs a {needed} interface to connect to `{other}`", end.name());
        let fault = error(Code::InterfaceMismatch, "3.10.8", mapping, message);
        let fault = fault.related(end.element().at(), "declared here");
        self.report.add(fault.hint(format!("give it `interface=\"{wanted}\"`")));
    }

    fn check_direction(&mut self, mapping: Element, ends: [End<'f, 'a>; 2], sides: [Side; 2]) {
        let names = sides.map(|side| if side == Side::Public { "public_interface" } else { "private_interface" });
        let values = [0, 1].map(|index| ends[index].element().attribute(names[index]).unwrap_or("none"));
        let hint = match values {
            ["in", "out"] => return self.check_single_source(mapping, ends[0], ends[1]),
            ["out", "in"] => return self.check_single_source(mapping, ends[1], ends[0]),
            [present @ ("in" | "out"), "none"] | ["none", present @ ("in" | "out")] => {
                let lacking = usize::from(values[1] == "none");
                let wanted = if present == "in" { "out" } else { "in" };
                format!("give `{}` `{}=\"{wanted}\"`", ends[lacking].name(), names[lacking])
            }
            ["in" | "out" | "none", "in" | "out" | "none"] => "one must be `in` and the other `out`".to_owned(),
            _ => return,
        };
        let [first, second] =
            [0, 1].map(|at| format!("the `{}` of `{}` is `{}`", names[at], ends[at].name(), values[at]));
        let fault =
            error(Code::InterfaceMismatch, "3.4.6.4", mapping, format!("cannot connect: {first}, and {second}"));
        let fault = ends.iter().fold(fault, |fault, end| fault.related(end.element().at(), "declared here"));
        self.report.add(fault.hint(hint));
    }

    fn check_single_source(&mut self, mapping: Element, input: End<'f, 'a>, source: End<'f, 'a>) {
        let earlier =
            self.links.sources.insert((self.file.id, input.alias, input.variable), (source.alias, mapping.at()));
        if let Some(earlier) = earlier.map(|(_, at)| at).or_else(|| self.imported_source(input)) {
            let message = format!("`{}` has an `in` interface, and takes its value from two variables", input.name());
            let fault = error(Code::InvalidConnection, "3.4.6.4", mapping, message);
            self.report.add(fault.related(earlier, "also connected here"));
        }
    }

    /// The mapping from an encapsulated component that an imported variable brings with it.
    fn imported_source(&self, input: End<'f, 'a>) -> Option<Location> {
        let mut file = self.file;
        let mut name = input.alias;
        // The chain ends, since it has led to `input.component`.
        while let Declared::Imported(import, item) = *file.declared.get(name)? {
            file = self.files.target(import)?;
            name = &item.reference;
            if let Some(&(source, at)) = self.links.sources.get(&(file.id, name, input.variable))
                && file.parents.get(source).is_some_and(|parents| parents.first() == Some(&name))
            {
                return Some(at);
            }
        }
        None
    }

    fn check_units(&mut self, mapping: Element, ends: [End<'f, 'a>; 2]) {
        let units = ends.map(|end| {
            let variable = &end.component.syntax.variables[end.variable];
            self.resolver.resolve(end.component.scope, &variable.units, variable.at)
        });
        let [Ok(first), Ok(second)] = units else { return };
        if first.has_dimensions_of(&second) {
            return;
        }
        let [from, to] =
            ends.map(|end| format!("`{}` in `{}`", end.name(), end.component.syntax.variables[end.variable].units));
        let message = format!("{from} is connected to {to}, and their dimensions differ");
        let fault = Diagnostic::error(Code::IncompatibleUnits, message)
            .rule(self.file.rule("C.3.5", "3.10.9"))
            .at(mapping.at())
            .related(ends[0].element().at(), first.describe_dimensions())
            .related(ends[1].element().at(), second.describe_dimensions());
        // In 1.x conversion is up to the software.
        self.report.add(if self.file.version == Version::V2_0 { fault } else { fault.into_warning() });
    }
}

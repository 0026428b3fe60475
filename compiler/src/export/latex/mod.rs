//! The equations as they were written, by component, and tables of states and parameters, for a paper's supplement.

mod notation;

use super::names::{Names, identifier, rate_units};
use super::printer::{Binding, Kind, Printed};
use super::writer::{Step, Vocabulary, Writer};
use super::{Subject, Written, fill};
use crate::amend::amend;
use crate::analyse::{Analysis, Role};
use crate::diagnostic::Diagnostic;
use crate::flatten::{Equation, FlatModel, Reset};
use crate::graph::{Leaf, Node, NodeId, VariableId};
use crate::model::{Entry, Source};
use notation::{LATEX, symbol, text};
use rustc_hash::{FxHashMap, FxHashSet};

/// An equation, and the variable that it serves to find.
struct Listed {
    equation: Equation,
    variable: VariableId,
}

pub fn write(subject: &Subject) -> Result<Written, Diagnostic> {
    let analysis = &*subject.compiled()?.analysis;
    // The analysis differentiates and combines equations, so these are taken from before it.
    let mut flat = subject.flattened.flat.clone();
    let options = subject.options;
    amend(&mut flat, &options.amendments, &options.overrides, options.has_span)?;

    let symbols = Symbols::new(&flat);
    let vocabulary = symbols.vocabulary(&flat, analysis);
    let is_known = |leaf: &NodeId| !matches!(flat.graph[*leaf], Node::Leaf(_)) || vocabulary.named.contains_key(leaf);
    let is_readable = |parts: &[NodeId]| flat.graph.cone(parts, |_| true).iter().all(is_known);
    let mut listed = equations_in_use(&flat, analysis);
    listed.retain(|listed| is_readable(&[listed.equation.left, listed.equation.right]));
    let resets: Vec<_> = flat.resets.iter().filter(|reset| is_readable(&reset_parts(reset))).collect();

    let mut writer = Writer::new(&flat.graph, &LATEX, &vocabulary, symbols.names.clone(), symbol);
    let sides = listed.iter().flat_map(|listed| [listed.equation.left, listed.equation.right]);
    for root in sides.chain(resets.iter().flat_map(|reset| reset_parts(reset))) {
        writer.announce(root, false);
    }
    let mut document = Document { flat: &flat, symbols: &symbols, writer };
    let parts = [
        ("VERSION", env!("CARGO_PKG_VERSION")),
        ("NAME", &text(&flat.name)),
        ("INTRODUCTION", &document.introduction()),
        ("EQUATIONS", &document.equations(&listed)),
        ("RESETS", &document.resets(&resets)),
        ("STATES", &document.states(subject, analysis)),
        ("PARAMETERS", &document.parameters(subject, analysis)),
    ];
    Ok(Written { text: fill(include_str!("template.tex"), &parts), warnings: Vec::new() })
}

fn reset_parts(reset: &Reset) -> [NodeId; 3] {
    [reset.test_variable, reset.test_value, reset.new_value]
}

/// By component. Left out are those that only give a parameter its number, and those that a given value replaces.
fn equations_in_use(flat: &FlatModel, analysis: &Analysis) -> Vec<Listed> {
    let variable_of = |leaf| match leaf {
        Leaf::Variable(variable) | Leaf::Derivative(variable) if variable.index() < flat.variables.len() => {
            Some(variable)
        }
        _ => None,
    };
    let mut solved = FxHashMap::default();
    let mut places = FxHashSet::default();
    for &(index, unknown) in analysis.blocks.iter().flat_map(|block| &block.equations) {
        let Equation { left, right, at, .. } = analysis.flat.equations[index];
        solved.insert([left, right], variable_of(unknown));
        // In reducing the index, an equation gives way to its derivatives.
        if flat.equations.get(index).is_none_or(|own| [own.left, own.right] != [left, right]) {
            places.insert(at);
        }
    }
    places.extend(analysis.constraints.iter().map(|constraint| constraint.at));

    let mut seen = FxHashSet::default();
    let mut listed = Vec::new();
    for &equation in &flat.equations {
        let sides = [equation.left, equation.right];
        if !seen.insert(sides) || !solved.contains_key(&sides) && !places.contains(&equation.at) {
            continue;
        }
        let read = |node| if let Node::Leaf(leaf) = flat.graph[node] { variable_of(leaf) } else { None };
        let first_read = || flat.graph.cone(&sides, |_| true).into_iter().find_map(read);
        let variable = read(equation.left).or(solved.get(&sides).copied().flatten()).or_else(first_read);
        listed.extend(variable.map(|variable| Listed { equation, variable }));
    }
    listed.sort_by_key(|listed| flat.catalogue.main(listed.variable).component);
    listed
}

struct Symbols {
    /// By variable.
    texts: Vec<String>,
    /// Whether some have their component's number, to tell them apart.
    are_numbered: bool,
    names: Names,
}

impl Symbols {
    fn new(flat: &FlatModel) -> Self {
        let members: Vec<_> = flat.catalogue.variable_ids().map(|variable| flat.catalogue.main(variable)).collect();
        let mut counts: FxHashMap<String, usize> = FxHashMap::default();
        for member in &members {
            *counts.entry(identifier(&member.name)).or_default() += 1;
        }
        let mut names = Names::new(|_| false);
        let mut names_by_component: FxHashMap<usize, Names> = FxHashMap::default();
        let mut texts = Vec::new();
        for member in members {
            let is_shared = counts[&identifier(&member.name)] > 1;
            let name =
                names_by_component.entry(member.component).or_insert_with(|| Names::new(|_| false)).claim(&member.name);
            let plain = symbol(&name);
            texts.push(if is_shared { format!("{{{plain}^{{[{}]}}}}", member.component + 1) } else { plain });
            names.claim(&name);
        }
        Self { texts, are_numbered: counts.values().any(|&count| count > 1), names }
    }

    fn of(&self, variable: VariableId) -> &str {
        &self.texts[variable.index()]
    }

    /// It has no word for a fault.
    fn vocabulary(&self, flat: &FlatModel, analysis: &Analysis) -> Vocabulary {
        let rate = |variable| {
            let fraction =
                format!(r"\frac{{\mathrm{{d}}{}}}{{\mathrm{{d}}{}}}", self.of(variable), self.of(flat.time?));
            Some(Printed::new(fraction, Binding::Power, Kind::Varying))
        };
        let word = |node: NodeId| match flat.graph[node] {
            Node::Leaf(Leaf::Variable(variable)) => {
                let varies = analysis.flat.graph.varies(analysis.values[variable.index()]);
                Some(Printed::atom(self.of(variable), if varies { Kind::Varying } else { Kind::Constant }))
            }
            Node::Leaf(Leaf::Start(variable)) => {
                Some(Printed::atom(format!("{}(0)", self.of(variable)), Kind::Constant))
            }
            Node::Leaf(Leaf::Derivative(variable)) => rate(variable),
            Node::Leaf(Leaf::Fault(fault)) => rate(*analysis.flat.rate_stand_ins.get(&fault)?),
            _ => None,
        };
        let nodes = (0..flat.graph.node_count()).map(NodeId::new);
        Vocabulary { named: nodes.filter_map(|node| Some((node, word(node)?))).collect(), ..Vocabulary::default() }
    }
}

struct Document<'a> {
    flat: &'a FlatModel,
    symbols: &'a Symbols,
    writer: Writer<'a>,
}

impl Document<'_> {
    fn introduction(&self) -> String {
        let mut sentences = Vec::new();
        if let Some(time) = self.flat.time {
            let units = text(&self.flat.catalogue.main(time).units);
            sentences.push(format!("The variable of integration is ${}$, in {units}.", self.symbols.of(time)));
        }
        sentences
            .push("Connected variables have one symbol, and factors that convert units are written out.".to_owned());
        if self.symbols.are_numbered {
            sentences
                .push("Where variables share a name, a superscript in square brackets gives the component.".to_owned());
        }
        sentences.join("\n")
    }

    fn component(&self, index: usize) -> String {
        let name = match &*self.flat.catalogue.components[index].display {
            "" => "Added to the model".to_owned(),
            name => text(name),
        };
        if self.symbols.are_numbered { format!("{{[{}]}} {name}", index + 1) } else { name }
    }

    fn equations(&mut self, listed: &[Listed]) -> String {
        let catalogue = &self.flat.catalogue;
        let mut lines = String::new();
        let mut component = None;
        for &Listed { equation, variable } in listed {
            let member = catalogue.main(variable);
            if component.replace(member.component) != Some(member.component) {
                lines += &format!("\\subsection*{{{}}}\n", self.component(member.component));
            }
            let units = match self.flat.graph[equation.left] {
                Node::Leaf(Leaf::Variable(_)) => member.units.clone(),
                Node::Leaf(Leaf::Derivative(_)) => rate_units(self.flat, variable),
                _ => String::new(),
            };
            let [left, right] = [equation.left, equation.right].map(|side| self.expression(side));
            lines += &self.line(&format!("{left} = {right}"), &units);
        }
        lines
    }

    fn resets(&mut self, resets: &[&Reset]) -> String {
        let mut lines = String::new();
        for reset in resets {
            let [test_variable, test_value, new_value] = reset_parts(reset).map(|part| self.expression(part));
            let variable = self.symbols.of(reset.variable);
            let formula =
                format!(r"{variable} \leftarrow {new_value} \quad\text{{when }} {test_variable} = {test_value}");
            lines += &self.line(&formula, &format!("order {}", reset.order));
        }
        if lines.is_empty() { lines } else { format!("\\subsection*{{Resets}}\n{lines}") }
    }

    fn expression(&mut self, node: NodeId) -> String {
        self.writer.write(node, false).text
    }

    /// With the parts of it that were too large to stay inside.
    fn line(&mut self, formula: &str, remark: &str) -> String {
        let mut lines = format!("\\modelequation{{{formula}}}{{{}}}\n", text(remark));
        for step in self.writer.take_steps() {
            if let Step::Assign { name, value } = step {
                lines += &format!("\\modelequation{{{name} = {}}}{{}}\n", value.text);
            }
        }
        lines
    }

    fn states(&self, subject: &Subject, analysis: &Analysis) -> String {
        let variables = analysis.states.iter().map(|state| state.variable);
        self.table("States", "Initial value", variables.zip(&subject.description.states).collect())
    }

    /// With the variables that keep the first value of another.
    fn parameters(&self, subject: &Subject, analysis: &Analysis) -> String {
        let variables = analysis.parameters.iter().map(|parameter| parameter.variable);
        let mut rows: Vec<_> = variables.zip(&subject.description.parameters).collect();
        let unknowns: FxHashSet<_> = analysis.definitions.iter().map(|definition| definition.unknown).collect();
        for variable in self.flat.catalogue.variable_ids() {
            let has_no_equation =
                analysis.roles[variable.index()] == Role::Computed && !unknowns.contains(&Leaf::Variable(variable));
            if let (Source::Output(index), true) = (subject.model.sources[variable.index()], has_no_equation) {
                rows.push((variable, &subject.description.variables[index]));
            }
        }
        rows.sort_by_key(|&(variable, _)| (self.flat.catalogue.main(variable).component, variable));
        self.table("Parameters", "Value", rows)
    }

    fn table(&self, title: &str, heading: &str, rows: Vec<(VariableId, &Entry)>) -> String {
        if rows.is_empty() {
            return String::new();
        }
        let mut lines = format!("\\subsection*{{{title}}}\n\\begin{{modeltable}}{{{heading}}}\n");
        for (variable, entry) in rows {
            let symbol = self.symbols.texts.get(variable.index()).map_or("{}", String::as_str);
            let value = LATEX.constant(entry.value.unwrap_or(f64::NAN)).text;
            lines += &format!("${symbol}$ & {} & ${value}$ & {} \\\\\n", text(&entry.name), text(&entry.units));
        }
        lines + "\\end{modeltable}\n"
    }
}

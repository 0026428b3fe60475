//! The body of a function: the definitions that its results need, in solving order, and then those results.

use super::equations::{Definition, Equations, Value};
use super::repairs::{ARGUMENT, Repair};
use super::{Language, layout};
use crate::export::fill;
use crate::export::printer::{Kind, Printed};
use crate::export::writer::{Step, Vocabulary, Writer};
use crate::graph::{Graph, Node, NodeId, SystemKind};

/// A value that a function gives.
pub struct Output {
    pub target: String,
    pub value: NodeId,
    pub remark: String,
}

/// Stores each value in the array `result`.
pub fn array(equations: &Equations, values: &[NodeId]) -> String {
    labelled_array(equations, values, |_| String::new())
}

pub fn initial_states(equations: &Equations) -> String {
    let catalogue = &equations.analysis.flat.catalogue;
    labelled_array(equations, &equations.initial_states, |index| {
        let variable = equations.analysis.states[index].variable;
        format!("{} ({})", catalogue.name(variable), catalogue.main(variable).units)
    })
}

fn labelled_array(equations: &Equations, values: &[NodeId], label: impl Fn(usize) -> String) -> String {
    let element = equations.language.notation.element;
    let output = |(index, &value)| Output { target: element("result", index), value, remark: label(index) };
    body(equations, &values.iter().enumerate().map(output).collect::<Vec<_>>())
}

/// `target` gets the row, the column and the number of an entry.
pub fn jacobian(equations: &Equations, target: impl Fn([usize; 3]) -> String) -> String {
    let analysis = equations.analysis;
    let name = |state: usize| analysis.flat.catalogue.name(analysis.states[state].variable);
    let mut outputs = Vec::new();
    for (row, gradient) in equations.jacobian.iter().enumerate() {
        for &(column, value) in gradient {
            let column = column as usize;
            let remark = format!("rate of {} by {}", name(row), name(column));
            outputs.push(Output { target: target([row, column, outputs.len()]), value, remark });
        }
    }
    body(equations, &outputs)
}

/// A whole function.
pub fn repair(equations: &Equations, repair: &Repair) -> String {
    let Equations { language, graph, .. } = equations;
    let mut vocabulary = Vocabulary::default();
    for node in graph.cone(&[repair.body], |_| true).into_iter().filter(|&node| graph[node] == Node::Leaf(ARGUMENT)) {
        vocabulary.named.insert(node, Printed::atom("x", Kind::Varying));
    }
    let writer = Writer::new(graph, &language.notation, &vocabulary, equations.names.clone(), str::to_owned);
    let mut routine = Routine { language, graph, writer, lines: Vec::new() };
    routine.lines.push(layout::comment(language, &format!("{}, by its series near the 0/0 point.", repair.meaning)));
    routine.writer.announce(repair.body, false);
    routine.assign(&format!("{}result", language.declaration), repair.body, false, "");
    fill(language.function, &[("NAME", &repair.name), ("BODY", &routine.lines.join("\n"))])
}

fn body(equations: &Equations, outputs: &[Output]) -> String {
    let Equations { language, graph, definitions, definers, .. } = equations;
    let mut writer =
        Writer::new(graph, &language.notation, &equations.vocabulary, equations.names.clone(), str::to_owned);
    // Otherwise its value is another's, and it only gets that one's name.
    let is_own = |index: usize, node: NodeId| definers.get(&node) == Some(&index);

    let mut is_needed = vec![false; definitions.len()];
    let mut reached: Vec<_> = outputs.iter().flat_map(|output| writer.announce(output.value, false)).collect();
    while let Some(node) = reached.pop() {
        let index = definers[&node];
        let was_needed = std::mem::replace(&mut is_needed[index], true);
        if let (Value::Computed(value), false) = (definitions[index].value, was_needed) {
            reached.extend(writer.announce(value, is_own(index, value)));
        }
    }

    let mut routine = Routine { language, graph, writer, lines: Vec::new() };
    let mut heading = "";
    for (index, definition) in definitions.iter().enumerate().filter(|(index, _)| is_needed[*index]) {
        if definition.heading != heading {
            heading = &definition.heading;
            routine.start_paragraph();
            routine.lines.push(layout::comment(language, heading));
        }
        routine.define(definition, |value| is_own(index, value));
    }
    routine.start_paragraph();
    for output in outputs {
        routine.assign(&output.target, output.value, false, &output.remark);
    }
    routine.lines.join("\n")
}

struct Routine<'a> {
    language: &'a Language,
    graph: &'a Graph,
    writer: Writer<'a>,
    lines: Vec<String>,
}

impl Routine<'_> {
    fn start_paragraph(&mut self) {
        if !self.lines.is_empty() {
            self.lines.push(String::new());
        }
    }

    fn define(&mut self, definition: &Definition, is_own: impl Fn(NodeId) -> bool) {
        let language = self.language;
        let target = format!("{}{}", language.declaration, definition.name);
        self.lines.extend(definition.remark.iter().map(|remark| layout::comment(language, remark)));
        let text = match definition.value {
            Value::Time if definition.name == "t" => return,
            Value::Time => "t".to_owned(),
            Value::State(index) => (language.notation.element)("states", index),
            Value::Parameter(index) => (language.notation.element)("parameters", index),
            Value::Computed(value) => match self.graph.value(value) {
                Some(number) => fill(language.constant, &[("VALUE", &language.notation.constant(number).text)]),
                None => return self.assign(&target, value, is_own(value), &definition.units),
            },
        };
        self.lines.push(layout::assignment(language, &target, &text, &definition.units));
    }

    fn assign(&mut self, target: &str, value: NodeId, is_definition: bool, remark: &str) {
        let language = self.language;
        let printed = self.writer.write(value, is_definition);
        for step in self.writer.take_steps() {
            match step {
                Step::Assign { name, value } => {
                    let target = format!("{}{name}", language.declaration);
                    self.lines.push(layout::assignment(language, &target, &value.text, ""));
                }
                Step::Solve { array, system, operands } => self.solve(&array, system, &operands),
            }
        }
        self.lines.push(layout::assignment(language, target, &printed.text, remark));
    }

    fn solve(&mut self, array: &str, system: NodeId, operands: &[Printed]) {
        let language = self.language;
        let system = self.graph.system(system);
        let SystemKind::Linear(positions) = &system.kind else { unreachable!("nonlinear blocks are refused") };
        let size = system.size;
        let first_entry = operands.len() - positions.len();
        let [length, sides, size_text] =
            [first_entry + size * size, first_entry / size, size].map(|count| count.to_string());
        let parts = [("ARRAY", array), ("LENGTH", &length), ("SIDES", &sides), ("SIZE", &size_text)];

        self.lines.push(layout::statement(&fill(language.zeros, &parts)));
        let sides = (0..first_entry).map(|place| (place, format!("right side of equation {}", place % size + 1)));
        let entries = positions.iter().map(|&(row, column)| {
            let place = first_entry + row as usize * size + column as usize;
            (place, format!("equation {}, unknown {}", row + 1, column + 1))
        });
        for ((place, remark), operand) in sides.chain(entries).zip(operands) {
            if operand.kind != Kind::Number(0.0) {
                let target = (language.notation.element)(array, place);
                self.lines.push(layout::assignment(language, &target, &operand.text, &remark));
            }
        }
        self.lines.push(layout::statement(&fill(language.solve, &parts)));
    }
}

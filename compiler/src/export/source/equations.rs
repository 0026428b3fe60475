//! The model's variables in solving order, each with its identifier and its expression.
//!
//! An equation is kept as its author wrote it wherever that gives the very node that the compiler runs. Otherwise, as
//! for one that was rearranged or repaired, that node is written out in terms of the variables before it.

use super::conditions::Conditions;
use super::repairs::{self, Repair};
use super::{Language, order};
use crate::analyse::{Analysis, BlockKind, Role};
use crate::diagnostic::{Code, Diagnostic, Mention, list};
use crate::export::Subject;
use crate::export::names::{Names, rate_units};
use crate::export::printer::{Kind, Printed};
use crate::export::writer::Vocabulary;
use crate::flatten::Equation;
use crate::graph::print::print;
use crate::graph::{Graph, Leaf, Node, NodeId, Rewriter, Slot, StateId, Unary, Uses, VariableId, Walker};
use crate::model::Source;
use crate::optimise::differentiate::{Gradient, gradients};
use crate::phrase;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Definition {
    pub name: String,
    pub units: String,
    /// The component, or whatever else its neighbours have in common with it.
    pub heading: String,
    /// How the expression comes to differ from the model's equation.
    pub remark: Option<String>,
    pub value: Value,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Time,
    State(usize),
    Parameter(usize),
    Computed(NodeId),
}

pub struct Equations<'a> {
    pub language: &'a Language,
    pub analysis: &'a Analysis,
    pub graph: Graph,
    pub names: Names,
    pub definitions: Vec<Definition>,
    /// The definition of each named node.
    pub definers: FxHashMap<NodeId, usize>,
    pub vocabulary: Vocabulary,
    pub repairs: Vec<Repair>,
    pub start_time: f64,
    pub initial_states: Vec<NodeId>,
    pub rates: Vec<NodeId>,
    /// In the order of a built library.
    pub variables: Vec<NodeId>,
    /// By rows.
    pub jacobian: Vec<Gradient>,
    /// The test variable, test value and new value of each reset.
    pub resets: Vec<NodeId>,
    pub conditions: Conditions,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Equations<'a> {
    pub fn new(subject: &Subject<'a>, language: &'a Language) -> Result<Self, Diagnostic> {
        let compiled = subject.compiled()?;
        let analysis = &*compiled.analysis;
        refuse_nonlinear_blocks(analysis, language)?;
        let mut equations = Self {
            language,
            analysis,
            graph: analysis.flat.graph.clone(),
            names: Names::new(language.is_reserved),
            definitions: Vec::new(),
            definers: FxHashMap::default(),
            vocabulary: Vocabulary::default(),
            repairs: Vec::new(),
            start_time: analysis.start_time,
            initial_states: Vec::new(),
            rates: Vec::new(),
            variables: Vec::new(),
            jacobian: Vec::new(),
            resets: Vec::new(),
            conditions: Conditions::default(),
            warnings: Vec::from_iter(warn_of_start(subject)),
        };
        language.refuse_resets(subject, &equations)?;
        let mut start = Start::new(&mut equations.graph, analysis.start_time, subject.own_initial_values);
        Builder::new(&mut equations, &mut start).define_all();
        equations.find_results(subject, &mut start);
        Conditions::define(&mut equations, &compiled.switches, &compiled.is_timed, &mut start);
        Ok(equations)
    }

    /// Adds a definition that these nodes stand for, unless they have one.
    pub fn define(&mut self, definition: Definition, nodes: &[NodeId], kind: Kind) {
        for &node in nodes {
            self.definers.entry(node).or_insert(self.definitions.len());
            self.vocabulary.named.entry(node).or_insert_with(|| Printed::atom(&definition.name, kind));
        }
        self.definitions.push(definition);
    }

    fn find_results(&mut self, subject: &Subject, start: &mut Start) {
        let analysis = self.analysis;
        let graph = &mut self.graph;
        let rates: Vec<_> = analysis.states.iter().map(|state| start.fix(graph, state.rate)).collect();
        let column = |leaf| if let Leaf::State(state) = leaf { Some(state.0) } else { None };
        self.jacobian = gradients(graph, &rates, Uses::STATE, &column);
        for (index, (state, rate)) in analysis.states.iter().zip(rates).enumerate() {
            let given = subject.initial_values[index];
            let is_loaded = !given.is_nan() && given != subject.own_initial_values[index];
            let initial = if is_loaded { graph.constant(given) } else { start.fix(graph, state.initial) };
            self.initial_states.push(start.at_start(graph, initial));
            // Keeping a constraint may add to what the equation gives.
            let derivative = Leaf::Derivative(state.variable);
            let is_own = start.solved(graph, derivative) == Some(rate);
            self.rates.push(if is_own { graph.leaf(derivative) } else { rate });
        }
        let is_output = |variable: &VariableId| matches!(subject.model.sources[variable.index()], Source::Output(_));
        let outputs = analysis.flat.catalogue.variable_ids().filter(is_output);
        self.variables = outputs.map(|variable| graph.leaf(Leaf::Variable(variable))).collect();
        let parts =
            analysis.resets.iter().flat_map(|(_, reset)| [reset.test_variable, reset.test_value, reset.new_value]);
        self.resets = parts.map(|part| start.fix(graph, part)).collect();
    }
}

/// Other parameters may give the states a value, so this is no reason to refuse.
fn warn_of_start(subject: &Subject) -> Option<Diagnostic> {
    let states = subject.description.states.iter();
    let names: Vec<_> = states.filter(|state| state.value.is_none()).map(|state| &state.name).collect();
    if names.is_empty() {
        return None;
    }
    let message = format!("the exported model has no finite initial value for {}", list(names));
    Some(Diagnostic::warning(Code::NoInitialValue, message).hint(phrase![Mention::Command("run"), " says why"]))
}

/// The compiler follows such a root from step to step. A function of time and states alone could jump to another.
fn refuse_nonlinear_blocks(analysis: &Analysis, language: &Language) -> Result<(), Diagnostic> {
    let is_sound =
        |definition: &&crate::analyse::Definition| !analysis.flat.graph.uses(definition.value).any(Uses::FAULT);
    let sound: FxHashSet<_> =
        analysis.definitions.iter().filter(is_sound).map(|definition| definition.unknown).collect();
    let mut nonlinear = analysis.blocks.iter().filter(|block| block.kind == BlockKind::Nonlinear);
    let Some(block) = nonlinear.find(|block| block.equations.iter().any(|(_, unknown)| sound.contains(unknown))) else {
        return Ok(());
    };
    let unknowns = list(block.equations.iter().map(|&(_, unknown)| analysis.flat.leaf_name(unknown)));
    let message = format!("the nonlinear implicit equations for {unknowns} cannot be exported to {}", language.name);
    let hint = phrase![Mention::Command("build"), " makes a library that solves them"];
    Err(Diagnostic::error(Code::Unsupported, message).at(analysis.flat.equations[block.equations[0].0].at).hint(hint))
}

/// Puts the start of the run into the compiler's expressions, so that they read only time, states and parameters.
pub struct Start<'a> {
    initial_values: &'a [f64],
    fixed: Rewriter,
    first_instant: Rewriter,
    /// From the symbols of the flat equations to their fixed values.
    symbols: Rewriter,
}

impl<'a> Start<'a> {
    fn new(graph: &mut Graph, time: f64, initial_values: &'a [f64]) -> Self {
        let mut first_instant = Rewriter::default();
        first_instant.set(graph.leaf(Leaf::Time), graph.constant(time));
        Self { initial_values, fixed: Rewriter::default(), first_instant, symbols: Rewriter::default() }
    }

    pub fn fix(&mut self, graph: &mut Graph, node: NodeId) -> NodeId {
        let mut roots = [node];
        let rule = |graph: &mut Graph, node, operands: &[NodeId]| match graph[node] {
            Node::Leaf(Leaf::Slot(Slot::Initial(state))) => graph.constant(self.initial_values[state.index()]),
            Node::Unary(Unary::Frozen, _) => self.first_instant.substitute(graph, operands[0], Uses::TIME),
            _ => graph.rebuild(node, operands),
        };
        self.fixed.rewrite(graph, &mut roots, |_, _| true, rule);
        roots[0]
    }

    fn at_start(&mut self, graph: &mut Graph, node: NodeId) -> NodeId {
        self.first_instant.substitute(graph, node, Uses::TIME)
    }

    fn solved(&self, graph: &mut Graph, symbol: Leaf) -> Option<NodeId> {
        self.symbols.image(graph.leaf(symbol))
    }
}

struct Builder<'a, 'b, 'c> {
    equations: &'b mut Equations<'a>,
    start: &'b mut Start<'c>,
    identifiers: FxHashMap<VariableId, String>,
    /// The nodes within what has been written from the compiler's expressions. A later variable cannot stand for one.
    written_out: FxHashSet<NodeId>,
    walker: Walker,
}

impl<'a, 'b, 'c> Builder<'a, 'b, 'c> {
    fn new(equations: &'b mut Equations<'a>, start: &'b mut Start<'c>) -> Self {
        let analysis = equations.analysis;
        let catalogue = &analysis.flat.catalogue;
        let available: Vec<_> = catalogue.variable_ids().filter(|&id| analysis.is_available(id)).collect();
        let mut identifiers = equations.names.of_variables(catalogue, &available);
        if let Some(time) = analysis.flat.time.filter(|&time| catalogue.main(time).name == "t") {
            identifiers.insert(time, "t".to_owned());
        }
        Self { equations, start, identifiers, written_out: FxHashSet::default(), walker: Walker::default() }
    }

    fn define_all(mut self) {
        let analysis = self.equations.analysis;
        if let Some(time) = analysis.flat.time {
            self.define_given(time, Value::Time, Leaf::Time);
        }
        for (index, state) in analysis.states.iter().enumerate() {
            self.define_given(state.variable, Value::State(index), Leaf::State(StateId::new(index)));
        }
        for (index, parameter) in analysis.parameters.iter().enumerate() {
            self.define_given(parameter.variable, Value::Parameter(index), Leaf::Slot(Slot::Parameter(index as u32)));
        }
        let values: FxHashMap<_, _> =
            analysis.definitions.iter().map(|definition| (definition.unknown, definition.value)).collect();
        for variable in analysis.flat.catalogue.variable_ids() {
            let symbol = Leaf::Variable(variable);
            if analysis.roles[variable.index()] == Role::Computed && !values.contains_key(&symbol) {
                self.define_computed(symbol, analysis.values[variable.index()], None);
            }
        }
        for block in order::of_blocks(analysis).into_iter().map(|index| &analysis.blocks[index]) {
            for &(equation, unknown) in &block.equations {
                self.define_computed(unknown, values[&unknown], Some((analysis.flat.equations[equation], block.kind)));
            }
        }
    }

    fn define_given(&mut self, variable: VariableId, value: Value, leaf: Leaf) {
        let symbol = Leaf::Variable(variable);
        let nodes = [symbol, leaf].map(|leaf| self.equations.graph.leaf(leaf));
        self.start.symbols.set(nodes[0], nodes[1]);
        let (heading, kind) = match value {
            Value::Parameter(_) => ("Parameters", Kind::Constant),
            Value::State(_) => ("States", Kind::Varying),
            _ => ("", Kind::Varying),
        };
        let definition = Definition { heading: heading.to_owned(), ..self.definition(symbol, value) };
        self.equations.define(definition, &nodes, kind);
    }

    fn define_computed(&mut self, symbol: Leaf, value: NodeId, source: Option<(Equation, BlockKind)>) {
        if self.equations.graph.uses(value).any(Uses::FAULT) {
            return;
        }
        let value = self.start.fix(&mut self.equations.graph, value);
        let as_written =
            source.filter(|&(equation, kind)| kind == BlockKind::Explicit && self.gives(equation.right, value));
        let mut definition =
            self.definition(symbol, Value::Computed(as_written.map_or(value, |source| source.0.right)));
        let is_free = !self.written_out.contains(&value) && self.equations.graph.value(value).is_none();
        if as_written.is_none() {
            let is_repaired = self.write_out(value);
            definition.remark = match source {
                None => Some("The value at the start of the run.".to_owned()),
                Some((equation, kind)) => self.remark(equation, kind, is_repaired),
            };
        }

        let graph = &mut self.equations.graph;
        let mut nodes = vec![graph.leaf(symbol)];
        self.start.symbols.set(nodes[0], value);
        nodes.extend(is_free.then_some(value));
        let kind = if graph.varies(value) { Kind::Varying } else { Kind::Constant };
        self.equations.define(definition, &nodes, kind);
    }

    /// Whether an expression of the flat equations reads only what is defined, and comes to this value.
    fn gives(&mut self, flat: NodeId, value: NodeId) -> bool {
        let Equations { graph, definers, .. } = &mut *self.equations;
        let is_undefined = |node: &NodeId| matches!(graph[*node], Node::Leaf(_)) && !definers.contains_key(node);
        !self.walker.cone(graph, &[flat], |_| true).iter().any(is_undefined)
            && self.start.symbols.substitute(graph, flat, Uses::SYMBOL) == value
    }

    /// Notes the parts of a value that no variable stands for. True if a 0/0 point is repaired among them.
    fn write_out(&mut self, value: NodeId) -> bool {
        let Equations { graph, definers, .. } = &*self.equations;
        let parts = self.walker.cone(graph, &[value], |node| !definers.contains_key(&node));
        let mut is_repaired = false;
        for &part in &parts {
            is_repaired |= repairs::adopt(self.equations, part);
        }
        self.written_out.extend(parts);
        is_repaired
    }

    fn remark(&self, equation: Equation, kind: BlockKind, is_repaired: bool) -> Option<String> {
        let flat = &self.equations.analysis.flat;
        let name = |leaf| match leaf {
            Leaf::Variable(variable) => {
                self.identifiers.get(&variable).cloned().unwrap_or_else(|| flat.leaf_name(leaf))
            }
            Leaf::Derivative(variable) => self.rate_name(variable),
            _ => flat.leaf_name(leaf),
        };
        let [left, right] = [equation.left, equation.right].map(|side| print(&flat.graph, side, &name));
        let how = match kind {
            BlockKind::Explicit if is_repaired => "Without the 0/0 point of",
            BlockKind::Explicit => return None,
            BlockKind::Rearranged => "Solved from",
            BlockKind::Linear | BlockKind::Nonlinear => "Solved with other equations from",
        };
        Some(format!("{how} {left} = {right}"))
    }

    fn rate_name(&self, variable: VariableId) -> String {
        let own = &self.equations.analysis.flat.catalogue.main(variable).name;
        format!("d{}_dt", self.identifiers.get(&variable).unwrap_or(own))
    }

    fn definition(&mut self, symbol: Leaf, value: Value) -> Definition {
        let flat = &self.equations.analysis.flat;
        let (Leaf::Variable(variable) | Leaf::Derivative(variable)) = symbol else {
            unreachable!("only variables and derivatives are unknowns")
        };
        let member = flat.catalogue.main(variable);
        let mut units = member.units.clone();
        let name = match (symbol, self.identifiers.get(&variable)) {
            (Leaf::Derivative(_), _) => {
                units = rate_units(flat, variable);
                self.equations.names.claim(&self.rate_name(variable))
            }
            (_, Some(identifier)) => identifier.clone(),
            (_, None) => self.equations.names.claim(&member.name),
        };
        let heading = match &*flat.catalogue.components[member.component].display {
            "" => "Added to the model",
            component => component,
        };
        Definition { name, units, heading: heading.to_owned(), remark: None, value }
    }
}

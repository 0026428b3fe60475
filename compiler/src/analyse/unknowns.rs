//! The steps of the analysis, and the role that each variable gets.

use super::blocks::BlockSolver;
use super::matching::{Incidence, Matching, Status, Symbol};
use super::{Analysis, Block, Definition, Override, Parameter, Role, State, faults, overrides, start};
use crate::diagnostic::{Code, Diagnostic, Mention};
use crate::flatten::{FlatModel, MemberId, Reset, unconvert};
use crate::graph::{Binary, Leaf, NodeId, Slot, StateId, Uses, VariableId};
use crate::{limits, phrase};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn analyse(mut flat: FlatModel, overrides: &[(MemberId, Override)]) -> Result<Analysis, Vec<Diagnostic>> {
    let equations = distinct_equations(&mut flat);
    let incidence = Incidence::new(&flat);
    let (status, is_state) = classify(&flat, &incidence)?;
    let on_the_left = |index: usize| {
        let equation = flat.equations[index];
        symbols(&flat, &[if equation.is_reversed { equation.right } else { equation.left }])
    };
    let mut matching = Matching::new(&incidence, status, equations.clone());
    if !overrides.is_empty() {
        matching =
            overrides::rematch(&flat, &incidence, &matching, overrides, &equations).map_err(|fault| vec![fault])?;
    }
    matching.promote_on_the_left(on_the_left);
    let doubts = faults::doubts(&flat, &incidence, &matching);
    flat.warnings.extend(doubts);

    let count = flat.variables.len();
    let reset_values: Vec<_> = flat.resets.iter().flat_map(|reset| [reset.test_value, reset.new_value]).collect();
    let mut builder = Builder {
        in_resets: symbols(&flat, &reset_values).into_iter().collect(),
        overrides: overrides
            .iter()
            .map(|&(member, change)| (flat.catalogue[member].variable, (member, change)))
            .collect(),
        solver: BlockSolver {
            model: &mut flat,
            incidence: &incidence,
            values: Default::default(),
            walker: Default::default(),
            root_count: 0,
        },
        matching: &matching,
        roles: vec![Role::Computed; count],
        states: Vec::new(),
        parameters: Vec::new(),
    };
    (0..count).for_each(|index| builder.define_unless_computed(VariableId::new(index), is_state[index]));
    let (blocks, definitions) = builder.solve_blocks()?;
    builder.check_surplus()?;
    let resets = builder.resets()?;
    let values = (0..count).map(|index| builder.value(Symbol::value(VariableId::new(index)))).collect();
    for index in 0..builder.states.len() {
        builder.states[index].rate = builder.value(Symbol::derivative(builder.states[index].variable));
    }
    let Builder { solver: BlockSolver { root_count, .. }, roles, states, parameters, .. } = builder;

    let literal = |variable: VariableId| flat.graph.value(flat.variables[variable.index()].initial?);
    let external = |&(id, _): &(MemberId, Override)| {
        let member = &flat.catalogue[id];
        (id, literal(member.variable).map_or(0.0, |value| member.conversion.apply(value)))
    };
    let externals =
        overrides.iter().filter(|(_, change)| matches!(change, Override::External(_))).map(external).collect();
    let trace_count = overrides.iter().filter(|(_, change)| matches!(change, Override::Trace(_))).count();
    let start_time = flat.time.and_then(literal).unwrap_or(0.0);
    let mut analysis = Analysis {
        flat,
        states,
        parameters,
        externals,
        trace_count,
        roles,
        values,
        blocks,
        definitions,
        resets,
        root_count,
        start_time,
    };
    start::resolve(&mut analysis, |variable| {
        let symbol = Symbol::value(variable);
        matching.equation_of[symbol.index()].is_some_and(|equation| incidence.sides[equation][0] != Some(symbol))
    });
    Ok(analysis)
}

fn symbols(flat: &FlatModel, roots: &[NodeId]) -> Vec<Symbol> {
    let cone = flat.graph.cone(roots, |node| flat.graph.uses(node).any(Uses::SYMBOL));
    cone.into_iter().filter_map(|node| Symbol::of(flat, node)).collect()
}

fn distinct_equations(flat: &mut FlatModel) -> Vec<usize> {
    let mut seen = FxHashSet::default();
    let is_new = |&index: &usize| {
        let equation = flat.equations[index];
        let is_new = equation.left != equation.right && seen.insert((equation.left, equation.right));
        if !is_new {
            flat.tolerated
                .push(Diagnostic::error(Code::Overdetermined, "an equation says nothing new").at(equation.at));
        }
        is_new
    };
    (0..flat.equations.len()).filter(is_new).collect()
}

/// The status of each symbol, and whether each variable is a state. A variable that only resets change is a state
/// whose rate is zero.
fn classify(flat: &FlatModel, incidence: &Incidence) -> Result<(Vec<Status>, Vec<bool>), Vec<Diagnostic>> {
    let mut status = vec![Status::Unknown; 2 * flat.variables.len()];
    let has_rate = |variable| incidence.equations(Symbol::derivative(variable)).next().is_some();
    let mut is_state: Vec<bool> = flat.catalogue.variable_ids().map(has_rate).collect();
    for reset in flat.resets.iter().filter(|reset| !has_rate(reset.variable)) {
        let symbol = Symbol::value(reset.variable);
        if Some(reset.variable) == flat.time
            || incidence.equations(symbol).any(|equation| incidence.sides[equation][0] == Some(symbol))
        {
            let message = format!(
                "`{}` cannot be reset: it is not a state, and has an equation",
                flat.catalogue.name(reset.variable)
            );
            return Err(vec![Diagnostic::error(Code::InvalidReset, message).at(reset.at)]);
        }
        is_state[reset.variable.index()] = true;
        status[Symbol::derivative(reset.variable).index()] = Status::Known;
    }
    for (id, variable) in flat.catalogue.variable_ids().zip(&flat.variables) {
        status[Symbol::value(id).index()] = match variable.initial {
            _ if is_state[id.index()] || Some(id) == flat.time => Status::Known,
            Some(_) => Status::Valued,
            None if variable.has_no_source || variable.broken_connection.is_some() => Status::Unconnected,
            None => Status::Unknown,
        };
    }
    Ok((status, is_state))
}

struct Builder<'a> {
    solver: BlockSolver<'a>,
    matching: &'a Matching<'a>,
    overrides: FxHashMap<VariableId, (MemberId, Override)>,
    /// The symbols that resets read.
    in_resets: FxHashSet<Symbol>,
    roles: Vec<Role>,
    states: Vec<State>,
    parameters: Vec<Parameter>,
}

impl Builder<'_> {
    fn value(&mut self, symbol: Symbol) -> NodeId {
        let leaf = self.solver.model.graph.leaf(symbol.leaf());
        self.solver.value(leaf)
    }

    fn undetermined(&mut self, symbol: Symbol) -> NodeId {
        let fault = faults::undetermined(self.solver.model, self.solver.incidence, self.matching, symbol);
        self.solver.model.fault_node(fault)
    }

    fn parameter(&mut self, variable: VariableId, value: f64) -> NodeId {
        self.roles[variable.index()] = Role::Parameter(self.parameters.len());
        self.parameters.push(Parameter { variable, value });
        self.solver.model.graph.slot(Slot::Parameter(self.parameters.len() as u32 - 1))
    }

    /// Gives a value to a variable and its derivative, where no equation will.
    fn define_unless_computed(&mut self, variable: VariableId, is_state: bool) {
        let (symbol, derivative) = (Symbol::value(variable), Symbol::derivative(variable));
        let model = &mut *self.solver.model;
        let change = self.overrides.get(&variable).copied();
        if let Some((member, [value, rate])) =
            change.and_then(|(member, change)| Some((member, change.course(&mut model.graph)?)))
        {
            let conversion = model.catalogue[member].conversion;
            let (value, rate) = (
                unconvert(&mut model.graph, conversion, value),
                model.graph.with_number(Binary::Div, rate, conversion.factor),
            );
            self.solver.define(symbol, value);
            return self.solver.define(derivative, rate);
        }
        let (is_set, initial) = (change.is_some(), model.variables[variable.index()].initial);
        let literal = initial.and_then(|initial| model.graph.value(initial));
        let value = match (literal, initial) {
            _ if Some(variable) == model.time => {
                self.roles[variable.index()] = Role::Time;
                Some(model.graph.leaf(Leaf::Time))
            }
            _ if is_state => Some(self.state(variable, is_set)),
            _ if self.matching.equation_of[symbol.index()].is_some() => None,
            _ if is_set => Some(self.parameter(variable, literal.unwrap_or(f64::NAN))),
            (Some(value), _) => Some(self.parameter(variable, value)),
            (None, Some(initial)) => Some(initial),
            (None, None) => {
                self.roles[variable.index()] = Role::Undefined;
                Some(self.undetermined(symbol))
            }
        };
        value.into_iter().for_each(|value| self.solver.define(symbol, value));
        if self.matching.equation_of[derivative.index()].is_none() && (is_state || self.in_resets.contains(&derivative))
        {
            let is_constant = self.matching.status[derivative.index()] == Status::Known;
            let rate = if is_constant { self.solver.model.graph.constant(0.0) } else { self.undetermined(derivative) };
            self.solver.define(derivative, rate);
        }
    }

    fn state(&mut self, variable: VariableId, is_set: bool) -> NodeId {
        let (model, id) = (&mut *self.solver.model, StateId::new(self.states.len()));
        let (declared, slot) = (&model.variables[variable.index()], model.graph.slot(Slot::Initial(id)));
        let (at, literal) = (declared.at, declared.initial.and_then(|initial| model.graph.value(initial)));
        if declared.is_added && !is_set {
            let name = model.catalogue.name(variable);
            let message = format!("a higher derivative needs an initial value for `{name}`, which is taken as 0");
            model.warnings.push(
                Diagnostic::warning(Code::AssumedInitialValue, message)
                    .at(at)
                    .hint(phrase![Mention::with_entry("set", name, "VALUE"), " gives another"]),
            );
        }
        let initial = match declared.initial {
            _ if is_set || literal.is_some() => slot,
            Some(computed) => {
                let is_given = model.graph.binary(Binary::Equal, slot, slot);
                model.graph.select(is_given, slot, computed)
            }
            None => {
                let name = model.catalogue.name(variable);
                let fault =
                    Diagnostic::error(Code::NoInitialValue, format!("the state `{name}` has no initial value")).at(at);
                let supply = Mention::with_entry("set", name, "VALUE");
                model.fault_node(fault.hint(phrase!["give it an `initial_value`, or pass ", supply]))
            }
        };
        self.roles[variable.index()] = Role::State(id);
        self.states.push(State { variable, rate: slot, initial, default: literal.unwrap_or(f64::NAN) });
        model.graph.leaf(Leaf::State(id))
    }

    fn solve_blocks(&mut self) -> Result<(Vec<Block>, Vec<Definition>), Vec<Diagnostic>> {
        let (mut blocks, mut definitions) = (Vec::new(), Vec::new());
        for equations in self.matching.blocks() {
            let pairs: Vec<_> = equations
                .iter()
                .filter_map(|&equation| Some((equation, self.matching.unknown_of[equation]?)))
                .collect();
            let (model, unknown) = (&*self.solver.model, pairs[0].1);
            let first = model.equations[pairs[0].0];
            if pairs.len() > limits::BLOCK_EQUATIONS {
                let message = format!(
                    "{} equations must be solved together, and the limit is {}",
                    pairs.len(),
                    limits::BLOCK_EQUATIONS
                );
                return Err(vec![Diagnostic::error(Code::Limit, message).at(first.at)]);
            }
            // `k = 3` is a parameter like any other.
            if let Some(value) = model
                .graph
                .value(first.right)
                .filter(|_| Symbol::of(model, first.left) == Some(unknown) && !unknown.is_derivative())
            {
                let parameter = self.parameter(unknown.variable(), value);
                self.solver.define(unknown, parameter);
                continue;
            }
            let kind = self.solver.solve(&pairs);
            for &(equation, unknown) in &pairs {
                definitions.push(Definition {
                    value: self.value(unknown),
                    unknown: unknown.leaf(),
                    at: self.solver.model.equations[equation].at,
                });
            }
            blocks.push(Block {
                kind,
                equations: pairs.into_iter().map(|(equation, unknown)| (equation, unknown.leaf())).collect(),
            });
        }
        Ok((blocks, definitions))
    }

    /// An equation too many is harmless only if the others imply it.
    fn check_surplus(&mut self) -> Result<(), Vec<Diagnostic>> {
        let mut errors = Vec::new();
        for &index in &self.matching.surplus {
            let equation = self.solver.model.equations[index];
            let is_implied = self.solver.value(equation.left) == self.solver.value(equation.right);
            let fault = faults::surplus(self.solver.model, self.solver.incidence, self.matching, index);
            if is_implied { &mut self.solver.model.tolerated } else { &mut errors }.push(fault);
        }
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    /// By state, and for each state by order.
    fn resets(&mut self) -> Result<Vec<(StateId, Reset)>, Vec<Diagnostic>> {
        let mut resets = Vec::new();
        for reset in self.solver.model.resets.clone() {
            if let Role::State(state) = self.roles[reset.variable.index()] {
                let [test_variable, test_value, new_value] =
                    [reset.test_variable, reset.test_value, reset.new_value].map(|node| self.solver.value(node));
                resets.push((state, Reset { test_variable, test_value, new_value, ..reset }));
            }
        }
        resets.sort_by_key(|(state, reset)| (*state, reset.order));
        match resets.windows(2).find(|pair| (pair[0].0, pair[0].1.order) == (pair[1].0, pair[1].1.order)) {
            Some([(_, first), (_, second)]) => {
                let message = format!(
                    "two resets of `{}` have the order {}",
                    self.solver.model.catalogue.name(first.variable),
                    first.order
                );
                Err(vec![
                    Diagnostic::error(Code::InvalidReset, message).at(second.at).related(first.at, "the other reset"),
                ])
            }
            _ => Ok(resets),
        }
    }
}

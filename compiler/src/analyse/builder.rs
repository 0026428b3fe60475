//! Gives each variable its role and its expression, once the equations are matched.

use super::blocks::BlockSolver;
use super::incidence::symbols_in;
use super::index::Chain;
use super::matching::{Incidence, Matching, Status, Symbol};
use super::{Block, Definition, Override, Parameter, Role, State, faults};
use crate::diagnostic::{Code, Diagnostic, Mention};
use crate::flatten::{FlatModel, MemberId, Origin, Reset, unconvert};
use crate::graph::{Binary, Leaf, NodeId, Slot, StateId, VariableId, Walker};
use crate::{limits, phrase};
use rustc_hash::{FxHashMap, FxHashSet};

/// The parts of an `Analysis` that come from solving the equations.
#[derive(Default)]
pub struct Solution {
    pub roles: Vec<Role>,
    pub values: Vec<NodeId>,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    pub blocks: Vec<Block>,
    pub definitions: Vec<Definition>,
    pub resets: Vec<(StateId, Reset)>,
    pub root_count: usize,
    /// For each chain of constraints, the sides of each of its equations.
    pub constraint_sides: Vec<Vec<[NodeId; 2]>>,
}

pub struct Builder<'a> {
    solver: BlockSolver<'a>,
    matching: &'a Matching<'a>,
    overrides: FxHashMap<VariableId, (MemberId, Override)>,
    /// The symbols that resets read.
    in_resets: FxHashSet<Symbol>,
    solution: Solution,
}

impl<'a> Builder<'a> {
    pub fn new(
        model: &'a mut FlatModel,
        incidence: &'a Incidence,
        matching: &'a Matching<'a>,
        overrides: &[(MemberId, Override)],
    ) -> Self {
        let mut walker = Walker::default();
        let reset_values: Vec<_> = model.resets.iter().flat_map(|reset| [reset.test_value, reset.new_value]).collect();
        let by_variable =
            |&(member, change): &(MemberId, Override)| (model.catalogue[member].variable, (member, change));
        Self {
            in_resets: symbols_in(model, &mut walker, &reset_values).into_iter().collect(),
            overrides: overrides.iter().map(by_variable).collect(),
            solution: Solution { roles: vec![Role::Computed; model.variables.len()], ..Solution::default() },
            solver: BlockSolver { model, incidence, values: Default::default(), walker, root_count: 0 },
            matching,
        }
    }

    pub fn build(mut self, is_state: &[bool], chains: &[Chain]) -> Result<Solution, Vec<Diagnostic>> {
        let variables = (0..is_state.len()).map(VariableId::new);
        for variable in variables.clone() {
            self.define_unless_computed(variable, is_state[variable.index()]);
        }
        for equations in self.matching.blocks() {
            self.solve_block(&equations).map_err(|fault| vec![fault])?;
        }
        self.check_surplus()?;
        self.solution.resets = self.resets().map_err(|fault| vec![fault])?;
        self.solution.values = variables.map(|variable| self.value(Symbol::value(variable))).collect();
        for index in 0..self.solution.states.len() {
            let variable = self.solution.states[index].variable;
            self.solution.states[index].rate = self.value(Symbol::derivative(variable));
        }
        for chain in chains {
            let sides = chain.equations.iter().map(|&equation| self.sides(equation)).collect();
            self.solution.constraint_sides.push(sides);
        }
        self.solution.root_count = self.solver.root_count;
        Ok(self.solution)
    }

    fn value(&mut self, symbol: Symbol) -> NodeId {
        let leaf = self.solver.model.graph.leaf(symbol.leaf());
        self.solver.value(leaf)
    }

    fn sides(&mut self, equation: usize) -> [NodeId; 2] {
        let equation = self.solver.model.equations[equation];
        [equation.left, equation.right].map(|side| self.solver.value(side))
    }

    fn undetermined(&mut self, symbol: Symbol) -> NodeId {
        let fault = faults::undetermined(self.solver.model, self.solver.incidence, self.matching, symbol);
        self.solver.model.fault_node(fault)
    }

    fn parameter(&mut self, variable: VariableId, value: f64) -> NodeId {
        let index = self.solution.parameters.len();
        self.solution.roles[variable.index()] = Role::Parameter(index);
        self.solution.parameters.push(Parameter { variable, value });
        self.solver.model.graph.slot(Slot::Parameter(index as u32))
    }

    /// Gives a value to a variable and its derivative, where no equation will.
    fn define_unless_computed(&mut self, variable: VariableId, is_state: bool) {
        if self.define_by_override(variable) {
            return;
        }
        if let Some(value) = self.given_value(variable, is_state) {
            self.solver.define(Symbol::value(variable), value);
        }
        let derivative = Symbol::derivative(variable);
        if !self.matching.is_matched(derivative) && (is_state || self.in_resets.contains(&derivative)) {
            let is_constant = self.matching.status(derivative) == Status::Known;
            let rate = if is_constant { self.solver.model.graph.constant(0.0) } else { self.undetermined(derivative) };
            self.solver.define(derivative, rate);
        }
    }

    /// False unless a pulse train, a trace or a host gives the variable and its rate.
    fn define_by_override(&mut self, variable: VariableId) -> bool {
        let model = &mut *self.solver.model;
        let Some(&(member, change)) = self.overrides.get(&variable) else { return false };
        let Some([value, rate]) = change.course(&mut model.graph) else { return false };
        let conversion = model.catalogue[member].conversion;
        let value = unconvert(&mut model.graph, conversion, value);
        let rate = model.graph.with_number(Binary::Div, rate, conversion.factor);
        self.solver.define(Symbol::value(variable), value);
        self.solver.define(Symbol::derivative(variable), rate);
        true
    }

    /// None for a variable that an equation determines.
    fn given_value(&mut self, variable: VariableId, is_state: bool) -> Option<NodeId> {
        let model = &mut *self.solver.model;
        let is_set = self.overrides.contains_key(&variable);
        let is_matched = self.matching.is_matched(Symbol::value(variable));
        let declared = &model.variables[variable.index()];
        if declared.origin == Origin::IndexReduction {
            self.solution.roles[variable.index()] = Role::Auxiliary;
            let is_needed = self.solver.incidence.is_used(Symbol::value(variable));
            if !is_matched && !is_needed {
                return Some(model.graph.constant(f64::NAN));
            }
        }
        let literal = declared.initial.and_then(|initial| model.graph.value(initial));
        match (literal, declared.initial) {
            _ if Some(variable) == model.time => {
                self.solution.roles[variable.index()] = Role::Time;
                Some(model.graph.leaf(Leaf::Time))
            }
            _ if is_state => Some(self.state(variable, is_set)),
            _ if is_matched => None,
            _ if is_set => Some(self.parameter(variable, literal.unwrap_or(f64::NAN))),
            (Some(value), _) => Some(self.parameter(variable, value)),
            (None, Some(initial)) => Some(initial),
            (None, None) => {
                self.solution.roles[variable.index()] = Role::Undefined;
                Some(self.undetermined(Symbol::value(variable)))
            }
        }
    }

    fn state(&mut self, variable: VariableId, is_set: bool) -> NodeId {
        let model = &mut *self.solver.model;
        let id = StateId::new(self.solution.states.len());
        let slot = model.graph.slot(Slot::Initial(id));
        let declared = &model.variables[variable.index()];
        let literal = declared.initial.and_then(|initial| model.graph.value(initial));
        if declared.origin == Origin::HigherDerivative && literal.is_some() && !is_set {
            let name = model.catalogue.name(variable);
            let message = format!("a higher derivative needs an initial value for `{name}`, which is taken as 0");
            let warning = Diagnostic::warning(Code::AssumedInitialValue, message).at(declared.at);
            model.warnings.push(warning.hint(phrase![Mention::with_entry("set", name, "VALUE"), " gives another"]));
        }
        let initial = match declared.initial {
            _ if is_set || literal.is_some() => slot,
            Some(computed) => {
                let is_given = model.graph.binary(Binary::Equal, slot, slot);
                model.graph.select(is_given, slot, computed)
            }
            None => {
                let name = model.catalogue.name(variable);
                let message = format!("the state `{name}` has no initial value");
                let hint = phrase!["give it an `initial_value`, or pass ", Mention::with_entry("set", name, "VALUE")];
                model.fault_node(Diagnostic::error(Code::NoInitialValue, message).at(declared.at).hint(hint))
            }
        };
        self.solution.roles[variable.index()] = Role::State(id);
        self.solution.states.push(State { variable, rate: slot, initial, default: literal.unwrap_or(f64::NAN) });
        model.graph.leaf(Leaf::State(id))
    }

    fn solve_block(&mut self, equations: &[usize]) -> Result<(), Diagnostic> {
        let pairs: Vec<_> =
            equations.iter().filter_map(|&equation| Some((equation, self.matching.unknown_of[equation]?))).collect();
        let (first, unknown) = pairs[0];
        if pairs.len() > limits::BLOCK_EQUATIONS {
            let most = limits::BLOCK_EQUATIONS;
            let message = format!("{} equations must be solved together, and the limit is {most}", pairs.len());
            return Err(Diagnostic::error(Code::Limit, message).at(self.solver.model.equations[first].at));
        }
        if let Some(value) = self.number_given(first, unknown) {
            let parameter = self.parameter(unknown.variable(), value);
            self.solver.define(unknown, parameter);
            return Ok(());
        }
        let kind = self.solver.solve(&pairs);
        for &(equation, unknown) in &pairs {
            let value = self.value(unknown);
            let at = self.solver.model.equations[equation].at;
            self.solution.definitions.push(Definition { value, unknown: unknown.leaf(), at });
        }
        let equations = pairs.into_iter().map(|(equation, unknown)| (equation, unknown.leaf())).collect();
        self.solution.blocks.push(Block { kind, equations });
        Ok(())
    }

    /// `k = 3` is a parameter like any other.
    fn number_given(&self, equation: usize, unknown: Symbol) -> Option<f64> {
        let model = &*self.solver.model;
        let value = model.graph.value(model.equations[equation].right)?;
        let is_declared =
            !unknown.is_derivative() && self.solution.roles[unknown.variable().index()] != Role::Auxiliary;
        (is_declared && self.solver.incidence.left(equation) == Some(unknown)).then_some(value)
    }

    /// An equation too many is harmless only if the others imply it.
    fn check_surplus(&mut self) -> Result<(), Vec<Diagnostic>> {
        let mut errors = Vec::new();
        for &equation in &self.matching.surplus {
            let [left, right] = self.sides(equation);
            let fault = faults::surplus(self.solver.model, self.solver.incidence, self.matching, equation);
            if left == right {
                self.solver.model.tolerated.push(fault);
            } else {
                errors.push(fault);
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    /// By state, and for each state by order.
    fn resets(&mut self) -> Result<Vec<(StateId, Reset)>, Diagnostic> {
        let mut resets = Vec::new();
        for reset in self.solver.model.resets.clone() {
            if let Role::State(state) = self.solution.roles[reset.variable.index()] {
                let [test_variable, test_value, new_value] =
                    [reset.test_variable, reset.test_value, reset.new_value].map(|node| self.solver.value(node));
                resets.push((state, Reset { test_variable, test_value, new_value, ..reset }));
            }
        }
        resets.sort_by_key(|(state, reset)| (*state, reset.order));
        for ((_, first), (_, second)) in resets.iter().zip(resets.iter().skip(1)) {
            if first.variable == second.variable && first.order == second.order {
                let name = self.solver.model.catalogue.name(first.variable);
                let message = format!("two resets of `{name}` have the order {}", first.order);
                return Err(Diagnostic::error(Code::InvalidReset, message)
                    .at(second.at)
                    .related(first.at, "the other reset"));
            }
        }
        Ok(resets)
    }
}

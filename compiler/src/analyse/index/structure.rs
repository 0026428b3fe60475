//! Finds the equations that constrain states, and how often each equation must be differentiated, by the algorithm of
//! Pantelides (SIAM Journal on Scientific and Statistical Computing 9, 1988).

use crate::analyse::matching::{Incidence, Matching, Status, Symbol};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::FlatModel;
use crate::graph::{Node, NodeId, Unary, Uses, VariableId, Walker};
use crate::limits;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// An equation that has nothing to determine until it is differentiated.
#[derive(Clone, Copy, Debug)]
pub struct Surplus {
    pub equation: usize,
    /// The unknown that would have no equation without it.
    pub determines: Symbol,
    /// A variable with a value that the equation could have been solved for instead.
    pub spared: Option<Symbol>,
}

/// A matching of equations to variables, in which a variable and its derivatives are one.
pub struct Structure {
    /// By equation: the symbols that it changes smoothly with, but for constants and those that are given.
    pub terms: Vec<Vec<Symbol>>,
    /// By symbol.
    pub is_constant: Vec<bool>,
    pub variable_of: Vec<Option<VariableId>>,
    equation_of: Vec<Option<usize>>,
    pub surplus: Vec<Surplus>,
    /// By equation: how often it is differentiated.
    pub differentiations: Vec<u32>,
    /// By variable: the order of its highest derivative.
    pub orders: Vec<u32>,
}

/// The equations that a search came to, each with the one before it.
type Paths = FxHashMap<usize, Option<usize>>;

pub fn is_step(node: Node) -> bool {
    match node {
        Node::Binary(operation, _) => operation.is_relation(),
        Node::Unary(operation, _) => matches!(operation, Unary::Floor | Unary::Trunc),
        _ => false,
    }
}

impl Structure {
    /// None if the index is 1. An equation that `matching` solves for a variable with a value is released if it can
    /// serve for one that has none.
    pub fn find(flat: &FlatModel, incidence: &Incidence, matching: &mut Matching, is_state: &[bool]) -> Option<Self> {
        let is_promoted = |&(equation, unknown): &(usize, Symbol)| {
            let is_definition = incidence.left(equation) == Some(unknown) && !incidence.is_reversed[equation];
            matching.status(unknown) == Status::Valued && !is_definition
        };
        let mut promoted: Vec<_> = matching.pairs().filter(is_promoted).collect();
        let is_needed = |symbol: Symbol| matching.is_missing(symbol) && incidence.is_used(symbol);
        let is_complete = matching.surplus.is_empty() && promoted.is_empty();
        if is_complete || !(0..matching.status.len()).map(Symbol::from_index).any(is_needed) {
            return None;
        }
        let mut structure = Self::new(flat, incidence, matching, is_state);
        let mut dead_ends = Paths::default();
        for equation in matching.surplus.clone() {
            structure.try_as_constraint(equation, None, &mut dead_ends);
        }
        promoted.sort_by_key(|&(equation, _)| incidence.left(equation).is_none());
        for (equation, spared) in promoted {
            if structure.try_as_constraint(equation, Some(spared), &mut dead_ends) {
                matching.release(equation);
            }
        }
        if structure.surplus.is_empty() {
            return None;
        }
        // What was found stands. Pantelides starts again, from a matching in which the spared variables are constants.
        Some(Self { surplus: structure.surplus, ..Self::new(flat, incidence, matching, is_state) })
    }

    fn new(flat: &FlatModel, incidence: &Incidence, matching: &Matching, is_state: &[bool]) -> Self {
        let is_constant = constants(flat, incidence, matching, is_state);
        let is_variable = |&symbol: &Symbol| {
            let unknown =
                if is_state[symbol.variable().index()] { Symbol::derivative(symbol.variable()) } else { symbol };
            !is_constant[symbol.index()] && (matching.is_matched(unknown) || matching.is_missing(unknown))
        };
        let graph = &flat.graph;
        let is_smooth = |node: NodeId| graph.uses(node).any(Uses::SYMBOL) && !is_step(graph[node]);
        let mut walker = Walker::default();
        let mut terms: Vec<Vec<Symbol>> = Vec::new();
        for equation in &flat.equations {
            let cone = walker.cone(graph, &[equation.left, equation.right], is_smooth);
            terms.push(cone.into_iter().filter_map(|node| Symbol::of(flat, node)).filter(is_variable).collect());
        }
        let mut variable_of = vec![None; flat.equations.len()];
        let mut equation_of = vec![None; flat.variables.len()];
        for (equation, unknown) in matching.pairs().filter(|(_, unknown)| is_variable(unknown)) {
            variable_of[equation] = Some(unknown.variable());
            equation_of[unknown.variable().index()] = Some(equation);
        }
        Self {
            terms,
            is_constant,
            variable_of,
            equation_of,
            surplus: Vec::new(),
            differentiations: vec![0; flat.equations.len()],
            orders: is_state.iter().map(|&is_state| u32::from(is_state)).collect(),
        }
    }

    /// Whether some derivative of the equation could determine a variable that has no equation.
    fn try_as_constraint(&mut self, equation: usize, spared: Option<Symbol>, dead_ends: &mut Paths) -> bool {
        // An earlier path has passed through it, and made use of its unknown. Or it has only constants.
        if self.variable_of[equation] != spared.map(Symbol::variable) {
            return false;
        }
        let is_open = |_: &Self, _, symbol: Symbol| Some(symbol) != spared;
        let Some(found) = self.augment(equation, dead_ends, is_open) else { return false };
        dead_ends.clear();
        if let Some(spared) = spared {
            for terms in &mut self.terms {
                terms.retain(|&symbol| symbol != spared);
            }
        }
        let determines = if self.orders[found.index()] > 0 { Symbol::derivative(found) } else { Symbol::value(found) };
        self.surplus.push(Surplus { equation, determines, spared });
        true
    }

    /// Whether a symbol of an equation becomes its variable's highest derivative when the equation is differentiated.
    pub fn is_highest(&self, equation: usize, symbol: Symbol) -> bool {
        u32::from(symbol.is_derivative()) + self.differentiations[equation] == self.orders[symbol.variable().index()]
    }

    /// Where an equation cannot be matched, it and all that compete with it are differentiated once more.
    pub fn count_differentiations(&mut self, flat: &FlatModel) -> Result<(), Diagnostic> {
        for Surplus { equation: start, .. } in self.surplus.clone() {
            let mut reached = Paths::default();
            while self.augment(start, &mut reached, Self::is_highest).is_none() {
                for (equation, _) in reached.drain() {
                    self.differentiations[equation] += 1;
                    if let Some(variable) = self.variable_of[equation] {
                        self.orders[variable.index()] += 1;
                    }
                }
                if self.differentiations[start] > limits::DIFFERENTIATIONS {
                    let most = limits::DIFFERENTIATIONS;
                    let message = format!("this constraint would need more than the limit of {most} differentiations");
                    return Err(Diagnostic::error(Code::HighIndex, message).at(flat.equations[start].at));
                }
            }
        }
        Ok(())
    }

    /// Searches along the terms that are open for a variable without an equation, and shifts the matches along the
    /// path to it. Equations that are in `reached` already are not entered.
    fn augment(
        &mut self,
        start: usize,
        reached: &mut Paths,
        is_open: impl Fn(&Self, usize, Symbol) -> bool,
    ) -> Option<VariableId> {
        reached.insert(start, None);
        let mut queue = VecDeque::from([start]);
        while let Some(equation) = queue.pop_front() {
            for index in 0..self.terms[equation].len() {
                let symbol = self.terms[equation][index];
                match self.equation_of[symbol.variable().index()] {
                    _ if !is_open(self, equation, symbol) => {}
                    Some(next) if reached.contains_key(&next) => {}
                    Some(next) => {
                        reached.insert(next, Some(equation));
                        queue.push_back(next);
                    }
                    None => {
                        self.shift(equation, symbol.variable(), reached);
                        return Some(symbol.variable());
                    }
                }
            }
        }
        None
    }

    fn shift(&mut self, equation: usize, variable: VariableId, paths: &Paths) {
        let mut link = Some((equation, variable));
        while let Some((equation, variable)) = link {
            link = paths[&equation].zip(self.variable_of[equation]);
            self.variable_of[equation] = Some(variable);
            self.equation_of[variable.index()] = Some(equation);
        }
    }

    /// By equation: whether the rate of one of these states depends on it, once all is differentiated.
    pub fn equations_behind(&self, states: impl Iterator<Item = VariableId>) -> Vec<bool> {
        let mut is_behind = vec![false; self.terms.len()];
        let mut pending: Vec<_> = states.filter_map(|state| self.equation_of[state.index()]).collect();
        while let Some(equation) = pending.pop() {
            if !is_behind[equation] {
                is_behind[equation] = true;
                let highest = self.terms[equation].iter().filter(|&&symbol| self.is_highest(equation, symbol));
                pending.extend(highest.filter_map(|symbol| self.equation_of[symbol.variable().index()]));
            }
        }
        is_behind
    }
}

/// By symbol: the parameters, and what is computed from them alone.
fn constants(flat: &FlatModel, incidence: &Incidence, matching: &Matching, is_state: &[bool]) -> Vec<bool> {
    let is_set = |symbol: Symbol| {
        let variable = symbol.variable();
        let is_input = matching.status(Symbol::derivative(variable)) == Status::Known;
        matching.status(symbol) == Status::Known
            && !is_input
            && !is_state[variable.index()]
            && Some(variable) != flat.time
    };
    let symbols = (0..matching.status.len()).map(Symbol::from_index);
    let mut is_constant: Vec<_> = symbols.map(|symbol| matching.keeps_value(symbol) || is_set(symbol)).collect();
    for block in matching.blocks() {
        let is_own = |symbol: Symbol| {
            let equation = matching.equation_of[symbol.index()];
            !symbol.is_derivative() && equation.is_some_and(|equation| block.binary_search(&equation).is_ok())
        };
        let mut symbols = block.iter().flat_map(|&equation| incidence.symbols(equation));
        if symbols.all(|symbol| is_constant[symbol.index()] || is_own(symbol)) {
            for unknown in block.iter().filter_map(|&equation| matching.unknown_of[equation]) {
                is_constant[unknown.index()] = true;
            }
        }
    }
    is_constant
}

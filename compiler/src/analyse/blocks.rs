//! Turns each block of equations into expressions for its unknowns.

use super::BlockKind;
use super::matching::{Incidence, Symbol};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::FlatModel;
use crate::graph::linear::{LinearForm, linear_forms};
use crate::graph::{Binary, Leaf, Node, NodeId, Rewriter, System, SystemKind, Unary, Uses, Walker};
use crate::optimise::nonlinear::{self, TornBlock};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct BlockSolver<'a> {
    pub model: &'a mut FlatModel,
    pub incidence: &'a Incidence,
    /// From the flat equations' symbols to their values.
    pub values: Rewriter,
    pub walker: Walker,
    /// The doubles that all nonlinear systems so far keep in the work array.
    pub root_count: usize,
}

/// An equation, and the unknown that it is matched to.
type Pair = (usize, Symbol);

impl BlockSolver<'_> {
    pub fn define(&mut self, symbol: Symbol, value: NodeId) {
        self.values.set(self.model.graph.leaf(symbol.leaf()), value);
    }

    pub fn value(&mut self, flat: NodeId) -> NodeId {
        self.values.substitute(&mut self.model.graph, flat, Uses::SYMBOL)
    }

    /// Whether the equation has the form `unknown = something else`.
    fn is_explicit(&mut self, (equation, unknown): Pair) -> bool {
        let graph = &self.model.graph;
        let sides = self.model.equations[equation];
        self.incidence.sides[equation][0] == Some(unknown)
            && !self
                .walker
                .cone(graph, &[sides.right], |node| node >= sides.left && graph.uses(node).any(Uses::SYMBOL))
                .contains(&sides.left)
    }

    pub fn solve(&mut self, block: &[Pair]) -> BlockKind {
        let (kind, solutions) = match *block {
            [only] if self.is_explicit(only) => {
                (BlockKind::Explicit, vec![self.value(self.model.equations[only.0].right)])
            }
            _ if self.has_memory(block) => (BlockKind::Nonlinear, self.solve_nonlinear(block)),
            _ => self.solve_linear(block).unwrap_or_else(|| (BlockKind::Nonlinear, self.solve_nonlinear(block))),
        };
        for (&(_, unknown), solution) in block.iter().zip(solutions) {
            self.define(unknown, solution);
        }
        kind
    }

    /// With `torn` as arguments and `assigned` computed from them in turn: the two sides of each torn equation, and the
    /// values of the assigned unknowns.
    fn in_arguments(&mut self, torn: &[Pair], assigned: &[Pair]) -> (Vec<[NodeId; 2]>, Vec<NodeId>) {
        let FlatModel { graph, equations, .. } = &mut *self.model;
        self.values.temporarily(|values| {
            for (index, (_, unknown)) in (0..).zip(torn) {
                values.set(graph.leaf(unknown.leaf()), graph.leaf(Leaf::Argument(index)));
            }
            let assign = |&(equation, unknown): &Pair| {
                let value = values.substitute(graph, equations[equation].right, Uses::SYMBOL);
                values.set(graph.leaf(unknown.leaf()), value);
                value
            };
            let assigned = assigned.iter().map(assign).collect();
            let sides = |&(equation, _): &Pair| {
                [equations[equation].left, equations[equation].right]
                    .map(|side| values.substitute(graph, side, Uses::SYMBOL))
            };
            (torn.iter().map(sides).collect(), assigned)
        })
    }

    fn solve_linear(&mut self, block: &[Pair]) -> Option<(BlockKind, Vec<NodeId>)> {
        let sides = self.in_arguments(block, &[]).0;
        let graph = &mut self.model.graph;
        let residuals: Vec<_> = sides.iter().map(|&[left, right]| graph.sub(left, right)).collect();
        let forms = linear_forms(graph, &mut self.walker, &residuals)?;
        let zero = graph.constant(0.0);
        let term = |form: &LinearForm, key| form.get(&key).copied().unwrap_or(zero);
        let mut operands: Vec<_> = forms.iter().map(|form| graph.neg(term(form, None))).collect();
        if let [form] = &forms[..] {
            return Some((BlockKind::Rearranged, vec![self.rearrange(block[0], operands[0], term(form, Some(0)))]));
        }
        let entries = (0..)
            .zip(&forms)
            .flat_map(|(row, form)| form.iter().filter_map(move |(column, &entry)| Some(((row, (*column)?), entry))));
        let (positions, entries): (Vec<_>, Vec<_>) = entries.unzip();
        operands.extend(entries);
        let system =
            graph.add_system(System { size: block.len(), operands, kind: SystemKind::Linear(positions.into()) });
        Some((BlockKind::Linear, (0..block.len()).map(|index| graph.solution(system, index)).collect()))
    }

    /// The x in coefficient × x = rest. It is NaN, as for any singular block, where the coefficient is zero.
    fn rearrange(&mut self, (equation, unknown): Pair, rest: NodeId, coefficient: NodeId) -> NodeId {
        let graph = &mut self.model.graph;
        let quotient = graph.div(rest, coefficient);
        match graph.value(coefficient) {
            Some(0.0) => {
                let name = self.model.leaf_name(unknown.leaf());
                let message = format!("`{name}` cancels out of its equation, so nothing determines it");
                self.model
                    .fault_node(Diagnostic::error(Code::Underdetermined, message).at(self.model.equations[equation].at))
            }
            // An infinite rate stops a run anyway.
            None if !unknown.is_derivative() => {
                let nan_if_infinite = graph.with_number(Binary::Mul, quotient, 0.0);
                graph.add(quotient, nan_if_infinite)
            }
            _ => quotient,
        }
    }

    fn guess(&self, unknown: Symbol) -> Option<NodeId> {
        self.model.variables[unknown.variable().index()].initial.filter(|_| !unknown.is_derivative())
    }

    /// Whether an equation of the block says, in one of its pieces, that an unknown keeps its value.
    fn has_memory(&mut self, block: &[Pair]) -> bool {
        let graph = &self.model.graph;
        let is_piecewise = |&(equation, _): &Pair| {
            let sides = self.model.equations[equation];
            [sides.left, sides.right].iter().any(|&side| matches!(graph[side], Node::Select(_)))
        };
        if !block.iter().any(is_piecewise) {
            return false;
        }
        let (torn, assigned) = self.tear(block, true);
        let (sides, _) = self.in_arguments(&torn, &assigned);
        sides.into_iter().any(|sides| nonlinear::has_memory(&self.model.graph, sides))
    }

    /// The symbols that are part of a divisor, or under a root or a logarithm, in these equations.
    fn delicate_symbols(&mut self, block: &[Pair]) -> FxHashSet<Symbol> {
        let model = &*self.model;
        let has_symbol = |node| model.graph.uses(node).any(Uses::SYMBOL);
        let equations = block.iter().map(|&(equation, _)| model.equations[equation]);
        let sides: Vec<_> = equations.flat_map(|equation| [equation.left, equation.right]).collect();
        let delicate_operand = |node| match model.graph[node] {
            Node::Binary(Binary::Div, [_, operand]) | Node::Binary(Binary::Pow, [operand, _]) => Some(operand),
            Node::Unary(Unary::Sqrt | Unary::Log | Unary::Log10, [operand]) => Some(operand),
            _ => None,
        };
        let operands: Vec<_> =
            self.walker.cone(&model.graph, &sides, has_symbol).into_iter().filter_map(delicate_operand).collect();
        let parts = self.walker.cone(&model.graph, &operands, has_symbol);
        parts.into_iter().filter_map(|node| Symbol::of(model, node)).collect()
    }

    /// Chooses few unknowns to iterate on, so that the rest follow by explicit equations and need no starting values.
    /// Delicate ones come first: as a small difference of others, they would be lost in rounding near zero.
    fn tear(&mut self, block: &[Pair], tears_guessed: bool) -> (Vec<Pair>, Vec<Pair>) {
        let (mut pending, mut torn): (Vec<Pair>, Vec<Pair>) =
            block.iter().partition(|&&pair| !(tears_guessed && self.guess(pair.1).is_some()) && self.is_explicit(pair));
        let delicate = self.delicate_symbols(block);
        let merit = |unknown: Symbol| (delicate.contains(&unknown), self.incidence.equations(unknown).count());
        let mut assigned = Vec::new();
        let mut is_pending: FxHashSet<Symbol> = pending.iter().map(|pair| pair.1).collect();
        while !pending.is_empty() {
            let is_ready = |&(equation, own): &Pair| {
                self.incidence.symbols(equation).all(|symbol| symbol == own || !is_pending.contains(&symbol))
            };
            let ready = pending.iter().position(is_ready);
            let best = || (0..pending.len()).max_by_key(|&index| merit(pending[index].1)).unwrap_or(0);
            let pair = pending.remove(ready.unwrap_or_else(best));
            is_pending.remove(&pair.1);
            if ready.is_some() {
                assigned.push(pair);
            } else {
                torn.push(pair);
            }
        }
        (torn, assigned)
    }

    /// Where iterating on the unknowns that have guesses would leave a delicate one to follow from them: the guesses that
    /// theirs imply for the others. Any unknowns can then be torn.
    fn implied_guesses(&mut self, block: &[Pair]) -> Option<FxHashMap<Symbol, NodeId>> {
        let (torn, assigned) = self.tear(block, true);
        let guesses: Vec<NodeId> = torn.iter().map(|pair| self.guess(pair.1)).collect::<Option<_>>()?;
        let delicate = self.delicate_symbols(block);
        if !assigned.iter().any(|pair| delicate.contains(&pair.1)) || self.has_memory(block) {
            return None;
        }
        let (_, values) = self.in_arguments(&torn, &assigned);
        let graph = &mut self.model.graph;
        let mut at_guess = Rewriter::default();
        for (index, guess) in (0..).zip(guesses) {
            at_guess.set(graph.leaf(Leaf::Argument(index)), guess);
        }
        let mut implied = FxHashMap::default();
        for (&(_, unknown), value) in assigned.iter().zip(values) {
            implied.insert(unknown, at_guess.substitute(graph, value, Uses::ARGUMENT));
        }
        Some(implied)
    }

    fn solve_nonlinear(&mut self, block: &[Pair]) -> Vec<NodeId> {
        let implied = self.implied_guesses(block);
        let (torn, assigned) = self.tear(block, implied.is_none());
        let implied = implied.unwrap_or_default();
        let (sides, assigned_values) = self.in_arguments(&torn, &assigned);
        let guesses = torn.iter().map(|pair| self.guess(pair.1).or(implied.get(&pair.1).copied())).collect();
        let equations = TornBlock { sides, guesses, assigned: assigned_values };
        let solved = nonlinear::solve(&mut self.model.graph, &equations, self.root_count);
        self.root_count += solved.memory_size;
        let solutions: FxHashMap<_, _> = torn.iter().chain(&assigned).zip(solved.values).collect();
        block.iter().map(|pair| solutions[pair]).collect()
    }
}

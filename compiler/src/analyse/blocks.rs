//! Turns each block of equations into expressions for its unknowns.

use super::BlockKind;
use super::matching::{Incidence, Symbol};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::FlatModel;
use crate::graph::linear::{LinearForm, linear_forms};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Residuals, Rewriter, System, SystemKind, Unary, Uses, Walker};
use crate::optimise::{differentiate, singularities};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct BlockSolver<'a> {
    pub model: &'a mut FlatModel,
    pub incidence: &'a Incidence,
    /// From the flat equations' symbols to their values.
    pub values: Rewriter,
    pub walker: Walker,
    /// The unknowns of all nonlinear systems so far.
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
        let (graph, sides) = (&self.model.graph, self.model.equations[equation]);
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
            _ => self.solve_linear(block).unwrap_or_else(|| (BlockKind::Nonlinear, self.solve_nonlinear(block))),
        };
        block.iter().zip(solutions).for_each(|(&(_, unknown), solution)| self.define(unknown, solution));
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

    /// Chooses few unknowns to iterate on, so that the rest follow by explicit equations and need no starting values.
    fn tear(&mut self, block: &[Pair]) -> (Vec<Pair>, Vec<Pair>) {
        let (mut pending, mut torn): (Vec<Pair>, Vec<Pair>) =
            block.iter().partition(|&&pair| self.guess(pair.1).is_none() && self.is_explicit(pair));
        let mut assigned = Vec::new();
        let mut is_pending: rustc_hash::FxHashSet<Symbol> = pending.iter().map(|pair| pair.1).collect();
        while !pending.is_empty() {
            let is_ready = |&(equation, own): &Pair| {
                self.incidence.symbols(equation).all(|symbol| symbol == own || !is_pending.contains(&symbol))
            };
            let most_used = || {
                (0..pending.len()).max_by_key(|&index| self.incidence.equations(pending[index].1).count()).unwrap_or(0)
            };
            let (list, index) = pending
                .iter()
                .position(is_ready)
                .map_or_else(|| (&mut torn, most_used()), |index| (&mut assigned, index));
            is_pending.remove(&pending[index].1);
            list.push(pending.remove(index));
        }
        (torn, assigned)
    }

    fn solve_nonlinear(&mut self, block: &[Pair]) -> Vec<NodeId> {
        let (torn, assigned) = self.tear(block);
        let (sides, mut assigned_values) = self.in_arguments(&torn, &assigned);
        let guesses: Vec<_> = torn.iter().map(|pair| self.guess(pair.1)).collect();
        let graph = &mut self.model.graph;
        let (outputs, mut operands) = newton_function(graph, &sides, &assigned_values);
        operands.extend(guesses.into_iter().map(|guess| guess.unwrap_or_else(|| graph.constant(f64::NAN))));
        let residuals = Arc::new(Residuals { first_root: self.root_count, outputs });
        self.root_count += torn.len();
        let system = graph.add_system(System { size: torn.len(), operands, kind: SystemKind::Nonlinear(residuals) });
        let roots: Vec<_> = (0..torn.len()).map(|index| graph.solution(system, index)).collect();
        self.values.temporarily(|values| {
            (0..).zip(&roots).for_each(|(index, &root)| values.set(graph.leaf(Leaf::Argument(index)), root));
            assigned_values.iter_mut().for_each(|value| *value = values.substitute(graph, *value, Uses::ARGUMENT));
        });
        let solutions: FxHashMap<_, _> = torn.iter().zip(roots).chain(assigned.iter().zip(assigned_values)).collect();
        block.iter().map(|pair| solutions[pair]).collect()
    }
}

/// The outputs that Newton's method needs, in arguments alone, and the inputs: the largest parts of the equations
/// that are free of the unknowns.
fn newton_function(graph: &mut Graph, sides: &[[NodeId; 2]], assigned: &[NodeId]) -> (Vec<NodeId>, Vec<NodeId>) {
    let size = sides.len();
    let has_unknown = |graph: &Graph, node| graph.uses(node).any(Uses::ARGUMENT);
    let mut outputs: Vec<_> = sides.iter().map(|&[left, right]| graph.sub(left, right)).collect();
    singularities::repair(graph, &mut outputs, Uses::ARGUMENT);
    let term_sizes: Vec<_> = outputs.iter().map(|&residual| term_size(graph, residual, 6)).collect();
    outputs.extend(term_sizes);
    let variables: Vec<_> =
        (0..size as u32).map(|index| graph.leaf(Leaf::Argument(index))).chain(assigned.iter().copied()).collect();
    outputs.extend(variables.into_iter().reduce(|least, next| graph.binary(Binary::Min, least, next)));
    let (mut inputs, mut arguments) = (Vec::new(), FxHashMap::default());
    let mut as_argument =
        |graph: &mut Graph, node: NodeId| match has_unknown(graph, node) || graph.value(node).is_some() {
            true => node,
            false => *arguments.entry(node).or_insert_with(|| {
                inputs.push(node);
                graph.leaf(Leaf::Argument((size + inputs.len() - 1) as u32))
            }),
        };
    Rewriter::default().rewrite(graph, &mut outputs, has_unknown, |graph, node, operands| {
        let operands: Vec<_> = operands.iter().map(|&operand| as_argument(graph, operand)).collect();
        graph.rebuild(node, &operands)
    });
    outputs.iter_mut().for_each(|output| *output = as_argument(graph, *output));
    let unknown =
        |leaf| if let Leaf::Argument(index) = leaf { Some(index).filter(|&index| index < size as u32) } else { None };
    let gradients = differentiate::gradients(graph, &outputs[..size], Uses::ARGUMENT, &unknown);
    outputs.splice(2 * size..2 * size, std::iter::repeat_n(graph.constant(0.0), size * size));
    for (row, gradient) in gradients.into_iter().enumerate() {
        gradient.into_iter().for_each(|(column, entry)| outputs[(2 + row) * size + column as usize] = entry);
    }
    (outputs, inputs)
}

/// The sum of the sizes of a residual's terms, against which its rounding error is judged.
fn term_size(graph: &mut Graph, node: NodeId, depth: u32) -> NodeId {
    match graph[node] {
        Node::Binary(operation @ (Binary::Add | Binary::Sub | Binary::Mul), operands)
            if depth > 0 && graph.uses(node).any(Uses::ARGUMENT) =>
        {
            let [x, y] = operands.map(|operand| term_size(graph, operand, depth - 1));
            if operation == Binary::Mul { graph.mul(x, y) } else { graph.add(x, y) }
        }
        _ => graph.unary(Unary::Abs, node),
    }
}

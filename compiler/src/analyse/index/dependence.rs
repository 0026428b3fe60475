//! Finds blocks whose equations depend on each other whatever the values of the variables.
//!
//! Two capacitors between the same two nodes give a - b = q₁ and a - b = q₂. These seem to determine a and b, but their
//! difference is a constraint on the states, and with it written out the index can be reduced.

use super::modular::{self, Echelon, Residue};
use super::structure::is_step;
use crate::analyse::incidence::symbols_in;
use crate::analyse::matching::{Matching, Symbol};
use crate::diagnostic::{Code, Diagnostic, list};
use crate::flatten::{Equation, FlatModel};
use crate::graph::linear::linear_forms;
use crate::graph::{Graph, Leaf, NodeId, Rewriter, Uses, Walker};
use crate::optimise::differentiate::gradients;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Larger blocks are left to the test that each evaluation makes.
const LARGEST_BLOCK: usize = 200;

/// An equation to put in the place of one that depends on the others of its block.
pub struct Replacement {
    pub index: usize,
    pub equation: Equation,
    /// Those of the block.
    pub unknowns: Vec<Leaf>,
    /// It is a combination of linear equations from which the unknowns cancel. Otherwise it gives one of them a fault.
    pub is_combination: bool,
}

#[derive(Clone, Copy)]
struct Coefficient {
    node: NodeId,
    value: Residue,
}

/// An equation of a block, with its partial derivatives by the unknowns.
#[derive(Clone)]
struct Row {
    equation: usize,
    residual: NodeId,
    coefficients: BTreeMap<Symbol, Coefficient>,
}

pub fn replacements(flat: &mut FlatModel, matching: &Matching) -> Vec<Replacement> {
    let mut blocks = matching.blocks();
    blocks.retain(|block| (2..=LARGEST_BLOCK).contains(&block.len()));
    if blocks.is_empty() {
        return Vec::new();
    }
    let mut replacements = Vec::new();
    for rows in rows(flat, matching, &blocks) {
        let mut echelon = Echelon::new();
        let values = |row: &Row| row.coefficients.iter().map(|(&unknown, entry)| (unknown, entry.value)).collect();
        let pivots: Vec<_> = rows.iter().map(|row| echelon.add(values(row))).collect();
        let Some(dependent) = pivots.iter().position(Option::is_none) else { continue };
        let unknowns: Vec<_> = rows.iter().filter_map(|row| matching.unknown_of[row.equation]).collect();
        let leaves: Vec<_> = unknowns.iter().map(|unknown| unknown.leaf()).collect();
        if let Some(rests) = rests(&mut flat.graph, &rows, &leaves) {
            for (index, [left, right]) in combinations(&mut flat.graph, rows, rests) {
                let equation = Equation { left, right, is_reversed: true, ..flat.equations[index] };
                replacements.push(Replacement { index, equation, unknowns: leaves.clone(), is_combination: true });
            }
        } else if !has_step_in(flat, &rows, &unknowns)
            && let Some(free) = unknowns.iter().find(|&&unknown| !pivots.contains(&Some(unknown)))
        {
            let index = rows[dependent].equation;
            let equation = refusal(flat, index, *free, &leaves);
            replacements.push(Replacement { index, equation, unknowns: leaves, is_combination: false });
        }
    }
    replacements
}

/// By block.
fn rows(flat: &mut FlatModel, matching: &Matching, blocks: &[Vec<usize>]) -> Vec<Vec<Row>> {
    let mut block_of = FxHashMap::default();
    let mut residuals = Vec::new();
    for (number, block) in blocks.iter().enumerate() {
        for &equation in block {
            block_of.extend(matching.unknown_of[equation].map(|unknown| (unknown, number)));
            residuals.push(flat.graph.sub(flat.equations[equation].left, flat.equations[equation].right));
        }
    }
    let column =
        |leaf| Symbol::of_leaf(leaf).filter(|symbol| block_of.contains_key(symbol)).map(|symbol| symbol.index() as u32);
    let gradients = gradients(&mut flat.graph, &residuals, Uses::SYMBOL, &column);
    let partials: Vec<_> = gradients.iter().flatten().map(|&(_, partial)| partial).collect();
    let values = modular::evaluate(&flat.graph, &partials);
    let mut rows = vec![Vec::new(); blocks.len()];
    let equations =
        blocks.iter().enumerate().flat_map(|(number, block)| block.iter().map(move |&equation| (number, equation)));
    for (((number, equation), residual), gradient) in equations.zip(residuals).zip(gradients) {
        let coefficient = |(column, node): (u32, NodeId)| {
            (Symbol::from_index(column as usize), Coefficient { node, value: values[&node] })
        };
        let coefficients =
            gradient.into_iter().map(coefficient).filter(|(unknown, _)| block_of[unknown] == number).collect();
        rows[number].push(Row { equation, residual, coefficients });
    }
    rows
}

/// What the terms in the unknowns add up to, in each row. None unless the rows are linear.
fn rests(graph: &mut Graph, rows: &[Row], unknowns: &[Leaf]) -> Option<Vec<NodeId>> {
    let mut as_arguments = Rewriter::default();
    for (index, &unknown) in (0..).zip(unknowns) {
        as_arguments.set(graph.leaf(unknown), graph.leaf(Leaf::Argument(index)));
    }
    let residuals: Vec<_> = rows.iter().map(|row| as_arguments.substitute(graph, row.residual, Uses::SYMBOL)).collect();
    let forms = linear_forms(graph, &mut Walker::default(), &residuals)?;
    let zero = graph.constant(0.0);
    Some(forms.iter().map(|form| form.get(&None).map_or(zero, |&rest| graph.neg(rest))).collect())
}

/// Gaussian elimination on the expressions. Each equation that is left with no unknown comes with two values that
/// must then be equal: its own rest, and the one that the earlier equations imply.
fn combinations(graph: &mut Graph, rows: Vec<Row>, rests: Vec<NodeId>) -> Vec<(usize, [NodeId; 2])> {
    let zero = Coefficient { node: graph.constant(0.0), value: Residue::ZERO };
    let mut pivots: Vec<(Symbol, Row, NodeId)> = Vec::new();
    let mut found = Vec::new();
    for (mut row, rest) in rows.into_iter().zip(rests) {
        let mut implied = zero.node;
        for (column, pivot_row, pivot_rest) in &pivots {
            let Some(entry) = row.coefficients.get(column).filter(|entry| entry.value != Residue::ZERO) else {
                continue;
            };
            let multiplier = ratio(graph, *entry, pivot_row.coefficients[column]);
            for (&unknown, above) in &pivot_row.coefficients {
                let entry = row.coefficients.entry(unknown).or_insert(zero);
                let product = graph.mul(multiplier.node, above.node);
                entry.node = graph.sub(entry.node, product);
                entry.value = entry.value.plus(multiplier.value.times(above.value).negated());
            }
            let share = graph.mul(multiplier.node, *pivot_rest);
            implied = graph.add(implied, share);
        }
        row.coefficients.retain(|_, entry| entry.value != Residue::ZERO);
        // A number is the safest pivot, since it cannot become zero.
        match row.coefficients.iter().min_by_key(|(_, entry)| graph.value(entry.node).is_none()) {
            Some((&column, _)) => pivots.push((column, row, graph.sub(rest, implied))),
            None => found.push((row.equation, [rest, implied])),
        }
    }
    found
}

fn ratio(graph: &mut Graph, above: Coefficient, below: Coefficient) -> Coefficient {
    let node = if above.value == below.value {
        graph.constant(1.0)
    } else if above.value == below.value.negated() {
        graph.constant(-1.0)
    } else {
        graph.div(above.node, below.node)
    };
    Coefficient { node, value: above.value.times(below.value.inverse()) }
}

/// A condition may pin down an unknown that no derivative sees.
fn has_step_in(flat: &FlatModel, rows: &[Row], unknowns: &[Symbol]) -> bool {
    let residuals: Vec<_> = rows.iter().map(|row| row.residual).collect();
    let mut steps = flat.graph.cone(&residuals, |node| flat.graph.uses(node).any(Uses::SYMBOL));
    steps.retain(|&node| is_step(flat.graph[node]));
    symbols_in(flat, &mut Walker::default(), &steps).iter().any(|symbol| unknowns.contains(symbol))
}

fn refusal(flat: &mut FlatModel, index: usize, free: Symbol, unknowns: &[Leaf]) -> Equation {
    let at = flat.equations[index].at;
    let names = list(unknowns.iter().map(|&unknown| flat.leaf_name(unknown)));
    let message = format!("the equations for {names} are singular: this one repeats or contradicts the others");
    let right = flat.fault_node(Diagnostic::error(Code::Underdetermined, message).at(at));
    Equation { left: flat.graph.leaf(free.leaf()), right, is_reversed: false, at }
}

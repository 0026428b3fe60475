//! Adds the derivatives of equations to the flat model, with variables for the higher derivatives.

use super::structure::Structure;
use crate::analyse::derivative::directional;
use crate::analyse::incidence::symbols_in;
use crate::analyse::matching::{Status, Symbol};
use crate::flatten::{Equation, FlatModel, Origin};
use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Uses, Walker};
use crate::optimise::singularities;
use rustc_hash::FxHashMap;

/// What differentiation added.
#[derive(Default)]
pub struct Derivatives {
    /// For each equation that is differentiated: itself and its derivatives, in order.
    pub equations: Vec<Vec<usize>>,
    /// The variable that stands for the derivative of a derivative.
    second: FxHashMap<Symbol, Symbol>,
}

impl Derivatives {
    /// None if no equation has it.
    pub fn of(&self, symbol: Symbol) -> Option<Symbol> {
        if symbol.is_derivative() {
            self.second.get(&symbol).copied()
        } else {
            Some(Symbol::derivative(symbol.variable()))
        }
    }
}

/// `status` is by symbol, and grows with the variables that are added.
pub fn differentiate(flat: &mut FlatModel, structure: &Structure, status: &mut Vec<Status>) -> Derivatives {
    let counts = &structure.differentiations;
    let differentiated = (0..counts.len()).filter(|&equation| counts[equation] > 0);
    let mut result =
        Derivatives { equations: differentiated.map(|equation| vec![equation]).collect(), ..Default::default() };
    loop {
        let unfinished: Vec<_> =
            result.equations.iter_mut().filter(|versions| versions.len() <= counts[versions[0]] as usize).collect();
        if unfinished.is_empty() {
            return result;
        }
        let latest: Vec<_> = unfinished.iter().map(|versions| flat.equations[versions[versions.len() - 1]]).collect();
        let mut sides: Vec<_> = latest.iter().flat_map(|equation| [equation.left, equation.right]).collect();
        if unfinished[0].len() == 1 {
            // Once u / (exp(u) - 1) is differentiated, its 0/0 point can no longer be recognised.
            singularities::repair(&mut flat.graph, &mut sides, Uses::SYMBOL);
        }
        // What only a condition reads is not differentiated.
        let is_moving = |symbol: Symbol, order: u32| match structure.orders.get(symbol.variable().index()) {
            Some(&highest) => order < highest,
            None => true,
        };
        let mut speeds = FxHashMap::default();
        for symbol in symbols_in(flat, &mut Walker::default(), &sides) {
            let variable = symbol.variable();
            let has_known_rate = status[Symbol::derivative(variable).index()] == Status::Known;
            let speed = if Some(variable) == flat.time {
                flat.graph.constant(1.0)
            } else if !symbol.is_derivative() && (has_known_rate || is_moving(symbol, 0)) {
                flat.graph.leaf(Symbol::derivative(variable).leaf())
            } else if symbol.is_derivative() && is_moving(symbol, 1) {
                let second = result.second.entry(symbol).or_insert_with(|| {
                    status.extend([Status::Unknown; 2]);
                    Symbol::value(flat.add_variable(variable, 2, "''", Origin::IndexReduction))
                });
                flat.graph.leaf(second.leaf())
            } else {
                continue;
            };
            speeds.insert(symbol.leaf(), speed);
        }
        let first_new = flat.graph.node_count();
        let mut rates = directional(&mut flat.graph, &sides, Uses::SYMBOL, |_, leaf| speeds.get(&leaf).copied());
        watch_corners(&mut flat.graph, &mut rates, first_new);
        for ((versions, old), sides) in unfinished.into_iter().zip(latest).zip(rates.chunks_exact(2)) {
            versions.push(flat.equations.len());
            flat.equations.push(with_sides(flat, old, sides[0], sides[1]));
        }
    }
}

/// A symbol that is alone on one side goes on the left.
fn with_sides(flat: &FlatModel, old: Equation, left: NodeId, right: NodeId) -> Equation {
    if Symbol::of(flat, left).is_none() && Symbol::of(flat, right).is_some() {
        Equation { left: right, right: left, is_reversed: true, ..old }
    } else {
        Equation { left, right, ..old }
    }
}

/// The derivative of `abs`, `min` or `max` jumps at the corner, so in an equation its condition is a switch.
fn watch_corners(graph: &mut Graph, roots: &mut [NodeId], first_new: usize) {
    let is_new = |_: &Graph, node: NodeId| node.index() >= first_new;
    Rewriter::default().rewrite(graph, roots, is_new, |graph, node, operands| match graph[node] {
        Node::Binary(Binary::Below, _) => graph.binary(Binary::Less, operands[0], operands[1]),
        _ => graph.rebuild(node, operands),
    });
}

//! The Rush-Larsen step (Rush and Larsen, IEEE Trans Biomed Eng 25:389, 1978): exponential for gates, and forward
//! Euler for the other states.

use super::differentiate::gradients;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Slot, StateId, Unary, Uses};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Below this size of z = h ∂f/∂y, 1 + z/2 + z²/6 is closer to (exp(z) - 1) / z than that quotient's rounding.
const SERIES_REACH: f64 = 2e-4;

/// Whether each state is a gate: its rate is linear in it, and in no other state. That leaves out membrane voltages
/// and Markov states, whose sums exponential steps would not conserve.
pub fn find(graph: &Graph, rates: &[NodeId]) -> Vec<bool> {
    // For each node, the states that it depends on, and whether linearly.
    let mut dependence: FxHashMap<NodeId, BTreeMap<StateId, bool>> = FxHashMap::default();
    for node in graph.cone(rates, |node| graph.uses(node).any(Uses::STATE)) {
        let mut states = BTreeMap::new();
        if let Node::Leaf(Leaf::State(state)) = graph[node] {
            states.insert(state, true);
        }
        let is_product = matches!(graph[node], Node::Binary(Binary::Mul | Binary::Div, _));
        for (side, operand) in graph.operands(node).iter().enumerate() {
            for (&state, &is_operand_linear) in dependence.get(operand).into_iter().flatten() {
                let is_linear = is_operand_linear && is_linear_in_operand(graph[node], side);
                // A state that comes through two operands stays linear in a sum, but not in a product.
                states.entry(state).and_modify(|known| *known &= is_linear && !is_product).or_insert(is_linear);
            }
        }
        dependence.insert(node, states);
    }
    let is_gate = |(index, rate): (usize, &NodeId)| {
        let linear = dependence.get(rate).into_iter().flatten().filter(|(_, is_linear)| **is_linear);
        linear.map(|(state, _)| state.index()).eq([index])
    };
    rates.iter().enumerate().map(is_gate).collect()
}

fn is_linear_in_operand(node: Node, side: usize) -> bool {
    match node {
        Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, _) => true,
        Node::Binary(Binary::Div, _) => side == 0,
        Node::Select(_) => side > 0,
        _ => false,
    }
}

/// The states after a step of `Slot::Step`.
pub fn step(graph: &mut Graph, rates: &[NodeId], is_gate: &[bool]) -> Vec<NodeId> {
    let slopes = own_slopes(graph, rates, is_gate);
    let step = graph.slot(Slot::Step);
    let mut next_states = Vec::with_capacity(rates.len());
    for (index, (&rate, slope)) in rates.iter().zip(slopes).enumerate() {
        let duration = slope.map_or(step, |slope| exponential_duration(graph, slope, step));
        let state = graph.leaf(Leaf::State(StateId::new(index)));
        let change = graph.mul(rate, duration);
        next_states.push(graph.add(state, change));
    }
    next_states
}

/// For each gate, the derivative of its rate by itself.
fn own_slopes(graph: &mut Graph, rates: &[NodeId], is_gate: &[bool]) -> Vec<Option<NodeId>> {
    let gates: Vec<_> = (0..rates.len()).filter(|&state| is_gate[state]).collect();
    let gate_rates: Vec<_> = gates.iter().map(|&gate| rates[gate]).collect();
    let column = |leaf| if let Leaf::State(state) = leaf { is_gate[state.index()].then_some(state.0) } else { None };
    let mut slopes = vec![None; rates.len()];
    for (gate, gradient) in gates.into_iter().zip(gradients(graph, &gate_rates, Uses::STATE, &column)) {
        slopes[gate] = gradient.into_iter().find(|&(column, _)| column as usize == gate).map(|(_, slope)| slope);
    }
    slopes
}

/// (exp(slope × step) - 1) / slope: for how long the present rate must act to give a gate's exact change.
fn exponential_duration(graph: &mut Graph, slope: NodeId, step: NodeId) -> NodeId {
    let z = graph.mul(slope, step);
    let series = graph.polynomial(z, &[1.0, 0.5, 1.0 / 6.0]);
    let exponential = graph.unary(Unary::Exp, z);
    let growth = graph.with_number(Binary::Sub, exponential, 1.0);
    let near = graph.mul(step, series);
    let far = graph.div(growth, slope);
    graph.near_zero(z, SERIES_REACH, near, far)
}

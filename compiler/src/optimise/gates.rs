//! The Rush-Larsen step (Rush and Larsen, IEEE Trans Biomed Eng 25:389, 1978): exponential for gates, and forward
//! Euler for the other states.

use super::differentiate::gradients;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Slot, StateId, Unary, Uses};
use std::collections::BTreeMap;

/// Whether each state is a gate: its rate is linear in it, and in no other state. That leaves out membrane voltages
/// and Markov states, whose sums exponential steps would not conserve.
pub fn find(graph: &Graph, rates: &[NodeId]) -> Vec<bool> {
    // For each node, the states that it depends on, and whether linearly.
    let mut dependence: rustc_hash::FxHashMap<NodeId, BTreeMap<StateId, bool>> = Default::default();
    for node in graph.cone(rates, |node| graph.uses(node).any(Uses::STATE)) {
        let mut states = BTreeMap::new();
        for (side, operand) in graph.operands(node).iter().enumerate() {
            for (&state, &is_linear) in dependence.get(operand).into_iter().flatten() {
                let (keeps, is_product) = match graph[node] {
                    Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, _) => (true, false),
                    Node::Binary(Binary::Mul, _) => (true, true),
                    Node::Binary(Binary::Div, _) => (side == 0, true),
                    Node::Select(_) => (side > 0, false),
                    _ => (false, false),
                };
                states
                    .entry(state)
                    .and_modify(|known| *known &= is_linear && keeps && !is_product)
                    .or_insert(is_linear && keeps);
            }
        }
        if let Node::Leaf(Leaf::State(state)) = graph[node] {
            states.insert(state, true);
        }
        dependence.insert(node, states);
    }
    let is_gate = |(index, rate): (usize, &NodeId)| {
        let linear = dependence.get(rate).into_iter().flatten().filter(|(_, is_linear)| **is_linear);
        linear.map(|(state, _)| state.index()).eq([index])
    };
    rates.iter().enumerate().map(is_gate).collect()
}

/// The states after a step of `Slot::Step`.
pub fn step(graph: &mut Graph, rates: &[NodeId], is_gate: &[bool]) -> Vec<NodeId> {
    /// Below this size of z = h ∂f/∂y, 1 + z/2 + z²/6 is closer to (exp(z) - 1) / z than that quotient's rounding.
    const SERIES_REACH: f64 = 2e-4;
    let gate_rates: Vec<_> = rates.iter().zip(is_gate).filter(|pair| *pair.1).map(|pair| *pair.0).collect();
    let column = |leaf| if let Leaf::State(state) = leaf { is_gate[state.index()].then_some(state.0) } else { None };
    let mut slopes = gradients(graph, &gate_rates, Uses::STATE, &column).into_iter();
    let step = graph.slot(Slot::Step);
    let advance = |(index, &rate): (usize, &NodeId)| {
        let own = |gradient: Vec<(u32, NodeId)>| gradient.into_iter().find(|entry| entry.0 as usize == index);
        let mut duration = step;
        if let Some((_, slope)) = is_gate[index].then(|| slopes.next().and_then(own)).flatten() {
            let z = graph.mul(slope, step);
            let (series, exponential) = (graph.polynomial(z, &[1.0, 0.5, 1.0 / 6.0]), graph.unary(Unary::Exp, z));
            let growth = graph.with_number(Binary::Sub, exponential, 1.0);
            let (near, far) = (graph.mul(step, series), graph.div(growth, slope));
            duration = graph.near_zero(z, SERIES_REACH, near, far);
        }
        let (state, change) = (graph.leaf(Leaf::State(StateId::new(index))), graph.mul(rate, duration));
        graph.add(state, change)
    };
    rates.iter().enumerate().map(advance).collect()
}

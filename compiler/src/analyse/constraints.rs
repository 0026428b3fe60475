//! Keeps the equations that must hold between the states of a system of index above 1.
//!
//! The rates keep such an equation g = 0 true, for they obey its derivative. That leaves three things to do: to refuse
//! initial values for which it is false, to restore it when it jumps, and to remove the solver's drift from it. The
//! last two move the states as an impulse in the derivative of g would. Whatever the model conserves, such as the
//! charge on two capacitors, is then conserved too, in any units.

use super::Analysis;
use super::derivative::directional;
use super::index::Chain;
use crate::diagnostic::{Code, Diagnostic, Location, list};
use crate::flatten::Reset;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Rewriter, StateId, Unary, Uses, Walker};
use crate::optimise::differentiate::gradients;
use rustc_hash::FxHashMap;

/// Initial values are consistent if changing them by this share would make them so: they may have been rounded.
const INITIAL_TOLERANCE: f64 = 1e-5;
/// The solver is stopped to restore a constraint once it is off by this share of its terms.
const DRIFT_TOLERANCE: f64 = 1e-5;
/// Below this share of its terms, a residual may be rounding error.
const NOISE: f64 = 1e-12;
/// A change of a state by a smaller share is not made.
const NEGLIGIBLE_MOVE: f64 = 1e-14;

#[derive(Debug)]
pub struct Constraint {
    /// The two sides of the equation. After `check_start`, their values at the start.
    pub sides: [NodeId; 2],
    /// Whether the initial values contradict it.
    pub is_violated: NodeId,
    pub states: Vec<StateId>,
    /// How often the model's equation was differentiated to give it.
    pub order: usize,
    /// The unknowns that the model's equation serves to determine.
    pub determines: Vec<Leaf>,
    pub at: Location,
}

/// Adds the constraints and the resets that restore them, and puts the impulses to zero. `sides` has the solved sides
/// of each equation of each chain.
pub fn add(analysis: &mut Analysis, chains: &[Chain], sides: &[Vec<[NodeId; 2]>]) {
    if chains.is_empty() {
        return;
    }
    let graph = &mut analysis.flat.graph;
    let mut residuals: Vec<Vec<NodeId>> = Vec::new();
    for chain in sides {
        residuals.push(chain.iter().map(|&[left, right]| graph.sub(left, right)).collect());
    }
    let rates: Vec<_> = analysis.states.iter().map(|state| state.rate).collect();
    let moves = responses(graph, &rates, &residuals);
    // Where g and g' are both constraints, the solver's small error in g' would make g grow without end.
    let zero = graph.constant(0.0);
    let slopes: Vec<Vec<_>> =
        residuals.iter().map(|chain| chain[1..].iter().copied().chain([zero]).collect()).collect();
    for (state, correction) in analysis.states.iter_mut().zip(responses(graph, &rates, &slopes)) {
        state.rate = graph.sub(state.rate, correction);
    }

    let mut walker = Walker::default();
    for (chain, sides) in chains.iter().zip(sides) {
        let at = analysis.flat.equations[chain.equations[0]].at;
        for (order, &sides) in sides.iter().enumerate() {
            let states = states_in(&analysis.flat.graph, &mut walker, &sides);
            let determines = Vec::from_iter(chain.determines.map(|symbol| symbol.leaf()));
            analysis.constraints.push(Constraint { sides, is_violated: zero, states, order, determines, at });
        }
    }
    warn_of_resets(analysis);
    for (number, chain) in chains.iter().enumerate().filter(|(_, chain)| chain.may_jump) {
        warn_of_ambiguous_jump(analysis, &rates, number as u32, chain);
    }
    add_resets(analysis, &moves);
    remove_impulses(analysis, chains.len());
}

/// How far each state moves to change each equation of each chain by its amount, to first order.
///
/// An impulse in the derivative after the last equation of a chain changes that equation alone. The response to it,
/// multiplied by the Jacobian of the rates, changes the equation before, and so on.
fn responses(graph: &mut Graph, rates: &[NodeId], amounts: &[Vec<NodeId>]) -> Vec<NodeId> {
    let mut moves = vec![graph.constant(0.0); rates.len()];
    for depth in (0..amounts.iter().map(Vec::len).max().unwrap_or(0)).rev() {
        moves = directional(graph, rates, Uses::IMPULSE | Uses::STATE, |_, leaf| match leaf {
            Leaf::Impulse(chain) => amounts[chain as usize].iter().rev().nth(depth).copied(),
            Leaf::State(state) => Some(moves[state.index()]),
            _ => None,
        });
    }
    moves
}

fn states_in(graph: &Graph, walker: &mut Walker, roots: &[NodeId]) -> Vec<StateId> {
    let cone = walker.cone(graph, roots, |node| graph.uses(node).any(Uses::STATE));
    let state = |node| if let Node::Leaf(Leaf::State(state)) = graph[node] { Some(state) } else { None };
    let mut states: Vec<_> = cone.into_iter().filter_map(state).collect();
    states.sort();
    states
}

fn warn_of_resets(analysis: &mut Analysis) {
    for (state, reset) in &analysis.resets {
        let Some(constraint) = analysis.constraints.iter().find(|constraint| constraint.states.contains(state)) else {
            continue;
        };
        let message = format!(
            "a constraint ties {}: if this reset breaks it, an impulse restores it, which changes the new value of `{}`",
            analysis.state_names(&constraint.states),
            analysis.flat.catalogue.name(reset.variable)
        );
        let warning = Diagnostic::warning(Code::HighIndex, message).at(reset.at);
        analysis.flat.warnings.push(warning.related(constraint.at, "the constraint"));
    }
}

/// The effect of an impulse is defined if it does not depend on the impulse or on the states that it moves, or if it
/// moves only one.
fn warn_of_ambiguous_jump(analysis: &mut Analysis, rates: &[NodeId], number: u32, chain: &Chain) {
    let graph = &mut analysis.flat.graph;
    let zero = graph.constant(0.0);
    let mut amounts = vec![Vec::new(); analysis.constraints.len()];
    amounts[number as usize] = vec![graph.constant(1.0); chain.equations.len()];
    let moves = responses(graph, rates, &amounts);
    let moved: Vec<_> = (0..moves.len()).filter(|&state| moves[state] != zero).map(StateId::new).collect();
    let column = |leaf| match leaf {
        Leaf::Impulse(_) => Some(0),
        Leaf::State(state) if moved.contains(&state) => Some(0),
        _ => None,
    };
    let is_linear = gradients(graph, &moves, Uses::IMPULSE | Uses::STATE, &column).iter().all(Vec::is_empty);
    if !is_linear && moved.len() > 1 {
        let message = format!(
            "this constraint has a condition or an input. If that makes it jump, {} jump too, by amounts that are in doubt, \
             since they respond nonlinearly",
            analysis.state_names(&moved)
        );
        let at = analysis.flat.equations[chain.equations[0]].at;
        analysis.flat.warnings.push(Diagnostic::warning(Code::HighIndex, message).at(at));
    }
}

/// Resets repeat until nothing changes, so these take Newton steps until the constraints hold.
fn add_resets(analysis: &mut Analysis, moves: &[NodeId]) {
    let graph = &mut analysis.flat.graph;
    let zero = graph.constant(0.0);
    let one = graph.constant(1.0);
    let mut sizes = TermSizes::default();
    let mut is_off = zero;
    for constraint in &analysis.constraints {
        let residual = graph.sub(constraint.sides[0], constraint.sides[1]);
        let size = sizes.of(graph, residual);
        let exceeds = exceeds(graph, residual, NOISE, size);
        is_off = graph.or(exceeds, is_off);
    }
    let moved: Vec<_> = (0..moves.len()).filter(|&state| moves[state] != zero).map(StateId::new).collect();
    let mut would_move = zero;
    for &state in &moved {
        let value = graph.leaf(Leaf::State(state));
        let size = graph.unary(Unary::Abs, value);
        let exceeds = exceeds(graph, moves[state.index()], NEGLIGIBLE_MOVE, size);
        would_move = graph.or(exceeds, would_move);
    }
    let is_active = graph.and(is_off, would_move);
    for state in moved {
        let value = graph.leaf(Leaf::State(state));
        let restored = graph.sub(value, moves[state.index()]);
        let reset = Reset {
            variable: analysis.states[state.index()].variable,
            order: i64::MAX,
            test_variable: is_active,
            test_value: one,
            new_value: graph.select(is_active, restored, value),
            at: analysis.constraints[0].at,
            restores_constraints: true,
        };
        analysis.resets.push((state, reset));
    }
    analysis.resets.sort_by_key(|(state, reset)| (*state, reset.order));
}

/// Whether |value| > share × size. It is no switch.
fn exceeds(graph: &mut Graph, value: NodeId, share: f64, size: NodeId) -> NodeId {
    let magnitude = graph.unary(Unary::Abs, value);
    let limit = graph.with_number(Binary::Mul, size, share);
    graph.binary(Binary::Below, limit, magnitude)
}

fn remove_impulses(analysis: &mut Analysis, count: usize) {
    let graph = &mut analysis.flat.graph;
    let mut without = Rewriter::default();
    for number in 0..count as u32 {
        without.set(graph.leaf(Leaf::Impulse(number)), graph.constant(0.0));
    }
    for equation in &mut analysis.flat.equations {
        equation.right = without.substitute(graph, equation.right, Uses::IMPULSE);
    }
    analysis.map_expressions(|graph, roots| {
        for root in roots {
            *root = without.substitute(graph, *root, Uses::IMPULSE);
        }
    });
}

/// Makes an initial value NaN where a constraint is false at the start, and finds the level of drift. Initial values
/// must no longer name variables.
pub fn check_start(analysis: &mut Analysis) {
    if analysis.constraints.is_empty() {
        return;
    }
    let graph = &mut analysis.flat.graph;
    let mut at_start = Rewriter::default();
    for (index, state) in analysis.states.iter().enumerate() {
        at_start.set(graph.leaf(Leaf::State(StateId::new(index))), state.initial);
    }
    let residuals: Vec<_> =
        analysis.constraints.iter().map(|constraint| graph.sub(constraint.sides[0], constraint.sides[1])).collect();
    let state_column = |leaf| if let Leaf::State(state) = leaf { Some(state.0) } else { None };
    let gradients = gradients(graph, &residuals, Uses::STATE, &state_column);
    let mut sizes = TermSizes::default();
    let mut drifts = Vec::new();
    for ((constraint, residual), gradient) in analysis.constraints.iter_mut().zip(residuals).zip(gradients) {
        let size = sizes.of(graph, residual);
        // Solvers keep a constraint that is linear and constant to within rounding.
        if graph.uses(residual).any(Uses::TIME) || gradient.iter().any(|&(_, partial)| graph.varies(partial)) {
            let first_size = at_start.substitute(graph, size, Uses::STATE);
            drifts.push(drift(graph, residual, size, first_size));
        }
        let mut tolerance = graph.with_number(Binary::Mul, size, NOISE);
        for (state, partial) in gradient {
            let value = graph.leaf(Leaf::State(StateId(state)));
            let effect = graph.mul(partial, value);
            let effect = graph.unary(Unary::Abs, effect);
            let allowance = graph.with_number(Binary::Mul, effect, INITIAL_TOLERANCE);
            // An infinite slope at zero allows nothing.
            let allowance = graph.select(value, allowance, value);
            tolerance = graph.add(tolerance, allowance);
        }
        let is_violated = exceeds(graph, residual, 1.0, tolerance);
        constraint.is_violated = at_start.substitute(graph, is_violated, Uses::STATE);
        constraint.sides = constraint.sides.map(|side| at_start.substitute(graph, side, Uses::STATE));
        if let Some(first) = constraint.states.first() {
            let initial = &mut analysis.states[first.index()].initial;
            let nan = graph.constant(f64::NAN);
            *initial = graph.select(constraint.is_violated, nan, *initial);
        }
    }
    analysis.drift = drifts.into_iter().reduce(|largest, next| graph.binary(Binary::Max, largest, next));
}

/// Negative while the constraint holds nearly enough. Its terms may pass through zero, so their first size counts too,
/// and one that starts with none is restored only at other events.
fn drift(graph: &mut Graph, residual: NodeId, size: NodeId, first_size: NodeId) -> NodeId {
    let first_size = graph.unary(Unary::Frozen, first_size);
    let scale = graph.add(size, first_size);
    let error = graph.unary(Unary::Abs, residual);
    let share = graph.div(error, scale);
    let level = graph.with_number(Binary::Sub, share, DRIFT_TOLERANCE);
    let never = graph.constant(-1.0);
    graph.select(first_size, level, never)
}

/// The size of the terms of an expression, against which its rounding error is judged.
#[derive(Default)]
struct TermSizes {
    known: FxHashMap<NodeId, NodeId>,
    walker: Walker,
}

impl TermSizes {
    fn of(&mut self, graph: &mut Graph, root: NodeId) -> NodeId {
        let is_new = |node: NodeId| !self.known.contains_key(&node) && !matches!(graph[node], Node::System(_));
        for node in self.walker.cone(graph, &[root], is_new) {
            let size = |operand: NodeId| self.known[&operand];
            let size = match graph[node] {
                Node::Binary(Binary::Add | Binary::Sub, [x, y]) => graph.add(size(x), size(y)),
                Node::Binary(Binary::Mul, [x, y]) => graph.mul(size(x), size(y)),
                Node::Binary(Binary::Div, [x, y]) => {
                    let below = graph.unary(Unary::Abs, y);
                    graph.div(size(x), below)
                }
                Node::Unary(Unary::Neg | Unary::Abs, [x]) => size(x),
                Node::Select([condition, x, y]) => graph.select(condition, size(x), size(y)),
                // These have zeros at which the rounding of their argument still counts.
                Node::Unary(Unary::Sin | Unary::Cos | Unary::Log | Unary::Log10, _) => {
                    let magnitude = graph.unary(Unary::Abs, node);
                    graph.with_number(Binary::Max, magnitude, 1.0)
                }
                _ => graph.unary(Unary::Abs, node),
            };
            self.known.insert(node, size);
        }
        self.known[&root]
    }
}

impl Analysis {
    fn state_names(&self, states: &[StateId]) -> String {
        list(states.iter().map(|state| self.flat.catalogue.name(self.states[state.index()].variable)))
    }

    /// The refusal of initial values for which the sides of a constraint have these values.
    pub fn inconsistency(&self, constraint: &Constraint, sides: [String; 2]) -> Diagnostic {
        let names = self.state_names(&constraint.states);
        let subject = match constraint.states.len() {
            1 => format!("the initial value of {names} is inconsistent"),
            _ => format!("the initial values of {names} are inconsistent"),
        };
        let [left, right] = sides;
        let contradiction = match constraint.order {
            0 => format!("the sides of this equation are {left} and {right}"),
            1 => format!("the sides of this equation change at the rates {left} and {right}"),
            order => format!("the derivatives of order {order} of this equation's sides are {left} and {right}"),
        };
        let mut hint = "correct an initial value, or remove one so that it is computed".to_owned();
        if !constraint.determines.is_empty() {
            let unknowns = list(constraint.determines.iter().map(|&unknown| self.flat.leaf_name(unknown)));
            hint += &format!(". The equation is a constraint because nothing else determines {unknowns}");
        }
        let message = format!("{subject}: at the start, {contradiction}");
        Diagnostic::error(Code::InconsistentInitialValues, message).at(constraint.at).hint(hint)
    }
}

//! Replaces each relation, `floor` and `rem` that varies with a mode that the driver holds fixed between events.

use super::pieces;
use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Slot, Unary, Uses};
use cellmlc_runtime::support::crossing::Switch;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug)]
pub struct Watched {
    pub switch: Switch,
    /// In terms of the modes of earlier switches.
    pub level: NodeId,
    /// The node that the mode stands in for. None for a switch that only makes the solver stop.
    pub origin: Option<NodeId>,
    /// Its level reads the lines of ramps, so the driver schedules it again after every event.
    pub is_forecast: bool,
}

/// The switches of a model. The mode of each is `Slot::Mode` of its index.
#[derive(Default)]
pub struct Switches {
    pub all: Vec<Watched>,
    known: FxHashMap<(Switch, NodeId), u32>,
    locked: Rewriter,
}

impl Switches {
    /// Replaces the roots with expressions that are smooth while the modes hold.
    pub fn lock(&mut self, graph: &mut Graph, roots: &mut [NodeId]) {
        let mut locked = std::mem::take(&mut self.locked);
        locked.rewrite(graph, roots, Graph::varies, |graph, node, operands| {
            if !operands.iter().any(|&operand| graph.uses(operand).any(Uses::CONTINUOUS)) {
                return graph.rebuild(node, operands);
            }
            let (switch, level) = match graph[node] {
                Node::Binary(Binary::Less, _) => return self.relation(graph, Switch::Negative, operands, node),
                Node::Binary(Binary::LessEq, _) => return self.relation(graph, Switch::NotPositive, operands, node),
                Node::Unary(Unary::Floor, _) => (Switch::Floor, operands[0]),
                Node::Unary(Unary::Trunc, _) => (Switch::Trunc, operands[0]),
                Node::Binary(Binary::Rem, _) => {
                    let ratio = graph.div(operands[0], operands[1]);
                    let quotient = self.watch(graph, Switch::Trunc, ratio, Some(node));
                    let whole = graph.mul(quotient, operands[1]);
                    return graph.sub(operands[0], whole);
                }
                _ => return graph.rebuild(node, operands),
            };
            self.watch(graph, switch, level, Some(node))
        });
        self.locked = locked;
    }

    /// Returns the value of `lower < upper`. In time alone, each edge of a window |x| < a is a switch of its own: where
    /// intervals cannot decide and the level is sampled, a crossing still shows but a narrow window does not.
    fn relation(&mut self, graph: &mut Graph, switch: Switch, sides: &[NodeId], origin: NodeId) -> NodeId {
        let [lower, upper] = [sides[0], sides[1]];
        let is_timed = !sides.iter().any(|&side| graph.uses(side).any(Uses::STATE));
        let mut is_less = |graph: &mut Graph, x, y| {
            let level = graph.sub(x, y);
            self.watch(graph, switch, level, Some(origin))
        };
        match [graph[lower], graph[upper]] {
            [Node::Unary(Unary::Abs, [x]), _] if is_timed && graph.uses(x).any(Uses::TIME) => {
                let [first, second] = [x, graph.neg(x)].map(|edge| is_less(graph, edge, upper));
                graph.and(first, second)
            }
            [_, Node::Unary(Unary::Abs, [x])] if is_timed && graph.uses(x).any(Uses::TIME) => {
                let [first, second] = [x, graph.neg(x)].map(|edge| is_less(graph, lower, edge));
                graph.or(first, second)
            }
            _ => is_less(graph, lower, upper),
        }
    }

    /// Returns the switch's mode.
    pub fn watch(&mut self, graph: &mut Graph, switch: Switch, level: NodeId, origin: Option<NodeId>) -> NodeId {
        let next = self.all.len() as u32;
        let index = *self.known.entry((switch, level)).or_insert(next);
        if index == next {
            self.all.push(Watched { switch, level, origin, is_forecast: false });
        }
        graph.slot(Slot::Mode(index))
    }

    /// A stop whose level has lines in place of ramps.
    pub fn add_forecast(&mut self, graph: &mut Graph, switch: Switch, level: NodeId) {
        let known = self.all.len();
        self.watch(graph, switch, level, None);
        if let Some(added) = self.all.get_mut(known) {
            added.is_forecast = true;
        }
    }

    /// Locks a reset's test variable and test value, and watches for the one to pass the other.
    pub fn add_reset_test(&mut self, graph: &mut Graph, test: &mut [NodeId]) {
        self.lock(graph, test);
        let level = graph.sub(test[0], test[1]);
        if graph.uses(level).any(Uses::CONTINUOUS) {
            self.watch(graph, Switch::Sign, level, None);
        }
    }

    /// Makes the solver stop at the pulses in time that only the outputs have.
    pub fn add_output_stops(&mut self, graph: &mut Graph, outputs: &[NodeId]) {
        let mut timed = graph.cone(outputs, |node| graph.uses(node).any(Uses::TIME));
        timed.retain(|&node| !graph.uses(node).any(Uses::STATE));
        self.lock(graph, &mut timed);
        self.add_landmarks(graph, &timed);
    }

    /// A level can cross its threshold and come back at a corner or a crest, as |x| - 0.1 does, so those are watched too.
    /// So are its factors, as in (x - a)(x - b).
    pub fn add_turns(&mut self, graph: &mut Graph) {
        let levels: Vec<_> = self.all.iter().map(|watched| watched.level).collect();
        for node in graph.cone(&levels, |node| graph.uses(node).any(Uses::STATE)) {
            if let Some((switch, level)) = turn(graph, node) {
                self.watch(graph, switch, level, None);
            }
        }
        for level in levels {
            for factor in factors(graph, level) {
                self.watch(graph, Switch::Negative, factor, None);
            }
        }
    }

    /// A smooth pulse in time has no relation, but a resting solver would step over it all the same. So the solver
    /// also stops where a function of time alone has its corner, its centre or its crest.
    pub fn add_landmarks(&mut self, graph: &mut Graph, rates: &[NodeId]) {
        let state_levels =
            self.all.iter().map(|watched| watched.level).filter(|&level| graph.uses(level).any(Uses::STATE));
        let roots: Vec<_> = rates.iter().copied().chain(state_levels).collect();
        let cone = graph.cone(&roots, |node| graph.uses(node).any(Uses::TIME));
        let mut in_use = None;
        for &node in &cone {
            if graph.uses(node).any(Uses::STATE) {
                continue;
            }
            for (switch, mut level) in landmarks(graph, node) {
                // A wave has crests for ever, which matter only while its piece is in use.
                if switch == Switch::Floor {
                    let in_use = in_use.get_or_insert_with(|| pieces::in_use(graph, &self.all, &roots, &cone));
                    let still = graph.constant(0.0);
                    level = graph.select(in_use[&node], level, still);
                }
                self.watch(graph, switch, level, None);
            }
        }
    }
}

/// The factors of a product that depend on states, if it has several.
fn factors(graph: &Graph, product: NodeId) -> Vec<NodeId> {
    let is_product = |node| matches!(graph[node], Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Mul, _));
    let products = graph.cone(&[product], is_product);
    let mut found: Vec<_> = products.iter().flat_map(|&node| graph.operands(node)).copied().collect();
    found.retain(|&node| !is_product(node) && graph.uses(node).any(Uses::STATE));
    if found.len() > 1 { found } else { Vec::new() }
}

/// Switches that change at the centre of a bell or a sigmoid, or else at a turn. An exponential has one more where it
/// has fallen by e, since a factor that is zero at its centre moves the pulse there.
pub(super) fn landmarks(graph: &mut Graph, node: NodeId) -> Vec<(Switch, NodeId)> {
    match graph[node] {
        Node::Unary(Unary::Exp, [x]) => vec![(Switch::Negative, x), (Switch::Negative, graph.affine(1.0, x, 1.0))],
        Node::Unary(Unary::Tanh | Unary::Cosh | Unary::Atan, [x]) => vec![(Switch::Negative, x)],
        Node::Binary(Binary::Mul, [x, y]) if x == y => vec![(Switch::Negative, x)],
        Node::Binary(Binary::Pow, [x, _]) if graph.uses(x).any(Uses::CONTINUOUS) => vec![(Switch::Negative, x)],
        _ => turn(graph, node).into_iter().collect(),
    }
}

/// A switch that changes wherever a node has a corner or a crest.
fn turn(graph: &mut Graph, node: NodeId) -> Option<(Switch, NodeId)> {
    match graph[node] {
        Node::Unary(Unary::Sin | Unary::Cos, [x]) => {
            Some((Switch::Floor, graph.affine(std::f64::consts::FRAC_2_PI, x, 0.0)))
        }
        Node::Unary(Unary::Abs, [x]) => Some((Switch::Negative, x)),
        Node::Binary(Binary::Min | Binary::Max, [x, y]) => Some((Switch::Negative, graph.sub(x, y))),
        _ => None,
    }
}

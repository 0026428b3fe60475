//! Many published models guard a 0/0 point with a very narrow window, inside which they give its limit. Once the point
//! is repaired the two branches are one smooth function, so the window's edges need not be switches.
//!
//! That is established for each window, and for any values of the parameters and states. The branches are read as
//! rational functions of unknowns, whose coefficients are functions of the window's variable. Two such functions that
//! agree at random values of the unknowns are the same. A window that fails the test stays a switch, which costs only time.

use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Unary};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

const WIDEST_GUARD: f64 = 2.5e-5;
/// The share by which the branches may differ. Limits are often written to four digits.
const GREATEST_DIFFERENCE: f64 = 1e-4;
/// Where the branches are compared, as shares of the window.
const PLACES: [f64; 4] = [0.0, 0.5, 0.81, 1.0];
/// Over how many powers of two the unknowns range on either side of 1, in each trial. The wide ranges bring out a term
/// with a tiny coefficient, which a parameter in other units would make large.
const TRIAL_RANGES: [f64; 6] = [1.0, 8.0, 50.0, 50.0, 50.0, 50.0];
/// Further nodes count as unknowns. This also bounds the recursion.
const MOST_NODES: usize = 300;

/// Rewrites the condition of each such guard with relations that are never watched.
pub fn unwatch(graph: &mut Graph, roots: &mut [NodeId], repairs: &[NodeId]) {
    if repairs.is_empty() {
        return;
    }
    Rewriter::default().rewrite(graph, roots, Graph::varies, |graph, node, operands| {
        if let (Node::Select(_), &[condition, inside, outside]) = (graph[node], operands)
            && let Some(window) = Window::of_condition(graph, condition)
            && is_guard(graph, window, inside, outside)
        {
            let condition = unwatched(graph, condition);
            return graph.select(condition, inside, outside);
        }
        graph.rebuild(node, operands)
    });
}

fn unwatched(graph: &mut Graph, condition: NodeId) -> NodeId {
    match graph[condition] {
        Node::Binary(_, [x, y]) => graph.binary(Binary::Below, x, y),
        Node::Select([first, second, _]) => {
            let first = unwatched(graph, first);
            let second = unwatched(graph, second);
            graph.and(first, second)
        }
        _ => condition,
    }
}

/// A condition that holds while `variable` is between two numbers.
#[derive(Clone, Copy)]
struct Window {
    variable: NodeId,
    edges: [f64; 2],
}

impl Window {
    /// From |u| < a, or a < u and u < b, if that is narrow.
    fn of_condition(graph: &Graph, condition: NodeId) -> Option<Self> {
        let between = |[low, u]: [NodeId; 2], [v, high]: [NodeId; 2]| {
            let edges = [graph.value(low)?, graph.value(high)?];
            (u == v).then_some(Self { variable: u, edges })
        };
        let window = match graph[condition] {
            Node::Select([first, second, otherwise]) if graph.value(otherwise) == Some(0.0) => {
                let first = inequality(graph, first)?;
                let second = inequality(graph, second)?;
                between(first, second).or(between(second, first))?
            }
            _ => {
                let [size, reach] = inequality(graph, condition)?;
                let Node::Unary(Unary::Abs, [variable]) = graph[size] else { return None };
                let reach = graph.value(reach)?;
                Self { variable, edges: [-reach, reach] }
            }
        };
        let [low, high] = window.edges;
        if high - low > WIDEST_GUARD {
            return None;
        }
        // The branches may write V - 10 as 10 - V, so the window is taken on V.
        std::iter::successors(Some(window), |window| window.on_operand(graph)).last()
    }

    /// The same window on x, where the variable is x with a number added or as a factor.
    fn on_operand(self, graph: &Graph) -> Option<Self> {
        let on = |variable, inverse: &dyn Fn(f64) -> f64| Some(Self { variable, edges: self.edges.map(inverse) });
        match graph[self.variable] {
            Node::Unary(Unary::Neg, [x]) => on(x, &|edge| -edge),
            Node::Binary(operation, [x, y]) => match (operation, graph.value(x), graph.value(y)) {
                (Binary::Add, None, Some(number)) => on(x, &|edge| edge - number),
                (Binary::Add, Some(number), None) => on(y, &|edge| edge - number),
                (Binary::Sub, None, Some(number)) => on(x, &|edge| edge + number),
                (Binary::Sub, Some(number), None) => on(y, &|edge| number - edge),
                (Binary::Mul, None, Some(number)) => on(x, &|edge| edge / number),
                (Binary::Mul, Some(number), None) => on(y, &|edge| edge / number),
                (Binary::Div, None, Some(number)) => on(x, &|edge| edge * number),
                _ => None,
            },
            _ => None,
        }
    }

    fn at(self, share: f64) -> f64 {
        let [first, last] = self.edges;
        first + share * (last - first)
    }
}

fn inequality(graph: &Graph, node: NodeId) -> Option<[NodeId; 2]> {
    if let Node::Binary(Binary::Less | Binary::LessEq, sides) = graph[node] { Some(sides) } else { None }
}

/// Whether the window surrounds a repaired point of `outside`, and `inside` agrees with it throughout.
fn is_guard(graph: &Graph, window: Window, inside: NodeId, outside: NodeId) -> bool {
    let mut branches = Branches { graph, variable: window.variable, places: FxHashMap::default(), steps: Vec::new() };
    let outside = branches.add(outside);
    let series_arguments = branches.series_arguments();
    let inside = branches.add(inside);

    let [first, last] = window.edges.map(|edge| branches.evaluate(edge, 0));
    let surrounds_point = series_arguments.iter().any(|&argument| first[argument] * last[argument] <= 0.0);
    let agree = |trial, share| {
        let values = branches.evaluate(window.at(share), trial);
        let limit = GREATEST_DIFFERENCE * values[outside].abs();
        limit.is_finite() && (values[inside] - values[outside]).abs() <= limit
    };
    surrounds_point && (0..TRIAL_RANGES.len()).all(|trial| PLACES.iter().all(|&share| agree(trial, share)))
}

/// The nodes of both branches, in an order in which they can be evaluated.
struct Branches<'a> {
    graph: &'a Graph,
    variable: NodeId,
    /// In `steps`. None while a node's operands are being added.
    places: FxHashMap<NodeId, Option<usize>>,
    steps: Vec<Step>,
}

struct Step {
    node: NodeId,
    kind: Kind,
    /// As places in `steps`.
    operands: SmallVec<[usize; 3]>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Variable,
    /// A function of the window's variable and of numbers.
    Known,
    /// A rational function of unknowns.
    Rational,
    /// Any value at all, but the same in both branches. This is its value in each trial.
    Unknown([f64; TRIAL_RANGES.len()]),
}

impl Branches<'_> {
    /// Returns the node's place.
    fn add(&mut self, node: NodeId) -> usize {
        if let Some(&Some(place)) = self.places.get(&node) {
            return place;
        }
        self.places.insert(node, None);
        let is_opened = node != self.variable && self.places.len() < MOST_NODES;
        let operands = if is_opened { self.graph.operands(node) } else { &[] };
        let operands: SmallVec<_> = operands.iter().map(|&operand| self.add(operand)).collect();

        let is_known = |&place: &usize| matches!(self.steps[place].kind, Kind::Variable | Kind::Known);
        let kind = match self.graph[node] {
            _ if node == self.variable => Kind::Variable,
            Node::Constant(_) => Kind::Known,
            _ if !is_opened => self.unknown(),
            Node::Unary(Unary::Frozen, _) => self.unknown(),
            Node::Unary(..) | Node::Binary(..) | Node::Select(_) if operands.iter().all(is_known) => Kind::Known,
            Node::Unary(Unary::Neg, _) => Kind::Rational,
            Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, _) => Kind::Rational,
            Node::Select(_) if is_known(&operands[0]) => Kind::Rational,
            _ => self.unknown(),
        };
        let place = self.steps.len();
        self.steps.push(Step { node, kind, operands });
        self.places.insert(node, Some(place));
        place
    }

    /// Values of either sign, from the fractions of multiples of the golden ratio. In pairs of trials the exponents
    /// are opposite, so that each unknown is both very large and very small.
    fn unknown(&self) -> Kind {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let scatter =
            |salt: usize| (((self.steps.len() + 1) * (self.steps.len() + salt)) as f64 * GOLDEN_RATIO).fract();
        Kind::Unknown(std::array::from_fn(|trial| {
            let direction = if trial % 2 == 0 { 1.0 } else { -1.0 };
            let exponent = direction * TRIAL_RANGES[trial] * (2.0 * scatter(1 + trial / 2) - 1.0);
            exponent.exp2().copysign(scatter(11 + trial) - 0.5)
        }))
    }

    /// The places of each u that is known, where a repair takes its series for |u| below some number.
    fn series_arguments(&self) -> Vec<usize> {
        let argument = |step: &Step| {
            let size = &self.steps[*step.operands.first()?];
            let is_series_condition = step.kind == Kind::Known
                && matches!(self.graph[step.node], Node::Binary(Binary::Below, _))
                && matches!(self.graph[size.node], Node::Unary(Unary::Abs, _));
            size.operands.first().copied().filter(|_| is_series_condition)
        };
        self.steps.iter().filter_map(argument).collect()
    }

    /// The value of each step.
    fn evaluate(&self, variable: f64, trial: usize) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            let operand = |side: usize| values[step.operands[side]];
            let value = match (step.kind, self.graph[step.node]) {
                (Kind::Variable, _) => variable,
                (Kind::Unknown(in_trials), _) => in_trials[trial],
                (_, Node::Constant(bits)) => f64::from_bits(bits),
                (_, Node::Unary(operation, _)) => operation.apply(operand(0)),
                (_, Node::Binary(operation, _)) => operation.apply(operand(0), operand(1)),
                (_, Node::Select(_)) => operand(if operand(0) == 0.0 { 2 } else { 1 }),
                _ => f64::NAN,
            };
            values.push(value);
        }
        values
    }
}

//! Turns the equations of a nonlinear block into a system for `cellmlc_runtime::support::newton`, whose `Shape` says
//! what the block's function takes and gives.

use super::{differentiate, singularities};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Residuals, Rewriter, System, SystemKind, Unary, Uses};
use cellmlc_runtime::support::newton::Shape;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// How far into a sum its terms are looked for.
const TERM_DEPTH: u32 = 8;
/// A variable that is below zero by this share of its terms is zero but for rounding.
const NEGLIGIBLE_SHARE: f64 = 4.0 * f64::EPSILON;

/// A block in which the unknowns that are iterated on are `Leaf::Argument`s.
pub struct TornBlock {
    /// One equation for each of them.
    pub sides: Vec<[NodeId; 2]>,
    pub guesses: Vec<Option<NodeId>>,
    /// The other unknowns, which follow from them.
    pub assigned: Vec<NodeId>,
}

pub struct SolvedBlock {
    /// Of the torn unknowns, then of the assigned ones.
    pub values: Vec<NodeId>,
    pub memory_size: usize,
}

fn has_unknown(graph: &Graph, node: NodeId) -> bool {
    graph.uses(node).any(Uses::ARGUMENT)
}

fn argument(graph: &mut Graph, index: usize) -> NodeId {
    graph.leaf(Leaf::Argument(index as u32))
}

/// The value that an unknown had before. Its place among the arguments is known only once the inputs are counted.
fn held(graph: &mut Graph, unknown: usize) -> NodeId {
    argument(graph, u32::MAX as usize - unknown)
}

/// `first_root` is the place of the block's memory among that of all blocks.
pub fn solve(graph: &mut Graph, block: &TornBlock, first_root: usize) -> SolvedBlock {
    let torn = block.sides.len();
    let mut expressions: Vec<_> = block.sides.iter().map(|&sides| residual(graph, sides)).collect();
    expressions.extend(&block.assigned);
    singularities::repair(graph, &mut expressions, Uses::ARGUMENT);
    let conditions = replace_conditions(graph, &mut expressions, torn);
    let assigned = expressions.split_off(torn);
    let mut residuals = expressions;
    let size = torn + conditions.len();
    for mode in torn..size {
        let [value, held] = [argument(graph, mode), held(graph, mode)];
        residuals.push(graph.sub(value, held));
    }

    let gauges = gauges(graph, &residuals);
    let mut outputs = residuals.clone();
    outputs.extend(residuals.iter().map(|&residual| term_size(graph, residual, TERM_DEPTH)));
    outputs.push(least(graph, &assigned));
    outputs.extend(conditions.iter().chain(&gauges));
    let mut inputs = Inputs { unknowns: size, nodes: Vec::new(), arguments: FxHashMap::default() };
    let choices = inputs.extract(graph, &mut outputs);
    let shape = Shape {
        unknowns: size,
        inputs: Shape::HEADER_SIZE + inputs.nodes.len(),
        conditions: conditions.len(),
        choices,
        gauges: gauges.len(),
    };
    place_held_values(graph, &mut outputs, shape);
    let jacobian = jacobian(graph, &outputs[..size]);
    outputs.splice(2 * size..2 * size, jacobian);

    let no_guess = graph.constant(f64::NAN);
    let mut operands = shape.header().map(|count| graph.constant(count)).to_vec();
    operands.extend(inputs.nodes);
    operands.extend((0..size).map(|index| block.guesses.get(index).copied().flatten().unwrap_or(no_guess)));
    let kind = SystemKind::Nonlinear(Arc::new(Residuals { first_root, outputs }));
    let system = graph.add_system(System { size, operands, kind });

    let mut values: Vec<_> = (0..torn).map(|index| argument(graph, index)).chain(assigned).collect();
    at_root(graph, system, &mut values);
    SolvedBlock { values, memory_size: shape.memory_size() }
}

/// That of a nonlinear `Node::System`.
pub fn shape(graph: &Graph, system: NodeId) -> Shape {
    let System { size, operands, .. } = graph.system(system);
    let header = std::array::from_fn(|index| graph.value(operands[index]).unwrap_or(0.0));
    Shape::with_header(*size, operands.len() - size, header)
}

/// Gives expressions in the arguments of a nonlinear system the values that they have at its root.
pub fn at_root(graph: &mut Graph, system: NodeId, expressions: &mut [NodeId]) {
    let mut values: Vec<_> = (0..graph.system(system).size).map(|index| graph.solution(system, index)).collect();
    values.extend(graph.operands(system));
    let mut rewriter = Rewriter::default();
    for (index, value) in values.into_iter().enumerate() {
        rewriter.set(argument(graph, index), value);
    }
    rewriter.rewrite(graph, expressions, has_unknown, Graph::rebuild);
}

/// Whether one side is an unknown, and the other a `piecewise` with that unknown as a piece, as in a relay. Such a
/// piece says that the unknown keeps its value.
pub fn has_memory(graph: &Graph, sides: [NodeId; 2]) -> bool {
    remembering(graph, sides).is_some()
}

/// The index of the unknown in a side that is that unknown alone, or with constants as for a change of units.
fn lone_unknown(graph: &Graph, mut side: NodeId) -> Option<usize> {
    loop {
        side = match graph[side] {
            Node::Leaf(Leaf::Argument(index)) => return Some(index as usize),
            Node::Unary(Unary::Neg, [x]) => x,
            Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, [x, y]) if !graph.varies(y) => x,
            Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, [x, y]) if !graph.varies(x) => y,
            _ => return None,
        };
    }
}

/// The index of that unknown, its side, and the `piecewise`.
fn remembering(graph: &Graph, [left, right]: [NodeId; 2]) -> Option<(usize, NodeId, NodeId)> {
    [[left, right], [right, left]].into_iter().find_map(|[unknown, pieces]| {
        let index = lone_unknown(graph, unknown)?;
        let gives_unknown = |&node: &NodeId| graph.operands(node)[1..].contains(&unknown);
        selections(graph, pieces).iter().any(gives_unknown).then_some((index, unknown, pieces))
    })
}

/// The selections that choose the value of `root`, in the order of their nodes.
fn selections(graph: &Graph, root: NodeId) -> Vec<NodeId> {
    let mut found = FxHashSet::default();
    let mut pending = vec![root];
    while let Some(node) = pending.pop() {
        if let Node::Select([_, then, otherwise]) = graph[node]
            && found.insert(node)
        {
            pending.extend([then, otherwise]);
        }
    }
    let mut found: Vec<_> = found.into_iter().collect();
    found.sort();
    found
}

/// `peak = max(x, peak)` keeps its value too, and where it starts to do so is a switch.
fn extremum_as_pieces(graph: &mut Graph, side: NodeId, other_side: NodeId) -> NodeId {
    match graph[side] {
        Node::Binary(operation @ (Binary::Max | Binary::Min), [x, y]) if x == other_side || y == other_side => {
            let new = if x == other_side { y } else { x };
            let [lower, higher] = if operation == Binary::Max { [other_side, new] } else { [new, other_side] };
            let is_new_extremum = graph.binary(Binary::Less, lower, higher);
            graph.select(is_new_extremum, new, other_side)
        }
        _ => side,
    }
}

fn residual(graph: &mut Graph, [left, right]: [NodeId; 2]) -> NodeId {
    let sides = [extremum_as_pieces(graph, left, right), extremum_as_pieces(graph, right, left)];
    let Some((index, unknown, pieces)) = remembering(graph, sides) else {
        return graph.sub(left, right);
    };
    let mut as_held = Rewriter::default();
    as_held.set(argument(graph, index), held(graph, index));
    let mut images = FxHashMap::from_iter([(unknown, as_held.substitute(graph, unknown, Uses::ARGUMENT))]);
    for node in selections(graph, pieces) {
        let operands = graph.operands(node);
        let [then, otherwise] = [operands[1], operands[2]].map(|piece| images.get(&piece).copied().unwrap_or(piece));
        images.insert(node, graph.select(operands[0], then, otherwise));
    }
    graph.sub(unknown, images[&pieces])
}

/// Replaces each step function of the unknowns with one more unknown, its mode. Returns what each mode should be.
fn replace_conditions(graph: &mut Graph, expressions: &mut [NodeId], torn: usize) -> Vec<NodeId> {
    let mut conditions = Vec::new();
    let mut mode = |graph: &mut Graph, condition: NodeId| {
        let index = conditions.iter().position(|&known| known == condition).unwrap_or(conditions.len());
        if index == conditions.len() {
            conditions.push(condition);
        }
        argument(graph, torn + index)
    };
    Rewriter::default().rewrite(graph, expressions, has_unknown, |graph, node, operands| match graph[node] {
        Node::Binary(Binary::Less | Binary::LessEq, _) | Node::Unary(Unary::Floor | Unary::Trunc, _) => {
            let condition = graph.rebuild(node, operands);
            mode(graph, condition)
        }
        Node::Binary(Binary::Rem, _) => {
            let ratio = graph.div(operands[0], operands[1]);
            let quotient = graph.unary(Unary::Trunc, ratio);
            let quotient = mode(graph, quotient);
            let whole = graph.mul(quotient, operands[1]);
            graph.sub(operands[0], whole)
        }
        _ => graph.rebuild(node, operands),
    });
    conditions
}

/// What is zero at each pole of the residuals, and 1 + u² for each function of u that does all its turning near u = 0
/// or within a few units.
fn gauges(graph: &mut Graph, residuals: &[NodeId]) -> Vec<NodeId> {
    let cone = graph.cone(residuals, |node| has_unknown(graph, node));
    // A quotient whose 0/0 point has been repaired has no pole there.
    let repaired_quotient = |&node: &NodeId| match graph[node] {
        Node::Select([is_near, _, far]) if matches!(graph[is_near], Node::Binary(Binary::Below, _)) => Some(far),
        _ => None,
    };
    let repaired: FxHashSet<_> = cone.iter().filter_map(repaired_quotient).collect();
    let mut pending = Vec::new();
    for node in cone.into_iter().filter(|node| !repaired.contains(node)) {
        match graph[node] {
            Node::Binary(Binary::Div, [_, divisor]) => pending.push(divisor),
            Node::Binary(Binary::Pow, [base, exponent]) if graph.value(exponent).is_some_and(|value| value < 0.0) => {
                pending.push(base);
            }
            Node::Unary(Unary::Tan, [u]) => pending.push(graph.unary(Unary::Cos, u)),
            Node::Unary(Unary::Exp | Unary::Tanh | Unary::Atan | Unary::Sin | Unary::Cos, [u]) => {
                let square = graph.mul(u, u);
                pending.push(graph.with_number(Binary::Add, square, 1.0));
            }
            _ => {}
        }
    }
    let mut gauges = Vec::new();
    let mut seen = FxHashSet::default();
    while let Some(node) = pending.pop() {
        if !has_unknown(graph, node) || !seen.insert(node) {
            continue;
        }
        match graph[node] {
            // Two factors could change their signs together.
            Node::Binary(Binary::Mul, factors) => pending.extend(factors),
            _ => gauges.push(node),
        }
    }
    gauges
}

/// The sum of the sizes of a residual's terms, against which its rounding error is judged.
fn term_size(graph: &mut Graph, node: NodeId, depth: u32) -> NodeId {
    if depth == 0 || !has_unknown(graph, node) {
        return graph.unary(Unary::Abs, node);
    }
    match graph[node] {
        Node::Binary(operation @ (Binary::Add | Binary::Sub | Binary::Mul), operands) => {
            let [x, y] = operands.map(|operand| term_size(graph, operand, depth - 1));
            if operation == Binary::Mul { graph.mul(x, y) } else { graph.add(x, y) }
        }
        Node::Binary(Binary::Div, [x, y]) if !has_unknown(graph, y) => {
            let above = term_size(graph, x, depth - 1);
            let below = graph.unary(Unary::Abs, y);
            graph.div(above, below)
        }
        Node::Select([condition, then, otherwise]) => {
            let [then, otherwise] = [then, otherwise].map(|piece| term_size(graph, piece, depth - 1));
            graph.select(condition, then, otherwise)
        }
        _ => graph.unary(Unary::Abs, node),
    }
}

fn least(graph: &mut Graph, variables: &[NodeId]) -> NodeId {
    let mut least = graph.constant(0.0);
    for &variable in variables {
        let terms = term_size(graph, variable, 2);
        let rounding = graph.with_number(Binary::Mul, terms, NEGLIGIBLE_SHARE);
        let at_most = graph.add(variable, rounding);
        least = graph.binary(Binary::Min, least, at_most);
    }
    least
}

/// The largest parts of the equations that are free of the unknowns.
struct Inputs {
    unknowns: usize,
    nodes: Vec<NodeId>,
    arguments: FxHashMap<NodeId, NodeId>,
}

impl Inputs {
    /// Leaves `outputs` in arguments alone. Returns how many of the first inputs choose between pieces.
    fn extract(&mut self, graph: &mut Graph, outputs: &mut [NodeId]) -> usize {
        for node in graph.cone(outputs, |node| has_unknown(graph, node)) {
            if let Some(choice) = choice(graph, node) {
                self.argument(graph, choice);
            }
        }
        let choices = self.nodes.len();
        Rewriter::default().rewrite(graph, outputs, has_unknown, |graph, node, operands| {
            let Some(choice) = choice(graph, node) else {
                let operands: Vec<_> = operands.iter().map(|&operand| self.argument(graph, operand)).collect();
                return graph.rebuild(node, &operands);
            };
            let [share, then, otherwise] = [choice, operands[1], operands[2]].map(|part| self.argument(graph, part));
            blend(graph, share, then, otherwise)
        });
        for output in outputs {
            *output = self.argument(graph, *output);
        }
        choices
    }

    fn argument(&mut self, graph: &mut Graph, node: NodeId) -> NodeId {
        if has_unknown(graph, node) || graph.value(node).is_some() {
            return node;
        }
        *self.arguments.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            argument(graph, self.unknowns + Shape::HEADER_SIZE + self.nodes.len() - 1)
        })
    }
}

/// For a selection whose condition is free of the unknowns, that condition as 0 or 1.
fn choice(graph: &mut Graph, node: NodeId) -> Option<NodeId> {
    match graph[node] {
        Node::Select([condition, ..]) if !has_unknown(graph, condition) => Some(graph.truth(condition)),
        _ => None,
    }
}

/// A selection that goes continuously from one piece to the other as `share` goes from 0 to 1, so that a root can be
/// followed across the change. At both ends a NaN in the other piece stays out.
fn blend(graph: &mut Graph, share: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
    let difference = graph.sub(then, otherwise);
    let part = graph.mul(share, difference);
    let mixed = graph.add(otherwise, part);
    let short_of_whole = graph.select(share, mixed, otherwise);
    let is_whole = graph.with_number(Binary::Equal, share, 1.0);
    graph.select(is_whole, then, short_of_whole)
}

fn place_held_values(graph: &mut Graph, outputs: &mut [NodeId], shape: Shape) {
    let mut rewriter = Rewriter::default();
    let places: FxHashMap<_, _> = (0..shape.unknowns)
        .map(|index| (held(graph, index), argument(graph, shape.unknowns + shape.inputs + index)))
        .collect();
    rewriter.rewrite(graph, outputs, has_unknown, |graph, node, operands| match places.get(&node) {
        Some(&place) => place,
        None => graph.rebuild(node, operands),
    });
}

/// By rows.
fn jacobian(graph: &mut Graph, residuals: &[NodeId]) -> Vec<NodeId> {
    let size = residuals.len();
    let unknown = |leaf| match leaf {
        Leaf::Argument(index) if (index as usize) < size => Some(index),
        _ => None,
    };
    let gradients = differentiate::gradients(graph, residuals, Uses::ARGUMENT, &unknown);
    let mut entries = vec![graph.constant(0.0); size * size];
    for (row, gradient) in gradients.into_iter().enumerate() {
        for (column, entry) in gradient {
            entries[row * size + column as usize] = entry;
        }
    }
    entries
}

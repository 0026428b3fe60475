//! Finds removable 0/0 points, such as u / (exp(u) - 1), and rewrites them to be stable there.
//!
//! A factor that vanishes with some u is written as u / g(u), where g is smooth and is evaluated by its series near
//! zero. Then u is cancelled against the other side of the fraction, however that is spread over variables.

use super::polynomial::{expand, nearly_equal, ratio};
use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Unary, Uses};
use rustc_hash::FxHashMap;

/// How deep products and sums are searched.
const DEPTH: u32 = 8;

/// Where each series replaces u / f(u), and its coefficients. The next term is below rounding there.
const EXP_SERIES: (f64, &[f64]) = (0.03, &[1.0, -0.5, 1.0 / 12.0, 0.0, -1.0 / 720.0, 0.0, 1.0 / 30240.0]);
const LOG_SERIES: (f64, &[f64]) = (1e-3, &[1.0, 0.5, -1.0 / 12.0, 1.0 / 24.0, -19.0 / 720.0]);
const SIN_SERIES: (f64, &[f64]) = (3e-3, &[1.0, 0.0, 1.0 / 6.0, 0.0, 7.0 / 360.0]);
const SINH_SERIES: (f64, &[f64]) = (3e-3, &[1.0, 0.0, -1.0 / 6.0, 0.0, 7.0 / 360.0]);
const TAN_SERIES: (f64, &[f64]) = (3e-3, &[1.0, 0.0, -1.0 / 3.0, 0.0, -1.0 / 45.0]);
const TANH_SERIES: (f64, &[f64]) = (3e-3, &[1.0, 0.0, 1.0 / 3.0, 0.0, -1.0 / 45.0]);

/// A factor equal to `scale × function`, where `function / u` tends to 1 with u.
struct Vanishing {
    u: NodeId,
    scale: NodeId,
    function: NodeId,
    series: (f64, &'static [f64]),
}

/// An expression equal to `regular` over the product of `zeros`.
#[derive(Clone, PartialEq)]
struct Pole {
    regular: NodeId,
    zeros: Vec<NodeId>,
}

/// Rewrites the roots, looking at nodes with one of the `flags` or at all if there are none. Returns the new nodes.
pub fn repair(graph: &mut Graph, roots: &mut [NodeId], flags: Uses) -> Vec<NodeId> {
    let (mut poles, mut repaired) = (FxHashMap::default(), Vec::new());
    let is_inside = |graph: &Graph, node| flags == Uses::NOTHING || graph.uses(node).any(flags);
    Rewriter::default().rewrite(graph, roots, is_inside, |graph, old, operands| {
        let node = graph.rebuild(old, operands);
        let (pole, has_cancelled) = find_pole(graph, &poles, node);
        let image = match &pole {
            Some(pole) if has_cancelled => pole.zeros.iter().fold(pole.regular, |value, &zero| graph.div(value, zero)),
            _ => cancel_below(graph, node).unwrap_or(node),
        };
        if image != node {
            repaired.push(image);
        }
        // Once all that varies is cancelled, what is left is a plain divisor.
        if let Some(pole) = pole
            .filter(|pole| pole.zeros.iter().any(|&zero| !has_cancelled || graph.varies(zero) || !graph.varies(node)))
        {
            poles.insert(image, pole);
        }
        image
    });
    repaired
}

/// The node as a pole, and whether this node is where a zero of it cancels.
fn find_pole(graph: &mut Graph, poles: &FxHashMap<NodeId, Pole>, node: NodeId) -> (Option<Pole>, bool) {
    let known = |node| poles.get(&node).cloned();
    let (pole, factor) = match graph[node] {
        Node::Binary(Binary::Div, [x, y]) => match (known(x), pole_of_reciprocal(graph, y)) {
            (_, Some(pole)) => (pole, x),
            (Some(pole), None) => return (Some(Pole { regular: graph.div(pole.regular, y), ..pole }), false),
            (None, None) => return (None, false),
        },
        Node::Binary(Binary::Mul, [x, y]) => match (known(x), known(y)) {
            (Some(pole), _) => (pole, y),
            (_, Some(pole)) => (pole, x),
            _ => return (None, false),
        },
        Node::Unary(Unary::Neg, [x]) => {
            return (known(x).map(|pole| Pole { regular: graph.neg(pole.regular), ..pole }), false);
        }
        Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
            let alike = known(x).zip(known(y)).filter(|(x, y)| x.zeros == y.zeros);
            return (alike.map(|(x, y)| Pole { regular: graph.binary(operation, x.regular, y.regular), ..x }), false);
        }
        _ => return (None, false),
    };
    let (rest, zeros, has_cancelled) = cancel(graph, factor, pole.zeros);
    (Some(Pole { regular: graph.mul(rest, pole.regular), zeros }), has_cancelled)
}

/// Divides `node` by those of `zeros` that it holds. Returns the quotient, the other zeros, and whether it took one
/// that matters: one that varies, if any does.
fn cancel(graph: &mut Graph, mut node: NodeId, mut zeros: Vec<NodeId>) -> (NodeId, Vec<NodeId>, bool) {
    let (any_varies, mut matters) = (zeros.iter().any(|&zero| graph.varies(zero)), false);
    zeros.retain(|&zero| {
        let Some(quotient) = divide(graph, node, zero, DEPTH) else { return true };
        (node, matters) = (quotient, matters || !any_varies || graph.varies(zero));
        false
    });
    (node, zeros, matters)
}

/// 1 / `node`, if `node` has a vanishing factor.
fn pole_of_reciprocal(graph: &mut Graph, node: NodeId) -> Option<Pole> {
    let (found, rest) = split_vanishing(graph, node)?;
    Some(Pole { regular: graph.div(found.regular, rest), zeros: found.zeros })
}

/// For (exp(u) - 1) / u and the like, where the vanishing factor is above the line.
fn cancel_below(graph: &mut Graph, node: NodeId) -> Option<NodeId> {
    let Node::Binary(Binary::Div, [x, y]) = graph[node] else { return None };
    if graph.varies(x) && !graph.varies(y) {
        return None;
    }
    let (found, rest) = split_vanishing(graph, x)?;
    let (below, zeros, true) = cancel(graph, y, found.zeros) else { return None };
    let (above, below) =
        (zeros.into_iter().fold(rest, |product, zero| graph.mul(product, zero)), graph.mul(below, found.regular));
    Some(graph.div(above, below))
}

/// The reciprocal of the product of a node's vanishing factors, and the product of its other factors.
fn split_vanishing(graph: &mut Graph, node: NodeId) -> Option<(Pole, NodeId)> {
    let factors = factors(graph, node);
    let found: Vec<_> =
        factors.iter().map(|&(factor, is_above)| is_above.then(|| vanishing(graph, factor)).flatten()).collect();
    found.iter().any(Option::is_some).then_some(())?;
    let mut rest = graph.constant(1.0);
    let mut pole = Pole { regular: rest, zeros: Vec::new() };
    for ((factor, is_above), found) in factors.into_iter().zip(found) {
        let Some(Vanishing { u, scale, function, series: (reach, coefficients) }) = found else {
            rest = graph.binary(if is_above { Binary::Mul } else { Binary::Div }, rest, factor);
            continue;
        };
        let (near, far) = (graph.polynomial(u, coefficients), graph.div(u, function));
        let smooth = graph.near_zero(u, reach, near, far);
        let mut coefficient = graph.reciprocal(scale);
        for (part, is_above) in self::factors(graph, u) {
            match (is_above, graph.value(part)) {
                (true, None) => pole.zeros.push(part),
                (true, Some(_)) => coefficient = graph.div(coefficient, part),
                (false, _) => coefficient = graph.mul(coefficient, part),
            }
        }
        let term = graph.mul(coefficient, smooth);
        pole.regular = graph.mul(pole.regular, term);
    }
    Some((pole, rest))
}

/// The factors of a product, each with whether it is above the line.
fn factors(graph: &mut Graph, node: NodeId) -> Vec<(NodeId, bool)> {
    let (mut found, mut stack) = (Vec::new(), vec![(node, true, DEPTH)]);
    while let Some((node, is_above, depth)) = stack.pop() {
        match graph[node] {
            Node::Binary(operation @ (Binary::Mul | Binary::Div), [x, y]) if depth > 0 && is_above => {
                stack.extend([(y, operation == Binary::Mul, depth - 1), (x, true, depth - 1)]);
            }
            Node::Unary(Unary::Neg, [x]) => stack.extend([(graph.constant(-1.0), true, 0), (x, is_above, depth)]),
            _ => found.push((node, is_above)),
        }
    }
    found
}

fn vanishing(graph: &mut Graph, node: NodeId) -> Option<Vanishing> {
    let one = graph.constant(1.0);
    let odd = |u, series| Some(Vanishing { u, scale: one, function: node, series });
    match graph[node] {
        Node::Unary(Unary::Sin, [u]) => odd(u, SIN_SERIES),
        Node::Unary(Unary::Sinh, [u]) => odd(u, SINH_SERIES),
        Node::Unary(Unary::Tan, [u]) => odd(u, TAN_SERIES),
        Node::Unary(Unary::Tanh, [u]) => odd(u, TANH_SERIES),
        Node::Unary(Unary::Log, [x]) => odd(graph.sub(x, one), LOG_SERIES),
        Node::Binary(Binary::Add | Binary::Sub, [x, y])
            if [x, y].iter().any(|&term| has_exponential_factor(graph, term)) =>
        {
            // a + b with a = -b exp(u) is -b (exp(u) - 1).
            let [mut a, mut b] = expand(graph, node).try_into().ok()?;
            if a.powers.len() < b.powers.len() {
                std::mem::swap(&mut a, &mut b);
            }
            let quotient = Some(a.times(&b, -1)).filter(|quotient| nearly_equal(quotient.coefficient, -1.0))?;
            let mut u = graph.constant(0.0);
            for (base, power) in quotient.powers {
                let Node::Unary(Unary::Exp, [exponent]) = graph[base] else { return None };
                let term = graph.affine(f64::from(power), exponent, 0.0);
                u = graph.add(u, term);
            }
            let (b, exponential) = (b.build(graph), graph.unary(Unary::Exp, u));
            Some(Vanishing { u, scale: graph.neg(b), function: graph.sub(exponential, one), series: EXP_SERIES })
        }
        _ => None,
    }
}

fn has_exponential_factor(graph: &Graph, node: NodeId) -> bool {
    let is_exponential = |node: &NodeId| matches!(graph[*node], Node::Unary(Unary::Exp, _));
    is_exponential(&node) || graph.operands(node).iter().any(is_exponential)
}

/// `node / factor`, if that takes no division by `factor`.
fn divide(graph: &mut Graph, node: NodeId, factor: NodeId, depth: u32) -> Option<NodeId> {
    if node == factor {
        return Some(graph.constant(1.0));
    }
    let deeper = depth.checked_sub(1)?;
    match graph[node] {
        Node::Unary(Unary::Neg, [x]) => divide(graph, x, factor, deeper).map(|x| graph.neg(x)),
        Node::Binary(Binary::Div, [x, y]) => divide(graph, x, factor, deeper).map(|x| graph.div(x, y)),
        Node::Binary(Binary::Mul, [x, y]) => [(x, y), (y, x)]
            .into_iter()
            .find_map(|(part, other)| divide(graph, part, factor, deeper).map(|part| graph.mul(part, other))),
        Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
            let is_sum = matches!(graph[factor], Node::Binary(Binary::Add | Binary::Sub, _));
            match is_sum.then(|| ratio(&expand(graph, node), &expand(graph, factor))).flatten() {
                Some(term) => Some(term.build(graph)),
                None => {
                    let (x, y) = (divide(graph, x, factor, deeper)?, divide(graph, y, factor, deeper)?);
                    Some(graph.binary(operation, x, y))
                }
            }
        }
        // ln(1 + u) vanishes with (1 + u) - 1.
        Node::Leaf(_) if matches!(graph[factor], Node::Binary(Binary::Sub, _)) => {
            ratio(&expand(graph, node), &expand(graph, factor))
                .filter(|term| term.powers.iter().all(|power| power.0 != node))
                .map(|term| term.build(graph))
        }
        _ => None,
    }
}

//! Finds removable 0/0 points, such as u / (exp(u) - 1), and rewrites them to be stable there.
//!
//! A factor that vanishes with some u is written as u / g(u), where g is smooth and is evaluated by its series near
//! zero. Then u is cancelled against the other side of the fraction, however that is spread over variables.

use super::polynomial::{Power, expand, nearly_equal, ratio};
use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Unary, Uses};
use rustc_hash::FxHashMap;

/// How deep products and sums are searched.
const DEPTH: u32 = 8;

/// That of u / f(u).
#[derive(Clone, Copy)]
struct Series {
    /// It is used for |u| below this, where the next term is below rounding.
    reach: f64,
    coefficients: &'static [f64],
}

const EXP_SERIES: Series =
    Series { reach: 0.03, coefficients: &[1.0, -0.5, 1.0 / 12.0, 0.0, -1.0 / 720.0, 0.0, 1.0 / 30240.0] };
const LOG_SERIES: Series = Series { reach: 1e-3, coefficients: &[1.0, 0.5, -1.0 / 12.0, 1.0 / 24.0, -19.0 / 720.0] };
const SIN_SERIES: Series = Series { reach: 3e-3, coefficients: &[1.0, 0.0, 1.0 / 6.0, 0.0, 7.0 / 360.0] };
const SINH_SERIES: Series = Series { reach: 3e-3, coefficients: &[1.0, 0.0, -1.0 / 6.0, 0.0, 7.0 / 360.0] };
const TAN_SERIES: Series = Series { reach: 3e-3, coefficients: &[1.0, 0.0, -1.0 / 3.0, 0.0, -1.0 / 45.0] };
const TANH_SERIES: Series = Series { reach: 3e-3, coefficients: &[1.0, 0.0, 1.0 / 3.0, 0.0, -1.0 / 45.0] };

/// A factor equal to `scale × function`, where `function / u` tends to 1 with u.
struct Vanishing {
    u: NodeId,
    scale: NodeId,
    function: NodeId,
    series: Series,
}

/// An expression equal to `regular` over the product of `zeros`.
#[derive(Clone)]
struct Pole {
    regular: NodeId,
    zeros: Vec<NodeId>,
}

/// A node, written as a pole.
struct FoundPole {
    pole: Pole,
    /// Whether this node is where a zero of it cancels.
    has_cancelled: bool,
}

#[derive(Clone, Copy)]
struct Factor {
    node: NodeId,
    is_above_line: bool,
}

/// Rewrites the roots, looking at nodes with one of the `flags` or at all if there are none. Returns the new nodes.
pub fn repair(graph: &mut Graph, roots: &mut [NodeId], flags: Uses) -> Vec<NodeId> {
    let mut poles = FxHashMap::default();
    let mut repaired = Vec::new();
    let is_inside = |graph: &Graph, node| flags == Uses::NOTHING || graph.uses(node).any(flags);
    Rewriter::default().rewrite(graph, roots, is_inside, |graph, old, operands| {
        let node = graph.rebuild(old, operands);
        let found = find_pole(graph, &poles, node);
        let image = match &found {
            Some(FoundPole { pole, has_cancelled: true }) => {
                pole.zeros.iter().fold(pole.regular, |value, &zero| graph.div(value, zero))
            }
            _ => cancel_below(graph, node).unwrap_or(node),
        };
        if image != node {
            repaired.push(image);
        }
        if let Some(FoundPole { pole, has_cancelled }) = found {
            // Once all that varies is cancelled, what is left is a plain divisor.
            let is_plain = |&zero: &NodeId| has_cancelled && graph.varies(node) && !graph.varies(zero);
            if !pole.zeros.iter().all(is_plain) {
                poles.insert(image, pole);
            }
        }
        image
    });
    repaired
}

/// `poles` has those of the node's operands.
fn find_pole(graph: &mut Graph, poles: &FxHashMap<NodeId, Pole>, node: NodeId) -> Option<FoundPole> {
    let known = |node| poles.get(&node).cloned();
    let pole = match graph[node] {
        Node::Binary(Binary::Div, [x, y]) => {
            if let Some(pole) = pole_of_reciprocal(graph, y) {
                return Some(multiply(graph, pole, x));
            }
            let pole = known(x)?;
            Pole { regular: graph.div(pole.regular, y), ..pole }
        }
        Node::Binary(Binary::Mul, [x, y]) => {
            return match known(x) {
                Some(pole) => Some(multiply(graph, pole, y)),
                None => known(y).map(|pole| multiply(graph, pole, x)),
            };
        }
        Node::Unary(Unary::Neg, [x]) => {
            let pole = known(x)?;
            Pole { regular: graph.neg(pole.regular), ..pole }
        }
        Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
            let x = known(x)?;
            let y = known(y).filter(|y| y.zeros == x.zeros)?;
            Pole { regular: graph.binary(operation, x.regular, y.regular), ..x }
        }
        _ => return None,
    };
    Some(FoundPole { pole, has_cancelled: false })
}

fn multiply(graph: &mut Graph, pole: Pole, factor: NodeId) -> FoundPole {
    let Cancelled { quotient, other_zeros, matters } = cancel(graph, factor, pole.zeros);
    let regular = graph.mul(quotient, pole.regular);
    FoundPole { pole: Pole { regular, zeros: other_zeros }, has_cancelled: matters }
}

struct Cancelled {
    quotient: NodeId,
    other_zeros: Vec<NodeId>,
    /// Whether a zero was cancelled that varies, or any zero if none varies.
    matters: bool,
}

/// Divides `node` by those of `zeros` that it holds.
fn cancel(graph: &mut Graph, node: NodeId, zeros: Vec<NodeId>) -> Cancelled {
    let any_varies = zeros.iter().any(|&zero| graph.varies(zero));
    let mut result = Cancelled { quotient: node, other_zeros: Vec::new(), matters: false };
    for zero in zeros {
        if let Some(quotient) = divide(graph, result.quotient, zero, DEPTH) {
            result.quotient = quotient;
            result.matters |= !any_varies || graph.varies(zero);
        } else {
            result.other_zeros.push(zero);
        }
    }
    result
}

/// 1 / `node`, if `node` has a vanishing factor.
fn pole_of_reciprocal(graph: &mut Graph, node: NodeId) -> Option<Pole> {
    let Split { reciprocal, rest } = split_vanishing(graph, node)?;
    Some(Pole { regular: graph.div(reciprocal.regular, rest), ..reciprocal })
}

/// For (exp(u) - 1) / u and the like, where the vanishing factor is above the line.
fn cancel_below(graph: &mut Graph, node: NodeId) -> Option<NodeId> {
    let Node::Binary(Binary::Div, [x, y]) = graph[node] else { return None };
    if graph.varies(x) && !graph.varies(y) {
        return None;
    }
    let Split { reciprocal, rest } = split_vanishing(graph, x)?;
    let Cancelled { quotient, other_zeros, matters } = cancel(graph, y, reciprocal.zeros);
    if !matters {
        return None;
    }
    let above = other_zeros.into_iter().fold(rest, |product, zero| graph.mul(product, zero));
    let below = graph.mul(quotient, reciprocal.regular);
    Some(graph.div(above, below))
}

/// A product, as `rest / reciprocal`.
struct Split {
    /// Of the product of the vanishing factors.
    reciprocal: Pole,
    /// The product of the other factors.
    rest: NodeId,
}

/// None if no factor vanishes.
fn split_vanishing(graph: &mut Graph, node: NodeId) -> Option<Split> {
    let factors = factors(graph, node);
    let as_vanishing = |factor: &Factor| if factor.is_above_line { vanishing(graph, factor.node) } else { None };
    let found: Vec<_> = factors.iter().map(as_vanishing).collect();
    if found.iter().all(Option::is_none) {
        return None;
    }
    let one = graph.constant(1.0);
    let mut split = Split { reciprocal: Pole { regular: one, zeros: Vec::new() }, rest: one };
    for (factor, found) in factors.into_iter().zip(found) {
        match found {
            Some(vanishing) => divide_by_vanishing(graph, &mut split.reciprocal, vanishing),
            None if factor.is_above_line => split.rest = graph.mul(split.rest, factor.node),
            None => split.rest = graph.div(split.rest, factor.node),
        }
    }
    Some(split)
}

/// 1 / (scale × function) is the smooth u / function, over scale × u. The factors of u that can be zero join the pole's.
fn divide_by_vanishing(graph: &mut Graph, pole: &mut Pole, vanishing: Vanishing) {
    let Vanishing { u, scale, function, series } = vanishing;
    let near = graph.polynomial(u, series.coefficients);
    let far = graph.div(u, function);
    let smooth = graph.near_zero(u, series.reach, near, far);
    let mut coefficient = graph.reciprocal(scale);
    for Factor { node, is_above_line } in factors(graph, u) {
        if !is_above_line {
            coefficient = graph.mul(coefficient, node);
        } else if graph.value(node).is_some() {
            coefficient = graph.div(coefficient, node);
        } else {
            pole.zeros.push(node);
        }
    }
    let term = graph.mul(coefficient, smooth);
    pole.regular = graph.mul(pole.regular, term);
}

fn factors(graph: &mut Graph, product: NodeId) -> Vec<Factor> {
    let above = |node| Factor { node, is_above_line: true };
    let mut found = Vec::new();
    let mut stack = vec![(above(product), DEPTH)];
    while let Some((factor, depth)) = stack.pop() {
        match graph[factor.node] {
            Node::Binary(operation @ (Binary::Mul | Binary::Div), [x, y]) if depth > 0 && factor.is_above_line => {
                stack.push((Factor { node: y, is_above_line: operation == Binary::Mul }, depth - 1));
                stack.push((above(x), depth - 1));
            }
            Node::Unary(Unary::Neg, [x]) => {
                stack.push((above(graph.constant(-1.0)), 0));
                stack.push((Factor { node: x, ..factor }, depth));
            }
            _ => found.push(factor),
        }
    }
    found
}

fn vanishing(graph: &mut Graph, node: NodeId) -> Option<Vanishing> {
    let one = graph.constant(1.0);
    let unscaled = |u, series| Some(Vanishing { u, scale: one, function: node, series });
    match graph[node] {
        Node::Unary(Unary::Sin, [u]) => unscaled(u, SIN_SERIES),
        Node::Unary(Unary::Sinh, [u]) => unscaled(u, SINH_SERIES),
        Node::Unary(Unary::Tan, [u]) => unscaled(u, TAN_SERIES),
        Node::Unary(Unary::Tanh, [u]) => unscaled(u, TANH_SERIES),
        Node::Unary(Unary::Log, [x]) => unscaled(graph.sub(x, one), LOG_SERIES),
        Node::Binary(Binary::Add | Binary::Sub, terms)
            if terms.iter().any(|&term| has_exponential_factor(graph, term)) =>
        {
            vanishing_sum(graph, node)
        }
        _ => None,
    }
}

/// a + b with a = -b exp(u) is -b (exp(u) - 1).
fn vanishing_sum(graph: &mut Graph, sum: NodeId) -> Option<Vanishing> {
    let [mut a, mut b] = expand(graph, sum).try_into().ok()?;
    if a.powers.len() < b.powers.len() {
        std::mem::swap(&mut a, &mut b);
    }
    let quotient = a.over(&b);
    if !nearly_equal(quotient.coefficient, -1.0) {
        return None;
    }
    let mut u = graph.constant(0.0);
    for Power { base, exponent } in quotient.powers {
        let Node::Unary(Unary::Exp, [argument]) = graph[base] else { return None };
        let term = graph.affine(f64::from(exponent), argument, 0.0);
        u = graph.add(u, term);
    }
    let b = b.build(graph);
    let exponential = graph.unary(Unary::Exp, u);
    let scale = graph.neg(b);
    let function = graph.with_number(Binary::Sub, exponential, 1.0);
    Some(Vanishing { u, scale, function, series: EXP_SERIES })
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
        Node::Binary(Binary::Mul, [x, y]) => match divide(graph, x, factor, deeper) {
            Some(x) => Some(graph.mul(x, y)),
            None => divide(graph, y, factor, deeper).map(|y| graph.mul(y, x)),
        },
        Node::Binary(operation @ (Binary::Add | Binary::Sub), [x, y]) => {
            if matches!(graph[factor], Node::Binary(Binary::Add | Binary::Sub, _))
                && let Some(term) = ratio(&expand(graph, node), &expand(graph, factor))
            {
                return Some(term.build(graph));
            }
            let x = divide(graph, x, factor, deeper)?;
            let y = divide(graph, y, factor, deeper)?;
            Some(graph.binary(operation, x, y))
        }
        // ln(1 + u) vanishes with (1 + u) - 1.
        Node::Leaf(_) if matches!(graph[factor], Node::Binary(Binary::Sub, _)) => {
            let term = ratio(&expand(graph, node), &expand(graph, factor))?;
            let is_free_of_node = term.powers.iter().all(|power| power.base != node);
            is_free_of_node.then(|| term.build(graph))
        }
        _ => None,
    }
}

//! Small expressions as sums of products of powers, to tell when two are multiples of each other.

use crate::graph::{Binary, Graph, Node, NodeId, Unary};
use std::cmp::Ordering;

const MOST_TERMS: usize = 8;
const DEPTH: u32 = 6;
/// Coefficients that were written to be equal differ only by rounding.
const TOLERANCE: f64 = 1e-14;

#[derive(Clone, Debug)]
pub struct Term {
    pub coefficient: f64,
    /// Sorted, with no zero powers.
    pub powers: Vec<(NodeId, i32)>,
}

impl Term {
    /// `self × other^sign`, for a sign of 1 or -1.
    pub fn times(&self, other: &Term, sign: i32) -> Term {
        let mut powers = self.powers.clone();
        for &(base, power) in &other.powers {
            match powers.binary_search_by_key(&base, |known| known.0) {
                Ok(at) => powers[at].1 += sign * power,
                Err(at) => powers.insert(at, (base, sign * power)),
            }
        }
        powers.retain(|known| known.1 != 0);
        Term {
            coefficient: if sign > 0 {
                self.coefficient * other.coefficient
            } else {
                self.coefficient / other.coefficient
            },
            powers,
        }
    }

    /// An order that multiplying both terms by a third does not change.
    fn compare(&self, other: &Term) -> Ordering {
        self.times(other, -1).powers.first().map_or(Ordering::Equal, |first| first.1.cmp(&0))
    }

    pub fn build(&self, graph: &mut Graph) -> NodeId {
        let coefficient = graph.constant(self.coefficient);
        self.powers.iter().fold(coefficient, |product, &(base, power)| {
            let power = graph.with_number(Binary::Pow, base, f64::from(power));
            graph.mul(product, power)
        })
    }
}

pub fn nearly_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * a.abs()
}

/// The terms of `node`, in order. What cannot be expanded is a base of its own.
pub fn expand(graph: &Graph, node: NodeId) -> Vec<Term> {
    expand_to(graph, node, DEPTH)
}

fn expand_to(graph: &Graph, node: NodeId, depth: u32) -> Vec<Term> {
    let atom = |node| vec![Term { coefficient: 1.0, powers: vec![(node, 1)] }];
    let negate = |terms: Vec<Term>| terms.into_iter().map(|term| Term { coefficient: -term.coefficient, ..term });
    let part = |node| expand_to(graph, node, depth - 1);
    let mut terms: Vec<Term> = match graph[node] {
        Node::Constant(bits) => return vec![Term { coefficient: f64::from_bits(bits), powers: Vec::new() }],
        _ if depth == 0 => return atom(node),
        Node::Unary(Unary::Neg, [x]) => return negate(part(x)).collect(),
        Node::Binary(Binary::Add, [x, y]) => part(x).into_iter().chain(part(y)).collect(),
        Node::Binary(Binary::Sub, [x, y]) => part(x).into_iter().chain(negate(part(y))).collect(),
        Node::Binary(Binary::Mul, [x, y]) => {
            let right = part(y);
            part(x).iter().flat_map(|a| right.iter().map(|b| a.times(b, 1))).collect()
        }
        Node::Binary(Binary::Div, [x, y]) => {
            let below = Some(part(y)).filter(|terms| terms.len() == 1).unwrap_or_else(|| atom(y));
            part(x).iter().map(|term| term.times(&below[0], -1)).collect()
        }
        _ => return atom(node),
    };
    if terms.len() > MOST_TERMS {
        return atom(node);
    }
    terms.sort_by(Term::compare);
    terms.dedup_by(|next, kept| {
        let is_alike = next.powers == kept.powers;
        kept.coefficient += if is_alike { next.coefficient } else { 0.0 };
        is_alike
    });
    terms.retain(|term| term.coefficient != 0.0);
    terms
}

/// The single term by which `below` must be multiplied to give `above`.
pub fn ratio(above: &[Term], below: &[Term]) -> Option<Term> {
    let mut ratios = above.iter().zip(below).map(|(above, below)| above.times(below, -1));
    let first = ratios.next().filter(|first| above.len() == below.len() && first.coefficient.is_normal())?;
    ratios
        .all(|other| other.powers == first.powers && nearly_equal(first.coefficient, other.coefficient))
        .then_some(first)
}

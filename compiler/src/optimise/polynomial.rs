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
    /// Sorted by base, with no zero exponents.
    pub powers: Vec<Power>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Power {
    pub base: NodeId,
    pub exponent: i32,
}

impl Term {
    fn times(&self, other: &Term) -> Term {
        Term { coefficient: self.coefficient * other.coefficient, powers: self.powers_with(other, 1) }
    }

    pub fn over(&self, other: &Term) -> Term {
        Term { coefficient: self.coefficient / other.coefficient, powers: self.powers_with(other, -1) }
    }

    /// Those of `self × other^sign`.
    fn powers_with(&self, other: &Term, sign: i32) -> Vec<Power> {
        let mut powers = self.powers.clone();
        for &Power { base, exponent } in &other.powers {
            match powers.binary_search_by_key(&base, |known| known.base) {
                Ok(at) => powers[at].exponent += sign * exponent,
                Err(at) => powers.insert(at, Power { base, exponent: sign * exponent }),
            }
        }
        powers.retain(|power| power.exponent != 0);
        powers
    }

    /// An order that multiplying both terms by a third does not change.
    fn compare(&self, other: &Term) -> Ordering {
        self.over(other).powers.first().map_or(Ordering::Equal, |first| first.exponent.cmp(&0))
    }

    pub fn build(&self, graph: &mut Graph) -> NodeId {
        let mut product = graph.constant(self.coefficient);
        for &Power { base, exponent } in &self.powers {
            let power = graph.with_number(Binary::Pow, base, f64::from(exponent));
            product = graph.mul(product, power);
        }
        product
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
    let atom = |base| vec![Term { coefficient: 1.0, powers: vec![Power { base, exponent: 1 }] }];
    let negate = |terms: Vec<Term>| terms.into_iter().map(|term| Term { coefficient: -term.coefficient, ..term });
    let part = |node| expand_to(graph, node, depth - 1);
    let mut terms: Vec<Term> = match graph[node] {
        Node::Constant(bits) => return vec![Term { coefficient: f64::from_bits(bits), powers: Vec::new() }],
        // A sign takes no depth, so that a + b and -a - b are opened equally far.
        Node::Unary(Unary::Neg, [x]) => return negate(expand_to(graph, x, depth)).collect(),
        _ if depth == 0 => return atom(node),
        Node::Binary(Binary::Add, [x, y]) => part(x).into_iter().chain(part(y)).collect(),
        Node::Binary(Binary::Sub, [x, y]) => part(x).into_iter().chain(negate(part(y))).collect(),
        Node::Binary(Binary::Mul, [x, y]) => {
            let right = part(y);
            part(x).iter().flat_map(|a| right.iter().map(|b| a.times(b))).collect()
        }
        Node::Binary(Binary::Div, [x, y]) => {
            let mut below = part(y);
            if below.len() != 1 {
                below = atom(y);
            }
            part(x).iter().map(|term| term.over(&below[0])).collect()
        }
        _ => return atom(node),
    };
    if terms.len() > MOST_TERMS {
        return atom(node);
    }
    terms.sort_by(Term::compare);
    let mut gathered: Vec<Term> = Vec::with_capacity(terms.len());
    for term in terms {
        match gathered.last_mut() {
            Some(last) if last.powers == term.powers => last.coefficient += term.coefficient,
            _ => gathered.push(term),
        }
    }
    gathered.retain(|term| term.coefficient != 0.0);
    gathered
}

/// The single term by which `below` must be multiplied to give `above`.
pub fn ratio(above: &[Term], below: &[Term]) -> Option<Term> {
    if above.len() != below.len() {
        return None;
    }
    let mut ratios = above.iter().zip(below).map(|(above, below)| above.over(below));
    let first = ratios.next().filter(|first| first.coefficient.is_normal())?;
    let is_like_first =
        |other: Term| other.powers == first.powers && nearly_equal(first.coefficient, other.coefficient);
    ratios.all(is_like_first).then_some(first)
}

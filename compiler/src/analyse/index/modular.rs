//! Exact arithmetic modulo a prime, to find the rank that a Jacobian has for almost all values of its variables.
//! Sums and products keep their identities, and any other node gets a value that looks random.

use crate::graph::{Binary, Graph, Node, NodeId, Unary};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const PRIME_BITS: u32 = 61;
const PRIME: u64 = (1 << PRIME_BITS) - 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Residue(u64);

impl Residue {
    pub const ZERO: Self = Self(0);

    pub fn plus(self, other: Self) -> Self {
        Self((self.0 + other.0) % PRIME)
    }

    pub fn negated(self) -> Self {
        Self((PRIME - self.0) % PRIME)
    }

    pub fn times(self, other: Self) -> Self {
        Self((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }

    /// By Fermat's little theorem. Zero gives zero.
    pub fn inverse(self) -> Self {
        let mut power = Self(1);
        for bit in (0..PRIME_BITS).rev() {
            power = power.times(power);
            if (PRIME - 2) >> bit & 1 == 1 {
                power = power.times(self);
            }
        }
        power
    }

    /// A finite double is a whole number times a power of two, and 2^61 is 1.
    fn of_number(value: f64) -> Self {
        let bits = value.abs().to_bits();
        let exponent = (bits >> 52) as i64;
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52;
        let shift = (exponent.max(1) - 1075).rem_euclid(i64::from(PRIME_BITS));
        let size = Self(mantissa).times(Self(1 << shift));
        if value < 0.0 { size.negated() } else { size }
    }

    fn arbitrary(node: NodeId) -> Self {
        let mut bits = u64::from(node.0) + 1;
        for _ in 0..3 {
            bits = bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            bits ^= bits >> 29;
        }
        Self(bits % PRIME)
    }
}

/// The values of these nodes, and of all below them.
pub fn evaluate(graph: &Graph, roots: &[NodeId]) -> FxHashMap<NodeId, Residue> {
    let mut values: FxHashMap<NodeId, Residue> = FxHashMap::default();
    for node in graph.cone(roots, |_| true) {
        let value = match graph[node] {
            Node::Constant(bits) if f64::from_bits(bits).is_finite() => Residue::of_number(f64::from_bits(bits)),
            Node::Unary(Unary::Neg, [x]) => values[&x].negated(),
            Node::Binary(Binary::Add, [x, y]) => values[&x].plus(values[&y]),
            Node::Binary(Binary::Sub, [x, y]) => values[&x].plus(values[&y].negated()),
            Node::Binary(Binary::Mul, [x, y]) => values[&x].times(values[&y]),
            Node::Binary(Binary::Div, [x, y]) => values[&x].times(values[&y].inverse()),
            _ => Residue::arbitrary(node),
        };
        values.insert(node, value);
    }
    values
}

/// Sparse rows in echelon form. Its pivots are the earliest columns that are independent.
pub struct Echelon<Column> {
    /// By leading column. That entry is 1, and is left out.
    rows: BTreeMap<Column, Vec<(Column, Residue)>>,
}

impl<Column: Copy + Ord> Echelon<Column> {
    pub fn new() -> Self {
        Self { rows: BTreeMap::new() }
    }

    /// Returns the column of the row's pivot, or None if the row follows from the earlier ones.
    pub fn add(&mut self, mut row: BTreeMap<Column, Residue>) -> Option<Column> {
        while let Some((column, leading)) = row.pop_first() {
            if leading == Residue::ZERO {
                continue;
            }
            let Some(pivot_row) = self.rows.get(&column) else {
                let scale = leading.inverse();
                self.rows.insert(column, row.into_iter().map(|(column, entry)| (column, entry.times(scale))).collect());
                return Some(column);
            };
            for &(other, above) in pivot_row {
                let entry = row.entry(other).or_default();
                *entry = entry.plus(leading.times(above).negated());
            }
        }
        None
    }
}

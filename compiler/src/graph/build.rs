//! Constructors that simplify. They keep every result to the bit, but for the sign of a zero and the rounding of
//! small powers. In particular 0 × x is not folded, since x may be NaN.

use super::{Binary, Graph, Leaf, Node, NodeId, Slot, System, Unary};

/// Whole powers up to this are multiplied out.
const LARGEST_EXPANDED_POWER: f64 = 16.0;

impl Graph {
    pub fn constant(&mut self, value: f64) -> NodeId {
        self.intern(Node::Constant(if value.is_nan() { f64::NAN } else { value }.to_bits()))
    }

    pub fn leaf(&mut self, leaf: Leaf) -> NodeId {
        self.intern(Node::Leaf(leaf))
    }

    pub fn slot(&mut self, slot: Slot) -> NodeId {
        self.leaf(Leaf::Slot(slot))
    }

    pub fn unary(&mut self, operation: Unary, x: NodeId) -> NodeId {
        match (operation, self[x]) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, [inner])) => inner,
            (Unary::Abs, Node::Unary(Unary::Neg | Unary::Abs, [inner])) => self.unary(Unary::Abs, inner),
            (Unary::Frozen, _) if !self.varies(x) => x,
            _ => self.intern(Node::Unary(operation, [x])),
        }
    }

    pub fn binary(&mut self, operation: Binary, x: NodeId, y: NodeId) -> NodeId {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (operation, self.value(x), self.value(y)) {
            (_, Some(x), Some(y)) => return self.constant(operation.apply(x, y)),
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => return x,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => return y,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return self.neg(y),
            (Mul | Div, _, Some(-1.0)) => return self.neg(x),
            (Pow, Some(std::f64::consts::E), _) => return self.unary(Unary::Exp, y),
            (Pow, _, Some(exponent)) if exponent.abs() <= LARGEST_EXPANDED_POWER && (2.0 * exponent).fract() == 0.0 => {
                return self.expand_power(x, exponent);
            }
            _ => {}
        }
        // Signs move outwards, where sums absorb them.
        let negated = |node| if let Node::Unary(Unary::Neg, [inner]) = self[node] { Some(inner) } else { None };
        match (operation, negated(x), negated(y)) {
            (Add, _, Some(y)) => self.sub(x, y),
            (Add, Some(x), None) => self.sub(y, x),
            (Sub, _, Some(y)) => self.add(x, y),
            (Mul | Div, Some(x), Some(y)) => self.binary(operation, x, y),
            (Mul | Div, inner_x, inner_y) if inner_x.or(inner_y).is_some() => {
                let unsigned = self.binary(operation, inner_x.unwrap_or(x), inner_y.unwrap_or(y));
                self.neg(unsigned)
            }
            (Add | Mul, ..) if y < x => self.intern(Node::Binary(operation, [y, x])),
            _ => self.intern(Node::Binary(operation, [x, y])),
        }
    }

    /// x to a whole or half power.
    fn expand_power(&mut self, x: NodeId, exponent: f64) -> NodeId {
        let mut result = if exponent.fract() == 0.0 { self.constant(1.0) } else { self.unary(Unary::Sqrt, x) };
        let mut square = x;
        let mut remaining = exponent.abs() as u32;
        while remaining > 0 {
            if remaining % 2 == 1 {
                result = self.mul(result, square);
            }
            remaining /= 2;
            if remaining > 0 {
                square = self.mul(square, square);
            }
        }
        if exponent < 0.0 { self.reciprocal(result) } else { result }
    }

    pub fn select(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        match self.value(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Node::Select([condition, then, otherwise])),
        }
    }

    /// The same operation on other operands.
    pub fn rebuild(&mut self, id: NodeId, operands: &[NodeId]) -> NodeId {
        match self[id] {
            _ if self.operands(id) == operands => id,
            Node::Constant(_) | Node::Leaf(_) => id,
            Node::Unary(operation, _) => self.unary(operation, operands[0]),
            Node::Binary(operation, _) => self.binary(operation, operands[0], operands[1]),
            Node::Select(_) => self.select(operands[0], operands[1], operands[2]),
            Node::Solution(_, index) => self.solution(operands[0], index as usize),
            Node::System(_) => {
                let old = self.system(id);
                self.add_system(System { size: old.size, operands: operands.to_vec(), kind: old.kind.clone() })
            }
        }
    }

    pub fn neg(&mut self, x: NodeId) -> NodeId {
        self.unary(Unary::Neg, x)
    }

    pub fn add(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Add, x, y)
    }

    pub fn sub(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Sub, x, y)
    }

    pub fn mul(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Mul, x, y)
    }

    pub fn div(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Div, x, y)
    }

    pub fn reciprocal(&mut self, x: NodeId) -> NodeId {
        let one = self.constant(1.0);
        self.div(one, x)
    }

    /// `x operation number`
    pub fn with_number(&mut self, operation: Binary, x: NodeId, number: f64) -> NodeId {
        let number = self.constant(number);
        self.binary(operation, x, number)
    }

    /// `factor × x + offset`
    pub fn affine(&mut self, factor: f64, x: NodeId, offset: f64) -> NodeId {
        let scaled = self.with_number(Binary::Mul, x, factor);
        self.with_number(Binary::Add, scaled, offset)
    }

    /// The polynomial in `x` with these coefficients, lowest power first.
    pub fn polynomial(&mut self, x: NodeId, coefficients: &[f64]) -> NodeId {
        let (&last, rest) = coefficients.split_last().unwrap_or((&0.0, &[]));
        let last = self.constant(last);
        rest.iter().rev().fold(last, |sum, &coefficient| {
            let product = self.mul(sum, x);
            self.with_number(Binary::Add, product, coefficient)
        })
    }

    /// `near` where |x| < `reach`, else `far`.
    pub fn near_zero(&mut self, x: NodeId, reach: f64, near: NodeId, far: NodeId) -> NodeId {
        let size = self.unary(Unary::Abs, x);
        let is_near = self.with_number(Binary::Below, size, reach);
        self.select(is_near, near, far)
    }

    pub fn not(&mut self, x: NodeId) -> NodeId {
        let no = self.constant(0.0);
        let yes = self.constant(1.0);
        self.select(x, no, yes)
    }

    /// 1 if `x` is not zero, else 0.
    pub fn truth(&mut self, x: NodeId) -> NodeId {
        let no = self.constant(0.0);
        let yes = self.constant(1.0);
        self.select(x, yes, no)
    }

    pub fn and(&mut self, x: NodeId, y: NodeId) -> NodeId {
        let no = self.constant(0.0);
        self.select(x, y, no)
    }

    pub fn or(&mut self, x: NodeId, y: NodeId) -> NodeId {
        let yes = self.constant(1.0);
        self.select(x, yes, y)
    }
}

//! MathML's operators in terms of the graph's few operations.

use crate::graph::{Binary, Graph, NodeId, Unary};
use crate::read::math::Operator::{self, *};

pub fn takes_booleans(operator: Operator) -> bool {
    matches!(operator, And | Or | Xor | Implies | Equivalent)
}

pub fn gives_boolean(operator: Operator) -> bool {
    takes_booleans(operator) || matches!(operator, Not | Eq | Neq | Lt | Leq | Gt | Geq)
}

/// The reader has checked the number of operands.
pub fn apply(graph: &mut Graph, operator: Operator, operands: &[NodeId]) -> NodeId {
    let x = operands[0];
    let second = operands.get(1).copied();
    let fold = |graph: &mut Graph, combine: &dyn Fn(&mut Graph, NodeId, NodeId) -> NodeId| {
        operands[1..].iter().fold(x, |so_far, &next| combine(graph, so_far, next))
    };
    let chain = |graph: &mut Graph, operation| fold(graph, &|graph, x, y| graph.binary(operation, x, y));
    // a < b < c is a < b and b < c.
    let relation = |graph: &mut Graph, operation, [first, second]: [usize; 2]| {
        let pairs: Vec<_> =
            operands.windows(2).map(|pair| graph.binary(operation, pair[first], pair[second])).collect();
        apply(graph, And, &pairs)
    };
    let differ = |graph: &mut Graph, x, y| {
        let equal = graph.binary(Binary::Equal, x, y);
        graph.not(equal)
    };
    let over = |graph: &mut Graph, function| {
        let value = graph.unary(function, x);
        graph.reciprocal(value)
    };
    let of_reciprocal = |graph: &mut Graph, function| {
        let reciprocal = graph.reciprocal(x);
        graph.unary(function, reciprocal)
    };
    match operator {
        Minus if second.is_none() => graph.neg(x),
        Plus => chain(graph, Binary::Add),
        Minus => chain(graph, Binary::Sub),
        Times => chain(graph, Binary::Mul),
        Divide => chain(graph, Binary::Div),
        Power => chain(graph, Binary::Pow),
        Rem => chain(graph, Binary::Rem),
        Min => chain(graph, Binary::Min),
        Max => chain(graph, Binary::Max),
        Quotient => fold(graph, &quotient),
        Eq | Equivalent => relation(graph, Binary::Equal, [0, 1]),
        Lt => relation(graph, Binary::Less, [0, 1]),
        Leq => relation(graph, Binary::LessEq, [0, 1]),
        Gt => relation(graph, Binary::Less, [1, 0]),
        Geq => relation(graph, Binary::LessEq, [1, 0]),
        Neq | Xor => fold(graph, &differ),
        And => fold(graph, &Graph::and),
        Or => fold(graph, &Graph::or),
        Not => graph.not(x),
        Implies => fold(graph, &|graph, x, y| {
            let not = graph.not(x);
            graph.or(not, y)
        }),
        Root => root(graph, x, second),
        Log => logarithm(graph, x, second),
        Ceiling => {
            let negated = graph.neg(x);
            let floor = graph.unary(Unary::Floor, negated);
            graph.neg(floor)
        }
        Ln => graph.unary(Unary::Log, x),
        Exp => graph.unary(Unary::Exp, x),
        Abs => graph.unary(Unary::Abs, x),
        Floor => graph.unary(Unary::Floor, x),
        Factorial => graph.unary(Unary::Factorial, x),
        Sin => graph.unary(Unary::Sin, x),
        Cos => graph.unary(Unary::Cos, x),
        Tan => graph.unary(Unary::Tan, x),
        Sinh => graph.unary(Unary::Sinh, x),
        Cosh => graph.unary(Unary::Cosh, x),
        Tanh => graph.unary(Unary::Tanh, x),
        Arcsin => graph.unary(Unary::Asin, x),
        Arccos => graph.unary(Unary::Acos, x),
        Arctan => graph.unary(Unary::Atan, x),
        Arcsinh => graph.unary(Unary::Asinh, x),
        Arccosh => graph.unary(Unary::Acosh, x),
        Arctanh => graph.unary(Unary::Atanh, x),
        Sec => over(graph, Unary::Cos),
        Csc => over(graph, Unary::Sin),
        Cot => over(graph, Unary::Tan),
        Sech => over(graph, Unary::Cosh),
        Csch => over(graph, Unary::Sinh),
        Coth => over(graph, Unary::Tanh),
        Arcsec => of_reciprocal(graph, Unary::Acos),
        Arccsc => of_reciprocal(graph, Unary::Asin),
        Arccot => of_reciprocal(graph, Unary::Atan),
        Arcsech => of_reciprocal(graph, Unary::Acosh),
        Arccsch => of_reciprocal(graph, Unary::Asinh),
        Arccoth => of_reciprocal(graph, Unary::Atanh),
    }
}

/// The whole number q in a = q b + rem(a, b). The remainder is exact, but a / b may round up to a whole number, as
/// 1 / 0.1 does, and its whole part is then one too far from zero.
fn quotient(graph: &mut Graph, a: NodeId, b: NodeId) -> NodeId {
    let ratio = graph.div(a, b);
    let whole = graph.unary(Unary::Trunc, ratio);
    let remainder = graph.binary(Binary::Rem, a, b);
    let fraction = graph.div(remainder, b);
    let rebuilt = graph.add(whole, fraction);
    // Nearly 0, or nearly ±1.
    let excess = graph.sub(rebuilt, ratio);
    let mut quotient = whole;
    for sign in [1.0, -1.0] {
        let signed = graph.with_number(Binary::Mul, excess, -sign);
        let is_too_far = graph.with_number(Binary::Below, signed, -0.5);
        let nearer = graph.with_number(Binary::Sub, whole, sign);
        quotient = graph.select(is_too_far, nearer, quotient);
    }
    quotient
}

/// An odd root of a negative number is real.
fn root(graph: &mut Graph, x: NodeId, degree: Option<NodeId>) -> NodeId {
    let Some(degree) = degree else { return graph.unary(Unary::Sqrt, x) };
    let exponent = graph.reciprocal(degree);
    let parity = graph.with_number(Binary::Rem, degree, 2.0);
    let parity = graph.unary(Unary::Abs, parity);
    let is_odd = graph.with_number(Binary::Equal, parity, 1.0);
    let is_negative = graph.with_number(Binary::Below, x, 0.0);
    let is_mirrored = graph.and(is_odd, is_negative);
    let negated = graph.neg(x);
    let base = graph.select(is_mirrored, negated, x);
    let power = graph.binary(Binary::Pow, base, exponent);
    let negated = graph.neg(power);
    graph.select(is_mirrored, negated, power)
}

fn logarithm(graph: &mut Graph, x: NodeId, base: Option<NodeId>) -> NodeId {
    match base.filter(|&base| graph.value(base) != Some(10.0)) {
        None => graph.unary(Unary::Log10, x),
        Some(base) => {
            let above = graph.unary(Unary::Log, x);
            let below = graph.unary(Unary::Log, base);
            graph.div(above, below)
        }
    }
}

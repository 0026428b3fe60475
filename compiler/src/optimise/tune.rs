//! Rewrites products and quotients for speed, at the cost of a few roundings. Whatever reaches a relation or a `floor`
//! is left exact, since there one rounding can change the result by a whole step. So is a sum under a root, which one
//! rounding can take below zero where its condition says that it is not.

use crate::graph::{Binary, Graph, Node, NodeId, Rewriter, Unary};

/// Marks the nodes of `cone`, in which operands come first, that must be computed as written.
pub fn exact_nodes(graph: &Graph, cone: &[NodeId]) -> Vec<bool> {
    let mut is_exact = vec![false; graph.node_count()];
    for &node in cone.iter().rev() {
        let is_step = matches!(
            graph[node],
            Node::Binary(Binary::Less | Binary::LessEq | Binary::Equal | Binary::Rem, _)
                | Node::Unary(Unary::Floor | Unary::Trunc, _)
        );
        if let Node::Unary(Unary::Sqrt, [base]) | Node::Binary(Binary::Pow, [base, _]) = graph[node] {
            is_exact[base.index()] |= matches!(graph[base], Node::Binary(Binary::Add | Binary::Sub, _));
        }
        if is_step || is_exact[node.index()] {
            for operand in graph.operands(node) {
                is_exact[operand.index()] = true;
            }
        }
    }
    is_exact
}

/// `coefficient × above / below`, where the coefficient does not vary.
#[derive(Clone, Copy)]
struct Fraction {
    coefficient: NodeId,
    above: NodeId,
    below: NodeId,
}

impl Fraction {
    /// The product or the quotient.
    fn combine(self, graph: &mut Graph, operation: Binary, mut other: Self) -> Self {
        if operation == Binary::Div {
            std::mem::swap(&mut other.above, &mut other.below);
        }
        let [has_divisor, other_has_divisor] = [self, other].map(|fraction| graph.value(fraction.below) != Some(1.0));
        // The product of two divisors could overflow where neither quotient does.
        let above = if has_divisor && other_has_divisor { graph.div(self.above, self.below) } else { self.above };
        Self {
            coefficient: graph.binary(operation, self.coefficient, other.coefficient),
            above: graph.mul(above, other.above),
            below: if other_has_divisor { other.below } else { self.below },
        }
    }

    fn build(self, graph: &mut Graph) -> NodeId {
        if graph.value(self.above) == Some(1.0) {
            return graph.div(self.coefficient, self.below);
        }
        let quotient = graph.div(self.above, self.below);
        graph.mul(self.coefficient, quotient)
    }
}

/// Gathers the constant factors of each product into one, which is computed once, and turns division by a fraction
/// into multiplication.
pub fn gather_products(graph: &mut Graph, roots: &mut [NodeId]) {
    let cone = graph.cone(roots, |node| graph.varies(node));
    let is_exact = exact_nodes(graph, &cone);
    let counts = graph.use_counts(roots, &cone);
    let mut fractions: Vec<Option<Fraction>> = vec![None; graph.node_count()];
    let one = graph.constant(1.0);
    let is_inside = |graph: &Graph, node: NodeId| graph.varies(node) && !is_exact[node.index()];
    Rewriter::default().rewrite(graph, roots, is_inside, |graph, node, images| {
        // Opening a product that has other users would compute it twice, unless that saves a division.
        let open = |side: usize, is_divisor: bool| {
            let operand = graph.operands(node)[side];
            match fractions[operand.index()] {
                Some(fraction) if counts[operand.index()] == 1 => fraction,
                Some(fraction) if fraction.below == one && is_cheap(graph, fraction) => fraction,
                Some(fraction) if is_divisor && fraction.above == one => fraction,
                _ if graph.varies(images[side]) => Fraction { coefficient: one, above: images[side], below: one },
                _ => Fraction { coefficient: images[side], above: one, below: one },
            }
        };
        let fraction = match graph[node] {
            Node::Unary(Unary::Neg, _) => {
                let x = open(0, false);
                let minus_one = Fraction { coefficient: graph.constant(-1.0), above: one, below: one };
                x.combine(graph, Binary::Mul, minus_one)
            }
            Node::Binary(operation @ (Binary::Mul | Binary::Div), _) => {
                let x = open(0, false);
                let y = open(1, operation == Binary::Div);
                x.combine(graph, operation, y)
            }
            // The natural logarithm has a vector kernel.
            Node::Unary(Unary::Log10, _) => {
                let natural = graph.unary(Unary::Log, images[0]);
                return graph.affine(std::f64::consts::LOG10_E, natural, 0.0);
            }
            _ => return graph.rebuild(node, images),
        };
        fractions[node.index()] = Some(fraction);
        fraction.build(graph)
    });
}

/// Whether a product is a constant times a single variable, so that opening it costs nothing.
fn is_cheap(graph: &Graph, fraction: Fraction) -> bool {
    matches!(graph[fraction.above], Node::Leaf(_))
}

/// Where several quotients have one divisor, divides once.
pub fn share_divisions(graph: &mut Graph, roots: &mut [NodeId]) {
    let cone = graph.cone(roots, |node| graph.varies(node));
    let is_exact = exact_nodes(graph, &cone);
    let mut divisions = vec![0u32; graph.node_count()];
    for &node in &cone {
        if let Node::Binary(Binary::Div, [_, y]) = graph[node] {
            divisions[y.index()] += 1;
        }
    }
    let is_inside = |graph: &Graph, node: NodeId| graph.varies(node) && !is_exact[node.index()];
    Rewriter::default().rewrite(graph, roots, is_inside, |graph, node, images| match graph[node] {
        Node::Binary(Binary::Div, [_, y]) if divisions[y.index()] > 1 || !graph.varies(y) => {
            let reciprocal = graph.reciprocal(images[1]);
            graph.mul(images[0], reciprocal)
        }
        _ => graph.rebuild(node, images),
    });
}

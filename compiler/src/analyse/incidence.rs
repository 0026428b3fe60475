//! Which variables and derivatives occur in which equations.

use crate::flatten::FlatModel;
use crate::graph::{Binary, Leaf, Node, NodeId, Unary, Uses, VariableId, Walker};
use petgraph::graph::{NodeIndex, UnGraph};

/// A variable or its derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(usize);

impl Symbol {
    pub fn value(variable: VariableId) -> Self {
        Self(2 * variable.index())
    }

    pub fn derivative(variable: VariableId) -> Self {
        Self(2 * variable.index() + 1)
    }

    pub fn of(model: &FlatModel, node: NodeId) -> Option<Self> {
        if let Node::Leaf(leaf) = model.graph[node] { Self::of_leaf(leaf) } else { None }
    }

    pub fn of_leaf(leaf: Leaf) -> Option<Self> {
        match leaf {
            Leaf::Variable(variable) => Some(Self::value(variable)),
            Leaf::Derivative(variable) => Some(Self::derivative(variable)),
            _ => None,
        }
    }

    pub fn from_index(index: usize) -> Self {
        Self(index)
    }

    pub fn index(self) -> usize {
        self.0
    }

    pub fn variable(self) -> VariableId {
        VariableId::new(self.0 / 2)
    }

    pub fn is_derivative(self) -> bool {
        self.0 % 2 == 1
    }

    pub fn leaf(self) -> Leaf {
        if self.is_derivative() { Leaf::Derivative(self.variable()) } else { Leaf::Variable(self.variable()) }
    }
}

/// The symbols that occur in these expressions.
pub fn symbols_in(model: &FlatModel, walker: &mut Walker, roots: &[NodeId]) -> Vec<Symbol> {
    let cone = walker.cone(&model.graph, roots, |node| model.graph.uses(node).any(Uses::SYMBOL));
    cone.into_iter().filter_map(|node| Symbol::of(model, node)).collect()
}

/// The only symbol of an expression that is a curve in it, such as y³ + y. Steps and corners do not count.
fn argument_of_curve(model: &FlatModel, walker: &mut Walker, expression: NodeId) -> Option<Symbol> {
    let [only] = symbols_in(model, walker, &[expression])[..] else { return None };
    let varies = |node| model.graph.uses(node).any(Uses::SYMBOL);
    let mut is_curved = false;
    for node in walker.cone(&model.graph, &[expression], varies) {
        match model.graph[node] {
            Node::Unary(Unary::Abs | Unary::Floor | Unary::Trunc | Unary::Factorial, _) => return None,
            Node::Leaf(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, _) => {}
            Node::Unary(..) | Node::Binary(Binary::Pow, _) => is_curved = true,
            Node::Binary(Binary::Mul, [x, y]) => is_curved |= varies(x) && varies(y),
            Node::Binary(Binary::Div, [_, divisor]) => is_curved |= varies(divisor),
            _ => return None,
        }
    }
    is_curved.then_some(only)
}

/// A bipartite graph, in which equations are the first nodes and symbols follow.
pub struct Incidence {
    graph: UnGraph<(), ()>,
    /// The symbols that are alone on the left and on the right of each equation.
    pub sides: Vec<[Option<Symbol>; 2]>,
    pub is_reversed: Vec<bool>,
    /// For an equation that was written f(y) = p, with f nonlinear, its y.
    pub curve_argument: Vec<Option<Symbol>>,
}

impl Incidence {
    pub fn new(model: &FlatModel) -> Self {
        let count = model.equations.len();
        let node_count = count + 2 * model.variables.len();
        let mut graph = UnGraph::with_capacity(node_count, 4 * count);
        for _ in 0..node_count {
            graph.add_node(());
        }
        let mut walker = Walker::default();
        let mut sides = Vec::with_capacity(count);
        let mut curve_argument = vec![None; count];
        for (index, equation) in model.equations.iter().enumerate() {
            // petgraph lists neighbours newest first.
            for symbol in symbols_in(model, &mut walker, &[equation.left, equation.right]).into_iter().rev() {
                graph.add_edge(NodeIndex::new(index), NodeIndex::new(count + symbol.0), ());
            }
            sides.push([equation.left, equation.right].map(|side| Symbol::of(model, side)));
            if equation.is_reversed {
                curve_argument[index] = argument_of_curve(model, &mut walker, equation.right);
            }
        }
        let is_reversed = model.equations.iter().map(|equation| equation.is_reversed).collect();
        Self { graph, sides, is_reversed, curve_argument }
    }

    pub fn symbols(&self, equation: usize) -> impl Iterator<Item = Symbol> + '_ {
        self.graph.neighbors(NodeIndex::new(equation)).map(|node| Symbol(node.index() - self.sides.len()))
    }

    pub fn equations(&self, symbol: Symbol) -> impl Iterator<Item = usize> + '_ {
        self.graph.neighbors(NodeIndex::new(self.sides.len() + symbol.0)).map(NodeIndex::index)
    }

    pub fn is_used(&self, symbol: Symbol) -> bool {
        self.equations(symbol).next().is_some()
    }

    /// The symbol that is alone on the left of an equation.
    pub fn left(&self, equation: usize) -> Option<Symbol> {
        self.sides[equation][0]
    }

    pub fn right(&self, equation: usize) -> Option<Symbol> {
        self.sides[equation][1]
    }
}

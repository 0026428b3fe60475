//! Which variables and derivatives occur in which equations.

use crate::flatten::FlatModel;
use crate::graph::{Leaf, Node, NodeId, Uses, VariableId, Walker};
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

/// A bipartite graph, in which equations are the first nodes and symbols follow.
pub struct Incidence {
    graph: UnGraph<(), ()>,
    /// The symbols that are alone on the left and on the right of each equation.
    pub sides: Vec<[Option<Symbol>; 2]>,
    pub is_reversed: Vec<bool>,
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
        for (index, equation) in model.equations.iter().enumerate() {
            // petgraph lists neighbours newest first.
            for symbol in symbols_in(model, &mut walker, &[equation.left, equation.right]).into_iter().rev() {
                graph.add_edge(NodeIndex::new(index), NodeIndex::new(count + symbol.0), ());
            }
            sides.push([equation.left, equation.right].map(|side| Symbol::of(model, side)));
        }
        Self { graph, sides, is_reversed: model.equations.iter().map(|equation| equation.is_reversed).collect() }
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

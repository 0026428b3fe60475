//! Decides which equation determines which unknown, by augmenting paths in the bipartite graph of the two.

use crate::flatten::FlatModel;
use crate::graph::{Leaf, Node, NodeId, Uses, VariableId, Walker};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex, UnGraph};
use std::collections::VecDeque;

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
        match model.graph[node] {
            Node::Leaf(Leaf::Variable(variable)) => Some(Self::value(variable)),
            Node::Leaf(Leaf::Derivative(variable)) => Some(Self::derivative(variable)),
            _ => None,
        }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Unknown,
    /// Unknown, but only an equation that has it alone on one side may determine it.
    Unconnected,
    /// Has a value, and becomes an unknown only if the equations need it.
    Valued,
    Known,
}

/// Which symbols occur in which equations. Equations are the first nodes, and symbols follow.
pub struct Incidence {
    graph: UnGraph<(), ()>,
    /// The symbols that are alone on the left and on the right of each equation.
    pub sides: Vec<[Option<Symbol>; 2]>,
    is_reversed: Vec<bool>,
}

impl Incidence {
    pub fn new(model: &FlatModel) -> Self {
        let count = model.equations.len();
        let mut graph = UnGraph::with_capacity(count + 2 * model.variables.len(), 4 * count);
        (0..count + 2 * model.variables.len()).for_each(|_| _ = graph.add_node(()));
        let mut walker = Walker::default();
        for (index, equation) in model.equations.iter().enumerate() {
            let cone = walker
                .cone(&model.graph, &[equation.left, equation.right], |node| model.graph.uses(node).any(Uses::SYMBOL));
            // petgraph lists neighbours newest first.
            for symbol in cone.into_iter().rev().filter_map(|node| Symbol::of(model, node)) {
                graph.add_edge(NodeIndex::new(index), NodeIndex::new(count + symbol.0), ());
            }
        }
        let sides =
            model.equations.iter().map(|equation| [equation.left, equation.right].map(|side| Symbol::of(model, side)));
        Self {
            graph,
            sides: sides.collect(),
            is_reversed: model.equations.iter().map(|equation| equation.is_reversed).collect(),
        }
    }

    pub fn symbols(&self, equation: usize) -> impl Iterator<Item = Symbol> + '_ {
        self.graph.neighbors(NodeIndex::new(equation)).map(|node| Symbol(node.index() - self.sides.len()))
    }

    pub fn equations(&self, symbol: Symbol) -> impl Iterator<Item = usize> + '_ {
        self.graph.neighbors(NodeIndex::new(self.sides.len() + symbol.0)).map(NodeIndex::index)
    }
}

pub struct Matching<'a> {
    incidence: &'a Incidence,
    pub status: Vec<Status>,
    pub unknown_of: Vec<Option<Symbol>>,
    pub equation_of: Vec<Option<usize>>,
    /// The equations that determine nothing.
    pub surplus: Vec<usize>,
    /// Variables with a value that were chosen as unknowns when others might have been.
    pub doubtful: Vec<Symbol>,
    /// For the search at hand: the round in which an equation was reached, and from which equation.
    reached: Vec<(u32, Option<usize>)>,
    round: u32,
}

impl<'a> Matching<'a> {
    /// Matches `equations`, preferring for each the symbol that is alone on its left.
    pub fn new(incidence: &'a Incidence, status: Vec<Status>, mut equations: Vec<usize>) -> Self {
        equations.sort_by_key(|&equation| incidence.is_reversed[equation]);
        let count = incidence.sides.len();
        let (unknown_of, equation_of, reached) = (vec![None; count], vec![None; status.len()], vec![(0, None); count]);
        let mut this = Self {
            incidence,
            status,
            unknown_of,
            equation_of,
            surplus: equations,
            doubtful: Vec::new(),
            reached,
            round: 0,
        };
        this.retry(|this, equation| match incidence.sides[equation][0] {
            Some(left)
                if matches!(this.status[left.0], Status::Unknown | Status::Unconnected)
                    && this.equation_of[left.0].is_none() =>
            {
                this.pair(equation, left);
                true
            }
            _ => false,
        });
        let is_free = |this: &Self, _, symbol: Symbol| this.status[symbol.0] == Status::Unknown;
        // An equation for a variable that has a value comes last: it can fall back on that variable.
        this.retry(|this, equation| this.subject(equation).is_none() && this.augment(equation, &is_free));
        this.retry(|this, equation| this.augment(equation, &is_free));
        this.retry(|this, equation| {
            this.subject(equation)
                .filter(|subject| this.equation_of[subject.0].is_none())
                .map(|subject| this.pair(equation, subject))
                .is_some()
        });
        this.retry(|this, equation| {
            this.augment(equation, &|this, equation, symbol| {
                this.subject(equation) == Some(symbol)
                    || this.status[symbol.0] == Status::Unconnected && incidence.sides[equation][1] == Some(symbol)
            })
        });
        this.promote_in_implicit_equations();
        this
    }

    fn retry(&mut self, mut attempt: impl FnMut(&mut Self, usize) -> bool) {
        self.round += 1;
        let mut surplus = std::mem::take(&mut self.surplus);
        surplus.retain(|&equation| !attempt(self, equation));
        self.surplus = surplus;
    }

    fn pair(&mut self, equation: usize, symbol: Symbol) {
        self.unknown_of[equation] = Some(symbol);
        self.equation_of[symbol.0] = Some(equation);
    }

    /// The variable with a value that an equation reads as a definition of.
    fn subject(&self, equation: usize) -> Option<Symbol> {
        let [left, right] = self.incidence.sides[equation];
        let subject = if self.status[left?.0] == Status::Known { right } else { left };
        subject.filter(|subject| self.status[subject.0] == Status::Valued)
    }

    /// Searches breadth first for an unmatched symbol that `accepts`, and shifts the matches along the path to it.
    /// What a failed search reached leads nowhere, so its marks stay for the next.
    fn augment(&mut self, start: usize, accepts: &dyn Fn(&Self, usize, Symbol) -> bool) -> bool {
        self.reached[start] = (self.round, None);
        let mut queue = VecDeque::from([start]);
        while let Some(equation) = queue.pop_front() {
            for symbol in self.incidence.symbols(equation) {
                match self.equation_of[symbol.0] {
                    Some(next) if self.reached[next].0 != self.round => {
                        self.reached[next] = (self.round, Some(equation));
                        queue.push_back(next);
                    }
                    None if accepts(self, equation, symbol) => {
                        let mut link = Some((equation, symbol));
                        while let Some((equation, symbol)) = link {
                            link = self.reached[equation].1.zip(self.unknown_of[equation]);
                            self.pair(equation, symbol);
                        }
                        self.round += 1;
                        return true;
                    }
                    _ => {}
                }
            }
        }
        false
    }

    /// Whether an equation does not read as the definition of an unknown.
    pub fn is_implicit(&self, equation: usize) -> bool {
        self.incidence.is_reversed[equation]
            || self.incidence.sides[equation][0].is_none_or(|left| self.status[left.0] == Status::Known)
    }

    /// The implicit equations that compete with a surplus one for its unknowns, itself included.
    pub fn rivals(&self, surplus: usize) -> Vec<usize> {
        let mut found = vec![surplus];
        let mut seen = rustc_hash::FxHashSet::from_iter([surplus]);
        let mut next = 0;
        while let Some(&equation) = found.get(next) {
            let unknowns = self.incidence.symbols(equation).filter(|symbol| self.equation_of[symbol.0].is_some());
            let others = unknowns.filter_map(|symbol| self.equation_of[symbol.0]);
            found.extend(others.filter(|&other| self.is_implicit(other) && seen.insert(other)));
            next += 1;
        }
        found
    }

    /// The variables with a value that could become unknowns of these equations.
    pub fn candidates(&self, equations: &[usize]) -> Vec<Symbol> {
        let implicit = equations.iter().filter(|&&equation| self.is_implicit(equation));
        let symbols = implicit.flat_map(|&equation| self.incidence.symbols(equation));
        let mut found: Vec<_> = symbols
            .filter(|symbol| self.status[symbol.0] == Status::Valued && self.equation_of[symbol.0].is_none())
            .collect();
        found.sort();
        found.dedup();
        found
    }

    /// Makes unknowns of variables with a value wherever there are just as many of them as surplus equations.
    fn promote_in_implicit_equations(&mut self) {
        loop {
            let before = self.surplus.len();
            let candidates: Vec<_> =
                self.surplus.iter().map(|&equation| self.candidates(&self.rivals(equation))).collect();
            let mut groups = petgraph::unionfind::UnionFind::<usize>::new(self.status.len());
            candidates
                .iter()
                .flat_map(|symbols| symbols.windows(2))
                .for_each(|pair| _ = groups.union(pair[0].0, pair[1].0));
            // For each group of candidates, their number less the number of equations.
            let mut excess = vec![0isize; self.status.len()];
            let mut is_counted = vec![false; self.status.len()];
            for symbols in &candidates {
                symbols.first().into_iter().for_each(|first| excess[groups.find(first.0)] -= 1);
                let new = symbols.iter().filter(|symbol| !std::mem::replace(&mut is_counted[symbol.0], true));
                new.for_each(|symbol| excess[groups.find(symbol.0)] += 1);
            }
            let is_sole = |symbol: Symbol| candidates.iter().any(|symbols| symbols[..] == [symbol]);
            let is_forced = |_: &Self, _, symbol: Symbol| {
                is_counted[symbol.0] && (excess[groups.find(symbol.0)] <= 0 || is_sole(symbol))
            };
            self.retry(|this, equation| this.augment(equation, &is_forced));
            if self.surplus.len() == before {
                return;
            }
        }
    }

    /// Where candidates outnumber the equations, takes the one that is on the left of its equation, if only one is.
    pub fn promote_on_the_left(&mut self, on_the_left: impl Fn(usize) -> Vec<Symbol>) {
        self.retry(|this, equation| {
            let candidates = this.candidates(&[equation]);
            let &[only] =
                &on_the_left(equation).into_iter().filter(|symbol| candidates.contains(symbol)).collect::<Vec<_>>()[..]
            else {
                return false;
            };
            this.pair(equation, only);
            this.doubtful.push(only);
            true
        });
    }

    /// Groups of equations that must be solved together, each after those that it needs.
    pub fn blocks(&self) -> Vec<Vec<usize>> {
        let count = self.unknown_of.len();
        let mut needs = DiGraph::<(), ()>::with_capacity(count, 4 * count);
        (0..count).for_each(|_| _ = needs.add_node(()));
        for equation in (0..count).filter(|&equation| self.unknown_of[equation].is_some()) {
            for other in self.incidence.symbols(equation).filter_map(|symbol| self.equation_of[symbol.0]) {
                needs.add_edge(NodeIndex::new(equation), NodeIndex::new(other), ());
            }
        }
        let sorted = |component: Vec<NodeIndex>| {
            let mut equations: Vec<_> = component.into_iter().map(NodeIndex::index).collect();
            equations.sort_unstable();
            equations
        };
        kosaraju_scc(&needs).into_iter().map(sorted).filter(|block| self.unknown_of[block[0]].is_some()).collect()
    }
}

//! Decides which equation determines which unknown, by augmenting paths in the bipartite graph of the two.

pub use super::incidence::{Incidence, Symbol};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Unknown,
    /// Unknown, but only an equation that has it alone on one side may determine it.
    Unconnected,
    /// Has a value, and becomes an unknown only if the equations need it.
    Valued,
    Known,
}

/// How a search came to an equation.
#[derive(Clone, Copy, Default)]
struct Visit {
    round: u32,
    from: Option<usize>,
}

pub struct Matching<'a> {
    incidence: &'a Incidence,
    /// By symbol.
    pub status: Vec<Status>,
    pub unknown_of: Vec<Option<Symbol>>,
    pub equation_of: Vec<Option<usize>>,
    /// The equations that determine nothing.
    pub surplus: Vec<usize>,
    /// Variables with a value that were chosen as unknowns when others might have been.
    pub doubtful: Vec<Symbol>,
    /// By equation. Only those of the present round count.
    visits: Vec<Visit>,
    round: u32,
}

impl<'a> Matching<'a> {
    /// Matches `equations` in passes, from the plainest reading of an equation to the least plain. Each pass works on
    /// those that the earlier ones left over.
    pub fn new(incidence: &'a Incidence, status: Vec<Status>, mut equations: Vec<usize>) -> Self {
        equations.sort_by_key(|&equation| incidence.is_reversed[equation]);
        let count = incidence.sides.len();
        let mut matching = Self {
            incidence,
            unknown_of: vec![None; count],
            equation_of: vec![None; status.len()],
            status,
            surplus: equations,
            doubtful: Vec::new(),
            visits: vec![Visit::default(); count],
            round: 0,
        };
        matching.pass(Self::define_left_side);
        matching.pass(Self::find_unknown_if_only_choice);
        matching.pass(Self::find_unknown_unless_definition);
        matching.pass(Self::find_unknown);
        matching.pass(Self::override_value);
        matching.pass(Self::take_value_as_guess);
        matching.pass(Self::find_lone_variable);
        matching.promote_in_implicit_equations();
        matching
    }

    /// Tries each surplus equation in turn. `attempt` says whether it has matched it.
    fn pass(&mut self, mut attempt: impl FnMut(&mut Self, usize) -> bool) {
        self.round += 1;
        for equation in std::mem::take(&mut self.surplus) {
            if !attempt(self, equation) {
                self.surplus.push(equation);
            }
        }
    }

    /// `x = …` determines x, if x has no value.
    fn define_left_side(&mut self, equation: usize) -> bool {
        let has_no_value = |left: &Symbol| matches!(self.status(*left), Status::Unknown | Status::Unconnected);
        self.pair_if_free(equation, self.incidence.left(equation).filter(has_no_value))
    }

    /// An equation in which no variable has a value goes first, since no guess could serve as its unknown.
    fn find_unknown_if_only_choice(&mut self, equation: usize) -> bool {
        let has_value = self.incidence.symbols(equation).any(|symbol| self.status(symbol) == Status::Valued);
        !has_value && self.find_unknown(equation)
    }

    /// An equation for a variable that has a value waits: it can fall back on that variable, and others cannot.
    fn find_unknown_unless_definition(&mut self, equation: usize) -> bool {
        self.subject(equation).is_none() && self.find_unknown(equation)
    }

    /// Any variable without a value will do, even if other equations must give up theirs.
    fn find_unknown(&mut self, equation: usize) -> bool {
        self.augment(equation, |matching, _, symbol| matching.status(symbol) == Status::Unknown)
    }

    /// `x = …` wins over the initial value of x.
    fn override_value(&mut self, equation: usize) -> bool {
        self.guessed_root(equation).is_none() && self.pair_if_free(equation, self.subject(equation))
    }

    /// In `y*y*y = p` both values have a use if that of y is a guess. Solving for p would throw one away.
    fn take_value_as_guess(&mut self, equation: usize) -> bool {
        let Some(root) = self.guessed_root(equation) else { return self.override_value(equation) };
        self.pair(equation, root);
        self.doubtful.push(root);
        true
    }

    /// A variable that several such equations share is their parameter.
    fn guessed_root(&self, equation: usize) -> Option<Symbol> {
        let root = self.incidence.curve_argument[equation].filter(|&root| self.keeps_value(root))?;
        let is_rival = |other: usize| other != equation && self.incidence.curve_argument[other] == Some(root);
        let has_two_values = self.subject(equation).is_some_and(|subject| subject != root);
        (has_two_values && !self.incidence.equations(root).any(is_rival)).then_some(root)
    }

    /// Takes the unknown of an equation that can move on to a variable which is alone on one of its sides.
    fn find_lone_variable(&mut self, equation: usize) -> bool {
        self.augment(equation, |matching, equation, symbol| {
            let is_unconnected = matching.status(symbol) == Status::Unconnected;
            matching.subject(equation) == Some(symbol)
                || is_unconnected && matching.incidence.right(equation) == Some(symbol)
        })
    }

    pub fn status(&self, symbol: Symbol) -> Status {
        self.status[symbol.index()]
    }

    pub fn is_matched(&self, symbol: Symbol) -> bool {
        self.equation_of[symbol.index()].is_some()
    }

    /// Whether a symbol has neither a value nor an equation, and any equation may determine it.
    pub fn is_missing(&self, symbol: Symbol) -> bool {
        self.status(symbol) == Status::Unknown && !self.is_matched(symbol)
    }

    /// Whether a symbol has a value that no equation replaces.
    pub fn keeps_value(&self, symbol: Symbol) -> bool {
        self.status(symbol) == Status::Valued && !self.is_matched(symbol)
    }

    /// Each equation that determines something, with what it determines.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, Symbol)> + '_ {
        self.unknown_of.iter().enumerate().filter_map(|(equation, unknown)| Some((equation, (*unknown)?)))
    }

    fn pair(&mut self, equation: usize, symbol: Symbol) {
        self.unknown_of[equation] = Some(symbol);
        self.equation_of[symbol.index()] = Some(equation);
    }

    fn pair_if_free(&mut self, equation: usize, symbol: Option<Symbol>) -> bool {
        let Some(symbol) = symbol.filter(|&symbol| !self.is_matched(symbol)) else { return false };
        self.pair(equation, symbol);
        true
    }

    /// Makes an equation surplus.
    pub fn release(&mut self, equation: usize) {
        if let Some(symbol) = self.unknown_of[equation].take() {
            self.equation_of[symbol.index()] = None;
            self.surplus.push(equation);
        }
    }

    /// The variable with a value that an equation reads as a definition of.
    fn subject(&self, equation: usize) -> Option<Symbol> {
        let left = self.incidence.left(equation)?;
        let subject = if self.status(left) == Status::Known { self.incidence.right(equation)? } else { left };
        (self.status(subject) == Status::Valued).then_some(subject)
    }

    /// Searches breadth first for an unmatched symbol that `accepts`, and shifts the matches along the path to it.
    /// What a failed search reached leads nowhere, so its marks stay for the next.
    fn augment(&mut self, start: usize, accepts: impl Fn(&Self, usize, Symbol) -> bool) -> bool {
        self.visits[start] = Visit { round: self.round, from: None };
        let mut queue = VecDeque::from([start]);
        while let Some(equation) = queue.pop_front() {
            for symbol in self.incidence.symbols(equation) {
                match self.equation_of[symbol.index()] {
                    Some(next) if self.visits[next].round != self.round => {
                        self.visits[next] = Visit { round: self.round, from: Some(equation) };
                        queue.push_back(next);
                    }
                    None if accepts(self, equation, symbol) => {
                        self.shift(equation, symbol);
                        self.round += 1;
                        return true;
                    }
                    _ => {}
                }
            }
        }
        false
    }

    /// Gives `symbol` to `equation`, that one's unknown to the equation before it on the path, and so on.
    fn shift(&mut self, equation: usize, symbol: Symbol) {
        let mut link = Some((equation, symbol));
        while let Some((equation, symbol)) = link {
            link = self.visits[equation].from.zip(self.unknown_of[equation]);
            self.pair(equation, symbol);
        }
    }

    /// Whether an equation does not read as the definition of an unknown.
    pub fn is_implicit(&self, equation: usize) -> bool {
        self.incidence.is_reversed[equation]
            || self.incidence.left(equation).is_none_or(|left| self.status(left) == Status::Known)
    }

    /// The implicit equations that compete with a surplus one for its unknowns, itself included.
    pub fn rivals(&self, surplus: usize) -> Vec<usize> {
        let mut found = vec![surplus];
        let mut seen = FxHashSet::from_iter([surplus]);
        let mut next = 0;
        while let Some(&equation) = found.get(next) {
            for other in self.incidence.symbols(equation).filter_map(|symbol| self.equation_of[symbol.index()]) {
                // A definition that has given up its variable to a rival could take it back.
                let has_given_way = self.unknown_of[other] != self.incidence.left(other);
                if (self.is_implicit(other) || has_given_way) && seen.insert(other) {
                    found.push(other);
                }
            }
            next += 1;
        }
        found
    }

    /// The variables with a value that could become unknowns of these equations.
    pub fn candidates(&self, equations: &[usize]) -> Vec<Symbol> {
        let implicit = equations.iter().filter(|&&equation| self.is_implicit(equation));
        let symbols = implicit.flat_map(|&equation| self.incidence.symbols(equation));
        let mut found: Vec<_> = symbols.filter(|&symbol| self.keeps_value(symbol)).collect();
        found.sort();
        found.dedup();
        found
    }

    /// Makes unknowns of variables with a value wherever there are just as many of them as surplus equations.
    fn promote_in_implicit_equations(&mut self) {
        while !self.surplus.is_empty() {
            let before = self.surplus.len();
            let is_forced = self.forced_candidates();
            self.pass(|matching, equation| matching.augment(equation, |_, _, symbol| is_forced[symbol.index()]));
            if self.surplus.len() == before {
                return;
            }
        }
    }

    /// By symbol: whether it is the only candidate of a surplus equation, or in a group of candidates that share
    /// equations and do not outnumber them.
    fn forced_candidates(&self) -> Vec<bool> {
        let count = self.status.len();
        let candidates: Vec<_> = self.surplus.iter().map(|&equation| self.candidates(&self.rivals(equation))).collect();
        let mut groups = UnionFind::<usize>::new(count);
        for pair in candidates.iter().flat_map(|symbols| symbols.windows(2)) {
            groups.union(pair[0].index(), pair[1].index());
        }
        let distinct: FxHashSet<Symbol> = candidates.iter().flatten().copied().collect();
        // For each group, its candidates less its equations.
        let mut excess = vec![0isize; count];
        for symbol in &distinct {
            excess[groups.find(symbol.index())] += 1;
        }
        for first in candidates.iter().filter_map(|symbols| symbols.first()) {
            excess[groups.find(first.index())] -= 1;
        }
        let mut is_forced = vec![false; count];
        for symbols in &candidates {
            for symbol in symbols {
                is_forced[symbol.index()] |= symbols.len() == 1 || excess[groups.find(symbol.index())] <= 0;
            }
        }
        is_forced
    }

    /// Where candidates outnumber the equations, takes the one that is on the left of its equation, if only one is.
    pub fn promote_on_the_left(&mut self, mut on_the_left: impl FnMut(usize) -> Vec<Symbol>) {
        self.pass(|matching, equation| {
            let candidates = matching.candidates(&[equation]);
            let mut symbols = on_the_left(equation);
            symbols.retain(|symbol| candidates.contains(symbol));
            let [only] = symbols[..] else { return false };
            matching.pair(equation, only);
            matching.doubtful.push(only);
            true
        });
    }

    /// Groups of equations that must be solved together, each after those that it needs.
    pub fn blocks(&self) -> Vec<Vec<usize>> {
        let count = self.unknown_of.len();
        let mut needs = DiGraph::<(), ()>::with_capacity(count, 4 * count);
        for _ in 0..count {
            needs.add_node(());
        }
        for (equation, _) in self.pairs() {
            for other in self.incidence.symbols(equation).filter_map(|symbol| self.equation_of[symbol.index()]) {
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

//! Reduces a system of index above 1, such as capacitors in parallel, to one that the rest of the analysis can solve.
//!
//! Equations are differentiated until each has an unknown. What they then determine and has no initial value is
//! computed, with its derivative as one more unknown. Variables with initial values all stay states, so no choice
//! among them can become singular, and what holds between them is left to `constraints`.

mod dependence;
mod differentiation;
mod modular;
mod selection;
mod structure;

pub use dependence::{Replacement, replacements};
pub use structure::Structure;

use super::Override;
use super::incidence::symbols_in;
use super::matching::{Incidence, Matching, Status, Symbol};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::{Equation, FlatModel, MemberId, Origin};
use crate::graph::{Binary, Leaf, Node, Rewriter, Uses, VariableId, Walker};
use differentiation::Derivatives;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;
use selection::{Dummy, Jacobian, Preference, Selection};

/// The system of index 1.
pub struct Reduction {
    /// Those to be matched to unknowns.
    pub equations: Vec<usize>,
    /// By symbol.
    pub status: Vec<Status>,
    /// By variable.
    pub is_state: Vec<bool>,
    /// The next derivative of chain number i has `Leaf::Impulse(i)` added to its right side.
    pub chains: Vec<Chain>,
}

/// An equation that must hold between the states, and those of its derivatives that must too.
pub struct Chain {
    pub equations: Vec<usize>,
    /// The unknown that differentiating it gave an equation to, if it was that equation's doing.
    pub determines: Option<Symbol>,
    /// Whether a condition or an input can make it jump.
    pub may_jump: bool,
}

struct Reducer<'a> {
    flat: &'a mut FlatModel,
    structure: Structure,
    derivatives: Derivatives,
    status: Vec<Status>,
    /// Joins the rows, which are the differentiated equations, that share variables.
    groups: UnionFind<usize>,
    /// By group.
    may_jump: Vec<bool>,
}

/// None if the index is 1 already.
pub fn reduce(
    flat: &mut FlatModel,
    incidence: &Incidence,
    matching: &mut Matching,
    is_state: &[bool],
    overrides: &[(MemberId, Override)],
) -> Result<Option<Reduction>, Diagnostic> {
    let Some(mut structure) = Structure::find(flat, incidence, matching, is_state) else { return Ok(None) };
    warn_of_spared_values(flat, incidence, &structure);
    structure.count_differentiations(flat)?;
    let mut preferences = preferences(flat, incidence, is_state, overrides);
    let mut status = matching.status.clone();
    let derivatives = differentiation::differentiate(flat, &structure, &mut status);
    let jacobian = Jacobian::new(flat, &structure, &derivatives);
    let mut reducer = Reducer::new(flat, structure, derivatives, status);
    let mut selection = reducer.select(&jacobian, &preferences)?;
    let first_equation_at_start = reducer.flat.equations.len();
    if reducer.integrate_unsafe_dummies(&selection, &mut preferences) {
        selection = reducer.select(&jacobian, &preferences)?;
    }
    let mut equations: Vec<_> =
        matching.pairs().map(|(equation, _)| equation).chain(matching.surplus.iter().copied()).collect();
    equations.extend(reducer.derivatives.equations.iter().flat_map(|versions| &versions[1..]));
    equations.extend(first_equation_at_start..reducer.flat.equations.len());
    Ok(Some(reducer.finish(&selection, equations, is_state.to_vec())))
}

/// By variable.
fn preferences(
    flat: &FlatModel,
    incidence: &Incidence,
    is_state: &[bool],
    overrides: &[(MemberId, Override)],
) -> Vec<Preference> {
    let set: FxHashSet<_> = overrides.iter().map(|&(member, _)| flat.catalogue[member].variable).collect();
    let preference = |variable: VariableId| {
        let declared = &flat.variables[variable.index()];
        let symbol = Symbol::value(variable);
        // `k = 3` is a parameter, even if the model takes its derivative.
        let gives_number = |equation: usize| {
            incidence.left(equation) == Some(symbol) && flat.graph.value(flat.equations[equation].right).is_some()
        };
        if !is_state[variable.index()] {
            Preference::Algebraic
        } else if incidence.equations(symbol).any(gives_number) && declared.initial.is_none() {
            Preference::WithoutInitialValue
        } else if set.contains(&variable) {
            Preference::Integrated
        } else if declared.origin == Origin::HigherDerivative {
            Preference::Assumed
        } else if declared.initial.is_none() {
            Preference::WithoutInitialValue
        } else {
            Preference::Integrated
        }
    };
    flat.catalogue.variable_ids().map(preference).collect()
}

/// With one variable short of a value, x = y³ + y may be a constraint on x, or an equation for y that has a guess.
fn warn_of_spared_values(flat: &mut FlatModel, incidence: &Incidence, structure: &Structure) {
    for surplus in &structure.surplus {
        let Some(spared) = surplus.spared else { continue };
        let has_other_use = incidence.equations(spared).nth(1).is_some();
        let is_definition = incidence
            .left(surplus.equation)
            .is_some_and(|left| flat.variables[left.variable().index()].initial.is_none());
        if has_other_use && !is_definition {
            let [spared, determined] = [spared, surplus.determines].map(|symbol| flat.leaf_name(symbol.leaf()));
            let message = format!(
                "`{spared}` keeps its initial value, and this equation is taken as a constraint that determines `{determined}`, which has none"
            );
            flat.warnings
                .push(Diagnostic::warning(Code::SolvedBackwards, message).at(flat.equations[surplus.equation].at));
        }
    }
}

impl<'a> Reducer<'a> {
    fn new(flat: &'a mut FlatModel, structure: Structure, derivatives: Derivatives, status: Vec<Status>) -> Self {
        let row_count = derivatives.equations.len();
        let mut groups = UnionFind::new(row_count);
        let mut first_row = vec![None; flat.variables.len()];
        for (row, versions) in derivatives.equations.iter().enumerate() {
            for symbol in &structure.terms[versions[0]] {
                groups.union(row, *first_row[symbol.variable().index()].get_or_insert(row));
            }
        }
        let mut reducer = Self { flat, structure, derivatives, status, groups, may_jump: Vec::new() };
        reducer.may_jump = reducer.by_group(&reducer.rows_that_may_jump());
        reducer
    }

    /// Whether any row of each group has a property.
    fn by_group(&self, by_row: &[bool]) -> Vec<bool> {
        let mut by_group = vec![false; by_row.len()];
        for (row, &has) in by_row.iter().enumerate() {
            by_group[self.groups.find(row)] |= has;
        }
        by_group
    }

    /// Those that, before their last differentiation, have a step that varies, or a variable that is set from outside.
    fn rows_that_may_jump(&self) -> Vec<bool> {
        let flat = &*self.flat;
        let is_constant = |symbol: Symbol| self.structure.is_constant.get(symbol.index()) == Some(&true);
        let is_input = |symbol: Symbol| self.status[Symbol::derivative(symbol.variable()).index()] == Status::Known;
        let mut walker = Walker::default();
        let mut may_jump = Vec::new();
        for versions in &self.derivatives.equations {
            let lower = versions[..versions.len() - 1].iter().map(|&index| flat.equations[index]);
            let sides: Vec<_> = lower.flat_map(|equation| [equation.left, equation.right]).collect();
            let mut steps = walker.cone(&flat.graph, &sides, |node| flat.graph.uses(node).any(Uses::SYMBOL));
            steps.retain(|&node| {
                structure::is_step(flat.graph[node]) || matches!(flat.graph[node], Node::Binary(Binary::Rem, _))
            });
            let has_varying_step = !symbols_in(flat, &mut walker, &steps).into_iter().all(is_constant);
            may_jump.push(has_varying_step || symbols_in(flat, &mut walker, &sides).into_iter().any(is_input));
        }
        may_jump
    }

    fn select(&self, jacobian: &Jacobian, preferences: &[Preference]) -> Result<Selection, Diagnostic> {
        selection::select(self.flat, &self.structure, &self.derivatives, jacobian, preferences)
    }

    /// Makes states after all of the variables that it is not safe to compute, and says whether there are any.
    ///
    /// One is a variable that can jump while its rate drives a state, for the state must then jump too. Another is
    /// one that is found through a coefficient which may vanish, as one coordinate of a pendulum is from the other.
    fn integrate_unsafe_dummies(&mut self, selection: &Selection, preferences: &mut [Preference]) -> bool {
        let differentiated: Vec<_> =
            selection.dummies.iter().filter(|dummy| dummy.preference != Preference::Algebraic).collect();
        let computed: FxHashSet<_> = differentiated.iter().map(|dummy| dummy.variable).collect();
        let is_state = |variable: &VariableId| {
            preferences[variable.index()] != Preference::Algebraic && !computed.contains(variable)
        };
        let is_behind_state =
            self.structure.equations_behind((0..preferences.len()).map(VariableId::new).filter(is_state));
        let drives_state: Vec<_> =
            self.derivatives.equations.iter().map(|versions| is_behind_state[versions[0]]).collect();
        let drives_state = self.by_group(&drives_state);
        let has_varying_pivot = self.by_group(&selection.has_varying_pivot);
        let has_state = self.by_group(&selection.has_state);
        let may_vanish = |group: usize| has_varying_pivot[group] && has_state[group];

        let reset: FxHashSet<_> = self.flat.resets.iter().map(|reset| reset.variable).collect();
        let mut unsafe_groups = FxHashSet::default();
        for dummy in &differentiated {
            let group = self.groups.find(dummy.row);
            if may_vanish(group) || self.may_jump[group] && drives_state[group] || reset.contains(&dummy.variable) {
                unsafe_groups.insert(group);
            }
        }
        let mut dummies = selection.dummies.clone();
        dummies.retain(|dummy| unsafe_groups.contains(&self.groups.find(dummy.row)));
        let copies = self.copy_for_the_start(&dummies);
        for (dummy, copy) in dummies.iter().zip(copies).filter(|(dummy, _)| dummy.preference != Preference::Algebraic) {
            // The coefficient may vanish at the very start, and an assumed value needs none.
            if dummy.preference != Preference::Assumed || !may_vanish(self.groups.find(dummy.row)) {
                let start = self.flat.graph.leaf(Leaf::Start(copy));
                self.flat.variables[dummy.variable.index()].initial = Some(start);
            }
        }
        for (row, versions) in self.derivatives.equations.iter().enumerate() {
            for symbol in &self.structure.terms[versions[0]] {
                let preference = &mut preferences[symbol.variable().index()];
                if *preference != Preference::Algebraic && unsafe_groups.contains(&self.groups.find(row)) {
                    *preference = Preference::Integrated;
                }
            }
        }
        !dummies.is_empty()
    }

    /// Adds a copy of each dummy and of its equation, from which its value at the start is found.
    fn copy_for_the_start(&mut self, dummies: &[Dummy]) -> Vec<VariableId> {
        let mut renamed = Rewriter::default();
        let mut copies = Vec::new();
        for dummy in dummies {
            let suffix = "'".repeat(dummy.order as usize) + "(0)";
            let copy = self.flat.add_variable(dummy.variable, dummy.order, &suffix, Origin::IndexReduction);
            self.status.extend([Status::Unknown; 2]);
            if dummy.order == 0 && dummy.preference == Preference::Algebraic {
                self.flat.variables[copy.index()].initial = self.flat.variables[dummy.variable.index()].initial;
            }
            if let Some(symbol) = self.symbol(dummy) {
                renamed.set(self.flat.graph.leaf(symbol.leaf()), self.flat.graph.leaf(Leaf::Variable(copy)));
            }
            copies.push(copy);
        }
        for dummy in dummies {
            let equation = self.flat.equations[dummy.equation];
            let [left, right] = [equation.left, equation.right]
                .map(|side| renamed.substitute(&mut self.flat.graph, side, Uses::SYMBOL));
            self.flat.equations.push(Equation { left, right, ..equation });
        }
        copies
    }

    fn symbol(&self, dummy: &Dummy) -> Option<Symbol> {
        (0..dummy.order).try_fold(Symbol::value(dummy.variable), |symbol, _| self.derivatives.of(symbol))
    }

    fn finish(mut self, selection: &Selection, mut equations: Vec<usize>, mut is_state: Vec<bool>) -> Reduction {
        is_state.resize(self.flat.variables.len(), false);
        for dummy in selection.dummies.iter().filter(|dummy| dummy.order == 0) {
            is_state[dummy.variable.index()] = false;
            self.status[Symbol::value(dummy.variable).index()] = Status::Unknown;
        }
        let mut chains = Vec::new();
        for (row, &count) in selection.constraint_counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let versions = &self.derivatives.equations[row];
            let impulse = self.flat.graph.leaf(Leaf::Impulse(chains.len() as u32));
            let next = &mut self.flat.equations[versions[count]];
            next.right = self.flat.graph.add(next.right, impulse);
            let surplus = self.structure.surplus.iter().find(|surplus| surplus.equation == versions[0]);
            chains.push(Chain {
                equations: versions[..count].to_vec(),
                determines: surplus.map(|surplus| surplus.determines),
                may_jump: self.may_jump[self.groups.find(row)],
            });
        }
        let between_states: FxHashSet<_> = chains.iter().flat_map(|chain| &chain.equations).collect();
        equations.retain(|equation| !between_states.contains(equation));
        equations.sort_unstable();
        Reduction { equations, status: self.status, is_state, chains }
    }
}

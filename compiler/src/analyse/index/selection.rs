//! Chooses the dummy derivatives (Mattsson and Söderlind, SIAM Journal on Scientific Computing 14, 1993): the variables
//! that the differentiated equations determine, and that therefore are not integrated.
//!
//! Stage k has each equation as it was k differentiations before its last, and each variable k orders below its
//! highest. All stages share one Jacobian. An equation of a stage either determines a dummy, or is left to hold
//! between the states.

use super::differentiation::Derivatives;
use super::modular::{self, Echelon, Residue};
use super::structure::Structure;
use crate::analyse::matching::Symbol;
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::FlatModel;
use crate::graph::{Leaf, NodeId, Uses, VariableId};
use crate::optimise::differentiate::gradients;
use rustc_hash::FxHashSet;

/// How readily a variable is computed, most readily first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Preference {
    /// The model does not differentiate it, or it is a derivative itself.
    Algebraic,
    WithoutInitialValue,
    /// Added for a higher derivative, with an initial value that is only assumed.
    Assumed,
    /// Stays a state.
    Integrated,
}

struct Entry {
    variable: VariableId,
    value: Residue,
    varies: bool,
}

/// By differentiated equation: its partial derivatives by the highest derivatives.
pub struct Jacobian {
    rows: Vec<Vec<Entry>>,
}

impl Jacobian {
    pub fn new(flat: &mut FlatModel, structure: &Structure, derivatives: &Derivatives) -> Self {
        let originals: Vec<_> = derivatives.equations.iter().map(|versions| versions[0]).collect();
        let mut residuals = Vec::new();
        for &index in &originals {
            residuals.push(flat.graph.sub(flat.equations[index].left, flat.equations[index].right));
        }
        let is_constant = |symbol: Symbol| structure.is_constant[symbol.index()];
        let column = |leaf: Leaf| {
            Symbol::of_leaf(leaf).filter(|&symbol| !is_constant(symbol)).map(|symbol| symbol.index() as u32)
        };
        let gradients = gradients(&mut flat.graph, &residuals, Uses::SYMBOL, &column);
        let partials: Vec<NodeId> = gradients.iter().flatten().map(|&(_, partial)| partial).collect();
        let values = modular::evaluate(&flat.graph, &partials);
        let mut varying = FxHashSet::default();
        for node in flat.graph.cone(&partials, |node| flat.graph.uses(node).any(Uses::SYMBOL)) {
            let is_variable = Symbol::of(flat, node).is_some_and(|symbol| !is_constant(symbol));
            if is_variable || flat.graph.operands(node).iter().any(|operand| varying.contains(operand)) {
                varying.insert(node);
            }
        }
        let mut rows = Vec::new();
        for (equation, gradient) in originals.into_iter().zip(gradients) {
            let entry = |(column, partial): (u32, NodeId)| {
                let symbol = Symbol::from_index(column as usize);
                let entry =
                    Entry { variable: symbol.variable(), value: values[&partial], varies: varying.contains(&partial) };
                (structure.terms[equation].contains(&symbol) && structure.is_highest(equation, symbol)).then_some(entry)
            };
            rows.push(gradient.into_iter().filter_map(entry).collect());
        }
        Self { rows }
    }
}

/// Rows are numbered as in `Derivatives::equations`.
pub struct Selection {
    /// By row: how many of its versions, from the undifferentiated one on, are left to hold between the states.
    pub constraint_counts: Vec<usize>,
    pub dummies: Vec<Dummy>,
    /// By row: whether it determines a dummy through a coefficient that varies, and so may vanish.
    pub has_varying_pivot: Vec<bool>,
    /// By row: whether it holds a variable that stays a state.
    pub has_state: Vec<bool>,
}

/// A derivative of a variable, or the variable itself, that an equation of a stage determines.
#[derive(Clone, Copy)]
pub struct Dummy {
    pub variable: VariableId,
    pub order: u32,
    pub preference: Preference,
    pub row: usize,
    /// The flat equation.
    pub equation: usize,
}

/// `preferences` is by variable.
pub fn select(
    flat: &FlatModel,
    structure: &Structure,
    derivatives: &Derivatives,
    jacobian: &Jacobian,
    preferences: &[Preference],
) -> Result<Selection, Diagnostic> {
    let versions = &derivatives.equations;
    let mut selection = Selection {
        constraint_counts: vec![0; versions.len()],
        dummies: Vec::new(),
        has_varying_pivot: vec![false; versions.len()],
        has_state: vec![false; versions.len()],
    };
    // From the lowest derivatives up, so that an equation which has determined a dummy goes on to determine its rate.
    let mut is_defining = vec![false; versions.len()];
    for stage in (1..versions.iter().map(Vec::len).max().unwrap_or(0)).rev() {
        let order = |variable: VariableId| structure.orders[variable.index()] - stage as u32;
        let preference = |variable: VariableId| {
            if order(variable) == 0 { preferences[variable.index()] } else { Preference::Algebraic }
        };
        let version = |row: usize| versions[row].len() - 1 - stage;
        let mut rows: Vec<_> = (0..versions.len()).filter(|&row| versions[row].len() > stage).collect();
        rows.sort_by_cached_key(|&row| {
            let varies = jacobian.rows[row]
                .iter()
                .any(|entry| entry.varies && preference(entry.variable) < Preference::Integrated);
            // An equation is best used for its left side, and worst if that is a state.
            let left = Symbol::of(flat, flat.equations[versions[row][0]].left).map(Symbol::variable);
            let left = jacobian.rows[row].iter().find(|entry| Some(entry.variable) == left);
            let plainness = match left.map(|entry| preference(entry.variable)) {
                Some(Preference::Integrated) => 2,
                None => 1,
                Some(_) => 0,
            };
            (!is_defining[row], version(row), varies, plainness)
        });
        let mut echelon = Echelon::new();
        let mut determined = FxHashSet::default();
        for &row in &rows {
            let equation = versions[row][version(row)];
            let entries =
                jacobian.rows[row].iter().map(|entry| ((preference(entry.variable), entry.variable), entry.value));
            let (preference, variable) = echelon.add(entries.collect()).ok_or_else(|| dependent(flat, equation))?;
            is_defining[row] = preference < Preference::Integrated;
            if is_defining[row] {
                determined.insert(variable);
                selection.dummies.push(Dummy { variable, order: order(variable), preference, row, equation });
            } else {
                selection.constraint_counts[row] += 1;
            }
        }
        for &row in &rows {
            for entry in &jacobian.rows[row] {
                let is_dummy = determined.contains(&entry.variable);
                // An implicit equation for an algebraic variable would be solved for it whatever the index.
                let is_choice = preferences[entry.variable.index()] != Preference::Algebraic
                    || selection.constraint_counts[row] > 0;
                selection.has_varying_pivot[row] |= is_defining[row] && is_dummy && entry.varies && is_choice;
                selection.has_state[row] |= !is_dummy;
                if !is_dummy && preference(entry.variable) == Preference::Algebraic {
                    return Err(dependent(flat, versions[row][0]));
                }
            }
        }
    }
    Ok(selection)
}

fn dependent(flat: &FlatModel, equation: usize) -> Diagnostic {
    let message = "this equation takes part in a constraint on the states, and the equations of that constraint are not independent";
    Diagnostic::error(Code::HighIndex, message)
        .at(flat.equations[equation].at)
        .hint("remove an equation that follows from the others")
}

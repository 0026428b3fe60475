//! The generated functions that sensitivities need, and the calls into them.

use crate::linear::Pattern;
use crate::problem::Problem;
use crate::support::Function;
use crate::support::crossing::Switch;

/// Some expressions with their gradients. The columns are the states, the time, the start time, and the parameters.
#[derive(Clone, Debug, Default)]
pub struct Differentiated {
    /// Gives the value of each row, then the entries.
    pub function: Option<Function>,
    pub pattern: Pattern,
}

/// A switch, as a cause of events.
#[derive(Clone, Copy, Debug)]
pub struct Trigger {
    pub switch: Switch,
    /// False for one that only makes the solver stop.
    pub acts: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Derivatives {
    pub parameters: usize,
    /// Gives the entries of the Jacobian in the layout's pattern, with none for time, and then those of `forcing`.
    pub coefficients: Option<Function>,
    /// Of the rates by the start time and the parameters, with the columns of a `Differentiated`.
    pub forcing: Pattern,
    pub initial_values: Differentiated,
    pub outputs: Differentiated,
    /// The derivatives by time of the states, then of the outputs. It has no rows unless measures need them.
    pub slopes: Differentiated,
    /// By mode.
    pub levels: Differentiated,
    pub triggers: Vec<Trigger>,
    /// The new value of each reset.
    pub resets: Differentiated,
    /// The values of `constrained_states` after one Newton step onto the constraints.
    pub restored: Differentiated,
    pub constrained_states: Vec<u32>,
    /// Each is zero where an expression has a corner or a jump.
    pub corners: Differentiated,
}

/// How fast the arguments of a function change with each parameter.
#[derive(Clone, Copy)]
pub(crate) struct Moves<'a> {
    pub states: &'a [f64],
    /// Empty if the time is fixed.
    pub time: &'a [f64],
    /// It has the full width.
    pub start_time: &'a [f64],
}

impl Derivatives {
    pub(crate) fn coefficients(&self, problem: &mut Problem, t: f64, states: &[f64], entries: &mut [f64]) {
        let count = problem.layout().pattern.columns.len() + self.forcing.columns.len();
        call(self.coefficients, problem, t, states, &mut entries[..count]);
    }
}

/// `output` has the size that the function writes.
#[inline(always)]
fn call(function: Option<Function>, problem: &mut Problem, t: f64, states: &[f64], output: &mut [f64]) {
    assert!(states.len() >= problem.layout().states);
    if let Some(function) = function {
        // SAFETY: the arrays have the sizes that `Program::with_derivatives` was promised.
        unsafe { function(t, states.as_ptr(), problem.work.as_mut_ptr(), output.as_mut_ptr()) }
    }
}

/// Adds `factor × moves`. What does not move adds nothing, even to an infinite slope.
#[inline]
pub(super) fn add_multiple(sums: &mut [f64], factor: f64, moves: &[f64]) {
    for (sum, &amount) in sums.iter_mut().zip(moves) {
        *sum += if amount == 0.0 { 0.0 } else { factor * amount };
    }
}

impl Differentiated {
    pub(crate) fn row_count(&self) -> usize {
        self.pattern.row_count()
    }

    pub(crate) fn evaluate(&self, problem: &mut Problem, t: f64, states: &[f64], numbers: &mut Vec<f64>) {
        numbers.resize(self.row_count() + self.pattern.columns.len(), 0.0);
        call(self.function, problem, t, states, numbers);
    }

    pub(crate) fn evaluated(&self, problem: &mut Problem, t: f64, states: &[f64]) -> Vec<f64> {
        let mut numbers = Vec::new();
        self.evaluate(problem, t, states, &mut numbers);
        numbers
    }

    /// The column and the value of each entry of a row, from what `evaluate` gave.
    pub(crate) fn gradient<'a>(&'a self, numbers: &'a [f64], row: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let entries = &numbers[self.row_count()..];
        self.pattern.row(row).map(|(position, column)| (column, entries[position]))
    }

    /// The derivative of a row by each parameter.
    pub(crate) fn changes(&self, numbers: &[f64], row: usize, moves: Moves, changes: &mut [f64]) {
        let width = moves.start_time.len();
        let time_column = moves.states.len() / width;
        changes.fill(0.0);
        for (column, entry) in self.gradient(numbers, row) {
            match column.checked_sub(time_column) {
                None => add_multiple(changes, entry, &moves.states[column * width..][..width]),
                Some(0) => add_multiple(changes, entry, moves.time),
                Some(1) => add_multiple(changes, entry, moves.start_time),
                Some(later) => changes[later - 2] += entry,
            }
        }
    }

    /// The derivative of a row by time, where the states have these rates.
    pub(crate) fn slope(&self, numbers: &[f64], row: usize, rates: &[f64]) -> f64 {
        let term = |(column, entry): (usize, f64)| match rates.get(column) {
            Some(0.0) => 0.0,
            Some(rate) => entry * rate,
            None if column == rates.len() => entry,
            None => 0.0,
        };
        self.gradient(numbers, row).map(term).sum()
    }

    /// How far a row may be off where each state is off by the reciprocal of its weight.
    pub(crate) fn uncertainty(&self, numbers: &[f64], row: usize, weights: &[f64]) -> f64 {
        let term = |(column, entry): (usize, f64)| Some(entry.abs() / weights.get(column)?);
        self.gradient(numbers, row).filter_map(term).sum()
    }
}

//! Forward sensitivities: the derivatives S = ∂y/∂p of the states by some parameters.
//!
//! Between events they obey the linear equation S' = (∂f/∂y) S + ∂f/∂p, which the `follower` solves along the course that
//! any stepper has found. At an event they jump (`passage`). Every array of them is by state, with the parameters side
//! by side in a whole number of vectors.

mod accuracy;
mod corners;
mod course;
mod derivatives;
pub(crate) mod follower;
pub(crate) mod passage;
mod shifts;
mod system;

pub(crate) use corners::{check_corners, check_start};
pub(crate) use course::{Course, Trail};
pub(crate) use derivatives::Moves;
pub use derivatives::{Derivatives, Differentiated, Trigger};

use crate::lanes::Lanes;

/// As a share of a time or of a parameter.
const ROUNDING: f64 = 1e-13;
/// Where a piece ends, rounding can take it out of its domain, as x^1.5 at zero. It is then evaluated earlier, by the
/// first of these shares of a step that gives a value.
const SETBACKS: [f64; 3] = [0.0, 1e-9, 1e-5];

/// How the sensitivities of a run start.
#[derive(Clone, Debug, Default)]
pub struct Seed {
    /// The value of each parameter.
    pub values: Vec<f64>,
    /// The derivative of the start time by each.
    pub start_shifts: Vec<f64>,
    /// The derivatives of the first states, by state and with no padding. NaN, or an empty list, leaves them to the
    /// model's initial values.
    pub states: Vec<f64>,
    /// By parameter.
    pub losses: Vec<Option<Loss>>,
    /// Whether they need the relative tolerance of the states, where a looser one usually serves.
    pub is_strict: bool,
}

/// From this time on, the derivatives by one parameter do not exist or cannot be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    pub time: f64,
    pub cause: LossCause,
}

/// A number is the mode of the switch at fault, or the index of the state or the corner where it says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossCause {
    /// Its level only just reaches the threshold.
    Grazing(usize),
    /// The states move along its threshold.
    Sliding(usize),
    /// It changes together with something else, and the parameter decides which comes first.
    Coincidence(usize),
    /// It changes at the very start, and the parameter decides whether it does so within the run.
    AtStart(usize),
    /// The model stays on this one of `Derivatives::corners`, and the parameter decides to which side it leaves.
    Corner(usize),
    /// The derivative of this state is infinite or undefined.
    Unbounded(usize),
    /// The caller has found no derivatives of the first states, and has said why.
    NotSeeded,
}

/// How many numbers each state has.
pub(crate) fn width_for(parameters: usize) -> usize {
    parameters.next_multiple_of(Lanes::ZERO.0.len())
}

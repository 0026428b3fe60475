//! Why a simulation stopped.

use crate::settings::Method;

#[derive(Clone, Debug, PartialEq)]
pub struct SolverError {
    pub time: f64,
    pub cause: Cause,
    /// Where the model was evaluated when it failed.
    pub states: Vec<f64>,
}

/// A number is the index of the state at fault, or of the reset or mode where it says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    InitialValueNotFinite(usize),
    RateNotFinite(usize),
    /// A fixed step took the state out of the numbers.
    StateNotFinite(usize),
    /// No step is short enough to follow the state.
    StepTooShort(usize),
    /// The steps that the state allows are too short for the run ever to end.
    NoProgress(usize),
    /// The same, for the mode of a switch that changes too often.
    TooManySwitches(usize),
    /// The reset keeps changing its state at one instant.
    ResetLoop(usize),
    /// The reset's test holds over an interval, in which its state or new value changes.
    ResetHeld(usize),
    ResetNotFinite(usize),
    /// The program lacks a function that this method needs.
    NotCompiledFor(Method),
}

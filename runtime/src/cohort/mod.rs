//! Several runs of one model that take their ordinary BDF steps together, each in one lane of a vector.
//!
//! Each lane has its own time, step and order, and does the very arithmetic of `Simulation::step`. A lane that meets
//! anything else, such as an event or a failure, stops before that step, and its simulation takes it. So a run has the
//! same results to the bit with any neighbours, or with none.

#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(not(target_arch = "x86_64"))]
mod unavailable;

#[cfg(target_arch = "x86_64")]
pub use avx512::Cohort;
#[cfg(not(target_arch = "x86_64"))]
pub use unavailable::Cohort;

use crate::support::Function;

/// How many runs a cohort has at most.
pub const LANES: usize = 8;
/// How many times of each step a state is sampled at.
pub const SAMPLES: usize = 7;

/// A work array of `Code` has the level of the kernels, then the time, then the slots of a single run's.
pub const TIME_SLOT: usize = 1;
pub const FIRST_SLOT: usize = 2;

/// A program's functions with a vector in place of each number. They pass over their argument for the time.
pub struct Code {
    pub rates: Function,
    pub jacobian: Option<Function>,
    pub levels: Option<Function>,
    pub factor: Function,
    pub solve: Function,
    /// How many slots of a single run's work array come before its scratch space.
    pub kept_slots: usize,
    /// In vectors: the work array of the first three functions, and that of the last two.
    pub work_size: usize,
    pub factors_size: usize,
    /// Keeps the functions alive.
    pub owner: Box<dyn Send>,
}

/// The steps that a run takes in a cohort at one go: what is wanted of them, and then what was found.
#[derive(Default)]
pub struct Leap {
    /// Every step ends before this time.
    pub until: f64,
    /// These states are sampled at these shares of each step.
    pub sampled_states: Vec<usize>,
    pub shares: [f64; SAMPLES],

    pub step_count: usize,
    /// The start and the end of each step, if any state is sampled.
    pub steps: Vec<[f64; 2]>,
    /// By step, and then by sampled state.
    pub samples: Vec<[f64; SAMPLES]>,
    /// Of each state, at the start of the leap and at the ends of its steps.
    pub lowest: Vec<f64>,
    pub highest: Vec<f64>,
}

//! What generated code calls. The JIT links to it here, and `build` puts a copy into each library, so it uses only
//! `core` and libm, allocates nothing and keeps no state.

pub mod crossing;
pub mod dense;
pub mod entry;
mod interval;
pub mod library;
pub mod maths;
pub mod newton;
pub mod operation;
pub mod timeline;

/// Every generated function has this form. What `input` and `output` hold depends on the function.
pub type Function = unsafe extern "C" fn(t: f64, input: *const f64, work: *mut f64, output: *mut f64);

/// The input of each is the states, unless it says otherwise. Built libraries export this table.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Functions {
    pub rates: Option<Function>,
    /// In the order of the pattern.
    pub jacobian: Option<Function>,
    /// Of the switches that depend on states.
    pub levels: Option<Function>,
    /// Sets the modes of the other switches. The input is a horizon, and the output the first change up to it.
    pub timeline: Option<Function>,
    pub outputs: Option<Function>,
    /// The test variable, test value and new value of each reset.
    pub resets: Option<Function>,
    /// The states after one step.
    pub rush_larsen: Option<Function>,
}

/// Places in the work array, as `Layout` describes it.
pub const STEP_SLOT: usize = 1;
pub const FIRST_PARAMETER_SLOT: usize = 2;

/// Resets that still change something after this many rounds never settle.
pub const MOST_RESET_ROUNDS: usize = 1000;

//! A compiled model, as the driver sees it.

use crate::linear::{Elimination, Pattern};
use crate::sensitivity::Derivatives;
use crate::settings::Method;
use crate::support::{FIRST_PARAMETER_SLOT, Functions};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The sizes of a model's arrays. Built libraries store this, so fields may be added but never changed.
///
/// The work array holds, in order: the vector level, the fixed step, parameters, initial values of states, externals,
/// three numbers for each trace, and modes. The rest is the generated code's own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    pub states: usize,
    pub parameters: usize,
    pub externals: usize,
    pub traces: usize,
    pub modes: usize,
    pub outputs: usize,
    pub work_size: usize,
    /// Of the Jacobian. The column after the states' is time.
    pub pattern: Pattern,
    /// The mode and the `Switch` code of each level that `Functions::levels` gives.
    pub state_switches: Vec<(u32, u8)>,
    /// The state of each reset. Those of one state are together, lowest order first.
    pub resets: Vec<u32>,
    /// The states whose logarithm the model takes.
    pub logarithmic: Vec<u32>,
    /// The nonlinear blocks that `Functions::levels` solves, and whose roots the driver moves.
    #[serde(default)]
    pub followed_blocks: Vec<BlockMemory>,
    /// The states whose straight lines the timeline reads. Each counts as one of the last `traces`.
    #[serde(default)]
    pub ramps: Vec<u32>,
}

/// The part of the work array that `support::newton::memory` describes, counted from `Layout::shared_size`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BlockMemory {
    pub start: usize,
    pub length: usize,
}

impl Layout {
    pub const FIRST_PARAMETER: usize = FIRST_PARAMETER_SLOT;

    pub fn first_initial(&self) -> usize {
        Self::FIRST_PARAMETER + self.parameters
    }

    pub fn first_external(&self) -> usize {
        self.first_initial() + self.states
    }

    pub fn first_segment(&self) -> usize {
        self.first_external() + self.externals
    }

    pub fn first_mode(&self) -> usize {
        self.first_segment() + 3 * self.traces
    }

    pub(crate) fn lines_of_ramps(&self) -> std::ops::Range<usize> {
        self.first_mode() - 3 * self.ramps.len()..self.first_mode()
    }

    pub fn shared_size(&self) -> usize {
        self.first_mode() + self.modes
    }
}

/// Owns the machine code.
pub trait Origin: Send + Sync {
    /// Fills the rest of the work array from its parameters and initial values, and gives the states at the start.
    fn initialise(&self, t: f64, work: &mut [f64], states: &mut [f64]);

    /// Gives one sample of how rounding within the rates changes them. Each result is taken to be off by `random()`
    /// roundings. Leaves `errors` as it is if the expressions are not at hand.
    fn sample_rounding(&self, _at: Evaluation, _random: &mut dyn FnMut() -> f64, _errors: &mut [f64]) {}

    /// Compiles the functions of a step again, for several runs at once. None if that cannot be done.
    fn compile_for_cohort(&self) -> Option<crate::cohort::Code> {
        None
    }
}

/// What the rates were computed from, and their values.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    pub time: f64,
    pub states: &'a [f64],
    pub work: &'a [f64],
    pub rates: &'a [f64],
}

pub struct Program {
    layout: Layout,
    functions: Functions,
    /// The parameters, initial values and externals, as the work array holds them.
    defaults: Vec<f64>,
    elimination: Option<Elimination>,
    derivatives: Option<Arc<Derivatives>>,
    origin: Box<dyn Origin>,
}

impl Program {
    /// # Safety
    /// The functions, and those of `elimination`, live as long as `origin` and stay within arrays of the layout's sizes.
    /// So does the code that it compiles for a cohort.
    pub unsafe fn new(
        layout: Layout,
        functions: Functions,
        defaults: Vec<f64>,
        elimination: Option<Elimination>,
        origin: Box<dyn Origin>,
    ) -> Self {
        Self { layout, functions, defaults, elimination, derivatives: None, origin }
    }

    /// # Safety
    /// As for `new`. Each function writes no more numbers than its pattern calls for.
    pub unsafe fn with_derivatives(self, derivatives: Option<Derivatives>) -> Self {
        Self { derivatives: derivatives.map(Arc::new), ..self }
    }

    pub(crate) fn derivatives(&self) -> Option<&Arc<Derivatives>> {
        self.derivatives.as_ref()
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn functions(&self) -> &Functions {
        &self.functions
    }

    /// Whether it has the functions that this method calls.
    pub(crate) fn is_compiled_for(&self, method: Method) -> bool {
        // A Jacobian of zeros has no function either, but it has its rows.
        let lacks_jacobian = self.layout.pattern.row_count() < self.layout.states;
        let lacks_step = self.functions.rush_larsen.is_none() && self.layout.states > 0;
        if method == Method::RushLarsen { !lacks_step } else { !(method.needs_jacobian() && lacks_jacobian) }
    }

    pub fn defaults(&self) -> &[f64] {
        &self.defaults
    }

    pub(crate) fn elimination(&self) -> Option<&Elimination> {
        self.elimination.as_ref()
    }

    pub(crate) fn origin(&self) -> &dyn Origin {
        &*self.origin
    }
}

//! One simulation's view of a program: its work array, its clock and its counts. All calls into generated code
//! but the LU's are here.

use crate::error::{Cause, SolverError};
use crate::events::trace::Trace;
use crate::lanes::Vector;
use crate::program::{Layout, Program};
use crate::support::crossing::Switch;
use crate::support::{Function, Functions, STEP_SLOT};
use std::sync::Arc;

/// In absolute tolerances. A step's error may be several times its state's tolerance.
const OVERSHOOT: f64 = 100.0;
/// As shares of `Problem::time_scale`: how much earlier the rates at the end of a piece in time may be taken.
const SHORTEST_SETBACK: f64 = 1e-30;
const LONGEST_SETBACK: f64 = 1e-11;

/// A solver's counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The steps that were accepted.
    pub steps: u64,
    /// The steps that were tried and taken again.
    pub rejections: u64,
    /// Evaluations of all the rates.
    pub rate_evaluations: u64,
    /// Evaluations of the Jacobian.
    pub jacobians: u64,
    /// LU factorisations of the iteration matrix.
    pub factorisations: u64,
    /// Solutions with those factors.
    pub linear_solves: u64,
    /// Changes of switches, resets, and corners of traces.
    pub events: u64,
    /// The events at which the rates or the states jumped.
    pub restarts: u64,
}

/// Steppers count time from their last restart, so that a step can be far shorter than the rounding of the model's
/// time. Times named `elapsed` are on that clock.
pub struct Problem {
    pub program: Arc<Program>,
    functions: Functions,
    pub work: Vec<f64>,
    /// The model's time at the last restart.
    pub epoch: f64,
    /// The last time at which the modes hold. Rounding must not take an evaluation past it.
    pub latest: f64,
    /// The greatest size of the times in the run, to which their rounding is in proportion.
    pub time_scale: f64,
    pub statistics: Statistics,
    /// While set, each evaluation finds its own modes, and these are the ones to put back.
    saved_modes: Vec<f64>,
    is_unlocked: bool,
    levels: Vec<f64>,
    /// How far below zero each state may be read as zero, and room for the states as they are then read.
    overshoots: Vec<f64>,
    lifted: Vec<f64>,
}

impl Problem {
    pub fn new(program: Arc<Program>) -> Self {
        let layout = program.layout();
        let mut work = vec![0.0; layout.work_size];
        work[Layout::FIRST_PARAMETER..layout.first_segment()].copy_from_slice(program.defaults());
        Self {
            functions: *program.functions(),
            work,
            epoch: 0.0,
            latest: f64::INFINITY,
            time_scale: 0.0,
            statistics: Statistics::default(),
            saved_modes: vec![0.0; layout.modes],
            is_unlocked: false,
            levels: vec![0.0; layout.state_switches.len()],
            overshoots: vec![0.0; layout.states],
            lifted: vec![0.0; layout.states],
            program,
        }
    }

    #[inline(always)]
    pub fn layout(&self) -> &Layout {
        self.program.layout()
    }

    #[inline(always)]
    pub fn time(&self, elapsed: f64) -> f64 {
        let time = self.epoch + elapsed;
        if time < self.latest { time } else { self.latest }
    }

    #[inline(always)]
    fn call(&mut self, function: Option<Function>, t: f64, states: &[f64], output: &mut [f64], count: usize) {
        assert!(states.len() >= self.layout().states && output.len() >= count);
        match function {
            // SAFETY: the arrays have the sizes that `Program::new` was promised.
            Some(function) => unsafe { function(t, states.as_ptr(), self.work.as_mut_ptr(), output.as_mut_ptr()) },
            None => assert!(count == 0, "results are wanted of a function that was not compiled"),
        }
    }

    #[inline(always)]
    pub fn rates(&mut self, elapsed: f64, states: &[f64], rates: &mut [f64]) {
        self.statistics.rate_evaluations += 1;
        if self.is_unlocked {
            return self.lenient_rates(self.time(elapsed), states, rates);
        }
        self.call(self.functions.rates, self.time(elapsed), states, rates, states.len());
    }

    /// At a time on the model's clock, with the modes as they are.
    pub fn rates_at(&mut self, t: f64, states: &[f64], rates: &mut [f64]) {
        self.statistics.rate_evaluations += 1;
        self.call(self.functions.rates, t, states, rates, states.len());
    }

    pub fn jacobian(&mut self, elapsed: f64, states: &[f64], entries: &mut [f64]) {
        self.statistics.jacobians += 1;
        self.call(self.functions.jacobian, self.time(elapsed), states, entries, self.layout().pattern.columns.len());
    }

    pub fn rush_larsen(&mut self, elapsed: f64, step: f64, states: &[f64], next: &mut [f64]) {
        self.statistics.rate_evaluations += 1;
        self.work[STEP_SLOT] = step;
        self.call(self.functions.rush_larsen, self.time(elapsed), states, next, states.len());
    }

    #[inline(always)]
    pub fn levels(&mut self, t: f64, states: &[f64], levels: &mut [f64]) {
        self.call(self.functions.levels, t, states, levels, self.layout().state_switches.len());
    }

    pub fn outputs(&mut self, t: f64, states: &[f64], outputs: &mut [f64]) {
        self.call(self.functions.outputs, t, states, outputs, self.layout().outputs);
    }

    pub fn resets(&mut self, t: f64, states: &[f64], values: &mut [f64]) {
        self.call(self.functions.resets, t, states, values, 3 * self.layout().resets.len());
    }

    #[inline(always)]
    pub fn modes(&self) -> &[f64] {
        &self.work[self.layout().first_mode()..self.layout().shared_size()]
    }

    pub fn modes_mut(&mut self) -> &mut [f64] {
        let layout = self.program.layout();
        &mut self.work[layout.first_mode()..layout.shared_size()]
    }

    /// The levels that `lock_state_switches` last found.
    pub fn locked_levels(&self) -> &[f64] {
        &self.levels
    }

    /// Gives each trace the segment that holds at `t`. Returns the next corner of any.
    pub fn enter_segments(&mut self, t: f64, traces: &[Arc<Trace>]) -> f64 {
        let range = self.layout().first_segment()..self.layout().first_mode();
        let mut next_corner = f64::INFINITY;
        for (slots, trace) in self.work[range].chunks_exact_mut(3).zip(traces) {
            let (segment, corner) = trace.segment(t);
            slots.copy_from_slice(&segment);
            next_corner = next_corner.min(corner);
        }
        next_corner
    }

    /// Sets the modes of the switches on time alone, and returns their first change up to `horizon`, or infinity.
    pub fn lock_time_switches(&mut self, t: f64, horizon: f64) -> f64 {
        let mut next = f64::INFINITY;
        if let Some(timeline) = self.functions.timeline {
            // SAFETY: this function reads one number and writes one.
            unsafe { timeline(t, &horizon, self.work.as_mut_ptr(), &mut next) }
        }
        next
    }

    /// Sets the modes of the switches on states. A level may read earlier modes, so each round settles at least one
    /// more of them.
    pub fn lock_state_switches(&mut self, t: f64, states: &[f64]) {
        self.lock_state_switches_but(None, t, states);
    }

    /// The same, where one switch keeps the mode that it has been given.
    pub fn lock_state_switches_but(&mut self, kept: Option<usize>, t: f64, states: &[f64]) {
        if self.levels.is_empty() {
            return;
        }
        let mut levels = std::mem::take(&mut self.levels);
        for _ in 0..levels.len() {
            self.levels(t, states, &mut levels);
            let layout = self.program.layout();
            let mut has_changed = false;
            for (switch, (&(mode, code), &level)) in layout.state_switches.iter().zip(&levels).enumerate() {
                if kept != Some(switch) {
                    let mode = &mut self.work[layout.first_mode() + mode as usize];
                    has_changed |= Switch::ALL[code as usize].update(mode, level);
                }
            }
            if !has_changed {
                break;
            }
        }
        self.levels = levels;
    }

    /// Makes evaluations lenient until `relock`, after rates that were not finite. False if they are already.
    ///
    /// A branch that is held past its switch can leave its domain, as √x does below zero, so the switches then follow
    /// each evaluation. And a state that runs down to zero can overshoot, so one that is below zero by no more than
    /// its tolerance is read as zero. Lastly, a condition on time and its piece are rounded differently, so the piece can
    /// leave its domain a few roundings before the condition ends it.
    #[cold]
    pub fn unlock(&mut self, absolute_tolerances: &Vector) -> bool {
        if self.is_unlocked {
            return false;
        }
        let layout = self.program.layout();
        self.saved_modes.copy_from_slice(&self.work[layout.first_mode()..layout.shared_size()]);
        for (limit, tolerance) in self.overshoots.iter_mut().zip(absolute_tolerances.values()) {
            *limit = -OVERSHOOT * tolerance;
        }
        self.is_unlocked = true;
        true
    }

    #[cold]
    fn lenient_rates(&mut self, t: f64, states: &[f64], rates: &mut [f64]) {
        self.lock_state_switches(t, states);
        self.call(self.functions.rates, t, states, rates, states.len());
        if rates.iter().all(|rate| rate.is_finite()) {
            return;
        }
        let mut lifted = std::mem::take(&mut self.lifted);
        for ((lifted, &state), &limit) in lifted.iter_mut().zip(states).zip(&self.overshoots) {
            *lifted = if (limit..0.0).contains(&state) { 0.0 } else { state };
        }
        self.call(self.functions.rates, t, &lifted, rates, states.len());
        let longest_setback = LONGEST_SETBACK * self.time_scale;
        let is_at_end = self.latest - t < longest_setback;
        let mut setback = (f64::EPSILON * t.abs()).max(SHORTEST_SETBACK * self.time_scale).max(f64::MIN_POSITIVE);
        while is_at_end && setback < longest_setback && rates.iter().any(|rate| rate.is_nan()) {
            self.call(self.functions.rates, t - setback, &lifted, rates, states.len());
            setback *= 8.0;
        }
        self.lifted = lifted;
    }

    #[inline(always)]
    pub fn relock(&mut self) {
        if self.is_unlocked {
            self.is_unlocked = false;
            let layout = self.program.layout();
            self.work[layout.first_mode()..layout.shared_size()].copy_from_slice(&self.saved_modes);
        }
    }

    #[cold]
    pub fn failure(&self, elapsed: f64, cause: Cause, states: &Vector) -> SolverError {
        SolverError { time: self.time(elapsed), cause, states: states.values().to_vec() }
    }
}

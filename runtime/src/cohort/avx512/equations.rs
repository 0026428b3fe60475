//! The calls into a cohort's generated code, and its work arrays.

use super::transfer::fill_lane;
use super::wide::Wide;
use crate::cohort::{Code, FIRST_SLOT, TIME_SLOT};
use crate::program::Layout;
use crate::support::Function;

pub struct Equations {
    code: Code,
    work: Vec<Wide>,
    factors: Vec<Wide>,
    state_count: usize,
    entry_count: usize,
    level_count: usize,
}

/// # Safety
/// The function stays within these arrays.
#[inline(always)]
unsafe fn call(function: Function, time: Wide, input: &[Wide], work: &mut [Wide], output: &mut [Wide]) {
    work[TIME_SLOT] = time;
    // SAFETY: the caller's promise.
    unsafe { function(0.0, input.as_ptr().cast(), work.as_mut_ptr().cast(), output.as_mut_ptr().cast()) }
}

impl Equations {
    pub fn new(code: Code, layout: &Layout) -> Self {
        Self {
            work: vec![Wide::ZERO; code.work_size],
            factors: vec![Wide::ZERO; code.factors_size],
            code,
            state_count: layout.states,
            entry_count: layout.pattern.columns.len(),
            level_count: layout.state_switches.len(),
        }
    }

    /// Takes one run's work array and factors.
    pub fn load(&mut self, lane: usize, work: &[f64], factors: &[f64]) {
        let kernel_level = work[0];
        self.work[0].0[0] = kernel_level;
        fill_lane(&mut self.work[FIRST_SLOT..], lane, &work[..self.code.kept_slots]);
        fill_lane(&mut self.factors[FIRST_SLOT..], lane, factors);
    }

    #[inline(always)]
    fn evaluate(&mut self, function: Option<Function>, time: Wide, states: &[Wide], output: &mut [Wide], count: usize) {
        assert!(states.len() == self.state_count && output.len() == count);
        if let Some(function) = function {
            // SAFETY: the arrays have the sizes of the layout that the code was made for.
            unsafe { call(function, time, states, &mut self.work, output) }
        }
    }

    #[inline(always)]
    pub fn rates(&mut self, time: Wide, states: &[Wide], rates: &mut [Wide]) {
        self.evaluate(Some(self.code.rates), time, states, rates, self.state_count);
    }

    #[inline(always)]
    pub fn jacobian(&mut self, time: Wide, states: &[Wide], entries: &mut [Wide]) {
        self.evaluate(self.code.jacobian, time, states, entries, self.entry_count);
    }

    #[inline(always)]
    pub fn levels(&mut self, time: Wide, states: &[Wide], levels: &mut [Wide]) {
        self.evaluate(self.code.levels, time, states, levels, self.level_count);
    }

    /// Returns the reciprocals of the pivots.
    #[inline(always)]
    pub fn factor(&mut self, alpha: Wide, jacobian: &[Wide]) -> &[Wide] {
        assert!(jacobian.len() == self.entry_count);
        // SAFETY: the code reads the Jacobian, and writes only its work array.
        unsafe { call(self.code.factor, alpha, jacobian, &mut self.factors, &mut []) };
        &self.factors[FIRST_SLOT..][..self.state_count]
    }

    #[inline(always)]
    pub fn solve(&mut self, right_side: &[Wide], x: &mut [Wide]) {
        assert!(right_side.len() == self.state_count && x.len() == self.state_count);
        // SAFETY: the code stays within a value for each state, and its work array.
        unsafe { call(self.code.solve, Wide::ZERO, right_side, &mut self.factors, x) }
    }
}

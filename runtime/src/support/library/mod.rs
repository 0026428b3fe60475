//! The C interface of a built library, in terms of its table of generated functions. The header that `build` writes
//! documents each function.
//!
//! # Safety
//! The table is the library's own, and the caller's arrays have the sizes that the header gives and do not overlap.
#![allow(clippy::missing_safety_doc)]

mod cells;

pub use cells::{BLOCK_CELLS, CACHE_LINE_DOUBLES, CallerStates, step_cells};

use super::crossing::Switch;
use super::maths::Level;
use super::operation::Unary;
use super::{FIRST_PARAMETER_SLOT, Function, Functions, MOST_RESET_ROUNDS, STEP_SLOT};
use core::ffi::c_char;
use core::slice::{from_raw_parts, from_raw_parts_mut};

pub const ABI_VERSION: usize = 1;

const OK: i32 = 0;
const NOT_FINITE: i32 = 1;
const RESET_LOOP: i32 = 2;
const UNSUPPORTED: i32 = 3;

/// What `cellmlc` itself reads from a library. Within an ABI version this never changes.
#[repr(C)]
pub struct Exported {
    pub abi_version: usize,
    pub manifest: *const c_char,
    pub description: *const c_char,
    /// The least `Level` of a processor that can run the code.
    pub required_level: usize,
    /// Computes the constants, and gives the initial states as its output.
    pub initialiser: Function,
    pub driver: Functions,
}

/// Every field is one word. The part after `exported` is read only by the copy of this file in the same library.
#[repr(C)]
pub struct Table {
    pub exported: Exported,
    pub standalone: Standalone,
    pub defaults: *const f64,
    /// The work slot of the mode, and the code, of each switch on states.
    pub switches: *const [u32; 2],
    pub reset_states: *const u32,
    pub start_time: *const f64,
    pub counts: Counts,
}

/// The functions that evaluate their own switches. `F` is what stands for one.
#[repr(C)]
pub struct Standalone<F = Function> {
    pub rates: Option<F>,
    pub jacobian: Option<F>,
    /// Gives the new states, and then the cell outputs.
    pub step: Option<F>,
    /// The step for a block of cells, at each `Level`. A model with implicit blocks has none.
    pub portable_block: Option<F>,
    pub avx2_block: Option<F>,
    pub avx512_block: Option<F>,
}

#[repr(C)]
pub struct Counts {
    pub states: usize,
    pub parameters: usize,
    pub externals: usize,
    pub variables: usize,
    pub jacobian_entries: usize,
    pub switches: usize,
    pub resets: usize,
    pub cell_outputs: usize,
    /// Where the work array has `buffer_size` spare doubles.
    pub buffer: usize,
}

impl Counts {
    pub fn buffer_size(&self) -> usize {
        cells::buffer_size(self).max(self.switches + 3 * self.resets)
    }
}

/// Adding 1 to an exponent of all ones carries into the sign. Unlike `is_finite`, that vectorises with SSE2 alone.
#[inline(always)]
fn status(values: &[f64]) -> i32 {
    let carry = |value: &f64| (value.to_bits() & f64::INFINITY.to_bits()) + f64::MIN_POSITIVE.to_bits();
    if values.iter().map(carry).fold(0, |all, bits| all | bits) >> 63 == 0 { OK } else { NOT_FINITE }
}

/// Calls a function that gives `count` results. A model has no function for what it has none of.
#[inline(always)]
unsafe fn call(
    function: Option<Function>,
    t: f64,
    input: *const f64,
    work: *mut f64,
    output: *mut f64,
    count: usize,
) -> i32 {
    let Some(function) = function else { return if count == 0 { OK } else { UNSUPPORTED } };
    // SAFETY: the arrays suit the function, which writes all its results.
    unsafe {
        function(t, input, work, output);
        status(from_raw_parts(output, count))
    }
}

pub unsafe fn initialise(table: &Table, parameters: *const f64, work: *mut f64, states: *mut f64) -> i32 {
    let counts = &table.counts;
    let level = Level::detect();
    if (level as usize) < table.exported.required_level {
        return UNSUPPORTED;
    }
    // SAFETY: the work array has these places, in the order of the defaults, and its buffer can hold the states.
    unsafe {
        *work = f64::from(level as u32);
        work.add(FIRST_PARAMETER_SLOT).copy_from(table.defaults, counts.parameters + counts.states + counts.externals);
        if !parameters.is_null() {
            work.add(FIRST_PARAMETER_SLOT).copy_from(parameters, counts.parameters);
        }
        let states = if states.is_null() { work.add(counts.buffer) } else { states };
        call(Some(table.exported.initialiser), *table.start_time, core::ptr::null(), work, states, counts.states)
    }
}

#[inline]
pub unsafe fn rates(table: &Table, t: f64, states: *const f64, work: *mut f64, rates: *mut f64) -> i32 {
    // SAFETY: there is room for a rate for each state.
    unsafe { call(table.standalone.rates, t, states, work, rates, table.counts.states) }
}

pub unsafe fn variables(table: &Table, t: f64, states: *const f64, work: *mut f64, variables: *mut f64) -> i32 {
    // SAFETY: there is room for each variable.
    unsafe { call(table.exported.driver.outputs, t, states, work, variables, table.counts.variables) }
}

pub unsafe fn jacobian(table: &Table, t: f64, states: *const f64, work: *mut f64, entries: *mut f64) -> i32 {
    // SAFETY: there is room for each entry.
    unsafe { call(table.standalone.jacobian, t, states, work, entries, table.counts.jacobian_entries) }
}

pub unsafe fn externals(table: &Table, work: *mut f64) -> *mut f64 {
    // SAFETY: in the work array, the externals follow the parameters and the initial values.
    unsafe { work.add(FIRST_PARAMETER_SLOT + table.counts.parameters + table.counts.states) }
}

pub unsafe fn next_switch_time(table: &Table, t: f64, end: f64, work: *mut f64) -> f64 {
    let mut next = f64::INFINITY;
    if let Some(timeline) = table.exported.driver.timeline {
        // SAFETY: this function reads one number and writes one.
        unsafe { timeline(t, &end, work, &mut next) };
    }
    next
}

impl Table {
    /// The work slot of the mode, and the kind, of each switch on states.
    unsafe fn state_switches(&self) -> impl Iterator<Item = (usize, Switch)> {
        // SAFETY: the table lists that many.
        let switches = unsafe { from_raw_parts(self.switches, self.counts.switches) };
        switches.iter().map(|&[slot, code]| (slot as usize, Switch::ALL[code as usize]))
    }
}

/// Sets every mode for this time and these states, and leaves the levels of the switches on states in `levels`.
unsafe fn lock(table: &Table, t: f64, states: *const f64, work: *mut f64, levels: *mut f64) {
    // SAFETY: `levels` has room for each switch on states, and each mode's slot is in the work array.
    unsafe {
        next_switch_time(table, t, t, work);
        // A level may read earlier modes, so each round settles at least one more of them.
        for _ in 0..=table.counts.switches {
            call(table.exported.driver.levels, t, states, work, levels, table.counts.switches);
            let mut has_changed = false;
            for (index, (slot, switch)) in table.state_switches().enumerate() {
                has_changed |= switch.update(&mut *work.add(slot), *levels.add(index));
            }
            if !has_changed {
                break;
            }
        }
    }
}

pub unsafe fn switches(table: &Table, t: f64, states: *const f64, work: *mut f64, values: *mut f64) -> i32 {
    if table.counts.switches == 0 {
        return OK;
    }
    // SAFETY: there is room for a value for each switch.
    let values = unsafe {
        lock(table, t, states, work, values);
        from_raw_parts_mut(values, table.counts.switches)
    };
    // SAFETY: the table is the library's own.
    for (value, (_, switch)) in values.iter_mut().zip(unsafe { table.state_switches() }) {
        // These change at each whole number, as the sign of this sine does.
        if matches!(switch, Switch::Floor | Switch::Trunc) {
            *value = Unary::Sin.apply(core::f64::consts::PI * *value);
        }
    }
    status(values)
}

pub unsafe fn apply_resets(table: &Table, t: f64, tolerance: f64, states: *mut f64, work: *mut f64) -> i32 {
    let counts = &table.counts;
    if counts.resets == 0 {
        return OK;
    }
    // SAFETY: the table lists a state for each reset.
    let targets = unsafe { from_raw_parts(table.reset_states, counts.resets) };
    for _ in 0..=MOST_RESET_ROUNDS {
        // SAFETY: the buffer has room for a level for each switch, and then three values for each reset.
        let values = unsafe {
            let levels = work.add(counts.buffer);
            let values = levels.add(counts.switches);
            lock(table, t, states, work, levels);
            call(table.exported.driver.resets, t, states, work, values, 3 * counts.resets);
            from_raw_parts(values.cast::<[f64; 3]>(), counts.resets)
        };
        // SAFETY: nothing else refers to the caller's states until the next round.
        let states = unsafe { from_raw_parts_mut(states, counts.states) };
        if !apply_due_resets(values, targets, tolerance, states) || status(states) != OK {
            return status(states);
        }
    }
    RESET_LOOP
}

/// The resets of one state are together, and only the first that is due applies. True if a state has changed.
fn apply_due_resets(values: &[[f64; 3]], targets: &[u32], tolerance: f64, states: &mut [f64]) -> bool {
    let mut last_target = None;
    let mut has_changed = false;
    for (&[test_variable, test_value, new_value], &target) in values.iter().zip(targets) {
        if (test_variable - test_value).abs() <= tolerance && last_target != Some(target) {
            last_target = Some(target);
            has_changed |= states[target as usize] != new_value;
            states[target as usize] = new_value;
        }
    }
    has_changed
}

/// How many of a step's results the caller gets.
fn wanted_results(counts: &Counts, outputs: *mut f64) -> usize {
    counts.states + if outputs.is_null() { 0 } else { counts.cell_outputs }
}

pub unsafe fn step(table: &Table, t: f64, dt: f64, states: *mut f64, outputs: *mut f64, work: *mut f64) -> i32 {
    let counts = &table.counts;
    if counts.resets > 0 {
        return UNSUPPORTED;
    }
    // SAFETY: the buffer has room for the new states and the cell outputs.
    unsafe {
        let results = work.add(counts.buffer);
        *work.add(STEP_SLOT) = dt;
        let status = call(table.standalone.step, t, states, work, results, wanted_results(counts, outputs));
        states.copy_from(results, counts.states);
        if !outputs.is_null() {
            outputs.copy_from(results.add(counts.states), counts.cell_outputs);
        }
        status
    }
}

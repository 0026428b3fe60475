//! The C interface of a built library, in terms of its table of generated functions. The header that `build` writes
//! documents each function, and the sizes of the arrays that make them safe to call.
#![allow(clippy::missing_safety_doc)]

use super::crossing::Switch;
use super::maths::Level;
use super::operation::Unary;
use super::{FIRST_PARAMETER_SLOT, Function, Functions, MOST_RESET_ROUNDS, STEP_SLOT};
use core::ffi::c_char;
use core::slice::{from_raw_parts, from_raw_parts_mut};

pub const ABI_VERSION: usize = 1;
/// How many cells the vectorised step takes at once.
pub const BLOCK_CELLS: usize = 8;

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
    /// These evaluate their own switches.
    pub rates: Option<Function>,
    pub jacobian: Option<Function>,
    pub step: Option<Function>,
    pub step_block: Option<Function>,
    /// The same with AVX2.
    pub wide_step_block: Option<Function>,
    pub defaults: *const f64,
    /// The work slot of the mode, and the code, of each switch on states.
    pub switches: *const [u32; 2],
    pub reset_states: *const u32,
    pub start_time: *const f64,
    pub counts: Counts,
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
        (BLOCK_CELLS * (2 * self.states + self.externals + self.cell_outputs)).max(self.switches + 3 * self.resets) + 1
    }
}

/// Adding 1 to an exponent of all ones carries into the sign. Unlike `is_finite`, that vectorises with SSE2 alone.
#[inline(always)]
fn status(values: &[f64]) -> i32 {
    let carry = |value: &f64| (value.to_bits() & f64::INFINITY.to_bits()) + f64::MIN_POSITIVE.to_bits();
    if values.iter().map(carry).fold(0, |all, bits| all | bits) >> 63 == 0 { OK } else { NOT_FINITE }
}

#[inline(always)]
unsafe fn call(
    function: Option<Function>,
    t: f64,
    input: *const f64,
    work: *mut f64,
    output: *mut f64,
    count: usize,
) -> i32 {
    let Some(function) = function else { return OK };
    unsafe {
        function(t, input, work, output);
        status(from_raw_parts(output, count))
    }
}

pub unsafe fn initialise(table: &Table, parameters: *const f64, work: *mut f64, states: *mut f64) -> i32 {
    let (counts, level) = (&table.counts, Level::detect());
    if (level as usize) < table.exported.required_level {
        return UNSUPPORTED;
    }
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
    unsafe { call(table.rates, t, states, work, rates, table.counts.states) }
}

pub unsafe fn variables(table: &Table, t: f64, states: *const f64, work: *mut f64, variables: *mut f64) -> i32 {
    unsafe { call(table.exported.driver.outputs, t, states, work, variables, table.counts.variables) }
}

pub unsafe fn jacobian(table: &Table, t: f64, states: *const f64, work: *mut f64, entries: *mut f64) -> i32 {
    unsafe { call(table.jacobian, t, states, work, entries, table.counts.jacobian_entries) }
}

pub unsafe fn externals(table: &Table, work: *mut f64) -> *mut f64 {
    unsafe { work.add(FIRST_PARAMETER_SLOT + table.counts.parameters + table.counts.states) }
}

pub unsafe fn next_switch_time(table: &Table, t: f64, end: f64, work: *mut f64) -> f64 {
    let mut next = f64::INFINITY;
    unsafe { call(table.exported.driver.timeline, t, &end, work, &mut next, 0) };
    next
}

/// Sets every mode for this time and these states, and leaves the levels of the switches on states in `levels`.
unsafe fn lock(table: &Table, t: f64, states: *const f64, work: *mut f64, levels: *mut f64) {
    unsafe {
        next_switch_time(table, t, t, work);
        for _ in 0..=table.counts.switches {
            call(table.exported.driver.levels, t, states, work, levels, 0);
            let mut has_changed = false;
            for (index, &[slot, code]) in from_raw_parts(table.switches, table.counts.switches).iter().enumerate() {
                has_changed |= Switch::ALL[code as usize].update(&mut *work.add(slot as usize), *levels.add(index));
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
    let (switches, values) = unsafe {
        lock(table, t, states, work, values);
        (from_raw_parts(table.switches, table.counts.switches), from_raw_parts_mut(values, table.counts.switches))
    };
    for (value, &[_, code]) in values.iter_mut().zip(switches) {
        if matches!(Switch::ALL[code as usize], Switch::Floor | Switch::Trunc) {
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
    for _ in 0..=MOST_RESET_ROUNDS {
        let (values, targets, states) = unsafe {
            let (levels, values) = (work.add(counts.buffer), work.add(counts.buffer + counts.switches));
            lock(table, t, states, work, levels);
            call(table.exported.driver.resets, t, states, work, values, 0);
            let values = from_raw_parts(values.cast::<[f64; 3]>(), counts.resets);
            (values, from_raw_parts(table.reset_states, counts.resets), from_raw_parts_mut(states, counts.states))
        };
        let (mut last_target, mut has_changed) = (None, false);
        for (&[variable, value, new], &target) in values.iter().zip(targets) {
            if (variable - value).abs() <= tolerance && last_target.replace(target) != Some(target) {
                has_changed |= core::mem::replace(&mut states[target as usize], new) != new;
            }
        }
        if !has_changed || status(states) != OK {
            return status(states);
        }
    }
    RESET_LOOP
}

pub unsafe fn step(table: &Table, t: f64, dt: f64, states: *mut f64, outputs: *mut f64, work: *mut f64) -> i32 {
    let counts = &table.counts;
    if counts.resets > 0 {
        return UNSUPPORTED;
    }
    unsafe {
        let results = work.add(counts.buffer);
        *work.add(STEP_SLOT) = dt;
        let status = call(table.step, t, states, work, results, counts.states);
        states.copy_from(results, counts.states);
        if !outputs.is_null() {
            outputs.copy_from(results.add(counts.states), counts.cell_outputs);
        }
        status
    }
}

/// Copies blocks of cells into the buffer, where the generated code finds them at fixed places, and back.
#[allow(clippy::too_many_arguments)]
pub unsafe fn step_cells(
    table: &Table,
    t: f64,
    dt: f64,
    cells: usize,
    stride: usize,
    states: *mut f64,
    externals: *const f64,
    outputs: *mut f64,
    work: *mut f64,
) -> i32 {
    let counts = &table.counts;
    if counts.resets > 0 || stride < cells {
        return UNSUPPORTED;
    }
    // A model with implicit blocks has no vectorised step.
    let block =
        table.wide_step_block.filter(|_| unsafe { *work } >= f64::from(Level::Avx2 as u32)).or(table.step_block);
    let (function, width) = if block.is_some() { (block, BLOCK_CELLS) } else { (table.step, 1) };
    let mut outcome = OK;
    unsafe {
        *work.add(STEP_SLOT) = dt;
        let (input, shared) = (work.add(counts.buffer), self::externals(table, work));
        let (given, results) =
            (input.add(width * counts.states), input.add(width * (counts.states + counts.externals)));
        for first in (0..cells).step_by(width) {
            let count = width.min(cells - first);
            gather(states.add(first), stride, counts.states, count, input, width);
            match externals.is_null() {
                true => gather(shared, 1, counts.externals, 1, given, width),
                false => gather(externals.add(first), stride, counts.externals, count, given, width),
            }
            // The one-cell step reads its externals from the work array, which must keep the caller's.
            let swapped = if width == 1 { counts.externals } else { 0 };
            core::ptr::swap_nonoverlapping(shared, given, swapped);
            outcome |= call(function, t, input, work, results, width * counts.states);
            core::ptr::swap_nonoverlapping(shared, given, swapped);
            scatter(results, width, counts.states, count, states.add(first), stride);
            if !outputs.is_null() {
                scatter(
                    results.add(width * counts.states),
                    width,
                    counts.cell_outputs,
                    count,
                    outputs.add(first),
                    stride,
                );
            }
        }
    }
    outcome
}

/// A short block is filled up with copies of its last cell.
#[inline(always)]
unsafe fn gather(from: *const f64, stride: usize, rows: usize, count: usize, to: *mut f64, width: usize) {
    unsafe {
        if count == BLOCK_CELLS {
            return copy_whole_block(from, stride, rows, to, BLOCK_CELLS);
        }
        for row in 0..rows {
            (0..width).for_each(|cell| *to.add(row * width + cell) = *from.add(row * stride + cell.min(count - 1)));
        }
    }
}

#[inline(always)]
unsafe fn scatter(from: *const f64, width: usize, rows: usize, count: usize, to: *mut f64, stride: usize) {
    unsafe {
        if count == BLOCK_CELLS {
            return copy_whole_block(from, BLOCK_CELLS, rows, to, stride);
        }
        (0..rows).for_each(|row| to.add(row * stride).copy_from_nonoverlapping(from.add(row * width), count));
    }
}

/// A loop of its own, so that each row is a few moves and not a call to `memcpy`.
#[inline(always)]
unsafe fn copy_whole_block(from: *const f64, from_stride: usize, rows: usize, to: *mut f64, to_stride: usize) {
    for row in 0..rows {
        unsafe { to.add(row * to_stride).copy_from_nonoverlapping(from.add(row * from_stride), BLOCK_CELLS) };
    }
}

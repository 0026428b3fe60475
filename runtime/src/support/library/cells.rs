//! The step for many cells. Blocks of cells are copied into the buffer, where the generated code finds them at fixed
//! places, and back. The safety contract is that of the rest of the C interface.

#[cfg(target_arch = "x86_64")]
use super::super::maths::Level;
use super::super::{Function, STEP_SLOT};
use super::{Counts, OK, Table, UNSUPPORTED, call, wanted_results};

/// How many cells the vectorised step takes at once.
pub const BLOCK_CELLS: usize = 16;
pub const CACHE_LINE_DOUBLES: usize = 8;

/// Where wide code finds the states of its block of cells, which it copies for itself. This lies just before its input.
#[repr(C)]
pub struct CallerStates {
    pub first: *mut f64,
    pub stride_bytes: usize,
}

/// A line for `CallerStates`, the input and the output of a block, and room to move them up to a cache line.
pub fn buffer_size(counts: &Counts) -> usize {
    BLOCK_CELLS * (2 * counts.states + counts.externals + counts.cell_outputs) + 2 * CACHE_LINE_DOUBLES
}

/// The arguments of one call.
struct Tissue<'a> {
    table: &'a Table,
    t: f64,
    cells: usize,
    stride: usize,
    states: *mut f64,
    externals: *const f64,
    outputs: *mut f64,
    work: *mut f64,
}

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
    if table.counts.resets > 0 || stride < cells {
        return UNSUPPORTED;
    }
    let tissue = Tissue { table, t, cells, stride, states, externals, outputs, work };
    let functions = &table.standalone;
    // SAFETY: the work array starts with a level that this processor has, and each function suits its width.
    unsafe {
        *work.add(STEP_SLOT) = dt;
        #[cfg(target_arch = "x86_64")]
        if functions.avx512_block.is_some() && *work >= f64::from(Level::Avx512 as u32) {
            return tissue.step_with_avx512();
        } else if functions.avx2_block.is_some() && *work >= f64::from(Level::Avx2 as u32) {
            return tissue.step_with_avx2();
        }
        if functions.portable_block.is_some() {
            tissue.step_blocks::<BLOCK_CELLS, false>(functions.portable_block)
        } else {
            tissue.step_blocks::<1, false>(functions.step)
        }
    }
}

impl Tissue<'_> {
    /// A wide load must wait for narrower stores to reach the cache, so the copies are as wide as the step.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    unsafe fn step_with_avx512(&self) -> i32 {
        // SAFETY: the function takes a block.
        unsafe { self.step_blocks::<BLOCK_CELLS, true>(self.table.standalone.avx512_block) }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn step_with_avx2(&self) -> i32 {
        // SAFETY: the function takes a block.
        unsafe { self.step_blocks::<BLOCK_CELLS, true>(self.table.standalone.avx2_block) }
    }

    /// `function` takes `WIDTH` cells at once, and takes `CallerStates` if `IS_WIDE`.
    #[inline(always)]
    unsafe fn step_blocks<const WIDTH: usize, const IS_WIDE: bool>(&self, function: Option<Function>) -> i32 {
        let Self { table, t, cells, stride, states, externals, outputs, work } = *self;
        let counts = &table.counts;
        let mut outcome = OK;
        // SAFETY: the buffer has room for these rows, and the caller's arrays have `count` cells from `first` on.
        unsafe {
            let old_states = up_to_cache_line(work.add(counts.buffer + CACHE_LINE_DOUBLES)).cast::<[f64; WIDTH]>();
            let caller_states = old_states.cast::<CallerStates>().sub(1);
            let own_externals = old_states.add(counts.states);
            let results = own_externals.add(counts.externals);
            let shared_externals = super::externals(table, work);
            if externals.is_null() {
                gather(shared_externals, 1, 1, own_externals, counts.externals);
            }
            // The step for one cell reads its externals from the work array, which must keep the caller's.
            let swapped = if WIDTH == 1 { counts.externals } else { 0 };
            let wanted = WIDTH * wanted_results(counts, outputs);

            for first in (0..cells).step_by(WIDTH) {
                let count = WIDTH.min(cells - first);
                let is_in_place = IS_WIDE && count == WIDTH;
                if is_in_place {
                    *caller_states = CallerStates { first: states.add(first), stride_bytes: stride * size_of::<f64>() };
                } else if IS_WIDE {
                    // A short block is filled up, and stepped where its results go.
                    gather(states.add(first), stride, count, results, counts.states);
                    *caller_states = CallerStates { first: results.cast(), stride_bytes: size_of::<[f64; WIDTH]>() };
                } else {
                    gather(states.add(first), stride, count, old_states, counts.states);
                }
                if !externals.is_null() {
                    gather(externals.add(first), stride, count, own_externals, counts.externals);
                }
                core::ptr::swap_nonoverlapping(shared_externals, own_externals.cast(), swapped);
                outcome |= call(function, t, old_states.cast(), work, results.cast(), wanted);
                core::ptr::swap_nonoverlapping(shared_externals, own_externals.cast(), swapped);
                if !is_in_place {
                    scatter(results, counts.states, states.add(first), stride, count);
                }
                if !outputs.is_null() {
                    scatter(results.add(counts.states), counts.cell_outputs, outputs.add(first), stride, count);
                }
            }
        }
        outcome
    }
}

#[inline(always)]
fn up_to_cache_line(pointer: *mut f64) -> *mut f64 {
    pointer.map_addr(|address| address.next_multiple_of(CACHE_LINE_DOUBLES * size_of::<f64>()))
}

/// Copies `count` cells of each row into a block. A short block is filled up with copies of its last cell.
#[inline(always)]
unsafe fn gather<const WIDTH: usize>(
    from: *const f64,
    stride: usize,
    count: usize,
    block: *mut [f64; WIDTH],
    rows: usize,
) {
    // SAFETY: each row of the source has `count` cells, and the block has these rows.
    unsafe {
        // A loop of its own, so that each row is a few moves.
        if count == WIDTH {
            for row in 0..rows {
                *block.add(row) = *from.add(row * stride).cast();
            }
            return;
        }
        for row in 0..rows {
            for (cell, value) in (*block.add(row)).iter_mut().enumerate() {
                *value = *from.add(row * stride + cell.min(count - 1));
            }
        }
    }
}

/// Copies the first `count` cells of each row out of a block.
#[inline(always)]
unsafe fn scatter<const WIDTH: usize>(
    block: *const [f64; WIDTH],
    rows: usize,
    to: *mut f64,
    stride: usize,
    count: usize,
) {
    // SAFETY: the block has these rows, and each row of the target has `count` cells.
    unsafe {
        // A loop of its own, so that each row is a few moves and not a call to `memcpy`.
        if count == WIDTH {
            for row in 0..rows {
                *to.add(row * stride).cast() = *block.add(row);
            }
            return;
        }
        for row in 0..rows {
            to.add(row * stride).copy_from_nonoverlapping(block.add(row).cast(), count);
        }
    }
}

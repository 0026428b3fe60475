//! The C entry points that generated code calls. Every argument but a time is one machine word.
//!
//! # Safety
//! The compiler sizes every area that it passes, and no two areas of one call overlap.
#![allow(clippy::missing_safety_doc)]

use super::maths::{self, Level};
use super::operation::{Binary, Unary};
use super::{Function, dense, newton, timeline};
use core::slice::{from_raw_parts, from_raw_parts_mut};

/// The work array starts with the code of the vector level, so a copy of the array is as good as the original.
#[inline(always)]
unsafe fn level(work: *const f64) -> Level {
    // SAFETY: no work array is empty.
    match unsafe { *work } {
        #[cfg(target_arch = "aarch64")]
        1.0 => Level::Neon,
        #[cfg(target_arch = "x86_64")]
        1.0 => Level::Avx2,
        #[cfg(target_arch = "x86_64")]
        2.0 => Level::Avx512,
        _ => Level::Portable,
    }
}

pub unsafe extern "C" fn exp(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the level was detected on this processor, and both areas hold `count` doubles.
    unsafe { maths::exp(level(work), input, output, count) }
}

pub unsafe extern "C" fn log(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: as for `exp`.
    unsafe { maths::log(level(work), input, output, count) }
}

pub unsafe extern "C" fn pow(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: as for `exp`, but the input holds `count` bases and then as many exponents.
    unsafe { maths::pow(level(work), input, output, count) }
}

pub unsafe extern "C" fn unary(code: usize, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the input holds `count` doubles.
    let input = unsafe { from_raw_parts(input, count) };
    // SAFETY: so does the output, which is another area.
    let output = unsafe { from_raw_parts_mut(output, count) };
    for (output, &x) in output.iter_mut().zip(input) {
        *output = Unary::ALL[code].apply(x);
    }
}

/// The input holds all the first operands, then all the second.
pub unsafe extern "C" fn binary(code: usize, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the input holds two operands for each result.
    let input = unsafe { from_raw_parts(input, 2 * count) };
    // SAFETY: the output is another area, of `count` doubles.
    let output = unsafe { from_raw_parts_mut(output, count) };
    for (index, output) in output.iter_mut().enumerate() {
        *output = Binary::ALL[code].apply(input[index], input[count + index]);
    }
}

pub unsafe extern "C" fn fill(start: *mut f64, count: usize, value: *const f64) {
    // SAFETY: the area holds `count` doubles, and the value is a literal outside it.
    unsafe { from_raw_parts_mut(start, count).fill(*value) };
}

pub unsafe extern "C" fn linear(block: *mut f64, size: usize, sides: usize) {
    // SAFETY: the compiler sized the block by the same function.
    let block = unsafe { from_raw_parts_mut(block, dense::block_size(size, sides)) };
    dense::solve_block(block, size, sides);
}

pub unsafe extern "C" fn nonlinear(
    block: *mut f64,
    size: usize,
    inputs: usize,
    memory: *mut f64,
    work: *mut f64,
    residuals: Function,
) {
    // SAFETY: the compiler sized the block by the same function.
    let block = unsafe { from_raw_parts_mut(block, newton::block_size(size, inputs)) };
    let shape = newton::Shape::of_block(block, size);
    // SAFETY: it sized the memory by the shape whose header it passes.
    let memory = unsafe { from_raw_parts_mut(memory, shape.memory_size()) };
    newton::solve(block, shape, memory, &mut |arguments, outputs| {
        // SAFETY: the function was generated for this shape, and has scratch space of its own in the work array.
        unsafe { residuals(0.0, arguments.as_ptr(), work, outputs.as_mut_ptr()) }
    });
}

pub unsafe extern "C" fn next_switch(
    table: *const [u32; 4],
    length: usize,
    work: *mut f64,
    registers: *mut f64,
    end: *const f64,
    next: *mut f64,
    t: f64,
) {
    // SAFETY: the table and the registers are the compiler's, and `end` and `next` point to one double each.
    unsafe { *next = timeline::advance(from_raw_parts(table, length), t, *end, work, registers) };
}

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
    match unsafe { *work } {
        1.0 => Level::Avx2,
        2.0 => Level::Avx512,
        _ => Level::Portable,
    }
}

pub unsafe extern "C" fn exp(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    unsafe { maths::exp(level(work), input, output, count) }
}

pub unsafe extern "C" fn log(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    unsafe { maths::log(level(work), input, output, count) }
}

pub unsafe extern "C" fn pow(work: *const f64, input: *const f64, output: *mut f64, count: usize) {
    unsafe { maths::pow(level(work), input, output, count) }
}

pub unsafe extern "C" fn unary(code: usize, input: *const f64, output: *mut f64, count: usize) {
    let (input, output) = unsafe { (from_raw_parts(input, count), from_raw_parts_mut(output, count)) };
    output.iter_mut().zip(input).for_each(|(output, &x)| *output = Unary::ALL[code].apply(x));
}

/// The input holds all the first operands, then all the second.
pub unsafe extern "C" fn binary(code: usize, input: *const f64, output: *mut f64, count: usize) {
    let (input, output) = unsafe { (from_raw_parts(input, 2 * count), from_raw_parts_mut(output, count)) };
    (0..count).for_each(|i| output[i] = Binary::ALL[code].apply(input[i], input[count + i]));
}

pub unsafe extern "C" fn fill(start: *mut f64, count: usize, value: *const f64) {
    unsafe { from_raw_parts_mut(start, count).fill(*value) };
}

pub unsafe extern "C" fn linear(block: *mut f64, size: usize, sides: usize) {
    dense::solve_block(unsafe { from_raw_parts_mut(block, dense::block_size(size, sides)) }, size, sides);
}

pub unsafe extern "C" fn nonlinear(
    block: *mut f64,
    size: usize,
    inputs: usize,
    last_root: *mut f64,
    work: *mut f64,
    residuals: Function,
) {
    let block = unsafe { from_raw_parts_mut(block, newton::block_size(size, inputs)) };
    newton::solve(block, inputs, unsafe { from_raw_parts_mut(last_root, size) }, |arguments, outputs| unsafe {
        residuals(0.0, arguments.as_ptr(), work, outputs.as_mut_ptr());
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
    unsafe { *next = timeline::advance(from_raw_parts(table, length), t, *end, work, registers) };
}

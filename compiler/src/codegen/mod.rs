//! Expressions to machine code: `plan` and `schedule` make tapes, and one lowering serves the JIT and object files.

mod cohort;
mod emit;
mod image;
pub mod jit;
mod lower;
mod lu;
pub(crate) mod object;
mod plan;
mod rounding;
mod schedule;
mod sensitivity;
mod tape;
mod threads;
mod timeline;
mod wide;
mod writer;

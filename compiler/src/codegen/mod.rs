//! Expressions to machine code: `plan` and `schedule` make tapes, which `direct` assembles for this process on
//! x86-64 with AVX2. One lowering to Cranelift serves other processors, and object files.

mod calls;
mod direct;
mod emit;
mod image;
pub mod jit;
mod lower;
mod lu;
mod machine;
pub(crate) mod object;
mod plan;
mod rounding;
mod schedule;
mod tape;
mod threads;
mod timeline;
mod wide;
mod writer;

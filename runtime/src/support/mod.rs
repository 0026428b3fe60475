//! What generated code calls. The JIT links to it here, and `build` puts a copy into each library, so it uses only
//! `core` and libm, allocates nothing and keeps no state.

pub mod crossing;
pub mod dense;
pub mod entry;
mod interval;
pub mod maths;
pub mod newton;
pub mod operation;
pub mod timeline;

/// Every generated function has this form. What `input` and `output` hold depends on the function.
pub type Function = unsafe extern "C" fn(t: f64, input: *const f64, work: *mut f64, output: *mut f64);

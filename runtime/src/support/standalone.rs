//! The root of `support` as a crate of its own, which `build.rs` compiles into an object file. It gives the entry
//! points their symbols, and adds the C interface of built libraries.
#![no_std]
#![allow(dead_code)]

#[path = "mod.rs"]
mod support;

use support::library::{self, Table};
use support::{Function, entry};

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}

macro_rules! export {
    ($($module:ident::$name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[unsafe(export_name = concat!("cellmlc_support_0123456789abcdef_", stringify!($name)))]
        unsafe extern "C" fn $name($($argument: $type),*) $(-> $result)? {
            // SAFETY: the caller's promises are passed on.
            unsafe { $module::$name($($argument),*) }
        }
    )*};
}

type In = *const f64;
type Out = *mut f64;

export! {
    entry::exp(work: In, input: In, output: Out, count: usize);
    entry::log(work: In, input: In, output: Out, count: usize);
    entry::pow(work: In, input: In, output: Out, count: usize);
    entry::unary(code: usize, input: In, output: Out, count: usize);
    entry::binary(code: usize, input: In, output: Out, count: usize);
    entry::fill(start: Out, count: usize, value: In);
    entry::linear(block: Out, size: usize, sides: usize);
    entry::nonlinear(block: Out, size: usize, inputs: usize, last_root: Out, work: Out, residuals: Function);
    entry::next_switch(table: *const [u32; 4], length: usize, work: Out, registers: Out, end: In, next: Out, t: f64);

    library::initialise(table: &Table, parameters: In, work: Out, states: Out) -> i32;
    library::rates(table: &Table, t: f64, states: In, work: Out, rates: Out) -> i32;
    library::variables(table: &Table, t: f64, states: In, work: Out, variables: Out) -> i32;
    library::jacobian(table: &Table, t: f64, states: In, work: Out, entries: Out) -> i32;
    library::externals(table: &Table, work: Out) -> Out;
    library::switches(table: &Table, t: f64, states: In, work: Out, values: Out) -> i32;
    library::next_switch_time(table: &Table, t: f64, end: f64, work: Out) -> f64;
    library::apply_resets(table: &Table, t: f64, tolerance: f64, states: Out, work: Out) -> i32;
    library::step(table: &Table, t: f64, dt: f64, states: Out, outputs: Out, work: Out) -> i32;
    library::step_cells(table: &Table, t: f64, dt: f64, cells: usize, stride: usize, states: Out, externals: In, outputs: Out, work: Out) -> i32;
}

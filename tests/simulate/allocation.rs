//! The stepping loop allocates nothing, so a run of any length holds constant memory.

use crate::common::example;
use crate::generated_code::compile;
use cellmlc_runtime::{Method, Settings, Simulation};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller has promised what the system's allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc`, and so from the system's allocator.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn stepping_allocates_nothing() {
    for (file, end) in
        [("luo_rudy_1991.cellml", 3000.0), ("izhikevich_2003.cellml", 200.0), ("diode_rectifier.cellml", 0.1)]
    {
        let model = compile(&std::fs::read_to_string(example(file)).unwrap());
        for method in [Method::Bdf, Method::Rosenbrock, Method::RushLarsen] {
            let max_step = if method.has_fixed_step() { end * 1e-5 } else { f64::INFINITY };
            let at_first = ALLOCATIONS.get();
            let mut simulation =
                Simulation::new(model.program.clone(), &Settings { method, max_step, ..Settings::default() });
            simulation.start(0.0).unwrap();
            let before = ALLOCATIONS.get();
            assert!(before > at_first, "allocations are counted");
            for t in (0..=100).map(|row| end * f64::from(row) / 100.0) {
                simulation.advance(t, end).unwrap();
                assert!(simulation.states_at(t)[0].is_finite());
            }
            assert_eq!(ALLOCATIONS.get(), before, "{file} with {method:?}");
        }
    }
}

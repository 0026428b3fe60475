//! Models loaded into a process that is not ours: a large one, a long-lived one, or one with small stacks.

use crate::common::*;
use cellmlc::{Model, Options};
use cellmlc_compiler::limits;

fn x_at_one(model: &Model) -> f64 {
    let mut simulation = model.simulation(&Options::default().relative_tolerance(1e-10)).unwrap();
    simulation.run_to(1.0).unwrap();
    simulation.get("x").unwrap()
}

/// Takes addresses, but no memory.
fn reserve(bytes: usize) -> *mut libc::c_void {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the system chooses addresses that are not in use.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_NONE, flags, -1, 0) };
    assert_ne!(start, libc::MAP_FAILED);
    start
}

#[test]
fn a_model_loads_beside_gigabytes_of_other_memory() {
    let text = model("x=1", "x' = -0.5*exp(t)*x");
    // Linux hands out the highest addresses that are free. This leaves one page above the array, so that of two
    // allocations the second is out of reach of a 32-bit offset from the first.
    let spare_page = reserve(1);
    let array = reserve(3000 << 20);
    for _ in 0..1 << 20 {
        if reserve(1) < array {
            break;
        }
    }
    // SAFETY: nothing uses this page.
    unsafe { libc::munmap(spare_page, 1) };
    assert_near(x_at_one(&Model::from_text(&text).unwrap()), (-0.5 * 1f64.exp_m1()).exp(), 1e-7);
}

#[test]
fn a_rebuilt_library_loads_beside_the_old_one() {
    let folder = Folder::with(&[("m.xml", &model("x=0 k=1", "x' = k"))]);
    let mut models = Vec::new();
    for rate in 1..=2 {
        folder.cellmlc(&format!("build m.xml -o libm.so --set k={rate}")).ok();
        models.push(Model::load(folder.path("libm.so")).unwrap());
    }
    // Unlike `build`, a copy writes into the old file.
    folder.cellmlc("build m.xml -o other.so --set k=3").ok();
    std::fs::copy(folder.path("other.so"), folder.path("libm.so")).unwrap();
    models.push(Model::load(folder.path("libm.so")).unwrap());
    for (rate, model) in (1..).zip(&models) {
        assert_near(x_at_one(model), f64::from(rate), 1e-9);
    }
}

/// x' = -x, with the right-hand side nested as deep as is allowed.
fn deepest_model() -> String {
    // `model`, `component`, `math`, two of `apply`, and the `ci` take six levels.
    let depth = limits::NESTING - 6;
    let nested = format!("{}<ci>x</ci>{}", "<apply><abs/>".repeat(depth), "</apply>".repeat(depth));
    let rate = "<apply><diff/><bvar><ci>t</ci></bvar><ci>x</ci></apply>";
    let equation = format!("<apply><eq/>{rate}<apply><minus/>{nested}</apply></apply>");
    model("x=1", &format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{equation}</math>"))
}

#[test]
fn the_deepest_model_loads_on_a_small_stack() {
    let text = deepest_model();
    let load_and_run = move || x_at_one(&Model::from_text(&text).unwrap());
    let thread = std::thread::Builder::new().stack_size(128 << 10).spawn(load_and_run).unwrap();
    assert_near(thread.join().unwrap(), (-1f64).exp(), 1e-7);
}

#[test]
fn the_deepest_model_is_checked_on_a_small_stack() {
    let folder = Folder::with(&[("m.xml", &deepest_model())]);
    let mut shell = folder.command("sh", "-c");
    Outcome::of(shell.args(["ulimit -s 512 && exec \"$0\" check m.xml", EXECUTABLE])).ok();
}

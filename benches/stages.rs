//! Criterion benchmarks of the compiler's stages, the parts of a step, and the vector kernels.

use cellmlc_compiler::diagnostic::Sources;
use cellmlc_compiler::model::{Model, Options};
use cellmlc_compiler::optimise::{Parts, optimise};
use cellmlc_compiler::read::{ImportMap, Input, read};
use cellmlc_compiler::{analyse::analyse, codegen::jit, flatten::flatten};
use cellmlc_runtime::support::maths::{self, Level};
use cellmlc_runtime::{Method, Probe, Settings, Simulation};
use criterion::{BatchSize, Criterion};
use std::hint::black_box;
use std::path::Path;

const MODEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/models/ten_tusscher_2006.cellml");
const PARTS: Parts =
    Parts { jacobian: true, rush_larsen: false, standalone: false, output_stops: false, output_switches: false };

fn stages(criterion: &mut Criterion) {
    let load = || read(Input::Path(Path::new(MODEL)), &ImportMap::default(), &mut Sources::default()).unwrap();
    let documents = load();
    let flat = || flatten(&documents).unwrap();
    let analysed = || analyse(flat(), &[]).unwrap();
    let optimised = |mut analysis| (optimise(&mut analysis, &[], &[], PARTS), analysis);
    let mut group = criterion.benchmark_group("stage");
    group.bench_function("read", |bencher| bencher.iter(load));
    group.bench_function("flatten", |bencher| bencher.iter(flat));
    group.bench_function("analyse", |bencher| {
        bencher.iter_batched(flat, |flat| analyse(flat, &[]), BatchSize::LargeInput)
    });
    group.bench_function("optimise", |bencher| bencher.iter_batched(analysed, optimised, BatchSize::LargeInput));
    group.bench_function("codegen", |bencher| {
        let compile = |(expressions, analysis)| jit::compile(analysis, &expressions).is_ok();
        bencher.iter_batched(|| optimised(analysed()), compile, BatchSize::LargeInput);
    });
}

fn steps(criterion: &mut Criterion) {
    let model = Model::compile(Input::Path(Path::new(MODEL)), &Options { parts: PARTS, ..Options::default() }).unwrap();
    let mut group = criterion.benchmark_group("step");
    for method in [Method::Bdf, Method::Rosenbrock] {
        let mut simulation = Simulation::new(model.program.clone(), &Settings { method, ..Settings::default() });
        let mut beat = || simulation.start(0.0).and_then(|()| simulation.advance(1000.0, 1000.0)).unwrap();
        group.bench_function(format!("one beat, {}", method.name()), |bencher| bencher.iter(&mut beat));
    }
    let mut simulation = model.bare_simulation();
    simulation.start(0.0).unwrap();
    let mut probe = Probe::new(&simulation, 0.1);
    probe.rates();
    probe.jacobian();
    probe.factor();
    group.bench_function("rates", |bencher| bencher.iter(|| probe.rates()[0]));
    group.bench_function("jacobian", |bencher| bencher.iter(|| probe.jacobian()[0]));
    group.bench_function("factor", |bencher| bencher.iter(|| probe.factor()));
    group.bench_function("solve", |bencher| bencher.iter(|| probe.solve()[0]));
}

/// `Level::Portable` is libm.
fn kernels(criterion: &mut Criterion) {
    const COUNT: usize = 64;
    let input: [f64; 2 * COUNT] = std::array::from_fn(|index| 0.05 + 0.11 * index as f64);
    let mut output = [0.0; COUNT];
    let mut group = criterion.benchmark_group("kernel of 64");
    for level in Level::ALL.iter().copied().filter(|&level| level <= Level::detect()) {
        let kernels = [maths::exp, maths::log, maths::pow];
        for (name, kernel) in ["exp", "log", "pow"].into_iter().zip(kernels) {
            // SAFETY: the processor has this level, and the arrays hold two inputs and one output for each element.
            let mut call =
                || unsafe { kernel(level, black_box(input.as_ptr()), black_box(output.as_mut_ptr()), COUNT) };
            group.bench_function(format!("{name}, {level:?}"), |bencher| bencher.iter(&mut call));
        }
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for group in [stages, steps, kernels] {
        group(&mut criterion);
    }
    criterion.final_summary();
}

//! Any bytes through the reader, the validator and the compiler, and a few steps of what comes out.

#![no_main]

mod mutate;

use cellmlc_compiler::diagnostic::{Sources, render, to_json};
use cellmlc_compiler::model::{Flattened, Model, Options, Outputs};
use cellmlc_compiler::optimise::Parts;
use cellmlc_compiler::read::{ImportMap, Input, read};
use cellmlc_compiler::solvability;
use cellmlc_compiler::validate::validate;
use cellmlc_runtime::{Settings, Simulation};
use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use std::path::Path;

/// Every import is looked for here.
const IMPORTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../models/noble_1962");
const STEPS: usize = 5;
const MESSAGES: usize = 4;

fuzz_target!(|bytes: &[u8]| {
    let input = Input::Bytes(Path::new("fuzzed.cellml"), bytes);
    let import_map = ImportMap(vec![(String::new(), IMPORTS.into())]);
    let mut sources = Sources::default();
    let documents = read(input, &import_map, &mut sources);
    let diagnostics = match &documents {
        Ok(documents) => [validate(documents), solvability(documents)].concat(),
        Err(fault) => vec![fault.clone()],
    };
    for diagnostic in diagnostics.iter().take(MESSAGES) {
        assert!(render(diagnostic, &sources, false).contains(diagnostic.code.as_str()));
        assert!(to_json(diagnostic, &sources)["line"].is_u64(), "every fault has a place: {diagnostic:?}");
    }
    if documents.is_ok() {
        let standalone = bytes.len().is_multiple_of(4);
        let output_stops = bytes.len().is_multiple_of(3);
        let output_switches = bytes.len().is_multiple_of(5);
        let parts = Parts { jacobian: true, rush_larsen: true, standalone, output_stops, output_switches };
        let options = Options { outputs: Outputs::Available, parts, ..Options::default() };
        match Flattened::read(input, &import_map).and_then(|flattened| flattened.compile(&options)) {
            Ok(model) => simulate(&model),
            Err(report) => assert!(report.render(false).contains("error")),
        }
    }
});

fn simulate(model: &Model) {
    let mut simulation = Simulation::new(model.program.clone(), &Settings::default());
    let mut outcome = simulation.start(0.0);
    for _ in 0..STEPS {
        if outcome.is_ok() && simulation.time() < 1.0 {
            outcome = simulation.step(1.0);
        }
    }
    if let Err(error) = outcome {
        render(&model.explain(&simulation, &error), &model.files, false);
    }
}

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| { mutate::in_place(data, size, most, seed) });

//! Any bytes as a SED-ML file or as an archive: checked, described, and run for a little while.

#![no_main]

mod mutate;

use cellmlc_engine::{Experiment, ModelSource, Monitor, SedmlFile};
use libfuzzer_sys::{fuzz_mutator, fuzz_target};

/// The example's model, where the example looks for it.
const MODEL: (&str, &[u8]) =
    ("models/hodgkin_huxley_1952.cellml", include_bytes!("../../models/hodgkin_huxley_1952.cellml"));
const PATH: &str = "examples/fuzzed.sedml";
const MOST_POLLS: u32 = 500;
const MESSAGES: usize = 4;

struct Impatient(u32);

impl Monitor for Impatient {
    fn is_cancelled(&mut self) -> bool {
        self.0 += 1;
        self.0 > MOST_POLLS
    }
}

fuzz_target!(|bytes: &[u8]| {
    let source = ModelSource::among(PATH, [(PATH, bytes), MODEL]);
    for diagnostic in source.check().iter().take(MESSAGES) {
        assert!(!diagnostic.to_string().is_empty());
    }
    let Ok(file) = SedmlFile::open(source) else { return };
    assert!(file.info().to_json().contains("tasks"));
    match file.run(&Experiment::new(), &mut Impatient(0)) {
        Ok(outcome) => assert!(outcome.outputs().iter().all(|output| output.name().matches('/').count() == 1)),
        Err(error) => assert!(error.to_string().contains("error")),
    }
});

fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| { mutate::in_place(data, size, most, seed) });

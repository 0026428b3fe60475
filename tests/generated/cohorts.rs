//! Sweeps one model with its runs in a cohort, and again with a thread for each run. Every digit must be the same.

use crate::model;
use crate::signal::END;
use crate::writing;
use cellmlc::{Experiment, ModelFile, ModelSource, Sweep};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// More than a cohort has lanes.
const RUNS: u64 = 10;

/// Says what is wrong, if anything is.
pub fn check(seed: u64) -> Result<(), String> {
    let model = model::generate(seed);
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let document = writing::varied(&model, &mut random);
    let Some(parameter) = document.parameters.choose(&mut random) else { return Ok(()) };
    let end = END / document.time_unit;
    let mut experiment = Experiment::new().t_end(end).rtol(*[1e-4, 1e-7, 1e-10].choose(&mut random).unwrap());
    for column in &document.columns {
        experiment = experiment.measure(format!("final({})", column.full_name));
    }
    let is_state = |name: &String| {
        model
            .parts
            .iter()
            .flat_map(|part| &part.variables)
            .any(|variable| variable.name == *name && variable.initial.is_some())
    };
    for state in document.columns.iter().filter(|column| is_state(&column.variable)) {
        let from = end * random.random_range(0.0..0.5);
        experiment = experiment.measure(format!("integral({})@{from:e}:{:e}", state.full_name, 2.0 * from));
    }
    let reach = 0.01 / parameter.unit;
    let grid = Sweep::new().grid(&parameter.full_name, parameter.value - reach, parameter.value + reach, RUNS);
    let file = ModelFile::open(ModelSource::text(&document.xml)).map_err(|error| format!("is refused: {error}"))?;
    let results = |threads| match file.sweep(&experiment, &grid.clone().threads(threads)) {
        Ok(outcome) => Ok(format!("{:?}", outcome.table().columns())),
        Err(error) => Err(format!("fails: {error}")),
    };
    let [together, apart] = [results(1)?, results(RUNS)?];
    if together == apart {
        return Ok(());
    }
    Err(format!("gives {together}, not {apart}\n{}{}", document.summary, document.xml.replace('\n', "")))
}

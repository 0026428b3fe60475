//! Blocks a potassium current by steps, on a thread each, and prints how long the action potential then lasts.
//!
//!     cargo run --release --example pace

use cellmlc::{Error, Model, Options};

const CONDUCTANCE: &str = "potassium.g_K";
const BEAT: f64 = 1000.0;

/// For how many milliseconds the fifth beat is above -60 mV.
fn duration(model: &Model, block: f64) -> Result<usize, Error> {
    let mut simulation = model.simulation(&Options::default())?;
    let conductance = simulation.get(CONDUCTANCE)?;
    simulation.set(CONDUCTANCE, conductance * (1.0 - block))?;
    simulation.run_to(4.0 * BEAT)?;
    let rows = simulation.record(5.0 * BEAT, BEAT as usize, &["membrane.V"])?;
    Ok(rows.iter().filter(|row| row[1] > -60.0).count())
}

fn main() -> Result<(), Error> {
    let model = &Model::load(concat!(env!("CARGO_MANIFEST_DIR"), "/models/luo_rudy_1991.cellml"))?;
    std::thread::scope(|scope| {
        let runs = [0.0, 0.25, 0.5].map(|block| (block, scope.spawn(move || duration(model, block))));
        for (block, run) in runs {
            println!("{:2.0}% block: {} ms", 100.0 * block, run.join().expect("the thread does not panic")?);
        }
        Ok(())
    })
}

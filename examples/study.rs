//! How a block of I_Kr prolongs the action potential: the study of `docs/study.md`, in Rust.
//!
//!     cargo run --release --example study -- FOLDER

use cellmlc::{Distribution, Error, Experiment, ModelFile, Sweep, SweepOutcome};
use std::path::{Path, PathBuf};

const MODEL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/models/ten_tusscher_2006.cellml");
const APD90: &str = "apd90(V)";
/// In ms.
const CYCLE_LENGTH: f64 = 1000.0;
/// The conductance of I_Kr in nS/pF: in the untreated cell, and under a block of 90%.
const UNTREATED: f64 = 0.153;
const BLOCKED: f64 = 0.0153;

/// Action potential durations, in ms.
pub struct Findings {
    /// Of the untreated cell.
    pub control: f64,
    /// Under blocks of 0, 10, … 90%.
    pub blocked: Vec<f64>,
    /// The shortest and the longest.
    pub population: [f64; 2],
}

/// Writes its tables and pictures into `folder`.
pub fn study(folder: &Path) -> Result<Findings, Error> {
    let cell = ModelFile::open(MODEL)?;
    let one_beat = Experiment::new().t_end(CYCLE_LENGTH).measure(APD90);

    // 1. Pre-pace the untreated cell until it has settled.
    let control = cell.run(&one_beat.clone().settle(CYCLE_LENGTH))?;
    let settled = control.final_state();
    settled.write(folder.join("control.json"))?;

    // 2. Look at a beat.
    let currents = Experiment::new().t_end(600).vars(["V", "i_Kr", "i_Ks", "i_CaL", "Ca_i"]);
    let beat = cell.run(&currents.load_state(settled.clone()).plot())?;
    beat.table().write(folder.join("beat.csv"))?;
    if let Some(figure) = beat.figure() {
        figure.save(folder.join("beat.png"))?;
    }

    // 3. Block the current, and let each cell settle again.
    let treated = one_beat.load_state(settled).plot();
    let doses = Sweep::new().grid("g_Kr", UNTREATED, BLOCKED, 10).output(folder.join("block.csv"));
    let block = cell.sweep(&treated.clone().settle(CYCLE_LENGTH).measure("max(V)"), &doses)?;
    let blocked = report(&block, &folder.join("block.png"))?;

    // 4. Let the cells differ.
    let cells = Sweep::new()
        .sample("g_Ks", Distribution::LogNormal { median: 0.392, sigma: 0.3 })
        .sample("g_CaL", Distribution::LogNormal { median: 0.0398, sigma: 0.2 })
        .samples(500)
        .latin_hypercube()
        .output(folder.join("cells.csv"));
    let population = cell.sweep(&treated.set("g_Kr", BLOCKED).x("g_Ks"), &cells)?;
    let durations = report(&population, &folder.join("cells.png"))?;
    let shortest = durations.iter().copied().fold(f64::INFINITY, f64::min);
    let longest = durations.iter().copied().fold(0.0, f64::max);

    Ok(Findings { control: control.measure(APD90).unwrap_or(f64::NAN), blocked, population: [shortest, longest] })
}

/// Shows a sweep's warnings, draws it, and gives its durations.
fn report(outcome: &SweepOutcome, picture: &Path) -> Result<Vec<f64>, Error> {
    for message in outcome.messages() {
        eprintln!("{message}");
    }
    if let Some(figure) = outcome.figure() {
        figure.save(picture)?;
    }
    Ok(outcome.table().numbers(APD90).unwrap_or_default().to_vec())
}

fn main() -> Result<(), Error> {
    let folder = std::env::args_os().nth(1).map_or(PathBuf::from("."), PathBuf::from);
    let findings = study(&folder)?;
    println!("APD90 of the untreated cell: {:.1} ms", findings.control);
    for (tenths, duration) in findings.blocked.iter().enumerate() {
        println!("under a block of {:>2}%: {duration:.1} ms", 10 * tenths);
    }
    let [shortest, longest] = findings.population;
    println!("in 500 cells under a block of 90%: {shortest:.0} to {longest:.0} ms");
    Ok(())
}

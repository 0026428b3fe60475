//! Small random models with switches, resets, implicit blocks and 0/0 terms, against answers that are known from the
//! way in which they were built. Each is run as it was built, and again with another solver, other rows, another
//! greatest step, another order, `<=` for `<` and other units. Their sensitivities are compared with finite
//! differences.
//!
//! `CELLMLC_SEEDS=1000..2000` chooses the models. A report ends with the model's CellML, on one line.

#[path = "../common/infix.rs"]
mod infix;

mod blocks;
mod check;
mod cohorts;
mod model;
mod sensitivities;
mod signal;
mod sources;
mod stages;
mod writing;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const DEFAULT_SEEDS: Range<u64> = 0..1000;
/// Rare models: with a level that is noisy as it crosses, a narrow window on a slow state, a root at the edge of its
/// domain, and a switch that reads the point between two others.
const RARE_SEEDS: [u64; 12] = [5388, 28512, 33768, 77234, 87838, 38181, 57816, 67711, 82836, 90826, 69421, 76801];
const SEEDS_FOR_COHORTS: Range<u64> = 0..300;
const SEEDS_FOR_SENSITIVITIES: Range<u64> = 0..300;
/// A model takes milliseconds. This only turns a hang into a report.
const PATIENCE: Duration = Duration::from_secs(30);

fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("CELLMLC_SEEDS") else { return default };
    let parse = |(first, end): (&str, &str)| Some(first.parse().ok()?..end.parse().ok()?);
    let seeds = text.split_once("..").and_then(parse).filter(|seeds: &Range<u64>| !seeds.is_empty());
    seeds.expect("CELLMLC_SEEDS should be a range such as 0..1000")
}

#[test]
fn results_are_right_however_a_model_is_written_and_run() {
    check_all(seeds(DEFAULT_SEEDS), check::check);
}

#[test]
fn so_are_those_of_rare_models() {
    let failures: Vec<_> = RARE_SEEDS.into_iter().filter_map(|seed| Some((seed, check::check(seed).err()?))).collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn sensitivities_agree_with_finite_differences() {
    check_all(seeds(SEEDS_FOR_SENSITIVITIES), sensitivities::check);
}

#[test]
fn sweeps_do_not_depend_on_which_runs_step_together() {
    check_all(seeds(SEEDS_FOR_COHORTS), cohorts::check);
}

fn check_all(seeds: Range<u64>, check: fn(u64) -> Result<(), String>) {
    let next_seed = Arc::new(AtomicU64::new(seeds.start));
    let (sender, receiver) = channel();
    for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
        let sender = sender.clone();
        let next_seed = next_seed.clone();
        std::thread::spawn(move || {
            loop {
                let seed = next_seed.fetch_add(1, Ordering::Relaxed);
                if seed >= seeds.end {
                    return;
                }
                let outcome = std::panic::catch_unwind(|| check(seed));
                _ = sender.send((seed, outcome.unwrap_or_else(|_| Err("panics".into()))));
            }
        });
    }
    drop(sender);

    let mut unfinished: std::collections::BTreeSet<_> = seeds.clone().collect();
    let mut failed = Vec::new();
    loop {
        match receiver.recv_timeout(PATIENCE) {
            Ok((seed, outcome)) => {
                unfinished.remove(&seed);
                if let Err(report) = outcome {
                    eprintln!("seed {seed} {report}\n");
                    failed.push(seed);
                }
            }
            Err(RecvTimeoutError::Timeout) => panic!("seed {:?} does not end", unfinished.first()),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(failed.is_empty(), "{} of the seeds {seeds:?} fail: {failed:?}", failed.len());
}

//! Sensitivities, against closed forms and finite differences.

mod events;
mod examples;
mod guide;
mod interface;
mod measures;
mod settled;
mod smooth;

use crate::common::{Folder, Outcome, model};
use crate::support::Lab;

const NO_DERIVATIVE: &str = "warning[no-sensitivity]";

/// The column of one pair in the component `c`.
fn by(variable: &str, parameter: &str) -> String {
    format!("d(c.{variable})/d(c.{parameter})")
}

#[track_caller]
fn quiet(outcome: Outcome) -> Outcome {
    assert!(!outcome.ok().stderr.contains("warning"), "{}", outcome.stderr);
    outcome
}

/// A CellML 2.0 model, which may have resets.
fn lab_with_resets(variables: &str, equations: &str) -> Lab {
    Lab::of(Folder::with(&[("m.cellml", &model(variables, equations))]))
}

/// Compares the derivative of each result by each parameter with a central difference of fourth order. The error is a share of the
/// column's greatest value, or of what a relative sensitivity of 1% would be.
#[track_caller]
fn agrees_with_differences(lab: &Lab, flags: &str, parameters: &[(&str, f64)], tolerance: f64) {
    const NUDGE: f64 = 1e-4;
    let names: Vec<_> = parameters.iter().map(|&(name, _)| name).collect();
    let values: String = parameters.iter().map(|(name, value)| format!(" --set {name}={value:e}")).collect();
    let exact = quiet(lab.run(&format!("{flags}{values} --sensitivity {}", names.join(","))));
    let derivatives: Vec<_> = exact.header().split(',').filter(|heading| heading.starts_with("d(")).collect();
    assert!(!derivatives.is_empty() && derivatives.len().is_multiple_of(parameters.len()));
    let greatest = |values: &[f64]| values.iter().fold(0.0, |greatest: f64, value| greatest.max(value.abs()));
    for (index, &(name, value)) in parameters.iter().enumerate() {
        let nudged = |share: f64| lab.run(&format!("{flags}{values} --rtol 1e-11 --set {name}={:e}", value * share));
        let runs = [-2.0, -1.0, 1.0, 2.0].map(|count| nudged(1.0 + count * NUDGE));
        for heading in derivatives.iter().skip(index).step_by(parameters.len()) {
            let result = &heading[2..heading.rfind(")/d(").unwrap()];
            let [lowest, low, high, highest] = runs.each_ref().map(|run| run.column(result));
            let slope =
                |row: usize| (8.0 * (high[row] - low[row]) - highest[row] + lowest[row]) / (12.0 * NUDGE * value);
            let expected: Vec<_> = (0..low.len()).map(slope).collect();
            let size = greatest(&expected).max(0.01 * greatest(&exact.column(result)) / value.abs());
            for (row, (found, expected)) in exact.column(heading).into_iter().zip(expected).enumerate() {
                let is_near = (found - expected).abs() <= tolerance * size || found.is_nan() && expected.is_nan();
                assert!(is_near, "{heading} is {found} in row {row}, not {expected}, with {flags}");
            }
        }
    }
}

//! Compares the sensitivities of one model with finite differences.

use crate::model;
use crate::signal::END;
use crate::writing::{self, Document, Parameter};
use cellmlc::{Experiment, ModelFile, ModelSource, Severity, Solver, Status, Table};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

/// Events fall on round times, and the rows must not.
const SHARE_OF_END: f64 = 0.987_654_321;
const INTERVALS: u64 = 7;
const NUDGE: f64 = 1e-5;
/// As shares of a column's greatest slope, or of 1: the error allowed, and the least difference between the slopes on
/// the two sides that shows a kink.
const GREATEST_ERROR: f64 = 1e-3;
const KINK: f64 = 0.05;

/// Says what is wrong, if anything is.
pub fn check(seed: u64) -> Result<(), String> {
    let model = model::generate(seed);
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let document = writing::varied(&model, &mut random);
    let solvers = [Solver::Bdf, Solver::Bdf, Solver::Rosenbrock, Solver::Dop853];
    let solver = *solvers[..if model.is_stiff { 3 } else { 4 }].choose(&mut random).unwrap();
    compare(&document, solver).map_err(|fault| {
        let end = SHARE_OF_END * END / document.time_unit;
        format!("{fault}\n{solver:?} to {end}\n{}{}", document.summary, document.xml.replace('\n', ""))
    })
}

fn compare(document: &Document, solver: Solver) -> Result<(), String> {
    if document.parameters.is_empty() {
        return Ok(());
    }
    let file = ModelFile::open(ModelSource::text(&document.xml)).map_err(|error| format!("is refused: {error}"))?;
    let rows = Experiment::new().t_end(SHARE_OF_END * END / document.time_unit).intervals(INTERVALS);
    let rows = rows.vars(document.columns.iter().map(|column| &column.full_name));
    let names = document.parameters.iter().map(|parameter| &parameter.full_name);
    let differentiated = rows.clone().solver(solver).rtol(1e-9).sensitivity(names);
    let exact = file.run(&differentiated).map_err(|error| format!("fails: {error}"))?;
    let has_warned = exact.messages().iter().any(|message| message.severity() == Severity::Warning);
    // The two edges of a narrow window give jumps that nearly cancel. No tolerance bounds what is left of them.
    let fails_verification =
        || file.run(&differentiated.clone().verify()).is_ok_and(|outcome| outcome.status() == Status::Inaccurate);

    let mut has_kink = false;
    for parameter in &document.parameters {
        let nudged = |distance: f64| {
            let experiment =
                rows.clone().rtol(1e-12).set(&parameter.full_name, parameter.value + distance / parameter.unit);
            let outcome = file.run(&experiment).ok()?;
            (outcome.status() == Status::Ok).then(|| outcome.into_table())
        };
        // A nudge may break the model, as where it makes the states slide.
        let [Some(below), Some(middle), Some(above)] = [-NUDGE, 0.0, NUDGE].map(nudged) else {
            has_kink = true;
            continue;
        };
        match compare_columns(document, parameter, exact.table(), [&below, &middle, &above], has_warned) {
            Ok(is_kinked) => has_kink |= is_kinked,
            Err(_) if fails_verification() => {}
            Err(fault) => return Err(fault),
        }
    }
    match exact.messages().first() {
        Some(warning) if has_warned && !has_kink => Err(format!("warns for nothing: {}", warning.message())),
        _ => Ok(()),
    }
}

/// True if some column has a kink.
fn compare_columns(
    document: &Document,
    parameter: &Parameter,
    exact: &Table,
    nudged: [&Table; 3],
    has_warned: bool,
) -> Result<bool, String> {
    let mut has_kink = false;
    for column in &document.columns {
        let name = format!("d({})/d({})", column.full_name, parameter.full_name);
        let [below, middle, above] = nudged.map(|table| table.numbers(&column.full_name).unwrap());
        let slopes = |row: usize| {
            [middle[row] - below[row], above[row] - middle[row]].map(|change| change * column.unit / NUDGE)
        };
        let size = (0..middle.len()).map(slopes).map(|[left, right]| left.abs().min(right.abs())).fold(1.0, f64::max);
        for (row, found) in exact.numbers(&name).unwrap().iter().enumerate() {
            let found = found * column.unit / parameter.unit;
            let [left, right] = slopes(row);
            let is_kink = (left - right).abs() > KINK * size;
            has_kink |= is_kink;
            // The first row may lie on a jump, and then has the derivative of its own side.
            let is_near = (found - left.midpoint(right)).abs() <= GREATEST_ERROR * size + (left - right).abs();
            let is_right = if found.is_nan() { has_warned } else { is_near && (!is_kink || row == 0) };
            if !is_right {
                return Err(format!(
                    "is wrong: {name} is {found} in row {row}, where the slopes are {left} and {right}"
                ));
            }
        }
    }
    Ok(has_kink)
}

//! Runs one model in two ways, and compares each with the known answers and with the other.

use crate::model::{self, Model};
use crate::signal::END;
use crate::writing::{self, Document};
use cellmlc::{Options, Solver};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

/// Every run has rows at these intervals, and some have more between.
const SHARED_INTERVALS: usize = 8;

/// How a document is run.
#[derive(Debug)]
struct Method {
    solver: Solver,
    max_step: f64,
    intervals: usize,
}

impl Method {
    const PLAIN: Self = Self { solver: Solver::Bdf, max_step: f64::INFINITY, intervals: SHARED_INTERVALS };

    fn random(model: &Model, random: &mut ChaCha8Rng) -> Self {
        use Solver::{Bdf, Dop853, Dopri5, Rk4, Rosenbrock};
        let solvers: &[Solver] =
            if model.is_stiff { &[Bdf, Rosenbrock] } else { &[Bdf, Bdf, Rosenbrock, Rosenbrock, Dopri5, Dop853, Rk4] };
        let solver = *solvers.choose(random).unwrap();
        let steps: &[f64] = if solver == Rk4 { &[0.01, 0.0125] } else { &[f64::INFINITY, f64::INFINITY, 0.25, 0.07] };
        let max_step = *steps.choose(random).unwrap();
        Self { solver, max_step, intervals: SHARED_INTERVALS * [1, 1, 3, 5].choose(random).unwrap() }
    }

    /// As a share of a variable's size. A fixed step is only of second order at a corner.
    fn greatest_error(&self) -> f64 {
        if self.solver == Solver::Rk4 { 3e-3 } else { 3e-5 }
    }
}

/// The values of the model's variables in units of size 1, by column of the document and then by row.
struct Table {
    variables: Vec<String>,
    columns: Vec<Vec<f64>>,
}

impl Table {
    fn column(&self, variable: &str) -> &[f64] {
        &self.columns[self.variables.iter().position(|name| name == variable).unwrap()]
    }
}

/// Says what is wrong, if anything is.
pub fn check(seed: u64) -> Result<(), String> {
    let model = model::generate(seed);
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let plain = check_document(&model, &writing::plain(&model), &Method::PLAIN, None)?;
    let method = Method::random(&model, &mut random);
    check_document(&model, &writing::varied(&model, &mut random), &method, Some(&plain)).map(|_| ())
}

fn check_document(model: &Model, document: &Document, method: &Method, plain: Option<&Table>) -> Result<Table, String> {
    let checked = run(document, method).and_then(|table| {
        compare_with_answers(model, &table, method)?;
        if let Some(plain) = plain {
            compare_with_plain(model, &table, method, plain)?;
        }
        Ok(table)
    });
    checked.map_err(|fault| {
        let end = END / document.time_unit;
        format!("{fault}\n{method:?} to {end}\n{}{}", document.summary, document.xml.replace('\n', ""))
    })
}

fn run(document: &Document, method: &Method) -> Result<Table, String> {
    let compiled = cellmlc::Model::from_text(&document.xml).map_err(|error| format!("is refused: {error}"))?;
    let options =
        Options::default().solver(method.solver).relative_tolerance(1e-9).step(method.max_step / document.time_unit);
    let mut simulation = compiled.simulation(&options).unwrap();
    let names: Vec<_> = document.columns.iter().map(|column| &*column.full_name).collect();
    let rows = simulation.record(END / document.time_unit, method.intervals, &names);
    let rows = rows.map_err(|error| format!("fails: {error}"))?;
    if let Some(warning) = simulation.warnings().first() {
        return Err(format!("warns: {warning}"));
    }
    let values =
        |(index, column): (usize, &writing::Column)| rows.iter().map(|row| row[1 + index] * column.unit).collect();
    Ok(Table {
        variables: document.columns.iter().map(|column| column.variable.clone()).collect(),
        columns: document.columns.iter().enumerate().map(values).collect(),
    })
}

fn compare_with_answers(model: &Model, table: &Table, method: &Method) -> Result<(), String> {
    for signal in &model.known {
        let size = signal.least.abs().max(signal.greatest.abs()).max(1.0);
        for (row, &value) in table.column(&signal.name).iter().enumerate() {
            let t = END * row as f64 / method.intervals as f64;
            // A row this near a jump may be on either side of it.
            if !signal.jumps_near(t, 10.0 * method.greatest_error()) {
                compare(&signal.name, t, value, signal.at(t), size * method.greatest_error())?;
            }
        }
    }
    Ok(())
}

fn compare_with_plain(model: &Model, table: &Table, method: &Method, plain: &Table) -> Result<(), String> {
    for name in &model.unknown {
        let shared_rows = table.column(name).iter().step_by(method.intervals / SHARED_INTERVALS);
        for (row, (&value, &expected)) in shared_rows.zip(plain.column(name)).enumerate() {
            let t = END * row as f64 / SHARED_INTERVALS as f64;
            compare(name, t, value, expected, method.greatest_error())?;
        }
    }
    Ok(())
}

fn compare(name: &str, t: f64, value: f64, expected: f64, tolerance: f64) -> Result<(), String> {
    if (value - expected).abs() <= tolerance {
        return Ok(());
    }
    Err(format!("is wrong: {name} is {value} at {t}, not {expected}"))
}

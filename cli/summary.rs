//! What a terminal shows of a run, in place of its rows.

use crate::braille;
use cellmlc::{Figure, Label, Outcome, Statistics, Table};
use cellmlc_engine::table::Cells;
use cellmlc_engine::text::{aligned, short};

/// Plots of the first few curves, then the extremes of every variable. A model without derivatives has only values.
pub fn course(outcome: &Outcome, plots: usize) -> String {
    match outcome.figure() {
        Some(figure) => braille::draw(figure, plots) + &extremes(figure),
        None => values(outcome),
    }
}

fn row(label: &Label, values: &[f64]) -> Vec<String> {
    [label.name.clone(), label.units.clone()].into_iter().chain(values.iter().copied().map(short)).collect()
}

fn extremes(figure: &Figure) -> String {
    let mut rows = vec![["variable", "units", "start", "end", "least", "greatest"].map(str::to_owned).to_vec()];
    for (label, extremes) in &figure.extremes {
        rows.push(row(label, &[extremes.first, extremes.last, extremes.least, extremes.greatest]));
    }
    aligned(&rows, 2)
}

fn values(outcome: &Outcome) -> String {
    let table = outcome.table();
    if table.row_count() == 0 {
        return String::new();
    }
    let mut rows = vec![["variable", "units", "value"].map(str::to_owned).to_vec()];
    for (label, cells) in table.labels().iter().zip(table.columns()) {
        if let Cells::Numbers(values) = cells {
            rows.push(row(label, values));
        }
    }
    aligned(&rows, 2)
}

/// The numbers of each row.
pub fn rows_of(table: &Table) -> impl Iterator<Item = Vec<f64>> {
    let number =
        |cells: &Cells, row: usize| if let Cells::Numbers(numbers) = cells { Some(numbers[row]) } else { None };
    (0..table.row_count()).map(move |row| table.columns().iter().filter_map(|cells| number(cells, row)).collect())
}

fn beats(table: &Table) -> String {
    let names = table.labels().iter().map(|label| label.name.clone()).collect();
    let units = table.labels().iter().map(|label| label.units.clone()).collect();
    let numbers = rows_of(table).map(|row| row.into_iter().map(short).collect());
    let rows: Vec<_> = [names, units].into_iter().chain(numbers).collect();
    format!("\n{}", aligned(&rows, 0))
}

pub fn measures(outcome: &Outcome) -> String {
    if let Some(table) = outcome.beats() {
        return beats(table);
    }
    let measures = outcome.measures().iter();
    let rows: Vec<_> =
        measures.map(|measured| row(measured.label(), &[measured.value().unwrap_or(f64::NAN)])).collect();
    if rows.is_empty() { String::new() } else { format!("\n{}", aligned(&rows, 2)) }
}

pub fn counts(statistics: Statistics) -> String {
    let counts = [
        ("steps", statistics.steps),
        ("rejections", statistics.rejections),
        ("rate evaluations", statistics.rate_evaluations),
        ("jacobians", statistics.jacobians),
        ("factorisations", statistics.factorisations),
        ("linear solves", statistics.linear_solves),
        ("events", statistics.events),
        ("restarts", statistics.restarts),
    ];
    counts.map(|(name, count)| format!("{name}: {count}")).join("\n")
}

//! From the tasks' rows to the outputs.

use super::figure;
use super::outcome::SedmlOutput;
use super::plan::{Plan, Reach};
use super::rows::{Rows, Run};
use crate::table::Cells;
use crate::{Diagnostic, Label, Table};
use cellmlc_compiler::read::sedml::syntax::{Input, Output, Reduction};
use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

/// The values of a data generator, or of one of its inputs.
pub(super) struct Series<'a> {
    pub values: Cow<'a, [f64]>,
    pub label: Label,
    /// The simulations that its rows come from, if they do.
    pub runs: &'a [Run],
    /// Whether it is one number by its nature, and so holds in every row.
    is_scalar: bool,
}

pub(super) fn outputs(plan: &Plan, results: Vec<Rows>, messages: &mut Vec<Diagnostic>) -> Vec<SedmlOutput> {
    let document = &plan.study.document;
    let output =
        |id: &str, table, figure| SedmlOutput { stem: plan.study.stem.clone(), id: id.to_owned(), table, figure };
    let mut outputs = Vec::new();
    if plan.reports_states {
        for (job, rows) in plan.jobs.iter().zip(results) {
            let labels = job.columns.iter().map(|(_, label)| label.clone());
            let table = Table::of_columns(labels.zip(rows.columns.into_iter().map(Cells::Numbers)));
            outputs.push(output(&document.tasks[job.task].id, table, None));
        }
        return outputs;
    }
    for described in document.outputs.iter().filter(|described| !described.columns.is_empty()) {
        let mut series = HashMap::new();
        for &(_, generator) in &described.columns {
            series.entry(generator).or_insert_with(|| generate(plan, generator, &results, messages));
        }
        let figure = described.plot.as_ref().map(|plot| figure::draw(plot, &series, &document.generators));
        if let Some(note) = figure.as_ref().and_then(|figure| figure.note()) {
            messages.push(Diagnostic::note(format!("the output `{}`: {}", described.id, note.message())));
        }
        outputs.push(output(&described.id, table(described, &series), figure));
    }
    outputs
}

/// A column that is shorter than the others goes on with NaN.
fn table(output: &Output, series: &HashMap<usize, Series>) -> Table {
    let row_count = series.values().map(|column| column.values.len()).max().unwrap_or(0);
    Table::of_columns(output.columns.iter().map(|(heading, generator)| {
        let Series { values, label, is_scalar, .. } = &series[generator];
        let mut values = values.to_vec();
        let filler = values.first().copied().filter(|_| *is_scalar);
        values.resize(row_count, filler.unwrap_or(f64::NAN));
        (Label::new(heading, &label.units), Cells::Numbers(values))
    }))
}

fn generate<'a>(plan: &'a Plan, index: usize, results: &'a [Rows], messages: &mut Vec<Diagnostic>) -> Series<'a> {
    let generator = &plan.study.document.generators[index];
    let formula = &generator.calculation.formula;
    let mut inputs: Vec<_> =
        (0..generator.calculation.inputs.len()).map(|place| input(plan, index, place, results)).collect();
    let mut series = match formula.lone_input() {
        Some(place) => inputs.swap_remove(place),
        None => {
            let read: Vec<_> = formula.row_inputs().map(|place| &inputs[place]).collect();
            let lengths: BTreeSet<_> = read.iter().map(|input| input.values.len()).filter(|&rows| rows > 1).collect();
            if lengths.len() > 1 {
                let doubt = format!("the variables of `{}` differ in length, so its last rows are NaN", generator.id);
                messages.push(Diagnostic::warning(doubt));
            }
            let columns: Vec<_> = inputs.iter().map(|input| &*input.values).collect();
            let values = formula.evaluate(&columns);
            Series {
                runs: read.iter().find(|input| input.values.len() == values.len()).map_or(&[], |input| input.runs),
                is_scalar: read.iter().all(|input| input.is_scalar),
                label: Label::new("", ""),
                values: values.into(),
            }
        }
    };
    if generator.name.is_some() || series.label.name.is_empty() {
        series.label = Label::new(generator.name.as_ref().unwrap_or(&generator.id), &series.label.units);
    }
    series
}

fn input<'a>(plan: &'a Plan, generator: usize, place: usize, results: &'a [Rows]) -> Series<'a> {
    let unnamed =
        |values: Cow<'a, [f64]>, is_scalar| Series { values, label: Label::new("", ""), runs: &[], is_scalar };
    let variable = match &plan.study.document.generators[generator].calculation.inputs[place] {
        Input::Number(value) => return unnamed(vec![*value].into(), true),
        Input::Data(source, _) => {
            let values = &plan.study.data[*source];
            return unnamed(values.into(), values.len() == 1);
        }
        Input::Range(..) => unreachable!("the plan has refused a range in a generator"),
        Input::Variable(variable) => variable,
    };
    let source = plan.sources[&(generator, place)];
    let rows = &results[source.job];
    let values = &rows.columns[source.column];
    let (_, label) = &plan.jobs[source.job].columns[source.column];
    match &variable.reduction {
        None => Series { values: values.into(), label: label.clone(), runs: &rows.runs, is_scalar: false },
        Some(reduction) => {
            unnamed(reduce(reduction, source.reach, values, &rows.runs).into(), source.reach == Reach::Everything)
        }
    }
}

fn reduce(reduction: &Reduction, reach: Reach, values: &[f64], runs: &[Run]) -> Vec<f64> {
    let total = |values: &[f64]| {
        let counted: Vec<_> = values.iter().copied().filter(|value| !(reduction.skips_nan && value.is_nan())).collect();
        reduction.aggregate.of(&counted)
    };
    let each_run = runs.iter().map(|run| &values[run.rows.clone()]);
    match reach {
        Reach::Everything => vec![total(values)],
        Reach::EachRun => each_run.map(total).collect(),
        Reach::EachRow => {
            let longest = runs.iter().map(|run| run.rows.len()).max().unwrap_or(0);
            let across =
                |row| each_run.clone().map(|run| run.get(row).copied().unwrap_or(f64::NAN)).collect::<Vec<_>>();
            (0..longest).map(|row| total(&across(row))).collect()
        }
    }
}

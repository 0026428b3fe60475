//! The `setup` column, which tells what a row was computed with. Its checksums must never change within a version.

use crate::experiment::{Setup, Start};
use crate::settle::Settling;
use crate::{Error, Prepared, Quantity};
use cellmlc_compiler::diagnostic::FileId;
use std::hash::Hasher;

const VERSION: &str = "v1";

#[derive(Default)]
struct Checksum(fnv::FnvHasher);

impl Checksum {
    fn text(&mut self, text: &str) -> &mut Self {
        self.0.write(text.as_bytes());
        self.0.write(&[0]);
        self
    }

    fn numbers(&mut self, numbers: &[f64]) -> &mut Self {
        for number in numbers {
            // Adding zero makes -0 into 0.
            self.0.write(&(number + 0.0).to_le_bytes());
        }
        self
    }

    fn digits(&self) -> String {
        let sum = self.0.finish();
        format!("{:08x}", (sum ^ sum >> 32) as u32)
    }
}

/// `VERSION-MODEL-OPTIONS`. The parameter sets and the measures are not in it: a row and the header show those.
/// `values` are those of the first run.
pub fn of(prepared: &Prepared, values: &[f64]) -> Result<String, Error> {
    let start = prepared.setup.start(values)?;
    Ok(format!("{VERSION}-{}-{}", model(&prepared.setup).digits(), options(&start)?.digits()))
}

fn model(setup: &Setup) -> Checksum {
    let files = &setup.model.files;
    let mut sum = Checksum::default();
    for (_, index) in files.paths().zip(0..) {
        sum.text(&files[FileId(index)].text);
    }
    // A built library has no source.
    if let Some(bytes) = setup.file.source().library() {
        sum.0.write(bytes);
    }
    sum
}

fn options(start: &Start) -> Result<Checksum, Error> {
    let Start { setup, settings, .. } = start;
    let span = start.span()?;
    let mut sum = Checksum::default();
    sum.numbers(&[span.start, span.end]).text(settings.method.name());
    sum.numbers(&[settings.relative_tolerance, settings.absolute_tolerance.unwrap_or(0.0), settings.max_step]);
    // Of two values for one name the last counts, so only their order is kept.
    let mut given: Vec<_> = setup.given.iter().map(|(setting, value)| (&setting.column().name, *value)).collect();
    given.sort_by_key(|&(name, _)| name);
    for (name, value) in given {
        sum.text("set").text(name).numbers(&[value]);
    }
    add_protocols(&mut sum, start)?;
    add_expressions(&mut sum, setup);
    if let Some(settling) = Settling::of(start)? {
        // The method is left out, since both reach the same states to the tolerance.
        match settling.period {
            Some(period) => sum.text("settle").numbers(&[period.end]),
            None => sum.text("settle auto"),
        };
        sum.numbers(&[settling.tolerance, settling.most_periods as f64]);
        if let Some(count) = settling.count {
            sum.text("periods").numbers(&[count as f64]);
        }
    }
    if let Some(variable) = &setup.experiment.per_beat {
        sum.text("per beat").text(variable.trim());
    }
    if let Some(states) = &setup.saved_states {
        let mut saved: Vec<_> = setup.model.state_columns().into_iter().map(|column| column.name).zip(states).collect();
        saved.retain(|(_, value)| !value.is_nan());
        saved.sort_by(|a, b| a.0.cmp(&b.0));
        for (name, &value) in saved {
            sum.text("state").text(&name).numbers(&[value]);
        }
    }
    Ok(sum)
}

fn add_protocols(sum: &mut Checksum, start: &Start) -> Result<(), Error> {
    let protocols = &start.setup.experiment.protocols;
    for ((name, _), trace) in protocols.traces.iter().zip(&start.setup.traces) {
        sum.text(if trace.is_held() { "hold" } else { "input" }).text(name);
        for &(time, value) in trace.points() {
            sum.numbers(&[time, value]);
        }
    }
    for (name, pulses) in &protocols.trains {
        let train = pulses.values(name, start)?;
        sum.text("pace").text(name).numbers(&[train.amplitude, train.start, train.duration, train.period]);
        sum.numbers(train.count.as_slice());
    }
    for (name, steps) in &protocols.clamps {
        sum.text("steps").text(name);
        for step in steps {
            sum.numbers(&step.values(name, start)?);
        }
    }
    Ok(())
}

/// Their values in the first run do not tell what they are in the others.
fn add_expressions(sum: &mut Checksum, setup: &Setup) {
    let experiment = &setup.experiment;
    let is_expression = |quantity: &Quantity| !quantity.is_number(&setup.model.catalogue);
    for (name, value) in &experiment.definitions {
        sum.text("define").text(name).text(&value.to_string());
    }
    for (name, value) in experiment.values.iter().filter(|(_, value)| is_expression(value)) {
        sum.text("set").text(name).text(&value.to_string());
    }
    for quantity in experiment.quantities().filter(|quantity| is_expression(quantity)) {
        sum.text("expression").text(&quantity.to_string());
    }
}

/// Why rows of the `stored` setup cannot be continued with the `present` one.
pub fn difference(stored: &str, present: &str) -> &'static str {
    match stored.split('-').zip(present.split('-')).position(|(stored, present)| stored != present) {
        Some(0) | None => "it was written in another version of the format",
        Some(1) => "it was computed from another model, or the model has been edited since",
        Some(_) => {
            "it was computed with other options: the span, solver, tolerances, values, protocols, settling or saved state"
        }
    }
}

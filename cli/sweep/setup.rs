//! The `setup` column, which tells what a row was computed with. Its checksums must never change within a version.

use crate::experiment::Experiment;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::FileId;
use std::hash::Hasher;
use std::path::Path;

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
        numbers.iter().for_each(|number| self.0.write(&(number + 0.0).to_le_bytes()));
        self
    }

    fn digits(&self) -> String {
        let sum = self.0.finish();
        format!("{:08x}", (sum ^ sum >> 32) as u32)
    }
}

/// `VERSION-MODEL-OPTIONS`. The parameter sets and the measures are not in it: a row and the header show those.
pub fn of(experiment: &Experiment, model_path: &Path) -> String {
    format!("{VERSION}-{}-{}", model(experiment, model_path).digits(), options(experiment).digits())
}

fn model(experiment: &Experiment, path: &Path) -> Checksum {
    let (files, mut sum) = (&experiment.model().files, Checksum::default());
    let texts: Vec<_> = files.paths().zip(0..).map(|(_, index)| &files[FileId(index)].text).collect();
    texts.iter().for_each(|text| _ = sum.text(text));
    if texts.iter().all(|text| text.is_empty()) {
        // A built library has no source.
        sum.0.write(&std::fs::read(path).unwrap_or_default());
    }
    sum
}

fn options(experiment: &Experiment) -> Checksum {
    let (Experiment { span, settings, .. }, mut sum) = (experiment, Checksum::default());
    sum.numbers(&[span.start, span.end]).text(settings.method.name());
    sum.numbers(&[settings.relative_tolerance, settings.absolute_tolerance.unwrap_or(0.0), settings.max_step]);
    // Of two values for one name the last counts, so only their order is kept.
    let mut set: Vec<_> =
        experiment.loaded.values().iter().map(|(setting, value)| (&setting.column().name, *value)).collect();
    set.sort_by_key(|&(name, _)| name);
    set.into_iter().for_each(|(name, value)| _ = sum.text("set").text(name).numbers(&[value]));
    for (name, course) in &experiment.courses {
        if let Override::Pace { amplitude, start, duration, period } = *course {
            sum.text("pace").text(name).numbers(&[amplitude, start, duration, period]);
        } else if let Override::Trace(number) = *course {
            let trace = &experiment.traces[number as usize];
            sum.text(if trace.is_held() { "hold" } else { "input" }).text(name);
            trace.points().iter().for_each(|&(time, value)| _ = sum.numbers(&[time, value]));
        }
    }
    if let Some(settling) = &experiment.settling {
        sum.text("settle").numbers(&[settling.period.end, settling.tolerance, settling.most_periods as f64]);
    }
    if let Some(states) = &experiment.saved_states {
        let mut given: Vec<_> = states.iter().copied().zip(experiment.model().state_columns()).collect();
        given.retain(|(value, _)| !value.is_nan());
        given.sort_by(|a, b| a.1.name.cmp(&b.1.name));
        given.iter().for_each(|(value, column)| _ = sum.text("state").text(&column.name).numbers(&[*value]));
    }
    sum
}

/// Why rows of the `stored` setup cannot be continued with the `present` one.
pub fn difference(stored: &str, present: &str) -> &'static str {
    match stored.split('-').zip(present.split('-')).position(|(stored, present)| stored != present) {
        Some(0) | None => "it was written in another version of the format",
        Some(1) => "it was computed from another model, or the model has been edited since",
        Some(_) => {
            "it was computed with other options: the span, solver, tolerances, --set, --input, --pace, --settle or --load-state"
        }
    }
}

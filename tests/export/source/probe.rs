//! Calls every function of an exported model, by a small program in its language.

use crate::common::*;

pub const OCTAVE_FLAGS: &str = "--no-gui --quiet --norc --no-history";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    C,
    Python,
    Octave,
    /// Not an export: what `build` makes.
    Library,
}

/// What is found at each point has a row for each.
#[derive(Debug, Default)]
pub struct Probe {
    pub source: String,
    pub warnings: String,
    pub name: String,
    pub initial_states: Vec<f64>,
    /// From 0 to 1000.
    pub switch_times: Vec<f64>,
    pub rates: Vec<Vec<f64>>,
    pub variables: Vec<Vec<f64>>,
    /// Dense, by rows.
    pub jacobians: Vec<Vec<f64>>,
    /// Only from C: the switches, and then the states after any resets.
    pub events: Vec<Vec<f64>>,
}

impl Probe {
    #[track_caller]
    pub fn of_text(language: Language, text: &str, points: &[Vec<f64>]) -> Self {
        Self::compared(language, &Folder::with(&[("model.cellml", text)]), &["model.cellml"], points)
    }

    /// Asserts that the export gives what the library does. A point is a time and then the states.
    #[track_caller]
    pub fn compared(language: Language, folder: &Folder, arguments: &[&str], points: &[Vec<f64>]) -> Self {
        let line = |point: &Vec<f64>| point.iter().map(|value| format!("{value:e} ")).collect::<String>() + "\n";
        folder.write("points.txt", points.iter().map(line).collect::<String>());
        let [probe, library] = [language, Language::Library].map(|language| Self::new(language, folder, arguments));
        assert_eq!(probe.name, library.name);
        assert_eq!([probe.rates.len(), library.rates.len()], [points.len(); 2]);
        assert_agree("initial states", &probe.initial_states, &library.initial_states);
        probe.assert_stops_at(&library.switch_times);
        for (index, point) in points.iter().enumerate() {
            let place = format!("at {:?}", &point[..point.len().min(3)]);
            let terms = term_sizes(&library.jacobians[index], &point[1..]);
            assert_agree_within(&format!("rates {place}"), &probe.rates[index], &library.rates[index], &terms);
            assert_agree(&format!("variables {place}"), &probe.variables[index], &library.variables[index]);
            assert_agree(&format!("Jacobian {place}"), &probe.jacobians[index], &library.jacobians[index]);
            if language == Language::C {
                assert_agree(&format!("events {place}"), &probe.events[index], &library.events[index]);
            }
        }
        probe
    }

    #[track_caller]
    pub fn assert_stops_at(&self, times: &[f64]) {
        for time in times {
            let is_found = self.switch_times.iter().any(|found| (found - time).abs() <= 1e-10);
            assert!(is_found, "{time} is not among {:?}", self.switch_times);
        }
    }

    pub fn new(language: Language, folder: &Folder, arguments: &[&str]) -> Self {
        let (command, output) = match language {
            Language::C => ("export", "exported.c"),
            Language::Python => ("export", "exported.py"),
            Language::Octave => ("export", "exported.m"),
            Language::Library => ("build", "built.o"),
        };
        let written = Outcome::of(folder.command(EXECUTABLE, &format!("{command} -o {output}")).args(arguments));
        let mut probe = Self { warnings: written.ok().stderr.clone(), ..Self::default() };
        if language != Language::Library {
            probe.source = folder.read(output);
        }
        for line in call_functions(language, folder).ok().stdout.lines() {
            let (title, rest) = line.split_once(' ').unwrap_or((line, ""));
            let numbers = || rest.split_whitespace().map(|number| number.parse().unwrap()).collect::<Vec<f64>>();
            let text = || String::from_utf8(numbers().into_iter().map(|byte| byte as u8).collect()).unwrap();
            match title {
                "name" => probe.name = text(),
                "description" => {
                    let description: serde_json::Value = serde_json::from_str(&text()).unwrap();
                    probe.name = description["name"].as_str().unwrap().to_owned();
                }
                "initial" => probe.initial_states = numbers(),
                "times" => probe.switch_times = numbers(),
                "rates" => probe.rates.push(numbers()),
                "variables" => probe.variables.push(numbers()),
                "jacobian" => probe.jacobians.push(numbers()),
                "events" => probe.events.push(numbers()),
                _ => panic!("unexpected output: {line}"),
            }
        }
        probe
    }
}

pub fn python() -> String {
    std::env::var("PYTHON").unwrap_or_else(|_| "python3".to_owned())
}

fn call_functions(language: Language, folder: &Folder) -> Outcome {
    let compiled = |arguments: &str| {
        folder.write("probe.c", include_str!("probe.c"));
        let strict = "-std=c99 -Wall -Wextra -Werror -pedantic";
        Outcome::of(&mut folder.command("cc", &format!("{strict} probe.c {arguments} -lm -o probe"))).ok();
        Outcome::of(&mut folder.command(folder.path("probe").to_str().unwrap(), ""))
    };
    match language {
        Language::C => compiled("-include exported.c"),
        Language::Library => compiled("-include built.h built.o"),
        Language::Python => {
            folder.write("probe.py", include_str!("probe.py"));
            Outcome::of(&mut folder.command(&python(), "-B -W error probe.py"))
        }
        Language::Octave => {
            folder.write("probe.m", include_str!("probe.m"));
            Outcome::of(folder.command("octave", OCTAVE_FLAGS).arg("probe.m"))
        }
    }
}

/// At rest a rate is a small difference of its terms. Their size shows in what the states each contribute.
fn term_sizes(jacobian: &[f64], states: &[f64]) -> Vec<f64> {
    let size = |row: &[f64]| {
        row.iter().zip(states).map(|(slope, state)| (slope * state).abs()).filter(|term| term.is_finite()).sum()
    };
    jacobian.chunks(states.len().max(1)).map(size).collect()
}

/// The largest value stands for the terms of each.
#[track_caller]
fn assert_agree(what: &str, values: &[f64], expected: &[f64]) {
    let largest = expected.iter().filter(|value| value.is_finite()).fold(0.0, |size, value| value.abs().max(size));
    assert_agree_within(what, values, expected, &vec![largest; expected.len()]);
}

/// To 1e-11 of each value, or to the rounding of its terms.
#[track_caller]
fn assert_agree_within(what: &str, values: &[f64], expected: &[f64], term_sizes: &[f64]) {
    assert_eq!(values.len(), expected.len(), "{what}");
    for (index, (value, expected)) in values.iter().zip(expected).enumerate() {
        let is_near = (value - expected).abs() <= 1e-11 * expected.abs() + 1e-14 * term_sizes[index];
        let agrees = if expected.is_finite() { is_near } else { !value.is_finite() };
        assert!(agrees, "{what}: number {index} is {value}, not {expected}");
    }
}

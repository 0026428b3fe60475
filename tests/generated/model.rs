//! A random model as mathematics, before it is written down in any particular way.
//!
//! It is a chain: a source, then stages that each read the last signal. So each answer follows from the one before.

use crate::signal::Signal;
use crate::{blocks, sources, stages};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Equations are in infix notation. Time is `t`, variables are `v0`, `v1` and so on, and constants `k0`, `k1`.
#[derive(Default)]
pub struct Model {
    pub parts: Vec<Part>,
    pub constants: Vec<f64>,
    pub known: Vec<Signal>,
    /// The states that have no known answer.
    pub unknown: Vec<String>,
    pub is_stiff: bool,
}

/// What can be a component of its own.
#[derive(Default)]
pub struct Part {
    pub variables: Vec<Variable>,
    pub equations: Vec<String>,
    pub resets: Vec<Reset>,
    /// Whether an unknown has an initial value as its guess. Then only its place on the left shows that it is one.
    pub has_guesses: bool,
}

pub struct Variable {
    pub name: String,
    pub initial: Option<f64>,
}

pub struct Reset {
    pub variable: String,
    pub value: String,
    pub test_variable: String,
    pub test_value: f64,
}

/// A signal, with a level that it crosses cleanly.
pub struct Threshold {
    pub level: f64,
    pub crossings: Vec<f64>,
}

pub struct Builder {
    pub model: Model,
    /// The one that is being built.
    pub part: Part,
    pub random: ChaCha8Rng,
    variable_count: usize,
}

/// Adds a part that reads a signal, and returns its own. Gives None before adding anything if the signal does not suit it.
pub type Stage = fn(&mut Builder, &Signal) -> Option<Signal>;

pub fn generate(seed: u64) -> Model {
    let random = ChaCha8Rng::seed_from_u64(seed);
    let mut builder = Builder { model: Model::default(), part: Part::default(), random, variable_count: 0 };
    let mut signal = builder.add_source();
    for _ in 0..builder.pick(&[1, 2, 2, 3]) {
        let stages = builder.pick(&[stages::ALL, stages::ALL, blocks::ALL]);
        let stage = builder.pick(stages);
        if let Some(next) = stage(&mut builder, &signal) {
            builder.end_part(&next);
            if next.range() < 0.05 {
                break;
            }
            signal = next;
        }
    }
    match builder.pick(&[0, 0, 1, 2, 3]) {
        0 => stages::product_with_new_source(&mut builder, &signal),
        1 => stages::feedback(&mut builder, &signal),
        2 => stages::narrow_pulse(&mut builder, &signal),
        _ => stages::product(&mut builder, &signal, &signal),
    }
    builder.model
}

impl Builder {
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// Half of these are round, so that events fall on rows and on each other.
    pub fn number(&mut self, least: f64, greatest: f64) -> f64 {
        let number = self.random.random_range(least..greatest);
        let per_unit = self.pick(&[4.0, 10.0, 1e3, 1e9]);
        ((number * per_unit).round() / per_unit).clamp(least, greatest)
    }

    /// Returns its name.
    pub fn constant(&mut self, value: f64) -> String {
        self.model.constants.push(value);
        format!("k{}", self.model.constants.len() - 1)
    }

    pub fn computed(&mut self) -> String {
        self.variable(None)
    }

    pub fn state(&mut self, initial: f64) -> String {
        self.variable(Some(initial))
    }

    pub fn guessed(&mut self, guess: f64) -> String {
        self.part.has_guesses = true;
        self.variable(Some(guess))
    }

    fn variable(&mut self, initial: Option<f64>) -> String {
        let name = format!("v{}", self.variable_count);
        self.variable_count += 1;
        self.part.variables.push(Variable { name: name.clone(), initial });
        name
    }

    pub fn equation(&mut self, text: String) {
        self.part.equations.push(text);
    }

    pub fn reset(&mut self, variable: &str, value: &str, test_variable: &str, test_value: f64) {
        let [variable, value, test_variable] = [variable, value, test_variable].map(String::from);
        self.part.resets.push(Reset { variable, value, test_variable, test_value });
    }

    pub fn end_part(&mut self, answer: &Signal) {
        self.model.parts.push(std::mem::take(&mut self.part));
        self.model.known.push(answer.clone());
    }

    pub fn add_source(&mut self) -> Signal {
        let source = self.pick(sources::ALL);
        let signal = source(self);
        self.end_part(&signal);
        signal
    }

    /// A level between these shares of the signal's range, or now and then its very first value.
    pub fn threshold(&mut self, signal: &Signal, least_share: f64, greatest_share: f64) -> Option<Threshold> {
        let [least, greatest] = [least_share, greatest_share].map(|share| signal.least + share * signal.range());
        for _ in 0..4 {
            let start = signal.at(0.0);
            let is_at_start = self.random.random_bool(0.2) && (least..greatest).contains(&start);
            let level = if is_at_start { start } else { self.number(least, greatest) };
            if let Some(crossings) = signal.crossings(level) {
                return Some(Threshold { level, crossings });
            }
        }
        None
    }

    /// A new variable that is the signal, moved and stretched to run from `least` to `greatest`.
    pub fn stretched(&mut self, signal: &Signal, least: f64, greatest: f64) -> Signal {
        let gain = (greatest - least) / signal.range();
        let offset = least - gain * signal.least;
        let name = self.computed();
        let [gain_name, offset_name] = [gain, offset].map(|value| self.constant(value));
        self.equation(format!("{name} = {gain_name}*{} + {offset_name}", signal.name));
        signal.map(&name, move |value| gain * value + offset, &[], &[])
    }
}

/// A number in infix notation.
pub fn literal(value: f64) -> String {
    if value.is_sign_negative() { format!("(-{:e})", -value) } else { format!("{value:e}") }
}

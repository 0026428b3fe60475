//! Generated code and symbolic derivatives against dual numbers and the interpreter, on seeded random expressions.

use crate::common::*;
use cellmlc_compiler::model::{Model, Options};
use cellmlc_compiler::optimise::Parts;
use cellmlc_compiler::read::Input;
use cellmlc_runtime::{Method, Probe, Settings, Simulation};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::path::Path;

pub fn compile(text: &str) -> Model {
    let options =
        Options { parts: Parts { jacobian: true, rush_larsen: true, ..Parts::default() }, ..Options::default() };
    Model::compile(Input::Bytes(Path::new("model"), text.as_bytes()), &options)
        .unwrap_or_else(|report| panic!("{}", report.render(false)))
}

/// At the start.
fn probe(model: &Model, step: f64) -> Probe {
    let mut simulation = Simulation::new(model.program.clone(), &Settings::default());
    simulation.start(0.0).unwrap();
    Probe::new(&simulation, step)
}

/// By rows, at the start. The last column is time.
pub fn jacobian(text: &str) -> Vec<Vec<f64>> {
    let model = compile(text);
    let layout = model.program.layout();
    let entries = probe(&model, 1.0).jacobian().to_vec();
    let mut rows = vec![vec![0.0; layout.states + 1]; layout.states];
    layout.pattern.entries().for_each(|(position, row, column)| rows[row][column] = entries[position]);
    rows
}

/// An expression's text, its value, and its derivatives by x, y, z and t.
#[derive(Clone)]
struct Dual {
    text: String,
    value: f64,
    slopes: [f64; 4],
}

const POINT: [(&str, f64); 5] = [("x", 0.7), ("y", -1.3), ("z", 2.1), ("t", 0.0), ("k", 1.7)];

fn random(rng: &mut ChaCha8Rng, depth: u32) -> Dual {
    if depth == 0 {
        let index = rng.random_range(0..=POINT.len());
        let (name, value) = POINT.get(index).copied().unwrap_or(("2.5", 2.5));
        return Dual { text: name.to_owned(), value, slopes: std::array::from_fn(|column| f64::from(column == index)) };
    }
    let shallower = rng.random_range(0..depth);
    let a = random(rng, depth - 1);
    let b = random(rng, shallower);
    let u = a.value;
    let v = b.value;
    let p = 1.0 + a.value * a.value;
    let pick = |is_first: bool| if is_first { (u, 1.0, 0.0) } else { (v, 0.0, 1.0) };
    let (form, (value, by_u, by_v)) = match rng.random_range(0..22) {
        0 | 1 => ("(U + V)", (u + v, 1.0, 1.0)),
        2 | 3 => ("(U - V)", (u - v, 1.0, -1.0)),
        4..=6 => ("(U * V)", (u * v, v, u)),
        7 | 8 => ("(V / (1 + U^2))", (v / p, -2.0 * u * v / (p * p), 1.0 / p)),
        9 => ("(V / (k / (1 + U^2)))", (v * p / 1.7, 2.0 * u * v / 1.7, p / 1.7)),
        10 => ("(-U / k)", (-u / 1.7, -1.0 / 1.7, 0.0)),
        11 => ("exp(sin(U))", (u.sin().exp(), u.cos() * u.sin().exp(), 0.0)),
        12 => ("ln(1 + U^2)", (p.ln(), 2.0 * u / p, 0.0)),
        13 => ("root(1 + U^2)", (p.sqrt(), u / p.sqrt(), 0.0)),
        14 => (
            "((1 + U^2)^cos(V))",
            (p.powf(v.cos()), 2.0 * u * v.cos() * p.powf(v.cos() - 1.0), -v.sin() * p.ln() * p.powf(v.cos())),
        ),
        15 => ("(tanh(U) + arctan(V))", (u.tanh() + v.atan(), u.cosh().powi(-2), 1.0 / (1.0 + v * v))),
        16 => (
            "(arcsinh(U) - arcsin(sin(V)/2))",
            (u.asinh() - (v.sin() / 2.0).asin(), 1.0 / p.sqrt(), -v.cos() / (4.0 - v.sin().powi(2)).sqrt()),
        ),
        17 => ("if(U < V + 0.0123, U, V)", pick(u < v + 0.0123)),
        18 => ("(max(U + 0.0123, V) - 0.0123)", if u + 0.0123 > v { (u, 1.0, 0.0) } else { (v - 0.0123, 0.0, 1.0) }),
        19 => ("abs(U + 0.0123)", ((u + 0.0123).abs(), (u + 0.0123).signum(), 0.0)),
        20 => ("rem(U + 0.0123, k)", ((u + 0.0123) % 1.7, 1.0, 0.0)),
        _ => ("(cos(U)/(exp(cos(U)) - 1))", {
            let w = u.cos();
            let e = u.cos().exp_m1();
            (w / e, -u.sin() * (e - w * (e + 1.0)) / (e * e), 0.0)
        }),
    };
    let text = form.replace('U', &a.text).replace('V', &b.text);
    Dual { text, value, slopes: std::array::from_fn(|column| by_u * a.slopes[column] + by_v * b.slopes[column]) }
}

fn random_model(seed: u64) -> (String, [Dual; 3]) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let [x, y, z] = std::array::from_fn(|_| random(&mut rng, 1 + seed as u32 % 6));
    // `first` starts from `a`, so the interpreter computes it.
    let equations = format!("a = {}; x' = a; y' = {}; z' = {}; first' = 0", x.text, y.text, z.text);
    (model("x=0.7 y=-1.3 z=2.1 first=a k=1.7 a", &equations), [x, y, z])
}

#[test]
fn rates_and_jacobians_match_dual_numbers_and_the_interpreter() {
    for seed in 0..300 {
        let (text, expected) = random_model(seed);
        let model = compile(&text);
        let rates = probe(&model, 1.0).rates().to_vec();
        let rows = jacobian(&text);
        let interpreted = model.describe(&mut model.bare_simulation()).states[3].value.unwrap();
        let check = |value: f64, expected: f64| {
            assert!((value - expected).abs() <= 1e-10 * (1.0 + expected.abs()), "seed {seed}: {value}, not {expected}")
        };
        check(rates[0], interpreted);
        for ((rate, row), dual) in rates.iter().zip(&rows).zip(&expected) {
            check(*rate, dual.value);
            [0, 1, 2, 4].into_iter().zip(dual.slopes).for_each(|(column, slope)| check(row[column], slope));
        }
    }
}

/// Asserts that the solution x for the rates f has x - J x = f.
#[track_caller]
fn solves_its_linear_system(text: &str) {
    let mut probe = probe(&compile(text), 1.0);
    let rows = jacobian(text);
    let rates = probe.rates().to_vec();
    probe.jacobian();
    probe.factor();
    let x = probe.solve().to_vec();
    for ((row, own), rate) in rows.iter().zip(&x).zip(rates) {
        assert_near(own - row.iter().zip(&x).map(|(entry, x)| entry * x).sum::<f64>(), rate, 1e-9);
    }
}

#[test]
fn every_kind_of_factorisation_solves_random_sparse_systems() {
    // These sizes take straight-line code, loops, and the library for factors that fill up.
    for (size, couplings) in [(1, 0), (12, 3), (60, 2), (150, 3), (260, 30)] {
        let mut rng = ChaCha8Rng::seed_from_u64(size);
        let variables: String = (0..size).map(|i| format!("x{i}={} ", rng.random_range(0.5..1.5))).collect();
        let mut term = || format!(" + {:.3}*x{}", rng.random_range(0.0..1.0), rng.random_range(0..size));
        let rate = |i| format!("x{i}' = -20*x{i}{};", (0..couplings).map(|_| term()).collect::<String>());
        solves_its_linear_system(&model(&variables, &(0..size).map(rate).collect::<String>()));
    }
}

#[test]
fn a_zero_pivot_falls_back_on_pivoting() {
    solves_its_linear_system(&model("x=1 y=2", "x' = x + 2*y; y' = 3*x + y"));
}

#[test]
fn a_solver_that_the_model_was_not_compiled_for_is_an_error() {
    let text = model("x=1", "x' = -x");
    let options = Options { parts: Parts::default(), ..Options::default() };
    let model = Model::compile(Input::Bytes(Path::new("model"), text.as_bytes()), &options).unwrap();
    for method in [Method::Bdf, Method::Rosenbrock, Method::RushLarsen] {
        let mut simulation =
            Simulation::new(model.program.clone(), &Settings { method, max_step: 0.1, ..Settings::default() });
        simulation.start(0.0).unwrap();
        let error = simulation.advance(1.0, 1.0).unwrap_err();
        let message = format!("not compiled for the solver `{}`", method.name());
        assert!(model.explain(&simulation, &error).message.contains(&message));
    }
}

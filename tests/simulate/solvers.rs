//! The accuracy, order and effort of each solver.

use crate::common::*;
use crate::switches::ADAPTIVE;

/// x = exp(sin t), which depends on time and is not linear.
fn forced(arguments: &str) -> f64 {
    let outcome =
        run(&model("x=1", "x' = cos(t)*x + (x - exp(sin(t)))^2"), &format!("--t-end 1.2 --intervals 7 {arguments}"));
    let errors = outcome.column("c.t").into_iter().zip(outcome.column("c.x")).map(|(t, x)| (x - t.sin().exp()).abs());
    errors.fold(0.0, f64::max)
}

#[test]
fn adaptive_solvers_follow_their_tolerance_between_steps_too() {
    for solver in ADAPTIVE {
        for tolerance in [1e-5, 1e-8, 1e-11] {
            let error = forced(&format!("--solver {solver} --rtol {tolerance}"));
            assert!(error < 100.0 * tolerance, "{solver} is off by {error:e} at {tolerance:e}");
        }
    }
}

#[test]
fn methods_have_their_order() {
    for (solver, order) in [("euler --step", 1.0), ("rush-larsen --step", 1.0), ("rk4 --step", 4.0)] {
        let [coarse, fine] = [0.02, 0.01].map(|step| forced(&format!("--solver {solver} {step}")));
        assert_near((coarse / fine).log2(), order, 0.15);
    }
}

#[test]
fn rush_larsen_is_exact_for_a_gate_at_any_step_and_conserves_markov_states() {
    let text = model("V=1 m=0 a=1 b=0", "V' = 0*V^2; m' = 900*V^2*(1 - m) - 100*m; a' = b - 2*a; b' = 2*a - b");
    let outcome = run(&text, "--t-end 0.1 --dt 0.01 --solver rush-larsen --step 0.01");
    outcome.follows("c.m", |t| 0.9 * (1.0 - (-1000.0 * t).exp()), 1e-14);
    assert_near(outcome.column("c.a")[10] + outcome.column("c.b")[10], 1.0, 1e-15);
    assert_eq!(cellmlc("info", &text, "--format json").json()["gates"], serde_json::json!(["c.m"]));
    run(&text, "--t-end 100 --solver euler --step 0.01").says(3, &["`c.m`", "shorter `--step`"]);
}

#[test]
fn stiff_models_take_few_steps() {
    for solver in ["bdf", "rosenbrock"] {
        let outcome = run(&model("x=0", "x' = 1e9*(sin(t) - x)"), &format!("--t-end 10 --stats --solver {solver}"));
        assert!(outcome.follows("c.x", f64::sin, 1e-5).count("steps") < 1500);
    }
}

#[test]
fn tiny_states_are_followed_beside_large_ones() {
    let text = model("big=100 a=1e-9 b=0", "big' = 0; a' = -b; b' = a");
    for arguments in ["", "--atol 1e-6", "--solver dopri5"] {
        run(&text, &format!("--t-end 20 {arguments}")).follows("c.b", |t| 1e-9 * t.sin(), 3e-12);
    }
}

#[test]
fn a_state_whose_logarithm_is_taken_is_followed_as_it_falls() {
    run(&model("x=1 size", "x' = -3*x; size = ln(x)"), "--t-end 100 --vars size").follows("c.size", |t| -3.0 * t, 0.02);
}

#[test]
fn a_state_that_is_only_rounding_noise_does_not_stall_the_solver() {
    let text = model("x=1 y=0 noise=0", "x' = -y; y' = x; noise' = (x + 100*y) - x - 100*y - noise");
    let outcome = run(&text, "--t-end 20 --stats");
    assert!(outcome.follows("c.x", f64::cos, 1e-4).count("steps") < 20_000);
}

#[test]
fn an_infinite_jacobian_and_a_state_that_runs_dry() {
    for solver in ADAPTIVE {
        let arguments = format!("--t-end 4 --solver {solver}");
        run(&model("x=0 y=0", "x' = 1; y' = root(x)"), &arguments).follows("c.y", |t| t.powf(1.5) / 1.5, 1e-5);
        run(&model("h=1", "h' = -root(h)"), &arguments).follows("c.h", |t| (1.0 - t / 2.0).max(0.0).powi(2), 1e-5);
    }
}

#[test]
fn max_step_is_kept() {
    for solver in ADAPTIVE {
        assert!(
            run(&model("x=0", "x' = 1"), &format!("--t-end 10 --max-step 0.1 --stats --solver {solver}"))
                .count("steps")
                >= 100
        );
    }
}

/// A ring of diffusing states is too large for straight-line factors.
#[test]
fn a_large_system_matches_its_closed_form() {
    const SIZE: usize = 900;
    let angle = std::f64::consts::TAU / SIZE as f64;
    let variables: String = (0..SIZE).map(|i| format!("x{i}={} ", (angle * i as f64).cos())).collect();
    let rate = |i| format!("x{i}' = 1e4*(x{} - 2*x{i} + x{});", (i + 1) % SIZE, (i + SIZE - 1) % SIZE);
    let text = model(&variables, &(0..SIZE).map(rate).collect::<String>());
    let outcome = run(&text, "--t-end 3 --vars x0 --stats");
    assert!(
        outcome.follows("c.x0", |t| (-2e4 * (1.0 - angle.cos()) * t).exp(), 1e-5).count("steps") < 200,
        "{}",
        outcome.stderr
    );
}

/// A change of more than a tenth here is a change of the solver: look at `benches/` before taking the new counts.
#[test]
fn step_and_evaluation_counts_are_pinned() {
    let cases = [
        ("robertson_1966.cellml", "--t-end 4e5", [318, 383, 38, 154]),
        ("luo_rudy_1991.cellml", "--t-end 5000", [2789, 3387, 253, 1143]),
        ("ten_tusscher_2006.cellml", "--t-end 5000", [3760, 4620, 361, 1697]),
        ("luo_rudy_1991.cellml", "--t-end 5000 --solver rosenbrock", [1701, 15517, 1701, 1722]),
    ];
    for (file, arguments, pinned) in cases {
        let outcome = run(
            &std::fs::read_to_string(example(file)).unwrap(),
            &format!("{arguments} --rtol 1e-6 --atol 1e-8 --stats"),
        );
        let counts = ["steps", "rate evaluations", "jacobians", "factorisations"].map(|name| outcome.count(name));
        let is_near = |(count, pinned): (&u64, u64)| count.abs_diff(pinned) * 10 <= pinned;
        assert!(counts.iter().zip(pinned).all(is_near), "{file} {arguments}: {counts:?}, not {pinned:?}");
    }
}

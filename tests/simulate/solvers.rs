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
fn a_steep_sigmoid_is_passed_as_accurately_wherever_it_lies() {
    let text = model("x=1 y=1 a=0.5", "x' = -x; y' = 1 / (1 + exp(10000 * (x - a)))");
    let outcome = cellmlc("sweep", &text, "--t-end 3 --grid a=0.1:0.9:200 --measure final(y)");
    for (threshold, end) in outcome.column("a").into_iter().zip(outcome.column("final(y)")) {
        assert_near(end, 4.0 + threshold.ln(), 5e-6);
    }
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

/// `source` is t⁵/5 times `size`, with the rounding of a number as large as `size`. Fast states from zero follow it in a chain.
#[track_caller]
fn chain_follows_noisy_source(variables: &str, equations: &str, size: f64) {
    for (length, speed) in [(1, 1e12), (2, 1e12), (2, 1e6), (12, 1e9)] {
        let links: String = (1..=length).map(|link| format!("x{link}=0 ")).collect();
        let rates: String = (1..=length).map(|link| format!("x{link}' = {speed}*(x{} - x{link});", link - 1)).collect();
        let text = model(&format!("size={size} x0 {links} {variables}"), &format!("{rates} {equations}"));
        for solver in ["bdf", "rosenbrock"] {
            let outcome = run(&text, &format!("--t-end 1 --stats --solver {solver}"));
            let delay = f64::from(length) / speed;
            outcome.follows(&format!("c.x{length}"), |t| size * (t - delay).powi(5) / 5.0, 1e-6 * size);
            let steps = outcome.count("steps");
            assert!(steps < 2000, "{solver} takes {steps} steps for {length} links at {speed:e}, size {size:e}");
        }
    }
}

#[test]
fn noise_that_is_inherited_from_a_state_is_not_chased() {
    for size in [1e-9, 1.0, 1e9] {
        chain_follows_noisy_source("q=size", "q' = size*t^4; x0 = q - size", size);
    }
}

#[test]
fn noise_that_arises_within_a_rate_is_not_chased() {
    for size in [1e-9, 1.0, 1e9] {
        chain_follows_noisy_source("q=0 total", "q' = size*t^4; total = size + q; x0 = total - size", size);
        chain_follows_noisy_source("", "x0 = size*ln(exp(t^5/5))", size);
    }
}

#[test]
fn a_state_that_is_only_noise_stalls_no_solver_in_any_units() {
    for solver in ADAPTIVE {
        for size in [1e-9, 1.0, 1e9] {
            let equations = "x' = -y; y' = x; noise' = (x + 100*y) - x - 100*y - noise; late' = noise - late";
            let text = model(&format!("x={size} y=0 noise=0 late=0"), equations);
            let outcome = run(&text, &format!("--t-end 20 --stats --solver {solver}"));
            let steps = outcome.follows("c.x", |t| size * t.cos(), 1e-4 * size).count("steps");
            assert!(steps < 3000, "{solver} takes {steps} steps at size {size:e}");
        }
    }
}

#[test]
fn a_small_signal_is_followed_where_there_is_no_noise() {
    let cases = [
        // Numbers that stand still have no noise.
        ("a=1 b=1", "a' = 0; b' = 0; x' = 1e12*(a - b) + 1e-9*cos(t)"),
        // The noise of a fast exchange is not in its sum.
        ("a=1 b=0", "a' = 1e10*(b - a) - a; b' = 1e10*(a - b) - b; x' = 1e-9*cos(t)*(a + b)*exp(t)"),
        // Noise that has ended is forgotten.
        ("a=1 b=1", "a' = -a; b' = -b; x' = if(t < 1e-6, 1e9*(a - b), 0) + 1e-9*cos(t)"),
    ];
    for (variables, equations) in cases {
        for solver in ["bdf", "rosenbrock"] {
            let outcome = run(&model(&format!("x=0 {variables}"), equations), &format!("--t-end 7 --solver {solver}"));
            outcome.follows("c.x", |t| 1e-9 * t.sin(), 3e-14);
        }
    }
}

/// Cells downstream cannot act on the first ones, so they must not loosen their tolerance either.
#[test]
fn more_cells_downstream_do_not_make_the_first_less_accurate() {
    let error = |cells: usize, solver: &str| {
        let variables: String = (1..cells).map(|cell| format!("x{cell}=1 ")).collect();
        let rates: String = (1..cells).map(|cell| format!("x{cell}' = x{} - x{cell};", cell - 1)).collect();
        let text = model(&format!("x0=2 {variables}"), &format!("x0' = 1 - x0; {rates}"));
        let outcome = run(&text, &format!("--t-end 10 --rtol 1e-6 --vars x1 --solver {solver}"));
        let rows = outcome.column("c.t").into_iter().zip(outcome.column("c.x1"));
        rows.map(|(t, x)| (x - 1.0 - t * (-t).exp()).abs()).fold(0.0, f64::max)
    };
    for solver in ADAPTIVE {
        let long = error(4020, solver);
        for cells in [5, 20] {
            let short = error(cells, solver);
            assert!(long < 2.0 * short, "{solver} is off by {short:e} with {cells} cells, and then by {long:e}");
        }
    }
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
        ("robertson_1966.cellml", "--t-end 4e5", [315, 385, 39, 161]),
        ("luo_rudy_1991.cellml", "--t-end 5000", [2704, 3313, 253, 1104]),
        ("ten_tusscher_2006.cellml", "--t-end 5000", [3815, 4711, 381, 1742]),
        ("luo_rudy_1991.cellml", "--t-end 5000 --solver rosenbrock", [1696, 15563, 1696, 1730]),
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

#[test]
fn rows_of_explicit_methods_cost_an_interpolation() {
    let lorenz = std::fs::read_to_string(example("lorenz_1963.cellml")).unwrap();
    // DOP853 has three stages for its dense output and two probes of it, and takes a few steps again.
    for (solver, evaluations_per_step) in [("dopri5", 0), ("dop853", 12)] {
        let [one, many] =
            [1, 20_000].map(|rows| run(&lorenz, &format!("--t-end 10 --stats --solver {solver} --intervals {rows}")));
        assert_eq!(one.stdout.lines().last(), many.stdout.lines().last());
        let extra = many.count("rate evaluations") - one.count("rate evaluations");
        assert!(extra <= evaluations_per_step * one.count("steps"), "{solver} takes {extra} more evaluations");
    }
}

#[test]
fn rows_are_as_good_as_the_steps_on_any_scale_of_time() {
    for solver in ["dopri5", "dop853"] {
        for period in [1e-18, 1.0, 1e9] {
            let text = model(&format!("x=1 fixed=0.1 p={period:e}"), "x' = cos(t/p)*x/p; fixed' = 0");
            run(&text, &format!("--t-end {:e} --intervals 2000 --rtol 1e-9 --solver {solver}", 10.0 * period))
                .follows("c.x", |t| (t / period).sin().exp(), 2e-7)
                .follows("c.fixed", |_| 0.1, 0.0);
        }
    }
}

#[test]
fn rows_of_explicit_methods_are_right_at_the_limit_of_stability() {
    let text = model("x=0", "x' = cos(t) + 50*(sin(t) - x)");
    for solver in ["dopri5", "dop853"] {
        run(&text, &format!("--t-end 10 --intervals 2000 --rtol 1e-4 --solver {solver}")).follows(
            "c.x",
            f64::sin,
            1e-3,
        );
    }
}

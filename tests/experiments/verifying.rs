use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const DOUBT: &str = "warning: a tighter run changes";

#[test]
fn a_tame_run_is_unchanged_and_earns_no_warning() {
    let lab = Lab::example("luo_rudy_1991");
    for flags in ["--t-end 600 --vars all", "--t-end 1000 --settle 1000 --measure apd90(V),final(m),max_rate(V)"] {
        let verified = lab.run(&format!("{flags} --verify"));
        assert_eq!(verified.says(0, &["of its range"]).done(), lab.run(flags).done());
        assert!(!verified.stderr.contains("warning"), "{}", verified.stderr);
    }
}

#[test]
fn a_conserved_total_is_judged_by_its_size() {
    let outcome =
        Lab::new(("a=1 b=0.3 total", "a' = b - a; b' = a - b; total = a + b")).run("--t-end 9 --vars total --verify");
    assert!(!outcome.says(0, &["c.total"]).stderr.contains("warning"), "{}", outcome.stderr);
}

#[test]
fn chaos_is_flagged_in_rows_and_in_measures() {
    let lab = Lab::example("lorenz_1963");
    lab.run("--t-end 60 --verify").says(0, &[DOUBT, "chaotic"]);
    lab.run("--t-end 60 --verify --measure final(x)").says(0, &[DOUBT, "`final(x)`"]);
}

#[test]
fn a_small_difference_of_large_terms_is_flagged() {
    let lab = Lab::new(("x=0 excess", "x' = cos(t); excess = x - sin(t) + 0.000001 * t"));
    let outcome = lab.run("--t-end 10 --vars x,excess --verify");
    outcome.says(0, &[&format!("{DOUBT} `c.excess` by")]);
}

#[test]
fn a_sweep_gives_each_error_and_marks_the_rows_in_doubt() {
    let outcome =
        Lab::new(DECAY).sweep("--t-end 1 --grid k=0.001:3:2 --solver euler --step 0.1 --verify --measure final(x)");
    assert_eq!(outcome.says(0, &["1 inaccurate"]).texts("status"), ["ok", "inaccurate"]);
    // Euler's method gives (1 - k h)^(1 / h).
    assert_near(outcome.last("error(final(x))"), 0.997f64.powi(1000) - 0.7f64.powi(10), 1e-9);
}

#[test]
fn the_tightest_tolerance_cannot_be_verified() {
    Lab::new(DECAY).run("--t-end 1 --rtol 1e-14 --verify").says(2, &["`--verify` needs room"]);
}

/// BDF is exact for a parabola, so tighter tolerances alone would not shorten its steps.
#[test]
fn a_pulse_that_long_steps_pass_over_is_flagged() {
    let lab = Lab::new(("s=0 v=0 x=0", "v' = 1; s' = v; x' = exp(-((s - 45000)/100)^2)"));
    let outcome = lab.run("--t-end 500 --intervals 2 --verify");
    let is_right = (outcome.last("c.x") - std::f64::consts::PI.sqrt() / 3.0).abs() < 1e-4;
    assert!(is_right || outcome.stderr.contains(&format!("{DOUBT} `c.x`")), "{}", outcome.stderr);
}

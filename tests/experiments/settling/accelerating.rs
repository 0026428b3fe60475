//! Acceleration must end where repetition does.

use crate::common::{Outcome, assert_near};
use crate::support::{Lab, Results};

/// One row, with the states after a period and the number of periods.
fn settle(model: (&str, &str), flags: &str) -> Outcome {
    let (variables, equations) = model;
    let lab = Lab::new((&format!("{variables} k=1"), equations));
    lab.sweep(&format!("--t-end 1 --settle 1 --grid k=1:1:1 {flags}"))
}

#[track_caller]
fn assert_accelerated(outcome: &Outcome) {
    assert_eq!(outcome.texts("status"), ["ok"]);
    assert!(outcome.last("periods") <= 100.0, "{}", outcome.stdout);
}

#[test]
fn slow_states_settle_in_a_few_periods() {
    let model = ("x=1 y=1 u=0", "x' = 0.003 * k * (u - x); y' = 0.02 * (x - y)");
    let [quick, plain] =
        ["", "--settle-method repeat"].map(|flags| settle(model, &format!("--pace u=4,0,0.5,1 {flags}")));
    assert_accelerated(&quick);
    assert_near(quick.last("final(c.x)"), 4.0 / (1.0 + f64::exp(0.0015)), 2e-5);
    assert_near(quick.last("final(c.y)"), plain.last("final(c.y)"), 1e-4);
    assert!(plain.last("periods") > 20.0 * quick.last("periods"));
}

#[test]
fn a_total_that_is_not_linear_is_kept() {
    // x² + y stays 9, and ends with y = x.
    let outcome = settle(("x=3 y=0", "x' = 0.002 * k * (y - x); y' = 0.004 * k * x * (x - y)"), "");
    assert_accelerated(&outcome);
    assert_near(outcome.last("final(c.x)"), (f64::sqrt(37.0) - 1.0) / 2.0, 3e-5);
}

#[test]
fn a_total_that_cannot_be_found_is_left_to_repetition() {
    // x × y + z stays 2, which is no sum of functions of single states.
    let equations = "x' = 0.03 * k * (z - x); y' = 0.02 * (x - y); z' = 0.03 * k * (x - z) * y + 0.02 * (y - x) * x";
    let outcome = settle(("x=2 y=1 z=0", equations), "");
    assert_eq!(outcome.texts("status"), ["ok"]);
    assert_near(outcome.last("final(c.x)"), 1.0, 1e-4);
}

#[test]
fn the_attractor_is_the_one_that_the_course_leads_to() {
    for (start, limit) in [(0.302, 1.0), (0.298, 0.0)] {
        let outcome = settle(("x=0", "x' = 0.05 * k * x * (x - 0.3) * (1 - x)"), &format!("--set x={start}"));
        assert_accelerated(&outcome);
        assert_near(outcome.last("final(c.x)"), limit, 1e-5);
    }
    // Attractors lie closer together than the longest jump.
    let outcome = settle(("x=50.4", "x' = 0.01 * k * sin(x)"), "");
    assert_near(outcome.last("final(c.x)"), 17.0 * std::f64::consts::PI, 1e-3);
}

#[test]
fn an_unstable_orbit_is_not_settled() {
    // A small oscillation of two periods grows once z has passed 1, long after acceleration is first tried.
    let equations = "z' = 0.02 * k * (1.2 - z); g = 0.1 * (z - 1 - (x - 1) * (x - 1) - y * y); \
                     x' = g * (x - 1) - 3.141592653589793 * y; y' = g * y + 3.141592653589793 * (x - 1)";
    let [quick, plain] = ["accelerate", "repeat"].map(|method| {
        settle(("x=1.01 y=0 z=0.8 g", equations), &format!("--max-periods 600 --settle-method {method}"))
    });
    assert!(quick.texts("message")[0].contains("alternans"), "{}", quick.stdout);
    assert_eq!(quick.done(), plain.done());
}

#[test]
fn a_state_stays_in_its_range() {
    let outcome = settle(("x=1 y=0", "x' = -0.01 * k * x; y' = root(x) + 1 - y"), "");
    assert_eq!(outcome.texts("status"), ["ok"]);
    assert!((0.0..1e-10).contains(&outcome.last("final(c.x)")), "{}", outcome.stdout);
}

#[test]
fn a_drift_for_ever_is_recognised_early() {
    let outcome = settle(("x=1 y=0", "x' = 0.0001 * k; y' = x - y"), "");
    assert_eq!(outcome.texts("status"), ["unsettled"]);
    assert!(outcome.texts("message")[0].contains("drift") && outcome.last("periods") < 50.0, "{}", outcome.stdout);
    assert_near(outcome.last("final(c.x)"), 1.5, 1e-3);
}

#[test]
fn a_cardiac_cell_keeps_its_charge() {
    let outcome =
        Lab::example("ten_tusscher_2006").sweep("--t-end 1000 --settle auto --grid g_Kr=0.153:0.153:1 --vars K_i,Na_i");
    assert_accelerated(&outcome);
    // By repetition, with a relative tolerance of 1e-9.
    assert_near(outcome.last("final(ions.K_i)"), 135.72234, 1e-4);
    assert_near(outcome.last("final(ions.Na_i)"), 9.79561, 1e-4);
}

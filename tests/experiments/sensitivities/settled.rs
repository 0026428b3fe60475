use super::{agrees_with_differences, by, lab_with_resets, quiet};
use crate::common::reset;
use crate::support::{Lab, Results};
use std::f64::consts::TAU;

#[test]
fn an_equilibrium_keeps_its_total() {
    // a = (a₀ + b₀) q / (p + q)
    let lab = Lab::new(("a=2 b=1 p=1 q=3", "a' = q * b - p * a; b' = p * a - q * b"));
    quiet(lab.run("--t-end 1 --settle auto --vars a --sensitivity p,q,b"))
        .follows(&by("a", "p"), |_| -9.0 / 16.0, 1e-5)
        .follows(&by("a", "q"), |_| 3.0 / 16.0, 1e-5)
        .follows(&by("a", "b"), |_| 0.75, 1e-5);
}

#[test]
fn a_slow_paced_state_has_those_of_its_closed_form() {
    // At the start of a settled period, x = A (exp(k w) - 1) / (k (exp(k P) - 1)).
    let settled = |k: f64, period: f64| 2.0 * (0.1 * k).exp_m1() * (0.2 * k).exp() / (k * (k * period).exp_m1());
    let by_rate = (settled(0.01 + 1e-7, 1.0) - settled(0.01 - 1e-7, 1.0)) / 2e-7;
    let by_period = (settled(0.01, 1.0 + 1e-6) - settled(0.01, 1.0 - 1e-6)) / 2e-6;
    let lab = Lab::new(("x=0 u=0 k=0.01", "x' = u - k * x"));
    for settling in ["P", "auto", "P --settle-method repeat"] {
        let flags = format!("--t-end 1 --define P=1 --pace u=2,0.2,0.1,P --settle {settling} --sensitivity k,P,x");
        let outcome = quiet(lab.run(&flags));
        for (column, slope) in [(by("x", "k"), by_rate), ("d(c.x)/d(P)".to_owned(), by_period)] {
            let found = outcome.column(&column)[0];
            assert!((found / slope - 1.0).abs() < 2e-4, "{column} is {found}, not {slope}, with {settling}");
        }
        assert!(outcome.column(&by("x", "x"))[0].abs() < 1e-4);
    }
}

#[test]
fn a_total_whose_weights_are_parameters_is_kept() {
    // Two pools with the total a + volume × b + b² / 2.
    let equations = "flux = u * a - k * b; a' = -flux; b' = flux / (volume + b); held' = 0";
    let lab = Lab::new(("a=2 b=0.1 held=1 volume=3 k=0.02 u=0 flux", equations));
    let flags = "--t-end 1 --intervals 3 --pace u=0.1,0.2,0.1,1 --settle 1";
    agrees_with_differences(&lab, flags, &[("volume", 3.0), ("k", 0.02), ("a", 2.0), ("held", 1.0)], 5e-4);
}

#[test]
fn a_given_number_of_periods_is_differentiated_as_it_is() {
    let lab = Lab::new(("x=1 u=0 k=0.1", "x' = u - k * x"));
    let flags = "--t-end 1 --intervals 7 --define P=1 --pace u=2,0.2,0.1,P --settle P --periods 5";
    agrees_with_differences(&lab, flags, &[("k", 0.1), ("x", 1.0), ("P", 1.1)], 1e-4);
}

#[test]
fn a_limit_cycle_starts_at_its_trough() {
    // x = -√m cos(w t) from there.
    let equations = "x' = (m - x^2 - y^2) * x - w * y; y' = (m - x^2 - y^2) * y + w * x";
    let lab = Lab::new(("x=0.3 y=0 m=4 w=2", equations));
    quiet(lab.run("--t-end 4 --settle auto --vars x --sensitivity m,w,x"))
        .follows(&by("x", "m"), |t| -0.25 * (2.0 * t).cos(), 2e-4)
        .follows(&by("x", "w"), |t| 2.0 * t * (2.0 * t).sin(), 2e-3)
        .follows(&by("x", "x"), |_| 0.0, 2e-4);
    quiet(lab.run("--t-end 12 --settle auto --measure period(x) --sensitivity w")).ends(
        "d(period(x))/d(c.w)",
        -TAU / 4.0,
        2e-4,
    );
}

#[test]
fn a_limit_cycle_may_start_at_a_reset() {
    let lab = lab_with_resets("x=0.5 low=0.1 r=2", &format!("x' = r - x; {}", reset("x", "low", "x == 1", 1)));
    quiet(lab.run("--t-end 0.5 --settle auto --sensitivity low,r"))
        .follows(&by("x", "low"), |t| (-t).exp(), 1e-4)
        .follows(&by("x", "r"), |t| -(-t).exp_m1(), 1e-4);
}

#[test]
fn what_does_not_settle_has_none() {
    let drifting = Lab::new(("x=0 r=1", "x' = r")).run("--t-end 1 --settle 1 --max-periods 20 --sensitivity r");
    assert!(drifting.says(0, &["the sensitivities are NaN"]).last(&by("x", "r")).is_nan());
    for settling in ["auto", "1 --max-periods 100"] {
        let poised = Lab::new(("x=1 r=0", "x' = r")).run(&format!("--t-end 1 --settle {settling} --sensitivity r"));
        assert!(poised.says(0, &["the sensitivities are NaN"]).last(&by("x", "r")).is_nan());
    }
}

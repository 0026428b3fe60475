mod beats;

use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};
use std::f64::consts::{PI, TAU};

/// x = 2 - cos t, and y = x²
const WAVE: (&str, &str) = ("x=1 y", "x' = sin(t); y = x * x");

#[track_caller]
fn check(lab: &Lab, flags: &str, expected: &[(&str, f64)], tolerance: f64) {
    let names: Vec<_> = expected.iter().map(|(name, _)| *name).collect();
    let outcome = lab.run(&format!("{flags} --measure {}", names.join(",")));
    assert_eq!((outcome.done().lines().next(), outcome.stdout.lines().count()), (Some(&*names.join(",")), 2));
    for (name, value) in expected {
        assert_near(outcome.last(name), *value, tolerance);
    }
}

#[track_caller]
fn check_undefined(lab: &Lab, flags: &str, measure: &str, why: &str) {
    assert!(lab.run(&format!("{flags} --measure {measure}")).says(0, &[why]).last(measure).is_nan());
}

#[test]
fn measures_of_a_wave_do_not_depend_on_the_rows() {
    let expected = [
        ("final(c.x)", 2.0 - f64::cos(20.0)),
        ("min(x)", 1.0),
        ("max(x)", 3.0),
        ("mean(x)", 2.0 - f64::sin(20.0) / 20.0),
        ("period(x)", TAU),
        ("max_rate(x)", 1.0),
        ("apd50(x)", PI),
        ("apd90(x)", TAU - 2.0 * f64::acos(0.8)),
        ("apd12.5(x)", 2.0 * f64::acos(0.75)),
        ("max(y)", 9.0),
        ("amplitude(x)", 2.0),
        ("integral(x)", 40.0 - f64::sin(20.0)),
        ("eads(x)", 0.0),
    ];
    for solver in ["bdf", "rosenbrock", "dopri5", "dop853", "rk4 --step 0.01"] {
        check(&Lab::new(WAVE), &format!("--t-end 20 --intervals 1 --rtol 1e-10 --solver {solver}"), &expected, 1e-6);
    }
}

#[test]
fn a_computed_variable_may_be_faster_than_the_steps() {
    let lab = Lab::new(("x=0 y", "x' = 1; y = sin(1000 * t)"));
    let mean = (1.0 - f64::cos(1e4)) / 1e4;
    check(&lab, "--t-end 10", &[("max(y)", 1.0), ("period(y)", TAU / 1000.0), ("mean(y)", mean)], 1e-7);
    check(&lab, "--t-end 10", &[("max_rate(y)", 1000.0)], 1e-2);
}

#[test]
fn corners_and_jumps_do_not_overshoot() {
    let lab = Lab::new(("x=0 y z", "x' = 1; y = abs(t - 0.7); z = rem(t, 0.3)"));
    let expected = [("min(y)", 0.0), ("max(z)", 0.3), ("mean(z)", 0.14), ("period(z)", 0.3), ("apd90(z)", 0.27)];
    check(&lab, "--t-end 1", &expected, 1e-9);
    check(&lab, "--t-end 1", &[("max_rate(y)", 1.0), ("max_rate(z)", 1.0)], 1e-4);
}

#[test]
fn the_duration_of_a_filtered_pulse() {
    let lab = Lab::new(("x=0 u=0", "x' = u - x"));
    let peak = 1.0 - f64::exp(-3.0);
    let duration = 3.0 + f64::ln(10.0) + f64::ln(1.0 - 0.1 * peak);
    let expected =
        [("apd90(x)", duration), ("max(x)", peak), ("max_rate(x)", 1.0), ("apd90(u)", 3.0), ("period(u)", 50.0)];
    // The last beat is cut short, and the longer run has too many steps to keep.
    for end in [102, 50_002] {
        check(&lab, &format!("--t-end {end} --pace u=1,1,3,50"), &expected, 2e-5);
    }
}

#[test]
fn a_short_pulse_counts_even_if_no_rate_depends_on_it() {
    let lab = Lab::new(("x=0 u=0 y z", "x' = 1; y = u * x; z = exp(-1e6 * (t - 3.3)^2)"));
    let expected = [("max(y)", 5.0 * 903.301), ("mean(u)", 5e-5), ("apd50(u)", 1e-3), ("max(z)", 1.0)];
    check(&lab, "--t-end 1000 --pace u=5,3.3,0.001,100", &expected, 1e-8);
}

#[test]
fn a_reset_bounds_the_peak() {
    check(&Lab::example("izhikevich_2003"), "--t-end 200", &[("max(v)", 30.0)], 1e-6);
}

#[test]
fn a_large_transient_does_not_hide_a_period() {
    let lab = Lab::new(("x=1000", "x' = sin(t) - x"));
    check(&lab, "--t-end 60", &[("period(x)", TAU)], 1e-4);
}

#[test]
fn the_time_of_an_extreme_is_that_of_the_first() {
    let lab = Lab::new(WAVE);
    let expected = [("time_of_max(x)", PI), ("time_of_min(x)", 0.0), ("time_of_min(y)@1:20", TAU)];
    check(&lab, "--t-end 20 --rtol 1e-10", &expected, 1e-6);
    check(&Lab::new(("x=0 u=0", "x' = u")), "--t-end 20 --pace u=1,2,3,10", &[("time_of_max(u)", 2.0)], 1e-12);
    check_undefined(&Lab::new(DECAY), "--t-end 5", "time_of_max(k)", "constant");
}

#[test]
fn a_window_bounds_each_measure() {
    let expected = [
        ("final(x)@1:2", 2.0 - f64::cos(2.0)),
        ("min(x)@1:2", 2.0 - f64::cos(1.0)),
        ("max(y)@:2", (2.0 - f64::cos(2.0)).powi(2)),
        ("amplitude(x)@1:2", f64::cos(1.0) - f64::cos(2.0)),
        ("integral(2*x)@1:2", 4.0 - 2.0 * (f64::sin(2.0) - f64::sin(1.0))),
        ("mean(x)@18:", 2.0 - (f64::sin(20.0) - f64::sin(18.0)) / 2.0),
        ("max_rate(x)@2:3", f64::sin(2.0)),
        ("time_of_max(x)@4000ms:11s", 3.0 * PI),
        ("period(x)@5:16", TAU),
        ("apd50(x)@7:12.5", PI),
    ];
    check(&Lab::new(WAVE), "--t-end 20 --rtol 1e-10", &expected, 1e-6);
}

#[test]
fn a_window_between_two_jumps_sees_neither_side() {
    // In binary, 0.1 + 0.2 is more than 0.3, and 0.1 + 0.2 + 0.6 is not 0.9.
    let expected = [("max(u)@0.3:0.9", 1.0), ("min(u)@0.3:0.9", 1.0), ("final(u)@0.1:0.3", 5.0), ("min(u)@0.9:1", 7.0)];
    check(&Lab::new(("x=0 u=0", "x' = u")), "--t-end 1 --steps u=0:0.1,5:0.2,1:0.6,7:0.1,-9:1", &expected, 1e-12);
}

#[test]
fn a_window_follows_the_parameters_of_each_run() {
    let outcome = Lab::new(DECAY).sweep("--t-end 3 --define T=0 --grid T=0:3:4 --measure max(x)@T:T+1");
    assert_eq!(outcome.texts("status"), ["ok", "ok", "ok", "failed"]);
    assert_near(outcome.column("max(x)@T:T+1")[2], f64::exp(-2.0), 1e-6);
    assert!(outcome.texts("message")[3].contains("from 3 to 4, but the run from 0 to 3"));
}

#[test]
fn a_window_must_lie_in_the_run() {
    let lab = Lab::new(DECAY);
    for (window, why) in [
        ("0:2", "but the run from 0 to 1"),
        ("-1:1", "but the run from 0 to 1"),
        ("2:", "but the run from 0 to 1"),
        ("0.6:0.4", "must end after it starts"),
        ("0.5:0.5", "must end after it starts"),
        ("0.5", "two ends"),
        ("0:x", "not a parameter"),
    ] {
        assert_eq!(lab.run(&format!("--t-end 1 --measure max(x)@{window}")).says(2, &[why]).stdout, "");
    }
}

#[test]
fn what_is_undefined_is_said() {
    check_undefined(&Lab::new(DECAY), "--t-end 5", "period(x)", "twice");
    check_undefined(&Lab::new(DECAY), "--t-end 5", "apd90(x)", "no upstroke");
    check_undefined(&Lab::new(DECAY), "--t-end 5", "apd90(k)", "constant");
    check_undefined(&Lab::new(WAVE), "--t-end 4", "apd90(x)", "has not recovered by 90%");
    check_undefined(&Lab::new(("x=0", "x' = t * cos(t * t)")), "--t-end 6", "period(x)", "differ in length");
    let lab = Lab::new(("x=0 y u=0", "x' = u; y = ln(1 - t)"));
    check_undefined(&lab, "--t-end 2", "max(y)", "the variable is");
    lab.write("u.csv", "0,0\n1,1\n2,0\n3,1\n4,0\n5,1\n");
    check_undefined(&lab, "--t-end 20 --input u=u.csv", "period(u)", "stops oscillating");
    check_undefined(&lab, "--t-end 20 --input u=u.csv", "apd90(u)", "has not recovered");
}

#[test]
fn faulty_measures_are_refused() {
    let lab = Lab::new(DECAY);
    lab.run("--t-end 1 --measure median(x)").says(2, &["the measures are"]);
    lab.run("--t-end 1 --measure apd100(x)").says(2, &["percentage"]);
    lab.run("--t-end 1 --measure max(q)").says(2, &["`q`"]);
    lab.run("--t-end 1 --measure max(x)-min(x)").says(2, &["one measure"]);
    lab.run("--t-end 1 --measure max()").says(2, &["one measure"]);
}

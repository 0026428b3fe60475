//! A condition inside an implicit block is a switch, and a loop with two consistent states remembers which it is in.

use crate::common::*;
use crate::switches::{ADAPTIVE, every_solver};
use std::f64::consts::PI;

#[track_caller]
fn ends(variables: &str, equations: &str, t_end: f64, expected: f64) {
    for solver in ADAPTIVE {
        let outcome = run(&model(variables, equations), &format!("--t-end {t_end} --intervals 1 --solver {solver}"));
        outcome.ends("c.x", expected, 3e-5 * expected.abs());
        assert!(!outcome.stderr.contains("chatters"), "{}", outcome.stderr);
    }
}

#[test]
fn a_relay_keeps_its_value_in_the_dead_band() {
    let forms = [
        ("on=1", "on = if(x > 1, 0, x < 0, 1, on)"),
        ("on=1", "on = if(x >= 0 && x <= 1, on, x < 0.5, 1, 0)"),
        ("on=1 was", "was = on; on = if(x > 1, 0, x < 0, 1, was)"),
        ("on=1", "on = if(x > 1, 0, x < 0, 1, on > 0.5, 1, 0)"),
        ("on=1", "on = if(x > 1, 0, x < 0, 1, on == 1, 1, 0)"),
        ("on=1", "on = if(x < on, 1, 0)"),
        ("on=1 limit", "limit = if(on == 1, 1, 0); on = if(x <= limit, 1, 0)"),
    ];
    let triangle = |t: f64| ((t + 1.5) % 2.0 - 1.0).abs();
    for (unknowns, equations) in forms {
        for solver in every_solver(0.07) {
            let text = model(&format!("x=0.5 {unknowns}"), &format!("{equations}; x' = 2*on - 1"));
            run(&text, &format!("--t-end 6.1 --intervals 23 {solver}")).follows("c.x", triangle, 1e-7);
        }
    }
}

#[test]
fn a_valve_opens_and_shuts_at_different_pressures() {
    let valve = "p' = if(t < 10, 1, -1); limit = 8 - 6*open; open = if(p > limit, 1, 0); x' = open";
    ends("p=0 x=0 limit open=0", valve, 20.0, 10.0);
    ends("p=0 x=0 open limit", valve, 20.0, 10.0);
    ends("p=5 x=0 limit open=1", valve, 20.0, 20.0);
}

#[test]
fn a_latch_that_is_only_reported_is_set_between_the_rows() {
    for condition in ["p > 0.9 || seen > 0.5", "p > 0.9 - 10*seen", "t > 1 && t < 1.001 || seen > 0.5"] {
        let text = model("p=0 seen=0", &format!("p' = cos(t); seen = if({condition}, 1, 0)"));
        for solver in ADAPTIVE {
            let outcome = run(&text, &format!("--t-end 6 --intervals 2 --vars seen --solver {solver}"));
            assert_eq!(outcome.column("c.seen"), [0.0, 1.0, 1.0], "{condition}");
        }
    }
}

#[test]
fn a_loop_in_time_alone_switches_between_the_rows() {
    let text = model("on y", "on = if((t - 2)^2 < 0.01 + 9*on, 1, 0); y = on*t");
    assert_eq!(run(&text, "--t-end 8 --intervals 2 --vars y").column("c.y"), [0.0, 4.0, 0.0]);
}

#[test]
fn a_running_maximum_keeps_its_peak() {
    let text = model("x=0 peak=0", "x' = 1 - t; peak = max(x, peak)");
    run(&text, "--t-end 3 --intervals 1 --vars peak").ends("c.peak", 0.5, 1e-6);
}

#[test]
fn a_sample_is_held() {
    ends("x=0 held=0", "held = if(t < 1, t*t + 1, held); x' = held", 3.0, 4.0 / 3.0 + 4.0);
    let reported = model("s=0 held=0", "s' = 1; held = if(s < 1.3, s, held)");
    run(&reported, "--t-end 3 --intervals 3 --vars held").follows("c.held", |t| t.min(1.3), 1e-9);
}

#[test]
fn valves_and_limiters_in_a_loop() {
    ends("x=0 q dp", "dp = sin(t) - 2*q; q = if(dp > 0, dp/0.5, 0); x' = q", 5.0 * PI, 2.4);
    ends("x=0 q dp", "dp = 1e-3 - (t - 50)^2 - q; q = if(dp > 0, dp, 0); x' = q", 100.0, 2.0 / 3.0 * 1e-3f64.powf(1.5));
    let limiter = "y = if(10*e > 1, 1, 10*e < -1, -1, 10*e); x' = y";
    ends("x=0 e y", &format!("e = if(t < 1, 5, t < 2, -0.55, t < 3, -5, 5) - y; {limiter}"), 4.0, 0.5);
    ends("x=0 y", "y + 0.25*floor(y) = if(t < 1, 0.5, 3); x' = y", 2.0, 3.0);
    // With a pressure of u, q = (√(1 + 4u) - 1)/2.
    let flow = |u: f64| 0.5 * ((1.0 + 4.0 * u.max(0.0)).sqrt() - 1.0);
    for unknowns in ["q dp", "q=0 dp"] {
        for law in ["if(dp > 0, root(dp), 0)", "root(max(dp, 0))"] {
            for phase in [0.0, 1.0, -1.0] {
                let text =
                    model(&format!("x=0 {unknowns}"), &format!("dp = 2*sin(t + {phase}) - q; q = {law}; x' = q"));
                run(&text, "--t-end 10 --vars q").follows("c.q", |t| flow(2.0 * (t + phase).sin()), 1e-7);
            }
        }
    }
}

#[test]
fn a_bridge_of_four_diodes_rectifies() {
    let diode = |name, voltage| format!("{name} = if({voltage} > 0, 1000*({voltage}), 0.000001*({voltage}))");
    let diodes = [diode("i1", "a - p"), diode("i2", "b - p"), diode("i3", "0 - a"), diode("i4", "0 - b")].join(";");
    let equations = format!("{diodes}; a - b = sin(t); i1 + i2 = p; i3 + i4 = p; x' = p");
    ends("x=0 a b p i1 i2 i3 i4", &equations, 4.0 * PI, 8.0 / 1.002);
}

#[test]
fn conditions_that_contradict_each_other_are_an_error() {
    let always = model("x=0 p=0 q=1", "p = if(q > 0.5, 1, 0); q = if(p > 0.5, 0, 1); x' = p");
    run(&always, "--t-end 2").says(3, &["no solution"]);
    let later = model("x=0 y", "y = if(y < t - 1, 1, 0); x' = y");
    run(&later, "--t-end 1.5").says(3, &["`c.y`", "no solution", "at c.t = 1"]);
}

#[test]
fn a_relay_keeps_its_value_in_other_units_too() {
    for (start, side) in [(1e-3, "1000*y"), (60.0, "y/60"), (274.15, "y - 273.15"), (-1.0, "-y")] {
        let text = model(&format!("x=0 y={start}"), &format!("x' = {side}; {side} = if(x > 1, -1, x < -1, 1, {side})"));
        run(&text, "--t-end 3.5").ends("c.x", -0.5, 1e-6);
    }
}

use super::{agrees_with_differences, lab_with_resets, quiet};
use crate::common::reset;
use crate::support::{FOLLOWER, Lab, Results};
use std::f64::consts::{E, TAU};

#[test]
fn those_of_a_rise_and_fall_are_its_closed_forms() {
    // x = t exp(-k t), whose peak is 1 / (e k) at 1 / k.
    let lab = Lab::new(("x=0 u=1 k=2", "u' = -k * u; x' = u - k * x"));
    let measures = "max(x),time_of_max(x),integral(x),mean(x),amplitude(x),final(u)@0:1,max_rate(u)@1:2,min(x)@1:2";
    let outcome = quiet(lab.run(&format!("--t-end 20 --measure {measures} --sensitivity k")));
    let slopes = [-0.25 / E, -0.25, -0.25, -0.25 / 20.0, -0.25 / E, -E.powi(-2), 3.0 * E.powi(-4), -4.0 * E.powi(-4)];
    for (measure, slope) in measures.split(',').zip(slopes) {
        outcome.ends(&format!("d({measure})/d(c.k)"), slope, 2e-4 * slope.abs());
    }
}

#[test]
fn a_period_and_a_duration_follow_the_frequency() {
    let lab = Lab::new(("x=-1 v=0 w=2", "x' = v; v' = -w^2 * x"));
    let outcome = quiet(lab.run("--t-end 14 --measure period(x),apd50(x),max_rate(x)@0:2 --sensitivity w"));
    outcome.ends("d(period(x))/d(c.w)", -TAU / 4.0, 2e-4).ends("d(apd50(x))/d(c.w)", -TAU / 8.0, 2e-4);
    outcome.ends("d(max_rate(x)@0:2)/d(c.w)", 1.0, 2e-4);
}

#[test]
fn windows_and_the_end_of_the_run_move_with_their_parameters() {
    let flags =
        "--define a=1 --define T=3 --t-end T --measure final(x),integral(x)@a:2*a,mean(x),max(x)@a:,time_of_min(x)";
    agrees_with_differences(&Lab::new(FOLLOWER), flags, &[("a", 0.7), ("T", 3.0)], 1e-4);
}

#[test]
fn extremes_and_integrals_follow_the_edges_of_a_pulse() {
    let measures = "max(x),time_of_max(x),integral(u),integral(u*x),max(u*x),min(x)@0:1,max_rate(x),apd50(x),apd90(u)";
    let flags = format!("--t-end 9 --define A=1 --define s=1 --define w=1 --pace u=A,s,w,0 --measure {measures}");
    agrees_with_differences(&Lab::new(FOLLOWER), &flags, &[("A", 5.0), ("s", 0.6), ("w", 0.9)], 2e-4);
}

#[test]
fn a_switch_that_only_the_measured_variable_has_counts() {
    let lab = Lab::new(("x=1 a=0.5 k=1 y", "x' = -k * x; y = if(x > a, 1, 0)"));
    // The time above a is ln(1 / a) / k.
    quiet(lab.run("--t-end 3 --measure integral(y) --sensitivity a,k")).ends("d(integral(y))/d(c.a)", -2.0, 1e-4).ends(
        "d(integral(y))/d(c.k)",
        -2f64.ln(),
        1e-4,
    );
}

#[test]
fn measures_follow_resets() {
    let lab = lab_with_resets("x=0 top=1 r=2", &format!("x' = r - x; {}", reset("x", "0", "x == top", 1)));
    let flags = "--t-end 3 --measure period(x),max(x),integral(x),final(x),time_of_max(x)";
    agrees_with_differences(&lab, flags, &[("top", 1.0), ("r", 2.0)], 2e-4);
}

#[test]
fn a_plateau_that_would_tilt_has_no_derivative() {
    let outcome = Lab::new(("x=1 p=0", "x' = p")).run("--t-end 1 --measure max(x) --sensitivity p,x");
    outcome.says(0, &["warning", "plateau"]).ends("d(max(x))/d(c.x)", 1.0, 1e-12);
    assert!(outcome.last("d(max(x))/d(c.p)").is_nan());
}

#[test]
fn a_measure_with_no_value_has_no_derivative() {
    let outcome = Lab::new(FOLLOWER).run("--t-end 1 --measure apd90(x) --sensitivity u");
    assert!(outcome.says(0, &["`apd90(x)` is undefined"]).last("d(apd90(x))/d(c.u)").is_nan());
}

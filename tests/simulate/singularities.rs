//! Removable 0/0 points.

use crate::common::*;

/// Asserts the value of `a` at V = `at`, and beside it, with V as a state and as a parameter.
#[track_caller]
fn limit(variables: &str, equations: &str, at: f64, expected: f64) {
    for (own, shift) in [("V' = 0", 0.0), ("V' = 0", 1e-13), ("", 0.0)] {
        let text = model(&format!("V={} a x=0 {variables}", at + shift), &format!("{equations}; x' = a; {own}"));
        run(&text, "--t-end 1 --vars a,x").ends("c.a", expected, 1e-11).ends("c.x", expected, 1e-9);
    }
}

#[test]
fn rates_of_the_hodgkin_huxley_kind() {
    limit("", "a = 0.1*(V + 25)/(exp((V + 25)/10) - 1)", -25.0, 1.0);
    limit("h=3 k=4", "a = (h - V)/(1 - exp((V - h)/k))", 3.0, 4.0);
    limit("", "a = (0.32*V + 16)/(1 - exp(-0.1*V - 5))", -50.0, 3.2);
    limit("k=2", "a = V/(k*exp(V) - k)", 0.0, 0.5);
    limit("", "a = V/(exp(V) - exp(-V))", 0.0, 0.5);
}

#[test]
fn fluxes_that_are_spread_over_variables() {
    limit(
        "F=3 R=2 u share",
        "u = 2*V*F/R; share = (0.1*exp(u) - 2)/(exp(u) - 1); a = 4*V*F^2/R*share",
        0.0,
        6.0 * -1.9,
    );
    limit("", "a = (3*V*exp(V) - V)/(exp(V) - 1)", 0.0, 2.0);
    limit("", "a = V*(3/(exp(V) - 1) - 1/(exp(V) - 1))", 0.0, 2.0);
}

#[test]
fn relatives() {
    limit("", "a = (exp(2*V) - 1)/V", 0.0, 2.0);
    limit("", "a = sin(3*V)/V + V/sinh(V/2) + V/tanh(V) + tan(V)/V", 0.0, 7.0);
    limit("", "a = (V - 2)/ln(V/2)", 2.0, 2.0);
    limit("", "a = V^2/(exp(V) - 1)^2", 0.0, 1.0);
}

#[test]
fn values_are_accurate_on_both_sides_of_the_series() {
    let outcome = run(&model("V=-0.1 a", "V' = 1; a = V/(exp(V) - 1)"), "--t-end 0.2 --vars V,a");
    for (v, a) in outcome.column("c.V").into_iter().zip(outcome.column("c.a")) {
        assert_near(a, if v == 0.0 { 1.0 } else { v / v.exp_m1() }, 2e-14);
    }
}

#[test]
fn the_jacobian_is_exact_at_the_point() {
    let entries = crate::generated_code::jacobian(&model("V=0", "V' = V/(exp(V) - 1)"));
    assert_near(entries[0][0], -0.5, 1e-15);
}

#[test]
fn a_true_pole_stays_one() {
    run(&model("V=0 x=0", "V' = 0; x' = (V + 1)/(exp(V) - 1)"), "--t-end 1").says(3, &["divides 1 by 0"]);
}

#[test]
fn info_names_the_equation() {
    let found = cellmlc("info", &model("V=0 a", "a = V/(exp(V) - 1); V' = a"), "--format json").json();
    assert_eq!(found["singularities"], serde_json::json!(["c.a"]));
}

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

/// Asserts the integral of a rate from 0 to 1, and whether its window was watched.
#[track_caller]
fn window(variables: &str, equations: &str, arguments: &str, expected: f64, is_switch: bool) {
    // Functions of a steady ramp have stops of their own, which would count as events.
    let equations = equations.replace("' = 1;", "' = 1 + 1e-300*x;");
    let outcome = run(&model(&format!("x=0 {variables}"), &equations), &format!("--t-end 1 --stats {arguments}"));
    outcome.ends("c.x", expected, 1e-5 * expected.abs());
    assert_eq!(outcome.count("events") > 0, is_switch, "{equations}");
}

/// The integral of u / (exp(u) - 1) from -0.5 to 0.5, by its series.
const ROUND_POINT: f64 = 1.0 + 1.0 / 144.0 - 1.0 / 57_600.0;

#[test]
fn a_window_away_from_the_point_is_a_switch() {
    let beside = 1.0 / 1f64.exp_m1();
    let expected = 2.0 + beside * (1.0 - 2e-5);
    window("V=1", "V' = 0; x' = if(t >= 0.5 && t <= 0.50002, 1e5, V/(exp(V) - 1))", "", expected, true);
    window("V=1 s=0", "V' = 0; s' = 1; x' = if(abs(s - 0.5) < 1e-5, 1e5, V/(exp(V) - 1))", "", expected, true);
    let equations = "u' = 1; x' = if(abs(u - 0.25) < 1e-7, 0.25/(exp(0.25) - 1), u/(exp(u) - 1))";
    window("u=-0.5", equations, "", ROUND_POINT, true);
}

#[test]
fn a_window_whose_branches_differ_is_a_switch() {
    let guarded = |inside: &str| format!("u' = 1; x' = if(abs(u) < 1e-5, {inside}, u/(exp(u) - 1))");
    window("u=-0.5", &guarded("1 + 1e5"), "", ROUND_POINT + 2.0, true);
    // They agree at the point, and then at the edges.
    window("u=-0.5", &guarded("1 + 3e15*u^2"), "", ROUND_POINT + 2.0, true);
    window("u=-0.5", &guarded("1 + 1.5e15*(1e-10 - u^2)"), "", ROUND_POINT + 2.0, true);
    // They agree until a parameter is set.
    window("u=-0.5 limit=1", &guarded("limit"), "--set limit=100001", ROUND_POINT + 2.0, true);
    window("u=-0.5 dose=0", &guarded("1 + 1e-9*dose"), "--set dose=1e14", ROUND_POINT + 2.0, true);
    window("u=-0.5 on=0", &guarded("if(on > 0, 1 + 1e5, 1)"), "--set on=1", ROUND_POINT + 2.0, true);
}

#[test]
fn a_window_that_is_wide_for_its_function_is_a_switch() {
    // In all, the rate is (u/k)² / sinh²(u/k) outside the window, which is nothing, and 1 inside it.
    let equations = "u' = 1; x' = if(abs(u) < 1e-5, 1, (u/k)^2/sinh(u/k)^2)";
    window("u=-0.5 k=1", equations, "--set k=1e-7", 2e-5, true);
}

#[test]
fn a_window_whose_branches_agree_for_all_values_is_no_switch() {
    let cases = [
        ("V=19.5", "if(abs(V - 20) < 1e-10, 1, (20 - V)/(exp(20 - V) - 1))"),
        ("V=19.5 A=3 U", "if(U >= -1e-7 && U <= 1e-7, A*(1 - 0.5*U), A*U/(exp(U) - 1))/3; U = V - 20"),
        ("V=-0.5 F=4 RT=4 U", "if(abs(U) < 1e-7, RT*(1 - U/2), F*V/(exp(U) - 1))/4; U = V*F/RT"),
    ];
    for (variables, rate) in cases {
        window(variables, &format!("V' = 1; x' = {rate}"), "", ROUND_POINT, false);
    }
}

#[test]
fn a_point_is_found_through_signs_and_factors_of_units() {
    let equations = "0.3*V + 0.5 = v*0.0254; w = v*0.0254e-3; a = (1.1 - w*1e3)/(3*(1 - exp((w*1e3 - 1.1)/3)))";
    limit("v w", equations, 2.0, 1.0);
}

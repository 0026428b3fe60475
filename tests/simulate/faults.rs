//! What `run` passes over, and what it says when it cannot.

use crate::common::*;

#[test]
fn only_the_variable_at_fault_is_named() {
    let text = model("x=1 gain a b", "a = 2*gain; b = a + 1; x' = b");
    let outcome = run(&text, "--t-end 1");
    outcome.says(1, &["`c.gain` has no value", "model.cellml:5", "--set c.gain=VALUE"]);
    assert_eq!(outcome.stderr.matches("error[").count(), 1);
    run(&text, "--t-end 1 --set gain=1").ends("c.x", 4.0, 1e-9);
}

#[test]
fn a_namesake_suggests_the_missing_connection() {
    let text = document("2.0", &(component("a", "t x=1 k", "x' = k") + &component("b", "k=2", "")));
    run(&text, "--t-end 1").says(1, &["`a.k` has no value", "`b.k` has the same name"]);
}

#[test]
fn unknowns_that_share_too_few_equations_are_named_together() {
    let text = model("x=0 a b", "a + b = t; x' = a*b");
    run(&text, "--t-end 1").says(1, &["2 unknowns", "`c.a`", "`c.b`", "only 1 equation"]);
    for name in ["a", "b"] {
        run(&text, &format!("--t-end 2 --set {name}=2")).ends("c.x", -4.0, 1e-5);
    }
}

#[test]
fn what_the_results_do_not_need_is_passed_over() {
    let text = model("x=0 unused spare", "x' = 1; x' = 1; spare = misspelt");
    let outcome = run(&text, "--t-end 1 --vars all");
    assert_eq!(outcome.ends("c.x", 1.0, 1e-9).header(), "c.t,c.x");
    assert_eq!(outcome.says(0, &["passed over 3 fault"]).stderr.lines().count(), 1);
    run(&text, "--t-end 1 --vars spare").says(1, &["no variable `misspelt`"]);
}

#[test]
fn a_repeated_connection_is_passed_over() {
    let joined = connection("a", "b", "k").repeat(2);
    run(&document("2.0", &(component("a", "k=2", "") + &component("b", "k y", "y = k") + &joined)), "")
        .ends("b.y", 2.0, 0.0);
}

#[test]
fn contradictions_are_refused() {
    run(&model("x=0 k=1 flux", "x' = flux; flux = k*x; flux = 2*x"), "--t-end 1")
        .says(1, &["`c.flux` is given by two equations"]);
    run(&model("x=0", "x' = 1; x' = 2"), "--t-end 1").says(1, &["given by two equations"]);
    let values = component("a", "k=2", "") + &component("b", "k=3", "") + &connection("a", "b", "k");
    run(&document("2.0", &values), "").says(1, &["both have an initial value"]);
}

#[test]
fn initial_values_that_are_missing_or_circular() {
    run(&model("level", "level' = 1"), "--t-end 1").says(1, &["`c.level` has no initial value"]);
    run(&model("level", "level' = 1"), "--t-end 1 --set level=2").ends("c.level", 3.0, 1e-9);
    run(&model("a=b b=a", "a' = 1; b' = 1"), "--t-end 1").says(1, &["depend on themselves"]);
    run(&model("x=2,5", "x' = 1"), "--t-end 1").says(1, &["`2,5`", "decimal point"]);
}

#[test]
fn misspelt_names_get_a_suggestion() {
    run(&model("x=0 alpha_m=1", "x' = alpah_m"), "--t-end 1").says(1, &["alpah_m", "did you mean `alpha_m`"]);
    run(&model("x=0 g_Na=1", "x' = g_Na"), "--t-end 1 --set c.g_na=2").says(2, &["did you mean `c.g_Na`"]);
}

#[test]
fn what_is_not_an_ode_is_refused_in_place() {
    run(&model("x=0", "x' = 1; x = sin(t)"), "--t-end 1").says(1, &["constrains `c.x`", "nothing to adjust"]);
    run(&model("x=0", "x' = partialdiff(x)"), "--t-end 1")
        .says(1, &["partial differential equation", "model.cellml:5"]);
    let two = component("a", "t x=0", "x' = 1") + &component("b", "t y=0", "y' = 1");
    run(&document("2.0", &two), "--t-end 1").says(1, &["two variables of integration"]);
}

#[test]
fn mathematics_in_a_foreign_namespace_is_ignored_with_a_warning() {
    let foreign = math("x' = 1").replace("1998", "2998");
    let outcome = run(&model("x=3 y=0", &format!("y' = x; {foreign}")), "--t-end 1");
    outcome.ends("c.y", 3.0, 1e-9).says(0, &["these equations are ignored"]);
}

#[test]
fn a_solver_failure_names_the_time_and_the_equation_and_keeps_the_rows() {
    let outcome = run(&model("x=0 drive", "drive = if(t < 1, 2); x' = drive"), "--t-end 2 --intervals 8");
    outcome.says(3, &["at c.t = 1", "`c.drive`", "no piece"]);
    assert!(outcome.stdout.lines().last().unwrap().starts_with("1,"), "{}", outcome.stdout);
    run(&model("size=1", "size' = size^2"), "--t-end 2").says(3, &["`c.size`", "at c.t = 0.9999"]);
    run(&model("x=1 y=0 e", "x' = -1; e = ln(x); y' = e"), "--t-end 2").says(3, &["`c.e`", "logarithm"]);
}

#[test]
fn nan_in_an_output_is_explained_once() {
    let outcome = run(&model("x=1 y", "x' = -1; y = root(x)"), "--t-end 2 --vars y");
    assert_eq!(outcome.says(0, &["`c.y` is NaN", "square root"]).stderr.matches("warning").count(), 1);
}

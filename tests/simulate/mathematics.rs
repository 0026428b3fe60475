//! Equations, operators and initial values.

use crate::common::*;
use std::f64::consts::{E, PI};

#[test]
fn decay_is_the_same_in_every_version() {
    for version in ["1.0", "1.1", "1.2", "2.0"] {
        let text = document(version, &component("c", "t x=2 k=0.5", "x' = -k*x"));
        run(&text, "--t-end 4").follows("c.x", |t| 2.0 * (-0.5 * t).exp(), 1e-5);
    }
}

#[test]
fn equations_come_in_any_order_and_may_use_a_rate() {
    let text = model("x=1 a b y=0", "y' = 2*x'; a = b + 1; x' = a; b = 2*t");
    run(&text, "--t-end 2").ends("c.x", 7.0, 1e-5).ends("c.y", 12.0, 1e-5);
}

#[test]
fn a_model_without_derivatives_gives_one_row() {
    for arguments in ["", "--t-end 5"] {
        assert_eq!(run(&model("a=3 b", "b = a^2"), arguments).ok().stdout, "c.a,c.b\n3,9\n");
    }
}

#[test]
fn every_operator_has_its_value_as_a_constant_and_in_generated_code() {
    let x: f64 = 0.6;
    #[rustfmt::skip]
    let cases = [
        ("plus(x, 1, 2)", 3.6), ("times(x, 2, 3)", 3.6), ("-x", -x), ("x^2.3", x.powf(2.3)), ("x^-2", x.powi(-2)),
        ("x^1.5", x.powf(1.5)), ("exponentiale^x", x.exp()), ("2^x", x.exp2()), ("pi*x", PI * x), ("exponentiale", E),
        ("root(x)", x.sqrt()), ("root(-x, 3)", -x.cbrt()), ("root(x, 4)", x.powf(0.25)), ("abs(-x)", x),
        ("ln(x)", x.ln()), ("log(x)", x.log10()), ("log(x, 2)", x.log2()), ("floor(-x)", -1.0), ("ceiling(x)", 1.0),
        ("factorial(floor(8*x))", 24.0), ("rem(-7*x, 2)", -0.2), ("quotient(-7*x, 2)", -2.0),
        ("min(3, x, 1)", x), ("max(0, x, -1)", x),
        ("sin(x)", x.sin()), ("cos(x)", x.cos()), ("tan(x)", x.tan()),
        ("sec(x)", 1.0 / x.cos()), ("csc(x)", 1.0 / x.sin()), ("cot(x)", 1.0 / x.tan()),
        ("sinh(x)", x.sinh()), ("cosh(x)", x.cosh()), ("tanh(x)", x.tanh()),
        ("sech(x)", 1.0 / x.cosh()), ("csch(x)", 1.0 / x.sinh()), ("coth(x)", 1.0 / x.tanh()),
        ("arcsin(x)", x.asin()), ("arccos(x)", x.acos()), ("arctan(x)", x.atan()),
        ("arcsec(1/x)", x.acos()), ("arccsc(1/x)", x.asin()), ("arccot(1/x)", x.atan()),
        ("arcsinh(x)", x.asinh()), ("arccosh(1/x)", x.recip().acosh()), ("arctanh(x)", x.atanh()),
        ("arcsech(x)", x.recip().acosh()), ("arccsch(1/x)", x.asinh()), ("arccoth(1/x)", x.atanh()),
        ("if(lt(0, x, 1), 1, 2)", 1.0), ("if(lt(0, x, 0.5), 1, 2)", 2.0), ("if(geq(1, x, x), 1, 2)", 1.0),
        ("if(x != 1 && not(x > 1), 1, 2)", 1.0), ("if(xor(x > 0, x < 1, true), 1, 2)", 1.0),
        ("if(false || x == 2, 1, x > 0, 2, x > 0, 3)", 2.0), ("if(implies(x > 0, x > 1), 1, 2)", 2.0),
    ];
    let names: Vec<_> = (0..cases.len()).map(|index| format!("v{index}")).collect();
    let equations: String = cases.iter().zip(&names).map(|((text, _), name)| format!("{name} = {text};")).collect();
    for own in ["s' = 0", "s' = 0; x' = 0"] {
        let outcome = run(
            &model(&format!("s=0 x=0.6 {}", names.join(" ")), &format!("{equations}{own}")),
            "--t-end 1 --vars all",
        );
        for ((text, expected), name) in cases.iter().zip(&names) {
            let value = outcome.column(&format!("c.{name}"))[1];
            assert!((value - expected).abs() < 1e-14, "{text} is {value}, not {expected}");
        }
    }
}

#[test]
fn numbers_in_every_notation() {
    let notations =
        [("type='e-notation'>1.5<sep/>-2", 0.015), ("type='rational'>1<sep/>8", 0.125), ("base='2'>101.1", 5.5)];
    for (notation, expected) in notations {
        let equation = format!(
            "<math xmlns='http://www.w3.org/1998/Math/MathML'><apply><eq/><ci>a</ci><cn {notation}</cn></apply></math>"
        );
        run(&model("a", &equation), "").ends("c.a", expected, 0.0);
    }
}

#[test]
fn nan_in_a_branch_that_is_not_taken_stays_out() {
    run(&model("x=1", "x' = if(x > 0, -x, root(x - 5))"), "--t-end 2").follows("c.x", |t| (-t).exp(), 1e-5);
}

#[test]
fn set_reaches_all_that_is_computed_from_it() {
    let text = model("k=1 start x=start y=x", "start = 2*k; x' = 0; y' = k");
    run(&text, "--t-end 1 --set k=5").ends("c.x", 10.0, 0.0).ends("c.y", 15.0, 1e-9);
    run(&text, "--t-end 1 --set c/x=7").ends("c.x", 7.0, 0.0).ends("c.y", 8.0, 1e-9);
    run(&text, "--t-end 1 --set start=3").ends("c.x", 3.0, 0.0);
}

#[test]
fn a_constant_that_starts_from_a_state_keeps_that_value() {
    run(&model("x=3 first=x y=0", "x' = 1; y' = first"), "--t-end 2").ends("c.y", 6.0, 1e-9);
}

#[test]
fn an_equation_wins_over_an_initial_value() {
    run(&model("x=0 k=100 a=2", "k = 3*a; x' = k"), "--t-end 1").ends("c.x", 6.0, 1e-9);
}

#[test]
fn an_initial_value_on_time_is_the_default_start() {
    let text = document("2.0", &component("c", "t=3 x=0", "x' = t"));
    run(&text, "--t-end 5").ends("c.x", 8.0, 1e-5);
    run(&text, "--t-start -1 --t-end 5").ends("c.x", 12.0, 1e-5);
}

#[test]
fn reactions_imply_equations() {
    let role =
        |variable: &str, role: &str| format!("<variable_ref variable='{variable}'><role {role}</role></variable_ref>");
    let roles = [
        role("A", "role='reactant' delta_variable='dA' stoichiometry='1'>"),
        role("B", "role='product' delta_variable='dB' stoichiometry='2'>"),
        role("r", &format!("role='rate'>{}", math("r = -3*A"))),
    ];
    let equations = format!("A' = dA; B' = dB; <reaction>{}</reaction>", roles.concat());
    let outcome = run(&document("1.0", &component("c", "t A=1 B=0 dA dB r", &equations)), "--t-end 1");
    outcome.follows("c.A", |t| (-3.0 * t).exp(), 1e-5).follows("c.B", |t| 2.0 - 2.0 * (-3.0 * t).exp(), 1e-5);
}

#[test]
fn quotient_and_rem_rebuild_the_dividend() {
    let text = model("a=1 b=1 q r", "q = quotient(a, b); r = rem(a, b)");
    // In all but the last three, a / b rounds up to a whole number.
    for (a, b, whole) in
        [(1.0, 0.1, 9.0), (-1.0, 0.1, -9.0), (0.5, -0.1, -4.0), (0.3, 0.1, 2.0), (6.0, 3.0, 2.0), (-7.0, 2.0, -3.0)]
    {
        let outcome = run(&text, &format!("--set a={a} --set b={b}"));
        outcome.ends("c.q", whole, 0.0).ends("c.r", a - whole * b, 1e-15);
    }
    let text = model("x=0 y=0 s=0", "s' = 1; x' = 0.1*quotient(t, 0.1) + rem(t, 0.1); y' = quotient(s, 0.5)");
    run(&text, "--t-end 2").follows("c.x", |t| t * t / 2.0, 1e-5).ends("c.y", 3.0, 1e-5);
}

#[test]
fn a_formula_in_time_runs_over_a_span() {
    let text = model("k=2 y z", "y = sin(k*t); z + y = if(t < 1, t, 0)");
    let outcome = run(&text, "--t-end 3");
    assert_eq!(outcome.ok().header(), "c.t,c.y,c.z");
    outcome.follows("c.y", |t| (2.0 * t).sin(), 1e-15).ends("c.z", -6f64.sin(), 1e-15);
    run(&text, "").says(1, &["underdetermined", "`c.t`"]);
    assert_eq!(run(&text, "--t-end 3 --set t=0 --vars y").ok().stdout, "c.y\n0\n");
}

#[test]
fn only_a_time_is_taken_as_time() {
    let formula = |variables, equations| document("2.0", &component("c", variables, equations));
    run(&formula("age:second y", "y = 2*age"), "--t-end 2min").ends("c.y", 240.0, 0.0).says(0, &["taken as time"]);
    run(&formula("gain y", "y = 2*gain"), "--t-end 2").says(1, &["`c.gain` has no value"]);
    run(&formula("t gain y", "y = t*gain"), "--t-end 2").says(1, &["`c.gain` has no value"]);
    run(&formula("a:second b:second y", "y = a*b"), "--t-end 2").says(1, &["`c.a` has no value"]);
    assert_eq!(run(&formula("t:second", "2*t = 3"), "--t-end 2").ok().stdout, "c.t\n1.5\n");
}

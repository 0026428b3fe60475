//! Equations that do not have their unknown alone on the left.

use crate::common::*;

#[test]
fn a_linear_unknown_is_rearranged() {
    let text = model("x=1 y C=4", "2*y + x = 3*x - y; C*x' + 3*y = 0");
    run(&text, "--t-end 2").follows("c.x", |t| (-0.5 * t).exp(), 1e-5);
    let kinds = cellmlc("info", &text, "--format json").json()["implicit_blocks"].clone();
    assert_eq!(kinds[0], serde_json::json!({"kind": "rearranged", "unknowns": ["c.y"]}));
}

#[test]
fn linear_blocks_need_no_guess_and_pivot() {
    run(&model("a b k=0", "k*a + b = 3; a - b = 1"), "").ends("c.a", 4.0, 1e-15).ends("c.b", 3.0, 1e-15);
}

#[test]
fn two_resistors_in_series() {
    let text = model("v=0 i middle", "i = (5 - middle)/2; i = (middle - v)/3; v' = i");
    run(&text, "--t-end 10").follows("c.v", |t| 5.0 - 5.0 * (-t / 5.0).exp(), 1e-5);
}

#[test]
fn derivatives_are_solved_together() {
    let text = model("x=1 y=0", "x' + y' = x - y; x' - y' = -y - x");
    run(&text, "--t-end 6").follows("c.x", f64::cos, 2e-5).follows("c.y", f64::sin, 2e-5);
}

#[test]
fn a_nonlinear_equation_inside_the_rates() {
    for solver in ["bdf", "rosenbrock", "dopri5"] {
        let outcome =
            run(&model("x=0 y", "y^3 + y = t^3 + t; x' = y"), &format!("--t-end 3 --vars x,y --solver {solver}"));
        outcome.follows("c.y", |t| t, 1e-12).follows("c.x", |t| t * t / 2.0, 1e-5);
    }
}

#[test]
fn an_initial_value_is_a_guess_that_picks_the_root() {
    let text = |guess| model(&format!("x=4 y{guess}"), "y*y = x; x' = 1");
    run(&text("=-1"), "--t-end 5 --vars y").ends("c.y", -3.0, 1e-8);
    run(&text(""), "--t-end 5 --vars y").ends("c.y", 3.0, 1e-8);
}

#[test]
fn hard_equations_need_no_guess() {
    let root = |equation| run(&model("y", equation), "").column("c.y")[0];
    assert_near(root("ln(y) = -20"), (-20f64).exp(), 1e-22);
    assert_near(root("1e-14*(exp(y/0.025) - 1) = 1"), 0.025 * 1e14f64.ln_1p(), 1e-13);
    assert_near(root("arctan(y - 50) = 0"), 50.0, 1e-12);
    assert_near(root("1/y = 1e-9"), 1e9, 1e-4);
}

#[test]
fn without_a_guess_a_root_with_no_negative_variable_is_preferred() {
    // From zero, Newton's method would find -0.5.
    run(&model("y", "(y + 0.5)*(y - 7) = 0"), "").ends("c.y", 7.0, 1e-12);
    run(&model("y", "y^3 = -8"), "").ends("c.y", -2.0, 1e-12);
}

#[test]
fn variables_with_values_become_unknowns_only_where_the_equations_need_it() {
    run(&model("a=1 b=1 k=3 d", "d = 2*k; a + b = d; a - b = 2"), "").ends("c.a", 4.0, 0.0).ends("c.k", 3.0, 0.0);
    run(&model("a=1 b=2", "a*b + a = 9"), "").says(1, &["`c.a` and `c.b`", "remove the initial value"]);
    run(&model("x=8 y=1 k=2", "x' = 0; y*y = k*x"), "--t-end 1 --vars y")
        .ends("c.y", 4.0, 1e-12)
        .says(0, &["taken as a guess"]);
}

#[test]
fn a_curve_in_one_variable_is_solved_for_it_from_its_value() {
    let curves = [("y*y*y", 2.0), ("y^2 + 2*y", 2.0), ("exp(y)", 8.0_f64.ln()), ("4/y", 0.5)];
    for (curve, root) in curves {
        let outcome = run(&model("y=1 p=8 x=0", &format!("{curve} = p; x' = y")), "--t-end 1 --vars x,p");
        outcome.ends("c.x", root, 1e-9).ends("c.p", 8.0, 0.0).says(0, &["solved for `c.y`", "taken as a guess"]);
    }
    let square = model("y=-1 p=4", "y*y = p");
    run(&square, "--vars y").ends("c.y", -2.0, 1e-12);
    run(&square, "--vars y --set p=9").ends("c.y", -3.0, 1e-12);
    for equations in ["y*y = p; 2*k = p", "2*k = p; y*y = p", "y*y = p; p = 2*k"] {
        run(&model("y=1 p=1 k=8", equations), "--vars y").ends("c.y", 4.0, 1e-12);
    }
}

#[test]
fn other_formulas_on_the_left_give_the_variable_on_the_right() {
    let formulas = ["3*k + 3 = p", "k*j*j = p", "floor(k*k) + 5 = p", "k*k + 5 = p; k^3 = j", "j*j = p; j = k + 1"];
    for (equations, expected) in formulas.into_iter().zip([9.0, 2.0, 9.0, 9.0, 9.0]) {
        run(&model("k=2 j=1 p=0", equations), "--vars p").ends("c.p", expected, 1e-12);
    }
}

#[test]
fn solving_for_a_variable_on_the_right_is_reported() {
    run(&model("total=5 part", "total = part + 2"), "").ends("c.part", 3.0, 0.0).says(0, &["keeps its initial value"]);
}

#[test]
fn the_jacobian_is_exact_through_blocks() {
    let jacobian = |variables, equations| crate::generated_code::jacobian(&model(variables, equations));
    // y³ + y = x z gives dy = (z dx + x dz) / (3y² + 1), at y = 2.
    let nonlinear = jacobian("x=2 z=5 y", "y^3 + y = x*z; x' = y; z' = 0");
    assert_near(nonlinear[0][0], 5.0 / 13.0, 1e-14);
    assert_near(nonlinear[0][1], 2.0 / 13.0, 1e-14);
    // a = (x + 1) / (z + 1)
    let linear = jacobian("x=2 z=5 a b", "z*a + b = x; a - b = 1; x' = a; z' = 0");
    assert_near(linear[0][0], 1.0 / 6.0, 1e-15);
    assert_near(linear[0][1], -3.0 / 36.0, 1e-15);
}

#[test]
fn higher_derivatives_are_reduced() {
    let text = model("x=1", "x'' = -x");
    run(&text, "--t-end 6").follows("c.x", f64::cos, 2e-5).says(0, &["`c.x'`", "taken as 0"]);
    let given = run(&text, "--t-end 6 --set x=0 --set x'=1");
    assert_eq!(given.follows("c.x", f64::sin, 2e-5).stderr, "");
}

#[test]
fn equations_without_a_solution_are_named() {
    run(&model("y", "y*y + 1 = 0"), "").says(3, &["`c.y`", "no solution"]);
    run(&model("x=1 y", "y*y = x; x' = -1 + 0*y"), "--t-end 2").says(3, &["`c.y`", "no solution", "at c.t = 1"]);
    run(&model("a b", "a + b = 1; 2*a + 2*b = 3"), "").says(3, &["singular"]);
}

#[test]
fn an_initial_value_that_names_an_implicit_variable_takes_the_root() {
    let text = model("u=10 r=1 x=r first=r", "r^3 + r = u; u' = 1; x' = -x");
    let outcome = run(&text, "--t-end 2 --vars x,first");
    outcome.follows("c.x", |t| 2.0 * (-t).exp(), 1e-5).follows("c.first", |_| 2.0, 1e-12);
    assert!(!outcome.stderr.contains("contradict"), "{}", outcome.stderr);
    assert_near(run(&text, "--t-end 2 --set u=30").column("c.x")[0], 3.0, 1e-12);
    let linear = model("u=10 r=1 x=r", "2*r + 4 = u; u' = 1; x' = 0");
    run(&linear, "--t-end 1").ends("c.x", 3.0, 0.0);
}

#[test]
fn a_guess_stands_in_for_a_root_that_depends_on_the_initial_value_itself() {
    let text = model("r=2 x=r", "r^3 + r = x; x' = 0*r");
    run(&text, "--t-end 1").ends("c.x", 2.0, 0.0).says(0, &["`c.r`", "may contradict"]);
}

#[test]
fn a_guessed_unknown_is_found_behind_a_definition_in_any_order() {
    let mut equations = ["y^3 + y = 2*c", "2*c = 5*b", "b = a + 1", "2*a = 2"];
    for _ in 0..2 {
        for _ in 0..equations.len() {
            run(&model("y=1 a b c", &equations.join(";")), "--vars y").ends("c.y", 2.0, 1e-12);
            equations.rotate_left(1);
        }
        equations.reverse();
    }
}

#[test]
fn a_root_is_followed_while_it_is_below_the_rounding_of_a_large_term() {
    let equations = "a' = 1; u = 1.269035533011028*a + 2.220446049250313e-16; \
                     exp(u/2) - u = exp(z*1e-9) - y; y^3 + y + z*1e-9 = u^3 + 1.5*u; x'*1e-3 = 1.5*y + 1.5";
    let outcome = run(&model("a=0 u y z x=0", equations), "--t-end 1 --rtol 1e-9 --solver dop853 --stats");
    assert!(outcome.ends("c.x", 1500.0 + 750.0 * 1.269035533011028, 1e-5).count("steps") < 200);
}

/// The cubic could take `u`, and so in turn `a`, which the pair needs.
#[test]
fn an_equation_with_a_guess_leaves_other_unknowns_to_those_without() {
    let mut equations = ["0.1*t = s", "s = a + 2*b", "b - a = 1", "u = a + 2/3", "y^3 + y = u", "x' = y"];
    for _ in 0..equations.len() {
        equations.rotate_left(1);
        let text = model("x=0 s a b u y=1", &equations.join(";"));
        run(&text, "--t-end 60 --vars y,a").ends("c.y", 1.0, 1e-9).ends("c.a", 4.0 / 3.0, 1e-9);
    }
}

//! Linear blocks without one solution are refused by name. Badly scaled ones that have one still run.

use crate::common::*;

#[test]
fn singular_blocks_are_refused_whatever_rounding_makes_of_them() {
    for equations in [
        "a + b = 1 + t; 2*a + 2*b = 2 + 2*t; d = 0",
        "0.1*a + 0.7*b = 1 + t; 0.3*a + 2.1*b = 3 + 3*t; d = 0",
        "0.1*a + 0.7*b = 1; 0.3*a + 2.1*b = 4; d = 0",
        "1e-13*a + 7e9*b = 1; 3e-3*a + 2.1e20*b = 4; d = 0",
        "0.1*a + 0.2*b + 0.3*d = 1; 0.4*a + 0.5*b + 0.6*d = t; 0.7*a + 0.8*b + 0.9*d = 1",
        "(a - b)/3e-4 + (a - d)/7e5 = 1; (b - a)/3e-4 + (b - d)/11e3 = 0; (d - a)/7e5 + (d - b)/11e3 = -1",
        "x*a + 0.7*x*b = 1; 0.3*a + 0.21*b = t; d = 0",
    ] {
        let text = model("x=1.1 a b d", &format!("{equations}; x' = a"));
        for solver in ["bdf", "rosenbrock", "dopri5", "euler --step 0.1"] {
            run(&text, &format!("--t-end 1 --solver {solver}")).says(3, &["singular", "`c.a`", "`c.b`"]);
        }
        cellmlc("check", &text, "").says(0, &["singular", "`c.a`", "`c.b`"]);
    }
}

#[test]
fn a_large_network_needs_a_reference_pressure() {
    const NODES: usize = 30;
    let flow = |from: usize, to: usize| {
        let resistance = 10f64.powf(((from + to) * (from * to + 3) % 17) as f64 / 3.0);
        format!("(p{from} - p{to})/{resistance}")
    };
    let balance = |node: usize| {
        let flows = [1, 7, NODES - 1, NODES - 7].map(|step| flow(node, (node + step) % NODES)).join(" + ");
        if node == 0 { format!("{flows} + leak*p0 = 1") } else { format!("{flows} = 0") }
    };
    let variables: String = (0..NODES).map(|node| format!("p{node} ")).collect();
    let text = model(&format!("{variables} leak=0"), &(0..NODES).map(balance).collect::<Vec<_>>().join(";"));
    run(&text, "").says(3, &["singular", "`c.p0`"]);
    run(&text, "--set leak=1e-6").ends("c.p17", 1e6, 1e-2);
}

#[test]
fn a_block_may_become_singular_by_a_setting_or_during_the_run() {
    let text = model("k=1 a b", "0.1*a + 0.7*b = 1; 0.3*a + k*b = 4");
    run(&text, "").ends("c.b", -1.0 / 1.1, 1e-15);
    run(&text, "--set k=2.1").says(3, &["singular", "`c.a` and `c.b`"]);
    let text = model("x=0 k a b", "k = if(t < 1, 1, 2.1); 0.1*a + 0.7*b = 1; 0.3*a + k*b = 3; x' = a");
    run(&text, "--t-end 2").says(3, &["at c.t = 1", "singular", "`c.a` and `c.b`"]);
    let text = model("x=0 k a b", "k = if(t < 1, 1, 2.1); 0.1*a + 0.7*b = 1; 0.3*a + k*b = 3; x' = 1");
    run(&text, "--t-end 2 --vars a").says(3, &["at c.t = 1", "singular", "`c.a` and `c.b`"]);
}

#[test]
fn one_equation_is_singular_if_its_unknown_cancels() {
    run(&model("a", "0.1*3*a + 1 = 0.3*a"), "").says(1, &["`c.a` cancels"]);
    let text = model("a y k=1", "3*k*a + 1 = 0.3*a; y = 1/a");
    run(&text, "--vars y").ends("c.y", -2.7, 1e-15);
    run(&text, "--set k=0.1 --vars y").says(3, &["coefficient of `c.a` is zero"]);
}

#[test]
fn units_do_not_make_a_block_singular() {
    // The solution is (1, 2, 3) before the unknowns are scaled.
    let rows = [[1e-20, 1.0, 1.0], [1.0, 1.0, 0.0], [1.0, 0.0, 2.0]];
    let scales = [[1.0, 1.0, 1.0], [1e20, 1.0, 1.0], [1e-18, 1e15, 1.0], [1e30, 1e-30, 1e9]];
    for row_scales in scales {
        for column_scales in scales {
            let equation = |(row, scale): (&[f64; 3], f64)| {
                let terms = [0, 1, 2].map(|j| format!("{:e}*x{j}", scale * row[j] * column_scales[j]));
                format!("{} = {:e}", terms.join(" + "), scale * (row[0] + 2.0 * row[1] + 3.0 * row[2]))
            };
            let equations: Vec<_> = rows.iter().zip(row_scales).map(equation).collect();
            let outcome = run(&model("x0 x1 x2", &equations.join(";")), "");
            for (j, scale) in column_scales.into_iter().enumerate() {
                assert_near(outcome.column(&format!("c.x{j}"))[0] * scale, j as f64 + 1.0, 1e-12);
            }
        }
    }
}

#[test]
fn an_ill_conditioned_block_runs_while_rounding_does_not_decide_it() {
    run(&model("a b", "a + b = 2; a + 1.0000000001*b = 2.0000000001"), "").ends("c.b", 1.0, 1e-5);
}

#[test]
fn nonlinear_equations_that_say_the_same_are_refused_even_at_a_root() {
    for equations in ["a*b = 1; 2*a*b = 2", "exp(a - b) = 1; a - b = 0", "a*b = x; (a*b)^2 = x^2"] {
        let text = model("x=1 a=1 b=1", &format!("{equations}; x' = a"));
        run(&text, "--t-end 1").says(1, &["singular", "`c.a`", "`c.b`"]);
    }
    run(&model("x=1 a b", "a*b = 1; 2*a*b = 2; x' = 1"), "--t-end 1").ends("c.x", 2.0, 1e-9);
}

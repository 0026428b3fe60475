//! Systems of index above 1, against closed forms and against the same model in independent coordinates.

use crate::common::*;
use cellmlc_compiler::analyse::analyse;
use cellmlc_compiler::graph::Leaf;
use cellmlc_compiler::graph::interpret::Interpreter;
use cellmlc_compiler::model::Flattened;
use cellmlc_compiler::read::Input;
use std::path::Path;

const TIGHT: &str = "--rtol 1e-11 --atol 1e-13";
const CAPACITORS: &str = "q1' = i1; q2' = i2; u = q1/C1; u = q2/C2; i1 + i2 + u = 0";
const PENDULUM: &str = "x' = u; y' = v; u' = -tension*x; v' = -tension*y - 9.81; x^2 + y^2 = L^2";

/// Asserts that a column is the same in two runs.
#[track_caller]
fn assert_same(name: &str, outcome: &Outcome, reference: &Outcome, tolerance: f64) {
    let expected = reference.column(name);
    assert_eq!(outcome.column(name).len(), expected.len());
    for (value, expected) in outcome.column(name).into_iter().zip(expected) {
        assert_near(value, expected, tolerance);
    }
}

/// Each rotation of the equations, forwards and backwards.
fn orders(equations: &str) -> Vec<String> {
    let mut equations: Vec<_> = equations.split(';').collect();
    let mut all = Vec::new();
    for _ in 0..2 {
        for _ in 0..equations.len() {
            all.push(equations.join(";"));
            equations.rotate_left(1);
        }
        equations.reverse();
    }
    all
}

#[test]
fn capacitors_in_parallel_in_any_order_and_form() {
    let forms = [
        CAPACITORS,
        "q1' = i1; q2' = i2; q1 = C1*u; q2 = C2*u; i2 = -u - i1",
        "i1 = q1'; i2 = q2'; C1*u = q1; q2 - C2*u = 0; u = -i1 - i2",
        "q1' + q2' = -u; i1 = q1'; i2 = q2'; u = q1/C1; q2*C1 = q1*C2",
    ];
    for equations in forms.into_iter().flat_map(orders) {
        let outcome = run(&model("q1=1 q2=3 C1=1 C2=3 i1 i2 u", &equations), "--t-end 5 --vars q2,i1");
        outcome.follows("c.q2", |t| 3.0 * (-t / 4.0).exp(), 1e-5).follows("c.i1", |t| -0.25 * (-t / 4.0).exp(), 1e-5);
        assert_eq!(outcome.stderr, "", "{equations}");
    }
}

#[test]
fn every_solver_runs_them_and_all_their_states_are_reported() {
    let text = model("q1=1 q2=3 C1=1 C2=3 i1 i2 u", CAPACITORS);
    for solver in ["bdf", "rosenbrock", "dopri5", "rk4 --step 0.01", "rush-larsen --step 0.0001"] {
        let outcome = run(&text, &format!("--t-end 5 --solver {solver}"));
        assert_eq!(outcome.follows("c.q1", |t| (-t / 4.0).exp(), 1e-4).header(), "c.t,c.q1,c.q2");
    }
}

#[test]
fn inconsistent_initial_values_are_refused_by_name() {
    let text = model("q1=1 q2=3 C1=1 C2=3 i1 i2 u", CAPACITORS);
    for setting in ["q2=3.003", "q1=0", "C2=2"] {
        let words = ["inconsistent-initial-values", "`c.q1` and `c.q2`", "model.cellml:"];
        run(&text, &format!("--t-end 1 --set {setting}")).says(3, &words);
    }
    run(&text, "--t-end 3 --set q2=2 --set C2=2").follows("c.q2", |t| 2.0 * (-t / 3.0).exp(), 1e-5);
    cellmlc(
        "check",
        &text.replace("'q2' units='dimensionless' initial_value='3'", "'q2' units='dimensionless' initial_value='4'"),
        "",
    )
    .says(0, &["inconsistent-initial-values"]);
    // Neither the units nor a large common term hide it.
    run(&model("q1=1e-15 q2=4e-15 C1=1e-12 C2=3e-12 i1 i2 u", CAPACITORS), "--t-end 1").says(3, &["inconsistent"]);
    let offset = CAPACITORS.replace("u = q", "u = 1e7 + q");
    run(&model("q1=1 q2=4 C1=1 C2=3 i1 i2 u", &offset), "--t-end 1").says(3, &["inconsistent"]);
    let outward = model("x=0.6 y=-0.8 u=1 v=0 L=1 tension", PENDULUM);
    run(&outward, "--t-end 1").says(3, &["inconsistent", "change at the rates", "`c.u`"]);
    run(&model("x=0 y", "x' = y; x = sin(t)"), "--t-start 1 --t-end 2").says(3, &["initial value of `c.x` is"]);
}

#[test]
fn initial_values_may_be_rounded_missing_or_computed() {
    for variables in ["q1=0.333333 q2=1", "q1 q2=1", "q1=0.3333333333333333 q2", "q1=1e-20 q2=3e-20", "q1=start q2=1"] {
        let text = model(&format!("{variables} start C1=1 C2=3 i1 i2 u"), &format!("{CAPACITORS}; start = C1/C2"));
        let scale = if variables.contains("e-20") { 3e-20 } else { 1.0 };
        run(&text, "--t-end 4 --vars q2").follows("c.q2", |t| scale * (-t / 4.0).exp(), 1e-5 * scale);
    }
    run(&model("q1 q2 C1=1 C2=3 i1 i2 u", CAPACITORS), "--t-end 1").says(1, &["has no initial value"]);
    run(&model("q1 q2 C1=1 C2=3 i1 i2 u", CAPACITORS), "--t-end 4 --set q1=2 --vars q2").ends(
        "c.q2",
        6.0 / 1f64.exp(),
        1e-5,
    );
}

#[test]
fn inertias_in_series() {
    let text = model("f1=0 f2=0 p L1=2 L2=3", "L1*f1' = 10 - p; L2*f2' = p - 5*f2; f1 = f2");
    let outcome = run(&text, "--t-end 4 --vars f1,p");
    outcome.follows("c.f1", |t| 2.0 - 2.0 * (-t).exp(), 1e-5).follows("c.p", |t| 10.0 - 4.0 * (-t).exp(), 1e-4);
}

#[test]
fn a_loop_of_capacitors_and_a_long_chain() {
    let ring = "a' = i; b' = j; d' = k; 2*p - 2*r = a; 3*p - 3*r = b; 4*r = d; i + j = k; k = -p";
    for equations in orders(ring) {
        // In series, 5 and 4 give a capacitance of 20/9.
        let outcome = run(&model("a=8 b=12 d=20 p r i j k", &equations), "--t-end 3 --vars p");
        outcome.follows("c.p", |t| 9.0 * (-0.45 * t).exp(), 1e-4);
    }
    const COUNT: usize = 60;
    let variables: String = (1..=COUNT).map(|k| format!("q{k}={k} u{k} f{k} ")).collect();
    let link = |k: usize| match k {
        COUNT => format!("u{k} = q{k}/{k}; q{k}' = f{k}; f1 = -1830*u1"),
        _ => format!("u{k} = q{k}/{k}; q{k}' = f{k} - f{0}; u{k} = u{0}", k + 1),
    };
    let text = model(&variables, &(1..=COUNT).map(link).collect::<Vec<_>>().join(";"));
    run(&text, "--t-end 2").follows("c.q40", |t| 40.0 * (-t).exp(), 1e-3);
}

#[test]
fn units_are_converted_in_the_derivatives() {
    let units = "<units name='ms'><unit units='second' prefix='milli'/></units>\
                 <units name='mV'><unit units='volt' prefix='milli'/></units>";
    let small = component("a", "t:second q=2 u:volt i", "q' = i; u = q/2");
    let large = component("b", "t:ms q=3000 u:mV i j", "q' = j; u = q/3; 0.001*u + i + j = 0");
    let text = document("2.0", &[units, &small, &large, &connection("a", "b", "t u i")].concat());
    run(&text, "--t-end 5").follows("a.q", |t| 2.0 * (-t / 5.0).exp(), 1e-5).follows(
        "b.q",
        |t| 3e3 * (-t / 5.0).exp(),
        2e-2,
    );
}

#[test]
fn the_rate_of_a_computed_variable() {
    let text = model("v=1 k=3 C w q i", "v' = -v; C = 2*k; w^3 + w = v^3 + v; q = C*w*sin(t); i = q'");
    let outcome = run(&text, "--t-end 3 --vars all --set k=2");
    assert_eq!(outcome.follows("c.i", |t| 4.0 * (-t).exp() * (t.cos() - t.sin()), 1e-4).stderr, "");
    assert_eq!(run(&text, "--t-end 3").ok().header(), "c.t,c.v");
    let text = model("x force", "x = sin(2*t); force = 3*x''");
    assert_eq!(run(&text, "--t-end 3").follows("c.force", |t| -12.0 * (2.0 * t).sin(), 1e-12).stderr, "");
    let clamp = model("V i", "V = -80; i = V' + 2*V");
    run(&clamp, "--t-end 1 --set V=10 --vars i").ends("c.i", 20.0, 0.0);
}

#[test]
fn the_rate_of_a_variable_that_follows_an_input() {
    let text = model("v=1 q i", "v' = -v; q = 3*v^2; i = q'");
    let folder = Folder::with(&[("model.cellml", &text), ("ramp.csv", "t,v\n0,0\n10,20\n")]);
    folder.cellmlc("run model.cellml --t-end 3 --input v=ramp.csv --vars i").follows("c.i", |t| 24.0 * t, 1e-12);
    folder.cellmlc("run model.cellml --t-end 3 --input q=ramp.csv --vars i").follows("c.i", |_| 2.0, 1e-12);
}

#[test]
fn a_prescribed_motion_gives_the_force() {
    for variables in ["x v", "x=0 v=1", "x=0 v", "x v=1"] {
        let text = model(&format!("{variables} force"), "x' = v; 2*v' = force - 3*v - x; x = sin(t)");
        let outcome = run(&text, "--t-end 200 --vars x,force");
        outcome.follows("c.x", f64::sin, 2e-5).follows("c.force", |t| 3.0 * t.cos() - t.sin(), 1e-4);
    }
    // From rest at zero, with no event to restore the constraint.
    let text = model("x=0 v=0 force", "x' = v; v' = force; x = t^3/(1 + t^3)");
    run(&text, "--t-end 1e5").ends("c.x", 1.0, 1e-4);
}

#[test]
fn nonlinear_and_time_varying_capacitors() {
    let text = model("a=0.5 b=0.5 i j u", "a' = i; b' = j; u = a + a^3; u = (1 + t)*1.25*b; i + j = -u");
    let reference = model("total=1 a b u", "total' = -u; u = a + a^3; u = (1 + t)*1.25*b; a + b = total");
    let arguments = format!("--t-end 5 --vars b {TIGHT}");
    assert_same("c.b", &run(&text, &arguments), &run(&reference, &arguments), 1e-7);
}

#[test]
fn the_pendulum_swings_and_loops_through_every_angle() {
    let cases = [
        ("x=0.6 y=-0.8 u=0 v=0", "angle=0.6435011087932844 speed=0"),
        ("x=1 y=0 u=0 v=0", "angle=1.5707963267948966 speed=0"),
        ("x=0 y=-1 u=8 v=0", "angle=0 speed=8"),
        ("x=0 y=-1 u=8 v", "angle=0 speed=8"),
    ];
    let arguments = format!("--t-end 10 --vars x,y,tension {TIGHT}");
    for (cartesian, polar) in cases {
        let equations =
            "angle' = speed; speed' = -9.81*sin(angle); x = sin(angle); y = -cos(angle); tension = speed^2 - 9.81*y";
        let reference = run(&model(&format!("{polar} x y tension"), equations), &arguments);
        for equations in orders(PENDULUM).iter().step_by(3) {
            let outcome = run(&model(&format!("{cartesian} L=1 tension"), equations), &arguments);
            assert_same("c.x", &outcome, &reference, 2e-5);
            assert_same("c.y", &outcome, &reference, 2e-5);
            assert_same("c.tension", &outcome, &reference, 1e-3);
        }
    }
    let second_order = model("x=1 y=0 tension", "x'' = -tension*x; y'' = -tension*y - 9.81; x^2 + y^2 = 1");
    let first_order = model("x=1 y=0 u=0 v=0 L=1 tension", PENDULUM);
    assert_same("c.x", &run(&second_order, &arguments), &run(&first_order, &arguments), 2e-5);
}

#[test]
fn a_constraint_that_gives_way_at_a_parameter_gets_a_warning() {
    let pendulum = model("x=1 y=0 u=0 v=0 L=1 tension=0", PENDULUM);
    run(&pendulum, "--t-end 1").says(0, &["solved-backwards", "`c.L`", "a constraint on the states"]);
    let capacitors = model("a=1 b=1 i=0 gap=0", "a' = i; b' = 1 - i; a - b = gap");
    run(&capacitors, "--t-end 1").says(0, &["solved-backwards", "`c.gap`"]);
    let difference = run(&model("a=1 b=1 i=0 gap=0", "a' = i; b' = 1 - i; gap = a - b"), "--t-end 1 --vars gap");
    assert_eq!(difference.ends("c.gap", -1.0, 1e-9).stderr, "");
}

#[test]
fn a_constraint_does_not_drift_over_a_long_run() {
    let text = model("x=2 y=0 u=0 v=0 L=1 tension length", &format!("{PENDULUM}; length = root(x^2 + y^2)"));
    for solver in ["bdf", "dopri5", "rosenbrock"] {
        run(&text, &format!("--t-end 2000 --set L=2 --vars length --solver {solver}")).follows(
            "c.length",
            |_| 2.0,
            1e-4,
        );
    }
}

#[test]
fn a_jump_in_a_constraint_conserves_charge() {
    let shared = |t: f64| if t < 1.0 { 1.0 } else { 2.0 };
    for variables in ["q1=1 q2=3", "q1=1 q2", "q1 q2=3"] {
        for equations in orders("q1' = i; q2' = -i; u = q1; u = q2/C; C = if(t < 1, 3, 1)").iter().step_by(2) {
            let outcome = run(&model(&format!("{variables} i u C"), equations), "--t-end 2 --intervals 7 --vars q1");
            assert_eq!(outcome.follows("c.q1", shared, 1e-12).stderr, "");
        }
    }
    // A step across two capacitors in series puts the same charge on both.
    let series = "q1' = i; q2' = i; q1/2 + q2/3 = source";
    let text = model("q1=0 q2=0 i source=0", series);
    run(&text, "--t-end 2 --intervals 7 --pace source=5,1,9,0").follows(
        "c.q1",
        |t| if t < 1.0 { 0.0 } else { 6.0 },
        1e-12,
    );
    let on_a_state = model("q1=0 q2=0 s=0 i source", &format!("{series}; s' = 1; source = if(s < 1, s, 5)"));
    run(&on_a_state, "--t-end 2 --intervals 7").follows("c.q2", |t| if t < 1.0 { 1.2 * t } else { 6.0 }, 1e-6);
    // The charge that flows in a jump is counted.
    let meter = model("q i total=0", "q = 3*floor(t) + abs(t - 0.5); i = q'; total' = i");
    run(&meter, "--t-end 2.5").ends("c.total", 7.5, 1e-6);
}

#[test]
fn what_is_in_doubt_is_said() {
    let jump = model("q i heat=0", "q = floor(t); i = q'; heat' = i^2");
    run(&jump, "--t-end 2").says(0, &["warning", "respond nonlinearly"]);
    let dosed =
        model("q1=1 q2=3 C1=1 C2=3 i1 i2 u", &format!("{CAPACITORS}; {}", reset("q1", "q1 + 4", "u == 0.5", 1)));
    let outcome = run(&dosed, "--t-end 3");
    outcome.says(0, &["a constraint ties `c.q1` and `c.q2`"]).ends("c.q1", 1.5 * 2.0 * (-0.75f64).exp(), 1e-5);
    let guessed = model("x=2 y=1 k", "x' = -k*y; y^3 + y = x");
    run(&guessed, "--t-end 1").says(0, &["`c.y` keeps its initial value", "determines `c.k`"]);
    let repeated = model("a=1 b=1 d=1 i j k", "a' = i; b' = j; d' = k; a = b; b = d; 2*a = 2*d");
    run(&repeated, "--t-end 1").says(1, &["not independent"]);
}

#[test]
fn a_constraint_is_found_where_the_unknowns_cancel() {
    let floating = "q1' = i; q2' = j; q1 = C1*(a - b); a - b = q2/C2; i + j = -a/R; b = (i + j)*0.7";
    for equations in orders(floating) {
        let text = model("q1=1 q2=3 C1=1 C2=3 R=0.3 a b i j", &equations);
        let outcome = run(&text, "--t-end 5 --vars q2,b");
        outcome.follows("c.q2", |t| 3.0 * (-t / 4.0).exp(), 1e-5).follows("c.b", |t| -0.7 * (-t / 4.0).exp(), 1e-5);
        assert_eq!(outcome.stderr, "", "{equations}");
        run(&text, "--t-end 1 --set q2=4").says(3, &["inconsistent", "`c.q1` and `c.q2`", "`c.a`"]);
    }
    // A resistor between two inertias, whose pressures only the flows' rates determine.
    let text = model("f=0 g=0 a b", "f' = 1 - a; 3*g' = b; f = (a - b)/2; g = (a - b)/2");
    run(&text, "--t-end 4").follows("c.g", |t| 0.5 - 0.5 * (-t / 2.0).exp(), 1e-5);
    for same in
        ["a + b = x; 2*a + 2*b = 2*x; r = 0", "a + b = x; r = 2*x; 2*a + 2*b = r", "a + b = k; 2*a + 2*b = 3; r = 0"]
    {
        run(&model("x=1 k=1 a b r", &format!("x' = a; {same}")), "--t-end 1").says(3, &["singular", "`c.a`"]);
    }
}

#[test]
fn a_rate_is_accurate_beside_a_zero_over_zero_point() {
    let text = model("x=0 r i", "x' = 1e-9; r = x/(exp(x) - 1); i = 1e9*r'");
    run(&text, "--t-end 1 --vars i").follows("c.i", |_| -0.5, 1e-9);
}

#[test]
fn any_variable_has_a_time_derivative() {
    // y is the state v, found through a nonlinear block, and a is v t / 2, through a linear one.
    let text = model("v=2 y a b", "v' = -3*v; y^3 + y = v^3 + v; a + b = t*y; a - b = 0");
    let flat = Flattened::read(Input::Bytes(Path::new("model"), text.as_bytes()), &Default::default()).unwrap().flat;
    let variables = ["y", "a"].map(|name| flat.catalogue[flat.catalogue.find(name).unwrap()].variable);
    let mut analysis = analyse(flat, &[]).unwrap();
    let rates = analysis.time_derivatives(&variables.map(|variable| analysis.values[variable.index()]));
    let graph = &analysis.flat.graph;
    let mut interpreter = Interpreter::new(graph);
    let leaf = |leaf| if leaf == Leaf::Time { 5.0 } else { 2.0 };
    interpreter.run(&graph.cone(&rates, |_| true), &leaf, &mut vec![f64::NAN; analysis.root_count]);
    assert_near(interpreter.values[rates[0].index()], -6.0, 1e-12);
    assert_near(interpreter.values[rates[1].index()], (2.0 - 6.0 * 5.0) / 2.0, 1e-12);
}

#[test]
fn an_index_that_changes_with_a_switch_is_refused_where_it_does() {
    let ideal_valve = model("flow=0 drop", "flow' = 1 - t - drop; 0 = if(t < 1, drop, flow)");
    run(&ideal_valve, "--t-end 2").says(3, &["at c.t = 1", "`c.drop`", "singular"]);
}

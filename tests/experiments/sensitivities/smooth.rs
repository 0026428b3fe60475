use super::{NO_DERIVATIVE, agrees_with_differences, by, quiet};
use crate::common::{Folder, component, connection, document};
use crate::support::{DECAY, Lab, Results};

#[test]
fn every_adaptive_solver_gives_those_of_a_decay() {
    for solver in ["bdf", "rosenbrock", "dopri5", "dop853"] {
        quiet(Lab::new(DECAY).run(&format!("--t-end 4 --set a=3 --set k=0.8 --sensitivity k,a,x --solver {solver}")))
            .follows(&by("x", "k"), |t| -3.0 * t * (-0.8 * t).exp(), 2e-5)
            .follows(&by("x", "a"), |t| (-0.8 * t).exp(), 2e-5)
            .follows(&by("x", "x"), |t| (-0.8 * t).exp(), 2e-5);
    }
}

#[test]
fn the_variables_are_those_of_a_run_without_them() {
    let lab = Lab::example("luo_rudy_1991");
    let plain = lab.run("--t-end 500 --vars V");
    assert_eq!(lab.run("--t-end 500 --vars V --sensitivity g_K").column("membrane.V"), plain.column("membrane.V"));
}

#[test]
fn computed_variables_and_parameters_have_them_too() {
    let lab = Lab::new(("x=1 k=2 y r", "x' = -k * x; y = k * x^2 + t; r = 1 / k"));
    quiet(lab.run("--t-end 1 --vars y,r,k --sensitivity k"))
        .follows(&by("y", "k"), |t| (1.0 - 4.0 * t) * (-4.0 * t).exp(), 2e-5)
        .follows(&by("r", "k"), |_| -0.25, 1e-15)
        .follows(&by("k", "k"), |_| 1.0, 0.0);
}

#[test]
fn models_without_states_have_them() {
    let formula = Lab::new(("a=2 y", "y = if(t < 1, sin(a * t), a)"));
    let expected = |t: f64| if t < 1.0 { t * (2.0 * t).cos() } else { 1.0 };
    quiet(formula.run("--t-end 2 --intervals 7 --vars y --sensitivity a")).follows(&by("y", "a"), expected, 1e-14);
    let text = document("1.1", &component("c", "a=2 y", "y^3 + y - a = 0"));
    let root = Lab::of(Folder::with(&[("m.cellml", &text)]));
    quiet(root.run("--vars y --sensitivity a")).ends(&by("y", "a"), 0.25, 1e-12);
}

#[test]
fn states_at_rest_do_not_hide_the_motion_of_their_sensitivities() {
    let lab = Lab::new(("x=0 v=0 w=3", "x' = v; v' = -w^2 * x"));
    quiet(lab.run("--t-end 20 --vars x --sensitivity x")).follows(&by("x", "x"), |t| (3.0 * t).cos(), 1e-3);
    let unstable = Lab::new(("x=0 push=0", "x' = x + push"));
    quiet(unstable.run("--t-end 5 --sensitivity push")).follows(&by("x", "push"), f64::exp_m1, 2e-2);
}

#[test]
fn the_size_of_a_parameter_does_not_matter() {
    for size in [1e-12, 1e12] {
        let lab = Lab::new((&format!("x=1 k={size:e}"), &format!("x' = -k / {size:e} * x")));
        quiet(lab.run("--t-end 4 --sensitivity k")).follows(&by("x", "k"), |t| -t * (-t).exp() / size, 1e-5 / size);
    }
}

#[test]
fn each_name_is_in_its_own_units() {
    let units = "<units name='ms'><unit units='second' prefix='milli'/></units>";
    let inner = component("c", "t:second x:second=1@out tau:second=2@out", "x' = -x / tau");
    let body = [units, &inner, &component("d", "x:ms@in tau:ms@in", ""), &connection("c", "d", "x tau")].concat();
    let lab = Lab::of(Folder::with(&[("m.cellml", &document("1.1", &body))]));
    let slope = |t: f64| t / 4.0 * (-t / 2.0).exp();
    quiet(lab.run("--t-end 4 --vars c.x,d.x --sensitivity d.tau"))
        .follows("d(c.x)/d(d.tau)", |t| slope(t) / 1e3, 1e-8)
        .follows("d(d.x)/d(d.tau)", slope, 1e-5);
}

#[test]
fn a_block_by_a_drug_has_them_even_at_a_dose_of_zero() {
    let block = "--t-end 2 --define dose=0 --define IC50=3 --define h=1.5 --set k=k/(1+(dose/IC50)^h)";
    let lab = Lab::new(DECAY);
    let outcome = quiet(lab.run(&format!("{block} --sensitivity dose,IC50,h")));
    for parameter in ["dose", "IC50", "h"] {
        outcome.follows(&format!("d(c.x)/d({parameter})"), |_| 0.0, 0.0);
    }
    agrees_with_differences(&lab, block, &[("dose", 2.0), ("IC50", 3.0), ("h", 1.5)], 1e-4);
}

#[test]
fn implicit_blocks_and_constraints_pass_them_on() {
    let nonlinear = Lab::new(("x=1 y z p=2 q=0.5", "x' = -y; y^3 + p * z = x; z - y = q * sin(z)"));
    agrees_with_differences(&nonlinear, "--t-end 3 --vars x,z", &[("p", 2.0), ("q", 0.5), ("x", 1.0)], 1e-4);
    let linear = Lab::new(("x=1 y z p=2", "x' = -y; y + p * z = x; z - x * y = 1"));
    agrees_with_differences(&linear, "--t-end 1 --vars x,z", &[("p", 2.0), ("x", 1.0)], 1e-4);
    let capacitors = Lab::new(("u=1 v i j a=2 b=3", "a * u' = i; b * v' = j; i + j = -u; v = u"));
    quiet(capacitors.run("--t-end 5 --vars v --sensitivity a")).follows(
        &by("v", "a"),
        |t| t / 25.0 * (-t / 5.0).exp(),
        1e-5,
    );
}

#[test]
fn a_saved_state_depends_only_on_itself() {
    let lab = Lab::new(DECAY);
    lab.run("--t-end 1 --save-state s.json").done();
    quiet(lab.run("--t-end 1 --load-state s.json --sensitivity k,a,x"))
        .follows(&by("x", "k"), |t| -t * (-1.0 - t).exp(), 1e-5)
        .follows(&by("x", "a"), |_| 0.0, 0.0)
        .follows(&by("x", "x"), |t| (-t).exp(), 2e-5);
}

#[test]
fn a_start_time_that_is_a_parameter_moves_the_whole_course() {
    quiet(Lab::new(DECAY).run("--define s=1 --t-start s --t-end 3 --sensitivity s")).follows(
        "d(c.x)/d(s)",
        |t| (1.0 - t).exp(),
        2e-5,
    );
}

#[test]
fn an_infinite_derivative_is_nan_and_spares_the_others() {
    let outcome = Lab::new(("x=0 p=0 q=1", "x' = root(p) + q")).run("--t-end 1 --sensitivity p,q");
    outcome.says(0, &[NO_DERIVATIVE, "`c.p`", "infinite"]).ends(&by("x", "q"), 1.0, 1e-9);
    assert!(outcome.last(&by("x", "p")).is_nan());
}

use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const FORCED: (&str, &str) = ("x=3", "x' = sin(t) - x");

#[test]
fn a_forced_state_starts_on_its_limit_cycle() {
    let outcome = Lab::new(FORCED).run("--t-end 1 --settle 6.283185307179586");
    assert_eq!(outcome.says(0, &["settled after"]).column("c.t")[0], 0.0);
    assert_near(outcome.column("c.x")[0], -0.5, 2e-6);
    assert_near(outcome.last("c.x"), (f64::sin(1.0) - f64::cos(1.0)) / 2.0, 2e-6);
}

#[test]
fn the_period_begins_at_the_start_of_the_run() {
    let outcome = Lab::new(FORCED).run("--t-start 2 --t-end 3 --settle 6.283185307179586");
    assert_near(outcome.column("c.x")[0], (f64::sin(2.0) - f64::cos(2.0)) / 2.0, 2e-6);
}

#[test]
fn pulses_and_traces_are_repeated() {
    let lab = Lab::new(("x=0 u=0", "x' = u - x"));
    lab.write("u.csv", "0,1\n1,0\n");
    for protocol in ["--pace u=1,0,1,2", "--input u=u.csv --hold u"] {
        assert_near(
            lab.run(&format!("--t-end 2 --settle 2 {protocol}")).column("c.x")[0],
            1.0 / (1.0 + f64::exp(1.0)),
            1e-5,
        );
    }
}

#[test]
fn a_small_change_per_period_is_not_yet_rest() {
    let lab = Lab::new(("x=1.002 y=5", "x' = 0.002 * (1 - x); y' = 3 * (1 - y)"));
    assert_near(lab.run("--t-end 1 --settle 1").says(0, &["settled after"]).column("c.x")[0], 1.0, 2e-5);
}

#[test]
fn a_state_that_dies_away_settles() {
    assert_near(Lab::new(DECAY).run("--t-end 1 --settle 1").says(0, &["settled after"]).last("c.x"), 0.0, 1e-9);
}

#[test]
fn drift_is_reported() {
    let outcome = Lab::new(("x=0", "x' = 1")).run("--t-end 1 --settle 2 --max-periods 50");
    assert_near(
        outcome.says(0, &["did not settle in 50 periods: drift, in which `c.x`"]).column("c.x")[0],
        100.0,
        1e-9,
    );
    Lab::new(("x=1", "x' = 0.000001")).run("--t-end 1 --settle 1").says(0, &["did not settle in 5000 periods: drift"]);
}

#[test]
fn alternans_is_reported() {
    let lab = Lab::new(("x=1 y=0", "x' = y; y' = -x"));
    lab.run("--t-end 1 --settle 3.141592653589793 --max-periods 20").says(0, &["alternans"]);
    lab.run("--t-end 1 --settle 1.5707963267948966 --max-periods 20").says(0, &["repeat every 4 periods"]);
}

#[test]
fn settling_equals_a_long_run() {
    let lab = Lab::example("luo_rudy_1991");
    let [settled, long] =
        ["--t-end 1000 --settle 1000", "--t-end 50000"].map(|span| lab.run(&format!("{span} --measure apd90(V)")));
    assert_near(settled.last("apd90(V)"), long.last("apd90(V)"), 1e-2);
}

#[test]
fn faults_are_reported() {
    Lab::new(DECAY).run("--t-end 1 --settle 0").says(2, &["greater than zero"]);
    Lab::new(("x=1", "x' = x * x")).run("--t-end 0.1 --settle 0.3").says(3, &["the solver failed"]);
}

mod accelerating;
mod steady_states;

use crate::common::assert_near;
use crate::support::{DECAY, FOLLOWER, Lab, Results};

const FORCED: (&str, &str) = ("x=3", "x' = sin(t) - x");

#[test]
fn a_forced_state_starts_on_its_limit_cycle() {
    let outcome = Lab::new(FORCED).run("--t-end 1 --settle 6.283185307179586");
    assert_eq!(outcome.says(0, &["settled after"]).column("c.t")[0], 0.0);
    assert_near(outcome.column("c.x")[0], -0.5, 2e-6);
    assert_near(outcome.last("c.x"), (f64::sin(1.0) - f64::cos(1.0)) / 2.0, 2e-6);
}

#[test]
fn a_failure_in_a_later_period_says_that_it_came_while_settling() {
    let lab = Lab::new(("x=0.1", "x' = x * x"));
    lab.run("--t-end 3 --settle 3 --periods 9").says(3, &["`c.x`", "while settling"]);
    assert!(!lab.run("--t-end 3 --settle 3 --periods 3").says(3, &["`c.x`"]).stderr.contains("while settling"));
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
    let slow = Lab::new(("x=1", "x' = 0.000001"));
    slow.run("--t-end 1 --settle 1 --settle-method repeat").says(0, &["did not settle in 5000 periods: drift"]);
    slow.run("--t-end 1 --settle 1").says(0, &["did not settle in 5000 periods", "drift"]);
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
    Lab::new(DECAY).run("--t-end 1 --settle 1 --periods 3 --max-periods 9").says(2, &["--periods", "--max-periods"]);
    Lab::new(DECAY).run("--t-end 1 --settle auto --periods 3").says(2, &["none that repeats was found"]);
}

#[test]
fn a_fast_transient_hides_no_slow_drift() {
    let apart = ("x=1 y=0", "x' = 0.000000001 * (3 - x); y' = 1 - y");
    let mixed = ("x=1 y=0", "x' = 0.0000001 * (6 - x - y) + y - x; y' = 0.0000001 * (6 - x - y) + x - y");
    for model in [apart, mixed] {
        for method in ["accelerate", "repeat"] {
            let flags = format!("--t-end 1 --settle 1 --max-periods 200 --settle-method {method}");
            Lab::new(model).run(&flags).says(0, &["warning", "drift"]);
        }
    }
}

#[test]
fn exactly_so_many_periods_are_simulated() {
    let lab = Lab::new(DECAY);
    for count in [0, 7] {
        let outcome = lab.sweep(&format!("--t-end 0.5 --settle 0.1 --periods {count} --grid k=1:1:1"));
        assert_near(outcome.last("final(c.x)"), f64::exp(-0.5 - 0.1 * f64::from(count)), 1e-5);
        assert_eq!(outcome.last("periods"), f64::from(count));
        assert_eq!(outcome.texts("status"), ["ok"]);
    }
}

#[test]
fn a_sweep_is_not_resumed_with_another_kind_of_settling() {
    let lab = Lab::new(FOLLOWER);
    let sweep =
        |flags: &str| lab.sweep(&format!("--t-end 1 --pace u=1,0,0.5,1 --grid x=1:2:2 -o r.csv --resume {flags}"));
    sweep("--settle 1").done();
    sweep("--settle 1 --settle-method repeat").says(0, &["2 of 2 runs are done"]);
    for flags in ["--settle auto", "--settle 1 --periods 5"] {
        sweep(flags).says(1, &["other options"]);
    }
}

#[test]
fn each_kind_of_settling_is_verified_as_it_was_done() {
    let slow = ("x=1 u=0", "x' = 0.05 * (u - x)");
    let spiral = ("x=0.1 y=0", "x' = x * (1 - x * x - y * y) - y; y' = y * (1 - x * x - y * y) + x");
    let cases = [
        (slow, "--pace u=9,0,0.5,1 --settle 1 --periods 4"),
        (slow, "--pace u=9,0,0.5,1 --settle auto"),
        (slow, "--set u=2 --settle auto"),
        (spiral, "--settle auto"),
    ];
    for (model, flags) in cases {
        let outcome = Lab::new(model).run(&format!("--t-end 1 --verify {flags}"));
        assert!(!outcome.says(0, &["the errors, by a run"]).stderr.contains("warning"), "{}", outcome.stderr);
    }
}

#[test]
fn a_period_that_is_not_that_of_the_stimulus_is_reported() {
    let lab = Lab::new(FOLLOWER);
    let paced = "--t-end 1 --pace u=10,0,0.1,1 --settle";
    for period in ["0.7", "1.001", "0.5 --periods 3"] {
        lab.run(&format!("{paced} {period}")).says(0, &["warning", "it repeats every 1;", "--settle auto"]);
    }
    let outcome = lab.sweep("--t-end 1 --define P=1 --pace u=10,0,0.1,P --settle 1 --grid P=0.25:1:4");
    assert_eq!(outcome.texts("status"), ["ok", "ok", "unsettled", "ok"]);
    Lab::new(FORCED).run("--t-end 1 --settle 6.2").says(0, &["warning", "it repeats every 6.28318531"]);
    Lab::new(("x=0", "x' = t - x")).run("--t-end 1 --settle 1").says(0, &["warning", "second period"]);
    let hidden = Lab::new(("x=0 y=0", "x' = 1 - x; y' = x * sin(t) - y"));
    hidden.run("--t-end 1 --settle 5").says(0, &["warning", "second period"]);
}

#[test]
fn a_stimulus_that_the_first_period_lacks_is_reported() {
    let lab = Lab::new(FOLLOWER);
    lab.run("--t-end 2 --pace u=10,1,0.1,1 --settle 1").says(0, &["warning", "starts late", "--t-start 1"]);
    lab.run("--t-end 2 --pace u=10,4.5,0.1,1 --settle 1").says(0, &["warning", "--t-start 4"]);
    lab.run("--t-end 2 --pace u=10,4.5,0.1,1 --settle auto").says(0, &["warning", "--t-start 4"]);
    lab.run("--t-end 2 --pace u=10,0,0.1,1 --pace u=5,3.5,0.1,5 --settle 1").says(0, &["warning", "from 3.5 on"]);
}

#[test]
fn what_follows_the_pre_pacing_is_no_mismatch() {
    let lab = Lab::new(FOLLOWER);
    let protocols = [
        "--pace u=10,0,0.1,1,3",
        "--pace u=10,0,0.1,1,3 --pace u=10,2.4,0.1,0",
        "--pace u=10,0,0.1,1 --pace u=2,4.5,1000,0",
    ];
    for protocol in protocols {
        for period in ["1", "auto"] {
            let outcome = lab.run(&format!("--t-end 6 --settle {period} {protocol}"));
            assert_near(outcome.column("c.x")[0], 10.0 * f64::exp_m1(0.1) / f64::exp_m1(1.0), 1e-5);
            assert!(!outcome.stderr.contains("warning"), "{protocol}: {}", outcome.stderr);
        }
    }
    let rounded = lab.run("--t-end 1 --pace u=10,0.1,0.1,1/3 --settle 0.333333");
    assert!(!rounded.ok().stderr.contains("warning"), "{}", rounded.stderr);
}

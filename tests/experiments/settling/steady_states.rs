//! Settling with no period given.

use crate::common::{Outcome, assert_near};
use crate::support::{FOLLOWER, Lab, Results};

const SPIRAL: &str = "g = a * (r - x * x - y * y); x' = g * x - 2 * y; y' = g * y + 2 * x";

fn auto(model: (&str, &str), flags: &str) -> Outcome {
    Lab::new(model).run(&format!("--t-end 1 --settle auto {flags}"))
}

#[track_caller]
fn first(outcome: &Outcome, name: &str) -> f64 {
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    outcome.column(name)[0]
}

#[test]
fn the_period_is_that_of_the_stimulus() {
    let written = ("x=0", "x' = floor(t / 3) - floor((t - 0.5) / 3) - x");
    for (model, flags) in [(written, ""), (FOLLOWER, "--pace u=1,0,0.5,3")] {
        let outcome = auto(model, flags);
        assert_near(first(outcome.says(0, &["repeats every 3"]), "c.x"), f64::exp_m1(0.5) / f64::exp_m1(3.0), 1e-6);
    }
    auto(FOLLOWER, "--pace u=1,0,0.1,2 --pace u=1,0.5,0.1,3").says(0, &["repeats every 6"]);
    auto(FOLLOWER, "--pace u=1,0,0.1,2 --periods 3").says(0, &["pre-paced for 3 periods", "repeats every 2"]);
}

#[test]
fn waves_and_traces_have_periods() {
    let waves = auto(("x=3", "x' = sin(2 * t) + sin(3 * t) - x"), "");
    assert_near(first(waves.says(0, &["repeats every 6.28318531"]), "c.x"), -0.4 - 0.3, 1e-5);

    let lab = Lab::new(FOLLOWER);
    let rows: String =
        (0..=2400).map(|row| format!("{},{}\n", f64::from(row) / 400.0, (row % 800 - 400_i32).abs())).collect();
    lab.write("u.csv", rows);
    lab.run("--t-end 1 --settle auto --periods 1 --input u=u.csv").says(0, &["repeats every 2"]);
}

#[test]
fn a_drive_without_a_period_is_held_or_reported() {
    let clamp = auto(FOLLOWER, "--steps u=-8:0.25,2:0.5,-8:1");
    assert_near(first(clamp.says(0, &["equilibrium", "held at its first level"]), "c.x"), -8.0, 1e-5);
    for pulses in ["5,0,0.1,0", "5,1e6,0.1,1"] {
        assert_near(first(&auto(FOLLOWER, &format!("--pace u={pulses}")), "c.x"), 0.0, 1e-9);
    }
    auto(("x=0", "x' = exp(-t) - x"), "").says(0, &["warning", "has no period", "--settle PERIOD"]);
}

#[test]
fn an_equilibrium_keeps_its_totals_on_any_time_scale() {
    let model = ("x=3 y=0 z=0", "x' = 0.00000001 * (y - 2 * x); y' = 0.00000001 * (2 * x - y); z' = x - z");
    for flags in ["", "--solver dopri5", "--solver rk4 --step 0.01", "--max-step 0.1", "--solver rosenbrock"] {
        assert_near(first(auto(model, flags).says(0, &["settled at an equilibrium"]), "c.z"), 1.0, 1e-5);
    }
}

#[test]
fn the_equilibrium_is_the_one_that_the_start_leads_to() {
    let model = ("x=0", "x' = x * (x - 0.3) * (1 - x)");
    assert_near(first(&auto(model, "--set x=0.301"), "c.x"), 1.0, 1e-5);
    assert_near(first(&auto(model, "--set x=0.299"), "c.x"), 0.0, 1e-9);
    auto(model, "--set x=0.3").says(0, &["warning", "unstable"]);
}

#[test]
fn a_limit_cycle_starts_where_its_first_state_is_least() {
    for flags in
        ["--set a=1", "--set a=0.001 --rtol 1e-9", "--set a=0.01 --settle-method repeat", "--set a=0.01 --set x=5"]
    {
        let outcome = auto(("x=0.3 y=0 r=4 a=1 g", SPIRAL), flags);
        assert_near(first(outcome.says(0, &["limit cycle with a period of 3.14159"]), "c.x"), -2.0, 2e-4);
        assert_near(first(&outcome, "c.y"), 0.0, 1e-3);
    }
}

#[test]
fn an_oscillation_that_dies_is_no_cycle() {
    let outcome = auto(("x=1 y=0 r=-1 a=0.05 g", SPIRAL), "");
    assert_near(first(outcome.says(0, &["equilibrium"]), "c.x"), 0.0, 1e-9);
}

#[test]
fn growth_and_chaos_do_not_settle() {
    auto(("x=0", "x' = 1"), "").says(0, &["warning", "`c.x` still changes"]);
    Lab::example("lorenz_1963")
        .run("--t-end 1 --settle auto --max-periods 100")
        .says(0, &["warning", "did not settle"]);
}

#[test]
fn a_pacemaker_has_the_period_of_a_long_run() {
    let lab = Lab::example("izhikevich_2003");
    let [settled, long] =
        ["--t-end 500 --settle auto", "--t-end 5000"].map(|span| lab.run(&format!("{span} --measure period(v)")));
    assert_near(settled.says(0, &["limit cycle"]).last("period(v)"), long.last("period(v)"), 1e-3);
}

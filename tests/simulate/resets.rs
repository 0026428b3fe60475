//! CellML 2.0 resets.

use crate::common::*;
use crate::switches::ADAPTIVE;

fn with_resets(variables: &str, equations: &str, resets: &[(&str, &str, &str, i32)]) -> String {
    let resets: String =
        resets.iter().map(|&(variable, value, test, order)| reset(variable, value, test, order) + ";").collect();
    model(variables, &format!("{equations};{resets}"))
}

#[test]
fn crossings_are_located() {
    // The period is ln 2.
    let text = with_resets("v=0", "v' = 2 - v", &[("v", "0", "v == 1", 1)]);
    for solver in ADAPTIVE {
        let outcome = run(&text, &format!("--t-end 5 --intervals 47 --rtol 1e-9 --solver {solver}"));
        outcome.follows("c.v", |t| 2.0 - 2.0 * (-(t % 2f64.ln())).exp(), 1e-6);
    }
}

#[test]
fn a_crossing_counts_from_either_side_and_at_the_start() {
    run(&with_resets("v=3", "v' = -1", &[("v", "3", "v == 1", 1)]), "--t-end 2.5").ends("c.v", 2.5, 1e-9);
    assert_eq!(run(&with_resets("v=1", "v' = 1", &[("v", "5", "v == 1", 1)]), "--t-end 1").column("c.v")[0], 5.0);
}

#[test]
fn the_lowest_order_wins() {
    let text = with_resets("v=0", "v' = 1", &[("v", "0.5", "v == 1", 2), ("v", "-1", "v == 1", -3)]);
    run(&text, "--t-end 1.25").ends("c.v", -0.75, 1e-9);
}

#[test]
fn new_values_all_come_from_the_old_state() {
    let text = with_resets(
        "v=0 a=1 b=2",
        "v' = 1",
        &[("v", "0", "v == 1", 1), ("a", "b", "v == 1", 1), ("b", "a", "v == 1", 1)],
    );
    run(&text, "--t-end 3.5").ends("c.a", 2.0, 0.0).ends("c.b", 1.0, 0.0);
}

#[test]
fn landing_on_a_value_sets_off_a_reset_and_jumping_over_it_does_not() {
    let resets = [("a", "5", "v == 1", 1), ("landed", "1", "a == 5", 1), ("passed", "1", "a == 3", 1)];
    run(&with_resets("v=0 a=0 landed=0 passed=0", "v' = 1", &resets), "--t-end 2")
        .ends("c.landed", 1.0, 0.0)
        .ends("c.passed", 0.0, 0.0);
}

#[test]
fn tests_on_the_remainder_of_time() {
    for period in [1000.0, 0.1, 0.7] {
        let text = with_resets(
            &format!("p={period} r on=0 x=0"),
            "r = rem(t, p); x' = on/p",
            &[("on", "1", "r == 0", 1), ("on", "0", "r == p/10", 2)],
        );
        run(&text, &format!("--t-end {}", 49.5 * period)).ends("c.x", 5.0, 1e-9);
    }
}

#[test]
fn a_row_at_the_time_of_a_reset_has_the_new_value() {
    let text = with_resets("x=0", "x' = 1", &[("x", "10", "t == 1", 1)]);
    assert_eq!(run(&text, "--t-end 2 --intervals 2").ends("c.x", 11.0, 1e-9).column("c.x")[1], 10.0);
}

#[test]
fn a_variable_that_only_resets_change_may_be_one_side_of_an_implicit_equation() {
    for equation in ["y + y^3 = level", "level = y + y^3"] {
        let text = with_resets("level=2 y x=0", &format!("{equation}; x' = y"), &[("level", "10", "t == 1", 1)]);
        run(&text, "--t-end 2").ends("c.x", 3.0, 1e-9);
    }
    let text = with_resets("level=2 y x=0", "level = 2*y; y = x; x' = 1", &[("level", "10", "t == 1", 1)]);
    run(&text, "--t-end 2").says(1, &["`c.level` cannot be reset"]);
}

#[test]
fn resets_that_cannot_be_followed_are_named() {
    run(&with_resets("v=0 n=0", "v' = 1", &[("n", "n + 1", "v == 1", 1)]), "--t-end 2")
        .says(3, &["reset of `c.n` never settles"]);
    run(&with_resets("x=0 on=1", "x' = 1", &[("x", "0", "on == 1", 1)]), "--t-end 2").says(3, &["stays active"]);
    run(&with_resets("x=0 y", "x' = 1; y = x", &[("y", "0", "x == 1", 1)]), "--t-end 2")
        .says(1, &["`c.y` cannot be reset"]);
    run(&with_resets("x=0", "x' = 1", &[("x", "0", "x == 1", 1), ("x", "0", "x == 2", 1)]), "--t-end 2")
        .says(1, &["the order 1"]);
}

#[test]
fn a_state_that_lands_exactly_on_its_test_value_moves_on() {
    let equations = "a' = 1.5*(1 - a); on = if(seen > 0.275 - (0.275 - 0.1)*on, 1, 0); b' = 1.5268956 - b; \
                     x' = (on + 0.5)*(b + 0.49999999998473105)";
    let resets = [("seen", "t", "a == 1.583", 1), ("b", "0", "b == 1", 1)];
    let text = with_resets("a=2 seen=0 on=0 b=0 x=0", equations, &resets);
    run(&text, "--t-end 4 --rtol 1e-9").ends("c.seen", -0.583f64.ln() / 1.5, 1e-7);
}

/// A ramp is integrated exactly, so one step runs far past its reset.
#[test]
fn a_window_before_a_reset_is_found_within_a_long_step() {
    let equations = "v' = 1.587; a = (0.174 - v)/(0.6*(1 - exp((v - 0.174)/0.6))); \
                     x' = (if((a - 0.75)*(a - 0.9) < 0, 1, 0) + 0.5)^2";
    let text = with_resets("v=0 a x=0", equations, &[("v", "0", "v == 1", 1)]);
    let outcome = run(&text, "--t-end 4 --intervals 8 --rtol 1e-9");
    assert_near(outcome.column("c.x")[1], 0.384_398_29, 1e-7);
}

#[test]
fn a_window_behind_a_bend_is_seen_although_ramps_allow_long_steps() {
    let equations = "v' = 1.167; s = 1.8*v + 0.2; free = s - bound; bound = 0.917*free/(free + 0.002);
        gate = if((free - 0.25)*(free - 0.75) < 0, 1, 0); x' = (gate + 0.5)*(gate + 0.5)";
    let text = with_resets("v=0 s free bound gate x=0", equations, &[("v", "0", "v == 1", 1)]);
    let total = |free: f64| free + 0.917 * free / (free + 0.002);
    let window = (total(0.75) - total(0.25)) / (1.8 * 1.167);
    for solver in ADAPTIVE {
        // The end of the run decides where the long steps fall.
        for end in [3.7, 4.0, 4.1, 4.5, 5.0] {
            let course = run(&text, &format!("--t-end {end} --dt 3.5 --solver {solver}")).column("c.x");
            assert_near(course[1], 0.25 * 3.5 + 2.0 * 4.0 * window, 1e-6);
        }
    }
}

#[test]
fn a_test_on_a_function_of_time_is_met_despite_rounding() {
    let equations = format!("x' = 1; u = (t/9)/(exp(t/9) - 1); {}", reset("seen", "t", "u == level", 1));
    let folder = Folder::with(&[("model.cellml", &model("x=0 seen=0 u level=0", &equations))]);
    for time in (1..60).map(|count| 0.05 * f64::from(count)) {
        let level = (time / 9.0) / (time / 9.0).exp_m1();
        folder.cellmlc(&format!("run model.cellml --t-end 4 --set level={level}")).ends("c.seen", time, 1e-9);
    }
}

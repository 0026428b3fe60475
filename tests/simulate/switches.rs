//! No stimulus is stepped over, by any adaptive solver.

use crate::common::*;
use std::f64::consts::PI;

pub const ADAPTIVE: [&str; 4] = ["bdf", "rosenbrock", "dopri5", "dop853"];

/// Asserts the last value of x, which starts at 0, for every adaptive solver.
#[track_caller]
fn integral(variables: &str, equations: &str, t_end: f64, expected: f64) {
    for solver in ADAPTIVE {
        let outcome = run(
            &model(&format!("x=0 {variables}"), equations),
            &format!("--t-end {t_end} --intervals 3 --solver {solver}"),
        );
        let value = outcome.column("c.x")[3];
        assert!((value - expected).abs() <= 2e-5 * expected.abs(), "{solver} gives {value}, not {expected}");
    }
}

#[test]
fn one_short_pulse() {
    integral("", "x' = if(t >= 7000 && t < 7000.001, 1000, 0)", 1e4, 1.0);
    integral("", "x' = if(abs(t - 700) < 0.01, 1, 0)", 1e4, 0.02);
}

#[test]
fn trains_of_pulses() {
    integral("p=100", "x' = if(t - 5 - floor((t - 5)/p)*p <= 0.25 && t >= 5, 1, 0)", 2000.0, 5.0);
    integral("p=0.7", "x' = if(rem(t, p) < 0.001, 1, 0)", 69.9, 0.1);
    integral("", "x' = if(ceiling(t/10)*10 - t < 0.5, 1, 0)", 95.0, 4.5);
}

#[test]
fn windows_in_conditions_that_are_not_linear_in_time() {
    integral("", "x' = if(sin(t) > 0.999999, 1, 0)", 20.0 * PI, 20.0 * 0.999_999f64.acos());
    integral("", "x' = if(t*t - 100*t + 2499.9999 < 0, 1, 0)", 1000.0, 0.02);
}

#[test]
fn a_condition_that_intervals_cannot_settle_ends() {
    integral("", "x' = if(sin(t)^2 + cos(t)^2 < 1.0000001, 1, 0)", 100.0, 100.0);
}

#[test]
fn smooth_pulses() {
    integral("", "x' = exp(-((t - 600)/0.01)^2)", 1000.0, 0.01 * PI.sqrt());
    integral("", "x' = max(0, 1 - 100*abs(t - 600))", 1000.0, 0.01);
    integral("", "x' = tanh(1000*(t - 600)) - tanh(1000*(t - 600.5))", 1000.0, 1.0);
}

#[test]
fn a_wave_stops_the_solver_only_while_it_is_in_use() {
    let burst = model("x=0", "x' = if(t < 1, 0, if(t < 1.1, sin(10 * 3.141592653589793 * (t - 1)), 0))");
    let outcome = run(&burst, "--t-end 1000 --stats");
    assert!(outcome.ends("c.x", 0.2 / PI, 1e-6).count("events") < 10, "{}", outcome.stderr);

    // Each crest of this wave is a pulse of the area √(2π / 1e6), to a share of 1e-7.
    let crests = "exp(1e6 * (cos(t) - 1))";
    let area = (2.0 * PI / 1e6).sqrt();
    integral("", &format!("x' = if(t > 100, {crests}, 0)"), 130.0, 5.0 * area);
    integral("", &format!("x' = if(t > 100, 0, {crests}) + if(t > 110, {crests}, 0)"), 130.0, 18.5 * area);
    integral("s=1", &format!("s' = -s / 100; x' = if(s < exp(-1), {crests}, 0)"), 130.0, 5.0 * area);
}

#[test]
fn windows_on_a_state() {
    integral("s=0", "s' = 1; x' = if(s > 700 && s < 700.01, 1, 0)", 1000.0, 0.01);
    integral("s=0", "s' = 1; x' = if(abs(s - 700) < 0.01, 1, 0)", 1000.0, 0.02);
    integral("s=0", "s' = 1; x' = if(sin(s) > 0.9999, 1, 0)", 20.0 * PI, 20.0 * 0.9999f64.acos());
    integral("s=0", "s' = 1; x' = if(rem(s, 100) < 0.1, 1, 0)", 950.0, 1.0);
}

#[test]
fn a_state_that_crosses_and_comes_back_within_one_step() {
    integral("h=0 v=10", "h' = v; v' = -1; x' = if(h > 49.5, 1, 0)", 100.0, 2.0);
}

#[test]
fn a_time_condition_that_depends_on_a_state_condition() {
    integral("s=0", "s' = 1; x' = if(t > if(s > 1, 5, 50), 1, 0)", 10.0, 5.0);
}

#[test]
fn a_branch_is_not_taken_past_its_domain() {
    integral("s=1", "s' = if(s > 0, -root(s), 0); x' = s", 5.0, 2.0 / 3.0);
    integral("", "x' = if(t <= 4, root(4 - t), 0)", 10.0, 16.0 / 3.0);
}

#[test]
fn the_solver_restarts_only_where_the_rates_jump() {
    let guarded = run(&model("x=0", "x' = if(x > 0.5 - 1e-7 && x < 0.5 + 1e-7, 0.5, 1 - x)"), "--t-end 3 --stats");
    guarded.follows("c.x", |t| 1.0 - (-t).exp(), 1e-5);
    assert_eq!(guarded.count("restarts"), 0);
    let jumping = run(&model("x=0", "x' = if(x < 0.5, 1, 2)"), "--t-end 1 --stats");
    assert_eq!(jumping.ends("c.x", 1.5, 1e-9).count("restarts"), 1);
}

#[test]
fn a_guard_around_a_repaired_point_is_no_event() {
    for guard in ["abs(u) < 1e-7", "u >= -1e-7 && u <= 1e-7"] {
        // Functions of a steady ramp have stops of their own, so u is not quite one.
        let equations = format!("u' = 1 + 1e-300*x; x' = (exp(u) - 1)*if({guard}, 1, u/(exp(u) - 1))");
        let text = model("u=-1 x=0", &equations);
        assert_eq!(run(&text, "--t-end 3 --stats").ends("c.x", 1.5, 1e-5).count("events"), 0);
    }
}

#[test]
fn chattering_is_followed_along_the_threshold_and_reported() {
    let outcome = run(&model("x=1", "x' = if(x > 0, -1, 1 - t/2)"), "--t-end 4 --intervals 40");
    let sliding = |t: f64| if t < 2.0 { (1.0 - t).max(0.0) } else { -(t - 2.0).powi(2) / 4.0 };
    outcome.follows("c.x", sliding, 1e-4).says(0, &["chatters", "d(c.x)/d(t)"]);
}

/// Every solver, with a step for those that need one.
pub fn every_solver(step: f64) -> impl Iterator<Item = String> {
    let fixed = ["rk4", "euler", "rush-larsen"].map(|solver| format!("--solver {solver} --step {step}"));
    ADAPTIVE.map(|solver| format!("--solver {solver}")).into_iter().chain(fixed)
}

#[test]
fn a_state_passes_the_point_that_two_strict_relations_leave_out() {
    let rates = [
        "if(x < 0.5, 1, x > 0.5, 2, 0)",
        "if(x < 0.5, 1, x > 0.5, 2)",
        "if(x > 0.5, 2, x < 0.5, 1, -3)",
        "if(x < 0.5, 1, x == 0.5, 0, 2)",
        "if(x >= 0.5 && x <= 0.5, 0, x < 0.5, 1, 2)",
        "if(1000*x < 500, 1, 0.5 - x < 0, 2, 0)",
        "if(x + 1024 < 1024.5, 1, x + 1024 > 1024.5, 2, 0)",
    ];
    for rate in rates {
        for solver in every_solver(0.125) {
            let outcome = run(&model("x=0 y=0", &format!("x' = {rate}; y' = 1")), &format!("--t-end 2 {solver}"));
            assert_eq!(outcome.follows("c.x", |t| t.max(2.0 * t - 0.5), 1e-7).stderr, "", "{rate} {solver}");
        }
    }
}

#[test]
fn such_a_point_is_passed_downwards_from_the_start_after_a_reset_and_by_two_states_at_once() {
    integral("", "x' = if(x > -1, -1, x < -1, -2, 0)", 2.0, -3.0);
    integral("", "x' = if(x < 0, 1, x > 0, 2, 0)", 2.0, 4.0);
    integral("y=0", "x' = if(x < 1, 1, x > 1, 2, 0); y' = if(y < 1, 1, y > 1, 3, 0)", 2.0, 3.0);
    integral("s", "s = x - floor(x); x' = if(s < 0.5, 1, s > 0.5, 2, 0)", 3.0, 4.0);
    integral("", "x' = if(x < 2*t - 1, 0.5, x > 2*t - 1, 1)", 2.0, 1.5);
    let landing = reset("x", "5", "t == 1", 1);
    integral("", &format!("x' = if(x < 5, 1, x > 5, 2, 0); {landing}"), 2.0, 7.0);
}

#[test]
fn such_a_point_is_passed_where_other_switches_read_its_value() {
    for rate in ["floor(y + 0.5)", "if(y > 0.5, y, 0)", "if(y > 1.5, 2, y > 0.5, 1, 0)"] {
        for on_point in ["", ", 0"] {
            let text = model("x=0 y", &format!("y = if(x < 1, 1, x > 1, 2{on_point}); x' = {rate}"));
            for solver in every_solver(0.125) {
                run(&text, &format!("--t-end 2 {solver}")).ends("c.x", 3.0, 1e-9);
            }
        }
    }
}

#[test]
fn a_state_rests_on_such_a_point_while_the_flow_holds_it_there() {
    integral("", "x' = if(x < 0.5, 1, x > 0.5, -2, 0)", 2.0, 0.5);
    integral("", "x' = if(x < 0.5, 1, x > 0.5, if(t < 1, -2, 2), 0)", 2.0, 2.5);
    integral("", "x' = if(x < 0.5, 1, x > 0.5, t - 1, 0)", 3.0, 2.5);
    integral("", "x' = if(x < 0.5, 1, 0)", 2.0, 0.5);
    // Nothing flows below the threshold, so nothing arrives at it.
    run(&model("x=0", "x' = if(x > 0, 1, x < 0, 0, 0)"), "--t-end 1").ends("c.x", 0.0, 0.0);
}

#[test]
fn a_rate_that_is_zero_over_zero_at_the_first_instant_takes_its_limit() {
    let mean = model("v=0 x=0 s=0.25 y", "v' = 1; y = max((v*(1 - s)*2 + v*s*6)/v, 0); x' = y");
    for solver in every_solver(0.01) {
        let outcome = run(&mean, &format!("--t-end 1 --vars x,y {solver}"));
        assert_eq!(outcome.follows("c.x", |t| 3.0 * t, 1e-7).follows("c.y", |_| 3.0, 1e-12).stderr, "");
    }
    // The integral of (1 - cos t)/t² from 0 to 1 is Si(1) + cos 1 - 1.
    integral("", "x' = (1 - cos(t))/t^2", 1.0, 0.946_083_070_367_183 + 1f64.cos() - 1.0);
    integral("", "x' = t*ln(t)", 1.0, -0.25);
    integral("v=0 w=0", "v' = w; w' = 1; x' = v/(w*w)", 4.0, 2.0);
    integral("", "x' = 1 + 0.5*x/t", 3.0, 6.0);
    integral("v=0", "v' = if(t < 1, 0, 1); x' = if(t < 1, 0, (v + v*v)/v)", 3.0, 4.0);
}

#[test]
fn a_reported_value_that_is_zero_over_zero_at_the_first_instant_takes_its_limit() {
    let text = model("q=0 mean", "q' = 2 + cos(t); mean = q/t");
    let outcome = run(&text, "--t-end 1 --vars mean");
    assert_near(outcome.column("c.mean")[0], 3.0, 1e-9);
    assert_eq!(outcome.stderr, "");
    let late = run(&model("q=0 mean", "q' = 2 + t; mean = q/(t - 5)"), "--t-start 5 --t-end 6 --vars mean");
    assert_near(late.column("c.mean")[0], 7.0, 1e-6);
}

#[test]
fn zero_over_zero_without_a_limit_is_an_error() {
    for rate in ["v/(v*v)", "(v - v)/(v - v)", "v*sin(1/v)/v"] {
        run(&model("v=0 x=0", &format!("v' = 1; x' = {rate}")), "--t-end 1").says(3, &["`c.x`", "not finite"]);
    }
}

/// Intervals overestimate u / (exp(u) - 1) near its point so much that the condition is sampled.
#[test]
fn a_narrow_window_in_time_is_found_behind_two_0_over_0_terms() {
    let terms = "a = t/(3.8*(1 - exp(-t/3.8))); b = (1 - a)/(0.271*(1 - exp((a - 1)/0.271)))";
    let ratio = |u: f64| u / u.exp_m1();
    let b = |t: f64| ratio((ratio(-t / 3.8) - 1.0) / 0.271);
    let slope = (b(0.8 - 1e-4) - b(0.8 + 1e-4)) / 2e-4;
    let distance = format!("abs(b - {})", b(0.8));
    for rate in [format!("if({distance} < 1e-6, 1e5, 0)"), format!("if({distance} > 1e-6, 0, 1e5)")] {
        run(&model("a b x=0", &format!("{terms}; x' = {rate}")), "--t-end 4").ends("c.x", 0.2 / slope, 1e-6);
    }
}

/// The rate does not jump at the switch, and is back where it was by the end of a long step.
#[test]
fn pulses_that_rise_from_zero() {
    let pulses = [
        ("if(# > 100 && # < 101, (# - 100)*(101 - #), 0)", 1.0 / 6.0),
        ("max(0, (# - 100)*(101 - #))", 1.0 / 6.0),
        ("if(# > 100, (# - 100)*exp(100 - #), 0)", 1.0),
        ("if(# > 100, (# - 100)^3*exp(100 - #), 0)", 6.0),
        ("max(0, 1 - abs(# - 100))", 1.0),
        ("(# - 100)^2*exp(-(# - 100)^2)", 0.5 * PI.sqrt()),
        ("if(# > 100, (# - 100)*exp(-1000*(# - 100))*1e6, 0)", 1.0),
    ];
    for (pulse, area) in pulses {
        let in_time = pulse.replace('#', "t");
        integral("", &format!("x' = {in_time}"), 2000.0, area);
        // The pulse is not all that moves the state.
        integral("", &format!("x' = 1e-3 + {in_time}"), 2000.0, 2.0 + area);
        integral("s=-50", &format!("s' = 0.5; x' = {}", pulse.replace('#', "s")), 2000.0, 2.0 * area);
    }
}

#[test]
fn a_window_on_a_ramp_that_is_seen_through_a_buffer() {
    // The total is free + 1.5 free/(free + K), and the window is where free is from 0.2 to 0.4.
    let total = |free: f64| free + 1.5 * free / (free + 0.002);
    for start in [0.1, 0.2, 0.5, 0.9] {
        let equations = "s' = 1; free = s - bound; bound = 1.5*free/(free + 0.002); \
                         x' = if((free - 0.2)*(free - 0.4) < 0, 1, 0)";
        for t_end in [1.95, 2.0, 2.3, 7.0] {
            integral(&format!("s={start} free bound"), equations, t_end - start, total(0.4) - total(0.2));
        }
    }
}

#[test]
fn a_piece_in_time_may_end_on_the_edge_of_its_domain() {
    let folder = Folder::with(&[(
        "model.cellml",
        &model("x=0 T=1 u", "u = 0.0254*exp(t/60)/0.0254; x' = if(u <= exp(T/60), root(1 - (60*ln(u)/T)^2), 0)"),
    )]);
    for length in (1..40).map(|count| 0.1 * f64::from(count)) {
        for solver in ["bdf", "rosenbrock", "dopri5", "rk4 --step 0.001"] {
            let outcome = folder.cellmlc(&format!("run model.cellml --t-end 4 --set T={length} --solver {solver}"));
            outcome.ends("c.x", 0.25 * PI * length, 1e-4);
        }
    }
}

#[test]
fn smooth_pulses_on_timers_and_held_values() {
    let root_pi = PI.sqrt();
    integral("s=0", "s' = 1; x' = exp(-(s - 100)^2)", 2000.0, root_pi);
    integral("s=0", "s' = 1; x' = if(1/(1 + (s - 100)^2) > 0.5, 1, 0)", 2000.0, 2.0);
    // The timer runs backwards, and starts only when another state has decayed.
    integral("s=0 v=1", "v' = -v; s' = if(v < 0.5, -3, 0); x' = exp(-(s + 900)^2)", 2000.0, root_pi / 3.0);
    // A phase, wrapped by an equation or by a reset.
    integral("s=0", "s' = 1; x' = exp(-(s - 500*floor(s/500) - 100)^2)", 1900.0, 4.0 * root_pi);
    let wrap = reset("s", "0", "s == 500", 1);
    integral("s=0", &format!("s' = 1; x' = exp(-(s - 100)^2); {wrap}"), 1900.0, 4.0 * root_pi);
    // A pulse that comes 300 after the last spike.
    let spike = reset("last", "t", "v == 0.5", 1);
    integral("last=1e6 v=1", &format!("v' = -v; last' = 0; x' = exp(-(t - last - 300)^2); {spike}"), 2000.0, root_pi);
}

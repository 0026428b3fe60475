use super::{NO_DERIVATIVE, agrees_with_differences, by, lab_with_resets, quiet};
use crate::common::reset;
use crate::support::{FOLLOWER, Lab, Results};

#[test]
fn a_switch_on_time_moves_with_its_parameter() {
    for condition in ["t < s", "t <= s", "not(t > s)", "t^2 < s^2"] {
        let lab = Lab::new(("x=0 s=1.1", &format!("x' = if({condition}, 3, -x)")));
        let expected = |t: f64| if t < 1.1 { 0.0 } else { 6.3 * (1.1 - t).exp() };
        quiet(lab.run("--t-end 3 --intervals 7 --sensitivity s")).follows(&by("x", "s"), expected, 1e-4);
    }
}

#[test]
fn a_switch_on_a_state_moves_with_its_level_and_with_the_state() {
    for rate in ["if(x < a, r, 5)", "if(x < a, r, x > a, 5)", "if(x <= a, r, 5)"] {
        for solver in ["bdf", "rosenbrock", "dop853"] {
            let lab = Lab::new(("x=0 a=1 r=2", &format!("x' = {rate}")));
            // x = a + 5 (t - a / r) from t = a / r on.
            quiet(lab.run(&format!("--t-end 1 --intervals 7 --sensitivity a,r --solver {solver}")))
                .follows(&by("x", "a"), |t| if t < 0.5 { 0.0 } else { -1.5 }, 1e-8)
                .follows(&by("x", "r"), |t| if t < 0.5 { t } else { 1.25 }, 1e-8);
        }
    }
}

#[test]
fn resets_pass_on_their_times_and_their_values() {
    let lab = lab_with_resets("x=0 top=1 low=0.25 r=2", &format!("x' = r; {}", reset("x", "low", "x == top", 1)));
    // After n resets, x = r t - n (top - low).
    let count = |t: f64| ((2.0 * t - 0.25) / 0.75).floor().max(0.0);
    quiet(lab.run("--t-end 2.1 --intervals 11 --sensitivity top,low,r"))
        .follows(&by("x", "top"), |t| -count(t), 1e-8)
        .follows(&by("x", "low"), count, 1e-8)
        .follows(&by("x", "r"), |t| t, 1e-8);
}

#[test]
fn a_bouncing_ball_agrees_with_differences() {
    let lab = lab_with_resets(
        "h=1 v=0 g=9.8 e=0.8",
        &format!("h' = v; v' = -g; {}", reset("v", "if(v < 0, -e * v, v)", "h == 0", 1)),
    );
    agrees_with_differences(&lab, "--t-end 2 --intervals 7", &[("g", 9.8), ("e", 0.8), ("h", 1.0)], 1e-4);
}

#[test]
fn each_number_of_a_protocol_can_be_a_parameter() {
    let lab = Lab::new(FOLLOWER);
    let train = "--t-end 5 --intervals 13 --define A=2 --define s=1 --define w=1 --define P=1 --pace u=A,s,w,P";
    agrees_with_differences(&lab, train, &[("A", 2.0), ("s", 0.3), ("w", 0.2), ("P", 1.1)], 1e-4);
    let clamp = "--t-end 3 --intervals 13 --define L=1 --define D=1 --steps u=L:D,-1:D/2,0:1 --vars x,u";
    agrees_with_differences(&lab, clamp, &[("L", 2.0), ("D", 0.8)], 1e-4);
    lab.write("u.csv", "t,u\n0,0\n0.5,2\n1,-1\n3,0\n");
    agrees_with_differences(
        &lab,
        "--t-end 3 --input u=u.csv --define g=1 --define y=g*x*u --vars x,y",
        &[("x", 1.0), ("g", 2.0)],
        1e-4,
    );
}

#[test]
fn a_pulse_of_no_height_still_has_a_derivative_by_it() {
    let outcome = Lab::new(("x=0 u=0", "x' = u")).run("--t-end 100 --define A=0 --pace u=A,50,0.001,0 --sensitivity A");
    quiet(outcome).ends("d(c.x)/d(A)", 0.001, 1e-12);
}

#[test]
fn corners_need_no_event() {
    let lab = Lab::new(("x=1 a=0.5 k=2", "x' = -k * max(x, a) + abs(t - 2 * a)"));
    agrees_with_differences(&lab, "--t-end 2 --intervals 7", &[("a", 0.5), ("k", 2.0)], 1e-4);
}

#[test]
fn events_that_coincide_matter_only_if_their_order_does() {
    let apart = Lab::new(("x=0 a=1 b=1", "x' = if(t < a, 0, 1) + if(t < b, 0, 2)"));
    quiet(apart.run("--t-end 2 --sensitivity a,b")).ends(&by("x", "a"), -1.0, 1e-9).ends(&by("x", "b"), -2.0, 1e-9);
    let together = Lab::new(("x=0 a=1 b=1 r=1", "x' = if(t > a && t > b, r, 0)")).run("--t-end 2 --sensitivity a,r");
    together.says(0, &[NO_DERIVATIVE, "together with another event"]).ends(&by("x", "r"), 1.0, 1e-9);
    assert!(together.last(&by("x", "a")).is_nan());
}

#[test]
fn where_the_two_sides_differ_there_is_no_derivative() {
    let cases = [
        ("x=0 p=0", "x' = if(t < p, 1, 2)", "at the very start"),
        ("x=0 p=0", "x' = abs(p)", "corner"),
        ("x=0 p=1", "x' = if(p < 1, 1, 2)", "edge"),
        ("x=0 p=0.5", "x' = if(x < p, 1, -1)", "slide"),
    ];
    for (variables, equation, why) in cases {
        let outcome = Lab::new((variables, equation)).run("--t-end 1 --sensitivity p");
        assert!(outcome.says(0, &[NO_DERIVATIVE, why]).last(&by("x", "p")).is_nan(), "{equation}");
    }
}

#[test]
fn a_reset_that_notes_the_time_moves_with_its_test() {
    let equations = format!("x' = -k * x; y' = exp(noted); {}", reset("noted", "t", "x == 0.5", 1));
    let outcome = lab_with_resets("x=1 noted=0 y=0 k=2", &equations).run("--t-end 1 --vars noted --sensitivity k");
    quiet(outcome).ends(&by("noted", "k"), -2f64.ln() / 4.0, 1e-5);
}

#[test]
fn a_piece_may_end_where_its_slope_has_no_value_beyond() {
    // y = (2/5) x₀^2.5 / r once x has passed zero.
    let lab = Lab::new(("x=1 y=0 r=0.7", "x' = -r; y' = if(x >= 0, x^1.5, 0)"));
    for solver in ["bdf", "rosenbrock", "dop853"] {
        let outcome = quiet(lab.run(&format!("--t-end 3 --sensitivity r,x --solver {solver}")));
        outcome.ends(&by("y", "r"), -0.4 / 0.49, 1e-4).ends(&by("y", "x"), 1.0 / 0.7, 1e-4);
    }
}

#[test]
fn a_dose_of_zero_in_an_equilibrium_is_no_corner() {
    let lab = Lab::new(("x=0 dose=0 free", "x' = free; free + 3 * free / (free + 1) - dose = 0"));
    quiet(lab.run("--t-end 1 --sensitivity dose")).ends(&by("x", "dose"), 0.25, 1e-9);
}

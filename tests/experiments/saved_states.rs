use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const VERSION_1: &str = include_str!("fixtures/state_v1.json");
const PAIR: (&str, &str) = ("x=1 y:volt=0", "x' = y; y' = -x");

fn lab_with(state: &str) -> Lab {
    let lab = Lab::new(PAIR);
    lab.write("s.json", state);
    lab
}

#[test]
fn a_run_continues_exactly_where_it_was_saved() {
    let lab = Lab::new(DECAY);
    let end = lab.run("--t-end 1 --save-state s.json").last("c.x");
    let outcome = lab.run("--t-end 1 --load-state s.json --save-state s.json");
    assert_eq!(outcome.column("c.x")[0], end);
    assert_near(lab.run("--t-end 1 --load-state s.json").last("c.x"), f64::exp(-3.0), 1e-6);
}

#[test]
fn version_1_is_matched_by_name() {
    for text in [VERSION_1.to_owned(), format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n"))] {
        assert_eq!(lab_with(&text).run("--t-end 1 --load-state s.json").done().lines().nth(1), Some("0,0.1,-0.25"));
    }
}

#[test]
fn other_units_are_converted() {
    for (units, row) in [("V", "0,0.1,-0.25"), ("mV", "0,0.1,-0.00025"), ("kilovolt", "0,0.1,-250")] {
        let lab = lab_with(&VERSION_1.replace("volt", units));
        assert_eq!(lab.run("--t-end 1 --load-state s.json").done().lines().nth(1), Some(row));
    }
}

#[test]
fn set_and_swept_values_win() {
    let lab = lab_with(&VERSION_1.replace("c.y", "y"));
    assert_eq!(lab.run("--t-end 1 --load-state s.json --set x=4").done().lines().nth(1), Some("0,4,-0.25"));
    assert_near(
        lab.sweep("--t-end 1 --load-state s.json --grid x=0:0:1").last("final(c.x)"),
        -0.25 * f64::sin(1.0),
        1e-6,
    );
}

#[test]
fn a_clamped_state_is_passed_over() {
    let outcome = lab_with(VERSION_1).run("--t-end 1 --load-state s.json --pace y=1,0,5,0");
    assert_near(outcome.says(0, &["`c.y` is not a state"]).last("c.x"), 1.1, 1e-9);
}

#[test]
fn a_state_that_does_not_fit_is_refused() {
    let faults = [
        ("\"version\": 1", "\"version\": 2", "version 2"),
        ("cellmlc-state", "other", "its format is `other`"),
        ("volt", "mM", "`c.y` is in `mM`, which cannot be converted"),
        ("volt", "furlong", "`c.y` is in `furlong`, which are not units that are understood"),
        ("c.y", "c.z", "`c.z`"),
        ("c.y", "c.t", "no value for `c.y`"),
        ("c.y\",\n      \"units\": \"volt", "c.x\", \"units\": \"dimensionless", "twice"),
        ("-0.25", "-0,25", "line 9"),
    ];
    for (old, new, message) in faults {
        lab_with(&VERSION_1.replace(old, new)).run("--t-end 1 --load-state s.json").says(1, &[message]);
    }
}

#[test]
fn a_failed_run_saves_nothing() {
    let lab = Lab::new(("x=1", "x' = x * x"));
    lab.run("--t-end 2 --save-state s.json").says(3, &["the solver failed"]);
    assert!(!lab.path("s.json").exists());
}

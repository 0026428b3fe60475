//! The `solve` of an exported file, with SciPy and with Octave's ode15s.

use super::probe::{Language, OCTAVE_FLAGS, python};
use crate::EXAMPLES;
use crate::common::*;

const INTERVALS: usize = 10;

/// The course of each state.
fn solved(language: Language, folder: &Folder, model: &str, end: f64) -> Vec<Vec<f64>> {
    let export = |output| Outcome::of(folder.command(EXECUTABLE, "export -o").args([output, model]));
    let times = format!("linspace(0, {end}, {INTERVALS} + 1)");
    let outcome = if language == Language::Python {
        export("exported.py").ok();
        let script = format!("import exported, numpy; print(*exported.solve(numpy.{times}).ravel())");
        Outcome::of(folder.command(&python(), "-B -W error -c").arg(script))
    } else {
        export("exported.m").ok();
        let script = format!("model = exported(); printf('%.17g ', model.solve({times}));");
        Outcome::of(folder.command("octave", OCTAVE_FLAGS).args(["--eval", &script]))
    };
    let values: Vec<f64> = outcome.ok().stdout.split_whitespace().map(|value| value.parse().unwrap()).collect();
    values.chunks(INTERVALS + 1).map(<[f64]>::to_vec).collect()
}

fn examples_follow_our_runs(language: Language) {
    for name in EXAMPLES {
        let end = if name.starts_with("lorenz") { 2.0 } else { 1200.0 };
        let folder = Folder::with(&[]);
        let courses = solved(language, &folder, example(name).to_str().unwrap(), end);
        let arguments = format!("run --t-end {end} --intervals {INTERVALS} --rtol 1e-10");
        let run = Outcome::of(folder.command(EXECUTABLE, &arguments).arg(example(name)));
        let states: Vec<_> = run.ok().header().split(',').skip(1).collect();
        assert_eq!(courses.len(), states.len());
        for (course, state) in courses.iter().zip(states) {
            let expected = run.column(state);
            let size = expected.iter().fold(0.0, |size, value| value.abs().max(size));
            for (value, expected) in course.iter().zip(expected) {
                assert!((value - expected).abs() <= 1e-4 * size, "{name}: {state} is {value}, not {expected}");
            }
        }
    }
}

/// A solver at rest takes steps far longer than these pulses, and x counts them.
fn no_pulse_is_stepped_over(language: Language) {
    let cases = [
        ("if(t >= 10 && rem(t - 10, 400) < 0.001, 1000, 0)", 3.0),
        ("if(t > 0 && t < 0.5, 2, 0) + if(t >= 999.5, 2, 0)", 2.0),
        ("if(t - 250*floor(t/250) <= 0.01, 100, 0)", 4.0),
        ("exp(-(t - 730)^2) / root(pi)", 1.0),
        ("if(clock > 333 && clock < 333.01, 100, 0)", 1.0),
        ("if(clock >= 10 && rem(clock - 10, 400) < 0.01, 100, 0)", 3.0),
        ("if(clock + 7 - 300*floor((clock + 7)/300) < 0.01, 100, 0)", 3.0),
        ("if(abs(2*t - clock - 555) < 0.005, 100, 0)", 1.0),
    ];
    for (stimulus, count) in cases {
        let folder = Folder::with(&[("model.cellml", &model("x=1 clock=0", &format!("x' = {stimulus}; clock' = 1")))]);
        let counted = solved(language, &folder, "model.cellml", 1000.0)[0][INTERVALS] - 1.0;
        assert!((counted - count).abs() < 1e-4, "{stimulus}: {counted}");
    }
}

#[test]
#[ignore = "needs SciPy"]
fn python_follows_our_runs() {
    examples_follow_our_runs(Language::Python);
}

#[test]
#[ignore = "needs Octave"]
fn octave_follows_our_runs() {
    examples_follow_our_runs(Language::Octave);
}

#[test]
#[ignore = "needs SciPy"]
fn python_steps_over_no_pulse() {
    no_pulse_is_stepped_over(Language::Python);
}

#[test]
#[ignore = "needs Octave"]
fn octave_steps_over_no_pulse() {
    no_pulse_is_stepped_over(Language::Octave);
}

use super::{check, check_undefined};
use crate::common::{Outcome, assert_near};
use crate::support::{Lab, Results};

/// `v` is a function of the time `s` within beat `n`, and each beat takes 10. It goes straight between the corners, whose
/// times may be expressions.
fn polygon(corners: &[(&str, f64)]) -> Lab {
    let mut branches = String::new();
    for pair in corners.windows(2) {
        let (start, from) = pair[0];
        let (end, to) = pair[1];
        branches += &format!("s < {end}, {from} + ({to} - ({from})) * (s - ({start})) / ({end} - ({start})), ");
    }
    let last = corners[corners.len() - 1].1;
    Lab::new(("x=0 a=0 n s v", &format!("x' = 1; n = floor(t / 10); s = t - 10 * n; v = if({branches}{last})")))
}

/// Beats of height 100 that take 0.01 to rise at 1, and 3 to fall. Every second one takes `a` longer.
fn triangles() -> Lab {
    polygon(&[("0", 0.0), ("1", 0.0), ("1.01", 100.0), ("4.01 + a * rem(n, 2)", 0.0)])
}

#[track_caller]
fn quiet(outcome: Outcome) -> Outcome {
    assert!(!outcome.ok().stderr.contains("warning"), "{}", outcome.stderr);
    outcome
}

#[test]
fn a_pacemaker_starts_at_take_off_and_counts_from_its_trough() {
    let lab = polygon(&[("0", -60.0), ("6", -40.0), ("6.1", 40.0), ("9.1", -60.0)]);
    check(&lab, "--t-end 30", &[("apd90(v)", 0.1 + 2.7), ("apd50(v)", 0.0625 + 1.5)], 1e-5);
}

#[test]
fn a_smooth_take_off_is_at_a_tenth_of_the_steepest_slope() {
    // The slope is 1 + 99 exp(2 (s - 8)) until 8, and then the variable falls to 0 in a time of 1.
    let equations = "x' = 1; s = rem(t, 10); v = if(s < 8, s + 49.5 * exp(2 * (s - 8)), s < 9, 57.5 * (9 - s), 0)";
    check(&Lab::new(("x=0 s v", equations)), "--t-end 30", &[("apd90(v)", 0.9 + f64::ln(11.0) / 2.0)], 1e-4);
}

#[test]
fn a_bell_keeps_its_width() {
    let lab = Lab::new(("x=0 v", "x' = 1; v = exp(-(rem(t, 40) - 20)^2)"));
    check(
        &lab,
        "--t-end 120",
        &[("apd90(v)", 2.0 * f64::ln(10.0).sqrt()), ("apd95(v)", 2.0 * f64::ln(20.0).sqrt())],
        1e-6,
    );
}

#[test]
fn the_baseline_is_not_the_last_undershoot() {
    let lab = polygon(&[("0", 0.0), ("1", 0.0), ("1.01", 100.0), ("2.21", -20.0), ("3", 0.0)]);
    for end in [10, 20, 35] {
        check(&lab, &format!("--t-end {end}"), &[("apd90(v)", 0.909)], 1e-6);
    }
    // A stimulus finds the variable wherever it is, at rest or not.
    let lab = Lab::new(("x=0 u=0 v", "x' = u; v = x + t / 100"));
    let flags = "--t-end 10 --pace u=100,4,0.01,0 --pace u=-1,4.01,1.2,0";
    check(&lab, flags, &[("apd50(v)", 0.005 + 0.50005 / 0.99)], 1e-6);
}

#[test]
fn a_notch_does_not_end_a_beat_and_is_no_afterdepolarisation() {
    for dome in [90.0, 110.0] {
        let lab = polygon(&[("0", 0.0), ("1", 0.0), ("1.01", 100.0), ("1.2", 60.0), ("2", dome), ("6", 0.0)]);
        let level = 0.8 * f64::max(dome, 100.0);
        let duration = (6.0 - 4.0 * level / dome) - (1.0 + 0.01 * level / 100.0);
        check(&lab, "--t-end 20", &[("apd20(v)", duration), ("eads(v)", 0.0)], 1e-6);
        // The end of the run cuts the third beat in its notch.
        check(&lab, "--t-end 21.3", &[("apd20(v)", duration)], 1e-6);
        check_undefined(&lab, "--t-end 1.2", "apd20(v)", "has not recovered");
    }
}

#[test]
fn early_afterdepolarisations_are_counted_and_delayed_ones_are_not() {
    let upstroke = [("0", 0.0), ("1", 0.0), ("1.01", 100.0), ("1.1", 80.0), ("1.4", 90.0)];
    let early = [("3", 45.0), ("3.3", 70.0), ("4", 40.0), ("4.3", 60.0), ("5.3", 0.0)];
    let delayed = [("7", 0.0), ("7.5", 20.0), ("8", 0.0)];
    let lab = polygon(&[upstroke.as_slice(), &early, &delayed].concat());
    let expected = [("eads(v)", 6.0), ("eads(v)@10:20", 2.0), ("apd90(v)", 4.3 + 5.0 / 6.0 - 1.001)];
    check(&lab, "--t-end 30", &expected, 1e-6);
}

#[test]
fn drift_has_no_period() {
    let bell = "100 * exp(-((t - 100) / 20)^2)";
    for drift in ["0.01 * sin(t / 50.8) * exp(-((t - 750) / 200)^2)", "0.1 * sin(t / 9) * exp(-t / 200)", "t / 14"] {
        let lab = Lab::new(("x=0 v", &format!("x' = 1; v = {bell} + {drift}")));
        check_undefined(&lab, "--t-end 1000", "period(v)", "is undefined");
    }
}

#[test]
fn alternans_is_said_and_has_a_status() {
    let lab = triangles();
    lab.run("--t-end 80 --set a=1 --measure apd90(v)").says(0, &["warning", "alternans", "2.709 and 3.609"]);
    quiet(lab.run("--t-end 80 --set a=1 --measure max(v),period(v)"));
    assert_eq!(lab.sweep("--t-end 30 --grid a=0:1:2 --measure apd90(v)").texts("status"), ["ok", "alternans"]);
    // Beats that lengthen steadily do not alternate.
    quiet(polygon(&[("0", 0.0), ("1", 0.0), ("1.01", 100.0), ("4 + n / 2", 0.0)]).run("--t-end 60 --measure apd90(v)"));
}

#[test]
fn a_stimulus_that_draws_nothing_is_said() {
    let lab = Lab::example("luo_rudy_1991");
    let s1_s2 = "--t-end 1500 --define S2=0 --pace i_stim=-30,10,2,0 --pace i_stim=-30,10+S2,2,0 --grid S2=200:600:2";
    let outcome = lab.sweep(&format!("{s1_s2} --measure apd90(V),eads(V)"));
    assert_eq!(outcome.texts("status"), ["missed-beat", "ok"]);
    assert_eq!(outcome.column("eads(V)"), [0.0, 0.0]);
    assert!(outcome.texts("message")[0].contains("the stimulus at time 210 drew no action potential"));

    lab.run("--t-end 2000 --pace i_stim=-30,10,2,250 --measure apd90(V)").says(0, &["2:1 block"]);
    lab.run("--t-end 500 --pace i_stim=-3,10,2,0 --measure apd90(V)").says(0, &["no action potential, only a rise"]);
    // The run ends before the last stimulus could have drawn a beat.
    quiet(lab.run("--t-end 2010.1 --pace i_stim=-30,10,2,1000 --measure apd90(V)"));
}

#[test]
fn a_graded_response_is_no_action_potential() {
    let lab = Lab::new(("x=0 u=0 v", "x' = u - 20 * x; v = x + if(t > 1 && t < 6, 1.2 - t / 5, 0)"));
    let flags = "--t-end 20 --pace u=1,1,0.1,0 --pace u=16,8,0.1,0 --measure apd90(v)";
    lab.run(flags).says(0, &["the stimulus at time 8 drew no action potential, only a brief"]);
}

#[test]
fn a_premature_beat_that_is_cut_short_does_not_get_the_duration_of_the_one_before() {
    let flags = "--t-end 21 --pace u=1,1,0.1,8,3 --pace u=1,20.5,0.1,0";
    check_undefined(&Lab::new(("x=0 u=0", "x' = u - 2 * x")), flags, "apd90(x)", "has not recovered");
}

#[test]
fn pacing_that_the_model_ended_is_said() {
    let lab = Lab::new(("x=0 last=45", "x' = if(t < last && rem(t, 10) >= 1 && rem(t, 10) < 2, 1, 0) - 2 * x"));
    let outcome = lab.sweep("--t-end 100 --grid last=45:95:2 --measure apd90(x)");
    assert_eq!(outcome.texts("status"), ["pacing-ended", "ok"]);
    assert!(outcome.texts("message")[0].contains("the pacing ends at time 41"));
}

#[test]
fn a_beat_with_no_stimulus_in_a_paced_run_is_said() {
    let lab = Lab::new(("x=0 u=0 v", "x' = u - 2 * x; v = x + 0.4 * exp(-4 * (t - 27)^2)"));
    lab.run("--t-end 30 --pace u=1,1,1,10 --measure apd90(v)").says(0, &["came with no stimulus"]);
}

#[track_caller]
fn assert_column(outcome: &Outcome, name: &str, expected: &[f64]) {
    let column = outcome.column(name);
    assert_eq!(column.len(), expected.len());
    for (&value, &expected) in column.iter().zip(expected) {
        if expected.is_nan() {
            assert!(value.is_nan());
        } else {
            assert_near(value, expected, 1e-5);
        }
    }
}

#[test]
fn each_complete_beat_has_a_row() {
    let measures = "apd90(v),integral(v),time_of_max(v),min(x),apd50(2*v)";
    let outcome = quiet(triangles().run(&format!("--t-end 32 --set a=1 --per-beat v --measure {measures} --verify")));
    assert_eq!(outcome.header(), format!("beat,time,cycle_length,diastolic_interval,{measures}"));
    assert_column(&outcome, "beat", &[1.0, 2.0, 3.0]);
    assert_column(&outcome, "time", &[1.001, 11.001, 21.001]);
    assert_column(&outcome, "cycle_length", &[f64::NAN, 10.0, 10.0]);
    assert_column(&outcome, "diastolic_interval", &[f64::NAN, 7.291, 6.391]);
    assert_column(&outcome, "apd90(v)", &[2.709, 3.609, 2.709]);
    assert_column(&outcome, "integral(v)", &[150.5, 200.5, 150.5]);
    assert_column(&outcome, "time_of_max(v)", &[1.01, 11.01, 21.01]);
    assert_column(&outcome, "min(x)", &[1.0, 11.0, 21.0]);
    assert_column(&outcome, "apd50(2*v)", &[1.505, 2.005, 1.505]);
}

#[test]
fn a_run_that_is_too_long_to_keep_has_the_same_rows() {
    let flags = "--t-end 30 --pace u=1,1,1,10 --solver euler --step 1e-4 --per-beat x --measure integral(x),max(x)";
    let outcome = quiet(Lab::new(("x=0 u=0", "x' = u - 2 * x")).run(flags));
    assert_column(&outcome, "integral(x)", &[0.5; 3]);
    assert_column(&outcome, "max(x)", &[(1.0 - f64::powi(1.0 - 2e-4, 10_000)) / 2.0; 3]);
}

#[test]
fn rows_of_beats_are_verified() {
    let flags = "--t-end 30 --pace u=1,1,1,10 --solver euler --step 0.1 --per-beat x --measure apd90(x) --verify";
    Lab::new(("x=0 u=0", "x' = u - 2 * x")).run(flags).says(0, &["a tighter run changes", "`apd90(x)`"]);
}

#[test]
fn what_cannot_be_measured_per_beat_is_said() {
    let lab = triangles();
    lab.run("--t-end 30 --per-beat v --measure period(v)").says(2, &["--per-beat", "`cycle_length`"]);
    lab.run("--t-end 30 --per-beat v --measure max(v)@1:2").says(2, &["--per-beat", "window"]);
    let outcome = lab.run("--t-end 0.5 --per-beat v");
    assert_eq!(outcome.says(0, &["has no beats"]).stdout, "beat,time,cycle_length,diastolic_interval\n");
}

#[test]
fn a_sweep_has_a_row_and_a_status_for_each_beat() {
    let lab = Lab::new(("x=0 u=0 a=1", "x' = a * u - 2 * x"));
    let protocol = "--t-end 30 --pace u=1,1,1,10 --pace u=0.1,16,1,0";
    let outcome = lab.sweep(&format!("{protocol} --grid a=0:1:2 --per-beat x --measure integral(x)"));
    assert_eq!(outcome.header(), "run,a,beat,time,cycle_length,diastolic_interval,integral(x),status,message,setup");
    assert_column(&outcome, "run", &[1.0, 2.0, 2.0, 2.0]);
    assert_column(&outcome, "beat", &[f64::NAN, 1.0, 2.0, 3.0]);
    assert_eq!(outcome.texts("status"), ["undefined", "ok", "missed-beat", "ok"]);
    outcome.says(0, &["of 2 runs, 1 missed-beat, 1 undefined"]);
}

#[test]
fn a_sweep_of_beats_resumes_from_any_byte() {
    let lab = triangles();
    for shard in ["", "--shard 2/2"] {
        let flags = format!("--t-end 20 --grid a=0:1:4 --per-beat v {shard}");
        let whole = lab.sweep(&flags).done().to_owned();
        let line_ends = whole.match_indices('\n').map(|(at, _)| at + 1);
        for cut in line_ends.flat_map(|end| [end - 3, end]) {
            lab.write("r.csv", &whole[..cut]);
            lab.sweep(&format!("{flags} -o r.csv --resume")).ok();
            assert_eq!(lab.read("r.csv"), whole);
        }
    }
    lab.sweep("--t-end 20 --grid a=0:1:4 --per-beat 2*v --shard 2/2 -o r.csv --resume").says(1, &["other options"]);
}

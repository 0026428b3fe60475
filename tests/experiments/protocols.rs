use crate::common::{assert_near, component, document, run};
use crate::support::{Lab, Results};

const INTEGRATOR: (&str, &str) = ("x=0 u=0", "x' = u");

#[test]
fn trains_add_up_and_end_after_their_count() {
    let outcome = Lab::new(INTEGRATOR).run("--t-end 7 --dt 1 --vars u --pace u=1,0,1,2,3 --pace c.u=10,2,2,0");
    assert_eq!(outcome.column("c.u"), [1.0, 0.0, 11.0, 10.0, 1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn steps_count_from_the_start_and_the_last_holds() {
    for steps in ["u=-8:1,2:2s,99:0,-4:1", "u=-8:1,2:2,-4"] {
        let outcome = Lab::new(INTEGRATOR).run(&format!("--t-start 10 --t-end 15 --dt 1 --vars u,x --steps {steps}"));
        assert_eq!(outcome.column("c.u"), [-8.0, 2.0, 2.0, -4.0, -4.0, -4.0]);
        assert_near(outcome.last("c.x"), -12.0, 1e-9);
    }
}

#[test]
fn every_number_of_a_protocol_can_be_swept() {
    let lab = Lab::new(INTEGRATOR);
    let areas = |flags: &str| lab.sweep(&format!("--define p=1 --measure final(x) {flags}")).column("final(x)");
    let cases = [
        ("--t-end 10 --pace u=p,0,0.5,1 --grid p=1:2:2", [5.0, 10.0]),
        ("--t-end 10 --pace u=1,0,500ms,p --grid p=0:2:2", [0.5, 2.5]),
        ("--t-end 10 --pace u=1,max(p,1),p/4,2,p --grid p=2:4:2", [1.0, 3.0]),
        ("--t-end 2*p+1 --steps u=0:1,p:p,0 --grid p=2:3:2", [4.0, 9.0]),
        ("--t-start p --t-end 5 --define q=p^2 --steps u=q:1,0 --grid p=2:3:2", [4.0, 9.0]),
    ];
    for (flags, expected) in cases {
        for (area, expected) in areas(flags).into_iter().zip(expected) {
            assert_near(area, expected, 1e-8);
        }
    }
}

#[test]
fn a_time_converts_the_durations_and_frequencies_in_it() {
    let units = "<units name='ms'><unit units='second' prefix='milli'/></units>";
    let text =
        document("1.1", &(units.to_owned() + &component("c", "t:ms x=0 u=0 wait:second=3 rate:hertz=2", "x' = u")));
    let outcome = run(&text, "--t-end wait --pace u=wait,0,10,1/rate");
    outcome.says(0, &["`wait` is multiplied by 1000"]).ends("c.t", 3000.0, 0.0).ends("c.x", 6.0 * 10.0 * 3.0, 1e-6);
}

#[test]
fn a_run_whose_numbers_make_no_protocol_fails_alone() {
    let outcome = Lab::new(INTEGRATOR).sweep("--t-end 4 --define p=1 --pace u=1,0,1,p --grid p=2:0.5:2");
    assert_eq!(outcome.texts("status"), ["ok", "failed"]);
    assert!(outcome.texts("message")[1].contains("at least the duration"));
}

#[test]
fn a_sweep_with_other_expressions_is_not_resumed() {
    let lab = Lab::new(INTEGRATOR);
    let sweep = |flags: &str| lab.sweep(&format!("--define p=1 --grid p=1:2:2 -o r.csv --resume {flags}"));
    sweep("--t-end p --pace u=p,0,1,2").done();
    sweep("--t-end p --pace u=p,0,1,2").says(0, &["done already"]);
    for flags in ["--t-end p*p --pace u=p,0,1,2", "--t-end p --pace u=1,0,1,2", "--t-end p --pace u=p,0,1,2,1"] {
        sweep(flags).says(1, &["other options"]);
    }
}

#[test]
fn faults_are_refused() {
    let faults = [
        ("--pace u=1,0,1,2,1.5", "not a whole number"),
        ("--pace u=1,0,1,0,2", "gives only one"),
        ("--pace u=x,0,1,2", "`c.x` is not a parameter"),
        ("--steps u=1:-1,2:1", "negative"),
        ("--steps u=1,2:1", "LEVEL:DURATION"),
        ("--steps u=1:1 --pace u=1,0,1,2", "more than one way"),
    ];
    for (flags, message) in faults {
        Lab::new(INTEGRATOR).run(&format!("--t-end 1 {flags}")).says(2, &[message]);
    }
}

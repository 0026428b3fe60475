//! The courses of a sweep's runs.

use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const SWEEP: &str = "--t-end 1 --grid k=0:2:3 --intervals 2 --traces t.csv -o r.csv";

#[test]
fn each_run_has_the_rows_of_run() {
    let lab = Lab::new(DECAY);
    let flags = "--t-end 1 --dt 0.4 --vars x,k";
    let results = lab.sweep(&format!("{flags} --grid k=1:3:3 --traces t.csv --threads 3"));
    let mut expected = "run,c.t,c.x,c.k\n".to_owned();
    for k in 1..=3 {
        for row in lab.run(&format!("{flags} --set k={k}")).done().lines().skip(1) {
            expected += &format!("{k},{row}\n");
        }
    }
    assert_eq!(lab.read("t.csv"), expected);
    assert_eq!(results.done(), lab.sweep(&format!("{flags} --grid k=1:3:3")).done());
}

#[test]
fn the_errors_are_those_of_the_measures() {
    let lab = Lab::new(DECAY);
    let flags = "--t-end 1 --grid k=1:2:2 --measure mean(x) --verify";
    let errors = |extra: &str| lab.sweep(&format!("{flags} {extra}")).column("error(mean(x))");
    assert_eq!(errors("--traces t.csv"), errors(""));
}

#[test]
fn a_failed_run_keeps_its_first_rows_and_is_resumed() {
    let lab = Lab::new(("x=1 k=1", "x' = k * x * x"));
    let flags = "--t-end 2 --dt 0.75 --grid k=1:0:2 --traces t.csv -o r.csv";
    lab.sweep(flags).says(0, &["1 failed"]);
    let whole = lab.read("t.csv");
    assert_eq!(whole.lines().map(|line| &line[..1]).collect::<String>(), "r112222");
    lab.sweep(&format!("{flags} --resume")).says(0, &["2 of 2 runs"]);
    assert_eq!(lab.read("t.csv"), whole);
}

#[test]
fn resuming_gives_the_same_traces_and_plot() {
    let lab = Lab::new(DECAY);
    lab.sweep(&format!("{SWEEP} --plot p.svg")).done();
    let whole = ["r.csv", "t.csv", "p.svg"].map(|name| lab.read(name));
    for kept_rows in 0..3 {
        lab.write("r.csv", whole[0].split_inclusive('\n').take(1 + kept_rows).collect::<String>());
        lab.write("t.csv", &whole[1][..whole[1].len() - 9]);
        lab.sweep(&format!("{SWEEP} --plot p.svg --resume")).done();
        assert_eq!(["r.csv", "t.csv", "p.svg"].map(|name| lab.read(name)), whole);
    }
}

#[test]
fn traces_that_do_not_fit_the_results_are_refused_and_kept() {
    let lab = Lab::new(DECAY);
    lab.sweep(SWEEP).done();
    let whole = lab.read("t.csv");
    let resume = |flags: &str| lab.sweep(&format!("{flags} --resume"));
    resume(&SWEEP.replace("--intervals 2", "--intervals 4")).says(1, &["not at the times of this sweep"]);
    resume(&SWEEP.replace("t.csv", "new.csv")).says(1, &["lacks the traces"]);
    assert_eq!(lab.read("t.csv"), whole);
    lab.write("t.csv", &whole[..whole.len() - 3]);
    resume(SWEEP).says(1, &["lacks rows of run 3"]);
    lab.write("t.csv", "notes\n");
    resume(SWEEP).says(1, &["its columns"]);
    lab.sweep(&SWEEP.replace("t.csv", "r.csv")).says(2, &["two results"]);
    lab.sweep(&SWEEP.replace("t.csv", "m.cellml")).says(2, &["is an input"]);
}

#[test]
fn a_logarithmic_grid_has_round_decades() {
    let lab = Lab::new(DECAY);
    let points = |grid: &str| lab.sweep(&format!("--t-end 1 --grid a={grid}:log"));
    assert_eq!(points("1e-3:100:6").column("a"), [0.001, 0.01, 0.1, 1.0, 10.0, 100.0]);
    assert_eq!(points("-16:-1:5").column("a"), [-16.0, -8.0, -4.0, -2.0, -1.0]);
    assert_near(points("1:2:3").column("a")[1], f64::sqrt(2.0), 1e-15);
    points("0:1:3").says(2, &["neither can be zero"]);
}

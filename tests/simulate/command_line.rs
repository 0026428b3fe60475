//! Flags, output formats and exit statuses.

use crate::common::*;
use std::io::Read;
use std::process::Stdio;

fn ramp() -> String {
    model("x=0 k=2 y", "x' = k; y = x/3")
}

#[test]
fn rows_and_their_times() {
    let times = |arguments| run(&ramp(), arguments).column("c.t");
    assert_eq!(times("--t-end 5").len(), 1001);
    assert_eq!(times("--t-end 0.4 --dt 0.1")[..3], [0.0, 0.1, 0.2]);
    assert_eq!(times("--t-end 1 --dt 0.1")[3], 0.3);
    assert_eq!(times("--t-start 1 --t-end 3.5 --dt 1"), [1.0, 2.0, 3.0, 3.5]);
}

#[test]
fn columns_are_in_the_order_given_and_read_back_exactly() {
    let outcome = run(&ramp(), "--t-end 1 --vars y,c/k,c.x");
    assert_eq!(outcome.header(), "c.t,c.y,c.k,c.x");
    assert!(outcome.column("c.x").into_iter().map(|x| x / 3.0).eq(outcome.column("c.y")));
    assert_eq!(run(&ramp(), "--t-end 1 --vars c.*").header(), "c.t,c.x,c.k,c.y");
}

#[test]
fn the_end_comes_from_the_metadata() {
    let text = std::fs::read_to_string(example("luo_rudy_1991.cellml")).unwrap();
    run(&text, "").ends("environment.time", 1000.0, 0.0);
}

#[test]
fn misuse_has_status_2() {
    let cases = [
        ("", "--t-end"),
        ("--t-end -1", "must end after"),
        ("--t-end 2s", "not a time"),
        ("--t-end nan", "expected a number"),
        ("--t-end 1 --dt 0", "--dt"),
        ("--t-end 1 --rtol 0", "relative tolerance"),
        ("--t-end 1 --solver euler", "--step"),
        ("--t-end 1 --step 0.1", "--max-step"),
        ("--t-end 1 --set k", "NAME=VALUE"),
        ("--t-end 1 --set t=1", "cannot be set"),
        ("--t-end 1 --vars z*", "matches"),
        ("--t-end 1 -o model.cellml", "is an input"),
    ];
    for (arguments, part) in cases {
        assert_eq!(run(&ramp(), arguments).says(2, &[part]).stdout, "");
    }
}

#[test]
fn a_failed_run_never_replaces_a_good_file() {
    let folder = Folder::with(&[("m.xml", &model("x=1", "x' = x^2"))]);
    folder.cellmlc("run m.xml --t-end 0.5 -o out.csv").ok();
    let good = folder.read("out.csv");
    assert_eq!(good.lines().count(), 1002);
    folder.cellmlc("run m.xml --t-end 2 --intervals 5 -o out.csv").says(3, &["out.csv.partial"]);
    assert_eq!((folder.read("out.csv"), folder.read("out.csv.partial").lines().count()), (good, 4));
    folder.cellmlc("run m.xml --t-end 0.5 -o missing/out.csv").says(1, &["cannot write"]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::with(&[("m.xml", &ramp())]);
    let mut child = folder
        .command(EXECUTABLE, "run m.xml --t-end 1 --intervals 1000000000")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn rows_are_whole_and_in_order_however_many_there_are() {
    for intervals in [2046, 2047, 2048, 4095, 100_000] {
        let times = run(&ramp(), &format!("--t-end {intervals} --intervals {intervals}")).column("c.t");
        assert!(times.into_iter().eq((0..=intervals).map(f64::from)), "{intervals}");
    }
}

#[test]
fn a_full_disk_is_an_error_wherever_the_rows_meet_it() {
    for intervals in [10, 3000, 5000, 1_000_000_000] {
        run(&ramp(), &format!("--t-end 1 --intervals {intervals} -o /dev/full")).says(1, &["cannot write `/dev/full`"]);
    }
}

#[test]
fn info_lists_arrays_and_prints_equations() {
    let text = model("x=k k=2 y", "x' = if(t > 1 && x < 5, y, 0); y^3 + y = x");
    let found = cellmlc("info", &text, "--format json --set k=3").json();
    assert_eq!(found["states"], serde_json::json!([{"name": "c.x", "units": "dimensionless", "value": 3.0}]));
    assert_eq!(found["parameters"][0]["name"], "c.k");
    assert_eq!((&found["switches"][0]["on"], &found["switches"][1]["on"]), (&"time".into(), &"states".into()));
    let expected = "c.k = 2\nsolve for c.y (nonlinear):\n    c.y + c.y^3 = c.x\nd(c.x)/d(t) = if 1 < c.t and c.x < 5 then c.y else 0\n";
    assert_eq!(
        cellmlc("info", &text, "--equations").ok().stdout.replace("c.x = c.y + c.y^3", "c.y + c.y^3 = c.x"),
        expected
    );
}

#[test]
fn bench_reports_counts_and_errors_for_each_solver() {
    let text = model("x=1", "x' = -x");
    let found = cellmlc("bench", &text, "--t-end 1 --solver bdf --solver euler --step 0.001 --format json").json();
    let [bdf, euler] = [0, 1].map(|index| &found["solvers"][index]);
    assert!(bdf["error"].as_f64().unwrap() < 1e-5);
    // Euler's error is h t exp(-t) / 2, as a share of the range.
    assert_near(euler["error"].as_f64().unwrap(), 0.0005 / (1f64.exp() - 1.0), 2e-6);
    assert_eq!(euler["steps"], 1000);
    assert_eq!(found["stages"].as_array().unwrap().len(), 5);
    assert!(cellmlc("bench", &text, "--t-end 1").ok().stdout.contains("factorisation"));
}

#[test]
fn version_and_completions() {
    let folder = Folder::with(&[]);
    assert_eq!(folder.cellmlc("--version").ok().stdout, format!("cellmlc {}\n", env!("CARGO_PKG_VERSION")));
    assert!(folder.cellmlc("completions bash").ok().stdout.contains("--t-end"));
}

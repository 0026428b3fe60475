//! The Rust API.

use crate::common::{assert_near, model};
use cellmlc::{ErrorKind, Model, Options, Simulation, Solver};

fn simulation(variables: &str, equations: &str) -> Simulation {
    Model::from_text(&model(variables, equations))
        .unwrap()
        .simulation(&Options::default().relative_tolerance(1e-10))
        .unwrap()
}

#[test]
fn a_run_continues_from_where_it_stopped_through_later_stimuli() {
    let mut run = simulation("x=0", "x' = if(rem(t, 10) < 0.5, 1, 0)");
    for t in 1..=50 {
        run.run_to(f64::from(t)).unwrap();
    }
    assert_near(run.get("x").unwrap(), 2.5, 1e-9);
    run.restart();
    assert_eq!((run.time(), run.get("x").unwrap()), (0.0, 0.0));
}

#[test]
fn edits_take_effect_from_the_present() {
    let mut run = simulation("k=1 x=k first=x rate", "rate = 2*k; x' = -rate*x");
    run.set("k", 0.5).unwrap();
    run.run_to(1.0).unwrap();
    run.set("k", 1.0).unwrap();
    assert_near(run.get("x").unwrap(), 0.5 * (-1f64).exp(), 1e-8);
    run.set("x", 3.0).unwrap();
    let rows = run.record(2.0, 2, &["x", "rate"]).unwrap();
    assert_eq!(rows[0], [1.0, 3.0, 2.0]);
    assert_near(rows[2][1], 3.0 * (-2f64).exp(), 1e-7);
}

#[test]
fn errors_have_their_kind() {
    assert_eq!(Model::load("no such file").unwrap_err().kind(), ErrorKind::Model);
    let decay = Model::from_text(&model("x=1", "x' = -x")).unwrap();
    assert_eq!(decay.simulation(&Options::default().solver(Solver::Euler)).unwrap_err().kind(), ErrorKind::Usage);
    let mut run = simulation("x=1", "x' = x^2");
    assert_eq!(run.set("y", 1.0).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(run.run_to(-1.0).unwrap_err().kind(), ErrorKind::Usage);
    for _ in 0..2 {
        assert_eq!(run.run_to(2.0).unwrap_err().kind(), ErrorKind::Solver);
    }
    assert_near(run.time(), 1.0, 1e-6);
    run.set("x", -1.0).unwrap();
    run.run_to(2.0).unwrap();
    assert_near(run.get("x").unwrap(), -0.5, 1e-6);
}

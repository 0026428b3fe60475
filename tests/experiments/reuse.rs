//! A file that is used again: its compiled models, and its source on another machine.

use crate::common::{Folder, assert_near, document, model};
use cellmlc::*;

fn open(variables: &str, equations: &str) -> ModelFile {
    ModelFile::open(ModelSource::text(&model(variables, equations))).unwrap()
}

fn last_x(file: &ModelFile, experiment: Experiment) -> f64 {
    file.run(&experiment.t_end(1)).unwrap().final_state().get("c.x").unwrap()
}

#[test]
fn no_run_sees_what_an_earlier_one_changed() {
    let file = open("x=1 k=1 b=0 m", "x' = -m * x + b; m = 2 * k");
    let cases = [
        (Experiment::new(), f64::exp(-2.0)),
        (Experiment::new().set("k", 2), f64::exp(-4.0)),
        (Experiment::new().set("x", 3), 3.0 * f64::exp(-2.0)),
        (Experiment::new().set("m", 1), f64::exp(-1.0)),
        (Experiment::new().set("m", 0).set("b", 2), 3.0),
        (Experiment::new().set("k", "k/2"), f64::exp(-1.0)),
        (Experiment::new().define("k", 5).set("k", 7), f64::exp(-2.0)),
    ];
    for (experiment, expected) in cases.iter().chain(cases.iter().rev()) {
        assert_near(last_x(&file, experiment.clone()), *expected, 1e-5);
    }
}

#[test]
fn a_first_guess_can_be_set_like_a_parameter() {
    let file = open("x=0 y=1", "x' = y; y * y * y = 8");
    assert_near(last_x(&file, Experiment::new()), 2.0, 1e-6);
    assert_near(last_x(&file, Experiment::new().set("y", 5)), 5.0, 1e-6);
}

#[test]
fn a_state_cannot_be_both_set_and_replaced() {
    let file = open("x=1 k=2", "x' = -x");
    let error = file.run(&Experiment::new().t_end(1).set("x", 2).set("c.x", "k")).unwrap_err();
    assert!(error.to_string().contains("more than one way"), "{error}");
}

#[test]
fn a_serialised_source_needs_no_disk() {
    let import = "<import xlink:href='part.xml'><component name='c' component_ref='c'/></import>";
    let folder = Folder::with(&[("part.xml", &model("x=1", "x' = -x")), ("top.xml", &document("2.0", import))]);
    let top = folder.path("top.xml");
    let file = ModelFile::open(&top).unwrap();
    let unopened = serde_json::to_string(&ModelSource::path(&top)).unwrap();
    drop(folder);

    for text in [unopened, serde_json::to_string(file.source()).unwrap()] {
        let source: ModelSource = serde_json::from_str(&text).unwrap();
        assert!(source.check().iter().all(|found| found.severity() != Severity::Error));
        assert_near(last_x(&ModelFile::open(source).unwrap(), Experiment::new()), f64::exp(-1.0), 1e-5);
    }
}

#[test]
fn a_simulation_goes_back_to_a_saved_state_and_its_time() {
    let mut simulation = open("x=0", "x' = t").simulation(&Experiment::new(), &mut ()).unwrap();
    simulation.run_to(1.0).unwrap();
    let saved = simulation.save_state().unwrap();
    simulation.run_to(5.0).unwrap();
    simulation.restore(&saved).unwrap();

    let rows = simulation.go_on(&Experiment::new().t_end("1+2").dt(1), &mut ()).unwrap();
    assert_eq!(rows.numbers("t").unwrap(), [1.0, 2.0, 3.0]);
    assert_near(rows.numbers("x").unwrap()[2], 4.5, 1e-6);
}

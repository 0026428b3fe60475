//! Models loaded into a process that is not ours: a large one, a long-lived one, or one with small stacks.

use crate::common::*;
use cellmlc::{Model, Options};

fn x_at_one(model: &Model) -> f64 {
    let mut simulation = model.simulation(&Options::default().relative_tolerance(1e-10)).unwrap();
    simulation.run_to(1.0).unwrap();
    simulation.get("x").unwrap()
}

#[test]
fn a_rebuilt_library_loads_beside_the_old_one() {
    let folder = Folder::with(&[("m.xml", &model("x=0 k=1", "x' = k"))]);
    let mut models = Vec::new();
    for rate in 1..=2 {
        folder.cellmlc(&format!("build m.xml -o libm.so --set k={rate}")).ok();
        models.push(Model::load(folder.path("libm.so")).unwrap());
    }
    // Unlike `build`, a copy writes into the old file.
    folder.cellmlc("build m.xml -o other.so --set k=3").ok();
    std::fs::copy(folder.path("other.so"), folder.path("libm.so")).unwrap();
    models.push(Model::load(folder.path("libm.so")).unwrap());
    for (rate, model) in (1..).zip(&models) {
        assert_near(x_at_one(model), f64::from(rate), 1e-9);
    }
}

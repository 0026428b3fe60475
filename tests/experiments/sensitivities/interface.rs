use super::{by, quiet};
use crate::common::{assert_near, example};
use crate::support::{DECAY, Lab, Results};
use cellmlc::{Experiment, ModelFile, Status};

#[test]
fn the_columns_follow_the_variables_with_their_units() {
    let lab = Lab::new(("x:metre=1 y:metre=0 k:hertz=1 a=1", "x' = -k * x; y' = a * k * x"));
    let outcome = lab.run("--t-end 1 --sensitivity k,all");
    assert_eq!(outcome.ok().header(), "c.t,c.x,c.y,d(c.x)/d(c.k),d(c.x)/d(c.a),d(c.y)/d(c.k),d(c.y)/d(c.a)");
    let with_units = lab.run("--t-end 1 --vars x --sensitivity k --units");
    assert!(with_units.ok().header().contains("metre/hertz"), "{}", with_units.header());
}

#[test]
fn the_relative_form_is_a_power_law_s_exponent() {
    let lab = Lab::new(DECAY);
    quiet(lab.run("--t-end 2 --set a=3 --set k=0.5 --sensitivity a,k --relative"))
        .follows("dln(c.x)/dln(c.a)", |_| 1.0, 1e-4)
        .follows("dln(c.x)/dln(c.k)", |t| -0.5 * t, 1e-4);
    quiet(lab.run("--t-end 40 --measure integral(x) --sensitivity k --relative")).ends(
        "dln(integral(x))/dln(c.k)",
        -1.0,
        1e-4,
    );
}

#[test]
fn the_bars_of_a_measure_are_ranked_by_size() {
    let lab = Lab::new(("x=0 weak=1 strong=1 middle=1", "x' = weak * middle^2 / strong^3"));
    quiet(lab.run("--t-end 1 --measure final(x) --sensitivity all --relative --plot bars.svg"));
    let picture = lab.read("bars.svg");
    assert!(["c.strong", "c.middle", "c.weak", "dln(final(x))"].map(|text| picture.find(text).unwrap()).is_sorted());
    quiet(lab.run("--t-end 1 --sensitivity weak --plot curves.svg"));
    assert!(lab.read("curves.svg").contains(&by("x", "weak")));
}

#[test]
fn a_sweep_has_those_of_each_run() {
    let lab = Lab::new(DECAY);
    let outcome = lab.sweep("--t-end 1 --grid k=1:2:2 --vars x --sensitivity k --intervals 2 --traces traces.csv");
    assert_near(outcome.last("d(final(c.x))/d(c.k)"), -(-2f64).exp(), 1e-5);
    assert_eq!(outcome.texts("status"), ["ok", "ok"]);
    let traces = lab.read("traces.csv");
    assert!(traces.starts_with("run,c.t,c.x,d(c.x)/d(c.k)\n"), "{traces}");
    assert_near(traces.trim_end().rsplit(',').next().unwrap().parse().unwrap(), -(-2f64).exp(), 1e-5);
}

#[test]
fn they_are_verified_with_the_rest() {
    let lab = Lab::example("lorenz_1963");
    quiet(lab.run("--t-end 1 --vars x --sensitivity x --verify")).says(0, &["d("]);
    lab.run("--t-end 60 --measure final(x) --sensitivity x --verify").says(0, &["warning", "`d(final(x))/d("]);
}

#[test]
fn what_cannot_be_differentiated_is_refused() {
    let lab = Lab::new(("x=1 k=1 y", "x' = -y; y = k * x"));
    let refusals = [
        ("--sensitivity y", "neither a parameter nor a state"),
        ("--sensitivity kk", "`kk`"),
        ("--sensitivity z*", "no parameter matches"),
        ("--sensitivity k --solver rk4 --step 0.1", "controls its error"),
        ("--relative", "--sensitivity"),
    ];
    for (flags, why) in refusals {
        let outcome = lab.run(&format!("--t-end 1 {flags}"));
        assert!(outcome.status != Some(0) && outcome.stdout.is_empty() && outcome.stderr.contains(why), "{outcome:?}");
    }
    lab.cellmlc("build m.cellml -o m.so").done();
    lab.cellmlc("run ./m.so --t-end 1 --sensitivity k").says(2, &["built library"]);
}

#[test]
fn rust_has_them_in_the_table_and_the_measures() {
    let cell = ModelFile::open(example("izhikevich_2003.cellml")).unwrap();
    let experiment = Experiment::new().t_end(20).vars(["v"]).measure("max(v)").sensitivity(["v_peak"]);
    let outcome = cell.run(&experiment).unwrap();
    assert_eq!(outcome.status(), Status::Ok);
    assert_eq!(outcome.table().labels().len(), 3);
    assert_near(outcome.measures()[1].value().unwrap(), 1.0, 1e-4);
}

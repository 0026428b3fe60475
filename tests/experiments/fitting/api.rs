//! What only the Rust API offers of a fit.

use super::{noise, times};
use crate::common::assert_near;
use crate::support::{DECAY, Lab};
use cellmlc::{Dataset, ErrorKind, Experiment, Fit, ModelFile, Monitor, Progress, Severity, Stop, Table, Task};

fn open(model: (&str, &str)) -> ModelFile {
    ModelFile::open(Lab::new(model).path("m.cellml")).unwrap()
}

fn recording(name: &str, value: impl FnMut(f64) -> f64) -> Table {
    Table::new([("time", times().collect()), (name, times().map(value).collect())]).unwrap()
}

#[test]
fn experiments_share_parameters_and_may_have_their_own() {
    let model = open(("x=1 p=1 q=1 dose=0", "x' = -(p + q * dose) * x"));
    let dataset = |dose: f64, gain: &str, size: f64| {
        let experiment = Experiment::new().set("dose", dose).define(gain, 1).define("seen", format!("{gain}*x"));
        Dataset::new(experiment, recording("seen", |t| size * (-(0.2 + 0.1 * dose) * t).exp()))
    };
    let one = Fit::new().data(dataset(1.0, "first", 3.0)).free("p").free("q").free("first");
    assert_eq!(model.fit(&one).unwrap().standard_errors()[0], f64::INFINITY);

    let outcome = model.fit(&one.data(dataset(5.0, "second", 7.0)).free("second")).unwrap();
    assert_eq!(outcome.stop(), Stop::Converged);
    assert_eq!(outcome.table().texts("status").unwrap(), ["ok"; 4]);
    for (value, expected) in outcome.values().iter().zip([0.2, 0.1, 3.0, 7.0]) {
        assert_near(*value, expected, 1e-5 * expected);
    }
    assert_eq!(outcome.residuals().numbers("dataset").unwrap()[60..62], [1.0, 2.0]);
}

#[test]
fn a_parameter_need_matter_in_only_one_experiment() {
    let model = open(("x=1 y=1 p=1 q=1", "x' = -p * x; y' = -q * y"));
    let dataset = |name, rate: f64| Dataset::new(Experiment::new().set("q", 2), recording(name, |t| (-rate * t).exp()));
    let outcome = model.fit(&Fit::new().data(dataset("x", 0.3)).data(dataset("y", 0.7)).free("p").free("c.q")).unwrap();
    assert_near(outcome.values()[1], 0.7, 1e-5);
    assert!(outcome.messages().iter().all(|message| message.severity() == Severity::Note), "{:?}", outcome.messages());
}

#[test]
fn a_shared_parameter_cannot_be_set_differently() {
    let dataset = |k: f64| Dataset::new(Experiment::new().set("k", k), recording("x", |t| t));
    let error = open(DECAY).fit(&Fit::new().data(dataset(1.0)).data(dataset(2.0)).free("k")).unwrap_err();
    assert!(error.to_string().contains("the datasets share `k`"), "{error}");
}

#[test]
fn the_residuals_and_their_jacobian_match_closed_forms() {
    let dataset = Dataset::new(Experiment::new(), recording("x", |t| t)).weight("x", 2.0);
    let fit = Fit::new().data(dataset).weight("x", 5.0).free("k").free_between("a", -1.0, 9.0);
    let prepared = open(DECAY).prepare_fit(&fit).unwrap();
    assert_eq!(prepared.bounds(), [(0.0, f64::INFINITY), (-1.0, 9.0)]);
    let plain = prepared.residuals(&[0.5, 3.0], &mut ()).unwrap();
    let (residuals, jacobian) = prepared.residuals_and_jacobian(&[0.5, 3.0], &mut ()).unwrap();
    for (row, t) in times().enumerate() {
        let decayed = (-0.5 * t).exp();
        assert_near(plain[row], 10.0 * (3.0 * decayed - t), 1e-4);
        assert_near(residuals[row], plain[row], 1e-4);
        assert_near(jacobian[0][row], -30.0 * t * decayed, 1e-4);
        assert_near(jacobian[1][row], 10.0 * decayed, 1e-4);
    }
    assert_eq!(prepared.residuals(&[0.5], &mut ()).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn standard_errors_and_correlations_match_the_scatter_of_repeated_fits() {
    let model = open(DECAY);
    let fit = |seed: u64| {
        let mut noise = noise(seed);
        let data = recording("x", |t| 2.0 * (-0.7 * t).exp() + 0.05 * noise());
        model.fit(&Fit::new().data(Dataset::new(Experiment::new(), data)).free("k").free("a")).unwrap()
    };
    let outcomes: Vec<_> = (0..200).map(fit).collect();
    let score = |outcome: &cellmlc::FitOutcome, index: usize| {
        (outcome.values()[index] - [0.7, 2.0][index]) / outcome.standard_errors()[index]
    };
    let moment =
        |one, other| outcomes.iter().map(|outcome| score(outcome, one) * score(outcome, other)).sum::<f64>() / 200.0;
    // Each of these means has a standard error of 0.1.
    assert_near(moment(0, 0), 1.0, 0.3);
    assert_near(moment(1, 1), 1.0, 0.3);
    assert_near(moment(0, 1), outcomes[0].correlations().numbers("c.k").unwrap()[1], 0.3);
    assert!(outcomes.iter().all(|outcome| outcome.table().texts("status").unwrap() == ["ok"; 2]));
}

/// Cancels after so many trials.
struct Impatient {
    most: u64,
    seen: u64,
}

impl Monitor for Impatient {
    fn progress(&mut self, progress: Progress) {
        let Task::Fitting { trials, .. } = progress.task else { panic!("{progress}") };
        assert!((0.0..=1.0).contains(&progress.share));
        self.seen = trials;
    }

    fn is_cancelled(&mut self) -> bool {
        self.seen >= self.most
    }
}

#[test]
fn a_cancelled_fit_has_its_best_so_far() {
    let data = recording("x", |t| 2000.0 * (-0.3 * t).exp());
    let prepared =
        open(DECAY).prepare_fit(&Fit::new().data(Dataset::new(Experiment::new(), data)).free("k").free("a")).unwrap();
    let residual_after = |most: u64| {
        let error = prepared.run(&mut Impatient { most, seen: 0 }).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
        error.partial_fit().filter(|partial| partial.stop() == Stop::Cancelled).map(|partial| partial.residual())
    };
    assert_eq!(residual_after(0), None);
    assert!(residual_after(5).unwrap() < residual_after(1).unwrap());
}

//! `cellmlc fit`, on data from closed forms.

mod api;
mod data;
mod doubts;
mod files;
mod guide;

use crate::common::{Outcome, assert_near};
use crate::support::{DECAY, Lab, Results};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const LINE: (&str, &str) = ("x=a a=1 r=1", "x' = r");
const WAVE: (&str, &str) = ("x=1 y=0 w=1", "x' = -w * y; y' = w * x");

fn times() -> impl Iterator<Item = f64> {
    (0..=60).map(|index| f64::from(index) / 10.0)
}

/// Evenly distributed, with the standard deviation 1.
fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    move || generator.random_range(-1.0..1.0) * 3_f64.sqrt()
}

impl Lab {
    /// Writes `d.csv`, with the cells that `row` gives after each time.
    fn record<const COUNT: usize>(self, header: &str, mut row: impl FnMut(f64) -> [f64; COUNT]) -> Self {
        let lines = times().map(|t| format!("{t},{}\n", row(t).map(|cell| cell.to_string()).join(",")));
        self.write("d.csv", format!("{header}\n{}", lines.collect::<String>()));
        self
    }

    fn fit(&self, flags: &str) -> Outcome {
        Outcome::of(&mut self.command("fit", &format!("--data d.csv {flags}")))
    }
}

/// x = 20 exp(-0.3 t)
fn decay() -> Lab {
    Lab::new(DECAY).record("time,x", |t| [20.0 * (-0.3 * t).exp()])
}

impl Outcome {
    /// Asserts the values to a share of their sizes, and that nothing is in doubt.
    #[track_caller]
    fn finds(&self, expected: &[f64], share: f64) -> &Self {
        assert!(!self.ok().stderr.contains("warning"), "{}", self.stderr);
        assert_eq!(self.texts("status"), vec!["ok"; expected.len()]);
        for (value, expected) in self.column("value").into_iter().zip(expected) {
            assert_near(value, *expected, share * expected.abs());
        }
        self
    }
}

/// The slope and the intercept of weighted linear regression, then their standard errors.
fn regression(points: &[[f64; 3]]) -> ([f64; 2], [f64; 2]) {
    let sum =
        |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&[t, x, weight]| weight * weight * term(t, x)).sum::<f64>();
    let total = sum(&|_, _| 1.0);
    let centre = sum(&|t, _| t) / total;
    let spread = sum(&|t, _| (t - centre).powi(2));
    let slope = sum(&|t, x| (t - centre) * x) / spread;
    let intercept = sum(&|_, x| x) / total - slope * centre;
    let variance = sum(&|t, x| (x - intercept - slope * t).powi(2)) / (points.len() - 2) as f64;
    ([slope, intercept], [(variance / spread).sqrt(), (variance * (1.0 / total + centre * centre / spread)).sqrt()])
}

#[test]
fn values_come_from_distant_starts_in_the_order_given() {
    let lab = decay();
    for start in
        ["", "--set k=1e-4 --set a=1e5", "--set k=8 --set a=1e-3", "--set k=0 --set a=0", "--set k=-0.5 --set a=-1"]
    {
        let outcome = lab.fit(&format!("--free a,k {start}"));
        outcome.finds(&[20.0, 0.3], 1e-5).says(0, &["converged", "61 values"]);
        assert!(outcome.header().starts_with("parameter,value,standard_error,"));
        assert_eq!(outcome.texts("parameter"), ["c.a", "c.k"]);
    }
}

#[test]
fn every_solver_and_a_built_library_give_the_same_values() {
    let lab = decay();
    for solver in ["rosenbrock", "dopri5", "dop853", "rk4 --step 0.01"] {
        lab.fit(&format!("--free k,x --solver {solver}")).finds(&[0.3, 20.0], 1e-5);
    }
    lab.cellmlc("build m.cellml -o libm.so").ok();
    lab.cellmlc("fit libm.so --data d.csv --free k,a").finds(&[0.3, 20.0], 1e-5);
}

#[test]
fn standard_errors_are_those_of_linear_regression() {
    let mut noise = noise(1);
    let points: Vec<_> = times().map(|t| [t, 3.0 - 0.8 * t + 0.1 * noise(), 1.0]).collect();
    let mut rows = points.iter();
    let lab = Lab::new(LINE).record("t,x", |_| [rows.next().unwrap()[1]]);
    let (values, errors) = regression(&points);
    for weight in ["", "--weight x=1000"] {
        let outcome = lab.fit(&format!("--free r=:,a {weight}"));
        outcome.finds(&values, 2e-5);
        for (found, expected) in outcome.column("standard_error").into_iter().zip(errors) {
            assert_near(found, expected, 1e-4 * expected);
        }
    }
}

#[test]
fn a_column_of_standard_deviations_weighs_each_value() {
    let mut noise = noise(2);
    let deviation = |t: f64| 0.01 + 0.1 * t;
    let points: Vec<_> = times().map(|t| [t, 3.0 + 0.8 * t + deviation(t) * noise(), 1.0 / deviation(t)]).collect();
    let mut rows = points.iter();
    let lab = Lab::new(LINE).record("t,x,sd(x)", |t| [rows.next().unwrap()[1], deviation(t)]);
    let (values, errors) = regression(&points);
    let outcome = lab.fit("--free r,a");
    assert_near(outcome.finds(&values, 2e-5).column("standard_error")[0], errors[0], 1e-4 * errors[0]);
}

/// Each variable tells of one parameter alone, so its standard error cannot depend on the other's noise or weight.
#[test]
fn standard_errors_hold_whatever_the_weights_of_several_variables() {
    let mut noise = noise(3);
    let lab = Lab::new(("x=0 y=0 p=1 q=1", "x' = p; y' = q"))
        .record("t,x,y", |t| [2.0 * t + 0.01 * noise(), 3.0 * t + noise()]);
    let alone =
        [lab.fit("--free p --vars x").last("standard_error"), lab.fit("--free q --vars y").last("standard_error")];
    assert!(alone[1] > 50.0 * alone[0]);
    for weights in ["", "--weight x=1,y=1", "--weight y=0.01"] {
        for (found, expected) in
            lab.fit(&format!("--free p,q {weights}")).column("standard_error").into_iter().zip(alone)
        {
            assert_near(found, expected, 1e-3 * expected);
        }
    }
}

#[test]
fn weights_decide_between_variables_that_disagree() {
    let lab = Lab::new(("x=0 y=0 r=1", "x' = r; y' = 1000 * r")).record("t,x,y", |t| [t, 2000.0 * t]);
    // The cost is (r - 1)² w_x² + (1000 r - 2000)² w_y², times a constant.
    assert_near(lab.fit("--free r --weight x=3000").last("value"), 1.1, 1e-4);
    // By default w_x = 2000 w_y, whatever the units of y.
    assert_near(lab.fit("--free r").says(0, &["the weights are"]).last("value"), 1.2, 1e-4);
    lab.fit("--free r --weight r=2").says(2, &["`r` is not among the data"]);
    lab.fit("--free r --weight x=0").says(2, &["above zero"]);
}

#[test]
fn several_starts_find_a_frequency_whatever_the_threads() {
    for frequency in [0.4, 6.8, 11.5] {
        let lab = Lab::new(WAVE).record("time,x", |t| [(frequency * t).cos()]);
        let flags = "--free w=0.1:12 --starts 30 --stats";
        let one = lab.fit(&format!("{flags} --threads 1"));
        one.finds(&[frequency], 1e-5).says(0, &["of 30 starts reached"]);
        let several = lab.fit(&format!("{flags} --threads 5"));
        assert_eq!(several.stdout, one.stdout);
        assert_eq!(several.stderr, one.stderr);
        assert_ne!(lab.fit(&format!("{flags} --seed 1")).stderr, one.stderr);
    }
}

#[test]
fn a_trial_that_the_solver_fails_on_is_only_a_bad_point() {
    // x = 1 / (1 - k t) has no solution up to t = 6 for k above 1/6.
    let lab = Lab::new(("x=1 k=0.05", "x' = k * x * x")).record("time,x", |t| [1.0 / (1.0 - 0.16 * t)]);
    lab.fit("--free k").finds(&[0.16], 1e-5);
    lab.fit("--free k --set k=1").says(3, &["fails at the starting values"]);
    lab.fit("--free k=0.01:2 --set k=1 --starts 6").finds(&[0.16], 1e-5).says(0, &["the run failed"]);
    lab.fit("--free k=0.5:2 --set k=1 --starts 3").says(3, &["each of the 3 starts"]);
}

#[test]
fn a_start_that_would_take_for_ever_is_given_up() {
    let lab = Lab::new(WAVE).record("time,x", |t| [(1.1 * t).cos()]);
    lab.fit("--free w=1:1e30 --starts 2 --seed 1").finds(&[1.1], 1e-5).says(0, &["at 1 the run failed"]);
}

#[test]
fn the_numbers_of_a_protocol_and_of_a_definition_can_be_fitted() {
    // A pulse of 2 from t = 1.23 to 3.23, seen with an offset.
    let response = |t: f64| if t > 0.0 { 2.0 * (1.0 - (-t).exp()) } else { 0.0 };
    let lab =
        Lab::new(("x=0 u=0", "x' = u - x")).record("time,seen", |t| [response(t - 1.23) - response(t - 3.23) - 0.5]);
    let protocol =
        "--define height=1 --define onset=1.55 --pace u=height,onset,2,0 --define offset=0 --define seen=x+offset";
    lab.fit(&format!("{protocol} --free height,onset,offset")).finds(&[2.0, 1.23, -0.5], 1e-4);
}

#[test]
fn a_settled_state_follows_the_parameters() {
    // At rest x = s / k. Without the supply it decays.
    let lab = Lab::new(("x=0 s=1 k=1", "x' = s - k * x")).record("time,x", |_| [4.0]);
    lab.fit("--free s --set k=0.5 --settle auto").finds(&[2.0], 1e-4);
}

#[test]
fn what_cannot_be_fitted_is_refused() {
    let lab = Lab::new(("x=1 k=1 y", "x' = -k * x; y = 2 * x")).record("time,x", |t| [(-t).exp()]);
    for (flags, cause) in [
        ("--free kk", "no variable `kk`"),
        ("--free y", "changes during a run"),
        ("--free t", "changes during a run"),
        ("--free k,c.k", "twice"),
        ("--free k=2:1", "lower bound"),
        ("--free k=2", "--set gives a starting value"),
        ("--free k --starts 0", "at least 1"),
        ("--free k --measure max(x)", "cannot go with a fit"),
        ("--free k,x --t-start 5.95", "cannot determine 2 parameters"),
        ("--free k --t-end 0.05", "no data within the run"),
    ] {
        lab.fit(flags).says(2, &[cause]);
    }
}

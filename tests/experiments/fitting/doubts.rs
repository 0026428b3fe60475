//! A value that is in doubt comes with a warning and a status.

use super::{LINE, WAVE, decay, noise};
use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

#[test]
fn parameters_that_cannot_be_told_apart_are_named_and_spoil_no_other() {
    let mut noise = noise(4);
    let model = ("x=a a=1 p=1 q=1 r=1", "x' = -p * q * r * x");
    let lab = Lab::new(model).record("time,x", |t| [5.0 * (-0.8 * t).exp() + 0.05 * noise()]);
    let determined = lab.fit("--free p,a");
    for solver in ["bdf", "rk4 --step 0.01"] {
        let outcome = lab.fit(&format!("--free p,a,q,r --solver {solver}"));
        outcome.says(0, &["converged", "warning: `c.p`, `c.q` and `c.r` cannot be told apart"]);
        assert_eq!(outcome.texts("status"), ["undetermined", "ok", "undetermined", "undetermined"]);
        let values = outcome.column("value");
        assert_near(values[0] * values[2] * values[3], determined.column("value")[0], 1e-4);
        let errors = outcome.column("standard_error");
        assert_eq!(errors[0], f64::INFINITY);
        assert_near(errors[1] / determined.last("standard_error"), 1.0, 0.03);
    }
}

#[test]
fn a_gain_cannot_be_told_from_an_initial_value() {
    let lab = Lab::new(("x=1 k=1 g=1 y", "x' = -k * x; y = g * x")).record("time,y", |t| [6.0 * (-0.5 * t).exp()]);
    assert_near(lab.fit("--free x,g,k").says(0, &["`c.x` and `c.g` cannot be told apart"]).last("value"), 0.5, 1e-5);
}

#[test]
fn parameters_that_noise_hides_are_named() {
    let mut noise = noise(5);
    // Far below K, only V / K shows.
    let lab =
        Lab::new(("x=1 V=40 K=50", "x' = -V * x / (K + x)")).record("time,x", |t| [(-0.8 * t).exp() + 0.02 * noise()]);
    let outcome = lab.fit("--free V,K");
    outcome.says(0, &["`c.V` and `c.K` cannot be told apart"]);
}

#[test]
fn a_parameter_without_effect_keeps_its_value() {
    let lab =
        Lab::new(("x=1 k=1 late=3", "x' = -k * x + late * floor(t / 100)")).record("time,x", |t| [(-0.5 * t).exp()]);
    let outcome = lab.fit("--free k,late");
    outcome.says(0, &["do not depend on `c.late`"]).ends("value", 3.0, 0.0);
    assert_eq!(outcome.texts("status"), ["ok", "undetermined"]);
}

#[test]
fn a_value_on_a_bound_is_the_bound_and_the_others_are_fitted_to_it() {
    let lab = decay();
    for (bounds, bound, side) in [("0.31:2", 0.31, "lower"), ("0:0.29", 0.29, "upper"), (":0.29", 0.29, "upper")] {
        let outcome = lab.fit(&format!("--free a,k={bounds}"));
        outcome
            .says(0, &["converged", &format!("`c.k` ends on its {side} bound of {bound}")])
            .ends("value", bound, 0.0);
        assert!(outcome.last("standard_error").is_nan());
        assert_eq!(outcome.texts("status")[1], "on-bound");
        assert_near(outcome.column("value")[0], lab.fit(&format!("--free a --set k={bound}")).last("value"), 1e-3);
    }
}

#[test]
fn a_positive_parameter_changes_sign_only_within_bounds() {
    let lab = Lab::new(LINE).record("t,x", |t| [3.0 - 0.2 * t]);
    lab.fit("--free a,r").says(0, &["`c.r` ends on its bound of 0", "change sign"]).ends("value", 0.0, 1e-6);
    lab.fit("--free a,r=-5:5").finds(&[3.0, -0.2], 1e-5);
}

#[test]
fn a_fit_that_has_not_converged_says_so() {
    let outcome = decay().fit("--free k,a --max-trials 3");
    outcome.says(0, &["after 3 trial(s)", "warning: the fit did not converge", "--max-trials"]);
    assert_eq!(outcome.texts("status"), ["unconverged"; 2]);
    // The best value lies beyond where the model ends.
    let lab = Lab::new(("x=0 r=0.5", "x' = r + 1e-12 * root(1 - r, 2)")).record("t,x", |t| [2.0 * t]);
    lab.fit("--free r").says(0, &["warning: the fit did not converge"]).ends("value", 1.0, 1e-3);
}

#[test]
fn a_local_minimum_or_a_wrong_model_is_a_poor_fit() {
    let trapped = Lab::new(WAVE).record("time,x", |t| [(11.0 * t).cos()]).fit("--free w");
    assert_eq!(trapped.says(0, &["local minimum", "--starts"]).texts("status"), ["poor-fit"]);
    let wrong = Lab::new(DECAY).record("time,x", |t| [1.0 / (1.0 + t)]).fit("--free k,a");
    assert_eq!(wrong.says(0, &["follow a pattern"]).texts("status"), ["poor-fit"; 2]);
}

#[test]
fn another_optimum_that_is_as_good_is_named() {
    let model = ("x=1 y=1 p=1 q=0.5 s", "x' = -p * x; y' = -q * y; s = x + y");
    let lab = Lab::new(model).record("time,s", |t| [(-3.0 * t).exp() + (-0.2 * t).exp()]);
    let outcome = lab.fit("--free p,q --starts 8");
    outcome.says(0, &["fits as well with `c.p` = 0.2, `c.q` = 3"]).ends("value", 0.2, 1e-5);
    assert_eq!(outcome.texts("status"), ["ambiguous"; 2]);
}

#[test]
fn as_many_values_as_parameters_give_no_standard_errors() {
    let lab = Lab::new(LINE);
    lab.write("d.csv", "t,x\n1,5\n3,9\n");
    let outcome = lab.fit("--free a,r");
    assert!(
        outcome.says(0, &["no more values than parameters"]).ends("value", 2.0, 1e-5).last("standard_error").is_nan()
    );
}

#[test]
fn the_best_run_can_be_verified() {
    let lab = Lab::new(WAVE).record("time,x", |t| [(1.1 * t).cos()]);
    lab.fit("--free w --verify").finds(&[1.1], 1e-5).says(0, &["tighter tolerances"]);
    lab.fit("--free w --verify --solver euler --step 0.01").says(0, &["warning: a tighter run changes"]);
}

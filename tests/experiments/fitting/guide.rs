//! Runs the commands of `docs/fitting.md` as they stand.

use crate::common::assert_near;
use crate::support::{Results, commands_of, follow};

#[test]
fn the_nine_parameters_of_the_potassium_current_are_recovered() {
    let page = include_str!("../../../docs/fitting.md");
    let (folder, outcome) = follow(&(commands_of(page).collect::<String>() + "cat fitted.csv"));
    assert_eq!(outcome.texts("status"), ["ok"; 9]);

    let truth = [2.26e-4, 0.0699, 3.45e-5, 0.05462, 0.0873, 8.91e-3, 5.15e-3, 0.03158, 0.1524];
    for (row, truth) in truth.into_iter().enumerate() {
        let [value, error, start] = ["value", "standard_error", "start"].map(|name| outcome.column(name)[row]);
        assert!((start / truth).ln().abs() > 1.0, "{start} is near {truth}");
        assert!(error < 0.03 * truth);
        assert_near(value, truth, 3.0 * error);
        assert!(page.contains(&format!("| {value:.2e} | {error:.0e} |")), "the page lacks {value:.2e} and {error:.0e}");
    }
    assert!(["fit.png", "tail.svg"].iter().all(|name| folder.path(name).exists()));
}

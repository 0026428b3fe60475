//! Runs the commands of `docs/fitting.md` as they stand.

use crate::common::{EXECUTABLE, Folder, Outcome, assert_near, example};
use crate::support::Results;

#[test]
fn the_nine_parameters_of_the_potassium_current_are_recovered() {
    let page = include_str!("../../../docs/fitting.md");
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let script = format!("set -e\n{}cat fitted.csv", blocks.collect::<String>().replace("cellmlc ", "\"$0\" "));
    let folder = Folder::with(&[]);
    std::os::unix::fs::symlink(example(""), folder.path("models")).unwrap();
    let outcome = Outcome::of(folder.command("sh", "-c").args([&script, EXECUTABLE]));
    assert!(!outcome.ok().stderr.contains("warning"), "{}", outcome.stderr);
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

use crate::common::{Folder, Outcome, example};
use crate::support::{assert_column, decay};

/// The run itself, and that of its archive.
fn both(folder: &Folder, arguments: &str) -> [Outcome; 2] {
    let direct = folder.cellmlc(&format!("run {arguments} --save-experiment saved.omex"));
    direct.ok();
    let again = folder.cellmlc("run saved.omex -o out");
    let stdout = again.ok().stdout.clone() + &folder.read("out/saved/report.csv");
    [direct, Outcome { stdout, ..again }]
}

#[test]
fn a_saved_experiment_gives_the_same_numbers() {
    let folder = Folder::with(&[("m.cellml", &decay())]);
    let [direct, again] =
        both(&folder, "m.cellml --t-start 1 --t-end 3 --dt 0.5 --set k=1/4 --set x=7 --vars flux,rate(x)");
    assert_eq!(again.header(), direct.header());
    for name in ["c.t", "c.flux", "rate(x)"] {
        assert_column(&again, name, &direct.column(name));
    }
    assert!(folder.read("out/saved/plot2.svg").contains("rate(x)"));
    let [direct, again] = both(&folder, "m.cellml --t-end 2 --intervals 2 --solver euler --step 1");
    assert_eq!(again.stdout, direct.stdout);
}

#[test]
fn the_archive_has_the_imports() {
    let model = example("noble_1962/model.cellml");
    let [direct, again] =
        both(&Folder::with(&[]), &format!("{} --t-end 50 --intervals 5 --set g_Na=300", model.display()));
    for name in direct.header().split(',') {
        let last = *direct.column(name).last().unwrap();
        again.ends(name, last, 1e-3 * last.abs());
    }
}

#[test]
fn what_sedml_cannot_say_is_refused_by_name() {
    let folder = Folder::with(&[("m.cellml", &decay())]);
    let cases = [
        ("--pace b=1,0,1,2", "--pace"),
        ("--set k=2*b", "--set"),
        ("--set flux=1", "an equation gives"),
        ("--dt 0.7", "--dt"),
        ("--vars (2*x)", "--vars"),
        ("--measure max(x)", "--measure"),
        ("--solver rush-larsen --step 1", "rush-larsen"),
    ];
    for (flags, name) in cases {
        folder.cellmlc(&format!("run m.cellml --t-end 2 {flags} --save-experiment e.omex")).says(2, &[name]);
        assert!(!folder.path("e.omex").exists());
    }
}

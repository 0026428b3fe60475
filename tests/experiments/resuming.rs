use crate::support::{DECAY, Lab, Results};

const SWEEP: &str = "--t-end 1 --grid k=0:1:6 -o r.csv";

#[test]
fn a_file_cut_anywhere_is_completed() {
    let lab = Lab::new(DECAY);
    lab.sweep(&format!("{SWEEP} --resume")).done();
    let whole = lab.read("r.csv");
    assert_eq!(whole.lines().count(), 7);
    for length in (0..whole.len()).step_by(13).chain([whole.len() - 1, whole.len()]) {
        lab.write("r.csv", &whole[..length]);
        lab.sweep(&format!("{SWEEP} --resume --threads 3")).done();
        assert_eq!(lab.read("r.csv"), whole);
    }
}

#[test]
fn another_sweep_is_refused_and_the_file_kept() {
    let lab = Lab::new(DECAY);
    lab.sweep(SWEEP).done();
    let whole = lab.read("r.csv");
    let differences = [
        ("--t-end 1", "--t-end 2", "other options"),
        ("--t-end 1", "--t-end 1 --set a=2", "other options"),
        ("--t-end 1", "--t-end 1 --rtol 1e-4", "other options"),
        ("--t-end 1", "--t-end 1 --measure max(x)", "its columns"),
        ("--t-end 1", "--t-end 1 --shard 1/2", "line 3: it holds run 2"),
        ("0:1:6", "0:2:6", "line 3: it has `k` = 0.2"),
        ("0:1:6", "0:0.2:2", "only 2 runs"),
    ];
    for (old, new, message) in differences {
        lab.sweep(&format!("{} --resume", SWEEP.replace(old, new))).says(1, &[message]);
    }
    lab.write("m.cellml", lab.read("m.cellml").replace("<minus/>", "<plus/>"));
    lab.sweep(&format!("{SWEEP} --resume")).says(1, &["another model"]);
    assert_eq!(lab.read("r.csv"), whole);

    lab.write("r.csv", "notes");
    lab.sweep(&format!("{SWEEP} --resume")).says(1, &["its columns"]);
}

#[test]
fn version_1_is_continued() {
    let lab = Lab::new(DECAY);
    let stored = include_str!("fixtures/sweep_v1.csv");
    lab.write("m.cellml", include_str!("fixtures/sweep_v1.cellml"));
    lab.write("s.json", include_str!("fixtures/state_v1.json"));
    lab.write("u.csv", "0,1\n1,2\n");
    lab.write("r.csv", stored);
    let flags = "--t-end 1 --solver bdf --rtol 1e-7 --set b=2 --input u=u.csv --pace p=1,0,0.5,1 --load-state s.json \
                 --settle 1 --settle-tol 1e-4 --max-periods 100 --sample a=lognormal:1:0.5 --samples 3 \
                 --latin-hypercube --seed 7 --grid k=1:2:4 --measure mean(x) -o r.csv --resume";
    lab.sweep(flags).says(0, &["6 of 12 runs are done already"]);
    assert!(lab.read("r.csv").starts_with(stored));
    assert_eq!(lab.read("r.csv").lines().count(), 13);
}

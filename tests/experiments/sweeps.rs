use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

#[test]
fn grids_give_every_combination_in_order() {
    let outcome = Lab::new(DECAY).sweep("--t-end 1 --grid c.a=1:2:2 --grid k=0.1:0.4:4 --measure final(c.x)");
    assert_eq!(outcome.done().lines().next(), Some("run,c.a,k,final(c.x),status,message,setup"));
    assert_eq!(outcome.column("c.a"), [[1.0; 4], [2.0; 4]].concat());
    assert_eq!(outcome.column("k"), [0.1, 0.2, 0.3, 0.4].repeat(2));
    for ((a, k), x) in outcome.column("c.a").iter().zip(outcome.column("k")).zip(outcome.column("final(c.x)")) {
        assert_near(x, a * f64::exp(-k), 2e-6);
    }
}

#[test]
fn grid_points_are_tidy_but_lose_no_digits() {
    let points = |grid| Lab::new(DECAY).sweep(&format!("--t-end 1 --grid k={grid}")).column("k");
    assert_eq!(points("-0.3:0.1:5"), [-0.3, -0.2, -0.1, 0.0, 0.1]);
    assert_eq!(points("0:1:4")[1], 1.0 / 3.0);
}

#[test]
fn computed_constants_missing_values_and_initial_values_can_be_varied() {
    let lab = Lab::new(("x=1 a=1 k m", "k = 2 * a; x' = k + m"));
    assert_near(
        lab.sweep("--t-end 1 --grid k=5:5:1 --grid m=20:20:1 --grid x=100:100:1").last("final(c.x)"),
        125.0,
        1e-9,
    );
    assert_near(lab.sweep("--t-end 1 --grid a=5:5:1 --set m=20").last("final(c.x)"), 31.0, 1e-9);
}

#[test]
fn a_model_without_derivatives_can_be_swept() {
    let outcome = Lab::new(("a=1 y", "y = a * a")).sweep("--grid a=1:3:3 --vars y --measure mean(y)");
    assert_eq!([outcome.column("final(c.y)"), outcome.column("mean(y)")], [[1.0, 4.0, 9.0]; 2]);
}

#[test]
fn results_are_those_of_run_for_any_number_of_threads() {
    let lab = Lab::example("luo_rudy_1991");
    let flags = "--t-end 1000 --settle 1000 --measure apd90(V),min(i_Na)";
    let [one, many] = [1, 5].map(|threads| lab.sweep(&format!("{flags} --grid g_K=0.3:0.1:12 --threads {threads}")));
    assert_eq!(one.done(), many.done());
    assert_eq!(one.last("apd90(V)"), lab.run(&format!("{flags} --set g_K=0.1")).last("apd90(V)"));
}

#[test]
fn runs_that_step_together_give_the_digits_of_runs_apart() {
    let lab = Lab::example("luo_rudy_1991");
    let experiments = [
        "--t-end 2500 --measure apd90(V),max(Ca_i),integral(V)@150:1333,mean(m)@0:120,max_rate(V)",
        "--t-end 3000 --per-beat V --measure apd50(V)",
        "--t-end 1000 --settle 1000 --measure apd90(V) --verify",
        "--t-end 1000 --settle 1000 --periods 3 --measure max(V) --sensitivity g_Na",
        "--t-end 900 --pace i_stim=-30,10,2,300 --measure amplitude(V) --rtol 1e-3",
    ];
    for flags in experiments {
        let [together, apart] =
            [1, 11].map(|threads| lab.sweep(&format!("{flags} --grid g_K=0.6:0.05:11 --threads {threads}")));
        assert_eq!(together.done(), apart.done(), "{flags}");
    }
}

#[test]
fn runs_that_fail_leave_those_beside_them_alone() {
    let lab = Lab::new(("x=1 k=1", "x' = k * x * x"));
    let [together, apart] =
        [1, 20].map(|threads| lab.sweep(&format!("--t-end 2 --grid k=1:-1:20 --threads {threads}")));
    assert_eq!(together.says(0, &["of 20 runs, 5 failed"]).done(), apart.done());
    assert_near(together.last("final(c.x)"), 1.0 / 3.0, 1e-5);
}

#[test]
fn a_run_in_trouble_is_a_row() {
    let outcome = Lab::new(("x=1 k=1", "x' = k * x * x")).sweep("--t-end 2 --grid k=1:-1:3");
    assert_eq!(outcome.says(0, &["of 3 runs, 1 failed"]).texts("status"), ["failed", "ok", "ok"]);
    assert!(outcome.column("final(c.x)")[0].is_nan() && outcome.texts("message")[0].contains("`c.x`"));
    assert_near(outcome.last("final(c.x)"), 1.0 / 3.0, 1e-5);

    let outcome = Lab::new(("x=1 k=1", "x' = k"))
        .sweep("--t-end 1 --grid k=0:1:2 --settle 1 --max-periods 9 --measure period(x)");
    assert_eq!(outcome.texts("status"), ["undefined", "unsettled"]);
    assert_eq!(outcome.last("periods"), 9.0);
}

#[test]
fn shards_make_up_the_whole() {
    let lab = Lab::new(DECAY);
    let flags = "--t-end 1 --sample k=uniform:0:1 --samples 5 --latin-hypercube --grid a=1:2:2";
    let whole = lab.sweep(flags);
    for (shard, count) in [(1, 3), (2, 3), (3, 3), (11, 12)] {
        let expected: Vec<_> = whole.done().lines().skip(shard).step_by(count).collect();
        let outcome = lab.sweep(&format!("{flags} --shard {shard}/{count}"));
        assert_eq!(outcome.done().lines().skip(1).collect::<Vec<_>>(), expected);
    }
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

#[test]
fn samples_follow_their_distributions_independently() {
    for method in ["", "--latin-hypercube"] {
        let flags = format!("--t-end 0.01 --sample a=lognormal:2:0.5 --sample k=uniform:1:3 --samples 4000 {method}");
        let outcome = Lab::new(DECAY).sweep(&flags);
        let normal: Vec<_> = outcome.column("a").iter().map(|a| (a / 2.0).ln() / 0.5).collect();
        let uniform: Vec<_> = outcome.column("k").iter().map(|k| (k - 2.0) * f64::sqrt(3.0)).collect();
        for standard in [&normal, &uniform] {
            assert_near(mean_product(standard, &[1.0; 4000]), 0.0, 0.06);
            assert_near(mean_product(standard, standard), 1.0, 0.08);
        }
        assert_near(mean_product(&normal, &uniform), 0.0, 0.06);
    }
}

#[test]
fn a_latin_hypercube_has_one_sample_in_each_interval() {
    let sweep = |seed| {
        Lab::new(DECAY)
            .sweep(&format!("--t-end 1 --sample k=uniform:0:37 --samples 37 --latin-hypercube --seed {seed}"))
    };
    let mut intervals: Vec<_> = sweep(1).column("k").iter().map(|&k| k as usize).collect();
    intervals.sort_unstable();
    assert_eq!(intervals, (0..37).collect::<Vec<_>>());
    assert_eq!(sweep(1).done(), sweep(1).done());
    assert_ne!(sweep(1).column("k"), sweep(2).column("k"));
}

#[test]
fn a_name_that_looks_like_a_formula_stays_text() {
    let lab = Lab::new(("x=1 rate=2", "x' = rate"));
    lab.write("m.cellml", lab.read("m.cellml").replace("rate", "-k"));
    assert_eq!(lab.sweep("--t-end 1 --grid=-k=3:3:1").column("'-k"), [3.0]);
}

#[test]
fn faulty_designs_are_refused() {
    let faults = [
        ("", "--grid"),
        ("--grid k=0:1", "FROM:TO:COUNT"),
        ("--grid k=0:1:1", "both ends"),
        ("--grid q=0:1:2", "`q`"),
        ("--grid k=0:1:2 --set c.k=1", "more than one way"),
        ("--grid k=0:1:9999999999 --grid a=0:1:9999999999", "too many runs"),
        ("--grid k=0:1:2 --shard 0/2", "from 1 to N"),
        ("--sample k=normal:0:1 --samples 2", "lognormal"),
        ("--grid k=0:1:2 -o m.cellml", "is an input"),
    ];
    for (flags, message) in faults {
        Lab::new(DECAY).sweep(&format!("--t-end 1 {flags}")).says(2, &[message]);
    }
}

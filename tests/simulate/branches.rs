//! A nonlinear block starts on its physical root, and stays on that branch.

use crate::common::*;
use crate::switches::{ADAPTIVE, every_solver};

/// The positive root of free + capacity × free / (free + k) = total.
fn free(total: f64, capacity: f64, k: f64) -> f64 {
    let b = capacity + k - total;
    let root = (b * b + 4.0 * k * total).sqrt();
    if b > 0.0 { 2.0 * k * total / (b + root) } else { 0.5 * (root - b) }
}

/// Asserts a whole column to a share of each value.
#[track_caller]
fn matches(outcome: &Outcome, name: &str, expected: impl Fn(f64) -> f64, share: f64) {
    for (t, value) in outcome.column("c.t").into_iter().zip(outcome.column(name)) {
        let expected = expected(t);
        assert!((value - expected).abs() <= share * expected.abs(), "{name} is {value} at {t}, not {expected}");
    }
}

#[test]
fn free_calcium_is_positive_for_every_buffer_however_it_is_written() {
    let forms = [
        ("free bound", "free = total - bound; bound = B*free/(free + K)"),
        ("bound free", "bound = B*free/(free + K); free = total - bound"),
        ("bound=0 free", "free = total - bound; bound = B*free/(free + K)"),
        ("free", "free + B*free/(free + K) = total"),
        ("free bound", "free = total - bound; K*bound = free*(B - bound)"),
    ];
    for (unknowns, equations) in forms {
        let text = model(&format!("total=1 B=1 K=1 {unknowns}"), &format!("total' = -total; {equations}"));
        let folder = Folder::with(&[("model.cellml", &text)]);
        for total in [0.5, 5.0, 12.0, 60.0, 300.0] {
            for (capacity, k) in [10.0, 25.0, 100.0].into_iter().flat_map(|b| [0.01, 0.4, 2.0].map(|k| (b, k))) {
                let values = format!("--set total={total} --set B={capacity} --set K={k}");
                let outcome = folder.cellmlc(&format!("run model.cellml --t-end 4 --intervals 3 --vars free {values}"));
                matches(&outcome, "c.free", |t| free(total * (-t).exp(), capacity, k), 1e-3);
            }
        }
    }
}

#[test]
fn the_root_does_not_depend_on_the_units() {
    for unit in [1e-15, 1e-9, 1.0, 1e9] {
        for binding in ["bound = B*free/(free + K)", "K*bound = free*(B - bound)"] {
            let variables = format!("x=0 u={unit:e} total B K free bound");
            let equations = "x' = free/u; total = u*if(t < 1, 12, t < 2, 150, 3); B = 25*u; K = 0.004*u";
            let text = model(&variables, &format!("{equations}; free = total - bound; {binding}"));
            let total = |t| {
                if t < 1.0 {
                    12.0
                } else if t < 2.0 {
                    150.0
                } else {
                    3.0
                }
            };
            let outcome = run(&text, "--t-end 3 --intervals 7 --vars free");
            matches(&outcome, "c.free", |t| unit * free(total(t), 25.0, 0.004), 1e-8);
        }
    }
}

#[test]
fn the_branch_is_kept_across_steps_pulses_and_resets_by_every_solver() {
    let balance = "ca + 100*ca/(ca + 0.2) = total; x' = ca";
    let stepped = model("x=0 total ca=50", &format!("total = if(t < 1, 150, 20); {balance}"));
    let paced = model("x=0 total extra=0 ca", &format!("total = 20 + extra; {balance}"));
    let reset = model("x=0 total=150 ca", &format!("total' = 0; {balance}; {}", reset("total", "20", "t == 1", 1)));
    let expected = free(150.0, 100.0, 0.2) + free(20.0, 100.0, 0.2);
    for solver in every_solver(0.01) {
        for (text, flags) in [(&stepped, ""), (&paced, "--pace extra=130,0.5,1,0"), (&reset, "")] {
            let outcome = run(text, &format!("--t-end 2 --intervals 1 --vars x,ca {flags} {solver}"));
            outcome.ends("c.x", expected, 1e-5).ends("c.ca", free(20.0, 100.0, 0.2), 1e-12);
        }
    }
}

#[test]
fn the_branch_is_kept_where_a_piecewise_changes_the_equation() {
    let text = model("x=0 ca", "ca + if(t < 1, 0, 100*ca/(ca + 0.01)) = 20; x' = ca");
    run(&text, "--t-end 2 --vars ca").ends("c.ca", free(20.0, 100.0, 0.01), 1e-12);
    let valve = model("x=0 q", "0 = if(t < 1, 8 - q^3, q); x' = q");
    run(&valve, "--t-end 2").ends("c.x", 2.0, 1e-9);
}

#[test]
fn a_wrong_root_that_is_positive_is_avoided_too() {
    let bound = |ligand: f64| ligand - free(ligand, 1.0, 0.001);
    for (before, after) in [(10.0, 0.1), (0.1, 10.0), (1e6, 1e-3), (1.5, 0.5)] {
        let equations = format!("ligand = if(t < 1, {before}, {after}); (ligand - b)*(1 - b) = 0.001*b; x' = b");
        let outcome = run(&model("x=0 ligand b", &equations), "--t-end 2 --intervals 5 --vars b");
        matches(&outcome, "c.b", |t| bound(if t < 1.0 { before } else { after }), 1e-8);
    }
}

#[test]
fn several_buffers_and_cooperative_ones() {
    let balances = [
        "ca + 70*ca/(ca + 0.5) + 50*ca/(ca + 2.4) + 20*ca/(ca + 0.001)",
        "ca + 100*ca^2/(ca^2 + 0.0001)",
        "ca + 100*ca^4/(ca^4 + 0.0001)",
        "ca + 100/(1 + 0.01/ca)",
    ];
    for balance in balances {
        for total in ["if(t < 1, 150, 50)", "100 + 50*cos(t)", "if(t < 1, 100.5, t < 2, 99.5, 400)"] {
            let text = model("x=0 ca", &format!("{balance} = {total}; x' = 1"));
            for intervals in [1, 50] {
                let outcome = run(&text, &format!("--t-end 9.5 --intervals {intervals} --vars ca"));
                assert!(outcome.column("c.ca").iter().all(|&ca| ca > 0.0), "{balance} = {total}");
            }
        }
    }
}

#[test]
fn a_titration_passes_neutrality() {
    let expected = |t: f64| {
        let base = 1e-3 * (t - 1.0);
        let root = (base * base + 4e-14).sqrt();
        if base > 0.0 { 2e-14 / (base + root) } else { 0.5 * (root - base) }
    };
    for balance in ["h + b = 1e-14/h", "h*(h + b) = 1e-14"] {
        for solver in ADAPTIVE {
            let text = model("b=-0.001 h x=0", &format!("b' = 0.001; {balance}; x' = h"));
            matches(
                &run(&text, &format!("--t-end 2.1 --intervals 5 --vars h --solver {solver}")),
                "c.h",
                expected,
                1e-6,
            );
        }
    }
}

#[test]
fn a_root_that_is_only_reported_is_followed_between_the_rows() {
    let by_state = model("u=0 a=0", "u' = 1; sin(a)*cos(u) = cos(a)*sin(u)");
    let by_time = model("u=0 a=0", "u' = 0; sin(a)*cos(t) = cos(a)*sin(t)");
    let by_oscillator = model("p=1 q=0 a=0", "p' = -q; q' = p; sin(a)*p = cos(a)*q");
    for text in [by_state, by_time, by_oscillator] {
        for solver in ADAPTIVE {
            run(&text, &format!("--t-end 100 --intervals 3 --vars a --solver {solver}")).follows("c.a", |t| t, 1e-2);
        }
    }
}

#[test]
fn singular_points_that_a_branch_passes_are_no_end() {
    let follows = |equation: &str, expected: fn(f64) -> f64| {
        for rate in ["y", "1"] {
            let text = model("x=0 y", &format!("{equation}; x' = {rate}"));
            run(&text, "--t-end 2 --intervals 20 --vars y").follows("c.y", expected, 1e-5);
        }
    };
    follows("y^3 = t - 1", |t| (t - 1.0).cbrt());
    follows("y*abs(y) = sin(5*t)", |t| (5.0 * t).sin().abs().sqrt().copysign((5.0 * t).sin()));
    follows("y*y = t", f64::sqrt);
    follows("y*y = (t - 1)^2", |t| (t - 1.0).abs());
    follows("y^3 = if(t < 1, -8, 27)", |t| if t < 1.0 { -2.0 } else { 3.0 });
    follows("(y - t)^2 = 0", |t| t);
    follows("y + max(10*y, 0) = t - 1", |t| (t - 1.0).min((t - 1.0) / 11.0));
    follows("y/(exp(y) - 1) = (t - 1)/(exp(t - 1) - 1)", |t| t - 1.0);
}

#[test]
fn the_end_of_a_branch_is_an_error() {
    let ends = ["`c.y`", "ends here"];
    for solver in every_solver(0.01) {
        let fold = model("u=-3 x=0 y=-2", "u' = 1; y^3 - 3*y = u; x' = y");
        run(&fold, &format!("--t-end 4.9 --vars y {solver}")).ends("c.y", -1.177_231, 0.01);
        run(&fold, &format!("--t-end 6 {solver}")).says(3, &ends);
    }
    for input in ["if(t < 1, -3, 3)", "if(t > 1 && t < 1.1, 3, -3)", "-3*cos(t)", "t*t*t - 3"] {
        for balance in ["y^3 - 3*y", "y - 3*tanh(20*y)"] {
            let reported = model("x=0 y=-4", &format!("{balance} = {input}; x' = 1"));
            run(&reported, "--t-end 6 --intervals 1 --vars y").says(3, &ends);
        }
    }
}

#[test]
fn a_block_may_have_no_root_while_it_is_not_used() {
    let text = model("x=0 y", "y*y = cos(t); x' = if(cos(t) > 0.5, y*y, 0)");
    run(&text, "--t-end 9").ends("c.x", 1.5 * 3f64.sqrt(), 1e-5);
}

#[test]
fn a_built_library_follows_the_branch() {
    let text = model("x=0 total ca=50", "total = if(t < 1, 150, 20); ca + 100*ca/(ca + 0.2) = total; x' = ca");
    let relay = model("x=0.5 on=1", "on = if(x > 1, 0, x < 0, 1, on); x' = 2*on - 1");
    let folder = Folder::with(&[("buffer.cellml", &text), ("relay.cellml", &relay)]);
    folder.cellmlc("build buffer.cellml -o buffer.so").ok();
    folder.cellmlc("run buffer.so --t-end 2 --vars ca").ends("c.ca", free(20.0, 100.0, 0.2), 1e-12);
    folder.cellmlc("build relay.cellml -o relay.so").ok();
    folder.cellmlc("run relay.so --t-end 5.25").ends("c.x", 0.25, 1e-9);
}

#[test]
fn setting_a_value_in_a_run_keeps_the_branch() {
    let text = model("x=0 ligand b=0.99", "ligand = 10; (ligand + x - b)*(1 - b) = 0.001*b; x' = 0*b");
    let folder = Folder::with(&[("model.cellml", &text)]);
    let model = cellmlc::Model::load(folder.path("model.cellml")).unwrap();
    let mut simulation = model.simulation(&cellmlc::Options::default()).unwrap();
    simulation.run_to(1.0).unwrap();
    simulation.set("ligand", 0.1).unwrap();
    let rows = simulation.record(2.0, 1, &["b"]).unwrap();
    assert_near(rows[1][1], 0.1 - free(0.1, 1.0, 0.001), 1e-12);
}

/// The protein kinase A equilibrium of Saucerman et al., J Biol Chem 278:47997 (2003). Its equations also vanish as
/// cAMP and both kinases go to zero.
#[test]
fn a_kinase_equilibrium_starts_away_from_its_pole_and_survives_a_step_of_inhibitor() {
    let equations = "x' = cAMP; total = if(t < 1, before, 1.8); free = total*0.0002/(0.0002 + c1 + c2);
        r1 = c1*(1 + free/0.0002); r2 = c2*(1 + free/0.0002); h1 = c1/4.375*r1; h2 = c2/4.375*r2;
        w = (9.14*1.64 + 9.14*cAMP + cAMP^2)/4.375;
        cAMP = 0.8453 - 9.14/cAMP*(h1 + h2) - 2*(h1 + r1 + h2 + r2);
        0 = 2*0.59*cAMP^2 - r1*(w*c1 + cAMP^2); 0 = 2*0.025*cAMP^2 - r2*(w*c2 + cAMP^2)";
    let text = model("x=0 before=0.18 total free r1 r2 h1 h2 w cAMP c1 c2", equations);
    for before in [0.18, 0.0, 1.8] {
        let levels = run(&text, &format!("--t-end 2 --intervals 1 --vars cAMP --set before={before}")).column("c.cAMP");
        assert!(before != 0.18 || (levels[0] - 0.226_993).abs() < 1e-6, "{levels:?}");
        assert_near(levels[1], 0.009_3, 1e-4);
    }
}

#[test]
fn a_value_that_holds_only_on_a_threshold_does_not_end_a_branch() {
    for (variable, course) in [("s=-1", "s' = -1"), ("s", "s = -1 - t")] {
        let equations = format!("{course}; y^3 - 3*y = if(s < -2.331, -1.125, s > -2.331, 0, -5.4); x' = y");
        let outcome = run(&model(&format!("{variable} y=2 x=0"), &equations), "--t-end 4");
        outcome.ends("c.x", 1.331 * 3f64.sqrt() + 2.669 * 1.5, 1e-6);
    }
}

#[test]
fn a_trial_step_past_a_fold_does_not_shut_a_valve_that_reads_the_block() {
    let restart = reset("v", "0", "v == 1", 1);
    let equations = format!(
        "v' = 1.224; y^3 - 3*y = 3.6*v - 1.8; drop = y + 1.75 - flow; flow = if(drop > 0, drop/0.657, 0);
        x' = 2.64*flow + 0.2; z' = if(z > 0, -0.5, 0); w' = (x + 0.5)*(z + 0.5); {restart}"
    );
    let text = model("v=0 y=-2 drop flow x=0 z=1.6 w=0", &equations);
    // With dt = (3y² − 3) dy / (3.6 × 1.224), the flow integrates to a polynomial in y.
    let antiderivative = |y: f64| 0.75 * y.powi(4) + 1.75 * y.powi(3) - 1.5 * y * y - 5.25 * y;
    let level: f64 = 3.6 * 1.224 * 0.5 - 1.8;
    let lowest_root = 2.0 * (((level / 2.0).acos() + std::f64::consts::TAU) / 3.0).cos();
    let volume = (antiderivative(lowest_root) - antiderivative(-1.75)) / (3.6 * 1.224 * 1.657);
    let course = run(&text, "--t-end 0.9 --dt 0.5").column("c.x");
    assert_near(course[1], 2.64 * volume + 0.1, 1e-5);
}

#[test]
fn a_total_that_starts_below_zero_leads_to_the_physical_root() {
    for binding in ["bound = B*free/(free + K)", "1000*bound = 1000*B*free/(free + K)"] {
        let text =
            model("total=-1.5 B=1.25 K=0.05 free bound", &format!("total' = 1; free = total - bound; {binding}"));
        run(&text, "--t-end 4 --vars free").ends("c.free", free(2.5, 1.25, 0.05), 1e-6);
    }
}

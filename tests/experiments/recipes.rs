//! Runs the commands of `docs/recipes.md` and of the README as they stand.

use crate::common::{Outcome, assert_near};
use crate::support::{Results, commands_of, follow};

/// The recipe that draws this picture. It must earn no warning.
#[track_caller]
fn cook(picture: &str) -> Outcome {
    let page = include_str!("../../docs/recipes.md");
    let command = commands_of(page).find(|command| command.contains(&format!("--plot {picture}"))).unwrap();
    let (folder, outcome) = follow(command);
    assert!(folder.path(picture).exists());
    assert!(page.contains(&format!("(recipes/{picture})")));
    outcome
}

#[test]
fn the_calcium_current_peaks_near_zero() {
    let outcome = cook("iv.png");
    let currents = outcome.column("min(i_CaL)@100:300");
    let peak = (0..currents.len()).min_by(|&a, &b| currents[a].total_cmp(&currents[b])).unwrap();
    assert!((0.0..=10.0).contains(&outcome.column("Vt")[peak]));
    assert!(currents.iter().all(|current| (-16.0..0.0).contains(current)));
}

#[test]
fn the_tail_current_is_half_activated_where_the_gate_is() {
    let tails = cook("activation.png").column("max(i_Kr)@2500:3000");
    // The model's gate is half open at -26 mV.
    let half = tails[20] / 2.0;
    assert!(tails[8] < half && half < tails[10], "{tails:?}");
}

#[test]
fn restitution_curves_rise() {
    for picture in ["s1s2.png", "restitution.png"] {
        let durations = cook(picture).column("apd90(V)");
        assert!(durations[..5].is_sorted() && durations[0] < 260.0, "{durations:?}");
        assert_near(durations[durations.len() - 1], 305.0, 5.0);
    }
}

#[test]
fn beats_alternate() {
    let durations = cook("alternans.png").column("apd90(V)");
    assert!(durations.len() >= 9);
    for three in durations.windows(3) {
        assert!((three[0] - three[1]).abs() > 10.0 && (three[0] - three[2]).abs() < 2.0, "{durations:?}");
    }
}

#[test]
fn a_block_prolongs_the_beat() {
    let outcome = cook("dose.png");
    let durations = outcome.column("apd90(V)");
    assert!(durations.is_sorted());
    assert_near(durations[0], 302.0, 1.0);
    assert!(durations[8] > 345.0 && outcome.last("integral(net)") < outcome.column("integral(net)")[0]);
}

#[test]
fn a_leak_quickens_the_pacemaker() {
    let periods = cook("pacemaker.png").column("period(V)");
    assert!(periods.iter().rev().is_sorted());
    assert_near(periods[0], 839.5, 0.1);
}

#[test]
fn the_pathway_rests_where_each_flux_equals_the_supply() {
    let outcome = cook("metabolism.png");
    for (row, supply) in outcome.column("supply").into_iter().enumerate() {
        assert_near(outcome.column("final(pathway.ATP)")[row], 2.0 - supply / 0.05, 1e-4);
        assert_near(outcome.column("final(pathway.P)")[row], supply / (0.08 - supply), 1e-4);
    }
}

#[test]
fn every_cell_of_the_population_settles() {
    let outcome = cook("population.png");
    assert_eq!(outcome.texts("status"), ["ok"; 100]);
    assert!(outcome.column("apd90(V)").iter().all(|duration| (200.0..420.0).contains(duration)));
}

#[test]
fn the_readme_draws_builds_exports_and_fits() {
    let commands = commands_of(include_str!("../../README.md")).filter(|block| !block.starts_with("make "));
    let (folder, outcome) = follow(&commands.collect::<String>());
    assert!(["cell.png", "cell.py", "libcell.so"].iter().all(|name| folder.path(name).exists()));
    let fitted = outcome.stdout.lines().find(|line| line.contains("g_K,") && line.ends_with(",ok")).unwrap();
    assert_near(fitted.split(',').nth(1).unwrap().parse().unwrap(), 0.282, 1e-5);
}

//! Runs the commands of `docs/recipes.md` as they stand.

use crate::common::{EXECUTABLE, Folder, Outcome, assert_near, example};
use crate::support::Results;

/// The recipe that draws this picture. It must earn no warning.
#[track_caller]
fn cook(picture: &str) -> Outcome {
    let page = include_str!("../../docs/recipes.md");
    let mut commands = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let command = commands.find(|command| command.contains(&format!("--plot {picture}"))).unwrap();
    let folder = Folder::with(&[]);
    std::os::unix::fs::symlink(example(""), folder.path("models")).unwrap();
    let outcome = Outcome::of(folder.command("sh", "-c").args([&command.replacen("cellmlc", "\"$0\"", 1), EXECUTABLE]));
    assert!(!outcome.ok().stderr.contains("warning"), "{}", outcome.stderr);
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

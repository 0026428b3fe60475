//! Runs the commands of `docs/sensitivities.md` as they stand.

use crate::common::{Folder, Outcome, assert_near};
use crate::support::{Lab, Results, commands_of, follow};

#[track_caller]
fn follow_command_with(flag: &str) -> (Folder, Outcome) {
    follow(commands_of(include_str!("../../../docs/sensitivities.md")).find(|command| command.contains(flag)).unwrap())
}

#[test]
fn calcium_lengthens_the_beat_and_potassium_shortens_it() {
    let (folder, outcome) = follow_command_with("--plot ranked.png");
    let by = |name: &str| outcome.last(outcome.header().split(',').find(|heading| heading.contains(name)).unwrap());
    assert!(by(".g_CaL)") > 0.05 && by(".g_Ks)") < -0.1 && by(".g_Kr)") < -0.1, "{}", outcome.stdout);
    assert!(folder.path("ranked.png").exists());
}

#[test]
fn the_course_has_a_column_for_each_pair() {
    let (folder, _) = follow_command_with("-o course.csv");
    assert_eq!(folder.read("course.csv").lines().next().unwrap().matches(",d(").count(), 4);
}

#[test]
fn the_slope_of_restitution_is_that_between_two_cycle_lengths() {
    let (_, outcome) = follow_command_with("--sensitivity stim_period");
    let slope = outcome.last(outcome.header().rsplit(',').next().unwrap());
    let flags = "--grid stim_period=595:605:2 --t-end stim_period --settle auto --measure apd90(V) --rtol 1e-9";
    let durations = Lab::example("ten_tusscher_2006").sweep(flags).column("apd90(V)");
    assert_near(slope, (durations[1] - durations[0]) / 10.0, 0.01 * slope);
}

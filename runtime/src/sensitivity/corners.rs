//! Finds where a run lies on a threshold to within rounding, and a parameter would take it to either side. The derivatives from
//! the two sides may then differ.

use super::follower::Follower;
use super::shifts::{Slots, rates_with};
use super::{Course, Differentiated, Loss, LossCause, Moves, ROUNDING};
use crate::support::crossing::Switch;

/// A derivative that is less than this many of its tolerances may be zero.
const SURE_TOLERANCES: f64 = 100.0;
/// Rates that differ by less than this share are the same.
const SAME_RATE: f64 = 1e-9;
/// A corner that is further than this is not looked at, which saves time.
const FARTHEST_CORNER: f64 = 1e-6;

/// A parameter that moves a row, with how far its rounding does.
struct Mover {
    parameter: usize,
    reach: f64,
}

/// `time` is as in `Moves`.
fn movers(follower: &Follower, rows: &Differentiated, numbers: &[f64], row: usize, time: &[f64]) -> Vec<Mover> {
    let width = follower.width();
    let states = follower.values.values().len() / width;
    let mut changes = vec![0.0; width];
    rows.changes(numbers, row, Moves { time, ..follower.moves() }, &mut changes);
    let slope_in_time = rows.slope(numbers, row, &vec![0.0; states]);
    let is_moving = |&parameter: &usize| {
        let of_states = rows.gradient(numbers, row).filter(|&(column, _)| column < states);
        let term = |(state, entry): (usize, f64)| entry.abs() * follower.accuracy.tolerance(state * width + parameter);
        let of_time = time.get(parameter).map_or(0.0, |shift| 1e-6 * shift.abs());
        changes[parameter].abs() > SURE_TOLERANCES * of_states.map(term).sum::<f64>() + of_time * slope_in_time.abs()
    };
    let mover = |parameter: usize| {
        let reach = ROUNDING * changes[parameter].abs() * follower.sizes[parameter];
        Mover { parameter, reach: if reach.is_finite() { reach } else { 0.0 } }
    };
    (0..follower.losses.len()).filter(is_moving).map(mover).collect()
}

/// Gives up the parameters that move a corner on which the model stays. At the start, only a constant is known to stay.
pub fn check_corners(follower: &mut Follower, course: &mut Course, t: f64, states: &[f64], is_start: bool) {
    let corners = &course.derivatives.corners;
    let mut numbers = std::mem::take(&mut follower.system.scratch);
    corners.evaluate(course.problem, t, states, &mut numbers);
    for corner in (0..corners.row_count()).filter(|&corner| numbers[corner].abs() <= FARTHEST_CORNER) {
        let is_constant = corners.gradient(&numbers, corner).all(|(column, _)| column > states.len());
        if is_start && !is_constant {
            continue;
        }
        let mut movers = movers(follower, corners, &numbers, corner, &[]);
        movers.retain(|mover| numbers[corner].abs() <= mover.reach);
        if movers.is_empty() {
            continue;
        }
        let mut rates = vec![0.0; states.len()];
        course.problem.rates_at(t, states, &mut rates);
        let drift = corners.slope(&numbers, corner, &rates) * course.problem.time_scale;
        for mover in movers.iter().filter(|mover| drift.abs() <= mover.reach) {
            follower.lose(mover.parameter, Loss { time: t, cause: LossCause::Corner(corner) });
        }
    }
    follower.system.scratch = numbers;
}

/// Gives up the parameters that move an event across the start. The modes have been chosen, and no reset applied.
pub fn check_start(follower: &mut Follower, course: &mut Course, t: f64) {
    let derivatives = course.derivatives;
    let states = course.states.values();
    follower.accuracy.raise_peaks(&follower.values);
    follower.accuracy.follow(&follower.values, course.tolerances);
    let numbers = derivatives.levels.evaluated(course.problem, t, states);
    for (mode, trigger) in derivatives.triggers.iter().enumerate().filter(|(_, trigger)| trigger.acts) {
        let level = numbers[mode];
        let held = course.problem.modes()[mode];
        for Mover { parameter, reach } in movers(follower, &derivatives.levels, &numbers, mode, follower.start_shifts())
        {
            let sides = [(level - reach).next_down(), (level + reach).next_up()].map(|near| trigger.switch.mode(near));
            let Some(other) = sides.into_iter().find(|&side| side != held) else { continue };
            if trigger.switch == Switch::Sign || changes_rates(course, t, &numbers, (mode, other)) {
                follower.lose(parameter, Loss { time: t, cause: LossCause::AtStart(mode) });
            }
        }
    }
    check_corners(follower, course, t, states, true);
}

/// Whether it matters that one mode has another value.
fn changes_rates(course: &mut Course, t: f64, levels: &[f64], imposed: (usize, f64)) -> bool {
    let states = course.states.values();
    let slots = Slots::of(course.problem);
    let rates = rates_with(course, t, states, &slots, levels, &[]);
    let other_rates = rates_with(course, t, states, &slots, levels, &[imposed]);
    let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_RATE * (a.abs() + b.abs());
    !rates.iter().zip(&other_rates).all(is_same)
}

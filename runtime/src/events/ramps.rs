//! Keeps the line that each ramp is on, from which the timeline foresees the pulses that are functions of it.

use crate::problem::Problem;

/// A state within this share of its line is still on it. A line drawn afresh at each of its own stops would, by
/// rounding, come to the same stop again and again.
const ON_LINE: f64 = 1e-10;

/// Call this once the modes and the states are those that follow an event.
pub fn follow(problem: &mut Problem, t: f64, states: &[f64], rates: &[f64]) {
    let Problem { program, work, .. } = problem;
    let layout = program.layout();
    for (line, &state) in work[layout.lines_of_ramps()].as_chunks_mut().0.iter_mut().zip(&layout.ramps) {
        let [start, first_value, slope] = *line;
        let value = states[state as usize];
        let rate = rates[state as usize];
        let miss = first_value + slope * (t - start) - value;
        let is_on_line = rate == slope && miss.abs() <= ON_LINE * (value.abs() + (rate * t).abs());
        if !is_on_line {
            *line = [t, value, rate];
        }
    }
}

/// Leaves the timeline with the model's own switches on time.
pub fn forget(problem: &mut Problem) {
    let lines = problem.layout().lines_of_ramps();
    problem.work[lines].fill(0.0);
}

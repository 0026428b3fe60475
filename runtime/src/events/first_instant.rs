//! Limits at an instant where the equations are 0/0, as a mean weighted by flows is when all the flows start at zero.
//!
//! The solution is computed over shorter and shorter spans by a method that never evaluates the rates at the instant
//! itself. A value has a limit if its differences from span to span die away before rounding takes over.

use crate::problem::Problem;

/// Nothing is known of the model's scale of time, so the spans run from 2¹² down to 2⁻⁹⁰.
const LONGEST_SPAN: f64 = 4096.0;
const SPAN_RATIO: f64 = 8.0;
const SPAN_COUNT: i32 = 35;
/// Values that are NaN after both of these spans are not looked at further.
const TRIAL_SPANS: [f64; 2] = [1e-3, 1e-9];

/// Differences die away if each is at most this share of the last, so many times in a row.
const DECAY: f64 = 0.6;
const FEWEST_DECAYS: usize = 3;
/// The last must be this small beside the value, or there must be so many that the value itself dies away.
const LIMIT_TOLERANCE: f64 = 1e-4;
const DECAYS_TO_ZERO: usize = 7;

/// The three-stage Radau IIA method (Hairer and Wanner, "Solving Ordinary Differential Equations II", IV.5). Its last
/// stage is the end of the span.
const SQRT_6: f64 = 2.449_489_742_783_178;
const NODES: [f64; 3] = [(4.0 - SQRT_6) / 10.0, (4.0 + SQRT_6) / 10.0, 1.0];
const WEIGHTS: [[f64; 3]; 3] = [
    [(88.0 - 7.0 * SQRT_6) / 360.0, (296.0 - 169.0 * SQRT_6) / 1800.0, (-2.0 + 3.0 * SQRT_6) / 225.0],
    [(296.0 + 169.0 * SQRT_6) / 1800.0, (88.0 + 7.0 * SQRT_6) / 360.0, (-2.0 - 3.0 * SQRT_6) / 225.0],
    [(16.0 - SQRT_6) / 36.0, (16.0 + SQRT_6) / 36.0, 1.0 / 9.0],
];
const MOST_ITERATIONS: usize = 80;
/// Each iteration can set one more state of a chain in motion.
const MOST_UNDEFINED_ITERATIONS: usize = 6;

/// `Problem::rates_at` or `Problem::outputs`.
type Function = fn(&mut Problem, f64, &[f64], &mut [f64]);

/// A value after a span.
#[derive(Clone, Copy)]
struct Sample {
    span: f64,
    value: f64,
}

enum Limit {
    /// The sample that is nearest to it.
    Approached(Sample),
    Constant(f64),
}

/// Replaces each output that is NaN with its limit, if it has one.
#[cold]
pub fn take_limits(problem: &mut Problem, t: f64, states: &[f64], outputs: &mut [f64]) {
    for (index, limit) in limits(problem, t, states, Problem::outputs, outputs) {
        match limit {
            Some(Limit::Approached(Sample { value, .. }) | Limit::Constant(value)) => outputs[index] = value,
            None => {}
        }
    }
}

/// A time just after `t`, and the states then, if every rate that is not finite at `t` has a limit. `available` is the
/// time up to the next stop.
#[cold]
pub fn step_past(problem: &mut Problem, t: f64, states: &[f64], available: f64) -> Option<(f64, Vec<f64>)> {
    let mut rates = vec![0.0; states.len()];
    problem.rates_at(t, states, &mut rates);
    if rates.iter().any(|rate| rate.is_infinite()) || !rates.iter().any(|rate| rate.is_nan()) {
        return None;
    }
    // Beyond the span where each rate is nearest to its limit, the stepper meets no rounding noise.
    let mut span = (1e-15 * available).max(64.0 * f64::EPSILON * t.abs());
    for (_, limit) in limits(problem, t, states, Problem::rates_at, &rates) {
        if let Limit::Approached(sample) = limit? {
            span = span.max(sample.span);
        }
    }
    let end = t + span.min(1e-3 * available);
    let reached = keeping_modes(problem, |problem| solve_to(problem, t, states, end))?;
    Some((end, reached))
}

fn keeping_modes<T>(problem: &mut Problem, action: impl FnOnce(&mut Problem) -> T) -> T {
    let modes = problem.modes().to_vec();
    let result = action(problem);
    problem.modes_mut().copy_from_slice(&modes);
    result
}

/// The index and the limit of each of `values` that is NaN.
fn limits(
    problem: &mut Problem,
    t: f64,
    states: &[f64],
    function: Function,
    values: &[f64],
) -> Vec<(usize, Option<Limit>)> {
    let undefined: Vec<_> = (0..values.len()).filter(|&index| values[index].is_nan()).collect();
    let mut values_after = |span: f64| {
        keeping_modes(problem, |problem| {
            let reached = solve_to(problem, t, states, t + span)?;
            let mut later = vec![0.0; values.len()];
            problem.lock_state_switches(t + span, &reached);
            function(problem, t + span, &reached, &mut later);
            Some(later)
        })
    };
    let has_news = |later: Vec<f64>| undefined.iter().any(|&index| later[index].is_finite());
    let mut courses = vec![Vec::new(); undefined.len()];
    if TRIAL_SPANS.into_iter().filter_map(&mut values_after).any(has_news) {
        for span in (0..SPAN_COUNT).map(|count| LONGEST_SPAN / SPAN_RATIO.powi(count)) {
            let Some(later) = values_after(span) else { continue };
            for (course, &index) in courses.iter_mut().zip(&undefined) {
                if later[index].is_finite() {
                    course.push(Sample { span, value: later[index] });
                }
            }
        }
    }
    undefined.into_iter().zip(courses.iter().map(|course| limit(course))).collect()
}

/// Takes the last stretch in which the differences die away: one before it shows only what happens far from the instant,
/// and after it rounding can make the values settle on anything.
fn limit(samples: &[Sample]) -> Option<Limit> {
    let differences: Vec<_> = samples.windows(2).map(|pair| (pair[1].value - pair[0].value).abs()).collect();
    let mut found = None;
    let mut decays = 0;
    for (index, pair) in differences.windows(2).enumerate() {
        let sample = samples[index + 2];
        decays = if pair[1] > 0.0 && pair[1] <= DECAY * pair[0] { decays + 1 } else { 0 };
        if decays >= DECAYS_TO_ZERO || decays >= FEWEST_DECAYS && pair[1] <= LIMIT_TOLERANCE * sample.value.abs() {
            found = Some(Limit::Approached(sample));
        }
    }
    found.or_else(|| constant_limit(samples).map(Limit::Constant))
}

/// The first value that lasts for several spans, among those that are short.
fn constant_limit(samples: &[Sample]) -> Option<f64> {
    let is_level = |window: &&[Sample]| {
        let first = window[0];
        first.span < 1e-2 && window.iter().all(|sample| (sample.value - first.value).abs() <= 1e-9 * first.value.abs())
    };
    samples.windows(FEWEST_DECAYS).find(is_level).map(|window| window[0].value)
}

/// The states at `end`, by one step whose stages are found by fixed-point iteration.
fn solve_to(problem: &mut Problem, t: f64, states: &[f64], end: f64) -> Option<Vec<f64>> {
    let span = end - t;
    if span <= 0.0 {
        return None;
    }
    let mut stages: [_; 3] = std::array::from_fn(|_| states.to_vec());
    let mut slopes: [_; 3] = std::array::from_fn(|_| vec![0.0; states.len()]);
    for iteration in 0..MOST_ITERATIONS {
        let mut is_defined = true;
        for ((stage, slopes), node) in stages.iter().zip(&mut slopes).zip(NODES) {
            problem.lock_state_switches(t + node * span, stage);
            problem.rates_at(t + node * span, stage, slopes);
            for slope in slopes.iter_mut().filter(|slope| !slope.is_finite()) {
                *slope = 0.0;
                is_defined = false;
            }
        }
        let mut is_converged = true;
        for (stage, weights) in stages.iter_mut().zip(WEIGHTS) {
            for (index, state) in stage.iter_mut().enumerate() {
                let slope: f64 = weights.iter().zip(&slopes).map(|(weight, slopes)| weight * slopes[index]).sum();
                let next = states[index] + span * slope;
                is_converged &= (next - *state).abs() <= 1e-13 * next.abs();
                *state = next;
            }
        }
        if is_converged || !is_defined && iteration >= MOST_UNDEFINED_ITERATIONS {
            let [.., last] = stages;
            return is_defined.then_some(last);
        }
    }
    None
}

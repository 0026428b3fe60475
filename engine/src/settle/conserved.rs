//! Finds the totals that a model conserves, such as its charge, so that extrapolation can keep them.
//!
//! Each value of a total has its own settled states. Extrapolation keeps a linear total by itself, but charge is not
//! linear where calcium is buffered. So this looks for totals Q = Σ qᵢ(xᵢ), whose weights wᵢ = qᵢ′ satisfy
//! Σ wᵢ(xᵢ) fᵢ(x) = 0 for the rates f at any states x. If each state takes only two values, that is a linear system for
//! the weights at those values. The weight at any other value follows from the rates with that one state changed.

use super::map::Lap;
use crate::dense::{Matrix, add_multiple, dot, greatest, length, orthogonalise, times};
use crate::experiment::Start;
use cellmlc_runtime::{Probe, Trace};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use std::sync::Arc;

/// The search takes a time in proportion to the cube of the number of states.
pub(super) const MOST_STATES: usize = 250;
/// The two values of a state are at least this share apart.
const LEAST_SPREAD: f64 = 0.15;
/// A column of unit length that is this near to the span of others depends on them.
const DEPENDENCE: f64 = 1e-11;
/// A term that is less than this share of the greatest is rounding.
const NEGLIGIBLE: f64 = 1e-7;
/// The nodes and weights of Gauss's rule with four points, from 0 to 1.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_7, 0.173_927_422_568_726_9),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_1),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_9),
];

pub(super) struct Conserved<'a> {
    rates: Rates<'a>,
    totals: Vec<Total>,
}

pub(super) struct Rates<'a> {
    probe: Probe,
    traces: &'a [Arc<Trace>],
}

/// The weight of each state in a total.
type Total = Vec<Weight>;

enum Weight {
    Constant(f64),
    /// It is found from a point at which all the weights are known, and this state's term is large.
    Varying {
        time: f64,
        states: Vec<f64>,
        weights: Vec<f64>,
    },
}

/// The rates with each state at its first or its second value.
struct Sample {
    time: f64,
    choices: Vec<usize>,
    states: Vec<f64>,
    rates: Vec<f64>,
}

impl<'a> Rates<'a> {
    pub fn of(start: &Start<'a>) -> Self {
        let mut driver = start.driver();
        driver.prepare(start.time);
        Self { probe: Probe::new(&driver, 1.0), traces: &start.setup.traces }
    }

    pub fn at(&mut self, time: f64, states: &[f64]) -> &[f64] {
        self.probe.move_to(time, states, self.traces);
        self.probe.rates()
    }
}

impl<'a> Conserved<'a> {
    /// `times` are in the period. A total counts only if the `lap` keeps it too, to within `tolerance` of the `sizes`.
    pub fn find(start: &Start<'a>, times: &[f64], lap: &Lap, sizes: &[f64], tolerance: f64) -> Self {
        let mut found = Self { rates: Rates::of(start), totals: Vec::new() };
        if lap.end.len() > MOST_STATES {
            return found;
        }
        let samples = found.samples(times, lap);
        for weights in null_weights(&samples) {
            let total = (0..weights.len()).map(|state| weight_rule(state, &weights, &samples)).collect();
            let gradient = found.rates.gradient(&total, &lap.end);
            let scaled: Vec<_> = gradient.iter().zip(sizes).map(|(weight, size)| weight * size).collect();
            let is_kept = found.rates.gain(&total, &lap.start, &lap.end).abs() <= tolerance * greatest(&scaled);
            if is_kept && found.rates.balances(&total, times[0], &midway(lap)) {
                found.totals.push(total);
            }
        }
        found
    }

    /// The weights of each total at these states.
    pub fn gradients(&mut self, states: &[f64]) -> Vec<Vec<f64>> {
        self.totals.iter().map(|total| self.rates.gradient(total, states)).collect()
    }

    /// How much greater each total is at `to` than at `from`.
    pub fn gains(&mut self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.totals.iter().map(|total| self.rates.gain(total, from, to)).collect()
    }

    /// Gives `states` the totals of `origin`, by the least change in proportion to each.
    pub fn restore(&mut self, origin: &[f64], states: &mut [f64]) {
        for _ in 0..2 {
            let excesses = self.gains(origin, states);
            let gradients = self.gradients(states);
            let direction = |gradient: &Vec<f64>| -> Vec<f64> {
                let mobility = states.iter().zip(origin).map(|(state, origin)| state.abs().max(1e-3 * origin.abs()));
                gradient.iter().zip(mobility).map(|(weight, mobility)| weight * mobility * mobility).collect()
            };
            let directions: Vec<_> = gradients.iter().map(direction).collect();
            let effects = Matrix::from_fn(gradients.len(), |total, along| dot(&gradients[total], &directions[along]));
            for (amount, direction) in effects.solve(&excesses).into_iter().zip(&directions) {
                add_multiple(states, -amount, direction);
            }
        }
    }

    fn samples(&mut self, times: &[f64], lap: &Lap) -> Vec<Sample> {
        let count = lap.end.len();
        let values: Vec<_> = (0..count).map(|state| [lap.end[state], second_value(lap, state)]).collect();
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut samples = Vec::new();
        for &time in times.iter().cycle().take(3 * count + 40) {
            let choices: Vec<_> = (0..count).map(|_| random.next_u32() as usize % 2).collect();
            let states: Vec<_> = values.iter().zip(&choices).map(|(values, &choice)| values[choice]).collect();
            let rates = self.rates.at(time, &states).to_vec();
            if greatest(&rates).is_finite() {
                samples.push(Sample { time, choices, states, rates });
            }
        }
        samples
    }
}

impl Rates<'_> {
    fn weight(&mut self, total: &Total, state: usize, value: f64) -> f64 {
        match &total[state] {
            Weight::Constant(weight) => *weight,
            Weight::Varying { time, states, weights } => {
                let mut states = states.clone();
                states[state] = value;
                let rates = self.at(*time, &states);
                weights[state] - dot(weights, rates) / rates[state]
            }
        }
    }

    fn gradient(&mut self, total: &Total, states: &[f64]) -> Vec<f64> {
        states.iter().enumerate().map(|(state, &value)| self.weight(total, state, value)).collect()
    }

    /// How much greater a total is at `to` than at `from`.
    fn gain(&mut self, total: &Total, from: &[f64], to: &[f64]) -> f64 {
        let mut gain = 0.0;
        for (state, (from, to)) in from.iter().zip(to).enumerate() {
            for (node, share) in GAUSS {
                gain += share * (to - from) * self.weight(total, state, from + node * (to - from));
            }
        }
        gain
    }

    /// Whether the total is constant at states that played no part in finding it.
    fn balances(&mut self, total: &Total, time: f64, states: &[f64]) -> bool {
        let gradient = self.gradient(total, states);
        let terms: Vec<_> = gradient.iter().zip(self.at(time, states)).map(|(weight, rate)| weight * rate).collect();
        greatest(&terms).is_finite() && terms.iter().sum::<f64>().abs() <= 10.0 * NEGLIGIBLE * greatest(&terms)
    }
}

/// The far end of a state's course in the period, or a value beyond it if that is near.
fn second_value(lap: &Lap, state: usize) -> f64 {
    let first = lap.end[state];
    let ends = [lap.envelope.lowest[state], lap.envelope.highest[state]];
    let far = if first - ends[0] > ends[1] - first { ends[0] } else { ends[1] };
    let spread = LEAST_SPREAD * (1.0 + (state as f64).sin().abs());
    if (far - first).abs() > spread * first.abs() { far } else { first * (1.0 - spread) }
}

fn midway(lap: &Lap) -> Vec<f64> {
    (0..lap.end.len()).map(|state| 0.6 * lap.end[state] + 0.4 * second_value(lap, state)).collect()
}

/// For each total, the weight of each state at its two values.
fn null_weights(samples: &[Sample]) -> Vec<Vec<[f64; 2]>> {
    let count = samples.first().map_or(0, |sample| sample.rates.len());
    if samples.len() < 2 * count + 10 {
        return Vec::new();
    }
    let mut basis: Vec<Vec<f64>> = Vec::new();
    // Each vector of the basis as a sum of the columns, which are scaled to unit length.
    let mut recipes: Vec<Vec<f64>> = Vec::new();
    let mut lengths = vec![1.0; 2 * count];
    let mut found = Vec::new();
    for index in (0..2 * count).filter(|index| is_coupled(samples, index / 2)) {
        let entry =
            |sample: &Sample| if sample.choices[index / 2] == index % 2 { sample.rates[index / 2] } else { 0.0 };
        let column: Vec<_> = samples.iter().map(entry).collect();
        if length(&column) == 0.0 {
            continue;
        }
        lengths[index] = length(&column);
        let mut remainder = times(1.0 / lengths[index], &column);
        let mut recipe = vec![0.0; 2 * count];
        recipe[index] = 1.0;
        for (part, known) in orthogonalise(&mut remainder, &basis).into_iter().zip(&recipes) {
            add_multiple(&mut recipe, -part, known);
        }
        let size = greatest(&recipe);
        if length(&remainder) > DEPENDENCE * size {
            recipes.push(times(1.0 / length(&remainder), &recipe));
            basis.push(times(1.0 / length(&remainder), &remainder));
            continue;
        }
        let weights_of = |(parts, lengths): (&[f64], &[f64])| {
            if greatest(parts) > NEGLIGIBLE * size { [parts[0] / lengths[0], parts[1] / lengths[1]] } else { [0.0; 2] }
        };
        found.push(recipe.chunks(2).zip(lengths.chunks(2)).map(weights_of).collect());
    }
    found
}

/// Any two states that follow only themselves conserve a difference of their clocks, which is infinite at their limit.
fn is_coupled(samples: &[Sample], state: usize) -> bool {
    let mut seen = [None; 2];
    samples.iter().any(|sample| *seen[sample.choices[state]].get_or_insert(sample.rates[state]) != sample.rates[state])
}

fn weight_rule(state: usize, weights: &[[f64; 2]], samples: &[Sample]) -> Weight {
    let [first, second] = weights[state];
    if (first - second).abs() <= NEGLIGIBLE * first.abs() {
        return Weight::Constant(0.5 * (first + second));
    }
    let weights_in = |sample: &Sample| -> Vec<f64> {
        weights.iter().zip(&sample.choices).map(|(weights, &choice)| weights[choice]).collect()
    };
    let prominence = |sample: &Sample| {
        let terms: Vec<_> = weights_in(sample).iter().zip(&sample.rates).map(|(weight, rate)| weight * rate).collect();
        // Of samples in which the term is among the greatest, the one where the rate is furthest from a zero.
        terms[state].powi(2) / greatest(&terms).max(f64::MIN_POSITIVE)
    };
    match samples.iter().max_by(|a, b| prominence(a).total_cmp(&prominence(b))) {
        Some(best) => Weight::Varying { time: best.time, states: best.states.clone(), weights: weights_in(best) },
        None => Weight::Constant(first),
    }
}

//! Notes what the runs want to know of their steps.

use super::history::{History, Orders};
use super::transfer::{fill_lane, read_lane};
use super::wide::{Mask, Wide};
use crate::cohort::{LANES, Leap, SAMPLES};

pub struct Leaps {
    by_lane: [Leap; LANES],
    /// The lanes that sample states. All sample the same ones, at the same shares.
    sampling: Mask,
    lowest: Vec<Wide>,
    highest: Vec<Wide>,
}

/// Of the steps that have just been accepted.
pub struct Steps {
    pub lanes: Mask,
    pub orders: Orders,
    /// On the model's clock, where the stepper's is zero at `epoch`.
    pub start: Wide,
    pub end: Wide,
    pub epoch: Wide,
}

impl Leaps {
    pub fn new(states: usize) -> Self {
        let zeros = || vec![Wide::ZERO; states];
        Self { by_lane: Default::default(), sampling: Mask::NONE, lowest: zeros(), highest: zeros() }
    }

    fn first_sampling(&self) -> Option<&Leap> {
        (0..LANES).find(|&lane| self.sampling.has(lane)).map(|lane| &self.by_lane[lane])
    }

    pub fn admits(&self, leap: &Leap) -> bool {
        let is_alike = |other: &Leap| other.sampled_states == leap.sampled_states && other.shares == leap.shares;
        leap.sampled_states.is_empty() || self.first_sampling().is_none_or(is_alike)
    }

    /// Keeps the leap until `end`.
    pub fn begin(&mut self, lane: usize, leap: &mut Leap, states: &[f64]) {
        leap.steps.clear();
        leap.samples.clear();
        self.sampling.put(lane, !leap.sampled_states.is_empty());
        std::mem::swap(leap, &mut self.by_lane[lane]);
        fill_lane(&mut self.lowest, lane, states);
        fill_lane(&mut self.highest, lane, states);
    }

    pub fn end(&mut self, lane: usize, leap: &mut Leap) {
        self.sampling.put(lane, false);
        std::mem::swap(leap, &mut self.by_lane[lane]);
        leap.lowest.clear();
        leap.lowest.extend(read_lane(&self.lowest, lane));
        leap.highest.clear();
        leap.highest.extend(read_lane(&self.highest, lane));
    }

    #[inline(always)]
    pub fn note(&mut self, steps: &Steps, history: &History) {
        for ((lowest, highest), terms) in self.lowest.iter_mut().zip(&mut self.highest).zip(&history.differences) {
            *lowest = terms[0].min(*lowest);
            *highest = terms[0].max(*highest);
        }
        let lanes = steps.lanes & self.sampling;
        let Some(first) = (0..LANES).find(|&lane| lanes.has(lane)) else { return };
        for lane in (0..LANES).filter(|&lane| lanes.has(lane)) {
            self.by_lane[lane].steps.push([steps.start.0[lane], steps.end.0[lane]]);
        }
        for index in 0..self.by_lane[first].sampled_states.len() {
            let wanted = &self.by_lane[first];
            let samples = sample(steps, history, wanted.sampled_states[index], &wanted.shares);
            for lane in (0..LANES).filter(|&lane| lanes.has(lane)) {
                self.by_lane[lane].samples.push(std::array::from_fn(|node| samples[node].0[lane]));
            }
        }
    }
}

/// As `Simulation::state_at_each` does.
#[inline(always)]
fn sample(steps: &Steps, history: &History, state: usize, shares: &[f64; SAMPLES]) -> [Wide; SAMPLES] {
    let mut samples = [history.differences[state][0]; SAMPLES];
    for (sample, &share) in samples.iter_mut().zip(shares) {
        if share < 1.0 {
            let t = steps.start + (steps.end - steps.start) * share;
            let elapsed = (t - steps.epoch).max(history.times[1]).min(history.times[0]);
            sample.set(t.below(steps.end), history.evaluate_one(&steps.orders, state, elapsed));
        }
    }
    samples
}

//! The drive: all that acts on a model from outside, through time alone.
//!
//! It is read as the rates at fixed states, so it makes no difference whether it comes from the equations, a protocol, a
//! trace or a built library, nor how a pulse is written.

mod period;
mod rhythm;
mod stimuli;

pub(crate) use period::Mismatch;
pub(crate) use rhythm::Rhythm;

use crate::experiment::{Span, Start};
use cellmlc_runtime::{Probe, Trace};
use std::sync::Arc;

/// Rates that differ by less than this share of their size differ by rounding, or by the error of an implicit solution.
const ROUNDING: f64 = 1e-9;
/// The second set of states is off the first by about this share, or by this much from zero.
const NUDGE: f64 = 1e-2;

pub(crate) struct Drive<'a> {
    traces: &'a [Arc<Trace>],
    /// The start's states, and others near them: a drive that multiplies a state is hidden while that state is zero.
    probes: [(Probe, Vec<f64>); 2],
    /// The last sample, and the one at the start.
    values: Vec<f64>,
    first_values: Vec<f64>,
    /// The usual size of each value.
    sizes: Vec<f64>,
}

impl<'a> Drive<'a> {
    pub fn of(start: &Start<'a>) -> Self {
        let mut driver = start.driver();
        driver.prepare(start.time);
        let states = start.states.clone().unwrap_or_else(|| driver.states().to_vec());
        let nudge = |(index, &state): (usize, &f64)| {
            let share = NUDGE * uneven_weight(index);
            if state == 0.0 { share } else { state * (1.0 - share) }
        };
        let nudged = states.iter().enumerate().map(nudge).collect();
        let mut drive = Self {
            traces: &start.setup.traces,
            probes: [states, nudged].map(|states| (Probe::new(&driver, 1.0), states)),
            values: Vec::new(),
            first_values: Vec::new(),
            sizes: Vec::new(),
        };
        drive.first_values = drive.sample(start.time).to_vec();
        let (own, near) = drive.first_values.split_at(drive.first_values.len() / 2);
        let sizes: Vec<_> = own.iter().zip(near).map(|(own, near)| own.abs().max(near.abs())).collect();
        drive.sizes = sizes.repeat(2);
        drive
    }

    /// The rates at `t`, then which side of its test each reset is on. What is not finite counts as zero.
    fn sample(&mut self, t: f64) -> &[f64] {
        self.values.clear();
        for (probe, states) in &mut self.probes {
            probe.move_to(t, states, self.traces);
            self.values.extend(probe.rates().iter().map(|&rate| if rate.is_finite() { rate } else { 0.0 }));
            self.values.extend(probe.reset_sides());
        }
        &self.values
    }

    /// The drive at `t` as one number, which is zero at the start.
    fn level(&mut self, t: f64) -> f64 {
        self.sample(t);
        let mut level = 0.0;
        for (index, &size) in self.sizes.iter().enumerate() {
            let change = self.values[index] - self.first_values[index];
            if change.abs() > ROUNDING * size {
                level += uneven_weight(index) * change / if size > 0.0 { size } else { 1.0 };
            }
        }
        level
    }

    /// The first time in `(t, end]` at which the drive may jump, or has a corner or a crest.
    fn next_event(&mut self, t: f64, end: f64) -> Option<f64> {
        let event = self.probes[0].0.next_event(t, end, self.traces);
        (event <= end).then_some(event)
    }

    /// The events after the start of a span, up to its end or until there are `most`.
    pub fn events(&mut self, span: Span, most: usize) -> Vec<f64> {
        let mut events = Vec::new();
        let mut t = span.start;
        while events.len() < most
            && let Some(event) = self.next_event(t, span.end)
        {
            events.push(event);
            t = event;
        }
        events
    }
}

/// From 1 to 2, and different for each index, so that opposite changes of two rates do not cancel.
fn uneven_weight(index: usize) -> f64 {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    1.0 + ((index + 1) as f64 * GOLDEN_RATIO).fract()
}

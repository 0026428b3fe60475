//! The sensitivities of a limit cycle, whose run starts where the first state that oscillates is least.
//!
//! They are solved for in the middle of the cycle's longest step, far from any event, and followed from there to that
//! trough. Its time moves at τ, so the first states move at S + f τ.

use super::fixed_point::{Orbit, Waypoint};
use super::laps::Laps;
use crate::dense::{add_multiple, difference};
use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::settle::conserved::Rates;
use crate::settle::cycle::first_to_oscillate;
use crate::{Driver, Error};
use cellmlc_runtime::sensitivity::Seed;

/// The trough comes within this share of the period of where it is expected.
const PUNCTUALITY: f64 = 1e-3;
/// Slopes are taken over this share of a step.
const STENCIL: f64 = 0.01;
const HALVINGS: u32 = 40;

/// A point of the cycle.
struct Phase {
    /// Since the trough.
    elapsed: f64,
    states: Vec<f64>,
    motion: Vec<f64>,
}

/// `settled` are the states at the trough, and `period` lies where the drive is constant. None if they are in doubt.
pub fn seed(
    first: &Start,
    period: Span,
    settled: &[f64],
    tolerance: f64,
    stepping: &mut Stepping,
) -> Result<Option<Seed>, Error> {
    let unmoved = vec![0.0; first.parameter_values.len()];
    let mut laps = Laps::new(first, period, [unmoved.clone(), unmoved], stepping)?;
    let point = laps.point();
    let (states, derivatives) = point.split_at(settled.len());
    let Some(state) = first_to_oscillate(&laps.run_states(settled, stepping)?) else { return Ok(None) };
    let phase = calmest_phase(first, period, settled, stepping)?;
    let Some(mut orbit) = Orbit::new(laps, &phase.states, Some(&phase.motion), tolerance, stepping)? else {
        return Ok(None);
    };
    let Some(found) = orbit.solve(first, &[period.start], &Waypoint { states, derivatives }, tolerance)? else {
        return Ok(None);
    };
    let Laps { mut driver, seed, .. } = orbit.laps;
    driver.follow_sensitivities(Seed { states: found, ..seed.clone() });
    let result = driver.continue_from(period.start, &phase.states);
    stepping.explain(&driver, result)?;
    let expected = period.end - phase.elapsed;
    let slack = PUNCTUALITY * period.length();
    let window = Span { start: expected - slack, end: expected + slack };
    let mut trough = Trough { driver, rates: Rates::of(first), state };
    let Some(found) = trough.find(window, stepping)? else { return Ok(None) };
    let losses = trough.driver.sensitivity_losses().to_vec();
    let rows = found.chunks_exact(trough.driver.sensitivity_width());
    let states: Vec<_> = rows.flat_map(|row| &row[..losses.len()]).copied().collect();
    Ok(states.iter().all(|entry| entry.is_finite()).then_some(Seed { states, losses, ..seed }))
}

fn calmest_phase(first: &Start, period: Span, settled: &[f64], stepping: &mut Stepping) -> Result<Phase, Error> {
    let mut driver = first.driver();
    let result = driver.start_from(period.start, settled);
    stepping.explain(&driver, result)?;
    let mut calmest = Phase { elapsed: 0.0, states: Vec::new(), motion: Vec::new() };
    let mut longest = -1.0;
    stepping.run_to(&mut driver, period.end, period.end, |driver| {
        let length = driver.time() - driver.step_start();
        if length > longest {
            let middle = driver.step_start() + 0.5 * length;
            let [earlier, states, later] =
                [-STENCIL, 0.0, STENCIL].map(|share| driver.states_at(middle + share * length).to_vec());
            longest = length;
            calmest = Phase { elapsed: middle - period.start, states, motion: difference(&later, &earlier) };
        }
    })?;
    Ok(calmest)
}

/// The search for the time at which one state stops falling.
struct Trough<'a> {
    driver: Driver,
    rates: Rates<'a>,
    state: usize,
}

impl Trough<'_> {
    /// S + f τ, laid out as the driver has them.
    fn find(&mut self, window: Span, stepping: &mut Stepping) -> Result<Option<Vec<f64>>, Error> {
        let mut was_falling = false;
        while self.driver.time() < window.end {
            let events = self.driver.statistics().events;
            let last_value = self.driver.states()[self.state];
            let just_after = self.driver.time().next_up();
            stepping.run_to(&mut self.driver, just_after, window.end, |_| {})?;
            let step = Span { start: self.driver.step_start(), end: self.driver.time() };
            let is_falling = [step.start, step.end].map(|t| self.rate_at(t) < 0.0);
            let has_fallen = was_falling || self.driver.states_at(step.start)[self.state] < last_value;
            was_falling = is_falling[1];
            if step.start >= window.start && self.driver.statistics().events > events && has_fallen && !is_falling[0] {
                let shifts = self.driver.event_shifts().to_vec();
                return Ok(Some(self.moving_at(step.start, &shifts)));
            }
            if step.end >= window.start && is_falling == [true, false] {
                return Ok(Some(self.at_turn(step)));
            }
        }
        Ok(None)
    }

    fn rate_at(&mut self, t: f64) -> f64 {
        self.rates.at(t, self.driver.states_at(t))[self.state]
    }

    /// The rate r passes zero within the step, so τ = -(∂r/∂p) / r'.
    fn at_turn(&mut self, step: Span) -> Vec<f64> {
        let mut bracket = step;
        for _ in 0..HALVINGS {
            let middle = bracket.start.midpoint(bracket.end);
            if self.rate_at(middle) < 0.0 { bracket.start = middle } else { bracket.end = middle }
        }
        let t = bracket.start;
        let reach = STENCIL * step.length();
        let around = Span { start: (t - reach).max(step.start), end: (t + reach).min(step.end) };
        let curvature = (self.rate_at(around.end) - self.rate_at(around.start)) / around.length();
        let states = self.driver.states_at(t).to_vec();
        let mut shifts = vec![0.0; self.driver.sensitivity_width()];
        self.driver.sensitivities_at(t);
        self.driver.slope_sensitivities(t, &states, self.state, &mut shifts);
        for shift in &mut shifts {
            *shift /= -curvature;
        }
        self.moving_at(t, &shifts)
    }

    fn moving_at(&mut self, t: f64, shifts: &[f64]) -> Vec<f64> {
        let mut derivatives = self.driver.sensitivities_at(t).to_vec();
        let rates = self.rates.at(t, self.driver.states_at(t));
        for (row, &rate) in derivatives.chunks_exact_mut(shifts.len()).zip(rates) {
            add_multiple(row, rate, shifts);
        }
        derivatives
    }
}

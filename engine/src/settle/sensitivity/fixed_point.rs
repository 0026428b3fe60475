//! Solves for the sensitivities that a period leaves as they are.
//!
//! On the settled course a period is a linear map, S → M S + b. Each conserved total gives M a multiplier of 1, and
//! takes its place with a condition of its own: the total has the derivative that it had on the way there.

use super::laps::{LEAST_SHARE, Laps};
use crate::dense::{Matrix, add_multiple, difference, dot, greatest, length, orthogonalise, shares, times};
use crate::experiment::Start;
use crate::run::Stepping;
use crate::settle::accelerate::NEUTRAL;
use crate::settle::conserved::{Conserved, MOST_STATES};
use crate::settle::map::Lap;
use crate::{Error, Task};

/// M is measured with changes that are this many times the sensitivities, so that the error of b does not show in it.
const PROBE: f64 = 100.0;
const MOST_NEWTON_STEPS: usize = 6;
/// In tolerances of settling: the last of those steps, and how nearly the course must close.
const LAST_STEP: f64 = 10.0;
const CLOSURE: f64 = 100.0;
/// A total with less than this share outside the span of the others is one of them.
const DEPENDENCE: f64 = 1e-8;

/// A point on the way to the settled states, with its sensitivities by state.
pub struct Waypoint<'a> {
    pub states: &'a [f64],
    pub derivatives: &'a [f64],
}

/// A settled course. Vectors are by parameter, then by state, in shares of `sizes`.
pub struct Orbit<'a, 'b> {
    pub laps: Laps,
    lap: Lap,
    sizes: Vec<f64>,
    /// Of a limit cycle, with unit length. A change along it is only one of phase, and is taken out after each period.
    tangent: Vec<Vec<f64>>,
    periods: u64,
    stepping: &'a mut Stepping<'b>,
}

/// Orthonormal directions, and for each the part that each parameter's sensitivities must have along it.
#[derive(Default)]
struct Conditions {
    directions: Vec<Vec<f64>>,
    parts: Vec<Vec<f64>>,
}

impl Conditions {
    fn add(&mut self, mut direction: Vec<f64>, mut parts: Vec<f64>) {
        let whole = length(&direction);
        for (along, known) in orthogonalise(&mut direction, &self.directions).into_iter().zip(&self.parts) {
            add_multiple(&mut parts, -along, known);
        }
        let rest = length(&direction);
        if rest > DEPENDENCE * whole {
            self.directions.push(times(1.0 / rest, &direction));
            self.parts.push(times(1.0 / rest, &parts));
        }
    }
}

impl<'a, 'b> Orbit<'a, 'b> {
    /// None unless a period leads from `states` back to them. `tangent` is their motion, if that has no fixed phase.
    pub fn new(
        mut laps: Laps,
        states: &[f64],
        tangent: Option<&[f64]>,
        tolerance: f64,
        stepping: &'a mut Stepping<'b>,
    ) -> Result<Option<Self>, Error> {
        if states.len() > MOST_STATES {
            return Ok(None);
        }
        let lap = laps.run_states(states, stepping)?;
        let sizes = lap.envelope.sizes(states);
        // A state that stays at zero has no size of its own.
        let sizes: Vec<_> = sizes.into_iter().map(|size| if size > f64::MIN_POSITIVE { size } else { 1.0 }).collect();
        let tangent = tangent.map(|motion| shares(motion, &sizes));
        let tangent = Vec::from_iter(tangent.map(|motion| times(1.0 / length(&motion), &motion)));
        let mut gap = shares(&lap.change(), &sizes);
        orthogonalise(&mut gap, &tangent);
        let is_closed = greatest(&gap) <= CLOSURE * tolerance;
        Ok(is_closed.then_some(Self { laps, lap, sizes, tangent, periods: 0, stepping }))
    }

    /// The sensitivities by state, or None where they would be in doubt. `times` has one in each part of the drive.
    pub fn solve(
        &mut self,
        first: &Start,
        times: &[f64],
        waypoint: &Waypoint,
        tolerance: f64,
    ) -> Result<Option<Vec<f64>>, Error> {
        let Some(mut conditions) = self.totals(first, times, waypoint, tolerance)? else { return Ok(None) };
        let mut columns = self.columns_of(waypoint.derivatives);
        let Some(mut images) = self.apply(&columns)? else { return Ok(None) };
        let still = self.still_states(&columns, &images);
        for &state in &still {
            let unit = (0..self.sizes.len()).map(|other| f64::from(other == state)).collect();
            conditions.add(unit, columns.iter().map(|column| column[state]).collect());
        }
        let Some(responses) = self.responses(&columns, &images)? else { return Ok(None) };
        // With W the directions of the conditions, M - WᵀW has the multipliers of M, but 0 for each 1 of theirs.
        let deflated = Matrix::from_fn(self.sizes.len(), |row, column| {
            let entry = if still.contains(&row) { f64::from(row == column) } else { responses[column][row] };
            entry - conditions.directions.iter().map(|direction| direction[row] * direction[column]).sum::<f64>()
        });
        if deflated.spectral_radius() >= 1.0 - NEUTRAL {
            return Ok(None);
        }
        let inverse = deflated.shifted(1.0, -1.0).divide_into(&deflated.shifted(1.0, 0.0));

        for _ in 0..MOST_NEWTON_STEPS {
            let mut is_converged = self.still_states(&columns, &images).len() >= still.len();
            for (parameter, (column, image)) in columns.iter_mut().zip(&images).enumerate() {
                let mut residual = difference(image, column);
                let change = greatest(&residual);
                orthogonalise(&mut residual, &conditions.directions);
                for (direction, parts) in conditions.directions.iter().zip(&conditions.parts) {
                    add_multiple(&mut residual, parts[parameter] - dot(direction, column), direction);
                }
                let step = inverse.apply(&residual);
                add_multiple(column, 1.0, &step);
                is_converged &= greatest(&step).max(change) <= LAST_STEP * tolerance * self.strength(parameter, column);
            }
            let Some(next) = self.apply(&columns)? else { return Ok(None) };
            images = next;
            if is_converged {
                return Ok(Some(self.by_state(&images)));
            }
        }
        Ok(None)
    }

    /// What a change of one parameter's sensitivities is judged against.
    fn strength(&self, parameter: usize, column: &[f64]) -> f64 {
        greatest(column).max(LEAST_SHARE / self.laps.seed.values[parameter].abs().max(1.0))
    }

    fn columns_of(&self, derivatives: &[f64]) -> Vec<Vec<f64>> {
        let parameters = self.laps.seed.values.len();
        let column = |parameter: usize| -> Vec<f64> {
            derivatives.chunks_exact(parameters).zip(&self.sizes).map(|(row, size)| row[parameter] / size).collect()
        };
        (0..parameters).map(column).collect()
    }

    fn by_state(&self, columns: &[Vec<f64>]) -> Vec<f64> {
        let row = |(state, size): (usize, f64)| columns.iter().map(move |column| column[state] * size);
        self.sizes.iter().copied().enumerate().flat_map(row).collect()
    }

    /// One period. None if it loses a parameter.
    fn apply(&mut self, columns: &[Vec<f64>]) -> Result<Option<Vec<Vec<f64>>>, Error> {
        let losses = self.laps.seed.losses.clone();
        self.laps.seed.states = self.by_state(columns);
        self.periods += 1;
        let task = Task::Settling { period: self.periods, most: (self.sizes.len() + MOST_NEWTON_STEPS + 1) as u64 };
        self.laps.run(&self.lap.start, self.laps.period.end, task, self.stepping)?;
        let mut images = self.columns_of(&self.laps.seed.states);
        for image in &mut images {
            orthogonalise(image, &self.tangent);
        }
        Ok((self.laps.seed.losses == losses).then_some(images))
    }

    /// The columns of M. Each period gives as many as there are parameters.
    fn responses(&mut self, columns: &[Vec<f64>], images: &[Vec<f64>]) -> Result<Option<Vec<Vec<f64>>>, Error> {
        let probe = |parameter: usize| PROBE * self.strength(parameter, &images[parameter]);
        let live = (0..columns.len()).filter(|&parameter| self.laps.seed.losses[parameter].is_none());
        let probes: Vec<_> = live.map(|parameter| (parameter, probe(parameter))).collect();
        let mut responses = Vec::new();
        while responses.len() < self.sizes.len() && !probes.is_empty() {
            let probes = &probes[..probes.len().min(self.sizes.len() - responses.len())];
            let mut probed = columns.to_vec();
            for (offset, &(parameter, size)) in probes.iter().enumerate() {
                probed[parameter][responses.len() + offset] += size;
            }
            let Some(moved) = self.apply(&probed)? else { return Ok(None) };
            for &(parameter, size) in probes {
                responses.push(times(1.0 / size, &difference(&moved[parameter], &images[parameter])));
            }
        }
        Ok((!probes.is_empty()).then_some(responses))
    }

    /// Those that the model holds still, with their sensitivities.
    fn still_states(&self, columns: &[Vec<f64>], images: &[Vec<f64>]) -> Vec<usize> {
        let is_kept = |state: usize, column: &[f64], image: &[f64]| {
            (image[state] - column[state]).abs() <= DEPENDENCE * greatest(column)
        };
        let is_still = |&state: &usize| {
            self.lap.swing(state) == 0.0
                && columns.iter().zip(images).all(|(column, image)| is_kept(state, column, image))
        };
        (0..self.sizes.len()).filter(is_still).collect()
    }

    /// A total Q is the same at the waypoint w as at the settled states s. So ∇Q(s) S(s) = ∇Q(w) S(w) - ∂G/∂p, where G
    /// is what Q gains from w to s with both held fixed. None if a small change of a parameter makes or breaks a total.
    fn totals(
        &self,
        first: &Start,
        times: &[f64],
        waypoint: &Waypoint,
        tolerance: f64,
    ) -> Result<Option<Conditions>, Error> {
        let settled = &self.lap.start;
        let gains = |start: &Start| {
            Conserved::find(start, times, &self.lap, &self.sizes, CLOSURE * tolerance).gains(waypoint.states, settled)
        };
        let mut conserved = Conserved::find(first, times, &self.lap, &self.sizes, CLOSURE * tolerance);
        let at_waypoint = conserved.gradients(waypoint.states);
        let columns = self.columns_of(waypoint.derivatives);
        let scaled = |gradient: &[f64]| -> Vec<f64> { gradient.iter().zip(&self.sizes).map(|(a, b)| a * b).collect() };
        let mut conditions = Conditions::default();
        for (total, gradient) in conserved.gradients(settled).iter().enumerate() {
            let gain = |nudged: &Start| {
                let gains = gains(nudged);
                Ok(if gains.len() == at_waypoint.len() { gains[total] } else { f64::NAN })
            };
            let mut parts: Vec<_> = columns.iter().map(|column| dot(&scaled(&at_waypoint[total]), column)).collect();
            for ((part, shift), loss) in parts.iter_mut().zip(first.shifts(gain)?).zip(&self.laps.seed.losses) {
                *part = if loss.is_none() { *part - shift } else { 0.0 };
            }
            if greatest(&parts).max(greatest(gradient)).is_infinite() {
                return Ok(None);
            }
            conditions.add(scaled(gradient), parts);
        }
        Ok(Some(conditions))
    }
}

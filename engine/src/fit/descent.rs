//! The search from one start: steps within a trust region, until none is worth taking.

use super::objective::{Objective, Runner, Trial, unless_bad};
use super::options::Bounds;
use super::parameter::Parameter;
use super::step::{NEAR_EDGE, Quadratic};
use crate::dense::length;
use crate::{Error, ErrorKind};

/// In the coordinates of `Axis`, where 1 is a factor of e.
const FIRST_RADIUS: f64 = 1.0;
const GREATEST_RADIUS: f64 = 4.0;
/// Shares of the gain that was predicted.
const POOR_GAIN: f64 = 0.25;
const GOOD_GAIN: f64 = 0.75;
/// A positive parameter moves by its logarithm down to this share of its start, and can then reach zero.
const LEAST_LOGARITHMIC_SHARE: f64 = 1e-6;

/// Why a fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// A further step would change the fit by far less than the noise in the data, or by less than the solver's error.
    Converged,
    /// No step lowered the residual, although the derivatives say that one should.
    Stalled,
    /// It had used all its [trials](crate::Fit::max_trials).
    MaxTrials,
    /// The monitor cancelled it.
    Cancelled,
}

impl Stop {
    /// As the table of starts has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::MaxTrials => "max-trials",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Where a search ended.
#[derive(Clone)]
pub(super) struct Descent {
    pub best: Trial,
    pub stop: Stop,
    pub trials: u64,
}

/// How far from a minimum a point may be: by shares of a standard error, or of the solver's tolerance in each value.
#[derive(Clone, Copy)]
pub(super) struct Nearness {
    standard_errors: f64,
    tolerances: f64,
}

impl Nearness {
    /// Not worth another step.
    const CONVERGED: Self = Self { standard_errors: 1e-3, tolerances: 1.0 };
    /// As near as the solver's error may let steps come.
    const WITHIN_ERROR: Self = Self { standard_errors: 0.1, tolerances: 100.0 };
    /// The data do not prefer one to the other.
    pub const AS_GOOD: Self = Self { standard_errors: 1.0, tolerances: 300.0 };

    /// The difference in cost. A move of one standard error adds the variance of one residual.
    pub fn gain(self, objective: &Objective, cost: f64) -> f64 {
        let variance = cost / objective.point_count() as f64;
        (self.standard_errors.powi(2) * variance).max((self.tolerances * objective.resolution()).powi(2))
    }
}

/// How much of a cost may be the solver's error.
pub(super) fn doubt_in_cost(objective: &Objective, cost: f64) -> f64 {
    const TOLERANCES_OF_ERROR: f64 = 10.0;
    let error = TOLERANCES_OF_ERROR * objective.resolution();
    error * (error + 2.0 * cost.sqrt())
}

/// A parameter p moves along asinh(p / unit). That is its logarithm where p is far above the unit, and p itself near zero.
struct Axis {
    unit: f64,
    bounds: Bounds,
}

impl Axis {
    /// `reach` is the change in the parameter that could explain all the residuals.
    fn new(parameter: &Parameter, start: f64, reach: f64) -> Self {
        const STEPS_ACROSS_BOUNDS: f64 = 10.0;
        let bounds = parameter.bounds;
        let unit = match start {
            _ if parameter.is_positive() && start > 0.0 => LEAST_LOGARITHMIC_SHARE * start,
            _ if bounds.width().is_finite() => start.abs().max(reach.min(bounds.width() / STEPS_ACROSS_BOUNDS)),
            0.0 => reach,
            _ => start.abs(),
        };
        Self { unit: if unit.is_normal() { unit } else { 1.0 }, bounds }
    }

    fn coordinate(&self, value: f64) -> f64 {
        libm::asinh(value / self.unit)
    }

    fn room(&self, value: f64) -> Bounds {
        let here = self.coordinate(value);
        Bounds { low: self.coordinate(self.bounds.low) - here, high: self.coordinate(self.bounds.high) - here }
    }

    fn slope(&self, value: f64) -> f64 {
        libm::hypot(self.unit, value)
    }

    /// A step to a bound ends exactly on it.
    fn moved(&self, value: f64, step: f64) -> f64 {
        let room = self.room(value);
        match step {
            0.0 => value,
            _ if step <= room.low => self.bounds.low,
            _ if step >= room.high => self.bounds.high,
            _ => self.bounds.clamp(self.unit * libm::sinh(self.coordinate(value) + step)),
        }
    }
}

/// A trial, with the cost around it.
struct Place {
    trial: Trial,
    quadratic: Quadratic,
    remaining_gain: f64,
}

struct Search<'a> {
    objective: &'a Objective,
    axes: Vec<Axis>,
    radius: f64,
}

/// `after_trial` is called for each trial but the first. A cancellation gives the best so far.
pub(super) fn descend(
    objective: &Objective,
    first: Trial,
    most_trials: u64,
    runner: &mut Runner,
    after_trial: impl Fn(),
) -> Result<Descent, Error> {
    let axis = |index: usize| {
        let reach = first.cost.sqrt() / length(&first.jacobian[index]);
        Axis::new(&objective.parameters[index], first.values[index], reach)
    };
    let mut search = Search { objective, axes: (0..first.values.len()).map(axis).collect(), radius: FIRST_RADIUS };
    let mut trials = 1;
    let Some(quadratic) = search.quadratic(&first) else {
        return Ok(Descent { best: first, stop: Stop::Stalled, trials });
    };
    let mut place = Place::new(first, quadratic);
    let stop = loop {
        if place.is_near_minimum(objective, Nearness::CONVERGED) {
            break Stop::Converged;
        }
        if trials >= most_trials {
            break Stop::MaxTrials;
        }
        let can_go_on = match search.step(&mut place, runner) {
            Err(error) if error.kind() == ErrorKind::Cancelled => break Stop::Cancelled,
            result => result?,
        };
        trials += 1;
        after_trial();
        if !can_go_on {
            break if place.is_near_minimum(objective, Nearness::WITHIN_ERROR) {
                Stop::Converged
            } else {
                Stop::Stalled
            };
        }
    };
    Ok(Descent { best: place.trial, stop, trials })
}

impl Place {
    fn new(trial: Trial, quadratic: Quadratic) -> Self {
        Self { trial, remaining_gain: quadratic.remaining_gain(), quadratic }
    }

    fn is_near_minimum(&self, objective: &Objective, nearness: Nearness) -> bool {
        self.remaining_gain <= nearness.gain(objective, self.trial.cost)
    }
}

impl Search<'_> {
    fn quadratic(&self, trial: &Trial) -> Option<Quadratic> {
        let along = || self.axes.iter().zip(&trial.values);
        let slopes: Vec<_> = along().map(|(axis, &value)| axis.slope(value)).collect();
        let room = along().map(|(axis, &value)| axis.room(value)).collect();
        Quadratic::new(&trial.residuals, &trial.jacobian, &slopes, room)
    }

    /// Tries one step, moves if it is good, and adapts the radius. False if a shorter one would not be worth trying.
    fn step(&mut self, place: &mut Place, runner: &mut Runner) -> Result<bool, Error> {
        let cost = place.trial.cost;
        let step = place.quadratic.step_within(self.radius);
        let predicted = place.quadratic.gain(&step);
        let doubt = doubt_in_cost(self.objective, cost);
        let is_lost_in_error = predicted <= doubt;
        let found = self.visit(&place.trial, &step, if is_lost_in_error { cost + doubt } else { cost }, runner)?;

        let share = found.as_ref().map_or(f64::NEG_INFINITY, |found| (cost - found.trial.cost) / predicted);
        // Where the costs cannot tell which point is better, the derivatives still can.
        let is_nearer = |found: &Place| is_lost_in_error && found.remaining_gain < place.remaining_gain / 2.0;
        let is_poor = !(share >= POOR_GAIN || found.as_ref().is_some_and(is_nearer));
        if let Some(found) = found.filter(|found| share > 0.0 || is_nearer(found)) {
            *place = found;
        }
        if is_poor {
            self.radius = length(&step) / if share > 0.0 { 2.0 } else { 4.0 };
        } else if share > GOOD_GAIN && length(&step) >= NEAR_EDGE * self.radius {
            self.radius = GREATEST_RADIUS.min(2.0 * self.radius);
        }
        Ok(!is_poor || predicted > Nearness::CONVERGED.gain(self.objective, cost))
    }

    /// None for a bad point, or one whose cost is above `ceiling`.
    fn visit(&self, from: &Trial, step: &[f64], ceiling: f64, runner: &mut Runner) -> Result<Option<Place>, Error> {
        let moved = |index: usize| self.axes[index].moved(from.values[index], step[index]);
        let values: Vec<_> = (0..step.len()).map(moved).collect();
        let Some(trial) = unless_bad(self.objective.trial_below(&values, ceiling, runner))?.flatten() else {
            return Ok(None);
        };
        Ok(self.quadratic(&trial).map(|quadratic| Place::new(trial, quadratic)))
    }
}

//! Skips periods by following the linearised period map.
//!
//! A jump goes only forward, along the course that repetition would take, and is tested where it lands. So the states
//! leave an unstable orbit as they would by repetition, where Newton's method would be drawn to it. Near the end the
//! jumps reach the limit, and are Newton steps; the size of the next one is then the distance that is left.

use super::conserved::Conserved;
use super::linear::{Jump, Linear};
use super::map::{Envelope, Lap, PeriodMap};
use super::repeat::{NOISE_SHARE, Repetition};
use super::report::{Change, Convergence, state_name};
use super::{Found, Settling};
use crate::dense::{add_multiple, difference, greatest, length, shares, times};
use crate::experiment::Start;
use crate::run::Stepping;
use crate::{Error, ErrorKind, Task};

/// An attempt simulates no more periods than this, and a linear map has no more directions than that.
const MOST_PERIODS: u64 = 250;
const MOST_DIRECTIONS: usize = 40;
/// No state moves further in a jump than this share of its size.
const GREATEST_RADIUS: f64 = 0.25;
/// A jump of fewer periods costs more than it saves, and counts as a failure.
const SHORTEST_JUMP: u64 = 6;
/// A jump is taken back if its error is more than this share of it. Above the second, the map is made linear afresh.
const GREATEST_ERROR: f64 = 0.6;
const STALE_ERROR: f64 = 0.35;
const MOST_FAILURES: u32 = 8;
/// If a state's course in the period changes by this share of its size, the beat is of another kind.
const ABRUPT_CHANGE: f64 = 0.5;
/// The verdict needs a map that was made linear within this distance of the last states.
const NEARBY: f64 = 3e-3;
/// A multiplier that is this near to 1 cannot be told from it.
pub(super) const NEUTRAL: f64 = 1e-4;
/// A jump leaves a state at least this share of its distance from a bound.
const BOUND_MARGIN: f64 = 0.01;
/// With a lower limit than this, the states after exactly that many periods may be what is wanted.
const LEAST_PERIODS_FOR_DRIFT: u64 = 1000;
/// After as many periods again, a drift is still this many tolerances in a period, and this share of what it is now.
const LEAST_DRIFT: f64 = 0.2;
const LEAST_LASTING_SHARE: f64 = 0.02;

enum Stop {
    /// The result would be in doubt, so repetition goes on.
    GiveUp,
    Error(Error),
}

struct Attempt<'a, 'b, Map> {
    settling: &'a Settling,
    map: Map,
    stepping: &'a mut Stepping<'b>,
    conserved: Conserved<'a>,
    /// The length of a finite difference, as a share of the states' sizes.
    nudge: f64,
    /// The last lap on the course.
    lap: Lap,
    /// The sizes that the states have had since the first period, and in this attempt.
    greatest_sizes: Vec<f64>,
    scales: Vec<f64>,
    /// The values that the states have had in this attempt.
    bounds: Envelope,
    simulated: u64,
    most_simulated: u64,
    /// How many periods of repetition the course stands for.
    covered: u64,
    radius: f64,
    failures: u32,
}

/// None if repetition must go on.
pub(super) fn attempt(
    settling: &Settling,
    map: &impl PeriodMap,
    repetition: &Repetition,
    start: &Start,
    stepping: &mut Stepping,
) -> Result<Option<Found>, Error> {
    let Some(lap) = repetition.last_lap() else { return Ok(None) };
    let scales = lap.envelope.sizes(repetition.greatest_sizes());
    // Only a reset can change a total that the rates keep.
    let has_resets = !start.setup.model.program.layout().resets.is_empty();
    let leak = settling.tolerance * if has_resets { NOISE_SHARE } else { 1.0 };
    let mut attempt = Attempt {
        settling,
        conserved: Conserved::find(start, &map.sample_times(start), lap, &scales, leak),
        map: map.fork(start),
        stepping,
        nudge: start.settings.relative_tolerance.sqrt().clamp(1e-5, 1e-2),
        lap: lap.clone(),
        greatest_sizes: repetition.greatest_sizes().to_vec(),
        scales,
        bounds: lap.envelope.clone(),
        simulated: repetition.periods(),
        most_simulated: settling.most_periods.min(repetition.periods() + MOST_PERIODS),
        covered: repetition.periods(),
        radius: GREATEST_RADIUS,
        failures: 0,
    };
    match attempt.follow() {
        Ok(found) => Ok(Some(found)),
        Err(Stop::GiveUp) => Ok(None),
        Err(Stop::Error(error)) => Err(error),
    }
}

/// How far a linear map can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Standing {
    /// It was made about the last lap, for the change in that lap.
    Fresh,
    /// It was made about an earlier lap, and is good only for steering.
    Steering,
    /// It was made near the last lap, for any disturbance, and so has the leading multiplier.
    Thorough,
}

impl<Map: PeriodMap> Attempt<'_, '_, Map> {
    fn follow(&mut self) -> Result<Found, Stop> {
        let mut standing = Standing::Fresh;
        let mut linear = self.linearise(standing)?;
        loop {
            let is_stable = linear.leading_multiplier() < 1.0 - NEUTRAL;
            let most = if is_stable { u64::MAX } else { self.settling.most_periods.saturating_sub(self.covered) };
            let jump = linear.jump(&linear.scaled(&self.lap.change()), self.radius, most);
            let size = greatest(&jump.change);
            let is_near_end = is_stable && jump.reaches_limit && size <= 0.5 * NEARBY;
            if (is_near_end || most < SHORTEST_JUMP) && standing != Standing::Thorough {
                standing = Standing::Thorough;
                linear = self.linearise(standing)?;
                continue;
            }
            if most < SHORTEST_JUMP {
                return self.drift(&linear);
            }
            if is_near_end && self.is_within_tolerance(&linear, &jump) {
                return Ok(Found {
                    states: self.lap.end.clone(),
                    periods: self.simulated,
                    convergence: Convergence::Settled,
                });
            }
            if !jump.reaches_limit && jump.periods < SHORTEST_JUMP {
                self.note_failure()?;
            }
            standing = self.take(&jump, &mut linear, standing)?;
        }
    }

    /// Moves on by a jump if it lands as expected, and mends the linear map either way.
    fn take(&mut self, jump: &Jump, linear: &mut Linear, standing: Standing) -> Result<Standing, Stop> {
        let size = greatest(&jump.change);
        let landed = self.land(jump, linear)?;
        let error = landed.as_ref().map_or(f64::INFINITY, |lap| {
            linear.error_of(jump, &difference(&linear.scaled(&lap.change()), &jump.later_change)) / size
        });
        if error > GREATEST_ERROR {
            self.note_failure()?;
        }
        // So short a jump can do no harm, and its error is mostly the solver's.
        let is_tiny = size <= 10.0 * self.nudge.powi(2) / NEUTRAL.sqrt();
        let Some(lap) = landed.filter(|_| error <= GREATEST_ERROR || is_tiny) else {
            if standing == Standing::Steering {
                *linear = self.linearise(Standing::Fresh)?;
                return Ok(Standing::Fresh);
            }
            self.radius = size / 3.0;
            return Ok(standing);
        };
        let before = std::mem::replace(&mut self.lap, lap);
        self.note_lap(jump);
        self.radius = self.radius.max(2.0 * size).min(GREATEST_RADIUS);
        let moved = greatest(&shares(&difference(&self.lap.start, &linear.about.start), &linear.scales));
        if standing == Standing::Thorough && moved <= NEARBY {
            return Ok(standing);
        }
        if error > STALE_ERROR && standing == Standing::Steering && !is_tiny {
            *linear = self.linearise(Standing::Fresh)?;
            return Ok(Standing::Fresh);
        }
        linear.learn(&before, &self.lap);
        Ok(Standing::Steering)
    }

    fn note_failure(&mut self) -> Result<(), Stop> {
        self.failures += 1;
        if self.failures > MOST_FAILURES { Err(Stop::GiveUp) } else { Ok(()) }
    }

    fn note_lap(&mut self, jump: &Jump) {
        if !jump.reaches_limit {
            self.covered += jump.periods + 1;
        }
        let envelope = &self.lap.envelope;
        envelope.raise(&mut self.greatest_sizes);
        envelope.raise(&mut self.scales);
        self.bounds.include(&envelope.lowest);
        self.bounds.include(&envelope.highest);
    }

    /// The second lap after a jump. The first lets the fast states recover from it. None if the beat has changed in kind.
    fn land(&mut self, jump: &Jump, linear: &Linear) -> Result<Option<Lap>, Stop> {
        let moved =
            |state: usize| self.bounded(state, self.lap.start[state] + jump.change[state] * linear.scales[state]);
        let mut states: Vec<_> = (0..jump.change.len()).map(moved).collect();
        self.conserved.restore(&self.lap.start, &mut states);
        let Some(first) = self.simulate(&states)? else { return Ok(None) };
        let Some(second) = self.simulate(&first.end)? else { return Ok(None) };
        let distance = |new: &[f64], old: &[f64]| greatest(&shares(&difference(new, old), &self.scales));
        let is_alike = |lap: &Lap| {
            distance(&lap.envelope.lowest, &self.lap.envelope.lowest) <= ABRUPT_CHANGE
                && distance(&lap.envelope.highest, &self.lap.envelope.highest) <= ABRUPT_CHANGE
        };
        Ok((is_alike(&first) && is_alike(&second)).then_some(second))
    }

    /// A state that has kept its sign, or stayed between 0 and 1, can leave that range only by the model's own motion.
    fn bounded(&self, state: usize, value: f64) -> f64 {
        let present = self.lap.end[state];
        let lowest = self.bounds.lowest[state];
        let highest = self.bounds.highest[state];
        if lowest >= 0.0 {
            let ceiling = if highest <= 1.0 { 1.0 - BOUND_MARGIN * (1.0 - present) } else { f64::INFINITY };
            value.max(BOUND_MARGIN * present).min(ceiling)
        } else if highest <= 0.0 {
            value.min(BOUND_MARGIN * present)
        } else {
            value
        }
    }

    /// None if the model cannot be solved from these states, which need not lie on its own course.
    fn simulate(&mut self, states: &[f64]) -> Result<Option<Lap>, Stop> {
        if self.simulated >= self.most_simulated {
            return Err(Stop::GiveUp);
        }
        self.simulated += 1;
        let task = Task::Settling { period: self.simulated, most: self.settling.most_periods };
        match self.map.apply(states, task, self.stepping) {
            Err(error) if error.kind() == ErrorKind::Solver => Ok(None),
            result => result.map_err(Stop::Error),
        }
    }

    fn linearise(&mut self, standing: Standing) -> Result<Linear, Stop> {
        let gradients = self.conserved.gradients(&self.lap.start);
        if gradients.iter().any(|gradient| greatest(gradient).is_infinite()) {
            return Err(Stop::GiveUp);
        }
        let mut linear = Linear::new(self.lap.clone(), self.scales.clone(), &gradients);
        if standing == Standing::Thorough {
            self.extend(&mut linear, &self.disturbance())?;
        } else {
            self.extend(&mut linear, &self.lap.change())?;
        }
        Ok(linear)
    }

    /// A change of every state, with no pattern that a mode could be orthogonal to.
    fn disturbance(&self) -> Vec<f64> {
        let entry = |(state, value): (usize, &f64)| {
            let wave = (2.4 * (state as f64 + 1.0).powi(2)).sin();
            let size =
                if self.bounds.lowest[state] > 0.0 { value.max(0.01 * self.scales[state]) } else { self.scales[state] };
            size * (wave + wave.signum())
        };
        self.lap.start.iter().enumerate().map(entry).collect()
    }

    fn extend(&mut self, linear: &mut Linear, seed: &[f64]) -> Result<(), Stop> {
        let seed = linear.scaled(seed);
        if length(&seed).is_nan() {
            return Err(Stop::GiveUp);
        }
        while let Some(direction) = linear.next_direction(&seed) {
            if linear.dimension() >= MOST_DIRECTIONS {
                return Err(Stop::GiveUp);
            }
            let image = match self.respond(linear, &direction, self.nudge)? {
                Some(image) => image,
                None => self.respond(linear, &direction, -self.nudge)?.ok_or(Stop::GiveUp)?,
            };
            linear.add(direction, image);
        }
        Ok(())
    }

    /// M times a direction, by a finite difference.
    fn respond(&mut self, linear: &Linear, direction: &[f64], nudge: f64) -> Result<Option<Vec<f64>>, Stop> {
        let step: Vec<_> = direction.iter().zip(&linear.scales).map(|(part, scale)| part * scale).collect();
        let mut states = linear.about.start.clone();
        add_multiple(&mut states, nudge, &step);
        let lap = self.simulate(&states)?;
        Ok(lap.map(|lap| times(1.0 / nudge, &linear.scaled(&difference(&lap.end, &linear.about.end)))))
    }

    /// Whether both the last period's change and all the change still to come are small enough.
    fn is_within_tolerance(&self, linear: &Linear, jump: &Jump) -> bool {
        let sizes = self.lap.envelope.sizes(&self.greatest_sizes);
        let to_come: Vec<_> = jump.change.iter().zip(&linear.scales).map(|(part, scale)| part * scale).collect();
        let tolerance = self.settling.tolerance;
        greatest(&shares(&self.lap.change(), &sizes)) <= tolerance
            && greatest(&shares(&to_come, &sizes)) <= 0.5 * tolerance
    }

    /// The course has been followed for all the periods that are allowed, and has no limit in sight.
    fn drift(&self, linear: &Linear) -> Result<Found, Stop> {
        let changes = shares(&self.lap.change(), &self.lap.envelope.sizes(&self.greatest_sizes));
        let share = greatest(&changes);
        let most = self.settling.most_periods;
        // A change that fades, or that the solver's error could explain, is left to repetition.
        let ahead = linear.jump(&linear.scaled(&self.lap.change()), f64::MAX, LEAST_PERIODS_FOR_DRIFT);
        let least = (LEAST_DRIFT * self.settling.tolerance).max(LEAST_LASTING_SHARE * share);
        if most < LEAST_PERIODS_FOR_DRIFT || greatest(&ahead.later_change) <= least {
            return Err(Stop::GiveUp);
        }
        let state = changes.iter().position(|change| change.abs() == share).unwrap_or_default();
        let change = Change { state: state_name(self.stepping.model, state), share };
        Ok(Found {
            states: self.lap.end.clone(),
            periods: self.simulated,
            convergence: Convergence::LastingDrift(most, change),
        })
    }
}

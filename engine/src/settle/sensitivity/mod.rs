//! The sensitivities of the settled states.
//!
//! They are followed from the model's own start until they too stop changing. So they are those of the state that the
//! model reaches, with whatever totals it conserves. Where that takes many periods, [`fixed_point`] skips them.

mod cycle;
mod fixed_point;
mod laps;

use super::map::{PeriodMap, SMALLEST_SHARE};
use super::repeat::Repetition;
use super::report::Convergence;
use super::unpaced::long_steps;
use super::{FIRST_ATTEMPT, SettleMethod, Settled, Settling};
use crate::drive::{Drive, Rhythm};
use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::{Diagnostic, Error, Task};
use cellmlc_compiler::diagnostic::list;
use cellmlc_runtime::sensitivity::{Loss, LossCause, Seed};
use fixed_point::{Orbit, Waypoint};
use laps::{LEAST_SHARE, Laps};

/// The way to an equilibrium is looked at each time that it has become this many times longer.
const GROWTH: f64 = 4.0;
/// The sensitivities are at rest after so many looks with no change. Fewer must do where the drive is only held.
const LOOKS_AT_REST: u32 = 6;
const LOOKS_WHILE_HELD: u32 = 2;
const MOST_LOOKS: u32 = 32;
/// The states must be within this many tolerances of those that settling found.
const NEAR_SETTLED: f64 = 100.0;
/// The factorisations that stand for one period, for the limit on periods.
const FACTORISATIONS_PER_PERIOD: u64 = 4000;

/// The seed that settling has led to, or why there is none.
type Settlement = Result<Seed, &'static str>;

impl Settling {
    /// The seed of the run from `start`, which has `settled` from `first`. `seed` is that of `first`.
    pub fn settle_seed(
        &self,
        first: &Start,
        seed: Seed,
        start: &Start,
        settled: &Settled,
        stepping: &mut Stepping,
    ) -> Result<Seed, Error> {
        let mut seeded = first.clone();
        seeded.seed = Some(seed.clone());
        let setup = first.setup;
        let not_seeded = Loss { time: first.time, cause: LossCause::NotSeeded };
        match self.follow_seed(&mut seeded, start, settled, stepping)? {
            Ok(found) => {
                for warning in setup.explain_losses(&found.losses, true) {
                    stepping.report(warning);
                }
                let losses = found.losses.iter().map(|loss| loss.map(|_| not_seeded)).collect();
                Ok(Seed { states: found.states, losses, ..seed })
            }
            Err(why) => {
                stepping.report(Diagnostic::warning(format!("the sensitivities are NaN: {why}")));
                Ok(Seed { losses: vec![Some(not_seeded); seed.losses.len()], ..seed })
            }
        }
    }

    fn follow_seed(
        &self,
        first: &mut Start,
        start: &Start,
        settled: &Settled,
        stepping: &mut Stepping,
    ) -> Result<Settlement, Error> {
        if self.count.is_none() && !settled.has_converged() {
            return Ok(Err("the states did not settle"));
        }
        let states = start.states.as_deref().unwrap_or_default();
        if let Some(period) = self.period {
            let length = first.shifts_of("settle", first.setup.experiment.settling.given_period())?;
            let start_shifts = first.seed.as_ref().map(|seed| seed.start_shifts.clone()).unwrap_or_default();
            let end_shifts = start_shifts.iter().zip(length).map(|(start, length)| start + length).collect();
            return self.pace_seed(first, period, [start_shifts, end_shifts], states, stepping);
        }
        let scale = first.span().map_or(1.0, Span::length);
        let rhythm_of = |start: &Start| Drive::of(start).rhythm(start.time, scale);
        let rhythm = rhythm_of(first);
        // NaN where a small change gives the drive another kind of rhythm.
        let length_shifts = first.shifts(|nudged| match (rhythm, rhythm_of(nudged)) {
            (Rhythm::Periodic(_), Rhythm::Periodic(period)) => Ok(period.length()),
            (Rhythm::Constant(_) | Rhythm::Held(_), Rhythm::Constant(_) | Rhythm::Held(_)) => Ok(0.0),
            _ => Ok(f64::NAN),
        })?;
        lose_where_rhythm_changes(first, &length_shifts, stepping);
        match rhythm {
            Rhythm::Periodic(period) => {
                let periods_before = ((period.start - first.time) / period.length()).round();
                let first_shifts = first.seed.as_ref().map(|seed| seed.start_shifts.clone()).unwrap_or_default();
                let after = |periods: f64| {
                    let shift =
                        |(first, length): (&f64, &f64)| if length.is_nan() { 0.0 } else { first + periods * length };
                    first_shifts.iter().zip(&length_shifts).map(shift).collect()
                };
                self.pace_seed(first, period, [after(periods_before), after(periods_before + 1.0)], states, stepping)
            }
            Rhythm::Constant(quiet) | Rhythm::Held(quiet) => {
                if let Some(length) = settled.period() {
                    let begin = first.time.min(quiet.end - 2.0 * length).max(quiet.start);
                    let period = Span { start: begin, end: begin + length };
                    let seed = cycle::seed(first, period, states, self.tolerance, stepping)?;
                    return Ok(seed.ok_or("a small change may not leave the limit cycle near to where it is"));
                }
                first.settings = long_steps(first);
                let looks = if matches!(rhythm, Rhythm::Held(_)) { LOOKS_WHILE_HELD } else { LOOKS_AT_REST };
                self.rest_seed(first, quiet, scale, looks, states, stepping)
            }
            Rhythm::Irregular => Ok(Err("the states did not settle")),
        }
    }

    fn pace_seed(
        &self,
        first: &Start,
        period: Span,
        shifts: [Vec<f64>; 2],
        settled: &[f64],
        stepping: &mut Stepping,
    ) -> Result<Settlement, Error> {
        let mut laps = Laps::new(first, period, shifts, stepping)?;
        let mut repetition = Repetition::new(&laps.point(), self.tolerance);
        let found = match self.count {
            Some(count) => repetition.count_out(&mut laps, count, stepping)?,
            None => loop {
                if let Some(found) = repetition.advance(&mut laps, self.most_periods, stepping)? {
                    break found;
                }
                let is_due = repetition.periods() == FIRST_ATTEMPT && !repetition.seems_settled();
                if self.method == SettleMethod::Accelerate
                    && is_due
                    && let Some(states) = self.skip_periods(first, &laps, settled, stepping)?
                {
                    return Ok(Ok(Seed { states, ..laps.seed }));
                }
            },
        };
        if !matches!(found.convergence, Convergence::Settled | Convergence::Counted) {
            return Ok(Err("they still change after the greatest number of periods"));
        }
        Ok(Ok(laps.seed))
    }

    /// The sensitivities that `laps` are on their way to, unless they would be in doubt.
    fn skip_periods(
        &self,
        first: &Start,
        laps: &Laps,
        settled: &[f64],
        stepping: &mut Stepping,
    ) -> Result<Option<Vec<f64>>, Error> {
        let Some(mut orbit) = Orbit::new(laps.fork(first), settled, None, self.tolerance, stepping)? else {
            return Ok(None);
        };
        let waypoint = Waypoint { states: laps.driver.states(), derivatives: &laps.seed.states };
        orbit.solve(first, &laps.sample_times(first), &waypoint, self.tolerance)
    }

    /// The drive is constant over `quiet`, and the states come to rest at `settled`.
    fn rest_seed(
        &self,
        first: &Start,
        quiet: Span,
        scale: f64,
        looks_at_rest: u32,
        settled: &[f64],
        stepping: &mut Stepping,
    ) -> Result<Settlement, Error> {
        let unmoved = vec![0.0; first.parameter_values.len()];
        let mut laps = Laps::new(first, quiet, [unmoved.clone(), unmoved], stepping)?;
        let mut greatest_states = vec![0.0; settled.len()];
        let mut greatest = vec![0.0_f64; laps.seed.states.len()];
        let mut at_rest = laps.seed.states.clone();
        let mut quiet_looks = 0;
        let mut elapsed = 0.0;
        for _ in 0..MOST_LOOKS {
            let next_look = (GROWTH * elapsed).max(scale);
            while elapsed < next_look {
                let periods = laps.driver.statistics().factorisations / FACTORISATIONS_PER_PERIOD;
                if periods >= self.most_periods {
                    return Ok(Err("they still change after the greatest number of periods"));
                }
                let length = quiet.length().min(next_look);
                let task = Task::Settling { period: periods + 1, most: self.most_periods };
                let states = laps.driver.states().to_vec();
                laps.run(&states, (quiet.start + length).min(quiet.end), task, stepping)?.raise(&mut greatest_states);
                elapsed += length;
            }
            let sizes = laps.sizes(&greatest_states, SMALLEST_SHARE);
            let mut is_still = true;
            for (index, &derivative) in laps.seed.states.iter().enumerate() {
                greatest[index] = greatest[index].max(sizes[index]);
                let size = sizes[index].max(LEAST_SHARE * greatest[index]);
                is_still &= (derivative - at_rest[index]).abs() <= self.tolerance * size;
            }
            let is_near = |state: usize| {
                (laps.driver.states()[state] - settled[state]).abs()
                    <= NEAR_SETTLED * self.tolerance * greatest_states[state]
            };
            if is_still && (0..settled.len()).all(is_near) {
                quiet_looks += 1;
            } else {
                quiet_looks = 0;
                at_rest.clone_from(&laps.seed.states);
            }
            if quiet_looks == looks_at_rest {
                return Ok(Ok(laps.seed));
            }
        }
        Ok(Err("they grow without end, so a small change would leave the model with no equilibrium nearby"))
    }
}

fn lose_where_rhythm_changes(first: &mut Start, shifts: &[f64], stepping: &mut Stepping) {
    let Some(seed) = &mut first.seed else { return };
    let mut names = Vec::new();
    for parameter in (0..shifts.len()).filter(|&parameter| shifts[parameter].is_nan()) {
        seed.losses[parameter] = Some(Loss { time: first.time, cause: LossCause::NotSeeded });
        names.push(&first.setup.sensitivity_parameters[parameter].column().name);
    }
    if !names.is_empty() {
        let why =
            "a small change gives the stimulus a period, or takes it away; give the period of settling as a number";
        stepping.report(Diagnostic::warning(format!("the sensitivities to {} are NaN: {why}", list(names))));
    }
}

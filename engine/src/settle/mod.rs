//! Pre-pacing and steady states: finds the states that a model goes to from its start.
//!
//! One period is a [`map`] from states to states. [`repeat`] applies it until they stop changing, and [`accelerate`]
//! skips most of those periods. A model with no stimulus is [`unpaced`], and has its period or its equilibrium found.

mod accelerate;
mod conserved;
mod cycle;
mod flow;
mod linear;
mod map;
mod options;
mod repeat;
mod report;
mod sensitivity;
mod stability;
mod unpaced;

pub use options::SettleMethod;
pub(crate) use options::SettleOptions;
pub use report::Settled;

use crate::Error;
use crate::drive::{Drive, Rhythm};
use crate::experiment::{Span, Start};
use crate::run::Stepping;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use map::{Paced, PeriodMap};
use repeat::Repetition;
use report::{Convergence, Doubt, Kind};

/// The default tolerance, in relative tolerances of the solver.
const SOLVER_TOLERANCES: f64 = 100.0;
const DEFAULT_MOST_PERIODS: u64 = 5000;
/// Acceleration is first tried after this many periods, when the fast transients are over. After each failure it waits
/// until so many times more have passed.
const FIRST_ATTEMPT: u64 = 8;
const ATTEMPT_SPACING: u64 = 4;

/// How one run is to be settled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settling {
    /// None if it is to be found.
    pub period: Option<Span>,
    /// The number of periods, if that is prescribed.
    pub count: Option<u64>,
    pub tolerance: f64,
    pub most_periods: u64,
    method: SettleMethod,
}

/// Where a search ended.
struct Found {
    states: Vec<f64>,
    periods: u64,
    convergence: Convergence,
}

impl Settling {
    /// None if the experiment does not settle.
    pub fn of(start: &Start) -> Result<Option<Self>, Error> {
        let options = &start.setup.experiment.settling;
        let settle = Mention::option("settle");
        if !options.is_wanted() {
            if *options == SettleOptions::default() {
                return Ok(None);
            }
            return Err(Error::usage(phrase!["the options of settling need ", settle]));
        }
        if start.setup.model.program.layout().states == 0 {
            return Err(Error::usage(phrase![settle, " needs a model with states"]));
        }
        let mut period = None;
        if let Some(length) = options.given_period() {
            let Ok(span) = Span::new(start.time, start.time + start.time_of("settle", length)?) else {
                return Err(Error::usage(phrase!["the period of ", settle, " must be greater than zero"]));
            };
            period = Some(span);
        }
        let tolerance = options.tolerance.unwrap_or((SOLVER_TOLERANCES * start.settings.relative_tolerance).min(1e-2));
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::usage(phrase![Mention::option("settle_tol"), " must be between 0 and 1"]));
        }
        let most_periods = options.most_periods.unwrap_or(DEFAULT_MOST_PERIODS);
        if most_periods == 0 {
            return Err(Error::usage(phrase![Mention::option("max_periods"), " must be at least 1"]));
        }
        check_count(options)?;
        let method = options.method.unwrap_or_default();
        Ok(Some(Self { period, count: options.count, tolerance, most_periods, method }))
    }

    /// Moves the start to the settled states.
    pub fn settle(&self, start: &mut Start, stepping: &mut Stepping) -> Result<Settled, Error> {
        let run = start.span().ok();
        let scale = run.or(self.period).map_or(1.0, Span::length);
        let mut drive = Drive::of(start);
        let Some(period) = self.period else {
            return match drive.rhythm(start.time, scale) {
                Rhythm::Periodic(period) => {
                    let doubt = (period.start > start.time).then_some(Doubt::LateStart(period.start));
                    self.pace(start, period, Kind::Stimulus(period.length()), doubt, stepping)
                }
                _ if self.count.is_some() => {
                    let need = " counts the periods of a stimulus, but none that repeats was found: pass ";
                    Err(Error::usage(phrase![
                        Mention::option("periods"),
                        need,
                        Mention::with_value("settle", "PERIOD")
                    ]))
                }
                Rhythm::Constant(quiet) => unpaced::settle(self, start, quiet, scale, stepping),
                Rhythm::Held(quiet) => Ok(unpaced::settle(self, start, quiet, scale, stepping)?.with_drive_held()),
                Rhythm::Irregular => Ok(Settled::new(Kind::Unknown, 0, Convergence::NoPeriod, None)),
            };
        };
        let doubt = drive.mismatch(period, run.map_or(period.end, |run| run.end)).map(|mismatch| {
            let own = if let Rhythm::Periodic(own) = drive.rhythm(start.time, scale) { Some(own) } else { None };
            Doubt::of_mismatch(mismatch, period, own)
        });
        self.pace(start, period, Kind::Given(period.length()), doubt, stepping)
    }

    /// The start of a run with the settings `tight`, for judging the error of one that has `settled` at `start`.
    pub fn tighten<'a>(
        start: &Start<'a>,
        settled: Option<&Settled>,
        tight: cellmlc_runtime::Settings,
        stepping: &mut Stepping,
    ) -> Result<Start<'a>, Error> {
        // States that have stopped changing need only shed the looser solver's error. Others would just go further.
        let has_converged = settled.is_none_or(Settled::has_converged);
        let mut again = if has_converged { start.clone() } else { start.unsettled()? };
        again.settings = tight;
        again.seed = None;
        if let Some(mut settling) = Self::of(start)? {
            if has_converged {
                settling.method = SettleMethod::Repeat;
            }
            settling.settle(&mut again, stepping)?;
        }
        Ok(again)
    }

    fn pace(
        &self,
        start: &mut Start,
        period: Span,
        kind: Kind,
        doubt: Option<Doubt>,
        stepping: &mut Stepping,
    ) -> Result<Settled, Error> {
        let mut map = Paced::new(start, period, stepping)?;
        let mut repetition = Repetition::new(map.first_states(), self.tolerance);
        let found = match self.count {
            Some(count) => repetition.count_out(&mut map, count, stepping)?,
            None => self.converge(&mut map, repetition, start, stepping)?,
        };
        start.states = Some(found.states);
        Ok(Settled::new(kind, found.periods, found.convergence, doubt))
    }

    /// Attempts at acceleration leave the repetition as it is, so where they all fail its result is unchanged.
    fn converge(
        &self,
        map: &mut impl PeriodMap,
        mut repetition: Repetition,
        start: &Start,
        stepping: &mut Stepping,
    ) -> Result<Found, Error> {
        let mut next_attempt = FIRST_ATTEMPT;
        loop {
            if let Some(found) = repetition.advance(map, self.most_periods, stepping)? {
                return Ok(found);
            }
            let is_due = repetition.periods() >= next_attempt && !repetition.seems_settled();
            if self.method == SettleMethod::Accelerate && is_due {
                next_attempt = ATTEMPT_SPACING * repetition.periods();
                if let Some(found) = accelerate::attempt(self, map, &repetition, start, stepping)? {
                    return Ok(found);
                }
            }
        }
    }
}

/// A prescribed number of periods leaves no room for the options that say when to stop.
fn check_count(options: &SettleOptions) -> Result<(), Error> {
    if options.count.is_none() {
        return Ok(());
    }
    let rivals = [
        ("settle_tol", options.tolerance.is_some()),
        ("max_periods", options.most_periods.is_some()),
        ("settle_method", options.method == Some(SettleMethod::Accelerate)),
    ];
    match rivals.into_iter().find(|&(_, is_given)| is_given) {
        Some((rival, _)) => {
            let rule = " simulates exactly that many periods, so it cannot go with ";
            Err(Error::usage(phrase![Mention::option("periods"), rule, Mention::option(rival)]))
        }
        None => Ok(()),
    }
}

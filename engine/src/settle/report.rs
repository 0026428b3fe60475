//! How settling went, and its words.

use crate::drive::Mismatch;
use crate::experiment::Span;
use crate::{Compiled, Diagnostic};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::model::Source;
use cellmlc_compiler::phrase;
use std::fmt;

/// How the settling before a run went. It displays as a sentence.
#[derive(Clone, Debug, PartialEq)]
pub struct Settled {
    kind: Kind,
    periods: u64,
    convergence: Convergence,
    doubt: Option<Doubt>,
    /// The drive has no period, and was kept at its first level.
    is_drive_held: bool,
}

/// What was settled on, with its period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Given(f64),
    Stimulus(f64),
    LimitCycle(f64),
    Equilibrium,
    Unknown,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Convergence {
    Settled,
    /// The prescribed number of periods has passed.
    Counted,
    /// The states repeat after this many periods. Two is alternans.
    Cycle(usize, Change),
    Drift(Change),
    /// The drift was followed by extrapolation for this many periods.
    LastingDrift(u64, Change),
    /// The change is within the tolerance, but does not shrink.
    SlowDrift(Change),
    Irregular(Change),
    /// An oscillation has died, or changed its rhythm.
    Lost,
    /// The drive varies, and does not repeat.
    NoPeriod,
    /// With no stimulus, this state still changed after so much time.
    Restless(String, f64),
    UnstableEquilibrium,
}

/// Why the states may not be those of the run's own stimulus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Doubt {
    /// With the period of the stimulus, if it has one.
    WrongPeriod(Option<f64>),
    /// The first period that is like the rest begins at this time.
    LateStart(f64),
    /// A train that the first period lacks begins at this time.
    LaterTrain(f64),
}

/// The state that changes most in a period, and by what share of its size.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Change {
    pub state: String,
    pub share: f64,
}

pub(super) fn state_name(model: &Compiled, state: usize) -> String {
    let column = model.columns_where(|source| source == Source::State(state)).pop();
    column.map(|column| column.name).unwrap_or_default()
}

impl Doubt {
    /// `own` is the first whole period of the stimulus.
    pub fn of_mismatch(mismatch: Mismatch, given: Span, own: Option<Span>) -> Self {
        let divides_given = |own: Span| {
            let count = given.length() / own.length();
            (count - count.round()).abs() <= 1e-5 * count
        };
        match (mismatch, own) {
            (_, Some(own)) if divides_given(own) && own.start > given.start => Self::LateStart(own.start),
            (Mismatch::LaterTrain(onset), _) => Self::LaterTrain(onset),
            (Mismatch::SecondPeriod, _) => Self::WrongPeriod(own.filter(|&own| !divides_given(own)).map(Span::length)),
        }
    }
}

impl Settled {
    pub(super) fn new(kind: Kind, periods: u64, convergence: Convergence, doubt: Option<Doubt>) -> Self {
        Self { kind, periods, convergence, doubt, is_drive_held: false }
    }

    pub(super) fn with_drive_held(self) -> Self {
        Self { is_drive_held: true, ..self }
    }

    /// How many periods were simulated on the way to the states. An equilibrium takes none.
    pub fn periods(&self) -> u64 {
        self.periods
    }

    /// The period that was given, or that was found for the stimulus or the limit cycle. An equilibrium has none.
    pub fn period(&self) -> Option<f64> {
        match self.kind {
            Kind::Given(period) | Kind::Stimulus(period) | Kind::LimitCycle(period) => Some(period),
            Kind::Equilibrium | Kind::Unknown => None,
        }
    }

    /// Whether the states stopped changing, or the prescribed periods passed, under a stimulus that fits the period.
    pub fn is_settled(&self) -> bool {
        matches!(self.convergence, Convergence::Settled | Convergence::Counted) && self.doubt.is_none()
    }

    pub(super) fn has_converged(&self) -> bool {
        self.convergence == Convergence::Settled
    }

    pub(crate) fn to_diagnostic(&self) -> Diagnostic {
        let text = self.to_string();
        let remedy = match self.doubt {
            _ if self.is_settled() => return Diagnostic::note(text),
            Some(Doubt::WrongPeriod(Some(_))) => Mention::with_value("settle", "auto"),
            Some(Doubt::LateStart(time)) => Mention::with_value("t_start", rounded(time, 12).to_string()),
            _ if self.convergence == Convergence::NoPeriod => Mention::with_value("settle", "PERIOD"),
            _ => return Diagnostic::warning(text),
        };
        Diagnostic::warning(phrase![text, "; try ", remedy])
    }

    fn progress(&self) -> String {
        let count = self.periods;
        let periods = match self.kind {
            Kind::Stimulus(period) => {
                format!("{count} periods of the stimulus, which repeats every {}", rounded(period, 9))
            }
            _ => format!("{count} periods"),
        };
        let pattern = match (&self.convergence, self.kind) {
            (Convergence::Settled, Kind::Equilibrium) => return "settled at an equilibrium".to_owned(),
            (Convergence::Settled, Kind::LimitCycle(period)) => {
                return format!("settled after {periods} on a limit cycle with a period of {}", rounded(period, 6));
            }
            (Convergence::Settled, _) => return format!("settled after {periods}"),
            (Convergence::Counted, _) => return format!("pre-paced for {periods}"),
            (Convergence::NoPeriod, _) => return "did not settle: the stimulus varies, and has no period".to_owned(),
            (Convergence::UnstableEquilibrium, _) => {
                return "did not settle: the states are at an equilibrium, but it is unstable".to_owned();
            }
            (Convergence::Restless(state, time), _) => {
                let found = "no equilibrium or limit cycle was found";
                return format!("did not settle: {found}, and `{state}` still changes after a time of {time:.1e}");
            }
            (Convergence::LastingDrift(ahead, change), _) => {
                return format!(
                    "did not settle in {ahead} periods, most of them extrapolated: drift, in which {change}"
                );
            }
            (Convergence::Cycle(2, change), _) => {
                format!("alternans, in which the states repeat every 2 periods; {change}")
            }
            (Convergence::Cycle(periods, change), _) => format!("the states repeat every {periods} periods; {change}"),
            (Convergence::Drift(change), _) => format!("drift, in which {change}"),
            (Convergence::SlowDrift(change), _) => format!("slow drift, or the solver's own error; {change}"),
            (Convergence::Irregular(change), _) => format!("the states follow no pattern of this period; {change}"),
            (Convergence::Lost, _) => "the oscillation did not last".to_owned(),
        };
        format!("did not settle in {periods}: {pattern}")
    }
}

/// To so many significant digits.
fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "`{}` changes by {:.1e} of its size in a period", self.state, self.share)
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::WrongPeriod(None) => {
                formatter.write_str("the stimulus of the second period is not that of the first")
            }
            Self::WrongPeriod(Some(period)) => write!(
                formatter,
                "the stimulus of the second period is not that of the first: it repeats every {}",
                rounded(period, 9)
            ),
            Self::LateStart(time) => write!(
                formatter,
                "the stimulus starts late: the first period that is like the rest begins at {}",
                rounded(time, 9)
            ),
            Self::LaterTrain(time) => {
                write!(formatter, "the first period lacks the stimuli that come from {} on", rounded(time, 9))
            }
        }
    }
}

impl fmt::Display for Settled {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.progress())?;
        if self.is_drive_held {
            formatter.write_str(", with the protocol held at its first level")?;
        }
        match &self.doubt {
            Some(doubt) => write!(formatter, ", but {doubt}"),
            None => Ok(()),
        }
    }
}

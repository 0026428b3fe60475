//! The span of a run, and the times at which it is reported.

use super::Quantity;
use crate::Error;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use serde::{Deserialize, Serialize};

/// Beyond this, neighbouring times could not be told apart.
const MOST_INTERVALS: u64 = 1 << 50;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum RowTimes {
    Intervals(u64),
    Every(Quantity),
    /// Rising times at any distances, such as those of a recording.
    Listed(Vec<f64>),
}

impl Default for RowTimes {
    fn default() -> Self {
        Self::Intervals(1000)
    }
}

/// The part of a run that its rows cover.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum RowWindow {
    #[default]
    Whole,
    /// The run ends where it starts, after any settling.
    Start,
    /// From this time to the end.
    From(f64),
}

impl RowWindow {
    /// The span of the run, and that of its rows.
    pub fn spans(self, whole: Span) -> Result<[Span; 2], Error> {
        match self {
            Self::Start => Ok([Span { end: whole.start, ..whole }; 2]),
            Self::From(first) if whole.length() > 0.0 && first > whole.end => {
                Err(Error::usage(format!("the rows start at {first}, but the run ends at {}", whole.end)))
            }
            Self::From(first) => Ok([whole, Span { start: first.clamp(whole.start, whole.end), ..whole }]),
            Self::Whole => Ok([whole; 2]),
        }
    }
}

/// For a model without derivatives, the start is the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn new(start: f64, end: f64) -> Result<Self, Error> {
        let span = Self { start, end };
        if span.length() > 0.0 && span.length().is_finite() {
            return Ok(span);
        }
        Err(Error::usage(format!("the run must end after it starts, but it goes from {start} to {end}")))
    }

    pub fn length(self) -> f64 {
        self.end - self.start
    }
}

/// The times of the rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid<'a> {
    /// That of the run. The rows may start later.
    pub span: Span,
    first: f64,
    intervals: u64,
    spacing: Spacing<'a>,
}

#[derive(Clone, Copy, Debug)]
enum Spacing<'a> {
    Even,
    /// It does not divide the span, so the last interval is shorter.
    Step(f64),
    Listed(&'a [f64]),
}

impl<'a> Grid<'a> {
    /// The one row of a model without derivatives.
    pub fn instant(span: Span) -> Self {
        Self { span, first: span.start, intervals: 0, spacing: Spacing::Even }
    }

    pub fn even(span: Span, intervals: u64) -> Result<Self, Error> {
        match intervals {
            0 => Err(Error::usage("there must be at least one interval")),
            1..=MOST_INTERVALS => Ok(Self { span, first: span.start, intervals, spacing: Spacing::Even }),
            _ => Err(Error::usage("there are too many intervals to tell the rows' times apart")),
        }
    }

    pub fn with_step(span: Span, step: f64) -> Result<Self, Error> {
        let count = span.length() / step;
        if step <= 0.0 || count > MOST_INTERVALS as f64 {
            let rule = " must be greater than zero, and large enough to tell the rows' times apart";
            return Err(Error::usage(phrase![Mention::option("dt"), rule]));
        }
        let divides_span = count >= 0.5 && (count - count.round()).abs() <= 1e-12 * count;
        if divides_span {
            return Self::even(span, count.round() as u64);
        }
        Ok(Self { span, first: span.start, intervals: (count.ceil() as u64).max(1), spacing: Spacing::Step(step) })
    }

    /// `times` rise.
    pub fn listed(span: Span, times: &'a [f64]) -> Result<Self, Error> {
        match (times.first(), times.last()) {
            (Some(&first), Some(&last)) if span.start <= first && last <= span.end => {
                Ok(Self { span, first, intervals: times.len() as u64 - 1, spacing: Spacing::Listed(times) })
            }
            _ => Err(Error::usage(format!("the rows do not lie within the run, from {} to {}", span.start, span.end))),
        }
    }

    pub fn row_count(self) -> usize {
        usize::try_from(self.intervals + 1).unwrap_or(usize::MAX)
    }

    /// How many intervals there are, if all are equally long.
    pub fn even_intervals(self) -> Option<u64> {
        matches!(self.spacing, Spacing::Even).then_some(self.intervals)
    }

    /// The same rows, in a run that may start before them.
    pub fn within(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn times(self) -> impl Iterator<Item = f64> {
        let start = self.first;
        let end = self.span.end;
        (0..=self.intervals).map(move |index| match self.spacing {
            Spacing::Listed(times) => times[index as usize],
            _ if index == self.intervals => end,
            Spacing::Step(step) => (start + index as f64 * step).min(end),
            Spacing::Even => (start + index as f64 * (end - start) / self.intervals as f64).min(end),
        })
    }
}

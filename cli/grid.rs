//! The span of a run, and the times at which it is reported.

use crate::failure::Failure;
use crate::time::Time;
use cellmlc_compiler::model::Model;

const DEFAULT_INTERVALS: u64 = 1000;
/// Beyond this, neighbouring times could not be told apart.
const MOST_INTERVALS: u64 = 1 << 50;

#[derive(clap::Args, Debug)]
pub struct SpanArgs {
    /// When to stop, in the model's units or with a unit, as in 2s [default: from the model's metadata]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    t_end: Option<Time>,
    /// When to start [default: the initial value of the model's time, or 0]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    t_start: Option<Time>,
}

#[derive(clap::Args, Debug)]
pub struct GridArgs {
    /// The time between rows
    #[arg(long, value_name = "DT", conflicts_with = "intervals", allow_hyphen_values = true)]
    dt: Option<Time>,
    /// Write N + 1 evenly spaced rows [default: 1000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_INTERVALS))]
    intervals: Option<u64>,
}

/// For a model without derivatives, the start is the end.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub span: Span,
    intervals: u64,
    /// Where it does not divide the span, so that the last interval is shorter.
    uneven_step: Option<f64>,
}

impl SpanArgs {
    pub fn resolve(&self, model: &Model) -> Result<Span, Failure> {
        if model.time_column().is_none() {
            return Ok(Span { start: 0.0, end: 0.0 });
        }
        let start = self.t_start.map_or(Ok(model.clock.start), |time| time.resolve(model))?;
        let end = self.t_end.map(|time| time.resolve(model)).transpose()?.or(model.clock.end);
        let end = end.ok_or_else(|| Failure::usage("the model does not say how long to run: pass `--t-end T`"))?;
        match end - start {
            length if length > 0.0 && length.is_finite() => Ok(Span { start, end }),
            _ => Err(Failure::usage(format!("the run must end after it starts, but it goes from {start} to {end}"))),
        }
    }
}

impl GridArgs {
    pub fn resolve(&self, model: &Model, span: Span) -> Result<Grid, Failure> {
        let even = |intervals| Ok(Grid { span, intervals, uneven_step: None });
        let step = match self.dt {
            _ if span.start == span.end => return even(0),
            None => return even(self.intervals.unwrap_or(DEFAULT_INTERVALS)),
            Some(step) => step.resolve(model)?,
        };
        let count = (span.end - span.start) / step;
        if step <= 0.0 || count > MOST_INTERVALS as f64 {
            return Err(Failure::usage(
                "`--dt` must be greater than zero, and large enough to tell the rows' times apart",
            ));
        }
        match count >= 0.5 && (count - count.round()).abs() <= 1e-12 * count {
            true => even(count.round() as u64),
            false => Ok(Grid { span, intervals: (count.ceil() as u64).max(1), uneven_step: Some(step) }),
        }
    }
}

impl Grid {
    pub fn times(self) -> impl Iterator<Item = f64> {
        let Span { start, end } = self.span;
        let offset = move |index: u64| match self.uneven_step {
            Some(step) => index as f64 * step,
            None => index as f64 * (end - start) / self.intervals as f64,
        };
        (0..self.intervals).map(move |index| (start + offset(index)).min(end)).chain([end])
    }
}

//! The result of a measure, with the times and levels that define it.

use super::Range;
use super::beats::Duration;
use super::piece::Point;
use super::upstroke::Foot;
use crate::experiment::Span;
use crate::{Label, Status};
use cellmlc_compiler::diagnostic::list;

/// The result of a measure.
#[derive(Clone, Debug, PartialEq)]
pub struct Measured {
    pub(crate) label: Label,
    /// Or why there is none.
    pub(crate) finding: Result<Finding, String>,
    pub(crate) doubt: Option<Doubt>,
    /// What its error is judged against, if not its own size.
    pub(crate) range: Option<Range>,
}

/// How a value follows from the course. A change of the course at these times is what changes the value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "a run has few")]
pub(crate) enum Finding {
    /// `final`, `min` and `max`.
    Value(Point),
    TimeOf(Point),
    Amplitude {
        lowest: Point,
        highest: Point,
    },
    Integral {
        over: Span,
        value: f64,
    },
    Mean {
        over: Span,
        value: f64,
    },
    /// The point's value is the slope.
    Slope(Point),
    /// Between two times at which the variable rises through the middle of these two points' values.
    Period {
        between: Span,
        extremes: [Point; 2],
    },
    /// Of a beat that has ended.
    Duration(Duration),
    /// The start of a beat that has a row, which lasts until the foot of the next.
    Onset {
        systole: Duration,
        next_foot: Option<Foot>,
    },
    /// From the start of one beat to that of the next.
    CycleLength([Duration; 2]),
    /// From its end. A beat that comes before the last has repolarised has no diastole before it.
    Diastole([Duration; 2]),
    Count(usize),
    /// An interval before the first beat, which is no fault.
    NoEarlierBeat,
    /// Of another measure by a parameter. None where a warning about either says why not.
    Derivative(Option<f64>),
}

/// Why a value may not be what the user is after.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Doubt {
    pub status: Status,
    pub why: String,
}

impl Finding {
    fn value(self) -> Option<f64> {
        match self {
            Self::Value(point) | Self::Slope(point) => Some(point.value),
            Self::TimeOf(point) => Some(point.time),
            Self::Amplitude { lowest, highest } => Some(highest.value - lowest.value),
            Self::Integral { value, .. } | Self::Mean { value, .. } => Some(value),
            Self::Period { between, .. } => Some(between.length()),
            Self::Onset { systole, .. } => Some(systole.start),
            Self::CycleLength([before, systole]) => Some(systole.start - before.start),
            Self::Diastole([before, systole]) => Some(before.end.map_or(0.0, |end| systole.start - end)),
            Self::Derivative(value) => value,
            Self::Duration(duration) => duration.length(),
            Self::Count(count) => Some(count as f64),
            Self::NoEarlierBeat => None,
        }
    }
}

impl Measured {
    pub(super) fn undefined(label: Label, why: String) -> Self {
        Self { label, finding: Err(why), doubt: None, range: None }
    }

    /// The measure as it was written, and its units.
    pub fn label(&self) -> &Label {
        &self.label
    }

    /// None if the course has no such thing, as a cell at rest has no action potential.
    pub fn value(&self) -> Option<f64> {
        self.finding.as_ref().ok()?.value()
    }

    /// Why there is no value, if there is none.
    pub fn why_undefined(&self) -> Option<&str> {
        self.finding.as_ref().err().map(String::as_str)
    }

    /// Why the value may mislead, if it may, as the duration of one beat does where long and short ones alternate.
    pub fn why_doubtful(&self) -> Option<&str> {
        self.doubt.as_ref().map(|doubt| &*doubt.why)
    }
}

/// The warnings for a row of measures. Measures that are in the same doubt share one.
pub(crate) fn doubts(measures: &[Measured]) -> Vec<Doubt> {
    let mut doubts = Vec::new();
    for (index, measured) in measures.iter().enumerate() {
        if let Err(why) = &measured.finding {
            let why = format!("`{}` is undefined: {why}", measured.label.name);
            doubts.push(Doubt { status: Status::Undefined, why });
        }
        let is_alike = |other: &&Measured| other.doubt == measured.doubt;
        if let Some(doubt) = &measured.doubt
            && !measures[..index].iter().any(|other| is_alike(&other))
        {
            let names = list(measures.iter().filter(is_alike).map(|other| &other.label.name));
            // A doubt of a beat's number is one of its whole row.
            let is_of_row = measured.label.name == "beat";
            let why = if is_of_row { doubt.why.clone() } else { format!("{names} may mislead: {}", doubt.why) };
            doubts.push(Doubt { status: doubt.status, why });
        }
    }
    doubts
}

//! What can be measured, and how a measure is written.

use crate::experiment::{Span, Start};
use crate::{Error, Quantity};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use cellmlc_compiler::read::number::real;

/// Times that differ by less than this share of their size were meant to be the same.
pub const SAME_TIME: f64 = 1e-12;

const NAMED: [(&str, Kind); 11] = [
    ("final", Kind::Final),
    ("min", Kind::Min),
    ("max", Kind::Max),
    ("amplitude", Kind::Amplitude),
    ("time_of_min", Kind::TimeOfMin),
    ("time_of_max", Kind::TimeOfMax),
    ("mean", Kind::Mean),
    ("integral", Kind::Integral),
    ("max_rate", Kind::MaxRate),
    ("period", Kind::Period),
    ("eads", Kind::Eads),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Final,
    Min,
    Max,
    Amplitude,
    TimeOfMin,
    TimeOfMax,
    Mean,
    Integral,
    MaxRate,
    Period,
    /// With its percentage.
    Apd(f64),
    Eads,
    /// One of the columns that start the row of a beat.
    Timing(Timing),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    Number,
    Time,
    CycleLength,
    DiastolicInterval,
}

#[derive(Clone, Debug)]
pub struct Measure {
    /// As the user wrote it, which is the name of its column.
    pub text: String,
    /// A name or an expression.
    pub variable: String,
    pub(super) kind: Kind,
    window: Option<Window>,
}

/// An end that is left out is that of the run.
#[derive(Clone, Debug)]
struct Window {
    from: Option<Quantity>,
    to: Option<Quantity>,
}

impl Kind {
    fn parse(name: &str) -> Result<Self, String> {
        let name = name.trim().to_ascii_lowercase();
        if let Some(&(_, kind)) = NAMED.iter().find(|(known, _)| *known == name) {
            return Ok(kind);
        }
        match name.strip_prefix("apd").and_then(real) {
            Some(percentage) if percentage > 0.0 && percentage < 100.0 => Ok(Self::Apd(percentage)),
            Some(_) => Err("the percentage of `apd` must be greater than 0 and less than 100".to_owned()),
            None => {
                let names = NAMED.map(|(name, _)| name).join(", ");
                Err(format!("the measures are {names}, and apd90 or another percentage"))
            }
        }
    }

    pub fn needs_beats(self) -> bool {
        matches!(self, Self::Period | Self::Apd(_) | Self::Eads | Self::Timing(_))
    }
}

impl Window {
    fn parse(text: &str) -> Option<Self> {
        let (from, to) = text.split_once(':').filter(|(_, to)| !to.contains(':'))?;
        let end = |text: &str| (!text.trim().is_empty()).then(|| Quantity::from(text.trim()));
        Some(Self { from: end(from), to: end(to) })
    }
}

impl Measure {
    /// With `per_beat`, the columns that say which beat a row is of come first.
    pub fn parse_all(texts: &[String], per_beat: Option<&str>) -> Result<Vec<Self>, Error> {
        let mut measures = per_beat.map_or(Vec::new(), Self::timing_of);
        for text in texts {
            let measure = Self::parse(text)?;
            if per_beat.is_some() {
                measure.check_for_one_beat()?;
            }
            measures.push(measure);
        }
        Ok(measures)
    }

    fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let refuse = |why: &str| Error::usage(format!("`{text}` cannot be measured: {why}"));
        let mut call = text;
        let mut window = None;
        if let Some((before, after)) = text.rsplit_once('@').filter(|(before, _)| before.trim_end().ends_with(')')) {
            call = before.trim_end();
            let expected = "expected a window with two ends, as in `max(V)@100:200`";
            window = Some(Window::parse(after).ok_or_else(|| refuse(expected))?);
        }
        let parts = call.strip_suffix(')').and_then(|call| call.split_once('('));
        let Some((function, variable)) = parts.filter(|(_, variable)| is_one_argument(variable)) else {
            return Err(refuse("expected one measure of a variable or an expression, as in `max(membrane.V)`"));
        };
        let kind = Kind::parse(function).map_err(|why| refuse(&why))?;
        Ok(Self { text: text.to_owned(), variable: variable.trim().to_owned(), kind, window })
    }

    fn check_for_one_beat(&self) -> Result<(), Error> {
        let why = if self.window.is_some() {
            "each beat is its own window"
        } else if self.kind == Kind::Period {
            "the column `cycle_length` has the time since the beat before"
        } else {
            return Ok(());
        };
        let start = format!("`{}` cannot be measured with ", self.text);
        Err(Error::usage(phrase![start, Mention::option("per_beat"), format!(": {why}")]))
    }

    fn timing_of(variable: &str) -> Vec<Self> {
        let columns = [
            ("beat", Timing::Number),
            ("time", Timing::Time),
            ("cycle_length", Timing::CycleLength),
            ("diastolic_interval", Timing::DiastolicInterval),
        ];
        let measure = |(name, timing): (&str, Timing)| Self {
            text: name.to_owned(),
            variable: variable.trim().to_owned(),
            kind: Kind::Timing(timing),
            window: None,
        };
        columns.map(measure).to_vec()
    }

    pub fn final_value(variable: &str) -> Self {
        Self { text: format!("final({variable})"), variable: variable.to_owned(), kind: Kind::Final, window: None }
    }

    pub fn units(&self, of_variable: &str, of_time: &str) -> String {
        match self.kind {
            Kind::Eads | Kind::Timing(Timing::Number) => String::new(),
            Kind::Period | Kind::Apd(_) | Kind::TimeOfMin | Kind::TimeOfMax | Kind::Timing(_) => of_time.to_owned(),
            _ if of_variable.is_empty() => String::new(),
            Kind::MaxRate => format!("{of_variable}/{of_time}"),
            // After a `/` in the variable's units, the time would be read as dividing.
            Kind::Integral => format!("{of_time}*{of_variable}"),
            Kind::Final | Kind::Min | Kind::Max | Kind::Amplitude | Kind::Mean => of_variable.to_owned(),
        }
    }

    /// The ends of its window that were given.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.window.iter().flat_map(|window| [&window.from, &window.to]).flatten()
    }

    /// The same, each in its place.
    pub fn window_ends(&self) -> [Option<&Quantity>; 2] {
        self.window.as_ref().map_or([None; 2], |window| [window.from.as_ref(), window.to.as_ref()])
    }

    /// Its window in one run, if it has one.
    pub fn window(&self, start: &Start, run: Span) -> Result<Option<Span>, Error> {
        let Some(window) = &self.window else { return Ok(None) };
        let refuse = |why: String| Err(Error::usage(format!("the window of `{}` {why}", self.text)));
        if run.length() == 0.0 {
            return refuse("needs a model with a variable of integration".to_owned());
        }
        let resolve = |end: &Option<Quantity>, of_run: f64| {
            let time = end.as_ref().map_or(Ok(of_run), |end| start.time_of("measure", end))?;
            Ok::<_, Error>(if (time - of_run).abs() <= SAME_TIME * of_run.abs() { of_run } else { time })
        };
        let from = resolve(&window.from, run.start)?;
        let to = resolve(&window.to, run.end)?;
        if from < run.start || from > run.end || to > run.end {
            return refuse(format!("goes from {from} to {to}, but the run from {} to {}", run.start, run.end));
        }
        if to - from <= 4.0 * SAME_TIME * from.abs().max(to.abs()) {
            return refuse(format!("must end after it starts, but it goes from {from} to {to}"));
        }
        Ok(Some(Span { start: from, end: to }))
    }
}

/// False for the `a)-min(b` of `max(a)-min(b)`.
fn is_one_argument(text: &str) -> bool {
    let mut depth = 0_usize;
    for symbol in text.chars() {
        match symbol {
            '(' => depth += 1,
            ')' if depth == 0 => return false,
            ')' => depth -= 1,
            _ => {}
        }
    }
    !text.trim().is_empty()
}

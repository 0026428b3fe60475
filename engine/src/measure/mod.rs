//! Measures: single numbers from the solver's dense output.

mod beats;
mod piece;
mod sampler;

use crate::experiment::Span;
use crate::{Compiled, Driver, Error, Label};
pub(crate) use beats::Range;
use cellmlc_compiler::model::Column;
use cellmlc_compiler::read::number::real;
use cellmlc_runtime::Settings;
use piece::{Leg, Piece};
use sampler::Sampler;

/// A longer course is not kept, but simulated again.
const MOST_KEPT_PIECES: usize = 1 << 15;
/// A swing of fewer relative tolerances than this could be the solver's error.
const SMALLEST_SWING: f64 = 100.0;

/// A number, or why there is none.
pub type Value = Result<f64, String>;
/// Repeats the run, and shows each step to its argument.
pub type Rerun<'a> = dyn FnMut(&mut dyn FnMut(&mut Driver)) -> Result<(), Error> + 'a;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Final,
    Min,
    Max,
    Mean,
    MaxRate,
    Period,
    /// With its percentage.
    Apd(f64),
}

#[derive(Clone, Debug)]
pub struct Measure {
    /// As the user wrote it, which is the name of its column.
    pub text: String,
    pub variable: String,
    kind: Kind,
}

/// The result of a measure.
#[derive(Clone, Debug, PartialEq)]
pub struct Measured {
    pub(crate) label: Label,
    pub(crate) value: Value,
    /// For a value that the variable takes, the range of all that it takes.
    pub(crate) range: Option<Range>,
}

impl Measured {
    /// The measure as it was written, and its units.
    pub fn label(&self) -> &Label {
        &self.label
    }

    /// None if the course has no such thing, as a cell at rest has no action potential.
    pub fn value(&self) -> Option<f64> {
        self.value.as_ref().ok().copied()
    }

    /// Why there is no value, if there is none.
    pub fn why_undefined(&self) -> Option<&str> {
        self.value.as_ref().err().map(String::as_str)
    }
}

impl Kind {
    fn parse(name: &str) -> Result<Self, &'static str> {
        Ok(match name.trim().to_ascii_lowercase().as_str() {
            "final" => Self::Final,
            "min" => Self::Min,
            "max" => Self::Max,
            "mean" => Self::Mean,
            "max_rate" => Self::MaxRate,
            "period" => Self::Period,
            other => match other.strip_prefix("apd").and_then(real) {
                Some(percentage) if percentage > 0.0 && percentage < 100.0 => Self::Apd(percentage),
                Some(_) => return Err("the percentage of `apd` must be greater than 0 and less than 100"),
                None => {
                    return Err(
                        "the measures are final, min, max, mean, period, max_rate, and apd90 or another percentage",
                    );
                }
            },
        })
    }
}

impl Measure {
    pub fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let refuse = |why: &str| Error::usage(format!("`{text}` cannot be measured: {why}"));
        let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
        let (function, variable) =
            call.ok_or_else(|| refuse("expected a measure and a variable, as in `max(membrane.V)`"))?;
        let kind = Kind::parse(function).map_err(refuse)?;
        if variable.contains(['*', '?']) {
            return Err(refuse("a measure takes one variable, not a pattern"));
        }
        Ok(Self { text: text.to_owned(), variable: variable.trim().to_owned(), kind })
    }

    pub fn final_value(variable: &str) -> Self {
        Self { text: format!("final({variable})"), variable: variable.to_owned(), kind: Kind::Final }
    }

    pub fn units(&self, of_variable: &str, of_time: &str) -> String {
        match self.kind {
            Kind::Period | Kind::Apd(_) => of_time.to_owned(),
            Kind::MaxRate => format!("{of_variable}/{of_time}"),
            _ => of_variable.to_owned(),
        }
    }
}

/// What is gathered of one variable during a run.
struct Course<'a> {
    column: &'a Column,
    sampler: Sampler,
    is_sampled: bool,
    last: f64,
    range: Range,
    /// Over the second half of the run.
    late_range: Range,
    integral: f64,
    /// None if it is not needed.
    greatest_rate: Option<f64>,
    /// None if they are not needed, or too many.
    pieces: Option<Vec<Piece>>,
}

pub struct Measuring<'a> {
    model: &'a Compiled,
    span: Span,
    smallest_swing: f64,
    /// Each with the index of its course.
    kinds: Vec<(Kind, usize)>,
    courses: Vec<Course<'a>>,
}

impl<'a> Measuring<'a> {
    pub fn new(model: &'a Compiled, measures: &'a [(Measure, Column)], span: Span, settings: &Settings) -> Self {
        let mut kinds = Vec::new();
        let mut courses = Vec::<Course>::new();
        for (Measure { kind, .. }, column) in measures {
            let index = courses.iter().position(|course| course.column.name == column.name).unwrap_or(courses.len());
            if index == courses.len() {
                courses.push(Course {
                    column,
                    sampler: Sampler::new(model, column, span),
                    is_sampled: false,
                    last: f64::NAN,
                    range: Range::EMPTY,
                    late_range: Range::EMPTY,
                    integral: 0.0,
                    greatest_rate: None,
                    pieces: None,
                });
            }
            courses[index].is_sampled |= *kind != Kind::Final;
            match kind {
                Kind::MaxRate => courses[index].greatest_rate = Some(f64::NEG_INFINITY),
                Kind::Period | Kind::Apd(_) => courses[index].pieces = Some(Vec::new()),
                _ => {}
            }
            kinds.push((*kind, index));
        }
        Self { model, span, smallest_swing: (SMALLEST_SWING * settings.relative_tolerance).min(1e-2), kinds, courses }
    }

    /// Follows every variable throughout, even where only its final value is wanted.
    pub fn follow_ranges(&mut self) {
        for course in &mut self.courses {
            course.is_sampled = true;
        }
    }

    /// Takes in the last step.
    #[inline]
    pub fn observe(&mut self, driver: &mut Driver) {
        let halfway = self.span.start.midpoint(self.span.end);
        for course in self.courses.iter_mut().filter(|course| course.is_sampled) {
            course.sampler.sample(driver, &mut |piece, noise| {
                piece.legs(|leg| {
                    course.range.include(leg.value);
                    if leg.end() >= halfway {
                        course.late_range.include(leg.value);
                    }
                });
                course.integral += piece.integral();
                if let (Some(greatest), Some(noise)) = (&mut course.greatest_rate, noise) {
                    *greatest = greatest.max(piece.greatest_rate(noise));
                }
                course.pieces.take_if(|pieces| pieces.len() == MOST_KEPT_PIECES);
                if let Some(pieces) = &mut course.pieces {
                    pieces.push(*piece);
                }
            });
        }
    }

    /// `labels` are those of the measures. The driver is at its end.
    pub fn finish(
        &mut self,
        labels: impl Iterator<Item = Label>,
        driver: &mut Driver,
        rerun: &mut Rerun,
    ) -> Result<Vec<Measured>, Error> {
        let mut values = Vec::with_capacity(self.kinds.len());
        for (&(kind, index), label) in self.kinds.iter().zip(labels) {
            let course = &mut self.courses[index];
            let last = course.sampler.read(driver, self.span.end);
            course.range.include(last);
            course.last = last;
            let range = matches!(kind, Kind::Final | Kind::Min | Kind::Max | Kind::Mean).then_some(course.range);
            let value = match (kind, &course.sampler.fault) {
                (_, Some(fault)) if kind != Kind::Final || !last.is_finite() => Err(fault.clone()),
                _ => self.value(kind, &self.courses[index], rerun)?,
            };
            values.push(Measured { label, value, range });
        }
        Ok(values)
    }

    fn value(&self, kind: Kind, course: &Course, rerun: &mut Rerun) -> Result<Value, Error> {
        let Span { start, end } = self.span;
        let mut replay = |visit: &mut dyn FnMut(&Leg)| match &course.pieces {
            Some(pieces) => {
                pieces.iter().for_each(|piece| piece.legs(&mut *visit));
                Ok(())
            }
            None => {
                let mut sampler = Sampler::new(self.model, course.column, self.span);
                rerun(&mut |driver| sampler.sample(driver, &mut |piece, _| piece.legs(&mut *visit)))
            }
        };
        let swings = |range: Range| range.width() > self.smallest_swing * course.range.size();
        Ok(match kind {
            Kind::Final => Ok(course.last),
            Kind::Min => Ok(course.range.least),
            Kind::Max => Ok(course.range.greatest),
            Kind::Mean if course.range.width() == 0.0 => Ok(course.range.least),
            Kind::Mean => Ok(course.integral / (end - start)),
            _ if start == end => Err("the model has no time".to_owned()),
            Kind::MaxRate => {
                course.greatest_rate.filter(|rate| rate.is_finite()).ok_or_else(|| "the run is too short".to_owned())
            }
            _ if !swings(course.range) => Err("the variable is constant, to the solver's tolerance".to_owned()),
            Kind::Apd(percentage) => beats::duration(&mut replay, course.range, percentage, end)?,
            Kind::Period => match beats::period(&mut replay, course.range, end)? {
                // A transient at the start can dwarf the oscillation that follows it.
                Err(why) if swings(course.late_range) => {
                    beats::period(&mut replay, course.late_range, end)?.or(Err(why))
                }
                value => value,
            },
        })
    }
}

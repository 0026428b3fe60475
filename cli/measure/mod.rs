//! `--measure`: single numbers from the solver's dense output.

mod beats;
mod piece;
mod sampler;

use crate::experiment::Stop;
use crate::grid::Span;
use beats::Range;
use cellmlc_compiler::model::{Column, Model};
use cellmlc_compiler::read::number::real;
use cellmlc_runtime::{Settings, Simulation};
use piece::{Leg, Piece};
use sampler::Sampler;

/// A longer course is not kept, but simulated again.
const MOST_KEPT_PIECES: usize = 1 << 15;
/// A swing of fewer relative tolerances than this could be the solver's error.
const SMALLEST_SWING: f64 = 100.0;

/// A number, or why there is none.
pub type Value = Result<f64, String>;
/// Repeats the run, and shows each step to its argument.
pub type Rerun<'a> = dyn FnMut(&mut dyn FnMut(&mut Simulation)) -> Result<(), Stop> + 'a;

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

impl std::str::FromStr for Measure {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let call = text.trim().strip_suffix(')').and_then(|call| call.split_once('('));
        let (function, variable) = call.ok_or("expected a measure and a variable, as in 'max(membrane.V)'")?;
        let kind = match function.trim().to_ascii_lowercase().as_str() {
            "final" => Kind::Final,
            "min" => Kind::Min,
            "max" => Kind::Max,
            "mean" => Kind::Mean,
            "max_rate" => Kind::MaxRate,
            "period" => Kind::Period,
            other => match other.strip_prefix("apd").and_then(real) {
                Some(percentage) if percentage > 0.0 && percentage < 100.0 => Kind::Apd(percentage),
                Some(_) => return Err("the percentage of `apd` must be greater than 0 and less than 100".into()),
                None => {
                    return Err(
                        "the measures are final, min, max, mean, period, max_rate, and apd90 or another percentage"
                            .into(),
                    );
                }
            },
        };
        if variable.contains(['*', '?']) {
            return Err("a measure takes one variable, not a pattern".into());
        }
        Ok(Self { text: text.trim().to_owned(), variable: variable.trim().to_owned(), kind })
    }
}

impl Measure {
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
    model: &'a Model,
    span: Span,
    smallest_swing: f64,
    /// Each with the index of its course.
    kinds: Vec<(Kind, usize)>,
    courses: Vec<Course<'a>>,
}

impl<'a> Measuring<'a> {
    pub fn new(model: &'a Model, measures: &'a [(Measure, Column)], span: Span, settings: &Settings) -> Self {
        let (mut kinds, mut courses) = (Vec::new(), Vec::<Course>::new());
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

    /// Takes in the last step.
    pub fn observe(&mut self, simulation: &mut Simulation) {
        let halfway = self.span.start.midpoint(self.span.end);
        for course in self.courses.iter_mut().filter(|course| course.is_sampled) {
            course.sampler.sample(simulation, &mut |piece, noise| {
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

    /// The values in the order of the measures. The simulation is at its end.
    pub fn finish(mut self, simulation: &mut Simulation, rerun: &mut Rerun) -> Result<Vec<Value>, Stop> {
        let mut values = Vec::with_capacity(self.kinds.len());
        for &(kind, index) in &self.kinds {
            let course = &mut self.courses[index];
            let last = course.sampler.read(simulation, self.span.end);
            course.range.include(last);
            course.last = last;
            values.push(match (kind, &course.sampler.fault) {
                (_, Some(fault)) if kind != Kind::Final || !last.is_finite() => Err(fault.clone()),
                _ => self.value(kind, &self.courses[index], rerun)?,
            });
        }
        Ok(values)
    }

    fn value(&self, kind: Kind, course: &Course, rerun: &mut Rerun) -> Result<Value, Stop> {
        let Span { start, end } = self.span;
        let mut replay = |visit: &mut dyn FnMut(&Leg)| match &course.pieces {
            Some(pieces) => {
                pieces.iter().for_each(|piece| piece.legs(&mut *visit));
                Ok(())
            }
            None => {
                let mut sampler = Sampler::new(self.model, course.column, self.span);
                rerun(&mut |simulation| sampler.sample(simulation, &mut |piece, _| piece.legs(&mut *visit)))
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

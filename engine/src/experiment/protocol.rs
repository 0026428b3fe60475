//! Variables whose equation is replaced by pulse trains, a step clamp or a recorded trace.

use super::{Quantity, Span, Start};
use crate::table::trace_points;
use crate::{Compiled, Diagnostic, Error, Table};
use cellmlc_compiler::amend::{Protocol, Train};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use cellmlc_runtime::Trace;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A train of rectangular pulses, with zero between them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Pulses {
    amplitude: Quantity,
    start: Quantity,
    duration: Quantity,
    period: Quantity,
    count: Option<Quantity>,
}

/// The numbers of a train in one run.
pub(crate) struct TrainValues {
    pub amplitude: f64,
    pub start: f64,
    pub duration: f64,
    pub period: f64,
    pub count: Option<f64>,
}

impl Pulses {
    /// The first pulse comes at `start`, and another after each `period`, the cycle length. A period of 0 gives one.
    pub fn new(
        amplitude: impl Into<Quantity>,
        start: impl Into<Quantity>,
        duration: impl Into<Quantity>,
        period: impl Into<Quantity>,
    ) -> Self {
        Self {
            amplitude: amplitude.into(),
            start: start.into(),
            duration: duration.into(),
            period: period.into(),
            count: None,
        }
    }

    /// Ends the train after this many pulses.
    pub fn count(mut self, count: impl Into<Quantity>) -> Self {
        self.count = Some(count.into());
        self
    }

    fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        [&self.amplitude, &self.start, &self.duration, &self.period].into_iter().chain(&self.count)
    }

    fn to_train(&self) -> Train {
        Train {
            amplitude: self.amplitude.to_string(),
            start: self.start.to_string(),
            duration: self.duration.to_string(),
            period: self.period.to_string(),
            count: self.count.as_ref().map(Quantity::to_string),
        }
    }

    /// `name` is that of the variable.
    pub(crate) fn values(&self, name: &str, run: &Start) -> Result<TrainValues, Error> {
        let values = TrainValues {
            amplitude: run.number_of("pace", &self.amplitude)?,
            start: run.time_of("pace", &self.start)?,
            duration: run.time_of("pace", &self.duration)?,
            period: run.time_of("pace", &self.period)?,
            count: self.count.as_ref().map(|count| run.number_of("pace", count)).transpose()?,
        };
        let TrainValues { duration, period, .. } = values;
        let fault = match values.count {
            _ if duration <= 0.0 || period != 0.0 && period < duration => format!(
                "last {duration} and come every {period}: the duration must be greater than zero, and the period 0 or at \
                 least the duration"
            ),
            Some(count) if count < 0.0 || count.fract() != 0.0 => {
                format!("have the count {count}, which is not a whole number from 0 up")
            }
            Some(count) if count > 1.0 && period == 0.0 => {
                format!("have the count {count}, but a period of 0 gives only one")
            }
            _ => return Ok(values),
        };
        Err(Error::usage(format!("the pulses of `{name}` {fault}")))
    }
}

/// One level of a step clamp.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Step {
    pub level: Quantity,
    pub duration: Quantity,
}

impl Step {
    /// Its level and its duration in one run.
    pub fn values(&self, name: &str, run: &Start) -> Result<[f64; 2], Error> {
        let duration = run.time_of("steps", &self.duration)?;
        if duration < 0.0 {
            return Err(Error::usage(format!("a step of `{name}` has the duration {duration}, which is negative")));
        }
        Ok([run.number_of("steps", &self.level)?, duration])
    }
}

/// Each is with the name of the variable that it replaces.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Protocols {
    pub traces: Vec<(String, Table)>,
    /// The traces whose values are held from one point to the next.
    pub held: Vec<String>,
    pub trains: Vec<(String, Pulses)>,
    pub clamps: Vec<(String, Vec<Step>)>,
}

impl Protocols {
    /// Each once.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        let traced = self.traces.iter().map(|(name, _)| name);
        let paced = self.trains.iter().map(|(name, _)| name);
        let mut names = Vec::new();
        for name in traced.chain(paced).chain(self.clamps.iter().map(|(name, _)| name)) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names.into_iter()
    }

    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let steps = self.clamps.iter().flat_map(|(_, steps)| steps).flat_map(|step| [&step.level, &step.duration]);
        self.trains.iter().flat_map(|(_, pulses)| pulses.quantities()).chain(steps)
    }

    pub fn trace_overrides(&self) -> Result<Vec<(String, Override)>, Error> {
        if let Some(name) = self.held.iter().find(|held| self.traces.iter().all(|(name, _)| name != *held)) {
            let needed = Mention::with_entry("input", name, "FILE");
            return Err(Error::usage(phrase![Mention::with_value("hold", name), " needs ", needed]));
        }
        Ok(self.traces.iter().zip(0..).map(|((name, _), number)| (name.clone(), Override::Trace(number))).collect())
    }

    /// Those that are compiled into the model.
    pub fn amendments(&self) -> Vec<(String, Protocol)> {
        let texts = |step: &Step| (step.level.to_string(), step.duration.to_string());
        let trains = self.trains.iter().map(|(name, pulses)| (name.clone(), Protocol::Train(pulses.to_train())));
        let clamps =
            self.clamps.iter().map(|(name, steps)| (name.clone(), Protocol::Steps(steps.iter().map(texts).collect())));
        trains.chain(clamps).collect()
    }

    /// Refuses numbers that make no protocol in this run.
    pub fn check(&self, run: &Start) -> Result<(), Error> {
        for (name, pulses) in &self.trains {
            pulses.values(name, run)?;
        }
        for (name, steps) in &self.clamps {
            if steps.is_empty() {
                return Err(Error::usage(format!("the clamp of `{name}` has no steps")));
            }
            for step in steps {
                step.values(name, run)?;
            }
        }
        Ok(())
    }

    /// In the order of their numbers, and in the model's units.
    pub fn resolve_traces(&self, model: &Compiled, warnings: &mut Vec<Diagnostic>) -> Result<Vec<Arc<Trace>>, Error> {
        let resolve = |(name, table): &(String, Table)| {
            let trace = Trace::new(trace_points(table, name, model, warnings)?, self.held.contains(name));
            let too_large = || Error::file(format!("the times in {} are too large", table.title()));
            trace.map(Arc::new).ok_or_else(too_large)
        };
        self.traces.iter().map(resolve).collect()
    }

    /// A note for each of `resolved` that ends before the run does, or starts after it.
    pub fn gaps(&self, resolved: &[Arc<Trace>], span: Span) -> Vec<Diagnostic> {
        let mut notes = Vec::new();
        for ((name, table), trace) in self.traces.iter().zip(resolved) {
            let points = trace.points();
            let (first, _) = points[0];
            let (last, _) = points[points.len() - 1];
            if first > span.start || last < span.end && !trace.is_held() {
                notes.push(Diagnostic::note(format!(
                    "{} covers the times from {first} to {last}; outside them, `{name}` keeps the nearest value",
                    table.title()
                )));
            }
        }
        notes
    }
}

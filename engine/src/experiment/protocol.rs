//! Variables whose equation is replaced by a pulse train or a recorded trace.

use super::{Quantity, Span, TimeUnits};
use crate::table::trace_points;
use crate::{Diagnostic, Error, Table};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use cellmlc_runtime::Trace;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A train of rectangular pulses, with zero between them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pulses {
    amplitude: Quantity,
    start: Quantity,
    duration: Quantity,
    period: Quantity,
}

impl Pulses {
    /// The first pulse comes at `start`, and another after each `period`, the cycle length. A period of 0 gives one.
    pub fn new(
        amplitude: impl Into<Quantity>,
        start: impl Into<Quantity>,
        duration: impl Into<Quantity>,
        period: impl Into<Quantity>,
    ) -> Self {
        Self { amplitude: amplitude.into(), start: start.into(), duration: duration.into(), period: period.into() }
    }

    fn resolve(&self, name: &str, units: &TimeUnits) -> Result<Override, Error> {
        let amplitude = self.amplitude.number("pace")?;
        let start = self.start.time("pace", units)?;
        let duration = self.duration.time("pace", units)?;
        let period = self.period.time("pace", units)?;
        if duration <= 0.0 || period != 0.0 && period < duration {
            return Err(Error::usage(format!(
                "the pulses of `{name}` last {duration} and come every {period}: the duration must be greater than \
                 zero, and the period 0 or at least the duration"
            )));
        }
        Ok(Override::Pace { amplitude, start, duration, period })
    }
}

/// Each is with the name of the variable that it replaces.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Protocols {
    pub traces: Vec<(String, Table)>,
    /// The traces whose values are held from one point to the next.
    pub held: Vec<String>,
    pub trains: Vec<(String, Pulses)>,
}

impl Protocols {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        let traced = self.traces.iter().map(|(name, _)| name);
        traced.chain(self.trains.iter().map(|(name, _)| name))
    }

    pub fn overrides(&self, units: &TimeUnits) -> Result<Vec<(String, Override)>, Error> {
        if let Some(name) = self.held.iter().find(|held| self.traces.iter().all(|(name, _)| name != *held)) {
            let needed = Mention::with_entry("input", name, "FILE");
            return Err(Error::usage(phrase![Mention::with_value("hold", name), " needs ", needed]));
        }
        let mut overrides = Vec::new();
        for ((name, _), number) in self.traces.iter().zip(0..) {
            overrides.push((name.clone(), Override::Trace(number)));
        }
        for (name, pulses) in &self.trains {
            overrides.push((name.clone(), pulses.resolve(name, units)?));
        }
        Ok(overrides)
    }

    /// In the order of their numbers, and in the model's units.
    pub fn resolve_traces(&self, units: &TimeUnits) -> Result<Vec<Arc<Trace>>, Error> {
        let resolve = |(name, table): &(String, Table)| {
            let trace = Trace::new(trace_points(table, name, units)?, self.held.contains(name));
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

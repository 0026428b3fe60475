//! Pulse trains and step clamps, as expressions in time and parameters.

use super::scope::{Amender, Moment};
use crate::analyse::Override;
use crate::diagnostic::Diagnostic;
use crate::flatten::{MemberId, Origin};
use crate::graph::{Binary, Graph, Leaf, NodeId, Unary};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Stands for the period of a single pulse. An infinite one would give NaN.
const NEVER_AGAIN: f64 = 1e300;

/// A course that a variable is made to follow. Each field is the text of an expression in parameters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    /// Those of one variable add up.
    Train(Train),
    /// Levels, each with its duration, from the start of the run. The last level holds afterwards.
    Steps(Vec<(String, String)>),
}

/// `amplitude` for `duration` from `start` on, again every `period` unless that is zero, and else zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Train {
    pub amplitude: String,
    pub start: String,
    pub duration: String,
    pub period: String,
    /// How many pulses there are, if they end.
    pub count: Option<String>,
}

impl Amender<'_> {
    /// An override for each variable of `protocols`.
    pub fn courses(&mut self, protocols: &[(MemberId, &Protocol)]) -> Result<Vec<(MemberId, Override)>, Diagnostic> {
        let mut clamps = Vec::new();
        let mut trains = BTreeMap::new();
        for &(member, protocol) in protocols {
            match protocol {
                Protocol::Steps(steps) => clamps.push((member, self.steps(steps)?)),
                Protocol::Train(train) => {
                    let pulses = self.train(train)?;
                    trains.entry(member).and_modify(|sum| *sum = self.flat.graph.add(*sum, pulses)).or_insert(pulses);
                }
            }
        }
        Ok(trains.into_iter().chain(clamps).map(|(member, course)| (member, self.impose(member, course))).collect())
    }

    fn impose(&mut self, member: MemberId, course: NodeId) -> Override {
        // The analysis finds the first values that an expression needs through the initial values.
        let holder = self.flat.add_variable(self.flat.catalogue[member].variable, 0, "@protocol", Origin::Declared);
        self.flat.variables[holder.index()].initial = Some(course);
        Arc::make_mut(&mut self.flat.catalogue).hide(holder);
        Override::Course(course)
    }

    fn number(&mut self, text: &str) -> Result<NodeId, Diagnostic> {
        self.parse(text)?.lower(&mut self.scope(Moment::Start))
    }

    fn time(&mut self, text: &str) -> Result<NodeId, Diagnostic> {
        let expression = self.parse(text)?;
        let units = self.flat.time_units();
        let mut scope = self.scope(Moment::Start);
        scope.time_units = Some(units);
        expression.lower(&mut scope)
    }

    fn train(&mut self, train: &Train) -> Result<NodeId, Diagnostic> {
        let amplitude = self.number(&train.amplitude)?;
        let start = self.time(&train.start)?;
        let duration = self.time(&train.duration)?;
        let period = self.time(&train.period)?;
        let count = train.count.as_ref().map(|count| self.number(count)).transpose()?;

        let graph = &mut self.flat.graph;
        let zero = graph.constant(0.0);
        let time = graph.leaf(Leaf::Time);
        let elapsed = graph.sub(time, start);
        let (pulses_before, phase) = divide(graph, elapsed, period);
        let has_started = graph.binary(Binary::LessEq, zero, elapsed);
        let is_in_pulse = graph.binary(Binary::Less, phase, duration);
        let mut is_on = graph.and(has_started, is_in_pulse);
        if let Some(count) = count {
            let is_counted = graph.binary(Binary::Less, pulses_before, count);
            is_on = graph.and(is_on, is_counted);
        }
        Ok(graph.select(is_on, amplitude, zero))
    }

    fn steps(&mut self, steps: &[(String, String)]) -> Result<NodeId, Diagnostic> {
        let mut end = match self.flat.time {
            Some(time) => self.flat.graph.leaf(Leaf::Start(time)),
            None => self.flat.graph.constant(0.0),
        };
        let mut levels = Vec::new();
        for (level, duration) in steps {
            let duration = self.time(duration)?;
            end = self.flat.graph.add(end, duration);
            levels.push((self.number(level)?, end));
        }
        let graph = &mut self.flat.graph;
        let time = graph.leaf(Leaf::Time);
        let mut course = levels.pop().map_or_else(|| graph.constant(0.0), |(level, _)| level);
        for &(level, end) in levels.iter().rev() {
            let is_before_end = graph.binary(Binary::Less, time, end);
            course = graph.select(is_before_end, level, course);
        }
        Ok(course)
    }
}

/// How many whole periods `elapsed` holds, and what is left. A period of zero never ends.
fn divide(graph: &mut Graph, elapsed: NodeId, period: NodeId) -> (NodeId, NodeId) {
    let zero = graph.constant(0.0);
    if graph.value(period) == Some(0.0) {
        return (zero, elapsed);
    }
    let repeats = graph.binary(Binary::Less, zero, period);
    let never_again = graph.constant(NEVER_AGAIN);
    let period = graph.select(repeats, period, never_again);
    let periods = graph.div(elapsed, period);
    let whole = graph.unary(Unary::Floor, periods);
    let passed = graph.mul(whole, period);
    (whole, graph.sub(elapsed, passed))
}

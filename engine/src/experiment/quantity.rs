//! Numbers as users give them: plain, with a unit of time, or as expressions in parameters.

use crate::error::InModel;
use crate::{Compiled, Driver, Error};
use cellmlc_compiler::diagnostic::{Diagnostic, Mention};
use cellmlc_compiler::expression::{Expression, Scope, fault};
use cellmlc_compiler::flatten::Catalogue;
use cellmlc_compiler::graph::{Graph, NodeId};
use cellmlc_compiler::model::Reader;
use cellmlc_compiler::phrase;
use cellmlc_compiler::read::number::real;
pub(crate) use cellmlc_compiler::units::time::TimeUnits;
use serde::{Deserialize, Serialize};

/// A value or a time in an experiment: a number in the model's units, or the text of an expression such as
/// `"2*stim_period"`. A number in a time may have one of the units `ns`, `us`, `ms`, `s`, `min`, `h` and `d`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quantity(Written);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Written {
    Number(f64),
    Text(String),
}

impl From<f64> for Quantity {
    fn from(number: f64) -> Self {
        Self(Written::Number(number))
    }
}

impl From<i32> for Quantity {
    fn from(number: i32) -> Self {
        f64::from(number).into()
    }
}

impl From<String> for Quantity {
    fn from(text: String) -> Self {
        Self(Written::Text(text))
    }
}

impl From<&str> for Quantity {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl std::fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Written::Number(number) => number.fmt(formatter),
            Written::Text(text) => text.fmt(formatter),
        }
    }
}

impl Quantity {
    /// Its value, if it is a number and no more.
    pub(crate) fn plain(&self) -> Option<f64> {
        match &self.0 {
            Written::Number(number) => Some(*number),
            Written::Text(text) => real(text.trim()),
        }
    }

    /// The names in it. One that cannot be read has none.
    pub(crate) fn names(&self, catalogue: &Catalogue) -> Vec<String> {
        if self.plain().is_some() {
            return Vec::new();
        }
        let expression = Expression::parse_among(&self.to_string(), catalogue);
        expression.iter().flat_map(Expression::names).map(str::to_owned).collect()
    }

    /// `option` is the one that it was given for.
    pub(crate) fn evaluate(&self, option: &'static str, constants: &mut Constants) -> Result<f64, Error> {
        let value = match self.plain() {
            Some(value) => value,
            None => constants.evaluate(&self.to_string()).map_err(|cause| {
                let expected = ": expected a number, or an expression in parameters";
                Error::usage(phrase![format!("`{self}` in "), Mention::option(option), expected]).caused_by(cause)
            })?,
        };
        if value.is_finite() {
            return Ok(value);
        }
        Err(Error::usage(phrase![format!("`{self}` in "), Mention::option(option), " is not a finite number"]))
    }
}

/// The values that names have in one run.
pub(crate) struct Constants<'a> {
    model: &'a Compiled,
    /// Gives a driver whose constants have been computed.
    driver: &'a dyn Fn() -> Driver,
    prepared: Option<Driver>,
    time_units: Option<&'a TimeUnits>,
    /// With a number for each name, building an expression computes it.
    graph: Graph,
}

impl<'a> Constants<'a> {
    /// `time_units` are given for a quantity that is a time.
    pub fn new(model: &'a Compiled, driver: &'a dyn Fn() -> Driver, time_units: Option<&'a TimeUnits>) -> Self {
        Self { model, driver, prepared: None, time_units, graph: Graph::default() }
    }

    fn evaluate(&mut self, text: &str) -> Result<f64, Error> {
        let model = self.model;
        let node = Expression::parse_among(text, &model.catalogue).and_then(|expression| expression.lower(self));
        Ok(self.graph.value(node.in_model(&model.files)?).unwrap_or(f64::NAN))
    }
}

impl Scope for Constants<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn catalogue(&self) -> &Catalogue {
        &self.model.catalogue
    }

    fn value(&mut self, name: &str) -> Result<NodeId, Diagnostic> {
        let column = self.model.column(name)?;
        if !self.model.is_constant(name) {
            return Err(fault(format!("`{}` is not a parameter: it may change during a run", column.name)));
        }
        let driver = self.prepared.get_or_insert_with(self.driver);
        let value = Reader::new(self.model, vec![column]).read(driver, driver.time())[0];
        Ok(self.graph.constant(value))
    }

    fn time_units(&self) -> Option<&TimeUnits> {
        self.time_units
    }
}

//! The free parameters: where they start, and where they may go.

use super::options::{Bounds, Free};
use crate::error::InModel;
use crate::experiment::Setup;
use crate::text::short;
use crate::{Diagnostic, Error, Label};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::model::{Reader, Source};
use cellmlc_compiler::phrase;

/// Without bounds, random starts lie within this factor of a positive starting value.
const SPREAD_OF_STARTS: f64 = 10.0;
/// Over a wider ratio of bounds, values that are spread evenly would nearly all be of the same order.
const WIDEST_EVEN_RATIO: f64 = 1e3;

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    /// With its full name.
    pub label: Label,
    pub start: f64,
    pub bounds: Bounds,
    /// Its lower bound of zero was not given, but follows from its positive start.
    pub is_kept_positive: bool,
}

/// How random starts are spread between positive bounds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spread {
    Logarithms,
    /// Of the values themselves, unless the bounds are orders of magnitude apart.
    Values,
}

impl Parameter {
    /// `setups` are those of the datasets, compiled to give the free names that they have.
    pub fn all(free: &[Free], setups: &[Setup], messages: &mut Vec<Diagnostic>) -> Result<Vec<Self>, Error> {
        let mut parameters: Vec<Self> = Vec::new();
        let mut variables = Vec::new();
        for Free { name, bounds } in free {
            let mut knowing = setups.iter().filter(|setup| setup.model.catalogue.has(name));
            // Where none knows the name, the first says so.
            let first = knowing.next().unwrap_or(&setups[0]);
            let (label, value) = value_in(first, name)?;
            for other in knowing {
                let (_, differing) = value_in(other, name)?;
                if differing != value {
                    return Err(Error::usage(format!(
                        "the datasets share `{name}`, but give it the values {value} and {differing}; for one that \
                         differs between them, define a parameter in each"
                    )));
                }
            }
            let catalogue = &first.model.catalogue;
            let variable = catalogue.name(catalogue[catalogue.find(name).in_model(&first.model.files)?].variable);
            if variables.contains(&variable) {
                return Err(Error::usage(phrase![format!("`{variable}` is in "), Mention::option("free"), " twice"]));
            }
            variables.push(variable);
            parameters.push(Self::new(label, value, *bounds, messages)?);
        }
        Ok(parameters)
    }

    fn new(label: Label, value: f64, given: Option<Bounds>, messages: &mut Vec<Diagnostic>) -> Result<Self, Error> {
        let name = &label.name;
        let is_kept_positive = given.is_none() && value > 0.0;
        let low = if is_kept_positive { 0.0 } else { f64::NEG_INFINITY };
        let bounds = given.unwrap_or(Bounds { low, high: f64::INFINITY });
        if bounds.width().is_nan() || bounds.width() <= 0.0 {
            let Bounds { low, high } = bounds;
            return Err(Error::usage(format!(
                "the lower bound of `{name}` must be below the upper, but they are {low} and {high}"
            )));
        }
        let mut parameter = Self { start: bounds.clamp(value), label, bounds, is_kept_positive };
        if parameter.start != value {
            if bounds.width().is_finite() {
                parameter.start = parameter.random_start(0.5, Spread::Logarithms);
            }
            let name = &parameter.label.name;
            let start = short(parameter.start);
            messages.push(Diagnostic::note(format!(
                "`{name}` is {}, which is outside its bounds, so it starts at {start}",
                short(value)
            )));
        }
        Ok(parameter)
    }

    /// Whether its size matters, rather than its distance from anything.
    pub fn is_positive(&self) -> bool {
        self.bounds.low >= 0.0
    }

    /// `share` is evenly distributed between 0 and 1.
    pub fn random_start(&self, share: f64, spread: Spread) -> f64 {
        let Bounds { low, high } = self.range_of_starts();
        let is_logarithmic = low > 0.0
            && (spread == Spread::Logarithms || !self.bounds.width().is_finite() || high / low > WIDEST_EVEN_RATIO);
        let between = |low: f64, high: f64| (1.0 - share) * low + share * high;
        self.bounds.clamp(if is_logarithmic {
            libm::exp(between(libm::log(low), libm::log(high)))
        } else {
            between(low, high)
        })
    }

    fn range_of_starts(&self) -> Bounds {
        if self.bounds.width().is_finite() {
            return self.bounds;
        }
        let reach = if self.start == 0.0 { 1.0 } else { self.start.abs() };
        let around = if self.is_positive() && self.start > 0.0 {
            Bounds { low: self.start / SPREAD_OF_STARTS, high: self.start * SPREAD_OF_STARTS }
        } else {
            Bounds { low: self.start - 2.0 * reach, high: self.start + 2.0 * reach }
        };
        Bounds { low: self.bounds.clamp(around.low), high: self.bounds.clamp(around.high) }
    }
}

/// The value of a parameter, or the initial value of a state.
fn value_in(setup: &Setup, name: &str) -> Result<(Label, f64), Error> {
    let model = &setup.model;
    let column = model.column(name).in_model(&model.files)?;
    let label =
        Label::new(&model.catalogue.member_name(model.catalogue.find(name).in_model(&model.files)?), &column.units);
    if !matches!(column.source, Source::State(_)) && !model.is_constant(name) {
        let name = &label.name;
        return Err(Error::usage(format!("`{name}` cannot be fitted: it changes during a run, and is no state")));
    }
    let time = setup.start(&[])?.time;
    let mut driver = setup.bare_driver();
    driver.prepare(time);
    let value = Reader::new(model, vec![column]).read(&mut driver, time)[0];
    if !value.is_finite() {
        let remedy = Mention::with_entry("set", name, "VALUE");
        return Err(Error::usage(phrase![format!("`{}` has no value to start from: pass ", label.name), remedy]));
    }
    Ok((label, value))
}

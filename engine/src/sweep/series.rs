//! Sorts a sweep's runs into the series of a plot, and names those.

use super::design::{Design, Factor, Source};
use crate::Label;
use crate::text::short;

/// More lines could not be told apart.
pub(super) const MOST_SERIES: usize = 100;

/// A series for each combination of some factors.
pub(super) struct Series<'a> {
    design: &'a Design,
    /// Those with several levels.
    factors: Vec<Factor>,
    /// Of the parameters.
    labels: Vec<Label>,
}

impl<'a> Series<'a> {
    pub fn new(design: &'a Design, factors: impl IntoIterator<Item = Factor>, labels: &[Label]) -> Self {
        let factors = factors.into_iter().filter(|factor| factor.count > 1).collect();
        Self { design, factors, labels: labels.to_vec() }
    }

    pub fn count(&self) -> u64 {
        self.factors.iter().map(|factor| factor.count).product()
    }

    /// Of the series that a run is in.
    pub fn number(&self, run: u64) -> u64 {
        self.factors.iter().fold(0, |number, factor| number * factor.count + factor.level(run))
    }

    /// The one parameter that tells the series apart, if there is such.
    pub fn label(&self) -> Option<&Label> {
        let [factor] = &self.factors[..] else { return None };
        self.parameter_of(factor).map(|parameter| &self.labels[parameter])
    }

    /// None if there is only one series.
    pub fn name(&self, run: u64) -> Option<String> {
        let values = self.design.values(run);
        let describe = |factor: &Factor| match (self.parameter_of(factor), factor.source) {
            (Some(parameter), _) if self.label().is_some() => legend_value(values[parameter]),
            (Some(parameter), _) => format!("{} = {}", self.labels[parameter].name, legend_value(values[parameter])),
            (None, Source::Table) => match self.design.texts(run).find(|text| !text.is_empty()) {
                Some(text) => text.to_owned(),
                None => format!("row {}", factor.level(run) + 1),
            },
            (None, _) => format!("sample {}", factor.level(run) + 1),
        };
        let parts: Vec<_> = self.factors.iter().map(describe).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    /// The parameter whose values name a factor's levels. A table's own names are better.
    fn parameter_of(&self, factor: &Factor) -> Option<usize> {
        let is_named = factor.source == Source::Table && self.design.text_headings().next().is_some();
        (factor.parameters.len() == 1 && !is_named).then_some(factor.parameters.start)
    }
}

/// A value that was typed keeps its digits, and any other is rounded to four.
fn legend_value(value: f64) -> String {
    let full = short(value);
    if full.parse() == Ok(value) { full } else { short(format!("{value:.3e}").parse().unwrap_or(value)) }
}

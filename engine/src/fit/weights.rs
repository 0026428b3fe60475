//! How much each variable counts.

use super::Fit;
use super::comparison::{Comparison, Series};
use crate::text::short;
use crate::{Diagnostic, Error};
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::phrase;

/// Multiplies the weights of the points by those of their variables.
pub(super) fn apply(fit: &Fit, comparisons: &mut [Comparison], messages: &mut Vec<Diagnostic>) -> Result<(), Error> {
    give(&fit.weights, comparisons)?;
    for (dataset, comparison) in fit.datasets.iter().zip(comparisons.iter_mut()) {
        give(&dataset.weights, std::slice::from_mut(comparison))?;
    }
    if !fit.weights.is_empty() || fit.datasets.iter().any(|dataset| !dataset.weights.is_empty()) {
        return Ok(());
    }
    let mut all: Vec<_> = comparisons.iter_mut().flat_map(|comparison| &mut comparison.series).collect();
    if all.iter().all(|series| !series.has_deviations) {
        messages.extend(balance(&mut all));
    } else if let Some(bare) = all.iter().find(|series| !series.has_deviations) {
        let name = &bare.label.name;
        let doubt =
            format!("`{name}` has no column of standard deviations as other data do, so its own are taken as 1; ");
        messages.push(Diagnostic::warning(phrase![doubt, Mention::option("weight"), " changes that"]));
    }
    Ok(())
}

fn give(weights: &[(String, f64)], comparisons: &mut [Comparison]) -> Result<(), Error> {
    for (index, (name, weight)) in weights.iter().enumerate() {
        let refuse = |fault: String| Error::usage(phrase![Mention::with_entry("weight", name, weight), ": ", fault]);
        if !(weight.is_finite() && *weight > 0.0) {
            return Err(refuse("a weight must be a number above zero".to_owned()));
        }
        if weights[..index].iter().any(|(earlier, _)| earlier == name) {
            return Err(refuse(format!("`{name}` has a weight already")));
        }
        let mut is_used = false;
        for Comparison { plain, series, .. } in comparisons.iter_mut() {
            let catalogue = &plain.setup.model.catalogue;
            let variable = |name: &str| catalogue.find(name).ok().map(|member| catalogue[member].variable);
            for series in series.iter_mut().filter(|series| variable(&series.label.name) == variable(name)) {
                series.scale(*weight);
                is_used = true;
            }
        }
        if !is_used {
            let fitted = comparisons.iter().flat_map(|comparison| &comparison.series).map(|series| &series.label.name);
            return Err(refuse(format!("`{name}` is not among the data, which are of {}", list(fitted))));
        }
    }
    Ok(())
}

/// Divides each of several variables by the spread of its data, so that the fit does not depend on their units.
fn balance(all: &mut [&mut Series]) -> Option<Diagnostic> {
    let mut names = Vec::new();
    for series in all.iter() {
        if !names.contains(&series.label.name) {
            names.push(series.label.name.clone());
        }
    }
    if names.len() == 1 {
        return None;
    }
    let mut chosen = Vec::new();
    for name in names {
        let own = all.iter().filter(|series| series.label.name == name).flat_map(|series| &series.points);
        let weight = 1.0 / spread(&own.map(|point| point.value).collect::<Vec<_>>());
        for series in all.iter_mut().filter(|series| series.label.name == name) {
            series.scale(weight);
        }
        chosen.push(format!("{} for `{name}`", short(weight)));
    }
    let note =
        format!("the weights are one over the standard deviation of each variable's data: {}; ", chosen.join(", "));
    Some(Diagnostic::note(phrase![note, Mention::option("weight"), " gives others"]))
}

/// The standard deviation, or the size of values that are all but the same.
fn spread(values: &[f64]) -> f64 {
    const CONSTANT: f64 = 1e-6;
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
    [deviation, mean.abs()].into_iter().find(|size| size.is_normal() && *size > CONSTANT * mean.abs()).unwrap_or(1.0)
}

impl Series {
    fn scale(&mut self, factor: f64) {
        for point in &mut self.points {
            point.weight *= factor;
        }
    }
}

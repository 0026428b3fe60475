//! The sensitivities of the variables, as the last columns of a row.

use crate::experiment::Start;
use crate::text::short;
use crate::{Diagnostic, Driver, Label};
use cellmlc_compiler::model::{Column, SensitivityReader};

/// The error of a sensitivity is judged against no less than the one with this relative form.
const LEAST_RELATIVE: f64 = 1e-3;

pub(crate) struct SensitivityColumns {
    pub labels: Vec<Label>,
    reader: SensitivityReader,
    /// The values of the parameters, if the form is relative.
    scales: Option<Vec<f64>>,
    has_warned: bool,
}

impl SensitivityColumns {
    /// None if the runs from this start follow none.
    pub fn of(start: &Start, columns: &[Column]) -> Option<Self> {
        start.seed.as_ref()?;
        let setup = start.setup;
        let variables: Vec<_> = columns.iter().map(Label::of).collect();
        Some(Self {
            labels: variables.iter().flat_map(|variable| setup.sensitivity_labels(variable)).collect(),
            reader: SensitivityReader::new(columns.to_vec(), &setup.sensitivity_parameters),
            scales: setup.experiment.sensitivity.is_relative.then(|| start.parameter_values.clone()),
            has_warned: false,
        })
    }

    /// `values` end with those of the variables at `t`, which is within the driver's last step and never falls. Returns a
    /// warning the first time that a variable with a value has no derivative, unless its parameter is lost.
    pub fn read(&mut self, driver: &mut Driver, t: f64, values: &[f64], row: &mut [f64]) -> Option<Diagnostic> {
        row.copy_from_slice(self.reader.read(driver, t));
        let losses = driver.sensitivity_losses();
        let values = &values[values.len() - row.len() / losses.len()..];
        let mut warning = None;
        for (column, derivative) in row.iter_mut().enumerate().filter(|(_, derivative)| !derivative.is_finite()) {
            *derivative = f64::NAN;
            let is_explained = !values[column / losses.len()].is_finite() || losses[column % losses.len()].is_some();
            if !is_explained && !self.has_warned {
                self.has_warned = true;
                let name = &self.labels[column].name;
                warning = Some(Diagnostic::warning(format!("`{name}` is infinite or undefined at time {}", short(t))));
            }
        }
        if let Some(scales) = &self.scales {
            for (derivatives, &value) in row.chunks_exact_mut(scales.len()).zip(values) {
                for (derivative, &scale) in derivatives.iter_mut().zip(scales) {
                    *derivative = relative(*derivative, value, scale);
                }
            }
        }
        warning
    }
}

/// The least that the error of a sensitivity is judged against, where its result has this scale.
pub(crate) fn least_scale(of_result: f64, parameter: f64, is_relative: bool) -> f64 {
    if is_relative { LEAST_RELATIVE } else { LEAST_RELATIVE * of_result / parameter.abs().max(1.0) }
}

/// A value of zero has no relative change.
pub(crate) fn relative(derivative: f64, value: f64, parameter: f64) -> f64 {
    if value == 0.0 { f64::NAN } else { derivative * parameter / value + 0.0 }
}

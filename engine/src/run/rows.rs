//! Reads rows, and decides what a NaN in one means.

use super::Stepping;
use crate::experiment::Start;
use crate::sensitivity::SensitivityColumns;
use crate::{Compiled, Diagnostic, Driver, Error, Label, Severity};
use cellmlc_compiler::model::{Column, Reader};

/// A NaN is a value, with one warning for its column, unless it stands for equations that could not be solved.
pub(crate) struct RowReader {
    reader: Reader,
    row: Vec<f64>,
    has_warned: Vec<bool>,
    sensitivities: Option<SensitivityColumns>,
}

impl RowReader {
    pub fn new(model: &Compiled, columns: Vec<Column>) -> Self {
        Self {
            row: vec![0.0; columns.len()],
            has_warned: vec![false; columns.len()],
            reader: Reader::new(model, columns),
            sensitivities: None,
        }
    }

    /// Time comes first, if the model has it.
    pub fn with_time(model: &Compiled, columns: &[Column]) -> Self {
        Self::new(model, model.time_column().into_iter().chain(columns.iter().cloned()).collect())
    }

    /// Adds those of the last columns, if the runs from `start` follow any.
    pub fn with_sensitivities(mut self, start: &Start, columns: &[Column]) -> Self {
        self.sensitivities = SensitivityColumns::of(start, columns);
        self.row = vec![0.0; self.labels().count()];
        self
    }

    pub fn labels(&self) -> impl Iterator<Item = Label> {
        let derivatives = self.sensitivities.iter().flat_map(|columns| columns.labels.iter().cloned());
        self.reader.columns().iter().map(Label::of).chain(derivatives)
    }

    /// `t` is within the driver's last step.
    #[inline]
    pub fn read(&mut self, driver: &mut Driver, t: f64, stepping: &mut Stepping) -> Result<&[f64], Error> {
        let (values, derivatives) = self.row.split_at_mut(self.has_warned.len());
        values.copy_from_slice(self.reader.read(driver, t));
        if let Some(warning) =
            self.sensitivities.as_mut().and_then(|columns| columns.read(driver, t, values, derivatives))
        {
            stepping.report(warning);
        }
        if values.iter().any(|value| value.is_nan()) {
            self.explain_new_nans(driver, t, stepping)?;
        }
        Ok(&self.row)
    }

    /// One warning serves for all the columns that turn NaN at this time.
    #[cold]
    fn explain_new_nans(&mut self, driver: &mut Driver, t: f64, stepping: &mut Stepping) -> Result<(), Error> {
        let model = stepping.model;
        let mut warning = None;
        for ((column, value), has_warned) in self.reader.columns().iter().zip(&self.row).zip(&mut self.has_warned) {
            if !value.is_nan() || *has_warned {
                continue;
            }
            let explanation = Diagnostic::of_model(model.explain_nan(driver, column, t), &model.files);
            if explanation.severity() == Severity::Error {
                return Err(Error::solver(explanation, t));
            }
            *has_warned = true;
            warning.get_or_insert(explanation);
        }
        if let Some(warning) = warning {
            stepping.report(warning);
        }
        Ok(())
    }
}

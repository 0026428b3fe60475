//! Tables with a row for each parameter, as a fit writes them.

use super::{Cells, Label, Table};
use crate::Error;

impl Table {
    /// Whether it has the columns `parameter` and `value`.
    pub(crate) fn lists_parameters(&self) -> bool {
        self.texts("parameter").is_some() && self.position("value").is_some()
    }

    /// Each name, with its units where the table has those, and its value.
    pub(crate) fn parameter_values(&self) -> Result<Vec<(Label, f64)>, Error> {
        let Some((names, column)) = self.texts("parameter").zip(self.position("value")) else {
            return Err(self.fault_in_header("expected the columns `parameter` and `value`, as a fit writes them"));
        };
        self.refuse_gaps(column)?;
        let units = |row: usize| self.texts("units").map_or("", |units| &units[row]);
        let mut listed: Vec<(Label, f64)> = Vec::new();
        for (row, (name, &value)) in names.iter().zip(self.numbers_with_gaps(column)?).enumerate() {
            if name.is_empty() {
                return Err(self.fault_in_row(row, "the parameter has no name"));
            }
            if listed.iter().any(|(label, _)| label.name == *name) {
                return Err(self.fault_in_row(row, format!("`{name}` is listed twice")));
            }
            listed.push((Label::new(name, units(row)), value));
        }
        Ok(listed)
    }

    /// The same as one row, with a column for each parameter.
    pub(crate) fn parameters_in_a_row(&self) -> Result<Self, Error> {
        let columns = self.parameter_values()?.into_iter().map(|(label, value)| (label, Cells::Numbers(vec![value])));
        Ok(Self::of_columns(columns))
    }
}

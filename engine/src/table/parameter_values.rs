//! Tables with a row for each parameter, as a fit writes them.

use super::{Cells, Label, Table};
use crate::Error;
use crate::units::ModelUnits;
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::flatten::{Catalogue, MemberId};
use cellmlc_compiler::phrase;

impl Table {
    /// Whether it has a column `parameter` of names, and a column `value`.
    pub(crate) fn lists_parameters(&self) -> bool {
        self.texts_in_any_case("parameter").is_some() && self.position_in_any_case("value").is_some()
    }

    fn position_in_any_case(&self, heading: &str) -> Option<usize> {
        self.labels.iter().position(|label| label.name.eq_ignore_ascii_case(heading))
    }

    fn texts_in_any_case(&self, heading: &str) -> Option<&[String]> {
        match &self.columns[self.position_in_any_case(heading)?] {
            Cells::Texts(texts) => Some(texts),
            Cells::Numbers(_) => None,
        }
    }

    /// The variable of each row, with the value in its units.
    pub(crate) fn values_of_members(&self, catalogue: &Catalogue) -> Result<Vec<(MemberId, f64)>, Error> {
        let Some((names, column)) = self.texts_in_any_case("parameter").zip(self.position_in_any_case("value")) else {
            return Err(self.fault_in_header("expected the columns `parameter` and `value`, as a fit writes them"));
        };
        self.refuse_gaps(column)?;
        let mut listed: Vec<(MemberId, f64)> = Vec::new();
        for (row, (name, &value)) in names.iter().zip(self.numbers_with_gaps(column)?).enumerate() {
            let member = self.member_in_row(row, name, catalogue)?;
            if listed.iter().any(|&(earlier, _)| catalogue[earlier].variable == catalogue[member].variable) {
                return Err(self.fault_in_row(row, format!("`{name}` is listed twice")));
            }
            listed.push((member, self.in_units_of(member, row, value, catalogue)?));
        }
        Ok(listed)
    }

    fn member_in_row(&self, row: usize, name: &str, catalogue: &Catalogue) -> Result<MemberId, Error> {
        if name.is_empty() {
            return Err(self.fault_in_row(row, "the parameter has no name"));
        }
        catalogue.find(name).map_err(|fault| {
            // A fit writes the model's own names with their components.
            let hint = if name.contains('.') {
                fault.hint.clone().map(|hint| phrase![" (", hint, ")"]).unwrap_or_default()
            } else {
                phrase!["; if the fit had it from ", Mention::option("define"), ", give that here too"]
            };
            self.fault_in_row(row, phrase![&*fault.message, hint])
        })
    }

    fn in_units_of(&self, member: MemberId, row: usize, value: f64, catalogue: &Catalogue) -> Result<f64, Error> {
        let units = self.texts_in_any_case("units").map_or("", |units| &units[row]);
        if units.is_empty() {
            return Ok(value);
        }
        let name = catalogue.member_name(member);
        let own = ModelUnits::of(catalogue, member);
        match own.converter_from(units).map(|converter| converter.apply(value)) {
            Ok(converted) if converted.is_finite() => Ok(converted),
            Ok(_) => Err(self.fault_in_row(row, format!("`{name}` is too large in the model's units"))),
            Err(mismatch) => {
                Err(self.fault_in_row(row, format!("`{name}` is in `{units}`, {}", own.explain(mismatch))))
            }
        }
    }

    /// The same as one row, with a column for each parameter.
    pub(crate) fn parameters_in_a_row(&self, catalogue: &Catalogue) -> Result<Self, Error> {
        let column = |(member, value)| (Label::new(&catalogue.member_name(member), ""), Cells::Numbers(vec![value]));
        Ok(Self::of_columns(self.values_of_members(catalogue)?.into_iter().map(column)))
    }
}

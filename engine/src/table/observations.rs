//! Finds the recorded values that a model is to be fitted to.

use super::Reading;
use crate::Error;
use crate::units::Converter;
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::flatten::MemberId;
use cellmlc_compiler::phrase;

/// All in the model's units.
pub(crate) struct Observations {
    /// Of each row, in any order.
    pub times: Vec<f64>,
    pub columns: Vec<Observed>,
}

pub(crate) struct Observed {
    pub member: MemberId,
    /// NaN where one is missing.
    pub values: Vec<f64>,
    /// The standard deviation of each value.
    pub deviations: Option<Vec<f64>>,
}

impl Reading<'_> {
    /// Of the `chosen` variables, or else of all that head a column. Those that are `imposed` by a protocol are no results.
    pub(crate) fn observations(
        &mut self,
        time: MemberId,
        chosen: &[MemberId],
        imposed: &[MemberId],
    ) -> Result<Observations, Error> {
        let time_column = self.time_column(time, &[chosen, imposed].concat())?;
        let times = self.times(time_column, time)?.into_iter().map(without_rounding).collect();
        let is_data =
            |&column: &usize| column != time_column && !self.is_index(column) && self.deviation_of(column).is_none();
        let candidates: Vec<_> = self.columns().filter(is_data).collect();
        let matched = if chosen.is_empty() {
            self.headed_columns(&candidates, imposed)?
        } else {
            self.chosen_columns(&candidates, chosen)?
        };

        let mut columns = Vec::new();
        for &(column, member) in &matched {
            self.table.numbers_with_gaps(column)?;
            let converter = self.converter(column, member)?;
            let values = self.converted(column, converter)?;
            if values.iter().all(|value| value.is_nan()) {
                self.warn(format!("the column `{}` has no values", self.table.labels[column].name));
                continue;
            }
            let deviations = self.deviations(column, member, converter)?;
            columns.push(Observed { member, values, deviations });
        }
        if columns.is_empty() {
            return Err(self.table.fault_in_header("there is no column of numbers to fit, besides the time"));
        }
        Ok(Observations { times, columns })
    }

    /// Numbers under any other heading are refused, since the name may be misspelt.
    fn headed_columns(&mut self, candidates: &[usize], imposed: &[MemberId]) -> Result<Vec<(usize, MemberId)>, Error> {
        let mut matched = Vec::new();
        let mut passed_over = Vec::new();
        for &column in candidates {
            let heading = &self.table.labels[column].name;
            match self.variable_of(column) {
                Some(_) if imposed.iter().any(|&member| self.is_of(column, member)) => passed_over.push(heading),
                Some(member) => matched.push((column, member)),
                None if self.is_text(column) => {}
                None => return Err(self.unknown_heading(column)),
            }
        }
        if !passed_over.is_empty() {
            let note = format!(
                "in {}, {} is imposed by the protocol, and is not fitted",
                self.table.title(),
                list(passed_over)
            );
            self.messages.push(crate::Diagnostic::note(note));
        }
        Ok(matched)
    }

    fn unknown_heading(&self, column: usize) -> Error {
        let name = self.heading(column).name;
        let number = self.table.column_number(column);
        let fault = match self.catalogue.find(name) {
            Err(fault) if !name.is_empty() => {
                let hint = fault.hint.clone().map(|hint| phrase![" (", hint, ")"]).unwrap_or_default();
                phrase![format!("in the heading of column {number}, "), &*fault.message, hint]
            }
            _ => phrase![format!("column {number} has no name")],
        };
        let remedy = "; head it by a variable of the model, or say what to fit with ";
        self.table.fault_in_header(phrase![fault, remedy, Mention::option("vars")])
    }

    /// One variable may have the only column of numbers that no variable heads.
    fn chosen_columns(&self, candidates: &[usize], chosen: &[MemberId]) -> Result<Vec<(usize, MemberId)>, Error> {
        let is_unclaimed = |column: &usize| self.variable_of(*column).is_none() && !self.is_text(*column);
        let unclaimed: Vec<_> = candidates.iter().copied().filter(is_unclaimed).collect();
        let mut matched = Vec::new();
        for &member in chosen {
            let mut own: Vec<_> = candidates.iter().copied().filter(|&column| self.is_of(column, member)).collect();
            if own.is_empty() && chosen.len() == 1 && unclaimed.len() == 1 {
                own.clone_from(&unclaimed);
            }
            if own.is_empty() {
                let name = self.catalogue.member_name(member);
                return Err(self.table.fault_in_header(format!("no column is headed by `{name}`")));
            }
            own.retain(|column| matched.iter().all(|(taken, _)| taken != column));
            matched.extend(own.into_iter().map(|column| (column, self.variable_of(column).unwrap_or(member))));
        }
        Ok(matched)
    }

    /// The name in a heading `sd(NAME)`, and whether units follow.
    fn deviation_of(&self, column: usize) -> Option<(&str, bool)> {
        let label = &self.table.labels[column];
        let inside = label.name.strip_prefix("sd(").or_else(|| label.name.strip_prefix("SD("))?;
        let (name, rest) = inside.split_once(')')?;
        Some((name.trim(), !rest.trim().is_empty() || !label.units.is_empty()))
    }

    /// Without units of their own, they are in those of the values' column.
    fn deviations(&mut self, values: usize, member: MemberId, of_values: Converter) -> Result<Option<Vec<f64>>, Error> {
        let variable = self.catalogue[member].variable;
        let is_own = |name: &str| {
            let is_variable = self.catalogue.find(name).is_ok_and(|named| self.catalogue[named].variable == variable);
            is_variable || name == self.heading(values).name
        };
        let own = |column: usize| {
            self.deviation_of(column).filter(|(name, _)| is_own(name)).map(|(_, has_units)| (column, has_units))
        };
        let Some((column, has_units)) = self.columns().find_map(own) else { return Ok(None) };
        let converter = if has_units { self.converter(column, member)? } else { of_values };
        let written = self.table.numbers_with_gaps(column)?;
        let is_wanting =
            |(value, deviation): (&f64, &f64)| !value.is_nan() && (deviation.is_nan() || *deviation <= 0.0);
        if let Some(row) = self.table.numbers_with_gaps(values)?.iter().zip(written).position(is_wanting) {
            let heading = &self.table.labels[column].name;
            return Err(self.table.fault_in_row(row, format!("`{heading}` must be a number above zero")));
        }
        // An offset, as from °C to kelvin, does not change a difference.
        let factor = (converter.apply(1.0) - converter.apply(0.0)).abs();
        Ok(Some(written.iter().map(|deviation| deviation * factor).collect()))
    }
}

/// 0.57 s becomes 569.9999999999999 ms, which would fall before a voltage step at 570. No clock has 15 digits.
fn without_rounding(time: f64) -> f64 {
    const DIGITS: f64 = 13.0;
    const ROUNDINGS: f64 = 4.0;
    let scale = 10_f64.powi((DIGITS - time.abs().log10().ceil()).clamp(0.0, 22.0) as i32);
    let rounded = (time * scale).round() / scale;
    if (rounded - time).abs() <= ROUNDINGS * f64::EPSILON * time.abs() { rounded } else { time }
}

//! Finds the time in a table, and a variable's recorded course.

use super::{Cells, Reading, Table, numbers};
use crate::error::InModel;
use crate::units::{self, Converter};
use crate::{Compiled, Diagnostic, Error};
use cellmlc_compiler::flatten::MemberId;

const WORDS_FOR_TIME: [&str; 7] = ["time", "times", "zeit", "temps", "tiempo", "tempo", "tijd"];

/// Each time with the value of the variable `name`, both in the model's units.
pub(crate) fn trace_points(
    table: &Table,
    name: &str,
    model: &Compiled,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(f64, f64)>, Error> {
    let find = |name: &str| model.catalogue.find(name).in_model(&model.files);
    let variable = find(name)?;
    let time = find(&model.time_column().map(|time| time.name).unwrap_or_default())?;
    let mut reading = Reading::new(table, &model.catalogue)?;
    // A recording's heading often has a remark in brackets.
    reading.is_lenient = true;
    let time_column = reading.time_column(time, &[variable])?;
    let value_column = reading.value_column(variable, name, time_column)?;
    let times = reading.times(time_column, time)?;
    let values = reading.values(value_column, variable)?;
    reading.doubt_bare_units(time_column, value_column, variable);
    if let Some(row) = (1..times.len()).find(|&row| times[row] < times[row - 1]) {
        let written = table.numbers_with_gaps(time_column)?;
        return Err(table.fault_in_row(row, format!("the time falls from {} to {}", written[row - 1], written[row])));
    }
    warnings.append(&mut reading.messages);
    Ok(times.into_iter().zip(values).collect())
}

impl Reading<'_> {
    /// The column that is headed as the time, or else the first. None that is of the `others` can be it.
    pub(crate) fn time_column(&mut self, time: MemberId, others: &[MemberId]) -> Result<usize, Error> {
        let is_free =
            |&column: &usize| !self.is_index(column) && !others.iter().any(|&other| self.is_of(column, other));
        let named = self.columns().filter(is_free).filter(|&column| self.is_headed_as_time(column, time));
        if let Some(column) = named.min_by_key(|&column| self.is_text(column)) {
            return Ok(column);
        }
        let has_units_of_time =
            |column: usize| self.heading(column).units.map(|units| self.converter_from(column, units, time).is_ok());
        let first = self.columns().find(|&column| !self.is_index(column)).filter(is_free);
        let first = first.filter(|&column| !self.table.has_header() || !self.table.labels[column].name.is_empty());
        let by_units = self.columns().filter(is_free).find(|&column| has_units_of_time(column) == Some(true));
        let could_be_time = |&column: &usize| !self.is_text(column) && has_units_of_time(column) != Some(false);
        let Some(column) = first.filter(could_be_time).or(by_units).or(first) else {
            return Err(self
                .table
                .fault_in_header("the first column must be the time, unless another is headed `time`"));
        };
        if let Some(other) = self.variable_of(column).filter(|_| has_units_of_time(column) != Some(true)) {
            let name = self.catalogue.member_name(other);
            self.warn(format!("the column that is taken as the time is headed by the variable `{name}`"));
        }
        Ok(column)
    }

    fn is_headed_as_time(&self, column: usize, time: MemberId) -> bool {
        let heading = self.heading(column);
        let mut names = heading.with_suffixes().map(|split| split.name).chain([heading.name]);
        let is_time = |name: &str| {
            let own_name = name.rsplit('.').next().unwrap_or(name);
            own_name == "t" || WORDS_FOR_TIME.contains(&&*own_name.to_lowercase())
        };
        self.is_of(column, time) || names.any(is_time)
    }

    /// In the model's units, in any order. A time's units may be the last word of its heading, as in `t_s`.
    pub(crate) fn times(&mut self, column: usize, time: MemberId) -> Result<Vec<f64>, Error> {
        self.table.refuse_gaps(column)?;
        let heading = self.heading(column);
        let own = self.units_of(time);
        let text = &self.table.labels[column].name;
        let last_word = text.split(|symbol: char| !symbol.is_alphanumeric()).rfind(|word| !word.is_empty());
        let is_marked = heading.units.is_some_and(|units| units::read(units).is_some()) || self.is_of(column, time);
        let last_word = last_word.filter(|word| !is_marked && units::is_time(word));
        let converter = match last_word.map(|word| (word, own.converter_from(word))) {
            None => self.converter(column, time)?,
            Some((_, Ok(converter))) => converter,
            Some((word, Err(mismatch))) => {
                self.warn(format!("the time is in `{word}`, {}; it is taken as it is", own.explain(mismatch)));
                Converter::IDENTITY
            }
        };
        self.converted(column, converter)
    }

    /// The column that is headed by the variable, or else the only one of numbers besides the time.
    fn value_column(&mut self, variable: MemberId, name: &str, time_column: usize) -> Result<usize, Error> {
        let others: Vec<_> = self.columns().filter(|&column| column != time_column && !self.is_index(column)).collect();
        let own_name = &self.catalogue[variable].name;
        let is_unclaimed = |column: usize| self.variable_of(column).is_none();
        let last_name = |column: usize| self.heading(column).name.rsplit(['.', '/']).next().unwrap_or_default();
        let tests: [&dyn Fn(usize) -> bool; 6] = [
            &|column| self.heading(column).name == name,
            &|column| self.is_of(column, variable),
            &|column| is_unclaimed(column) && last_name(column) == own_name,
            &|column| is_unclaimed(column) && last_name(column).eq_ignore_ascii_case(own_name),
            &|column| self.holds_quantities(column),
            &|_| true,
        ];
        let passing =
            tests.iter().map(|test| others.iter().copied().filter(|&column| test(column)).collect::<Vec<_>>());
        let [column] = passing.into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()[..] else {
            let width = self.columns().len();
            return Err(self.table.fault_in_header(format!(
                "it has {width} column(s); a trace has the time, and one more column of numbers or one headed `{name}`"
            )));
        };
        if self.catalogue.has(self.heading(column).name)
            && !self.is_of(column, variable)
            && last_name(column) != own_name
        {
            let heading = self.heading(column).name;
            self.warn(format!(
                "the column that drives `{name}` is headed by another variable of the model, `{heading}`"
            ));
        }
        Ok(column)
    }

    /// Numbers, even if they are written with units.
    fn holds_quantities(&self, column: usize) -> bool {
        let is_quantity = |text: &String| {
            let number = text.trim_end_matches(|symbol: char| !symbol.is_ascii_digit());
            numbers::value(number).is_some()
        };
        !self.is_text(column)
            || matches!(&self.table.columns[column], Cells::Texts(texts) if texts.iter().all(is_quantity))
    }

    /// In the header `s,V`, the `V` is as likely volts as the variable of that name.
    fn doubt_bare_units(&mut self, time_column: usize, value_column: usize, variable: MemberId) {
        let heading = self.heading(value_column);
        let is_bare = units::is_time(&self.table.labels[time_column].name) && heading.units.is_none();
        let converter = self.units_of(variable).converter_from(heading.name);
        if is_bare && self.is_of(value_column, variable) && converter.is_ok_and(|found| found != Converter::IDENTITY) {
            self.warn_of_possible_units(heading.name, heading.name, variable);
        }
    }
}

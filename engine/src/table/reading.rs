//! A table as a model sees it: which variable each column is of, and its numbers in that variable's units.

use super::heading::{Heading, is_call};
use super::origin::UnitsAbove;
use super::{Cells, Table, numbers};
use crate::units::{self, Converter, Mismatch, ModelUnits};
use crate::{Diagnostic, Error};
use cellmlc_compiler::flatten::{Catalogue, MemberId};

pub(crate) struct Reading<'a> {
    pub table: &'a Table,
    pub catalogue: &'a Catalogue,
    /// Whether units that are not understood earn a warning, in place of a refusal.
    pub is_lenient: bool,
    /// The warnings and notes so far.
    pub messages: Vec<Diagnostic>,
}

impl<'a> Reading<'a> {
    pub fn new(table: &'a Table, catalogue: &'a Catalogue) -> Result<Self, Error> {
        if table.row_count() == 0 {
            return Err(Error::usage("the table has no rows"));
        }
        Ok(Self { table, catalogue, is_lenient: false, messages: Vec::new() })
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        0..self.table.labels.len()
    }

    /// The column's heading, without its units where what is left names a variable.
    pub fn heading(&self, column: usize) -> Heading<'a> {
        let label = &self.table.labels[column];
        let mut heading = Heading::of(label);
        if !label.name.contains(char::is_lowercase) && !self.catalogue.has(heading.name) {
            heading.name = self.name_in_any_case(heading.name).unwrap_or(heading.name);
        }
        if heading.units.is_some() || self.catalogue.has(heading.name) {
            return heading;
        }
        // One letter is more often part of a name, as in `tau_h`.
        let fits = |split: &Heading| {
            let units = split.units.filter(|units| units.len() > 1);
            let member = self.catalogue.find(split.name).ok();
            member.zip(units).is_some_and(|(member, units)| self.units_of(member).converter_from(units).is_ok())
        };
        heading.with_suffixes().find(fits).unwrap_or(heading)
    }

    /// For a heading in capitals alone. None unless the model has just one such spelling.
    fn name_in_any_case(&self, capitals: &str) -> Option<&'a str> {
        let names = self.catalogue.members.iter().map(|member| &*member.name);
        let mut spellings = names.filter(|name| name.eq_ignore_ascii_case(capitals));
        let first = spellings.next()?;
        spellings.all(|other| other == first).then_some(first)
    }

    /// The variable that heads a column, if one does.
    pub fn variable_of(&self, column: usize) -> Option<MemberId> {
        self.catalogue.find(self.heading(column).name).ok()
    }

    /// Whether a column is headed by this variable, under any of its names.
    pub fn is_of(&self, column: usize, member: MemberId) -> bool {
        self.variable_of(column).is_some_and(|other| self.catalogue[other].variable == self.catalogue[member].variable)
    }

    /// Whether it is the numbering of the rows that pandas or R writes.
    pub fn is_index(&self, column: usize) -> bool {
        let name = &self.table.labels[column].name;
        let is_unnamed = column == 0 && name.is_empty() && self.table.has_header()
            || name.starts_with("Unnamed: ")
            || name == "index" && !self.catalogue.has(name);
        is_unnamed && self.has_whole_numbers(column)
    }

    /// Whether it is headed by a measure, such as `apd90(V)`.
    pub fn is_measure(&self, column: usize) -> bool {
        is_call(&self.table.labels[column].name)
    }

    pub fn has_whole_numbers(&self, column: usize) -> bool {
        self.table.columns[column].numbers().is_some_and(|numbers| numbers.iter().all(|number| number.fract() == 0.0))
    }

    /// Whether it holds words or nothing, rather than numbers of which some are damaged.
    pub fn is_text(&self, column: usize) -> bool {
        match &self.table.columns[column] {
            Cells::Numbers(numbers) => numbers.iter().all(|number| number.is_nan()),
            Cells::Texts(texts) => {
                let filled = texts.iter().filter(|text| !numbers::is_gap(text));
                2 * filled.clone().filter(|text| numbers::value(text).is_some()).count() <= filled.count()
            }
        }
    }

    /// A column's numbers in the units of `member`, with NaN where one is missing.
    pub fn values_with_gaps(&mut self, column: usize, member: MemberId) -> Result<Vec<f64>, Error> {
        self.table.numbers_with_gaps(column)?;
        let converter = self.converter(column, member)?;
        self.converted(column, converter)
    }

    /// The same, where each row must have a value.
    pub fn values(&mut self, column: usize, member: MemberId) -> Result<Vec<f64>, Error> {
        self.table.refuse_gaps(column)?;
        self.values_with_gaps(column, member)
    }

    pub(super) fn converted(&self, column: usize, converter: Converter) -> Result<Vec<f64>, Error> {
        let values: Vec<_> =
            self.table.numbers_with_gaps(column)?.iter().map(|&value| converter.apply(value)).collect();
        match values.iter().position(|value| value.is_infinite()) {
            Some(row) => Err(self.table.fault_in_row(row, "a number is too large in the model's units")),
            None => Ok(values),
        }
    }

    pub(super) fn units_of(&self, member: MemberId) -> ModelUnits<'a> {
        ModelUnits::of(self.catalogue, member)
    }

    pub(super) fn converter(&mut self, column: usize, member: MemberId) -> Result<Converter, Error> {
        let converter = self.converter_by_heading(column, member)?;
        if converter == Converter::IDENTITY && self.heading(column).units.is_none() {
            self.warn_of_units_above(column, member);
        }
        Ok(converter)
    }

    fn warn_of_units_above(&mut self, column: usize, member: MemberId) {
        let Some(UnitsAbove { line, units }) = self.table.units_above(column) else { return };
        if self.units_of(member).converter_from(units).is_ok_and(|converter| converter != Converter::IDENTITY) {
            self.warn(format!(
                "line {line} may give column {} the units `{units}`, but the header is below it, so the numbers are \
                 taken to be in `{}`; put the units in the header",
                self.table.column_number(column),
                units::typeset(&self.catalogue[member].units)
            ));
        }
    }

    fn converter_by_heading(&mut self, column: usize, member: MemberId) -> Result<Converter, Error> {
        let heading = self.heading(column);
        let is_qualified = heading.name.contains(['.', '/']);
        let units = match (heading.units, self.variable_of(column)) {
            (Some(units), _) => units,
            // The same variable may have other units in the component that the heading names.
            (None, Some(other)) if is_qualified && self.is_of(column, member) => &self.catalogue[other].units,
            (None, Some(_)) => return Ok(Converter::IDENTITY),
            (None, None) => return Ok(self.converter_by_suffix(column, member)),
        };
        let own = self.units_of(member);
        let mismatch = match self.converter_from(column, units, member) {
            Ok(converter) => return Ok(converter),
            Err(mismatch) => mismatch,
        };
        let fault = format!("`{}` is in `{units}`, {}", heading.name, own.explain(mismatch));
        let is_refused = match mismatch {
            Mismatch::OtherDimension => true,
            Mismatch::NotUnderstood | Mismatch::Misnamed => !self.is_lenient,
            Mismatch::Undefined | Mismatch::Dimensionless => false,
        };
        if is_refused {
            return Err(self.table.fault_in_header(fault));
        }
        self.warn(format!("{fault}; its numbers are taken as they are"));
        Ok(Converter::IDENTITY)
    }

    /// A heading in capitals alone has lost the case of its units, but their dimension tells `ms` from `mS`.
    pub(super) fn converter_from(&self, column: usize, units: &str, member: MemberId) -> Result<Converter, Mismatch> {
        let own = self.units_of(member);
        let as_written = own.converter_from(units);
        if as_written.is_ok() || self.table.labels[column].name.contains(char::is_lowercase) {
            return as_written;
        }
        let with_prefix = |symbol: &str| match symbol.split_at_checked(1) {
            Some((prefix, rest)) if !rest.is_empty() => prefix.to_lowercase() + rest,
            _ => symbol.to_owned(),
        };
        let spellings = [units.to_lowercase(), units.split('/').map(with_prefix).collect::<Vec<_>>().join("/")];
        spellings.iter().map(|spelling| own.converter_from(spelling)).find(Result::is_ok).unwrap_or(as_written)
    }

    /// For a heading such as `Vm_mV`, which is no variable of the model.
    fn converter_by_suffix(&mut self, column: usize, member: MemberId) -> Converter {
        let heading = self.heading(column);
        let variable = &self.catalogue[member];
        let component = &self.catalogue.components[variable.component].name;
        let Some(Heading { name, units: Some(units) }) = heading.with_suffixes().next() else {
            return Converter::IDENTITY;
        };
        // So are `membrane_V` and another model's `cell.V`.
        let is_name = units == variable.name && (name == component || heading.name.contains('.') || name.is_empty());
        let is_one_letter = units.len() == 1 && name != variable.name;
        match self.units_of(member).converter_from(units) {
            _ if is_name => Converter::IDENTITY,
            Ok(converter) if !is_one_letter || converter == Converter::IDENTITY => converter,
            Err(_) if units.len() == 1 => Converter::IDENTITY,
            _ => {
                self.warn_of_possible_units(heading.name, units, member);
                Converter::IDENTITY
            }
        }
    }

    pub(super) fn warn_of_possible_units(&mut self, heading: &str, units: &str, member: MemberId) {
        self.warn(format!(
            "the heading `{heading}` may give the units `{units}`, but its numbers are taken to be in `{}`; write \
             units in brackets",
            units::typeset(&self.catalogue[member].units)
        ));
    }

    pub fn warn(&mut self, doubt: String) {
        self.messages.push(Diagnostic::warning(format!("in {}, {doubt}", self.table.title())));
    }
}

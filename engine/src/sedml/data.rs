//! Columns of the tables that a SED-ML file names. SED-ML fixes their separator and decimal mark, so nothing is guessed.

use super::Fault;
use cellmlc_compiler::diagnostic::{Code, list};
use cellmlc_compiler::read::decode;
use cellmlc_compiler::read::number::real;
use cellmlc_compiler::read::sedml::syntax::DataSource;

/// The ways to write that a value is missing.
const MISSING: [&str; 5] = ["", "na", "n/a", "nan", "null"];

pub(super) fn column(source: &DataSource, bytes: Vec<u8>) -> Result<Vec<f64>, Fault> {
    let fault = |what: String| {
        let message = format!("the data source `{}` cannot be read: `{}` {what}", source.id, source.file.text);
        Fault::error(Code::InvalidValue, message).at(source.at)
    };
    let malformed = |cause: csv::Error| fault(format!("is no table: {cause}"));
    let text = decode(bytes);
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(source.separator).comment(Some(b'#')).trim(csv::Trim::All);
    let mut reader = builder.from_reader(text.as_bytes());
    let headings = reader.headers().map_err(malformed)?.clone();
    let place = match &source.column {
        Some(name) => headings.iter().position(|heading| heading == name),
        None => (headings.len() == 1).then_some(0),
    };
    let Some(place) = place else {
        return Err(fault(format!("has the columns {}, and a `slice` must name one of them", list(&headings))));
    };
    let mut values = Vec::new();
    for record in reader.records() {
        let record = record.map_err(malformed)?;
        let cell = record.get(place).unwrap_or_default();
        values.push(match real(cell) {
            Some(value) => value,
            None if MISSING.contains(&&*cell.to_lowercase()) => f64::NAN,
            None => {
                let line = record.position().map_or(0, csv::Position::line);
                return Err(fault(format!("has `{cell}` in line {line}, which is not a number")));
            }
        });
    }
    let [first, last] = source.rows;
    let end = last.map_or(values.len(), |last| (last as usize).saturating_add(1));
    match values.get(first.unwrap_or(0) as usize..end) {
        Some(rows) if !rows.is_empty() => Ok(rows.to_vec()),
        _ => Err(fault(format!("has {} rows, and not those that are asked for", values.len()))),
    }
}

/// The one value of a data source, for mathematics that gives one number.
pub(super) fn scalar(values: &[f64], at: cellmlc_compiler::diagnostic::Location) -> Result<f64, Fault> {
    match values {
        [only] => Ok(*only),
        _ => {
            let message = format!("this data source has {} values, where one is needed", values.len());
            Err(Fault::error(Code::InvalidValue, message).at(at))
        }
    }
}

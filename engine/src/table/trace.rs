//! Finds a variable's recorded course in a table.

use super::{Label, Table};
use crate::Error;
use crate::experiment::TimeUnits;

/// Each time, in the model's units, with the value of the variable `name`.
pub(crate) fn trace_points(table: &Table, name: &str, units: &TimeUnits) -> Result<Vec<(f64, f64)>, Error> {
    table.check_as_input()?;
    let column = value_column(table, name)?;
    let (Some(times), Some(values)) = (table.columns[0].numbers(), table.columns[column].numbers()) else {
        return Err(table.fault_in_header("the times and the values of a trace must be numbers"));
    };
    if let Some(row) = (1..times.len()).find(|&row| times[row] < times[row - 1]) {
        return Err(table.fault_in_row(row, format!("the time falls from {} to {}", times[row - 1], times[row])));
    }
    let seconds = seconds_in_heading(&table.labels[0].name);
    // A model whose time has no known length takes the numbers as they are.
    let converted = |time: f64| seconds.and_then(|seconds| units.convert(time, seconds)).unwrap_or(time);
    Ok(times.iter().zip(values).map(|(&time, &value)| (converted(time), value)).collect())
}

/// From the last word of a heading such as `time (ms)` or `t_s`, or from a row of units below the names.
fn seconds_in_heading(heading: &str) -> Option<f64> {
    let unit = match heading.split(|symbol: char| !symbol.is_alphanumeric()).rfind(|word| !word.is_empty())? {
        "sec" | "second" | "seconds" => "s",
        "msec" | "millisecond" | "milliseconds" => "ms",
        word => word,
    };
    TimeUnits::seconds_in(unit)
}

/// The second of two columns, or else the one that is headed by the variable's name.
fn value_column(table: &Table, name: &str) -> Result<usize, Error> {
    let labels = table.labels();
    let name = name.replace('/', ".");
    let bare = name.rsplit('.').next().unwrap_or(&name);
    let is_named =
        |label: &Label| label.name == name || label.name == bare || label.name.ends_with(&format!(".{name}"));
    let named: Vec<_> = (1..labels.len()).filter(|&column| is_named(&labels[column])).collect();
    let may_start_with_time = !table.has_header() || !labels[0].name.is_empty();
    match (labels.len(), &named[..]) {
        (2, _) if is_named(&labels[0]) || !may_start_with_time => {
            Err(table.fault_in_header("the first column must be the time"))
        }
        (2, _) => Ok(1),
        (_, &[column]) if may_start_with_time => Ok(column),
        (width, _) => Err(table.fault_in_header(format!(
            "it has {width} column(s); a trace has the time first, then one column or one headed `{name}`"
        ))),
    }
}

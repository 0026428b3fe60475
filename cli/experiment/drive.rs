//! `--input` and `--pace`: variables whose course the user gives.

use crate::failure::Failure;
use crate::grid::Span;
use crate::sheet::{Header, Mark, Sheet, fault_at};
use crate::terminal::say;
use crate::time::Time;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::model::Model;
use cellmlc_compiler::read::number::real;
use cellmlc_runtime::Trace;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Driving")]
pub struct DriveArgs {
    /// Replace a variable or a state with the trace in FILE: columns of time and value, joined by straight lines
    #[arg(long, value_name = "NAME=FILE", value_parser = input)]
    input: Vec<(String, PathBuf)>,
    /// Hold each value of this --input until the next one
    #[arg(long, value_name = "NAME")]
    hold: Vec<String>,
    /// Replace a variable with a train of pulses. A period of 0 gives one pulse
    #[arg(long, value_name = "NAME=AMPLITUDE,START,DURATION,PERIOD", value_parser = pulses)]
    pace: Vec<Pulses>,
    /// The decimal mark of the tables, for numbers such as 1,234 that leave it in doubt
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Mark>,
}

#[derive(Clone, Debug)]
struct Pulses {
    name: String,
    amplitude: f64,
    /// Start, duration and period.
    times: [Time; 3],
}

fn input(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.split_once('=').map(|(name, path)| (name.trim().to_owned(), path.into())).ok_or("expected NAME=FILE")
}

fn pulses(text: &str) -> Result<Pulses, String> {
    let (name, numbers) = text.split_once('=').unwrap_or_default();
    let [amplitude, start, duration, period] = numbers.split(',').map(str::trim).collect::<Vec<_>>()[..] else {
        return Err("expected NAME=AMPLITUDE,START,DURATION,PERIOD".into());
    };
    let finite = real(amplitude).filter(|value| value.is_finite());
    Ok(Pulses {
        name: name.trim().to_owned(),
        amplitude: finite.ok_or_else(|| format!("`{amplitude}` is not a finite number"))?,
        times: [start.parse()?, duration.parse()?, period.parse()?],
    })
}

impl DriveArgs {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.input.iter().map(|(name, _)| name).chain(self.pace.iter().map(|pulses| &pulses.name))
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.input.iter().map(|(_, path)| &**path)
    }

    /// Whether `overrides` must know the units of the model's time.
    pub fn needs_clock(&self) -> bool {
        self.pace.iter().flat_map(|pulses| pulses.times).any(|time| time.plain().is_none())
    }

    /// Without a model, a pulse train whose times have units gets a stand-in that serves to compile one.
    pub fn overrides(&self, model: Option<&Model>) -> Result<Vec<(String, Override)>, Failure> {
        if let Some(name) = self.hold.iter().find(|held| self.input.iter().all(|(name, _)| name != *held)) {
            return Err(Failure::usage(format!("`--hold {name}` needs `--input {name}=FILE`")));
        }
        let traces = self.input.iter().zip(0..).map(|((name, _), number)| Ok((name.clone(), Override::Trace(number))));
        let pace = |Pulses { name, amplitude, times }: &Pulses| {
            let [start, duration, period] = match (model, times.map(Time::plain)) {
                (Some(model), _) => [times[0].resolve(model)?, times[1].resolve(model)?, times[2].resolve(model)?],
                (None, [Some(start), Some(duration), Some(period)]) => [start, duration, period],
                (None, _) => [0.0, 1.0, 0.0],
            };
            if duration <= 0.0 || period != 0.0 && period < duration {
                return Err(Failure::usage(format!(
                    "the pulses of `{name}` last {duration} and come every {period}: the duration must be greater \
                     than zero, and the period 0 or at least the duration"
                )));
            }
            Ok((name.clone(), Override::Pace { amplitude: *amplitude, start, duration, period }))
        };
        traces.chain(self.pace.iter().map(pace)).collect()
    }

    pub fn traces(&self, model: &Model, span: Span) -> Result<Vec<Arc<Trace>>, Failure> {
        let trace = |(name, path): &(String, PathBuf)| {
            let points = points(&Sheet::read(path, Header::Optional, self.decimal)?, name, model)?;
            let (first, last, is_held) = (points[0].0, points[points.len() - 1].0, self.hold.contains(name));
            if first > span.start || last < span.end && !is_held {
                say(format_args!(
                    "note: `{}` covers the times from {first} to {last}; outside them, `{name}` keeps the nearest value",
                    path.display()
                ));
            }
            let too_large = || Failure::file(format!("the times in `{}` are too large", path.display()));
            Trace::new(points, is_held).map(Arc::new).ok_or_else(too_large)
        };
        self.input.iter().map(trace).collect()
    }
}

fn points(sheet: &Sheet, name: &str, model: &Model) -> Result<Vec<(f64, f64)>, Failure> {
    let (column, unit) = (value_column(sheet, name)?, time_unit(sheet));
    let mut points: Vec<(f64, f64)> = Vec::with_capacity(sheet.lines.len());
    for (index, &line) in sheet.lines.iter().enumerate() {
        let row = sheet.row(index);
        if index > 0 && row[0] < sheet.row(index - 1)[0] {
            let cause = format!("the time falls from {} to {}", sheet.row(index - 1)[0], row[0]);
            return Err(fault_at(&sheet.path, line, cause));
        }
        // A model whose time has no known length takes the numbers as they are.
        let time = unit.and_then(|unit| unit.with_value(row[0]).resolve(model).ok()).unwrap_or(row[0]);
        points.push((time, row[column]));
    }
    Ok(points)
}

/// From the last word of a heading such as `time (ms)` or `t_s`, or from a row of units below the names.
fn time_unit(sheet: &Sheet) -> Option<Time> {
    let heading = &sheet.header.as_ref()?.1[0];
    let unit = match heading.split(|symbol: char| !symbol.is_alphanumeric()).rfind(|word| !word.is_empty())? {
        "sec" | "second" | "seconds" => "s",
        "msec" | "millisecond" | "milliseconds" => "ms",
        word => word,
    };
    format!("1{unit}").parse().ok()
}

/// The second of two columns, or else the one that is headed by the variable's name.
fn value_column(sheet: &Sheet, name: &str) -> Result<usize, Failure> {
    let (line, headings) = sheet.header.as_ref().map_or((sheet.lines[0], &[][..]), |(line, names)| (*line, names));
    let (name, bare) = (name.replace('/', "."), name.rsplit(['.', '/']).next().unwrap_or(name));
    let is_named = |heading: &String| *heading == name || heading == bare || heading.ends_with(&format!(".{name}"));
    let named: Vec<_> = (1..headings.len()).filter(|&column| is_named(&headings[column])).collect();
    match (sheet.width, &named[..]) {
        (2, _) if headings.first().is_some_and(|first| is_named(first) || first.is_empty()) => {
            Err(fault_at(&sheet.path, line, "the first column must be the time"))
        }
        (2, _) => Ok(1),
        (_, &[column]) if !headings[0].is_empty() => Ok(column),
        (width, _) => Err(fault_at(
            &sheet.path,
            line,
            format!("it has {width} column(s); a trace has the time first, then one column or one headed `{name}`"),
        )),
    }
}

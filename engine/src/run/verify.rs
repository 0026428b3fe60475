//! Estimates the error of a run's results from the same run with tighter tolerances.
//!
//! A tolerance bounds the error of each step. It does not bound what an unstable or chaotic model makes of those
//! errors, nor the error of an output that is a small difference of large terms.

use super::{Course, Outcome, Status, Stepping};
use crate::experiment::{Grid, Start};
use crate::measure::{Measured, Range};
use crate::sensitivity::{SensitivityColumns, least_scale};
use crate::settle::Settling;
use crate::text::aligned;
use crate::{Diagnostic, Driver, Error, ErrorKind, Label, Prepared, Task};
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::model::{Column, Reader};
use cellmlc_compiler::phrase;
use cellmlc_runtime::{Method, Settings};

const TIGHTENING: f64 = 100.0;
/// With less room than this above the rounding of numbers, the second run would be no better than the first.
const LEAST_TIGHTENING: f64 = 10.0;
/// Of the second run, so that it also meets most of the pulses that the first may have stepped over.
const FEWEST_STEPS: f64 = 1000.0;
/// An error above this share of its result's range earns a warning.
const ACCEPTABLE_SHARE: f64 = 1e-3;
/// A variable that moves by fewer of the tighter run's relative tolerances than this is constant.
const SMALLEST_SWING: f64 = 100.0;

/// How far a column or a measure is from that of a run with tolerances a hundred times tighter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discrepancy {
    /// The column or the measure.
    pub label: Label,
    /// The greatest difference, in its units. It is infinite if only one of the runs gives a number.
    pub error: f64,
    /// The same as a share of the variable's range, or of its size if it is constant. For a duration or a rate, it is a
    /// share of the measure itself.
    pub share: f64,
}

impl Discrepancy {
    fn new(label: Label, error: f64, scale: f64) -> Self {
        let share = if error == 0.0 { 0.0 } else { error / scale };
        Self { label, error, share: if share.is_nan() { f64::INFINITY } else { share } }
    }
}

/// Settings whose error is a hundred times smaller.
pub(crate) fn tighten(settings: &Settings) -> Result<Settings, Error> {
    if settings.relative_tolerance < LEAST_TIGHTENING * Settings::TIGHTEST_TOLERANCE {
        let least = LEAST_TIGHTENING * Settings::TIGHTEST_TOLERANCE;
        let need = format!(" needs room for a tighter run: the relative tolerance must be at least {least:.0e}");
        return Err(Error::usage(phrase![Mention::option("verify"), need]));
    }
    // The error of a fixed step h is in proportion to h^order.
    let shortening = match settings.method {
        Method::Rk4 => TIGHTENING.powf(0.25).ceil(),
        method if method.has_fixed_step() => TIGHTENING,
        _ => 1.0,
    };
    Ok(Settings {
        relative_tolerance: (settings.relative_tolerance / TIGHTENING).max(Settings::TIGHTEST_TOLERANCE),
        absolute_tolerance: settings.absolute_tolerance.map(|tolerance| tolerance / TIGHTENING),
        max_step: settings.max_step / shortening,
        ..*settings
    })
}

/// `start` is that of the run, after any settling.
pub(super) fn verify(
    prepared: &Prepared,
    start: &Start,
    grid: Grid,
    checks_columns: bool,
    outcome: &mut Outcome,
    stepping: &mut Stepping,
) -> Result<(), Error> {
    let mut compare = || {
        let mut tight = Settling::tighten(start, outcome.settled(), tighten(&start.settings)?, stepping)?;
        let length = grid.span.end - grid.span.start;
        if length > 0.0 {
            tight.settings.max_step = tight.settings.max_step.min(length / FEWEST_STEPS);
        }
        tight.seed_sensitivities(outcome.settled(), stepping)?;
        let mut found = Vec::new();
        if checks_columns {
            found.extend(compare_columns(prepared, start, &tight, grid, stepping)?);
        }
        if !prepared.measures.is_empty() {
            found.extend(compare_measures(prepared, outcome.rows_of_measures(), &tight, grid, stepping)?);
        }
        Ok::<_, Error>(found)
    };
    match compare() {
        Ok(found) => outcome.discrepancies = found,
        Err(error) if error.kind() == ErrorKind::Solver => {
            let why = error.diagnostics()[0].message();
            outcome.lower_status(Status::Inaccurate);
            stepping.report(Diagnostic::warning(format!("the results are in doubt: in a tighter run, {why}")));
            return Ok(());
        }
        Err(error) => return Err(error),
    }
    stepping.report(summary(&outcome.discrepancies));
    if let Some(warning) = warning(&outcome.discrepancies) {
        outcome.lower_status(Status::Inaccurate);
        stepping.report(warning);
    }
    Ok(())
}

/// Takes both runs forward side by side, so that no rows need be kept.
fn compare_columns(
    prepared: &Prepared,
    loose: &Start,
    tight: &Start,
    grid: Grid,
    stepping: &mut Stepping,
) -> Result<Vec<Discrepancy>, Error> {
    let columns = &prepared.columns;
    let mut loose_driver = loose.driver();
    let mut tight_driver = tight.driver();
    loose.begin(&mut loose_driver, stepping)?;
    tight.begin(&mut tight_driver, stepping)?;
    let mut loose_reader = QuietReader::new(loose, columns);
    let mut tight_reader = QuietReader::new(tight, columns);
    let mut errors = vec![0.0_f64; tight_reader.labels.len()];
    let mut ranges = vec![Range::EMPTY; tight_reader.labels.len()];
    stepping.begin(Task::Verifying, grid.span);
    for t in grid.times() {
        stepping.advance(&mut loose_driver, t, grid.span.end, |_| {})?;
        stepping.advance(&mut tight_driver, t, grid.span.end, |_| {})?;
        let given = loose_reader.read(&mut loose_driver, t);
        for (column, &better) in tight_reader.read(&mut tight_driver, t).iter().enumerate() {
            errors[column] = errors[column].max(difference(given[column], better));
            if better.is_finite() {
                ranges[column].include(better);
            }
        }
    }
    let mut scales: Vec<_> = ranges.iter().map(|&range| scale(range, &tight.settings)).collect();
    let (of_variables, of_derivatives) = scales.split_at_mut(columns.len());
    let is_relative = prepared.setup.experiment.sensitivity.is_relative;
    let pairs = of_variables.iter().flat_map(|&scale| tight.parameter_values.iter().map(move |&value| (scale, value)));
    for (scale, (of_variable, parameter)) in of_derivatives.iter_mut().zip(pairs) {
        *scale = scale.max(least_scale(of_variable, parameter, is_relative));
    }
    let discrepancy = |(index, label)| Discrepancy::new(label, errors[index], scales[index]);
    Ok(tight_reader.labels.into_iter().enumerate().map(discrepancy).collect())
}

/// Reads the variables and then their sensitivities. The run itself has warned of any NaN.
struct QuietReader {
    variables: Reader,
    sensitivities: Option<SensitivityColumns>,
    labels: Vec<Label>,
    row: Vec<f64>,
}

impl QuietReader {
    fn new(start: &Start, columns: &[Column]) -> Self {
        let sensitivities = SensitivityColumns::of(start, columns);
        let mut labels: Vec<_> = columns.iter().map(Label::of).collect();
        labels.extend(sensitivities.iter().flat_map(|found| found.labels.iter().cloned()));
        Self {
            variables: Reader::new(&start.setup.model, columns.to_vec()),
            sensitivities,
            row: vec![0.0; labels.len()],
            labels,
        }
    }

    fn read(&mut self, driver: &mut Driver, t: f64) -> &[f64] {
        let (values, derivatives) = self.row.split_at_mut(self.variables.columns().len());
        values.copy_from_slice(self.variables.read(driver, t));
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.read(driver, t, values, derivatives);
        }
        &self.row
    }
}

/// Where there is a row for each beat, each measure has the error of its worst.
fn compare_measures(
    prepared: &Prepared,
    given: &[Vec<Measured>],
    tight: &Start,
    grid: Grid,
    stepping: &mut Stepping,
) -> Result<Vec<Discrepancy>, Error> {
    let mut course = Course::new(prepared, tight, grid)?;
    course.observers.recording = None;
    course.observers.measuring.follow_ranges();
    course.follow(None, stepping)?;
    let better = course.measure(stepping)?;

    // Rows of beats can be compared only if both runs have the same beats.
    let least_error = if given.len() == better.len() { 0.0 } else { f64::INFINITY };
    let mut worst: Vec<_> = prepared.measure_labels().map(|label| Discrepancy::new(label, least_error, 1.0)).collect();
    for (given, better) in given.iter().zip(&better) {
        for (column, worst) in worst.iter_mut().enumerate() {
            let found = compare_measure(&given[column], &better[column], &tight.settings);
            worst.error = worst.error.max(found.error);
            worst.share = worst.share.max(found.share);
        }
    }
    Ok(worst)
}

fn compare_measure(given: &Measured, better: &Measured, tight: &Settings) -> Discrepancy {
    let error = difference(given.value().unwrap_or(f64::NAN), better.value().unwrap_or(f64::NAN));
    let own_size = better.value().map_or(0.0, f64::abs);
    Discrepancy::new(better.label.clone(), error, better.range.map_or(own_size, |range| scale(range, tight)))
}

fn difference(given: f64, better: f64) -> f64 {
    match (given - better).abs() {
        _ if given == better || given.is_nan() && better.is_nan() => 0.0,
        difference if difference.is_nan() => f64::INFINITY,
        difference => difference,
    }
}

/// What an error is judged against.
fn scale(range: Range, tight: &Settings) -> f64 {
    let is_constant = range.width() <= SMALLEST_SWING * tight.relative_tolerance * range.size();
    if is_constant { range.size() } else { range.width() }
}

fn summary(discrepancies: &[Discrepancy]) -> Diagnostic {
    let mut rows = vec![["result", "units", "error", "of its range"].map(str::to_owned).to_vec()];
    for Discrepancy { label, error, share } in discrepancies {
        rows.push(vec![label.name.clone(), label.units.clone(), format!("{error:.1e}"), format!("{share:.1e}")]);
    }
    Diagnostic::note(format!("the errors, by a run with tighter tolerances:\n{}", aligned(&rows, 2).trim_end()))
}

fn warning(discrepancies: &[Discrepancy]) -> Option<Diagnostic> {
    let doubtful: Vec<_> = discrepancies.iter().filter(|found| found.share > ACCEPTABLE_SHARE).collect();
    let worst = doubtful.iter().map(|found| found.share).reduce(f64::max)?;
    let names = list(doubtful.iter().map(|found| &found.label.name));
    Some(Diagnostic::warning(format!(
        "a tighter run changes {names} by up to {worst:.1e} of the range. Tighter tolerances may cure that, unless the \
         model is chaotic"
    )))
}

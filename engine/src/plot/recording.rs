//! Follows a run step by step for its plot and its summary, whatever the times of its rows.

use super::thin::Line;
use super::{Appearance, Curve, Extremes, Figure, MOST_CURVES};
use crate::Label;
use crate::experiment::Span;
use crate::{Compiled, Driver};
use cellmlc_compiler::model::{Column, Reader, Source};

/// Long steps are divided, so that a run has at least this many parts.
const FEWEST_PARTS: f64 = 1000.0;

pub struct Recording {
    /// The horizontal axis, then the curves.
    reader: Reader,
    span: Span,
    appearance: Appearance,
    lines: Vec<Line>,
    extremes: Vec<Extremes>,
    /// Room for the rows of one part of a step.
    samples: Vec<Sample>,
}

#[derive(Clone, Default)]
struct Sample {
    time: f64,
    row: Vec<f64>,
}

impl Recording {
    pub fn new(model: &Compiled, x: &Column, columns: &[Column], span: Span, appearance: Appearance) -> Self {
        let is_curve = |column: &&Column| columns.len() == 1 || column.name != x.name;
        let columns: Vec<_> = columns.iter().filter(is_curve).cloned().collect();
        let line =
            |_| if x.source == Source::Time { Line::against_time(span, appearance.log_x) } else { Line::anywhere() };
        Self {
            lines: (0..columns.len().min(MOST_CURVES)).map(line).collect(),
            reader: Reader::new(model, [x.clone()].into_iter().chain(columns).collect()),
            span,
            appearance,
            extremes: Vec::new(),
            samples: vec![Sample::default(); 3],
        }
    }

    /// Takes in the last step.
    pub fn observe(&mut self, driver: &mut Driver) {
        let start = driver.step_start();
        let end = driver.time();
        let parts = ((end - start) / self.span.length() * FEWEST_PARTS).ceil().max(1.0);
        let time = |part: f64| if part == parts { end } else { start + (end - start) * part / parts };
        for part in (0..parts as u32).map(f64::from) {
            self.sample_part(driver, |share| time(part + share));
            // The start has been read before the first step, free of the rounding in the dense output.
            for sample in self.samples.iter().filter(|sample| sample.time > self.span.start) {
                record(&sample.row, &mut self.lines, &mut self.extremes);
            }
        }
    }

    /// Reads the start, the middle and the end of a part. Where a parabola through those shows a new record between
    /// them, that point is read too. `time` is that of a share of the part.
    fn sample_part(&mut self, driver: &mut Driver, time: impl Fn(f64) -> f64) {
        self.samples.truncate(3);
        for (sample, share) in self.samples.iter_mut().zip([0.0, 0.5, 1.0]) {
            sample.time = time(share);
            sample.row.clear();
            sample.row.extend_from_slice(self.reader.read(driver, sample.time));
        }
        for (column, extremes) in self.extremes.iter().enumerate() {
            let [before, middle, after] = [0, 1, 2].map(|sample| self.samples[sample].row[column]);
            // From the middle to the vertex, in halves of the part.
            let offset = (before - after) / (2.0 * (before - 2.0 * middle + after));
            let peak = middle + offset * (after - before) / 4.0;
            if offset.abs() < 1.0 && !(extremes.least..=extremes.greatest).contains(&peak) {
                let time = time(0.5 + offset / 2.0);
                self.samples.push(Sample { time, row: self.reader.read(driver, time).to_vec() });
            }
        }
        self.samples.sort_by(|a, b| a.time.total_cmp(&b.time));
    }

    /// Takes in the present values, as it must before the first step.
    pub fn observe_now(&mut self, driver: &mut Driver) {
        record(self.reader.read(driver, driver.time()), &mut self.lines, &mut self.extremes);
    }

    pub fn into_figure(self) -> Figure {
        let labels: Vec<_> = self.reader.columns().iter().map(Label::of).collect();
        let curves = labels[1..].iter().zip(self.lines).map(|(label, line)| Curve::of_line(label.clone(), line));
        let mut figure = Figure::new(labels[0].clone(), curves.collect());
        figure.appearance = self.appearance;
        figure.note_omitted("curves", MOST_CURVES, labels.len() - 1);
        figure.extremes = labels.into_iter().zip(self.extremes).collect();
        figure
    }
}

fn record(row: &[f64], lines: &mut [Line], all_extremes: &mut Vec<Extremes>) {
    if all_extremes.is_empty() {
        let at_start = |&value: &f64| Extremes { first: value, last: value, least: value, greatest: value };
        all_extremes.extend(row.iter().map(at_start));
    }
    for (extremes, &value) in all_extremes.iter_mut().zip(row) {
        extremes.last = value;
        extremes.least = extremes.least.min(value);
        extremes.greatest = extremes.greatest.max(value);
    }
    for (line, &value) in lines.iter_mut().zip(&row[1..]) {
        line.push((row[0], value));
    }
}

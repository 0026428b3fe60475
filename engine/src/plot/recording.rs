//! Follows a run step by step for its plot and its summary, whatever the times of its rows.

use super::thin::Line;
use super::{Curve, Extremes, Figure, MOST_CURVES};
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
    lines: Vec<Line>,
    summaries: Vec<Extremes>,
    /// Room for the rows of one part of a step, each with its time.
    samples: Vec<(f64, Vec<f64>)>,
}

impl Recording {
    pub fn new(model: &Compiled, x: &Column, columns: &[Column], span: Span) -> Self {
        let is_curve = |column: &&Column| columns.len() == 1 || column.name != x.name;
        let columns: Vec<_> = columns.iter().filter(is_curve).cloned().collect();
        let line = |_| if x.source == Source::Time { Line::against_time(span) } else { Line::anywhere() };
        Self {
            lines: (0..columns.len().min(MOST_CURVES)).map(line).collect(),
            reader: Reader::new(model, [x.clone()].into_iter().chain(columns).collect()),
            span,
            summaries: Vec::new(),
            samples: vec![(0.0, Vec::new()); 3],
        }
    }

    /// Takes in the last step.
    pub fn observe(&mut self, driver: &mut Driver) {
        let start = driver.step_start();
        let end = driver.time();
        let parts = ((end - start) / (self.span.end - self.span.start) * FEWEST_PARTS).ceil().max(1.0);
        let time = |part: f64| if part == parts { end } else { start + (end - start) * part / parts };
        for part in (0..parts as u32).map(f64::from) {
            self.samples.truncate(3);
            for ((t, row), offset) in self.samples.iter_mut().zip([0.0, 0.5, 1.0]) {
                *t = time(part + offset);
                row.clear();
                row.extend_from_slice(self.reader.read(driver, *t));
            }
            // Where a parabola through the three shows a new record between them, that point is read too.
            for (column, summary) in self.summaries.iter().enumerate() {
                let [before, middle, after] = [0, 1, 2].map(|sample| self.samples[sample].1[column]);
                let offset = (before - after) / (2.0 * (before - 2.0 * middle + after));
                let peak = middle + offset * (after - before) / 4.0;
                if offset.abs() < 1.0 && !(summary.least..=summary.greatest).contains(&peak) {
                    let t = time(part + 0.5 + offset / 2.0);
                    self.samples.push((t, self.reader.read(driver, t).to_vec()));
                }
            }
            self.samples.sort_by(|a, b| a.0.total_cmp(&b.0));
            // The start has been read before the first step, free of the rounding in the dense output.
            for (_, row) in self.samples.iter().filter(|(t, _)| *t > self.span.start) {
                record(row, &mut self.lines, &mut self.summaries);
            }
        }
    }

    /// Takes in the present values, as it must before the first step.
    pub fn observe_now(&mut self, driver: &mut Driver) {
        record(self.reader.read(driver, driver.time()), &mut self.lines, &mut self.summaries);
    }

    pub fn into_figure(self) -> Figure {
        let labels: Vec<_> = self.reader.columns().iter().map(Label::of).collect();
        let curve = |(label, line): (&Label, Line)| Curve { label: label.clone(), strokes: line.into_strokes() };
        Figure {
            x: labels[0].clone(),
            left_out: labels.len() - 1 - self.lines.len(),
            curves: labels[1..].iter().zip(self.lines).map(curve).collect(),
            extremes: labels.into_iter().zip(self.summaries).collect(),
        }
    }
}

fn record(row: &[f64], lines: &mut [Line], summaries: &mut Vec<Extremes>) {
    if summaries.is_empty() {
        summaries.extend(row.iter().map(|&value| Extremes {
            first: value,
            last: value,
            least: value,
            greatest: value,
        }));
    }
    for (summary, &value) in summaries.iter_mut().zip(row) {
        summary.last = value;
        summary.least = summary.least.min(value);
        summary.greatest = summary.greatest.max(value);
    }
    for (line, &value) in lines.iter_mut().zip(&row[1..]) {
        line.push((row[0], value));
    }
}

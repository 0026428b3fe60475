//! Follows a run step by step for its plot and its summary, whatever the times of its rows.

use super::thin::Line;
use super::{Curve, Figure, Label, MOST_CURVES, short};
use crate::grid::Span;
use crate::table::table;
use cellmlc_compiler::model::{Column, Model, Reader, Source};
use cellmlc_runtime::Simulation;

/// Long steps are divided, so that a run has at least this many parts.
const FEWEST_PARTS: f64 = 1000.0;

#[derive(Clone, Copy)]
struct Summary {
    first: f64,
    last: f64,
    least: f64,
    greatest: f64,
}

pub struct Recording {
    /// The horizontal axis, then the curves.
    reader: Reader,
    span: Span,
    lines: Vec<Line>,
    summaries: Vec<Summary>,
    /// Room for the rows of one part of a step, each with its time.
    samples: Vec<(f64, Vec<f64>)>,
}

impl Recording {
    pub fn new(model: &Model, x: Column, columns: Vec<Column>, span: Span) -> Self {
        let line = |_| if x.source == Source::Time { Line::against_time(span) } else { Line::anywhere() };
        Self {
            lines: (0..columns.len().min(MOST_CURVES)).map(line).collect(),
            reader: Reader::new(model, [x].into_iter().chain(columns).collect()),
            span,
            summaries: Vec::new(),
            samples: vec![(0.0, Vec::new()); 3],
        }
    }

    /// Takes in the last step, or the start if there has been none.
    pub fn observe(&mut self, simulation: &mut Simulation) {
        let (start, end) = (simulation.step_start(), simulation.time());
        if self.summaries.is_empty() {
            return self.observe_now(simulation);
        }
        let parts = ((end - start) / (self.span.end - self.span.start) * FEWEST_PARTS).ceil().max(1.0);
        let time = |part: f64| if part == parts { end } else { start + (end - start) * part / parts };
        for part in (0..parts as u32).map(f64::from) {
            self.samples.truncate(3);
            for ((t, row), offset) in self.samples.iter_mut().zip([0.0, 0.5, 1.0]) {
                *t = time(part + offset);
                row.clear();
                row.extend_from_slice(self.reader.read(simulation, *t));
            }
            // Where a parabola through the three shows a new record between them, that point is read too.
            for (column, summary) in self.summaries.iter().enumerate() {
                let [before, middle, after] = [0, 1, 2].map(|sample| self.samples[sample].1[column]);
                let offset = (before - after) / (2.0 * (before - 2.0 * middle + after));
                let peak = middle + offset * (after - before) / 4.0;
                if offset.abs() < 1.0 && !(summary.least..=summary.greatest).contains(&peak) {
                    let t = time(part + 0.5 + offset / 2.0);
                    self.samples.push((t, self.reader.read(simulation, t).to_vec()));
                }
            }
            self.samples.sort_by(|a, b| a.0.total_cmp(&b.0));
            // The start has been read before the first step, free of the rounding in the dense output.
            for (_, row) in self.samples.iter().filter(|(t, _)| *t > self.span.start) {
                record(row, &mut self.lines, &mut self.summaries);
            }
        }
    }

    /// Takes in the present values. At the end of a run, a reset may have followed the last step.
    pub fn observe_now(&mut self, simulation: &mut Simulation) {
        record(self.reader.read(simulation, simulation.time()), &mut self.lines, &mut self.summaries);
    }

    pub fn summary(&self) -> String {
        let header = ["variable", "units", "start", "end", "least", "greatest"].map(str::to_owned).to_vec();
        let row = |(column, summary): (&Column, &Summary)| {
            let values = [summary.first, summary.last, summary.least, summary.greatest].map(short);
            [column.name.clone(), column.units.clone()].into_iter().chain(values).collect()
        };
        let rows = self.reader.columns().iter().zip(&self.summaries).map(row);
        table(&[header].into_iter().chain(rows).collect::<Vec<_>>(), 2)
    }

    pub fn into_figure(self) -> Figure {
        let (x, columns) = (&self.reader.columns()[0], &self.reader.columns()[1..]);
        let curve = |(column, line): (&Column, Line)| Curve { label: Label::of(column), strokes: line.into_strokes() };
        Figure {
            x: Label::of(x),
            left_out: columns.len() - self.lines.len(),
            curves: columns.iter().zip(self.lines).map(curve).collect(),
        }
    }
}

fn record(row: &[f64], lines: &mut [Line], summaries: &mut Vec<Summary>) {
    if summaries.is_empty() {
        summaries.extend(row.iter().map(|&value| Summary { first: value, last: value, least: value, greatest: value }));
    }
    for (summary, &value) in summaries.iter_mut().zip(row) {
        (summary.last, summary.least, summary.greatest) =
            (value, summary.least.min(value), summary.greatest.max(value));
    }
    lines.iter_mut().zip(&row[1..]).for_each(|(line, &value)| line.push((row[0], value)));
}

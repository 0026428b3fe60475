//! The plot of a sweep's traces: a panel for each variable, with the runs laid over one another.

use super::chart::position;
use super::design::Design;
use super::series::{MOST_SERIES, Series};
use super::traces;
use crate::experiment::Span;
use crate::plot::{Appearance, Curve, Figure, Line, MOST_CURVES, Marker};
use crate::{Error, Label, Prepared};

pub(super) struct Overlay<'a> {
    /// The time, then the variables.
    labels: Vec<Label>,
    /// Indices of those.
    x: usize,
    variables: Vec<usize>,
    series: Series<'a>,
    curves: Vec<Curve>,
    runs: usize,
    appearance: Appearance,
}

impl<'a> Overlay<'a> {
    /// `x` names one of the variables, to stand in place of the time.
    pub fn new(prepared: &Prepared, design: &'a Design, x: Option<&str>) -> Result<Self, Error> {
        let labels = traces::labels(prepared);
        let x = x.map_or(Ok(0), |name| position(&labels, &prepared.full_name(name)))?;
        let parameters: Vec<_> = prepared.setup.varied.iter().map(|setting| Label::of(setting.column())).collect();
        Ok(Self {
            variables: (1..labels.len()).filter(|&index| index != x).collect(),
            series: Series::new(design, design.factors(), &parameters),
            curves: Vec::new(),
            runs: 0,
            appearance: prepared.setup.experiment.appearance,
            labels,
            x,
        })
    }

    /// `lines` are the run's in the file of traces.
    pub fn add(&mut self, run: u64, lines: &str) {
        self.runs += 1;
        if self.runs > MOST_SERIES {
            return;
        }
        let rows: Vec<_> = lines.lines().filter_map(traces::numbers).collect();
        let Some((first, last)) = rows.first().zip(rows.last()) else { return };
        let span = Span::new(first[0], last[0]).ok().filter(|_| self.x == 0);
        for &index in self.variables.iter().take(MOST_CURVES) {
            let mut line = span.map_or_else(Line::anywhere, |span| Line::against_time(span, self.appearance.log_x));
            for row in &rows {
                line.push((row[self.x], row[index]));
            }
            let mut curve = Curve { series: self.series.name(run), ..Curve::of_line(self.labels[index].clone(), line) };
            curve.style.marker = Marker::None;
            self.curves.push(curve);
        }
    }

    pub fn into_figure(self) -> Figure {
        let mut figure = Figure::new(self.labels[self.x].clone(), self.curves);
        figure.series_label = self.series.label().cloned();
        figure.appearance = self.appearance;
        figure.note_omitted("variables", MOST_CURVES, self.variables.len());
        figure.note_omitted("runs", MOST_SERIES, self.runs);
        figure
    }
}

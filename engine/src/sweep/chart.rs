//! The plot of a sweep: its measures against one of its columns, with a series for each value of what else varies.

use super::Row;
use super::design::{Design, Source};
use super::series::{MOST_SERIES, Series};
use crate::plot::{Appearance, Curve, Figure, Line, LineStyle, MOST_CURVES};
use crate::{Error, Label, Prepared, Status};
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::phrase;
use std::collections::BTreeMap;

pub struct Chart<'a> {
    /// Of a row's numbers.
    labels: Vec<Label>,
    /// Indices of those.
    x: usize,
    measures: Vec<usize>,
    series: Series<'a>,
    /// Runs that follow one another are joined if they are in the same one of these. None for dots.
    strokes: Option<Series<'a>>,
    /// By the number of the series.
    drawn: BTreeMap<u64, Drawn>,
    appearance: Appearance,
}

/// One series so far.
struct Drawn {
    name: Option<String>,
    /// For each measure.
    lines: Vec<Line>,
    last_stroke: Option<u64>,
}

impl<'a> Chart<'a> {
    /// `x` names a parameter or a measure. The default is the last grid's parameter, or else the first parameter.
    pub fn new(prepared: &Prepared, design: &'a Design, x: Option<&str>) -> Result<Self, Error> {
        let parameters = prepared.setup.varied.iter().map(|setting| Label::of(setting.column()));
        let labels: Vec<_> = parameters.chain(prepared.measure_labels()).collect();
        let factors = design.factors();
        let mut grids = factors.iter().filter(|factor| factor.is_grid());
        let last_grid = grids.clone().next_back();
        let x = match x {
            None => last_grid.map_or(0, |grid| grid.parameters.start),
            Some(name) => position(&labels, &prepared.full_name(name))?,
        };
        let x_grid = grids.find(|grid| grid.parameters.contains(&x));
        // The runs of a series differ in the parameter on the axis, or in the last grid if a measure is there.
        let x_factor = factors.iter().find(|factor| factor.parameters.contains(&x));
        let others = || {
            let along = x_factor.or(last_grid);
            let others = factors.iter().filter(|&factor| along.is_some_and(|along| along != factor));
            Series::new(design, others.cloned(), &labels)
        };
        let has_colours = others().count() <= MOST_SERIES as u64;
        let mut appearance = prepared.setup.experiment.appearance;
        appearance.log_x |=
            x_grid.is_some_and(|grid| grid.source == Source::LogarithmicGrid) && design.values(1)[x] > 0.0;
        // The beats of a run are dots, and their numbers and times are no results.
        let has_beats = prepared.setup.experiment.per_beat.is_some();
        let first = prepared.setup.varied.len() + if has_beats { 2 } else { 0 };
        Ok(Self {
            measures: (first..labels.len()).filter(|&index| index != x).collect(),
            series: if has_colours { others() } else { Series::new(design, [], &labels) },
            strokes: x_grid.filter(|_| !has_beats).map(|_| others()),
            drawn: BTreeMap::new(),
            appearance,
            labels,
            x,
        })
    }

    /// A picture cannot show a status, so a run whose numbers are in doubt leaves a gap.
    pub fn add(&mut self, row: &Row) {
        let drawn = self.drawn.entry(self.series.number(row.run)).or_insert_with(|| Drawn {
            name: self.series.name(row.run),
            lines: self.measures.iter().take(MOST_CURVES).map(|_| Line::anywhere()).collect(),
            last_stroke: None,
        });
        let stroke = self.strokes.as_ref().map(|strokes| strokes.number(row.run));
        let is_joined = stroke.is_some() && stroke == drawn.last_stroke;
        drawn.last_stroke = stroke;
        let is_sound = matches!(row.status, Status::Ok | Status::Undefined);
        for (line, &index) in drawn.lines.iter_mut().zip(&self.measures) {
            if !is_joined {
                line.lift_pen();
            }
            line.push((row.numbers[self.x], if is_sound { row.numbers[index] } else { f64::NAN }));
        }
    }

    pub fn into_figure(self) -> Figure {
        let mut curves = Vec::new();
        for Drawn { name, lines, .. } in self.drawn.into_values() {
            for (line, &index) in lines.into_iter().zip(&self.measures) {
                let mut curve = Curve { series: name.clone(), ..Curve::of_line(self.labels[index].clone(), line) };
                if curve.strokes.iter().all(|stroke| stroke.len() == 1) {
                    curve.style.line = LineStyle::None;
                }
                curves.push(curve);
            }
        }
        let mut figure = Figure::new(self.labels[self.x].clone(), curves);
        figure.series_label = self.series.label().cloned();
        figure.appearance = self.appearance;
        figure.note_omitted("curves", MOST_CURVES, self.measures.len());
        figure
    }
}

/// Of the label that goes on the horizontal axis.
pub(super) fn position(labels: &[Label], name: &str) -> Result<usize, Error> {
    labels.iter().position(|label| label.name == name).ok_or_else(|| {
        let names = list(labels.iter().map(|label| &label.name));
        Error::usage(phrase![Mention::option("x"), " must be one of ", names])
    })
}

impl Prepared {
    /// What is no variable's name stays as it is.
    pub(super) fn full_name(&self, name: &str) -> String {
        let catalogue = &self.setup.model.catalogue;
        catalogue.find(name).map_or(name.to_owned(), |member| catalogue.member_name(member))
    }
}

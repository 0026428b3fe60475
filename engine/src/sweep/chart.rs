//! The plot of a sweep: its measures against one of its columns.

use super::Row;
use super::design::Design;
use crate::plot::{Curve, Figure, Line, MOST_CURVES};
use crate::{Error, Label, Prepared, Status};
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::phrase;

pub struct Chart {
    /// Of a row's numbers.
    labels: Vec<Label>,
    x: usize,
    /// Each with the index of its number.
    lines: Vec<(usize, Line)>,
    left_out: usize,
    /// How many consecutive runs belong to one line, and which line the last row was on.
    runs_per_line: u64,
    last_line: u64,
}

impl Chart {
    /// `x` names a parameter or a measure. The default is the last grid's parameter, or else the first parameter.
    pub fn new(prepared: &Prepared, design: &Design, x: Option<&str>) -> Result<Self, Error> {
        let parameters = prepared.setup.varied.iter().map(|setting| Label::of(setting.column()));
        let labels: Vec<_> = parameters.chain(prepared.measure_labels()).collect();
        let x = match x {
            None => design.last_grid().map_or(0, |(parameter, _)| parameter),
            Some(name) => {
                let full_name =
                    prepared.setup.model.setting(name).map_or(name.to_owned(), |setting| setting.column().name.clone());
                labels.iter().position(|label| label.name == full_name).ok_or_else(|| {
                    Error::usage(phrase![
                        Mention::option("x"),
                        " must be one of ",
                        list(labels.iter().map(|label| &label.name))
                    ])
                })?
            }
        };
        let measures: Vec<_> = (prepared.setup.varied.len()..labels.len()).filter(|&index| index != x).collect();
        Ok(Self {
            lines: measures.iter().take(MOST_CURVES).map(|&index| (index, Line::anywhere())).collect(),
            left_out: measures.len().saturating_sub(MOST_CURVES),
            runs_per_line: design.last_grid().filter(|&(parameter, _)| parameter == x).map_or(1, |(_, count)| count),
            last_line: 0,
            labels,
            x,
        })
    }

    /// A picture cannot show a status, so a run whose numbers are in doubt leaves a gap.
    pub fn add(&mut self, row: &Row) {
        let number = (row.run - 1) / self.runs_per_line;
        let is_new = std::mem::replace(&mut self.last_line, number) != number;
        for (index, line) in &mut self.lines {
            if is_new {
                line.lift_pen();
            }
            let value =
                if matches!(row.status, Status::Ok | Status::Undefined) { row.numbers[*index] } else { f64::NAN };
            line.push((row.numbers[self.x], value));
        }
    }

    pub fn into_figure(self) -> Figure {
        let count = self.lines.len() + self.left_out;
        let curves = self.lines.into_iter().map(|(index, line)| Curve::of_line(self.labels[index].clone(), line));
        let mut figure = Figure::new(self.labels[self.x].clone(), curves.collect());
        figure.note_omitted("curves", MOST_CURVES, count);
        figure
    }
}

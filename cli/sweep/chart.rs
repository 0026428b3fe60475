//! The plot of a sweep: its measures against one of its columns.

use super::design::Design;
use super::row::{Row, Status};
use crate::experiment::Experiment;
use crate::failure::Failure;
use crate::plot::{Curve, Figure, Label, Line, MOST_CURVES};
use cellmlc_compiler::diagnostic::list;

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
    pub fn new(experiment: &Experiment, design: &Design, x: Option<&str>) -> Result<Self, Failure> {
        let parameters = experiment.varied.iter().map(|setting| Label::of(setting.column()));
        let labels: Vec<_> = parameters.chain(experiment.measure_labels()).collect();
        let x = match x {
            None => design.last_grid().map_or(0, |(parameter, _)| parameter),
            Some(name) => {
                let full_name =
                    experiment.model().setting(name).map_or(name.to_owned(), |setting| setting.column().name.clone());
                labels.iter().position(|label| label.name == full_name).ok_or_else(|| {
                    Failure::usage(format!("`--x` must be one of {}", list(labels.iter().map(|label| &label.name))))
                })?
            }
        };
        let measures: Vec<_> = (experiment.varied.len()..labels.len()).filter(|&index| index != x).collect();
        Ok(Self {
            lines: measures.iter().take(MOST_CURVES).map(|&index| (index, Line::anywhere())).collect(),
            left_out: measures.len().saturating_sub(MOST_CURVES),
            runs_per_line: design.last_grid().filter(|&(parameter, _)| parameter == x).map_or(1, |(_, count)| count),
            last_line: 0,
            labels,
            x,
        })
    }

    /// A picture cannot show a status, so a run that did not settle leaves a gap.
    pub fn add(&mut self, row: &Row) {
        let number = (row.run - 1) / self.runs_per_line;
        let is_new = std::mem::replace(&mut self.last_line, number) != number;
        for (index, line) in &mut self.lines {
            if is_new {
                line.lift_pen();
            }
            line.push((
                row.numbers[self.x],
                if row.status == Status::Unsettled { f64::NAN } else { row.numbers[*index] },
            ));
        }
    }

    pub fn into_figure(self) -> Figure {
        let curve =
            |(index, line): (usize, Line)| Curve { label: self.labels[index].clone(), strokes: line.into_strokes() };
        Figure {
            x: self.labels[self.x].clone(),
            curves: self.lines.into_iter().map(curve).collect(),
            left_out: self.left_out,
        }
    }
}

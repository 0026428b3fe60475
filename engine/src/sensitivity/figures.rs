//! Sensitivities in a run's figure.

use crate::experiment::{Plotting, Start};
use crate::plot::{Curve, Line, MOST_CURVES};
use crate::{Figure, Label, Measured, Prepared};
use cellmlc_compiler::model::Source;

/// The courses of the sensitivities, from the rows.
pub(crate) struct SensitivityCurves {
    labels: Vec<Label>,
    lines: Vec<Line>,
}

impl SensitivityCurves {
    /// None unless a figure over time is wanted, and the rows have sensitivities. `labels` are those of the rows.
    pub fn of(prepared: &Prepared, labels: &[Label]) -> Option<Self> {
        let is_over_time = prepared.plot_x.as_ref().is_some_and(|x| x.source == Source::Time);
        let labels = labels.get(1 + prepared.columns.len()..).filter(|labels| is_over_time && !labels.is_empty())?;
        let lines = labels.iter().take(MOST_CURVES).map(|_| Line::anywhere()).collect();
        Some(Self { labels: labels.to_vec(), lines })
    }

    pub fn add_row(&mut self, row: &[f64]) {
        for (line, &derivative) in self.lines.iter_mut().zip(&row[row.len() - self.labels.len()..]) {
            line.push((row[0], derivative));
        }
    }

    pub fn add_to(self, figure: &mut Figure) {
        let room = MOST_CURVES.saturating_sub(figure.curves.len());
        figure.note_omitted("sensitivities", room.min(self.labels.len()), self.labels.len());
        let curves = self.labels.into_iter().zip(self.lines).map(|(label, line)| Curve::of_line(label, line));
        figure.curves.extend(curves.take(room));
    }
}

/// Bars for the sensitivities of each measure, if a figure is wanted and `measured` has any after the measures.
///
/// Parameters have different units, so a bar is the change for a relative change of its parameter.
pub(crate) fn ranked(start: &Start, measured: &[Measured]) -> Option<Figure> {
    let experiment = &start.setup.experiment;
    let parameters = &start.setup.sensitivity_parameters;
    if experiment.plotting != Plotting::Required || parameters.is_empty() || measured.is_empty() {
        return None;
    }
    let is_relative = experiment.sensitivity.is_relative;
    let (measures, derivatives) = measured.split_at(measured.len() / (1 + parameters.len()));
    let panel = |(measure, derivatives): (&Measured, &[Measured])| {
        let Label { name, units, .. } = measure.label();
        let label = if is_relative {
            Label::new(&format!("dln({name})/dln(parameter)"), "")
        } else {
            Label::new(&format!("d({name})/dln(parameter)"), units)
        };
        let bar = |index: usize| {
            let scale = if is_relative { 1.0 } else { start.parameter_values[index] };
            (parameters[index].column().name.clone(), scale * derivatives[index].value().unwrap_or(f64::NAN))
        };
        (label, (0..parameters.len()).map(bar).collect())
    };
    let panels = measures.iter().zip(derivatives.chunks_exact(parameters.len())).map(panel).collect();
    Some(Figure::of_rankings(panels, experiment.appearance.size))
}

//! The plot of a fit: each variable's data with the model, and its residuals below.

use super::objective::{Objective, Placed};
use crate::Label;
use crate::experiment::Span;
use crate::plot::{Appearance, Colour, Curve, Figure, Line, LineStyle, MOST_CURVES, Marker, Point, Style};

const GREY: Colour = Colour([150; 3]);
const RED: Colour = Colour([213, 94, 0]);
/// More points are drawn as a line.
const MOST_DOTS: usize = 500;
/// Each has two panels.
const MOST_VARIABLES: usize = MOST_CURVES / 2;

/// `courses` has the figure of each dataset's run. Without one, the model is drawn at the times of the data.
pub(super) fn draw(objective: &Objective, residuals: &[f64], courses: &[Figure], appearance: Appearance) -> Figure {
    let all = objective.all_series();
    let mut variables: Vec<_> = all.iter().map(|placed| (placed.dataset, placed.series.variable)).collect();
    variables.sort_unstable();
    variables.dedup();
    let mut curves = Vec::new();
    for &(dataset, variable) in variables.iter().take(MOST_VARIABLES) {
        let replicates: Vec<_> =
            all.iter().filter(|placed| placed.dataset == dataset && placed.series.variable == variable).collect();
        let mut label = replicates[0].series.label.clone();
        let course = courses.get(dataset).and_then(|figure| figure.curves.get(variable));
        if objective.comparisons.len() > 1 {
            label.name += &format!(", dataset {}", dataset + 1);
        }
        curves.extend(curves_of(label, &samples(&replicates, residuals), course, appearance));
    }
    let time = objective.comparisons[0].plain.setup.model.time_column();
    let mut figure = Figure::new(time.as_ref().map_or(Label::new("time", ""), Label::of), curves);
    figure.appearance = appearance;
    figure.note_omitted("variables", MOST_VARIABLES, variables.len());
    figure
}

struct Sample {
    time: f64,
    data: f64,
    /// Without its weight.
    residual: f64,
}

/// In the order of time.
fn samples(replicates: &[&Placed], residuals: &[f64]) -> Vec<Sample> {
    let mut samples = Vec::new();
    for placed in replicates {
        for (point, residual) in placed.series.points.iter().zip(&residuals[placed.range.clone()]) {
            samples.push(Sample {
                time: placed.comparison.times[point.row],
                data: point.value,
                residual: residual / point.weight,
            });
        }
    }
    samples.sort_by(|a, b| a.time.total_cmp(&b.time));
    samples
}

fn curves_of(label: Label, samples: &[Sample], course: Option<&Curve>, appearance: Appearance) -> [Curve; 3] {
    let has_dots = samples.len() <= MOST_DOTS;
    let of_data = Style {
        colour: Some(GREY),
        line: if has_dots { LineStyle::None } else { LineStyle::Solid },
        width: 0.8,
        marker: if has_dots { Marker::Circle } else { Marker::None },
        marker_size: 5.0,
    };
    let curve = |label: &Label, name: &str, style: Style, value: &dyn Fn(&Sample) -> f64| {
        let points = samples.iter().map(|sample| (sample.time, value(sample)));
        let drawn =
            if has_dots { Curve::new(label.clone(), points) } else { thinned(label, points.collect(), appearance) };
        Curve { series: Some(name.to_owned()), style, ..drawn }
    };
    let of_fit = Style { colour: Some(RED), marker: Marker::None, ..Style::default() };
    let mut fit = curve(&label, "fit", of_fit, &|sample| sample.data + sample.residual);
    if let Some(course) = course {
        fit.strokes.clone_from(&course.strokes);
    }
    // A logarithmic axis has no place for a sign.
    let (title, value): (_, fn(&Sample) -> f64) = if appearance.log_y {
        ("|fit − data|", |sample| sample.residual.abs())
    } else {
        ("fit − data", |sample| sample.residual)
    };
    let residuals = curve(&Label::new(&format!("{title}, {}", label.name), &label.units), "", of_data, &value);
    [curve(&label, "data", of_data, &|sample| sample.data), fit, residuals]
}

fn thinned(label: &Label, points: Vec<Point>, appearance: Appearance) -> Curve {
    let span = Span::new(points[0].0, points[points.len() - 1].0);
    let mut line = span.map_or_else(|_| Line::anywhere(), |span| Line::against_time(span, appearance.log_x));
    for point in points {
        line.push(point);
    }
    Curve::of_line(label.clone(), line)
}

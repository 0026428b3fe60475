//! A SED-ML plot as a figure.

use super::generators::Series;
use crate::plot::{Colour, Curve, LineStyle, Marker, Point, Style};
use crate::{Figure, Label};
use cellmlc_compiler::formula::value_in_row;
use cellmlc_compiler::read::sedml::syntax::{self, Axis, Generator, Plot};
use std::collections::HashMap;

/// The repeats of a scan get a colour each, up to this many.
const MOST_COLOURED_REPEATS: usize = 64;
/// An axis without a title lists up to this many quantities.
const MOST_LISTED_NAMES: usize = 2;
const GAP: Point = (f64::NAN, f64::NAN);

/// `series` are by generator.
pub(super) fn draw(plot: &Plot, series: &HashMap<usize, Series>, generators: &[Generator]) -> Figure {
    let horizontal = plot.curves.iter().filter_map(|curve| Some(&series[&curve.x?].label));
    let mut figure = Figure::new(axis_label(&plot.x, horizontal), Vec::new());
    figure.title = crate::text::one_line(&plot.title);
    figure.appearance.log_x = plot.x.is_logarithmic;
    figure.appearance.log_y = plot.curves.iter().all(|curve| plot.y[curve.panel].is_logarithmic);
    if !figure.appearance.log_y && plot.curves.iter().any(|curve| plot.y[curve.panel].is_logarithmic) {
        figure.omissions.push("has linear vertical axes, since only one of the two is logarithmic".to_owned());
    }
    for (panel, axis) in plot.y.iter().enumerate() {
        let curves: Vec<_> = plot.curves.iter().filter(|curve| curve.panel == panel).collect();
        let label = axis_label(axis, curves.iter().map(|curve| &series[&curve.y].label));
        for curve in &curves {
            let own_name = &series[&curve.y].label.name;
            let is_ambiguous =
                curves.iter().any(|other| other.y != curve.y && series[&other.y].label.name == *own_name);
            let fallback = if is_ambiguous { &generators[curve.y].id } else { own_name };
            let name = curve.name.as_ref().or((curves.len() > 1).then_some(fallback));
            for (caption, points) in lines(curve, series, plot) {
                let parts: Vec<_> = name.map(String::as_str).into_iter().chain(caption).collect();
                let legend = if plot.has_legend { crate::text::one_line(&parts.join(", ")) } else { String::new() };
                let drawn = Curve::new(label.clone(), points);
                figure.curves.push(Curve { series: Some(legend), style: style(&curve.style), ..drawn });
            }
        }
    }
    figure
}

fn axis_label<'a>(axis: &Axis, labels: impl Iterator<Item = &'a Label> + Clone) -> Label {
    if let Some(title) = &axis.title {
        return Label::new(title, "");
    }
    let mut names = Vec::new();
    for label in labels.clone() {
        if names.len() <= MOST_LISTED_NAMES && !names.contains(&&*label.name) {
            names.push(&*label.name);
        }
    }
    let mut units = labels.map(|label| &*label.units);
    let common = units.next().filter(|&first| units.all(|other| other == first));
    let name = if names.len() > MOST_LISTED_NAMES { "value".to_owned() } else { names.join(", ") };
    Label::new(&name, common.unwrap_or_default())
}

/// A line for each repeat, with its caption, or one line for all.
fn lines<'a>(
    curve: &syntax::Curve,
    series: &HashMap<usize, Series<'a>>,
    plot: &Plot,
) -> Vec<(Option<&'a str>, Vec<Point>)> {
    let y = &series[&curve.y];
    let x = curve.x.map(|x| &series[&x].values);
    let point = |row: usize| {
        let across = x.map_or(row as f64, |x| value_in_row(x, row));
        let up = value_in_row(&y.values, row);
        if is_within(&plot.x, across) && is_within(&plot.y[curve.panel], up) { (across, up) } else { GAP }
    };
    // Single steps and steady states are points of one line.
    if y.runs.len() <= 1 || y.runs.iter().all(|run| run.rows.len() == 1) {
        let row_count = y.values.len().max(x.map_or(0, |x| x.len()));
        return vec![(None, (0..row_count).map(point).collect())];
    }
    let mut lines = Vec::new();
    for repeat in y.runs.chunk_by(|first, second| first.caption == second.caption) {
        let points = repeat.iter().flat_map(|run| run.rows.clone().map(point).chain([GAP]));
        lines.push((Some(&*repeat[0].caption).filter(|caption| !caption.is_empty()), points.collect::<Vec<_>>()));
    }
    if lines.len() > MOST_COLOURED_REPEATS || curve.style.colour.is_some() {
        return vec![(None, lines.into_iter().flat_map(|(_, points)| points).collect())];
    }
    lines
}

fn is_within(axis: &Axis, value: f64) -> bool {
    axis.least.is_none_or(|least| value >= least) && axis.greatest.is_none_or(|greatest| value <= greatest)
}

/// The words are those of SED-ML and of OpenCOR.
fn style(given: &syntax::Style) -> Style {
    let default = Style::default();
    let size = |given: Option<f64>, default| given.filter(|&size| size > 0.0).map_or(default, |size| size.min(30.0));
    Style {
        colour: given.colour.map(Colour),
        line: match given.line.as_deref() {
            Some("none") => LineStyle::None,
            Some("dash") => LineStyle::Dashed,
            Some("dot") => LineStyle::Dotted,
            Some("dashdot" | "dashdotdot") => LineStyle::DashDotted,
            _ => LineStyle::Solid,
        },
        width: size(given.width, default.width),
        marker: match given.marker.as_deref() {
            None => Marker::Automatic,
            Some("none") => Marker::None,
            Some("square") => Marker::Square,
            Some("diamond") => Marker::Diamond,
            Some("plus" | "cross") => Marker::Plus,
            Some("xcross") => Marker::Cross,
            Some(other) if other.contains("triangle") => Marker::Triangle,
            Some(_) => Marker::Circle,
        },
        marker_size: size(given.marker_size, default.marker_size),
    }
}

//! Decides which curves share a panel, and how each is drawn.

use super::style::DISTINCT_COLOURS;
use super::{Appearance, Colour, Curve, Extent, Figure, LineStyle, Marker, Style};
use crate::Label;

/// A variable that would span less of a panel's height than this gets another panel.
const LEAST_SHARE_OF_HEIGHT: f64 = 0.125;
/// A curve of so few points has each of them marked.
const MOST_MARKS: usize = 60;

/// Either one quantity in several series, or several quantities of one unit.
pub(super) struct Panel<'a> {
    /// Of its first quantity.
    pub label: &'a Label,
    pub curves: Vec<Drawn<'a>>,
}

pub(super) struct Drawn<'a> {
    pub curve: &'a Curve,
    pub colour: Colour,
    /// Its marker is not automatic.
    pub style: Style,
}

impl Drawn<'_> {
    /// What a legend calls it.
    pub fn name(&self) -> &str {
        self.curve.series.as_ref().unwrap_or(&self.curve.label.name)
    }
}

impl Panel<'_> {
    pub fn has_series(&self) -> bool {
        self.curves.iter().any(|drawn| drawn.curve.series.is_some())
    }
}

pub(super) fn panels(figure: &Figure) -> Vec<Panel<'_>> {
    let mut groups: Vec<Vec<&Curve>> = Vec::new();
    for curve in &figure.curves {
        match groups.iter_mut().find(|group| can_join(group, curve, &figure.appearance)) {
            Some(group) => group.push(curve),
            None => groups.push(vec![curve]),
        }
    }
    groups.iter().map(|group| Panel { label: &group[0].label, curves: styled(group) }).collect()
}

fn can_join(group: &[&Curve], curve: &Curve, appearance: &Appearance) -> bool {
    if curve.series.is_some() || group.iter().any(|member| member.series.is_some()) {
        return group.iter().all(|member| member.label == curve.label);
    }
    if group[0].label.units != curve.label.units || group.len() == DISTINCT_COLOURS.len() {
        return false;
    }
    let extents: Vec<_> = group.iter().chain([&curve]).filter_map(|curve| height(curve, appearance)).collect();
    let whole = extents.iter().copied().reduce(Extent::join).map_or(0.0, Extent::width);
    // A constant is flat in any panel.
    extents.iter().all(|extent| extent.width() == 0.0 || extent.width() >= LEAST_SHARE_OF_HEIGHT * whole)
}

fn height(curve: &Curve, appearance: &Appearance) -> Option<Extent> {
    let shown = curve.points().filter(|&point| appearance.shows(point));
    Extent::of(shown.map(|(_, y)| if appearance.log_y { y.log10() } else { y }))
}

fn styled<'a>(group: &[&'a Curve]) -> Vec<Drawn<'a>> {
    let drawn = |(index, &curve): (usize, &&'a Curve)| Drawn {
        curve,
        colour: curve.style.colour.unwrap_or(Colour::among(index, group.len())),
        style: Style { marker: marker(curve), ..curve.style },
    };
    group.iter().enumerate().map(drawn).collect()
}

fn marker(curve: &Curve) -> Marker {
    let has_no_line = curve.style.line == LineStyle::None || curve.strokes.iter().all(|stroke| stroke.len() == 1);
    match curve.style.marker {
        Marker::Automatic if has_no_line || curve.points().count() <= MOST_MARKS => Marker::Circle,
        Marker::Automatic => Marker::None,
        chosen => chosen,
    }
}

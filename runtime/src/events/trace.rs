//! A recorded course of a variable.

/// Before the first point and after the last, the value is held. Two points at one time make a jump.
#[derive(Clone, Debug)]
pub struct Trace {
    /// Times in order, each with its value.
    points: Vec<(f64, f64)>,
    /// Whether each value lasts until the next point, in place of a straight line to it.
    is_held: bool,
}

impl Trace {
    /// None unless there is a point, all are finite, and the times never fall.
    pub fn new(points: Vec<(f64, f64)>, is_held: bool) -> Option<Self> {
        let is_finite = points.iter().all(|(time, value)| time.is_finite() && value.is_finite());
        (!points.is_empty() && is_finite && points.is_sorted_by_key(|point| point.0))
            .then_some(Self { points, is_held })
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.points
    }

    pub fn is_held(&self) -> bool {
        self.is_held
    }

    /// The start, value and slope of the segment that holds at `t`, and the time of the next corner.
    pub(crate) fn segment(&self, t: f64) -> ([f64; 3], f64) {
        let next = self.points.partition_point(|point| point.0 <= t);
        let (start, value) = self.points[next.saturating_sub(1)];
        match self.points.get(next) {
            Some(&(end, end_value)) if next > 0 && !self.is_held => {
                ([start, value, (end_value - value) / (end - start)], end)
            }
            other => ([start, value, 0.0], other.map_or(f64::INFINITY, |point| point.0)),
        }
    }
}

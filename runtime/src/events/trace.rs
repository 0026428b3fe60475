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
        let is_in_order = points.is_sorted_by_key(|&(time, _)| time);
        if points.is_empty() || !is_finite || !is_in_order {
            return None;
        }
        Some(Self { points, is_held })
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.points
    }

    pub fn is_held(&self) -> bool {
        self.is_held
    }

    /// The start, value and slope of the segment that holds at `t`, and the time of the next corner.
    pub(crate) fn segment(&self, t: f64) -> ([f64; 3], f64) {
        let next = self.points.partition_point(|&(time, _)| time <= t);
        let (start, value) = self.points[next.saturating_sub(1)];
        let Some(&(end, end_value)) = self.points.get(next) else {
            return ([start, value, 0.0], f64::INFINITY);
        };
        let slope = if next == 0 || self.is_held { 0.0 } else { (end_value - value) / (end - start) };
        ([start, value, slope], end)
    }
}

//! The turning points of a course, which tell where its beats are in far less room than the course takes.

use super::Range;
use super::piece::Point;

/// Peaks and troughs in turn. The first point is the start, and the last is the extreme since the last turn.
#[derive(Default)]
pub struct Outline(Vec<Point>);

/// A beat, by the indices of its points.
#[derive(Clone, Copy)]
pub struct Sketch {
    /// The lowest since the beat before.
    pub trough: usize,
    /// The end of the upstroke.
    pub crest: usize,
    /// The highest until the next beat, which may be a dome.
    pub peak: usize,
}

/// A beat starts where the variable rises through `middle`, having been below `rest`.
#[derive(Clone, Copy)]
pub struct Levels {
    pub rest: f64,
    pub middle: f64,
}

impl Levels {
    pub fn of(range: Range) -> Self {
        Self { rest: range.least + 0.3 * range.width(), middle: range.least + 0.5 * range.width() }
    }
}

impl Outline {
    /// The course turns once it has come back by more than `resolution`.
    #[inline(always)]
    pub fn add(&mut self, point: Point, resolution: f64) {
        match &mut self.0[..] {
            [.., before, last] if (last.value > before.value) == (point.value > last.value) => {
                if point.value != last.value {
                    *last = point;
                }
            }
            [.., last] if (point.value - last.value).abs() <= resolution => {}
            _ => self.0.push(point),
        }
    }

    pub fn points(&self) -> &[Point] {
        &self.0
    }

    /// The range from about this time on. It takes in a trough just before, since the variable may be resting there.
    pub fn range_after(&self, time: f64) -> Range {
        let (earlier, later) = self.0.split_at(self.0.partition_point(|point| point.time < time));
        let mut range = Range::EMPTY;
        for point in later {
            range.include(point.value);
        }
        if let Some((before, first)) = earlier.last().zip(later.first()) {
            range.include(before.value.min(first.value));
        }
        range
    }

    pub fn sketches(&self, levels: Levels) -> Vec<Sketch> {
        let mut sketches = Vec::<Sketch>::new();
        let mut trough = 0;
        for (index, point) in self.0.iter().enumerate() {
            if self.0[trough].value < levels.rest && point.value >= levels.middle {
                sketches.push(Sketch { trough, crest: index, peak: index });
                trough = index;
            }
            if point.value < self.0[trough].value {
                trough = index;
            }
            if let Some(sketch) = sketches.last_mut()
                && point.value > self.0[sketch.peak].value
            {
                sketch.peak = index;
            }
        }
        sketches
    }
}

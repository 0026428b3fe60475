//! Curves in bounded memory, thinned so that a picture of them looks the same.

use crate::experiment::Span;
use std::collections::BTreeSet;

/// Its x and y.
pub type Point = (f64, f64);
/// Points joined by lines. One alone is a dot.
pub type Stroke = Vec<Point>;

/// A series has between this many slices and twice as many.
const SLICES: f64 = 1000.0;
const MOST_POINTS: usize = 30_000;
/// A lattice has between half of this and this many cells along each axis.
const MOST_CELLS: f64 = 1500.0;
/// Differences of larger numbers could overflow.
const LARGEST: f64 = 1e300;

pub enum Line {
    Series(Series),
    Path(Vec<Stroke>, usize),
    Lattice(Lattice),
}

impl Line {
    /// For points whose x rises through `span`.
    pub fn against_time(span: Span) -> Self {
        Self::Series(Series {
            span,
            slices_in_span: SLICES * (1u64 << 40) as f64,
            slices: Vec::new(),
            is_broken: false,
        })
    }

    pub fn anywhere() -> Self {
        Self::Path(Vec::new(), 0)
    }

    /// A point that is not finite leaves a gap.
    pub fn push(&mut self, point: Point) {
        if !(point.0.abs() < LARGEST && point.1.abs() < LARGEST) {
            return self.lift_pen();
        }
        match self {
            Self::Series(series) => series.push(point),
            Self::Lattice(lattice) => lattice.push(point),
            Self::Path(strokes, count) => {
                match strokes.last_mut() {
                    Some(stroke) => stroke.push(point),
                    None => strokes.push(vec![point]),
                }
                *count += 1;
                if *count == MOST_POINTS {
                    *self = Self::Lattice(Lattice::of(strokes));
                }
            }
        }
    }

    pub fn lift_pen(&mut self) {
        match self {
            Self::Series(series) => series.is_broken = true,
            Self::Lattice(lattice) => lattice.pen = None,
            Self::Path(strokes, _) if strokes.last().is_some_and(|stroke| !stroke.is_empty()) => {
                strokes.push(Vec::new())
            }
            Self::Path(..) => {}
        }
    }

    pub fn into_strokes(self) -> Vec<Stroke> {
        let mut strokes = match self {
            Self::Series(series) => series.strokes(),
            Self::Path(strokes, _) => strokes,
            Self::Lattice(lattice) => lattice.strokes(),
        };
        strokes.retain(|stroke| !stroke.is_empty());
        strokes
    }
}

/// Keeps four points of each slice of time, so that no spike is lost. The slices double in length as the run goes on,
/// since it may stop long before its end.
pub struct Series {
    span: Span,
    slices_in_span: f64,
    slices: Vec<Slice>,
    is_broken: bool,
}

struct Slice {
    number: u64,
    /// The first, least, greatest and last.
    points: [Point; 4],
    follows_gap: bool,
}

impl Slice {
    fn absorb(&mut self, later: [Point; 4]) {
        let [_, least, greatest, last] = &mut self.points;
        *least = if later[1].1 < least.1 { later[1] } else { *least };
        *greatest = if later[2].1 > greatest.1 { later[2] } else { *greatest };
        *last = later[3];
    }
}

impl Series {
    fn push(&mut self, point: Point) {
        let share = (point.0 - self.span.start) / (self.span.end - self.span.start);
        while share * self.slices_in_span >= 2.0 * SLICES {
            self.slices_in_span /= 2.0;
            self.slices.iter_mut().for_each(|slice| slice.number /= 2);
            self.slices.dedup_by(|later, earlier| {
                (later.number == earlier.number).then(|| earlier.absorb(later.points)).is_some()
            });
        }
        let (number, follows_gap) = ((share * self.slices_in_span) as u64, std::mem::take(&mut self.is_broken));
        match self.slices.last_mut() {
            Some(slice) if slice.number >= number => slice.absorb([point; 4]),
            _ => self.slices.push(Slice { number, points: [point; 4], follows_gap }),
        }
    }

    fn strokes(self) -> Vec<Stroke> {
        let stroke = |slices: &[Slice]| {
            let mut points: Stroke = slices.iter().flat_map(|slice| slice.points).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.dedup();
            points
        };
        self.slices.chunk_by(|_, later| !later.follows_gap).map(stroke).collect()
    }
}

/// The cells that a path has passed through. They double in size when the path outgrows them.
pub struct Lattice {
    origin: [f64; 2],
    cell: [f64; 2],
    /// The least and greatest coordinate on each axis.
    extent: [(f64, f64); 2],
    /// By row, then column.
    visited: BTreeSet<[i32; 2]>,
    pen: Option<[f64; 2]>,
}

impl Lattice {
    fn of(strokes: &[Stroke]) -> Self {
        let origin = strokes.iter().flatten().next().map_or([0.0; 2], |&(x, y)| [y, x]);
        let (extent, cell) = (origin.map(|value| (value, value)), [f64::MIN_POSITIVE; 2]);
        let mut lattice = Self { origin, cell, extent, visited: BTreeSet::new(), pen: None };
        strokes.iter().flatten().for_each(|&(x, y)| lattice.make_room([y, x]));
        for stroke in strokes {
            lattice.pen = None;
            stroke.iter().for_each(|&point| lattice.push(point));
        }
        lattice
    }

    fn make_room(&mut self, place: [f64; 2]) {
        for (axis, (least, greatest)) in self.extent.iter_mut().enumerate() {
            (*least, *greatest) = (least.min(place[axis]), greatest.max(place[axis]));
            let mut doublings = 0;
            while *greatest - *least > MOST_CELLS * self.cell[axis] {
                (self.cell[axis], doublings) = (2.0 * self.cell[axis], doublings + 1);
            }
            if doublings > 0 {
                let merge = |mut cell: [i32; 2]| {
                    cell[axis] >>= doublings.min(31);
                    cell
                };
                self.visited = std::mem::take(&mut self.visited).into_iter().map(merge).collect();
            }
        }
    }

    fn push(&mut self, (x, y): Point) {
        self.make_room([y, x]);
        let in_cells = |place: [f64; 2]| [0, 1].map(|axis| (place[axis] - self.origin[axis]) / self.cell[axis]);
        let (from, to) = (in_cells(self.pen.replace([y, x]).unwrap_or([y, x])), in_cells([y, x]));
        let count = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
        for share in (1..=count as u32).map(|index| f64::from(index) / count) {
            self.visited.insert([0, 1].map(|axis| (from[axis] + share * (to[axis] - from[axis])).floor() as i32));
        }
    }

    /// A line across each run of cells in a row.
    fn strokes(self) -> Vec<Stroke> {
        let cells: Vec<_> = self.visited.into_iter().collect();
        let place = |axis: usize, cells: f64| self.origin[axis] + cells * self.cell[axis];
        let stroke = |run: &[[i32; 2]]| {
            let (y, first) = (place(0, f64::from(run[0][0]) + 0.5), f64::from(run[0][1]));
            vec![(place(1, first), y), (place(1, first + run.len() as f64), y)]
        };
        cells.chunk_by(|a, b| a[0] == b[0] && a[1] + 1 == b[1]).map(stroke).collect()
    }
}

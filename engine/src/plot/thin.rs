//! Curves in bounded memory, thinned so that a picture of them looks the same.

use super::Extent;
use crate::experiment::Span;
use std::collections::BTreeSet;

/// Its x and y.
pub type Point = (f64, f64);
/// Points joined by lines. One alone is a dot.
pub type Stroke = Vec<Point>;

/// A time course has between this many slices and twice as many.
const SLICES: f64 = 1000.0;
/// The slices start this much shorter than those of a whole run.
const FIRST_REFINEMENT: f64 = (1u64 << 40) as f64;
/// A path of more points is kept as a lattice.
const MOST_POINTS: usize = 30_000;
/// A lattice has between half of this and this many cells along each axis.
const MOST_CELLS: f64 = 1500.0;
/// Differences of larger numbers could overflow.
const LARGEST: f64 = 1e300;

pub enum Line {
    TimeCourse(TimeCourse),
    Path { strokes: Vec<Stroke>, points: usize },
    Lattice(Lattice),
}

impl Line {
    /// For points whose x rises through `span`. On a logarithmic axis, the course starts at the first time after 0.
    pub fn against_time(span: Span, is_logarithmic: bool) -> Self {
        Self::TimeCourse(TimeCourse {
            span,
            is_logarithmic,
            slices_in_span: SLICES * FIRST_REFINEMENT,
            slices: Vec::new(),
            is_broken: false,
        })
    }

    pub fn anywhere() -> Self {
        Self::Path { strokes: Vec::new(), points: 0 }
    }

    /// A point that is not finite leaves a gap.
    pub fn push(&mut self, point: Point) {
        if !(point.0.abs() < LARGEST && point.1.abs() < LARGEST) {
            return self.lift_pen();
        }
        match self {
            Self::TimeCourse(course) => course.push(point),
            Self::Lattice(lattice) => lattice.push(point),
            Self::Path { strokes, points } => {
                match strokes.last_mut() {
                    Some(stroke) => stroke.push(point),
                    None => strokes.push(vec![point]),
                }
                *points += 1;
                if *points == MOST_POINTS {
                    *self = Self::Lattice(Lattice::of(strokes));
                }
            }
        }
    }

    pub fn lift_pen(&mut self) {
        match self {
            Self::TimeCourse(course) => course.is_broken = true,
            Self::Lattice(lattice) => lattice.pen = None,
            Self::Path { strokes, .. } => {
                if strokes.last().is_some_and(|stroke| !stroke.is_empty()) {
                    strokes.push(Vec::new());
                }
            }
        }
    }

    pub fn into_strokes(self) -> Vec<Stroke> {
        let mut strokes = match self {
            Self::TimeCourse(course) => course.strokes(),
            Self::Path { strokes, .. } => strokes,
            Self::Lattice(lattice) => lattice.strokes(),
        };
        strokes.retain(|stroke| !stroke.is_empty());
        strokes
    }
}

/// Keeps four points of each slice of time, so that no spike is lost. The slices double in length as the run goes on,
/// since it may stop long before its end.
pub struct TimeCourse {
    span: Span,
    is_logarithmic: bool,
    slices_in_span: f64,
    slices: Vec<Slice>,
    is_broken: bool,
}

#[derive(Clone, Copy)]
struct Slice {
    number: u64,
    first: Point,
    lowest: Point,
    highest: Point,
    last: Point,
    follows_gap: bool,
}

impl Slice {
    fn absorb(&mut self, later: &Slice) {
        if later.lowest.1 < self.lowest.1 {
            self.lowest = later.lowest;
        }
        if later.highest.1 > self.highest.1 {
            self.highest = later.highest;
        }
        self.last = later.last;
    }
}

impl TimeCourse {
    fn push(&mut self, point: Point) {
        let Some(share) = self.share_of_span(point.0) else { return };
        while share * self.slices_in_span >= 2.0 * SLICES {
            self.slices_in_span /= 2.0;
            for slice in std::mem::take(&mut self.slices) {
                self.append(Slice { number: slice.number / 2, ..slice });
            }
        }
        let number = (share * self.slices_in_span) as u64;
        let follows_gap = std::mem::take(&mut self.is_broken);
        self.append(Slice { number, first: point, lowest: point, highest: point, last: point, follows_gap });
    }

    /// None for a time that the axis lacks.
    fn share_of_span(&self, time: f64) -> Option<f64> {
        if !self.is_logarithmic {
            return Some((time - self.span.start) / self.span.length());
        }
        let first = self.slices.first().map_or(time, |slice| slice.first.0).ln();
        let length = (self.span.end.ln() - first).max(f64::EPSILON);
        (time > 0.0).then(|| (time.ln() - first) / length)
    }

    fn append(&mut self, slice: Slice) {
        match self.slices.last_mut() {
            Some(last) if last.number >= slice.number => last.absorb(&slice),
            _ => self.slices.push(slice),
        }
    }

    fn strokes(self) -> Vec<Stroke> {
        let stroke = |slices: &[Slice]| {
            let mut points: Stroke =
                slices.iter().flat_map(|slice| [slice.first, slice.lowest, slice.highest, slice.last]).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.dedup();
            points
        };
        self.slices.chunk_by(|_, later| !later.follows_gap).map(stroke).collect()
    }
}

/// The cells that a path has passed through. They double in size when the path outgrows them.
pub struct Lattice {
    columns: Ruler,
    rows: Ruler,
    visited: BTreeSet<Cell>,
    pen: Option<Point>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cell {
    row: i32,
    column: i32,
}

/// Divides one axis into cells.
struct Ruler {
    origin: f64,
    cell_length: f64,
    extent: Extent,
}

impl Ruler {
    fn new(origin: f64) -> Self {
        Self { origin, cell_length: f64::MIN_POSITIVE, extent: Extent { least: origin, greatest: origin } }
    }

    /// Returns how many times the cells doubled, or as many as matter to a cell's number.
    fn make_room(&mut self, value: f64) -> u32 {
        self.extent = self.extent.join(Extent { least: value, greatest: value });
        let mut doublings = 0;
        while self.extent.width() > MOST_CELLS * self.cell_length {
            self.cell_length *= 2.0;
            doublings += 1;
        }
        doublings.min(i32::BITS - 1)
    }

    fn in_cells(&self, value: f64) -> f64 {
        (value - self.origin) / self.cell_length
    }

    fn value(&self, cells: f64) -> f64 {
        self.origin + cells * self.cell_length
    }
}

impl Lattice {
    fn of(strokes: &[Stroke]) -> Self {
        let (x, y) = strokes.iter().flatten().next().copied().unwrap_or_default();
        let mut lattice = Self { columns: Ruler::new(x), rows: Ruler::new(y), visited: BTreeSet::new(), pen: None };
        for &point in strokes.iter().flatten() {
            lattice.make_room(point);
        }
        for stroke in strokes {
            lattice.pen = None;
            for &point in stroke {
                lattice.push(point);
            }
        }
        lattice
    }

    fn make_room(&mut self, (x, y): Point) {
        let across = self.columns.make_room(x);
        let up = self.rows.make_room(y);
        if across + up > 0 {
            let merged = self.visited.iter().map(|cell| Cell { row: cell.row >> up, column: cell.column >> across });
            self.visited = merged.collect();
        }
    }

    fn push(&mut self, point: Point) {
        self.make_room(point);
        let previous = self.pen.replace(point).unwrap_or(point);
        let [from, to] = [previous, point].map(|(x, y)| (self.columns.in_cells(x), self.rows.in_cells(y)));
        let cell = |(column, row): Point| Cell { row: row.floor() as i32, column: column.floor() as i32 };
        self.visited.extend(unit_steps(from, to).map(cell));
    }

    /// A line across each run of cells in a row.
    fn strokes(&self) -> Vec<Stroke> {
        let cells: Vec<_> = self.visited.iter().collect();
        let stroke = |run: &[&Cell]| {
            let y = self.rows.value(f64::from(run[0].row) + 0.5);
            let first = f64::from(run[0].column);
            vec![(self.columns.value(first), y), (self.columns.value(first + run.len() as f64), y)]
        };
        cells.chunk_by(|a, b| a.row == b.row && a.column + 1 == b.column).map(stroke).collect()
    }
}

/// Points along a line, after its start and up to its end, at most 1 apart on each axis.
pub fn unit_steps(from: Point, to: Point) -> impl Iterator<Item = Point> {
    let across = to.0 - from.0;
    let up = to.1 - from.1;
    let count = across.abs().max(up.abs()).ceil().max(1.0);
    let shares = (1..=count as u32).map(move |step| f64::from(step) / count);
    shares.map(move |share| (from.0 + share * across, from.1 + share * up))
}

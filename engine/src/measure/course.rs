//! What is gathered of one variable as its pieces go by.

use super::excerpt::Excerpt;
use super::kind::Kind;
use super::outline::Outline;
use super::piece::{Piece, Point};
use crate::Error;
use crate::experiment::Span;

/// Of a longer course only the end is kept, and an earlier part is simulated again if it is needed.
const MOST_KEPT_PIECES: usize = 1 << 18;
const PIECES_OF_A_FEW_BEATS: usize = 1 << 12;
/// The outline has the turns that are at least this share of the smallest swing that counts.
const OUTLINE_RESOLUTION: f64 = 0.1;

/// Shows every piece of the course again, in order, to its argument.
pub type Replay<'a> = dyn FnMut(&mut dyn FnMut(&Piece)) -> Result<(), Error> + 'a;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub least: f64,
    pub greatest: f64,
}

impl Range {
    pub const EMPTY: Self = Self { least: f64::INFINITY, greatest: f64::NEG_INFINITY };

    pub fn include(&mut self, value: f64) {
        self.least = self.least.min(value);
        self.greatest = self.greatest.max(value);
    }

    pub fn size(self) -> f64 {
        self.least.abs().max(self.greatest.abs())
    }

    pub fn width(self) -> f64 {
        self.greatest - self.least
    }
}

pub struct Course {
    pub span: Span,
    /// A swing of less than this share of the variable's size could be the solver's error.
    pub smallest_swing: f64,
    pub lowest: Point,
    pub highest: Point,
    pub last: Point,
    pub integral: f64,
    /// With no cancelling between pieces.
    pub gross_integral: f64,
    /// Its value is the slope.
    pub steepest: Option<Point>,
    pub outline: Outline,
    /// The least turn that the outline has, for the range so far.
    resolution: f64,
    needs_slopes: bool,
    needs_outline: bool,
    needs_pieces: bool,
    pieces: Vec<Piece>,
    has_dropped_pieces: bool,
}

impl Course {
    pub fn new(span: Span, smallest_swing: f64) -> Self {
        Self {
            span,
            smallest_swing,
            lowest: Point { time: span.start, value: f64::INFINITY },
            highest: Point { time: span.start, value: f64::NEG_INFINITY },
            last: Point { time: span.start, value: f64::NAN },
            integral: 0.0,
            gross_integral: 0.0,
            steepest: None,
            outline: Outline::default(),
            resolution: 0.0,
            needs_slopes: false,
            needs_outline: false,
            needs_pieces: false,
            pieces: Vec::new(),
            has_dropped_pieces: false,
        }
    }

    /// Gathers what this kind of measure needs.
    pub fn provide_for(&mut self, kind: Kind) {
        self.needs_slopes |= kind == Kind::MaxRate;
        self.needs_outline |= kind.needs_beats() || matches!(kind, Kind::TimeOfMin | Kind::TimeOfMax);
        if kind.needs_beats() {
            self.keep_pieces();
        }
    }

    pub fn keep_pieces(&mut self) {
        self.needs_pieces = true;
        self.pieces.reserve(PIECES_OF_A_FEW_BEATS);
    }

    #[inline(always)]
    pub fn add(&mut self, piece: &Piece) {
        piece.visit_turning_points(
            #[inline(always)]
            |point| self.include(point),
        );
        let integral = piece.integral();
        self.integral += integral;
        self.gross_integral += integral.abs();
        if self.needs_slopes {
            let to_beat = self.steepest.map_or(f64::NEG_INFINITY, |steepest| steepest.value);
            self.steepest = piece.steepest_above(to_beat).or(self.steepest);
        }
        if self.needs_pieces {
            if self.pieces.len() == MOST_KEPT_PIECES {
                self.pieces.drain(..MOST_KEPT_PIECES / 2);
                self.has_dropped_pieces = true;
            }
            self.pieces.push(*piece);
        }
    }

    #[inline(always)]
    fn include(&mut self, point: Point) {
        let is_new = point.value != self.last.value;
        self.last = point;
        if !is_new {
            return;
        }
        if point.value < self.lowest.value || point.value > self.highest.value {
            self.widen(point);
        }
        if self.needs_outline {
            self.outline.add(point, self.resolution);
        }
    }

    /// Takes in the value at the end, which an event there may have changed. It starts no beat.
    pub fn end_with(&mut self, value: f64) {
        self.last = Point { time: self.span.end, value };
        self.widen(self.last);
    }

    fn widen(&mut self, point: Point) {
        if point.value < self.lowest.value {
            self.lowest = point;
        }
        if point.value > self.highest.value {
            self.highest = point;
        }
        self.resolution = OUTLINE_RESOLUTION * self.smallest_swing * self.range().size();
    }

    pub fn range(&self) -> Range {
        Range { least: self.lowest.value, greatest: self.highest.value }
    }

    /// Whether a part of the range is more than the solver's error.
    pub fn swings_over(&self, range: Range) -> bool {
        range.width() > self.smallest_swing * self.range().size()
    }

    /// Visits the pieces around each of some spans, with its index. The spans are in order, and do not overlap.
    pub fn visit_excerpts(
        &self,
        spans: &[Span],
        replay: &mut Replay,
        visit: &mut dyn FnMut(usize, Excerpt),
    ) -> Result<(), Error> {
        let is_dropped = |span: &Span| self.has_dropped_pieces && span.start <= self.pieces[0].span.start;
        if spans.first().is_some_and(is_dropped) {
            return visit_replayed(spans, replay, visit);
        }
        for (index, &span) in spans.iter().enumerate() {
            visit(index, Excerpt(&self.pieces).around(span));
        }
        Ok(())
    }
}

/// Keeps the pieces of only one span at a time.
fn visit_replayed(spans: &[Span], replay: &mut Replay, visit: &mut dyn FnMut(usize, Excerpt)) -> Result<(), Error> {
    let mut kept = Vec::<Piece>::new();
    let mut next = 0;
    let mut is_out_of_memory = false;
    replay(&mut |piece| {
        while next < spans.len() && piece.span.start > spans[next].end {
            visit(next, Excerpt(&kept).around(spans[next]));
            kept.drain(..kept.partition_point(|piece| piece.span.end < spans[next].end));
            next += 1;
        }
        if next < spans.len() && piece.span.end >= spans[next].start && !is_out_of_memory {
            match kept.try_reserve(1) {
                Ok(()) => kept.push(*piece),
                Err(_) => is_out_of_memory = true,
            }
        }
    })?;
    if is_out_of_memory {
        return Err(Error::usage("there is not enough memory to measure a beat of so many steps"));
    }
    for (index, &span) in spans.iter().enumerate().skip(next) {
        visit(index, Excerpt(&kept).around(span));
    }
    Ok(())
}

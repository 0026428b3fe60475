//! The pieces of a course over a span, such as a beat.

use super::piece::{Crossing, Piece};
use crate::experiment::Span;

/// In order of time, with no gaps.
#[derive(Clone, Copy)]
pub struct Excerpt<'a>(pub &'a [Piece]);

impl Excerpt<'_> {
    /// The pieces that overlap or touch a span.
    pub fn around(self, span: Span) -> Self {
        let first = self.0.partition_point(|piece| piece.span.end < span.start);
        let count = self.0[first..].partition_point(|piece| piece.span.start <= span.end);
        Self(&self.0[first..first + count])
    }

    /// At a jump, the value before it.
    pub fn at(self, time: f64) -> f64 {
        let index = self.0.partition_point(|piece| piece.span.end < time);
        self.0.get(index).or(self.0.last()).map_or(f64::NAN, |piece| piece.at(time))
    }

    /// In order. A jump over the level is one too.
    pub fn crossings(self, level: f64) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        let mut was_above = self.0.first().is_some_and(|piece| piece.first > level);
        for piece in self.0 {
            if (piece.first > level) != was_above {
                crossings.push(Crossing { time: piece.span.start, is_upward: !was_above });
            }
            piece.add_crossings(level, &mut crossings);
            was_above = piece.last > level;
        }
        crossings
    }
}

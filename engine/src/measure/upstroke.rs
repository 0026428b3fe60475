//! Where a beat starts, and from which level.
//!
//! A beat that a stimulus draws starts from wherever the stimulus finds the variable. One that comes of itself starts at
//! take-off: the slow depolarisation before is no part of it, but its height counts from the trough.

use super::excerpt::Excerpt;
use super::piece::{Piece, Point};
use crate::experiment::Span;

/// At take-off, the slope passes this multiple of its mean since the trough, kept between these shares of its greatest.
/// The least share is the usual rule. A cell with a slow upstroke, such as a central sinoatrial one, is past it early in
/// diastole.
const TAKE_OFF_FACTOR: f64 = 2.0;
const LEAST_TAKE_OFF_SHARE: f64 = 0.1;
const GREATEST_TAKE_OFF_SHARE: f64 = 0.3;
/// A stimulus that shows in the variable at once can draw a beat up to this many of its widths later.
const LONGEST_LATENCY: f64 = 3.0;
/// At a corner, the slope grows by this factor, and by this share of the beat's height over its width.
const CORNER_FACTOR: f64 = 4.0;
const CORNER_SHARE: f64 = 0.02;
/// The slope of a piece that is shorter than this share of the beat's width may be rounding.
const SHORTEST_SHARE: f64 = 1e-7;
/// Times that are closer than this share of the beat's width belong to one event.
const SAME_EVENT: f64 = 1e-5;
/// A variable within this share of the beat's height from its trough is still there.
const NEAR_TROUGH: f64 = 0.05;
/// A variable has come to rest if late diastole has less than this share of the rise from the trough.
const RESTING_SHARE: f64 = 0.1;
/// Its baseline is then this share of the way from the trough to the foot.
pub const LATE_DIASTOLE: f64 = 0.9;

/// The rising part of a beat.
pub struct Upstroke<'a> {
    pub pieces: Excerpt<'a>,
    pub trough: Point,
    /// When it passes the middle of the range.
    pub onset: f64,
    pub crest: Point,
    /// About how long the beat lasts.
    pub width: f64,
    /// The lowest and the highest point of the range.
    pub extremes: [Point; 2],
}

/// The start of a beat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Foot {
    /// That of the stimulus, or of take-off.
    pub time: f64,
    pub baseline: Point,
    /// The one that drew the beat.
    pub stimulus: Option<Span>,
    pub trough: Point,
    /// Whether the baseline is in late diastole.
    pub is_at_rest: bool,
    /// None at a stimulus or a corner.
    pub take_off: Option<TakeOff>,
}

/// What the time of take-off follows from: the slope passes `share` of the steepest there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TakeOff {
    time: f64,
    pub steepest: Point,
    pub share: f64,
    /// Where the share is within its limits: that slope, as a multiple of the mean from the trough to the onset.
    pub per_mean_slope: Option<f64>,
    pub onset: f64,
    pub extremes: [Point; 2],
}

impl Upstroke<'_> {
    /// `stimulus` is the last one before the onset, if it came after the beat before.
    pub fn foot(&self, stimulus: Option<Span>) -> Foot {
        if let Some(stimulus) = stimulus.filter(|stimulus| self.is_drawn_at(stimulus.start)) {
            let baseline = self.lowest_after(stimulus.start);
            return Foot {
                time: stimulus.start,
                baseline,
                stimulus: Some(stimulus),
                trough: self.trough,
                is_at_rest: false,
                take_off: None,
            };
        }
        let recent = Span { start: self.trough.time.max(self.onset - self.width), end: self.onset };
        let mut foot = Foot {
            time: 0.0,
            baseline: self.trough,
            stimulus: None,
            trough: self.trough,
            is_at_rest: false,
            take_off: None,
        };
        foot.time = self.last_corner(recent).unwrap_or_else(|| foot.take_off.insert(self.take_off()).time);
        if let Some(rest) = self.rest_before(foot.time) {
            foot.is_at_rest = foot.take_off.is_some();
            foot.baseline = if foot.is_at_rest { rest } else { self.point(foot.time) };
        }
        foot
    }

    fn height(&self) -> f64 {
        self.crest.value - self.trough.value
    }

    fn point(&self, time: f64) -> Point {
        Point { time, value: self.pieces.at(time) }
    }

    /// Whether a stimulus at this time caused the beat. A potential answers at once, and calcium or force soon after.
    fn is_drawn_at(&self, time: f64) -> bool {
        let latency = self.onset - time;
        let slack = SAME_EVENT * self.width;
        let instant = Span { start: time - slack, end: time + slack };
        if (time - self.trough.time).abs() <= slack || self.last_corner(instant).is_some() {
            return latency <= LONGEST_LATENCY * self.width;
        }
        let is_low = time < self.trough.time || self.pieces.at(time) - self.trough.value <= NEAR_TROUGH * self.height();
        is_low && latency <= self.width
    }

    /// From a time to the onset.
    fn lowest_after(&self, time: f64) -> Point {
        if time <= self.trough.time {
            return self.trough;
        }
        let mut lowest = self.point(time);
        for piece in self.pieces.around(Span { start: time, end: self.onset }).0 {
            piece.visit_turning_points(|point| {
                if point.time > time && point.time < self.onset && point.value < lowest.value {
                    lowest = point;
                }
            });
        }
        lowest
    }

    fn has_slope(&self, piece: &Piece) -> bool {
        piece.span.length() > SHORTEST_SHARE * self.width
    }

    /// The last time in a span at which the variable jumps up, or turns sharply upwards.
    fn last_corner(&self, span: Span) -> Option<f64> {
        let margin = SAME_EVENT * self.width;
        let pieces = self.pieces.around(Span { start: span.start - margin, end: span.end + margin });
        let mut backwards = pieces.0.iter().rev().filter(|piece| self.has_slope(piece));
        let mut after = backwards.next()?;
        for before in backwards {
            if (span.start..=span.end).contains(&before.span.end) && self.is_corner(before, after) {
                return Some(before.span.end);
            }
            after = before;
        }
        None
    }

    fn is_corner(&self, before: &Piece, after: &Piece) -> bool {
        let old_slope = before.slope().last;
        let new_slope = after.slope().first;
        let is_steep = new_slope > CORNER_SHARE * self.height() / self.width;
        let is_jump = after.first - before.last > CORNER_SHARE * self.height();
        is_jump || is_steep && new_slope > CORNER_FACTOR * old_slope.abs()
    }

    /// The last time before the steepest rise at which the slope passes that of take-off.
    fn take_off(&self) -> TakeOff {
        let rising = self.pieces.around(Span { start: self.trough.time, end: self.crest.time });
        let mut steepest = Point { time: self.trough.time, value: 0.0 };
        for piece in rising.0.iter().filter(|piece| self.has_slope(piece)) {
            steepest = piece.steepest_above(steepest.value).unwrap_or(steepest);
        }
        let before = rising.around(Span { start: self.trough.time, end: steepest.time });
        let slopes: Vec<_> = before.0.iter().filter(|piece| self.has_slope(piece)).map(Piece::slope).collect();
        let mean_slope = (self.pieces.at(self.onset) - self.trough.value) / (self.onset - self.trough.time);
        let free_share = TAKE_OFF_FACTOR * mean_slope / steepest.value;
        let share = free_share.clamp(LEAST_TAKE_OFF_SHARE, GREATEST_TAKE_OFF_SHARE);
        let crossings = Excerpt(&slopes).crossings(share * steepest.value);
        let last = crossings.iter().rfind(|crossing| crossing.is_upward && crossing.time <= steepest.time);
        TakeOff {
            time: last.map_or(self.trough.time, |crossing| crossing.time.max(self.trough.time).min(self.onset)),
            steepest,
            share,
            per_mean_slope: (share == free_share).then_some(TAKE_OFF_FACTOR),
            onset: self.onset,
            extremes: self.extremes,
        }
    }

    /// Where the variable lies before `foot`, if it has come to rest since the trough, as after an undershoot.
    fn rest_before(&self, foot: f64) -> Option<Point> {
        let diastole = foot - self.trough.time;
        let halfway = self.point(self.trough.time + 0.5 * diastole);
        let late = self.point(self.trough.time + LATE_DIASTOLE * diastole);
        let is_level = (late.value - halfway.value).abs() <= RESTING_SHARE * (late.value - self.trough.value);
        (is_level && diastole > self.width).then_some(late)
    }
}

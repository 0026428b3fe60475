//! Turns the solver's dense output of one variable into polynomial pieces.

use super::kind::SAME_TIME;
use super::piece::{NODES, Piece, time_at};
use crate::experiment::Span;
use crate::{Compiled, Driver};
use cellmlc_compiler::model::{Column, Reader, Source};

/// The steps follow the states. A computed variable can change faster, so it gets at least this many pieces in a run,
/// and each is halved until it fits to `FIT` of its own change.
const FEWEST_PIECES: f64 = 256.0;
const FIT: f64 = 1e-5;
/// The error of a value, as a share of its size.
const STATE_NOISE: f64 = 2.0 * f64::EPSILON;
const COMPUTED_NOISE: f64 = 1e-12;
/// What still does not fit over this share of the time is a jump or a corner.
const SHORTEST_SHARE: f64 = 1e-13;
/// Rounding noise never fits, so the halvings are rationed.
const FIRST_HALVINGS: u64 = 1 << 20;
const HALVINGS_PER_STEP: u64 = 128;

pub struct Sampler {
    reader: Reader,
    is_computed: bool,
    /// The part of the run that is sampled.
    span: Span,
    /// The same, less what rounding may have added. A window that was meant to start at a jump must not see before it.
    core: Span,
    greatest_size: f64,
    halvings_left: u64,
    /// Why the pieces cannot be trusted, if they cannot.
    pub fault: Option<String>,
}

#[inline(always)]
fn piece_of_state(span: Span, samples: [f64; NODES.len()]) -> Piece {
    let [first, .., last] = samples;
    if span.length() <= SHORTEST_SHARE * span.start.abs().max(span.end.abs()) {
        return Piece::line(span, first, last);
    }
    Piece::through(span, samples, STATE_NOISE * first.abs())
}

impl Sampler {
    pub fn new(model: &Compiled, column: &Column, span: Span, run: Span) -> Self {
        let mut core = Span { start: f64::NEG_INFINITY, end: f64::INFINITY };
        if span.start > run.start {
            core.start = span.start + SAME_TIME * span.start.abs();
        }
        if span.end < run.end {
            core.end = span.end - SAME_TIME * span.end.abs();
        }
        Self {
            reader: Reader::new(model, vec![column.clone()]),
            is_computed: matches!(column.source, Source::Output(_)),
            span,
            core,
            greatest_size: 0.0,
            halvings_left: FIRST_HALVINGS,
            fault: None,
        }
    }

    pub fn read(&mut self, driver: &mut Driver, t: f64) -> f64 {
        let value = self.reader.read(driver, t)[0];
        if !value.is_finite() {
            self.fault.get_or_insert_with(|| format!("the variable is {value} at time {t}"));
        }
        self.greatest_size = self.greatest_size.max(value.abs());
        value
    }

    /// Visits the pieces of the last step.
    #[inline]
    pub fn sample(&mut self, driver: &mut Driver, visit: &mut impl FnMut(&Piece)) {
        if !self.follows(Span { start: driver.step_start(), end: driver.time() }) {
            return;
        }
        let span = Span { start: driver.step_start().max(self.span.start), end: driver.time().min(self.span.end) };
        if self.is_computed {
            self.halvings_left += HALVINGS_PER_STEP;
            self.cover(driver, span, visit);
        } else {
            visit(&piece_of_state(span, self.read_each(driver, NODES.map(|x| time_at(span, x)))));
        }
    }

    #[inline(always)]
    fn follows(&self, step: Span) -> bool {
        step.end > self.core.start && step.start < self.core.end && self.fault.is_none()
    }

    /// For a step that crosses neither end of the span, from what its state held at the `NODES`.
    #[inline(always)]
    pub fn piece_of_step(&self, step: Span, stored: [f64; NODES.len()]) -> Option<Piece> {
        let column = &self.reader.columns()[0];
        if self.follows(step) { Some(piece_of_state(step, stored.map(|value| column.reported(value)))) } else { None }
    }

    /// A state is interpolated by itself, which costs far less than a row for each time.
    #[inline(always)]
    fn read_each<const N: usize>(&mut self, driver: &mut Driver, times: [f64; N]) -> [f64; N] {
        let column = &self.reader.columns()[0];
        if let Source::State(state) = column.source {
            let values = driver.state_at_each(state, times).map(|stored| column.reported(stored));
            if values.iter().sum::<f64>().is_finite() {
                return values;
            }
        }
        times.map(|t| self.read(driver, t))
    }

    /// Halves the span until each part has a piece that fits.
    fn cover(&mut self, driver: &mut Driver, span: Span, visit: &mut impl FnMut(&Piece)) {
        if self.fault.is_some() {
            return;
        }
        if let Some(piece) = self.fitting_piece(driver, span) {
            return visit(&piece);
        }
        if self.halvings_left == 0 {
            self.fault = Some(format!("the variable changes too erratically to be followed, near time {}", span.start));
            return;
        }
        self.halvings_left -= 1;
        let middle = time_at(span, 0.0);
        self.cover(driver, Span { end: middle, ..span }, visit);
        self.cover(driver, Span { start: middle, ..span }, visit);
    }

    fn fitting_piece(&mut self, driver: &mut Driver, span: Span) -> Option<Piece> {
        // At the very end of a step or a window, a computed variable may already show the event that is due there.
        let is_at_end = span.end == driver.time() || span.end == self.span.end;
        let latest = if is_at_end { span.end.next_down().max(span.start) } else { span.end };
        if span.length() <= SHORTEST_SHARE * span.start.abs().max(span.end.abs()).max(self.span.length()) {
            return Some(Piece::line(span, self.read(driver, span.start), self.read(driver, latest)));
        }
        if span.length() * FEWEST_PIECES > self.span.length() {
            return None;
        }
        let samples = NODES.map(|x| self.read(driver, time_at(span, x).min(latest)));
        let noise = COMPUTED_NOISE * self.greatest_size;
        let piece = Piece::through(span, samples, noise);
        let rounding = piece.jitter().min(FIT * self.greatest_size);
        (piece.misfit() <= FIT * piece.change() + noise + rounding).then_some(piece)
    }
}

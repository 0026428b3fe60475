//! Turns the solver's dense output of one variable into polynomial pieces.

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
    length: f64,
    greatest_size: f64,
    halvings_left: u64,
    /// Why the pieces cannot be trusted, if they cannot.
    pub fault: Option<String>,
}

impl Sampler {
    pub fn new(model: &Compiled, column: &Column, span: Span) -> Self {
        Self {
            reader: Reader::new(model, vec![column.clone()]),
            is_computed: matches!(column.source, Source::Output(_)),
            length: span.end - span.start,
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

    /// Visits the pieces of the last step, each with the error of its values unless it is too short to have a slope.
    pub fn sample(&mut self, driver: &mut Driver, visit: &mut impl FnMut(&Piece, Option<f64>)) {
        let (start, end) = (driver.step_start(), driver.time());
        self.halvings_left += HALVINGS_PER_STEP;
        self.cover(driver, start, end, visit);
    }

    fn cover(&mut self, driver: &mut Driver, start: f64, end: f64, visit: &mut impl FnMut(&Piece, Option<f64>)) {
        if self.fault.is_some() {
            return;
        }
        // At the very end of a step, a computed variable may already show the event that is due there.
        let latest = if self.is_computed && end == driver.time() { end.next_down().max(start) } else { end };
        let shortest =
            SHORTEST_SHARE * start.abs().max(end.abs()).max(if self.is_computed { self.length } else { 0.0 });
        if end - start <= shortest {
            return visit(&Piece::line(start, end, self.read(driver, start), self.read(driver, latest)), None);
        }
        if !self.is_computed || (end - start) * FEWEST_PIECES <= self.length {
            let samples = NODES.map(|x| self.read(driver, time_at(start, end, x).min(latest)));
            let piece = Piece::through(start, end, samples);
            if !self.is_computed {
                return visit(&piece, Some(STATE_NOISE * samples[0].abs()));
            }
            let noise = COMPUTED_NOISE * self.greatest_size;
            let rounding = piece.jitter().min(FIT * self.greatest_size);
            if piece.misfit() <= FIT * piece.change() + noise + rounding {
                return visit(&piece, Some(noise));
            }
        }
        if self.halvings_left == 0 {
            self.fault = Some(format!("the variable changes too erratically to be followed, near time {start}"));
            return;
        }
        self.halvings_left -= 1;
        let middle = time_at(start, end, 0.0);
        self.cover(driver, start, middle, visit);
        self.cover(driver, middle, end, visit);
    }
}

//! Where both branches push the states onto a threshold, crossings never end. Letting the switch change only after
//! short steps, or *dwells*, then follows the motion along the threshold.
//!
//! A level that is noisy with rounding also crosses many times, but only while it passes zero. So dwells start far too
//! short to matter, and grow for as long as the crossings go on.

use super::watch::{Crossing, Watch};
use crate::program::Layout;
use crate::support::crossing::Switch;

/// A switch chatters once this many crossings follow each other within `CLOSE_SHARE` of the run.
const CLOSE_CROSSINGS: u32 = 50;
const CLOSE_SHARE: f64 = 1e-9;
/// It then dwells in each mode, until it has rested for `RESTING_DWELLS`. Dwells are these shares of the run.
const SHORTEST_DWELL: f64 = 1e-15;
const LONGEST_DWELL: f64 = 1e-5;
/// With each crossing.
const DWELL_GROWTH: f64 = 2.0;
const RESTING_DWELLS: u32 = 200;

#[derive(Clone, Copy, Default)]
pub struct Chatter {
    last_crossing: f64,
    close_crossings: u32,
    dwells_left: u32,
    /// As a share of the run.
    dwell: f64,
    /// On the stepper's clock.
    dwell_end: f64,
    /// When a dwell first outgrew `CLOSE_SHARE`, and for which mode.
    pub first: Option<(f64, usize)>,
}

impl Chatter {
    /// Takes note of a crossing at time `t`, in a run of length `span`.
    pub fn notice(&mut self, crossing: Crossing, t: f64, span: f64, layout: &Layout, watch: &mut Watch) {
        let is_close = t - self.last_crossing <= CLOSE_SHARE * span;
        self.close_crossings = if is_close { self.close_crossings + 1 } else { 0 };
        self.last_crossing = t;
        let ends_dwell = watch.is_ignored(crossing.switch);
        let (mode, code) = layout.state_switches[crossing.switch];
        // A reset must not be missed, however often it comes.
        let is_reset = code == Switch::Sign as u8;
        if !is_close && !self.is_dwelling() {
            self.dwell = 0.0;
        }
        if is_reset || !(ends_dwell || self.close_crossings >= CLOSE_CROSSINGS) {
            return;
        }
        self.dwell = (DWELL_GROWTH * self.dwell).clamp(SHORTEST_DWELL, LONGEST_DWELL);
        self.dwells_left = RESTING_DWELLS;
        watch.ignore(crossing.switch);
        if self.dwell > CLOSE_SHARE {
            self.first.get_or_insert((t, mode as usize));
        }
    }

    #[inline(always)]
    pub fn is_dwelling(&self) -> bool {
        self.dwells_left > 0
    }

    /// Where a step from `elapsed` must end, which is `stop` at the latest.
    #[inline(always)]
    pub fn limit_step(&mut self, elapsed: f64, stop: f64, span: f64, watch: &mut Watch) -> f64 {
        if !self.is_dwelling() {
            return stop;
        }
        if self.is_dwell_over(elapsed) {
            self.dwell_end = (elapsed + self.dwell * span).next_up();
            self.dwells_left -= 1;
        }
        if self.dwells_left == 0 {
            watch.heed_all();
        }
        stop.min(self.dwell_end)
    }

    #[inline(always)]
    pub fn is_dwell_over(&self, elapsed: f64) -> bool {
        elapsed >= self.dwell_end
    }

    /// The stepper's clock has gone back to zero.
    pub fn restart(&mut self) {
        self.dwell_end = 0.0;
    }
}

//! The scan of `events::watch`, for steps in which no switch changes and none needs a closer look.

use super::equations::Equations;
use super::transfer::Transfer;
use super::wide::{Mask, Wide};
use crate::events::watch::{self as single, BENT_SHARE, EARLIER, START, SUDDEN_GROWTH};
use crate::support::crossing::Switch;

/// Where a level keeps its mode, and the thresholds on its two sides. A relation has the one threshold 0.
#[derive(Clone, Copy)]
struct Bounds {
    least: Wide,
    greatest: Wide,
    lower_threshold: Wide,
    upper_threshold: Wide,
}

pub struct Watch {
    bounds: Vec<Bounds>,
    /// The levels at the ends of the last two steps, and of the step at hand.
    earlier: Vec<Wide>,
    start: Vec<Wide>,
    end: Vec<Wide>,
    earlier_time: Wide,
    start_time: Wide,
}

/// The least and the greatest level that give this mode. No level lies between those of a mode that is NaN.
fn levels_of_mode(switch: Switch, mode: f64) -> [f64; 2] {
    let [below, above] = match switch {
        Switch::Floor | Switch::Trunc => [f64::NEG_INFINITY, f64::INFINITY].map(|side| switch.threshold(mode, side)),
        _ if switch.keeps(mode, -1.0) => [f64::NEG_INFINITY, 0.0],
        _ if switch.keeps(mode, 1.0) => [0.0, f64::INFINITY],
        _ if switch.keeps(mode, 0.0) => [0.0, 0.0],
        _ => [f64::NAN; 2],
    };
    let least = if switch.keeps(mode, below) { below } else { below.next_up() };
    let greatest = if switch.keeps(mode, above) { above } else { above.next_down() };
    [least, greatest]
}

impl Watch {
    pub fn new(count: usize) -> Self {
        let zero = Wide::ZERO;
        Self {
            bounds: vec![Bounds { least: zero, greatest: zero, lower_threshold: zero, upper_threshold: zero }; count],
            earlier: vec![zero; count],
            start: vec![zero; count],
            end: vec![zero; count],
            earlier_time: zero,
            start_time: zero,
        }
    }

    pub fn load_modes(&mut self, lane: usize, single: &single::Watch) {
        for (bounds, watched) in self.bounds.iter_mut().zip(&single.switches) {
            let [least, greatest] = levels_of_mode(watched.switch, watched.mode);
            bounds.least.0[lane] = least;
            bounds.greatest.0[lane] = greatest;
            bounds.lower_threshold.0[lane] = watched.switch.threshold(watched.mode, f64::NEG_INFINITY);
            bounds.upper_threshold.0[lane] = watched.switch.threshold(watched.mode, f64::INFINITY);
        }
    }

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, single: &mut single::Watch) {
        let Some(earlier_time) = &mut single.earlier else { return };
        transfer.number(&mut self.earlier_time, earlier_time);
        transfer.number(&mut self.start_time, &mut single.start);
        transfer.numbers(&mut self.earlier, &mut single.levels[EARLIER]);
        transfer.numbers(&mut self.start, &mut single.levels[START]);
    }

    /// For a step that ends at these states, and at this time on the stepper's clock and on the model's.
    #[inline(always)]
    pub fn is_quiet(&mut self, equations: &mut Equations, [elapsed, time]: [Wide; 2], states: &[Wide]) -> Mask {
        if self.bounds.is_empty() {
            return !Mask::NONE;
        }
        equations.levels(time, states, &mut self.end);
        let step = elapsed - self.start_time;
        let earlier_step = self.start_time - self.earlier_time;
        let ratio = step / earlier_step;
        let share = step * 0.25 / (step + earlier_step);
        let mut is_quiet = ratio.at_most(SUDDEN_GROWTH);
        let courses = self.earlier.iter().zip(&self.start).zip(&self.end);
        for (bounds, ((&earlier, &start), &end)) in self.bounds.iter().zip(courses) {
            let bulge = share * (end - start - ratio * (start - earlier)).abs();
            let clearance = bounds.distance(start).min(bounds.distance(end));
            is_quiet &= bulge.at_most((end - start).abs().max(clearance) * BENT_SHARE);
            is_quiet &= end.at_least(bounds.least) & end.at_most(bounds.greatest);
        }
        is_quiet
    }

    #[inline(always)]
    pub fn conclude(&mut self, accepted: Mask, elapsed: Wide) {
        for ((earlier, start), &end) in self.earlier.iter_mut().zip(&mut self.start).zip(&self.end) {
            earlier.set(accepted, *start);
            start.set(accepted, end);
        }
        self.earlier_time.set(accepted, self.start_time);
        self.start_time.set(accepted, elapsed);
    }
}

impl Bounds {
    /// From the nearer threshold.
    #[inline(always)]
    fn distance(&self, level: Wide) -> Wide {
        (level - self.lower_threshold).abs().min((level - self.upper_threshold).abs())
    }
}

//! Copies between a simulation and its lane. One list of fields serves for both directions.

use super::wide::{Mask, Wide};
use crate::cohort::LANES;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    IntoLane,
    OutOfLane,
}

#[derive(Clone, Copy)]
pub struct Transfer {
    pub lane: usize,
    pub direction: Direction,
}

impl Transfer {
    #[inline(always)]
    pub fn number(self, wide: &mut Wide, number: &mut f64) {
        // The remainder spares a check of the bounds.
        let in_lane = &mut wide.0[self.lane % LANES];
        match self.direction {
            Direction::IntoLane => *in_lane = *number,
            Direction::OutOfLane => *number = *in_lane,
        }
    }

    #[inline(always)]
    pub fn numbers(self, wides: &mut [Wide], numbers: &mut [f64]) {
        for (wide, number) in wides.iter_mut().zip(numbers) {
            self.number(wide, number);
        }
    }

    #[inline(always)]
    pub fn count(self, wide: &mut Wide, count: &mut usize) {
        let mut number = *count as f64;
        self.number(wide, &mut number);
        *count = number as usize;
    }

    #[inline(always)]
    pub fn flag(self, mask: &mut Mask, flag: &mut bool) {
        match self.direction {
            Direction::IntoLane => mask.put(self.lane, *flag),
            Direction::OutOfLane => *flag = mask.has(self.lane),
        }
    }
}

/// For what a lane only reads.
#[inline(always)]
pub fn fill_lane(wides: &mut [Wide], lane: usize, numbers: &[f64]) {
    for (wide, &number) in wides.iter_mut().zip(numbers) {
        wide.0[lane % LANES] = number;
    }
}

/// For what a lane only writes.
#[inline(always)]
pub fn read_lane(wides: &[Wide], lane: usize) -> impl Iterator<Item = f64> {
    wides.iter().map(move |wide| wide.0[lane % LANES])
}

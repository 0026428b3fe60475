//! The checks of `solver::noise`, for as long as they find nothing.

use super::equations::Equations;
use super::newton::{Attempt, Newton};
use super::tolerances::Tolerances;
use super::transfer::Transfer;
use super::wide::{Mask, Wide};
use crate::solver::noise::{
    self as single, MARGIN, RandomSigns, SHARE_IN_FORCE, STEPS_BETWEEN_STATE_CHECKS, SUSPECT_REJECTIONS,
    SUSPECT_SHARE_OF_WAY, SUSPECT_STEPS, USUAL_REJECTIONS_PER_STEP,
};

#[derive(Clone, Copy)]
struct Record {
    excess_rejections: Wide,
    steps: Wide,
    counted_from: Wide,
    steps_to_check: Wide,
    /// The bits of the generator.
    signs: Wide,
}

pub struct Noise {
    patience: Wide,
    known: Record,
    /// As it will be if the step at hand is accepted.
    next: Record,
    rate_errors: Vec<Wide>,
    response: Vec<Wide>,
}

impl Noise {
    pub fn new(states: usize) -> Self {
        let zero = Wide::ZERO;
        let record =
            Record { excess_rejections: zero, steps: zero, counted_from: zero, steps_to_check: zero, signs: zero };
        Self {
            patience: zero,
            known: record,
            next: record,
            rate_errors: vec![zero; states],
            response: vec![zero; states],
        }
    }

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, single: &mut single::Noise) {
        let symptoms = &mut single.symptoms;
        transfer.number(&mut self.patience, &mut symptoms.patience);
        transfer.number(&mut self.known.excess_rejections, &mut symptoms.excess_rejections);
        transfer.number(&mut self.known.steps, &mut symptoms.steps);
        transfer.number(&mut self.known.counted_from, &mut symptoms.counted_from);
        transfer.count(&mut self.known.steps_to_check, &mut single.from_states.steps_to_check);
        transfer.number(&mut self.known.signs, bytemuck::cast_mut(&mut single.signs.0));
    }

    /// Of the attempt's lanes, those in which accepting it would raise no floor and call for no other measurement.
    #[inline(always)]
    pub fn is_quiet(
        &mut self,
        attempt: Attempt,
        latest: Wide,
        newton: &Newton,
        equations: &mut Equations,
        tolerances: &Tolerances,
    ) -> Mask {
        let known = self.known;
        let is_count_full = (known.steps + 1.0).at_least(self.patience * SUSPECT_STEPS);
        let is_check_due = attempt.lanes & known.steps_to_check.equals(1.0);
        self.next = Record {
            excess_rejections: (known.excess_rejections - USUAL_REJECTIONS_PER_STEP).max(0.0),
            steps: is_count_full.choose(0.0, known.steps + 1.0),
            counted_from: known.steps.equals(0.0).choose(attempt.time, known.counted_from),
            steps_to_check: is_check_due.choose(STEPS_BETWEEN_STATE_CHECKS as f64, known.steps_to_check - 1.0),
            signs: known.signs,
        };
        let is_slow = (attempt.time - self.next.counted_from).below((latest - attempt.time) * SUSPECT_SHARE_OF_WAY);
        let is_failing = self.next.excess_rejections.above(self.patience * SUSPECT_REJECTIONS);
        let mut is_quiet = attempt.lanes & !(is_count_full & is_slow | is_failing);
        if is_check_due.any() {
            let share = self.greatest_floor(is_check_due, newton, equations, tolerances);
            is_quiet &= !is_check_due | share.at_most(SHARE_IN_FORCE);
        }
        is_quiet
    }

    /// From the rounding of the states, as a share of its state's tolerance.
    #[inline(always)]
    fn greatest_floor(
        &mut self,
        lanes: Mask,
        newton: &Newton,
        equations: &mut Equations,
        tolerances: &Tolerances,
    ) -> Wide {
        let per_size = newton.alpha * f64::EPSILON;
        let signs = &mut self.next.signs;
        for ((error, &state), rate) in self.rate_errors.iter_mut().zip(&newton.trial).zip(&newton.rates) {
            let is_moving = lanes & !rate.equals(0.0);
            signs.set(is_moving, signs.next_congruential(RandomSigns::MULTIPLIER));
            let centred = signs.upper_half() * RandomSigns::SCALE;
            let sign = centred + centred.below(0.0).choose(-0.5, 0.5);
            *error = is_moving.choose(state * per_size * sign, 0.0);
        }
        equations.solve(&self.rate_errors, &mut self.response);
        let mut greatest = Wide::ZERO;
        for (response, &weight) in self.response.iter().zip(&tolerances.weights) {
            greatest = greatest.greater_size(response.abs() * MARGIN * weight);
        }
        greatest
    }

    #[inline(always)]
    pub fn conclude(&mut self, accepted: Mask, rejected: Mask) {
        let known = &mut self.known;
        known.excess_rejections.set(rejected, known.excess_rejections + 1.0);
        known.steps_to_check.set(rejected, 1.0);
        known.excess_rejections.set(accepted, self.next.excess_rejections);
        known.steps.set(accepted, self.next.steps);
        known.counted_from.set(accepted, self.next.counted_from);
        known.steps_to_check.set(accepted, self.next.steps_to_check);
        known.signs.set(accepted, self.next.signs);
    }
}

//! The choice of step and order of `solver::bdf`, after an accepted step or a first rejection.

use super::history::{Basis, History, Orders};
use super::tolerances::Tolerances;
use super::transfer::Transfer;
use super::wide::{Mask, Wide};
use crate::solver::bdf::*;
use crate::solver::control::{EXP2_TERMS, LOG2_TERMS, SHORTEST_STEP};
use crate::solver::history::HIGHEST_ORDER;

/// Steps this near to the shortest are left to the simulation, which says why it gives up.
const NEARLY_SHORTEST: f64 = 1e3;

pub struct Control {
    step: Wide,
    max_step: Wide,
    pub order: Wide,
    dense_order: Wide,
    steps_at_order: Wide,
    failures: Wide,
    cautious_steps: Wide,
}

/// For the order of the attempt and those beside it: the log2 of the factor on the step that would meet the target.
pub struct LogRatios {
    own: Wide,
    below: Wide,
    above: Wide,
}

#[inline(always)]
fn rough_log2(x: Wide) -> Wide {
    let (biased, mantissa) = x.exponent_and_mantissa();
    let fraction = mantissa - 1.0;
    let [linear, square] = LOG2_TERMS;
    biased - 1023.0 + fraction * (fraction * square + linear)
}

#[inline(always)]
fn rough_exp2(x: Wide) -> Wide {
    let biased = (x + 1023.0).floor();
    let fraction = x + 1023.0 - biased;
    let [linear, square] = EXP2_TERMS;
    (fraction * (fraction * square + linear) + 1.0).scaled(biased - 1023.0)
}

#[inline(always)]
fn log_ratio_for(error: Wide, order: Wide) -> Wide {
    (Wide::from(LOG_TARGET) - rough_log2(error) * 0.5) * (order + 1.0).reciprocal()
}

impl Control {
    pub const NEW: Self = Self {
        step: Wide::ZERO,
        max_step: Wide::ZERO,
        order: Wide::ZERO,
        dense_order: Wide::ZERO,
        steps_at_order: Wide::ZERO,
        failures: Wide::ZERO,
        cautious_steps: Wide::ZERO,
    };

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, bdf: &mut Bdf) {
        transfer.number(&mut self.step, &mut bdf.step);
        transfer.number(&mut self.max_step, &mut bdf.max_step);
        transfer.count(&mut self.order, &mut bdf.order);
        transfer.count(&mut self.dense_order, &mut bdf.dense_order);
        transfer.count(&mut self.steps_at_order, &mut bdf.steps_at_order);
        transfer.count(&mut self.failures, &mut bdf.failures);
        transfer.count(&mut self.cautious_steps, &mut bdf.cautious_steps);
    }

    #[inline(always)]
    pub fn end_of_step(&self, now: Wide, stop: Wide) -> Wide {
        let remaining = stop - now;
        let before_stop = remaining.below(self.step * 2.0).choose(now + remaining * 0.5, now + self.step);
        remaining.at_most(self.step).choose(stop, before_stop)
    }

    #[inline(always)]
    pub fn is_step_ordinary(&self, now: Wide) -> Mask {
        self.step.above((now * (4.0 * f64::EPSILON) + SHORTEST_STEP) * NEARLY_SHORTEST)
    }

    #[inline(always)]
    pub fn has_failed(&self) -> Mask {
        self.failures.above(0.0)
    }

    #[inline(always)]
    pub fn log_ratios(
        &self,
        error: Wide,
        basis: &Basis,
        history: &History,
        corrections: &[Wide],
        tolerances: &Tolerances,
    ) -> LogRatios {
        let orders = basis.orders;
        let scale_below = orders.pick(&basis.values[1..]).reciprocal();
        let scale_above = orders.pick(&basis.values[2..]).reciprocal();
        let factor_below = basis.error_factor(0);
        let factor_above = basis.error_factor(2) / orders.pick(&basis.gaps[2..]);
        let mut worst_below = Wide::ZERO;
        let mut worst_above = Wide::ZERO;
        for ((terms, &correction), &weight) in history.differences.iter().zip(corrections).zip(&tolerances.weights) {
            let below = (orders.pick(&terms[1..]) + correction * scale_below) * factor_below;
            let above = (correction * scale_above - orders.pick(&terms[2..])) * factor_above;
            worst_below = worst_below.greater_size((below * weight).squared());
            worst_above = worst_above.greater_size((above * weight).squared());
        }
        let below = log_ratio_for(tolerances.norm_of_worst(worst_below), self.order - 1.0);
        let above = log_ratio_for(tolerances.norm_of_worst(worst_above), self.order + 1.0) - LOG_RAISING_BIAS;
        LogRatios {
            own: log_ratio_for(error, self.order),
            below: self.order.above(1.0).choose(below, f64::MIN),
            above: self.order.below(HIGHEST_ORDER as f64).choose(above, f64::MIN),
        }
    }

    #[inline(always)]
    fn set_order(&mut self, lanes: Mask, order: Wide) {
        self.order.set(lanes, order);
        self.steps_at_order.set(lanes, 0.0);
    }

    /// `step` is the one that has failed.
    #[inline(always)]
    pub fn recover_from_error(&mut self, lanes: Mask, step: Wide, ratios: &LogRatios) {
        let lowers = lanes & ratios.below.above(ratios.own);
        let log_ratio = lowers.choose(ratios.below.min(LOG_LEAST_SHRINKAGE), ratios.own);
        self.set_order(lowers, self.order - 1.0);
        self.cautious_steps.set(lanes, CAUTIOUS_STEPS as f64);
        self.step.set(lanes, step * rough_exp2(log_ratio).max(GREATEST_SHRINKAGE).min(LEAST_SHRINKAGE_AFTER_ERROR));
        self.failures.set(lanes, 1.0);
    }

    /// `step` is the one that has been accepted.
    #[inline(always)]
    pub fn choose_next(&mut self, lanes: Mask, step: Wide, ratios: &LogRatios) {
        let &LogRatios { own, below, above } = ratios;
        let order = self.order;
        self.dense_order.set(lanes, order);
        self.steps_at_order.set(lanes, self.steps_at_order + 1.0);
        let is_due = lanes & self.steps_at_order.above(order);
        self.steps_at_order.set(is_due, ((order + 1.0) * 0.5).floor());
        let changes = is_due & (below.above(own) | above.above(own));
        let log_ratio = changes.choose(below.max(above), own);
        self.set_order(changes, below.above(above).choose(order - 1.0, order + 1.0));

        let growth_order = self.cautious_steps.above(0.0).choose(HIGHEST_ORDER as f64, self.order);
        let mut growths = [Wide::ZERO; HIGHEST_ORDER];
        for (growth, number) in growths.iter_mut().zip(LOG_GREATEST_GROWTH) {
            *growth = number.into();
        }
        let greatest_growth = Orders::new(growth_order).pick(&growths);
        let shrinks = log_ratio.below(LOG_LEAST_SHRINKAGE);
        let grows = log_ratio.at_least(LOG_LEAST_GROWTH) & !self.has_failed();
        let log_change = shrinks.choose(log_ratio * SHRINKAGE_GAIN, log_ratio.min(greatest_growth));
        let ratio = (shrinks | grows).choose(rough_exp2(log_change), 1.0);
        let is_cut_short = ratio.above(1.0) & (step * ratio).below(self.step);
        self.step.set(lanes & !is_cut_short, (step * ratio).min(self.max_step));
        self.failures.set(lanes, 0.0);
        self.cautious_steps.set(lanes, (self.cautious_steps - 1.0).max(0.0));
    }
}

//! `solver::history`, with an order for each lane.

use super::transfer::Transfer;
use super::wide::{Mask, Wide};
use crate::lanes::WIDTH;
use crate::solver::history::{self as single, HIGHEST_ORDER, MOST_CORRECTION_PER_ERROR, TERMS};
use std::ops::Range;

/// Loops over this are unrolled, which those over an inclusive range are not.
const ORDERS: Range<usize> = 1..HIGHEST_ORDER + 1;

pub struct History {
    pub times: [Wide; TERMS],
    /// For each state, D_0, D_1 and so on.
    pub differences: Vec<[Wide; TERMS]>,
}

/// The order of each lane, as masks.
#[derive(Clone, Copy)]
pub struct Orders {
    is: [Mask; TERMS],
    is_at_least: [Mask; TERMS],
}

pub struct Basis {
    pub orders: Orders,
    pub gaps: [Wide; TERMS],
    pub values: [Wide; TERMS + 1],
    pub slopes: [Wide; TERMS + 1],
    pub alpha: Wide,
}

impl Orders {
    #[inline(always)]
    pub fn new(order: Wide) -> Self {
        let mut orders = Self { is: [Mask::NONE; TERMS], is_at_least: [Mask::NONE; TERMS] };
        for j in ORDERS {
            orders.is[j] = order.equals(j as f64);
            orders.is_at_least[j] = order.at_least(j as f64);
        }
        orders
    }

    /// In each lane, the item at its order less one.
    #[inline(always)]
    pub fn pick(&self, from_order_1: &[Wide]) -> Wide {
        let mut picked = from_order_1[0];
        for order in 2..ORDERS.end {
            picked.set(self.is[order], from_order_1[order - 1]);
        }
        picked
    }
}

impl Basis {
    #[inline(always)]
    pub fn correction_per_error(&self) -> Wide {
        (self.alpha * self.orders.pick(&self.gaps[1..])).min(MOST_CORRECTION_PER_ERROR)
    }

    /// For the order that is `first` in a lane of order 1.
    #[inline(always)]
    pub fn error_factor(&self, first: usize) -> Wide {
        let value = self.orders.pick(&self.values[first..]);
        value / (self.orders.pick(&self.slopes[first..]) / value)
    }
}

impl History {
    pub fn new(states: usize) -> Self {
        Self { times: [Wide::ZERO; TERMS], differences: vec![[Wide::ZERO; TERMS]; states] }
    }

    #[inline(always)]
    pub fn transfer(&mut self, transfer: Transfer, single: &mut single::History) {
        transfer.numbers(&mut self.times, &mut single.times);
        for (state, terms) in self.differences.iter_mut().enumerate() {
            for (term, group) in terms.iter_mut().zip(&mut single.differences[state / WIDTH]) {
                transfer.number(term, &mut group.0[state % WIDTH]);
            }
        }
    }

    #[inline(always)]
    pub fn basis(&self, t: Wide, order: Wide) -> Basis {
        let mut gaps = [Wide::ZERO; TERMS];
        let mut values = [Wide::from(1.0); TERMS + 1];
        let mut slopes = [Wide::ZERO; TERMS + 1];
        for j in 0..TERMS {
            gaps[j] = t - self.times[j];
            values[j + 1] = values[j] * gaps[j];
            slopes[j + 1] = slopes[j] * gaps[j] + values[j];
        }
        let orders = Orders::new(order);
        let alpha = orders.pick(&slopes[1..]) / orders.pick(&values[1..]);
        Basis { orders, gaps, values, slopes, alpha }
    }

    #[inline(always)]
    pub fn predict(&self, basis: &Basis, states: &mut [Wide], slopes: &mut [Wide]) {
        for ((terms, state), slope) in self.differences.iter().zip(states).zip(slopes) {
            // Adding to -0 changes no number, not even a zero.
            let mut value_sum = Wide::from(-0.0);
            let mut slope_sum = Wide::from(-0.0);
            for j in ORDERS.rev() {
                value_sum.set(basis.orders.is_at_least[j], value_sum + terms[j] * basis.values[j]);
                slope_sum.set(basis.orders.is_at_least[j], slope_sum + terms[j] * basis.slopes[j]);
            }
            *state = terms[0] + value_sum;
            *slope = slope_sum;
        }
    }

    #[inline(always)]
    pub fn extend(&mut self, lanes: Mask, t: Wide, basis: &Basis, corrections: &[Wide], states: &[Wide]) {
        let scale = basis.orders.pick(&basis.values[2..]).reciprocal();
        let Orders { is, is_at_least } = basis.orders;
        for ((terms, &correction), &state) in self.differences.iter_mut().zip(corrections).zip(states) {
            let highest = correction * scale;
            let mut upper = terms[TERMS - 1];
            for j in ORDERS.rev() {
                upper.set(lanes & is[j], highest);
                terms[j + 1] = upper;
                upper = (lanes & is_at_least[j]).choose(terms[j] + upper * basis.gaps[j], terms[j]);
            }
            terms[1] = upper;
            terms[0].set(lanes, state);
        }
        for j in (1..TERMS).rev() {
            self.times[j] = lanes.choose(self.times[j - 1], self.times[j]);
        }
        self.times[0].set(lanes, t);
    }

    #[inline(always)]
    pub fn evaluate_one(&self, orders: &Orders, state: usize, t: Wide) -> Wide {
        let terms = &self.differences[state];
        let mut sum = terms[HIGHEST_ORDER];
        for j in (0..HIGHEST_ORDER).rev() {
            sum = orders.is_at_least[j + 1].choose(terms[j] + sum * (t - self.times[j]), terms[j]);
        }
        sum
    }
}

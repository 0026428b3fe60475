//! Makes the modes of a block agree with their conditions. The search starts from the modes that were held, so a loop
//! that has two consistent states stays in the one that it is in.

use super::iteration::{STALLED_RESIDUAL, Solver};
use core::ops::Range;

/// With more conditions than this, not all combinations are tried.
const MOST_COMBINED: usize = 8;
/// The roots of two pieces are one if they differ by this share of the sizes that they have had.
const CORNER: f64 = 1e-12;

impl Solver<'_> {
    fn modes(&self) -> Range<usize> {
        self.shape.variables()..self.shape.unknowns
    }

    /// What a mode should be, by the last evaluation. The `floor` of NaN matters to no piece that is in use.
    fn condition(&self, mode: usize) -> f64 {
        let value = self.outputs[self.shape.first_condition_output() + mode - self.shape.variables()];
        if value.is_finite() { value } else { 0.0 }
    }

    pub fn set_mode(&mut self, mode: usize, value: f64) {
        self.arguments[mode] = value;
        self.held_mut()[mode] = value;
    }

    fn first_disagreement(&self) -> Option<usize> {
        self.modes().find(|&mode| self.arguments[mode] != self.condition(mode))
    }

    pub fn do_modes_agree(&self) -> bool {
        self.first_disagreement().is_none()
    }

    fn adopt_conditions(&mut self) {
        for mode in self.modes() {
            self.set_mode(mode, self.condition(mode));
        }
    }

    /// A condition may read earlier modes, so each round settles at least one more of them.
    pub fn take_modes_from_start(&mut self) {
        for mode in self.modes() {
            self.set_mode(mode, 0.0);
        }
        for _ in self.modes() {
            self.evaluate();
            self.adopt_conditions();
        }
    }

    /// Solves in new modes, and holds the result.
    fn solve_in_modes(&mut self) -> bool {
        if !self.solve_nearby() {
            return false;
        }
        for index in 0..self.shape.variables() {
            self.held_mut()[index] = self.arguments[index];
        }
        self.evaluate();
        true
    }

    /// Takes the root in `arguments` to one whose modes agree with their conditions.
    pub fn settle_modes(&mut self) -> bool {
        self.evaluate();
        if self.do_modes_agree() {
            return true;
        }
        self.unsettled.copy_from_slice(&self.arguments[..self.shape.unknowns]);
        self.change_modes_together() || self.is_on_corner() || self.change_modes_singly() || self.try_all_modes()
    }

    fn go_back_to_unsettled(&mut self) {
        for index in 0..self.shape.unknowns {
            self.arguments[index] = self.unsettled[index];
            self.held_mut()[index] = self.unsettled[index];
        }
        self.evaluate();
    }

    fn change_modes_together(&mut self) -> bool {
        for _ in 0..self.shape.conditions + 8 {
            self.adopt_conditions();
            if !self.solve_in_modes() {
                return false;
            }
            if self.do_modes_agree() {
                return true;
            }
        }
        false
    }

    /// Where two pieces meet, rounding can put the root of each on the other's side. The new one is then taken.
    fn is_on_corner(&mut self) -> bool {
        self.go_back_to_unsettled();
        self.adopt_conditions();
        self.evaluate();
        if self.is_residual_within(STALLED_RESIDUAL) {
            return true;
        }
        let variables = 0..self.shape.variables();
        let is_unmoved =
            |this: &Self, i: usize| (this.arguments[i] - this.unsettled[i]).abs() <= CORNER * this.sizes[i];
        self.solve_nearby() && variables.into_iter().all(|index| is_unmoved(self, index))
    }

    /// Always changing the first that disagrees cannot cycle in a network of valves and resistances (Murty's rule for
    /// linear complementarity problems).
    fn change_modes_singly(&mut self) -> bool {
        self.go_back_to_unsettled();
        for _ in 0..16 * self.shape.conditions {
            let Some(mode) = self.first_disagreement() else { return true };
            self.set_mode(mode, self.condition(mode));
            if !self.solve_in_modes() {
                return false;
            }
        }
        false
    }

    /// Tries every combination of true and false.
    pub fn try_all_modes(&mut self) -> bool {
        if self.shape.conditions > MOST_COMBINED {
            return false;
        }
        for combination in 0..1_u32 << self.shape.conditions {
            for (bit, mode) in self.modes().enumerate() {
                self.set_mode(mode, f64::from(combination >> bit & 1));
            }
            if self.solve_nearby() {
                self.evaluate();
                if self.do_modes_agree() {
                    return true;
                }
            }
        }
        false
    }
}

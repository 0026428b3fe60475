//! Chooses the root on which a run starts.

use super::super::operation::Binary;
use super::iteration::{Solver, Steps};

/// Starts for unknowns without a guess. Zero comes first because it leads to the physical root of binding equations.
const STARTS: [f64; 12] = [0.0, 1.0, 1e-3, 0.3, 30.0, 1e-7, 1e3, 1e6, -1.0, -1e-3, -30.0, -1e3];
/// After those, starts are scattered over ten decades.
const ATTEMPTS: usize = STARTS.len() + 40;

const VANISHED_DIVISOR: f64 = 1e-30;

fn start(attempt: usize, index: usize, size: usize) -> f64 {
    if let Some(start) = STARTS.get(attempt) {
        // Unequal starts keep symmetric equations from being singular.
        return start * (1.0 + 0.37 * index as f64 / size as f64);
    }
    let mixed = ((attempt * 1021 + index) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
    let hash = mixed.wrapping_pow(2) >> 32;
    Binary::Pow.apply(10.0, -8.0 + 10.0 * (hash % 1024) as f64 / 1024.0)
}

/// One way to look for a root.
#[derive(Clone, Copy)]
struct Attempt {
    number: usize,
    takes_guesses: bool,
    steps: Steps,
}

impl Solver<'_> {
    /// A root that the guesses lead to, without crossing a pole if possible. Where the guesses leave a choice, one
    /// with no negative variable is preferred, since the others that equations in concentrations have mean nothing.
    /// Next best is one whose divisors are positive, as K + x is on the branch that comes back to such a root.
    pub fn find_first_root(&mut self) -> bool {
        let variables = self.shape.variables();
        let guessed = self.guesses[..variables].iter().filter(|guess| !guess.is_nan()).count();
        if guessed == variables {
            for steps in [Steps::WithinPoles, Steps::Damped] {
                if self.make(Attempt { number: 0, takes_guesses: true, steps }) && !self.is_on_pole() {
                    return true;
                }
            }
        } else if guessed > 0 && self.search(true) {
            return true;
        }
        self.search(false) || self.make(Attempt { number: 0, takes_guesses: true, steps: Steps::Undamped })
    }

    fn search(&mut self, takes_guesses: bool) -> bool {
        // A negative guess shows that the sign of a root says nothing.
        let is_any_sign_welcome = takes_guesses && self.guesses.iter().any(|&guess| guess < 0.0);
        let mut first_success = None;
        let mut first_before_poles = None;
        let mut first_on_pole = None;
        for number in 0..ATTEMPTS {
            let mut has_found_negative_root = false;
            for steps in [Steps::WithinPoles, Steps::Damped, Steps::NotNegative] {
                if has_found_negative_root != (steps == Steps::NotNegative) {
                    continue;
                }
                let attempt = Attempt { number, takes_guesses, steps };
                if !self.make(attempt) {
                    continue;
                }
                if self.is_on_pole() {
                    first_on_pole.get_or_insert(attempt);
                } else {
                    if self.gauges().iter().all(|&gauge| gauge > 0.0) {
                        first_before_poles.get_or_insert(attempt);
                    }
                    if is_any_sign_welcome || self.is_root_not_negative() {
                        return true;
                    }
                    has_found_negative_root = true;
                    first_success.get_or_insert(attempt);
                }
            }
            // Further starts would override the guesses, which have chosen.
            if takes_guesses && first_success.is_some() {
                break;
            }
        }
        first_before_poles.or(first_success).or(first_on_pole).is_some_and(|attempt| self.make(attempt))
    }

    fn make(&mut self, attempt: Attempt) -> bool {
        let variables = self.shape.variables();
        for index in 0..variables {
            let guess = self.guesses[index];
            let is_guessed = attempt.takes_guesses && !guess.is_nan();
            self.arguments[index] = if is_guessed { guess } else { start(attempt.number, index, variables) };
            self.held_mut()[index] = guess;
        }
        if self.shape.conditions == 0 {
            return self.iterate(attempt.steps);
        }
        self.take_modes_from_start();
        if self.iterate(attempt.steps) {
            return self.settle_modes();
        }
        // Other modes are tried from a few starts only, since each try is a search of its own.
        attempt.number < 2 && attempt.steps == Steps::Damped && self.try_all_modes()
    }

    /// The iteration can run into a point where a divisor and all the terms of an equation vanish together. That is a
    /// root only in the limit, and is taken only for want of another.
    fn is_on_pole(&self) -> bool {
        self.gauges().iter().any(|gauge| gauge.abs() < VANISHED_DIVISOR) && !self.is_residual_within(1e-6)
    }

    /// An unknown that rounding has left below zero is set to zero.
    fn is_root_not_negative(&mut self) -> bool {
        let mut is_changed = false;
        for unknown in &mut self.arguments[..self.shape.variables()] {
            if *unknown < 0.0 {
                *unknown = 0.0;
                is_changed = true;
            }
        }
        self.evaluate();
        self.is_not_negative() && (!is_changed || self.is_residual_within(64.0 * f64::EPSILON))
    }
}

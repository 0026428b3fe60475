//! Damped Newton iteration for nonlinear blocks, with the natural monotonicity test of Deuflhard, "Newton Methods
//! for Nonlinear Problems" (2004), section 3.3, which does not depend on the units of the equations.

use super::dense;
use super::operation::Binary;

const ITERATIONS: usize = 400;
const SMALLEST_DAMPING: f64 = 1e-18;
/// Convergence is quadratic, so the step after one this small would be lost in rounding.
const STEP_TOLERANCE: f64 = 1e-10;
/// Accepted when no step improves matters, which means that the residual is down to its rounding error.
const STALLED_TOLERANCE: f64 = 1e-7;
const STALLED_STEP: f64 = 1e-14;
const NEGLIGIBLE: f64 = 1e-40;

/// Starts for unknowns without a guess. Zero comes first because it leads to the physical root of binding equations.
const STARTS: [f64; 12] = [0.0, 1.0, 1e-3, 0.3, 30.0, 1e-7, 1e3, 1e6, -1.0, -1e-3, -30.0, -1e3];
/// After those, this many starts are scattered over ten decades.
const SCATTERED_STARTS: usize = 40;

/// The doubles that `solve` needs. They start with the unknowns, then the block's inputs, then the guesses.
pub const fn block_size(size: usize, inputs: usize) -> usize {
    inputs + size * (6 + size) + output_count(size)
}

/// How many values a block's function gives: the residuals, the size of each one's terms, the Jacobian by rows, and
/// the least of the block's variables.
pub const fn output_count(size: usize) -> usize {
    size * (2 + size) + 1
}

fn start(attempt: usize, index: usize, size: usize) -> f64 {
    match STARTS.get(attempt) {
        // Unequal starts keep symmetric equations from being singular.
        Some(start) => start * (1.0 + 0.37 * index as f64 / size as f64),
        None => {
            let hash =
                (((attempt * 1021 + index) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32).wrapping_pow(2) >> 32;
            Binary::Pow.apply(10.0, -8.0 + 10.0 * (hash % 1024) as f64 / 1024.0)
        }
    }
}

struct Newton<'a, F> {
    evaluate: F,
    size: usize,
    /// The unknowns, then the inputs.
    arguments: &'a mut [f64],
    outputs: &'a mut [f64],
    factors: &'a mut [f64],
    swaps: &'a mut [f64],
    origin: &'a mut [f64],
    step: &'a mut [f64],
    next_step: &'a mut [f64],
}

/// Leaves the root at the start of `block`, or NaN if none is found. A guess of NaN is no guess. `last_root` is tried
/// first, so that a run follows one branch.
pub fn solve(block: &mut [f64], inputs: usize, last_root: &mut [f64], evaluate: impl FnMut(&[f64], &mut [f64])) {
    let size = last_root.len();
    let mut rest = block;
    let mut take = |count| {
        let taken;
        (taken, rest) = core::mem::take(&mut rest).split_at_mut(count);
        taken
    };
    let (arguments, guesses, outputs) = (take(size + inputs), take(size), take(output_count(size)));
    let (factors, swaps, origin, step, next_step) = (take(size * size), take(size), take(size), take(size), take(size));
    let mut newton = Newton { evaluate, size, arguments, outputs, factors, swaps, origin, step, next_step };
    let is_found =
        !last_root.iter().any(|x| x.is_nan()) && newton.run(|index| last_root[index]) || newton.search(guesses);
    match is_found {
        true => last_root.iter_mut().zip(newton.arguments.iter()).for_each(|(last, x)| *last = *x),
        false => newton.arguments[..size].fill(f64::NAN),
    }
}

impl<F: FnMut(&[f64], &mut [f64])> Newton<'_, F> {
    /// Looks for a first root. Without guesses, one with no negative variable is preferred, since the others that
    /// equations in concentrations have mean nothing.
    fn search(&mut self, guesses: &[f64]) -> bool {
        let (size, attempts) = (self.size, STARTS.len() + SCATTERED_STARTS);
        if guesses.iter().any(|guess| !guess.is_nan()) {
            let guessed = |attempt, index: usize| {
                if guesses[index].is_nan() { start(attempt, index, size) } else { guesses[index] }
            };
            let varied = if guesses.iter().any(|guess| guess.is_nan()) { attempts } else { 1 };
            if (0..varied).any(|attempt| self.run(|index| guessed(attempt, index))) {
                return true;
            }
        }
        let mut first_success = None;
        for attempt in 0..attempts {
            if self.run(|index| start(attempt, index, size)) {
                if self.outputs.last().is_some_and(|&least| least >= -STALLED_STEP) {
                    return true;
                }
                first_success.get_or_insert(attempt);
            }
        }
        first_success.is_some_and(|attempt| self.run(|index| start(attempt, index, size)))
    }

    fn run(&mut self, start: impl Fn(usize) -> f64) -> bool {
        (0..self.size).for_each(|index| self.arguments[index] = start(index));
        (self.evaluate)(self.arguments, self.outputs);
        for _ in 0..ITERATIONS {
            if self.is_residual_within(4.0 * f64::EPSILON) {
                return true;
            }
            let is_nearly_solved = self.is_residual_within(1e-3 * STALLED_TOLERANCE);
            if !self.find_step() {
                return is_nearly_solved;
            }
            if self.is_step_within(STEP_TOLERANCE, NEGLIGIBLE) {
                self.move_by(1.0);
                return true;
            }
            if !self.search_line() {
                self.move_by(0.0);
                return is_nearly_solved || self.is_step_within(STALLED_TOLERANCE, STALLED_STEP);
            }
        }
        false
    }

    fn is_residual_within(&self, tolerance: f64) -> bool {
        let (residuals, terms) = self.outputs.split_at(self.size);
        residuals.iter().zip(terms).all(|(residual, terms)| residual.is_finite() && residual.abs() <= tolerance * terms)
    }

    fn is_step_within(&self, relative: f64, absolute: f64) -> bool {
        self.step.iter().zip(self.origin.iter()).all(|(step, x)| step.abs() <= relative * x.abs() + absolute)
    }

    fn find_step(&mut self) -> bool {
        self.factors.copy_from_slice(&self.outputs[2 * self.size..][..self.size * self.size]);
        self.origin.copy_from_slice(&self.arguments[..self.size]);
        self.step.copy_from_slice(&self.outputs[..self.size]);
        dense::factor(self.factors, self.swaps) && {
            dense::solve(self.factors, self.swaps, self.step);
            self.step.iter().all(|step| step.is_finite())
        }
    }

    fn move_by(&mut self, damping: f64) {
        (0..self.size).for_each(|i| self.arguments[i] = self.origin[i] - damping * self.step[i]);
    }

    fn length(&self, step: &[f64]) -> f64 {
        let largest = self.step.iter().fold(0.0, |largest: f64, step| largest.max(step.abs()));
        let scaled = |i: usize| step[i] / (self.origin[i].abs() + self.step[i].abs() + 1e-3 * largest);
        (0..self.size).map(|i| scaled(i) * scaled(i)).sum()
    }

    /// Halves the step until the next one, by the same Jacobian, would be shorter.
    fn search_line(&mut self) -> bool {
        let (length, mut damping) = (self.length(self.step), 1.0);
        while damping > SMALLEST_DAMPING {
            self.move_by(damping);
            (self.evaluate)(self.arguments, self.outputs);
            self.next_step.copy_from_slice(&self.outputs[..self.size]);
            dense::solve(self.factors, self.swaps, self.next_step);
            if self.length(self.next_step) < (1.0 - 1e-4 * damping) * length {
                return true;
            }
            damping *= 0.5;
        }
        false
    }
}

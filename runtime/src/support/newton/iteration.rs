//! Damped Newton iteration, with the natural monotonicity test of Deuflhard, "Newton Methods for Nonlinear Problems"
//! (2004), section 3.3, which does not depend on the units of the equations.

use super::super::dense;
use super::super::operation::Unary;
use super::Shape;
use super::memory::{Parts, Point};

const ITERATIONS: usize = 400;
const UNDAMPED_ITERATIONS: usize = 12;
const SMALLEST_DAMPING: f64 = 1e-18;
/// Convergence is quadratic, so the step after one this small would be lost in rounding.
const STEP_TOLERANCE: f64 = 1e-10;
/// As a share of its terms. With a larger residual, a short step needs a second look.
const SMALL_RESIDUAL: f64 = 1e-8;
pub const NEGLIGIBLE: f64 = 1e-40;
/// These are accepted when no step improves matters, which means that the residual is down to its rounding error.
pub const STALLED_RESIDUAL: f64 = 1e-10;
const STALLED_TOLERANCE: f64 = 1e-7;
const STALLED_STEP: f64 = 1e-14;
/// In one damped step, a gauge keeps at least this share of its value.
const LEAST_GAUGE_SHARE: f64 = 0.25;

/// Which of Newton's steps are taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Steps {
    /// Whole ones, each less than half the last, which shows that the start is close to the root.
    Contracting,
    /// Damped ones that cross no pole.
    WithinPoles,
    /// The same, and no variable goes below zero.
    NotNegative,
    Damped,
    /// Whole ones, whatever comes of them. They get past a jump in the residuals.
    Undamped,
}

pub struct Solver<'a> {
    function: &'a mut dyn FnMut(&[f64], &mut [f64]),
    pub shape: Shape,
    /// The unknowns, the inputs, and the held values.
    pub arguments: &'a mut [f64],
    pub outputs: &'a mut [f64],
    factors: &'a mut [f64],
    swaps: &'a mut [f64],
    /// Whether `factors` are those of the Jacobian in `outputs`.
    is_factored: bool,
    /// The unknowns and the gauges where the present step of Newton's method starts.
    origin: &'a mut [f64],
    origin_gauges: &'a mut [f64],
    step: &'a mut [f64],
    next_step: &'a mut [f64],
    /// The unknowns from which `solve_nearby` starts.
    start: &'a mut [f64],
    pub guesses: &'a mut [f64],
    /// As in `Point`.
    pub sizes: &'a mut [f64],
    /// For `continuation`: the end of a step, the change of the unknowns along the path, and distances on it.
    pub candidate: Point<'a>,
    pub slopes: &'a mut [f64],
    pub distances: &'a mut [f64],
    /// For `conditions`: the root in the modes that were held.
    pub unsettled: &'a mut [f64],
}

pub fn scratch_size(shape: Shape) -> usize {
    shape.output_count() + shape.unknowns * (shape.unknowns + 10) + shape.gauges + Point::size(shape)
}

impl<'a> Solver<'a> {
    pub fn new(
        shape: Shape,
        block: &'a mut [f64],
        scratch: &'a mut [f64],
        function: &'a mut dyn FnMut(&[f64], &mut [f64]),
    ) -> Self {
        let size = shape.unknowns;
        let mut parts = Parts(scratch);
        let guesses = parts.take(size);
        guesses.copy_from_slice(&block[size + shape.inputs..]);
        Self {
            function,
            shape,
            arguments: block,
            outputs: parts.take(shape.output_count()),
            factors: parts.take(size * size),
            swaps: parts.take(size),
            is_factored: false,
            origin: parts.take(size),
            origin_gauges: parts.take(shape.gauges),
            step: parts.take(size),
            next_step: parts.take(size),
            start: parts.take(size),
            guesses,
            sizes: parts.take(size),
            candidate: Point::new(&mut parts, shape),
            slopes: parts.take(size),
            distances: parts.take(size),
            unsettled: parts.take(size),
        }
    }

    pub fn inputs_mut(&mut self) -> &mut [f64] {
        &mut self.arguments[self.shape.unknowns..][..self.shape.inputs]
    }

    pub fn held_mut(&mut self) -> &mut [f64] {
        &mut self.arguments[self.shape.unknowns + self.shape.inputs..]
    }

    pub fn gauges(&self) -> &[f64] {
        &self.outputs[self.shape.first_gauge_output()..]
    }

    pub fn evaluate(&mut self) {
        (self.function)(self.arguments, self.outputs);
        self.is_factored = false;
    }

    /// Starts from a point's unknowns, and holds them.
    pub fn load_unknowns(&mut self, point: &Point) {
        self.arguments[..self.shape.unknowns].copy_from_slice(point.unknowns);
        self.held_mut().copy_from_slice(point.unknowns);
    }

    pub fn load(&mut self, point: &Point) {
        self.load_unknowns(point);
        self.inputs_mut().copy_from_slice(point.inputs);
    }

    /// Makes the present root the candidate.
    pub fn propose(&mut self) {
        self.candidate.unknowns.copy_from_slice(&self.arguments[..self.shape.unknowns]);
        for index in 0..self.shape.unknowns {
            self.candidate.sizes[index] = self.sizes[index].max(self.arguments[index].abs());
        }
        let determinant = self.determinant();
        self.candidate.determinant.copy_from_slice(&determinant);
        self.candidate.gauges.copy_from_slice(&self.outputs[self.shape.first_gauge_output()..]);
    }

    /// Puts the present root in `point`, but for its inputs.
    pub fn record(&mut self, point: &mut Point) {
        self.propose();
        point.take_root(&self.candidate);
    }

    /// As in `Point`, at the last evaluation. Both are zero where the Jacobian is singular or not finite.
    pub fn determinant(&mut self) -> [f64; 2] {
        if !self.factor() {
            return [0.0; 2];
        }
        let size = self.shape.unknowns;
        let mut product = 1.0_f64;
        let mut logarithm = 0.0;
        for (row, &swap) in self.swaps.iter().enumerate() {
            let pivot = self.factors[row * (size + 1)];
            product *= if swap as usize == row { pivot } else { -pivot };
            if row + 1 == size || !(1e-100..1e100).contains(&product.abs()) {
                logarithm += Unary::Log.apply(product.abs());
                product = product.signum();
            }
        }
        [product, logarithm]
    }

    /// Iterates from the unknowns in `arguments`, and leaves the root there.
    pub fn iterate(&mut self, steps: Steps) -> bool {
        let is_damped = !matches!(steps, Steps::Contracting | Steps::Undamped);
        self.evaluate();
        for _ in 0..if is_damped { ITERATIONS } else { UNDAMPED_ITERATIONS } {
            if self.is_solved_to_rounding() {
                return true;
            }
            let is_nearly_solved = self.is_residual_within(STALLED_RESIDUAL);
            if !self.find_step() {
                return is_nearly_solved || self.is_root_within_rounding();
            }
            if self.is_residual_within(SMALL_RESIDUAL) && self.steps_within(STEP_TOLERANCE, |_| 0.0) >= 1.0 {
                self.take_last_step(is_damped || self.shape.conditions > 0);
                return true;
            }
            if self.is_root_within(self.steps_within(STEP_TOLERANCE, |_| NEGLIGIBLE)) {
                self.take_last_step(true);
                return true;
            }
            if !self.take_step(steps) {
                return self.has_stalled_at_root(steps, is_nearly_solved);
            }
        }
        false
    }

    /// Near the edge of the equations' domain, as under a square root, even this step can cross it.
    fn take_last_step(&mut self, is_checked: bool) {
        if !is_checked {
            return self.move_by(1.0);
        }
        self.evaluate_at(1.0);
        if self.outputs[..self.shape.unknowns].iter().any(|residual| !residual.is_finite()) {
            self.evaluate_at(0.0);
        }
    }

    /// No step improves matters. Only the last resort takes it for granted that an unknown is of the order of 1.
    fn has_stalled_at_root(&mut self, steps: Steps, is_nearly_solved: bool) -> bool {
        if is_nearly_solved {
            self.evaluate_at(0.0);
            return true;
        }
        let reach = if steps == Steps::Damped {
            self.steps_within(STALLED_TOLERANCE, |_| STALLED_STEP)
        } else {
            self.steps_within(10.0 * STEP_TOLERANCE, |index| f64::EPSILON * self.sizes[index])
        };
        self.is_root_within(reach)
    }

    /// How many of Newton's steps fit into a tolerance.
    fn steps_within(&self, relative: f64, absolute: impl Fn(usize) -> f64) -> f64 {
        let count = |i: usize| (relative * self.origin[i].abs() + absolute(i)) / self.step[i].abs();
        (0..self.shape.variables()).map(count).fold(1e100, f64::min)
    }

    /// Whether the root is no more than this many steps from `origin`, which is then taken for it. A short step alone
    /// does not show that: beside a vertical tangent, all steps are short. So the residuals must fall.
    fn is_root_within(&mut self, steps: f64) -> bool {
        if steps < 1.0 {
            return false;
        }
        self.evaluate_at(0.0);
        self.next_step.copy_from_slice(&self.outputs[..self.shape.unknowns]);
        // The shorter moves are for a root on the edge of the equations' domain.
        for damping in [steps, 1.0, 0.5] {
            self.evaluate_at(damping);
            if self.have_residuals_fallen() {
                self.evaluate_at(0.0);
                return true;
            }
        }
        false
    }

    /// By half or past zero, since they were put in `next_step`. Those that are negligible need not have.
    fn have_residuals_fallen(&self) -> bool {
        let (residuals, terms) = self.outputs.split_at(self.shape.unknowns);
        let has_fallen = |((old, new), terms): ((&f64, &f64), &f64)| {
            old.is_finite() && (new / old <= 0.5 || old.abs() <= STALLED_RESIDUAL * terms)
        };
        self.next_step.iter().zip(residuals).zip(terms).all(has_fallen)
    }

    /// Whether a few roundings of the unknowns make the residuals fall, as they do beside a vertical
    /// tangent. The last evaluation must be at `origin`, and so is the last one afterwards.
    fn is_root_within_rounding(&mut self) -> bool {
        let size = self.shape.unknowns;
        self.next_step.copy_from_slice(&self.outputs[..size]);
        let mut is_within = false;
        for factor in [1.0 - 8.0 * f64::EPSILON, 1.0 + 8.0 * f64::EPSILON] {
            for index in 0..self.shape.variables() {
                self.arguments[index] = factor * self.origin[index];
            }
            self.evaluate();
            is_within |= self.have_residuals_fallen();
        }
        self.arguments[..size].copy_from_slice(self.origin);
        self.evaluate();
        is_within
    }

    /// Looks by every means for the root that is nearest to the unknowns in `arguments`, where the Jacobian may be
    /// singular. Leaves them as they were if there is none.
    pub fn solve_nearby(&mut self) -> bool {
        const OFFSETS: [f64; 7] = [0.0, 1e-12, 1e-6, 1.0, -1e-12, -1e-6, -1.0];
        self.start.copy_from_slice(&self.arguments[..self.shape.unknowns]);
        let attempts = [Steps::WithinPoles, Steps::Damped]
            .into_iter()
            .flat_map(|steps| OFFSETS.map(|offset| (steps, offset)))
            .chain([(Steps::Undamped, 0.0)]);
        for (steps, offset) in attempts {
            for index in 0..self.shape.variables() {
                let size = if self.sizes[index] > NEGLIGIBLE { self.sizes[index] } else { 1.0 };
                let outwards = if self.start[index] < 0.0 { -size } else { size };
                self.arguments[index] = self.start[index] + offset * outwards;
            }
            if self.iterate(steps) {
                return true;
            }
            if self.shape.variables() == 1 && steps == Steps::WithinPoles && offset == 0.0 {
                self.arguments[0] = self.start[0];
                if self.bisect() {
                    return true;
                }
            }
        }
        self.arguments[..self.shape.unknowns].copy_from_slice(self.start);
        false
    }

    /// Near a root at zero, the rounding of one equation's large terms can keep the steps from shrinking even so.
    fn is_solved_to_rounding(&self) -> bool {
        self.is_residual_within(4.0 * f64::EPSILON)
    }

    pub fn is_residual_within(&self, tolerance: f64) -> bool {
        let (residuals, terms) = self.outputs.split_at(self.shape.unknowns);
        residuals.iter().zip(terms).all(|(residual, terms)| residual.is_finite() && residual.abs() <= tolerance * terms)
    }

    /// Whether no variable of the block is below zero at the last evaluation.
    pub fn is_not_negative(&self) -> bool {
        let unknowns = &self.arguments[..self.shape.variables()];
        self.outputs[self.shape.least_output()] >= 0.0 && unknowns.iter().all(|&unknown| unknown >= 0.0)
    }

    fn factor(&mut self) -> bool {
        if !self.is_factored {
            let size = self.shape.unknowns;
            self.factors.copy_from_slice(&self.outputs[2 * size..][..size * size]);
            self.is_factored = dense::factor(self.factors, self.swaps);
        }
        self.is_factored
    }

    fn find_step(&mut self) -> bool {
        let size = self.shape.unknowns;
        self.origin.copy_from_slice(&self.arguments[..size]);
        self.origin_gauges.copy_from_slice(&self.outputs[self.shape.first_gauge_output()..]);
        if !self.factor() {
            return false;
        }
        self.step.copy_from_slice(&self.outputs[..size]);
        dense::solve(self.factors, self.swaps, self.step);
        // Rounding in the elimination must not move a mode.
        self.step[self.shape.variables()..].fill(0.0);
        self.step.iter().all(|step| step.is_finite())
    }

    fn move_by(&mut self, damping: f64) {
        for index in 0..self.shape.unknowns {
            self.arguments[index] = self.origin[index] - damping * self.step[index];
        }
    }

    fn evaluate_at(&mut self, damping: f64) {
        self.move_by(damping);
        self.evaluate();
    }

    /// The square of the length of the next step by the same Jacobian, over that of this one.
    fn contraction(&mut self) -> f64 {
        self.next_step.copy_from_slice(&self.outputs[..self.shape.unknowns]);
        dense::solve(self.factors, self.swaps, self.next_step);
        let largest = self.step.iter().fold(0.0, |largest: f64, step| largest.max(step.abs()));
        let mut length = 0.0;
        let mut next_length = 0.0;
        for index in 0..self.shape.variables() {
            let weight = 1.0 / (self.origin[index].abs() + self.step[index].abs() + 1e-3 * largest);
            let square = |step: f64| (step * weight) * (step * weight);
            length += square(self.step[index]);
            next_length += square(self.next_step[index]);
        }
        next_length / length
    }

    fn take_step(&mut self, steps: Steps) -> bool {
        match steps {
            Steps::Undamped => {
                self.evaluate_at(1.0);
                true
            }
            Steps::Contracting => {
                self.evaluate_at(1.0);
                self.contraction() < 0.25 || self.is_solved_to_rounding()
            }
            _ => self.search_line(steps),
        }
    }

    /// Halves the step until it is allowed, and the next one would be shorter.
    fn search_line(&mut self, steps: Steps) -> bool {
        let mut damping = 1.0;
        while damping > SMALLEST_DAMPING {
            if self.try_damping(steps, damping)
                && (self.contraction() < 1.0 - 1e-4 * damping || self.is_solved_to_rounding())
            {
                return true;
            }
            damping *= 0.5;
        }
        false
    }

    fn try_damping(&mut self, steps: Steps, damping: f64) -> bool {
        let has_barriers = steps != Steps::Damped && self.shape.gauges > 0;
        // A gauge such as K² + x² has the same value on both sides of its dip.
        if has_barriers {
            self.evaluate_at(0.5 * damping);
            if self.has_gauge_fallen() {
                return false;
            }
        }
        self.evaluate_at(damping);
        !(has_barriers && self.has_gauge_fallen()) && (steps != Steps::NotNegative || self.is_not_negative())
    }

    fn has_gauge_fallen(&self) -> bool {
        let has_fallen = |(new, old): (&f64, &f64)| old.is_finite() && *old != 0.0 && new / old < LEAST_GAUGE_SHARE;
        self.gauges().iter().zip(&*self.origin_gauges).any(has_fallen)
    }
}

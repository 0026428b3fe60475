//! Follows a root while the inputs move along the straight line from the anchor's to new ones (Allgower and Georg,
//! "Introduction to Numerical Continuation Methods", 2003). Positions on the line run from 0 to 1.
//!
//! A step is taken only if Newton's method contracts from its start, and the Jacobian's determinant and every gauge
//! change by less than a factor of 2, at its end and at its middle. Two branches are parted by a pole or by a zero of
//! the determinant, so such a step stays on one.

use super::iteration::{NEGLIGIBLE, Solver, Steps};
use super::memory::Point;
use super::{Shape, are_same};
use core::f64::consts::LN_2;

const MOST_STEPS: usize = 20_000;
/// After this many steps, the reason for them may be that the root is multiple.
const MANY_STEPS: usize = 300;
/// Where steps must be shorter than this, the branch has a singular point: it ends, or has a corner or a vertical tangent.
const SHORTEST_STEP: f64 = 1e-12;
/// The length of a leap over such a point. The root is continuous there if the leap moves it less than it moves over
/// `WINDOW` on both sides, or by less than `NEGLIGIBLE_JUMP` of its size.
const LEAP: f64 = 1e-10;
const WINDOW: f64 = 1e-6;
const NEGLIGIBLE_JUMP: f64 = 1e-5;
/// A residual below this share of its terms may be rounding error.
const ROUNDING_RESIDUAL: f64 = 1e-14;
/// After this many leaps within `WINDOW` of each other the whole branch is singular, as a double root is.
const MOST_CLOSE_LEAPS: u32 = 3;

/// The last root that was reached is in `point`, whose inputs are those at the end of the line.
struct Path<'a, 'm> {
    start: &'a [f64],
    point: &'a mut Point<'m>,
    position: f64,
    /// Whether the unknowns have been zero ever since the first root.
    leaves_rest: bool,
}

impl Solver<'_> {
    /// Fills `point`, of which only the inputs are given, with the root on the anchor's branch.
    pub fn follow(&mut self, anchor: &Point, point: &mut Point) -> bool {
        point.take_root(anchor);
        let leaves_rest = anchor.sizes[..self.shape.variables()].iter().all(|&size| size == 0.0);
        if are_same(anchor.inputs, point.inputs)
            || self.walk(&mut Path { start: anchor.inputs, point, position: 0.0, leaves_rest })
        {
            return true;
        }
        // Other pieces are other equations, to which no branch need lead.
        let choices = Shape::HEADER_SIZE..Shape::HEADER_SIZE + self.shape.choices;
        if are_same(&anchor.inputs[choices.clone()], &point.inputs[choices]) {
            return false;
        }
        self.load_unknowns(anchor);
        self.inputs_mut().copy_from_slice(point.inputs);
        let is_found = self.solve_nearby() || self.find_first_root();
        if is_found {
            self.record(point);
        }
        is_found
    }

    fn walk(&mut self, path: &mut Path) -> bool {
        let mut length = 1.0;
        let mut growth = 2.0;
        let mut last_leap = f64::NEG_INFINITY;
        let mut close_leaps = 0;
        self.slopes.fill(0.0);
        for count in 0..MOST_STEPS {
            if path.position == 1.0 {
                return true;
            }
            self.sizes.copy_from_slice(path.point.sizes);
            if count == MANY_STEPS && self.finish_multiple_root(path) {
                return true;
            }
            if length >= SHORTEST_STEP {
                let end = (path.position + length).min(1.0);
                length = end - path.position;
                // A step that has just failed is not tried again at once.
                if self.step_to(path, end) {
                    length *= growth;
                    growth = 2.0;
                } else {
                    length *= 0.25;
                    growth = 1.0;
                }
                continue;
            }
            close_leaps = if path.position - last_leap < WINDOW { close_leaps + 1 } else { 0 };
            last_leap = path.position;
            if close_leaps == MOST_CLOSE_LEAPS {
                return self.finish_singular_branch(path);
            }
            if !self.leap(path) {
                if !(self.solve_at_end(path) && self.is_candidate_near(path)) {
                    return false;
                }
                self.advance(path, 1.0);
            }
            length = LEAP;
        }
        false
    }

    /// An input that is not finite at either end has no line to move on.
    fn move_inputs(&mut self, path: &Path, position: f64) {
        for ((input, &start), &end) in self.inputs_mut().iter_mut().zip(path.start).zip(&*path.point.inputs) {
            let between = start + position * (end - start);
            *input = if position < 1.0 && between.is_finite() { between } else { end };
        }
    }

    fn step_to(&mut self, path: &mut Path, end: f64) -> bool {
        let length = end - path.position;
        self.load_unknowns(path.point);
        for (unknown, slope) in self.arguments.iter_mut().zip(&*self.slopes) {
            *unknown += slope * length;
        }
        self.move_inputs(path, end);
        if !(self.iterate(Steps::Contracting) && self.resembles(path.point)) {
            return false;
        }
        self.propose();

        for (unknown, start) in self.arguments.iter_mut().zip(&*path.point.unknowns) {
            *unknown = 0.5 * (*unknown + start);
        }
        self.move_inputs(path, path.position + 0.5 * length);
        self.evaluate();
        if !self.resembles(path.point) {
            return false;
        }

        self.advance(path, end);
        true
    }

    /// Moves to the candidate. The secant through the last two roots predicts the next.
    fn advance(&mut self, path: &mut Path, end: f64) {
        for index in 0..self.shape.variables() {
            let change = self.candidate.unknowns[index] - path.point.unknowns[index];
            self.slopes[index] = change / (end - path.position);
        }
        path.point.take_root(&self.candidate);
        path.position = end;
    }

    /// Whether the last evaluation has about the determinant and the gauges of `point`.
    fn resembles(&mut self, point: &Point) -> bool {
        let is_near = |(new, old): (&f64, &f64)| (0.5..=2.0).contains(&(new / old)) || new.to_bits() == old.to_bits();
        self.gauges().iter().zip(&*point.gauges).all(is_near) && self.has_determinant_of(point)
    }

    fn has_determinant_of(&mut self, point: &Point) -> bool {
        let [sign, logarithm] = self.determinant();
        sign == point.determinant[0] && (logarithm - point.determinant[1]).abs() <= LN_2
    }

    /// Passes a singular point, if the branch goes on beyond it in these modes or in others.
    fn leap(&mut self, path: &mut Path) -> bool {
        self.load_unknowns(path.point);
        self.move_inputs(path, path.position);
        self.evaluate();
        // The held modes may have been followed past their conditions, and as far as they go.
        if !self.do_modes_agree() && self.settle_modes() {
            self.slopes.fill(0.0);
            self.record(path.point);
            return true;
        }
        if self.leap_in_modes(path, None) {
            return true;
        }
        (self.shape.variables()..self.shape.unknowns).any(|mode| self.leap_in_modes(path, Some(mode)))
    }

    fn leap_in_modes(&mut self, path: &mut Path, flipped: Option<usize>) -> bool {
        let end = (path.position + LEAP).min(1.0);
        self.load_unknowns(path.point);
        if let Some(mode) = flipped {
            self.set_mode(mode, 1.0 - self.arguments[mode]);
        }
        self.move_inputs(path, end);
        if !self.solve_nearby() || flipped.is_some() && !self.do_modes_agree() {
            return false;
        }
        self.propose();
        if !self.is_leap_continuous(path) {
            return false;
        }
        self.advance(path, end);
        true
    }

    /// The end of the leap is in `arguments` and in `candidate`.
    fn is_leap_continuous(&mut self, path: &Path) -> bool {
        let variables = self.shape.variables();
        let largest = self.sizes[..variables].iter().fold(0.0, |largest: f64, &size| largest.max(size));
        for (distance, size) in self.distances.iter_mut().zip(&*self.sizes) {
            *distance = NEGLIGIBLE_JUMP * size + 1e-13 * largest + 100.0 * NEGLIGIBLE;
        }
        self.move_inputs(path, (path.position + WINDOW).min(1.0));
        if self.solve_nearby() {
            for index in 0..variables {
                self.distances[index] += (self.arguments[index] - self.candidate.unknowns[index]).abs();
            }
        }
        self.load_unknowns(path.point);
        self.move_inputs(path, (path.position - WINDOW).max(0.0));
        if self.solve_nearby() {
            for index in 0..variables {
                self.distances[index] += (self.arguments[index] - path.point.unknowns[index]).abs();
            }
        }
        if (0..variables).all(|i| (self.candidate.unknowns[i] - path.point.unknowns[i]).abs() <= self.distances[i]) {
            return true;
        }
        // Rounding leaves a multiple root uncertain, over a range in which all points solve the equations.
        self.load_unknowns(path.point);
        for (unknown, end) in self.arguments[..variables].iter_mut().zip(&*self.candidate.unknowns) {
            *unknown += 0.382 * (end - *unknown);
        }
        self.move_inputs(path, path.position);
        self.evaluate();
        self.is_residual_within(ROUNDING_RESIDUAL)
    }

    /// Goes straight to the end, and takes the root there if it is like the last: one beyond a fold is not.
    fn finish_singular_branch(&mut self, path: &mut Path) -> bool {
        if !self.solve_at_end(path) {
            return false;
        }
        let variables = self.shape.variables();
        let has_other_modes = self.candidate.unknowns[variables..] != path.point.unknowns[variables..];
        let is_alike = self.is_candidate_near(path)
            || has_other_modes
            || self.has_determinant_of(path.point)
            || self.is_multiple_root();
        if is_alike {
            self.advance(path, 1.0);
        }
        is_alike
    }

    /// A block that has been at rest, as y² = t is at its start, gives no scale to judge by.
    fn is_candidate_near(&self, path: &Path) -> bool {
        let is_near = |i: usize| {
            (self.candidate.unknowns[i] - path.point.unknowns[i]).abs() <= NEGLIGIBLE_JUMP * path.point.sizes[i]
        };
        path.leaves_rest && path.position < WINDOW || (0..self.shape.variables()).all(is_near)
    }

    fn solve_at_end(&mut self, path: &Path) -> bool {
        self.load(path.point);
        let is_found = self.solve_nearby() || self.shape.conditions > 0 && self.try_all_modes();
        self.propose();
        is_found
    }

    fn finish_multiple_root(&mut self, path: &mut Path) -> bool {
        self.load_unknowns(path.point);
        self.move_inputs(path, path.position);
        self.is_multiple_root() && self.finish_singular_branch(path)
    }

    /// Whether the equations hardly notice a change of the unknowns in `arguments`.
    fn is_multiple_root(&mut self) -> bool {
        for unknown in &mut self.arguments[..self.shape.variables()] {
            *unknown *= 1.0 + 1e-8;
        }
        self.evaluate();
        self.is_residual_within(ROUNDING_RESIDUAL)
    }
}

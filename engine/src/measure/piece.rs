//! A variable's course over a short time, as a polynomial.

use crate::experiment::Span;

const DEGREE: usize = 6;
const HALF_ROOT_3: f64 = 0.866_025_403_784_438_6;
/// Chebyshev's extreme points, from -1 at the start of a piece to 1 at its end.
pub const NODES: [f64; DEGREE + 1] = [-1.0, -HALF_ROOT_3, -0.5, 0.0, 0.5, HALF_ROOT_3, 1.0];
/// How much an error in the samples can grow in the slope, with room to spare: Markov's bound is DEGREE².
const SLOPE_GAIN: f64 = 100.0;
/// Enough to bring an interval of length 2 down to rounding.
const BISECTIONS: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub time: f64,
    pub value: f64,
}

/// A passage through a level.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub time: f64,
    pub is_upward: bool,
}

/// Coefficients, lowest power first.
#[derive(Clone, Copy, Default)]
struct Polynomial([f64; DEGREE + 1]);

impl Polynomial {
    /// Through values at the `NODES`.
    #[inline(always)]
    fn through(samples: [f64; DEGREE + 1]) -> Self {
        // The even and the odd part are each a parabola in x², which is 1/4, 3/4 and 1 at the nodes.
        let middle = samples[3];
        let mut odd = [0.0; 3];
        let mut even = [0.0; 3];
        for distance in 1..=3 {
            let inverse = 1.0 / NODES[3 + distance];
            let right = samples[3 + distance] - middle;
            let left = samples[3 - distance] - middle;
            odd[distance - 1] = (right - left) * (0.5 * inverse);
            even[distance - 1] = (right + left) * (0.5 * inverse * inverse);
        }
        let odd = parabola_through(odd);
        let even = parabola_through(even);
        Self([middle, odd[0], even[0], odd[1], even[1], odd[2], even[2]])
    }

    fn at(&self, x: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
    }

    #[inline(always)]
    fn derivative(&self) -> Self {
        let [_, c1, c2, c3, c4, c5, c6] = self.0;
        Self([c1, 2.0 * c2, 3.0 * c3, 4.0 * c4, 5.0 * c5, 6.0 * c6, 0.0])
    }

    /// False if the linear term outweighs the others in the slope.
    #[inline(always)]
    fn may_turn(&self) -> bool {
        let [constant, others @ ..] = self.derivative().0;
        constant.abs() < others.iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// False if the other terms together, with room for rounding, cannot take the constant one to `level`.
    #[inline(always)]
    fn may_reach(&self, level: f64) -> bool {
        let [constant, others @ ..] = self.0;
        let reach: f64 = others.iter().map(|coefficient| coefficient.abs()).sum();
        (constant - level).abs() <= 2.0 * reach + 16.0 * f64::EPSILON * constant.abs()
    }

    /// Where it passes `level` between two points that lie on either side.
    fn solve(&self, level: f64, mut from: f64, mut to: f64) -> f64 {
        let rises = self.at(to) > self.at(from);
        for _ in 0..BISECTIONS {
            let middle = (from + to) / 2.0;
            if (self.at(middle) < level) == rises {
                from = middle;
            } else {
                to = middle;
            }
        }
        to
    }

    /// Its turning points, in order.
    fn turns(&self) -> impl Iterator<Item = f64> + use<> {
        let slope = self.derivative();
        let falls = NODES.map(|x| slope.at(x) < 0.0);
        let before_turns = (0..DEGREE).filter(move |&node| falls[node] != falls[node + 1]);
        before_turns.map(move |node| slope.solve(0.0, NODES[node], NODES[node + 1]))
    }
}

/// The coefficients of the parabola with these values at 1/4, 3/4 and 1.
#[inline(always)]
fn parabola_through([a, b, c]: [f64; 3]) -> [f64; 3] {
    let slope = 2.0 * (b - a);
    let bend = (4.0 * (c - b) - slope) * (4.0 / 3.0);
    [a - 0.25 * slope + 0.1875 * bend, slope - bend, bend]
}

#[derive(Clone, Copy)]
pub struct Piece {
    pub span: Span,
    /// As they were sampled, free of the polynomial's rounding.
    pub first: f64,
    pub last: f64,
    course: Polynomial,
    may_turn: bool,
    /// The error of its values. None if it is too short to have a slope.
    noise: Option<f64>,
}

impl Piece {
    /// Through values at the `NODES`.
    #[inline(always)]
    pub fn through(span: Span, samples: [f64; DEGREE + 1], noise: f64) -> Self {
        let course = Polynomial::through(samples);
        Self { span, first: samples[0], last: samples[DEGREE], course, may_turn: course.may_turn(), noise: Some(noise) }
    }

    pub fn line(span: Span, first: f64, last: f64) -> Self {
        let mut course = Polynomial::default();
        course.0[0] = first / 2.0 + last / 2.0;
        course.0[1] = last / 2.0 - first / 2.0;
        Self { span, first, last, course, may_turn: false, noise: None }
    }

    /// The part that is within a span, which it overlaps.
    pub fn clipped(&self, to: Span) -> Self {
        let span = Span { start: self.span.start.max(to.start), end: self.span.end.min(to.end) };
        match self.noise {
            _ if span.length() == self.span.length() => *self,
            Some(noise) => Self::through(span, NODES.map(|x| self.at(time_at(span, x))), noise),
            None => Self::line(span, self.at(span.start), self.at(span.end)),
        }
    }

    /// The size of the last two Chebyshev terms, which tells how well the polynomial fits.
    pub fn misfit(&self) -> f64 {
        self.course.0[5].abs() / 16.0 + self.course.0[6].abs() / 32.0
    }

    /// About how much the value changes.
    pub fn change(&self) -> f64 {
        2.0 * (self.course.0[1].abs() + self.course.0[2].abs())
    }

    /// The error that the rounding of their times leaves in the samples.
    pub fn jitter(&self) -> f64 {
        2.0 * f64::EPSILON * self.span.start.abs().max(self.span.end.abs()) * self.change() / self.span.length()
    }

    #[inline(always)]
    pub fn integral(&self) -> f64 {
        let [c0, _, c2, _, c4, _, c6] = self.course.0;
        (c0 + c2 * (1.0 / 3.0) + c4 * (1.0 / 5.0) + c6 * (1.0 / 7.0)) * self.span.length()
    }

    pub fn at(&self, time: f64) -> f64 {
        if time >= self.span.end {
            self.last
        } else if time <= self.span.start {
            self.first
        } else {
            self.course.at(2.0 * (time - self.span.start) / self.span.length() - 1.0)
        }
    }

    /// The course of its slope. It must have a length.
    pub fn slope(&self) -> Self {
        let per_time = 2.0 / self.span.length();
        let course = Polynomial(self.course.derivative().0.map(|coefficient| coefficient * per_time));
        Self { first: course.at(-1.0), last: course.at(1.0), course, may_turn: course.may_turn(), ..*self }
    }

    /// The greatest slope that cannot be put down to errors in the samples, if that is above `to_beat`.
    pub fn steepest_above(&self, to_beat: f64) -> Option<Point> {
        let noise = self.noise?;
        let [constant, others @ ..] = self.course.derivative().0;
        let bound = constant + others.iter().map(|coefficient| coefficient.abs()).sum::<f64>();
        if 2.0 * bound <= to_beat * self.span.length() {
            return None;
        }
        let mut steepest = Point { time: self.span.start, value: f64::NEG_INFINITY };
        self.slope().visit_turning_points(|point| {
            if point.value > steepest.value {
                steepest = point;
            }
        });
        if self.change() > 0.0 {
            steepest.value -= 2.0 * SLOPE_GAIN * (noise + self.jitter()) / self.span.length();
        }
        (steepest.value > to_beat).then_some(steepest)
    }

    /// Its start, where it turns, and its end.
    #[inline(always)]
    pub fn visit_turning_points(&self, mut visit: impl FnMut(Point)) {
        visit(Point { time: self.span.start, value: self.first });
        if self.may_turn {
            for x in self.course.turns() {
                visit(Point { time: time_at(self.span, x), value: self.course.at(x) });
            }
        }
        visit(Point { time: self.span.end, value: self.last });
    }

    /// Adds its passages through a level, in order.
    #[inline(always)]
    pub fn add_crossings(&self, level: f64, crossings: &mut Vec<Crossing>) {
        if self.may_turn && self.course.may_reach(level) || (self.first > level) != (self.last > level) {
            self.solve_for_crossings(level, crossings);
        }
    }

    fn solve_for_crossings(&self, level: f64, crossings: &mut Vec<Crossing>) {
        let mut from = -1.0;
        let mut was_above = self.first > level;
        for to in self.course.turns().chain([1.0]) {
            let value = if to == 1.0 { self.last } else { self.course.at(to) };
            let is_above = value > level;
            if is_above != was_above {
                let time = time_at(self.span, self.course.solve(level, from, to));
                crossings.push(Crossing { time, is_upward: is_above });
            }
            from = to;
            was_above = is_above;
        }
    }
}

/// `x` goes from -1 to 1.
#[inline(always)]
pub fn time_at(span: Span, x: f64) -> f64 {
    if x == 1.0 { span.end } else { span.start + share_at(x) * span.length() }
}

#[inline(always)]
pub fn share_at(x: f64) -> f64 {
    (x + 1.0) / 2.0
}

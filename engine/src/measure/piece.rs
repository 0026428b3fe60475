//! A variable's course over a short time, as a polynomial.

const DEGREE: usize = 6;
const HALF_ROOT_3: f64 = 0.866_025_403_784_438_6;
/// Chebyshev's extreme points, from -1 at the start of a piece to 1 at its end.
pub const NODES: [f64; DEGREE + 1] = [-1.0, -HALF_ROOT_3, -0.5, 0.0, 0.5, HALF_ROOT_3, 1.0];
/// How much an error in the samples can grow in the slope, with room to spare: Markov's bound is DEGREE².
const SLOPE_GAIN: f64 = 100.0;

/// Coefficients, lowest power first.
#[derive(Clone, Copy, Default)]
struct Polynomial([f64; DEGREE + 1]);

impl Polynomial {
    fn at(&self, x: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
    }

    fn derivative(&self) -> Self {
        Self(std::array::from_fn(|power| self.0.get(power + 1).map_or(0.0, |next| (power + 1) as f64 * next)))
    }

    /// Where it passes `level` between two points that lie on either side.
    fn solve(&self, level: f64, mut from: f64, mut to: f64) -> f64 {
        let rises = self.at(to) > self.at(from);
        for _ in 0..50 {
            let middle = (from + to) / 2.0;
            if (self.at(middle) < level) == rises { from = middle } else { to = middle }
        }
        to
    }

    /// Visits its turning points in order, and then the end.
    fn turns(&self, mut visit: impl FnMut(f64)) {
        let slope = self.derivative();
        if slope.0[0].abs() < slope.0[1..].iter().map(|coefficient| coefficient.abs()).sum() {
            for pair in NODES.windows(2).filter(|pair| (slope.at(pair[0]) < 0.0) != (slope.at(pair[1]) < 0.0)) {
                visit(slope.solve(0.0, pair[0], pair[1]));
            }
        }
        visit(1.0);
    }
}

#[derive(Clone, Copy)]
pub struct Piece {
    start: f64,
    end: f64,
    /// As they were sampled, free of the polynomial's rounding.
    first: f64,
    last: f64,
    course: Polynomial,
}

/// A part of a piece that only rises or only falls. One of no length stands for a jump.
pub struct Leg<'a> {
    piece: &'a Piece,
    from: f64,
    to: f64,
    /// At its end.
    pub value: f64,
}

impl Piece {
    /// Through values at the `NODES`.
    pub fn through(start: f64, end: f64, samples: [f64; DEGREE + 1]) -> Self {
        // The even and the odd part are each a parabola in x², which is 1/4, 3/4 and 1 at the nodes.
        let parabola = |[a, b, c]: [f64; 3]| {
            let (slope, bend) = (2.0 * (b - a), (4.0 * (c - b) - 2.0 * (b - a)) / 0.75);
            [a - 0.25 * slope + 0.1875 * bend, slope - bend, bend]
        };
        let (middle, sides) = (samples[3], [4, 5, 6].map(|node| (NODES[node], samples[node], samples[DEGREE - node])));
        let odd = parabola(sides.map(|(x, right, left)| (right - left) / (2.0 * x)));
        let even = parabola(sides.map(|(x, right, left)| ((right - middle) + (left - middle)) / (2.0 * x * x)));
        let course = Polynomial([middle, odd[0], even[0], odd[1], even[1], odd[2], even[2]]);
        Self { start, end, first: samples[0], last: samples[DEGREE], course }
    }

    pub fn line(start: f64, end: f64, first: f64, last: f64) -> Self {
        let mut course = Polynomial::default();
        (course.0[0], course.0[1]) = (first / 2.0 + last / 2.0, last / 2.0 - first / 2.0);
        Self { start, end, first, last, course }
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
        2.0 * f64::EPSILON * self.start.abs().max(self.end.abs()) * self.change() / (self.end - self.start)
    }

    pub fn integral(&self) -> f64 {
        let [c0, _, c2, _, c4, _, c6] = self.course.0;
        (c0 + c2 / 3.0 + c4 / 5.0 + c6 / 7.0) * (self.end - self.start)
    }

    /// The greatest slope that cannot be put down to errors of the size `noise` in the samples.
    pub fn greatest_rate(&self, noise: f64) -> f64 {
        let slope = self.course.derivative();
        let mut greatest = slope.at(-1.0);
        slope.turns(|x| greatest = greatest.max(slope.at(x)));
        let doubt = if self.change() == 0.0 { 0.0 } else { SLOPE_GAIN * (noise + self.jitter()) };
        2.0 * (greatest - doubt) / (self.end - self.start)
    }

    /// The first leg is the jump from wherever the last piece ended.
    pub fn legs(&self, mut visit: impl FnMut(&Leg)) {
        visit(&Leg { piece: self, from: -1.0, to: -1.0, value: self.first });
        let mut from = -1.0;
        self.course.turns(|to| {
            visit(&Leg { piece: self, from, to, value: if to == 1.0 { self.last } else { self.course.at(to) } });
            from = to;
        });
    }

    fn time(&self, x: f64) -> f64 {
        time_at(self.start, self.end, x)
    }
}

pub fn time_at(start: f64, end: f64, x: f64) -> f64 {
    if x == 1.0 { end } else { start + (x + 1.0) / 2.0 * (end - start) }
}

impl Leg<'_> {
    pub fn end(&self) -> f64 {
        self.piece.time(self.to)
    }

    /// When it passes a level that lies between its ends.
    pub fn time_of(&self, level: f64) -> f64 {
        self.piece.time(self.piece.course.solve(level, self.from, self.to))
    }
}

//! Known answers: functions of time whose crossings and integrals are found without any solver.

use std::rc::Rc;

/// Every run goes from 0 to here.
pub const END: f64 = 4.0;
/// Answers are known a little further, so that an event at the very end is known too.
const HORIZON: f64 = END + 0.01;
/// Times closer than this are one instant.
const INSTANT: f64 = 1e-11;

/// A variable, and the course that it must take.
#[derive(Clone)]
pub struct Signal {
    pub name: String,
    value: Rc<dyn Fn(f64) -> f64>,
    /// From 0 to the horizon. Between two of these the signal is smooth and monotonic.
    knots: Vec<f64>,
    /// Those of the knots at which it may jump.
    jumps: Vec<f64>,
    pub least: f64,
    pub greatest: f64,
}

#[derive(Clone, Copy)]
struct Point {
    t: f64,
    value: f64,
}

impl Signal {
    pub fn new(name: &str, value: impl Fn(f64) -> f64 + 'static, turns: &[f64], jumps: &[f64]) -> Self {
        let mut knots: Vec<f64> = turns.iter().chain(jumps).copied().filter(|&t| t < HORIZON).collect();
        knots.extend([0.0, HORIZON]);
        knots.sort_by(f64::total_cmp);
        knots.dedup_by(|next, kept| *next - *kept < 4.0 * INSTANT);
        let mut signal =
            Self { name: name.into(), value: Rc::new(value), knots, jumps: jumps.to_vec(), least: 0.0, greatest: 0.0 };
        let extremes: Vec<_> = signal.pieces().flatten().map(|point| point.value).collect();
        signal.least = extremes.iter().copied().fold(f64::INFINITY, f64::min);
        signal.greatest = extremes.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        signal
    }

    pub fn at(&self, t: f64) -> f64 {
        (self.value)(t)
    }

    pub fn range(&self) -> f64 {
        self.greatest - self.least
    }

    pub fn is_continuous(&self) -> bool {
        self.jumps.is_empty()
    }

    pub fn jumps_near(&self, t: f64, distance: f64) -> bool {
        self.jumps.iter().any(|jump| (jump - t).abs() < distance)
    }

    /// A function of this signal, which turns or jumps only where the signal does, and at these further times.
    pub fn map(&self, name: &str, function: impl Fn(f64) -> f64 + 'static, turns: &[f64], jumps: &[f64]) -> Self {
        let value = self.value.clone();
        Self::new(name, move |t| function(value(t)), &[&self.knots, turns].concat(), &[&self.jumps, jumps].concat())
    }

    /// The two ends of each monotonic piece, just inside it.
    fn pieces(&self) -> impl Iterator<Item = [Point; 2]> {
        let point = |t| Point { t, value: self.at(t) };
        self.knots.windows(2).map(move |ends| [point(ends[0] + INSTANT), point(ends[1] - INSTANT)])
    }

    /// When the signal passes smoothly through a level, which includes starting on it. None if it turns or lingers so
    /// near the level that a small error would change the answer by much.
    pub fn crossings(&self, level: f64) -> Option<Vec<f64>> {
        const STEP: f64 = 1e-6;
        let clearance = 0.02 * self.range();
        let mut crossings = Vec::new();
        for (index, [first, last]) in self.pieces().enumerate() {
            let starts_on_level = index == 0 && (self.at(0.0) - level).abs() < 1e-13;
            let is_clear = |point: Point| (point.value - level).abs() > clearance;
            if !is_clear(last) || !(is_clear(first) || starts_on_level) {
                return None;
            }
            let t = if starts_on_level {
                0.0
            } else if (first.value < level) != (last.value < level) {
                root(|t| self.at(t) - level, first.t, last.t)
            } else {
                continue;
            };
            let slope = (self.at(t + STEP) - level) / STEP;
            if slope.abs() < 2.0 * clearance {
                return None;
            }
            crossings.push(t);
        }
        Some(crossings)
    }

    /// The knots, and these times too, each with the signal's value halfway to the next.
    pub fn stretches(&self, times: &[f64]) -> Vec<(f64, f64)> {
        let knots = self.map("", |value| value, times, &[]).knots;
        knots.windows(2).map(|ends| (ends[0], self.at(0.5 * (ends[0] + ends[1])))).collect()
    }

    /// The integral from 0 of a function of two signals, which must be positive and smooth.
    pub fn integral(&self, name: &str, other: &Signal, function: impl Fn(f64, f64) -> f64 + 'static) -> Self {
        let [first, second] = [self, other].map(|signal| signal.value.clone());
        let integrand = move |t| function(first(t), second(t));
        let knots = self.map("", |value| value, &other.knots, &[]).knots;
        let mut sums = vec![Point { t: 0.0, value: 0.0 }];
        for ends in knots.windows(2) {
            extend_sums(&mut sums, &integrand, ends[1], gauss(&integrand, ends[0], ends[1]));
        }
        let value = move |t: f64| {
            let before = sums[sums.partition_point(|sum| sum.t <= t) - 1];
            before.value + gauss(&integrand, before.t, t)
        };
        Self::new(name, value, &knots, &[])
    }
}

/// Adds points of the integral up to `end`, halving until the halves agree with `whole`.
fn extend_sums(sums: &mut Vec<Point>, integrand: &dyn Fn(f64) -> f64, end: f64, whole: f64) {
    let start = sums[sums.len() - 1];
    let middle = 0.5 * (start.t + end);
    let left = gauss(integrand, start.t, middle);
    let right = gauss(integrand, middle, end);
    // Over a long stretch, the two can agree by chance.
    let is_settled = (left + right - whole).abs() <= 1e-8 && end - start.t <= 0.25;
    if !is_settled && end - start.t > 1e-6 {
        extend_sums(sums, integrand, middle, left);
        extend_sums(sums, integrand, end, right);
    } else {
        sums.push(Point { t: middle, value: start.value + left });
        sums.push(Point { t: end, value: start.value + left + right });
    }
}

/// Gauss-Legendre quadrature with four points.
fn gauss(integrand: &dyn Fn(f64) -> f64, start: f64, end: f64) -> f64 {
    let middle = 0.5 * (start + end);
    let reach = 0.5 * (end - start);
    let pair = |node: f64| integrand(middle - reach * node) + integrand(middle + reach * node);
    reach
        * (0.652_145_154_862_546_1 * pair(0.339_981_043_584_856_3)
            + 0.347_854_845_137_453_8 * pair(0.861_136_311_594_052_6))
}

/// Where a function changes sign between two points, by the Illinois method.
fn root(function: impl Fn(f64) -> f64, first: f64, last: f64) -> f64 {
    let mut older = Point { t: first, value: function(first) };
    let mut newer = Point { t: last, value: function(last) };
    while (newer.t - older.t).abs() > 1e-13 && newer.value.abs() > 1e-15 {
        let t = newer.t - newer.value * (newer.t - older.t) / (newer.value - older.value);
        let value = function(t);
        if (value < 0.0) == (newer.value < 0.0) {
            older.value *= 0.5;
        } else {
            older = newer;
        }
        newer = Point { t, value };
    }
    newer.t
}

/// `first`, and then every `period`, up to the horizon.
pub fn repeating(first: f64, period: f64) -> Vec<f64> {
    (0..).map(|count| first + f64::from(count) * period).take_while(|&t| t < HORIZON).filter(|&t| t >= 0.0).collect()
}

//! A variable and its sensitivities around given times, gathered from a run that follows them.

use crate::Driver;
use crate::experiment::{Span, Start};
use cellmlc_compiler::model::{Column, Reader, SensitivityReader, Source};
use std::ops::{Add, Mul, Sub};

/// Times that differ by less than this share are one instant. The pieces of a computed variable place a jump only to a
/// share of the run.
const SAME_INSTANT: f64 = 1e-11;
const SAME_IN_RUN: f64 = 4e-13;
/// A step is read no nearer to its ends than these shares of its length and of the time, since an event may show there.
const MARGIN: f64 = 1e-9;
const TIME_MARGIN: f64 = 64.0 * f64::EPSILON;
/// Slopes are taken over this share of a step, and for a computed variable over at most this share of the run.
const STENCIL_SHARE: f64 = 0.01;
const WIDEST_STENCIL: f64 = 1e-5;
/// The nodes and weights of Gauss's rule with three points, from 0 to 1. It is exact for the sensitivities of a state.
const GAUSS: [(f64, f64); 3] =
    [(0.112_701_665_379_258_3, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];
/// For a computed variable, a part is halved until it is this share of the run and its halves agree to `QUADRATURE`.
const LONGEST_PART: f64 = 1.0 / 256.0;
const QUADRATURE: f64 = 1e-7;
const MOST_HALVINGS: u32 = 16;
/// A variable stays at a level if it is within this share of it, for a step of at least this share of the run.
const SAME_LEVEL: f64 = 1e-10;
const SHORTEST_PLATEAU: f64 = 1e-6;
/// A change of less than this share of a variable's size is no jump.
const LEAST_JUMP: f64 = 1e-6;

/// The derivative of one number by each parameter.
#[derive(Clone, Debug, Default)]
pub struct Gradient(pub Vec<f64>);

impl Gradient {
    fn combine(mut self, other: &Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = combine(*own, other);
        }
        self
    }
}

impl Add<&Gradient> for Gradient {
    type Output = Self;
    fn add(self, other: &Self) -> Self {
        self.combine(other, |a, b| a + b)
    }
}

impl Sub<&Gradient> for Gradient {
    type Output = Self;
    fn sub(self, other: &Self) -> Self {
        self.combine(other, |a, b| a - b)
    }
}

/// What does not move stays zero, whatever the factor.
impl Mul<f64> for &Gradient {
    type Output = Gradient;
    fn mul(self, factor: f64) -> Gradient {
        Gradient(self.0.iter().map(|&entry| if entry == 0.0 { 0.0 } else { entry * factor }).collect())
    }
}

/// A function of time at one time, with its derivatives by time and by the parameters.
#[derive(Clone, Default)]
pub struct Jet {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
    pub gradient: Gradient,
    pub gradient_slope: Gradient,
}

impl Jet {
    /// From samples that lie `spacing` apart, at `offset` from the middle one.
    fn through([left, middle, right]: [(f64, Gradient); 3], spacing: f64, offset: f64) -> Self {
        let slope = (right.0 - left.0) / (2.0 * spacing);
        let curvature = (right.0 - 2.0 * middle.0 + left.0) / (spacing * spacing);
        let gradient_slope = &(right.1.clone() - &left.1) * (0.5 / spacing);
        let bend = &(right.1 + &left.1 - &(&middle.1 * 2.0)) * (offset / (spacing * spacing));
        Self {
            value: middle.0 + offset * (slope + 0.5 * offset * curvature),
            slope: slope + offset * curvature,
            curvature,
            gradient: middle.1 + &(&gradient_slope * offset) + &(&bend * (0.5 * offset)),
            gradient_slope: gradient_slope + &bend,
        }
    }
}

/// A variable as a time is approached from one side.
#[derive(Clone, Default)]
pub struct Side {
    pub course: Jet,
    /// Its derivative by time, as the equations give it.
    pub rate: Jet,
    /// From the equations. The first step after an event is a straight line, which gives a poor one.
    pub acceleration: f64,
    /// The gradient of its integral from the start of the run, between fixed times.
    pub integral: Gradient,
}

#[derive(Clone, Default)]
pub struct Neighbourhood {
    pub before: Option<Side>,
    pub after: Option<Side>,
    /// The gradient of the time of an event, if one is there.
    pub event: Option<Gradient>,
}

/// Where a variable stays at one of its extremes, and the range of each sensitivity there.
pub struct Plateau {
    pub level: f64,
    pub window: Span,
    pub ranges: Vec<[f64; 2]>,
}

/// Follows one variable.
pub struct Tracker {
    values: Reader,
    gradients: SensitivityReader,
    is_computed: bool,
    run: Span,
    /// In order, once the run has begun. Those before `next` are complete.
    times: Vec<f64>,
    neighbourhoods: Vec<Neighbourhood>,
    next: usize,
    pub plateaus: Vec<Plateau>,
    pub needs_integral: bool,
    integral: Gradient,
    /// At the end of the last step.
    last_value: f64,
    /// The greatest sizes so far.
    pub size: f64,
    pub gradient_sizes: Gradient,
}

impl Tracker {
    pub fn new(start: &Start, column: &Column, run: Span) -> Self {
        let parameters = &start.setup.sensitivity_parameters;
        let zeros = Gradient(vec![0.0; parameters.len()]);
        Self {
            values: Reader::new(&start.setup.model, vec![column.clone()]),
            gradients: SensitivityReader::new(vec![column.clone()], parameters),
            is_computed: matches!(column.source, Source::Output(_)),
            run,
            times: Vec::new(),
            neighbourhoods: Vec::new(),
            next: 0,
            plateaus: Vec::new(),
            needs_integral: false,
            integral: zeros.clone(),
            last_value: f64::NAN,
            size: 0.0,
            gradient_sizes: zeros,
        }
    }

    pub fn column(&self) -> &Column {
        &self.values.columns()[0]
    }

    pub fn are_same_instant(&self, time: f64, other: f64) -> bool {
        (time - other).abs() <= self.slack(time)
    }

    fn slack(&self, time: f64) -> f64 {
        SAME_INSTANT * time.abs() + if self.is_computed { SAME_IN_RUN * self.run.length() } else { 0.0 }
    }

    /// What the run showed around this time. Before the run, this asks for it and gives nothing.
    pub fn at(&mut self, time: f64) -> Neighbourhood {
        if self.neighbourhoods.is_empty() {
            self.times.push(time);
            return Neighbourhood::default();
        }
        let found = self.times.binary_search_by(|other| other.total_cmp(&time));
        found.map(|index| self.neighbourhoods[index].clone()).unwrap_or_default()
    }

    pub fn begin(&mut self) {
        self.times.sort_by(f64::total_cmp);
        self.times.dedup();
        self.neighbourhoods = vec![Neighbourhood::default(); self.times.len()];
    }

    pub fn note_event(&mut self, time: f64, shifts: &Gradient) {
        for index in self.next..self.times.len() {
            if self.are_same_instant(self.times[index], time) {
                note_shifts(&mut self.neighbourhoods[index].event, shifts);
            } else if self.times[index] > time {
                break;
            }
        }
    }

    /// Whether a step is long enough to be read.
    pub fn can_read(step: Span) -> bool {
        step.length() > 16.0 * TIME_MARGIN * step.start.abs().max(step.end.abs()) + 1e-90
    }

    /// Takes in the sensitivities' last step. `event` is the gradient of the time of the one that it starts with.
    pub fn observe(&mut self, driver: &mut Driver, step: Span, event: Option<&Gradient>) {
        let margin = (MARGIN * step.length()).max(TIME_MARGIN * step.start.abs().max(step.end.abs()));
        let inside = Span { start: step.start + margin, end: step.end - margin };
        if self.needs_integral || !self.plateaus.is_empty() {
            let first_value = self.values.read(driver, inside.start)[0];
            let jump = self.last_value - first_value;
            if let Some(shifts) = event.filter(|_| jump.abs() > LEAST_JUMP * self.size) {
                self.integral = shifts * jump + &self.integral;
            }
            self.last_value = self.values.read(driver, inside.end)[0];
            self.watch_plateaus(driver, inside, first_value);
        }
        for index in self.next..self.times.len() {
            let time = self.times[index];
            let slack = self.slack(time);
            if step.end < time - 2.0 * slack {
                break;
            }
            let side = self.side(driver, step, inside, time);
            if step.start < time - slack {
                self.neighbourhoods[index].before = Some(side.clone());
            }
            if step.end > time + slack {
                self.neighbourhoods[index].after = Some(side);
                self.next = index + 1;
            }
        }
        if self.needs_integral {
            self.integral = self.integrate(driver, step, 0) + &self.integral;
        }
        let (value, gradient) = self.sample(driver, inside.end);
        self.size = self.size.max(value.abs());
        self.gradient_sizes = gradient.combine(&self.gradient_sizes, |own, greatest| own.abs().max(greatest));
    }

    /// Takes in the end of the run, after any event that is due there.
    pub fn finish(&mut self, driver: &mut Driver) {
        let jet = |(value, gradient): (f64, Gradient)| Jet {
            value,
            gradient_slope: &gradient * 0.0,
            gradient,
            ..Jet::default()
        };
        let course = jet(self.sample(driver, self.run.end));
        let rate = jet(self.sample_rate(driver, self.run.end));
        for neighbourhood in &mut self.neighbourhoods[self.next..] {
            neighbourhood.after = Some(Side {
                course: course.clone(),
                rate: rate.clone(),
                acceleration: 0.0,
                integral: self.integral.clone(),
            });
        }
    }

    fn sample(&mut self, driver: &mut Driver, t: f64) -> (f64, Gradient) {
        (self.values.read(driver, t)[0], Gradient(self.gradients.read(driver, t).to_vec()))
    }

    fn sample_rate(&mut self, driver: &mut Driver, t: f64) -> (f64, Gradient) {
        let (rate, gradient) = self.gradients.read_rate(driver, t);
        (rate, Gradient(gradient.to_vec()))
    }

    fn side(&mut self, driver: &mut Driver, step: Span, inside: Span, time: f64) -> Side {
        let widest = if self.is_computed { WIDEST_STENCIL * self.run.length() } else { f64::INFINITY };
        let spacing = (STENCIL_SHARE * step.length()).min(widest).max(inside.start - step.start);
        let time = time.clamp(step.start, step.end);
        let middle = time.max(inside.start + spacing).min(inside.end - spacing);
        let times = [middle - spacing, middle, middle + spacing];
        let mut integral = self.integral.clone();
        if self.needs_integral && time > inside.start {
            integral = self.integrate(driver, Span { end: time, ..step }, 0) + &integral;
        }
        Side {
            course: Jet::through(times.map(|t| self.sample(driver, t)), spacing, time - middle),
            rate: Jet::through(times.map(|t| self.sample_rate(driver, t)), spacing, time - middle),
            acceleration: self.gradients.read_acceleration(driver, time.max(inside.start).min(inside.end)),
            integral,
        }
    }

    fn gauss(&mut self, driver: &mut Driver, part: Span) -> Gradient {
        let mut sum = Gradient(vec![0.0; self.integral.0.len()]);
        for (node, weight) in GAUSS {
            let gradient = self.gradients.read(driver, part.start + node * part.length());
            for (sum, entry) in sum.0.iter_mut().zip(gradient) {
                *sum += weight * part.length() * entry;
            }
        }
        sum
    }

    /// The integral of the sensitivities over a part of their last step.
    fn integrate(&mut self, driver: &mut Driver, part: Span, halvings: u32) -> Gradient {
        let whole = self.gauss(driver, part);
        if !self.is_computed {
            return whole;
        }
        let middle = part.start.midpoint(part.end);
        let halves = [Span { end: middle, ..part }, Span { start: middle, ..part }];
        let finer = self.gauss(driver, halves[0]) + &self.gauss(driver, halves[1]);
        let is_off = |index: usize| {
            let size = finer.0[index].abs().max(self.gradient_sizes.0[index] * part.length());
            (finer.0[index] - whole.0[index]).abs() > QUADRATURE * size
        };
        let is_short = part.length() <= LONGEST_PART * self.run.length();
        if halvings == MOST_HALVINGS || is_short && !(0..finer.0.len()).any(is_off) {
            return finer;
        }
        self.integrate(driver, halves[0], halvings + 1) + &self.integrate(driver, halves[1], halvings + 1)
    }

    fn watch_plateaus(&mut self, driver: &mut Driver, step: Span, first_value: f64) {
        for index in 0..self.plateaus.len() {
            let Plateau { level, window, .. } = self.plateaus[index];
            let part = Span { start: step.start.max(window.start), end: step.end.min(window.end) };
            let is_at_level = |value: f64| (value - level).abs() <= SAME_LEVEL * level.abs();
            let is_long = part.length() > SHORTEST_PLATEAU * self.run.length();
            if !(is_long && is_at_level(first_value) && is_at_level(self.last_value)) {
                continue;
            }
            for (node, _) in GAUSS {
                let (value, gradient) = self.sample(driver, part.start + node * part.length());
                let ranges = self.plateaus[index].ranges.iter_mut().zip(gradient.0);
                for ([least, greatest], entry) in ranges.filter(|_| is_at_level(value)) {
                    *least = least.min(entry);
                    *greatest = greatest.max(entry);
                }
            }
        }
    }
}

/// Of the events at one instant, one that moves counts.
pub fn note_shifts(known: &mut Option<Gradient>, shifts: &Gradient) {
    if known.is_none() || shifts.0.iter().any(|&shift| shift != 0.0) {
        *known = Some(shifts.clone());
    }
}

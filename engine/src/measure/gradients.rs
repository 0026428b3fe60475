//! The gradient of each kind of finding, from the course x(t) and its sensitivities S(t) at the times that define it.
//!
//! A value at a time that moves at τ has the gradient S + x' τ, in which x' is zero at a smooth extreme. A time at which
//! x passes a level L moves at (dL - S) / x'.

use super::beats::Duration;
use super::jets::{Gradient, Neighbourhood, Plateau, Side, Tracker};
use super::kind::Kind;
use super::measured::Finding;
use super::piece::Point;
use super::upstroke::{Foot, LATE_DIASTOLE, TakeOff};
use crate::experiment::Span;

/// Values and slopes that differ by less than this share are the same.
const SAME: f64 = 1e-4;
/// The rate of a stiff variable magnifies the solver's error. It is used if it is this near to the slope of the course.
const SOUND_RATE: f64 = 1e-3;
/// Sensitivities along a plateau count as equal within this share of their greatest.
const LEVEL_PLATEAU: f64 = 1e-3;

/// A time that is set from outside the course: an end of the run, of a window or of a beat.
#[derive(Clone)]
pub struct Bound {
    pub time: f64,
    pub shifts: Gradient,
    pub is_start: bool,
}

/// Each method is called once before the run, to tell the tracker its times, and once after it.
pub struct Differentiator<'a> {
    pub tracker: &'a mut Tracker,
    pub parameters: usize,
    pub window: Span,
    /// The first that has a time counts.
    pub bounds: &'a [Bound],
    /// Whether a time that is both a bound and an event moves with the event, as the landmarks of a beat do.
    pub prefers_events: bool,
}

/// How a time came to be chosen.
enum Cause {
    Bound(Bound),
    Event(Gradient),
    /// By the course itself.
    Course,
}

impl Neighbourhood {
    /// The side on which `read` gives this value, or else the one that `prefers_after` names.
    fn side(&self, value: f64, read: fn(&Side) -> f64, size: f64, prefers_after: bool) -> Option<(&Side, bool)> {
        let before = self.before.as_ref().map(|side| (side, false));
        let after = self.after.as_ref().map(|side| (side, true));
        let (first, second) = if prefers_after { (after, before) } else { (before, after) };
        let distance = |(side, _): (&Side, bool)| (read(side) - value).abs();
        match first.zip(second) {
            Some((first, second)) if distance(first) > distance(second) + SAME * size => Some(second),
            _ => first.or(second),
        }
    }

    fn jump(&self, read: fn(&Side) -> f64) -> f64 {
        self.before.as_ref().zip(self.after.as_ref()).map_or(0.0, |(before, after)| (read(after) - read(before)).abs())
    }

    fn either(&self) -> Option<&Side> {
        self.before.as_ref().or(self.after.as_ref())
    }
}

impl Side {
    /// The first steps after an event are too short to have a slope of their own.
    fn slope(&self, is_after: bool) -> f64 {
        let is_sound = (self.rate.value - self.course.slope).abs() <= SOUND_RATE * self.course.slope.abs();
        if is_after || is_sound { self.rate.value } else { self.course.slope }
    }
}

impl Differentiator<'_> {
    /// NaN where there is no derivative.
    pub fn of(&mut self, kind: Kind, finding: &Finding) -> Gradient {
        match *finding {
            Finding::Value(point) if kind == Kind::Final => self.value(point),
            Finding::Value(point) => self.extreme(point),
            Finding::TimeOf(point) => self.extreme(point).only_where_defined(self.time_of_extreme(point.time)),
            Finding::Amplitude { lowest, highest } => self.extreme(highest) - &self.extreme(lowest),
            Finding::Integral { over, .. } => self.integral(over, 0.0),
            Finding::Mean { over, value } if over.length() == 0.0 => self.value(Point { time: over.start, value }),
            Finding::Mean { over, value } => &self.integral(over, value) * (1.0 / over.length()),
            Finding::Slope(point) => self.steepest(point),
            Finding::Period { between, extremes } => {
                let level = self.middle(extremes);
                self.crossing(between.end, &level) - &self.crossing(between.start, &level)
            }
            Finding::Duration(duration) => self.end_of(&duration) - &self.start_of(&duration),
            Finding::Onset { systole, .. } => self.start_of(&systole),
            Finding::CycleLength([before, systole]) => self.start_of(&systole) - &self.start_of(&before),
            Finding::Diastole([before, systole]) if before.end.is_some() => {
                self.start_of(&systole) - &self.end_of(&before)
            }
            Finding::Diastole(_) | Finding::Count(_) => self.constant(0.0),
            Finding::NoEarlierBeat | Finding::Derivative(_) => self.constant(f64::NAN),
        }
    }

    fn constant(&self, entry: f64) -> Gradient {
        Gradient(vec![entry; self.parameters])
    }

    fn cause(&self, time: f64, around: &Neighbourhood) -> Cause {
        let bound = self.bounds.iter().find(|bound| self.tracker.are_same_instant(bound.time, time));
        match (bound, &around.event) {
            (Some(bound), event) if event.is_none() || !self.prefers_events => Cause::Bound(bound.clone()),
            (_, Some(shifts)) => Cause::Event(shifts.clone()),
            _ => Cause::Course,
        }
    }

    /// At a bound, an event or an extreme.
    fn value(&mut self, point: Point) -> Gradient {
        let around = self.tracker.at(point.time);
        let (shifts, prefers_after) = match self.cause(point.time, &around) {
            Cause::Bound(bound) => (bound.shifts, bound.is_start),
            Cause::Event(shifts) => (shifts, false),
            Cause::Course => (self.constant(0.0), false),
        };
        match around.side(point.value, |side| side.course.value, self.tracker.size, prefers_after) {
            Some((side, is_after)) => &shifts * side.slope(is_after) + &side.course.gradient,
            None => self.constant(f64::NAN),
        }
    }

    /// An extreme that the variable keeps for a while has a derivative only if all of that plateau moves alike.
    fn extreme(&mut self, point: Point) -> Gradient {
        let mut gradient = self.value(point);
        let is_own = |plateau: &&Plateau| plateau.level == point.value && plateau.window == self.window;
        let Some(plateau) = self.tracker.plateaus.iter().find(is_own) else {
            let ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.parameters];
            self.tracker.plateaus.push(Plateau { level: point.value, window: self.window, ranges });
            return gradient;
        };
        for ((entry, [least, greatest]), size) in
            gradient.0.iter_mut().zip(&plateau.ranges).zip(&self.tracker.gradient_sizes.0)
        {
            if greatest.max(*entry) - least.min(*entry) > LEVEL_PLATEAU * size {
                *entry = f64::NAN;
            }
        }
        gradient
    }

    /// A smooth one is where x' passes zero.
    fn time_of_extreme(&mut self, time: f64) -> Gradient {
        let around = self.tracker.at(time);
        let change = around.jump(|side| side.course.value) + around.jump(|side| side.rate.value) * self.window.length();
        match (self.cause(time, &around), around.either()) {
            (Cause::Bound(bound), _) => bound.shifts,
            (Cause::Event(shifts), _) if change > SAME * self.tracker.size => shifts,
            (_, Some(side)) => &side.rate.gradient * (-1.0 / side.rate.slope),
            (_, None) => self.constant(f64::NAN),
        }
    }

    fn steepest(&mut self, point: Point) -> Gradient {
        let around = self.tracker.at(point.time);
        let is_corner = |side: &Side| around.jump(|side| side.rate.slope) > SOUND_RATE * side.rate.slope.abs();
        let (shifts, prefers_after) = match self.cause(point.time, &around) {
            Cause::Bound(bound) => (Some(bound.shifts), bound.is_start),
            Cause::Event(shifts) if around.either().is_some_and(is_corner) => (Some(shifts), false),
            Cause::Event(shifts) if around.jump(|side| side.rate.value) > SAME * point.value.abs() => {
                (Some(shifts), false)
            }
            _ => (None, false),
        };
        let Some((side, is_after)) = around.side(point.value, |side| side.rate.value, point.value.abs(), prefers_after)
        else {
            return self.constant(f64::NAN);
        };
        let rate = &side.rate;
        if let Some(shifts) = shifts {
            return &shifts * if is_after { side.acceleration } else { rate.slope } + &rate.gradient;
        }
        // The slope of the solver's polynomial peaks a little to one side of the rate.
        let offset = -rate.slope / rate.curvature;
        let is_near = (offset * rate.slope).abs() <= SOUND_RATE * rate.value.abs();
        &rate.gradient_slope * if is_near { offset } else { 0.0 } + &rate.gradient
    }

    /// That of ∫ (x - level) dt, with the level held fixed.
    fn integral(&mut self, over: Span, level: f64) -> Gradient {
        self.tracker.needs_integral = true;
        let [start, end] = [(over.start, true), (over.end, false)].map(|(time, is_start)| {
            let around = self.tracker.at(time);
            let side = if is_start { around.after.as_ref() } else { around.either() };
            match (self.cause(time, &around), side) {
                (Cause::Bound(bound), Some(side)) => &bound.shifts * (side.course.value - level) + &side.integral,
                _ => self.constant(f64::NAN),
            }
        });
        end - &start
    }

    /// Of the time at which the variable passes a level with this gradient, or jumps over it.
    fn crossing(&mut self, time: f64, level: &Gradient) -> Gradient {
        let around = self.tracker.at(time);
        match (&around.event, around.either()) {
            (Some(shifts), _) if around.jump(|side| side.course.value) > SAME * self.tracker.size => shifts.clone(),
            (_, Some(side)) => &(level.clone() - &side.course.gradient) * (1.0 / side.slope(around.before.is_none())),
            (_, None) => self.constant(f64::NAN),
        }
    }

    fn middle(&mut self, [lowest, highest]: [Point; 2]) -> Gradient {
        &(self.value(lowest) + &self.value(highest)) * 0.5
    }

    /// Of its time.
    pub fn foot(&mut self, foot: &Foot) -> Gradient {
        let around = self.tracker.at(foot.time);
        let take_off = foot.take_off.map(|take_off| self.take_off(foot, &take_off));
        match (take_off, self.cause(foot.time, &around)) {
            (Some(shifts), _) => shifts,
            (None, Cause::Event(shifts) | Cause::Bound(Bound { shifts, .. })) => shifts,
            (None, Cause::Course) => self.constant(f64::NAN),
        }
    }

    /// Where x' passes a share of its greatest, or a multiple of its mean since the trough.
    fn take_off(&mut self, foot: &Foot, take_off: &TakeOff) -> Gradient {
        let trough_time = self.time_of_extreme(foot.trough.time);
        let middle = self.middle(take_off.extremes);
        let onset_time = self.crossing(take_off.onset, &middle);
        if foot.time == foot.trough.time {
            return trough_time;
        }
        if foot.time == take_off.onset {
            return onset_time;
        }
        let threshold = match take_off.per_mean_slope {
            None => &self.steepest(take_off.steepest) * take_off.share,
            Some(factor) => {
                let mean_slope = take_off.share * take_off.steepest.value / factor;
                let rise = middle - &self.value(foot.trough) - &(&(onset_time - &trough_time) * mean_slope);
                &rise * (factor / (take_off.onset - foot.trough.time))
            }
        };
        let around = self.tracker.at(foot.time);
        match (&around.event, around.either()) {
            (Some(shifts), _) if around.jump(|side| side.rate.value) > SAME * take_off.steepest.value => shifts.clone(),
            (_, Some(side)) => &(threshold - &side.rate.gradient) * (1.0 / side.rate.slope),
            (_, None) => self.constant(f64::NAN),
        }
    }

    fn baseline(&mut self, duration: &Duration) -> Gradient {
        let foot = &duration.foot;
        let baseline = foot.baseline;
        let shifts = if foot.is_at_rest {
            &self.foot(foot) * LATE_DIASTOLE + &(&self.time_of_extreme(foot.trough.time) * (1.0 - LATE_DIASTOLE))
        } else if baseline.time == foot.time && baseline != foot.trough {
            self.foot(foot)
        } else {
            return self.value(baseline);
        };
        let around = self.tracker.at(baseline.time);
        let Some((side, is_after)) = around.side(baseline.value, |side| side.course.value, self.tracker.size, false)
        else {
            return self.constant(f64::NAN);
        };
        // Where the variable is level, the time does not matter, and need have no derivative.
        let slope = side.slope(is_after);
        let is_level =
            (slope * (duration.peak.time - foot.trough.time)).abs() <= SAME * (duration.peak.value - baseline.value);
        let known =
            Gradient(shifts.0.iter().map(|&shift| if is_level && !shift.is_finite() { 0.0 } else { shift }).collect());
        &known * slope + &side.course.gradient
    }

    fn level(&mut self, duration: &Duration) -> Gradient {
        let recovered = duration.percentage / 100.0;
        &self.baseline(duration) * recovered + &(&self.value(duration.peak) * (1.0 - recovered))
    }

    fn start_of(&mut self, duration: &Duration) -> Gradient {
        if duration.start == duration.foot.time {
            return self.foot(&duration.foot);
        }
        let level = self.level(duration);
        self.crossing(duration.start, &level)
    }

    fn end_of(&mut self, duration: &Duration) -> Gradient {
        let level = self.level(duration);
        duration.end.map_or(Gradient(vec![f64::NAN; self.parameters]), |end| self.crossing(end, &level))
    }
}

impl Gradient {
    /// `other`, but NaN where this is.
    fn only_where_defined(&self, other: Self) -> Self {
        Self(self.0.iter().zip(other.0).map(|(own, other)| if own.is_nan() { f64::NAN } else { other }).collect())
    }
}

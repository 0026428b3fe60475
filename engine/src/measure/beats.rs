//! Finds the beats of a course, with their durations and their afterdepolarisations.

use super::course::{Course, Range, Replay};
use super::excerpt::Excerpt;
use super::outline::{Levels, Outline, Sketch};
use super::piece::{Crossing, Point};
use super::upstroke::{Foot, Upstroke};
use crate::Error;
use crate::experiment::Span;

/// The percentage of recovery at which diastole starts.
const REPOLARISED: f64 = 90.0;
/// An afterdepolarisation rises by at least this share of the beat's height.
const SMALLEST_AFTERDEPOLARISATION: f64 = 0.01;
/// A dip is a notch if it comes in this first share of the time from the onset to the next dip, or to the beat's end.
const NOTCH_SHARE: f64 = 0.25;

/// The time that a beat spends above a level between its baseline and its peak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Duration {
    pub percentage: f64,
    pub foot: Foot,
    pub peak: Point,
    /// peak − percentage / 100 × (peak − baseline)
    pub level: f64,
    /// When it rises through the level, or takes off if that is later.
    pub start: f64,
    /// When it falls through the level for good. None if it has not.
    pub end: Option<f64>,
}

impl Duration {
    pub fn length(&self) -> Option<f64> {
        self.end.map(|end| end - self.start)
    }
}

pub struct Beat {
    pub foot: Foot,
    /// Where it rises through the middle of the range, and how steeply.
    pub onset: Point,
    pub onset_slope: f64,
    /// The lowest and the highest point of that range.
    pub extremes: [Point; 2],
    pub peak: Point,
    /// When it is back in the lowest part of the range.
    pub recovery: Option<f64>,
    /// How much more it rises once its stimulus has ended.
    pub own_rise: f64,
    pub eads: usize,
    /// At `REPOLARISED`, then at the other percentages that were asked for.
    durations: Vec<Duration>,
}

impl Beat {
    pub fn height(&self) -> f64 {
        self.peak.value - self.foot.baseline.value
    }

    /// From its onset to its recovery.
    pub fn width(&self) -> Option<f64> {
        self.recovery.map(|recovery| recovery - self.onset.time)
    }

    /// At 90% recovery.
    pub fn systole(&self) -> &Duration {
        &self.durations[0]
    }

    /// The percentage is among those of the search.
    pub fn duration(&self, percentage: f64) -> &Duration {
        self.durations.iter().find(|duration| duration.percentage == percentage).expect("it was searched for")
    }
}

/// Which beats of a course to find, and what to measure of each.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub course: &'a Course,
    /// That which the beats sweep.
    pub range: Range,
    /// The earliest onset.
    pub from: f64,
    /// How many of the last beats are wanted.
    pub most: usize,
    pub percentages: &'a [f64],
    pub stimuli: &'a [Span],
}

impl Search<'_> {
    /// In order.
    pub fn beats(&self, replay: &mut Replay) -> Result<Vec<Beat>, Error> {
        let points = self.course.outline.points();
        let sketches = self.course.outline.sketches(Levels::of(self.range));
        let too_early = sketches.partition_point(|sketch| points[sketch.crest].time < self.from);
        let first = too_early.max(sketches.len().saturating_sub(self.most));
        let span_of = |index: usize| Span {
            start: points[sketches[index].trough].time,
            end: sketches.get(index + 1).map_or(self.course.span.end, |next| points[next.trough].time),
        };
        let spans: Vec<_> = (first..sketches.len()).map(span_of).collect();

        let extremes = [self.range.least, self.range.greatest].map(|value| self.point_with(value));
        let mut beats = Vec::<Beat>::new();
        self.course.visit_excerpts(&spans, replay, &mut |index, pieces| {
            let (earlier, later) = sketches.split_at(first + index);
            let setting = Setting {
                search: self,
                extremes,
                pieces,
                span: spans[index],
                sketch: later[0],
                last_peak_time: earlier.last().map_or(f64::NEG_INFINITY, |sketch| points[sketch.peak].time),
                last_width: beats.last().and_then(Beat::width),
            };
            beats.push(setting.beat());
        })?;
        beats.retain(|beat| beat.onset.time >= self.from);
        Ok(beats)
    }

    /// One of the ends of the range.
    fn point_with(&self, value: f64) -> Point {
        let course = self.course;
        let mut points = [&course.lowest, &course.highest].into_iter().chain(course.outline.points().iter().rev());
        points.find(|point| point.value == value).copied().unwrap_or(course.last)
    }
}

/// What is known of a beat before its pieces are looked at.
struct Setting<'a> {
    search: &'a Search<'a>,
    extremes: [Point; 2],
    pieces: Excerpt<'a>,
    /// From its trough to the next.
    span: Span,
    sketch: Sketch,
    /// Of the beat before.
    last_peak_time: f64,
    last_width: Option<f64>,
}

impl Setting<'_> {
    fn point(&self, index: usize) -> Point {
        self.search.course.outline.points()[index]
    }

    fn beat(&self) -> Beat {
        let levels = Levels::of(self.search.range);
        let crest = self.point(self.sketch.crest);
        let peak = self.point(self.sketch.peak);
        let onset = self.rise_through(levels.middle).unwrap_or(crest.time);
        let recovery = self.falls_through(levels.rest).next();
        // A beat that the end of the run cuts short would have been about as wide as the one before.
        let unfinished_width = (self.span.end - onset).max(self.last_width.unwrap_or(0.0));
        let width = recovery.map_or(unfinished_width, |recovery| recovery - onset);

        let upstroke = Upstroke {
            pieces: self.pieces,
            trough: self.point(self.sketch.trough),
            onset,
            crest,
            width,
            extremes: self.extremes,
        };
        let foot = upstroke.foot(self.last_stimulus(onset));
        let others = self.search.percentages.iter().copied().filter(|&percentage| percentage != REPOLARISED);
        let percentages = [REPOLARISED].into_iter().chain(others);
        let durations: Vec<_> = percentages.map(|percentage| self.duration(percentage, &foot, recovery)).collect();

        let stimulus_end = foot.stimulus.map_or(foot.time, |stimulus| stimulus.end);
        let step = 1e-3 * width.min(onset - self.span.start);
        Beat {
            foot,
            onset: Point { time: onset, value: levels.middle },
            onset_slope: (levels.middle - self.pieces.at(onset - step)) / step,
            extremes: self.extremes,
            peak,
            recovery,
            own_rise: peak.value - self.pieces.at(stimulus_end.min(peak.time)),
            eads: self.count_eads(onset, &durations[0]),
            durations,
        }
    }

    fn last_stimulus(&self, onset: f64) -> Option<Span> {
        let stimuli = self.search.stimuli;
        let earlier = &stimuli[..stimuli.partition_point(|stimulus| stimulus.start <= onset)];
        earlier.last().copied().filter(|stimulus| stimulus.start > self.last_peak_time)
    }

    /// On the upstroke, or on the way to the dome if the upstroke stops short of the level.
    fn rise_through(&self, level: f64) -> Option<f64> {
        let crest = self.point(self.sketch.crest);
        let rising = self.pieces.around(Span { start: self.span.start, end: self.point(self.sketch.peak).time });
        let mut rises = rising.crossings(level).into_iter().filter(|crossing| crossing.is_upward);
        let rise = if crest.value > level {
            rises.rfind(|rise| rise.time <= crest.time)
        } else {
            rises.find(|rise| rise.time >= crest.time)
        };
        rise.map(|rise| rise.time)
    }

    /// After the peak.
    fn falls_through(&self, level: f64) -> impl Iterator<Item = f64> + use<> {
        let span = Span { start: self.point(self.sketch.peak).time, end: self.span.end };
        let is_fall =
            move |crossing: &Crossing| !crossing.is_upward && (span.start..=span.end).contains(&crossing.time);
        self.pieces.around(span).crossings(level).into_iter().filter(is_fall).map(|fall| fall.time)
    }

    fn duration(&self, percentage: f64, foot: &Foot, recovery: Option<f64>) -> Duration {
        let peak = self.point(self.sketch.peak);
        let baseline = foot.baseline;
        let level = baseline.value + (1.0 - percentage / 100.0) * (peak.value - baseline.value);
        let rise = self.rise_through(level).unwrap_or(foot.time);
        // Until the beat has recovered, a dome or an afterdepolarisation can bring it back above the level.
        let levels = Levels::of(self.search.range);
        let mut falls = self.falls_through(level);
        let end = match recovery {
            Some(_) if level <= levels.rest => falls.next(),
            Some(recovery) => falls.take_while(|&fall| fall <= recovery).last(),
            None if self.pieces.at(self.span.end) < level.min(levels.middle) => falls.last(),
            None => None,
        };
        Duration { percentage, foot: *foot, peak, level, start: rise.max(foot.time), end }
    }

    /// The rises that interrupt repolarisation, but for a dome after a notch and the answer to a stimulus.
    fn count_eads(&self, onset: f64, systole: &Duration) -> usize {
        let end = systole.end.unwrap_or(self.span.end);
        let smallest = SMALLEST_AFTERDEPOLARISATION * (systole.peak.value - systole.foot.baseline.value);
        let later_points = &self.search.course.outline.points()[self.sketch.crest..];
        let mut coarse = Outline::default();
        coarse.add(systole.foot.baseline, smallest);
        for &point in later_points.iter().take_while(|point| point.time <= end) {
            coarse.add(point, smallest);
        }
        let rises = coarse.points().windows(2).skip(1).filter(|pair| pair[1].value > pair[0].value);
        let rises: Vec<_> = rises.map(|pair| Span { start: pair[0].time, end: pair[1].time }).collect();

        let is_ead = |&(index, rise): &(usize, &Span)| {
            let next_dip = rises.get(index + 1).map_or(end, |next| next.start);
            let is_notch = rise.start - onset < NOTCH_SHARE * (next_dip - onset);
            !is_notch && !self.is_stimulated(*rise)
        };
        rises.iter().enumerate().filter(is_ead).count()
    }

    /// Whether a stimulus is on when a rise starts.
    fn is_stimulated(&self, rise: Span) -> bool {
        let time = rise.start + 1e-3 * rise.length();
        self.last_stimulus(time).is_some_and(|stimulus| stimulus.start > self.span.start && stimulus.end >= rise.start)
    }
}

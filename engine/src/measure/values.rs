//! The value of each kind of measure, from a course and its beats.

use super::beats::{Beat, Duration, Search};
use super::course::{Course, Range, Replay};
use super::kind::Kind;
use super::measured::{Doubt, Finding, Measured};
use super::outline::Levels;
use super::piece::Point;
use super::rhythm::{Pacing, RECENT_BEATS, Rhythm, differ};
use crate::experiment::Span;
use crate::text::short;
use crate::{Error, Label, Status};

/// Intervals that differ by more than this share have no period.
const REGULARITY: f64 = 0.01;
/// The last interval or beat speaks for the end of the run only if the next is not this many times longer.
const OVERDUE: f64 = 2.0;
/// Two rises make a cycle only if their slopes, and their peaks, differ by less than these shares.
const ALIKE_SLOPES: f64 = 2.0 / 3.0;
const ALIKE_PEAKS: f64 = 0.3;
/// An oscillation is sustained if its heights differ by less than this share.
const SUSTAINED: f64 = 0.1;
/// Peaks that differ by more than this share of the range never count as equal.
const LOOSEST_TIE: f64 = 1e-3;

/// A course that has ended, with all that is needed to measure it.
pub struct Subject<'a> {
    pub course: &'a Course,
    /// The part of it that is measured. Only beats are measured on less than all of it.
    pub window: Span,
    pub units: &'a str,
    pub pacing: &'a Pacing,
}

impl Subject<'_> {
    /// Enough beats for all these kinds of measure.
    pub fn beats(&self, kinds: &[Kind], replay: &mut Replay) -> Result<Vec<Beat>, Error> {
        if !kinds.iter().any(|kind| kind.needs_beats()) || !self.course.swings_over(self.range()) {
            return Ok(Vec::new());
        }
        let percentage = |kind: &Kind| if let Kind::Apd(percentage) = kind { Some(*percentage) } else { None };
        let percentages: Vec<_> = kinds.iter().filter_map(percentage).collect();
        let needs_all = kinds.iter().any(|kind| matches!(kind, Kind::Eads | Kind::Timing(_)));
        let most = if needs_all { usize::MAX } else { RECENT_BEATS };
        Search { most, percentages: &percentages, ..self.search(self.range()) }.beats(replay)
    }

    fn search(&self, range: Range) -> Search<'_> {
        let stimuli = &self.pacing.stimuli;
        Search { course: self.course, range, from: self.window.start, most: RECENT_BEATS, percentages: &[], stimuli }
    }

    fn range(&self) -> Range {
        if self.window.start > self.course.span.start {
            self.course.outline.range_after(self.window.start)
        } else {
            self.course.range()
        }
    }

    pub fn rhythm<'a>(&'a self, beats: &'a [Beat]) -> Rhythm<'a> {
        Rhythm { beats, pacing: self.pacing, end: self.window.end, units: self.units }
    }

    pub fn measure(&self, kind: Kind, label: Label, beats: &[Beat], replay: &mut Replay) -> Result<Measured, Error> {
        let course = self.course;
        let recent = &beats[beats.len().saturating_sub(RECENT_BEATS)..];
        let over = course.span;
        let finding = match kind {
            Kind::Final => Ok(Finding::Value(course.last)),
            Kind::Min => Ok(Finding::Value(course.lowest)),
            Kind::Max => Ok(Finding::Value(course.highest)),
            Kind::Amplitude => Ok(Finding::Amplitude { lowest: course.lowest, highest: course.highest }),
            Kind::Mean if course.range().width() == 0.0 => Ok(Finding::Mean { over, value: course.lowest.value }),
            Kind::Mean => Ok(Finding::Mean { over, value: course.integral / over.length() }),
            _ if over.length() == 0.0 => Err("the model has no time".to_owned()),
            Kind::Integral => Ok(Finding::Integral { over, value: course.integral }),
            Kind::MaxRate => course.steepest.map(Finding::Slope).ok_or_else(|| "the run is too short".to_owned()),
            _ if !course.swings_over(course.range()) => Err(self.why_no_beats()),
            Kind::TimeOfMin => Ok(Finding::TimeOf(self.first_as_far_as(course.lowest))),
            Kind::TimeOfMax => Ok(Finding::TimeOf(self.first_as_far_as(course.highest))),
            Kind::Period => self.period(recent, replay)?,
            _ if beats.is_empty() => Err(self.why_no_beats()),
            Kind::Apd(percentage) => self.last_duration(recent, percentage),
            Kind::Eads => Ok(Finding::Count(beats.iter().map(|beat| beat.eads).sum())),
            Kind::Timing(_) => Ok(Finding::Count(beats.len())),
        };
        let doubt = if finding.is_ok() && !beats.is_empty() { self.doubt(kind, recent) } else { None };
        Ok(Measured { label, range: self.range_for_errors(kind, &finding), finding, doubt })
    }

    pub fn why_no_beats(&self) -> String {
        let why = match self.course.swings_over(self.course.range()) {
            true if self.window.start > self.course.span.start => "the variable has no upstroke in the window",
            true => "the variable has no upstroke",
            false => "the variable is constant, to the solver's tolerance",
        };
        why.to_owned()
    }

    fn range_for_errors(&self, kind: Kind, finding: &Result<Finding, String>) -> Option<Range> {
        match (kind, finding) {
            (Kind::Final | Kind::Min | Kind::Max | Kind::Amplitude | Kind::Mean, _) => Some(self.course.range()),
            (Kind::Integral, _) => Some(Range { least: 0.0, greatest: self.course.gross_integral }),
            (_, Ok(Finding::TimeOf(point))) => Some(Range { least: 0.0, greatest: point.time - self.window.start }),
            _ => None,
        }
    }

    /// Of equal peaks, the solver's error would otherwise choose one.
    fn first_as_far_as(&self, extreme: Point) -> Point {
        let tolerance = self.course.smallest_swing.min(LOOSEST_TIE) * self.course.range().width();
        let earlier = self.course.outline.points().iter().take_while(|point| point.time < extreme.time);
        earlier.copied().find(|point| (point.value - extreme.value).abs() <= tolerance).unwrap_or(extreme)
    }

    fn doubt(&self, kind: Kind, beats: &[Beat]) -> Option<Doubt> {
        let rhythm = self.rhythm(beats);
        let last = &beats[beats.len() - 1];
        match kind {
            Kind::Period => rhythm.doubt_of_capture(),
            Kind::Apd(percentage) => self.dwarfed(last).or_else(|| rhythm.doubt_of_duration(percentage)),
            Kind::Eads => self.dwarfed(last).or_else(|| rhythm.doubt_of_capture()),
            _ => None,
        }
    }

    /// In a window whose stimulus failed, the largest thing is not a beat beside those before the window.
    fn dwarfed(&self, beat: &Beat) -> Option<Doubt> {
        let stimulus = beat.foot.stimulus?;
        let levels = Levels::of(self.course.range());
        if beat.peak.value >= levels.middle || self.course.outline.sketches(levels).is_empty() {
            return None;
        }
        let why = format!("the stimulus at time {} drew less than half of an earlier beat", short(stimulus.start));
        Some(Doubt { status: Status::MissedBeat, why })
    }

    /// Whether the end of the run cut the last beat short, in the ordinary course of things.
    pub fn is_last_cut_short(&self, beats: &[Beat], duration_of: impl Fn(&Beat) -> &Duration) -> bool {
        let [.., before, last] = beats else { return false };
        let Some(length) = duration_of(before).length() else { return false };
        let usual_length = length.max(before.width().unwrap_or(0.0));
        let is_over = duration_of(last).end.is_some() && last.recovery.is_some();
        let is_overdue = self.window.end - duration_of(last).start > OVERDUE * usual_length;
        !is_over && !is_overdue && !self.rhythm(beats).is_last_out_of_step()
    }

    /// Of the last complete beat.
    fn last_duration(&self, beats: &[Beat], percentage: f64) -> Result<Finding, String> {
        let is_cut_short = self.is_last_cut_short(beats, |beat| beat.duration(percentage));
        let beat = &beats[beats.len() - 1 - usize::from(is_cut_short)];
        let is_whole_run = self.window.end == self.pacing.run_end;
        duration_of(beat, percentage, if is_whole_run { "the run ends" } else { "the window ends" })
    }

    /// The time between the last two beats.
    fn period(&self, beats: &[Beat], replay: &mut Replay) -> Result<Result<Finding, String>, Error> {
        let period = last_cycle(beats, self.window.end);
        // A transient at the start can dwarf the oscillation that follows it.
        let late_range = self.course.outline.range_after(self.window.start.midpoint(self.window.end));
        if period.is_ok() || !self.course.swings_over(late_range) {
            return Ok(period);
        }
        let small_beats = self.search(late_range).beats(replay)?;
        Ok(if is_sustained(&small_beats) { last_cycle(&small_beats, self.window.end).or(period) } else { period })
    }
}

/// `limit` says what ends the time that the beat has.
pub fn duration_of(beat: &Beat, percentage: f64, limit: &str) -> Result<Finding, String> {
    let duration = beat.duration(percentage);
    if duration.end.is_none() {
        return Err(format!(
            "the beat at time {} has not recovered by {percentage}% when {limit}",
            short(duration.start)
        ));
    }
    Ok(Finding::Duration(*duration))
}

fn last_cycle(beats: &[Beat], end: f64) -> Result<Finding, String> {
    let [earlier @ .., before, last] = beats else {
        return Err("the variable does not rise through the middle of its range twice".to_owned());
    };
    let between = Span { start: before.onset.time, end: last.onset.time };
    let cycle = between.length();
    if end - between.end > OVERDUE * cycle {
        return Err(format!("the variable stops oscillating after time {}", short(between.end)));
    }
    match earlier.last().map(|first| between.start - first.onset.time) {
        Some(previous) if (cycle - previous).abs() > REGULARITY * cycle => {
            Err(format!("the last two cycles differ in length: {} and {}", short(previous), short(cycle)))
        }
        None if !are_alike(before, last, end) => {
            Err("the variable rises twice, but in ways too different to make a cycle".to_owned())
        }
        _ => Ok(Finding::Period { between, extremes: last.extremes }),
    }
}

/// A beat and a drift after it are not.
fn are_alike(first: &Beat, second: &Beat, end: f64) -> bool {
    if differ(first.onset_slope, second.onset_slope, ALIKE_SLOPES) {
        return false;
    }
    match second.recovery {
        Some(_) => (first.peak.value - second.peak.value).abs() <= ALIKE_PEAKS * first.height().max(second.height()),
        None => first.width().is_some_and(|width| end - second.onset.time <= OVERDUE * width),
    }
}

/// Drift and dying ripples are not.
fn is_sustained(beats: &[Beat]) -> bool {
    let [.., first, second, last] = beats else { return false };
    let is_last_steady = last.recovery.is_none() || !differ(second.height(), last.height(), SUSTAINED);
    is_last_steady && !differ(first.height(), second.height(), SUSTAINED)
}

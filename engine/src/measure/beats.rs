//! Periods and durations of action potentials. Their levels depend on the whole course, so they go over it again.

use super::Value;
use super::piece::Leg;
use crate::Error;

/// A beat starts where the variable rises through the middle of its range, having been below this share of it.
const REST_SHARE: f64 = 0.3;
/// Intervals that differ by more than this share have no period.
const REGULARITY: f64 = 0.01;
/// The last interval or beat speaks for the end of the run only if the next is not this many times longer.
const OVERDUE: f64 = 2.0;

/// Shows every leg of the course, in order, to its argument.
pub type Replay<'a> = dyn FnMut(&mut dyn FnMut(&Leg)) -> Result<(), Error> + 'a;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub least: f64,
    pub greatest: f64,
}

impl Range {
    pub const EMPTY: Self = Self { least: f64::INFINITY, greatest: f64::NEG_INFINITY };

    pub fn include(&mut self, value: f64) {
        (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
    }

    pub fn size(self) -> f64 {
        self.least.abs().max(self.greatest.abs())
    }

    pub fn width(self) -> f64 {
        self.greatest - self.least
    }

    fn level(self, share: f64) -> f64 {
        self.least + share * self.width()
    }
}

#[derive(Clone, Copy)]
struct Beat {
    /// When it rose through the middle of the range.
    onset: f64,
    /// From the least value since the beat before, to the peak.
    range: Range,
    peak_time: f64,
}

/// The last three beats, or as many as there are, in order.
fn last_beats(replay: &mut Replay, range: Range) -> Result<Vec<Beat>, Error> {
    let (rest, middle) = (range.level(REST_SHARE), range.level(0.5));
    let (mut beats, mut trough) = (Vec::<Beat>::new(), f64::INFINITY);
    replay(&mut |leg| {
        if trough < rest && leg.value >= middle {
            let range = Range { least: trough, greatest: leg.value };
            beats.push(Beat { onset: leg.time_of(middle), range, peak_time: leg.end() });
            beats.drain(..beats.len().saturating_sub(3));
            trough = f64::INFINITY;
        }
        trough = trough.min(leg.value);
        if let Some(beat) = beats.last_mut().filter(|beat| leg.value > beat.range.greatest) {
            (beat.range.greatest, beat.peak_time) = (leg.value, leg.end());
        }
    })?;
    Ok(beats)
}

/// The time between the last two beats.
pub fn period(replay: &mut Replay, range: Range, end: f64) -> Result<Value, Error> {
    let onsets: Vec<_> = last_beats(replay, range)?.iter().map(|beat| beat.onset).collect();
    Ok(match onsets[..] {
        [] | [_] => Err("the variable does not rise through the middle of its range twice".to_owned()),
        [.., b, c] if end - c > OVERDUE * (c - b) => Err(format!("the variable stops oscillating after time {c:.6}")),
        [a, b, c] if ((c - b) - (b - a)).abs() > REGULARITY * (c - b) => {
            Err(format!("the last two cycles differ in length: {:.5e} and {:.5e}", b - a, c - b))
        }
        [.., b, c] => Ok(c - b),
    })
}

/// When a beat rises and falls through its level.
struct Passage {
    beat: Beat,
    level: f64,
    next_onset: f64,
    is_above: bool,
    rise: f64,
    fall: Option<f64>,
}

impl Passage {
    fn follow(&mut self, leg: &Leg) {
        let (is_above, time) = (leg.value > self.level, leg.end());
        if is_above && !self.is_above && time <= self.beat.peak_time {
            self.rise = leg.time_of(self.level);
        } else if !is_above && self.is_above && self.fall.is_none() && time >= self.beat.peak_time {
            self.fall = Some(leg.time_of(self.level)).filter(|&fall| fall <= self.next_onset);
        }
        self.is_above = is_above;
    }
}

/// How long the last complete beat stays above the level at which it has recovered by `percentage`.
pub fn duration(replay: &mut Replay, range: Range, percentage: f64, end: f64) -> Result<Value, Error> {
    let beats = last_beats(replay, range)?;
    let passage = |(index, &beat): (usize, &Beat)| Passage {
        beat,
        level: beat.range.level(1.0 - percentage / 100.0),
        next_onset: beats.get(index + 1).map_or(f64::INFINITY, |next| next.onset),
        is_above: false,
        rise: beat.onset,
        fall: None,
    };
    let mut passages: Vec<_> = beats.iter().enumerate().map(passage).collect();
    replay(&mut |leg| passages.iter_mut().for_each(|passage| passage.follow(leg)))?;
    Ok(match passages[..] {
        [] => Err("the variable has no upstroke".to_owned()),
        [.., Passage { rise, fall: Some(fall), .. }] => Ok(fall - rise),
        [.., Passage { rise, fall: Some(fall), .. }, ref cut_short]
            if end - cut_short.rise <= OVERDUE * (fall - rise) =>
        {
            Ok(fall - rise)
        }
        [.., Passage { rise, .. }] => {
            Err(format!("the beat at time {rise:.6} has not recovered by {percentage}% when the run ends"))
        }
    })
}

//! Finds the period of the drive, or that it has none.
//!
//! A period maps each event onto a later one, so the times between events are the only candidates.

use super::Drive;
use super::period::PERIODS_AHEAD;
use crate::experiment::Span;

/// So many events are looked at, beside the points of traces.
const MOST_EVENTS: usize = 512;
/// The search for an event reaches this many times further in each stage, since a search over a span that is far too
/// long is a coarse one.
const REACH_GROWTH: f64 = 1000.0;
const REACH_STAGES: i32 = 5;
/// The first events need not come again, as where a wave is switched on.
const ANCHORS: usize = 3;
/// Levels within this share of the swing are the same.
const SAME_LEVEL: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rhythm {
    /// The first period that the next one repeats. It begins a whole number of periods after the start.
    Periodic(Span),
    /// The drive never changes. It was looked at over this span.
    Constant(Span),
    /// The drive has no period, but holds its first level over this span, as before a step or a single pulse.
    Held(Span),
    Irregular,
}

impl Drive<'_> {
    /// `scale` is any time that is not absurd for the model, such as the length of the run.
    pub fn rhythm(&mut self, start: f64, scale: f64) -> Rhythm {
        let (quiet, has_changed) = self.quiet_stretch(start, scale);
        if !has_changed {
            return Rhythm::Constant(quiet);
        }
        // Models switch their stimulus off by letting it start long after any run.
        let is_in_sight = |period: &Span| period.start - start <= scale.max(PERIODS_AHEAD * period.length());
        if let Some(period) = self.find_period(start, quiet.end, scale).filter(is_in_sight) {
            return Rhythm::Periodic(period);
        }
        self.holding_stretch(quiet, scale).map_or(Rhythm::Irregular, Rhythm::Held)
    }

    /// When a periodic drive begins, if that is before `horizon` and the drive is constant all through `period`.
    pub(super) fn late_onset(&mut self, period: Span, horizon: f64) -> Option<f64> {
        let onset = self.first_change(Span { start: period.start, end: horizon }).ok()?;
        if onset < period.end {
            return None;
        }
        // Two pulses are a test, and not yet a train.
        let found = self.find_period(onset, onset, period.length())?;
        self.repeats(Span { start: found.end, end: found.end + found.length() }).then_some(onset)
    }

    /// How long the drive stays as it is at the start, and whether it was seen to change then.
    fn quiet_stretch(&mut self, start: f64, scale: f64) -> (Span, bool) {
        let mut end = start;
        for reach in reaches(scale) {
            match self.first_change(Span { start: end, end: start + reach }) {
                Ok(change) => return (Span { start, end: change }, true),
                Err(reached) if reached < start + reach => return (Span { start, end: reached }, false),
                Err(reached) => end = reached,
            }
        }
        (Span { start, end }, false)
    }

    /// The first time in the span at which the drive is not as at its start. Failing that, how far it was followed.
    fn first_change(&mut self, span: Span) -> Result<f64, f64> {
        let level = self.level(span.start);
        let mut before = span.start;
        for _ in 0..self.most_events() {
            let start = before;
            let end = self.next_event(start, span.end).unwrap_or(span.end);
            let inside = [1e-6, 1e-3, 0.38, 0.62].map(|share| start + share * (end - start));
            for t in inside.into_iter().chain([end.next_down().max(start), end]) {
                if self.level(t) != level {
                    return Ok(self.narrow_change(before, t, level));
                }
                before = t;
            }
            if end >= span.end {
                break;
            }
        }
        Err(before)
    }

    fn narrow_change(&mut self, mut before: f64, mut after: f64, level: f64) -> f64 {
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (before + after);
            if self.level(middle) == level { before = middle } else { after = middle }
        }
        after
    }

    fn most_events(&self) -> usize {
        MOST_EVENTS + self.traces.iter().map(|trace| trace.points().len()).sum::<usize>()
    }

    /// The onset and the events after it, without those that only rounding parts from another.
    fn events_from(&mut self, onset: f64, scale: f64) -> Vec<f64> {
        let mut events = vec![onset];
        let mut from = onset;
        for reach in reaches(scale) {
            let room = self.most_events().saturating_sub(events.len());
            events.extend(self.events(Span { start: from, end: onset + reach }, room));
            from = onset + reach;
        }
        events.dedup_by(|later, earlier| *later - *earlier <= 256.0 * f64::EPSILON * later.abs());
        events
    }

    /// Of the periods that the drive keeps from its onset, the one that it keeps for longest, and of those the shortest.
    fn find_period(&mut self, start: f64, onset: f64, scale: f64) -> Option<Span> {
        let events = self.events_from(onset, scale);
        let mut samples = Vec::new();
        for (start, end) in events.iter().zip(&events[1..]) {
            for t in [1e-3, 0.38].map(|share| start + share * (end - start)) {
                samples.push((t, self.level(t)));
            }
        }
        let levels = || samples.iter().map(|&(_, level)| level).chain([0.0]);
        let tolerance = SAME_LEVEL * (levels().fold(f64::MIN, f64::max) - levels().fold(f64::MAX, f64::min));
        let anchors = events.iter().skip(1).take(ANCHORS);
        let mut lengths: Vec<_> = anchors.flat_map(|anchor| events.iter().map(move |event| event - anchor)).collect();
        lengths.retain(|&length| length > 0.0);
        lengths.sort_by(f64::total_cmp);
        lengths.dedup_by(|longer, shorter| *longer - *shorter <= 1e-11 * *longer);

        let mut best = None;
        // A rival must match the sample at which the best so far failed, which rules most out at once.
        let mut most_kept = 0;
        for length in lengths {
            let mut is_kept = |&(t, level): &(f64, f64)| (self.level(t + length) - level).abs() <= tolerance;
            if !is_kept(samples.get(most_kept)?) {
                continue;
            }
            let kept = samples.iter().take_while(|sample| is_kept(sample)).count();
            let covers_period = samples.get(kept).is_none_or(|&(t, _)| t >= onset + length);
            if kept <= most_kept || !covers_period {
                continue;
            }
            if let Some(period) = self.first_whole_period(start, onset, length) {
                best = Some(period);
                most_kept = kept;
            }
            if most_kept == samples.len() {
                break;
            }
        }
        best
    }

    fn first_whole_period(&mut self, start: f64, onset: f64, length: f64) -> Option<Span> {
        let before_onset = ((onset - start) / length + 1e-9).floor();
        let period = |count: f64| Span { start: start + count * length, end: start + (count + 1.0) * length };
        let is_driven = |drive: &mut Self, period: Span| drive.first_change(period).is_ok();
        [before_onset, before_onset + 1.0].map(period).into_iter().find(|&it| self.repeats(it) && is_driven(self, it))
    }

    /// A span in which the drive is at the level that it holds before its protocol.
    fn holding_stretch(&mut self, quiet: Span, scale: f64) -> Option<Span> {
        let earlier_level = self.level(quiet.start - 1e-3 * scale);
        let is_in_pulse =
            earlier_level != self.level(quiet.start) && earlier_level == self.level(quiet.end + 1e-3 * quiet.length());
        // The model's time may be taken back, for a stretch that is long enough for the slowest state.
        let end = if is_in_pulse { quiet.start } else { quiet.end };
        let past = Span { start: quiet.start - reaches(scale).last()?, end: end.next_down() };
        let is_held = !is_in_pulse && quiet.length() > 1e-6 * scale;
        let mut is_as_earlier = |reach: f64| self.level(quiet.start - reach) == earlier_level;
        let is_past_quiet = reaches(scale).all(&mut is_as_earlier) && self.first_change(past) == Err(past.end);
        if is_past_quiet && (is_held || is_in_pulse) { Some(past) } else { is_held.then_some(quiet) }
    }
}

fn reaches(scale: f64) -> impl Iterator<Item = f64> {
    (0..REACH_STAGES).map(move |stage| scale * REACH_GROWTH.powi(stage))
}

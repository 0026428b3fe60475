//! Finds the stimuli in a drive: the stretches in which it leaves a resting level for less time than it rests.

use super::Drive;
use crate::experiment::Span;

/// Levels within this share of the drive's whole swing are the same.
const SAME_LEVEL: f64 = 1e-6;
/// So many events after the span are looked at too, since its end may cut a rest short.
const EVENTS_AFTER: usize = 64;
/// A rest is longer than the stretches beside it by more than rounding.
const LONGER: f64 = 1.001;

/// The drive between two events.
struct Piece {
    span: Span,
    /// At the start, and at two times inside.
    levels: [f64; 3],
}

/// A stretch in which the drive is constant.
#[derive(Clone, Copy)]
struct Plateau {
    span: Span,
    level: f64,
}

impl Drive<'_> {
    /// The stimuli that begin in the span, before its end, in order. Each goes from its onset to its end.
    ///
    /// A pulse of several phases is one stimulus. A step that lasts, or a wave that never rests, is none.
    pub fn stimuli(&mut self, span: Span) -> Vec<Span> {
        let pieces = self.pieces(span);
        let levels = || pieces.iter().flat_map(|piece| piece.levels);
        let tolerance = SAME_LEVEL * (levels().fold(f64::MIN, f64::max) - levels().fold(f64::MAX, f64::min));
        let rests = rests(&plateaus(&pieces, tolerance), tolerance);
        let mut stimuli = Vec::new();
        for pair in rests.windows(2) {
            let gap = Span { start: pair[0].span.end, end: pair[1].span.start };
            let is_step = gap.length() == 0.0 && (pair[0].level - pair[1].level).abs() > tolerance;
            if !is_step && gap.length() < pair[0].span.length().max(pair[1].span.length()) {
                stimuli.push(gap);
            }
        }
        if let Some(rest) = rests.first() {
            let gap = Span { start: span.start, end: rest.span.start };
            let is_brief = gap.length() > 0.0 && gap.length() < rest.span.length();
            if is_brief && self.is_onset(gap, stimuli.first(), tolerance) {
                stimuli.insert(0, gap);
            }
        }
        stimuli.retain(|stimulus| stimulus.start < span.end);
        stimuli
    }

    /// Whether what comes before the first rest is a stimulus, and not just the level before a step.
    fn is_onset(&mut self, gap: Span, next: Option<&Span>, tolerance: f64) -> bool {
        let level = self.level(gap.start + 0.5 * gap.length());
        let is_new = (level - self.level(gap.start - 0.5 * gap.length())).abs() > tolerance;
        is_new || next.is_some_and(|next| (level - self.level(next.start + 0.5 * gap.length())).abs() <= tolerance)
    }

    fn pieces(&mut self, span: Span) -> Vec<Piece> {
        let horizon = span.end + span.length();
        let mut pieces = Vec::new();
        let mut start = span.start;
        let mut events_after = 0;
        while start < horizon && events_after < EVENTS_AFTER {
            let end = self.next_event(start, horizon).unwrap_or(horizon);
            // Two switches for one instant can be a rounding apart.
            if end - start > 16.0 * f64::EPSILON * end.abs() {
                let levels = [0.0, 0.38, 0.62].map(|share| self.level(start + share * (end - start)));
                let start = pieces.last().map_or(span.start, |last: &Piece| last.span.end);
                pieces.push(Piece { span: Span { start, end }, levels });
            }
            events_after += usize::from(end > span.end);
            start = end;
        }
        pieces
    }
}

/// A smooth pulse shows only at its crest, which is the start of a piece. It parts two plateaus of one level.
fn plateaus(pieces: &[Piece], tolerance: f64) -> Vec<Plateau> {
    let is_same = |a: f64, b: f64| (a - b).abs() <= tolerance;
    let mut plateaus: Vec<Plateau> = Vec::new();
    for &Piece { span, levels: [first, level, later] } in pieces {
        if !is_same(level, later) {
            continue;
        }
        match plateaus.last_mut() {
            Some(last) if last.span.end == span.start && is_same(last.level, level) && is_same(first, level) => {
                last.span.end = span.end;
            }
            _ => plateaus.push(Plateau { span, level }),
        }
    }
    plateaus
}

/// The plateaus that outlast their neighbours at other levels, and those at the level of the nearest such one.
fn rests(plateaus: &[Plateau], tolerance: f64) -> Vec<Plateau> {
    let is_same = |a: &Plateau, b: &Plateau| (a.level - b.level).abs() <= tolerance;
    let is_long = |&index: &usize| {
        let this = &plateaus[index];
        let mut around = plateaus[index.saturating_sub(1)..].iter().take(if index == 0 { 2 } else { 3 });
        around.all(|other| is_same(this, other) || this.span.length() > LONGER * other.span.length())
    };
    let long: Vec<_> = (0..plateaus.len()).filter(is_long).collect();
    let is_rest = |&index: &usize| {
        let next = long.partition_point(|&other| other < index);
        let nearest = &long[next.saturating_sub(1)..long.len().min(next + 1)];
        nearest.iter().any(|&other| is_same(&plateaus[index], &plateaus[other]))
    };
    (0..plateaus.len()).filter(is_rest).map(|index| plateaus[index]).collect()
}

#[cfg(test)]
mod tests {
    use crate::drive::Drive;
    use crate::{Experiment, ModelFile, ModelSource, Pulses};

    fn onsets(experiment: Experiment) -> Vec<f64> {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../models/luo_rudy_1991.cellml");
        let prepared = ModelFile::open(ModelSource::path(path)).unwrap().prepare(&experiment).unwrap();
        let start = prepared.setup.start(&[]).unwrap();
        let stimuli = Drive::of(&start).stimuli(start.span().unwrap());
        stimuli.iter().map(|stimulus| (stimulus.start * 1e6).round() / 1e6).collect()
    }

    fn paced(start: f64, period: f64) -> Experiment {
        Experiment::new().t_end(1000).pace("i_stim", Pulses::new(-30, start, 2, period))
    }

    #[test]
    fn each_pulse_is_a_stimulus() {
        assert_eq!(onsets(paced(0.5, 400.0)), [0.5, 400.5, 800.5]);
        assert_eq!(onsets(paced(0.0, 500.0)), [0.0, 500.0]);
        assert_eq!(onsets(paced(999.0, 0.0)), [999.0]);
    }

    #[test]
    fn a_lasting_step_or_a_pulse_of_no_height_is_no_stimulus() {
        for pulses in [Pulses::new(-1, 100, 1e9, 0), Pulses::new(-1, 900, 1e9, 0), Pulses::new(0, 10, 2, 100)] {
            assert_eq!(onsets(Experiment::new().t_end(1000).pace("i_stim", pulses)), [0.0; 0]);
        }
    }
}

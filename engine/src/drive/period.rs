//! Checks that the drive repeats with a given period.

use super::{Drive, ROUNDING};
use crate::experiment::Span;

/// Two edges that are this share of the period apart are one edge, as when 333.333 is written for 1000/3.
const SLIVER: f64 = 1e-5;
/// Two periods may differ by this share of the drive's area, and at any instant by this share of its swing.
const AREA_TOLERANCE: f64 = 2e-4;
const HEIGHT_TOLERANCE: f64 = 1e-2;
/// A smooth drive has few events, so a period is also cut evenly.
const LEAST_PIECES: f64 = 8.0;
/// Where a piece is sampled, and with what weight: its two Gauss points, and its ends, where a smooth pulse has its crest.
const SAMPLES: [(f64, f64); 4] = [(1e-4, 0.0), (0.211_324_865, 0.5), (0.788_675_135, 0.5), (1.0 - 1e-4, 0.0)];
/// Stimuli are looked for over the run, or over this many periods if that is longer.
pub(super) const PERIODS_AHEAD: f64 = 32.0;
const MOST_PERIODS_AHEAD: f64 = 2000.0;
/// No more events than this are looked at in a period, or ahead of it.
const MOST_EVENTS: usize = 200_000;
/// Fewer stimuli than this are a test that follows the pre-pacing, such as S2 and S3.
const SHORTEST_TRAIN: usize = 3;

/// Why the first period does not stand for those that follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    SecondPeriod,
    /// A train that the first period lacks begins at this time.
    LaterTrain(f64),
}

/// How one value of the drive compares in two periods.
#[derive(Clone, Copy, Default)]
struct Comparison {
    /// From its value in the longest piece.
    swing: f64,
    area: f64,
    greatest_difference: f64,
    area_of_difference: f64,
}

impl Drive<'_> {
    /// Pacing that ends, a premature stimulus and a drug that is added are no mismatch after the second period.
    pub fn mismatch(&mut self, period: Span, run_end: f64) -> Option<Mismatch> {
        let length = period.length();
        if !self.repeats(period) {
            return Some(Mismatch::SecondPeriod);
        }
        let periods = ((run_end - period.start) / length).clamp(PERIODS_AHEAD, MOST_PERIODS_AHEAD);
        let ahead = self.within_reach(Span { start: period.start, end: period.start + periods * length });
        let onsets: Vec<_> = self.stimuli(ahead).iter().map(|stimulus| stimulus.start).collect();
        let (own, later) = onsets.split_at(onsets.partition_point(|&onset| onset < period.end + length));
        let is_foreign = |onset: &&f64| {
            let count = (*onset - period.start) / length;
            let is_in_phase = |own: &f64| {
                let periods = (*onset - own) / length;
                (periods - periods.round()).abs() <= 2.0 * SLIVER * count
            };
            !own.iter().any(is_in_phase)
        };
        let foreign: Vec<_> = later.iter().filter(is_foreign).take(SHORTEST_TRAIN).collect();
        if foreign.len() == SHORTEST_TRAIN {
            return Some(Mismatch::LaterTrain(*foreign[0]));
        }
        self.late_onset(period, ahead.end.max(run_end)).map(Mismatch::LaterTrain)
    }

    /// Whether the drive in the next period is that of this one.
    pub(super) fn repeats(&mut self, period: Span) -> bool {
        let pieces = self.common_pieces(period);
        let Some(longest) = pieces.iter().max_by(|a, b| a.length().total_cmp(&b.length())) else { return true };
        let usual = self.sample(longest.start + 0.5 * longest.length()).to_vec();
        let mut comparisons = vec![Comparison::default(); usual.len()];
        for piece in &pieces {
            let margin = (64.0 * f64::EPSILON * (piece.end.abs() + period.length())).min(0.5 * piece.length());
            for (share, weight) in SAMPLES {
                let t = piece.start + margin + share * (piece.length() - 2.0 * margin);
                let first = self.sample(t).to_vec();
                self.sample(t + period.length());
                for (index, comparison) in comparisons.iter_mut().enumerate() {
                    let departure = (first[index] - usual[index]).abs();
                    comparison.swing = comparison.swing.max(departure);
                    comparison.area += weight * piece.length() * departure;
                    let difference = (self.values[index] - first[index]).abs();
                    if difference > ROUNDING * self.sizes[index] {
                        comparison.greatest_difference = comparison.greatest_difference.max(difference);
                        comparison.area_of_difference += weight * piece.length() * difference;
                    }
                }
            }
        }
        comparisons.iter().all(|found| {
            found.greatest_difference <= HEIGHT_TOLERANCE * found.swing
                && found.area_of_difference <= AREA_TOLERANCE * found.area
        })
    }

    /// The first part of a span, with a bounded number of events.
    fn within_reach(&mut self, span: Span) -> Span {
        let events = self.events(span, MOST_EVENTS);
        Span { start: span.start, end: events.get(MOST_EVENTS - 1).copied().unwrap_or(span.end) }
    }

    /// The pieces of a period in which neither it nor the next has an event.
    fn common_pieces(&mut self, period: Span) -> Vec<Span> {
        let length = period.length();
        let period = self.within_reach(period);
        let next = Span { start: period.start + length, end: period.end + length };
        // Each cut has the number of the period that it comes from.
        let mut cuts = vec![(period.start, 0), (period.end, 0)];
        cuts.extend(self.events(period, MOST_EVENTS).into_iter().map(|event| (event, 1)));
        cuts.extend(self.events(next, MOST_EVENTS).into_iter().map(|event| ((event - length).min(period.end), 2)));
        cuts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let rounding = 256.0 * f64::EPSILON * (period.start.abs() + next.end.abs());
        let mut pieces = Vec::new();
        for (&(start, source), &(end, end_source)) in cuts.iter().zip(&cuts[1..]) {
            let is_sliver = source != end_source && end - start <= SLIVER * period.length();
            if is_sliver || end - start <= rounding {
                continue;
            }
            let count = (LEAST_PIECES * (end - start) / length).ceil();
            let cut = |index: u32| start + f64::from(index) * (end - start) / count;
            pieces.extend((0..count as u32).map(|index| Span { start: cut(index), end: cut(index + 1) }));
        }
        pieces
    }
}

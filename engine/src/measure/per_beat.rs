//! A row of measures for each beat of one variable.

use super::beats::Beat;
use super::course::{Course, Range};
use super::excerpt::Excerpt;
use super::kind::{Kind, SAME_TIME, Timing};
use super::measured::{Finding, Measured, doubts};
use super::measuring::{Follower, Rerun, in_order};
use super::piece::Piece;
use super::rhythm::{Pacing, Rhythm};
use super::values::{Subject, duration_of};
use crate::experiment::Span;
use crate::{Error, Label, Status, Table};

/// The measures of each beat of a run.
#[derive(Clone, Debug)]
pub(crate) struct BeatRows {
    pub rows: Vec<Vec<Measured>>,
    /// The same, as numbers.
    pub table: Table,
    /// That of the worst row.
    pub status: Status,
    /// One for all the rows that are in doubt.
    pub warning: Option<String>,
}

impl BeatRows {
    pub fn new(labels: impl Iterator<Item = Label>, rows: Vec<Vec<Measured>>) -> Result<Self, Error> {
        let mut table = Table::with_labels(labels);
        let mut status = Status::Ok;
        let mut doubtful = Vec::new();
        for (row, number) in rows.iter().zip(1..) {
            table.push_numbers(row.iter().map(|measured| measured.value().unwrap_or(f64::NAN)))?;
            if let Some(worst) = doubts(row).into_iter().max_by_key(|doubt| doubt.status) {
                status = status.max(worst.status);
                doubtful.push(format!("in beat {number}, {}", worst.why));
            }
        }
        let warning = match &doubtful[..] {
            [] => None,
            [only] => Some(only.clone()),
            [first, ..] => Some(format!("{first}; {} of the {} beats are in doubt", doubtful.len(), rows.len())),
        };
        Ok(Self { rows, table, status, warning })
    }
}

/// The first of the followers has the beats.
pub fn rows(
    followers: &[Follower],
    labels: &[Label],
    pacing: &Pacing,
    rerun: &mut Rerun,
) -> Result<Vec<Vec<Measured>>, Error> {
    let leader = &followers[0];
    if leader.sampler.fault.is_some() {
        return Ok(Vec::new());
    }
    let subject = leader.subject(pacing);
    let beats = subject.beats(&leader.kinds, &mut |visit| leader.replay(rerun, visit))?;
    let complete = beats.len() - usize::from(subject.is_last_cut_short(&beats, Beat::systole));
    let span_of = |index: usize| Span {
        start: beats[index].foot.time,
        end: beats.get(index + 1).map_or(subject.window.end, |next| next.foot.time),
    };
    let spans: Vec<_> = (0..complete).map(span_of).collect();

    let rhythm = subject.rhythm(&beats);
    let mut rows: Vec<_> = (0..complete).map(|index| of_beat(leader, labels, &rhythm, index, spans[index])).collect();
    for (position, follower) in followers.iter().enumerate() {
        let measures = follower.kinds.iter().copied().zip(follower.places.iter().copied());
        let (kinds, places) = measures.filter(|(kind, _)| position > 0 || !kind.needs_beats()).unzip();
        let over_spans = OverSpans { follower, kinds, places, labels, pacing };
        over_spans.add_to(&mut rows, &spans, rerun)?;
    }
    Ok(rows.into_iter().map(in_order).collect())
}

/// The measures that follow from the beat itself, each with its place.
fn of_beat(leader: &Follower, labels: &[Label], rhythm: &Rhythm, index: usize, span: Span) -> Vec<(usize, Measured)> {
    let beat = &rhythm.beats[index];
    let systole = *beat.systole();
    let next_foot = rhythm.beats.get(index + 1).map(|next| next.foot);
    let before = rhythm.beats[..index].last().map(Beat::systole);
    let limit = if index + 1 == rhythm.beats.len() { "the run ends" } else { "the next one starts" };
    let mut results = Vec::new();
    for (&kind, &place) in leader.kinds.iter().zip(&leader.places) {
        let finding = match (kind, before) {
            (Kind::Timing(Timing::Number), _) => Ok(Finding::Count(index + 1)),
            (Kind::Timing(Timing::Time), _) => Ok(Finding::Onset { systole, next_foot }),
            (Kind::Timing(_), None) => Ok(Finding::NoEarlierBeat),
            (Kind::Timing(Timing::CycleLength), Some(&before)) => Ok(Finding::CycleLength([before, systole])),
            (Kind::Timing(Timing::DiastolicInterval), Some(&before)) => Ok(Finding::Diastole([before, systole])),
            (Kind::Apd(percentage), _) => duration_of(beat, percentage, limit),
            (Kind::Eads, _) => Ok(Finding::Count(beat.eads)),
            _ => continue,
        };
        let mut measured = Measured { label: labels[place].clone(), finding, doubt: None, range: None };
        if kind == Kind::Timing(Timing::Number) {
            let after_onset = Span { start: beat.onset.time, ..span };
            measured.doubt = rhythm.passive_response(beat).or_else(|| rhythm.missed_stimulus(after_onset));
        } else if matches!(kind, Kind::Timing(_)) {
            measured.range = Some(Range { least: 0.0, greatest: span.length() });
        }
        results.push((place, measured));
    }
    results
}

/// Measures of one variable that take each beat's span as a run of its own.
struct OverSpans<'a> {
    follower: &'a Follower<'a>,
    kinds: Vec<Kind>,
    places: Vec<usize>,
    labels: &'a [Label],
    pacing: &'a Pacing,
}

impl OverSpans<'_> {
    fn add_to(&self, rows: &mut [Vec<(usize, Measured)>], spans: &[Span], rerun: &mut Rerun) -> Result<(), Error> {
        if self.kinds.is_empty() {
            return Ok(());
        }
        if let Some(fault) = &self.follower.sampler.fault {
            let undefined = |&place: &usize| (place, Measured::undefined(self.labels[place].clone(), fault.clone()));
            for row in rows {
                row.extend(self.places.iter().map(undefined));
            }
            return Ok(());
        }
        let mut results = Vec::new();
        let mut replay = |visit: &mut dyn FnMut(&Piece)| self.follower.replay(rerun, visit);
        let mut measure = |index: usize, pieces: Excerpt| results.push(self.measure(spans[index], pieces));
        self.follower.course.visit_excerpts(spans, &mut replay, &mut measure)?;
        for (row, result) in rows.iter_mut().zip(results) {
            row.extend(result?);
        }
        Ok(())
    }

    fn measure(&self, span: Span, pieces: Excerpt) -> Result<Vec<(usize, Measured)>, Error> {
        let slack = SAME_TIME * span.end.abs();
        let mut replay = |visit: &mut dyn FnMut(&Piece)| {
            for piece in pieces.0 {
                if piece.span.end > span.start + slack && piece.span.start < span.end - slack {
                    visit(&piece.clipped(span));
                }
            }
            Ok(())
        };
        let mut course = Course::new(span, self.follower.course.smallest_swing);
        for &kind in &self.kinds {
            course.provide_for(kind);
        }
        replay(&mut |piece| course.add(piece))?;
        if course.last.value.is_nan() {
            course.end_with(pieces.at(span.end));
        }

        let subject = Subject { course: &course, window: span, ..self.follower.subject(self.pacing) };
        let beats = subject.beats(&self.kinds, &mut replay)?;
        let mut results = Vec::new();
        for (&kind, &place) in self.kinds.iter().zip(&self.places) {
            let measured = subject.measure(kind, self.labels[place].clone(), &beats, &mut replay)?;
            // The row's own columns tell the rhythm.
            results.push((place, Measured { doubt: None, ..measured }));
        }
        Ok(results)
    }
}

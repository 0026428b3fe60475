//! Follows the measured variables through a run, and measures them at its end.

use super::course::Course;
use super::kind::{Kind, Measure};
use super::measured::Measured;
use super::per_beat;
use super::piece::{NODES, Piece, share_at};
use super::rhythm::Pacing;
use super::sampler::Sampler;
use super::values::Subject;
use crate::drive::Drive;
use crate::experiment::{Span, Start};
use crate::{Compiled, Driver, Error, Label};
use cellmlc_compiler::model::{Column, Source};
use cellmlc_runtime::cohort::Leap;

/// A swing of fewer relative tolerances than this could be the solver's error.
const SMALLEST_SWING: f64 = 100.0;
/// However loose the tolerance, a swing of this share counts.
const SURE_SWING: f64 = 1e-2;

/// Repeats the run, and shows each step to its argument.
pub type Rerun<'a> = dyn FnMut(&mut dyn FnMut(&mut Driver)) -> Result<(), Error> + 'a;

/// One variable in one window, with the measures of it.
pub(super) struct Follower<'a> {
    model: &'a Compiled,
    pub column: &'a Column,
    run: Span,
    window: Option<Span>,
    pub sampler: Sampler,
    is_sampled: bool,
    pub course: Course,
    pub kinds: Vec<Kind>,
    /// For each kind, its place among all the measures.
    pub places: Vec<usize>,
}

impl Follower<'_> {
    pub fn subject<'a>(&'a self, pacing: &'a Pacing) -> Subject<'a> {
        Subject { course: &self.course, window: self.window.unwrap_or(self.run), units: &self.column.units, pacing }
    }

    pub fn replay(&self, rerun: &mut Rerun, mut visit: &mut dyn FnMut(&Piece)) -> Result<(), Error> {
        let mut sampler = Sampler::new(self.model, self.column, self.course.span, self.run);
        rerun(&mut |driver| sampler.sample(driver, &mut visit))
    }

    /// Each with its place.
    fn measure(&self, labels: &[Label], pacing: &Pacing, rerun: &mut Rerun) -> Result<Vec<(usize, Measured)>, Error> {
        let subject = self.subject(pacing);
        let mut replay = |visit: &mut dyn FnMut(&Piece)| self.replay(rerun, visit);
        let beats = if self.sampler.fault.is_none() { subject.beats(&self.kinds, &mut replay)? } else { Vec::new() };
        let has_last = self.window.is_none() && self.course.last.value.is_finite();
        let mut results = Vec::new();
        for (&kind, &place) in self.kinds.iter().zip(&self.places) {
            let label = labels[place].clone();
            let measured = match &self.sampler.fault {
                Some(fault) if kind != Kind::Final || !has_last => Measured::undefined(label, fault.clone()),
                _ => subject.measure(kind, label, &beats, &mut replay)?,
            };
            results.push((place, measured));
        }
        Ok(results)
    }
}

pub struct Measuring<'a> {
    start: &'a Start<'a>,
    run: Span,
    /// For a row for each beat, the first has the beats.
    followers: Vec<Follower<'a>>,
    is_per_beat: bool,
}

impl<'a> Measuring<'a> {
    pub fn new(start: &'a Start<'a>, measures: &'a [(Measure, Column)], run: Span) -> Result<Self, Error> {
        let is_per_beat = measures.iter().any(|(measure, _)| matches!(measure.kind, Kind::Timing(_)));
        let mut measuring = Self { start, run, followers: Vec::new(), is_per_beat };
        for (place, (measure, column)) in measures.iter().enumerate() {
            let kind = measure.kind;
            let window = measure.window(start, run)?;
            let follower = measuring.follower(column, window, kind);
            follower.kinds.push(kind);
            follower.places.push(place);
            follower.is_sampled |= kind != Kind::Final || window.is_some() || is_per_beat;
            follower.course.provide_for(kind);
            if is_per_beat {
                follower.course.keep_pieces();
            }
        }
        Ok(measuring)
    }

    /// One that is there already, if it follows the same.
    fn follower(&mut self, column: &'a Column, window: Option<Span>, kind: Kind) -> &mut Follower<'a> {
        let mut span = window.unwrap_or(self.run);
        if matches!(kind, Kind::Apd(_) | Kind::Eads) {
            // The baseline of a beat may lie before the window.
            span.start = self.run.start;
        }
        let is_same =
            |other: &Follower| other.column.name == column.name && other.window == window && other.course.span == span;
        let index = self.followers.iter().position(is_same).unwrap_or(self.followers.len());
        if index == self.followers.len() {
            let model = &self.start.setup.model;
            let smallest_swing = (SMALLEST_SWING * self.start.settings.relative_tolerance).min(SURE_SWING);
            self.followers.push(Follower {
                model,
                column,
                run: self.run,
                window,
                sampler: Sampler::new(model, column, span, self.run),
                is_sampled: false,
                course: Course::new(span, smallest_swing),
                kinds: Vec::new(),
                places: Vec::new(),
            });
        }
        &mut self.followers[index]
    }

    /// Follows every variable throughout, even where only its final value is wanted.
    pub fn follow_ranges(&mut self) {
        for follower in &mut self.followers {
            follower.is_sampled = true;
        }
    }

    /// Takes in the last step.
    #[inline]
    pub fn observe(&mut self, driver: &mut Driver) {
        for Follower { sampler, is_sampled, course, .. } in &mut self.followers {
            if *is_sampled {
                sampler.sample(driver, &mut |piece| course.add(piece));
            }
        }
    }

    /// As for an `Observer`. A computed variable needs all the states, so its steps must be seen one by one.
    pub fn plan_leap(&self, now: f64, leap: &mut Leap) -> bool {
        leap.shares = NODES.map(share_at);
        leap.sampled_states.clear();
        for follower in self.followers.iter().filter(|follower| follower.is_sampled) {
            let Source::State(state) = follower.column.source else { return false };
            leap.sampled_states.push(state);
            // A step across an end of the span is sampled only in part.
            let Span { start, end } = follower.course.span;
            leap.until = [start, end].into_iter().filter(|&edge| edge > now).fold(leap.until, f64::min);
        }
        true
    }

    pub fn observe_leap(&mut self, leap: &Leap) {
        let sampled = self.followers.iter_mut().filter(|follower| follower.is_sampled);
        for (index, Follower { sampler, course, .. }) in sampled.enumerate() {
            let of_state = leap.samples.iter().skip(index).step_by(leap.sampled_states.len());
            for (&[start, end], &stored) in leap.steps.iter().zip(of_state) {
                if let Some(piece) = sampler.piece_of_step(Span { start, end }, stored) {
                    course.add(&piece);
                }
            }
        }
    }

    /// One row of measures, or one for each beat. `labels` are those of the measures. The driver is at its end.
    pub fn finish(
        &mut self,
        labels: &[Label],
        driver: &mut Driver,
        rerun: &mut Rerun,
    ) -> Result<Vec<Vec<Measured>>, Error> {
        for follower in self.followers.iter_mut().filter(|follower| follower.window.is_none()) {
            let last = follower.sampler.read(driver, self.run.end);
            follower.course.end_with(last);
        }
        let pacing = self.pacing();
        if self.is_per_beat {
            return per_beat::rows(&self.followers, labels, &pacing, rerun);
        }
        let mut row = Vec::new();
        for follower in &self.followers {
            row.extend(follower.measure(labels, &pacing, rerun)?);
        }
        Ok(vec![in_order(row)])
    }

    pub fn is_per_beat(&self) -> bool {
        self.is_per_beat
    }

    /// Why there is no row, where there was to be one for each beat.
    pub fn why_no_beats(&self) -> String {
        let leader = &self.followers[0];
        let why = leader.sampler.fault.clone().unwrap_or_else(|| leader.subject(&Pacing::default()).why_no_beats());
        format!("`{}` has no beats: {why}", leader.column.name)
    }

    fn pacing(&self) -> Pacing {
        let needs_beats = self.followers.iter().flat_map(|follower| &follower.kinds).any(|kind| kind.needs_beats());
        if !needs_beats || self.run.length() == 0.0 {
            return Pacing::default();
        }
        Pacing {
            stimuli: Drive::of(self.start).stimuli(self.run),
            run_end: self.run.end,
            is_protocol: self.start.setup.experiment.protocols.names().next().is_some(),
            settled_period: self.start.settled_period,
        }
    }
}

pub(super) fn in_order(mut placed: Vec<(usize, Measured)>) -> Vec<Measured> {
    placed.sort_by_key(|&(place, _)| place);
    placed.into_iter().map(|(_, measured)| measured).collect()
}

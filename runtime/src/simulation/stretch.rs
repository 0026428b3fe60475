//! Lends a simulation's stepper to a cohort, for a stretch of steps in which nothing else needs a look.

use super::{Interior, PACE_STEPS, Simulation, shortest_span};
use crate::events::watch::Watch;
use crate::problem::Problem;
use crate::solver::Tolerances;
use crate::solver::bdf::Bdf;

/// All that ordinary steps read or change.
pub(crate) struct Stretch<'a> {
    pub problem: &'a Problem,
    pub bdf: &'a mut Bdf,
    pub tolerances: &'a mut Tolerances,
    pub watch: &'a mut Watch,
    pub time: f64,
    /// Every step must end this far before `Problem::latest`.
    pub shortest_span: f64,
    /// After these, some check is due.
    pub most_steps: usize,
}

/// What a cohort has done with a stretch.
pub(crate) struct Taken {
    pub steps: usize,
    pub rejections: usize,
    /// Of the last step, if there is one.
    pub step_start: f64,
    pub time: f64,
}

impl Simulation {
    /// For the steps after the last one, towards the same end.
    pub(crate) fn ordinary_stretch(&mut self) -> Option<Stretch<'_>> {
        let has_stepped = self.pending.is_none() && matches!(self.step_interior, Interior::Dense { .. });
        let follows_more = self.sensitivities.is_some() || !self.branches.is_empty();
        let is_on_threshold = self.thresholds.is_resting() || self.resets.is_any_held() || self.chatter.is_dwelling();
        if !has_stepped || follows_more || is_on_threshold || self.tolerances.noise.has_floor() {
            return None;
        }
        let before_pace_check = (PACE_STEPS - 1 - self.pace.steps) as usize;
        Some(Stretch {
            bdf: self.stepper.as_bdf()?,
            time: self.time,
            shortest_span: shortest_span(self.problem.latest),
            most_steps: before_pace_check.min(self.tolerances.noise.from_arithmetic.steps_to_check - 1),
            problem: &self.problem,
            tolerances: &mut self.tolerances,
            watch: &mut self.watch,
        })
    }

    /// Brings up to date what follows from the stretch's fields. Evaluations within a cohort are not counted.
    pub(crate) fn end_stretch(&mut self, taken: Taken) {
        let Some(bdf) = self.stepper.as_bdf() else { return };
        bdf.matrix.factor(&mut self.problem, bdf.reuse.alpha());
        self.problem.statistics.rejections += taken.rejections as u64;
        if taken.steps == 0 {
            return;
        }
        self.states.fill_by(|group, _| bdf.history.differences[group][0]);
        self.tolerances.weigh(&self.states);
        self.tolerances.noise.from_arithmetic.steps_to_check -= taken.steps;
        self.problem.statistics.steps += taken.steps as u64;
        self.pace.steps += taken.steps as u64;
        let [end, start, ..] = bdf.history.times;
        self.elapsed = end;
        self.step_length = end - start;
        self.step_interior = Interior::Dense { start };
        self.step_start = taken.step_start;
        self.time = taken.time;
    }
}

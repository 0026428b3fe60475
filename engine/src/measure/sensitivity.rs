//! The sensitivities of measures.
//!
//! A measure is found first, with the times that define it. The same run is then made again, with the same steps, to
//! read the variable's sensitivities around those times.

use super::Range;
use super::gradients::{Bound, Differentiator};
use super::jets::{Gradient, Tracker, note_shifts};
use super::kind::{Kind, Measure, Timing};
use super::measured::{Finding, Measured};
use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::sensitivity::{least_scale, relative};
use crate::{Driver, Error, Task};
use cellmlc_compiler::model::Column;
use cellmlc_runtime::sensitivity::{Loss, Seed};

struct Differentiation<'a> {
    start: &'a Start<'a>,
    measures: &'a [(Measure, Column)],
    trackers: Vec<Tracker>,
    /// By measure: its tracker, its window, and the ends of that and of the run.
    tracker_of: Vec<usize>,
    windows: Vec<Span>,
    bounds: Vec<Vec<Bound>>,
}

/// Adds to each row the derivatives of its measures, if the runs from `start` follow sensitivities. Then returns the
/// parameters that were lost.
pub fn add_sensitivities(
    rows: &mut [Vec<Measured>],
    start: &Start,
    measures: &[(Measure, Column)],
    run: Span,
    stepping: &mut Stepping,
) -> Result<Option<Vec<Option<Loss>>>, Error> {
    if start.seed.is_none() || measures.is_empty() {
        return Ok(None);
    }
    let mut differentiation = Differentiation::new(start, measures, run)?;
    for row in rows.iter() {
        differentiation.gradients(row);
    }
    let losses = differentiation.follow(run, stepping)?;
    for row in rows {
        let gradients = differentiation.gradients(row);
        for (place, gradient) in gradients.iter().enumerate().filter(|&(place, _)| measures[place].0.has_derivative()) {
            let found = derivatives(&row[place], gradient, start, &losses);
            row.extend(found);
        }
    }
    Ok(Some(losses))
}

/// Shifts by the stored values of the parameters, as a gradient by their own.
fn in_own_units(shifts: &[f64], start: &Start) -> Gradient {
    Gradient(
        start.setup.sensitivity_parameters.iter().zip(shifts).map(|(setting, shift)| shift * setting.scale()).collect(),
    )
}

impl<'a> Differentiation<'a> {
    fn new(start: &'a Start<'a>, measures: &'a [(Measure, Column)], run: Span) -> Result<Self, Error> {
        let experiment = &start.setup.experiment;
        let bound = |option, given, time, is_start| {
            Ok::<_, Error>(Bound { time, shifts: in_own_units(&start.shifts_of(option, given)?, start), is_start })
        };
        let first = bound("t_start", experiment.t_start.as_ref(), run.start, true)?;
        let last = bound("t_end", experiment.t_end.as_ref(), run.end, false)?;
        let mut found = Self {
            start,
            measures,
            trackers: Vec::new(),
            tracker_of: Vec::new(),
            windows: Vec::new(),
            bounds: Vec::new(),
        };
        for (measure, column) in measures {
            let known = found.trackers.iter().position(|tracker| tracker.column().name == column.name);
            found.tracker_of.push(known.unwrap_or(found.trackers.len()));
            if known.is_none() {
                found.trackers.push(Tracker::new(start, column, run));
            }
            let window = measure.window(start, run)?.unwrap_or(run);
            let mut bounds = Vec::new();
            for (given, (time, is_start)) in
                measure.window_ends().into_iter().zip([(window.start, true), (window.end, false)])
            {
                if given.is_some() {
                    bounds.push(bound("measure", given, time, is_start)?);
                }
            }
            bounds.extend([first.clone(), last.clone()]);
            found.windows.push(window);
            found.bounds.push(bounds);
        }
        Ok(found)
    }

    /// By measure.
    fn gradients(&mut self, row: &[Measured]) -> Vec<Gradient> {
        let parameters = self.start.parameter_values.len();
        let beat = self.beat_of(row);
        let mut gradients = Vec::new();
        for (place, ((measure, _), measured)) in self.measures.iter().zip(row).enumerate() {
            let of_beat = beat.iter().flat_map(|(_, bounds)| bounds);
            let bounds: Vec<_> = of_beat.chain(&self.bounds[place]).cloned().collect();
            let mut differentiator = Differentiator {
                tracker: &mut self.trackers[self.tracker_of[place]],
                parameters,
                window: beat.as_ref().map_or(self.windows[place], |&(span, _)| span),
                bounds: &bounds,
                prefers_events: measure.kind.needs_beats(),
            };
            gradients.push(match &measured.finding {
                Ok(finding) => differentiator.of(measure.kind, finding),
                Err(_) => Gradient(vec![f64::NAN; parameters]),
            });
        }
        gradients
    }

    /// The span of the beat that a row is of, if it is of one, and those of its ends that are no end of the run.
    fn beat_of(&mut self, row: &[Measured]) -> Option<(Span, Vec<Bound>)> {
        let (systole, next_foot) = row.iter().find_map(|measured| match measured.finding {
            Ok(Finding::Onset { systole, next_foot }) => Some((systole, next_foot)),
            _ => None,
        })?;
        let run = self.windows[0];
        let mut leader = Differentiator {
            tracker: &mut self.trackers[self.tracker_of[0]],
            parameters: self.start.parameter_values.len(),
            window: run,
            bounds: &self.bounds[0],
            prefers_events: true,
        };
        let mut bounds = vec![Bound { time: systole.foot.time, shifts: leader.foot(&systole.foot), is_start: true }];
        bounds.extend(next_foot.map(|foot| Bound { time: foot.time, shifts: leader.foot(&foot), is_start: false }));
        Some((Span { start: systole.foot.time, end: next_foot.map_or(run.end, |foot| foot.time) }, bounds))
    }

    /// Shows the run to the trackers. Returns which parameters it lost.
    fn follow(&mut self, run: Span, stepping: &mut Stepping) -> Result<Vec<Option<Loss>>, Error> {
        let mut driver = self.start.driver();
        // The derivative of a duration is a difference of two shifts in time, which grow with each beat of a pacemaker.
        if let Some(seed) = &self.start.seed {
            driver.follow_sensitivities(Seed { is_strict: true, ..seed.clone() });
        }
        self.start.begin_without_seed(&mut driver, stepping)?;
        for tracker in &mut self.trackers {
            tracker.begin();
        }
        let mut events = driver.statistics().events;
        let mut event = None;
        stepping.begin(Task::Measuring, run);
        stepping.advance(&mut driver, run.end, run.end, |driver| {
            if std::mem::replace(&mut events, driver.statistics().events) != events {
                let shifts = in_own_units(driver.event_shifts(), self.start);
                for tracker in &mut self.trackers {
                    tracker.note_event(driver.step_start(), &shifts);
                }
                note_shifts(&mut event, &shifts);
            }
            self.observe(driver, &mut event);
        })?;
        for tracker in &mut self.trackers {
            tracker.finish(&mut driver);
        }
        Ok(driver.sensitivity_losses().to_vec())
    }

    /// `event` waits for the first step after it that is long enough to be read.
    fn observe(&mut self, driver: &mut Driver, event: &mut Option<Gradient>) {
        let mut start = driver.step_start();
        while start < driver.time() {
            let step = Span { start, end: driver.sensitivity_step_from(start) };
            if Tracker::can_read(step) {
                for tracker in &mut self.trackers {
                    tracker.observe(driver, step, event.as_ref());
                }
                *event = None;
            }
            start = step.end;
        }
    }
}

/// One for each parameter. What has been explained already is NaN with no more words.
fn derivatives(measured: &Measured, gradient: &Gradient, start: &Start, losses: &[Option<Loss>]) -> Vec<Measured> {
    let is_relative = start.setup.experiment.sensitivity.is_relative;
    let value = measured.value();
    let derivative = |(index, label): (usize, _)| {
        let entry = gradient.0[index];
        let parameter = start.parameter_values[index];
        let finding = match value {
            Some(0.0) if is_relative => Err("the measure is zero, and so has no relative change".to_owned()),
            Some(value) if entry.is_finite() => {
                Ok(Finding::Derivative(Some(if is_relative { relative(entry, value, parameter) } else { entry + 0.0 })))
            }
            Some(_) if losses[index].is_none() => Err("a time that defines the measure has no derivative, as on a \
                 plateau that the parameter would tilt, or at a stimulus with no sharp start"
                .to_owned()),
            _ => Ok(Finding::Derivative(None)),
        };
        let size = if let Ok(Finding::Derivative(Some(found))) = finding { found.abs() } else { 0.0 };
        let scale = measured.range.map_or(value.unwrap_or(0.0).abs(), Range::width);
        let range = Range { least: 0.0, greatest: size.max(least_scale(scale, parameter, is_relative)) };
        Measured { label, finding, doubt: None, range: Some(range) }
    };
    start.setup.sensitivity_labels(&measured.label).enumerate().map(derivative).collect()
}

impl Measure {
    /// The number of a beat has none.
    pub fn has_derivative(&self) -> bool {
        self.kind != Kind::Timing(Timing::Number)
    }
}

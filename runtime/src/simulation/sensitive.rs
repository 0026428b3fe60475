//! Keeps the sensitivities up with a simulation's steps and events.
//!
//! They are taken through a step only as far as they are read, and catch up before the next event. So within a step they
//! must be read in the order of time.

use super::{Event, Interior, Simulation, shortest_span};
use crate::error::SolverError;
use crate::lanes::Vector;
use crate::sensitivity::follower::{End, Follower};
use crate::sensitivity::passage::{Arrival, Passage, add_motion};
use crate::sensitivity::{Course, Derivatives, Loss, LossCause, Moves, Seed, Trail, check_start};
use std::sync::Arc;

pub(super) struct Sensitivities {
    derivatives: Arc<Derivatives>,
    seed: Seed,
    follower: Follower,
    trail: Trail,
    /// The last event, while another at the same instant could still join it.
    open_event: Option<OpenEvent>,
    /// How fast the time of the last event moves with each parameter.
    event_shifts: Vec<f64>,
    /// Scratch space: inside the last step, and for the outputs with their gradients.
    inner: Vector,
    outputs: Vec<f64>,
}

struct OpenEvent {
    arrival: Arrival,
    values: Vector,
    losses: Vec<Option<Loss>>,
}

impl Simulation {
    /// Follows the sensitivities from each later start, if the program has derivatives.
    pub fn follow_sensitivities(&mut self, seed: Seed) {
        let Some(derivatives) = self.problem.program.derivatives().cloned() else { return };
        let follower = Follower::new(&self.problem, &derivatives);
        self.resets.keep_rounds();
        self.sensitivities = Some(Box::new(Sensitivities {
            event_shifts: vec![0.0; follower.width()],
            inner: follower.values.clone(),
            outputs: Vec::new(),
            open_event: None,
            trail: Trail::new(&self.states),
            derivatives,
            seed,
            follower,
        }));
    }

    /// Runs `action` on the sensitivities, with the last step of the states.
    #[inline(always)]
    fn with_course<T: Default>(&mut self, action: impl FnOnce(&mut Follower, &mut Course) -> T) -> T {
        let Some(sensitivities) = &mut self.sensitivities else { return T::default() };
        let mut course = Course {
            problem: &mut self.problem,
            derivatives: &sensitivities.derivatives,
            stepper: &mut *self.stepper,
            tolerances: &self.tolerances,
            trail: &sensitivities.trail,
            elapsed: self.elapsed,
            states: &self.states,
        };
        action(&mut sensitivities.follower, &mut course)
    }

    /// At a start, once the modes are chosen and before any reset.
    pub(super) fn seed_sensitivities(&mut self) {
        let Some(sensitivities) = &mut self.sensitivities else { return };
        let Sensitivities { derivatives, seed, follower, trail, open_event, .. } = &mut **sensitivities;
        trail.forget_until(f64::INFINITY);
        *open_event = None;
        follower.start(seed);
        let shifts = follower.start_shifts().to_vec();
        let unmoved = vec![0.0; follower.values.values().len()];
        let moves = Moves { states: &unmoved, time: &shifts, start_time: &shifts };
        let numbers = derivatives.initial_values.evaluated(&mut self.problem, self.time, self.states.values());
        for (state, values) in follower.values.values_mut().chunks_exact_mut(shifts.len()).enumerate() {
            derivatives.initial_values.changes(&numbers, state, moves, values);
            let given = seed.states.chunks_exact(derivatives.parameters).nth(state).unwrap_or_default();
            for (value, &given) in values.iter_mut().zip(given).filter(|(_, given)| !given.is_nan()) {
                *value = given;
            }
        }
        self.tolerances.start(&self.states);
        let t = self.time;
        self.with_course(|follower, course| check_start(follower, course, t));
    }

    /// At the end of a start.
    pub(super) fn launch_sensitivities(&mut self) {
        let rounds = self.resets.take_rounds();
        let time = self.time;
        self.with_course(|follower, course| {
            let start_shifts = follower.start_shifts().to_vec();
            Passage { course, time, rounds: &rounds, start_shifts }.leave_start(follower);
        });
    }

    /// Before each step of the states.
    #[inline(always)]
    pub(super) fn keep_sensitivities_up(&mut self) {
        if self.sensitivities.is_some() && !self.let_sensitivities_lag() {
            self.complete_sensitivities();
        }
    }

    /// Takes their whole steps, and keeps the course that is left over. False if it cannot be kept.
    #[inline(never)]
    fn let_sensitivities_lag(&mut self) -> bool {
        // The roots of nonlinear blocks are continued from the start of the last step.
        if self.pending.is_some() || !self.branches.is_empty() || self.stepper.polynomial().is_none() {
            return false;
        }
        self.with_course(|follower, course| {
            while follower.is_step_due(course.elapsed) {
                follower.step(course, course.elapsed, End::Open);
            }
        });
        let Some((sensitivities, (history, order))) = self.sensitivities.as_mut().zip(self.stepper.polynomial()) else {
            return false;
        };
        let now = sensitivities.follower.now();
        sensitivities.trail.forget_until(now);
        now >= self.elapsed || sensitivities.trail.keep(history, order)
    }

    /// Takes the sensitivities to the end of the last step.
    fn complete_sensitivities(&mut self) {
        self.take_sensitivities_to(f64::INFINITY);
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.trail.forget_until(f64::INFINITY);
        }
    }

    /// Steps them until their last step reaches `elapsed`, or the end of the states' step. Returns where it ends.
    #[inline(never)]
    fn take_sensitivities_to(&mut self, elapsed: f64) -> f64 {
        // Past a crossing, the old branch may have no value.
        let crossing = if let Some(Event::Crossing(crossing)) = self.pending { Some(crossing) } else { None };
        let end = crossing.map_or(self.elapsed, |crossing| crossing.before);
        self.with_course(|follower, course| {
            while follower.now() < end.min(elapsed) {
                follower.step(course, end, if crossing.is_some() { End::Crossing } else { End::Stop });
            }
            if elapsed > end {
                follower.extrapolate(course.elapsed);
            }
            follower.now()
        })
    }

    /// Like `pass`, with the jump of the sensitivities.
    #[cold]
    pub(super) fn pass_with_sensitivities(&mut self, event: Event) -> Result<(), SolverError> {
        self.pending = Some(event);
        self.complete_sensitivities();
        self.pending = None;
        let Some(open) = self.arrive(event) else { return self.pass(event) };
        self.pass(event)?;

        let rounds = self.resets.take_rounds();
        let time = self.time;
        let step = self.step_length;
        let chatter = self.chatter();
        let has_restarted = self.elapsed == 0.0;
        let shifts = self.with_course(|follower, course| {
            let arriving = follower.values.clone();
            follower.values.copy_from_slice(&open.values);
            follower.set_losses(&open.losses);
            let start_shifts = follower.start_shifts().to_vec();
            let shifts = Passage { course, time, rounds: &rounds, start_shifts }.cross(follower, &open.arrival, step);
            if let Some((time, mode)) = chatter {
                for parameter in 0..follower.losses.len() {
                    follower.lose(parameter, Loss { time, cause: LossCause::Sliding(mode) });
                }
            }
            if has_restarted || follower.has_jumped_from(&arriving) {
                follower.restart(course.elapsed);
            } else {
                follower.note_event();
            }
            shifts
        });
        if let Some(sensitivities) = &mut self.sensitivities {
            sensitivities.event_shifts = shifts;
            sensitivities.open_event = rounds.is_empty().then_some(open);
        }
        Ok(())
    }

    /// `t < a` and `t <= a` change one rounding apart, and count as one event.
    fn arrive(&mut self, event: Event) -> Option<OpenEvent> {
        let time = self.time;
        let crossing = if let Event::Crossing(crossing) = event { Some(crossing) } else { None };
        let is_same_instant = |open: &OpenEvent| crossing.is_none() && time - open.arrival.time <= shortest_span(time);
        if let Some(open) = self.sensitivities.as_mut()?.open_event.take().filter(is_same_instant) {
            return Some(open);
        }
        let step = match self.step_interior {
            Interior::Dense { start } => Some([start, start + self.step_length]),
            _ => None,
        };
        self.with_course(|follower, course| {
            let arrival = Arrival::new(follower, course, time, crossing, step);
            Some(OpenEvent { arrival, values: follower.values.clone(), losses: follower.losses.clone() })
        })
    }

    /// How many numbers each state has in `sensitivities_at`: the parameters, then padding.
    pub fn sensitivity_width(&self) -> usize {
        self.sensitivities.as_ref().map_or(0, |it| it.follower.width())
    }

    /// By parameter. The sensitivities by one that is lost mean nothing.
    pub fn sensitivity_losses(&self) -> &[Option<Loss>] {
        self.sensitivities.as_ref().map_or(&[], |it| &it.follower.losses)
    }

    /// How fast the time of the last event moves with each parameter. NaN where it had causes that move apart.
    pub fn event_shifts(&self) -> &[f64] {
        self.sensitivities.as_ref().map_or(&[], |it| &it.event_shifts)
    }

    /// The end of the sensitivities' own step from `t`, which is within the last step. They are smooth up to there.
    pub fn sensitivity_step_from(&mut self, t: f64) -> f64 {
        let mut elapsed = (t - self.problem.epoch).next_up();
        loop {
            let reached = self.take_sensitivities_to(elapsed);
            let end = self.problem.time(reached);
            if reached >= self.elapsed || self.sensitivities.is_none() {
                return self.time;
            }
            if end > t {
                return end;
            }
            elapsed = reached.next_up();
        }
    }

    /// The sensitivities of the states at a time from `step_start` to `time`, which is not before any that was read.
    pub fn sensitivities_at(&mut self, t: f64) -> &[f64] {
        let elapsed = if t < self.time { (t - self.problem.epoch).min(self.elapsed) } else { self.elapsed };
        self.take_sensitivities_to(elapsed);
        let Some(sensitivities) = &mut self.sensitivities else { return &[] };
        sensitivities.follower.interpolate(elapsed, &mut sensitivities.inner);
        sensitivities.inner.values()
    }

    /// Those of the program's outputs, in the same form. Call `sensitivities_at` first, for the time of these states.
    pub fn output_sensitivities(&mut self, t: f64, states: &[f64], results: &mut [f64]) {
        let Some(sensitivities) = &mut self.sensitivities else { return };
        let Sensitivities { derivatives, follower, inner, outputs, .. } = &mut **sensitivities;
        derivatives.outputs.evaluate(&mut self.problem, t, states, outputs);
        let moves = Moves { states: inner.values(), ..follower.moves() };
        for (output, changes) in results.chunks_exact_mut(follower.width()).enumerate() {
            derivatives.outputs.changes(outputs, output, moves, changes);
        }
    }

    /// Likewise for one row of `Derivatives::slopes`, whose value it returns.
    pub fn slope_sensitivities(&mut self, t: f64, states: &[f64], row: usize, results: &mut [f64]) -> f64 {
        let Some(sensitivities) = &mut self.sensitivities else { return f64::NAN };
        let Sensitivities { derivatives, follower, inner, outputs, .. } = &mut **sensitivities;
        derivatives.slopes.evaluate(&mut self.problem, t, states, outputs);
        derivatives.slopes.changes(outputs, row, Moves { states: inner.values(), ..follower.moves() }, results);
        outputs[row]
    }

    /// The derivative by time of one row of `Derivatives::slopes`.
    pub fn acceleration(&mut self, t: f64, states: &[f64], row: usize) -> f64 {
        let Some(sensitivities) = &mut self.sensitivities else { return f64::NAN };
        let Sensitivities { derivatives, outputs, .. } = &mut **sensitivities;
        derivatives.slopes.evaluate(&mut self.problem, t, states, outputs);
        derivatives.slopes.slope(outputs, row, &outputs[..states.len()])
    }

    /// The seed for a start from the present states, where the present time moves with each parameter as `shifts` says.
    pub fn next_seed(&mut self, shifts: &[f64]) -> Seed {
        self.complete_sensitivities();
        let Some(sensitivities) = &self.sensitivities else { return Seed::default() };
        let width = sensitivities.follower.width();
        let mut padded = shifts.to_vec();
        padded.resize(width, 0.0);
        let mut rates = vec![0.0; self.states.values().len()];
        self.problem.rates_at(self.time.min(self.problem.latest), self.states.values(), &mut rates);
        let mut values = sensitivities.follower.values.values().to_vec();
        add_motion(&mut values, 1.0, &rates, &padded);
        let parameters = sensitivities.derivatives.parameters;
        Seed {
            states: values.chunks_exact(width).flat_map(|of_state| &of_state[..parameters]).copied().collect(),
            losses: sensitivities.follower.losses.clone(),
            ..sensitivities.seed.clone()
        }
    }
}

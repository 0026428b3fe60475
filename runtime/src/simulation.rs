//! The driver: one loop for events, outputs and errors, over any stepper.

use crate::error::{Cause, SolverError};
use crate::events::resets::Resets;
use crate::events::trace::Trace;
use crate::events::watch::{Crossing, Watch};
use crate::lanes::Vector;
use crate::problem::{Problem, Statistics};
use crate::program::{Layout, Program};
use crate::settings::Settings;
use crate::solver::{self, Stepper, Tolerances};
use std::sync::Arc;

/// The rates jump at an event if the change would move the states by this share of the tolerance in one step.
const JUMP: f64 = 0.3;
/// A span shorter than this, or than a few roundings of the time, is passed without a step.
const SHORTEST_SPAN: f64 = 1e-40;
/// A switch chatters once this many crossings follow each other within `CHATTER_SHARE` of the run.
const CHATTER_CROSSINGS: u32 = 50;
const CHATTER_SHARE: f64 = 1e-9;
/// A chattering switch then dwells in each mode for this share of the run, until it has rested for `RESTING_DWELLS`.
const DWELL_SHARE: f64 = 1e-5;
const RESTING_DWELLS: u32 = 200;
/// A run is given up if, at the pace of its last `PACE_STEPS`, it would need more than `MOST_STEPS`.
const PACE_STEPS: u64 = 1 << 20;
const MOST_STEPS: f64 = 1e11;

#[derive(Clone, Copy)]
enum Event {
    /// A switch on time alone, or the corner of a trace.
    Scheduled,
    Crossing(Crossing),
}

#[derive(Clone, Copy, Default)]
struct Chatter {
    last_crossing: f64,
    close_crossings: u32,
    /// How many more dwells there are, and when the present one ends.
    dwells: u32,
    dwell_end: f64,
    /// When it first happened, and to which mode.
    first: Option<(f64, usize)>,
}

pub struct Simulation {
    problem: Problem,
    stepper: Box<dyn Stepper>,
    tolerances: Tolerances,
    watch: Watch,
    resets: Resets,
    traces: Vec<Arc<Trace>>,
    chatter: Chatter,
    /// The states now, which is the end of the last step.
    states: Vector,
    time: f64,
    elapsed: f64,
    start_time: f64,
    /// The start of the last step, on both clocks. It is now if there is no step to look into.
    step_start: (f64, f64),
    step_length: f64,
    /// What happens now, and has not been dealt with.
    pending: Option<Event>,
    /// The next scheduled event, and the time up to which one has been looked for.
    next_event: f64,
    horizon: f64,
    /// The number of calls of `step`, and the time, when the pace was last checked.
    pace: (u64, f64),
    scratch: [Vector; 3],
}

impl Simulation {
    /// The settings must pass `Settings::check`, and the program must have the functions that the method needs.
    pub fn new(program: Arc<Program>, settings: &Settings) -> Self {
        let problem = Problem::new(program);
        let size = problem.layout().states;
        Self {
            stepper: solver::stepper(&problem, settings),
            tolerances: Tolerances::new(problem.layout(), settings),
            watch: Watch::new(&problem),
            resets: Resets::new(&problem),
            traces: Vec::new(),
            chatter: Chatter::default(),
            states: Vector::zeros(size),
            time: 0.0,
            elapsed: 0.0,
            start_time: 0.0,
            step_start: (0.0, 0.0),
            step_length: 0.0,
            pending: None,
            next_event: f64::INFINITY,
            horizon: 0.0,
            pace: (0, 0.0),
            scratch: std::array::from_fn(|_| Vector::zeros(size)),
            problem,
        }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.problem.program
    }

    pub fn layout(&self) -> &Layout {
        self.problem.layout()
    }

    /// Changes take effect at the next start.
    pub fn parameters_mut(&mut self) -> &mut [f64] {
        let end = self.layout().first_initial();
        &mut self.problem.work[Layout::FIRST_PARAMETER..end]
    }

    /// NaN stands for the initial value that the model computes. Changes take effect at the next `start`.
    pub fn initial_values_mut(&mut self) -> &mut [f64] {
        let range = self.layout().first_initial()..self.layout().first_external();
        &mut self.problem.work[range]
    }

    /// In the order of their numbers. Takes effect at the next start.
    pub fn set_traces(&mut self, traces: Vec<Arc<Trace>>) {
        self.traces = traces;
    }

    pub fn work(&self) -> &[f64] {
        &self.problem.work
    }

    /// The end of the last step.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The start of the last step. `states_at` serves from here to `time`.
    pub fn step_start(&self) -> f64 {
        self.step_start.0
    }

    /// The states at `time`, before any reset that is due there.
    pub fn states(&self) -> &[f64] {
        self.states.values()
    }

    /// The counts since the simulation was made.
    pub fn statistics(&self) -> Statistics {
        self.problem.statistics
    }

    /// When a switch first chattered since the start, and its mode. From there the result is only of first order.
    pub fn chatter(&self) -> Option<(f64, usize)> {
        self.chatter.first
    }

    /// Starts at `t` from the initial values.
    pub fn start(&mut self, t: f64) -> Result<(), SolverError> {
        self.prepare(t);
        self.begin(t)
    }

    /// Starts at `t` from these states. What depends on initial values is computed as for `start`.
    pub fn start_from(&mut self, t: f64, states: &[f64]) -> Result<(), SolverError> {
        self.prepare(t);
        self.continue_from(t, states)
    }

    /// Like `start_from`, but keeps all that was computed from parameters and initial values.
    pub fn continue_from(&mut self, t: f64, states: &[f64]) -> Result<(), SolverError> {
        self.states.values_mut().copy_from_slice(states);
        self.begin(t)
    }

    /// Computes the constants and the initial values, and stops short of resets and checks. Only `start` makes the
    /// simulation ready to step.
    pub fn prepare(&mut self, t: f64) {
        (self.time, self.step_start) = (t, (t, f64::INFINITY));
        self.enter_segments(t);
        let Problem { program, work, .. } = &mut self.problem;
        program.origin().initialise(t, work, self.states.values_mut());
    }

    fn begin(&mut self, t: f64) -> Result<(), SolverError> {
        (self.time, self.start_time, self.horizon, self.pace, self.pending) = (t, t, t, (0, t), None);
        self.chatter = Chatter::default();
        self.watch.heed_all();
        self.restart();
        if let Some(state) = self.states.first_not_finite() {
            return Err(self.problem.failure(0.0, Cause::InitialValueNotFinite(state), &self.states));
        }
        self.schedule();
        self.problem.lock_state_switches(t, self.states.values());
        self.resets.apply(&mut self.problem, t, &mut self.states)?;
        self.tolerances.start(&self.states);
        self.watch.resume(&mut self.problem, 0.0, t, &self.states);
        Ok(())
    }

    fn restart(&mut self) {
        (self.problem.epoch, self.problem.latest, self.elapsed, self.step_start) =
            (self.time, self.time, 0.0, (self.time, 0.0));
        self.chatter.dwell_end = 0.0;
        self.stepper.restart(&self.states);
    }

    /// Returns the next corner of any trace.
    fn enter_segments(&mut self, t: f64) -> f64 {
        let range = self.layout().first_segment()..self.layout().first_mode();
        let enter = |(slots, trace): (&mut [f64], &Arc<Trace>)| {
            let (segment, corner) = trace.segment(t);
            slots.copy_from_slice(&segment);
            corner
        };
        self.problem.work[range].chunks_exact_mut(3).zip(&self.traces).map(enter).fold(f64::INFINITY, f64::min)
    }

    /// Sets what depends on time alone, and finds its next change.
    fn schedule(&mut self) {
        let corner = self.enter_segments(self.time);
        self.next_event = self.problem.lock_time_switches(self.time, self.horizon.min(corner)).min(corner);
    }

    /// Deals with the event that is due, then takes one step, which ends at the next event or `end` at the latest.
    /// A step may be too short to change `time`.
    pub fn step(&mut self, end: f64) -> Result<(), SolverError> {
        if end > self.horizon {
            self.horizon = end;
            self.handle_event()?;
            self.schedule();
        }
        self.handle_event()?;
        if end <= self.time {
            return Ok(());
        }
        // The modes hold up to the number before the event.
        let is_event_due = self.next_event <= end;
        self.problem.latest = if is_event_due { self.next_event.next_down() } else { end };
        let stop = self.problem.latest - self.problem.epoch;
        self.step_start = (self.time, self.elapsed);
        let is_worth_a_step = stop - self.elapsed > 8.0 * f64::EPSILON * self.problem.latest.abs() + SHORTEST_SPAN
            && !self.states.is_empty();
        if is_worth_a_step {
            self.integrate(stop, end)?;
        } else {
            self.step_start.1 = f64::INFINITY;
        }
        if self.pending.is_none() && (self.elapsed >= stop || !is_worth_a_step) {
            self.time = self.next_event.min(end);
            self.pending = is_event_due.then_some(Event::Scheduled);
        }
        self.check_pace(end)
    }

    #[inline(always)]
    fn integrate(&mut self, mut stop: f64, end: f64) -> Result<(), SolverError> {
        if self.chatter.dwells > 0 {
            if self.chatter.dwell_end <= self.elapsed {
                self.chatter.dwell_end = (self.elapsed + DWELL_SHARE * (end - self.start_time)).next_up();
                self.chatter.dwells -= 1;
            }
            stop = stop.min(self.chatter.dwell_end);
            if self.chatter.dwells == 0 {
                self.watch.heed_all();
            }
        }
        let outcome = self.stepper.step(&mut self.problem, &mut self.tolerances, stop, &mut self.states);
        self.problem.relock();
        let reached = outcome?;
        self.problem.statistics.steps += 1;
        (self.step_length, self.elapsed) = (reached - self.elapsed, reached);
        let is_dwell_over = reached >= self.chatter.dwell_end;
        if !self.watch.is_empty()
            && let Some(crossing) =
                self.watch.scan(&mut self.problem, &mut *self.stepper, reached, &self.states, is_dwell_over)
        {
            if crossing.after < reached {
                self.stepper.interpolate(&mut self.problem, crossing.after, &mut self.states);
            }
            (self.elapsed, self.pending) = (crossing.after, Some(Event::Crossing(crossing)));
        }
        self.time = self.problem.time(self.elapsed).max(self.time);
        match self.pending {
            None => self.resets.check_held(&mut self.problem, &self.tolerances, reached, &self.states),
            Some(_) => Ok(()),
        }
    }

    #[inline(always)]
    fn check_pace(&mut self, end: f64) -> Result<(), SolverError> {
        self.pace.0 += 1;
        if self.pace.0 < PACE_STEPS {
            return Ok(());
        }
        let covered = self.time - std::mem::replace(&mut self.pace, (0, self.time)).1;
        match self.stepper.hardest_state(&self.tolerances) {
            Some(state) if covered * MOST_STEPS < (end - self.time) * PACE_STEPS as f64 => {
                let mode = |switch: usize| self.layout().state_switches[switch].0 as usize;
                let cause = match self.pending {
                    Some(Event::Crossing(crossing)) => Cause::TooManySwitches(mode(crossing.switch)),
                    _ => Cause::NoProgress(state),
                };
                Err(self.problem.failure(self.elapsed, cause, &self.states))
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn handle_event(&mut self) -> Result<(), SolverError> {
        self.pending.take().map_or(Ok(()), |event| self.pass(event))
    }

    /// Sets the new modes and applies the resets. The stepper keeps its history unless something jumps.
    fn pass(&mut self, event: Event) -> Result<(), SolverError> {
        let (t, elapsed) = (self.time, self.elapsed);
        self.problem.statistics.events += 1;
        let [old_rates, _, earlier_states] = &mut self.scratch;
        if !self.resets.is_empty() {
            let earlier = match event {
                Event::Scheduled => (t.next_down(), &self.states),
                Event::Crossing(crossing) => {
                    self.stepper.interpolate(&mut self.problem, crossing.before, earlier_states);
                    (self.problem.time(crossing.before), &*earlier_states)
                }
            };
            self.resets.measure_slack(&mut self.problem, earlier, (t, &self.states));
        }
        let has_history = elapsed > 0.0;
        if has_history {
            self.problem.rates(elapsed, self.states.values(), old_rates.values_mut());
        }
        self.problem.latest = t;
        match event {
            Event::Scheduled => self.schedule(),
            Event::Crossing(crossing) => self.notice_chatter(crossing),
        }
        self.problem.lock_state_switches(t, self.states.values());
        let is_reset = !self.resets.is_empty() && self.resets.apply(&mut self.problem, t, &mut self.states)?;
        if has_history && !is_reset && !self.have_rates_jumped() {
            self.stepper.cut(elapsed);
            self.step_start = (t, elapsed);
        } else {
            self.problem.statistics.restarts += u64::from(has_history);
            self.tolerances.follow(&self.states);
            self.restart();
        }
        self.watch.resume(&mut self.problem, self.elapsed, t, &self.states);
        Ok(())
    }

    fn have_rates_jumped(&mut self) -> bool {
        let [old_rates, new_rates, _] = &mut self.scratch;
        self.problem.rates(self.elapsed, self.states.values(), new_rates.values_mut());
        let drift = self.step_length * self.tolerances.mean_square(|group| new_rates[group] - old_rates[group]).sqrt();
        drift.is_nan() || drift > JUMP
    }

    /// Where both branches push the states onto the threshold, crossings never end. Letting the switch change only
    /// after short steps then follows the motion along the threshold.
    fn notice_chatter(&mut self, crossing: Crossing) {
        let chatter = &mut self.chatter;
        let gap = self.time - std::mem::replace(&mut chatter.last_crossing, self.time);
        chatter.close_crossings =
            if gap <= CHATTER_SHARE * (self.horizon - self.start_time) { chatter.close_crossings + 1 } else { 0 };
        let is_ignored = crossing.before == crossing.after;
        if is_ignored || chatter.close_crossings >= CHATTER_CROSSINGS {
            let (mode, code) = self.problem.layout().state_switches[crossing.switch];
            // A reset must not be missed, however often it comes.
            if code != crate::support::crossing::Switch::Sign as u8 {
                chatter.dwells = RESTING_DWELLS;
                chatter.first.get_or_insert((self.time, mode as usize));
                self.watch.ignore(crossing.switch);
            }
        }
    }

    /// Steps until `t` is within the last step, never past `end`. Whatever is due at `t` itself has then happened.
    pub fn advance(&mut self, t: f64, end: f64) -> Result<(), SolverError> {
        while self.time < t.min(end) {
            self.step(end)?;
        }
        if self.time == t { self.handle_event() } else { Ok(()) }
    }

    /// The states at a time from `step_start` to `time`.
    pub fn states_at(&mut self, t: f64) -> &[f64] {
        if t >= self.time || self.step_start.1 >= self.elapsed {
            return self.states.values();
        }
        let elapsed = (t - self.problem.epoch).clamp(self.step_start.1, self.elapsed);
        self.stepper.interpolate(&mut self.problem, elapsed, &mut self.scratch[2]);
        self.scratch[2].values()
    }

    /// The program's outputs at this time and these states. The time must be in the last step if there are traces.
    pub fn outputs(&mut self, t: f64, states: &[f64], outputs: &mut [f64]) {
        self.problem.outputs(t, states, outputs);
    }
}

//! The driver: one loop for events, outputs and errors, over any stepper.
//!
//! There are two clocks. `time` is the model's. `elapsed` is the stepper's, which restarts at zero wherever something
//! jumps, so that a step can be shorter than the rounding of the model's time.

mod passing;
mod sensitive;
mod stretch;

pub(crate) use stretch::{Stretch, Taken};

use crate::error::{Cause, SolverError};
use crate::events::branches::Branches;
use crate::events::chatter::Chatter;
use crate::events::first_instant;
use crate::events::ramps;
use crate::events::resets::Resets;
use crate::events::thresholds::Thresholds;
use crate::events::trace::Trace;
use crate::events::watch::{Crossing, Watch};
use crate::lanes::Vector;
use crate::problem::{Problem, Statistics};
use crate::program::{Layout, Program};
use crate::settings::{Method, Settings};
use crate::solver::{self, Stepper, Tolerances};
use crate::support::newton::memory::Control;
use std::sync::Arc;

/// A span shorter than this, or than a few roundings of the time, is passed without a step.
const SHORTEST_SPAN: f64 = 1e-40;
/// A switch that changes as time leaves zero waits until here. Any sooner, underflow would decide other conditions.
const EARLIEST_AFTER_ZERO: f64 = 1e-100;
/// A run is given up if, at the pace of its last `PACE_STEPS`, it would need more than `MOST_STEPS`.
const PACE_STEPS: u64 = 1 << 20;
const MOST_STEPS: f64 = 1e11;

#[derive(Clone, Copy)]
enum Event {
    /// A switch on time alone, or the corner of a trace.
    Scheduled,
    Crossing(Crossing),
}

/// How the states inside the last step are found.
#[derive(Clone, Copy)]
enum Interior {
    /// They are those at its end: nothing was integrated.
    Constant,
    /// By the stepper, from this time on its clock.
    Dense { start: f64 },
    /// On the straight line from `Simulation::earlier_states`.
    Straight,
}

/// The calls of `step` since the pace was last checked, and the time of that check.
#[derive(Clone, Copy, Default)]
struct Pace {
    steps: u64,
    since: f64,
}

pub struct Simulation {
    problem: Problem,
    stepper: Box<dyn Stepper>,
    tolerances: Tolerances,
    watch: Watch,
    thresholds: Thresholds,
    branches: Branches,
    resets: Resets,
    traces: Vec<Arc<Trace>>,
    chatter: Chatter,
    /// The states now, which is the end of the last step.
    states: Vector,
    time: f64,
    elapsed: f64,
    /// None until the simulation has been started.
    start_time: Option<f64>,
    /// The model's time at the start of the last step. It is now if there is no step to look into.
    step_start: f64,
    step_interior: Interior,
    step_length: f64,
    /// What happens now, and has not been dealt with.
    pending: Option<Event>,
    /// The next change of a switch on time, if it comes no later than the next corner of a trace.
    next_switch: f64,
    /// The next scheduled event, and the time up to which one has been looked for.
    next_event: f64,
    horizon: f64,
    pace: Pace,
    sensitivities: Option<Box<sensitive::Sensitivities>>,
    /// Scratch space: on the two sides of an event, and inside the last step.
    old_rates: Vector,
    new_rates: Vector,
    earlier_states: Vector,
    inner_states: Vector,
}

fn shortest_span(t: f64) -> f64 {
    8.0 * f64::EPSILON * t.abs() + SHORTEST_SPAN
}

impl Simulation {
    /// The settings must pass `Settings::check`. Steps fail if the program lacks a function that the method needs.
    pub fn new(program: Arc<Program>, settings: &Settings) -> Self {
        let problem = Problem::new(program);
        let size = problem.layout().states;
        // Without states, steps serve only to watch the nonlinear blocks, and can be of any length.
        let stepping = if size == 0 { &Settings { method: Method::Euler, ..*settings } } else { settings };
        Self {
            stepper: solver::stepper(&problem, stepping),
            tolerances: Tolerances::new(problem.layout(), settings),
            watch: Watch::new(&problem),
            thresholds: Thresholds::new(&problem),
            branches: Branches::new(problem.layout()),
            resets: Resets::new(&problem),
            traces: Vec::new(),
            chatter: Chatter::default(),
            states: Vector::zeros(size),
            time: 0.0,
            elapsed: 0.0,
            start_time: None,
            step_start: 0.0,
            step_interior: Interior::Constant,
            step_length: 0.0,
            pending: None,
            next_switch: f64::INFINITY,
            next_event: f64::INFINITY,
            horizon: 0.0,
            pace: Pace::default(),
            sensitivities: None,
            old_rates: Vector::zeros(size),
            new_rates: Vector::zeros(size),
            earlier_states: Vector::zeros(size),
            inner_states: Vector::zeros(size),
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
        self.step_start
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
        self.prepare_afresh(t);
        self.begin(t)
    }

    /// Starts at `t` from these states. What depends on initial values is computed as for `start`.
    pub fn start_from(&mut self, t: f64, states: &[f64]) -> Result<(), SolverError> {
        // Roots are followed from the model's own start, where their guesses apply, unless no branch leads from there.
        if !self.branches.is_empty() && self.start(t).is_ok() {
            let outcome = self.continue_from(t, states);
            if !self.branches.has_any_ended(&self.problem) {
                return outcome;
            }
        }
        self.prepare_afresh(t);
        self.continue_from(t, states)
    }

    /// Like `start_from`, but keeps all that was computed from parameters and initial values. Nonlinear blocks
    /// stay on the branches that they were on, also if `prepare` has been called since.
    pub fn continue_from(&mut self, t: f64, states: &[f64]) -> Result<(), SolverError> {
        self.branches.put_back(&mut self.problem);
        self.states.values_mut().copy_from_slice(states);
        self.begin(t)
    }

    /// Computes the constants and the initial values, and stops short of resets and checks. Only `start` makes the
    /// simulation ready to step.
    pub fn prepare(&mut self, t: f64) {
        if self.start_time.is_some() {
            self.branches.set_aside(&self.problem);
        }
        self.time = t;
        self.start_time = None;
        self.forget_step();
        self.problem.enter_segments(t, &self.traces);
        let Problem { program, work, .. } = &mut self.problem;
        program.origin().initialise(t, work, self.states.values_mut());
    }

    fn prepare_afresh(&mut self, t: f64) {
        self.prepare(t);
        self.branches.forget_set_aside();
    }

    fn begin(&mut self, t: f64) -> Result<(), SolverError> {
        self.time = t;
        self.start_time = Some(t);
        self.horizon = t;
        self.pace = Pace { steps: 0, since: t };
        self.pending = None;
        self.chatter = Chatter::default();
        self.watch.heed_all();
        self.restart();
        if let Some(state) = self.states.first_not_finite() {
            return Err(self.problem.failure(0.0, Cause::InitialValueNotFinite(state), &self.states));
        }
        ramps::forget(&mut self.problem);
        self.schedule();
        self.choose_modes();
        self.seed_sensitivities();
        self.resets.apply(&mut self.problem, t, &mut self.states)?;
        self.tolerances.start(&self.states);
        if self.thresholds.pass_through(&mut self.problem, t, &mut self.states, None) {
            self.restart();
        }
        self.hold_roots();
        self.follow_ramps();
        self.resume_watch();
        self.launch_sensitivities();
        Ok(())
    }

    /// Lets every switch on states, and every condition inside a nonlinear block, take the value that it has now.
    fn choose_modes(&mut self) {
        self.branches.set_control(&mut self.problem, Control::Event);
        self.problem.lock_state_switches(self.time, self.states.values());
        // Resets go on from these roots. Otherwise they wait for the end of the event, since a value that holds only on
        // a threshold must not move a branch.
        let may_be_reset = !self.branches.is_empty() && !self.resets.is_empty();
        if may_be_reset && self.resets.is_any_active(&mut self.problem, self.time, &self.states) {
            self.branches.accept(&mut self.problem, self.time, self.states.values());
        }
    }

    /// The modes of the nonlinear blocks hold until the next event.
    fn hold_roots(&mut self) {
        self.branches.accept(&mut self.problem, self.time, self.states.values());
        self.branches.set_control(&mut self.problem, Control::Step);
    }

    fn resume_watch(&mut self) {
        self.watch.resume(&mut self.problem, self.elapsed, self.time, &self.states);
    }

    /// Sets the stepper's clock to zero, and makes it forget the past.
    fn restart(&mut self) {
        self.problem.epoch = self.time;
        self.problem.latest = self.time;
        self.elapsed = 0.0;
        self.forget_step();
        self.chatter.restart();
        self.stepper.restart(&self.states);
    }

    #[inline(always)]
    fn forget_step(&mut self) {
        self.step_start = self.time;
        self.step_interior = Interior::Constant;
    }

    /// The length of a run that ends at `end`.
    #[inline(always)]
    fn span_to(&self, end: f64) -> f64 {
        end - self.start_time.unwrap_or(end)
    }

    /// Sets what depends on time alone, and finds its next change.
    fn schedule(&mut self) {
        let corner = self.problem.enter_segments(self.time, &self.traces);
        self.next_switch = self.problem.lock_time_switches(self.time, self.horizon.min(corner));
        if self.next_switch > 0.0 {
            self.next_switch = self.next_switch.max(EARLIEST_AFTER_ZERO);
        }
        self.next_event = self.next_switch.min(corner);
    }

    /// Deals with the event that is due, then takes one step, which ends at the next event or `end` at the latest.
    /// A step may be too short to change `time`.
    pub fn step(&mut self, end: f64) -> Result<(), SolverError> {
        self.keep_sensitivities_up();
        if end > self.horizon {
            self.horizon = end;
            self.problem.time_scale = end.abs().max(self.span_to(end));
            self.handle_event()?;
            self.schedule();
        }
        self.handle_event()?;
        if end <= self.time {
            return Ok(());
        }
        self.branches.accept(&mut self.problem, self.time, self.states.values());
        // The modes hold up to the number before the event.
        let is_event_due = self.next_event <= end;
        self.problem.latest = if is_event_due { self.next_event.next_down() } else { end };
        let stop = self.problem.latest - self.problem.epoch;
        let shortest = shortest_span(self.problem.latest);
        let is_worth_a_step = stop - self.elapsed > shortest && !(self.states.is_empty() && self.branches.is_empty());
        self.forget_step();
        if is_worth_a_step {
            self.integrate(stop, end)?;
        }
        if self.pending.is_none() && (self.elapsed >= stop || !is_worth_a_step) {
            self.time = self.next_event.min(end);
            self.pending = is_event_due.then_some(Event::Scheduled);
        }
        self.check_pace(end)
    }

    #[inline(always)]
    fn integrate(&mut self, stop: f64, end: f64) -> Result<(), SolverError> {
        let start = self.elapsed;
        let span = self.span_to(end);
        let stop = self.chatter.limit_step(start, stop, span, &mut self.watch);
        let outcome = self.stepper.step(&mut self.problem, &mut self.tolerances, stop, &mut self.states);
        self.problem.relock();
        let reached = match outcome {
            Ok(reached) => reached,
            Err(error) => return self.step_past_first_instant(error, stop),
        };
        self.problem.statistics.steps += 1;
        self.step_interior = Interior::Dense { start };
        self.step_length = reached - start;
        self.elapsed = reached;
        if let Some(crossing) = self.find_crossing(start) {
            if crossing.after < reached {
                self.stepper.interpolate(&mut self.problem, crossing.after, &mut self.states);
            }
            self.elapsed = crossing.after;
            self.pending = Some(Event::Crossing(crossing));
        }
        self.time = self.problem.time(self.elapsed).max(self.time);
        if self.pending.is_some() {
            return Ok(());
        }
        self.resets.check_held(&mut self.problem, &self.tolerances, reached, &self.states)
    }

    /// The first in the step that has just been taken from `start`.
    #[inline(always)]
    fn find_crossing(&mut self, start: f64) -> Option<Crossing> {
        if self.watch.is_empty() {
            return None;
        }
        let stepper = &mut *self.stepper;
        let is_dwell_over = self.chatter.is_dwell_over(self.elapsed);
        let crossing = self.watch.scan(&mut self.problem, stepper, self.elapsed, &self.states, is_dwell_over);
        if !self.thresholds.is_resting() {
            return crossing;
        }
        let end = crossing.map_or(self.elapsed, |crossing| crossing.after);
        self.thresholds.find_release(&mut self.problem, stepper, [start, end], &mut self.inner_states).or(crossing)
    }

    /// Gives the stepper's error back, unless it comes of rates that are 0/0 at this instant alone.
    #[cold]
    fn step_past_first_instant(&mut self, error: SolverError, stop: f64) -> Result<(), SolverError> {
        if self.elapsed > 0.0 || !matches!(error.cause, Cause::RateNotFinite(_)) {
            return Err(error);
        }
        let (time, states) =
            first_instant::step_past(&mut self.problem, self.time, self.states.values(), stop).ok_or(error)?;
        self.earlier_states.copy_from_slice(&self.states);
        self.states.values_mut().copy_from_slice(&states);
        self.time = time;
        self.step_interior = Interior::Straight;
        self.problem.statistics.steps += 1;
        self.pending = Some(Event::Scheduled);
        Ok(())
    }

    #[inline(always)]
    fn check_pace(&mut self, end: f64) -> Result<(), SolverError> {
        self.pace.steps += 1;
        if self.pace.steps < PACE_STEPS {
            return Ok(());
        }
        let covered = self.time - self.pace.since;
        self.pace = Pace { steps: 0, since: self.time };
        let is_too_slow = covered * MOST_STEPS < (end - self.time) * PACE_STEPS as f64;
        let Some(state) = self.stepper.hardest_state(&self.tolerances).filter(|_| is_too_slow) else {
            return Ok(());
        };
        let cause = match self.pending {
            Some(Event::Crossing(crossing)) => {
                let (mode, _) = self.layout().state_switches[crossing.switch];
                Cause::TooManySwitches(mode as usize)
            }
            _ => Cause::NoProgress(state),
        };
        Err(self.problem.failure(self.elapsed, cause, &self.states))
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
        match self.step_interior {
            Interior::Dense { start } if t < self.time && start < self.elapsed => {
                let elapsed = (t - self.problem.epoch).clamp(start, self.elapsed);
                self.stepper.interpolate(&mut self.problem, elapsed, &mut self.inner_states);
            }
            Interior::Straight if t < self.time => {
                let share = (t - self.step_start) / (self.time - self.step_start);
                let earlier = &self.earlier_states;
                self.inner_states.fill_by(|group, _| earlier[group] + (self.states[group] - earlier[group]) * share);
            }
            _ => return self.states.values(),
        }
        self.inner_states.values()
    }

    /// What `states_at` gives for one state at each of these times. The other states are not interpolated.
    #[inline(always)]
    pub fn state_at_each<const N: usize>(&mut self, state: usize, times: [f64; N]) -> [f64; N] {
        match (self.step_interior, self.stepper.polynomial()) {
            (Interior::Dense { start }, Some((history, order))) if start < self.elapsed => {
                let elapsed = times.map(|t| (t - self.problem.epoch).clamp(start, self.elapsed));
                let inner = history.evaluate_one(order, state, elapsed);
                let last = self.states.values()[state];
                std::array::from_fn(|index| if times[index] < self.time { inner[index] } else { last })
            }
            _ => times.map(|t| self.states_at(t)[state]),
        }
    }

    /// The program's outputs at this time and these states. The time must be in the last step if there are traces.
    /// One that is 0/0 at the start alone takes its limit.
    pub fn outputs(&mut self, t: f64, states: &[f64], outputs: &mut [f64]) {
        self.problem.outputs(t, states, outputs);
        if Some(t) == self.start_time && outputs.iter().any(|output| output.is_nan()) {
            first_instant::take_limits(&mut self.problem, t, states, outputs);
        }
    }
}

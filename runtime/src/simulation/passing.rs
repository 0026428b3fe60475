//! Takes a simulation across an event, and decides whether the stepper can keep its history.

use super::{Event, Simulation, shortest_span};
use crate::error::SolverError;
use crate::events::ramps;

/// The rates jump at an event if the change would move the states by this share of the tolerance in one step.
const JUMP: f64 = 0.3;
/// As a share of the time. The timeline and the generated code round a function of time differently, and so may put its
/// crossing this far apart.
const SCHEDULE_ERROR: f64 = 1e-12;

impl Simulation {
    #[inline(always)]
    pub(super) fn handle_event(&mut self) -> Result<(), SolverError> {
        match self.pending.take() {
            Some(event) if self.sensitivities.is_some() => self.pass_with_sensitivities(event),
            Some(event) => self.pass(event),
            None => Ok(()),
        }
    }

    /// Sets the new modes and applies the resets. The stepper keeps its history unless something jumps.
    pub(super) fn pass(&mut self, event: Event) -> Result<(), SolverError> {
        let t = self.time;
        self.problem.statistics.events += 1;
        if !self.resets.is_empty() {
            self.measure_slack_of_resets(event);
        }
        let last_with_old_modes = t.min(self.problem.latest);
        self.branches.accept(&mut self.problem, last_with_old_modes, self.states.values());
        let has_history = self.elapsed > 0.0;
        if has_history {
            self.problem.rates(self.elapsed, self.states.values(), self.old_rates.values_mut());
        }
        self.problem.latest = t;
        let is_corner_alone = matches!(event, Event::Scheduled) && self.next_switch > t;
        let crossed = match event {
            Event::Scheduled => {
                self.schedule();
                self.skip_instants();
                None
            }
            Event::Crossing(crossing) => {
                let span = self.span_to(self.horizon);
                self.chatter.notice(crossing, t, span, self.problem.layout(), &mut self.watch);
                Some(crossing.switch)
            }
        };
        let t = self.time;
        self.choose_modes();
        let is_reset = !self.resets.is_empty() && self.resets.apply(&mut self.problem, t, &mut self.states)?;
        let is_moved = self.thresholds.pass_through(&mut self.problem, t, &mut self.states, crossed);
        let is_continuous = has_history && !is_reset && !is_moved && !self.have_rates_jumped();
        self.hold_roots();
        self.follow_ramps();
        if is_continuous {
            self.stepper.cut(self.elapsed);
            self.forget_step();
        }
        // A trace is a straight line up to its next corner, so only a switch can start a pulse.
        if !(is_continuous && (is_corner_alone || self.can_stepper_go_on())) {
            self.problem.statistics.restarts += u64::from(has_history);
            self.tolerances.follow(&self.states);
            self.restart();
        }
        self.resume_watch();
        Ok(())
    }

    /// Finds the stops of functions of ramps anew. Those read modes on states too, which any event may change.
    pub(super) fn follow_ramps(&mut self) {
        if self.layout().ramps.is_empty() {
            return;
        }
        self.problem.rates_at(self.time, self.states.values(), self.new_rates.values_mut());
        if self.new_rates.first_not_finite().is_some() {
            // A stop in the next instant would keep the stepper from finding the fault, or the limit.
            ramps::forget(&mut self.problem);
        } else {
            ramps::follow(&mut self.problem, self.time, self.states.values(), self.new_rates.values());
        }
        self.schedule();
    }

    fn can_stepper_go_on(&mut self) -> bool {
        self.problem.latest = self.next_event.next_down();
        let can_go_on = self.stepper.can_go_on(&mut self.problem, &self.tolerances, self.next_event - self.time);
        self.problem.latest = self.time;
        can_go_on
    }

    /// `t < a` and `t > a` leave out an instant, whose modes must not move or end the branch of a nonlinear block.
    fn skip_instants(&mut self) {
        while !self.branches.is_empty() && self.next_event - self.time <= shortest_span(self.time) {
            if !self.resets.is_empty() && self.resets.is_any_active(&mut self.problem, self.time, &self.states) {
                return;
            }
            self.time = self.next_event;
            self.problem.latest = self.time;
            self.schedule();
        }
    }

    fn measure_slack_of_resets(&mut self, event: Event) {
        let before = match event {
            Event::Scheduled => ((self.time - SCHEDULE_ERROR * self.time.abs()).next_down(), &self.states),
            Event::Crossing(crossing) => {
                self.stepper.interpolate(&mut self.problem, crossing.before, &mut self.earlier_states);
                (self.problem.time(crossing.before), &self.earlier_states)
            }
        };
        self.resets.measure_slack(&mut self.problem, before, (self.time, &self.states));
    }

    fn have_rates_jumped(&mut self) -> bool {
        self.problem.rates(self.elapsed, self.states.values(), self.new_rates.values_mut());
        let change = self.tolerances.squared_norm(|group| self.new_rates[group] - self.old_rates[group]).sqrt();
        let drift = self.step_length * change;
        drift.is_nan() || drift > JUMP
    }
}

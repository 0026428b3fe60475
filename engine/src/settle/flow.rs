//! The course of a model whose drive is constant, for any length of time.

use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::{Driver, Error, Task};
use cellmlc_runtime::Settings;

/// The model's clock stays where the drive is constant, and is put back whenever it reaches the end of that.
pub(super) struct Flow {
    pub driver: Driver,
    quiet: Span,
    /// The run's start. Stretches are kept near it, where the clock is precise.
    home: f64,
    stretch: Span,
    /// The time that passed before this stretch.
    earlier: f64,
    task: Task,
}

impl Flow {
    pub fn new(start: &Start, settings: Settings, quiet: Span) -> Self {
        let mut start = start.clone();
        start.settings = settings;
        let mut driver = start.driver();
        driver.prepare(start.time);
        Self { driver, quiet, home: start.time, stretch: quiet, earlier: 0.0, task: Task::Running }
    }

    pub fn quiet(&self) -> Span {
        self.quiet
    }

    /// `room` is about as long as the course will be followed.
    pub fn restart(&mut self, states: &[f64], room: f64, task: Task, stepping: &mut Stepping) -> Result<(), Error> {
        let start = self.home.min(self.quiet.end - room).max(self.quiet.start);
        self.stretch = Span { start, end: (start + room).min(self.quiet.end) };
        self.earlier = 0.0;
        self.task = task;
        stepping.begin(task, self.stretch);
        let result = self.driver.continue_from(start, states);
        stepping.explain(&self.driver, result)
    }

    pub fn step(&mut self, stepping: &mut Stepping) -> Result<(), Error> {
        let is_at_end = self.driver.time() >= self.stretch.end;
        if is_at_end && self.stretch.end < self.quiet.end {
            // A restart would make the solver forget how large each state has been, and so how closely to follow it.
            self.stretch.end = (self.stretch.end + 3.0 * self.stretch.length()).min(self.quiet.end);
            stepping.begin(self.task, self.stretch);
        } else if is_at_end {
            let elapsed = self.elapsed();
            let states = self.driver.states().to_vec();
            self.restart(&states, 3.0 * elapsed, self.task, stepping)?;
            self.earlier = elapsed;
        }
        let just_after = self.driver.time().next_up();
        stepping.run_to(&mut self.driver, just_after, self.stretch.end, |_| {})
    }

    /// The time since the last `restart`.
    pub fn elapsed(&self) -> f64 {
        self.elapsed_at(self.driver.time())
    }

    pub fn elapsed_at(&self, time: f64) -> f64 {
        self.earlier + (time - self.stretch.start)
    }

    /// The first time in the last step at which a condition holds that does so at its end, and the states then.
    pub fn locate(&mut self, mut holds: impl FnMut(f64, &[f64]) -> bool) -> (f64, Vec<f64>) {
        let mut before = self.driver.step_start();
        let mut after = self.driver.time();
        for _ in 0..36 {
            let middle = 0.5 * (before + after);
            if holds(middle, self.driver.states_at(middle)) { after = middle } else { before = middle }
        }
        (self.elapsed_at(after), self.driver.states_at(after).to_vec())
    }
}

//! Takes a simulation forward step by step, so that it can be watched and interrupted.

use crate::failure::Failure;
use crate::grid::Span;
use crate::interrupt;
use crate::loading::Loaded;
use crate::progress::Progress;
use cellmlc_compiler::diagnostic::Diagnostic;
use cellmlc_compiler::model::Model;
use cellmlc_runtime::{Simulation, SolverError};

const TICKS_BETWEEN_REPORTS: u32 = 2048;

/// Why a simulation ended early.
pub enum Stop {
    Interrupted,
    Solver(Diagnostic),
    Output(std::io::Error),
}

impl Stop {
    pub fn into_failure(self, loaded: &Loaded) -> Failure {
        match self {
            Self::Interrupted => Failure::Interrupted,
            Self::Solver(diagnostic) => Failure::Solver(loaded.render(&diagnostic)),
            Self::Output(error) => error.into(),
        }
    }
}

pub struct Stepping<'a> {
    pub model: &'a Model,
    pub progress: Progress,
    ticks: u32,
    /// What the progress bar shows: a task that covers a span some number of times.
    task: &'static str,
    span: Span,
    round: u64,
    rounds: u64,
}

impl<'a> Stepping<'a> {
    pub fn new(model: &'a Model, progress: Progress) -> Self {
        Self { model, progress, ticks: 0, task: "", span: Span { start: 0.0, end: 1.0 }, round: 0, rounds: 1 }
    }

    pub fn label(&mut self, task: &'static str, span: Span, round: u64, rounds: u64) {
        (self.task, self.span, self.round, self.rounds) = (task, span, round, rounds);
    }

    #[inline(always)]
    pub fn explain(&self, simulation: &Simulation, outcome: Result<(), SolverError>) -> Result<(), Stop> {
        outcome.map_err(|error| Stop::Solver(self.model.explain(simulation, &error)))
    }

    /// Steps until `t` is within the last step, never past `end`. An event that is due at `t` stays due.
    #[inline(always)]
    pub fn run_to(
        &mut self,
        simulation: &mut Simulation,
        t: f64,
        end: f64,
        mut after_step: impl FnMut(&mut Simulation),
    ) -> Result<(), Stop> {
        while simulation.time() < t {
            let outcome = simulation.step(end);
            self.explain(simulation, outcome)?;
            after_step(simulation);
            self.tick(simulation.time())?;
        }
        Ok(())
    }

    /// Like `run_to`, but whatever is due at `t` has then happened.
    #[inline(always)]
    pub fn advance(
        &mut self,
        simulation: &mut Simulation,
        t: f64,
        end: f64,
        after_step: impl FnMut(&mut Simulation),
    ) -> Result<(), Stop> {
        self.run_to(simulation, t, end, after_step)?;
        if simulation.time() == t {
            let outcome = simulation.advance(t, end);
            self.explain(simulation, outcome)?;
        }
        self.tick(t)
    }

    #[inline(always)]
    fn tick(&mut self, t: f64) -> Result<(), Stop> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(TICKS_BETWEEN_REPORTS) {
            self.report(t);
        }
        if interrupt::is_requested() { Err(Stop::Interrupted) } else { Ok(()) }
    }

    #[cold]
    fn report(&mut self, t: f64) {
        let Self { task, span, round, rounds, .. } = *self;
        let share = (round as f64 + (t - span.start) / (span.end - span.start)) / rounds as f64;
        self.progress.show(share, || match rounds {
            1 => task.to_owned(),
            _ => format!("{task}, period {} of at most {rounds}", round + 1),
        });
    }
}

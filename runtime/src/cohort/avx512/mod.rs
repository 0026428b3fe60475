//! The cohort of processors with AVX-512. Each file repeats the arithmetic of its namesake for a single run.

mod control;
mod equations;
mod history;
mod leaps;
mod newton;
mod noise;
mod tolerances;
mod transfer;
mod watch;
mod wide;

use super::Leap;
use crate::program::Program;
use crate::simulation::{Simulation, Stretch, Taken};
use control::Control;
use equations::Equations;
use history::History;
use leaps::{Leaps, Steps};
use newton::{Attempt, Newton};
use noise::Noise;
use std::sync::Arc;
use tolerances::Tolerances;
use transfer::{Direction, Transfer};
use watch::Watch;
use wide::{Mask, Wide};

/// This bounds the samples that wait in a `Leap`, and the time before a run hears that it is cancelled.
const LONGEST_LEAP: usize = 1024;

pub struct Cohort {
    program: Arc<Program>,
    stepping: Mask,
    clocks: Clocks,
    equations: Equations,
    history: History,
    newton: Newton,
    control: Control,
    tolerances: Tolerances,
    noise: Noise,
    watch: Watch,
    leaps: Leaps,
}

/// For each lane, the numbers of its `Stretch` and of what it has `Taken`.
#[derive(Clone, Copy)]
struct Clocks {
    epoch: Wide,
    latest: Wide,
    shortest_span: Wide,
    until: Wide,
    most_steps: Wide,
    time: Wide,
    step_start: Wide,
    steps: Wide,
    rejections: Wide,
}

// SAFETY: zero bits are zeros in all the fields.
unsafe impl bytemuck::Zeroable for Clocks {}

impl Cohort {
    /// None unless the processor has AVX-512, and the program can be compiled for it.
    pub fn new(program: &Arc<Program>) -> Option<Self> {
        if !(is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")) {
            return None;
        }
        let layout = program.layout();
        Some(Self {
            equations: Equations::new(program.origin().compile_for_cohort()?, layout),
            program: program.clone(),
            stepping: Mask::NONE,
            clocks: bytemuck::Zeroable::zeroed(),
            history: History::new(layout.states),
            newton: Newton::new(layout),
            control: Control::NEW,
            tolerances: Tolerances::new(layout.states),
            noise: Noise::new(layout.states),
            watch: Watch::new(layout.state_switches.len()),
            leaps: Leaps::new(layout.states),
        })
    }

    /// Puts a simulation that has just taken a step into a free lane, unless its next steps cannot be ordinary ones.
    /// It must then be left alone until `leave`.
    pub fn join(&mut self, lane: usize, simulation: &mut Simulation, leap: &mut Leap) -> bool {
        if !Arc::ptr_eq(simulation.program(), &self.program) || !self.leaps.admits(leap) {
            return false;
        }
        let Some(mut stretch) = simulation.ordinary_stretch() else { return false };
        let Some(factors) = stretch.bdf.matrix.fixed_order_factors() else { return false };
        let factor_count = self.program.elimination().map_or(0, |elimination| elimination.factor_count());
        self.equations.load(lane, &stretch.problem.work, &factors[..factor_count]);
        self.tolerances.load(lane, stretch.tolerances);
        self.watch.load_modes(lane, stretch.watch);
        self.clocks.start(lane, &stretch, leap.until);
        self.transfer(Transfer { lane, direction: Direction::IntoLane }, &mut stretch);
        self.leaps.begin(lane, leap, simulation.states());
        self.stepping.put(lane, true);
        true
    }

    /// Gives a lane that has stopped back to its simulation, which is then as if it had taken those steps itself.
    pub fn leave(&mut self, lane: usize, simulation: &mut Simulation, leap: &mut Leap) {
        let mut stretch = simulation.ordinary_stretch().expect("the simulation is as it was when it joined");
        self.transfer(Transfer { lane, direction: Direction::OutOfLane }, &mut stretch);
        let taken = self.clocks.taken(lane);
        self.leaps.end(lane, leap);
        leap.step_count = taken.steps;
        simulation.end_stretch(taken);
    }

    #[inline(always)]
    fn transfer(&mut self, transfer: Transfer, stretch: &mut Stretch) {
        self.history.transfer(transfer, &mut stretch.bdf.history);
        self.newton.transfer(transfer, stretch.bdf);
        self.control.transfer(transfer, stretch.bdf);
        self.tolerances.transfer(transfer, stretch.tolerances);
        self.noise.transfer(transfer, &mut stretch.tolerances.noise);
        self.watch.transfer(transfer, stretch.watch);
    }

    pub fn is_stepping(&self, lane: usize) -> bool {
        self.stepping.has(lane)
    }

    /// Steps until some lane stops. Each lane that has stopped must leave before the next call.
    pub fn advance(&mut self) {
        // SAFETY: `new` has found the features.
        unsafe { self.advance_with_avx512() }
    }

    #[target_feature(enable = "avx512f,avx512dq")]
    fn advance_with_avx512(&mut self) {
        let lanes = self.stepping;
        while lanes.any() && self.stepping == lanes {
            self.stepping = self.attempt();
        }
    }

    /// One attempt at a step in each lane. Returns the lanes that have accepted or rejected theirs.
    #[inline(always)]
    fn attempt(&mut self) -> Mask {
        let Self { clocks, equations, history, newton, control, tolerances, noise, watch, .. } = self;
        let now = history.times[0];
        let stop = clocks.latest - clocks.epoch;
        let t = control.end_of_step(now, stop);
        let time = (clocks.epoch + t).min(clocks.latest);
        let has_room = (stop - t).above(clocks.shortest_span) & time.below(clocks.until);
        let lanes = self.stepping & has_room & clocks.steps.below(clocks.most_steps) & control.is_step_ordinary(now);

        let basis = history.basis(t, control.order);
        history.predict(&basis, &mut newton.trial, &mut newton.slopes);
        let mut attempt = Attempt { time, alpha: basis.alpha, lanes };
        let error = newton.correct(&mut attempt, equations, tolerances) / basis.correction_per_error().squared();
        let rejected = attempt.lanes & error.above(1.0) & !control.has_failed() & tolerances.bears_rejection();
        attempt.lanes &= error.at_most(1.0) & watch.is_quiet(equations, [t, time], &newton.trial);
        let accepted = noise.is_quiet(attempt, clocks.latest, newton, equations, tolerances);

        let ratios = control.log_ratios(error, &basis, history, &newton.correction, tolerances);
        control.recover_from_error(rejected, basis.gaps[0], &ratios);
        control.choose_next(accepted, basis.gaps[0], &ratios);
        history.extend(accepted, t, &basis, &newton.correction, &newton.trial);
        newton.conclude(accepted, rejected);
        noise.conclude(accepted, rejected);
        tolerances.conclude(accepted, rejected, history);
        watch.conclude(accepted, t);
        clocks.conclude(accepted, rejected, time);
        let Clocks { step_start: start, time: end, epoch, .. } = *clocks;
        self.leaps.note(&Steps { lanes: accepted, orders: basis.orders, start, end, epoch }, history);
        accepted | rejected
    }
}

impl Clocks {
    fn start(&mut self, lane: usize, stretch: &Stretch, until: f64) {
        self.epoch.0[lane] = stretch.problem.epoch;
        self.latest.0[lane] = stretch.problem.latest;
        self.shortest_span.0[lane] = stretch.shortest_span;
        self.until.0[lane] = until;
        self.most_steps.0[lane] = stretch.most_steps.min(LONGEST_LEAP) as f64;
        self.time.0[lane] = stretch.time;
        self.steps.0[lane] = 0.0;
        self.rejections.0[lane] = 0.0;
    }

    #[inline(always)]
    fn conclude(&mut self, accepted: Mask, rejected: Mask, time: Wide) {
        self.step_start.set(accepted, self.time);
        self.time.set(accepted, time.max(self.time));
        self.steps.set(accepted, self.steps + 1.0);
        self.rejections.set(rejected, self.rejections + 1.0);
    }

    fn taken(&self, lane: usize) -> Taken {
        Taken {
            steps: self.steps.0[lane] as usize,
            rejections: self.rejections.0[lane] as usize,
            step_start: self.step_start.0[lane],
            time: self.time.0[lane],
        }
    }
}

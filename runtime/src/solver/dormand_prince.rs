//! The adaptive explicit methods of `ode_solvers`.
//!
//! That crate integrates a whole interval and keeps every step, so it is run for a few steps at a time. It has one
//! absolute tolerance, so each state is scaled by its own. Version 0.6 gives DOP853's twelfth stage the time of the
//! step's start instead of its end, so time is passed as one more state.

use super::control::{self, BadEvaluation};
use super::{Stepper, Tolerances};
use crate::error::SolverError;
use crate::lanes::Vector;
use crate::problem::Problem;
use crate::settings::{Method, Settings};
use ode_solvers::{DVector, Dop853, Dopri5, OutputType, System};
use std::cell::RefCell;
use std::collections::VecDeque;

const BATCH_STEPS: usize = 16;
const BATCH_ATTEMPTS: u32 = 100;
const SAFETY: f64 = 0.9;
/// The first step is this many times that of Euler's method.
const FIRST_STEP_FACTOR: f64 = 30.0;

pub struct DormandPrince {
    is_eighth_order: bool,
    max_step: f64,
    relative_tolerance: f64,
    now: f64,
    /// Zero until the first step after a restart.
    step: f64,
    /// The time and states at the start of the last step.
    start: (f64, Vector),
    /// Steps that have been computed but not yet handed to the driver, and the stop that they were computed for.
    ahead: VecDeque<(f64, DVector<f64>)>,
    ahead_stop: f64,
    buffers: Buffers,
}

struct Buffers {
    /// A state is its scale times what `ode_solvers` sees.
    scales: Vec<f64>,
    absolute: Vector,
    states: Vector,
    rates: Vector,
    bad: BadEvaluation,
}

struct Batch<'a> {
    shared: RefCell<(&'a mut Problem, &'a mut Buffers)>,
    start: f64,
    steps_left: usize,
}

impl System<f64, DVector<f64>> for Batch<'_> {
    fn system(&self, _: f64, scaled: &DVector<f64>, slopes: &mut DVector<f64>) {
        let (problem, buffers) = &mut *self.shared.borrow_mut();
        let size = buffers.scales.len();
        let elapsed = self.start + scaled[size];
        buffers.unscale(scaled);
        problem.rates(elapsed, buffers.states.values(), buffers.rates.values_mut());
        if !buffers.rates.is_finite()
            && buffers.bad.note(problem, &buffers.absolute, elapsed, &buffers.states, &buffers.rates)
        {
            problem.rates(elapsed, buffers.states.values(), buffers.rates.values_mut());
        }
        (0..size).for_each(|index| slopes[index] = buffers.rates.values()[index] / buffers.scales[index]);
        slopes[size] = 1.0;
    }

    fn solout(&mut self, _: f64, _: &DVector<f64>, _: &DVector<f64>) -> bool {
        self.steps_left -= 1;
        self.steps_left == 0
    }
}

impl Buffers {
    fn unscale(&mut self, scaled: &DVector<f64>) {
        self.states
            .values_mut()
            .iter_mut()
            .zip(scaled)
            .zip(&self.scales)
            .for_each(|((state, scaled), scale)| *state = scaled * scale);
    }
}

impl DormandPrince {
    pub fn new(problem: &Problem, settings: &Settings) -> Self {
        let size = problem.layout().states;
        let zeros = || Vector::zeros(size);
        Self {
            is_eighth_order: settings.method == Method::Dop853,
            max_step: settings.max_step,
            relative_tolerance: settings.relative_tolerance,
            now: 0.0,
            step: 0.0,
            start: (0.0, zeros()),
            ahead: VecDeque::new(),
            ahead_stop: 0.0,
            buffers: Buffers {
                scales: vec![1.0; size],
                absolute: zeros(),
                states: zeros(),
                rates: zeros(),
                bad: BadEvaluation::new(size),
            },
        }
    }

    /// Up to `steps` steps from `self.start` across `length`, each with its time since that start.
    fn integrate(
        &mut self,
        problem: &mut Problem,
        length: f64,
        first_step: f64,
        tolerance: f64,
        steps: usize,
    ) -> Vec<(f64, DVector<f64>)> {
        let scaled = self.start.1.values().iter().zip(&self.buffers.scales).map(|(state, scale)| state / scale);
        let scaled = DVector::from_vec(scaled.chain([0.0]).collect());
        let (start, longest) = (self.start.0, self.max_step);
        let batch = Batch { shared: RefCell::new((&mut *problem, &mut self.buffers)), start, steps_left: steps };
        // A failure shows as a batch without steps. The crate's test for stiffness is off: the driver sees slow progress.
        macro_rules! run {
            ($method:ident, $beta:expr, $shrinkage:expr, $growth:expr) => {{
                let mut method = $method::from_param(
                    batch,
                    0.0,
                    length,
                    length,
                    scaled,
                    tolerance,
                    tolerance,
                    SAFETY,
                    $beta,
                    $shrinkage,
                    $growth,
                    longest,
                    first_step,
                    BATCH_ATTEMPTS,
                    u32::MAX,
                    OutputType::Sparse,
                );
                let rejections = method.integrate().map_or(0, |statistics| statistics.rejected_steps);
                (method.x_out().iter().copied().zip(method.y_out().iter().cloned()).skip(1).collect(), rejections)
            }};
        }
        let (points, rejections) =
            if self.is_eighth_order { run!(Dop853, 0.0, 0.333, 6.0) } else { run!(Dopri5, 0.04, 0.2, 10.0) };
        problem.statistics.rejections += u64::from(rejections);
        points
    }

    fn compute_ahead(
        &mut self,
        problem: &mut Problem,
        tolerances: &Tolerances,
        stop: f64,
        states: &Vector,
    ) -> Result<(), SolverError> {
        if self.step == 0.0 {
            let (mut rates, Buffers { states: probe, rates: probed, .. }) = (states.clone(), &mut self.buffers);
            control::first_rates(problem, tolerances, 0.0, states, &mut rates)?;
            self.step =
                FIRST_STEP_FACTOR * control::first_step(problem, tolerances, stop, [states, &rates], [probe, probed]);
        }
        // Powers of two scale without rounding.
        let scale = |absolute: &f64| (absolute / tolerances.relative).log2().floor().exp2();
        self.buffers.scales = tolerances.absolute.values().iter().map(scale).collect();
        self.buffers.absolute.copy_from_slice(&tolerances.absolute);
        self.buffers.bad.forget();
        let length = stop - self.now;
        let points =
            self.integrate(problem, length, self.step.min(self.max_step), self.relative_tolerance, BATCH_STEPS);
        let times = || std::iter::once(0.0).chain(points.iter().map(|point| point.0));
        let longest = times().zip(times().skip(1)).map(|(start, end)| end - start).fold(0.0, f64::max);
        let is_at_stop = |time: f64| time >= length * (1.0 - 4.0 * f64::EPSILON);
        if !times().any(is_at_stop) {
            if control::is_too_short(longest, self.now) {
                return Err(self.buffers.bad.give_up(problem, self.now, states, tolerances.worst(&self.buffers.rates)));
            }
            self.step = times().skip(points.len() - 1).reduce(|start, end| end - start).unwrap_or(longest);
        }
        self.ahead = points
            .into_iter()
            .map(|(time, scaled)| (if is_at_stop(time) { stop } else { self.now + time }, scaled))
            .collect();
        self.ahead_stop = stop;
        Ok(())
    }
}

impl Stepper for DormandPrince {
    fn restart(&mut self, _: &Vector) {
        self.step = 0.0;
        self.cut(0.0);
    }

    fn step(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        self.start.0 = self.now;
        self.start.1.copy_from_slice(states);
        if self.ahead.is_empty() || stop != self.ahead_stop {
            self.compute_ahead(problem, tolerances, stop, states)?;
        }
        if let Some((time, scaled)) = self.ahead.pop_front() {
            self.buffers.unscale(&scaled);
            states.copy_from_slice(&self.buffers.states);
            self.now = time;
        }
        tolerances.follow(states);
        Ok(self.now)
    }

    /// A shorter step of the same method is as accurate as the step itself.
    fn interpolate(&mut self, problem: &mut Problem, elapsed: f64, states: &mut Vector) {
        const ANY_ERROR: f64 = 1e30;
        let length = elapsed - self.start.0;
        states.copy_from_slice(&self.start.1);
        if let Some((_, scaled)) =
            (length > 0.0).then(|| self.integrate(problem, length, length, ANY_ERROR, BATCH_STEPS).pop()).flatten()
        {
            self.buffers.unscale(&scaled);
            states.copy_from_slice(&self.buffers.states);
        }
        problem.relock();
    }

    fn cut(&mut self, elapsed: f64) {
        self.now = elapsed;
        self.ahead.clear();
    }

    fn hardest_state(&self, tolerances: &Tolerances) -> Option<usize> {
        Some(tolerances.worst(&self.buffers.rates))
    }
}

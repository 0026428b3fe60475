//! Rodas5P: a stiffly accurate Rosenbrock method of order 5 in eight stages, with dense output of order 4
//! (Steinebach, BIT Numerical Mathematics 63:27, 2023).
//!
//! Stage s solves (I/(γh) - J) k_s = f(t + c_s h, y + Σ a_sj k_j) + Σ C_sj k_j / h + d_s h ∂f/∂t.

use super::control::{self, BadEvaluation, rough_exp2, rough_log2};
use super::noise::{AcceptedStep, Scheme};
use super::{Stepper, Tolerances};
use crate::error::SolverError;
use crate::lanes::{Lanes, Vector, widest};
use crate::linear::IterationMatrix;
use crate::problem::Problem;
use crate::settings::Settings;

const STAGES: usize = 8;
const GAMMA: f64 = 0.21193756319429014;
const NODES: [f64; STAGES] =
    [0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0];
const TIME_WEIGHTS: [f64; STAGES] =
    [GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0];
/// From the sixth stage on, each adds the last increment to the last argument. So does the result.
const ARGUMENT_WEIGHTS: [&[f64]; 6] = [
    &[],
    &[3.0],
    &[2.849394379747939, 0.45842242204463923],
    &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
    &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    &[-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946],
];
#[rustfmt::skip]
const COUPLINGS: [&[f64]; STAGES] = [
    &[],
    &[-14.155112264123755],
    &[-17.97296035885952, -2.859693295451294],
    &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    &[24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    &[30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
      -28.087943162872662],
    &[37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
      -54.66780262877968, -9.48861652309627],
];
#[rustfmt::skip]
const DENSE_WEIGHTS: [[f64; STAGES]; 3] = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722],
];

/// The log2 of the safety factor on a new step, and of the limits on its ratio to the last.
const LOG_SAFETY: f64 = -0.2;
const LOG_SHRINKAGE: f64 = -2.3;
const LOG_GROWTH: f64 = 2.6;
/// The first step is this many times that of Euler's method.
const FIRST_STEP_FACTOR: f64 = 30.0;

pub struct Rosenbrock {
    matrix: IterationMatrix,
    bad: BadEvaluation,
    /// Those of the Jacobian's time column.
    time_entries: Vec<TimeEntry>,
    now: f64,
    /// Zero until the first step after a restart.
    step: f64,
    max_step: f64,
    last_start: f64,
    last_length: f64,
    /// The log2 of the length that would have suited the last step.
    last_log_step: Option<f64>,
    increments: [Vector; STAGES],
    start: Vector,
    trial: Vector,
    middle: Vector,
    first_rates: Vector,
    rates: Vector,
    right_side: Vector,
    time_slopes: Vector,
}

struct TimeEntry {
    position: usize,
    row: usize,
}

#[inline(always)]
fn combine(weights: &[f64], increments: &[Vector; STAGES], group: usize) -> Lanes {
    weights.iter().zip(increments).fold(Lanes::ZERO, |sum, (&weight, increment)| sum + increment[group] * weight)
}

impl Rosenbrock {
    pub fn new(problem: &Problem, settings: &Settings) -> Self {
        let size = problem.layout().states;
        let time_column = problem.layout().pattern.entries().filter(|&(_, _, column)| column == size);
        let zeros = || Vector::zeros(size);
        Self {
            matrix: IterationMatrix::new(problem),
            bad: BadEvaluation::new(size),
            time_entries: time_column.map(|(position, row, _)| TimeEntry { position, row }).collect(),
            now: 0.0,
            step: 0.0,
            max_step: settings.max_step,
            last_start: 0.0,
            last_length: 0.0,
            last_log_step: None,
            increments: std::array::from_fn(|_| zeros()),
            start: zeros(),
            trial: zeros(),
            middle: zeros(),
            first_rates: zeros(),
            rates: zeros(),
            right_side: zeros(),
            time_slopes: zeros(),
        }
    }

    /// False if the stage's rates are not finite.
    #[inline(always)]
    fn stage<const STAGE: usize>(&mut self, problem: &mut Problem, step: f64) -> bool {
        let increments = &self.increments;
        let start = &self.start;
        match ARGUMENT_WEIGHTS.get(STAGE) {
            Some(weights) => self.trial.fill_by(|group, _| start[group] + combine(weights, increments, group)),
            None => self.trial.fill_by(|group, trial| trial + increments[STAGE - 1][group]),
        }
        if STAGE > 0 {
            problem.rates(self.now + NODES[STAGE] * step, self.trial.values(), self.rates.values_mut());
        }
        let rates = if STAGE > 0 { &self.rates } else { &self.first_rates };
        let per_step = 1.0 / step;
        self.right_side.fill_by(|group, _| {
            rates[group]
                + combine(COUPLINGS[STAGE], increments, group) * per_step
                + self.time_slopes[group] * (TIME_WEIGHTS[STAGE] * step)
        });
        self.matrix.solve(problem, &self.right_side, &mut self.increments[STAGE]);
        rates.is_finite()
    }

    /// Leaves the new states in `trial`, and returns the squared norm of the error.
    #[inline(always)]
    fn attempt(&mut self, problem: &mut Problem, tolerances: &Tolerances, step: f64) -> f64 {
        self.matrix.factor(problem, 1.0 / (GAMMA * step));
        let is_finite = self.stage::<0>(problem, step)
            && self.stage::<1>(problem, step)
            && self.stage::<2>(problem, step)
            && self.stage::<3>(problem, step)
            && self.stage::<4>(problem, step)
            && self.stage::<5>(problem, step)
            && self.stage::<6>(problem, step)
            && self.stage::<7>(problem, step);
        if !is_finite {
            return f64::NAN;
        }
        let errors = &self.increments[STAGES - 1];
        self.trial.fill_by(|group, trial| trial + errors[group]);
        let error = tolerances.squared_norm(|group| errors[group]);
        if error <= 1.0 { self.dense_error(problem, tolerances, step).max(error) } else { error }
    }

    /// A very stiff state lands on its slow solution after a step of any length, so the error at the end says nothing
    /// of the dense output. This is one Newton correction of that output at the middle of the step.
    #[inline(always)]
    fn dense_error(&mut self, problem: &mut Problem, tolerances: &Tolerances, step: f64) -> f64 {
        let [first, second, third] = DENSE_WEIGHTS;
        let values: [f64; STAGES] = std::array::from_fn(|j| (first[j] + (second[j] + third[j] / 2.0) / 2.0) / 4.0);
        let slopes: [f64; STAGES] = std::array::from_fn(|j| (second[j] + third[j]) / 4.0);
        let start = &self.start;
        let end = &self.trial;
        let increments = &self.increments;
        self.middle.fill_by(|group, _| (start[group] + end[group]) * 0.5 + combine(&values, increments, group));
        problem.rates(self.now + 0.5 * step, self.middle.values(), self.rates.values_mut());
        self.right_side.fill_by(|group, _| {
            self.rates[group] - (end[group] - start[group] + combine(&slopes, increments, group)) * (1.0 / step)
        });
        self.matrix.solve(problem, &self.right_side, &mut self.middle);
        tolerances.squared_norm(|group| self.middle[group])
    }

    #[inline(always)]
    fn advance(
        &mut self,
        problem: &mut Problem,
        tolerances: &mut Tolerances,
        stop: f64,
        states: &mut Vector,
    ) -> Result<f64, SolverError> {
        self.start.copy_from_slice(states);
        control::first_rates(problem, tolerances, self.now, states, &mut self.first_rates)?;
        if self.step == 0.0 {
            tolerances.restart(states);
            let probes = [&mut self.trial, &mut self.rates];
            self.step =
                FIRST_STEP_FACTOR * control::first_step(problem, tolerances, stop, [states, &self.first_rates], probes);
        }
        self.matrix.update(problem, self.now, self.step, states, &tolerances.weights);
        for entry in &self.time_entries {
            self.time_slopes.values_mut()[entry.row] = self.matrix.entries()[entry.position];
        }
        let mut log_growth = LOG_GROWTH;
        loop {
            if control::is_too_short(self.step, self.now) {
                let hardest_state = tolerances.worst(&self.increments[STAGES - 1]);
                return Err(self.bad.give_up(problem, self.now, states, hardest_state));
            }
            let end = control::end_of_step(self.now, self.step.min(self.max_step), stop);
            let step = end - self.now;
            let error = self.attempt(problem, tolerances, step);
            let log_ratio = if error.is_finite() { LOG_SAFETY - 0.1 * rough_log2(error) } else { LOG_SHRINKAGE };
            if error <= 1.0 {
                // Gustafsson's predictive control: a step that has been shrinking will go on shrinking.
                let log_step = rough_log2(step) + log_ratio;
                let trend = self.last_log_step.map_or(0.0, |last| (log_step - last).min(0.0));
                self.last_log_step = Some(log_step);
                // A step that a stop cut short says nothing against the one that was planned.
                if end < stop || step >= 0.5 * self.step {
                    self.step = step * rough_exp2((log_ratio + trend).clamp(LOG_SHRINKAGE, log_growth));
                }
                self.last_start = self.now;
                self.last_length = step;
                self.now = end;
                states.copy_from_slice(&self.trial);
                let accepted = AcceptedStep { elapsed: end, states, rates: &self.first_rates };
                tolerances.follow_step(problem, Scheme::Implicit(&mut self.matrix), accepted);
                self.bad.forget();
                return Ok(end);
            }
            problem.statistics.rejections += 1;
            tolerances.note_rejection(&self.increments[STAGES - 1]);
            if !error.is_finite() {
                let is_unlocked = self.bad.note(problem, &tolerances.absolute, end, &self.trial, &self.rates);
                if is_unlocked {
                    continue;
                }
            }
            self.step = step * rough_exp2(log_ratio.max(LOG_SHRINKAGE));
            log_growth = 0.0;
        }
    }
}

impl Stepper for Rosenbrock {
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
        widest(
            #[inline(always)]
            || self.advance(problem, tolerances, stop, states),
        )
    }

    /// y(θ) = y_0 + θ (y_1 - y_0) + θ (1 - θ) (K_1 + θ (K_2 + θ K_3)), where each K is a sum of the increments.
    fn interpolate(&mut self, _: &mut Problem, elapsed: f64, states: &mut Vector) {
        let share = (elapsed - self.last_start) / self.last_length;
        let [first, second, third] = DENSE_WEIGHTS;
        let weights: [f64; STAGES] =
            std::array::from_fn(|j| share * (1.0 - share) * (first[j] + share * (second[j] + share * third[j])));
        states.fill_by(|group, _| {
            self.start[group]
                + (self.trial[group] - self.start[group]) * share
                + combine(&weights, &self.increments, group)
        });
    }

    fn cut(&mut self, elapsed: f64) {
        self.now = elapsed;
        self.last_log_step = None;
    }

    fn hardest_state(&self, tolerances: &Tolerances) -> Option<usize> {
        Some(tolerances.worst(&self.increments[STAGES - 1]))
    }
}

//! One period, as a map of the states and their sensitivities.

use crate::experiment::{Span, Start};
use crate::run::Stepping;
use crate::settle::map::{Envelope, Lap, PeriodMap, sample_times};
use crate::{Driver, Error, Task};
use cellmlc_runtime::sensitivity::{Loss, LossCause, Seed};

/// A sensitivity is judged against no less than this share of its state ÷ its parameter.
pub const LEAST_SHARE: f64 = 1e-3;

/// A driver with sensitivities that is started again and again. As a map, it has them after the states.
pub struct Laps {
    pub driver: Driver,
    pub period: Span,
    /// For the next lap.
    pub seed: Seed,
    end_shifts: Vec<f64>,
}

impl Laps {
    /// `shifts` say how the two ends of the period move.
    pub fn new(first: &Start, period: Span, shifts: [Vec<f64>; 2], stepping: &Stepping) -> Result<Self, Error> {
        let mut driver = first.driver();
        first.begin(&mut driver, stepping)?;
        let [start_shifts, end_shifts] = shifts;
        let first_shifts = first.seed.as_ref().map_or(&[][..], |seed| &seed.start_shifts);
        let seed = Seed { start_shifts, ..driver.next_seed(first_shifts) };
        Ok(Self { driver, period, seed, end_shifts })
    }

    pub fn point(&self) -> Vec<f64> {
        [self.driver.states(), &self.seed.states].concat()
    }

    /// Goes from the start of the period to `end`, and returns the range of the states.
    pub(in crate::settle) fn run(
        &mut self,
        states: &[f64],
        end: f64,
        task: Task,
        stepping: &mut Stepping,
    ) -> Result<Envelope, Error> {
        self.driver.follow_sensitivities(self.seed.clone());
        let result = self.driver.continue_from(self.period.start, states);
        stepping.explain(&self.driver, result)?;
        let mut envelope = Envelope::empty(states.len());
        stepping.begin(task, Span { end, ..self.period });
        stepping.run_to(&mut self.driver, end, end, |driver| envelope.include(driver.states()))?;
        self.seed = self.driver.next_seed(&self.end_shifts);
        Ok(envelope)
    }

    /// One period from these states. Sensitivities that are all lost cost nothing.
    pub(in crate::settle) fn run_states(&mut self, states: &[f64], stepping: &mut Stepping) -> Result<Lap, Error> {
        let seed = self.seed.clone();
        self.seed.losses.fill(Some(Loss { time: self.period.start, cause: LossCause::NotSeeded }));
        let envelope = self.run(states, self.period.end, Task::Settling { period: 1, most: 1 }, stepping)?;
        self.seed = seed;
        Ok(Lap { start: states.to_vec(), end: self.driver.states().to_vec(), envelope })
    }

    /// What the change of each sensitivity is judged against, where the states have these sizes.
    pub fn sizes(&self, of_states: &[f64], least_share: f64) -> Vec<f64> {
        let parameters = self.seed.values.len();
        let size = |(index, derivative): (usize, &f64)| {
            let natural = of_states[index / parameters] / self.seed.values[index % parameters].abs().max(1.0);
            derivative.abs().max(least_share * natural)
        };
        self.seed.states.iter().enumerate().map(size).collect()
    }
}

impl PeriodMap for Laps {
    fn apply(&mut self, point: &[f64], task: Task, stepping: &mut Stepping) -> Result<Option<Lap>, Error> {
        let (states, derivatives) = point.split_at(self.driver.states().len());
        self.seed.states.copy_from_slice(derivatives);
        let mut envelope = self.run(states, self.period.end, task, stepping)?;
        let of_states: Vec<_> = (0..states.len()).map(|state| envelope.size(state)).collect();
        // A sensitivity counts as much as its parameter's strongest: the errors of that one reach all the others.
        let mut sizes = self.sizes(&of_states, LEAST_SHARE);
        let parameters = self.seed.values.len();
        for parameter in 0..parameters {
            let shares = of_states.iter().enumerate().map(|(state, size)| sizes[state * parameters + parameter] / size);
            let strongest = shares.filter(|share| share.is_finite()).fold(0.0, f64::max);
            for (state, size) in of_states.iter().enumerate() {
                let own = &mut sizes[state * parameters + parameter];
                *own = own.max(strongest * size);
            }
        }
        envelope.lowest.extend(sizes.iter().map(|size| -size));
        envelope.highest.extend(sizes);
        Ok(Some(Lap { start: point.to_vec(), end: self.point(), envelope }))
    }

    fn fork(&self, start: &Start) -> Self {
        let mut driver = start.driver();
        driver.prepare(start.time);
        Self { driver, period: self.period, seed: self.seed.clone(), end_shifts: self.end_shifts.clone() }
    }

    fn sample_times(&self, start: &Start) -> Vec<f64> {
        sample_times(start, self.period)
    }
}

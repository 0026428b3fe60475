//! One period, as a map from the states at its start to those at its end.

use crate::drive::Drive;
use crate::experiment::{Span, Start};
use crate::run::{Observer, Stepping};
use crate::{Driver, Error, Task};
use cellmlc_runtime::cohort::Leap;

/// A state that dies away is compared with this share of the greatest size that it has had.
pub(super) const SMALLEST_SHARE: f64 = 1e-6;
const MOST_SAMPLE_TIMES: usize = 8;

/// The least and the greatest value of each state.
#[derive(Clone)]
pub(super) struct Envelope {
    pub lowest: Vec<f64>,
    pub highest: Vec<f64>,
}

impl Envelope {
    pub fn empty(count: usize) -> Self {
        Self { lowest: vec![f64::INFINITY; count], highest: vec![f64::NEG_INFINITY; count] }
    }

    #[inline(always)]
    pub fn include(&mut self, states: &[f64]) {
        for ((lowest, highest), &state) in self.lowest.iter_mut().zip(&mut self.highest).zip(states) {
            *lowest = if state < *lowest { state } else { *lowest };
            *highest = if state > *highest { state } else { *highest };
        }
    }

    pub fn size(&self, state: usize) -> f64 {
        self.lowest[state].abs().max(self.highest[state].abs())
    }

    pub fn swing(&self, state: usize) -> f64 {
        self.highest[state] - self.lowest[state]
    }

    /// What each state's change is judged against, given the greatest sizes that the states have had.
    pub fn sizes(&self, greatest: &[f64]) -> Vec<f64> {
        let size = |(state, greatest): (usize, &f64)| self.size(state).max(SMALLEST_SHARE * greatest);
        greatest.iter().enumerate().map(|it| size(it).max(f64::MIN_POSITIVE)).collect()
    }

    pub fn raise(&self, greatest: &mut [f64]) {
        for (state, greatest) in greatest.iter_mut().enumerate() {
            *greatest = greatest.max(self.size(state));
        }
    }
}

impl Observer for Envelope {
    #[inline(always)]
    fn observe(&mut self, driver: &mut Driver) {
        self.include(driver.states());
    }

    fn plan_leap(&self, _: f64, _: &mut Leap) -> bool {
        true
    }

    fn observe_leap(&mut self, leap: &Leap) {
        self.include(&leap.lowest);
        self.include(&leap.highest);
    }
}

/// One period that has been simulated.
#[derive(Clone)]
pub(super) struct Lap {
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// Of the ends of its steps.
    pub envelope: Envelope,
}

impl Lap {
    pub fn change(&self) -> Vec<f64> {
        self.end.iter().zip(&self.start).map(|(end, start)| end - start).collect()
    }

    pub fn swing(&self, state: usize) -> f64 {
        self.envelope.highest[state].max(self.start[state]) - self.envelope.lowest[state].min(self.start[state])
    }
}

pub(super) trait PeriodMap {
    /// None if the period has no end, as when an oscillation dies.
    fn apply(&mut self, states: &[f64], task: Task, stepping: &mut Stepping) -> Result<Option<Lap>, Error>;

    /// The same map with a solver of its own, so that trials leave no trace in this one.
    fn fork(&self, start: &Start) -> Self;

    /// A time in each part of the drive.
    fn sample_times(&self, start: &Start) -> Vec<f64>;
}

/// A period of the stimulus.
pub(super) struct Paced {
    driver: Driver,
    period: Span,
    /// The driver has just started, and any reset that is due there has been applied.
    is_at_start: bool,
}

impl Paced {
    pub fn new(start: &Start, period: Span, stepping: &Stepping) -> Result<Self, Error> {
        let mut driver = start.driver();
        start.begin(&mut driver, stepping)?;
        Ok(Self { driver, period, is_at_start: period.start == start.time })
    }

    pub fn first_states(&self) -> &[f64] {
        self.driver.states()
    }
}

impl PeriodMap for Paced {
    fn apply(&mut self, states: &[f64], task: Task, stepping: &mut Stepping) -> Result<Option<Lap>, Error> {
        if !std::mem::take(&mut self.is_at_start) {
            let result = self.driver.continue_from(self.period.start, states);
            stepping.explain(&self.driver, result)?;
        }
        let end = self.period.end;
        let mut envelope = Envelope::empty(states.len());
        stepping.begin(task, self.period);
        stepping.run_to_end(&mut self.driver, end, &mut envelope)?;
        Ok(Some(Lap { start: states.to_vec(), end: self.driver.states().to_vec(), envelope }))
    }

    fn fork(&self, start: &Start) -> Self {
        let mut driver = start.driver();
        driver.prepare(start.time);
        Self { driver, period: self.period, is_at_start: false }
    }

    fn sample_times(&self, start: &Start) -> Vec<f64> {
        sample_times(start, self.period)
    }
}

/// A time in each part of the drive within a period.
pub(super) fn sample_times(start: &Start, period: Span) -> Vec<f64> {
    let mut cuts = vec![period.start];
    cuts.extend(Drive::of(start).events(period, MOST_SAMPLE_TIMES - 1));
    cuts.push(period.end);
    cuts.windows(2).map(|ends| 0.5 * (ends[0] + ends[1])).collect()
}

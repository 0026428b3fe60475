//! Searches from several starts on all cores. Each depends only on the seed and its number.

use super::descent::{Descent, Nearness, Stop, descend, doubt_in_cost};
use super::objective::{Objective, Runner, Trial, is_bad_point, unless_bad};
use super::parameter::Spread;
use crate::sweep::{Sampler, workers};
use crate::{Error, ErrorKind, Monitor, Progress, Task};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

/// A run may take this many times the work of the first, and some more, before it counts as a bad point.
const WORK_FACTOR: u64 = 100;
const SPARE_WORK: u64 = 20_000;
/// How many finished searches of each thread may wait for a slow one.
const LEAD: u64 = 32;

pub(super) struct Plan {
    pub starts: u64,
    pub seed: u64,
    pub threads: u64,
    pub most_trials: u64,
}

/// Where the search from one start ended.
#[derive(Clone, Debug)]
pub(super) struct Ending {
    /// Counted from 0.
    pub start: u64,
    pub values: Vec<f64>,
    /// NaN if the model could not be solved at the start.
    pub cost: f64,
    /// None in that case.
    pub stop: Option<Stop>,
    pub trials: u64,
}

pub(super) struct Searched {
    pub best: Descent,
    /// In the order of the starts.
    pub endings: Vec<Ending>,
}

/// What the threads have found so far, in whatever order.
#[derive(Default)]
struct Tally {
    endings: Vec<Ending>,
    /// The lowest, which is what a cancelled fit keeps.
    leader: Option<Descent>,
}

#[derive(Default)]
struct Counts {
    starts: AtomicU64,
    trials: AtomicU64,
}

/// The caller's monitor, which hears of the whole fit in place of each run.
struct Reporter<'a> {
    monitor: &'a mut dyn Monitor,
    plan: &'a Plan,
    counts: &'a Counts,
    reported_trials: u64,
}

impl Monitor for Reporter<'_> {
    fn is_cancelled(&mut self) -> bool {
        let trials = self.counts.trials.load(Ordering::Relaxed);
        if trials != self.reported_trials {
            self.reported_trials = trials;
            self.monitor.progress(self.plan.progress(self.counts));
        }
        self.monitor.is_cancelled()
    }
}

impl Plan {
    fn progress(&self, counts: &Counts) -> Progress {
        let done = counts.starts.load(Ordering::Relaxed);
        let trials = counts.trials.load(Ordering::Relaxed);
        let share = (done as f64).max(trials as f64 / self.most_trials as f64) / self.starts as f64;
        Progress { task: Task::Fitting { done, count: self.starts, trials }, share }
    }

    /// The first start is the given one. The others take turns between two Latin hypercubes, since bounds do not say
    /// whether the values or their logarithms are equally likely.
    fn values(&self, objective: &Objective, start: u64) -> Vec<f64> {
        let Some(number) = start.checked_sub(1) else {
            return objective.parameters.iter().map(|parameter| parameter.start).collect();
        };
        let turn = number % 2;
        let spread = if turn == 0 { Spread::Logarithms } else { Spread::Values };
        let sampler = Sampler { seed: self.seed, count: (self.starts - turn) / 2, is_latin_hypercube: true };
        let numbered = objective.parameters.iter().zip(0..);
        numbered
            .map(|(parameter, index)| parameter.random_start(sampler.share(2 * index + turn, number / 2), spread))
            .collect()
    }

    /// After a cancellation, the best has the stop `Cancelled`.
    pub fn search(&self, objective: &Objective, monitor: &mut dyn Monitor) -> Result<Searched, Error> {
        let mut runner = Runner::new(monitor, u64::MAX);
        let given = objective.trial(&self.values(objective, 0), &mut runner);
        let most_work = WORK_FACTOR * runner.greatest_work + SPARE_WORK;
        if let Err(error) = &given
            && !is_bad_point(error)
        {
            return Err(error.clone());
        }

        let counts = Counts::default();
        let tally = Mutex::new(Tally::default());
        let count_trial = || _ = counts.trials.fetch_add(1, Ordering::Relaxed);
        let work = |start: u64, monitor: &mut dyn Monitor| {
            let mut runner = Runner::new(monitor, most_work);
            let values = self.values(objective, start);
            let first: Option<Trial> = if start == 0 {
                given.as_ref().ok().cloned()
            } else {
                unless_bad(objective.trial(&values, &mut runner))?
            };
            count_trial();
            let descent =
                first.map(|first| descend(objective, first, self.most_trials, &mut runner, count_trial)).transpose()?;
            counts.starts.fetch_add(1, Ordering::Relaxed);
            tally.lock().unwrap_or_else(PoisonError::into_inner).add(start, values, descent.as_ref());
            Ok(descent)
        };
        let mut best: Option<Descent> = None;
        let deliver = |descent: Option<Descent>| {
            if let Some(descent) = descent.filter(|new| best.as_ref().is_none_or(|old| is_better(objective, new, old)))
            {
                best = Some(descent);
            }
            Ok(self.progress(&counts))
        };
        let mut reporter = Reporter { monitor, plan: self, counts: &counts, reported_trials: 0 };
        let result = workers::in_order(0..self.starts, self.threads, LEAD, &mut reporter, work, deliver);

        let Tally { mut endings, leader } = tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        endings.sort_by_key(|ending| ending.start);
        match (result, best, leader) {
            (Ok(()), Some(best), _) => Ok(Searched { best, endings }),
            (Ok(()), None, _) => Err(self.no_start(given.err())),
            (Err(error), _, Some(leader)) if error.kind() == ErrorKind::Cancelled => {
                Ok(Searched { best: Descent { stop: Stop::Cancelled, ..leader }, endings })
            }
            (Err(error), ..) => Err(error),
        }
    }

    fn no_start(&self, cause: Option<Error>) -> Error {
        let fault = match self.starts {
            1 => "the fit cannot begin, since the run fails at the starting values".to_owned(),
            count => format!("the fit cannot begin, since the run fails at each of the {count} starts"),
        };
        let error = Error::usage(fault);
        match cause {
            Some(cause) => error.with_kind(cause.kind()).caused_by(cause),
            None => error,
        }
    }
}

/// Of two that the solver's error cannot tell apart, the earlier stays, unless only the later has converged.
fn is_better(objective: &Objective, later: &Descent, earlier: &Descent) -> bool {
    let cost = earlier.best.cost;
    let margin = doubt_in_cost(objective, cost).max(Nearness::AS_GOOD.gain(objective, 0.0));
    let has_only_later_converged = later.stop == Stop::Converged && earlier.stop != Stop::Converged;
    later.best.cost < if has_only_later_converged { cost + margin } else { cost - margin }
}

impl Tally {
    fn add(&mut self, start: u64, first_values: Vec<f64>, descent: Option<&Descent>) {
        let Some(descent @ Descent { best, stop, trials }) = descent else {
            return self.endings.push(Ending { start, values: first_values, cost: f64::NAN, stop: None, trials: 1 });
        };
        self.endings.push(Ending {
            start,
            values: best.values.clone(),
            cost: best.cost,
            stop: Some(*stop),
            trials: *trials,
        });
        if self.leader.as_ref().is_none_or(|leader| best.cost < leader.best.cost) {
            self.leader = Some(descent.clone());
        }
    }
}

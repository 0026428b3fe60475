//! Does several runs at once on one thread, so that they can take their ordinary steps in a cohort.
//!
//! Each run is a coroutine with a *seat*, which is its lane. It pauses while its lane steps, and whenever it needs the
//! caller's monitor, which is so only ever called on the caller's own stack.

use crate::sweep::workers::Jobs;
use crate::{Compiled, Driver, Error, Monitor, Progress};
use cellmlc_runtime::cohort::{Cohort, LANES, Leap};
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};

/// With fewer runs than this, each is quicker by itself.
const FEWEST_RUNS: usize = 4;
/// As much as any other thread has.
const STACK_BYTES: usize = 2 << 20;

/// Why a run pauses.
enum Pause {
    Leaping,
    Reporting(Progress),
    AskingIfCancelled,
}

/// What a run is told as it goes on.
#[derive(Clone, Copy, Default)]
struct Reply {
    is_cancelled: bool,
}

struct Shared {
    cohort: RefCell<Cohort>,
    has_enough_runs: Cell<bool>,
}

/// A run's way to its cohort. It is its monitor too.
#[derive(Clone, Copy)]
pub(crate) struct Seat<'a> {
    lane: usize,
    shared: &'a Shared,
    yielder: &'a Yielder<Reply, Pause>,
}

impl Seat<'_> {
    /// Takes the ordinary steps that follow the driver's last one. False if it was not tried, and `leap` has no results.
    pub fn leap(&self, driver: &mut Driver, leap: &mut Leap) -> bool {
        let Shared { cohort, has_enough_runs } = self.shared;
        if !has_enough_runs.get() || !cohort.borrow_mut().join(self.lane, driver, leap) {
            return false;
        }
        self.yielder.suspend(Pause::Leaping);
        cohort.borrow_mut().leave(self.lane, driver, leap);
        true
    }
}

impl Monitor for Seat<'_> {
    fn progress(&mut self, progress: Progress) {
        self.yielder.suspend(Pause::Reporting(progress));
    }

    fn is_cancelled(&mut self) -> bool {
        self.yielder.suspend(Pause::AskingIfCancelled).is_cancelled
    }
}

/// A job that is under way.
struct Run<T> {
    job: u64,
    coroutine: Coroutine<Reply, Pause, Result<T, Error>>,
}

impl<T> Run<T> {
    /// Lets it go on until it is in its lane. Gives its result if it ends first.
    fn resume(&mut self, monitor: &mut dyn Monitor) -> Option<Result<T, Error>> {
        let mut reply = Reply::default();
        loop {
            match self.coroutine.resume(reply) {
                CoroutineResult::Yield(Pause::Leaping) => return None,
                CoroutineResult::Yield(Pause::Reporting(progress)) => monitor.progress(progress),
                CoroutineResult::Yield(Pause::AskingIfCancelled) => reply.is_cancelled = monitor.is_cancelled(),
                CoroutineResult::Return(result) => return Some(result),
            }
        }
    }
}

/// Does jobs that run this model, as many at a time as there are lanes, but no more than `most_at_once`. Returns false,
/// with none done, where that would gain nothing or the machine cannot.
pub(crate) fn serve_in_cohort<T>(
    model: &Compiled,
    most_at_once: u64,
    jobs: &mut dyn Jobs<T>,
    work: &impl Fn(u64, Seat) -> Result<T, Error>,
) -> bool {
    let width = most_at_once.min(LANES as u64) as usize;
    let Some(cohort) = (width >= FEWEST_RUNS).then(|| Cohort::new(&model.program)).flatten() else { return false };
    let Ok(mut stacks) = (0..width).map(|_| DefaultStack::new(STACK_BYTES)).collect::<Result<Vec<_>, _>>() else {
        return false;
    };
    let shared = &Shared { cohort: RefCell::new(cohort), has_enough_runs: Cell::new(true) };
    let start = |job, lane, stack| {
        let body = move |yielder: &Yielder<Reply, Pause>, _| work(job, Seat { lane, shared, yielder });
        // SAFETY: the coroutine is kept in `runs`, which is dropped before `shared` and `work` are.
        Run { job, coroutine: unsafe { Coroutine::with_stack_unchecked(stack, body) } }
    };
    let mut runs: Vec<Option<Run<T>>> = (0..width).map(|_| None).collect();
    let mut lane = 0;
    loop {
        if runs[lane].is_none() {
            // To wait for a job with others under way would keep those from ever ending.
            let is_idle = stacks.len() == width;
            let job = if is_idle { jobs.wait_for_next() } else { jobs.next_at_hand() };
            if is_idle && job.is_none() {
                return true;
            }
            runs[lane] = job.and_then(|job| Some(start(job, lane, stacks.pop()?)));
            shared.has_enough_runs.set(job.is_some() || width - stacks.len() >= FEWEST_RUNS);
        }
        let is_stepping = shared.cohort.borrow().is_stepping(lane);
        let result = runs[lane].as_mut().filter(|_| !is_stepping).and_then(|run| run.resume(jobs));
        if let Some(result) = result
            && let Some(run) = runs[lane].take()
        {
            jobs.finish(run.job, result);
            stacks.push(run.coroutine.into_stack());
            continue;
        }
        lane = (lane + 1) % width;
        if lane == 0 {
            shared.cohort.borrow_mut().advance();
        }
    }
}

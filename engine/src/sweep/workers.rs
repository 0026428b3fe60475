//! Does numbered jobs on several threads, and hands over their results in order.
//!
//! The calling thread works too. It alone talks to the caller's monitor, between its own steps and while it waits.

use crate::{Error, Monitor, Progress};
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How often a waiting thread asks whether the work is cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

struct Queue<T, D> {
    /// The jobs that nobody has taken yet.
    open: Range<u64>,
    /// The job whose result is handed over next.
    due: u64,
    waiting: BTreeMap<u64, T>,
    deliver: D,
    progress: Option<Progress>,
    failure: Option<Error>,
}

struct Pool<T, D> {
    queue: Mutex<Queue<T, D>>,
    has_moved: Condvar,
    is_stopped: AtomicBool,
    greatest_lead: u64,
}

/// One thread's share of the jobs. It is their monitor too.
pub(crate) trait Jobs<T>: Monitor {
    /// None once every result has been handed over, or the work has failed.
    fn wait_for_next(&mut self) -> Option<u64>;

    /// None too if the next must wait for a slow one.
    fn next_at_hand(&mut self) -> Option<u64>;

    fn finish(&mut self, job: u64, result: Result<T, Error>);
}

/// The default number of threads.
pub(crate) fn cores() -> u64 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64)
}

/// After a failure the jobs under way are cancelled, and no other is started. Each thread may get
/// `lead_per_thread` jobs ahead of a slow one, which bounds the results that wait in memory.
pub(crate) fn in_order<T: Send>(
    jobs: Range<u64>,
    threads: u64,
    lead_per_thread: u64,
    monitor: &mut dyn Monitor,
    work: impl Fn(u64, &mut dyn Monitor) -> Result<T, Error> + Sync,
    deliver: impl FnMut(T) -> Result<Progress, Error> + Send,
) -> Result<(), Error> {
    served_in_order(jobs, threads, lead_per_thread, monitor, |jobs| serve_singly(jobs, &work), deliver)
}

pub(crate) fn serve_singly<T>(jobs: &mut dyn Jobs<T>, work: impl Fn(u64, &mut dyn Monitor) -> Result<T, Error>) {
    while let Some(job) = jobs.wait_for_next() {
        let result = work(job, jobs);
        jobs.finish(job, result);
    }
}

/// The same, where each thread calls `serve` once, to take jobs and finish them until there are none.
pub(crate) fn served_in_order<T: Send>(
    jobs: Range<u64>,
    threads: u64,
    lead_per_thread: u64,
    monitor: &mut dyn Monitor,
    serve: impl Fn(&mut dyn Jobs<T>) + Sync,
    deliver: impl FnMut(T) -> Result<Progress, Error> + Send,
) -> Result<(), Error> {
    let threads = threads.min(jobs.end - jobs.start).max(1);
    let queue = Queue { due: jobs.start, open: jobs, waiting: BTreeMap::new(), deliver, progress: None, failure: None };
    let pool = Pool {
        queue: Mutex::new(queue),
        has_moved: Condvar::new(),
        is_stopped: AtomicBool::new(false),
        greatest_lead: threads * lead_per_thread,
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // Where the system has no more threads to give, fewer do the same work.
            if std::thread::Builder::new().spawn_scoped(scope, || pool.serve(&mut (), &serve)).is_err() {
                break;
            }
        }
        pool.serve(monitor, &serve);
    });
    pool.lock().failure.take().map_or(Ok(()), Err)
}

impl<T, D: FnMut(T) -> Result<Progress, Error>> Pool<T, D> {
    fn lock(&self) -> MutexGuard<'_, Queue<T, D>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self, monitor: &mut dyn Monitor, serve: &impl Fn(&mut dyn Jobs<T>)) {
        let mut relay = Relay { pool: self, monitor };
        // The other threads would wait for ever for a job that has panicked.
        if catch_unwind(AssertUnwindSafe(|| serve(&mut relay))).is_err() {
            self.stop(Error::file("a run ended with an internal error"));
            self.has_moved.notify_all();
        }
    }

    fn stop(&self, failure: Error) {
        self.lock().failure.get_or_insert(failure);
        self.is_stopped.store(true, Ordering::Relaxed);
    }
}

impl<T, D: FnMut(T) -> Result<Progress, Error>> Queue<T, D> {
    fn take_job(&mut self, greatest_lead: u64) -> Option<u64> {
        if self.open.start - self.due < greatest_lead { self.open.next() } else { None }
    }

    fn accept(&mut self, job: u64, result: T) -> Result<(), Error> {
        self.waiting.insert(job, result);
        while let Some(result) = self.waiting.remove(&self.due) {
            self.progress = Some((self.deliver)(result)?);
            self.due += 1;
        }
        Ok(())
    }
}

/// The monitor of one job. It passes on the progress of the whole, and a cancellation to every thread.
struct Relay<'a, T, D> {
    pool: &'a Pool<T, D>,
    monitor: &'a mut dyn Monitor,
}

impl<T, D: FnMut(T) -> Result<Progress, Error>> Relay<'_, T, D> {
    fn report_progress(&mut self) {
        let progress = self.pool.lock().progress;
        if let Some(progress) = progress {
            self.monitor.progress(progress);
        }
    }
}

impl<T, D: FnMut(T) -> Result<Progress, Error>> Monitor for Relay<'_, T, D> {
    fn progress(&mut self, _of_job: Progress) {
        self.report_progress();
    }

    fn is_cancelled(&mut self) -> bool {
        if self.monitor.is_cancelled() {
            self.pool.stop(Error::cancelled());
        }
        self.pool.is_stopped.load(Ordering::Relaxed)
    }
}

impl<T, D: FnMut(T) -> Result<Progress, Error>> Jobs<T> for Relay<'_, T, D> {
    fn wait_for_next(&mut self) -> Option<u64> {
        loop {
            self.report_progress();
            if self.is_cancelled() {
                return None;
            }
            let mut queue = self.pool.lock();
            if queue.due == queue.open.end {
                return None;
            }
            if let Some(job) = queue.take_job(self.pool.greatest_lead) {
                return Some(job);
            }
            drop(self.pool.has_moved.wait_timeout(queue, POLL_INTERVAL));
        }
    }

    fn next_at_hand(&mut self) -> Option<u64> {
        self.report_progress();
        if self.is_cancelled() { None } else { self.pool.lock().take_job(self.pool.greatest_lead) }
    }

    fn finish(&mut self, job: u64, result: Result<T, Error>) {
        if let Err(failure) = result.and_then(|result| self.pool.lock().accept(job, result)) {
            self.pool.stop(failure);
        }
        self.pool.has_moved.notify_all();
    }
}

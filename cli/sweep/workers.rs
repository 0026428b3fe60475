//! Does numbered jobs on several threads, and hands over their results in order.

use crate::failure::Failure;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// How far each thread may get ahead of a slow job. This bounds the results that wait in memory.
const LEAD_PER_THREAD: u64 = 512;

struct Queue<T, F> {
    /// The jobs that nobody has taken yet.
    open: Range<u64>,
    /// The job whose result is handed over next.
    due: u64,
    waiting: BTreeMap<u64, T>,
    deliver: F,
    failure: Option<Failure>,
}

/// After a failure no job is started, and those under way are still delivered as far as they follow in order.
pub fn in_order<T: Send, F: FnMut(T) -> Result<(), Failure> + Send>(
    jobs: Range<u64>,
    threads: u64,
    work: impl Fn(u64) -> Result<T, Failure> + Sync,
    deliver: F,
) -> Result<(), Failure> {
    let threads = threads.min(jobs.end - jobs.start).max(1);
    let queue = Mutex::new(Queue { due: jobs.start, open: jobs, waiting: BTreeMap::new(), deliver, failure: None });
    let has_moved = Condvar::new();
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let take = |queue: MutexGuard<Queue<T, F>>| {
        let is_far_ahead = |queue: &mut Queue<T, F>| {
            queue.failure.is_none() && queue.open.start - queue.due >= threads * LEAD_PER_THREAD
        };
        let mut queue = has_moved.wait_while(queue, is_far_ahead).unwrap_or_else(PoisonError::into_inner);
        if queue.failure.is_some() { None } else { queue.open.next() }
    };
    let serve = || {
        while let Some(job) = take(lock()) {
            // The other threads would wait for ever for a job that has panicked.
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(job)))
                .unwrap_or_else(|_| Err(Failure::file("a run ended with an internal error")));
            let mut queue = lock();
            if let Err(failure) = result.and_then(|result| queue.accept(job, result)) {
                queue.failure.get_or_insert(failure);
            }
            has_moved.notify_all();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // Where the system has no more threads to give, fewer do the same work.
            if std::thread::Builder::new().spawn_scoped(scope, serve).is_err() {
                break;
            }
        }
        serve();
    });
    lock().failure.take().map_or(Ok(()), Err)
}

impl<T, F: FnMut(T) -> Result<(), Failure>> Queue<T, F> {
    fn accept(&mut self, job: u64, result: T) -> Result<(), Failure> {
        self.waiting.insert(job, result);
        while let Some(result) = self.waiting.remove(&self.due) {
            (self.deliver)(result)?;
            self.due += 1;
        }
        Ok(())
    }
}

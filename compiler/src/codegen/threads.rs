//! Shares a few milliseconds of work between threads. To wake a processor takes a tenth of a millisecond, so the
//! calling thread avoids sleeping.

use crate::stack::with_room;
use std::sync::Mutex;
use std::sync::mpsc::channel;
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

/// For this long, the caller waits for a helper without sleeping.
const PATIENCE: Duration = Duration::from_millis(2);

/// Joins its threads, even if the caller panics.
struct Helpers(Vec<JoinHandle<()>>);

impl Drop for Helpers {
    fn drop(&mut self) {
        let began = Instant::now();
        for helper in self.0.drain(..) {
            while !helper.is_finished() && began.elapsed() < PATIENCE {
                std::thread::yield_now();
            }
            // One that has finished borrows nothing, and `join` would wait for the system to take it down as well.
            if !helper.is_finished() {
                _ = helper.join();
            }
        }
    }
}

/// Runs `work` on this thread and on up to `count - 1` others, and gathers what each gives. None if one has panicked.
pub fn gather<T: Send>(count: usize, work: impl Fn() -> Vec<T> + Sync) -> Option<Vec<T>> {
    if count <= 1 {
        return Some(with_room(&work));
    }
    let others = processors::Others::find();
    let (sender, receiver) = channel();
    let placed = Mutex::new(());
    let mut helpers = Helpers(Vec::new());
    let placing = placed.lock();
    for _ in 0..others.count().min(count - 1) {
        let help = || {
            let results = work();
            // A thread must not end before it has been placed, or its number could be another's by then.
            drop(placed.lock());
            _ = sender.send(results);
        };
        // SAFETY: `helpers` is dropped before what the thread borrows, and waits for it to finish.
        let spawned = unsafe { Builder::new().spawn_unchecked(help) };
        // Where the system has no more threads to give, fewer do the same work.
        if let Ok(helper) = spawned {
            others.take(&helper);
            helpers.0.push(helper);
        }
    }
    drop(placing);
    let helper_count = helpers.0.len();
    let mut results = with_room(&work);
    drop(helpers);
    for _ in 0..helper_count {
        results.extend(receiver.try_recv().ok()?);
    }
    Some(results)
}

/// Some kernels queue a new thread behind its parent, and move it to an idle processor only when this work is over.
#[cfg(target_os = "linux")]
mod processors {
    use std::os::unix::thread::JoinHandleExt;
    use std::thread::JoinHandle;

    /// Those that this thread may run on, but for the one that it is on.
    pub struct Others(libc::cpu_set_t);

    impl Others {
        pub fn find() -> Self {
            // SAFETY: all zeros are an empty set, which has this size and a place for each number below `CPU_SETSIZE`.
            unsafe {
                let mut allowed = std::mem::zeroed();
                libc::sched_getaffinity(0, size_of::<libc::cpu_set_t>(), &mut allowed);
                if let Ok(current) = usize::try_from(libc::sched_getcpu())
                    && current < libc::CPU_SETSIZE as usize
                {
                    libc::CPU_CLR(current, &mut allowed);
                }
                Self(allowed)
            }
        }

        pub fn count(&self) -> usize {
            // SAFETY: this only reads the set.
            unsafe { libc::CPU_COUNT(&self.0) as usize }
        }

        /// Moves a thread that is still running to them. A failure changes nothing.
        pub fn take(&self, thread: &JoinHandle<()>) {
            // SAFETY: the thread has been neither joined nor detached, and the set has this size.
            unsafe { libc::pthread_setaffinity_np(thread.as_pthread_t() as _, size_of::<libc::cpu_set_t>(), &self.0) };
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod processors {
    pub struct Others;

    impl Others {
        pub fn find() -> Self {
            Self
        }

        pub fn count(&self) -> usize {
            std::thread::available_parallelism().map_or(0, |cores| cores.get() - 1)
        }

        pub fn take(&self, _: &std::thread::JoinHandle<()>) {}
    }
}

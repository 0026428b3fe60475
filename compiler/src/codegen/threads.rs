//! Shares a few milliseconds of work between threads.

use crate::stack::with_room;
use std::sync::mpsc::channel;

/// Runs `work` on this thread and on up to `count - 1` others, and gathers what each gives.
pub fn gather<T: Send>(count: usize, work: impl Fn() -> Vec<T> + Sync) -> Vec<T> {
    let count =
        if count > 1 { std::thread::available_parallelism().map_or(1, |cores| cores.get().min(count)) } else { 1 };
    let home = processor::current();
    let (sender, receiver) = channel();
    // Helpers are not joined, which would wait for the system to take each one down as well.
    let mut results = std::thread::scope(|scope| {
        for _ in 1..count {
            let help = || {
                processor::leave(home);
                _ = sender.send(work());
            };
            // Where the system has no more threads to give, fewer do the same work.
            if std::thread::Builder::new().spawn_scoped(scope, help).is_ok() {
                std::thread::yield_now();
            }
        }
        with_room(&work)
    });
    results.extend(receiver.try_iter().flatten());
    results
}

/// Some kernels queue a new thread behind its parent, and move it to an idle processor only when this work is over.
#[cfg(target_os = "linux")]
mod processor {
    pub fn current() -> Option<usize> {
        // SAFETY: the call has no preconditions.
        let number = unsafe { libc::sched_getcpu() };
        usize::try_from(number).ok().filter(|&number| number < libc::CPU_SETSIZE as usize)
    }

    /// Lets this thread run on any of its processors but that one. A failure changes nothing.
    pub fn leave(number: Option<usize>) {
        let Some(number) = number else { return };
        let size = size_of::<libc::cpu_set_t>();
        // SAFETY: all zeros are an empty set, which has this size and a place for the number.
        unsafe {
            let mut allowed = std::mem::zeroed();
            if libc::sched_getaffinity(0, size, &mut allowed) == 0 {
                libc::CPU_CLR(number, &mut allowed);
                libc::sched_setaffinity(0, size, &allowed);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod processor {
    pub fn current() -> Option<usize> {
        None
    }

    pub fn leave(_: Option<usize>) {}
}

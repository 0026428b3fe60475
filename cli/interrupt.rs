//! Ctrl-C, and a scheduler's request to end. They set a flag, so that the results so far can be kept.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

static SIGNAL: AtomicUsize = AtomicUsize::new(0);
static IS_REPEAT: AtomicBool = AtomicBool::new(false);

/// Writing to a pipe can block for ever, so unless the results go to a file, a second Ctrl-C ends the process at once.
pub fn watch(writes_to_file: bool) {
    // Where a handler cannot be set, the signal still ends the process.
    let _ = flag::register_usize(SIGINT, &SIGNAL, SIGINT as usize);
    if writes_to_file {
        let _ = flag::register_usize(SIGTERM, &SIGNAL, SIGTERM as usize);
    } else {
        let _ = flag::register_conditional_default(SIGINT, &IS_REPEAT);
        let _ = flag::register(SIGINT, &IS_REPEAT);
    }
}

#[inline(always)]
pub fn is_requested() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// Ends the process by the signal that it got, which tells a shell to leave its loop too.
pub fn end_process() -> ! {
    let signal = SIGNAL.load(Ordering::Relaxed) as i32;
    let _ = low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

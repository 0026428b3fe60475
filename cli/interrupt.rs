//! Ctrl-C, a scheduler's request to end, and a terminal that hangs up. They set a flag, so that the results so far can
//! be kept and no half-written file is left.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::{flag, low_level};
use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

static SIGNAL: AtomicUsize = AtomicUsize::new(0);
static IS_REPEAT: AtomicBool = AtomicBool::new(false);

/// Writing to a pipe can block for ever, so unless the results go to a file, only the first Ctrl-C is put off.
pub fn watch(writes_to_file: bool) {
    // Where a handler cannot be set, the signal still ends the process.
    let _ = flag::register_usize(SIGINT, &SIGNAL, SIGINT as usize);
    if !writes_to_file {
        let _ = flag::register_conditional_default(SIGINT, &IS_REPEAT);
        let _ = flag::register(SIGINT, &IS_REPEAT);
        return;
    }
    let _ = flag::register_usize(SIGTERM, &SIGNAL, SIGTERM as usize);
    // Under `nohup` the work is meant to go on.
    if !is_ignored(SIGHUP) {
        let _ = flag::register_usize(SIGHUP, &SIGNAL, SIGHUP as usize);
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

pub fn is_requested() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// Ends the process by the signal that it got, which tells a shell to leave its loop too.
pub fn end_process() -> ! {
    let signal = SIGNAL.load(Ordering::Relaxed) as i32;
    let _ = low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

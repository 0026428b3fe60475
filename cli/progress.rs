//! A progress bar on standard error. It appears only on a terminal, and only once the work has proved long.

use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

const DELAY: Duration = Duration::from_millis(400);
const LENGTH: u64 = 10_000;

pub struct Progress {
    /// None if nothing is to be shown.
    began: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(is_wanted: bool) -> Self {
        Self { began: (is_wanted && std::io::stderr().is_terminal()).then(Instant::now), bar: None }
    }

    /// `share` is how much of the work is done, from 0 to 1.
    pub fn show(&mut self, share: f64, label: impl FnOnce() -> String) {
        if self.began.is_none_or(|began| began.elapsed() < DELAY) {
            return;
        }
        let position = (share * LENGTH as f64) as u64;
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
            let bar = ProgressBar::new(LENGTH).with_position(position);
            bar.reset_eta();
            bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_position(position);
        bar.set_message(label());
    }

    /// Makes way for a message. The next `show` draws a new bar.
    pub fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}

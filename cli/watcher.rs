//! Follows the engine's work for the person at the terminal: messages, a progress bar, and Ctrl-C.

use crate::{interrupt, terminal};
use cellmlc::{Diagnostic, Monitor, Progress, Task};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::mem::discriminant;
use std::time::{Duration, Instant};

/// The bar appears only once the work has proved long.
const DELAY: Duration = Duration::from_millis(400);
const LENGTH: u64 = 10_000;

pub struct Watcher {
    /// None if no bar is to be shown.
    began: Option<Instant>,
    bar: Option<(ProgressBar, Task)>,
}

impl Watcher {
    pub fn new() -> Self {
        Self { began: std::io::stderr().is_terminal().then(Instant::now), bar: None }
    }

    /// Rows on the terminal would tear the bar, and show the progress themselves.
    pub fn hide_bar(&mut self) {
        self.clear();
        self.began = None;
    }

    /// Makes way for other text. The next progress draws a new bar.
    pub fn clear(&mut self) {
        if let Some((bar, _)) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Monitor for Watcher {
    fn progress(&mut self, progress: Progress) {
        if self.began.is_none_or(|began| began.elapsed() < DELAY) {
            return;
        }
        // Each task has its own estimate of the time that is left.
        if self.bar.as_ref().is_some_and(|(_, task)| discriminant(task) != discriminant(&progress.task)) {
            self.clear();
        }
        let position = (progress.share * LENGTH as f64) as u64;
        let (bar, _) = self.bar.get_or_insert_with(|| (new_bar(position), progress.task));
        bar.set_position(position);
        bar.set_message(progress.to_string());
    }

    fn is_cancelled(&mut self) -> bool {
        interrupt::is_requested()
    }

    fn message(&mut self, diagnostic: &Diagnostic) {
        self.clear();
        terminal::show(diagnostic);
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.clear();
    }
}

fn new_bar(position: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
    let bar = ProgressBar::new(LENGTH).with_position(position);
    bar.reset_eta();
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

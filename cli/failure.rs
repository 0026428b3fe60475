//! Why a command ended early, and the exit status that says so.

use std::process::ExitCode;

#[derive(Debug)]
pub enum Failure {
    /// The model or a file is at fault. The text is ready to print, and empty if it has been printed.
    Model(String),
    Usage(String),
    Solver(String),
    /// Whoever read standard output has had enough.
    ClosedPipe,
    /// By Ctrl-C, or a request to end.
    Interrupted,
}

impl Failure {
    /// A fault of a file that has no place in a model's source.
    pub fn file(message: impl std::fmt::Display) -> Self {
        Self::Model(format!("error: {message}"))
    }

    pub fn usage(message: impl std::fmt::Display) -> Self {
        Self::Usage(format!("error: {message}"))
    }

    pub fn report(self) -> ExitCode {
        let (status, text) = match self {
            Self::ClosedPipe => (0, String::new()),
            Self::Interrupted => crate::interrupt::end_process(),
            Self::Model(text) => (1, text),
            Self::Usage(text) => (2, text),
            Self::Solver(text) => (3, text),
        };
        if !text.is_empty() {
            crate::terminal::say(text);
        }
        ExitCode::from(status)
    }
}

/// An error in writing results.
impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::file(format!("cannot write the results: {error}")),
        }
    }
}

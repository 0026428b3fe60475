//! Why a command ended early, and the exit status that says so.

use crate::terminal;
use cellmlc::{Error, ErrorKind};
use std::io;
use std::process::ExitCode;

#[derive(Debug)]
pub enum Failure {
    Engine(Error),
    /// The flags do not fit together.
    Usage(&'static str),
    /// A check has found faults, and has shown them.
    Invalid,
}

impl Failure {
    /// Whether whoever read the results has had enough.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Engine(error) if error.io_kind() == Some(io::ErrorKind::BrokenPipe))
    }

    pub fn report(self) -> ExitCode {
        ExitCode::from(match self {
            _ if self.is_closed_pipe() => 0,
            Self::Invalid => 1,
            Self::Usage(message) => {
                terminal::say(format_args!("error: {message}"));
                2
            }
            Self::Engine(error) if error.kind() == ErrorKind::Cancelled => crate::interrupt::end_process(),
            Self::Engine(error) => {
                terminal::show_all(error.diagnostics());
                match error.kind() {
                    ErrorKind::Usage => 2,
                    ErrorKind::Solver => 3,
                    _ => 1,
                }
            }
        })
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

//! Protocols, settling, measures, plots and sweeps, through the executable and against closed forms.

#[path = "../common/mod.rs"]
mod common;

mod api;
mod driving;
mod expressions;
mod fitting;
mod headings;
mod interrupts;
mod measures;
mod output_files;
mod plots;
mod protocols;
mod recipes;
mod resuming;
mod reuse;
mod saved_states;
mod sensitivities;
mod settling;
mod support;
mod sweeps;
mod tables;
#[cfg(target_os = "linux")]
mod terminal;
mod traces;
mod verifying;

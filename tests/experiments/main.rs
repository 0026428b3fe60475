//! Protocols, settling, measures, plots and sweeps, through the executable and against closed forms.

mod driving;
mod interrupts;
mod measures;
mod plots;
mod resuming;
mod saved_states;
mod settling;
mod support;
mod sweeps;
mod tables;

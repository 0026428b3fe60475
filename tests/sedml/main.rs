//! SED-ML files and COMBINE archives, against closed forms.

#[path = "../common/mod.rs"]
mod common;

mod archives;
mod changes;
mod commands;
mod outputs;
mod repeats;
mod saving;
mod simulations;
mod support;

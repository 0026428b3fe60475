//! `cellmlc run`, `info` and `bench` against closed forms and published values.

#[path = "../common/mod.rs"]
mod common;

mod allocation;
mod api;
mod branches;
mod cohorts;
mod command_line;
mod examples;
mod faults;
mod generated_code;
mod implicit;
mod imports;
mod index;
mod loops;
mod markup;
mod mathematics;
mod resets;
mod singular;
mod singularities;
mod solvers;
mod switches;
mod units;

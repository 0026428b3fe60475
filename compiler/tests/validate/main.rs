//! The validator, rule by rule. Most tests make one change to a valid model, and expect exactly one fault.

#[macro_use]
mod support;

mod dimensions;
mod messages;
mod rules_1_x;
mod rules_2_0;

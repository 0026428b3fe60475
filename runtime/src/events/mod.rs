//! What interrupts smooth integration: switches on states, resets, the corners of recorded traces, a first instant
//! at which the equations are 0/0, and the branches of nonlinear blocks.

pub mod branches;
pub mod chatter;
pub mod first_instant;
pub mod ramps;
pub mod resets;
pub mod thresholds;
pub mod trace;
pub mod watch;

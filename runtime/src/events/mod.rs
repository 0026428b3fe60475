//! What interrupts smooth integration: switches on states, resets, and the corners of recorded traces.

pub mod resets;
pub mod trace;
pub mod watch;

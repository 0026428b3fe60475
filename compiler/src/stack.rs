//! Room on the stack, whatever thread a host calls from.

/// Enough for syntax that nests to `limits::NESTING` at the end of a chain of imports, and for Cranelift,
/// even without optimisation.
const ROOM: usize = 6 << 20;

/// Runs `work` on this thread, on a new stack if too little of the present one is left.
pub fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(ROOM, 2 * ROOM, work)
}

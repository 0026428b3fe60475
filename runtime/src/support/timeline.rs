//! Finds the next change of the switches that depend on time alone, before the solver steps.
//!
//! A table of words describes them, each after those that it reads: a `Header`, then its instructions.

use super::crossing::{Bracket, Sample, Switch, narrow};
use super::interval::Interval;
use super::operation::{Binary, Unary};

/// The switch's code, the work slot of its mode, and how many instructions it takes to reach the level (the last of
/// them) and the level's slope in time (likewise).
pub type Header = [u32; 4];

/// A code and three operands, which count earlier instructions of the same switch.
pub type Instruction = [u32; 4];

pub const TIME: u32 = 0;
/// The operand is a work slot.
pub const SLOT: u32 = 1;
pub const SELECT: u32 = 2;
pub const COPY: u32 = 3;
/// The operation's own code is added to these.
pub const UNARY: u32 = 16;
pub const BINARY: u32 = 64;

/// Doubles of scratch space for each instruction.
pub const REGISTER_SIZE: usize = 2;

/// Intervals can overestimate at every width, as for sin² + cos² < 1. After this many vain halvings the narrowest
/// width grows, up to the given share of the span, and at that width the ends decide.
const PATIENCE: u32 = 256;
const COARSEST_SHARE: f64 = 1.0 / 4096.0;

struct TimeSwitch<'a> {
    switch: Switch,
    instructions: &'a [Instruction],
    level_count: usize,
    work: *const f64,
    registers: *mut Interval,
}

impl TimeSwitch<'_> {
    /// The value of the last of the first `count` instructions. Those before it stay in their registers.
    fn run(&self, count: usize, time: Interval) -> Interval {
        let mut value = time;
        // SAFETY: the compiler made the table, and sized the registers and the work array for it.
        let register = |index: u32| unsafe { *self.registers.add(index as usize) };
        for (index, &[code, a, b, c]) in self.instructions.iter().take(count).enumerate() {
            value = match code {
                TIME => time,
                // SAFETY: as above.
                SLOT => Interval::point(unsafe { *self.work.add(a as usize) }),
                SELECT => register(a).select(register(b), register(c)),
                COPY => register(a),
                BINARY.. => match Binary::ALL[(code - BINARY) as usize] {
                    Binary::Mul if a == b => register(a).square(),
                    operation => register(a).binary(operation, register(b)),
                },
                _ => register(a).unary(Unary::ALL[(code - UNARY) as usize]),
            };
            // SAFETY: as above.
            unsafe { *self.registers.add(index) = value };
        }
        value
    }

    fn level(&self, t: f64) -> f64 {
        self.run(self.level_count, Interval::point(t)).low
    }

    fn sample(&self, time: f64) -> Sample {
        Sample { time, level: self.level(time) }
    }

    /// The first time in `(start, end]` at which the switch leaves `mode`.
    fn next_change(&self, mode: f64, start: f64, end: f64) -> Option<f64> {
        let mut low = start;
        let mut width = end - start;
        let mut halvings = 0u32;
        let mut narrowest = 0.0;
        while low < end {
            let high = (low + width).max(low.next_up()).min(end);
            let slope = self.run(self.instructions.len(), Interval { low, high });
            // SAFETY: `run` has filled every register.
            let level = unsafe { *self.registers.add(self.level_count - 1) };
            let keeps = |level| self.switch.keeps(mode, level);
            if !(level.low <= level.high && keeps(level.low) && keeps(level.high)) {
                let is_monotone = level.is_finite() && slope.is_finite() && (slope.low >= 0.0 || slope.high <= 0.0);
                if !is_monotone && width > narrowest && low.next_up() < high {
                    halvings += 1;
                    if halvings.is_multiple_of(PATIENCE) {
                        narrowest = (16.0 * width).min(COARSEST_SHARE * (end - start)).max(narrowest);
                    }
                    width *= 0.5;
                    continue;
                }
                let after = self.sample(high);
                if !keeps(after.level) {
                    let bracket = Bracket { before: self.sample(low), after };
                    let [_, change] = narrow(self.switch, mode, bracket, 0.0, |t| self.level(t));
                    return Some(change);
                }
            }
            width = 2.0 * (high - low);
            low = high;
        }
        None
    }
}

/// Sets every mode for time `t`, and returns the first time in `(t, end]` at which one changes, or else infinity.
///
/// # Safety
/// `table` is the compiler's, `work` is that model's work array, and `registers` has room for its longest switch.
pub unsafe fn advance(mut table: &[[u32; 4]], t: f64, end: f64, work: *mut f64, registers: *mut f64) -> f64 {
    let mut next = f64::INFINITY;
    while let Some((&[code, slot, level_count, count], rest)) = table.split_first() {
        let (instructions, later_switches) = rest.split_at(count as usize);
        table = later_switches;
        let switch = Switch::ALL[code as usize];
        let level_count = level_count as usize;
        let this = TimeSwitch { switch, instructions, level_count, work, registers: registers.cast() };
        let mode = switch.mode(this.level(t));
        // SAFETY: the slot is inside the work array.
        unsafe { *work.add(slot as usize) = mode };
        // Up to the first change of any switch, the modes that this one reads hold.
        next = this.next_change(mode, t, end.min(next).min(f64::MAX / 4.0)).unwrap_or(next);
    }
    next
}
